"""In every plot the legend covers nothing, no axis goes below 0, and no end is disguised."""

import matplotlib
import numpy as np
import pytest

matplotlib.use("agg")

from robustci import binomial_ci, poisson_ci, poisson_compare
from robustci.plots import (
    plot_comparison,
    plot_coverage,
    plot_fit,
    plot_history,
    plot_sensitivity,
)
from robustci.simulation import simulate

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
RARE, OTHER = np.array([0, 1, 0, 0, 2, 0, 30, 0]), np.array([0, 0, 1, 0, 0, 0, 1, 0])
HOURS = np.arange(1, 9)
NEW, OLD = np.array([131, 127, 140, 30, 118, 66]), np.array([104, 99, 112, 108, 95, 50])


def watched(days=6):
    return poisson_compare(NEW[:days], 1, OLD[:days], 1, paired=True, sequential=True)


def comparison(**options):
    result = poisson_compare(RARE, 1, OTHER, 1, **options)
    return plot_comparison(result, RARE, 1, OTHER, 1, eps_max=[0.2])


PLOTS = {
    "histogram": lambda: plot_fit(poisson_ci(RARE), RARE),
    "funnel": lambda: plot_fit(poisson_ci(RARE, HOURS), RARE, HOURS),
    "in order": lambda: plot_fit(poisson_ci(RARE), RARE, in_order=True),
    "zeros": lambda: plot_fit(poisson_ci([0] * 9), [0] * 9, in_order=True),
    "sensitivity": lambda: plot_sensitivity(poisson_ci(OTHER), OTHER, eps_max=[0, 0.45]),
    "groups": comparison,
    "pairs": lambda: comparison(paired=True),
    "history": lambda: plot_history(watched(2)),
    "coverage": lambda: plot_coverage(
        simulate("wilson", n=200, trials=50, p=0.2, eps=[0, 0.2], repeats=5, progress=False)
    ),
}


@pytest.mark.parametrize("name", PLOTS)
def test_legends_stand_clear_and_no_axis_goes_below_zero(name):
    axes = np.ravel(PLOTS[name]())
    figure = axes[0].figure
    figure.canvas.draw()
    for ax in axes:
        assert ax.get_ylim()[0] >= 0 and ax.get_ylim()[1] > 0.01
        assert name != "histogram" or (ax.get_xlim()[0], ax.get_xticks()[0]) == (-0.5, 0)
        if legend := ax.get_legend():
            box = legend.get_window_extent()
            assert 0 <= box.y0 < box.y1 <= ax.xaxis.get_tightbbox().y0
            assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


@pytest.mark.parametrize("in_order", [False, True])
def test_the_intervals_of_a_fit_are_on_the_axis_of_the_rows(in_order):
    result = binomial_ci(NEW, 1000, eps_max=0.2)
    ax = plot_fit(result, NEW, 1000, in_order=in_order)
    ax.figure.canvas.draw()
    (strip,) = ax.child_axes
    drawn = strip.transData.transform(strip.lines[0].get_xydata())
    own = ax.transData.transform(np.outer(tuple(result), [1000, 1]))
    assert drawn[:, int(in_order)] == pytest.approx(own[:, int(in_order)])


@pytest.mark.parametrize("days", [1, 6])
def test_an_infinite_end_stays_open_when_the_axis_grows(days):
    result = watched(days)
    ax = plot_history(result)
    ax.set_ylim(0, 50)
    (arrows,) = (line for line in ax.lines if line.get_label() == "no upper end")
    assert arrows.get_xdata().tolist() == np.flatnonzero(np.isinf(result.history().high)).tolist()
    assert ax.collections[0].get_paths()[0].contains_points([(-0.4, 49), (0.4, 49)]).all()


def test_infinite_ends_get_arrows_in_the_other_plots():
    one_sided = poisson_ci(OTHER, alternative="greater")
    for ax in (
        plot_sensitivity(one_sided, OTHER, eps_max=[0.1]),
        comparison(alternative="greater")[1],
    ):
        assert "no upper end" in ax.get_legend_handles_labels()[1]


def test_a_history_marks_the_rows_that_it_is_given():
    ax = plot_history(watched(), suspects=watched().suspects(NEW, 1, OLD, 1))
    assert [line[0, 0] for line in ax.collections[-1].get_segments()] == [3]
    with pytest.raises(ValueError, match="True or False for each of the 6 rows"):
        plot_history(watched(), suspects=[3])
