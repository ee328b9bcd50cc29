"""Storing a result starts no search, and what was stored gives every field."""

import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from robustci import binomial_compare, poisson_ci, poisson_compare
from robustci._api import stored, verdicts
from robustci._core import warning_types

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("unwarned")]
A, B = np.random.default_rng(0).poisson([[[30]], [[20]]], (2, 30, 2))
CALLS = {
    "two groups": lambda: poisson_compare(A[:, 0], 1, B[:, 0], 2, null=2.5),
    "a batch": lambda: binomial_compare(A, 99, B, 99, axis=0, alternative="greater"),
    "overdispersed": lambda: poisson_compare(A[:, 0], 1, B[:, 0], 1, spread_max=0.1),
    "paired": lambda: binomial_compare(A, 99, B, 99, axis=0, paired=True),
    "paired, sequential": lambda: poisson_compare(A, 1, B, 1, axis=0, paired=True, sequential=True),
    "one group, sequential": lambda: poisson_ci(A, axis=0, sequential=True),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_pickle_defers_the_searches_and_loses_nothing(monkeypatch, name):
    result = CALLS[name]()
    with monkeypatch.context() as patch:
        for module, search in (verdicts, "tipping_point"), (stored, "ends_in_order"):
            patch.setattr(module, search, lambda *_, **__: pytest.fail("storing began a search"))
        copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
    np.testing.assert_equal(copy.to_dict(), result.to_dict())
    if hasattr(result, "tipping_point"):
        np.testing.assert_equal(copy.tipping_point, result.tipping_point)
    if result.sequential:
        np.testing.assert_equal(copy.history(), result.history())


@pytest.mark.parametrize(("seconds", "shown"), [(1e-6, False), (3, True)])
@pytest.mark.parametrize("name", ["two groups", "paired", "one group, sequential"])
def test_only_long_work_shows_progress(monkeypatch, name, seconds, shown):
    bars, clock = [], itertools.count(step=seconds)

    def bar(**options):
        bars.append(SimpleNamespace(set_postfix_str=len, open=True))
        bars[-1].close = lambda each=bars[-1]: setattr(each, "open", False)
        return bars[-1]

    monkeypatch.setattr(warning_types, "time", SimpleNamespace(monotonic=clock.__next__))
    monkeypatch.setattr("tqdm.tqdm", bar)
    CALLS[name]()
    assert bool(bars) == shown and not any(each.open for each in bars)
