"""Sequential intervals: how often they ever miss, what they cost, and how long they take."""

import itertools
import math
import time
import tracemalloc
import warnings

import numpy as np
from common import table
from paired_designs import Case
from scipy import stats

import robustci
from robustci._core.protocols import HIGH, LOW
from robustci._input.pairing import PairedRows
from robustci._laws.families import BINOMIAL, POISSON
from robustci.exact._sequential import Bets, stakes


def ever_rejected(family, p, counts, sizes, eps, side):
    """Whether the bets ever reject p, which is when that end ever misses it."""
    bets = Bets(1.0 * counts, 1.0 * sizes, stakes(1.0 * sizes), eps, side)
    return bets.log_wealth(family(p), len(counts))[-1] >= math.log(40)


def spoiled_run(rng, family, p, sizes, eps, side, patient):
    """Outliers are ten times as large as any row before them, and as extreme as can be. Patient
    ones strike only while the clean rows so far lean their way."""
    counts, bad = family.draw(rng, sizes, p, len(sizes)), rng.random(len(sizes)) < eps
    if patient:
        bad &= side * np.append(0, (counts - p * sizes).cumsum()[:-1]) > 0
    sizes = np.where(bad, 10 * np.append(sizes[0], np.maximum.accumulate(sizes)[:-1]), sizes)
    extreme = (
        0 * sizes if side == HIGH else sizes if family.bounded else np.ceil(100 + 100 * p * sizes)
    )
    return np.where(bad, extreme, counts), sizes


def coverage_table():
    print(
        "**Coverage.** The share of runs in which an end *ever* misses; 0.025 is allowed. Sizes "
        "vary by a factor of about 2. Outliers come at the rate `eps_max`, make themselves ten "
        "times as large as any earlier row, and take the most harmful count. Patient ones watch "
        "the past, and strike only while it leans their way."
    )
    settings = [
        (BINOMIAL, 0.1, 500, 100, 0.05, 2000),
        (BINOMIAL, 0.1, 500, 100, 0.0, 2000),
        (BINOMIAL, 0.5, 2, 1000, 0.2, 600),
        (POISSON, 0.2, 1, 1000, 0.01, 600),
        (POISSON, 30, 1, 10_000, 0.05, 1500),
        (POISSON, 30, 1, 10_000, 0.0, 200),
    ]
    rows = []
    for seed, (family, p, size, n, eps, runs) in enumerate(settings):
        rng, found = np.random.default_rng(seed), []
        for side, patient in [(LOW, False), (HIGH, False), (LOW, True)][: 3 if eps else 2]:
            missed = 0
            for _ in range(runs):
                sizes = size * rng.lognormal(0, 0.7, n)
                run = spoiled_run(
                    rng, family, p, np.ceil(sizes) if family.bounded else sizes, eps, side, patient
                )
                missed += ever_rejected(family, p, *run, eps, side)
            found.append(missed / runs)
        rows.append([f"{family.name}, {p:g}, size {size}", f"{n:,}", eps, runs, *found, ""][:7])
    table(["rows", "up to", "eps_max", "runs", "lower", "upper", "lower, patient"], rows)


def growthbook(cells, alpha=0.05, tuning=5000):
    """Whether GrowthBook's sequential test shows a difference, after each day. This is the
    boundary of Waudby-Smith et al. (2023, equation 9), with the default of `gbstats` 0.8."""
    x1, m1, x2, m2 = cells.cumsum(axis=1)
    p1, p2, users = x1 / m1, x2 / m2, m1 + m2
    tuned = users * (-2 * math.log(alpha) + math.log(1 - 2 * math.log(alpha))) / tuning
    variance = p1 * (1 - p1) / m1 + p2 * (1 - p2) / m2
    return abs(p1 - p2) > np.sqrt(
        variance * 2 * (1 + 1 / tuned) * np.log(np.sqrt(tuned + 1) / alpha)
    )


def growthbook_table():
    print(
        "**Beside GrowthBook.** A/B tests of 60 days, with 1,000 visitors a day in each arm, a "
        "rate near 0.1 and a weekend dip; 300 runs. A bad day triples the first arm's count. "
        "GrowthBook's test is computed from its formula, since `gbstats` needs numpy 1. With equal "
        "arms, every verdict is false."
    )
    rows = []
    for seed, (ratio, bad) in enumerate(
        [(1, 0), (1, 0.02), (1, 0.05), (1.1, 0), (1.2, 0), (1 / 1.1, 0.05)]
    ):
        rng, case, days = np.random.default_rng(seed), Case(60, 1000, 0.1, "weekends", ratio), []
        for _ in range(300):
            cells = case.draw(rng)
            cells[0] *= np.where(rng.random(60) < bad, 3, 1)
            pairs = PairedRows(BINOMIAL, cells, np.ones(60, int)).in_order()
            sides = [
                Bets(*p.rows[:2], stakes(p.information), 0.05, LOW).log_wealth(p.law(1.0), 60)
                >= math.log(40)
                for p in (pairs, pairs.swapped)
            ]
            ahead = np.subtract(*cells[::2].cumsum(axis=1)) > 0
            theirs = growthbook(cells) & ahead, growthbook(cells) & ~ahead
            days.append(
                [[np.append(side, True).argmax() for side in test] for test in (sides, theirs)]
            )
        found = []
        for first, second in np.transpose(days, (1, 2, 0)):
            day = np.minimum(first, second) + 1
            found += [
                np.mean(first < second),
                np.mean(second < first),
                f"{np.median(day):.0f}" if np.median(day) < 61 else "",
            ]
        rows.append([f"{ratio:.2f}", bad, *found])
    heads = [
        f"{who}: {what}"
        for who in ("ours", "GrowthBook")
        for what in ("first wins", "second wins", "median day")
    ]
    table(["odds ratio", "bad days", *heads], rows)


def length_table():
    print(
        "**Length**, over that of one look at the same rows, in geometric mean over 20 samples. "
        "The targets are 1.7 on clean rows and 2 with gross outliers, here in 2.5% of the rows, "
        "and at least one."
    )
    designs, rows = (
        [(BINOMIAL, 0.1, 1000), (BINOMIAL, 0.3, 10), (POISSON, 25, 1), (POISSON, 0.5, 1)],
        [],
    )
    for n in 7, 14, 30, 100, 1000, 5000:
        rng, found = np.random.default_rng(n), []
        for gross, (family, p, size) in itertools.product((False, True), designs):
            counts = family.draw(rng, size, p, 20 * n).reshape(20, n)
            for row in counts if gross else []:
                row[rng.choice(n, max(round(0.025 * n), 1), replace=False)] = (
                    size if family.bounded else 1000
                )
            interval = robustci.binomial_ci if family.bounded else robustci.poisson_ci
            many, once = (
                interval(counts, size, axis=1, sequential=flag).length for flag in (True, False)
            )
            found.append(stats.gmean(many / once, nan_policy="omit"))
        rows.append([f"{n:,}", *found])
    names = [f"{size} × {p}" if family.bounded else f"Poisson {p}" for family, p, size in designs]
    table(["rows", *names, *(f"{name}, gross" for name in names)], rows)


def speed_table():
    print(
        "**Speed.** Processor seconds for binomial rows that all differ in size. The targets are "
        "0.2 for the last interval of 1,000 rows, and 2 for the history of 365. More than 100,000 "
        "rows are refused."
    )
    rng, rows = np.random.default_rng(0), []
    for n in 365, 1000, 10_000, 100_000:
        trials = rng.integers(1000, 100_000, n)
        counts, times = rng.binomial(trials, 0.1), [time.process_time()]
        result = robustci.binomial_ci(counts, trials, sequential=True)
        times.append(time.process_time())
        result.history()
        times.append(time.process_time())
        tracemalloc.start()
        robustci.binomial_ci(counts, trials, sequential=True)
        rows.append([f"{n:,}", *np.diff(times).tolist(), tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    table(["rows", "last interval", "history", "peak MB"], rows)


if __name__ == "__main__":
    print("## Looking every day\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    for part in coverage_table, growthbook_table, length_table, speed_table:
        part()
