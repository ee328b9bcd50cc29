"""The fast path for rows of a common size gives the plain path's ends, whatever ran before."""

import sys

import numpy as np
import pytest

from robustci import binomial_ci, binomial_compare, poisson_ci
from robustci._core.protocols import HIGH, LOW, Family
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci.contamination import sample_binomial
from robustci.exact import _common_size
from robustci.exact._band import band_end
from robustci.exact._common_size import band_ends, quick_walks
from robustci.exact._gross import leave_out
from robustci.exact._sharp import walk

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
SIDES = LOW, HIGH


def random_setting(seed):
    """A sample without its gross rows, an eps_max and a level."""
    rng = np.random.default_rng(seed)
    family, n = (BINOMIAL, POISSON)[seed % 2], int(10 ** rng.uniform(1, 4))
    size, p = np.round(10 ** rng.uniform(0.3, 6 if seed % 5 == 0 else 2.5)), rng.uniform(0.02, 0.98)
    eps, level = rng.choice([0, 0.01, 0.05, 0.2]), rng.choice([0.1, 0.025, 1e-4])
    counts = family.draw(rng, size, p, n)
    counts[: int(n * eps * rng.uniform(0, 0.5))] = rng.choice([-1, 0, counts.max(), size])
    return *leave_out([read_sample(family, counts, size)], eps, level), eps, level


@pytest.mark.parametrize("seed", range(60))
def test_the_bands_closed_form_is_the_searched_end(seed):
    sample, eps, level = random_setting(seed)
    solved = np.ravel([band_ends([sample], eps, level, side) for side in SIDES])
    searched = [band_end(sample, eps, level, side) for side in SIDES]
    inward = (solved - searched) * SIDES / np.ptp(solved)
    assert (inward > -1e-6).all() and (inward < 1e-3).all()


def test_a_checked_guess_is_the_walks_end():
    inward = []
    for sample, eps, level in map(random_setting, range(80)):
        walks = [(sample, *band_ends([sample], eps, level / 10, side), side) for side in SIDES]
        plain = [walk(sample, start, eps, level, side) for _, start, side in walks]
        quick = np.array(quick_walks(walks, eps, level), float)  # NaN where it has no guess
        inward.extend((quick - plain) * SIDES / np.ptp(plain))
    assert np.isnan(inward).mean() < 0.25
    assert np.nanmin(inward) > -5e-3 and np.nanmax(inward) < 5e-4


@pytest.mark.parametrize("error", [30, 300, 3000])
def test_a_wrong_guess_is_caught(error, monkeypatch):
    """`error` is in the critical total, whose standard deviation is about 250."""
    counts, curves = sample_binomial(1000, 100, 0.3, seed=0), _common_size._curves
    right = binomial_ci(counts, 100)

    def too_bold(*key):
        return curves(*key)._replace(rising=curves(*key).rising - error)

    monkeypatch.setattr(_common_size, "_curves", too_bold)
    assert tuple(binomial_ci(counts, 100)) == pytest.approx(tuple(right), abs=1e-5)


@pytest.fixture
def caches():
    """Every cached function of the package, emptied."""
    modules = [module for name, module in sys.modules.items() if name.startswith("robustci.")]
    found = {f for module in modules for f in vars(module).values() if hasattr(f, "cache_clear")}
    for function in found:
        function.cache_clear()
    return found


@pytest.mark.parametrize("method", ["sharp", "band"])
@pytest.mark.parametrize("n", [30, 1000])
def test_the_same_interval_alone_in_a_batch_and_from_cold(method, n, caches):
    rng = np.random.default_rng(0)
    counts = rng.binomial(100, rng.uniform(0.01, 0.99, (40, 1)), (40, n))
    counts[rng.random(counts.shape) < 0.01] = 100
    batch = np.array(tuple(binomial_ci(counts, 100, method=method, axis=1))).T
    for function in caches:
        function.cache_clear()
    alone = [tuple(binomial_ci(row, 100, method=method)) for row in counts[::-1]]
    np.testing.assert_array_equal(alone[::-1], batch)


def test_a_comparison_does_not_depend_on_what_ran_before(caches):
    def result(seed):
        first, second = np.random.default_rng(seed).binomial(100, [[0.3], [0.28]], (2, 60))
        found = binomial_compare(first, 100, second, 100)
        return found.low, found.high, found.pvalue

    cold = result(0)
    for function in caches:
        function.cache_clear()
    assert result(1) != cold and result(0) == cold


def is_read_only(value):
    if isinstance(value, tuple):
        return all(map(is_read_only, value))
    if isinstance(value, np.ndarray):
        return not value.flags.writeable and is_read_only(value.base)
    return value is None or isinstance(value, int | float | str | np.number | Family)


def test_what_the_caches_hold_is_read_only(caches):
    names = {f.__wrapped__.__code__: f"{f.__module__}.{f.__name__}" for f in caches}
    held = []

    def watch(frame, event, value):
        if event == "return" and frame.f_code in names:
            held.append((names[frame.f_code], value))

    counts, before = sample_binomial(300, 100, 0.3, seed=0), sys.getprofile()
    sys.setprofile(watch)
    try:
        repr(binomial_ci(counts, 100)), repr(poisson_ci(counts, np.arange(300) % 2 + 50))
        repr(binomial_compare(counts, 100, counts, 100))
        repr(binomial_compare([14], 20, [6], 25, eps_max=0))
    finally:
        sys.setprofile(before)
    assert {name for name, _ in held} >= {name for name in names.values() if "_common_size" in name}
    assert not {name for name, value in held if not is_read_only(value)}
