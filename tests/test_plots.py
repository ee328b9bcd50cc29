"""Plots draw what the data and the result say, also for awkward data."""

import matplotlib
import numpy as np
import pandas as pd
import pytest

matplotlib.use("agg")
import matplotlib.pyplot as plt

from robustci import binomial_ci, poisson_ci
from robustci.contamination import sample_binomial, sample_poisson
from robustci.plots import plot_coverage, plot_fit, plot_length, plot_sensitivity
from robustci.simulation import simulate

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
SIZES = np.arange(1, 81)


@pytest.fixture
def ax():
    yield plt.subplots()[1]
    plt.close("all")


@pytest.mark.parametrize("plot", [plot_fit, plot_sensitivity])
@pytest.mark.parametrize(
    ("interval", "counts", "sizes"),
    [
        (binomial_ci, [0] * 50, 10),
        (binomial_ci, SIZES, SIZES),
        (binomial_ci, [0, 1, 1], 1),
        (binomial_ci, [0] * 40 + [30] * 40, 30),
        (binomial_ci, [*sample_binomial(80, 10**10, 0.3, seed=0), -1, np.inf], 10**10),
        (poisson_ci, [3], 1),
        (poisson_ci, [0] * 80, SIZES),
        (poisson_ci, [*sample_poisson(80, 4, seed=0), 1e18], 1),
        (poisson_ci, [1e18, -np.inf, *sample_poisson(78, 4, SIZES[2:], seed=0)], SIZES),
    ],
)
def test_awkward_data(plot, interval, counts, sizes, ax):
    assert plot(interval(counts, sizes), counts, sizes, ax=ax) is ax
    ax.figure.canvas.draw()
    assert ax.get_xlabel() and ax.get_ylabel() and np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def test_the_fit_marks_the_outliers_and_shows_both_intervals(ax):
    counts = np.append(sample_binomial(400, 50, 0.2, seed=0), [45] * 9 + [-1])
    result = binomial_ci(counts, 50)
    plot_fit(result, counts, 50, ax=ax)
    heights = {bars.get_label(): sum(bars.datavalues) for bars in ax.containers}
    assert heights == pytest.approx({"observed": 400, "unexplained": 10})
    ours, classical = (line.get_xdata() for line in ax.child_axes[0].lines)
    assert tuple(ours) == tuple(result) and classical[0] < counts.mean() / 50 < classical[1]


def test_sensitivity_follows_the_interval(ax):
    counts = sample_binomial(1000, 50, 0.2, eps=0.1, outliers=50, seed=0)
    result = binomial_ci(counts, 50, eps_max=0.2)
    plot_sensitivity(result, counts, 50, eps_max=[0, 0.3], ax=ax)
    np.testing.assert_equal(
        ax.lines[1].get_ydata(), [np.nan, result.high, binomial_ci(counts, 50, eps_max=0.3).high]
    )
    assert ax.patches[0].get_width() == result.min_contamination > 0.05


def test_simulation_plots_take_frames_and_keep_labels_as_text(ax):
    rows = simulate(
        {"$\\oops$": "wilson", "_mine": "band"},
        n=[10, 40],
        trials=9,
        p=0.3,
        repeats=20,
        progress=False,
    )
    plot_length(pd.DataFrame(rows), "n", ax=ax).figure.canvas.draw()
    assert list(ax.lines[0].get_ydata()) == [rows[0]["length"], rows[2]["length"]]
    assert len(ax.get_legend().texts) == 2
    with pytest.raises(ValueError, match="x='size'"):
        plot_coverage(rows, "size", ax=ax)
