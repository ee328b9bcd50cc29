"""Every widget's callback runs at every extreme of its controls."""

import matplotlib
import numpy as np
import pytest

matplotlib.use("agg")
import matplotlib.pyplot as plt

from robustci import widgets

pytestmark = pytest.mark.filterwarnings("ignore::robustci.DataWarning")
EXPLORERS = {
    "intervals": widgets.interval_explorer,
    "tests": widgets.phi_psi_explorer,
    "two truths": widgets.two_truths_explorer,
    "graphs": widgets.graph_explorer,
    "binomial data": lambda: widgets.data_explorer([4, 6, 5, 3, 7, 5, 4, 6, 50, 5, -1], 50),
    "poisson data": lambda: widgets.data_explorer([4, 9, 30, 2], exposure=[1, 2, 8, 1]),
}


def extremes(control):
    if not hasattr(control, "options"):
        return [control.min, control.max]
    return (
        control.options
        if isinstance(control.value, str)
        else [control.options[0], control.options[-1]]
    )


@pytest.mark.parametrize("name", EXPLORERS)
def test_each_control_redraws_at_its_extremes(name):
    explorer = EXPLORERS[name]()
    for label, control in explorer.controls.items():
        default, pictures = control.value, set()
        for value in extremes(control):
            control.value = value
            pictures.add(explorer.snapshot().data)
        assert len(pictures) > 1, f"{label} changes nothing"
        control.value = default
    assert not plt.get_fignums()


@pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
@pytest.mark.parametrize("name", list(EXPLORERS)[:4])
def test_corners(name):
    explorer, rng = EXPLORERS[name](), np.random.default_rng(0)
    for _ in range(40):
        corner = {key: rng.choice(extremes(c)).item() for key, c in explorer.controls.items()}
        figure = explorer._draw(**corner)
        assert all(np.isfinite(ax.get_xlim()).all() for ax in figure.axes), corner
        plt.close(figure)
