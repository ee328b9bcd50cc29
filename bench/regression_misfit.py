"""What a regression does off its model, and how often it warns."""

import numpy as np
import pandas as pd
from common import table
from regression_designs import KINDS, Kind, generator, own_rates, percent
from scipy import signal, special

RUNS = 400
BASE = Kind(rows=(50, 1000), mean=(5, 300), sd=(0.1, 0.8), families=("poisson",), wrong=0.0)
WARNINGS = {
    "suspects": "are suspects",
    "serial": "In the order of",
    "leverage": "extreme leverage",
    "parting": "estimates of",
    "convergence": "converge",
}


def lognormal(family, p, sd, places):
    return p * np.exp(sd * special.ndtri(places) - sd**2 / 2)


def two_point(family, p, sd, places):
    return p * np.where(places < 0.8, 1 - sd / 2, 1 + 2 * sd)


def extra_zeros(family, p, sd, places):
    return np.where(places < 0.2, 0, own_rates(family, p, sd, abs(places - 0.2) / 0.8) / 0.8)


def spread_by_arm(family, p, sd, places):
    """The first rows are the smaller arm."""
    first = np.arange(len(p)) < len(p) * 0.3
    return np.where(first, *(own_rates(family, p, each, places) for each in (sd, sd / 3)))


def autoregressive(family, p, sd, places):
    noise = special.ndtri(places)
    noise[1:] *= np.sqrt(1 - 0.7**2)
    return own_rates(family, p, sd, special.ndtr(signal.lfilter([1], [1, -0.7], noise)))


def wrong_covariate(change):
    def draw(rng):
        study = BASE.but(tested="slope").draw(rng)
        while study.truth == 0:
            study = BASE.but(tested="slope").draw(rng)
        wrong = rng.random(len(study.data)) < 0.05
        study.data.loc[wrong, "x0"] = change(rng, np.array(study.data.x0[wrong]))
        return study

    return draw


def in_time(rates=autoregressive, dated=True, block=None):
    def draw(rng):
        study = BASE.but(rows=(150, 1000)).draw(rng, rates)
        if dated:
            study.data.index = pd.date_range("2020-01-01", periods=len(study.data))
        if block:
            study.data["cluster"] = np.arange(len(study.data)) // block
        return study

    return draw


def with_rates(rates, **changes):
    return lambda rng: BASE.but(**changes).draw(rng, rates)


FAULTS = {
    "lognormal spread": with_rates(lognormal),
    "lognormal spread, with outliers": with_rates(lognormal, wrong=0.05),
    "lognormal spread, the intercept": with_rates(lognormal, tested="intercept"),
    "two-point spread": with_rates(two_point),
    "two-point spread, with outliers": with_rates(two_point, wrong=0.05),
    "two-point spread, the intercept": with_rates(two_point, tested="intercept"),
    "20% extra zeros": with_rates(extra_zeros),
    "20% extra zeros, the intercept": with_rates(extra_zeros, tested="intercept"),
    "three times the spread in one arm": with_rates(spread_by_arm, share=(0.3, 0.3)),
    "5% of a covariate ten times too large": wrong_covariate(lambda rng, x: 10 * x),
    "5% of a covariate set to 99": wrong_covariate(lambda rng, x: 0 * x + 99),
    "5% of a covariate from other rows": wrong_covariate(lambda rng, x: rng.permutation(x)),
    "15% of rows are outliers": with_rates(own_rates, wrong=0.15),
    "serial dependence, dated": in_time(),
    "serial dependence, undated": in_time(dated=False),
    "serial dependence, blocks of 7 as clusters": in_time(block=7),
    "serial dependence, blocks of 14 as clusters": in_time(block=14),
}


def off_the_model():
    print(
        f"**Off the model.** {RUNS} Poisson designs of 50 to 1,000 rows for each fault, at the "
        "default `eps_max`, with no outliers unless stated. The term is the arm's, or the faulty "
        "covariate's, and its truth is the ratio of the means. Serial dependence is an "
        "autoregression of 0.7 in the rates, under a before-and-after. A miss is at either end, so "
        "5% is nominal."
    )
    rows = []
    for name, draw in FAULTS.items():
        rng, found = generator(name), []
        for _ in range(RUNS):
            study = draw(rng)
            fit, heard = study.fit()
            found.append([any(study.misses(study.ends(fit))), bool(heard)])
        missed, warned = np.transpose(found)
        silent = [percent(missed & ~warned), percent(~warned[missed])]
        rows.append([name, percent(missed), percent(warned), *silent])
    table(["fault", "misses", "warns", "misses with no warning", "their share of misses"], rows)


def false_alarms():
    print(
        f'**False alarms.** {RUNS} clean, dated tables of each kind of design in "Regression: '
        'misses". The share of tables with each warning about the model, and with any suspect. '
        "Leverage is a fact of the design: a skewed covariate, or many terms, can have it."
    )
    rows, every = [], []
    for name, kind in KINDS.items():
        if kind.rows[1] > 10_000:
            continue
        rng, found = generator(f"clean {name}"), []
        for _ in range(RUNS):
            study = kind.but(wrong=0.0).draw(rng)
            study.data.index = pd.date_range("2000-01-01", periods=len(study.data))
            fit, heard = study.fit()
            found.append([words in " ".join(heard) for words in WARNINGS.values()])
            found[-1].append(fit.n_suspects > 0)
        rows.append([name, *map(percent, np.transpose(found))])
        every += found
    rows.append(["all", *map(percent, np.transpose(every))])
    table(["clean design", *WARNINGS, "any suspect"], rows)


if __name__ == "__main__":
    print("## Regression: off the model\n")
    off_the_model()
    false_alarms()
