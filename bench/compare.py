"""Comparisons of two groups: how often they miss."""

import itertools
import warnings
from unittest import mock

import numpy as np
from common import table
from compare_designs import HEAD, LOWER_END, Case, measured
from count_designs import other_rates
from scipy import stats

import robustci
from robustci.compare import _search

REPEATS, SLOW_REPEATS = 2000, 300  # the second with overdispersed=True


def every_sample(n, trials):
    """All frequency tables of n counts, and their chances for each p and place of the outliers."""
    tables = np.array([t for t in np.ndindex(*[n + 1] * (trials + 1)) if sum(t) == n])

    def chances(grid, eps):
        clean = stats.binom.pmf(range(trials + 1), trials, grid[:, None])
        laws = (1 - eps) * clean + eps * np.eye(trials + 1)[:, None]
        return stats.multinomial.pmf(tables, n, (laws / laws.sum(-1, keepdims=True))[:, :, None])

    return tables, chances


def exact_misses(case):
    """The worst miss of each end, ours and statsmodels', summed over every pair of samples."""
    (tables1, chances1), (tables2, chances2) = (every_sample(n, case.trials) for n in case.n)
    freq1, freq2 = map(np.array, zip(*itertools.product(tables1, tables2), strict=True))
    values, grid = np.arange(case.trials + 1), np.linspace(0.005, 0.995, 45)
    counts = np.broadcast_to(values, freq1.shape)
    ours = case.compare(counts, counts, freq1=freq1, freq2=freq2, axis=1)
    theirs = np.array([*map(case.classical, freq1 @ values, freq2 @ values)]).T
    first, second = chances1(grid, case.eps), chances2(grid, case.eps)
    for low, high in ours, theirs:
        worst = np.zeros(2)
        for (i, p1), (j, p2) in itertools.product(enumerate(grid), repeat=2):
            truth = measured(case.measure, p1, p2)
            missed = ~np.array([low <= truth, truth <= high]).reshape(2, len(tables1), -1)
            worst = np.maximum(worst, (first[:, i] @ missed @ second[:, j].T).max(axis=(1, 2)))
        yield from worst.tolist()


def exact_table():
    print(
        "**Misses, summed exactly.** Every pair of samples is weighed by its probability. The "
        "worst case is over 45 × 45 pairs of proportions, with each group's outliers at the rate "
        "`eps_max` on each possible count in turn. Each end is allowed 0.025, and an empty result "
        "counts as a miss of both. statsmodels is `confint_proportions_2indep` with its defaults."
    )
    cases = [
        Case((20, 20), 1, (0, 0), 0.0),
        Case((20, 20), 1, (0, 0), 0.1),
        Case((60, 5), 1, (0, 0), 0.05),
        Case((20, 20), 1, (0, 0), 0.05, "ratio"),
        Case((40, 8), 1, (0, 0), 0.05, "odds_ratio"),
        Case((110, 110), 1, (0, 0), 0.0),
        Case((150, 20), 1, (0, 0), 0.05, "ratio"),
        Case((5, 5), 2, (0, 0), 0.05),
        Case((6, 2), 3, (0, 0), 0.02),
    ]
    ends = ["low", "high", "statsmodels low", "statsmodels high"]
    rows = [[*c.label()[:2], c.eps, c.measure, *exact_misses(c)] for c in cases]
    table(["rows", "trials", "eps_max", "measure", *ends], rows)


def simulated_table():
    print(
        "**Misses, simulated.** Outliers at the rate `eps_max` lie three standard deviations above "
        "the first group and below the second, where they do the most harm. Shown is the miss of "
        "the lower end, allowed 0.025; the upper end is the same with the groups swapped, so "
        f"unequal groups appear in both orders. Each row has {REPEATS} experiments (standard error "
        f"0.0035 at the limit), or {SLOW_REPEATS} (0.009) where `rate_sd` is above 0 and "
        "`overdispersed=True`. For rates, statsmodels is `confint_poisson_2indep` with 'mover'."
    )
    cases = [
        Case((5, 5), 100, (0.3, 0.3)),
        Case((10, 10), 100, (0.3, 0.3)),
        Case((100, 100), 100, (0.3, 0.3), 0.0),
        Case((100, 100), 100, (0.3, 0.3)),
        Case((1000, 1000), 20, (0.5, 0.2), 0.2, "odds_ratio"),
        Case((2000, 15), 50, (0.2, 0.1)),
        Case((15, 2000), 50, (0.2, 0.1)),
        Case((300, 300), 1000, (0.0004, 0.0002), 0.02, "ratio"),
        Case((50, 50), None, (30, 20), 0.1, "ratio"),
        Case((1000, 30), None, (0.1, 0.1), 0.02),
        Case((30, 1000), None, (0.1, 0.1), 0.02),
        Case((60, 60), 1000, (0.1, 0.1), rate_sd=0.02),
        Case((300, 25), None, (20, 20), 0.05, "ratio", 5.0),
        Case((20, 20), None, (20, 20), 0.05, "ratio", 8.0),
        Case((500, 500), None, (20, 20), rate_sd=8.0),
        Case((200, 200), 100, (0.3, 0.3), 0.0, rate_sd=0.05),
        Case((25, 300), None, (0.8, 0.4), 0.02, "ratio", 0.3),
    ]
    rows = []
    for seed, case in enumerate(cases):
        groups = case.draw(SLOW_REPEATS if case.rate_sd else REPEATS, seed, dirty=True)
        lows = case.compare(*groups, **LOWER_END).low, case.classical_ends(*groups)[0]
        rows.append([*case.label(), case.measure, *(np.mean(~(low <= case.truth)) for low in lows)])
    table([*HEAD, "measure", "miss", "statsmodels"], rows)


def filling_table():
    print(
        "**Three searches against twelve.** With `overdispersed=True`, each group's evidence is "
        "filled in between three searches, which is not proved safe. Shown is the distance from "
        "the difference of the means to the lower end, over what twelve searches give, in 20 clean "
        "experiments. Below 1, the filling-in was the bolder."
    )
    three, rows = _search._scores_to_search, []

    def twelve(*arguments):
        return tuple(np.linspace(*three(*arguments)[::2], 12))

    cases = [Case((n, n), None, (20, 20), rate_sd=8.0) for n in (16, 30, 200)]
    for seed, case in enumerate([*cases, Case((60, 60), 1000, (0.1, 0.1), 0.0, rate_sd=0.015)]):
        first, second = case.draw(20, seed)
        seen = (first - second).mean(axis=0) / case.size
        quick = case.compare(first, second, **LOWER_END).low
        with mock.patch.object(_search, "_scores_to_search", twelve):
            ratios = (seen - quick) / (seen - case.compare(first, second, **LOWER_END).low)
        rows.append([*case.label(), *np.nanquantile(ratios, [0, 0.5, 1]).tolist()])
    table([*HEAD, "least", "median", "greatest"], rows)


def other_laws_table(repeats=60):
    print(
        "**When the rates follow another law.** `overdispersed=True` assumes gamma or beta rates. "
        "Here both groups are Poisson counts of mean 100 with no outliers, whose rates vary by 40% "
        f"under other laws. Shown is how many of {repeats} default intervals miss the ratio 1 or "
        "are empty, and how many of those came with no warning."
    )
    pairs = [("log-normal", law) for law in ("log-normal", "uniform", "two-point, 1 in 5 high")]
    rng, rows = np.random.default_rng(0), []
    for n, laws in itertools.product((50, 1000), pairs):
        missed = silent = 0
        for _ in range(repeats):
            first, second = (rng.poisson(100 * other_rates(rng, law, 0.4, n)) for law in laws)
            with warnings.catch_warnings(record=True, action="always") as heard:
                miss = 1 not in robustci.poisson_compare(first, 1, second, 1, overdispersed=True)
            missed, silent = missed + miss, silent + (miss and not heard)
        rows.append([n, *laws, missed, silent])
    table(["rows", "first group", "second group", "missed", "in silence"], rows)


def shared_days_table():
    print(
        "**Arms that share each day's ups and downs.** For 28 days, 2,000 visitors a day go to "
        "either arm by a fair coin. Each day multiplies both arms' rates, 0.11 and 0.10, by one "
        "factor with a standard deviation of 25%. On 5% of days the first arm's conversions are "
        "multiplied by 1.5. Shown is the 95% interval for the ratio, at `eps_max=0.05`."
    )
    rng, days = np.random.default_rng(0), (28, 500)
    first = rng.binomial(2000, 0.5, days)
    factor, visitors = rng.gamma(16, 1 / 16, days), np.array([first, 2000 - first])
    a, b = rng.binomial(visitors, np.array([0.11 * factor, 0.10 * factor]))
    a = np.where(rng.random(days) < 0.05, np.round(1.5 * a), a)
    arms = a, visitors[0], b, visitors[1]
    few = [x[:, :20] for x in arms]
    found = {
        "`paired=True`": robustci.binomial_compare(
            *arms, measure="ratio", paired=True, allocation=0.5
        ),
        "not paired": robustci.binomial_compare(*few, measure="ratio"),
        "not paired, `overdispersed=True`": robustci.binomial_compare(
            *few, measure="ratio", overdispersed=True
        ),
    }
    rows = [
        [name, len(low), np.mean(~((low <= 1.1) & (high >= 1.1))), np.nanmedian(high - low)]
        for name, (low, high) in found.items()
    ]
    table(["method", "experiments", "missed or empty", "median length"], rows)


if __name__ == "__main__":
    print("## Comparing two groups\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    exact_table()
    simulated_table()
    filling_table()
    other_laws_table()
    shared_days_table()
