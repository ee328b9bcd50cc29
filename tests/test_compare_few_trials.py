"""Comparisons of two small tallies, against sums over every result and scipy's exact test."""

import itertools

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep

from robustci import DataWarning, binomial_compare, binomial_sample_size
from robustci._core.measures import MEASURES
from robustci.compare._few_trials import Design, Tally, tally_end, tally_pvalue

DESIGNS = [
    (Design(1, 0.0), Design(1, 0.0)),
    (Design(20, 0.0), Design(20, 0.0)),
    (Design(30, 0.1), Design(7, 0.02)),
    (Design(4, 0.0), Design(40, 0.3)),
]


def for_every_result(function, first, second, *more):
    ones, twos = (
        [Tally(x, design) for x in range(design.trials + 1)] for design in (first, second)
    )
    return np.array([[function(one, two, *more) for two in twos] for one in ones])


def worst_chance(results, first, second, p1, p2):
    one = stats.binom.pmf(range(first.trials + 1), first.trials, first.eps + (1 - first.eps) * p1)
    two = stats.binom.pmf(range(second.trials + 1), second.trials, (1 - second.eps) * p2)
    return one @ results @ two


@pytest.mark.parametrize("name", list(MEASURES))
@pytest.mark.parametrize("designs", DESIGNS)
def test_ends_are_monotone_and_miss_at_most_their_level(designs, name):
    measure, grid = MEASURES[name], np.linspace(0.003, 0.997, 19)
    ends = for_every_result(tally_end, *designs, measure, 0.05)
    assert (ends[1:] >= ends[:-1]).all() and (ends[:, 1:] <= ends[:, :-1]).all()
    misses = [
        worst_chance(ends > measure.scale(p1) - measure.scale(p2), *designs, p1, p2)
        for p1, p2 in itertools.product(grid, repeat=2)
    ]
    assert 0.02 < max(misses) <= 0.05


@pytest.mark.parametrize("designs", DESIGNS)
def test_the_pvalue_is_valid_and_agrees_with_every_end(designs):
    pvalues = for_every_result(tally_pvalue, *designs)
    for measure in MEASURES.values():
        assert (
            (for_every_result(tally_end, *designs, measure, 0.05) > 0) == (pvalues <= 0.05)
        ).all()
    for level, p in itertools.product([1e-4, 0.05, 0.4], np.linspace(0, 1, 31)):
        assert worst_chance(pvalues <= level, *designs, p, p) <= level


@pytest.mark.parametrize(("x1", "x2"), [(14, 6), (5, 0), (20, 17), (18, 3)])
def test_without_outliers_the_pvalue_is_barnards(x1, x2):
    exact = stats.barnard_exact([[x1, x2], [20 - x1, 25 - x2]], alternative="greater", n=256)
    result = binomial_compare([x1], 20, [x2], 25, eps_max=0, alternative="greater")
    assert 1 <= result.pvalue / exact.pvalue < 1.15


def test_thirty_outcomes_are_nearly_as_short_as_newcombes():
    first, second = np.random.default_rng(0).binomial(1, 0.3, (2, 30, 40))
    newcombe = confint_proportions_2indep(first.sum(axis=0), 30, second.sum(axis=0), 30)
    ours = binomial_compare(first, 1, second, 1, eps_max=0)
    assert 1 < ours.length.mean() / np.mean(newcombe[1] - newcombe[0]) < 1.15


def test_an_impossible_outcome_counts_like_the_others():
    first, second = [1] * 24 + [0] * 6, [1] * 9 + [0] * 21
    with pytest.warns(DataWarning, match="group 1"):
        result = binomial_compare([7, *first[1:]], 1, second, 1)
    assert tuple(result) == tuple(binomial_compare(first, 1, second, 1))


def test_a_plan_of_few_trials_has_at_least_its_power():
    n = binomial_sample_size(0.8, 0.2, 1)
    design = Design(n, 0.05)
    won = for_every_result(tally_end, design, design, MEASURES["difference"], 0.025) > 0
    assert 0.8 <= worst_chance(won, Design(n, 0), Design(n, 0), 0.8, 0.2) < 0.86


@pytest.mark.parametrize("measure", ["ratio", "odds_ratio"])
@pytest.mark.parametrize("n", range(40, 100, 7))
def test_a_ratio_of_ordinary_shares_has_finite_ends(n, measure):
    first, second = np.arange(50) < 30, np.arange(n) < 0.4 * n
    low, high = binomial_compare(first, 1, second, 1, measure=measure)
    assert 0.5 < low < high < 12
