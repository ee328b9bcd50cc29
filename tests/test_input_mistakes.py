"""Input that is probably a mistake gets a warning or an error, whose advice works."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import robustci
from robustci import DataWarning, binomial_ci, binomial_compare, poisson_ci, poisson_compare
from robustci._core.warning_types import listening
from robustci._input.problems import read_problems
from robustci._laws.families import BINOMIAL, POISSON
from robustci.classical import clopper_pearson_ci, trimmed_bootstrap_ci, wilson_ci

pytestmark = pytest.mark.filterwarnings("error")
DAILY = np.random.default_rng(0).binomial(2000, 0.1, 21)
TRAFFIC = np.full(21, 2000)
TOTALS, SO_FAR = DAILY.cumsum(), TRAFFIC.cumsum()


def said(function, *arguments, **options):
    """The text of each DataWarning of a call."""
    with listening() as heard:
        function(*arguments, **options)
    return [str(warning) for warning in heard if isinstance(warning, DataWarning)]


def evaluate(message, **names):
    """The value of each expression that a message offers in backticks."""
    codes = re.findall("`(.*?)`", str(message))
    return [eval(code, {"numpy": np, "pandas": pd, **names}) for code in codes]


@pytest.mark.parametrize(
    "function",
    [
        binomial_ci,
        poisson_ci,
        robustci.binomial_estimate,
        robustci.poisson_estimate,
        wilson_ci,
        clopper_pearson_ci,
        trimmed_bootstrap_ci,
    ],
)
def test_running_totals_warn_in_every_function(function):
    for sizes in (SO_FAR, 10**4):
        (message,) = said(function, TOTALS, sizes)
        assert "running totals" in message and "diff" in message


@pytest.mark.parametrize(
    ("compare", "size"), [(binomial_compare, "trials"), (poisson_compare, "exposure")]
)
def test_running_totals_in_both_groups(compare, size):
    (both,) = said(compare, TOTALS, SO_FAR, TOTALS, SO_FAR, eps_max=0)
    (second,) = said(compare, DAILY, TRAFFIC, TOTALS, SO_FAR, eps_max=0)
    assert "Group 2 has the same fault" in both and "same fault" not in second
    for group, message in zip("12", (both, second), strict=True):
        mended = evaluate(message, **{"counts" + group: TOTALS, size + group: SO_FAR})
        assert np.array_equal(mended, [DAILY, TRAFFIC])


@pytest.mark.parametrize("container", [list, np.uint16, np.uint64, pd.Series, pl.Series])
@pytest.mark.parametrize("way", [1, -1])
def test_differences_mend_running_totals(container, way):
    counts, trials = container(TOTALS[::way]), container(SO_FAR[::way])
    (message,) = said(read_problems, BINOMIAL, counts, trials)
    mended = evaluate(message, counts=counts, trials=trials)
    assert np.array_equal(mended, [DAILY[::way], TRAFFIC])
    assert not said(read_problems, BINOMIAL, *mended)


@pytest.mark.parametrize("axis", [0, 1, None])
@pytest.mark.parametrize("flat", [True, False])
def test_running_totals_in_a_table(axis, flat):
    counts = pd.DataFrame({"a": DAILY, "b": TOTALS})
    trials = SO_FAR if flat else np.column_stack([SO_FAR, SO_FAR])
    if axis == 1:
        counts, trials = counts.T, trials.T
    if axis is None and flat:
        trials = trials[:, None]
    (message,) = said(read_problems, BINOMIAL, counts, trials, axis=axis)
    assert ("(problem b)" in message) == (axis is not None)
    counts, trials = evaluate(message, counts=counts, trials=trials)
    assert np.array_equal(np.take(counts, 1, axis=int(axis != 1)), DAILY) and (trials == 2000).all()


def test_running_totals_beside_daily_sizes_with_a_gap_or_a_late_start():
    sizes = np.random.default_rng(1).uniform(0.9, 1.1, 21)
    (message,) = said(read_problems, POISSON, TOTALS, sizes)
    assert np.array_equal(evaluate(message, counts=TOTALS), [DAILY])
    with_gap = np.where(np.arange(21) == 9, np.nan, TOTALS)
    assert said(read_problems, BINOMIAL, with_gap, SO_FAR, nan_policy="omit")
    (message,) = said(read_problems, POISSON, TOTALS + 10**6, 1)
    assert "drop the earliest row" in message
    assert np.array_equal(evaluate(message, counts=TOTALS + 10**6)[0][1:], DAILY[1:])


def test_running_totals_are_caught_and_sorted_tables_are_not():
    rng, caught, false = np.random.default_rng(2), [], []
    for _ in range(150):
        traffic, ladder = rng.integers(1500, 2500, 21), np.sort(rng.lognormal(7, 2, 21).round()) + 1
        uneven = rng.binomial(traffic, rng.beta(10, 90, 21))
        caught += [
            (BINOMIAL, rng.binomial(2000, 0.1, 21).cumsum(), SO_FAR),
            (BINOMIAL, uneven[:7].cumsum(), traffic[:7].cumsum()),
            (POISSON, rng.poisson(20, 21).cumsum(), 1),
        ]
        false += [
            (BINOMIAL, rng.binomial(SO_FAR, 0.1), SO_FAR),
            (BINOMIAL, rng.binomial(SO_FAR, 0.99995), SO_FAR),
            (POISSON, rng.poisson(0.1 * ladder), ladder),
            (BINOMIAL, np.sort(uneven), traffic[uneven.argsort()]),
            (POISSON, np.sort(rng.poisson(20, 21)), 1),
        ]
    for cases, kinds, low, high in [(caught, 3, 0.9, 1), (false, 5, 0, 0.015)]:
        warned = np.reshape([bool(said(read_problems, *case)) for case in cases], (-1, kinds))
        assert (low <= warned.mean(axis=0)).all() and (warned.mean(axis=0) <= high).all()


def test_rising_values_that_are_no_running_totals():
    assert not said(read_problems, POISSON, range(50), 1)
    assert not said(read_problems, POISSON, TOTALS, 1, freq=3)
    assert not said(read_problems, POISSON, [*range(30), 1e300], [*range(1, 32)])


OUTCOMES = np.random.default_rng(3).random(500) < 0.04


@pytest.mark.parametrize(
    "counts",
    [
        OUTCOMES,
        OUTCOMES.tolist(),
        [np.nan, *OUTCOMES.tolist()],
        np.ma.array(OUTCOMES),
        pd.Series([None, *OUTCOMES], dtype="boolean"),
        pl.Series([None, *OUTCOMES.tolist()]),
        pd.DataFrame({"a": OUTCOMES}),
        OUTCOMES[:, None].tolist(),
    ],
)
def test_booleans_with_many_trials(counts):
    with pytest.warns(DataWarning, match="True and False.* 500 trials.*pass trials=1"):
        binomial_ci(counts, 500, nan_policy="omit")
    assert binomial_ci(counts, 1, nan_policy="omit").low == binomial_ci(OUTCOMES, 1).low


def test_booleans_in_other_calls():
    assert "trials2=1" in said(binomial_compare, OUTCOMES, 1, OUTCOMES, 500)[0]
    assert said(robustci.binomial_estimate, OUTCOMES, [500] * 500)
    assert said(wilson_ci, [False, True], 500, freq=[480, 20])
    assert not said(poisson_ci, OUTCOMES, 2.5)
    for dtype in (int, float, np.uint8, object):
        assert not said(binomial_ci, OUTCOMES.astype(int).astype(dtype), 500)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (binomial_ci, (DAILY, 2000)),
        (poisson_ci, (np.column_stack([DAILY, DAILY]),)),
        (binomial_compare, (DAILY, 2000, DAILY, 2000)),
        (robustci.poisson_sample_size, (100, 10)),
        (robustci.binomial_floor, (12, 50, 0.3)),
        (wilson_ci, (DAILY, 2000)),
    ],
)
def test_an_alpha_as_the_level_warns_once(function, arguments):
    (message,) = said(function, *arguments, confidence_level=0.05)
    assert message.endswith("pass confidence_level=0.95")


def test_which_levels_look_like_an_alpha():
    for alpha, level in [(0.2, "0.8"), (0.07, "0.93"), (5e-8, "0.99999995")]:
        assert said(wilson_ci, DAILY, 2000, confidence_level=alpha)[0].endswith(f"={level}")
    for level in (1e-20, 0.25, 0.5, 0.95):
        assert not said(wilson_ci, DAILY, 2000, confidence_level=level)


def test_single_counts_without_outliers():
    for single, listed in [((30, 120), ([30], 120)), ((np.array(30.0), [120]), ([30], 120))]:
        for interval in (binomial_ci, poisson_ci):
            assert interval(*single, eps_max=0) == interval(*listed, eps_max=0)
    for compare in (binomial_compare, poisson_compare):
        assert compare(30, 120, 10, 90, eps_max=0) == compare([30], 120, [10], 90, eps_max=0)
    assert binomial_compare(30, 120, DAILY, 2000, eps_max=(0, 0.05)).n1 == 1
    with pytest.raises(ValueError, match="counts2=10 is a single count.*pass eps_max=0"):
        binomial_compare(30, 120, 10, 90, eps_max=(0, 0.05))
    with pytest.raises(ValueError, match="swapped"):
        binomial_ci(2000, DAILY, eps_max=0)
    with pytest.raises(ValueError, match="a list of one"):
        robustci.binomial_estimate(30, 120)
    assert robustci.binomial_estimate([30], 120) == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("container", [list, pd.Series, pd.Categorical, pl.Series])
@pytest.mark.parametrize(
    "words", [("yes", "no"), ("Yes ", "NO"), ("true", "false"), ("pass", "fail"), ("Y", "N")]
)
def test_outcomes_in_words(container, words):
    counts = container([None, *(words[not outcome] for outcome in OUTCOMES)])
    with pytest.raises(TypeError, match="pass trials=1") as caught:
        binomial_ci(counts, 1)
    (mended,) = evaluate(caught.value, counts=counts)
    assert np.array_equal(np.asarray(mended, float), [np.nan, *OUTCOMES], equal_nan=True)
    assert read_problems(BINOMIAL, mended, 1, nan_policy="omit").n == [500]


def test_other_words():
    for counts, expected in [(["no", "no"], [0, 0]), (["yes", "YES", "zero"], [1, 1, 0])]:
        with pytest.raises(TypeError) as caught:
            binomial_ci(counts, 1)
        assert list(evaluate(caught.value, counts=counts)[0]) == expected
    table = pd.DataFrame({"k": [1, 0], "clicked": ["no", "yes"]})
    with pytest.raises(TypeError, match="convert each other one") as caught:
        binomial_ci(table, 1)
    assert list(evaluate(caught.value, column=table.clicked)[0]) == [0, 1]
    with pytest.raises(TypeError, match="pass the column that holds the numbers"):
        poisson_ci(["lot 1", "lot 2"])


@pytest.mark.parametrize("dtype", [pl.Int128, pl.UInt128])
def test_polars_integers_of_128_bits(dtype):
    table = pl.DataFrame({"k": DAILY, "t": TRAFFIC}).cast(dtype)
    expected = binomial_ci(DAILY, 2000)
    assert binomial_ci(table["k"], table["t"], freq=table["t"] // 2000) == expected
    assert binomial_ci(table[["k"]], 2000).low == binomial_ci([table["k"]], 2000, axis=1).low
    wild = pl.Series([*DAILY.tolist(), None, 10**30], dtype=dtype)
    assert poisson_ci(wild, nan_policy="omit") == poisson_ci([*DAILY, 1e30])
    with pytest.raises(ValueError, match="trials holds 1e\\+30"):
        binomial_ci(wild, wild)


def test_the_reason_for_refusing_impossible_counts_is_true():
    with pytest.raises(ValueError) as caught:
        binomial_ci([11, 11], 10, eps_max=0.3)
    assert str(caught.value) == (
        "2 of 2 counts are impossible, such as 11. That leaves nothing to estimate from. A row "
        "cannot have 11 successes in 10 trials. Is trials too small? Or are counts and trials "
        "swapped? The counts come first."
    )
    assert binomial_ci([11, 11], 20, eps_max=0.3).n == binomial_ci([10, 10], 11, eps_max=0.3).n
    with pytest.raises(ValueError, match="1 of 3 counts is .* too many .* at eps_max=0\\."):
        binomial_ci([11, 3, 4], 10, eps_max=0)
    with pytest.raises(ValueError, match="Outliers must be the minority"):
        robustci.binomial_estimate([11, 11, 4], 10)
