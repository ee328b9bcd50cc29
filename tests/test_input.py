"""The input rules of the count functions."""

import array
import copy
import math
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from robustci import (
    DataWarning,
    EmptyIntervalWarning,
    binomial_ci,
    binomial_estimate,
    poisson_ci,
    poisson_estimate,
)
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci.contamination import sample_binomial, sample_poisson

pytestmark = pytest.mark.filterwarnings("error")
METHODS = ["sharp", "band", "paper"]
X = sample_binomial(60, 120, 0.9, seed=0).tolist()
EVENTS = sample_poisson(60, 90, seed=0).tolist()


def read_only(values):
    frozen = np.array(values)
    frozen.flags.writeable = False
    return frozen


DTYPES = ["i1", "u1", "i2", ">i4", "u8", "f2", "f4", "f8", "g", "O"]
CONTAINERS = [
    tuple,
    read_only,
    pl.Series,
    np.ma.array,
    pd.Index,
    lambda x: array.array("B", x),
    lambda x: [Decimal(k) for k in x],
    lambda x: np.repeat(x, 2)[::2],
    *(lambda x, d=d: np.array(x, dtype=d) for d in DTYPES),
    *(
        lambda x, d=d: pd.Series(x, dtype=d)
        for d in ["int8", "Int8", "Float64", object, "category"]
    ),
]


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_sample(container):
    counts, trials = container(X), container([120] * 60)
    before = copy.deepcopy(counts)
    for found, expected in [
        (read_sample(BINOMIAL, counts, trials), read_sample(BINOMIAL, X, np.int8(120))),
        (
            read_sample(POISSON, container(EVENTS), 1, container([3] * 60)),
            read_sample(POISSON, EVENTS * 3, 1),
        ),
    ]:
        assert (found.n, found.size) == (expected.n, expected.size)
        for mine, theirs in zip(found.rows, expected.rows, strict=True):
            np.testing.assert_array_equal(mine, theirs, strict=True)
    assert list(counts) == list(before)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_the_narrowest_integers(method):
    counts, trials = pd.Series(X, dtype="int8"), np.full(60, 120, "int8")
    assert binomial_ci(counts, trials, method=method) == binomial_ci(X, 120, method=method)
    assert binomial_estimate(counts, 120.0) == binomial_estimate(X, np.int8(120))


@pytest.mark.parametrize("dtype", [bool, "u1", "i8", "f4"])
def test_large_arrays_match_their_tables(dtype):
    outcomes = (np.arange(300_000) % 7 == 0).astype(dtype)
    assert binomial_ci(outcomes, 1) == binomial_ci(
        range(2), 1, freq=np.bincount(outcomes.astype(int))
    )


def test_large_arrays_with_strays():
    counts = np.append(np.random.default_rng(0).poisson(1e6, 100_000), [np.nan, 1e18, 3, np.nan])
    values, freq = np.unique(counts[~np.isnan(counts)], return_counts=True)
    assert poisson_ci(counts, nan_policy="omit") == poisson_ci(values, freq=freq)


@pytest.mark.parametrize(
    "counts",
    [
        [*X, None],
        [*X, math.nan],
        [*X, pd.NA],
        pd.Series([*X, None], dtype="Int16"),
        pl.Series([*X, None]),
        np.ma.array([*X, 5], mask=[0] * 60 + [1]),
        pd.Series([*X, None], dtype=object),
        [*X, Decimal("NaN")],
    ],
)
def test_missing_counts(counts):
    with pytest.raises(ValueError, match="counts is missing .* in 1 row.*nan_policy='omit'"):
        binomial_ci(counts, 120)
    assert binomial_ci(counts, 120, nan_policy="omit") == binomial_ci(X, 120)
    result = binomial_ci(counts, 120, nan_policy="propagate")
    assert np.isnan([*result, result.estimate, result.min_contamination]).all()
    assert (result.n, result.is_empty) == (61, False)
    assert math.isnan(poisson_estimate(counts, nan_policy="propagate"))


def test_missing_sizes_and_nullable_booleans():
    with pytest.raises(ValueError, match="trials is missing"):
        binomial_ci([*X, 3], [120] * 60 + [None])
    assert binomial_ci([*X, 3], [120] * 60 + [None], nan_policy="omit") == binomial_ci(X, 120)
    for series in (pd.Series([True, None, False], dtype="boolean"), pl.Series([True, None, False])):
        assert binomial_ci(series, 1, nan_policy="omit") == binomial_ci([1, 0], 1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bad", [-1, 121, 107.2, 0.2, math.inf, -math.inf, 10**400])
def test_a_few_impossible_counts_are_outliers(bad, method):
    with pytest.warns(DataWarning, match="2 impossible") as caught:
        result = binomial_ci([*X, bad, bad], 120, method=method)
    assert caught[0].filename == __file__
    assert (result.n, result.n_impossible) == (62, 2)
    assert 0.9 in result and result.estimate in result and 0 <= result.min_contamination < 0.05


def test_rows_without_trials_are_left_out():
    with pytest.warns(DataWarning, match="2 row.* zero trials"):
        assert binomial_ci([*X, 0, 0], [120] * 60 + [0, 0], method="paper") == binomial_ci(
            X, 120, method="paper"
        )
    with pytest.warns(DataWarning, match="zero exposure"):
        assert poisson_ci([*EVENTS, 4], [2] * 60 + [0]) == poisson_ci(EVENTS, 2)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.array(X) / 120, 120), {}, "proportions"),
        ((X, 100), {}, "trials too small"),
        (([120] * 60, X), {}, "swapped"),
        ((120, X), {}, "swapped"),
        (([*X, *[-999] * 30], 120), {}, "codes for missing data"),
        (([*X, 121], 120), {"eps_max": 0}, "raise eps_max"),
        ((7, 20), {}, "counts=7 is a single count.*trials=1"),
        (([], 20), {}, "counts is empty"),
        (([None], 20), {"nan_policy": "omit"}, "counts is empty once"),
        (([0, 0], 0), {}, "zero trials"),
        ((["1", "2"], 20), {}, "counts holds '1'"),
        (("12", 20), {}, "counts holds '12'"),
        (([1j], 20), {}, "counts holds 1j"),
        ((pd.to_timedelta([1, 2], "D"), 20), {}, "counts holds times"),
        ((Counter(X), 120), {}, "values as freq"),
        ((set(X), 120), {}, "counts is a set"),
        ((iter(X), 120), {}, "pass a list"),
        (([[1, 2], [3]], 20), {}, "different lengths"),
        ((X, [120, 120]), {}, r"trials has shape \(2,\) but counts has shape \(60,\)"),
        ((X, np.full((60, 1), 120)), {}, "trials has shape"),
        ((pd.Series([1, 2]), pd.Series([5, 6], index=[1, 0])), {}, "different pandas indexes"),
        ((X, 0.2), {}, "trials holds 0.2"),
        ((X, -5), {}, "trials holds -5"),
        ((X, math.inf), {}, "trials holds inf"),
        ((X, 120), {"confidence_level": 95}, "confidence_level=95 .*0.95"),
        ((X, 120), {"confidence_level": -0.95}, "confidence_level=-0.95"),
        ((X, 120), {"confidence_level": 1}, "confidence_level=1 "),
        ((X, 120), {"confidence_level": math.nan}, "confidence_level=nan"),
        ((X, 120), {"eps_max": 0.5}, r"eps_max=0.5 .*\[0, 0.5\)"),
        ((X, 120), {"eps_max": -0.1}, "eps_max=-0.1"),
        ((X, 120), {"eps_max": "0.1"}, "eps_max='0.1'"),
        ((X, 120), {"method": "wilson"}, "method='wilson'.*'sharp', 'band', 'paper'"),
        ((X, 120), {"alternative": "larger"}, "alternative='larger'"),
        ((X, 120), {"nan_policy": "drop"}, "nan_policy='drop'"),
        ((X, 120), {"axis": 1}, "axis=1"),
        ((X, 120), {"axis": 0.5}, "axis=0.5"),
        (([1, 2], 5), {"freq": [0.4, 0.6]}, "freq holds 0.4.*not its share"),
        (([1, 2], 5), {"freq": [-1, 6]}, "freq holds -1"),
        (([1, 2], 5), {"freq": [None, 6]}, "freq holds a missing"),
        (([1, 2], 5), {"freq": [0, 0]}, "counts is empty once"),
        (([1, 2], 5), {"freq": [1e12, 1e12]}, "limit of 1e\\+12"),
        (
            ([1, 2], pd.Series([5, 6])),
            {"freq": pd.Series([3, 4], index=[1, 0])},
            "different pandas indexes",
        ),
    ],
)
def test_errors_name_the_argument_and_the_remedy(arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        binomial_ci(*arguments, **options)


def test_poisson_errors():
    with pytest.raises(ValueError, match="exposure holds -1"):
        poisson_ci(X, -1)
    with pytest.raises(ValueError, match="limit of 1e\\+12"):
        poisson_ci([1e15] * 5)


@pytest.mark.parametrize("method", METHODS)
def test_axis_equals_a_loop(method):
    rng = np.random.default_rng(0)
    counts = rng.binomial(30, rng.random((2, 1, 3)), (2, 50, 3)).astype(float)
    counts[0, :7, 1] = np.nan
    result = binomial_ci(counts, 30, axis=-2, method=method, nan_policy="omit")
    for i, j in np.ndindex(2, 3):
        single = binomial_ci(counts[i, :, j], 30, method=method, nan_policy="omit").to_dict()
        assert {k: v[i, j] if np.ndim(v) else v for k, v in result.to_dict().items()} == single
    spread = binomial_ci(counts, 30, axis=1, method=method, nan_policy="propagate")
    assert np.argwhere(np.isnan(spread.low)).tolist() == [[0, 1]]


def test_sizes_beside_a_table():
    frame = pd.DataFrame({"a": [1, 5, 9], "b": [2, 4, 8], "c": [0, 3, 11]})
    by_row, by_column = pd.Series([10, 20, 40]), pd.Series([20, 30, 40], index=list("abc"))
    assert binomial_ci(frame, by_row).low[2] == binomial_ci(frame.c, by_row).low
    assert binomial_ci(frame, by_column).high[1] == binomial_ci(frame.b, 30).high
    assert binomial_ci(pd.DataFrame(np.reshape(X, (20, 3))), 120, axis=None) == binomial_ci(X, 120)
    with pytest.raises(ValueError, match="either of two axes"):
        binomial_ci(frame.to_numpy(), [20, 30, 40])


@pytest.mark.parametrize("method", ["sharp", "band"])
def test_freq_with_unequal_sizes_equals_the_rows(method):
    table = pd.DataFrame({"x": [1, 2, 9, 2, 4], "m": [10, 10, 30, 30, 10], "k": [30, 20, 25, 0, 3]})
    rows = table.loc[table.index.repeat(table.k)].sample(frac=1, random_state=0)
    options = {"eps_max": 0.3, "method": method}
    assert binomial_ci(table.x, table.m, freq=table.k, **options) == binomial_ci(
        rows.x, rows.m, **options
    )


@pytest.mark.parametrize("method", ["sharp", "band"])
def test_the_empty_warning_names_the_shares_that_are_ruled_out(method):
    counts = sample_binomial(1000, 100, 0.3, eps=0.15, outliers=100, seed=0)
    with pytest.warns(EmptyIntervalWarning, match="eps_max=0.05 outliers") as caught:
        result = binomial_ci(counts, 100, method=method)
    assert result.is_empty and np.isnan(tuple(result)).all() and result.min_contamination > 0.05
    assert abs(result.estimate - 0.3) < 0.03 and "empty" in repr(result)
    least = float(str(caught[0].message).split("any share below ")[1].split(",")[0])
    assert least == pytest.approx(result.min_contamination, rel=0.01)
    assert 0.1 < least < np.mean(counts == 100)
    with pytest.warns(EmptyIntervalWarning, match=r"\(problem 1\)"):
        both = binomial_ci([np.full(1000, 0), counts], 100, axis=1, method=method)
    assert both.is_empty.tolist() == [False, True]
