"""Each end misses at most as often as it may, with outliers at rate eps_max.

Small problems are summed exactly. The simulations of large ones show only a gross excess; the
levels themselves are checked in test_levels.py.
"""

import itertools

import numpy as np
import pytest
from scipy import stats

from robustci import binomial_ci, poisson_ci
from robustci.bounds.floor import binomial_least_favourable
from robustci.contamination import sample_poisson

pytestmark = [
    pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning"),
    pytest.mark.parametrize("method", ["sharp", "band"]),
    pytest.mark.usefixtures("remembered_tails"),
]


def one_sided_ends(interval, counts, sizes, level, **options):
    """Each end by itself, so that an empty interval cannot hide which one missed."""
    options |= {"confidence_level": 1 - level, "axis": 1}
    low = interval(counts, sizes, alternative="greater", **options).low
    high = interval(counts, sizes, alternative="less", **options).high
    return np.nan_to_num(low, nan=np.inf, posinf=np.inf), np.nan_to_num(
        high, nan=-np.inf, posinf=np.inf
    )


def critical_values(ends, top):
    """The parameters at which a miss probability peaks: just outside each end."""
    ends = np.unique(ends)
    near = np.concatenate([ends * (1 - 1e-9), ends * (1 + 1e-9), [0]])
    return near[(near >= 0) & (near <= top)]


def all_tables(n, values):
    rows = np.array(list(itertools.combinations_with_replacement(range(values), n)))
    ways = [
        stats.multinomial.pmf(np.bincount(row, minlength=values), n, [1 / values] * values)
        for row in rows
    ]
    return rows, np.array(ways) * float(values) ** n


def assert_exact_coverage(rows, ways, ends, clean, eps, level, top=1.0):
    """Sum over all samples, for every point-mass outlier law and every critical parameter."""
    (low, high), worst = ends, 0.0
    p = critical_values(ends, top)[:, None]
    laws = clean(p)  # laws[i][parameter, value] for observation i
    for place in np.linspace(0, 1, max(law.shape[1] for law in laws)):
        chance = ways
        for column, law in zip(rows.T, laws, strict=True):
            outlier = round(place * (law.shape[1] - 1))
            chance = chance * ((1 - eps) * law[:, column] + eps * (column == outlier))
        worst = max(worst, *((chance * missed).sum(axis=1).max() for missed in (p < low, p > high)))
    assert worst <= level * (1 + 1e-6)
    return worst


@pytest.mark.parametrize(("eps", "level"), [(0, 0.025), (0.05, 0.025), (0.3, 0.1), (0.01, 1e-6)])
@pytest.mark.parametrize(
    ("n", "m"), [(1, 1), (1, 30), (2, 12), (3, 7), (5, 4), (8, 3), (20, 2), (100, 1)]
)
def test_all_binomial_samples(method, n, m, eps, level):
    rows, ways = all_tables(n, m + 1)
    ends = one_sided_ends(binomial_ci, rows, m, level, eps_max=eps, method=method)
    worst = assert_exact_coverage(
        rows, ways, ends, lambda p: [stats.binom.pmf(range(m + 1), m, p)] * n, eps, level
    )
    assert worst > level / 50 or eps**n > level / 10  # the sum would notice a shorter interval


@pytest.mark.parametrize("eps", [0, 0.1])
@pytest.mark.parametrize("sizes", [(2, 9), (1, 3, 8), (1, 1, 2, 2, 3)])
def test_all_samples_of_unequal_sizes(method, sizes, eps):
    rows = np.array(list(np.ndindex(*(m + 1 for m in sizes))))
    ends = one_sided_ends(binomial_ci, rows, sizes, 0.05, eps_max=eps, method=method)
    assert_exact_coverage(
        rows, 1.0, ends, lambda p: [stats.binom.pmf(range(m + 1), m, p) for m in sizes], eps, 0.05
    )


@pytest.mark.parametrize("eps", [0, 0.1])
def test_all_small_poisson_samples(method, eps):
    rows, ways = all_tables(3, 12)  # at rates up to 2, larger counts have probability below 1e-5
    ends = one_sided_ends(poisson_ci, rows, 1, 0.05, eps_max=eps, method=method)
    assert_exact_coverage(
        rows, ways, ends, lambda p: [stats.poisson.pmf(range(12), p)] * 3, eps, 0.05, top=2
    )


def assert_rarely_misses(ends, p, level):
    for missed in (ends[0] > p, ends[1] < p):
        assert stats.binom.sf(missed.sum() - 1, len(missed), level) > 1e-4


LEVEL = 0.2  # a high level lets a few hundred samples detect an excess


@pytest.mark.parametrize(
    ("n", "m", "p"),
    [
        (1, 10**4, 0.3),
        (30, 50, 0.2),
        (1000, 100, 0.3),
        (1000, 100, 0.001),
        (300, 10**4, 0.9999),
        (10**5, 100, 0.3),
        (10**5, 2, 0.5),
        (100, 10**4, 0.5),
        (50, 20, 0.0),
        (50, 20, 1.0),
    ],
)
@pytest.mark.parametrize("outliers", ["0", "top", "near", "least favourable"])
def test_binomial_by_simulation(method, n, m, p, outliers):
    rng, clean, values = np.random.default_rng(0), stats.binom(m, p), np.arange(m + 1)
    if outliers == "least favourable":
        shift = (0.05 + n**-0.5) * clean.std() / m + 1e-6
        law = binomial_least_favourable(
            m, p, p + shift if p < 0.6 else p - shift, eps_max=0.05
        ).pmf(values)
    else:
        law = (
            values
            == {"0": 0, "top": m, "near": min(m, round(clean.mean() + 2.5 * clean.std()))}[outliers]
        )
    mixture = 0.95 * clean.pmf(values) + 0.05 * law
    seen = mixture > 1e-13
    freq = rng.multinomial(n, mixture[seen] / mixture[seen].sum(), 150)
    counts = np.broadcast_to(values[seen], freq.shape)
    assert_rarely_misses(
        one_sided_ends(binomial_ci, counts, m, LEVEL, freq=freq, method=method), p, LEVEL
    )


@pytest.mark.parametrize("rate", [0.02, 3, 1e10])
@pytest.mark.parametrize("shift", [-3, 3, 1e13])
def test_poisson_by_simulation(method, rate, shift):
    outliers = max(0, np.ceil(rate + shift * rate**0.5))
    counts = sample_poisson(200 * 300, rate, eps=0.05, outliers=outliers, seed=0).reshape(200, 300)
    assert_rarely_misses(one_sided_ends(poisson_ci, counts, 1, LEVEL, method=method), rate, LEVEL)


@pytest.mark.parametrize("p", [0.002, 0.3, 0.998])
@pytest.mark.parametrize("distinct", [5, 300])
def test_unequal_sizes_by_simulation(method, p, distinct):
    """Each end meets its worst outliers, which score 0 without being gross."""
    rng, trials = np.random.default_rng(0), np.resize(np.linspace(20, 400, distinct).round(), 300)
    options, ends = {"confidence_level": 1 - LEVEL, "axis": 1, "method": method}, []
    for shift, alternative, end in (3, "greater", "low"), (-3, "less", "high"):
        worst = (trials * p + shift * np.sqrt(trials * p * (1 - p))).round().clip(0, trials)
        clean = rng.binomial(trials.astype(int), p, (40, 300))
        counts = np.where(rng.random(clean.shape) < 0.05, worst, clean)
        result = binomial_ci(counts, trials, alternative=alternative, **options)
        ends.append(np.nan_to_num(getattr(result, end), nan=shift * np.inf))
    assert_rarely_misses(ends, p, LEVEL)
