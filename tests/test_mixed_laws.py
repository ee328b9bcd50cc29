"""The beta-binomial and gamma-Poisson laws, against exact sums and mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from robustci._core.protocols import HIGH, LOW
from robustci._laws.beta_binomial import CDF_ERROR, cdf_below, log_pmf
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.mixed import mixed_law


def exact_log_pmf(x, m, a, b):
    with mpmath.workdps(80):
        x, m, a, b = map(mpmath.mpf, (x, m, a, b))
        up, down = (m + 1, x + a, m - x + b, a + b), (x + 1, m - x + 1, m + a + b, a, b)
        return float(sum(map(mpmath.loggamma, up)) - sum(map(mpmath.loggamma, down)))


def exact_masses(count, m, a, b):
    """P(X = k) for k below `count`, by the recurrence, in extended precision where there is any."""
    k = np.arange(count - 1, dtype=np.longdouble)
    ratios = np.log((m - k) * (k + a) / ((k + 1) * (m - k - 1 + b)))
    return np.exp(np.append(0, ratios.cumsum()) + exact_log_pmf(0, m, a, b)).astype(float)


def random_law(rng):
    """Trials up to 1e12 with a mean count that can be summed, and any spread."""
    m = float(round(10 ** rng.uniform(0.3, rng.choice([3, 5, 12]))))
    p = min(rng.uniform(0.01, 0.99), 10 ** rng.uniform(-1, 4.5) / m)
    spread = 10 ** rng.uniform(-6, 2.5) if rng.random() < 0.9 else 0.0
    return m, mixed_law(BINOMIAL, p, spread)


def test_the_beta_binomial_cdf_keeps_half_its_stated_error():
    rng, worst = np.random.default_rng(0), 0.0
    for _ in range(400):
        m, law = random_law(rng)
        count = int(min(m, 60_000))
        exact = exact_masses(count, m, law.a, law.b).cumsum()
        bulk = exact.searchsorted(special.ndtr(np.linspace(-4, 4, 40)))
        at = np.append(bulk, rng.integers(0, min(count, 80), 20)).clip(0, count - 1)
        x, y = at + 1.0, m - at
        for other in m, m + 1:  # a second size shortens the sums, so that quadrature takes over
            sizes = np.append(np.full(len(x), m), other)
            direct = cdf_below(np.append(x, 1), sizes, law.a, law.b)[:-1]
            mirrored = 1 - cdf_below(np.append(y, 1), sizes, law.b, law.a)[:-1]
            worst = max(worst, *np.abs(direct - exact[at]), *np.abs(mirrored - exact[at]))
    assert worst < CDF_ERROR / 2


@pytest.mark.parametrize("a", [0.02, 0.7, 30, 1999, 2001, 1e4])
@pytest.mark.parametrize("p", [0.01, 0.5, 0.97])
def test_with_a_trillion_trials_a_count_is_its_rate(a, p):
    m, b = 1e12, a * (1 - p) / p
    x = np.round(m * stats.beta.ppf(np.linspace(0.01, 0.99, 21), a, b)).clip(1e7, m - 1e7)
    found = cdf_below(x, np.full(21, m), a, b)
    assert np.abs(found - special.betainc(a, b, x / m)).max() < CDF_ERROR / 2


def test_one_probability_keeps_its_digits_at_any_size():
    rng = np.random.default_rng(1)
    for _ in range(150):
        m, p = float(round(10 ** rng.uniform(0, 12))), special.expit(rng.uniform(-25, 10))
        law = mixed_law(BINOMIAL, p, 10 ** rng.uniform(-20, 3))
        x = float(rng.binomial(int(m), law.draw_rates(rng, 1)[0]))
        found = log_pmf(np.array([x]), np.array([m]), law.a, law.b)[0]
        assert found == pytest.approx(exact_log_pmf(x, m, law.a, law.b), abs=1e-9 + 1e-15 * m)


def test_a_bound_on_a_beta_binomial_tail_is_never_too_small():
    rng = np.random.default_rng(2)
    for _ in range(150):
        m = float(rng.integers(1, 3000))
        law = mixed_law(BINOMIAL, special.expit(rng.uniform(-8, 8)), 10 ** rng.uniform(-6, 3))
        masses, x = exact_masses(int(m) + 1, m, law.a, law.b), np.arange(m + 1)
        for side in LOW, HIGH:
            exact = masses[::side].cumsum()[::side]
            assert (
                law.tail_bound(x, np.full(len(x), m), side) >= exact * (1 - 1e-9) - 1e-300
            ).all()


def test_gamma_poisson_tails_equal_their_sums():
    rng, x = np.random.default_rng(3), np.arange(20_000.0)
    for _ in range(40):
        mean, shape = 10 ** rng.uniform(-2, 4), 10 ** rng.uniform(-3, 6)
        law = mixed_law(POISSON, mean / 7, 1 / shape)
        exact = stats.nbinom.pmf(x, shape, shape / (shape + mean)).cumsum()
        at = exact.searchsorted(np.linspace(0, 1, 30)).clip(0, len(x) - 1)
        assert (
            np.abs(law.tail_probabilities(x[at] + 1, np.array(7.0), LOW)[0] - exact[at]).max()
            < CDF_ERROR / 2
        )
        assert (law.tail_bound(x[at], np.array(7.0), LOW) >= exact[at] * (1 - 1e-7)).all()


@pytest.mark.parametrize("spread", [0, 1e-13, 1e-9, 1e-3])
def test_gamma_poisson_counts_of_a_trillion_are_nearly_gamma(spread):
    law, size = mixed_law(POISSON, 1e12, spread), np.array(1.0)
    z = np.linspace(-2, 2, 9)
    found = law.tail_probabilities(np.round(law.quantile(z, size)), size, LOW)[0]
    assert found == pytest.approx(special.ndtr(z), abs=2e-5)


def test_sizes_that_share_their_sums_give_the_same_probabilities():
    m, x = np.repeat([300.0, 700.0, 4000.0], 60), np.tile(np.arange(5.0, 305, 5), 3)
    exact = stats.betabinom.cdf(x - 1, m.astype(int), 3, 40)
    assert np.abs(cdf_below(x, m, 3, 40) - exact).max() < CDF_ERROR / 2


@pytest.mark.parametrize("limit", [1e-4, 1e-9])
@pytest.mark.parametrize("side", [LOW, HIGH])
def test_a_far_beta_binomial_count_is_far_and_few_are_overlooked(limit, side):
    law, x = mixed_law(BINOMIAL, 0.4, 0.05), np.arange(501.0)
    exact = exact_masses(501, 500.0, law.a, law.b)[::side].cumsum()[::side]
    far = law.far(x, np.full(501, 500.0), side, limit)
    assert exact[far].max() < limit < 50 * exact[~far].min()
