"""The paper's methods against literal transcriptions, real data and the paper's traps."""

import math
from fractions import Fraction

import literal
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robustci import binomial_ci, binomial_estimate, poisson_ci, poisson_estimate
from robustci.contamination import sample_binomial, sample_poisson, uniform
from robustci.paper import _scan
from robustci.paper.estimators import binomial_parts, poisson_parts
from robustci.paper.tests import BinomialTests, PoissonTests
from robustci.paper.thresholds import binomial_thresholds, poisson_thresholds

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")


def settings(rng):
    n = int(rng.choice([1, 2, 3, 4, 5, 8, 30, 200, 1000, 20000]))
    return n, float(rng.choice([0, 0.01, 0.05, 0.2, 0.45])), float(rng.choice([0.01, 0.05, 0.3]))


def assert_matches(result, slow, whole_range, points):
    if literal.slack(slow.n, max(slow.eps), slow.alpha) >= 1:
        assert tuple(result) == whole_range
        return
    low, high = slow.algorithm()
    assert result.is_empty == (low > high)
    if low <= high:
        assert tuple(result) == pytest.approx((low, high), abs=1e-12)
    for p in points:  # Proposition 2: the ends are those of the set
        if min(abs(p - low), abs(p - high)) > 1e-9:
            assert slow.in_set(p) == (low < p < high)


@pytest.mark.parametrize("seed", range(400))
def test_algorithm_1(seed):
    rng = np.random.default_rng(seed)
    (n, eps_max, alpha), m = settings(rng), int(rng.choice([1, 2, 3, 5, 10, 37]))
    p = rng.choice([0, 1, 0.002, 0.998, rng.random(), rng.random(), rng.random()])
    outliers = [0, m, uniform(0, m)][seed % 3]
    x = sample_binomial(n, m, p, eps=rng.choice([0, eps_max, 0.3]), outliers=outliers, seed=rng)
    result = binomial_ci(x, m, eps_max=eps_max, confidence_level=1 - alpha, method="paper")
    points = [Fraction(k, 101) for k in range(102)]
    assert_matches(result, literal.Binomial(x, m, eps_max, alpha), (0, 1), points)


@pytest.mark.parametrize("seed", range(300))
def test_algorithm_2(seed):
    rng = np.random.default_rng(seed)
    (n, eps_max, alpha), rate = settings(rng), rng.choice([0, 0.01, 0.5, 1, 3, 12, 40])
    outliers = [0, 90, uniform(0, 60)][seed % 3]
    x = sample_poisson(n, rate, eps=rng.choice([0, eps_max, 0.3]), outliers=outliers, seed=rng)
    result = poisson_ci(x, eps_max=eps_max, confidence_level=1 - alpha, method="paper")
    slow = literal.Poisson(x, eps_max, alpha)
    assert_matches(result, slow, (0, math.inf), np.linspace(0, slow.top, 41))


def long_grids(share):
    """Samples whose grids are long enough to be screened, and their intervals."""
    x = sample_binomial(2000, 600, 0.7, eps=share, outliers=0, seed=1)
    y = sample_poisson(2000, 600, eps=share, outliers=0, seed=1)
    ends = *binomial_ci(x, 600, eps_max=0.01, method="paper"), *poisson_ci(y, method="paper")
    return x, y, ends


def test_long_grids_against_the_printed_loops():
    x, y, ends = long_grids(0.03)
    assert ends[:2] == pytest.approx(literal.Binomial(x, 600, 0.01, 0.05).algorithm())
    assert ends[2:] == literal.Poisson(y, 0.05, 0.05).algorithm()


@pytest.mark.parametrize("share", [0, 0.03, 0.06, 0.075])
def test_the_quick_screen_changes_nothing(share, monkeypatch):
    screened = long_grids(share)[2]
    monkeypatch.setattr(_scan, "_BATCH", 10**6)  # one batch, and so no screen
    assert long_grids(share)[2] == screened


def test_impossible_counts_are_taken_at_face_value():
    x = np.append(sample_binomial(300, 20, 0.4, seed=0), [-3, 2.5, 7.5, 99, np.inf])
    expected = literal.Binomial(x, 20, 0.05, 0.05).algorithm()
    assert tuple(binomial_ci(x, 20, method="paper")) == pytest.approx(expected)


@pytest.mark.parametrize("m", [1, 2, 3, 7, 49])
def test_binomial_thresholds(m):
    for p in [Fraction(k, 3 * m) for k in range(3 * m + 1)]:
        t, r, tau = map(float, literal.binomial_upper(500, m, p, 0.02, 0.05))
        assert binomial_thresholds(500, m, float(p), 0.02, "+") == pytest.approx((t, r, tau))
        assert binomial_thresholds(500, m, float(1 - p), 0.02, "-") == pytest.approx(
            (1 - t, r, tau)
        )


@pytest.mark.parametrize("rate", [0, 0.3, 1, 1.5, 4, 250])
def test_poisson_thresholds(rate):
    for sign, slow in [("+", literal.poisson_upper), ("-", literal.poisson_lower)]:
        assert poisson_thresholds(500, rate, 0.02, sign) == pytest.approx(
            slow(500, rate, 0.02, 0.05)
        )


@pytest.mark.parametrize("seed", range(12))
def test_binomial_tests_by_themselves(seed):
    m = [1, 2, 6, 20][seed % 4]
    x = sample_binomial(2000, m, [0, 0.4, 1][seed % 3], eps=0.05, outliers=seed % 2 * m, seed=seed)
    fast, slow = BinomialTests(x, m), literal.Binomial(x, m, 0.05, 0.05)
    exact = [Fraction(k, 120) for k in range(121)]
    p, fine = np.array(exact, dtype=float), np.arange(120_001) / 120_000
    for sign, phi, psi_hat in [
        ("+", slow.plus, slow.psi_hat_plus),
        ("-", slow.minus, slow.psi_hat_minus),
    ]:
        assert list(fast.phi(p, 0.05, sign)) == [phi(q, 0.05) for q in exact]
        assert list(fast.psi_hat(p, 0.05, sign)) == [psi_hat(q, 0.05) for q in exact]
        step = 1 if sign == "+" else -1
        running = np.minimum.accumulate(fast.phi(fine, 0.05, sign)[::step])[::step]
        assert list(fast.psi(p, 0.05, sign)) == list(running[::1000])


@pytest.mark.parametrize("rate", [0, 0.4, 3, 15])
def test_poisson_tests_by_themselves(rate):
    x = sample_poisson(2000, rate, eps=0.05, outliers=0, seed=0)
    fast, slow = PoissonTests(x), literal.Poisson(x, 0.05, 0.05)
    rates = np.arange(8 * slow.top + 1) / 8
    assert fast.lambda_max == slow.top
    for sign, phi, psi_hat in [
        ("+", slow.plus, slow.psi_hat_plus),
        ("-", slow.minus, slow.psi_hat_minus),
    ]:
        assert list(fast.phi(rates, 0.05, sign)) == [phi(q, 0.05) for q in rates]
        assert list(fast.psi_hat(rates, 0.05, sign)) == [psi_hat(q, 0.05) for q in rates]


def test_real_files(root):
    folder = root.parent / "shared" / "data"
    if not folder.exists():
        pytest.skip("the qcc data files are not beside the project")
    cans, boards = (
        pd.read_csv(folder / f"{name}.txt", sep=r"\s+").query("trial")
        for name in ("orangejuice", "circuit")
    )
    assert tuple(binomial_ci(cans.D, cans["size"], eps_max=0.1, method="paper")) == (0.08, 0.48)
    assert tuple(poisson_ci(boards.x, eps_max=0.1, method="paper")) == (5, 25)
    assert tuple(poisson_ci(boards.x, boards["size"], eps_max=0.1, method="paper")) == (0.05, 0.25)
    assert tuple(binomial_ci(cans.D, 50, eps_max=0.1)) == pytest.approx((0.17, 0.28), abs=0.015)


def test_large_problems_run_or_are_refused():
    assert 0.3 in binomial_ci(sample_binomial(500, 10**6, 0.3, seed=0), 10**6, method="paper")
    assert 1e6 in poisson_ci([*sample_poisson(500, 1e6, seed=0), 10**18], method="paper")
    with pytest.raises(ValueError, match="trials is 100000000, past .* limit of 10,000,000"):
        binomial_ci([5] * 50, 10**8, method="paper")
    with pytest.raises(ValueError, match="limit of 10,000,000; use method='sharp'"):
        poisson_ci([10**9] * 50, method="paper")
    with pytest.raises(ValueError, match="trials differs.*'sharp' or method='band'"):
        binomial_ci([1, 2], [5, 6], method="paper")


@pytest.mark.parametrize("seed", range(40))
def test_the_general_estimator_minimises_the_distance(seed):
    rng = np.random.default_rng(seed)
    n, m, p = int(rng.choice([1, 3, 50, 500])), int(rng.choice([1, 2, 10, 60])), rng.random()
    t = np.arange(-1, 400)
    if seed % 2:
        x = sample_binomial(n, m, p, eps=0.1, outliers=uniform(0, m), seed=rng)
        found, grid, law = (
            binomial_parts(x, m).general,
            np.linspace(0, 1, 501),
            lambda q: stats.binom(m, q),
        )
    else:
        x = sample_poisson(n, m * p, eps=0.1, outliers=uniform(0, 200), seed=rng)
        found, grid, law = poisson_parts(x).general, np.linspace(0, 220, 501), stats.poisson
    distance = abs(
        law(np.append(grid, found)[:, None]).cdf(t) - (x[:, None] <= t).mean(axis=0)
    ).max(axis=1)
    assert distance[-1] <= distance.min() + 1e-6


def test_the_switch():
    x = [0] * 70 + [1] * 20 + [10] * 10
    assert binomial_estimate(x, 10, method="paper") == pytest.approx(1 - 0.7**0.1)
    assert binomial_estimate([10 - k for k in x], 10, method="paper") == pytest.approx(0.7**0.1)
    assert binomial_estimate(x, 10, constant=5) == binomial_parts(x, 10).general
    assert poisson_estimate(x, 4, method="paper") == pytest.approx(-math.log(0.7) / 4)


@pytest.mark.parametrize("p", [0.001, 0.3, 0.999])
def test_estimates_with_unequal_sizes(p):
    trials = np.geomspace(10, 200, 20000).round()
    error = 5 * math.sqrt(p * (1 - p) / trials.sum())
    assert binomial_estimate(
        sample_binomial(20000, trials, p, seed=0), trials, method="paper"
    ) == pytest.approx(p, abs=error)
    dirty = sample_poisson(20000, p, trials, eps=0.01, outliers=1e18, seed=0)
    assert poisson_estimate(dirty, trials, method="paper") == pytest.approx(
        p, rel=0.25 if p < 0.01 else 0.01
    )
