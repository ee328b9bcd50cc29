"""What pairs can refute: the split, independence, and effects unrelated to totals."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from robustci import (
    DataWarning,
    EmptyIntervalWarning,
    ModelWarning,
    binomial_compare,
    poisson_compare,
)
from robustci._laws.given_total import FisherLaw, SplitLaw, pair_sizes
from robustci.compare._varying_effect import MIXTURE_ERROR, Mixtures
from robustci.plots import plot_comparison

pytestmark = pytest.mark.filterwarnings("error")
VARYING = {"paired": True, "overdispersed": True}


@pytest.mark.parametrize("swapped", [False, True])
def test_an_effect_that_goes_with_the_total_is_doubted(swapped):
    rng = np.random.default_rng(0)
    steady, varying = rng.poisson(3, 3000), rng.poisson(3 * np.exp(rng.normal(size=3000)))
    a, b = (steady, varying) if swapped else (varying, steady)
    with pytest.warns(ModelWarning, match=f"more events have {'lower' if swapped else 'higher'}"):
        result = poisson_compare(a, 1, b, 1, **VARYING)
    assert "median" in repr(result) and "ignores the pairing" not in repr(result)
    totals = a + b
    first = rng.binomial(totals, special.expit(rng.normal(size=3000)))
    assert 1 in poisson_compare(first, 1, totals - first, 1, **VARYING)


def test_a_mixture_is_within_its_stated_error_of_a_plain_sum():
    rng, z = np.random.default_rng(0), np.linspace(-7, 7, 2001)
    for law in [FisherLaw, SplitLaw] * 40:
        total, m1, more = np.ceil(10 ** rng.uniform(-0.3, 2.5, 3))
        m2, centre = total + more, rng.normal(0, 3)
        size = pair_sizes(m1, m2, np.array([total]))
        x = np.round(law(math.exp(centre)).mean(size))
        spread = min(10 ** rng.uniform(-2, 1.5), 30 * law.own_effect(x, size)[1][0])
        k = np.arange(total + 1)
        if law is FisherLaw:
            ways = stats.hypergeom.logpmf(k, m1 + m2, m1, total)
        else:
            ways = stats.binom.logpmf(k, total, m1 / (m1 + m2))
        chances = special.softmax(ways + np.outer(centre + spread * z, k), axis=1)
        exact = special.softmax(-(z**2) / 2) @ chances @ np.transpose([k <= x, k < x])
        assert Mixtures(law, x, size)(centre, spread)[0] == pytest.approx(exact, abs=MIXTURE_ERROR)


@pytest.mark.parametrize("pairs", [10**4, 10**9])
def test_numerical_errors_do_not_add_up_over_pairs(pairs):
    z, x = np.linspace(-8, 8, 2001), np.arange(5)
    shares = special.expit(3 * z - math.log(50))
    expected = special.softmax(-(z**2) / 2) @ stats.binom.pmf(x, 4, shares[:, None])
    freq = {"freq1": np.round(pairs * expected), "freq2": np.round(pairs * expected)}
    assert 1 in poisson_compare(x, 1, 4 - x, 50, paired=True, spread_max=3, eps_max=0, **freq)


def test_a_split_that_changed_is_named_and_may_be_given_by_row():
    rng, split = np.random.default_rng(0), np.array([0.45] * 7 + [0.5] * 14)
    m, days = rng.binomial(20_000, split), pd.date_range("2024-03-04", periods=21)
    x1, x2 = (pd.Series(rng.binomial(trials, 0.1), days) for trials in (m, 20_000 - m))
    data, options = (x1, m, x2, 20_000 - m), {"paired": True, "measure": "ratio"}
    with pytest.warns(DataWarning, match="2024-03-04 to 2024-03-10"):
        binomial_compare(*data, allocation=0.5, **options)
    result = binomial_compare(*data, allocation=split, **options)
    assert 1 in result and result.length < 0.08 and not result.suspects(*data).any()
    assert len(plot_comparison(result, *data, eps_max=[0.1])[0].collections[0].get_offsets()) == 21
    with pytest.raises(ValueError, match="allocation"):
        binomial_compare(*data, allocation=split[1:], **options)


def test_a_few_heavy_pairs_that_disagree_are_named():
    a = [72, 66, 75, 69, 71, 64, 77, 70, 68, 73, 67, 2000]
    b = [54, 58, 51, 56, 53, 57, 52, 55, 59, 50, 54, 2000]
    with pytest.warns(ModelWarning, match="1 of 12.*heavy pairs"):
        result = poisson_compare(a, 1, b, 1, paired=True)
    assert 1 < result.low < result.estimate < result.high
    assert result.pvalue < 0.05 <= result.tipping_point


@pytest.mark.parametrize("compare", [poisson_compare, binomial_compare])
def test_one_column_given_twice(compare):
    x = np.random.default_rng(0).poisson(70, 20)
    with pytest.warns(EmptyIntervalWarning, match="agree too well.*given twice"):
        compare(x, 1000, x, 1000, paired=True)


def test_two_pairs_cannot_show_their_spread():
    with pytest.warns(ModelWarning, match="too few.*spread_max"):
        result = poisson_compare([120, 80], 1, [90, 40], 1, **VARYING)
    assert "spread_max" in repr(result)
    assert poisson_compare([120, 80], 1, [90, 40], 1, paired=True, spread_max=0.1).high < 4
