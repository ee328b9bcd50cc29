"""Counts as people hold them: round-off, labels, batches and likely mistakes."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from robustci import DataWarning, binomial_ci, binomial_estimate, binomial_floor, poisson_ci
from robustci._core.checks import check_choice, check_real, check_seed, check_whole
from robustci._input.arrays import label_like
from robustci._input.mistakes import _chance_of_total
from robustci._input.problems import read_problems
from robustci._input.rows import read_rows
from robustci._laws.families import BINOMIAL, POISSON

pytestmark = pytest.mark.filterwarnings("error")
C = np.array([29, 31, 28, 30, 33, 26, 29, 27, 32, 25, 29, 35])
SQUARE = np.array([[3, 4, 2], [11, 9, 10], [30, 33, 28]])
SIZES = np.array([40, 80, 120])


@pytest.mark.parametrize("rates", ["f8", "f4"])
@pytest.mark.parametrize("products", ["f8", "f4"])
def test_every_count_is_recovered_from_its_rate(rates, products):
    sizes, counts = np.tril_indices(300)
    sizes, counts = sizes[1:], counts[1:]
    rebuilt = (counts / sizes).astype(rates).astype(products) * sizes.astype(products)
    assert (rebuilt != counts).any()
    assert np.array_equal(read_rows(BINOMIAL, rebuilt, sizes).whole_counts(), counts)
    found, expected = (read_problems(BINOMIAL, x, sizes).samples[0] for x in (rebuilt, counts))
    assert np.array_equal(found.rows, expected.rows)


def test_round_off_changes_no_interval():
    assert binomial_ci(C / 100 * 100, 100) == binomial_ci(C, 100)
    assert binomial_ci(C, 0.57 * 100, freq=[0.07 * 100] * 12) == binomial_ci(C, 57, freq=7)
    assert binomial_ci([0.07 * 100, 7, (1 - 0.7 - 0.3) * 7, 5], 7, eps_max=0.3) == binomial_ci(
        [7, 7, 0, 5], 7, eps_max=0.3
    )
    large = np.random.default_rng(0).poisson(1e11, 50)
    assert poisson_ci(large / 49e10 * 49e10) == poisson_ci(large)
    assert binomial_floor(12, 0.57 * 100, 0.3) == binomial_floor(12, 57, 0.3)


def test_real_fractions_stay_and_are_shown_in_full():
    with pytest.warns(DataWarning, match="such as 29.0001234567891,"):
        assert binomial_ci([*C, 29.0001234567891], 100).n_impossible == 1
    with pytest.raises(ValueError, match="trials holds 100000000000.5;"):
        binomial_ci(C, 1e11 + 0.5)
    with pytest.raises(ValueError, match="rates"):
        poisson_ci([2e-14, 3e-14, 1e-14])


@pytest.mark.parametrize(
    "table",
    [
        pd.Series(C).value_counts(),
        pd.Series(C, dtype="Int64", name="k").value_counts().sort_index(),
        pd.Series(C, name="k").value_counts().reset_index(),
        pd.DataFrame({"k": C}).groupby("k").size(),
        pl.Series("k", C).value_counts(),
    ],
)
def test_a_frequency_table_as_counts_warns(table):
    with pytest.warns(DataWarning, match="frequency table.*freq="):
        read_problems(BINOMIAL, table, 100)


def test_part_of_a_column_named_count_does_not_warn():
    column = pd.Series([1, 1, 7, 2, 3, 1, 2, 1, 3, 1, 1, 4], index=range(24, 36), name="count")
    assert poisson_ci(column) == poisson_ci(column.to_numpy())


def test_labels_that_skip_for_other_reasons_do_not_warn():
    filtered = pd.Series([1, 4, 2, 3, 2], index=[0, 2, 3, 7, 8], name="count")
    by_shop = pd.Series([1017, 2040, 2040, 3355, 3355, 4800, 9012], name="shop").value_counts()
    by_olympiad = pd.Series([2012, 2016, 2020] * 9).value_counts()
    for counts in (filtered, by_shop, by_olympiad):
        assert read_problems(POISSON, counts, 1).n == [len(counts)]


def test_a_tally_with_its_labels_as_a_column_warns():
    with pytest.warns(DataWarning, match="frequency table"):
        read_problems(POISSON, pl.Series("day", [1, 2, 3] * 9).value_counts(), 1)


@pytest.mark.parametrize("labels", [range(7), range(1, 32), range(2000, 2021), list("abcdefg")])
def test_a_tally_of_events_does_not_warn(labels):
    counts = pd.Series(np.random.default_rng(0).choice(list(labels), 300)).value_counts()
    assert poisson_ci(counts) == poisson_ci(counts.to_numpy())


@pytest.mark.parametrize(
    ("family", "counts", "sizes"),
    [
        (POISSON, [*C, C.sum()], 1),
        (POISSON, [C.sum(), *C], 1),
        (POISSON, [*C, None, C.sum()], 1),
        (POISSON, [*C, C.sum()], [0.1] * 12 + [1.2]),
        (POISSON, np.column_stack([[*C, 30], [*C, C.sum()]]), 1),
        (BINOMIAL, [*C, C.sum()], 1000),
        (BINOMIAL, [*C, C.sum()], [100] * 12 + [1200]),
    ],
)
def test_a_row_of_totals_warns(family, counts, sizes):
    with pytest.warns(DataWarning, match="holds 354, which is the sum of its other rows"):
        read_problems(family, counts, sizes, nan_policy="omit")


@pytest.mark.parametrize(
    ("counts", "sizes"),
    [([3, 4, 7], 1), ([0, 1, 0, 1, 2], 1), ([0, 0, 0], 1), ([0, 900, 900], 1), ([5, 5], 1)]
    + [([50, 60, 70, 180], [1, 1, 1, 3.5])],
)
def test_a_sum_by_chance_does_not_warn(counts, sizes):
    assert read_problems(POISSON, counts, sizes).n == [len(counts)]


@pytest.mark.parametrize(("total", "n"), [(1, 3), (4, 3), (3, 5), (5, 4)])
def test_the_chance_of_a_total_by_enumeration(total, n):
    splits = [x for x in itertools.product(range(2 * total + 1), repeat=n) if sum(x) == 2 * total]
    share = np.mean([x[-1] == total for x in splits])
    assert _chance_of_total(total, n) == pytest.approx(share)


def test_short_floats_warn_only_where_they_lose_digits():
    large = 2**24 + C
    for arguments, name in [
        ((large.astype("f4"), 10**8), "counts is float32"),
        ((pl.Series(large, dtype=pl.Float32), 10**8), "counts is float32"),
        ((C, large.astype("f4")), "trials is float32"),
        ((C, 100, large.astype("f4")), "freq is float32"),
        (((3000 + C).astype("f2"), 10**4), "counts is float16"),
    ]:
        with pytest.warns(DataWarning, match=name):
            read_problems(BINOMIAL, *arguments)
    exact = 2**24 - 1001 * C  # as scattered as binomial counts of this size
    assert binomial_ci(exact.astype("f4"), 10**8) == binomial_ci(exact, 10**8)


@pytest.mark.parametrize(("code", "hinted"), [(-999, True), (-1, True), (999, True), (101, False)])
def test_codes_for_missing_data(code, hinted):
    with pytest.warns(DataWarning, match="1 impossible") as caught:
        binomial_ci([*C, code], 100)
    assert (f"If {code} means missing, set it to NaN" in str(caught[0].message)) == hinted


def test_a_square_table_is_aligned_by_labels_or_warns():
    frame = pd.DataFrame(SQUARE, index=list("xyz"), columns=list("abc"))
    for labels, sizes in [(frame.index, SIZES[:, None]), (frame.columns, SIZES[None, :])]:
        for axis in (0, 1):
            rows = read_rows(BINOMIAL, frame, pd.Series(SIZES, index=labels), axis=axis)
            assert (rows.sizes == sizes).all()
    with pytest.warns(DataWarning, match="read along axis 1"):
        assert (read_rows(BINOMIAL, SQUARE, SIZES, axis=1).sizes == SIZES[None, :]).all()
    assert binomial_ci(SQUARE, [100] * 3, axis=1) == binomial_ci(SQUARE, 100, axis=1)
    assert (read_rows(BINOMIAL, SQUARE[:2], SIZES[:2], axis=1).sizes == SIZES[:2, None]).all()


def test_xarray_is_aligned_by_names_and_coordinates():
    coords = {"day": [1, 2, 3], "site": list("abc")}
    counts = xr.DataArray(SQUARE, coords)
    trials = xr.DataArray(np.arange(40, 49).reshape(3, 3), coords)
    for shuffled in (trials.T, trials.isel(day=[2, 0, 1]), trials.isel(site=[1, 2, 0]).T):
        assert (read_rows(BINOMIAL, counts.T, shuffled, axis=1).sizes == trials.values.T).all()
    assert binomial_ci(counts.T, shuffled, axis=1, eps_max=0.4, method="band") == binomial_ci(
        SQUARE, trials.values, eps_max=0.4, method="band"
    )
    by_day = xr.DataArray(SIZES[::-1], {"day": [3, 2, 1]})
    assert (read_rows(BINOMIAL, counts, by_day, axis=1).sizes == SIZES[:, None]).all()
    assert (read_rows(BINOMIAL, counts, 50, by_day).freq == SIZES[:, None]).all()
    with pytest.raises(ValueError, match="different labels"):
        binomial_ci(counts, trials.assign_coords(day=[4, 5, 6]))


def test_labels_in_another_order_are_refused_across_libraries():
    counts = pl.DataFrame({"a": C, "b": C})
    for library in (pl, pd):
        with pytest.raises(ValueError, match="different labels"):
            binomial_ci(counts, library.DataFrame({"b": C + 50, "a": C + 90}))
    days = xr.DataArray(C, {"day": range(1, 13)})
    assert binomial_ci(days, pd.Series(C + 70)) == binomial_ci(C, C + 70)


@pytest.mark.parametrize("library", [pd, pl])
def test_tables_of_one_column(library):
    table = library.DataFrame({"k": C, "t": C + 70, "f": [2] * 12})
    result = binomial_ci(table[["k"]], table[["t"]], freq=table[["f"]])
    assert result.low.tolist() == [binomial_ci(C, C + 70, freq=2).low]


@pytest.mark.parametrize(
    "options",
    [
        {"counts": pd.DataFrame({"a": C, "b": np.nan}), "trials": 100, "nan_policy": "omit"},
        {"counts": pd.DataFrame({"a": C, "b": 0}), "trials": [100, 0]},
        {"counts": pd.DataFrame({"a": C, "b": C}), "trials": 100, "freq": [1, 0]},
    ],
)
def test_a_problem_without_data_gets_nan(options):
    with pytest.warns(DataWarning) as caught:
        result, estimates = binomial_ci(**options), binomial_estimate(**options)
    assert "(problem b) is empty" in str(caught[0].message)
    assert result.low[0] == binomial_ci(C, 100).low and result.n.tolist() == [12, 0]
    assert np.isnan([result.low[1], result.high[1], result.estimate[1], estimates[1]]).all()
    assert not result.is_empty.any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], 5), "counts2 is empty"),
        ((3, [5, 5]), "counts2=3 .* trials2 holds 2 values.* swapped"),
        ((C, 0.5), "trials2 holds 0.5"),
        ((C, [5, 5]), "trials2 has shape .* but counts2"),
        ((C, 100, 0.5), "freq2 holds 0.5"),
        (([*C, None], 100), r"counts2 \(group 2\) is missing"),
        ((C, 20), r"counts2 \(group 2\) are impossible.*trials2"),
        (([*C, -1], 100), r"-1 \(group 2\)"),
        (([*C, 0], [100] * 12 + [0]), "zero trials2"),
        (([*C, C.sum()], 1000), "counts2 .* sum"),
        (([C], 100), "counts2 has shape"),
        ((pd.Series(C).value_counts(), 100), "freq2=counts2"),
        ((pd.DataFrame({"a": C, "b": np.nan}), 100), r"\(group 2, problem b\)"),
    ],
)
def test_messages_name_the_group(arguments, message):
    with pytest.raises((ValueError, DataWarning), match=message):
        read_problems(BINOMIAL, *arguments, group="2")


@pytest.mark.parametrize("value", [pd.Series(range(50)), list(range(999)), "x" * 999, np.eye(20)])
def test_long_values_are_abbreviated(value):
    for refuse in (
        lambda: check_real("p", value),
        lambda: check_whole("n", value),
        lambda: check_choice("method", value, ["a"]),
        lambda: check_seed([value, -1]),
        lambda: binomial_floor(12, value, 0.3),
        lambda: binomial_ci(C, 100, axis=value),
    ):
        with pytest.raises((TypeError, ValueError)) as caught:
            refuse()
        assert len(str(caught.value)) < 250 and "\n" not in str(caught.value)


def test_a_mask_takes_the_labels_of_its_input():
    frame = pd.DataFrame(SQUARE, index=list("xyz"), columns=list("abc"))
    for data in (frame, frame.a, pl.DataFrame(SQUARE), pl.Series("k", C), xr.DataArray(frame)):
        assert label_like(np.asarray(data) > 9, data).equals(data > 9)
    assert label_like(C > 30, list(C)).tolist() == (C > 30).tolist()


def test_infinite_counts_and_sizes_that_are_missing():
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        sizes = [100] * 13 + [None]
        assert binomial_ci([*C, -math.inf, math.inf], sizes, nan_policy="omit").n == 13


def test_xarray_without_names_is_aligned_by_shape():
    rows = read_rows(BINOMIAL, xr.DataArray(SQUARE[:2]), xr.DataArray(SIZES))
    assert (rows.sizes == SIZES[None, :]).all()
