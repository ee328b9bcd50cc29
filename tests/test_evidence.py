"""One sample's evidence is valid at every threshold, and informative on both sides of zero."""

import numpy as np
import pytest
from scipy import stats

from robustci._core.protocols import HIGH, LOW
from robustci._core.sample import Sample, tabulate
from robustci._laws.families import BINOMIAL, POISSON
from robustci.compare._evidence import FAINTEST, sharp_evidence

CASES = {
    "one trial": (BINOMIAL, np.ones(200), 0.3),
    "equal": (BINOMIAL, np.full(200, 100.0), 0.3),
    "sparse": (POISSON, np.ones(200), 0.2),
    "grouped": (BINOMIAL, np.arange(200) % 3 * 30 + 10.0, 0.8),
    "places": (POISSON, np.geomspace(1, 20, 600), 100.0),
}
pytestmark = [pytest.mark.parametrize("case", CASES), pytest.mark.parametrize("side", [LOW, HIGH])]


def draw(case, side, rng):
    """A sample with 5% of the worst outliers: inward enough to score 0, yet not gross."""
    family, sizes, p = CASES[case]
    worst = np.round(sizes * p + side * 3 * np.sqrt(family.variance(sizes, p)))
    worst, clean = worst.clip(0, family.largest(sizes)), family.draw(rng, sizes, p, len(sizes))
    return Sample.of(
        family, tabulate(np.where(rng.random(len(sizes)) < 0.05, worst, clean), sizes, None)
    )


def test_evidence_at_the_truth_is_nearly_normal_and_no_larger(case, side):
    rng, p = np.random.default_rng(0), CASES[case][2]
    z = np.array([sharp_evidence(draw(case, side, rng), 0.05, 0.025, side)(p) for _ in range(100)])
    assert stats.kstest(z, "norm", alternative="less").pvalue > 1e-3
    z = z.clip(FAINTEST)  # below this, it may be minus infinity
    assert z.mean() > -0.6 and 0.75 < z.std() < 1.25


def test_evidence_falls_whatever_the_order_of_the_calls(case, side):
    (family, sizes, p), sample = CASES[case], draw(case, side, np.random.default_rng(0))
    error = np.sqrt(family.variance(sizes, p).sum()) / sizes.sum()
    grid = p + side * error * np.linspace(-9, 9, 37)
    grid = grid.clip(0, family.top)
    z = sharp_evidence(sample, 0.05, 0.025, side)(grid)
    assert z[0] == np.inf and (z[1:] <= z[:-1]).all()
    assert z[np.isfinite(z)].min() < FAINTEST + 0.5  # a step of the grid is about that
    evidence = sharp_evidence(sample, 0.05, 0.025, side)
    assert [float(evidence(q)) for q in grid[::-1]] == pytest.approx(z[::-1], abs=1e-9)
