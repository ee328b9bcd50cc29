"""What holds for every count function and option, on seeded random tables."""

import math

import numpy as np
import pytest

from robustci import (
    binomial_ci,
    binomial_compare,
    binomial_estimate,
    poisson_ci,
    poisson_compare,
    poisson_estimate,
)

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("unwarned")]
ONE_GROUP = {
    "plain": {},
    "band": {"method": "band"},
    "overdispersed": {"overdispersed": True},
    "bounded spread": {"spread_max": 0.3},
    "sequential": {"sequential": True},
}
TWO_GROUPS = {
    "plain": {},
    "overdispersed": {"overdispersed": True},
    "bounded spread": {"spread_max": 0.3},
    "paired": {"paired": True},
    "paired, overdispersed": {"paired": True, "overdispersed": True},
    "paired, bounded spread": {"paired": True, "spread_max": 0.3},
    "paired, sequential": {"paired": True, "sequential": True},
}


@pytest.fixture(params=ONE_GROUP.values(), ids=ONE_GROUP)
def one(request):
    return request.param


@pytest.fixture(params=TWO_GROUPS.values(), ids=TWO_GROUPS)
def two(request):
    return request.param


@pytest.fixture
def table(request):
    """Two groups' counts and sizes, with an outlier. Each test draws a table of its own."""
    rng = np.random.default_rng(list(request.node.name.encode()))
    n, rate = rng.integers(25, 60), rng.uniform(0.05, 0.4)
    m1, m2 = rng.choice(rng.integers(20, 200, 2), (2, n))
    x1, x2 = rng.binomial(m1, rate * rng.uniform(1, 1.6)), rng.binomial(m2, rate)
    x1[rng.integers(n)] = 0
    return x1, m1, x2, m2


def numbers(result):
    return np.array([result.low, result.estimate, result.high])


def assert_alike(found, result):
    """Up to the tolerance of the searches, which is a share of the length."""
    assert math.isfinite(result.length)
    assert found == pytest.approx(numbers(result), abs=0.02 * result.length)


@pytest.mark.parametrize("unit", [1e-9, 3.7e11])
def test_rescaled_exposures_rescale_a_rate(table, one, unit):
    x, m, *_ = table
    assert_alike(numbers(poisson_ci(x, m * unit, **one)) * unit, poisson_ci(x, m, **one))


def test_rescaled_exposures_rescale_a_ratio(table, two):
    x1, m1, x2, m2 = table
    scaled = poisson_compare(x1, m1 * 1e6, x2, m2 * 1e-3, **two)
    assert_alike(numbers(scaled) * 1e9, poisson_compare(*table, **two))


@pytest.mark.parametrize("compare", [binomial_compare, poisson_compare])
def test_swapped_groups_invert_the_answer(table, two, compare):
    result, swapped = compare(*table, **two), compare(*table[2:], *table[:2], **two)
    ends = numbers(swapped)[::-1]
    assert_alike(-ends if result.measure == "difference" else 1 / ends, result)


def test_successes_mirror_failures(table, one):
    x, m, *_ = table
    assert_alike(1 - numbers(binomial_ci(m - x, m, **one))[::-1], binomial_ci(x, m, **one))


def test_successes_mirror_failures_in_two_groups(table, two):
    x1, m1, x2, m2 = table
    result = binomial_compare(*table, **two)
    ends = numbers(binomial_compare(m1 - x1, m1, m2 - x2, m2, **two))[::-1]
    assert_alike(-ends if result.measure == "difference" else 1 / ends, result)


@pytest.mark.parametrize("name", [name for name in TWO_GROUPS if "sequential" not in name])
def test_freq_is_repeated_rows(table, name):
    options, freq = TWO_GROUPS[name], np.resize([2, 0, 1, 3], len(table[0]))
    repeated = [np.repeat(column, freq) for column in table]
    found = poisson_compare(*table, freq1=freq, freq2=freq, **options)
    assert numbers(found) == pytest.approx(numbers(poisson_compare(*repeated, **options)), 1e-3)
    if name in ONE_GROUP:
        found = binomial_ci(*table[:2], freq=freq, **options)
        assert found.to_dict() == pytest.approx(binomial_ci(*repeated[:2], **options).to_dict())


@pytest.mark.parametrize("interval", [binomial_ci, poisson_ci])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_estimate_lies_in_the_interval(table, one, interval, alternative):
    result = interval(*table[:2], alternative=alternative, **one)
    assert result.low <= result.estimate <= result.high


@pytest.mark.parametrize("outside", [False, True])
def test_the_interval_the_pvalue_and_the_tipping_point_agree(table, two, outside):
    first = poisson_compare(*table, **two)
    null = first.low * 0.99 if outside else first.low**0.8 * first.high**0.2
    result = poisson_compare(*table, null=null, **two)
    assert result.low <= result.estimate <= result.high
    assert (null not in result) == (result.pvalue <= 0.05) == outside
    assert (result.tipping_point >= result.eps_max) == outside


@pytest.mark.parametrize(
    ("interval", "estimate"), [(binomial_ci, binomial_estimate), (poisson_ci, poisson_estimate)]
)
def test_with_no_outliers_allowed_no_row_is_dropped(one, interval, estimate):
    counts = np.array([2, 17, 1, 25, 3, 33, 3, 1, 4])
    result = interval(counts, 50, eps_max=0, **one)
    assert result.n == 9 and result.pooled == pytest.approx(counts.mean() / 50)
    if not result.is_empty:
        assert result.estimate == pytest.approx(np.clip(result.pooled, *result))
    if "overdispersed" in one:
        assert result.rate_sd > 0.15
        assert estimate(counts, 50, overdispersed=True) == pytest.approx(result.pooled)
