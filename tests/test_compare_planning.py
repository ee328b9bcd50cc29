"""The sample sizes: against the textbook, exact power, and their refusals."""

import re

import numpy as np
import pytest
from scipy import stats

from robustci import binomial_compare, binomial_sample_size, poisson_sample_size
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.mixed import mixed_law
from robustci.compare._planning import ideal_sample


@pytest.mark.parametrize(
    ("family", "p", "spread", "size"),
    [
        (BINOMIAL, 1e-5, 0, 1),
        (BINOMIAL, 0.999, 0, 50),
        (BINOMIAL, 0.3, 0, 1e10),
        (BINOMIAL, 0.1, 0.2, 1000),
        (POISSON, 0.01, 0, 1),
        (POISSON, 20, 0.5, 3),
    ],
)
def test_an_ideal_sample_has_its_laws_moments(family, p, spread, size):
    law = mixed_law(family, p, spread)
    values, _, freq = ideal_sample(law, float(size), 10**9).rows
    variance = law.variance(np.array(size))
    assert freq.sum() == 10**9
    assert np.average(values, weights=freq) == pytest.approx(size * p, abs=1e-3 * variance**0.5)
    assert np.average((values - size * p) ** 2, weights=freq) == pytest.approx(variance, rel=0.01)


def test_without_outliers_the_size_is_near_the_textbooks():
    textbook = (10 + 11) * (stats.norm.isf(0.025) + stats.norm.isf(0.2)) ** 2
    assert 1 < poisson_sample_size(11, 10, eps_max=0) / textbook < 1.25


@pytest.mark.parametrize("power", [0.6, 0.9])
def test_the_power_of_a_plan_summed_exactly(power):
    """For each result of the second group, bisect for the least success of the first."""
    n = binomial_sample_size(0.6, 0.3, 1, power=power)
    second = np.arange(int(0.1 * n), int(0.5 * n))
    fails, wins, counts = 0 * second, 0 * second + n, np.tile([[0], [1]], len(second))
    while (wins - fails > 1).any():
        k = (fails + wins) // 2
        options = {"freq1": [n - k, k], "freq2": [n - second, second], "alternative": "greater"}
        won = binomial_compare(counts, 1, counts, 1, confidence_level=0.975, **options).low > 0
        fails, wins = np.where(won, fails, k), np.where(won, k, wins)
    found = stats.binom.pmf(second, n, 0.3) @ stats.binom.sf(wins - 1, n, 0.6)
    assert found == pytest.approx(power, abs=0.05)


def test_a_pair_of_bounds_follows_its_groups():
    """Outliers can hardly push a rare group further down, so its bound matters less."""
    sizes = [binomial_sample_size(0.02, 0.2, 1, eps_max=eps) for eps in [(0.1, 0), (0, 0.1)]]
    assert sizes[0] < sizes[1] == binomial_sample_size(0.2, 0.02, 1, eps_max=(0.1, 0))


@pytest.mark.parametrize(("p1", "way"), [(0.31, 1), (0.29, -1)])
def test_the_smallest_effect_is_where_sizes_begin(p1, way):
    with pytest.raises(ValueError, match="no size suffices") as error:
        binomial_sample_size(p1, 0.3, 1, eps_max=0.1)
    effect = float(re.search(r"about ([\d.]+),", str(error.value))[1])
    assert effect == pytest.approx(0.1, abs=0.002)  # with one trial, exactly eps_max
    assert binomial_sample_size(0.3 + way * 1.05 * effect, 0.3, 1, eps_max=0.1) > 10_000


def test_a_spread_needs_more_rows():
    assert poisson_sample_size(26, 20, rate_sd=6) > 2 * poisson_sample_size(26, 20)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p1": 0.1}, "nothing to detect"),
        ({"p1": 12}, "p1=12 is out of range"),
        ({"power": 80}, "power=80 is out of range"),
        ({"trials": 0.5}, "trials=0.5"),
        ({"rate_sd": 0.5}, "rate_sd=0.5 is more than"),
        ({"alternative": "less"}, "cannot detect that p1=0.12 is above"),
        ({"p1": 0.0, "p2": 0.03, "trials": 1}, "No p1 below p2 can be detected"),
    ],
)
def test_a_bad_plan_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        binomial_sample_size(**{"p1": 0.12, "p2": 0.1, "trials": 200} | change)
