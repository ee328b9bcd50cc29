"""Long tables of overdispersed rows: the error of thinning them, and of their summary."""

import numpy as np
import pytest
from mixed_counts import draw
from scipy import stats

from robustci._core.protocols import HIGH, LOW
from robustci._core.sample import Table
from robustci._fit.estimate import fitted_law
from robustci._fit.misfit import min_contamination
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.mixed import mixed_law
from robustci.exact import _rough_fit as rough_fit
from robustci.overdispersed import _bins
from robustci.overdispersed._interval import SpreadTests
from robustci.overdispersed._search import search_ends


def scipy_law(family, size, p, spread):
    if family is BINOMIAL:
        return stats.betabinom(int(size), 1 / spread / (1 - p), 1 / spread / p)
    return stats.nbinom(1 / spread, 1 / (1 + size * p * spread))


def test_four_counts_keep_the_stated_error_of_thinning():
    """The worst row of a class, against scipy's law of the smaller size."""
    rng, worst = np.random.default_rng(0), 0.0
    for _ in range(300):
        family, mean = rng.choice([BINOMIAL, POISSON]), 10 ** rng.uniform(-1, 3.5)
        size = np.ceil(max(mean / rng.uniform(0.01, 0.9), 60))
        smaller, p = np.ceil(size * np.exp(-_bins._CLASS_WIDTH)), mean / size
        spread = 10 ** rng.uniform(-3, 1) / mean
        x = np.arange(
            min(mean + 30 * (mean + spread * mean**2) ** 0.5 + 30, family.largest(size) + 1)
        )
        points, shares = _bins.thinned(family, Table(x, size + 0 * x, 0 * x), smaller + 0 * x)
        weights = shares * scipy_law(family, size, p, spread).pmf(x)
        found = np.bincount(
            points.clip(0, smaller + 1e9).astype(int).ravel(), weights.ravel()
        ).cumsum()
        exact = scipy_law(family, smaller, p, spread).pmf(np.arange(len(found))).cumsum()
        worst = max(worst, np.abs(found - exact).max())
    assert _bins.THINNING_ERROR / 4 < worst < _bins.THINNING_ERROR


@pytest.mark.parametrize(("side", "rate"), [(LOW, 0.5), (HIGH, 40.0)])
def test_thinned_rows_give_about_the_end_of_the_exact_sums(side, rate, monkeypatch):
    sizes = np.geomspace(1, 1.5, 60).repeat(30)
    sample = read_sample(POISSON, draw(np.random.default_rng(1), POISSON, sizes, rate, 0.2), sizes)
    ends = []
    for most in 500, 10:
        monkeypatch.setattr(_bins, "MOST_SIZES", most)
        tests = SpreadTests(sample, 0.01, 0.025, side)
        assert tests.binner.is_thinned == (most == 10)
        ends.append(search_ends([tests])[0].end)
    assert ends[1] == pytest.approx(
        ends[0], abs=0.08 * abs(tests.scale.mean(tests.scale.y0) - ends[0])
    )


@pytest.mark.parametrize(("family", "p"), [(POISSON, 2e-3), (POISSON, 0.5), (BINOMIAL, 0.995)])
def test_a_summary_gives_the_fit_of_the_whole_table(family, p, monkeypatch):
    rng = np.random.default_rng(2)
    sizes = rng.lognormal(7, 0.7, 30_000).round()
    sample = read_sample(family, draw(rng, family, sizes, p, 0.3, 0.02, 0), sizes)
    short, quick = rough_fit.summary(sample), fitted_law(sample, overdispersed=True)
    monkeypatch.setattr(rough_fit, "_LINES", 10**6)
    whole = fitted_law(sample, overdispersed=True)
    assert short.n == sample.n and len(short.rows.values) < len(sample.rows.values) / 2
    error = mixed_law(family, p, 0.3).rate_sd / sample.n**0.5
    assert quick.p == pytest.approx(whole.p, abs=error)
    assert quick.rate_sd == pytest.approx(whole.rate_sd, rel=0.02)
    assert min_contamination(short, 0.05, True, enough=0.02) == 0.02
