"""Gross rows cost only themselves, and wrong sizes do not break the exact methods."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from robustci import EmptyIntervalWarning, binomial_ci, poisson_ci
from robustci._core.protocols import HIGH, LOW
from robustci._core.sample import Sample, tabulate
from robustci._laws.families import BINOMIAL, POISSON
from robustci.contamination import sample_binomial, sample_poisson
from robustci.exact._gross import band_intervals, leave_out
from robustci.exact._sharp import sharp_intervals

INTERVALS = {"sharp": sharp_intervals, "band": band_intervals}
pytestmark = [
    pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning"),
    pytest.mark.parametrize("method", INTERVALS),
]


def all_ends(method, family, sizes, menu, eps, level):
    """Both ends of every sample of counts from `menu`, with one axis for each row; the samples."""
    shape, sizes = [len(menu)] * len(sizes), np.array(sizes, float)
    picks = np.indices(shape).reshape(len(sizes), -1)
    for size in set(sizes):  # the order of the rows of one size does not matter
        picks[sizes == size] = np.sort(picks[sizes == size], axis=0)
    codes, index = np.unique(np.ravel_multi_index(picks, shape), return_inverse=True)
    counts = np.array(menu)[np.transpose(np.unravel_index(codes, shape))]
    samples = [Sample.of(family, tabulate(row, sizes, None)) for row in counts]
    ends = np.array(INTERVALS[method](samples, eps, level, (LOW, HIGH)))
    return ends[:, index].reshape(2, *shape), samples


def worst_misses(ends, side, pmf, p, eps):
    """The chance of a miss at each p, when the outliers are chosen after the clean counts are seen.

    `pmf[j, i]` is row i's clean law on the menu at p[j]. Whatever mass it lacks counts as a miss.
    """
    rows, covered = range(ends.ndim), np.zeros(len(p))
    for clean in itertools.product([False, True], repeat=ends.ndim):
        worst = (side * ends).max(axis=tuple(i for i in rows if not clean[i]))
        for j in range(len(p)):
            chance = worst <= side * p[j]
            for i in itertools.compress(rows, clean):
                chance = pmf[j, i] @ chance.reshape(pmf.shape[2], -1)
            covered[j] += math.prod(1 - eps if c else eps for c in clean) * chance.item()
    return 1 - covered


@pytest.mark.parametrize(
    ("family", "sizes", "menu", "span", "eps"),
    [
        (POISSON, [1] * 6, [-1, 0, 1, 2, 3, 4, 5, 10**6], (0, 0.9), 0.07),
        (BINOMIAL, [200] * 5, [-1, 195, 196, 197, 198, 199, 200, 0], (0.996, 1), 0.04),
        (BINOMIAL, [2] * 7, [-1, 0, 1, 2], (0, 1), 0.2),
        (POISSON, [1, 1, 1, 1, 1.5], [0, 1, 2, 3, 1000], (0, 0.3), 0.04),
    ],
)
@pytest.mark.usefixtures("remembered_tails")
def test_outliers_that_see_the_clean_counts(method, family, sizes, menu, span, eps):
    level, misses = 0.2, []
    (low, high), samples = all_ends(method, family, sizes, menu, eps, level)
    if max(menu) > 2:
        kept = leave_out(samples, eps, level)
        assert any(k and k.n_kept < s.n_kept for k, s in zip(kept, samples, strict=True))
    for side, ends in [(LOW, low), (HIGH, high)]:
        p = np.unique(ends) * (1 - side * 1e-9)  # the miss probability peaks just outside each end
        p = p[(p >= span[0]) & (p <= span[1])]
        p, m = p[:: len(p) // 40 + 1], np.array(sizes)[:, None]
        q = p[:, None, None]
        pmf = stats.binom.pmf(menu, m, q) if family is BINOMIAL else stats.poisson.pmf(menu, m * q)
        misses.extend(worst_misses(ends, side, pmf, p, eps))
    assert level / 10 < max(misses) <= level


@pytest.mark.parametrize("sizes", [100, np.arange(3000) % 5 * 20 + 100, np.arange(3000) + 100])
@pytest.mark.parametrize("value", ["zero", "full", "code"])
def test_gross_rows_hardly_move_the_ends(method, sizes, value):
    clean, sizes = sample_binomial(3000, sizes, 0.3, seed=0), np.broadcast_to(sizes, 3000)
    more = sizes[::30]
    added = {"zero": 0 * more, "full": more, "code": 0 * more - 999}[value]
    before = binomial_ci(clean, sizes, method=method)
    after = binomial_ci(np.append(clean, added), np.append(sizes, more), method=method)
    assert tuple(after) == pytest.approx(tuple(before), abs=0.05 * before.length)


def test_absurd_and_impossible_counts_are_treated_alike(method):
    clean = sample_poisson(500, 30, seed=0)
    results = [poisson_ci([*clean, *[x] * 15], method=method) for x in (-999, 2.5, 500, 1e300)]
    assert len({tuple(result) for result in results}) == 1


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("added", [[100] * 150, [0] * 150, [0, 100] * 50])
def test_too_many_gross_rows_are_reported(method, alternative, added):
    counts = np.append(sample_binomial(1000, 100, 0.3, seed=0), added)
    with pytest.warns(EmptyIntervalWarning):
        assert binomial_ci(counts, 100, method=method, alternative=alternative).is_empty
    assert 0.3 in binomial_ci(counts, 100, method=method, alternative=alternative, eps_max=0.2)


@pytest.mark.parametrize(
    ("n", "p", "recorded"), [(1000, 0.1, 500), (1000, 0.1, 150), (200, 0.1, 5), (1000, 0.004, 1000)]
)
def test_wrong_sizes(method, n, p, recorded):
    rng, misses = np.random.default_rng(0), 0
    for _ in range(40):
        trials = np.where(rng.random(n) < 0.05, recorded, 50)
        misses += p not in binomial_ci(rng.binomial(50, p, n), trials, method=method)
    assert misses <= 5
