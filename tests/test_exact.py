"""Properties of the band and sharp intervals, other than coverage."""

import math

import numpy as np
import pytest
from scipy import stats

from robustci import binomial_ci, binomial_floor, poisson_ci, poisson_floor
from robustci.contamination import sample_binomial, sample_poisson
from robustci.exact._sum_tails import log_tails

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
EXACT = ["sharp", "band"]


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_one_clean_trial_is_clopper_pearson(method, alternative):
    for n, k in [(1, 0), (1, 1), (7, 3), (50, 0), (50, 49), (1000, 1), (10**6, 400_000)]:
        for level in (0.3, 0.95, 0.999):
            options = {"confidence_level": level, "alternative": alternative, "method": method}
            ours = binomial_ci([0, 1], 1, freq=[n - k, k], eps_max=0, **options)
            theirs = stats.binomtest(k, n, alternative=alternative).proportion_ci(level)
            assert tuple(ours) == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize("method", EXACT)
def test_tiny_levels_keep_their_digits(method):
    def interval(k, level):
        return binomial_ci(
            [0, 1], 1, freq=[1000 - k, k], eps_max=0, confidence_level=level, method=method
        )

    assert interval(0, 1 - 1e-7).high == pytest.approx(0.01667, abs=5e-6)
    level = 1 - 1e-11
    assert np.all(np.diff([interval(k, level).high for k in range(60)]) > 0)
    assert interval(1, level).low == pytest.approx((1 - level) / 2000, rel=1e-9, abs=0)
    rare = poisson_ci([0, 1], freq=[999, 1], eps_max=0, confidence_level=level, method=method)
    assert (0.8 if method == "sharp" else 0.01) < rare.low / ((1 - level) / 2000) <= 1


@pytest.mark.parametrize("method", [*EXACT, "paper"])
@pytest.mark.parametrize("n", [1, 2, 3, 10, 1000])
def test_ends_at_the_boundary_are_exact(method, n):
    uneven = [] if method == "paper" else [np.arange(n) + 3]
    for m in [1, 2, 49, 10**6, *uneven]:
        none, every = (binomial_ci(np.broadcast_to(x, n), m, method=method) for x in (0, m))
        assert repr(none.low) == "0.0" and 0 < none.high <= 1 and none.estimate == 0
        assert every.high == 1.0 and 0 <= every.low < 1 and every.estimate == 1
        assert repr(poisson_ci([0] * n, m, method=method).low) == "0.0"


@pytest.mark.parametrize("seed", range(150))
def test_any_valid_input_gives_a_sound_result(seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.choice([1, 2, 3, 5, 20, 400])), float(rng.choice([1, 2, 9, 1e3, 1e7, 1e11]))
    sizes = m if seed % 3 else np.ceil(m * rng.uniform(0.001, 9, n))
    p, eps = rng.choice([0, 1e-12, 1e-4, 0.3, 0.5, 1 - 1e-9, 1]), rng.choice([0, 1e-9, 0.05, 0.499])
    if seed % 2:
        interval, top, counts = binomial_ci, 1, sample_binomial(n, sizes, p, seed=rng)
        counts = np.where(rng.random(n) < eps, rng.choice([0, 1]) * sizes, counts)
    else:
        interval, top, counts = poisson_ci, math.inf, sample_poisson(n, p, sizes, seed=rng) * 1.0
        counts[: int(n * eps)] = rng.choice([0, 1e18, 1e300])
    options = {
        "eps_max": eps,
        "confidence_level": rng.choice([1e-20, 0.2, 0.95, 1 - 1e-15]),
        "alternative": str(rng.choice(["two-sided", "less", "greater"])),
        "freq": rng.choice([1, 1, 10**9]),
    }
    for method in EXACT:
        result = interval(counts, sizes, method=method, **options)
        assert 0 <= result.min_contamination <= 1 and 0 <= result.estimate <= top and repr(result)
        if result.is_empty:
            assert np.isnan(tuple(result)).all()
        else:
            assert 0 <= result.low <= result.estimate <= result.high <= top


@pytest.mark.parametrize("method", EXACT)
@pytest.mark.parametrize("p", [0.002, 0.3])
@pytest.mark.parametrize("trials", [40, np.arange(300) % 7 + 30, np.arange(300) + 20])
def test_symmetries(method, p, trials):
    counts = sample_binomial(300, trials, p, eps=0.03, outliers=15, seed=0)
    result = binomial_ci(counts, trials, method=method)
    mirror = binomial_ci(trials - counts, trials, method=method)
    assert (1 - mirror.high, 1 - mirror.low) == pytest.approx(
        tuple(result), abs=2e-3 * result.length
    )
    one_sided = {"confidence_level": 0.975, "method": method}
    assert tuple(binomial_ci(counts, trials, alternative="greater", **one_sided)) == pytest.approx(
        (result.low, 1)
    )
    assert tuple(binomial_ci(counts, trials, alternative="less", **one_sided)) == pytest.approx(
        (0, result.high)
    )
    rates = [
        np.array(tuple(poisson_ci(counts, trials * unit, method=method))) * unit
        for unit in (1, 1e-9)
    ]
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)


@pytest.mark.parametrize("seed", range(60))
def test_the_tail_bound_against_convolution(seed):
    rng = np.random.default_rng(seed)
    masses = rng.dirichlet(np.full(25, rng.choice([0.03, 1])), size=rng.integers(1, 4))
    counts = rng.choice([1, 4, 150], len(masses))
    law = np.ones(1)
    for row in np.repeat(masses, counts, axis=0):
        law = np.convolve(law, row)
    tails = law.cumsum()
    s = tails.searchsorted([1e-40, 1e-12, 1e-4, 0.02, 0.4])
    bounds = log_tails(masses, counts * 1.0, s * 1.0)
    wrapped = 1e-8 * (s == 0)  # the lowest total may be far rarer than Chernoff's bound on it
    assert (tails[s] <= np.exp(bounds)).all()
    assert (np.exp(bounds) < np.where(s, 1.001, 1.05) * tails[s] + wrapped).all()
    assert [log_tails(masses, counts * 1.0, 1.0 * one) for one in s] == pytest.approx(bounds)


@pytest.mark.parametrize("n", [10**5, 10**9])
@pytest.mark.parametrize("q", [3e-9, 1e-4, 0.4])
def test_the_tail_bound_on_a_sparse_lattice(n, q):
    masses = np.zeros((1, 25))
    masses[0, [0, 24]] = 1 - q, q
    for level in (1e-9, 0.02):
        k = stats.binom.ppf(level, n, q)
        assert (
            0 <= log_tails(masses, np.array([1.0 * n]), 24 * k) - stats.binom.logcdf(k, n, q) < 2e-3
        )


def mean_length(n, trials, p, eps_max, eps=0.0, outliers=None, repeats=30):
    samples = [
        sample_binomial(n, trials, p, eps=eps, outliers=outliers, seed=k) for k in range(repeats)
    ]
    return np.nanmean(binomial_ci(samples, trials, eps_max=eps_max, axis=1).length)


@pytest.mark.parametrize(
    "setting",
    [
        (30, 50, 0.2, 0.1),
        (100, 20, 0.3, 0.05),
        (100, 100, 0.3, 0),
        (1000, 5, 0.5, 0.05),
        (1000, 100, 0.3, 0.05),
        (1000, 100, 0.005, 0.05),
        (1000, 100, 0.3, 0.2),
        (100000, 100, 0.3, 0.05),
    ],
)
def test_length_is_near_the_floor(setting):
    n, trials, p, eps_max = setting
    floor = binomial_floor(n, trials, p, eps_max=eps_max)
    assert 0.95 < mean_length(*setting) / floor < 1.3
    for at in (0, trials):
        assert mean_length(*setting, eps=eps_max / 2, outliers=at) < 1.8 * floor


def test_poisson_length_is_near_the_floor():
    for rate in (0.3, 30, 1e9):
        samples = sample_poisson(30 * 500, rate, seed=0).reshape(30, 500)
        assert 0.95 < poisson_ci(samples, axis=1).length.mean() / poisson_floor(500, rate) < 1.3


@pytest.mark.parametrize("p", [0.003, 0.3, 0.997])
@pytest.mark.parametrize("trials", [30, 300])
def test_unequal_sizes_cost_little(p, trials):
    sizes = np.geomspace(1, 20, 1000)
    sizes = np.round(sizes * trials / sizes.mean())
    assert mean_length(1000, sizes, p, 0.05, repeats=6) < 1.5 * mean_length(1000, trials, p, 0.05)


def test_length_adapts():
    by_eps = [mean_length(5000, 100, 0.3, 0.1, eps, 42) for eps in (0, 0.01, 0.03, 0.1)]
    assert np.all(np.diff(by_eps) > 0)
    assert np.all(np.diff([mean_length(n, 100, 0.3, 0.1) for n in (10, 100, 1000, 10**4)]) < 0)


def test_min_contamination_is_valid_and_has_power():
    samples = [sample_binomial(1000, 100, 0.3, eps=0.1, outliers=100, seed=k) for k in range(200)]
    bounds = binomial_ci(samples, 100, eps_max=0.2, method="band", axis=1).min_contamination
    assert np.mean(bounds > 0.05) > 0.9 and np.mean(bounds > 0.1) <= 0.05
    exposure = np.geomspace(1, 20, 200)
    clean = [sample_poisson(200, 4, exposure, seed=k) for k in range(200)]
    assert np.mean(poisson_ci(clean, exposure, method="band", axis=1).min_contamination > 0) <= 0.05


@pytest.mark.parametrize("method", EXACT)
def test_intervals_are_nearly_nested(method):
    rng = np.random.default_rng(0)
    counts = rng.binomial(100, rng.uniform(0.05, 0.5, (20, 1)), (20, 1000))
    by_eps = [{"eps_max": eps} for eps in (0, 0.01, 0.02, 0.03, 0.05, 0.1)]
    by_level = [{"confidence_level": level} for level in (0.8, 0.9, 0.95, 0.96, 0.99)]
    for ladder in (by_eps, by_level):
        ends = np.array(
            [tuple(binomial_ci(counts, 100, method=method, axis=1, **o)) for o in ladder]
        )
        inward = np.diff(ends, axis=0) * [[1], [-1]]
        moves = inward / np.diff(ends[1:], axis=1)
        assert moves.max() < 0.15 and np.mean(moves > 0.01) < 0.05
