"""Paired comparisons: coverage, length, real tables, warnings, plans and speed."""

import itertools
import math
import time
import warnings

import numpy as np
from common import table
from paired_designs import Case, random_case, real_tables, truth_rejected
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable

import robustci
from robustci._core.warning_types import listening

REPEATS = 2000


def mantel_haenszel(cells):
    x1, m1, x2, m2 = cells
    with np.errstate(all="ignore"):
        return StratifiedTable(np.array([[x1, m1 - x1], [x2, m2 - x2]])).oddsratio_pooled_confint()


def coverage_table():
    print(
        "**Coverage.** Outliers come at the full rate `eps_max`, put all their events in the first "
        "arm, and choose their total: their own, or a multiple of the largest clean one. We count "
        f"how often the true ratio is rejected from below, of {REPEATS:,} samples, or of "
        f"{REPEATS // 5} if the effect varies. The lower end can miss only then, and may do so in "
        "0.025 of samples; a count at that rate has a standard error of 0.0035, or 0.008. "
        "Mantel–Haenszel is statsmodels' interval, for binomial rows."
    )
    settings = [
        (Case(14, 1000, 0.1, "weekends", 1.1), 0.05, 0),
        (Case(14, 1000, 0.1, "weekends", 1.1), 0.2, 3),
        (Case(60, 500, 0.1, "trend and jump", 0.8), 0.05, 10),
        (Case(40, 200, 0.05, "hundredfold", 2, arms=5), 0.1, 1),
        (Case(18, 100, 0.02, "hundredfold", 0.3), 0.05, 2),
        (Case(300, 1, 0.5, "hundredfold", 2), 0.05, 1),
        (Case(40, None, 10, "hundredfold"), 0.05, 50),
        (Case(200, None, 0.3, "weekends"), 0.05, 1),
        (Case(200, None, 0.3, "weekends"), 0.05, 0.3),
        (Case(1000, None, 0.05, "level", 1.5, arms=10), 0.01, 5),
        (Case(100, None, 5, "trend and jump", 0.5, arms=0.1), 0.05, 1),
        (Case(30, 50, 0.3, "trend and jump", 1.5), 0.0, 0),
        (Case(20, 1000, 0.1, "weekends", 1.1, spread=0.3), 0.05, 2),
        (Case(40, None, 4, "hundredfold", 2, arms=3, spread=0.7), 0.05, 2),
    ]
    rows = []
    for seed, (case, eps, factor) in enumerate(settings):
        rng, ours, theirs = np.random.default_rng(seed), [], []
        for _ in range(REPEATS // (5 if case.spread else 1)):
            cells = case.spoil(case.draw(rng), eps, factor, rng)
            ours.append(truth_rejected(case, cells, eps))
            theirs.append(
                case.trials and len(theirs) < 500 and mantel_haenszel(cells)[0] > case.ratio
            )
        total = f"{factor:g} × largest" if factor else "own"
        rows.append(
            [case.label(), eps, total, np.mean(ours), np.mean(theirs[:500]) if case.trials else ""]
        )
    table(["setting", "eps_max", "outliers' total", "ours", "Mantel–Haenszel, of 500"], rows)


def exact_table():
    print(
        "**Exact sums.** The lower end's chance of missing, summed over every possible table. It "
        "is the worst over 41 odds ratios from 1/20 to 20, three baselines, and every 2 × 2 table "
        "that the outliers could all take."
    )
    rows = []
    for n, (m1, m2), eps in (16, (1, 1), 0.05), (16, (1, 1), 0.2), (7, (2, 1), 0.1):
        x1, x2 = np.array([*itertools.product(range(m1 + 1), range(m2 + 1))]).T
        chosen = itertools.combinations_with_replacement(range(len(x1)), n)
        freq = np.array([np.bincount(one, minlength=len(x1)) for one in chosen])
        first, second = (np.broadcast_to(x, freq.shape) for x in (x1, x2))
        options = {"freq1": freq, "freq2": freq, "eps_max": eps, "axis": 1, "paired": True}
        low = robustci.binomial_compare(first, m1, second, m2, **options).low
        worst = 0.0
        for ratio, odds in itertools.product(np.geomspace(0.05, 20, 41), (0.2, 1, 3)):
            p1, p2 = ratio * odds / (1 + ratio * odds), odds / (1 + odds)
            clean = stats.binom.pmf(x1, m1, p1) * stats.binom.pmf(x2, m2, p2)
            for outlier in np.eye(len(x1)):
                chances = stats.multinomial.pmf(freq, n, (1 - eps) * clean + eps * outlier)
                worst = max(worst, chances @ ~(low <= ratio))
        rows.append([n, f"{m1} and {m2}", eps, worst])
    table(["pairs", "trials", "eps_max", "misses, or is empty"], rows)


def length_table():
    print(
        "**Length.** The logarithm's length over that of Mantel–Haenszel, in geometric mean over "
        "clean samples, from 60 binomial settings drawn at random: 10 to 300 pairs, 1 to 2,000 "
        "events in a row, arms up to 5 to 1, and 5 samples each. The target at `eps_max=0` is 1.2."
    )
    rng, found = np.random.default_rng(0), []
    while len(found) < 60:
        if (case := random_case(rng)).trials:
            samples = [case.draw(rng) for _ in range(5)]
            ends = [
                [mantel_haenszel(c), *(case.compare(c, eps_max=e) for e in (0, 0.05))]
                for c in samples
            ]
            with np.errstate(divide="ignore"):
                logs = np.log(np.diff(np.log(ends))[..., 0])
            logs = logs[np.isfinite(logs).all(axis=1)]
            found.append(
                [
                    case.n * case.mean * case.trials,
                    *np.exp((logs[:, 1:] - logs[:, :1]).mean(axis=0)),
                ]
            )
    events, *ratios = np.transpose(found)
    rows = [
        [name, int(chosen.sum()), *(f(r[chosen]) for r in ratios for f in (stats.gmean, np.max))]
        for name, chosen in [
            ("under 100", events < 100),
            ("100 or more", events >= 100),
            ("all", events > 0),
        ]
    ]
    table(
        ["events in an arm", "settings", "eps_max=0", "its largest", "eps_max=0.05", "its largest"],
        rows,
    )


_KINDS = {
    "empty": "empty",
    "plainly differ": "differ",
    "outvote": "outvoted",
    "mismatch": "mismatch",
    "coin": "mismatch",
    "this small": "small",
}


def heard_in(call):
    with listening() as heard:
        result = call()
    return result, [next((v for k, v in _KINDS.items() if k in str(w)), "other") for w in heard]


def real_table():
    print(
        "**Real tables.** 95% intervals for the odds ratio, with the warning that each call gives: "
        "the effects differ, or pairs that hold much of the data were outvoted."
    )
    options = [{"eps_max": 0}, {}, {"overdispersed": True}, {"sequential": True}]
    rows = []
    for name, cells in real_tables().items():
        found = [
            heard_in(lambda c=cells, o=o: robustci.binomial_compare(*c, paired=True, **o))
            for o in options
        ]
        texts = [
            f"{result:.2f}" + "".join(f" ({w})" for w in heard if w != "empty")
            for result, heard in found
        ]
        standard = "[{:.2f}, {:.2f}]".format(*mantel_haenszel(cells))
        rows.append([name, cells.shape[1], standard, *texts, found[1][0].tipping_point])
    header = [
        "table",
        "pairs",
        "Mantel–Haenszel",
        "eps_max=0",
        "default",
        "overdispersed",
        "sequential",
    ]
    table([*header, "tipping point"], rows)


def warnings_table():
    print(
        "**Warnings.** The share of calls that warn, on 600 settings drawn at random as above, "
        "Poisson ones too, and on 150 for the last two lines. On clean pairs the target is 0.01. "
        "Where the effect varies, it doubles or quadruples a typical pair's variance."
    )
    rows = []
    for name, eps_max, dirt, extra, count in [
        ("clean", 0.05, 0, 0, 600),
        ("clean", 0.0, 0, 0, 600),
        ("gross outliers in 2% of pairs", 0.05, 0.02, 0, 300),
        ("variance × 2", 0.05, 0, 1, 150),
        ("variance × 4", 0.05, 0, 3, 150),
    ]:
        rng, heard, missed = np.random.default_rng(1), [], 0
        for _ in range(count):
            case = random_case(rng, most=100)
            events = case.mean * (case.trials or 1) / (1 + case.mean * bool(case.trials)) ** 2
            case = case._replace(spread=math.sqrt(extra * (1 + 1 / case.arms) / events))
            cells = case.spoil(case.draw(rng), dirt, 0, rng)
            result, kinds = heard_in(lambda c=case, x=cells, e=eps_max: c.compare(x, eps_max=e))
            heard.append(kinds)
            missed += not kinds and case.ratio not in result
        shares = [
            np.mean([kind in kinds for kinds in heard])
            for kind in ("differ", "empty", "outvoted", "small", "other")
        ]
        rows.append([name, eps_max, count, *shares, missed / count])
    table(
        [
            "pairs",
            "eps_max",
            "calls",
            "effects differ",
            "empty",
            "outvoted",
            "small rows",
            "other",
            "misses in silence",
        ],
        rows,
    )
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(500):
        share, visitors = (
            rng.choice([0.5, 0.2]),
            rng.poisson(10 ** rng.uniform(2, 5), rng.integers(7, 60)),
        )
        first = rng.binomial(visitors, share)
        x1, x2 = rng.binomial([first, visitors - first], rng.uniform(0.02, 0.5))
        options = {"paired": True, "measure": "ratio", "allocation": share}
        cells = x1, first, x2, visitors - first
        alarms += (
            "mismatch" in heard_in(lambda c=cells, o=options: robustci.binomial_compare(*c, **o))[1]
        )
    print(f"With a fair coin, {alarms} of 500 tests of 7 to 60 days were told of a mismatch.\n")


def plans_table():
    print(
        "**Planned sizes.** The share of 500 clean experiments whose interval leaves out the null, "
        "at the planned number of rows (target: within 0.05; standard error 0.018)."
    )
    plans = [
        ((0.11, 0.1, 1000), {"paired": True}),
        ((0.11, 0.1, 1000), {"paired": True, "rate_sd": 0.03, "power": 0.9}),
        ((0.11, 0.1, 1000), {"paired": True, "measure": "ratio", "allocation": 0.2}),
        ((0.1, 0.1, 500), {"paired": True, "null": 0.9, "alternative": "greater"}),
        ((0.02, 0.05, 60), {"paired": True, "eps_max": 0.1}),
        ((0.6, 0.35, 1), {"paired": True, "eps_max": 0.02}),
        ((12, 10, None), {"paired": True, "eps_max": 0}),
        ((0.5, 0.25, None), {"paired": True, "eps_max": 0.01, "power": 0.6}),
        ((0.12, 0.1, 200), {"allocation": 0.25}),
        ((0.1, 0.1, 500), {"null": -0.01, "alternative": "greater"}),
        ((10, 10, None), {"null": 1.2, "alternative": "less", "allocation": 0.7}),
    ]
    rows = []
    for seed, ((p1, p2, trials), options) in enumerate(plans):
        plan = robustci.binomial_sample_size if trials else robustci.poisson_sample_size
        n, rng = plan(p1, p2, trials or 1, **options), np.random.default_rng(seed)
        given = {k: v for k, v in options.items() if k not in ("power", "rate_sd", "allocation")}
        share, both = options.get("allocation", 0.5), np.full((n, 500), 2 * (trials or 1))
        first = both * share
        if options.get("measure") == "ratio":
            first, given["allocation"] = rng.binomial(both, share), share
        sizes, shape = np.array([first, both - first]), (p2 / options.get("rate_sd", 1e-9)) ** 2
        rates = np.array([p1, p2])[:, None, None] * rng.gamma(shape, 1 / shape, both.shape)
        x = rng.binomial(sizes.round().astype(int), rates) if trials else rng.poisson(sizes * rates)
        compare = robustci.binomial_compare if trials else robustci.poisson_compare
        result = compare(x[0], sizes[0], x[1], sizes[1], **given)
        found = np.mean((result.low > result.null) | (result.high < result.null))
        words = ", ".join(f"{k}={v}" for k, v in options.items() if k != "power")
        rows.append(
            [f"{p1} against {p2}", trials or "Poisson", words, n, options.get("power", 0.8), found]
        )
    table(["rates", "trials", "options", "rows", "planned", "found"], rows)


def speed_table():
    print(
        "**Speed.** Processor seconds for the call with its checks, for rows that all differ in "
        "size. The targets are 0.5 for 30 pairs and 5 for 1,000. Printing 30 pairs adds the "
        "p-value and the tipping point."
    )
    rng, rows = np.random.default_rng(0), []
    for n, trials in itertools.product((30, 1000), (100, 10**6)):
        sizes = rng.integers(trials // 2, trials, (2, n))
        x1, x2 = rng.binomial(sizes, rng.uniform(0.05, 0.4, n) * [[1 + 3 / trials**0.5], [1]])
        times = []
        for options, then in [
            ({}, len),
            ({}, repr),
            ({"sequential": True}, len),
            ({"overdispersed": True}, len),
        ]:
            start = time.process_time()
            then(robustci.binomial_compare(x1, sizes[0], x2, sizes[1], paired=True, **options))
            times.append(time.process_time() - start)
        rows.append([f"{n:,}", f"{trials:,}", *times])
    table(["pairs", "trials, up to", "default", "printed", "sequential", "overdispersed"], rows)


if __name__ == "__main__":
    print("## Paired rows\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    for part in (
        coverage_table,
        exact_table,
        length_table,
        real_table,
        warnings_table,
        plans_table,
        speed_table,
    ):
        part()
