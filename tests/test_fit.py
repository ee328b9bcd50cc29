"""The warnings about the fit, the bound on the contamination and the count of far rows."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import robustci
from robustci import EmptyIntervalWarning, ModelWarning, RobustCIWarning
from robustci._api.solve import solve
from robustci._fit.doubts import Solution, check_fit, find_doubts
from robustci._fit.misfit import min_contamination
from robustci._fit.suspects import PlausibleLaws
from robustci._input.options import read_settings
from robustci._input.problems import read_problems, read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci.exact._band import rank_ceilings
from robustci.exact._rough_fit import bulk

pytestmark = pytest.mark.filterwarnings("ignore::robustci.DataWarning")
DEFAULT = read_settings(0.05, 0.95, "two-sided", "sharp")
SETTINGS = [
    DEFAULT,
    replace(DEFAULT, method="band"),
    replace(DEFAULT, method="paper"),
    replace(DEFAULT, alternative="greater"),
    replace(DEFAULT, alternative="less"),
]


def problems_of(family, counts, sizes, **options):
    return read_problems(family, counts, sizes, axis=-1, **options)


def given_ends(low, high):
    return Solution(np.array(low), np.array(high), np.zeros(len(low), bool), {})


def heard(family, counts, sizes, settings=DEFAULT, **options):
    """The one warning about these counts, or None."""
    interval = getattr(robustci, f"{family.name}_ci")
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("ignore", robustci.DataWarning)
        names = "eps_max", "confidence_level", "alternative", "method"
        interval(counts, sizes, axis=-1, **{n: getattr(settings, n) for n in names}, **options)
    assert len(caught) <= 1 and all(isinstance(w.message, RobustCIWarning) for w in caught)
    return caught[0].message if caught else None


def doubted(family, counts, sizes, settings=DEFAULT):
    problems = problems_of(family, counts, sizes)
    found = solve(family, problems.samples, settings)
    flags = found.empty.copy()
    flags[list(find_doubts(problems, found.low, found.high, settings))] = True
    return flags


def spread(rng, mean, phi, shape):
    return rng.poisson(rng.gamma(mean / (phi - 1), phi - 1, shape))


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_spread_is_named_with_its_size_and_its_remedy(settings):
    rng = np.random.default_rng(0)
    counts = spread(rng, 40, 4, 80)
    text = str(heard(POISSON, counts, 1, settings))
    times = float(re.search(r"about ([\d.]+) times more", text)[1])
    assert times == pytest.approx(counts.var(ddof=1) / counts.mean(), rel=0.05)
    assert "overdispersed=True" in text and ("default method" in text) == (
        settings.method != "sharp"
    )
    assert heard(POISSON, rng.poisson(40, 80), 1, settings) is None


@pytest.mark.parametrize(
    ("family", "sizes", "p"),
    [
        (BINOMIAL, 100, 0.3),
        (BINOMIAL, 1, 0.3),
        (BINOMIAL, 3, 0.9),
        (BINOMIAL, 10**12, 0.5),
        (POISSON, 1, 0.05),
        (BINOMIAL, np.geomspace(5, 500, 40).round(), 0.2),
        (POISSON, np.append(np.ones(32), [1e6] * 8), 3),
    ],
)
def test_the_model_itself_is_seldom_doubted(family, sizes, p):
    rng, repeats = np.random.default_rng(1), 40 if np.ndim(sizes) else 150
    counts = np.array([family.draw(rng, sizes, p, 40) for _ in range(repeats)])
    counts = np.where(rng.random(counts.shape) < 0.025, 0, counts)
    assert doubted(family, counts, sizes).mean() <= 0.05


@pytest.mark.parametrize("recorded", [5, 500, 50_000])
def test_a_few_wrong_sizes_cost_only_their_rows(recorded):
    rng, errors = np.random.default_rng(0), []
    for _ in range(5):
        counts, wrong = rng.binomial(50, 0.1, 1000), rng.random(1000) < 0.025
        trials = np.where(wrong, recorded, 50)
        assert heard(BINOMIAL, counts, trials) is None
        errors.append(robustci.binomial_estimate(counts, trials) - counts[~wrong].mean() / 50)
    assert np.mean(np.abs(errors)) < 0.0008  # the standard error is 0.0014


@pytest.mark.parametrize("eps_max", [0, 0.05, 0.3])
@pytest.mark.parametrize("mean", [1e-4, 0.09, 0.5, 30, 1e4])
def test_a_billion_clean_counts_are_not_doubted(mean, eps_max):
    values = np.arange(int(mean + 8 * mean**0.5) + 20)
    law = stats.poisson.pmf(values, mean)
    freq = np.random.default_rng(0).multinomial(10**9, law / law.sum())
    assert heard(POISSON, values, 1, replace(DEFAULT, eps_max=eps_max), freq=freq) is None


def test_a_batch_agrees_with_its_problems_and_names_them():
    rng = np.random.default_rng(2)
    counts = rng.poisson(30, (300, 40))
    counts[[3, 280]] = spread(rng, 30, 4, (2, 40))
    flags = doubted(POISSON, counts, 1)
    assert flags[[3, 280]].all()
    for index in [*np.flatnonzero(flags), 0, 255, 256, 299]:
        assert (heard(POISSON, counts[index], 1) is not None) == flags[index]
    text = str(heard(POISSON, counts, 1))
    assert "problem 3;" in text and "problem 280" in text and "Chance alone" in text


def test_a_group_is_named():
    problems = problems_of(POISSON, spread(np.random.default_rng(0), 30, 5, (2, 40)), 1, group="2")
    with pytest.warns(ModelWarning, match=r"\(group 2, problem 0\).*\(problem 0; problem 1\)"):
        check_fit(problems, given_ends([28.0] * 2, [32.0] * 2), DEFAULT)


def test_a_missing_problem_is_neither_empty_nor_doubtful():
    counts = np.random.default_rng(0).poisson(30, (2, 40)).astype(float)
    counts[0, 0] = np.nan
    assert heard(POISSON, counts, 1, nan_policy="propagate") is None


@pytest.mark.parametrize("wrong", [-999, 1e4, 1e308])
@pytest.mark.parametrize("settings", [DEFAULT, SETTINGS[3], SETTINGS[4]])
def test_far_too_many_wild_rows_are_reported(wrong, settings):
    counts = np.append(np.random.default_rng(0).poisson(30, 88), [wrong] * 12)
    warning = heard(POISSON, counts, 1, settings)
    assert isinstance(warning, EmptyIntervalWarning) or "12 of 100" in str(warning)
    assert heard(POISSON, counts[:91], 1, settings) is None


@pytest.mark.parametrize("settings", [DEFAULT, SETTINGS[1], SETTINGS[3], SETTINGS[4]])
def test_counts_that_hardly_vary_are_reported(settings):
    assert "vary less" in str(heard(BINOMIAL, [29, 30, 31] * 20, 100, settings))


def test_a_sliver_is_reported_whatever_the_counts():
    problems = problems_of(POISSON, np.random.default_rng(0).poisson(30, 100), 1)
    with pytest.warns(ModelWarning, match="far shorter than clean data"):
        check_fit(problems, given_ends([30.0], [30.3]), DEFAULT)


def test_a_bound_above_eps_max_always_warns():
    rng, settings = np.random.default_rng(0), replace(DEFAULT, method="paper")
    counts = rng.poisson(100, (60, 2000))
    counts[rng.random(counts.shape) < np.linspace(0.05, 0.4, 60)[:, None]] = 100
    above = [min_contamination(one, 0.05) > 0.05 for one in problems_of(POISSON, counts, 1).samples]
    assert 10 < sum(above) < 50 and doubted(POISSON, counts, 1, settings).tolist() == above


@pytest.mark.parametrize("method", ["sharp", "band"])
@pytest.mark.parametrize("sizes", [100, np.arange(50, 850)])
def test_the_empty_warning_names_both_causes_and_no_bound_to_try(method, sizes):
    rng, settings = np.random.default_rng(0), replace(DEFAULT, method=method)
    counts = rng.binomial(sizes, np.where(rng.random(800) < 0.3, 0.47, 0.3))
    warning = heard(BINOMIAL, counts, sizes, settings)
    assert isinstance(warning, EmptyIntervalWarning) and "overdispersed=True" in str(warning)
    assert re.findall(r"eps_max=([\d.]*\d)", str(warning)) == ["0.05"]
    counts = np.where(rng.random(800) < 0.15, sizes, rng.binomial(sizes, 0.3, 800))
    text = str(heard(BINOMIAL, counts, sizes, settings))
    assert re.findall(r"eps_max=([\d.]*\d)", text) == ["0.05"] and "heavier tail" in text
    assert 0.05 < float(re.search(r"rule out any share below ([\d.]*\d)", text)[1]) < 0.15


def plain_bound(counts, sizes, grid):
    ranks, ceilings = rank_ceilings(len(counts), 0.05)
    tails = (
        stats.binom.cdf(counts - 1, sizes, grid[:, None]),
        stats.binom.sf(counts, sizes, grid[:, None]),
    )
    low, high = (
        1 - (ceilings / np.maximum(np.sort(w)[:, ranks - 1], ceilings)).min(1) for w in tails
    )
    return np.minimum(low, high).max(), np.maximum(low, high).min()


@pytest.mark.parametrize("sizes", [200, np.arange(20, 320), np.arange(20, 2520)])
def test_the_bound_is_where_the_two_needs_cross(sizes):
    rng, n = np.random.default_rng(0), np.size(sizes) if np.ndim(sizes) else 500
    counts = np.where(rng.random(n) < 0.2, sizes, rng.binomial(sizes, 0.3, n))
    below, above = plain_bound(counts, sizes, np.linspace(0.3, 0.34, 100))
    bound = min_contamination(problems_of(BINOMIAL, counts, sizes).samples[0], 0.05)
    assert 0.05 < below - 0.001 <= bound <= above


@pytest.mark.parametrize("mean", [0.02, 2, 40, 1e4])
def test_clean_rows_are_seldom_unexplained(mean):
    """None in a table of 1e9 rows in their expected numbers, unless the rate is wrong."""
    values, n = np.arange(mean * 1.1 + 200), 10**9
    sample = read_sample(POISSON, values, 1, np.floor(n * stats.poisson.pmf(values, mean)))
    right, wrong = (PlausibleLaws(POISSON, p, p, 0.0, sample.n) for p in (mean, 2 * mean + 40))
    assert right.count(sample) == 0 and wrong.count(sample) > n / 4


@pytest.mark.parametrize(
    ("family", "counts", "sizes"),
    [
        (BINOMIAL, [0], 1),
        (BINOMIAL, [5] * 30, 5),
        (BINOMIAL, [0, 5] * 30, 5),
        (BINOMIAL, [0, 10**12], 10**12),
        (BINOMIAL, [1, 0, 10**11], [1, 1, 10**12]),
        (POISSON, [0] * 30, 1e-100),
        (POISSON, [0] * 30 + [1e200] * 20, 1e-100),
        (POISSON, [0, 0, 1e308], 1),
        (POISSON, [0, 3, 1e12], [1e100, 1e-100, 1]),
    ],
)
@pytest.mark.parametrize("eps_max", [0, 0.05, 0.49])
def test_odd_tables_give_no_nan_and_no_numerical_warning(family, counts, sizes, eps_max):
    text = str(heard(family, counts, sizes, replace(DEFAULT, eps_max=eps_max)))
    assert not re.search(r"\b(nan|inf)\b", text)
    assert not bulk(problems_of(family, counts, sizes).samples[0])[0] < 0
