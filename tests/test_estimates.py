"""The default estimate against the pooled rate of the clean rows, and against Theorem 3's."""

import numpy as np
import pytest
from scipy import stats

from robustci import binomial_estimate, poisson_estimate
from robustci.paper.estimators import binomial_parts

pytestmark = pytest.mark.filterwarnings("ignore::robustci.DataWarning")


def error(estimates, p):
    return np.sqrt(np.mean((estimates - p) ** 2))


@pytest.mark.parametrize(
    ("sizes", "rate"), [(1, 30), (1, 0.1), (1, 1e9), (np.geomspace(1, 100, 300), 0.2)]
)
def test_it_is_nearly_the_pooled_rate_of_the_clean_rows(sizes, rate):
    rng = np.random.default_rng(0)
    counts, sizes = rng.poisson(sizes * rate, (200, 300)), np.broadcast_to(sizes, 300)
    for eps, limit in [(0, 1.1), (0.05, 1.15), (0.3, 1.15)]:
        kept = rng.random(counts.shape) >= eps
        estimates = poisson_estimate(np.where(kept, counts, 1e11), sizes, axis=1)
        assert error(estimates, rate) <= limit * error(
            (counts * kept).sum(1) / (kept @ sizes), rate
        )


@pytest.mark.parametrize("place", [21, 26, 35, 39, 44])
def test_outliers_near_the_bulk_move_it_less_than_theorem_3s(place):
    rng = np.random.default_rng(place)
    counts = np.where(rng.random((15, 2000)) < 0.05, place, rng.binomial(100, 0.3, (15, 2000)))
    paper = binomial_estimate(counts, 100, axis=1, method="paper")
    assert error(binomial_estimate(counts, 100, axis=1), 0.3) < error(paper, 0.3)


@pytest.mark.parametrize("mean", [1e-5, 0.09, 0.3, 40, 1e5])
def test_it_has_no_bias_that_a_billion_counts_would_show(mean):
    values = np.arange(int(mean + 8 * mean**0.5) + 20)
    freq = np.rint(1e9 * stats.poisson.pmf(values, mean))
    assert poisson_estimate(values, freq=freq) == pytest.approx(mean, abs=0.5 * (mean / 1e9) ** 0.5)


@pytest.mark.parametrize("phi", [3, 20])
def test_it_does_not_chase_the_mode_of_counts_that_vary_too_much(phi):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(25 / (phi - 1), phi - 1, (60, 100)))
    paper = poisson_estimate(counts, axis=1, method="paper")
    assert error(poisson_estimate(counts, axis=1), 25) < 1.2 * error(paper, 25)


def test_a_large_table_of_unequal_rows():
    rng = np.random.default_rng(0)
    trials = rng.integers(5, 5000, 30_000)
    counts = rng.binomial(trials, 0.02)
    pooled, unit = counts.sum() / trials.sum(), (0.02 / trials.sum()) ** 0.5
    assert binomial_estimate(counts, trials) == pytest.approx(pooled, abs=0.5 * unit)
    counts = rng.binomial(trials, rng.beta(4, 196, len(trials)))
    median = binomial_estimate(counts, trials, method="paper")
    assert binomial_estimate(counts, trials) == pytest.approx(median, abs=0.5 * unit)


def test_a_huge_row_counts_in_full_if_it_agrees_and_not_at_all_otherwise():
    counts, trials = [4, 6, 5, 3, 7, 5, 4, 6, 2, 6] * 2, [50] * 20 + [10**6]
    assert binomial_estimate([*counts, 100_000], trials) == pytest.approx(0.1, abs=1e-4)
    assert binomial_estimate([*counts, 300_000], trials) == pytest.approx(0.096, abs=0.003)


def test_impossible_rows_and_swapped_outcomes_change_nothing():
    counts = np.random.default_rng(0).binomial(20, 0.15, 101)
    estimate = binomial_estimate(counts, 20)
    assert binomial_estimate([*counts, -999, 21], 20) == pytest.approx(estimate)
    assert binomial_estimate(20 - counts, 20) == pytest.approx(1 - estimate)


def test_odd_tables():
    assert binomial_estimate([3], 10) == pytest.approx(0.3)
    assert binomial_estimate([1], 1) == 1 and poisson_estimate([0]) == 0
    assert binomial_estimate([0, 10**12], 10**12) in (0, 1)
    assert poisson_estimate([0, 0, 1e308], 1e-100) == 0
    assert 0 <= poisson_estimate([0, 3, 1e12], [1e100, 1e-100, 1]) < np.inf
    assert poisson_estimate([0] * 9 + [2]) > 0


def test_the_choice_of_method():
    counts = [0] * 7 + [1, 2, 9]
    assert binomial_estimate(counts, 10, method="paper") == binomial_parts(counts, 10).estimate
    assert binomial_estimate(counts, 10, constant=0.1) == binomial_parts(counts, 10).general
    with pytest.raises(ValueError, match="method='sharp' is unknown.*'weighted', 'paper'"):
        binomial_estimate(counts, 10, method="sharp")
    with pytest.raises(ValueError, match="constant=1 belongs to method='paper'"):
        poisson_estimate(counts, method="weighted", constant=1)
    with pytest.raises(ValueError, match="constant=0 is out of range"):
        poisson_estimate(counts, constant=0)
