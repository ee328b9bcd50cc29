"""The result object, and that results stored by earlier releases still open."""

import pickle

import numpy as np
import pytest

from robustci import CountInterval, binomial_ci, poisson_ci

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
    assert {type(value) for value in fields.values()} == {float, int, str, bool}


def test_html_is_escaped():
    fields = binomial_ci(COUNTS, 50).to_dict() | {"method": "<b>"}
    assert "&lt;b&gt;" in CountInterval(**fields)._repr_html_()


def test_printing_resolves_close_ends():
    result = binomial_ci([6 * 10**9] * 3, 2 * 10**10)
    low, high = map(float, repr(result).split("[")[1].split("]")[0].split(","))
    assert high - low == pytest.approx(result.length, rel=0.1)
