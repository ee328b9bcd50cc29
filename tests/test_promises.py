"""The two promises: released calls keep working, and what a release pickled opens whole.

`released/record.py` says how a release is recorded.
"""

import base64
import dataclasses
import importlib
import importlib.util
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from released.record import HERE, members, parameters, read

import robustci
import robustci.bounds.constructions

RELEASES = "f159a34", "7df70d6", "9a0660d"
NAMES, PICKLES = (
    {
        f"{commit} {key}": entry
        for commit in RELEASES
        for key, entry in json.loads((HERE / commit / name).read_text()).items()
    }
    for name in ("names.json", "pickles.json")
)
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")


def breaks(released, current):
    """The ways in which a call that fitted the released arguments could fail today."""
    old, new = (
        {name: (place, kind, need) for place, (name, kind, need) in enumerate(map(str.split, side))}
        for side in (released, current)
    )
    faults = []
    for name, (place, kind, need) in old.items():
        if name not in new:
            faults.append(f"{name} is gone")
            continue
        new_place, new_kind, new_need = new[name]
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or "VAR" in kind and new_kind != kind:
            faults.append(f"{name} became {new_kind}")
        elif kind in POSITIONAL and new_place != place:
            faults.append(f"{name} moved")
        if (need, new_need) == ("optional", "required"):
            faults.append(f"{name} lost its default")
    added = {name: rest for name, rest in new.items() if name not in old and "VAR" not in rest[1]}
    return faults + [f"{name} is required" for name, rest in added.items() if rest[2] == "required"]


@pytest.mark.parametrize(
    ("today", "faults"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, c=2, *, d=3, **more: 0, []),
        (lambda a, b=1: 0, ["c is gone"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b moved"]),
        (lambda a, *, b=1, c=2: 0, ["b became KEYWORD_ONLY"]),
        (lambda a, b, *, c=2: 0, ["b lost its default"]),
        (lambda a, b=1, *, c=2, d: 0, ["d is required"]),
    ],
)
def test_each_kind_of_break_is_seen(today, faults):
    assert breaks(parameters(lambda a, b=1, *, c=2: 0), parameters(today)) == faults


@pytest.mark.parametrize("path", NAMES)
def test_released_name(path):
    (module_name, _, name), released = path.split()[1].partition(":"), NAMES[path]
    module = importlib.import_module(module_name)
    if not name:
        return
    assert name in module.__all__
    thing = getattr(module, name)
    assert set(released.get("holds", [])) <= set(thing if "holds" in released else [])
    if released.get("parameters") is not None:
        assert breaks(released["parameters"], parameters(thing)) == []
    if "bases" in released:
        assert set(released["bases"]) <= {base.__name__ for base in thing.__mro__}
        assert set(released["members"]) <= members(thing)
        for member, arguments in released["members"].items():
            if arguments is not None:
                assert breaks(arguments, parameters(getattr(thing, member))) == [], member


def assert_same(found, stored, where):
    if isinstance(stored, dict):
        assert list(found) == list(stored), where
        found, stored = list(found.values()), list(stored.values())
    if isinstance(stored, list):
        for mine, theirs in zip(found, stored, strict=True):
            assert_same(mine, theirs, where)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-12, abs=0, nan_ok=True), where
    else:
        assert (type(found), found) == (type(stored), stored), where


def opened(name):
    stored = base64.b64decode(PICKLES[name]["pickle"])
    if b"pandas" in stored:  # its rows are labelled with dates
        pytest.importorskip("pandas")
    return pickle.loads(stored)


@pytest.mark.parametrize("name", PICKLES)
def test_released_pickle_holds_what_it_held(name):
    thing = opened(name)
    for copy in (thing, pickle.loads(pickle.dumps(thing))):
        assert type(copy).__name__ == PICKLES[name]["type"]
        for expression, stored in PICKLES[name]["values"].items():
            assert_same(read(copy, expression), stored, expression)


@pytest.mark.parametrize("name", PICKLES)
def test_released_pickle_has_all_that_its_class_has_today(name):
    thing = opened(name)
    assert [member for member in members(type(thing)) if not hasattr(thing, member)] == []
    assert repr(thing)
    if dataclasses.is_dataclass(thing):
        assert dataclasses.asdict(thing)
    if isinstance(thing, robustci.Interval):
        assert thing == opened(name)
        assert "robust interval" in thing._repr_html_()
        assert {"low", "high", "estimate"} <= set(thing.to_dict())
        if hasattr(thing, "to_frame") and importlib.util.find_spec("pandas"):
            assert {"low", "high"} <= set(thing.to_frame().columns)


def test_old_module_paths_open_before_the_package_is_imported():
    stored = base64.b64decode(PICKLES["f159a34 partial"]["pickle"])
    assert b"robustci._intervals" in stored
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).func.__name__)"
    folder = Path(robustci.__file__).parent.parent
    done = subprocess.run(
        [sys.executable, "-c", code], input=stored, capture_output=True, cwd=folder
    )
    assert done.stdout.strip() == b"binomial_ci", done.stderr.decode()
