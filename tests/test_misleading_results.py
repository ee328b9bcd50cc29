"""Valid answers that could mislead: the tipping point, the null, and what a result prints."""

import pickle

import numpy as np
import pandas as pd
import pytest

from robustci import (
    DataWarning,
    RobustCIWarning,
    binomial_ci,
    binomial_compare,
    binomial_estimate,
    binomial_sample_size,
    poisson_ci,
    poisson_compare,
    poisson_estimate,
    poisson_sample_size,
)
from robustci._core.warning_types import listening
from robustci.compare._tipping_point import tipping_grid

pytestmark = pytest.mark.filterwarnings("error")
quiet = pytest.mark.usefixtures("unwarned")
FIRST, SECOND = np.random.default_rng(0).poisson([[27], [20]], (2, 40))


def said(call):
    with listening() as heard:
        call()
    return " ".join(map(str, heard))


@quiet
@pytest.mark.parametrize(
    ("bad", "options"),
    [
        (0, {}),
        (2, {}),
        (0, {"null": 1.05, "alternative": "greater"}),
        (1, {"paired": True}),
        (0, {"paired": True, "sequential": True}),
    ],
)
def test_the_tipping_point_is_its_definition(bad, options):
    first, expected = np.append(FIRST[bad:], [0] * bad), 0.0
    for eps in tipping_grid(40):
        result = poisson_compare(first, 1, SECOND, 1, eps_max=eps, **options)
        if result.null in result:
            break
        expected = expected if result.is_empty else eps
    result = poisson_compare(first, 1, SECOND, 1, **options)
    assert 0 < expected == result.tipping_point == pickle.loads(pickle.dumps(result)).tipping_point
    assert f"unless more than {100 * expected:g}%" in repr(result)


@quiet
def test_an_empty_interval_prints_no_verdict():
    rng = np.random.default_rng(0)
    totals = rng.poisson(2000, 40)
    first = rng.binomial(totals, rng.uniform(0.2, 0.8, 40))  # the effect varies about none at all
    result = poisson_compare(first, 1, totals - first, 1, paired=True)
    assert result.is_empty and result.tipping_point > 0
    assert "differ" not in repr(result) and "nan" not in repr(result)


def test_no_verdict_has_no_tipping_point():
    both = poisson_compare(np.c_[FIRST, SECOND[::-1]], 1, SECOND, 1)
    assert (
        both.tipping_point[0] > 0 == both.tipping_point[1] and "tipping_point" not in both.to_dict()
    )
    assert poisson_compare(FIRST, 1, SECOND, 1, alternative="less").tipping_point == 0


@pytest.mark.parametrize("measure", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize(
    "data", [(FIRST, 100, SECOND, 100), ([1] * 30 + [0] * 20, 1, [1] * 22 + [0] * 40, 1)]
)
def test_a_pvalue_at_an_end_is_the_level(data, measure):
    for end, way in zip(binomial_compare(*data, measure=measure), (1, -1), strict=True):
        outside, inside = (
            binomial_compare(*data, measure=measure, null=end * (1 + k * way * 0.01))
            for k in (-1, 1)
        )
        assert 0.02 < outside.pvalue < 0.05 < inside.pvalue < 0.11


@pytest.mark.parametrize("compare", [binomial_compare, poisson_compare])
def test_small_rows_warn_and_both_remedies_work(compare):
    rng, rates = np.random.default_rng(0), [[0.06], [0.03]]
    first, second = rng.random((2, 10**5)) < rates
    if compare is poisson_compare:
        first, second = rng.poisson(rates, (2, 10**5))
    with pytest.warns(DataWarning, match="rows this small, 5% .*tipping_point.* days or buckets"):
        result = compare(first, 1, second, 1)
    assert result.pvalue == 1 and 0.02 <= result.tipping_point < 0.05
    assert compare(first, 1, second, 1, eps_max=result.tipping_point).pvalue < 0.05
    days = [users.reshape(20, -1).sum(axis=1) for users in (first, second)]
    assert compare(days[0], 5000, days[1], 5000).pvalue < 0.001
    assert "small rows" in repr(binomial_ci(first > 0, 1)) and "small" not in repr(
        binomial_ci(days[0], 5000)
    )


@quiet
def test_a_pooled_rate_outside_the_interval_is_shown():
    rng = np.random.default_rng(0)
    heavy = rng.poisson(50 * rng.lognormal(-1.1, 1.5, 3000))
    result = poisson_ci(heavy, overdispersed=True)
    assert result.pooled == pytest.approx(heavy.mean())
    assert ("heavier tail" in repr(result)) == (result.pooled not in result)
    result = poisson_ci(np.append(FIRST, 5000))
    assert "either outliers, or real rows in a heavier tail" in repr(result)
    assert "pooled" not in repr(poisson_ci(FIRST))
    assert "heavier tail" in repr(poisson_compare(np.append(FIRST, 5000), 1, SECOND, 1))


def test_a_heavy_tail_warns_those_who_print_nothing():
    rng = np.random.default_rng(0)
    heavy, gamma = rng.poisson([50 * rng.lognormal(-1.1, 1.5, 3000), rng.gamma(0.3, 150, 3000)])
    assert "heavier tail" in said(lambda: poisson_ci(heavy, overdispersed=True))
    assert not said(lambda: poisson_ci(gamma, overdispersed=True))


@pytest.mark.parametrize("overdispersed", [False, True])
def test_no_warning_names_an_eps_max_to_try(overdispersed):
    text = said(lambda: poisson_ci(np.append(FIRST, [900] * 12), overdispersed=overdispersed))
    assert "heavier tail" in text and "what you know of the data" in text and "try" not in text


def test_suspects_ask_for_the_exposures():
    exposure = np.linspace(90, 110, 40)
    counts = np.random.default_rng(0).poisson(3 * exposure)
    result = poisson_ci(counts, exposure)
    with pytest.raises(TypeError, match="no exposure"):
        result.suspects(counts)
    with pytest.warns(DataWarning, match="40 of 40 rows are suspects"):
        result.suspects(exposure, counts)
    assert not result.suspects(counts, exposure).any()
    with pytest.raises(TypeError, match="no exposure"):
        poisson_compare(counts, exposure, counts, exposure).suspects(counts, counts2=counts)


def test_each_group_has_its_own_suspects():
    first, table = np.append(FIRST, 90), pd.DataFrame({"a": SECOND, "b": np.append(SECOND[1:], 0)})
    one, two = poisson_compare(first, 1, table, 1).suspects(first, 1, table, 1)
    assert one.nonzero()[0].tolist() == [40] and two.sum().to_dict() == {"a": 0, "b": 1}


def test_shared_days_are_told_to_pair():
    rng = np.random.default_rng(0)
    first, second = rng.poisson(
        np.outer([1.15, 1], np.tile([300, 320, 310, 300, 280, 150, 120], 3))
    )
    with pytest.warns(RobustCIWarning, match="paired=True.*overdispersed=True"):
        poisson_compare(first, 1, second, 1)
    assert poisson_compare(first, 1, second, 1, paired=True).low > 1
    for other in second[1:], np.roll(second, 3):
        assert "paired" not in said(lambda other=other: poisson_compare(first, 1, other, 1))


def test_plans_take_a_typical_size_and_name_their_limit():
    assert binomial_sample_size(0.13, 0.1, 203.7) == binomial_sample_size(0.13, 0.1, 204)
    with pytest.raises(ValueError, match=r"exposure=1e\+12 .* limit of 1e\+12"):
        poisson_sample_size(20, 10, 1e12)
    with pytest.raises(ValueError, match="cannot split rows of trials=1"):
        binomial_sample_size(0.5, 0.1, 1, allocation=0.2)


def test_a_pvalue_that_is_only_a_bound_prints_as_one():
    few, many = [3, 5, 4, 6, 2, 5, 4, 3, 4, 5], [41, 52, 38, 47, 55, 44, 60, 39, 48, 50]
    result = poisson_compare(few, 1, many, 1, overdispersed=True)
    assert result.pvalue < 0.04 and f"at most {result.pvalue:.2g}" in repr(result)


def test_numbers_and_dates_print_as_a_person_would_write_them():
    text = repr(poisson_ci([12080, 11960, 12200] * 10, confidence_level=1 - 0.05 / 3))
    assert text.startswith("98.33% ") and "e+" not in text
    days = pd.DataFrame({day: FIRST for day in pd.date_range("2024-03-04", periods=2)})
    assert "  2024-03-05  [" in repr(poisson_ci(days, axis=0))


@pytest.mark.parametrize("options", [{}, {"spread_max": 0.05}])
def test_a_call_warns_once_and_briefly(options):
    first, second = np.random.default_rng(0).negative_binomial(3, 0.1, (2, 80))
    with pytest.warns(RobustCIWarning) as caught:
        poisson_compare(first, 1, second, 1, **options)
    assert len(caught) == 1 and len(str(caught[0].message).split()) <= 45


@pytest.mark.parametrize("overdispersed", [False, True])
def test_an_estimate_warns_as_its_interval_does(overdispersed):
    rng = np.random.default_rng(0)
    counts = rng.poisson(50 * rng.lognormal(-1.125, 1.5, 3000))
    with pytest.warns(RobustCIWarning, match="the estimate may be off"):
        poisson_estimate(counts, overdispersed=overdispersed)
    with pytest.warns(RobustCIWarning, match="the estimate may be off"):
        binomial_estimate(counts, 10**6, overdispersed=overdispersed)
