"""Two groups, as the benchmarks of comparisons draw and compare them."""

from typing import NamedTuple

import numpy as np
from statsmodels.stats.proportion import confint_proportions_2indep
from statsmodels.stats.rates import confint_poisson_2indep

import robustci
from robustci.contamination import sample_binomial, sample_poisson

LEVEL = 0.025
LOWER_END = {"confidence_level": 1 - LEVEL, "alternative": "greater"}


class Case(NamedTuple):
    """Two groups. `trials` is None for Poisson counts."""

    n: tuple[int, int]
    trials: int | None
    p: tuple[float, float]
    eps: float = 0.05
    measure: str = "difference"
    rate_sd: float = 0.0

    @property
    def size(self):
        return self.trials or 1

    @property
    def truth(self):
        return measured(self.measure, *self.p)

    def label(self):
        sizes = f"{self.n[0]}, {self.n[1]}" if self.n[0] != self.n[1] else self.n[0]
        values = f"{self.p[0]:g}, {self.p[1]:g}" if self.p[0] != self.p[1] else self.p[0]
        return sizes, self.trials or "Poisson", values, self.rate_sd, self.eps

    def draw(self, repeats, seed, dirty=False):
        """Each group's counts, with a column for each experiment."""
        rng, groups = np.random.default_rng(seed), []
        for n, p, way in zip(self.n, self.p, (1, -1), strict=True):
            variance = self.size * p * (1 - p if self.trials else 1)
            count_sd = np.hypot(variance**0.5, self.size * self.rate_sd)
            far = way * np.ceil(way * self.size * p + 3 * count_sd)
            options = {"rate_sd": self.rate_sd, "seed": rng}
            if dirty:
                options |= {"eps": self.eps, "outliers": np.clip(far, 0, self.trials)}
            if self.trials:
                counts = sample_binomial(n * repeats, self.trials, p, **options)
            else:
                counts = sample_poisson(n * repeats, p, **options)
            groups.append(counts.reshape(n, repeats))
        return groups

    def compare(self, first, second, **options):
        function = robustci.binomial_compare if self.trials else robustci.poisson_compare
        options |= {"eps_max": self.eps, "measure": self.measure, "overdispersed": self.rate_sd > 0}
        return function(first, self.size, second, self.size, **options)

    def own(self, counts, **options):
        function = robustci.binomial_ci if self.trials else robustci.poisson_ci
        options |= {"eps_max": self.eps, "overdispersed": self.rate_sd > 0}
        return function(counts, self.size, **options)

    def classical(self, total1, total2):
        """statsmodels' 95% interval from the totals: its default for proportions."""
        sizes = [n * self.size for n in self.n]
        kind = {"difference": "diff", "ratio": "ratio", "odds_ratio": "odds-ratio"}[self.measure]
        if self.trials:
            return confint_proportions_2indep(total1, sizes[0], total2, sizes[1], compare=kind)
        return confint_poisson_2indep(total1, sizes[0], total2, sizes[1], "mover", kind)

    def classical_ends(self, first, second):
        return np.array([*map(self.classical, first.sum(axis=0), second.sum(axis=0))]).T


HEAD = ["rows", "trials", "p or rate", "rate_sd", "eps_max"]


def measured(measure, p1, p2):
    if measure == "odds_ratio":
        p1, p2 = p1 / (1 - p1), p2 / (1 - p2)
    return p1 - p2 if measure == "difference" else p1 / p2
