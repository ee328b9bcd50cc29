"""sequential=True: a fair game, a history that knows no future, and clear refusals."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from robustci import (
    EmptyIntervalWarning,
    binomial_ci,
    binomial_compare,
    poisson_ci,
    poisson_compare,
)
from robustci._core.protocols import HIGH, LOW
from robustci._laws.families import BINOMIAL
from robustci.exact._sequential import Bets, stakes
from robustci.plots import plot_history, plot_sensitivity

RNG = np.random.default_rng(0)
TRIALS = RNG.integers(50, 2000, 40)
COUNTS, OTHER = RNG.binomial(TRIALS, [[0.13], [0.1]])
quiet = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")


def literal_wealth(p, counts, trials, eps):
    """The highest wealth, from the chapter's formulas by numerical integration."""
    wealth = []
    for shift, clip in itertools.product(2.5 / 2 ** np.arange(9), (-0.3, 0.7, 1.8)):
        z = np.linspace(-9, 9, 20_001)
        f = np.exp(shift * z.clip(shift / 2 - 2, shift / 2 + clip))
        area = integrate.cumulative_trapezoid(f, stats.norm.cdf(z), initial=0)
        places = stats.binom.cdf([counts - 1, counts], trials, p)
        paid = np.subtract(*np.interp(places, stats.norm.cdf(z), area)) / np.subtract(*places)
        usual = [stats.gmean(trials[: max(i, 1)]) for i in range(len(trials))]
        paid = 1 + np.sqrt(np.minimum(trials / usual, 1)) * (paid / area[-1] - 1)
        wealth.append(np.cumprod(paid / (1 - eps + eps * f.max() / area[-1])))
    return np.mean(wealth, axis=0).max()


@pytest.mark.parametrize("eps", [0, 0.1])
def test_at_an_end_the_wealth_is_one_over_the_level(eps):
    low, high = binomial_ci(COUNTS, TRIALS, eps_max=eps, sequential=True)
    assert 40 <= literal_wealth(low, COUNTS, TRIALS, eps) < 42
    assert 40 <= literal_wealth(1 - high, TRIALS - COUNTS, TRIALS, eps) < 42


@pytest.mark.parametrize("side", [LOW, HIGH])
def test_the_game_is_fair_against_an_outlier_of_any_size(side):
    def wealth(x, m):
        bets = Bets(np.array([1.0 * x]), np.array([1.0 * m]), np.ones(1), 0.1, side)
        return math.exp(bets.log_wealth(BINOMIAL(0.3), 1)[0])

    clean = stats.binom.pmf(range(6), 5, 0.3) @ [wealth(x, 5) for x in range(6)]
    worst = max(wealth(x, m) for m in (1, 5, 1000) for x in (0, m))
    assert 0.9 * clean + 0.1 * worst == pytest.approx(1, abs=1e-4)


def test_a_stake_knows_no_future():
    assert stakes(np.array([4.0, 1, 0, 8, 1e9])).tolist() == pytest.approx([1, 0.5, 0, 1, 1])


@quiet
@pytest.mark.parametrize(
    "call",
    [
        lambda x, m, y: binomial_ci(x, m, sequential=True, nan_policy="omit"),
        lambda x, m, y: poisson_ci(
            x, m / 7e5, sequential=True, nan_policy="omit", alternative="less"
        ),
        lambda x, m, y: binomial_compare(
            x, m, y, m, paired=True, sequential=True, nan_policy="omit"
        ),
        lambda x, m, y: poisson_compare(
            x, m, y, m, paired=True, sequential=True, nan_policy="omit"
        ),
    ],
)
def test_the_history_is_what_each_day_would_have_shown(call):
    x, m, y = COUNTS.astype(float), TRIALS.copy(), OTHER.copy()
    x[[5, 9, 20, 30]] = np.nan, -1, 10**14, 0
    x[12] = m[12] = y[12] = 0
    result = call(x, m, y)
    days = [call(x[:t], m[:t], y[:t]) for t in (1, 3, 6, 10, 13, 21, 33, 40)]
    x[:] = 0  # the history must not look at the caller's array
    low, high = result.history()
    assert len(low) == 40 and (low[1:] >= low[:-1]).all() and (high[1:] <= high[:-1]).all()
    assert [(low[t - 1], high[t - 1]) for t in (1, 3, 6, 10, 13, 21, 33, 40)] == [*map(tuple, days)]


def test_successes_and_failures_are_mirror_images():
    low, high = binomial_ci(COUNTS, TRIALS, sequential=True)
    assert tuple(binomial_ci(TRIALS - COUNTS, TRIALS, sequential=True)) == pytest.approx(
        (1 - high, 1 - low)
    )


@quiet
@pytest.mark.parametrize("counts", [[0] * 30, [10**12] * 30, [0], [3, 1e300]])
def test_extreme_counts(counts):
    result = poisson_ci(counts, sequential=True)
    assert min(counts) in result and (result.high < math.inf) == (len(counts) > 2)


def test_the_pvalue_never_rises_and_agrees_with_the_interval():
    days = [
        binomial_compare(
            COUNTS[:t], TRIALS[:t], OTHER[:t], TRIALS[:t], paired=True, sequential=True
        )
        for t in range(2, 40, 3)
    ]
    pvalues = np.array([day.pvalue for day in days])
    assert (np.diff(pvalues) <= 0).all() and pvalues[0] > 0.05 > pvalues[-1]
    assert (pvalues < 0.05).tolist() == [1 not in day for day in days]


def test_a_rate_that_changes():
    counts = np.random.default_rng(1).poisson(np.repeat([50, 80], 40))
    with pytest.warns(EmptyIntervalWarning, match="resemble their neighbours.*Model the trend"):
        result = poisson_ci(counts, sequential=True)
    low, high = result.history()
    assert result.is_empty and low[39] < 50 < high[39] and np.isnan(low[-1])
    assert "no one value fits" in plot_history(result).get_legend_handles_labels()[1]
    with pytest.warns(EmptyIntervalWarning, match="effect may have changed"):
        poisson_compare(counts, 1, np.full(80, 50), 1, paired=True, sequential=True)


def test_batches_labels_pickles_and_plots():
    days = pd.date_range("2024-05-01", periods=40, name="day")
    table = pd.DataFrame({"a": COUNTS, "b": OTHER}, days)
    both, one = (binomial_ci(x, TRIALS, sequential=True) for x in (table, table.b))
    assert np.array_equal(both.history().high[:, 1], one.history().high)
    assert np.array_equal(pickle.loads(pickle.dumps(one)).history(), one.history())
    ax = plot_history(one)
    assert (ax.get_xlabel(), ax.get_xticklabels()[0].get_text()) == ("day", "2024-05-01")
    assert one.low in plot_sensitivity(one, table.b, TRIALS, eps_max=[0.2]).lines[0].get_ydata()


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"overdispersed": True}, "paired=True"),
        ({"spread_max": 1}, "spread_max=1"),
        ({"method": "band"}, "leave out method"),
        ({"freq": [2] * 40}, "one count for each row"),
        ({"counts": COUNTS.reshape(4, 10), "trials": 2000, "axis": None}, "along which time runs"),
        ({"counts": np.zeros(100_001), "trials": 5}, "limit of 100,000"),
        ({"sequential": "yes"}, "True or False"),
    ],
)
def test_what_it_cannot_do(options, remedy):
    with pytest.raises((ValueError, TypeError), match=remedy):
        binomial_ci(**{"counts": COUNTS, "trials": TRIALS, "sequential": True} | options)


def test_unpaired_groups_and_one_look_have_no_history():
    with pytest.raises(ValueError, match="paired=True"):
        binomial_compare(COUNTS, TRIALS, OTHER, TRIALS, sequential=True)
    with pytest.raises(ValueError, match="sequential=True"):
        binomial_ci(COUNTS, TRIALS).history()
