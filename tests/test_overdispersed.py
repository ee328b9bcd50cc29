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
    poisson_compare,
    poisson_estimate,
)
from robustci._core.protocols import HIGH, LOW
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON, CountLaw
from robustci._laws.mixed import mixed_law
from robustci.overdispersed._interval import Aim, SpreadTests, crowding_margins, margins, rules_out
from robustci.overdispersed._search import search_ends


def search_end(sample, eps, level, side, spread_max=math.inf):
    return search_ends([SpreadTests(sample, eps, level, side, spread_max)])[0]


def spaced(low, high, n):
    return np.geomspace(low, high, n).round()


# One design for each way to score, and for each way to compute the probabilities.
DESIGNS = {
    "one size": (BINOMIAL, np.full(60, 50.0), 0.2, 0.3),
    "few rows": (BINOMIAL, np.full(12, 400.0), 0.7, 0.1),
    "sparse": (POISSON, np.ones(300), 0.6, 1.0),
    "few sizes": (BINOMIAL, np.tile([5.0, 30, 200], 15), 0.3, 0.5),
    "narrow places": (BINOMIAL, spaced(1e4, 1e6, 100), 0.04, 0.05),
    "many sizes": (POISSON, spaced(10, 200, 40), 0.2, 0.2),
}


@pytest.mark.filterwarnings("ignore::robustci.DataWarning")
@pytest.mark.parametrize("name", [*DESIGNS, "thinned"])
def test_each_p_value_is_uniform_with_the_worst_outliers(name):
    """An impossible count scores nothing. Here it stays in the sum's law, as an outlier would."""
    family, sizes, p, spread = DESIGNS.get(name, (POISSON, np.linspace(4, 6, 600), 5.0, 0.1))
    rng, law, eps, scores = np.random.default_rng(0), mixed_law(family, p, spread), 0.1, []
    for _ in range(80):
        counts = draw(rng, family, sizes, p, spread, eps, -1)
        tests = SpreadTests(read_sample(family, counts, sizes), eps, 0.025, LOW)
        directions = tests.directions(law)
        rows = (len(sizes) * directions.bins.shares).round()
        scores.append(
            tests.sums(directions, Aim.table([tests.aims]))._replace(rows=rows).score()[0]
        )
    rejected = (np.array(scores) > stats.norm.isf(0.4)).sum(axis=0)
    assert (rejected <= stats.binom.isf(1e-3, 80, 0.4)).all() and (rejected >= 14).all()


@pytest.mark.parametrize("name", ["few rows", "few sizes", "narrow places"])
def test_outliers_heaped_on_one_count_do_not_pass_for_crowding(name):
    family, sizes, p, spread = DESIGNS[name]
    rng, law, rejected = np.random.default_rng(1), mixed_law(family, p, spread), 0
    for _ in range(40):
        sample = read_sample(family, draw(rng, family, sizes, p, spread, 0.2, p), sizes)
        directions = SpreadTests(sample, 0.2, 0.025, LOW).directions(law)
        rejected += crowding_margins(directions, 0.2, np.array([[LOW, HIGH]]), 0.1).max() > 0
    assert rejected <= 4


@pytest.mark.parametrize(("name", "side"), list(zip(DESIGNS, [LOW, HIGH] * 3, strict=True)))
def test_a_finer_grid_finds_no_survivor_outside_the_end(name, side):
    family, sizes, p, spread = DESIGNS[name]
    counts = draw(
        np.random.default_rng(1), family, sizes, p, spread, 0.03, 3 * p if p < 0.33 else 0
    )
    search = search_end(read_sample(family, counts, sizes), 0.05, 0.025, side)
    scale, end = search.scale, special.logit(search.end) if family.bounded else math.log(search.end)
    visited = np.unique([0, *search.slices, scale.t_top])
    spreads = np.interp(np.arange(0, len(visited) - 1, 0.3), np.arange(len(visited)), visited)

    def survivors(outward):
        return not search.tests.rejects(scale.law(end + outward * (end - scale.y0), spreads)).all()

    assert survivors(-0.15) and not any(map(survivors, [0.03, 0.1, 1.0]))


@pytest.mark.parametrize("name", DESIGNS)
def test_a_law_has_the_same_margins_alone_and_among_others(name):
    family, sizes, p, spread = DESIGNS[name]
    counts = draw(np.random.default_rng(2), family, sizes, p, spread, 0.03, 0)
    low = SpreadTests(read_sample(family, counts, sizes), 0.05, 0.025, LOW)
    tests = [low, low.like(HIGH, 0.1)] * 4
    means, spreads = p * np.geomspace(0.01, 1.3, 8), spread * np.geomspace(1e3, 0.3, 8)
    alone = [
        margins([t], mixed_law(family, m, v))[0]
        for t, m, v in zip(tests, means, spreads, strict=True)
    ]
    assert margins(tests, mixed_law(family, means, spreads)) == pytest.approx(np.array(alone))


@pytest.mark.filterwarnings("ignore::robustci.ModelWarning")
@pytest.mark.parametrize(
    ("law", "trials", "n", "eps", "outlier"),
    [
        (stats.nbinom(25, 0.2), None, 10**6, 0.05, 185),
        (stats.nbinom(25, 0.2), None, 3 * 10**5, 0.05, 185),
        (stats.nbinom(33, 0.979), None, 10**8, 0.2, 2),
        (stats.betabinom(100, 6, 14), 100, 10**9, 0.05, 60),
        (stats.betabinom(5, 7.6, 3.6), 5, 10**8, 0.2, 0),
    ],
)
def test_a_huge_sample_with_outliers_at_the_bound_keeps_the_truth(law, trials, n, eps, outlier):
    x = np.arange(trials + 1 if trials else 400)
    chances = (1 - eps) * law.pmf(x) + eps * (x == outlier)
    freq = np.random.default_rng(0).multinomial(n, chances / chances.sum())
    call, size = (binomial_ci, trials) if trials else (poisson_ci, 1)
    assert law.mean() / size in call(x, size, freq=freq, eps_max=eps, overdispersed=True)


def test_coverage_summed_exactly():
    n, trials, eps, level, worst = 6, 2, 0.05, 0.1, 0.0
    values = np.arange(trials + 1)
    tables = np.array([t for t in np.ndindex(*[n + 1] * len(values)) if sum(t) == n])
    samples = [read_sample(BINOMIAL, values, trials, table) for table in tables]
    lows = np.array([search_end(sample, eps, level, LOW).end for sample in samples])
    just_missed = lows[(lows > 0) & (lows < 1)] * (1 - 1e-9)
    for p, total in itertools.product(just_missed, [0.01, 0.3, 1, 3, 10, 1e5]):
        clean = stats.betabinom.pmf(values, trials, total * p, total * (1 - p))
        for law in (1 - eps) * clean + eps * np.eye(len(values)):
            worst = max(worst, stats.multinomial.pmf(tables, n, law / law.sum()) @ (lows > p))
    assert level / 3 < worst <= level


@pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
@pytest.mark.parametrize(
    ("counts", "trials", "eps"),
    [
        (draw(np.random.default_rng(2), *DESIGNS["one size"]), 50, 0.05),
        (draw(np.random.default_rng(2), *DESIGNS["few sizes"]), DESIGNS["few sizes"][1], 0.05),
        ([0] * 500 + [100] * 500, 100, 0.0),
        ([10] * 20 + [70] * 20, 100, 0.1),
    ],
)
def test_successes_and_failures_mirror(counts, trials, eps):
    one, other = (
        binomial_ci(x, trials, eps_max=eps, overdispersed=True)
        for x in (counts, np.subtract(trials, counts))
    )
    mirrored = [1 - other.high, 1 - other.estimate, 1 - other.low]
    assert [one.low, one.estimate, one.high] == pytest.approx(mirrored, abs=1e-6, nan_ok=True)


def test_two_equal_clusters_give_an_interval_around_one_half():
    sample = read_sample(BINOMIAL, [0] * 500 + [100] * 500, 100)
    low, high = (search_end(sample, 0.0, 0.025, side).end for side in (LOW, HIGH))
    assert low + high == pytest.approx(1) and 0.45 < low < 0.47  # 1,000 single trials give 0.469


def test_the_unit_of_exposure_does_not_matter():
    family, sizes, p, spread = DESIGNS["many sizes"]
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


@pytest.mark.parametrize("name", ["one size", "sparse", "few sizes"])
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


@pytest.mark.parametrize(("rows", "eps"), [(1e4, 0), (1e12, 0), (1e12, 0.05), (1e4, 0.15)])
@pytest.mark.parametrize(
    "law", [stats.betabinom(100, 9, 21), stats.nbinom(16, 16 / 36), stats.nbinom(0.3, 0.05)]
)
def test_a_huge_table_is_held_as_closely_as_the_outliers_allow(law, rows, eps):
    """Outliers can hide about eps standard deviations; a search that strays gives far more."""
    values, bounded = np.arange(101 if law.support()[1] == 100 else 500), law.support()[1] == 100
    freq, ci = (
        np.diff(np.round(rows * law.cdf(values)), prepend=0),
        binomial_ci if bounded else poisson_ci,
    )
    result = ci(values, 100, freq=freq, eps_max=eps, overdispersed=True)
    assert law.mean() / 100 in result
    assert result.length < 8 * (eps + 1 / math.sqrt(rows) + 0.01) * law.std() / 100


def test_sparse_counts_of_many_sizes_get_about_the_length_of_one_size():
    rng, exposure = np.random.default_rng(11), np.geomspace(0.16, 3.2, 40).repeat(5)
    even = poisson_ci(rng.poisson(0.6, (200, 2)), overdispersed=True)
    uneven = poisson_ci(rng.poisson(0.6 * exposure, (2, 200)), exposure, axis=1, overdispersed=True)
    assert uneven.length.mean() < 1.4 * even.length.mean()


@pytest.mark.parametrize("outlier", [0, 150, 400, 1000])
def test_one_outlier_among_twenty_keeps_no_absurd_law_alive(outlier):
    sales = [31, 52, 44, 25, 60, 38, 47, 33, 55, 41, 29, 49, 36, 64, 42, 35, 46, outlier, 39, 51]
    result = binomial_ci(sales, 1000, overdispersed=True)
    assert result.low > 0.028 and result.high < 0.075


@pytest.mark.parametrize(("n", "eps"), [(12, 0.3), (40, 0.45)])
def test_a_chance_majority_of_outliers_does_not_capture_the_search(n, eps):
    rng, missed = np.random.default_rng(12), 0
    for _ in range(6):
        counts = draw(rng, BINOMIAL, np.full(n, 200.0), 0.3, 0.05)
        counts[: n // 2 + 1] = 200
        search = search_end(read_sample(BINOMIAL, counts, 200), eps, 0.025, LOW)
        missed += search.end > 0.3 and not search.tests.rejects(mixed_law(BINOMIAL, 0.3, 0.05))[0]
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
    for _ in range(25):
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


@pytest.mark.filterwarnings("ignore::robustci.ModelWarning")
@pytest.mark.parametrize(("n", "eps"), [(60, 0.05), (10**5, 0.05), (10**5, 0.0)])
@pytest.mark.parametrize(("trials", "p"), [(10, 0.7), (7, 1.0), (1, 0.3)])
def test_counts_that_vary_too_little_get_an_interval(n, eps, trials, p):
    counts = np.random.default_rng(5).binomial(trials, p, n)
    result = poisson_ci(counts, eps_max=eps, overdispersed=True)
    textbook = counts.mean() + 1.9 * math.sqrt(counts.mean() / n) * np.array([-1, 1])
    assert result.low < trials * p < result.high and result.length > np.ptp(textbook)


@pytest.mark.filterwarnings("ignore::robustci.ModelWarning")
def test_counts_that_vary_too_little_can_be_compared():
    first, second = np.random.default_rng(5).binomial(10, [[0.7], [0.4]], (2, 60))
    result = poisson_compare(first, 1, second, 1, overdispersed=True)
    assert 1.2 < result.low < 7 / 4 < result.high < 2.5


def test_without_outliers_no_row_is_examined(monkeypatch):
    rng, examined, far = np.random.default_rng(0), [], CountLaw.far
    monkeypatch.setattr(CountLaw, "far", lambda *a: examined.append(len(a[1])) or far(*a))
    sample = read_sample(POISSON, rng.poisson(rng.gamma(0.1, 120_000, 30_000)), 1.0)
    assert 12_000 < search_end(sample, 0.0, 0.025, HIGH).end < 13_500 and sum(examined) == 0
    SpreadTests(sample, 0.05, 0.025, HIGH)
    assert sum(examined) > 0


def test_two_gross_rows_in_twenty_do_not_double_the_upper_end():
    rng, ratios = np.random.default_rng(3), []
    for _ in range(4):
        clean = draw(rng, BINOMIAL, np.full(18, 1000.0), 0.04, 0.05)
        samples = (read_sample(BINOMIAL, x, 1000) for x in (clean, [*clean, 1000, 1000]))
        before, after = (search_end(sample, 0.05, 0.025, HIGH).end for sample in samples)
        ratios.append(after / before)
    assert max(ratios) < 2


def test_a_bound_on_the_spread_flags_the_bad_lot_and_keeps_the_end_near():
    rng, good = np.random.default_rng(0), 0
    for _ in range(10):
        counts = np.append(rng.binomial(125, 0.009, 24), 125)
        result = binomial_ci(counts, 125, spread_max=1)
        bound = 1 / (1 - result.high * (1 - result.high))  # spread_max=1, in max_spread's unit
        assert result.overdispersed and result.max_spread <= bound
        good += result.high < 0.03 and [*result.suspects(counts, 125).nonzero()[0]] == [24]
    assert good >= 9


def test_printing_leaves_out_the_search_for_a_min_contamination_that_it_does_not_show():
    rng = np.random.default_rng(0)
    counts = np.append(rng.poisson(rng.gamma(20, 5, 2000)), [10**6] * 80)
    result = poisson_ci(counts, overdispersed=True)
    assert "min_contamination" not in repr(result) and callable(result._stored["min_contamination"])
    assert 0 <= result.min_contamination <= result.eps_max


SEVEN = [21, 33, 18, 25, 40, 16, 27]


@pytest.mark.parametrize(
    ("ci", "estimate"), [(binomial_ci, binomial_estimate), (poisson_ci, poisson_estimate)]
)
def test_a_tighter_bound_gives_a_nearer_end_and_a_far_end_is_named(ci, estimate):
    results = [ci(SEVEN, 1000, overdispersed=True, spread_max=c) for c in (0.1, 0.3, 0.7, None)]
    ends = [result.high for result in results]
    assert 0.026 < ends[1] < 0.04 and ends == sorted(set(ends))
    assert ["pass spread_max" in repr(result) for result in results] == [False] * 3 + [True]
    assert "far upper end" in repr(results[-1]) and "far lower end" not in repr(results[-1])
    assert results[0].rate_sd == pytest.approx(0.1 * results[0].estimate, rel=0.03)
    assert estimate(SEVEN, 1000, spread_max=0.1) == results[0].estimate
    assert ci(SEVEN, 1000, spread_max=0).max_spread == 0


def test_a_far_end_is_named_on_its_own_side_and_only_with_few_rows():
    assert "far lower end" in repr(binomial_ci(1000 - np.array(SEVEN), 1000, overdispersed=True))
    assert "far" not in repr(binomial_ci(SEVEN * 10, 1000, overdispersed=True))


def test_a_comparison_takes_the_bound_and_names_the_group_with_the_far_end():
    groups = SEVEN * 10, 1, SEVEN, 1
    free, bound = (poisson_compare(*groups, overdispersed=True, spread_max=c) for c in (None, 0.4))
    assert 2 * free.low < bound.low < 1 < bound.high
    assert "group 2 has too few rows" in repr(free) and "too few" not in repr(bound)


@pytest.mark.parametrize(("bound", "kind"), [(0.1, EmptyIntervalWarning), (0.3, ModelWarning)])
def test_a_bound_that_the_data_rules_out_is_warned_of_and_the_remedy_works(bound, kind):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.gamma(4, 10, 200))  # a spread of 0.5
    with pytest.warns(kind, match=f"more than spread_max={bound} allows.*overdispersed=True"):
        poisson_ci(counts, spread_max=bound)
    with pytest.warns(kind, match=f"group 2.* more than spread_max={bound} allows"):
        poisson_compare(rng.poisson(40, 50), 1, counts, 1, spread_max=bound)
    assert 40 in poisson_ci(counts, overdispersed=True) and 40 in poisson_ci(counts, spread_max=0.5)


@pytest.mark.parametrize("bound", [-1, math.nan, "1", True])
@pytest.mark.parametrize("function", [poisson_ci, poisson_estimate])
def test_a_bound_that_is_no_spread_is_refused(function, bound):
    with pytest.raises((TypeError, ValueError), match="spread_max"):
        function(SEVEN, spread_max=bound)


@pytest.mark.parametrize("name", ["one size", "sparse", "few sizes"])
def test_a_true_bound_is_seldom_ruled_out_and_a_false_one_usually(name):
    family, sizes, p, spread = DESIGNS[name]
    rng, true = np.random.default_rng(4), mixed_law(family, p, spread).relative_sd

    def alarms(sizes, bound, eps, repeats):
        draws = (
            draw(rng, family, sizes, p, spread, eps, min(8 * p, family.top)) for _ in range(repeats)
        )
        return sum(rules_out(read_sample(family, x, sizes), 0.01, 0.05, bound) for x in draws)

    assert alarms(sizes, true, 0.01, 100) <= 3 and alarms(np.tile(sizes, 5), true / 4, 0, 10) >= 9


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


def test_the_estimate_follows_a_very_skewed_law_and_does_not_overshoot_a_heavy_tail():
    rng = np.random.default_rng(0)
    skewed = rng.poisson(rng.gamma(0.1, 120_000, 30_000))
    assert poisson_estimate(skewed, overdispersed=True) == pytest.approx(skewed.mean(), rel=0.03)
    heavy = rng.poisson(50 * rng.lognormal(-1.1, 1.5, 3000))
    assert np.median(heavy) < poisson_estimate(heavy, overdispersed=True) < 0.9 * heavy.mean()


def test_the_mixed_laws_probabilities_are_scipys():
    x, size = np.array([0.0, 1, 7, 40]), np.full(4, 40.0)
    expected = stats.nbinom.logpmf(x, 4, 1 / 3), stats.betabinom.logpmf(x, 40, 5, 20)
    found = [mixed_law(family, 0.2, 0.25).log_pmf(x, size) for family in (POISSON, BINOMIAL)]
    np.testing.assert_allclose(found, expected)
