"""Plots draw what the data and the result say, also for awkward data."""

import warnings

import matplotlib
import numpy as np
import pandas as pd
import pytest

matplotlib.use("agg")
import matplotlib.pyplot as plt
from matplotlib.text import Text

from robustci import ModelWarning, binomial_ci, poisson_ci
from robustci.contamination import sample_binomial, sample_poisson
from robustci.plots import plot_coverage, plot_fit, plot_length, plot_sensitivity
from robustci.simulation import simulate
from robustci.style import COLORS

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
SIZES = np.arange(1, 81)


@pytest.fixture
def ax():
    return plt.subplots()[1]


@pytest.mark.parametrize(
    ("plot", "options", "overdispersed"),
    [
        (plot_fit, {}, False),
        (plot_fit, {}, True),
        (plot_fit, {"in_order": True}, False),
        (plot_sensitivity, {"eps_max": [0, 0.2, 0.49]}, False),
    ],
)
@pytest.mark.parametrize(
    ("interval", "counts", "sizes"),
    [
        (binomial_ci, [0] * 50, 10),
        (binomial_ci, SIZES, SIZES),
        (binomial_ci, [0, 1, 1], 1),
        (binomial_ci, [0] * 40 + [30] * 40, 30),
        (binomial_ci, [*sample_binomial(80, 10**10, 0.3, seed=0), -1, np.inf], 10**10),
        (binomial_ci, [10] * 40 + [9, 0], 10),
        (poisson_ci, [3], 1),
        (poisson_ci, [3, 900, 20], [1, 2, 3]),
        (poisson_ci, [0] * 60 + [1, 500, 90000], 1),
        (poisson_ci, [0] * 80, SIZES),
        (poisson_ci, [*sample_poisson(80, 4, seed=0), 1e18], 1),
        (poisson_ci, [1e18, -np.inf, *sample_poisson(78, 4, SIZES[2:], seed=0)], SIZES),
    ],
)
def test_awkward_data(plot, options, overdispersed, interval, counts, sizes, ax):
    result = interval(counts, sizes, overdispersed=overdispersed)
    assert plot(result, counts, sizes, ax=ax, **options) is ax
    ax.figure.canvas.draw()
    assert ax.get_xlabel() and ax.get_ylabel() and np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


def test_the_fit_marks_the_outliers_and_shows_both_intervals(ax):
    counts = np.append(sample_binomial(400, 50, 0.2, seed=0), [45] * 9 + [-1])
    result = binomial_ci(counts, 50)
    plot_fit(result, counts, 50, ax=ax)
    heights = {bars.get_label(): sum(bars.datavalues) for bars in ax.containers}
    assert heights == pytest.approx({"observed": 400, "suspects (10)": 10})
    ours, classical = (line.get_xdata() for line in ax.child_axes[0].lines)
    assert ours / 50 == pytest.approx(tuple(result)) and classical[0] < counts.mean() < classical[1]


def graded(family, sizes, overdispersed, alternative="two-sided"):
    """A result and its counts, a few of which step through the limits on both sides."""
    spread = {"rate_sd": 0.02 * overdispersed, "seed": 3}
    if family == "binomial":
        interval, counts = binomial_ci, sample_binomial(300, sizes, 0.3, **spread)
    else:
        interval, counts = poisson_ci, sample_poisson(300, 0.3, sizes, **spread)
    counts[::12] = np.linspace(0.02, 0.65, 25) * np.broadcast_to(sizes, 300)[::12]
    options = {"eps_max": 0.1, "overdispersed": overdispersed, "alternative": alternative}
    return interval(counts, sizes, **options), counts


def dashed(ax):
    return [line for line in ax.lines if line.get_linestyle() == "--"]


MODELS = [("binomial", False), ("binomial", True), ("poisson", False), ("poisson", True)]


@pytest.mark.parametrize(("family", "overdispersed"), MODELS)
def test_the_histogram_marks_exactly_the_suspects(family, overdispersed, ax):
    result, counts = graded(family, 400, overdispersed)
    suspects = result.suspects(counts, 400)
    plot_fit(result, counts, 400, ax=ax)
    for bars, rows in zip(ax.containers, (~suspects, suspects), strict=True):
        assert sum(bars.datavalues) == rows.sum() > 0
        for bar in bars:
            there = abs(counts - bar.get_center()[0]) < bar.get_width() / 0.9 / 2
            assert bar.get_height() == (there & rows).sum()
    low, high = (line.get_xdata()[0] for line in dashed(ax))
    beside = [low - 0.5, low + 0.5, high - 0.5, high + 0.5]
    assert result.suspects(beside, 400).tolist() == [True, False, False, True]


@pytest.mark.parametrize(("family", "overdispersed"), MODELS)
def test_the_funnel_marks_exactly_the_suspects(family, overdispersed, ax):
    sizes = 200 + 7 * (np.arange(300) % 97)
    result, counts = graded(family, sizes, overdispersed)
    suspects, rates = result.suspects(counts, sizes), counts / sizes
    plot_fit(result, counts, sizes, ax=ax)
    (marked,) = (line for line in ax.lines if line.get_color() == COLORS["outlier"])
    assert set(map(tuple, marked.get_xydata())) == set(
        zip(sizes[suspects], rates[suspects], strict=True)
    )
    low, high = (np.interp(sizes, *line.get_data()) for line in dashed(ax))
    assert ((rates < low) | (rates > high)).tolist() == suspects.tolist()


@pytest.mark.parametrize("sizes", [400, 200 + 7 * (np.arange(300) % 97)])
def test_rows_in_order_mark_the_suspects_and_name_the_farthest(sizes, ax):
    result, counts = graded("binomial", sizes, False)
    suspects, rates = result.suspects(counts, sizes), counts / sizes
    plot_fit(result, counts, sizes, in_order=True, ax=ax)
    for look, rows in ("outlier", suspects), ("data", ~suspects):
        (dots,) = (line for line in ax.lines if line.get_color() == COLORS[look])
        np.testing.assert_equal(dots.get_data(), (rows.nonzero()[0], rates[rows]))
    low, high = (np.interp(range(300), *line.get_data()) for line in dashed(ax))
    assert ((rates < low) | (rates > high)).tolist() == suspects.tolist()
    farthest = np.argsort(-abs(rates - result.estimate) * suspects)[:6]
    assert suspects.sum() > 6 and {text.get_text() for text in ax.texts} == set(map(str, farthest))


DAYS = pd.date_range("2024-03-01", periods=10)


@pytest.mark.parametrize(
    ("index", "name", "first", "odd"),
    [
        (DAYS[::-1].rename("day"), "day", "2024-03-10", "2024-03-02"),
        (DAYS.tz_localize("Asia/Tokyo"), "row", "2024-03-01", "2024-03-09"),
        (DAYS.insert(0, pd.NaT)[:10] + pd.Timedelta("90min"), "row", "NaT", "2024-03-08 01:30:00"),
        (pd.period_range("2024-01", periods=10, freq="M"), "row", "2024-01", "2024-09"),
        (pd.MultiIndex.from_product([["a", "b"], range(5)]), "row", "a, 0", "b, 3"),
        (pd.Index(["$\\oops$"] * 10, name="$_$"), r"\$_\$", r"\$\oops\$", r"\$\oops\$"),
        (["a"] * 8 + ["b" * 99 + "c", "d"], "row", "a", "b" * 12 + "…" + "b" * 11 + "c"),
    ],
)
def test_rows_in_order_carry_their_labels_as_text(index, name, first, odd, ax):
    counts = pd.Series([4, 6, 5, 3, 7, 5, 4, 6, 50, 5], index)
    plot_fit(binomial_ci(counts, 50), counts, 50, in_order=True, ax=ax).figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_xticklabels()[0].get_text()) == (name, first)
    assert [(text.get_text(), text.xy[0]) for text in ax.texts] == [(odd, 8)]


@pytest.mark.parametrize("first", [0, 70, 194])
def test_the_labels_of_a_run_of_suspects_do_not_overlap(first, ax):
    counts = pd.Series(sample_poisson(200, 30, seed=0), pd.date_range("2024-01-01", periods=200))
    counts.iloc[first : first + 6] = 0
    plot_fit(poisson_ci(counts), counts, in_order=True, ax=ax).figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in ax.texts]  # without their lines
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 6
    assert all(ax.bbox.x0 < box.x0 and box.x1 < ax.bbox.x1 for box in boxes)


def test_rows_in_order_keep_their_places_past_missing_ones(ax):
    counts, hours = [np.nan, 0, 5, 6, 40, 4, 5, 7, 3], [1, 0, np.nan, 1, 1, 1, 1, 1, 1]
    result = poisson_ci(counts, hours, nan_policy="omit")
    plot_fit(result, counts, hours, in_order=True, ax=ax)
    (dots,) = (line for line in ax.lines if line.get_color() == COLORS["data"])
    assert dots.get_xdata().tolist() == [3, 5, 6, 7, 8]
    assert [text.get_text() for text in ax.texts] == ["4"]


def test_thousands_of_unequal_rows_in_order_are_not_painted_over(ax):
    hours = 1 + np.arange(2000) % 3
    counts = np.append(sample_poisson(1999, 3, hours[:-1], seed=0), 99)
    plot_fit(poisson_ci(counts, hours), counts, hours, in_order=True, ax=ax).figure.canvas.draw()
    legend = [text.get_text() for text in ax.get_legend().texts]
    assert legend[:-2] == ["estimate", "observed", "suspects (1)", "off scale (1)"]
    assert [text.get_text() for text in ax.texts] == ["1999"]


def test_a_frequency_table_has_no_order():
    with pytest.raises(ValueError, match="cannot take freq"):
        plot_fit(poisson_ci([1, 2], freq=[9, 9]), [1, 2], freq=[9, 9], in_order=True)


def test_a_one_sided_interval_has_one_limit(ax):
    result, counts = graded("poisson", 400, False, "greater")
    plot_fit(result, counts, 400, ax=ax)
    (limit,) = dashed(ax)
    assert (counts < limit.get_xdata()[0]).tolist() == result.suspects(counts, 400).tolist()


def test_the_overdispersed_band_holds_the_rows_that_the_default_band_misses(ax):
    sizes = np.arange(1000, 1500)
    counts = sample_poisson(500, 0.3, sizes, rate_sd=0.06, seed=0)
    for overdispersed in False, True:
        plot_fit(poisson_ci(counts, sizes, overdispersed=overdispersed), counts, sizes, ax=ax)
    bands = (band.get_paths()[0] for band in ax.collections)
    narrow, wide = (band.contains_points(np.c_[sizes, counts / sizes]).mean() for band in bands)
    assert narrow < 0.7 and 0.97 < wide < 1


def test_sensitivity_crosses_are_where_a_call_warns(ax):
    counts, grid = sample_poisson(60, 25, rate_sd=7, seed=1), [0.05, 0.1, 0.45]
    plot_sensitivity(poisson_ci(counts), counts, eps_max=grid, ax=ax)
    (crosses,) = (line for line in ax.lines if line.get_marker() == "x")
    warns = set()
    for eps in grid:
        with warnings.catch_warnings(record=True, action="always") as heard:
            poisson_ci(counts, eps_max=eps)
        warns |= {eps for warning in heard if warning.category is ModelWarning}
    assert set(crosses.get_xdata()) == warns and 0 < len(warns) < len(grid)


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


def test_stored_rows_without_a_spread_plot_beside_new_ones(ax):
    rows = simulate("wilson", n=9, trials=9, p=0.3, rate_sd=[0, 0.1], repeats=5, progress=False)
    del rows[0]["rate_sd"]
    assert list(plot_coverage(rows, "rate_sd", ax=ax).lines[0].get_xdata()) == [0, 0.1]
