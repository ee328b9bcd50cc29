"""result.suspects: the rule, its bound on false alarms, and its labels."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from robustci import DataWarning, EmptyIntervalWarning, binomial_ci, poisson_ci
from robustci._fit.suspects import PlausibleLaws
from robustci._laws.families import POISSON

DEFECTS = [4, 6, 5, 3, 7, 5, 4, 6, 50, 5, 2, 6]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_a_suspect_is_extreme_under_every_rate_in_the_interval(alternative):
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.01, 40, 300)
    result = poisson_ci(rng.poisson(2 * exposure), exposure, alternative=alternative)
    new = rng.poisson(rng.uniform(0, 5, 300) * exposure)
    rates = np.geomspace(max(result.low, 1e-9), min(result.high, 100), 3000)[:, None]
    means = rates * exposure
    tails = np.minimum(stats.poisson.cdf(new, means), stats.poisson.sf(new - 1, means))
    expected = (tails < 0.01 / 600).all(axis=0)
    assert 20 < expected.sum() < 250 and (result.suspects(new, exposure) == expected).all()


@pytest.mark.parametrize("mean", [0.05, 3, 40, 1e4])
def test_at_the_truth_the_chance_of_a_false_alarm_sums_to_at_most_one_percent(mean):
    x = np.arange(mean * 1.1 + 200)
    flagged = PlausibleLaws(POISSON, mean, mean, 0.0, 200).suspects(x, np.ones(len(x)))
    assert 0.002 < 200 * stats.poisson.pmf(x, mean) @ flagged <= 0.01


def test_clean_rows_are_seldom_flagged_even_beside_outliers():
    rng = np.random.default_rng(1)
    counts, bad = rng.binomial(200, 0.3, (100, 600)), rng.random((100, 600)) < 0.05
    counts[bad] = 150
    with warnings.catch_warnings(action="ignore"):
        result = binomial_ci(counts, 200)
        mask = result.suspects(counts, 200)
    assert (mask & ~bad).any(axis=0).mean() <= 0.06 and mask[bad].mean() > 0.99
    assert (mask.sum(axis=0) == result.n_suspects).all()


def test_overdispersed_rows_are_not_suspects_but_outliers_are():
    rng, flagged = np.random.default_rng(2), 0
    for _ in range(15):
        counts = np.append(rng.binomial(1000, rng.beta(10, 190, 150)), [600, 900])
        result = pickle.loads(pickle.dumps(binomial_ci(counts, 1000, overdispersed=True)))
        mask = result.suspects(counts, trials=1000)
        assert mask[-2:].all() and result.n_suspects == mask.sum()
        flagged += mask[:-2].any()
    assert flagged <= 1


def test_the_mask_is_labelled_like_its_input():
    result = binomial_ci(DEFECTS, 50, eps_max=0.1)
    series = pd.Series([5, None, 40, -1], index=list("abcd"), dtype="Int64")
    assert result.suspects(series, 50).to_dict() == {"a": False, "b": False, "c": True, "d": True}
    assert result.suspects(pl.Series("x", [5, 40]), 50).to_list() == [False, True]
    assert result.suspects(40, 50) is True and result.suspects(0.1 * 3 * 20, 50) is False
    assert result.suspects([[5, 40], [45, 6]], 50).tolist() == [[False, True], [True, False]]
    assert "suspects  1 of 12 rows" in repr(result) and "min_contamination" not in repr(result)


def test_a_batch_judges_each_problem_by_its_own_interval():
    table = np.array([DEFECTS, 50 - np.array(DEFECTS)[::-1]])
    result = binomial_ci(table, 50, eps_max=0.1, axis=1)
    assert np.argwhere(result.suspects(table, 50, axis=1)).tolist() == [[0, 8], [1, 3]]
    with pytest.raises(ValueError, match="rows run along axis=0"):
        result.suspects(table, 50)


@pytest.mark.parametrize("sizes", [{}, {"exposure": 50}, {"sizes": 50, "trials": 50}])
def test_the_sizes_are_needed_once(sizes):
    with pytest.raises(TypeError, match=r"result.suspects\(counts, trials\)"):
        binomial_ci(DEFECTS, 50, eps_max=0.1).suspects(DEFECTS, **sizes)


def test_an_empty_interval_names_no_suspects_and_the_remedy_works():
    wide, narrow = [3, 40, 11, 75, 22] * 9, [4, 6, 5, 3, 9] * 8 + [5, 2, 7, 5, 99]
    with pytest.warns(EmptyIntervalWarning):
        alone, both = poisson_ci(wide), poisson_ci([wide, narrow], axis=1)
    with pytest.raises(ValueError, match="overdispersed=True"):
        alone.suspects(wide)
    assert not poisson_ci(wide, overdispersed=True).suspects(wide).any()
    with pytest.warns(DataWarning, match="1 problem"):
        assert both.suspects([wide, narrow], axis=1).sum(axis=1).tolist() == [0, 1]


@pytest.mark.usefixtures("unwarned")
@pytest.mark.parametrize(("n", "distance"), [(200, 7.7), (40, 13)])
def test_a_far_row_among_overdispersed_ones_is_flagged_alone(n, distance):
    rng, found = np.random.default_rng(n), []
    for _ in range(10):
        counts = rng.negative_binomial(25, 0.2, n)
        counts[0] = 100 + distance * 500**0.5
        result = poisson_ci(counts, overdispersed=True, alternative="greater")
        found.append(np.flatnonzero(result.suspects(counts)).tolist() == [0])
    assert sum(found) >= 9


@pytest.mark.usefixtures("unwarned")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_overdispersed_suspects_need_neither_an_interval_nor_a_finite_spread():
    counts = np.random.default_rng(0).poisson(np.repeat([20, 200], [350, 150]))
    result = poisson_ci(counts, spread_max=0.1)
    assert result.is_empty and np.array_equal(result.suspects(counts), counts > 100)
    result = poisson_ci([0, 0, 9], overdispersed=True)
    assert result.max_spread == np.inf and result.suspects([0, 0, 9]).shape == (3,)
