"""plot_comparison draws the intervals that the comparison gives."""

import numpy as np
import pytest

from robustci import binomial_ci, binomial_compare, poisson_compare
from robustci.plots import plot_comparison

A, B = np.random.default_rng(0).binomial(100, [[0.34], [0.3]], (2, 60))


def bars(ax):
    return {lines.get_label(): np.array(lines.get_segments()) for lines in ax.collections}


def test_the_bars_are_the_intervals_by_verdict():
    result = binomial_compare(A, 100, B, 100, eps_max=(0.02, 0.04))
    drawn = bars(plot_comparison(result, A, 100, B, 100, eps_max=[0.4])[1])
    assert drawn["the groups differ"].tolist() == [[[0.04, result.low], [0.04, result.high]]]
    wide = binomial_compare(A, 100, B, 100, eps_max=(0.2, 0.4))
    assert drawn["cannot tell"][0, :, 1] == pytest.approx(tuple(wide))


def test_infinite_ends_stay_on_the_plot():
    result = poisson_compare([0] * 20, 1, [0] * 20, 1)
    _, ax = plot_comparison(result, [0] * 20, 1, [0] * 20, 1, eps_max=[])
    assert np.isfinite(bars(ax)["cannot tell"]).all() and np.isfinite(ax.get_ylim()).all()


def test_other_results_are_refused():
    with pytest.raises(TypeError, match="binomial_compare or poisson_compare"):
        plot_comparison(binomial_ci(A, 100), A, 100, B, 100)
