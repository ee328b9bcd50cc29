"""family_ci: against our own intervals and closed forms, at any scale, and on bad input."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from robustci import (
    DataWarning,
    EmptyIntervalWarning,
    ModelWarning,
    binomial_ci,
    family_ci,
    poisson_ci,
)

pytestmark = pytest.mark.filterwarnings("error")
quiet = pytest.mark.usefixtures("unwarned")
POSITIVE, ANY = (0, math.inf), (-math.inf, math.inf)
WAITS = np.random.default_rng(0).exponential(4, 200)


def exponential(mean):
    return stats.expon(scale=mean)


def mean_wait(values=WAITS, family=exponential, bounds=POSITIVE, **options):
    return family_ci(values, family, bounds=bounds, **options)


FAMILIES = {
    "time stamps": (stats.norm, ANY, 1.7e9),
    "Weibull": (lambda s: stats.weibull_min(1.7, scale=s), POSITIVE, 4000),
    "a rate": (lambda r: stats.expon(scale=1 / r), POSITIVE, 0.2),
    "Cauchy": (stats.cauchy, ANY, -5),
    "a moving support": (lambda top: stats.uniform(0, top), POSITIVE, 7),
    "geometric": (stats.geom, (0, 1), 0.2),
    "hypergeometric": (lambda k: stats.hypergeom(500, k, 40), (0, 500), 100),
    "log-series": (stats.logser, (0, 1), 0.7),
}


@quiet
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("chance", [1e-6, 1 - 1e-6])
def test_outliers_on_one_side_leave_the_truth_inside(name, chance):
    family, bounds, truth = FAMILIES[name]
    values = family(truth).rvs(400, random_state=1).astype(float)
    values[:16] = family(truth).ppf(chance)
    result = family_ci(values, family, bounds=bounds)
    assert truth in result and result.estimate in result
    assert np.ptp([family(end).cdf(family(truth).median()) for end in result]) < 0.3


@quiet
@pytest.mark.parametrize("n", [2, 20])
def test_the_level_holds_for_few_values(n):
    rng, misses = np.random.default_rng(n), 0
    for _ in range(25):
        values = np.where(rng.random(n) < 0.1, 1e3, rng.exponential(4, n))
        misses += 4 not in mean_wait(values, eps_max=0.1, alternative="greater")
    assert misses <= stats.binom.isf(0.01, 25, 0.05)


@pytest.mark.parametrize("seed", range(3))
def test_it_is_about_our_own_interval_given_our_own_laws(seed):
    rng = np.random.default_rng(seed)
    n, trials, p = rng.integers(30, 500), int(rng.integers(1, 80)), rng.uniform(0.1, 0.9)
    x, y = rng.binomial(trials, p, n), rng.poisson(trials * p, n)
    for ours, found in [
        (binomial_ci(x, trials), family_ci(x, lambda p: stats.binom(trials, p), bounds=(0, 1))),
        (poisson_ci(y), family_ci(y, stats.poisson, bounds=POSITIVE)),
    ]:
        assert tuple(found) == pytest.approx(tuple(ours), abs=0.1 * ours.length)


def test_with_no_outliers_allowed_it_is_near_the_z_interval():
    x = np.random.default_rng(0).normal(3, 1, 1000)
    result, half = family_ci(x, stats.norm, bounds=ANY, eps_max=0), 1.96 / math.sqrt(1000)
    assert tuple(result) == pytest.approx((x.mean() - half, x.mean() + half), abs=0.3 * half)


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_no_result_depends_on_a_unit(unit):
    plain, scaled = mean_wait(), mean_wait(WAITS * unit)
    assert np.divide([*scaled, scaled.estimate], unit) == pytest.approx(
        [*plain, plain.estimate], rel=2e-3
    )


@pytest.mark.parametrize(("asked", "opposite"), [("two-sided",) * 2, ("greater", "less")])
def test_a_falling_family_mirrors_a_rising_one(asked, opposite):
    rate = mean_wait(family=lambda r: stats.expon(scale=1 / r), alternative=asked)
    mean = mean_wait(alternative=opposite)
    assert rate.low == pytest.approx(1 / mean.high, rel=2e-3) and rate.alternative == asked
    assert 1 / rate.high == pytest.approx(mean.low, rel=2e-3)


def test_the_newer_random_variables_give_the_same():
    new = family_ci(np.log(WAITS[:20]), lambda m: stats.Normal(mu=m, sigma=1.3), bounds=ANY)
    old = family_ci(np.log(WAITS[:20]), lambda m: stats.norm(m, 1.3), bounds=ANY)
    assert tuple(new) == pytest.approx(tuple(old), abs=1e-4)


def test_a_whole_parameter_has_whole_ends():
    family, bounds, truth = FAMILIES["hypergeometric"]
    result = family_ci(family(truth).rvs(50, random_state=0), family, bounds=bounds)
    assert all(float(x).is_integer() for x in (*result, result.estimate))


def test_freq_and_missing_values():
    tries = np.random.default_rng(0).geometric(0.3, 300)
    values, freq = np.unique(tries, return_counts=True)
    expected, gaps = tuple(mean_wait(tries, stats.geom, (0, 1))), np.append(tries, np.nan)
    assert tuple(mean_wait(values, stats.geom, (0, 1), freq=freq)) == expected
    assert tuple(mean_wait(gaps, stats.geom, (0, 1), nan_policy="omit")) == expected
    assert np.isnan(mean_wait(gaps, stats.geom, (0, 1), nan_policy="propagate").low)
    with pytest.raises(ValueError, match="nan_policy"):
        mean_wait(gaps, stats.geom, (0, 1))


def test_suspects_and_history_outlive_the_callable():
    waits = pd.Series(WAITS[:60], pd.date_range("2024-01-01", periods=60)).copy()
    waits.iloc[7] = 9999
    result = mean_wait(waits, lambda mean: stats.expon(scale=mean), sequential=True)
    stored = pickle.loads(pickle.dumps(result))
    assert repr(stored) == repr(result) and stored.to_dict() == result.to_dict()
    assert np.flatnonzero(stored.suspects(waits)).tolist() == [7]
    history, early = stored.history(), mean_wait(waits[:30], sequential=True)
    assert (history.low[29], history.high[29]) == pytest.approx(tuple(early), rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "category", "words"),
    [
        ({"bounds": (0, 4)}, DataWarning, "bound 4 cuts the interval"),
        ({"bounds": (50, 90)}, DataWarning, "beyond the bound 50"),
        ({"values": [*WAITS, -1]}, DataWarning, "cannot come"),
        ({"family": lambda s: stats.gamma(8, scale=s)}, EmptyIntervalWarning, "vary more"),
        ({"values": stats.gamma(3).rvs(60, random_state=0)}, ModelWarning, "vary less"),
    ],
)
def test_one_warning_names_the_trouble(arguments, category, words):
    with pytest.warns(category, match=words) as caught:
        mean_wait(**arguments)
    assert len(caught) == 1 and "overdispersed" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"family": lambda s: stats.norm(4, s)}, ValueError, "monotone|rise"),
        ({"family": lambda s: stats.expon(scale=4 + math.sin(s))}, ValueError, "monotone|rise"),
        ({"family": lambda s: stats.expon()}, ValueError, "family"),
        ({"family": math.sqrt}, TypeError, "no scipy law"),
        ({"family": lambda s: stats.expon}, ValueError, "uses its argument"),
        ({"family": lambda s: stats.expon(scale=[s, s])}, TypeError, "many laws"),
        ({"family": lambda s: stats.expon(scale=math.nan)}, ValueError, "NaN"),
        ({"family": stats.expon()}, TypeError, "family"),
        ({"bounds": (-9, 1)}, ValueError, "bounds"),
        ({"bounds": (5, 1)}, ValueError, "bounds"),
        ({"bounds": (0, math.nan)}, ValueError, "bounds"),
        ({"values": WAITS.reshape(2, -1)}, ValueError, "values"),
        ({"values": []}, ValueError, "values"),
        ({"values": -WAITS}, ValueError, "values"),
        ({"sequential": True, "freq": np.ones(200)}, ValueError, "freq"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        mean_wait(**arguments)
