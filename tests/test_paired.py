"""paired=True: the laws, the level, real tables, the input rules, suspects and plans."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from statsmodels.stats.contingency_tables import StratifiedTable

from robustci import (
    DataWarning,
    ModelWarning,
    binomial_compare,
    binomial_sample_size,
    poisson_compare,
    poisson_sample_size,
)
from robustci._core.protocols import LOW
from robustci._core.warning_types import listening
from robustci._input.pairing import PairedRows
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.given_total import FisherLaw, pair_sizes
from robustci.compare._paired import PairTests
from robustci.compare._varying_effect import VaryingTests
from robustci.exact._sum_tails import score_moments
from robustci.plots import plot_comparison

pytestmark = pytest.mark.filterwarnings("error")
RNG, DAYS = np.random.default_rng(0), pd.date_range("2024-01-01", periods=21, name="day")
M1, M2 = RNG.integers(500, 3000, (2, 21))
BASELINE = np.where(DAYS.day_of_week < 5, 0.12, 0.05)
X1, X2 = RNG.binomial(M1, special.expit(special.logit(BASELINE) + 0.2)), RNG.binomial(M2, BASELINE)


def paired(x1=X1, m1=M1, x2=X2, m2=M2, **options):
    return binomial_compare(x1, m1, x2, m2, paired=True, **options)


def pairs_of(family, *cells):
    cells = np.array(np.broadcast_arrays(*cells), float)
    return PairedRows(family, cells, np.ones(cells.shape[1], int)).tabulated()


def standard(x1, m1, x2, m2):
    return StratifiedTable(np.array([[x1, m1 - x1], [x2, m2 - x2]]))


def test_fishers_law_is_never_too_high_and_nearly_exact():
    rng = np.random.default_rng(0)
    for _ in range(150):
        m1, m2 = np.round(10 ** rng.uniform(0, 6, 2))
        total, ratio = rng.integers(0, m2 + 1), math.exp(rng.normal(0, 2))
        size, law = pair_sizes(m1, m2, np.array([total])), FisherLaw(ratio)
        x = np.round(law.mean(size)) + np.arange(-4000.0, 4000)
        x = x[(x >= 0) & (x <= min(m1, total))]
        logs = x * math.log(ratio) - special.gammaln(
            [x + 1, m1 - x + 1, total - x + 1, m2 - total + x + 1]
        ).sum(0)
        exact = special.softmax(logs).cumsum()
        ours = law.tail_probabilities(x + 1, size.repeat(len(x)), LOW)[0]
        assert (ours <= exact + 1e-8).all() and (exact - ours).max() < 1e-3
        assert (1 - ours <= 1.2 * (1 - exact) + 1e-8).all()


@pytest.mark.parametrize("eps", [0, 0.1])
def test_at_the_end_a_sum_has_just_its_level(eps):
    """The p-values again, from scipy's law and a direct convolution."""
    (x1, x2), m1, m2 = np.random.default_rng(1).binomial([[30], [60]], 0.2, (2, 12)), 30, 60
    tests = PairTests(pairs_of(BINOMIAL, x1, m1, x2, m2), eps, 0.025)
    end = math.log(paired(x1, m1, x2, m2, eps_max=eps).low)
    scores, (sizes, _, rows), found = (
        tests.scores(tests.cell(tests.share(end - 1e-9))),
        tests.pairs.groups,
        [],
    )
    for ramp, cuts, table, total in zip(
        scores.ramps, scores.cuts, scores.table, scores.totals, strict=True
    ):
        law = np.ones(1)
        for g in np.arange(len(rows)).repeat(rows.astype(int)):
            x = np.arange(int(sizes["total"][g]) + 1)
            masses = stats.nchypergeom_fisher.pmf(x, 90, 30, x[-1], math.exp(end))
            term = (1 - eps) * np.bincount(
                table[g, (x[:, None] < cuts[g]).sum(1)].astype(int), masses
            )
            law = np.convolve(law, term + eps * (np.arange(len(term)) == 0))
        found.append(law[: int(total) + 1].sum() / ramp.level)
    assert 0.8 < min(found) <= 1 and sum(ramp.level for ramp in scores.ramps) == pytest.approx(
        0.0225
    )


def test_no_total_helps_an_outlier_more_than_another():
    """All through a cell, every pair expects at least what any pair could fall short by."""
    totals = np.array([0, 0, 1, 2, 5, 30, 30, 31, 200, 10**4, 10**8] + [50] * 30)
    tests = PairTests(pairs_of(POISSON, totals // 2, 1, totals - totals // 2, 1), 0.05, 0.025)
    for cell in tests.cell(0.5), tests.cell(0.2):
        scores = tests.scores(cell)
        for part in np.linspace(0, 1, 5):
            law = tests.law(tests.cells.parameter((cell + part) * tests.cells.width))
            for each, table in zip(scores.sums(law, clean=True), scores.table, strict=True):
                expected = score_moments(each.masses)[0]
                assert (expected - table.min(axis=1)).max() <= expected.min() + 1e-6


@pytest.mark.parametrize(("eps", "share_of_level"), [(0.01, 0.1), (0.1, 1)])  # all, for few pairs
def test_the_band_is_the_plain_rank_test(eps, share_of_level):
    x1, x2 = np.array([9, 14, 30]), np.array([1, 2, 3])
    places = np.sort(stats.binom.cdf(x1 - 1, x1 + x2, 0.5))
    plain = 3 * stats.beta.sf((1 - eps) * places, [1, 2, 3], [3, 2, 1]).min()
    tests = PairTests(pairs_of(POISSON, x1, 1, x2, 1), eps, 0.025)
    assert tests.band_pvalue(0.5) == pytest.approx(plain / share_of_level)


@pytest.mark.parametrize("spread", [0.0, 0.6, 5.0])
def test_a_varying_effect_has_a_valid_pvalue_at_each_spread(spread):
    """Summed exactly over the counts of eight pairs with a total of 2, and uneven arms."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    clean = (
        stats.binom.pmf(np.arange(3)[:, None], 2, special.expit(spread * z - 1.1))
        @ weights
        / weights.sum()
    )
    tables = np.array([t for t in np.ndindex(9, 9, 9) if sum(t) == 8])
    firsts = [np.repeat([0, 1, 2], table) for table in tables]
    scores = [
        VaryingTests(pairs_of(POISSON, x, math.exp(-1.1), 2 - x, 1), 0.05, 0.025, math.inf).score(0)
        for x in firsts
    ]
    chances = stats.multinomial.pmf(tables, 8, 0.95 * clean + [0, 0, 0.05])
    for level in 0.025, 0.1, 0.3:
        assert chances @ (special.ndtr(-np.array(scores)) <= level) <= 1.02 * level


def test_without_outliers_it_is_close_to_mantel_haenszel():
    result, theirs = paired(eps_max=0), standard(X1, M1, X2, M2)
    assert result.measure == "odds_ratio" and result.estimate == pytest.approx(
        theirs.oddsratio_pooled
    )
    low, high = theirs.oddsratio_pooled_confint()
    assert 0.9 < math.log(result.high / result.low) / math.log(high / low) < 1.2


def test_matched_single_trials_give_mcnemars_interval():
    freq = {"freq1": [400, 90, 40, 470], "freq2": [400, 90, 40, 470]}
    result = paired([1, 1, 0, 0], 1, [1, 0, 1, 0], 1, eps_max=0, **freq)
    exact = np.array(stats.binomtest(90, 130).proportion_ci(1 - 0.05 * 0.9))
    assert tuple(result) == pytest.approx(
        exact / (1 - exact), rel=0.02
    ) and result.estimate == pytest.approx(2.25)


@pytest.mark.parametrize("options", [{}, {"overdispersed": True}, {"sequential": True}])
def test_mirrors_and_the_pvalue(options):
    result, swapped = paired(**options), paired(X2, M2, X1, M1, **options)
    assert tuple(swapped) == pytest.approx((1 / result.high, 1 / result.low), rel=1e-12)
    assert tuple(paired(M1 - X1, M1, M2 - X2, M2, **options)) == pytest.approx(
        tuple(swapped), rel=2e-3
    )
    assert pytest.approx(swapped.pvalue) == result.pvalue < 0.05 and math.exp(0.2) in result
    assert 0.02 < paired(null=result.low * 0.999, **options).pvalue < 0.05
    assert 0.05 < paired(null=result.low * 1.001, **options).pvalue < 0.15


def test_one_sided():
    greater, less = (paired(alternative=way, confidence_level=0.975) for way in ("greater", "less"))
    assert (greater.low, greater.high, less.low, less.high) == (
        paired().low,
        math.inf,
        0,
        paired().high,
    )
    assert greater.pvalue == pytest.approx(paired().pvalue / 2) and less.pvalue > 0.9


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("free_trial", ""),
        ("catheters", ""),
        ("bcg", "differ in their effect"),
        ("magnesium", "1 of 16 .* outvote"),
    ],
)
def test_real_effects_are_found(root, name, warning):
    if not (path := root.parent / f"shared/data/{name}.csv").exists():
        pytest.skip("the real tables are absent")
    cells = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3, 4)).T
    if warning:
        with pytest.warns(ModelWarning, match=warning):
            result = paired(*cells)
    else:
        result = paired(*cells)
    assert result.high < 1
    if name == "bcg":  # the remedy works, and holds the random-effects estimate
        assert 0.47 in paired(*cells, overdispersed=True)
    if name == "magnesium":
        assert result.suspects(*cells).nonzero()[0].tolist() == [15]


def test_a_ratio_needs_the_coin():
    rng = np.random.default_rng(2)
    m1 = rng.binomial(M1, 0.3)
    cells = rng.binomial(m1, 4.8 * BASELINE), m1, rng.binomial(M1 - m1, 4 * BASELINE), M1 - m1
    result = paired(*cells, measure="ratio", allocation=0.3)
    assert 1.2 in result and tuple(result) == tuple(
        poisson_compare(cells[0], 0.3, cells[2], 0.7, paired=True)
    )
    with pytest.warns(DataWarning, match="sample-ratio mismatch"):
        paired(*cells, measure="ratio", allocation=0.33)
    with pytest.warns(DataWarning, match="more evenly"):
        paired(
            rng.binomial(999, 4 * BASELINE),
            999,
            rng.binomial(999, 4 * BASELINE),
            999,
            measure="ratio",
            allocation=0.5,
        )
    assert paired(*cells).low > 1.2


def test_pairs_without_events():
    x1, x2 = np.append(X1, [0] * 5), np.append(X2, [0] * 5)
    more = paired(x1, np.append(M1, [9] * 5), x2, np.append(M2, [9] * 5), eps_max=0)
    assert tuple(more) == pytest.approx(tuple(paired(eps_max=0)), rel=1e-3) and more.n1 == 26
    for options in {}, {"overdispersed": True}, {"sequential": True}:
        nothing = poisson_compare([0] * 9, 1, [0] * 9, 1, paired=True, **options)
        assert (*nothing, nothing.pvalue, nothing.estimate, nothing.tipping_point) == (
            0,
            math.inf,
            1,
            1,
            0,
        )
        assert "pvalue" in repr(nothing)


@pytest.mark.parametrize(
    "options", [{}, {"eps_max": 0}, {"overdispersed": True}, {"sequential": True}]
)
def test_extremes(options):
    one_way = poisson_compare([0] * 12, 1, [7] * 12, 1, paired=True, **options)
    assert one_way.low == one_way.estimate == 0 and one_way.high < 0.7
    counts = np.random.default_rng(0).binomial(10**12, [[0.5], [0.5]], (2, 12))
    assert paired(counts[0], 10**12, counts[1], 10**12, **options).length < 2e-5
    rare = np.random.default_rng(0).poisson(40, (2, 12))
    assert 1e6 in poisson_compare(rare[0], 1e-3, rare[1], 1e3, paired=True, **options)
    with listening() as heard:
        assert poisson_compare([9], 1, [9], 1, paired=True, **options).contains(1)
    assert len(heard) == ("overdispersed" in options)


def test_a_missing_or_impossible_pair_goes_as_a_whole():
    x1 = np.where(np.arange(21) == 3, np.nan, X1)
    with pytest.raises(ValueError, match="nan_policy='omit'"):
        paired(x1)
    assert paired(x1, nan_policy="omit") == paired(*(np.delete(a, 3) for a in (X1, M1, X2, M2)))
    assert math.isnan(paired(x1, nan_policy="propagate").tipping_point)
    with pytest.warns(DataWarning, match="impossible"):
        result = paired(np.nan_to_num(x1, nan=-1))
    assert result.n1 == 21 and result.suspects(np.nan_to_num(x1, nan=-1), M1, X2, M2).nonzero()[
        0
    ] == [3]


def test_batches_names_suspects_and_the_plot():
    new, old = pd.Series(X1, DAYS, name="new"), pd.Series(X2, DAYS, name="<old$>")
    new.iloc[8] //= 4
    result = paired(new, M1, old, M2)
    assert "new over <old$>" in repr(result) and "<old" not in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).suspects(new, M1, old, M2).idxmax() == DAYS[8]
    table = pd.DataFrame({"bad": new, "good": X1})
    both = paired(table, M1, old, M2)
    assert both.low.tolist() == [result.low, paired().low]
    assert both.suspects(table, M1, old, M2).sum().tolist() == [1, 0]
    left, right = plot_comparison(result, new, M1, old, M2, eps_max=[0.1])
    assert [text.get_text() for text in left.texts] == ["2024-01-09"]
    assert result.tipping_point in [line.get_xdata()[0] for line in right.lines]
    left.figure.canvas.draw()


def test_spread_max_bounds_the_effects_variation():
    rng = np.random.default_rng(3)
    x1, x2 = rng.poisson([[0.6], [3]], (2, 14))
    free, bounded = (
        poisson_compare(x1, 1, x2, 1, paired=True, overdispersed=True, spread_max=s)
        for s in (None, 0.5)
    )
    assert free.low == 0 < bounded.low and "spread_max" in repr(free)
    x1 = rng.poisson(X2 * 20 * np.exp(rng.normal(0, 0.5, 21)))
    with pytest.warns(ModelWarning, match="more than spread_max=0.1 allows"):
        poisson_compare(x1, 20, X2, 1, paired=True, spread_max=0.1)
    assert 1 in poisson_compare(x1, 20, X2, 1, paired=True, spread_max=0.6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x2": X2[1:], "m2": M2[1:]}, r"shapes are \(21,\) and \(20,\)"),
        (
            {"x1": pd.Series(X1, DAYS), "x2": pd.Series(X2, DAYS + pd.Timedelta(days=1))},
            "by position",
        ),
        ({"measure": "difference"}, "use 'odds_ratio'"),
        ({"measure": "ratio"}, "allocation=0.5"),
        ({"allocation": 50}, "allocation=50 must lie"),
        ({"eps_max": (0.1, 0.05)}, "pass one number"),
        ({"freq1": [2] * 21}, "the same for both"),
        ({"null": 0}, "1 means no difference"),
        (
            {"x1": [1, None], "m1": 5, "x2": [None, 1], "m2": 5, "nan_policy": "omit"},
            "no usable pair",
        ),
        (
            {
                "x1": 0 * np.arange(20_001),
                "m1": 1 + np.arange(20_001),
                "x2": np.ones(20_001),
                "m2": 5,
            },
            "limit of 20,000",
        ),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        paired(**change)


def test_a_paired_plan_has_its_power():
    """For pairs of single trials at eps_max=0, the test is McNemar's, whose power is a sum."""
    n = binomial_sample_size(0.5, 0.3, 1, paired=True, eps_max=0)
    discordant = np.arange(n + 1)
    critical = stats.binom.isf(0.0225, discordant, 0.5)
    assert stats.binom.pmf(discordant, n, 0.5) @ stats.binom.sf(
        critical, discordant, 0.7
    ) == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("is_paired", [False, True])
def test_plans_follow_the_textbook_for_a_null_and_an_allocation(is_paired):
    def textbook(null, share):
        return (1 / (2 * share * 10) + 1 / (2 * (1 - share) * 10)) * (2.8 / math.log(null)) ** 2

    for null, share in (0.95, 0.5), (1.05, 0.2):
        n = poisson_sample_size(10, 10, null=null, allocation=share, paired=is_paired, eps_max=0)
        assert 1 < n / textbook(null, share) < 1.25
