"""binomial_compare and poisson_compare: coverage, the search, the p-value and the input rules."""

import itertools
import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from robustci import (
    DataWarning,
    EmptyIntervalWarning,
    ModelWarning,
    binomial_ci,
    binomial_compare,
    poisson_compare,
)
from robustci._core.measures import MEASURES
from robustci._core.protocols import HIGH, LOW
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci.compare import _search
from robustci.compare._adding_evidence import Precision, chance, combined, threshold
from robustci.compare._evidence import sharp_evidence
from robustci.compare._search import Group, lower_end

RNG = np.random.default_rng(0)
A, B = RNG.binomial(100, 0.34, 40), RNG.binomial(100, 0.3, 30)
UNEQUAL = RNG.integers(20, 200, 12)
TRUTHS = {
    "difference": np.subtract,
    "ratio": np.divide,
    "odds_ratio": lambda p, q: p * (1 - q) / (q * (1 - p)),
}


def outcomes(k1, n1, k2, n2, **options):
    """Compare k1 successes in n1 single trials with k2 in n2; the k may be arrays."""
    freq1, freq2 = np.array([n1 - k1, k1]), np.array([n2 - k2, k2])
    counts = np.broadcast_to([0, 1], freq1.T.shape).T
    return binomial_compare(counts, 1, counts, 1, freq1=freq1, freq2=freq2, **options)


@pytest.mark.parametrize(
    ("n1", "n2", "eps", "measure"),
    [
        (12, 12, 0.0, "difference"),
        (25, 5, 0.1, "ratio"),
        (10, 14, 0.03, "odds_ratio"),
        (101, 4, 0.02, "difference"),  # too many trials for a tally
    ],
)
def test_misses_summed_exactly(n1, n2, eps, measure):
    k1, k2 = np.indices((n1 + 1, n2 + 1))
    result = outcomes(
        k1.ravel(), n1, k2.ravel(), n2, eps_max=eps, measure=measure, confidence_level=0.8
    )
    low, high = (end.reshape(k1.shape) for end in result)
    worst = 0.0
    for p1, p2 in itertools.product(np.linspace(0.01, 0.99, 25), repeat=2):
        truth = TRUTHS[measure](p1, p2)
        for up, missed in (1, ~(low <= truth)), (0, ~(truth <= high)):
            first = stats.binom.pmf(k1[:, 0], n1, (1 - eps) * p1 + eps * up)
            second = stats.binom.pmf(k2[0], n2, (1 - eps) * p2 + eps * (1 - up))
            worst = max(worst, first @ missed @ second)
    assert 0.03 < worst <= 0.1


@pytest.mark.parametrize("offset", [0, 3, 8])
def test_the_threshold_cuts_off_its_level_at_any_weights(offset):
    z = special.ndtri((np.arange(1500) + 0.5) / 1500)
    for level, angle in itertools.product([0.2, 0.025], [0.01, 0.3, math.pi / 4]):
        together = combined(z[:, None], z, math.cos(angle), math.sin(angle), offset)
        assert 0.8 * level < np.mean(together > threshold(level, offset)) < 1.01 * level
    assert chance(0.0, offset) == 1 and chance(math.inf, offset) < 1e-300


@pytest.mark.parametrize("offset", [3, 8])
def test_the_chance_is_the_noncentral_chi_squared_tail(offset):
    for c in 0.01, 2, 5, 9:
        exact = stats.ncx2.sf((offset + c) ** 2, 2, offset**2)
        assert chance(c, offset) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("family", "first", "second", "name"),
    [
        (BINOMIAL, (A, 100), (B, 100), "difference"),
        (BINOMIAL, (A[:8], 100), (RNG.binomial(1000, 0.9, 500), 1000), "odds_ratio"),
        (BINOMIAL, (RNG.binomial(UNEQUAL, 0.4), UNEQUAL), (B, 100), "ratio"),
        (BINOMIAL, ([0] * 50, 10), (RNG.binomial(10, 0.05, 80), 10), "difference"),
        (POISSON, (RNG.poisson(0.8, 60), 1), (RNG.poisson(0.2, 300), 1), "ratio"),
    ],
)
def test_the_search_passes_no_survivor_and_wastes_little(family, first, second, name):
    measure, parts = MEASURES[name], []
    samples = [read_sample(family, *group) for group in (first, second)]
    for sample, side in zip(samples, (LOW, HIGH), strict=True):
        evidence = sharp_evidence(sample, 0.05, 0.025, side)
        precision = Precision.of(sample, 0.05, side, False)
        start = family.to_scale(evidence.start)
        steps = start + side * np.linspace(0, 6, 500) / math.sqrt(precision.total)
        p = np.array([*map(family.from_scale, steps)])
        errors = precision.errors(measure, p.repeat(2))[0][::2]
        parts.append((measure.scale(p), evidence(p), errors, evidence.slack))
    (h1, z1, s1, slack1), (h2, z2, s2, slack2) = parts
    groups = [Group(sample, 0.05, False) for sample in samples]
    norm, offset = np.hypot.outer(s1, s2), min(group.offset for group in groups)
    together = combined(z1[:, None], z2, s1[:, None] / norm, s2 / norm, offset)
    i, j = np.nonzero(together <= threshold(0.025 - slack1 - slack2, offset))
    best = (h1[i] - h2[j]).argmin()
    plain, error = h1[i[best]] - h2[j[best]], math.hypot(s1[i[best]], s2[j[best]])
    compare = binomial_compare if family is BINOMIAL else poisson_compare
    end = compare(*first, *second, measure=name).low
    end = math.log(end) if measure.over_p else end
    assert plain - 0.15 * error < end <= plain


@pytest.mark.parametrize("measure", list(MEASURES))
def test_swapping_the_groups_mirrors_the_result(measure):
    one = binomial_compare(A, 100, B, 100, measure=measure, eps_max=(0.1, 0.02))
    two = binomial_compare(B, 100, A, 100, measure=measure, eps_max=(0.02, 0.1))
    flip = np.negative if measure == "difference" else np.reciprocal
    assert flip([two.high, two.low, two.estimate]) == pytest.approx([*one, one.estimate], rel=1e-12)
    assert (one.pvalue, one.estimate1, one.n1, one.n) == (two.pvalue, two.estimate2, 40, 70)
    assert one.eps_max == (0.1, 0.02)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_pvalue_agrees_with_the_interval(alternative):
    k = np.arange(68, 134, 2)
    result = outcomes(k, 200, np.full(len(k), 100), 200, eps_max=0.02, alternative=alternative)
    assert ((result.pvalue < 0.05) == ~result.contains(0)).all()
    assert 0 < (result.pvalue < 0.05).sum() < len(k)
    assert (abs(result.pvalue - 0.05) > 1e-6).all()  # no agreement had to be forced


def test_without_outliers_it_is_close_to_the_classical_answer():
    result = outcomes(3150, 10_000, 3000, 10_000, eps_max=0)
    error = math.sqrt((0.315 * 0.685 + 0.3 * 0.7) / 10_000)
    assert 1 < result.length / (2 * 1.96 * error) < 1.05
    assert 1 < result.pvalue / stats.fisher_exact([[3150, 6850], [3000, 7000]]).pvalue < 1.3


def test_a_clear_difference_has_a_tiny_pvalue():
    assert 0 < binomial_compare(A + 30, 100, B, 100).pvalue < 1e-7


def test_one_sided_ends():
    both = binomial_compare(A, 100, B, 100, confidence_level=0.9)
    greater, less = (binomial_compare(A, 100, B, 100, alternative=a) for a in ("greater", "less"))
    assert (*greater, *less) == pytest.approx((both.low, 1, -1, both.high))
    assert poisson_compare(A, 1, B, 1, alternative="less", eps_max=0.1).low == 0
    timid = binomial_compare(A, 100, B, 100, alternative="greater", confidence_level=0.1)
    assert greater.low < timid.low < both.estimate


def test_groups_at_the_edges_give_open_ends_and_no_nan():
    zeros, full = [0] * 30, [100] * 30
    for measure, (first, second) in itertools.product(MEASURES, [(zeros, zeros), (full, zeros)]):
        result = binomial_compare(first, 100, second, 100, measure=measure)
        assert result.low <= result.estimate <= result.high
        assert result.pvalue == 1 if first is zeros else result.pvalue < 1e-6
        assert measure == "difference" or result.high == math.inf
    assert binomial_compare(zeros, 100, B, 100, measure="ratio").low == 0
    assert tuple(binomial_compare([3], 10, [4], 10)) == (-1, 1)
    assert tuple(poisson_compare([3], 1, [4], 1)) == (0, math.inf)


def test_a_group_without_events_does_not_cancel_the_other():
    result = outcomes(0, 10_000, 50, 100, eps_max=0)
    assert -result.low == pytest.approx(stats.binomtest(50, 100).proportion_ci().high, abs=0.005)


def test_a_huge_group_costs_the_small_one_almost_nothing():
    huge = np.random.default_rng(1).binomial(10**9, 0.3, 50)
    result, own = binomial_compare(A, 100, huge, 10**9), binomial_ci(A, 100)
    assert result.length == pytest.approx(own.length, rel=0.1)


def test_a_group_that_fits_nothing_is_named():
    with pytest.warns(EmptyIntervalWarning, match="group 2"):
        result = binomial_compare(A, 100, [0, 100] * 20, 100)
    assert result.is_empty and np.isnan([*result, result.pvalue]).all()
    assert "empty" in repr(result)


def test_a_doubtful_group_is_named():
    wide = np.random.default_rng(2).negative_binomial(8, 2 / 7, 80)
    with pytest.warns(ModelWarning, match=r"group 1\).*overdispersed=True"):
        poisson_compare(wide, 1, np.random.default_rng(3).poisson(20, 60), 1)


def test_batches_keep_labels_and_share_a_control():
    table = pd.DataFrame({"x": A[:20], "y": A[20:], "gone": np.nan})
    with pytest.warns(DataWarning, match="group 2, problem gone"):
        result = binomial_compare(B, 100, table, 100, nan_policy="omit")
    frame, alone = result.to_frame(), binomial_compare(B, 100, table.y, 100)
    assert frame.loc["y", ["low", "high", "pvalue", "n2"]].tolist() == [*alone, alone.pvalue, 20]
    assert frame.loc["gone", ["low", "pvalue"]].isna().all() and not frame.is_empty.any()
    assert pickle.loads(pickle.dumps(result)) == result
    assert json.loads(result.to_json())["labels"] == [["x", "y", "gone"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"measure": "diff"}, "measure='diff' is unknown"),
        ({"eps_max": (0.1, 0.1, 0.1)}, "not a pair"),
        ({"eps_max": [0.1, 0.5]}, r"eps_max\[1\]=0.5"),
        ({"trials2": 10}, "counts2.*trials2"),
        ({"counts1": 45}, "counts1=45 is a single count"),
        ({"counts1": np.ones((9, 2)), "counts2": np.ones((9, 3))}, r"shape \(2,\).*shape \(3,\)"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        binomial_compare(**{"counts1": A, "trials1": 100, "counts2": B, "trials2": 100} | change)


def test_rates_have_no_odds_ratio():
    with pytest.raises(ValueError, match="use one of 'ratio', 'difference'"):
        poisson_compare(A, 1, B, 1, measure="odds_ratio")


def test_overdispersed_groups():
    rng = np.random.default_rng(4)
    first, second = rng.negative_binomial(10, 10 / 40, 60), rng.negative_binomial(5, 5 / 20, 80)
    result = poisson_compare(first, 1, second, 1, overdispersed=True)
    assert 1 < result.low < 2 < result.high < 3.5 and result.pvalue < 0.05
    raw = outcomes(60, 100, 30, 100, overdispersed=True)
    assert tuple(raw) == tuple(outcomes(60, 100, 30, 100))  # one trial has no spread


# With few rows the searches' own ends are jagged, by up to a third of a standard error.
@pytest.mark.parametrize(("n", "least"), [(25, 0.92), (300, 0.98)])
def test_three_searches_give_nearly_the_end_that_many_do(n, least, monkeypatch):
    counts = np.random.default_rng(n).negative_binomial(5, 1 / 5, (2, n))
    groups = [Group(read_sample(POISSON, each, 1), 0.05, True) for each in counts]
    quick, three = lower_end(*groups, MEASURES["difference"], 0.025), _search._scores_to_search
    monkeypatch.setattr(
        _search, "_scores_to_search", lambda *args: tuple(np.linspace(*three(*args)[::2], 10))
    )
    slow, seen = lower_end(*groups, MEASURES["difference"], 0.025), (counts[0] - counts[1]).mean()
    assert quick != slow and least < (seen - quick) / (seen - slow) < 1.1


def test_an_overdispersed_pvalue_tells_how_far_the_interval_is_from_no_difference():
    first, second = np.random.default_rng(6).negative_binomial(10, 1 / 3, (2, 30))
    pvalues = []
    for exposure in 1.3, 1.6, 4.0:
        result = poisson_compare(first, 1, second, exposure, overdispersed=True)
        assert (result.pvalue < 0.05) == (1 not in result)
        pvalues.append(result.pvalue)
    assert (np.diff(pvalues) < 0).all() and pvalues[-1] < 1e-3
    assert any(0.06 < pvalue < 0.5 for pvalue in pvalues)


def test_a_pvalue_that_was_moved_across_the_level_is_printed_in_words(monkeypatch):
    monkeypatch.setattr("robustci._api.groups.one_sided_pvalue", lambda *_: 0.03)
    result = binomial_compare(A + 30, 100, B, 100)
    assert result.pvalue < 0.05 and "below 0.05\n" in repr(result)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("eps", [0, 0.01])
def test_a_single_total_at_an_edge_raises_no_doubt(eps):
    assert binomial_compare([25], 25, [0], 25, eps_max=eps).high == 1
    assert poisson_compare([0], 3, [20], 3, eps_max=eps).low == 0


def test_a_group_with_a_spread_meets_one_of_single_trials():
    days = np.random.default_rng(7).binomial(1000, np.random.default_rng(8).beta(40, 60, 25))
    result = binomial_compare(days, 1000, [1, 0], 1, freq2=[100, 900], overdispersed=True)
    assert 0.2 < result.low < 0.3 < result.high < 0.42 and result.pvalue < 0.01


def test_ends_that_cross_are_reported_as_empty(monkeypatch):
    monkeypatch.setattr("robustci._api.groups.lower_end", lambda *_: 0.01)
    with pytest.warns(EmptyIntervalWarning, match="each fit the model"):
        result = binomial_compare(A, 100, B, 100)
    assert result.is_empty and np.isnan([*result, result.pvalue]).all()


def test_a_huge_sample_is_as_short_as_its_groups_allow():
    values = np.arange(101)
    freq = np.random.default_rng(5).multinomial(10**7, stats.binom.pmf(values, 100, 0.3), 2)
    result = binomial_compare(values, 100, values, 100, freq1=freq[0], freq2=freq[1])
    subtracted = sum(binomial_ci(values, 100, freq=each).length for each in freq)
    assert 0 in result and 0.7 < result.length / subtracted < 1.2


def test_two_totals_without_outliers_agree_with_fishers_test():
    for count in (104, 110, 120, 122):
        fisher = stats.fisher_exact([[count, 1000 - count], [80, 920]]).pvalue
        assert 0.8 < binomial_compare([count], 1000, [80], 1000, eps_max=0).pvalue / fisher < 2
