"""The result object, and that results stored by earlier releases still open."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from robustci import CountInterval, EmptyIntervalWarning, binomial_ci, graph_ci, poisson_ci

COUNTS = [4, 6, 5, 3, 7, 5, 4, 6, 50, 5]

# binomial_ci(COUNTS, 50, eps_max=0.1), pickled by version 0.1.0. Never regenerate it.
STORED = bytes.fromhex(
    "8004950e010000000000008c0f726f6275737463692e726573756c74948c0d436f756e74496e74657276616c94"
    "93942981947d94288c036c6f7794473fb31ebee3d56a5a8c046869676894473fc258fa8bc7d6898c0865737469"
    "6d61746594473fbb87e026af74118c016e944b0a8c076570735f6d617894473fb999999999999a8c10636f6e66"
    "6964656e63655f6c6576656c94473fee6666666666668c0b616c7465726e6174697665948c0974776f2d736964"
    "6564948c066d6574686f64948c057368617270948c0869735f656d70747994898c116d696e5f636f6e74616d69"
    "6e6174696f6e94473f306707b31ad0008c0c6e5f696d706f737369626c65944b008c0666616d696c79948c0862"
    "696e6f6d69616c9475622e"
)


def test_a_stored_result_opens_whole():
    assert pickle.loads(STORED).to_dict() == {
        "low": 0.07468789160103864,
        "high": 0.1433404142878099,
        "estimate": 0.10754204697100557,
        "n": 10,
        "eps_max": 0.1,
        "confidence_level": 0.95,
        "alternative": "two-sided",
        "method": "sharp",
        "is_empty": False,
        "min_contamination": 0.00025028169612117956,
        "n_impossible": 0,
        "family": "binomial",
    }


def test_arrays_survive_pickling_and_stay_read_only():
    result = poisson_ci([COUNTS, COUNTS[::-1]], eps_max=0.2, axis=1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.contains(5).tolist() == [True, True]
    with pytest.raises(ValueError, match="read-only"):
        copy.low[0] = 0
    with pytest.raises(TypeError, match="result.contains"):
        assert 5 in result


def test_later_changes_to_the_input_do_not_reach_lazy_fields():
    counts, trials = np.array(COUNTS, dtype=float), np.arange(50.0, 60)
    result, twin = (binomial_ci(counts, trials, eps_max=0.2) for _ in range(2))
    expected = twin.to_dict()
    counts[:], trials[:] = 0, 1
    assert result.to_dict() == expected


def test_fields_are_plain_python():
    fields = binomial_ci(np.array(COUNTS), np.int8(50), eps_max=np.float32(0.25)).to_dict()
    assert {type(value) for value in fields.values()} == {float, int, str, bool, type(None)}


def test_html_is_escaped():
    fields = binomial_ci(COUNTS, 50).to_dict() | {"method": "<b>"}
    assert "&lt;b&gt;" in CountInterval(**fields)._repr_html_()


def test_printing_resolves_close_ends():
    result = binomial_ci([6 * 10**9] * 3, 2 * 10**10)
    low, high = map(float, repr(result).split("[")[1].split("]")[0].split(","))
    assert high - low == pytest.approx(result.length, rel=0.1)


def test_new_fields_have_defaults_and_are_shown_only_when_they_matter():
    old = pickle.loads(STORED)
    assert (old.overdispersed, old.rate_sd, old.labels) == (False, 0.0, ())
    assert old == CountInterval(**old.to_dict(), overdispersed=False, rate_sd=0.0)
    spread = CountInterval(**old.to_dict(), overdispersed=True, rate_sd=0.0125)
    assert old != spread and "rate_sd" not in repr(old) and "0.0125" in repr(spread)


LONG = pd.DataFrame(
    {"g": np.repeat(["a", "b"], 8), "h": ["u", "v"] * 8, "x": [4, 6, 5, 3, 7, 5, 4, 6] * 2}
)
LONG.loc[8:, "x"] += 10


def test_results_go_in_the_cells_of_pandas():
    expected = {g: poisson_ci(x.to_numpy()) for g, x in LONG.groupby("g").x}
    groups = LONG.groupby("g")
    for cells in (
        groups.x.agg(poisson_ci),
        groups.x.apply(poisson_ci),
        groups.agg(ci=("x", poisson_ci)).ci,
        groups.x.agg(["mean", poisson_ci]).poisson_ci,
        groups.apply(lambda rows: poisson_ci(rows.x)),
        LONG.pivot_table("x", "g", aggfunc=poisson_ci).x,
        LONG.pivot_table("x", "g", "h", aggfunc=poisson_ci, margins=True).All[:2],
    ):
        assert cells.to_dict() == expected
        assert str(expected["a"].low)[:5] in repr(cells)
    lows = groups.x.transform(lambda x: poisson_ci(x).low)
    assert lows.tolist() == [expected[g].low for g in LONG.g]
    frame = groups.x.apply(lambda x: poisson_ci(x).to_frame())
    assert frame.high.tolist() == [result.high for result in expected.values()]


WIDE = pd.DataFrame({"<b>": COUNTS, "n": COUNTS[::-1]}).rename_axis(columns="site")


@pytest.mark.parametrize("table", [WIDE, pl.DataFrame(WIDE.to_dict("list")), xr.DataArray(WIDE)])
def test_labels_are_kept(table):
    result = pickle.loads(pickle.dumps(binomial_ci(table, 50, eps_max=0.2)))
    bare = binomial_ci(WIDE.to_numpy(), 50, eps_max=0.2)
    assert result.labels == (("<b>", "n"),) and result == bare
    assert [line.split()[0] for line in repr(result).splitlines()[1:3]] == ["<b>", "n"]
    assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
    assert list(result.to_frame().index) == ["<b>", "n"]
    assert result.to_frame().reset_index(drop=True).equals(pd.DataFrame(bare.to_dict()))
    assert pd.DataFrame(result.to_dict()).equals(bare.to_frame())


def test_frames_of_several_axes_and_levels():
    counts = np.random.default_rng(0).poisson(np.arange(1, 13).reshape(3, 1, 4), (3, 20, 4))
    cube = xr.DataArray(counts, {"site": list("abc")}, ["site", "day", "shift"])
    result = poisson_ci(cube, axis=1, method="band")
    assert result.to_frame().low.unstack("shift").loc["b"].tolist() == result.low[1].tolist()
    assert "c, 3" in repr(result) and "b, 1" not in repr(result)
    wide = cube.stack(both=["site", "shift"]).to_pandas()
    assert poisson_ci(wide, method="band").to_frame().equals(result.to_frame())
    days = pd.DataFrame(counts[:, :, 0], index=pd.date_range("2024-01-01", periods=3))
    by_day = poisson_ci(days, axis=1)
    assert by_day.to_frame().index.equals(days.index) and "2024-01-03" in by_day.to_json()


def test_a_single_result_is_one_row():
    result = binomial_ci(COUNTS, 50)
    assert result.to_frame().to_dict("records") == [pd.Series(result.to_dict()).to_dict()]
    upper = np.triu(np.random.default_rng(0).random((60, 60)) < 0.3, 1)
    graph = graph_ci(upper | upper.T)
    assert graph.to_frame().set_aside.tolist() == [graph.set_aside]
    assert json.loads(graph.to_json())["set_aside"] == list(graph.set_aside)


def test_format_specs_and_strict_json():
    result = binomial_ci(COUNTS, 50)
    ends = f"[{result.low:.1%}, {result.high:.1%}]"
    assert f"{result:.1%}" == ends and f"{result}" == repr(result)
    with pytest.warns(EmptyIntervalWarning):
        batch = binomial_ci([COUNTS, [0, 50] * 5], 50, axis=1)
    assert f"{batch:.1%}" == f"[{ends}, empty]"
    assert json.loads(batch.to_json(), parse_constant=pytest.fail)["low"] == [result.low, None]
    above = poisson_ci(WIDE, eps_max=0.2, alternative="greater")
    fields = json.loads(above.to_json(), parse_constant=pytest.fail)
    assert fields["high"] == ["Infinity"] * 2 and fields["labels"] == [["<b>", "n"]]


def test_the_table_libraries_are_optional(root):
    program = """
import sys, robustci
result = robustci.poisson_ci([[4, 5], [6, 5], [5, 3]], [1, 2, 1])
print(result, result.to_json())
assert not {"pandas", "polars", "xarray"} & set(sys.modules)
sys.modules["pandas"] = None
result.to_frame()
"""
    run = subprocess.run([sys.executable, "-c", program], cwd=root, capture_output=True, text=True)
    assert "to_frame() needs pandas" in run.stderr
