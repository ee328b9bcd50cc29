"""Every widget's callback runs at every extreme of its controls."""

import itertools
import re
import warnings

import matplotlib
import numpy as np
import pytest

matplotlib.use("agg")
import matplotlib.pyplot as plt

from robustci import ModelWarning, widgets
from robustci.contamination import sample_binomial, sample_poisson
from robustci.widgets._controls import in_plain_words

pytestmark = pytest.mark.filterwarnings("ignore::robustci.DataWarning")
EXPLORERS = {
    "intervals": widgets.interval_explorer,
    "tests": widgets.phi_psi_explorer,
    "two truths": widgets.two_truths_explorer,
    "graphs": widgets.graph_explorer,
    "comparison": widgets.comparison_explorer,
    "regression": widgets.regression_explorer,
    "binomial data": lambda: widgets.data_explorer([4, 6, 5, 3, 7, 5, 4, 6, 50, 5, -1], 50),
    "poisson data": lambda: widgets.data_explorer([4, 9, 30, 2], exposure=[1, 2, 8, 1]),
}


SIMULATED = [name for name in EXPLORERS if not name.endswith("data")]


def extremes(control):
    if hasattr(control, "options"):
        return [value for _, value in control.options]
    return [control.min, control.max]


@pytest.mark.parametrize("name", EXPLORERS)
def test_it_opens_without_a_stray_warning_and_each_control_redraws(name):
    explorer = EXPLORERS[name]()
    if name == "regression":  # that warning is its lesson
        (message,) = explorer.messages
        assert "robust and classical estimates" in message
    else:
        assert explorer.messages == () or name not in SIMULATED
    opening = explorer._picture.value
    for label, control in explorer.controls.items():
        default = control.value
        pictures = {opening}
        for value in extremes(control):
            if value != default and (len(pictures) < 2 or name not in SIMULATED):  # see the corners
                control.value = value
                pictures.add(explorer._picture.value)
        assert len(pictures) > 1, f"{label} changes nothing"
        control.unobserve(explorer._redraw, "value")  # so that going back costs no redraw
        control.value = default
    assert not plt.get_fignums()


def corners(controls):
    """Few settings of all controls, in which any three controls meet at all their extremes."""
    every = itertools.product(*map(extremes, controls.values()))
    settings = [dict(zip(controls, values, strict=True)) for values in every]
    untried = [set(itertools.combinations(setting.items(), 3)) for setting in settings]
    while best := max(untried, key=len):
        yield settings[untried.index(best)]
        untried = [triples - best for triples in untried]


@pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
@pytest.mark.parametrize("name", SIMULATED)
def test_corners(name):
    explorer, rendered = EXPLORERS[name](), set()
    for corner in corners(explorer.controls):
        figure = explorer._draw(**corner).figure
        if not rendered.issuperset(corner.items()):  # rendering is slow; once for each extreme
            figure.canvas.draw()
            rendered.update(corner.items())
        assert all(np.isfinite(ax.get_xlim()).all() for ax in figure.axes), corner
        plt.close(figure)


@pytest.mark.parametrize(("eps", "outliers"), [(0.08, 20), (0.15, 40), (0.25, 30), (0.15, -1)])
def test_own_counts_open_above_their_share_of_outliers(eps, outliers):
    counts = sample_binomial(150, 40, 0.1, eps=eps, outliers=outliers, seed=1)
    explorer = widgets.data_explorer(counts, 40)
    assert explorer.controls["eps_max"].value > max(eps, np.mean(counts == outliers))
    assert all(message.startswith("DataWarning") for message in explorer.messages)


def test_a_spread_is_not_passed_off_as_outliers():
    counts = sample_poisson(100, 25, rate_sd=12, seed=0)
    explorer = widgets.data_explorer(counts, exposure=1)
    assert explorer.controls["eps_max"].value == 0.05
    assert "overdispersed=True" in explorer.messages[0]
    explorer.controls["method"].value = "overdispersed"
    assert explorer.messages == ()
    direct = widgets.data_explorer(counts, exposure=1, eps_max=0.05, overdispersed=True)
    assert direct.snapshot().data == explorer.snapshot().data


def test_too_many_impossible_counts_get_a_picture_and_the_reason():
    explorer = widgets.data_explorer([5] * 70 + [-1] * 30, 20, eps_max=0.01)
    assert "30 of 100 counts are impossible" in explorer.messages[0]
    (ax,) = explorer._draw(eps_max=0.01, method="sharp").axes
    assert list(ax.containers[0].datavalues) == [0.01, 0.3]
    plt.close(ax.figure)


def test_a_broken_pair_shows_the_surplus():
    setting = {"n": 1000, "trials": 1, "p": 0.5, "eps_share": 0.5, "eps_max": 0.2}
    figure = widgets.two_truths_explorer()._draw(reach=1.5, **setting).figure
    rival = 1 - figure.axes[0].patches[1].get_data().values[0] / 0.8
    surplus, supplied = (patch.get_data().values.sum() for patch in figure.axes[1].patches)
    assert surplus == pytest.approx(1000 * (0.8 * (1 - rival) - 0.9 * 0.5))
    assert surplus > supplied == pytest.approx(1000 * 0.1)
    plt.close(figure)


def test_a_failed_redraw_raises_and_says_that_the_figure_is_stale():
    slider = widgets.interval_explorer().controls["p"]
    slider.unobserve_all()
    explorer = widgets.Explorer(lambda p: plt.figure(figsize=(1 / p, 1)), p=slider)
    with pytest.raises(ZeroDivisionError):
        slider.value = 0
    assert "out of date" in explorer.messages[0]
    assert explorer._busy.value == ""


def test_the_first_day_of_a_watched_test_shows_its_open_end_and_a_bad_day():
    explorer = widgets.sequential_explorer()
    opening = {name: control.value for name, control in explorer.controls.items()}
    for bad_day in 1, 2:
        ours, classical = explorer._draw(**opening | {"today": 1, "bad_day": bad_day}).axes
        assert ours.collections[0].get_paths()[0].contains_point((0.4, ours.get_ylim()[1]))
        assert "no upper end" in ours.get_legend_handles_labels()[1]
        for ax in ours, classical:
            assert ("bad day" in ax.get_legend_handles_labels()[1]) == (bad_day == 1)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("too many for eps_max=0.05.", "Too many for “Share of outliers allowed” = 0.05."),
        ("Raise eps_max only so.", "Raise “Share of outliers allowed” only so."),
        ("pass overdispersed=True.", "Choose “rates of their own” under “Clean rows have”."),
        (
            "Pass paired=True or spread_max.",
            "Pass paired=True (in Python) or spread_max (in Python).",
        ),
        ("The method takes `f(x, axis=0)`.", "The method takes `f(x, axis=0)`."),
    ],
)
def test_a_warning_names_controls_in_place_of_arguments(message, shown):
    controls = widgets.data_explorer([4, 5], 9).controls
    assert in_plain_words(message, controls, {}) == shown


def test_a_users_own_figure_is_not_cut_through_its_title():
    def draw(title):
        figure, _ = plt.subplots(1, 2, layout="constrained")
        figure.suptitle(title)
        warnings.warn("<i>", ModelWarning, stacklevel=1)
        return figure

    box = widgets.paste_explorer("").controls["text"]
    box.unobserve_all()
    explorer = widgets.Explorer(draw, title=box)
    assert len(re.findall("<img ", explorer._picture.value)) == 2
    box.value = "A title that spans both panels"
    assert len(re.findall("<img ", explorer._picture.value)) == 1
    assert "&lt;i&gt;" in explorer._notes.value
