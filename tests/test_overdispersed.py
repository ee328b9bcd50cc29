"""overdispersed=True: its tests, its search, its coverage, and how it is called."""

import itertools
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from mixed_counts import draw
from scipy import special, stats

from robustci import (
    EmptyIntervalWarning,
    ModelWarning,
    binomial_ci,
    binomial_estimate,
    binomial_sample_size,
    poisson_ci,
    poisson_estimate,
)
from robustci._core.families import BINOMIAL, HIGH, LOW, POISSON
from robustci._core.input import read_sample
from robustci._core.laws import mixed_law
from robustci.overdispersed._interval import search_end
from robustci.overdispersed._ramps import design_ramps
from robustci.overdispersed._tests import PairTests

pytestmark = pytest.mark.filterwarnings("error")


def spaced(low, high, n):
    return np.geomspace(low, high, n).round()


# One design for each way to score, and for each way to compute the probabilities.
DESIGNS = {
    "one size": (BINOMIAL, np.full(60, 50.0), 0.2, 0.3),
    "few rows": (BINOMIAL, np.full(12, 400.0), 0.7, 0.1),
    "sparse": (POISSON, np.ones(300), 0.6, 1.0),
    "few sizes": (BINOMIAL, np.tile([5.0, 30, 200], 15), 0.3, 0.5),
    "narrow places": (BINOMIAL, spaced(1e4, 1e6, 50), 0.04, 0.05),
    "averaged": (POISSON, spaced(10, 200, 150), 0.5, 0.2),
}


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("side", [LOW, HIGH])
def test_each_p_value_is_valid_and_not_wasteful_with_the_worst_outliers(name, side):
    family, sizes, p, spread = DESIGNS[name]
    rng, law, eps = np.random.default_rng(0), mixed_law(family, p, spread), 0.1
    ramps, inward = design_ramps(len(sizes), eps, 0.025, side), max(p * 3, 1) * (side == LOW)
    inward = min(inward, family.top)
    scores = []
    for _ in range(250):
        sample = read_sample(family, draw(rng, family, sizes, p, spread, eps, inward), sizes)
        sums = PairTests(sample, ramps, eps, gross_chance=0.0)(law)
        scores.append([total.score(0.25) for total in sums[:3]])
    rejected = (np.array(scores) > -special.ndtri(0.25)).sum(axis=0)
    assert (rejected <= stats.binom.isf(1e-3, 250, 0.25)).all()
    assert rejected[0] >= 20


def survives(search, u, t):
    return search.tests.margin(search.plane.law(search.side * u, t)) <= 0


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("side", [LOW, HIGH])
def test_a_grid_ten_times_finer_finds_no_survivor_outside_the_end(name, side):
    family, sizes, p, spread = DESIGNS[name]
    counts = draw(
        np.random.default_rng(1), family, sizes, p, spread, 0.03, 3 * p if p < 0.33 else 0
    )
    search = search_end(read_sample(family, counts, sizes), 0.05, 0.025, side)
    end = side * (special.logit(search.end) if family is BINOMIAL else math.log(search.end))
    reach, visited = (
        side * search.plane.y0 - end,
        np.unique([0, *search.slices, search.plane.t_top]),
    )
    spreads = np.interp(np.arange(0, len(visited) - 1, 0.1), np.arange(len(visited)), visited)
    outside = end - reach * np.array([0.002, 0.01, 0.05, 0.5])
    assert not any(survives(search, u, t) for u in outside for t in spreads)
    assert any(survives(search, end + 0.15 * reach, t) for t in spreads)


@pytest.mark.parametrize(("n", "trials", "eps"), [(5, 3, 0.05), (11, 2, 0.1)])
def test_coverage_summed_exactly(n, trials, eps):
    values = np.arange(trials + 1)
    tables = np.array([t for t in np.ndindex(*[n + 1] * len(values)) if sum(t) == n])
    samples = [read_sample(BINOMIAL, values, trials, table) for table in tables]
    lows = np.array([search_end(sample, eps, 0.025, LOW).end for sample in samples])
    worst = 0.0
    just_missed = lows[(lows > 0) & (lows < 1)] * (1 - 1e-9)
    for p, total in itertools.product(just_missed, [0.01, 0.3, 1, 3, 10, 1e5]):
        clean = stats.betabinom.pmf(values, trials, total * p, total * (1 - p))
        for law in (1 - eps) * clean + eps * np.eye(len(values)):
            worst = max(worst, stats.multinomial.pmf(tables, n, law / law.sum()) @ (lows > p))
    assert 0.004 < worst <= 0.025


def test_successes_and_failures_mirror():
    counts = draw(np.random.default_rng(2), *DESIGNS["one size"])
    one, other = (binomial_ci(x, 50, overdispersed=True) for x in (counts, 50 - counts))
    assert [one.low, one.high] == pytest.approx(
        [1 - other.high, 1 - other.low], abs=one.length / 50
    )


def test_the_unit_of_exposure_does_not_matter():
    family, sizes, p, spread = DESIGNS["averaged"]
    counts = draw(np.random.default_rng(3), family, sizes, p, spread)
    hours, tiny = (poisson_ci(counts, sizes * unit, overdispersed=True) for unit in (1, 1e-80))
    assert [tiny.low, tiny.high, tiny.rate_sd] == pytest.approx(
        [1e80 * hours.low, 1e80 * hours.high, 1e80 * hours.rate_sd], rel=2e-3
    )


def test_freq_axis_and_one_sided_calls_agree_with_the_plain_call():
    rng = np.random.default_rng(4)
    table = pd.DataFrame({name: draw(rng, *DESIGNS["one size"]) for name in "ab"})
    single = binomial_ci(table.b, 50, overdispersed=True)
    tally = table.b.value_counts()
    assert binomial_ci(tally.index, 50, freq=tally.to_numpy(), overdispersed=True) == single
    batch = binomial_ci(table, 50, overdispersed=True).to_frame()
    assert batch.loc["b"].to_dict() == single.to_dict()
    options = {"overdispersed": True, "confidence_level": 0.975}
    greater = binomial_ci(table.b, 50, alternative="greater", **options)
    less = binomial_ci(table.b, 50, alternative="less", **options)
    assert [*greater, *less] == pytest.approx([single.low, 1, 0, single.high], rel=1e-6)
    assert pickle.loads(pickle.dumps(single)) == single and "rate_sd" in repr(single)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_estimates_find_the_mean_and_the_spread_despite_gross_outliers(name):
    family, sizes, p, spread = DESIGNS[name]
    sizes, rng = np.resize(sizes, 3000), np.random.default_rng(5)
    counts = draw(rng, family, sizes, p, spread, 0.02, -1)
    ci, estimate = (
        (binomial_ci, binomial_estimate) if family.bounded else (poisson_ci, poisson_estimate)
    )
    with pytest.warns(Warning, match="impossible"):
        result, alone = (
            ci(counts, sizes, overdispersed=True),
            estimate(counts, sizes, overdispersed=True),
        )
    sd = (
        rng.beta(1 / spread / (1 - p), 1 / spread / p, 10**5).std()
        if family.bounded
        else p * spread**0.5
    )
    assert p in result and result.estimate == alone == pytest.approx(p, rel=0.07)
    assert result.rate_sd == pytest.approx(sd, rel=0.15) and result.max_spread > spread


def test_gross_outliers_hardly_move_the_ends():
    clean = draw(np.random.default_rng(6), POISSON, np.ones(3000), 100, 0.05)
    before = poisson_ci(clean, overdispersed=True)
    after = poisson_ci(np.append(clean, [1e300] * 90), overdispersed=True)
    assert list(after) == pytest.approx(list(before), abs=0.05 * before.length)
    assert after.n_suspects == 90


@pytest.mark.parametrize("eps", [0, 0.05, 0.15])
@pytest.mark.parametrize("rows", [1e4, 1e12])
@pytest.mark.parametrize(
    "law", [stats.betabinom(100, 9, 21), stats.nbinom(16, 16 / 36), stats.nbinom(0.3, 0.05)]
)
def test_a_huge_table_is_held_as_closely_as_the_outliers_allow(law, rows, eps):
    """Outliers can hide about eps standard deviations; a search that strays gives far more."""
    values, bounded = np.arange(101 if law.support()[1] == 100 else 500), law.support()[1] == 100
    freq, ci = np.floor(rows * law.pmf(values)), binomial_ci if bounded else poisson_ci
    result = ci(values, 100, freq=freq, eps_max=eps, overdispersed=True)
    assert law.mean() / 100 in result
    assert result.length < 8 * (eps + 1 / math.sqrt(rows) + 0.01) * law.std() / 100


def test_sparse_counts_of_many_sizes_get_about_the_length_of_one_size():
    rng, exposure = np.random.default_rng(11), np.geomspace(0.16, 3.2, 200)
    even = poisson_ci(rng.poisson(0.6, (200, 5)), overdispersed=True)
    uneven = poisson_ci(rng.poisson(0.6 * exposure, (5, 200)), exposure, axis=1, overdispersed=True)
    assert uneven.length.mean() < 1.4 * even.length.mean()


@pytest.mark.parametrize("outlier", [0, 150, 400, 900, 1000])
def test_one_outlier_among_twenty_keeps_no_absurd_law_alive(outlier):
    sales = [31, 52, 44, 25, 60, 38, 47, 33, 55, 41, 29, 49, 36, 64, 42, 35, 46, outlier, 39, 51]
    result = binomial_ci(sales, 1000, overdispersed=True)
    assert result.low > 0.028 and result.high < 0.075 and result.max_spread < 1


@pytest.mark.parametrize(("n", "eps"), [(12, 0.3), (40, 0.45)])
def test_a_chance_majority_of_outliers_does_not_capture_the_search(n, eps):
    rng, missed = np.random.default_rng(12), 0
    for _ in range(20):
        counts = draw(rng, BINOMIAL, np.full(n, 200.0), 0.3, 0.05)
        counts[: n // 2 + 1] = 200
        search = search_end(read_sample(BINOMIAL, counts, 200), eps, 0.025, LOW)
        missed += search.end > 0.3 and search.tests.margin(mixed_law(BINOMIAL, 0.3, 0.05)) <= 0
    assert missed == 0


@pytest.mark.parametrize("rate", [1e-3, 0.02, 0.2])
def test_the_estimate_of_a_rare_rate_is_near_the_pooled_one(rate):
    counts = np.random.default_rng(13).poisson(rate, 10**5)
    assert poisson_estimate(counts, overdispersed=True) == pytest.approx(counts.mean(), rel=0.03)
    mirrored = binomial_estimate(100 - counts, 100, overdispersed=True)
    assert 100 * (1 - mirrored) == pytest.approx(counts.mean(), rel=0.03)


def test_a_second_cluster_in_a_small_sample_is_reported():
    counts = np.random.default_rng(14).poisson(np.repeat([75, 200], [41, 9]))
    with pytest.warns(ModelWarning, match="eps_max=0.05"):
        poisson_ci(counts, overdispersed=True)


def test_single_outcomes_have_no_spread():
    outcomes = np.random.default_rng(7).random(200) < 0.3
    result = binomial_ci(outcomes, 1, overdispersed=True)
    assert list(result) == list(binomial_ci(outcomes, 1)) and result.rate_sd == 0


def test_counts_on_an_edge():
    zeros, full = (binomial_ci([x] * 40, 10, overdispersed=True) for x in (0, 10))
    assert (zeros.low, zeros.estimate, zeros.rate_sd, full.high, full.estimate) == (0, 0, 0, 1, 1)
    # All-or-nothing lots are the hardest to rule out, and they are single outcomes.
    assert binomial_ci([0] * 40, 1).high <= zeros.high < 0.25
    unbounded = poisson_ci([0] * 40, overdispersed=True)
    assert list(unbounded) == [0, math.inf] and "far upper end" in repr(unbounded)


def test_no_odd_input_gives_nan_or_a_stray_warning():
    rng = np.random.default_rng(8)
    for _ in range(40):
        family, n = rng.choice([BINOMIAL, POISSON]), int(rng.choice([1, 2, 3, 7, 20, 60]))
        sizes = np.ceil(10 ** rng.uniform(0, 11) * np.geomspace(1, rng.choice([1, 10]), n))
        p, spread = special.expit(rng.uniform(-20, 6)), 10 ** rng.uniform(-12, 1.5)
        counts = draw(rng, family, sizes, p, spread, 0.05, 1)
        ci = binomial_ci if family is BINOMIAL else poisson_ci
        eps, level = rng.choice([0, 0.05, 0.49]), rng.choice([0.01, 0.95, 1 - 1e-9])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=__name__, category=UserWarning)
            result = ci(counts, sizes, eps_max=eps, confidence_level=level, overdispersed=True)
        assert result.is_empty or 0 <= result.low <= result.estimate <= result.high <= family.top
        assert result.rate_sd >= 0 and 0 <= result.min_contamination <= 1 and repr(result)


@pytest.mark.parametrize("options", [{"method": "paper"}, {"method": "band"}])
def test_a_method_without_a_spread_is_refused(options):
    with pytest.raises(ValueError, match="cannot take overdispersed=True"):
        poisson_ci([1, 2, 3], overdispersed=True, **options)


@pytest.mark.parametrize("options", [{"method": "paper"}, {"constant": 1.0}])
def test_an_estimator_without_a_spread_is_refused(options):
    with pytest.raises(ValueError, match="leave out method and constant"):
        poisson_estimate([1, 2, 3], overdispersed=True, **options)


def test_too_many_outliers_are_reported_and_the_remedy_works():
    counts = draw(np.random.default_rng(9), POISSON, np.ones(1000), 100, 0.05, 0.2, 1e4)
    with pytest.warns((ModelWarning, EmptyIntervalWarning), match="eps_max"):
        result = poisson_ci(counts, overdispersed=True)
    assert 0.05 < result.min_contamination < 0.2 and "min_contamination" in repr(result)
    assert 100 in poisson_ci(counts, eps_max=0.3, overdispersed=True)


def test_too_steady_counts_get_no_confident_answer():
    steady = np.random.default_rng(10).binomial(125, 0.8, 100)  # a fifth of Poisson's variance
    with pytest.warns((ModelWarning, EmptyIntervalWarning), match="vary less"):
        poisson_ci(steady, overdispersed=True)


@pytest.mark.parametrize("overdispersed", [False, True])
@pytest.mark.parametrize("exposure", [1e-100, [1e-100, 2e-100] * 10])
def test_a_rate_past_the_largest_float_is_an_outlier_like_any_other(exposure, overdispersed):
    counts = np.random.default_rng(0).poisson(np.resize(exposure, 20) * 3e101).astype(float)
    counts[0] = 1e308
    result = poisson_ci(counts, exposure, eps_max=0.1, overdispersed=overdispersed)
    assert 3e101 in result and result.estimate in result and result.n_suspects == 1


def test_a_plan_with_a_spread_is_not_told_to_use_larger_rows():
    with pytest.raises(ValueError, match="larger effect, or lower eps_max$"):
        binomial_sample_size(0.105, 0.1, 200, rate_sd=0.05)
    assert binomial_sample_size(0.105, 0.1, 200, rate_sd=0.05, eps_max=0.005) > 1000
