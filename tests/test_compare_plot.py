"""plot_comparison draws the intervals that the comparison gives."""

import numpy as np
import pytest

from robustci import binomial_ci, binomial_compare, poisson_compare
from robustci._api import verdicts
from robustci.plots import _comparison, plot_comparison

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


@pytest.mark.parametrize("shift", [-1, 2])
def test_the_bars_go_past_a_tipping_point_that_was_read(shift):
    result = binomial_compare(A + shift, 100, B, 100)
    tipping = result.tipping_point
    _, ax = plot_comparison(result, A + shift, 100, B, 100)
    drawn = bars(ax)
    assert f"tipping point, {tipping:g}" in ax.get_legend_handles_labels()[1]
    assert tipping in drawn["the groups differ"][:, 0, 0]
    assert drawn["cannot tell"][:, 0, 0].min() > tipping


@pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
@pytest.mark.parametrize("shift", [-4, 30])
def test_an_overdispersed_plot_costs_three_comparisons_and_no_search(shift, monkeypatch):
    data = A[:20] + shift, 100, B[:20], 100
    result, tried = binomial_compare(*data, spread_max=0.3), []

    def counted(eps, *_):
        tried.append(eps)
        return result.low, result.high, False

    monkeypatch.setattr(_comparison, "_comparison_at", counted)
    monkeypatch.setattr(verdicts, "tipping_point", lambda *_: pytest.fail("a search"))
    plot_comparison(result, *data)
    assert tried == ([0.05, 0.15, 0.3] if shift > 0 else [0, 0.025, 0.05])
