"""Follow the advice of each error and warning about counts, and get the right answer.

Where a message offers code in backticks, that very text is evaluated.
"""

import re
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse

from robustci import DataWarning, binomial_ci, poisson_ci
from robustci._input.rows import read_rows
from robustci._laws.families import BINOMIAL

pytestmark = pytest.mark.filterwarnings("error")
C = np.array([29, 31, 28, 30, 33, 26, 29, 27, 32, 25, 29, 35])
T = np.arange(95, 107)
DAYS = list("abcdefghijkl")


def offered(**arguments):
    """The values of the expressions that the call's message offers."""
    with pytest.raises((ValueError, TypeError, DataWarning)) as caught:
        binomial_ci(**arguments)
    names = {"numpy": np, "pandas": pd, **arguments}
    codes = re.findall("`(?:freq=)?(.*?)`", str(caught.value))
    return [eval(code, names) for code in codes]


def test_a_counter():
    _, keys, freq = offered(counts=Counter(C.tolist()), trials=100)
    assert binomial_ci(keys, 100, freq=freq) == binomial_ci(C, 100)


def test_dictionaries_by_day():
    counts = offered(counts=dict(zip(DAYS, C, strict=True)), trials=100)[0]
    (trials,) = offered(counts=C, trials=dict(zip(DAYS, T, strict=True)))
    assert binomial_ci(counts, trials) == binomial_ci(C, T)


@pytest.mark.parametrize("container", [list, np.array, pd.Series, pl.Series])
def test_text(container):
    text = container(["998", "1,041", "n/a", "1,003", " 985"])
    (counts,) = offered(counts=text, trials=5000)
    assert binomial_ci(counts, 5000, nan_policy="omit") == binomial_ci([998, 1041, 1003, 985], 5000)


def test_text_in_a_table():
    frame = pd.DataFrame({"day": DAYS, "k": [f"{k + 1800:,}" for k in C]})
    with pytest.raises(TypeError, match="drop any column of labels") as caught:
        binomial_ci(frame, 2000)
    counts = eval(str(caught.value).split("`")[1], {"pandas": pd, "column": frame.k})
    assert binomial_ci(counts, 2000) == binomial_ci(C + 1800, 2000)


@pytest.mark.parametrize(
    "table",
    [
        pd.Series(C).value_counts(),
        pd.Series(C, name="k").value_counts().reset_index(),
        pl.Series("k", C).value_counts(),
    ],
)
def test_value_counts(table):
    counts, freq, as_they_are = offered(counts=table, trials=100)
    assert binomial_ci(counts, 100, freq=freq) == binomial_ci(C, 100)
    assert binomial_ci(as_they_are, 100).n == len(table)


@pytest.mark.parametrize("container", [list, pd.Series, pl.Series, xr.DataArray])
@pytest.mark.parametrize("axis", [0, 1])
def test_a_square_table(container, axis):
    counts = pd.DataFrame(C[:9].reshape(3, 3))
    by_row, by_column = offered(counts=counts, trials=container([90, 100, 110]), axis=axis)
    full = np.tile([90, 100, 110], (3, 1))
    assert (read_rows(BINOMIAL, counts, by_row, axis=axis).sizes == full.T).all()
    assert (read_rows(BINOMIAL, counts, by_column, axis=axis).sizes == full).all()


def test_labels_in_another_order():
    counts, trials = pd.Series(C, DAYS), pd.Series(T, DAYS)[::-1]
    by_label, by_position = offered(counts=counts, trials=trials)
    assert binomial_ci(counts, by_label) == binomial_ci(C, T)
    assert binomial_ci(counts, by_position) == binomial_ci(C, T[::-1])
    counts, trials = pd.DataFrame({"a": C, "b": C}), pd.DataFrame({"b": 100, "a": T})
    by_label = offered(counts=counts, trials=trials)[0]
    assert binomial_ci(counts, by_label).low[0] == binomial_ci(C, T).low


def test_unrelated_labels():
    table = pd.DataFrame({"k1": C, "k2": C, "t1": T, "t2": 100})
    (trials,) = offered(counts=table[["k1", "k2"]], trials=table[["t1", "t2"]])
    assert binomial_ci(table[["k1", "k2"]], trials).low[0] == binomial_ci(C, T).low


PADDED = [[*C], [*C[:-1], np.nan]]
OUTLYING = [*C] * 5 + [-0.5] * 20


@pytest.mark.parametrize(
    ("slip", "advice", "mended", "n"),
    [
        ({"counts": [list(C)]}, "pass axis=1", {"axis": 1}, [12]),
        ({"counts": C[:, None], "axis": 1}, "pass axis=0", {"axis": 0}, [12]),
        (
            {"counts": [*C, 354], "trials": [100] * 12 + [1200]},
            "drop it",
            {"counts": C, "trials": 100},
            12,
        ),
        (
            {"counts": [*C, -999]},
            "NaN and pass nan_policy='omit'",
            {"counts": [*C, np.nan], "nan_policy": "omit"},
            12,
        ),
        (
            {"counts": [*C, *[999] * 12]},
            "NaN and pass nan_policy='omit'",
            {"counts": [*C, *[np.nan] * 12], "nan_policy": "omit"},
            12,
        ),
        ({"counts": [*C, None]}, "nan_policy='omit'", {"nan_policy": "omit"}, 12),
        (
            {"counts": [C, C[:-1]]},
            "pad them.*axis=1",
            {"counts": PADDED, "nan_policy": "omit", "axis": 1},
            [12, 11],
        ),
        ({"counts": iter(C)}, "pass a list", {"counts": list(C)}, 12),
        (
            {"counts": sparse.coo_array(C)},
            "dense array",
            {"counts": sparse.coo_array(C).toarray()},
            12,
        ),
        (
            {"counts": 30},
            "0/1 outcomes with trials=1",
            {"counts": [1] * 30 + [0] * 70, "trials": 1},
            100,
        ),
        ({"counts": 30}, "pass eps_max=0", {"eps_max": 0}, 1),
        ({"counts": 100, "trials": C}, "swapped", {"counts": C, "trials": 100}, 12),
        ({"counts": C / 100}, "whole counts behind them", {"counts": C / 100 * 100}, 12),
        (
            {"counts": (C / 99).round(3) * 99},
            "round any",
            {"counts": ((C / 99).round(3) * 99).round()},
            12,
        ),
        ({"trials": "100"}, "without quotes", {"trials": 100}, 12),
        ({"trials": 10}, "trials too small", {"trials": 100}, 12),
        ({"trials": [100, 100]}, "a single number", {"trials": 100}, 12),
        ({"freq": [1] * 11 + [None]}, "fill it with 0", {"freq": [1] * 11 + [0]}, 11),
        ({"freq": [1 / 12] * 12}, "how often", {"freq": [1] * 12}, 12),
        ({"axis": "all"}, "None to pool", {"axis": None}, 12),
        ({"confidence_level": 90}, "pass 0.9", {"confidence_level": 0.9}, 12),
        ({"eps_max": 10}, "pass 0.1", {"eps_max": 0.1}, 12),
    ],
)
def test_advice_in_words(slip, advice, mended, n):
    call = {"counts": C, "trials": 100} | slip
    with pytest.raises((ValueError, TypeError, DataWarning), match=advice):
        binomial_ci(**call)
    result = binomial_ci(**call | mended)
    assert np.all(result.contains(0.3)) and np.array_equal(result.n, n)


def test_raising_eps_max_admits_impossible_counts():
    with pytest.raises(ValueError, match="raise eps_max"):
        binomial_ci(OUTLYING, 100)
    with pytest.warns(DataWarning, match="20 impossible"):
        assert 0.3 in binomial_ci(OUTLYING, 100, eps_max=0.3)


def test_advice_about_rates():
    with pytest.raises(ValueError, match="use poisson_ci"):
        binomial_ci(C, 2.5)
    assert 12 in poisson_ci(C, 2.5)
    hours = pd.to_timedelta([150] * 12, "min")
    with pytest.raises(TypeError, match="numbers of some unit"):
        poisson_ci(C, hours)
    assert poisson_ci(C, hours / pd.Timedelta(hours=1)) == poisson_ci(C, 2.5)
    halves = np.random.default_rng(0).poisson(8e11, (2, 10))
    with pytest.raises(ValueError, match="shorter exposures"):
        poisson_ci(halves.sum(axis=0), 2)
    assert 8e11 in poisson_ci(halves.ravel())
    large = np.random.default_rng(0).poisson(1e8, 20)
    with pytest.raises(DataWarning, match="as int64 or float64"):
        poisson_ci(large.astype("f4"))
    assert poisson_ci(large.astype("f8")) == poisson_ci(large)


def test_a_tally_of_events_that_lacks_its_zeros():
    tally = pd.Series([9, 10, 12, 12, 13, 13, 13, 14, 14, 15, 17]).value_counts()
    with pytest.raises(DataWarning, match="a 0 added for each label that never occurred"):
        poisson_ci(tally)
    assert poisson_ci([*tally.to_numpy(), 0, 0]) == poisson_ci([1, 1, 0, 2, 3, 2, 1, 0, 1])


@pytest.mark.parametrize("axis", [0, 1])
def test_sizes_labelled_like_the_columns_in_another_order(axis):
    counts = pd.DataFrame({"a": [30, 28], "b": [61, 58]})
    trials = pd.Series({"b": 200, "a": 100})
    with pytest.raises(ValueError, match="by label$") as error:
        binomial_ci(counts, trials, axis=axis)
    mended = eval(str(error.value).split("`")[1], {"counts": counts, "trials": trials})
    assert binomial_ci(counts, mended, axis=axis, eps_max=0).estimate == pytest.approx(
        0.3, abs=0.02
    )
