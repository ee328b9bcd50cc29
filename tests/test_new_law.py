"""A law added by the steps of "How a call is answered" gets every method, at its level."""

import numpy as np
import pytest
from scipy import stats

from docs.project import read
from robustci import RobustCIWarning, family_ci
from robustci._core.warning_types import listening

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def steps(root):
    """The names that the page's imports and its three steps define."""
    cells = read(root / "nbs/guides/08_architecture.ipynb")["cells"]
    sources, names = ["".join(cell["source"]) for cell in cells], {}
    imports = next(source for source in sources if "import numpy" in source)
    exec("\n".join(line for line in imports.splitlines() if "simplefilter" not in line), names)
    found = [sources[k + 1] for k, source in enumerate(sources) if "**Step " in source]
    assert len(found) == 3
    for source in found:
        exec(source, names)
    return names


def draw(rng, means):
    return stats.poisson.isf(rng.random(len(means)) * -np.expm1(-means), means)


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize("outlier", [1, 12])
def test_its_level_holds_with_outliers_at_the_bound(steps, outlier):
    rng, misses = np.random.default_rng(outlier), []
    for _ in range(60):
        months = rng.choice([1.0, 2.0, 3.0], 150)
        counts = np.where(rng.random(150) < 0.05, outlier, draw(rng, 0.8 * months))
        low, high, _ = steps["truncated_ci"](counts, months)
        misses.append(not low <= 0.8 <= high)
        assert high - low < 0.7
    assert sum(misses) <= stats.binom.isf(0.01, 60, 0.05)


@pytest.mark.usefixtures("unwarned")
def test_it_agrees_with_the_same_law_from_scipy(steps):
    class Truncated(stats.rv_discrete):
        def _pmf(self, k, mean):
            return stats.poisson.pmf(k, mean) / -np.expm1(-mean)

    counts = draw(np.random.default_rng(0), np.full(300, 2.5))
    other = family_ci(counts, Truncated(a=1), bounds=(0, np.inf))
    found = steps["truncated_ci"](counts, np.ones(300))
    assert found == pytest.approx((*other, other.estimate), rel=0.01)


def test_it_gets_the_check_of_the_fit_and_borrows_no_spread(steps):
    rng, months = np.random.default_rng(0), np.ones(400)
    with listening() as heard:
        steps["truncated_ci"](draw(rng, 5 * months), months)
    assert not heard
    mixed = draw(rng, rng.gamma(2, 5, 400))
    with pytest.warns(RobustCIWarning, match="vary more") as caught:
        steps["truncated_ci"](mixed, months)
    assert "overdispersed" not in str(caught[0].message)
    with pytest.raises(TypeError, match="zero-truncated Poisson"):
        steps["truncated_ci"](mixed, months, overdispersed=True)
