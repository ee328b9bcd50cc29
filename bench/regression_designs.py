"""Regression designs, drawn at random, with outliers that push one end past the truth."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special, stats

import robustci
from robustci._core.warning_types import listening

DISTANCES = 1.5, 3, 1000  # of the outliers, in standard deviations
METHOD = (
    "Unless a kind says otherwise, a design has 20 to 1,000 rows, two arms of 30% to 50% and the "
    "rest, up to three normal covariates that go with the arm, a mean count of 1 to 300, and "
    "lognormal sizes (log s.d. up to 1). Half are Poisson and half binomial. Three in four have a "
    "spread, of up to 0.8 in the s.d. of the log rate or log odds, and six in ten an effect."
)


def generator(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


@dataclass
class Study:
    """One table, the call that fits it, and the truth of its tested term on the link's scale."""

    data: pd.DataFrame
    family: str  # "poisson", "odds_ratio" or "ratio"
    eps: float
    term: str
    truth: float
    side: int  # 1 if the outliers push the term up

    @property
    def covariates(self):
        return [name for name in self.data if name.startswith("x")]

    def fit(self, formula=None):
        """The fit, and what it warned of."""
        formula = formula or "y ~ " + " + ".join(self.covariates)
        options = {"eps_max": self.eps, "cluster": "cluster" if "cluster" in self.data else None}
        with listening() as heard:
            if self.family == "poisson":
                fit = robustci.poisson_regression(formula, self.data, "size", **options)
            else:
                options["measure"] = self.family
                fit = robustci.binomial_regression(formula, self.data, "size", **options)
        return fit, [str(warning) for warning in heard]

    def ends(self, fit):
        with np.errstate(divide="ignore"):
            return np.log(list(fit[self.term]))

    def misses(self, ends):
        """Whether the end that was pushed missed, and whether the other did."""
        return [ends[0] > self.truth, ends[1] < self.truth][:: self.side]


def own_rates(family, p, sd, places):
    """The rates of rows at these places in their gamma or beta laws."""
    if sd == 0:
        return p
    if family == "poisson":
        return p * stats.gamma.ppf(places, sd**-2, scale=sd**2)
    return special.betaincinv(1 / (sd**2 * (1 - p)), 1 / (sd**2 * p), places)


def clean_counts(rng, family, sizes, rates):
    if family == "poisson":
        return rng.poisson(sizes * rates)
    return rng.binomial(sizes.astype(np.int64), rates.clip(0, 1))


def count_variance(family, sizes, p, sd):
    if family == "poisson":
        return sizes * p * (1 + sizes * p * sd**2)
    shared = sd**2 * p * (1 - p)
    return sizes * p * (1 - p) * (1 + (sizes - 1) * shared / (1 + shared))


def outliers(rng, family, sizes, p, sd, up):
    """Counts at one distance from their means: above where `up`, and else below."""
    reach = rng.choice(DISTANCES) * np.sqrt(count_variance(family, sizes, p, sd))
    counts = np.where(up, np.ceil(sizes * p + reach), np.floor(sizes * p - reach))
    return counts.clip(0, np.inf if family == "poisson" else sizes)


@dataclass(frozen=True)
class Kind:
    """The ranges from which designs are drawn."""

    rows: tuple = (20, 1000)
    mean: tuple = (1, 300)  # of a count; with one trial, a proportion
    sd: tuple = (0, 0.8)
    share: tuple = (0.3, 0.5)  # of the smaller arm
    size_sd: tuple = (0, 1)
    covariates: tuple = (0, 3)
    families: tuple = ("poisson", "odds_ratio")
    one_trial: bool = False
    tested: str = "arm"  # or "slope", or "intercept"
    clusters: tuple | None = None
    eps: float = 0.05
    wrong: float | None = None  # the true chance of an outlier, if it is not eps

    def but(self, **changes):
        return replace(self, **changes)

    def _matrix(self, rng, units):
        n, count = len(units), units.max() + 1
        arm = units < max(3, round(rng.uniform(*self.share) * count))
        first = (arm ^ (rng.random() < 0.5)).astype(float)
        if self.tested == "slope":
            first = 0.5 * (rng.normal(size=n) if rng.random() < 0.5 else rng.exponential(size=n))
        k = min(rng.integers(self.covariates[0], self.covariates[1] + 1), n // 4)
        others = rng.normal(size=(n, k)) + 0.5 * np.outer(first, rng.normal(size=k))
        return np.column_stack([np.ones(n), first, others])

    def _means(self, rng, family, matrix):
        """The coefficients, and each row's size and mean rate."""
        n, k = len(matrix), matrix.shape[1] - 2
        effect = 0.7 * rng.normal() * (rng.random() < 0.6)
        beta = np.array([0, effect, *(0.5 * rng.normal(size=k) / math.sqrt(max(k, 1)))])
        mean, sizes = log_uniform(rng, *self.mean), rng.lognormal(0, rng.uniform(*self.size_sd), n)
        if family == "poisson":
            beta[0] = math.log(mean)
            return beta, sizes, np.exp(matrix @ beta)
        p = mean if self.one_trial else log_uniform(rng, 0.01, 0.6)
        sizes = np.ones(n) if self.one_trial else np.ceil(sizes * mean / p).clip(1, 1e11)
        if family == "ratio":
            beta[0] = min(math.log(p), math.log(0.95) - (matrix @ beta).max())
            return beta, sizes, np.exp(matrix @ beta)
        beta[0] = special.logit(p)
        return beta, sizes, special.expit(matrix @ beta)

    def draw(self, rng, rates=own_rates):
        n, family = round(log_uniform(rng, *self.rows)), str(rng.choice(self.families))
        units = np.arange(n)
        if self.clusters:
            count = min(round(log_uniform(rng, *self.clusters)), n // 2)
            units = np.sort(np.append(np.arange(count), rng.integers(count, size=n - count)))
        matrix = self._matrix(rng, units)
        beta, sizes, p = self._means(rng, family, matrix)
        sd = rng.uniform(*self.sd) * (self.sd[0] > 0 or rng.random() < 0.75)
        counts = clean_counts(rng, family, sizes, rates(family, p, sd, rng.random(n)[units]))

        j, side = int(self.tested != "intercept"), int(rng.choice([-1, 1]))
        slopes = sizes * p * (1 - p * (family == "odds_ratio"))
        weights = slopes**2 / count_variance(family, sizes, p, sd)
        pull = side * matrix @ np.linalg.inv(matrix.T * weights @ matrix)[j]
        wrong = (rng.random(n) < (self.eps if self.wrong is None else self.wrong))[units]
        counts = np.where(wrong, outliers(rng, family, sizes, p, sd, pull > 0), counts)

        data = pd.DataFrame(matrix[:, 1:]).add_prefix("x").assign(y=counts, size=sizes)
        if self.clusters:
            data["cluster"] = units
        return Study(data, family, self.eps, ("Intercept", "x0")[j], beta[j], side)


ONE_TRIAL = Kind(families=("odds_ratio",), one_trial=True, mean=(0.03, 0.5), rows=(30, 3000))
KINDS = {
    "ordinary": Kind(),
    "no spread": Kind(sd=(0, 0)),
    "20 to 30 rows": Kind(rows=(20, 30)),
    "an arm of 3% to 15%": Kind(share=(0.03, 0.15), rows=(20, 200)),
    "rare events, 0.02 to 0.5 a row": Kind(mean=(0.02, 0.5), rows=(50, 3000)),
    "rare events, a small arm, eps_max 0.005": Kind(
        mean=(0.02, 0.5), rows=(50, 3000), share=(0.03, 0.15), eps=0.005
    ),
    "sizes with a log s.d. of 2 to 5": Kind(size_sd=(2, 5), rows=(20, 200), sd=(0, 0.2)),
    "a spread of 1 to 2": Kind(sd=(1, 2)),
    "a slope": Kind(tested="slope"),
    "the intercept": Kind(tested="intercept"),
    "10 to 22 terms, 40 to 100 rows": Kind(covariates=(8, 20), rows=(40, 100)),
    "one trial a row": ONE_TRIAL,
    "risk ratios": Kind(families=("ratio",)),
    "eps_max 0.2": Kind(eps=0.2),
    "6 to 15 clusters": Kind(clusters=(6, 15), rows=(30, 500)),
    "15 to 200 clusters": Kind(clusters=(15, 200), rows=(400, 2000)),
    "1,000 to 10,000 rows": Kind(rows=(1000, 10_000), mean=(0.3, 100)),
    "10,000 to 100,000 rows": Kind(rows=(10_000, 100_000), mean=(0.3, 100)),
}


def percent(flags):
    return f"{100 * np.mean(flags):.1f}%" if len(flags) else "none"
