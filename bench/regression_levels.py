"""Whole tables of levels, and tallies of billions of rows."""

import math
import warnings

import numpy as np
import pandas as pd
from common import table
from regression_designs import (
    Study,
    clean_counts,
    generator,
    log_uniform,
    outliers,
    own_rates,
    percent,
)
from scipy import special, stats

import robustci

TALLIES, TALLIED_ROWS = 900, 1e10
TABLES = {  # levels, rows of each, mean count, whether against a control, runs
    "3 to 6 arms of 5 to 30 rows, against a control": ((3, 6), (5, 30), (2, 200), True, 500),
    "3 to 6 arms of 100 to 1,000 rows, against a control": (
        (3, 6),
        (100, 1000),
        (1, 50),
        True,
        300,
    ),
    "5 to 25 sites of 6 to 24 rows, against the average": ((5, 25), (6, 24), (5, 200), False, 300),
    "5 to 10 sites of 20 to 200 rows, with rare events": ((5, 10), (20, 200), (0.3, 2), False, 200),
}


def table_misses(rng, levels, rows, mean, has_control, wrong):
    """Whether any lower end of one table missed, and whether any upper end did."""
    k, family = rng.integers(levels[0], levels[1] + 1), str(rng.choice(["poisson", "odds_ratio"]))
    level = np.repeat(np.arange(k), [round(log_uniform(rng, *rows)) for _ in range(k)])
    effects, x = rng.normal(size=k) * rng.choice([0, 0.3]), rng.normal(size=len(level))
    eta, sizes = effects[level] + 0.2 * x, np.full(len(level), log_uniform(rng, *mean))
    p = np.exp(eta) if family == "poisson" else special.expit(eta - 2)
    sizes = sizes if family == "poisson" else np.ceil(8 * sizes)
    sd = rng.uniform(0, 0.5)
    counts = clean_counts(rng, family, sizes, own_rates(family, p, sd, rng.random(len(p))))
    up = (level > 0) ^ (rng.random() < 0.5) if has_control else (rng.random(k) < 0.5)[level]
    counts = np.where(rng.random(len(p)) < wrong, outliers(rng, family, sizes, p, sd, up), counts)
    data = pd.DataFrame({"y": counts, "size": sizes, "level": level, "x": x})
    fit, _ = Study(data, family, wrong, "", 0, 1).fit("y ~ C(level) + x")
    found = fit.compare("level", 0 if has_control else None)
    if has_control:
        truth = np.exp(effects[1:] - effects[0])
    else:
        left_out = dict(found.notes).get("average", "").replace(",", " ").split()
        truth = np.exp(
            effects - np.delete(effects, [int(w) for w in left_out if w.isdigit()]).mean()
        )
    return (found.low > truth).any(), (found.high < truth).any()


def whole_tables():
    print(
        "**Whole tables from `compare`**, with a covariate, Poisson or binomial, and a spread of "
        "up to 0.5. Outliers, at `eps_max`, push the arms away from the control, or each site in a "
        "direction of its own. A table misses on a side if any of its ends does (target: about "
        "2.5% on each side, and never over 5%)."
    )
    rows = []
    for name, (*design, runs) in TABLES.items():
        for eps in 0.05, 0.0:
            rng = generator(f"{name} {eps}")
            misses = np.array([table_misses(rng, *design, eps) for _ in range(runs)])
            rows.append([name, eps, runs, *map(percent, misses.T)])
    table(["levels", "eps_max", "tables", "a lower end misses", "an upper end misses"], rows)


def tally_margin(rng, eps):
    """How far inside the truth lies, as a share of the distance from the estimate to that end."""
    is_rate, spread = rng.random() < 0.5, rng.choice([1e-6, 0.05, 0.3, 1.5])
    beta = {"Intercept": rng.uniform(-2, 4) if is_rate else rng.uniform(-4, 2)}
    beta["x"] = rng.choice([0, rng.normal()])
    trials, reach = int(rng.choice([1, 2, 5, 40, 300])), rng.choice([1, 1.2, 1.5, 3, 100])
    term, side, share = str(rng.choice(list(beta))), rng.choice([-1, 1]), rng.uniform(0.05, 0.95)
    arms = []
    for x, part in enumerate([share, 1 - share]):
        eta = beta["Intercept"] + beta["x"] * x
        if is_rate:
            law = stats.nbinom(1 / spread, 1 / (1 + math.exp(eta) * spread))
        else:
            law = stats.betabinom(trials, *(1 / spread / special.expit([-eta, eta])))
        counts = np.arange(int(law.isf(1e-11)) + 5 if is_rate else trials + 1)
        way = side if x or term == "Intercept" else -side
        outlier = np.clip(way * math.ceil(way * law.mean() + reach * law.std()), 0, counts[-1])
        mass = (1 - eps) * law.pmf(counts) + eps * (counts == outlier)
        arms.append(pd.DataFrame({"y": counts, "x": x, "f": np.round(TALLIED_ROWS * part * mass)}))
    regression = robustci.poisson_regression if is_rate else robustci.binomial_regression
    effect = regression("y ~ x", pd.concat(arms), 1 if is_rate else trials, freq="f", eps_max=eps)[
        term
    ]
    with np.errstate(all="ignore"):
        ends = np.log(list(effect))
        return np.nan_to_num((beta[term] - ends) / (np.log(effect.estimate) - ends), nan=1).min()


def huge_tallies():
    print(
        "**Tallies of ten billion rows**, in which every count is as frequent as its law expects, "
        "with outliers at `eps_max` from 1 to 100 s.d. out. Chance plays no part, so any error of "
        "the allowance shows. The margin is how far inside the truth lies, as a share of the "
        "distance from the estimate to that end; below 0 is a miss."
    )
    bounds, rows = (0.0003, 0.01, 0.05, 0.15, 0.3), []
    for eps in bounds:
        rng = generator(f"tallies {eps}")
        margins = np.array([tally_margin(rng, eps) for _ in range(TALLIES // len(bounds))])
        rows.append([eps, len(margins), int((margins < 0).sum()), margins.min()])
    table(["eps_max", "tallies", "misses", "least margin"], rows)


if __name__ == "__main__":
    print("## Regression: tables of levels, and huge tallies\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    whole_tables()
    huge_tallies()
