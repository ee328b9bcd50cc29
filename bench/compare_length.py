"""The length of a comparison: against subtracted intervals, Newcombe's, and the floor."""

import warnings

import numpy as np
from common import table
from compare_designs import HEAD, LEVEL, Case
from scipy import optimize, stats

import robustci

REPEATS, SLOW_REPEATS = 100, 20  # the second with overdispersed=True


def masses(case, p, rate_sd, counts):
    """The law of a clean count."""
    if not rate_sd:
        law = stats.binom(case.trials, p) if case.trials else stats.poisson(p)
    elif case.trials:
        total = p * (1 - p) / rate_sd**2 - 1
        law = stats.betabinom(case.trials, p * total, (1 - p) * total)
    else:
        law = stats.nbinom((p / rate_sd) ** 2, p / (p + rate_sd**2))
    return law.pmf(counts)


def separation(truth, rival, eps):
    """The shift and the variance of one row's best score against a rival with outliers."""
    clean = (1 - eps) * rival
    if (clean <= truth + 1e-15).all():
        return 0.0, 1e-30
    # `least_favourable_mixture` needs a monotone likelihood ratio, which unequal spreads lack.
    share = optimize.brentq(lambda c: np.maximum(clean, c * truth).sum() - 1, 0, 1)
    worst = np.maximum(clean, share * truth)  # Huber's least favourable outliers
    score = np.log(np.maximum(truth, 1e-300) / np.maximum(worst, 1e-300))
    return (truth - worst) @ score, worst @ (score - worst @ score) ** 2


def floor(case):
    """Twice the largest gap of a rival pair that the best test rejects less than half the time."""
    n, p, eps, rate_sd = case.n[0], case.p[0], case.eps, case.rate_sd
    row_sd = np.hypot((p * (1 - p if case.trials else 1) / case.size) ** 0.5, rate_sd)
    counts = np.arange((case.trials or int(p + 30 * row_sd + 20)) + 1)
    truth, sides = masses(case, p, rate_sd, counts), []
    steps = np.linspace(0, 3 * row_sd / n**0.5 + 2 * eps * max(row_sd, 1 / case.size), 300)[1:]
    spreads = rate_sd * np.geomspace(0.7, 1.6, 18) if rate_sd else [0.0]
    for way in -1, 1:
        shifts = steps[(p + way * steps > 0) & (p + way * steps < (1 if case.trials else np.inf))]
        found = (
            [separation(truth, masses(case, p + way * shift, sd, counts), eps) for sd in spreads]
            for shift in shifts
        )
        hardest = [min(each, key=lambda pair: pair[0] ** 2 / pair[1]) for each in found]
        sides.append(np.column_stack([shifts, hardest]))
    gap, shift, variance = (np.add.outer(a, b) for a, b in zip(*(s.T for s in sides), strict=True))
    return 2 * gap[shift * np.sqrt(n / variance) <= stats.norm.isf(LEVEL)].max()


def equal_groups(shapes, eps=0.05, rate_sd=0.0):
    return [Case((n, n), trials, (p, p), eps, rate_sd=rate_sd) for n, trials, p in shapes]


def lengths(case):
    """The experiments in which both groups fit, and the mean length in those."""
    groups = case.draw(SLOW_REPEATS if case.rate_sd else REPEATS, case.n[0])
    ours = case.compare(*groups).length
    return [counts[:, ~np.isnan(ours)] for counts in groups], float(np.nanmean(ours))


def subtracted_table():
    print(
        "**Against subtracting.** The mean length of the 95% interval for a difference, over "
        f"{REPEATS} clean experiments with equal groups ({SLOW_REPEATS} if overdispersed). It is "
        "divided by that of two 97.5% intervals subtracted (target: at most 0.8). So is the floor, "
        "which is about the least that any valid interval could have: it reaches the furthest pair "
        "of parameters that the best test, by the normal approximation, rejects less than half the "
        "time. Where outliers rather than chance set the length, the floor itself can be above 0.8."
    )
    shapes = [(n, 100, 0.3) for n in (3, 5, 10, 30, 100, 1000)]
    shapes += [(10, 5, 0.3), (100, 1000, 0.002), (1000, 10, 0.05)]
    shapes += [(n, 1, 0.3) for n in (10, 30, 100, 300, 1000)] + [(1000, 1, 0.1)]
    shapes += [(30, None, 20), (300, None, 3), (100, None, 0.2), (1000, None, 0.2)]
    cases = equal_groups(shapes)
    cases += equal_groups([(n, 1000, 0.1) for n in (12, 16, 30, 200, 1000)], rate_sd=0.015)
    cases += equal_groups([(n, None, 20) for n in (16, 30, 200, 1000)], rate_sd=8.0)
    cases += equal_groups([(n, None, 3) for n in (30, 200, 1000)], rate_sd=2.0)
    rows = []
    for case in cases:
        groups, ours = lengths(case)
        both = np.mean(sum(case.own(counts, confidence_level=0.975).length for counts in groups))
        rows.append([*case.label(), ours, ours / both, floor(case) / both])
    table([*HEAD, "length", "÷ subtracted", "floor ÷ subtracted"], rows)


def newcombe_table():
    print("**Against Newcombe's interval**, at `eps_max=0` (target: at most 1.2).")
    shapes = [(n, 100, 0.3) for n in (10, 100, 1000)] + [(100, 1000, 0.002), (1000, 10, 0.05)]
    shapes += [(n, 1, 0.3) for n in (5, 10, 30, 100, 101, 1000)] + [(1000, 1, 0.003)]
    rows = []
    for case in equal_groups(shapes, eps=0.0):
        groups, ours = lengths(case)
        theirs = np.diff(case.classical_ends(*groups), axis=0).mean()
        rows.append([*case.label()[:3], ours, ours / theirs])
    table([*HEAD[:3], "length", "÷ Newcombe"], rows)


if __name__ == "__main__":
    print("## Length of comparisons\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    subtracted_table()
    newcombe_table()
