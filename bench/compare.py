"""Comparisons of two groups: misses, length, planned power and shared days."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
from common import table
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep
from statsmodels.stats.rates import confint_poisson_2indep

import robustci
from robustci.contamination import sample_binomial, sample_poisson

LEVEL = 0.025
LOWER_END = {"confidence_level": 1 - LEVEL, "alternative": "greater"}
REPEATS, SLOW_REPEATS = 500, 100  # the second with overdispersed=True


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
            far = way * np.ceil(way * self.size * p + 3 * np.hypot(variance**0.5, self.spread))
            options = {"rate_sd": self.rate_sd, "seed": rng}
            if dirty:
                options |= {"eps": self.eps, "outliers": np.clip(far, 0, self.trials)}
            if self.trials:
                counts = sample_binomial(n * repeats, self.trials, p, **options)
            else:
                counts = sample_poisson(n * repeats, p, **options)
            groups.append(counts.reshape(n, repeats))
        return groups

    @property
    def spread(self):
        return self.size * self.rate_sd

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
        f"0.007 at the limit), or {SLOW_REPEATS} (0.016) where `rate_sd` is above 0 and "
        "`overdispersed=True`. For rates, statsmodels is `confint_poisson_2indep` with 'mover'."
    )
    cases = [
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
        Case((25, 300), None, (0.8, 0.4), 0.02, "ratio", 0.3),
    ]
    rows = []
    for seed, case in enumerate(cases):
        groups = case.draw(SLOW_REPEATS if case.rate_sd else REPEATS, seed, dirty=True)
        lows = case.compare(*groups, **LOWER_END).low, case.classical_ends(*groups)[0]
        rows.append([*case.label(), case.measure, *(np.mean(~(low <= case.truth)) for low in lows)])
    table([*HEAD, "measure", "miss", "statsmodels"], rows)


def length_table():
    print(
        "**Length** of the 95% interval for a difference on clean data, as a mean over 30 "
        "experiments (8 if overdispersed). It is divided by that of two 97.5% intervals subtracted "
        "(target: at most 0.8), and at `eps_max=0` by that of Newcombe's interval (target: 1.2)."
    )
    shapes = [(n, 100, 0.3) for n in (10, 30, 100, 1000)]
    shapes += [(30, 1, 0.3), (100, 1, 0.3), (1000, 1, 0.3), (100, 1000, 0.002), (1000, 10, 0.05)]
    cases = [Case((n, n), m, (p, p), eps) for eps in (0.05, 0.0) for n, m, p in shapes]
    cases += [Case((n, n), None, (rate, rate)) for n, rate in [(30, 20), (300, 3)]]
    cases += [Case((n, n), 1000, (0.1, 0.1), rate_sd=0.015) for n in (16, 30, 200)]
    rows = []
    for seed, case in enumerate(cases):
        groups = case.draw(8 if case.rate_sd else 30, seed)
        ours = case.compare(*groups).length
        fits = ~np.isnan(ours)
        subtracted = sum(case.own(counts, confidence_level=0.975).length for counts in groups)
        others = [subtracted]
        if not case.eps:
            others.append(np.diff(case.classical_ends(*groups), axis=0)[0])
        ratios = [ours[fits].mean() / other[fits].mean() for other in others]
        rows.append([*case.label(), ours[fits].mean(), *[*ratios, ""][:2]])
    table([*HEAD, "length", "÷ subtracted", "÷ Newcombe"], rows)


def power_table():
    print(
        "**Planned sizes.** The rows per group come from `binomial_sample_size` or "
        "`poisson_sample_size`. The power found is the share of clean experiments whose lower end "
        f"is above 0, of {REPEATS}, or of {SLOW_REPEATS} if overdispersed (target: within 0.05)."
    )
    plans = [
        (500, (0.06, 0.05), 0.05, 0.0, 0.8),
        (100, (0.38, 0.3), 0.05, 0.0, 0.8),
        (100, (0.312, 0.3), 0.05, 0.0, 0.9),
        (1, (0.3, 0.2), 0.02, 0.0, 0.8),
        (10, (0.55, 0.5), 0.0, 0.0, 0.5),
        (None, (12, 10), 0.1, 0.0, 0.8),
        (None, (0.3, 0.15), 0.02, 0.0, 0.8),
        (1000, (0.065, 0.05), 0.05, 0.01, 0.8),
        (None, (26, 20), 0.02, 5.0, 0.8),
    ]
    rows = []
    for seed, (trials, p, eps, rate_sd, power) in enumerate(plans):
        plan = robustci.binomial_sample_size if trials else robustci.poisson_sample_size
        n = plan(*p, trials or 1, power=power, eps_max=eps, rate_sd=rate_sd)
        case = Case((n, n), trials, p, eps, rate_sd=rate_sd)
        repeats = SLOW_REPEATS if rate_sd else REPEATS
        found = np.mean(case.compare(*case.draw(repeats, seed), **LOWER_END).low > 0)
        rows.append([*case.label(), power, found, f"{(found * (1 - found) / repeats) ** 0.5:.3f}"])
    table([*HEAD, "planned", "found", "standard error"], rows)


def shared_days_table():
    print(
        "**Arms that share each day's ups and downs.** For 28 days, 2,000 visitors a day go to "
        "either arm by a fair coin. Each day multiplies both arms' rates, 0.11 and 0.10, by one "
        "factor with a standard deviation of 25%. On 5% of days the first arm's conversions are "
        "multiplied by 1.5. Shown is the 95% interval for the ratio, at `eps_max=0.05`."
    )
    rng, days = np.random.default_rng(0), (28, REPEATS)
    first = rng.binomial(2000, 0.5, days)
    factor, visitors = rng.gamma(16, 1 / 16, days), np.array([first, 2000 - first])
    a, b = rng.binomial(visitors, np.array([0.11 * factor, 0.10 * factor]))
    a = np.where(rng.random(days) < 0.05, np.round(1.5 * a), a)
    shares = np.array(tuple(robustci.binomial_ci(a, a + b)))
    few = [x[:, :20] for x in (a, visitors[0], b, visitors[1])]
    found = {
        "the first arm's share of each day's conversions": shares / (1 - shares),
        "`binomial_compare`": robustci.binomial_compare(*few, measure="ratio"),
        "with `overdispersed=True`": robustci.binomial_compare(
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
    length_table()
    power_table()
    shared_days_table()
