"""The floor against references that share none of its code."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from robustci.bounds.floor import (
    binomial_floor,
    binomial_least_favourable,
    poisson_floor,
    poisson_least_favourable,
)
from robustci.contamination import sample_binomial

TOLERANCE = 0.01  # half of the promised 2%


def floor(n, trials, p, eps_max, alpha=0.05):
    """`trials=None` stands for Poisson counts, here and below."""
    options = {"eps_max": eps_max, "confidence_level": 1 - alpha}
    if trials is None:
        return poisson_floor(n, p, **options)
    return binomial_floor(n, trials, p, **options)


def pmf(k, trials, p):
    return stats.poisson.pmf(k, p) if trials is None else stats.binom.pmf(k, trials, p)


def null_law(rival, truth, eps_max):
    def surplus(c):
        return np.maximum((1 - eps_max) * rival, c * truth).sum() - 1

    if eps_max == 0:
        return rival
    return np.maximum((1 - eps_max) * rival, optimize.brentq(surplus, 0, 1.01, xtol=1e-15) * truth)


def type2(null, truth, level):
    """Neyman and Pearson's test, given the probability of every outcome under both laws."""
    null, truth = null[truth > 0], truth[truth > 0]
    order = np.argsort(np.log(null + 1e-300) - np.log(truth))
    spent, power = np.append(0, null[order].cumsum()), np.append(0, truth[order].cumsum())
    return power[-1] - np.interp(level, spent, power)


def integrate(beta, low, p, high, points):
    """The midpoint rule on each side of the truth."""
    t = (np.arange(points) + 0.5) / points
    ends = [end for end in (low, high) if end != p]
    return sum(abs(end - p) * np.mean([beta(q) for q in p + t * (end - p)]) for end in ends)


@pytest.mark.parametrize(
    "n, trials, p, eps_max, alpha",
    [
        (1, 1, 0.5, 0.0, 0.05),
        (1, 30, 0.2, 0.01, 0.05),
        (2, 12, 0.4, 0.3, 0.05),  # every count may be an outlier
        (3, 10, 0.9, 0.1, 0.2),
        (6, 5, 0.3, 0.05, 0.05),
        (8, 4, 0.0, 0.2, 0.05),
        (8, 4, 1.0, 0.05, 0.5),
        (10, 3, 0.01, 0.05, 1e-6),
        (30, 2, 0.5, 0.45, 0.05),
        (40, 2, 0.2, 0.1, 1e-11),
        (2, None, 2.0, 0.05, 0.05),
        (3, None, 0.3, 0.2, 0.05),
    ],
)
def test_against_a_list_of_all_samples(n, trials, p, eps_max, alpha):
    k = np.arange((trials or 50) + 1)
    samples = itertools.combinations_with_replacement(k[: 16 if n == 3 else None], n)
    tallies = np.array([np.bincount(sample, minlength=len(k)) for sample in samples])
    ways = special.gammaln(n + 1) - special.gammaln(tallies + 1).sum(axis=1)
    truth = pmf(k, trials, p)

    def of_samples(law):
        return np.exp(ways + tallies @ np.log(law + 1e-300))

    def beta(q):
        null = null_law(pmf(k, trials, q), truth, eps_max)
        return type2(of_samples(null), of_samples(truth), alpha / 2)

    expected = integrate(beta, 0, p, 1 if trials else 14, 150)
    assert floor(n, trials, p, eps_max, alpha) == pytest.approx(expected, rel=TOLERANCE)


@pytest.mark.parametrize("alpha", [0.5, 0.05, 1e-11])
@pytest.mark.parametrize(
    "n, trials, p, eps_max",
    [
        (50, 1, 0.3, 0.1),
        (10**4, 1, 0.5, 0.01),
        (10**9, 1, 3e-9, 0.05),
        (10**9, 1, 0.0, 0.3),
        (10**6, 1, 2e-4, 0.0),
        (1, 1000, 0.01, 0.0),
        (30, 50, 0.2, 0.0),
        (10**9, 2 * 10**10, 1e-19, 0.0),
        (10**9, None, 4e-9, 0.0),
        (7, None, 30.0, 0.0),
        (1, None, 0.0, 0.0),
    ],
)
def test_where_the_total_is_sufficient(n, trials, p, eps_max, alpha):
    size = n * (trials or 1)

    def beta(q):
        if eps_max:  # 0/1 outcomes: the outliers move the share of ones towards the truth
            q = np.clip(p, (1 - eps_max) * q, (1 - eps_max) * q + eps_max)
        return type2(pmf(k, total, q * unit), truth, alpha / 2)

    total, unit = (size, 1) if trials and size < 1e15 else (None, size)
    reach = (12 * math.sqrt(size * p) + 80) / size
    k = np.arange(max(int(size * (p - reach)), 0), int(size * (p + reach)))
    truth = pmf(k, total, p * unit)
    low = max((p - reach - eps_max) / (1 - eps_max), 0)
    high = min((p + reach) / (1 - eps_max), 1 if trials else math.inf)
    expected = integrate(beta, low, p, high, 300)
    assert floor(n, trials, p, eps_max, alpha) == pytest.approx(expected, rel=TOLERANCE, abs=0)


@pytest.mark.parametrize("alpha", [0.99, 0.05, 1e-11])
@pytest.mark.parametrize(
    "n, trials, p",
    [(1, 2e10, 0.5), (10**9, 2e10, 0.9), (10**9, 3, 1 - 1e-5), (10**12, 7, 0.2), (5, None, 1e20)],
)
def test_normal_limit(n, trials, p, alpha):
    z = stats.norm.isf(alpha / 2)
    error = math.sqrt((p * (1 - p) / trials if trials else p) / n)
    expected = 2 * error * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
    assert floor(n, trials, p, 0, alpha) == pytest.approx(expected, rel=TOLERANCE, abs=0)


@pytest.mark.parametrize(
    "n, trials, p, eps_max",
    [
        (30, 50, 0.2, 0.1),
        (1000, 100, 0.005, 0.05),
        (10**5, 20, 0.3, 0.05),
        (10**9, 100, 0.3, 0.2),
        (200, None, 4.0, 0.1),
        (10**9, None, 30.0, 0.05),
        (8, 10**6, 0.1, 0.05),  # rescaled from a smaller variance
    ],
)
def test_against_a_simulated_test(n, trials, p, eps_max):
    rng, draws = np.random.default_rng(0), 6000
    value, mean = floor(n, trials, p, eps_max), p * (trials or 1)
    k = np.arange(max(int(mean - 16 * mean**0.5), 0), int(mean + 16 * mean**0.5) + 20)
    truth = pmf(k, trials, p)
    k, truth = k[truth > 0], truth[truth > 0]
    if n < len(k):
        rows = rng.choice(len(k), (draws, n), p=truth)
    else:  # rarest first, which keeps numpy's running remainder accurate
        order = np.argsort(truth)
        tallies = rng.multinomial(n, truth[order], draws)[:, np.argsort(order)].astype(float)

    def beta(q):
        score = np.log(truth) - np.log(null_law(pmf(k, trials, q), truth, eps_max) + 1e-300)
        z = score[rows].sum(axis=1) if n < len(k) else tallies @ score
        return type2(np.exp(-z) / draws, np.full(draws, 1 / draws), 0.025)

    low, high = max(p - 2 * value, 0), p + 2 * value
    assert beta(high) < 1e-3 and beta(low) < 1e-3
    assert value == pytest.approx(integrate(beta, low, p, high, 100), rel=TOLERANCE)


@pytest.mark.parametrize(
    "n, eps_max, alpha", [(2, 0.1, 0.05), (10**9, 0.05, 1e-11), (500, 0.4, 0.3)]
)
def test_no_jump_where_the_normal_limit_takes_over(n, eps_max, alpha):
    for trials, p in [(40_000, 0.5), (111_111, 0.1), (None, 9_999.0)]:
        step = (n, trials + 4, p) if trials else (n, None, p + 2)
        exact = floor(n, trials, p, eps_max, alpha)
        assert floor(*step, eps_max, alpha) == pytest.approx(exact, rel=0.003)


def test_too_few_counts_to_bound_a_rate():
    assert poisson_floor(2, 1.0, eps_max=0.2) == math.inf
    assert poisson_floor(3, 1.0, eps_max=0.2) < math.inf
    assert binomial_floor(1, 2e10, 0.3) == pytest.approx(0.5, abs=1e-4)


def test_extremes_are_finite_and_repeatable():
    for p in (0, 5e-324, 1e-300, 1 - 1e-16, 1):
        value = binomial_floor(1000, 2e10, p)
        assert value == binomial_floor(1000, 2e10, p)
        assert value == pytest.approx(binomial_floor(1000, 2e10, 0), rel=0.02, abs=0)


@pytest.mark.parametrize("eps_max", [1e-4, 0.05, 0.49])
@pytest.mark.parametrize(
    "trials, p, decoy",
    [(1, 0.3, 0.31), (20, 0.3, 0.4), (20, 0.3, 0.3), (20, 0.0, 0.1), (20, 0.5, 1.0)]
    + [(10**4, 0.7, 0.69), (10**4, 0.1, 0.9), (None, 3.0, 2.0), (None, 0.0, 5.0), (None, 2.0, 0.0)],
)
def test_least_favourable_outliers(trials, p, decoy, eps_max):
    if trials is None:
        law = poisson_least_favourable(p, decoy, eps_max=eps_max)
    else:
        law = binomial_least_favourable(trials, p, decoy, eps_max=eps_max)
    k = np.arange((trials or 100) + 1)
    clean, target = pmf(k, trials, p), pmf(k, trials, decoy)
    mixture = (1 - eps_max) * clean + eps_max * law.pmf(k)
    np.testing.assert_allclose(mixture, null_law(clean, target, eps_max), atol=1e-12)


def test_least_favourable_outliers_can_be_sampled():
    law = binomial_least_favourable(1, 0.3, 0.32)
    counts = sample_binomial(10**6, 1, 0.3, eps=0.05, outliers=law, seed=0)
    assert counts.mean() == pytest.approx(0.32, abs=0.002)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: binomial_floor(0, 10, 0.5), "n=0"),
        (lambda: binomial_floor(1e13, 10, 0.5), "n=1"),
        (lambda: binomial_floor(10, 2.5, 0.5), "trials=2.5"),
        (lambda: binomial_floor(10, 10, math.nan), "p=nan"),
        (lambda: binomial_floor(10, 10, 0.5, eps_max=0.5), "eps_max=0.5"),
        (lambda: poisson_floor(10, -1), "rate=-1"),
        (lambda: poisson_floor(10, 1, confidence_level=95), "confidence_level=95"),
        (lambda: binomial_least_favourable(10, 0.5, 2), "decoy=2"),
        (lambda: poisson_least_favourable(1e12, 1), "limit is 1e10"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("column", [pd.Series, np.array, list])
def test_a_column_of_trials_gets_a_short_error_whose_remedy_works(column):
    trials = column(range(20, 520))
    with pytest.raises(TypeError, match=r"trials is .* length 500.*np\.max\(trials\)") as error:
        binomial_floor(500, trials, 0.2)
    assert len(str(error.value)) < 200
    assert binomial_floor(500, np.max(trials), 0.2) < binomial_floor(500, np.min(trials), 0.2)
