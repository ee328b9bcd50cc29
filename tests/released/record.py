"""Record what a release promised: its public names, and objects as it pickled them.

Each folder beside this file is named after the commit that wrote it, and must not be written again
by later code. To record a release, add cases for what it brings, and from the repository's root:

    mkdir release && git archive COMMIT robustci | tar -x -C release
    PYTHONPATH=release python tests/released/record.py COMMIT
"""

import base64
import dataclasses
import datetime
import functools
import importlib
import inspect
import json
import pickle
import pkgutil
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import robustci

HERE = Path(__file__).parent
PROTOCOL = 4  # the default of Python 3.11
COUNTS = np.array([29, 31, 28, 30, 33, 26, 29, 27, 32, 25, 29, 35])


def parameters(function):
    """Each argument as "name KIND required|optional", in order."""
    return [
        f"{p.name} {p.kind.name} {'required' if p.default is p.empty else 'optional'}"
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """The public members of a class, and the special methods that the package wrote for it."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("robustci")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    special = ["__iter__", "__len__", "__getitem__", "__contains__", "_repr_html_"]
    return names | {name for name in special if any(name in vars(base) for base in own)}


def _describe(thing):
    if not callable(thing):
        return {"holds": list(thing)}
    if not isinstance(thing, type):
        return {"parameters": parameters(thing)}
    found = {name: getattr(thing, name, None) for name in sorted(members(thing))}
    return {
        "parameters": None if issubclass(thing, BaseException) else parameters(thing),
        "bases": [base.__name__ for base in thing.__mro__[1:] if base.__name__[0] != "_"],
        "members": {
            name: parameters(member) if inspect.isfunction(member) else None
            for name, member in found.items()
        },
    }


def public_names():
    found = pkgutil.walk_packages(robustci.__path__, "robustci.")
    for path in ["robustci", *(module.name for module in found if "._" not in module.name)]:
        module = importlib.import_module(path)
        yield path, {name: getattr(module, name) for name in getattr(module, "__all__", [])}


def plain(value):
    """A value in JSON's types."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date) else value


def read(thing, expression):
    """The value of an expression in `x`, the object."""
    scope = {"x": thing, "np": np, "robustci": robustci, "COUNTS": COUNTS}
    return plain(eval(expression, scope | {"rng": np.random.default_rng(0)}))


def _fields(thing, *more):
    names = [n for n in sorted(members(type(thing))) if not callable(getattr(thing, n))]
    return thing, [*(f"x.{name}" for name in names), *more]


def _counts():
    from robustci.paper.bernoulli import bernoulli_ci
    from robustci.paper.known_eps import known_eps_ci

    batch = np.column_stack([COUNTS, COUNTS + 9, [0, 99] * 6, [np.nan, *COUNTS[1:]]])
    results = {
        "binomial": robustci.binomial_ci([*COUNTS, -1], 100),
        "poisson, one-sided": robustci.poisson_ci(COUNTS, 2.0, alternative="greater"),
        "batch": robustci.binomial_ci(batch, 100, nan_policy="propagate"),
        "empty": robustci.binomial_ci([0, 99] * 20, 100),
        "propagated": robustci.binomial_ci([np.nan, 3], 100, nan_policy="propagate"),
        "bernoulli": bernoulli_ci([0, 1, 1, 0] * 100),
        "known eps": known_eps_ci(np.tile(COUNTS, 30), 100, 0.01),
    }
    assert results["empty"].is_empty and results["batch"].is_empty[2]
    return {name: _fields(x, "tuple(x)", "x.contains(0.3)") for name, x in results.items()}


def _overdispersed():
    import pandas as pd

    wide = np.tile(COUNTS, 3) + np.repeat([-12, 0, 15], 12)
    table = pd.DataFrame({"north": wide, "south": 2 * wide})
    results = {
        "beta-binomial": robustci.binomial_ci([*wide, 100], 100, overdispersed=True),
        "gamma-Poisson": robustci.poisson_ci(wide, 2.0, overdispersed=True, alternative="less"),
    }
    suspects = "x.suspects([0, 30, 100, 10**4], 100 if x.family == 'binomial' else 2)"
    cases = {name: _fields(x, "tuple(x)", suspects) for name, x in results.items()}
    labelled = robustci.poisson_ci(table, overdispersed=True)
    return cases | {"labelled batch": _fields(labelled, "x.to_json()")}


def _comparisons():
    import pandas as pd

    table = pd.DataFrame({"x": COUNTS + 6, "y": COUNTS[::-1]})
    wide = np.tile(COUNTS, 3) + np.repeat([-12, 0, 15], 12)
    binomial, poisson = robustci.binomial_compare, robustci.poisson_compare
    results = {
        "difference": binomial(COUNTS + 8, 100, COUNTS, 100),
        "odds ratio": binomial(COUNTS, 90, COUNTS, 100, measure="odds_ratio", eps_max=(0.1, 0)),
        "ratio, one-sided": poisson(COUNTS, 1, COUNTS, 2, alternative="greater"),
        "few trials": binomial([1, 1, 1, 0] * 5, 1, [0, 0, 0, 1] * 5, 1),
        "overdispersed ratio": poisson(wide, 1, wide, 3, overdispersed=True),
        "labelled comparisons": binomial(table, 100, COUNTS, 100),
        "empty comparison": binomial([0, 99] * 20, 100, COUNTS, 100),
    }
    assert results["empty comparison"].is_empty
    return {name: _fields(x, "tuple(x)", "x.to_json()") for name, x in results.items()}


def _pairs():
    import pandas as pd

    days = pd.date_range("2024-03-04", periods=len(COUNTS), name="day")
    new, old = (
        pd.Series([*COUNTS[:-1] + 9, 0], days, name="new"),
        pd.Series(COUNTS, days, name="old"),
    )
    table = pd.DataFrame({"x": COUNTS + 6, "y": COUNTS[::-1]})
    binomial, poisson = robustci.binomial_compare, robustci.poisson_compare
    coin = {"measure": "ratio", "allocation": 0.5, "null": 0.9, "alternative": "greater"}
    results = {
        "paired": binomial(new, 100, old, 100, paired=True),
        "paired, with a coin": binomial(new, 100, old, 100, paired=True, **coin),
        "paired, varying effect": poisson(new, 1, old, 1, paired=True, overdispersed=True),
        "paired, bounded spread": poisson(new, 1, old, 1, paired=True, spread_max=0.2),
        "unpaired, named": poisson(new, 1, old, 1),
        "unpaired, bounded spread": poisson(new, 1, old, 1, spread_max=0.3),
    }
    sizes = "100 if x.family == 'binomial' else 1"
    suspects = f"x.suspects([*COUNTS + 9, 0], {sizes}, [*COUNTS, 90], {sizes})"
    cases = {name: _fields(x, "x.to_json()", suspects) for name, x in results.items()}
    batch = binomial(table, 100, COUNTS, 100, paired=True)
    return cases | {"paired batch": _fields(batch, "x.to_json()")}


def _sequential():
    import pandas as pd

    days = pd.date_range("2024-03-04", periods=len(COUNTS), name="day")
    table = pd.DataFrame({"x": COUNTS + 12, "y": COUNTS[::-1]}, days)
    both = {"paired": True, "sequential": True}
    results = {
        "sequential": robustci.poisson_ci(table["x"], 2.0, sequential=True),
        "sequential batch": robustci.binomial_ci(table, 100, sequential=True),
        "sequential pairs": robustci.binomial_compare(table["x"], 100, table["y"], 100, **both),
        "sequential batch of pairs": robustci.poisson_compare(table, 1, COUNTS, 1, **both),
    }
    cases = {name: _fields(x, "x.to_json()", "tuple(x.history())") for name, x in results.items()}
    history = results["sequential"].history()
    bounded = robustci.binomial_ci(COUNTS, 100, spread_max=0.5)
    return cases | {"history": _fields(history), "bounded spread": _fields(bounded, "x.to_json()")}


def _plans():
    """A plan is a plain number and approximate, so we keep the call and its first digit."""
    options = {"power": 0.9, "eps_max": (0.05, 0.02), "alternative": "greater"}
    calls = {
        "binomial plan": functools.partial(robustci.binomial_sample_size, 0.12, 0.1, 200),
        "poisson plan": functools.partial(robustci.poisson_sample_size, 20, 17, 1.0, **options),
    }
    return {name: (call, ["round(x(), -1)"]) for name, call in calls.items()}


def _graphs():
    from robustci.graph.conservative import conservative_ci
    from robustci.graph.edges import from_edges
    from robustci.graph.models import sample_graph

    hubs = sample_graph(200, 0.1, eps=0.03, adversary="hubs", seed=1)
    halves = np.kron(np.eye(2), np.ones((60, 60))) - np.eye(120)
    assert robustci.graph_ci(halves).is_empty and robustci.graph_fit(hubs).set_aside
    return {
        "graph interval": _fields(robustci.graph_ci(hubs), "tuple(x)"),
        "graph ruled out": _fields(robustci.graph_ci(halves)),
        "graph fit": _fields(robustci.graph_fit(hubs)),
        "conservative": _fields(conservative_ci(hubs)),
        "graph from edges": (
            from_edges([("a", "b"), ("b", "c"), ("c", "d")]),
            ["x.labels", "x.adjacency.toarray()", "robustci.graph_ci(x).n"],
        ),
    }


def _bounds():
    from robustci.bounds.block_model import hidden_block_model
    from robustci.bounds.constructions import find_pair
    from robustci.bounds.floor import binomial_least_favourable
    from robustci.bounds.pairs import SeparationError, Setting

    setting = Setting(n=100, trials=5, p=0.3)
    laws = [f"x.{law}{i}.probs" for law in ("clean", "q", "law") for i in (0, 1)]
    pair = [f"x.{name}" for name in ("construction", "truth", "rival", "tv", "r", "setting.n")]
    floor = "robustci.bounds.constructions.two_point_pair(x, {}).truth"
    return {
        "binomial setting": _fields(setting, floor.format(0.301)),
        "poisson setting": _fields(Setting(n=100, rate=2.0), floor.format(2.001)),
        "pair": (find_pair(setting, 0.005), pair + laws),
        "count law": _fields(binomial_least_favourable(5, 0.3, 0.32), "x.mean()", "x.pmf([1, 9])"),
        "block model": _fields(hidden_block_model(50, 0.2, 0.001)),
        "separation error": (SeparationError("too far"), ["str(x)"]),
    }


def _paper():
    from robustci.paper.estimators import binomial_parts
    from robustci.paper.tests import BinomialTests, PoissonTests
    from robustci.paper.thresholds import binomial_thresholds

    def calls(points):
        tests = ("phi", "psi", "psi_hat")
        return [f"x.{test}({points}, 0.01, {sign!r})" for test in tests for sign in "+-"]

    many = {"freq": [50] * len(COUNTS)}
    return {
        "binomial tests": (BinomialTests(COUNTS, 100, **many), calls([0.05, 0.3, 0.7])),
        "poisson tests": _fields(PoissonTests(COUNTS, **many), *calls([5, 30, 70])),
        "thresholds": _fields(binomial_thresholds(500, 20, [0.2, 0.4], 0.01, "+"), "tuple(x)"),
        "estimate parts": _fields(binomial_parts(COUNTS, 100), "tuple(x)"),
    }


def _others():
    from robustci.contamination import point_mass, shifted, uniform
    from robustci.simulation import simulate

    draw = "x(rng, COUNTS)"
    callables = [
        thing for _, names in public_names() for thing in names.values() if callable(thing)
    ]
    return {
        "point mass": (point_mass(7), [draw]),
        "shifted": (shifted(-2), [draw]),
        "uniform": (uniform(3, 4), [f"np.unique({draw})"]),
        "simulation": (simulate("band", n=20, trials=5, p=0.3, repeats=5, progress=False), ["x"]),
        "warning": (robustci.ModelWarning("unlike the model"), ["str(x)"]),
        "partial": (functools.partial(robustci.binomial_ci, trials=100), ["x(COUNTS).n"]),
        "every function and class": (callables, ["[thing.__name__ for thing in x]"]),
    }


def _write(path, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(commit):
    (folder := HERE / commit).mkdir()
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    names = {}
    for path, things in public_names():
        names |= {path: {}} | {f"{path}:{name}": _describe(x) for name, x in things.items()}
    _write(folder / "names.json", names)
    cases = _counts() | _graphs() | _bounds() | _paper() | _others()
    cases |= _overdispersed() | _comparisons() | _pairs() | _sequential() | _plans()
    stored = {
        name: {
            "type": type(thing).__name__,
            "values": {expression: read(thing, expression) for expression in expressions},
            "pickle": base64.b64encode(pickle.dumps(thing, PROTOCOL)).decode(),
        }
        for name, (thing, expressions) in cases.items()
    }
    _write(folder / "pickles.json", stored)


if __name__ == "__main__":
    main(sys.argv[1])
