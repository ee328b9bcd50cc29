"""How often the checks of order, of pairs and of suspects speak, rightly and wrongly."""

import math

import numpy as np
import pandas as pd
from common import table
from extremes import between
from scipy import signal, special

from robustci import binomial_ci, binomial_compare, poisson_ci, poisson_compare, poisson_estimate
from robustci._core.warning_types import listening


def share(words, call, repeats):
    """The percentage of seeded calls that give a warning with one of these words."""
    count = 0
    for seed in range(repeats):
        with listening() as heard:
            call(np.random.default_rng([seed, repeats]))
        count += any(word in str(warning) for warning in heard for word in words)
    return f"{100 * count / repeats:.1f}"


def dated(counts):
    return pd.Series(counts, pd.date_range("2020-01-01", periods=len(counts)))


def noise(rng, n, correlation=0.0):
    steps = rng.normal(0, math.sqrt(1 - correlation**2), n + 50)
    return signal.lfilter([1], [1, -correlation], steps)[50:]


def any_series(rng):
    """Independent rows whose sizes may grow, with outliers at half of eps_max."""
    n, mean = round(between(rng, 10, 3000)), between(rng, 0.02, 1000)
    exposure = np.geomspace(1, rng.choice([1, 1, 30]), n)
    spread = rng.choice([0, between(rng, 0.01, 1)])
    rates = rng.gamma(1 / spread, spread, n) if spread else 1
    counts = np.where(
        rng.random(n) < 0.025, round(5 * mean + 3), rng.poisson(mean * exposure * rates)
    )
    return poisson_estimate(dated(counts), exposure, overdispersed=bool(spread))


def series(n, correlation=0.0, trend=0.0, dates=dated):
    def call(rng):
        logs = 0.2 * (noise(rng, n, correlation) + trend * np.linspace(-0.5, 0.5, n))
        return poisson_estimate(dates(rng.poisson(500 * np.exp(logs))), overdispersed=True)

    return call


def any_pairs(rng, spread=0.0, most=300):
    n, mean, arms = round(between(rng, 8, most)), between(rng, 0.5, 1000), between(rng, 0.2, 5)
    totals = rng.poisson(mean * rng.lognormal(0, rng.choice([0.1, 1]), n))
    first = rng.binomial(totals, special.expit(rng.normal(math.log(arms), spread, n)))
    first = np.where(rng.random(n) < 0.025, totals, first)
    return poisson_compare(
        dated(first), 1, dated(totals - first), 1, paired=True, overdispersed=spread > 0
    )


def one_arm(n, mean, spread):
    def call(rng):
        first, second = rng.poisson(mean * np.exp(rng.normal(0, [[spread], [0]], (2, n))))
        return poisson_compare(first, 1, second, 1, paired=True, overdispersed=True)

    return call


def split(chances):
    def call(rng):
        given = rng.choice([0.5, 0.2]) if chances is None else 0.5
        days = rng.integers(7, 60) if chances is None else len(chances)
        visitors = rng.poisson(between(rng, 10, 1e5) if chances is None else 20_000, days)
        first = rng.binomial(visitors, given if chances is None else chances)
        x1, x2 = rng.binomial([first, visitors - first], 0.1)
        options = {"paired": True, "measure": "ratio", "allocation": given}
        return binomial_compare(x1, first, x2, visitors - first, **options)

    return call


def twice(rng):
    counts = rng.poisson(between(rng, 20, 1000), rng.integers(10, 100))
    return poisson_compare(counts, 1, counts, 1, paired=True)


def heavy(rng):
    first, second = rng.poisson([[70] * 11 + [2000], [55] * 11 + [2000]])
    return poisson_compare(first, 1, second, 1, paired=True)


def clean_pairs(rng):
    baseline = between(rng, 1, 300) * rng.lognormal(0, 2, round(between(rng, 6, 60)))
    return poisson_compare(rng.poisson(1.2 * baseline), 1, rng.poisson(baseline), 1, paired=True)


def any_estimate(rng):
    n, mean, spread = round(between(rng, 10, 3000)), between(rng, 0.1, 1000), between(rng, 0.01, 1)
    rates = (
        rng.gamma(1 / spread, spread, n) if (overdispersed := rng.random() < 0.5) else np.ones(n)
    )
    return poisson_estimate(rng.poisson(mean * rates), overdispersed=overdispersed)


def heavy_tail(overdispersed):
    def call(rng):
        counts = rng.poisson(50 * rng.lognormal(-1.125, 1.5, 1000))
        return poisson_estimate(counts, overdispersed=overdispersed)

    return call


def varying_pairs(rng):
    return any_pairs(rng, between(rng, 0.05, 2), most=3000)


ORDER = "neighbours", "over time"
WARNINGS = [
    ("rows follow each other", ORDER, "**none**: dated rows at random", any_series, 3000),
    ("", ORDER, "**none**: dated pairs at random", any_pairs, 1000),
    ("", ORDER, "84 rows, neighbours at 0.7", series(84, 0.7), 200),
    ("", ORDER, "the same, without dates", series(84, 0.7, dates=np.asarray), 200),
    ("", ORDER, "30 rows, neighbours at 0.7", series(30, 0.7), 200),
    ("", ORDER, "365 rows, neighbours at 0.3", series(365, 0.3), 200),
    ("", ORDER, "60 rows that rise by 2 s.d.", series(60, trend=2), 200),
    (
        "effect goes with total",
        ["more events"],
        "**none**: varying pairs at random",
        varying_pairs,
        600,
    ),
    ("", ["more events"], "3,000 pairs of mean 3, one arm varies by 1", one_arm(3000, 3, 1), 100),
    ("", ["more events"], "300 such pairs", one_arm(300, 3, 1), 100),
    (
        "",
        ["more events"],
        "60 pairs of mean 100, one arm varies by 0.5",
        one_arm(60, 100, 0.5),
        100,
    ),
    ("split contradicts allocation", ["mismatch"], "**none**: a true coin", split(None), 1000),
    ("", ["mismatch"], "0.45 on 7 of 21 days", split([0.45] * 7 + [0.5] * 14), 100),
    ("", ["mismatch"], "0.49 on 7 of 21 days", split([0.49] * 7 + [0.5] * 14), 100),
    ("groups agree too well", ["too well"], "**none**: pairs at random", any_pairs, 1000),
    ("", ["too well"], "one column twice", twice, 100),
    ("heavy pairs disagree", ["outvote"], "**none**: very uneven pairs", clean_pairs, 1000),
    ("", ["outvote"], "11 pairs near (70, 55), one near (2000, 2000)", heavy, 200),
    ("an estimate's fit", ["estimate"], "**none**: counts at random", any_estimate, 3000),
    ("", ["estimate"], "1,000 log-normal rates", heavy_tail(False), 100),
    ("", ["estimate"], "the same, overdispersed", heavy_tail(True), 100),
]


def warnings_table():
    print(
        "The percentage of calls that give each warning, when its fault is there, and when there "
        "is **none** (target: at most 1). Random designs have 10 to 3,000 rows or 8 to 300 pairs, "
        "means from 0.02 to 1,000, and sizes that may grow thirtyfold; those with dates have "
        "outliers at half of `eps_max`."
    )
    rows = [[name, fault, n, share(words, call, n)] for name, words, fault, call, n in WARNINGS]
    table(["warning", "fault", "calls", "warn"], rows)


def one_arm_table(repeats=100):
    print(
        "**An effect on one arm alone.** The first arm's mean is multiplied by a log-normal factor "
        "whose median is 1, which breaks the model of `paired=True, overdispersed=True`. The "
        f"percentages of {repeats} intervals that miss 1, and that miss it with no warning."
    )
    rows = []
    for n, mean, spread in (3000, 3, 1), (300, 3, 1), (60, 3, 1), (60, 100, 0.5), (1000, 100, 0.2):
        found = []
        for seed in range(repeats):
            with listening() as heard:
                missed = 1 not in one_arm(n, mean, spread)(np.random.default_rng(seed))
            found.append([missed, missed and not heard])
        rows.append([f"{n:,}", mean, f"{spread:g}", *(f"{x:.0f}" for x in 100 * np.mean(found, 0))])
    table(["pairs", "mean count", "s.d. of the log factor", "miss", "miss in silence"], rows)


def flags(rng, n, trials, mean, spread, z=0.0):
    """The suspects of a table whose first row lies z standard deviations out, unless z is 0."""
    if trials:
        p = mean / trials
        a, b = 1 / (spread * (1 - p)), 1 / (spread * p)
        counts = rng.binomial(trials, rng.beta(a, b, n))
        sd = math.sqrt(mean * (1 - p) * (1 + (trials - 1) / (a + b + 1)))
    else:
        counts, sd = (
            rng.poisson(rng.gamma(1 / spread, mean * spread, n)),
            math.sqrt(mean + spread * mean**2),
        )
    counts[0] = round(mean + z * sd) if z else counts[0]
    with listening():
        result = (binomial_ci if trials else poisson_ci)(
            counts, trials or 1, overdispersed=True, alternative="greater"
        )
        return result.suspects(counts, trials or 1)


def suspects_table(repeats=100, clean=500):
    print(
        f"**Overdispersed suspects.** The percentage of {repeats} tables in which one far row is "
        f"flagged (target: 90 for 7 s.d. among 200), and of {clean} clean tables in which any row "
        "is (target: at most 1). The more skewed the law, the less rare a row 7 s.d. out is: with "
        "rates that vary by 50%, about one clean table of 200 rows in 150 has one."
    )
    rows = []
    for trials, mean, spread in (
        (0, 100, 0.01),
        (0, 100, 0.04),
        (0, 20, 0.1),
        (1000, 200, 0.1),
        (0, 100, 0.25),
    ):
        rng, design = np.random.default_rng(0), (trials, mean, spread)
        found = [
            np.mean([flags(rng, n, *design, z)[0] for _ in range(repeats)])
            for n, z in ((200, 7), (40, 13))
        ]
        found.append(np.mean([flags(rng, 200, *design).any() for _ in range(clean)]))
        kind = f"{trials:,} trials" if trials else "Poisson"
        name = f"{kind}, mean {mean}, rates vary by {spread**0.5:.0%}"
        rows.append([name, *(f"{100 * x:.1f}" for x in found)])
    rng, alarms = np.random.default_rng(1), []
    for _ in range(4 * clean):
        mean, n = between(rng, 0.2, 1000), round(between(rng, 8, 3000))
        trials = rng.choice([0, math.ceil(mean * between(rng, 1.5, 100)) + 1])
        alarms.append(flags(rng, n, trials, mean, between(rng, 0.003, 2)).any())
    rows.append([f"{4 * clean:,} designs at random", "", "", f"{100 * np.mean(alarms):.1f}"])
    table(["counts", "7 s.d. among 200", "13 s.d. among 40", "clean"], rows)


def tipping_points(repeats=1000):
    wrong = 0
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        baseline = between(rng, 3, 300) * rng.lognormal(0, rng.choice([0, 2]), rng.integers(6, 30))
        with listening():
            result = poisson_compare(
                rng.poisson(baseline), 1, rng.poisson(baseline), 1, paired=True
            )
            wrong += result.tipping_point > 0
    print(
        f"**The tipping point.** On {repeats:,} clean tables of pairs with no effect, half of them "
        f"very uneven, it was above 0 in {100 * wrong / repeats:.1f}%; 5% is allowed.\n"
    )


if __name__ == "__main__":
    print("## Checks of order, of pairs and of suspects\n")
    for part in warnings_table, one_arm_table, suspects_table, tipping_points:
        part()
