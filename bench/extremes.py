"""Coverage where numerical errors add up: huge tables, outliers at the bound, wild units."""

import math
import warnings

import numpy as np
from common import table
from scipy import special, stats

import robustci

EPS = 0, 0.01, 0.05, 0.05, 0.1, 0.2
DISTANCES = 0.5, 1, 2, 3, 4, 8, 1000  # of the outliers, in standard deviations
_Z = np.linspace(-8, 8, 1601)


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def scipy_law(binomial, size, p, spread):
    if binomial:
        shapes = (1 / (spread * (1 - p)), 1 / (spread * p)) if spread else ()
        return stats.betabinom(size, *shapes) if spread else stats.binom(size, p)
    mean = size * p
    return stats.nbinom(1 / spread, 1 / (1 + mean * spread)) if spread else stats.poisson(mean)


def outlier_at(law, z):
    return np.clip(np.round(law.mean() + z * np.maximum(law.std(), 1)), *law.support())


class Group:
    """A random law for one group. Its outliers push towards the side `way`."""

    def __init__(self, rng, binomial, eps, spread, way):
        self.rng, self.binomial, self.eps = rng, binomial, eps
        self.spread, self.z = spread * between(rng, 0.003, 2), way * rng.choice(DISTANCES)
        self.p = rng.uniform(0.01, 0.99) if binomial else between(rng, 1e-8, 1e8)
        self.largest = round(between(rng, 2, 2000)) if binomial else between(rng, 0.3, 300) / self.p
        self.ratio = rng.choice([1, 10, 1e3 if binomial else 1e10])

    def sizes(self, number):
        sizes = self.largest / self.ratio ** np.linspace(0, 1, number)
        return np.ceil(sizes) if self.binomial else sizes

    def table(self, n):
        """The counts, sizes and frequencies of n rows of up to three sizes."""
        parts, sizes = [], np.unique(self.sizes(3))
        for size in sizes:
            law = scipy_law(self.binomial, size, self.p, self.spread)
            x = np.arange(size + 1 if self.binomial else law.isf(1e-15) + 2)
            chances = np.append((1 - self.eps) * law.pmf(x), self.eps)
            freq = self.rng.multinomial(n // len(sizes), chances / chances.sum())
            parts.append([np.append(x, outlier_at(law, self.z)), np.full(len(freq), size), freq])
        counts, sizes, freq = np.hstack(parts)
        return counts[freq > 0], sizes[freq > 0], freq[freq > 0]

    def rows(self, n):
        """The counts and sizes of n rows, whose sizes all differ where they can."""
        sizes = self.rng.permutation(self.sizes(n))
        law = scipy_law(
            self.binomial, sizes.astype(int) if self.binomial else sizes, self.p, self.spread
        )
        wrong = self.rng.random(n) < self.eps
        return np.where(wrong, outlier_at(law, self.z), law.rvs(random_state=self.rng)), sizes


def one_group(rng, n, eps, way, as_table, **options):
    group = Group(rng, rng.random() < 0.5, eps, "overdispersed" in options, way)
    counts, sizes, *freq = group.table(n) if as_table else group.rows(n)
    call = robustci.binomial_ci if group.binomial else robustci.poisson_ci
    return call(counts, sizes, freq=freq[0] if freq else None, eps_max=eps, **options), group.p


def two_groups(rng, n, eps, way, as_table, **options):
    binomial = rng.random() < 0.5
    first, second = (Group(rng, binomial, eps, "overdispersed" in options, w) for w in (way, -way))
    (*one, freq1), (*two, freq2) = first.table(n), second.table(round(n * rng.uniform(0.3, 1)))
    call = robustci.binomial_compare if binomial else robustci.poisson_compare
    result = call(*one, *two, freq1=freq1, freq2=freq2, measure="ratio", eps_max=eps, **options)
    return result, first.p / second.p


def _split_chances(total, m1, m2, binomial, log_ratio, spread):
    """P(first count | total), averaged over the pair's own ratio by a plain sum."""
    x = np.arange(max(0, total - m2) * binomial, (min(total, m1) if binomial else total) + 1)
    ways = stats.hypergeom.logpmf(x, m1 + m2, m1, total) if binomial else 0
    ways = ways if binomial else np.log(special.binom(total, x)) + x * math.log(m1 / m2)
    chances = special.softmax(ways + np.outer(log_ratio + spread * _Z, x), axis=1)
    return x, special.softmax(-(_Z**2) / 2) @ chances


def pairs(rng, n, eps, way, as_table, **options):
    """Outliers put all of a pair's events in one group."""
    spread = between(rng, 0.05, 3) if "overdispersed" in options else 0.0
    if spread and rng.random() < 0.5:
        options = {"spread_max": spread}
    binomial, log_odds = as_table and rng.random() < 0.5, rng.normal(0, 2)
    m1, m2 = rng.integers(1, 300, 2) if binomial else (between(rng, 1e-10, 1e10), 1.0)
    log_ratio = log_odds - (0 if binomial else math.log(m1))
    if as_table:
        parts, most = [], min(m1 + m2 - 1, 200) if binomial else 200
        for total in np.unique([round(between(rng, 1, most + 0.4)) for _ in range(3)]):
            x, chances = _split_chances(total, m1, m2, binomial, log_ratio, spread)
            chances = (1 - eps) * chances + eps * (x == x[-int(way > 0)])
            parts.append([x, total - x, rng.multinomial(n // 3, chances / chances.sum())])
        x1, x2, freq = np.hstack(parts)
        options |= {"freq1": freq, "freq2": freq}
    else:
        totals = rng.poisson(between(rng, 1, 1e4) * rng.lognormal(0, 1, n))
        x1 = rng.binomial(totals, special.expit(rng.normal(log_odds, spread, n)))
        x1 = np.where(rng.random(n) < eps, totals * (way > 0), x1)
        x2 = totals - x1
    call = robustci.binomial_compare if binomial else robustci.poisson_compare
    return call(x1, m1, x2, m2, paired=True, eps_max=eps, **options), math.exp(log_ratio)


SPREAD, WATCHED = {"overdispersed": True}, {"sequential": True}
CASES = [  # the method, its designs, whether as a frequency table, the most rows, the samples
    ("sharp", one_group, {}, True, 1e12, 1000),
    ("band", one_group, {"method": "band"}, True, 1e12, 1000),
    ("overdispersed", one_group, SPREAD, True, 1e12, 1000),
    ("two groups", two_groups, {}, True, 1e12, 600),
    ("two groups, overdispersed", two_groups, SPREAD, True, 1e12, 200),
    ("paired", pairs, {}, True, 1e12, 1000),
    ("paired, overdispersed", pairs, SPREAD, True, 1e12, 600),
    ("sharp", one_group, {}, False, 1e6, 120),
    ("overdispersed", one_group, SPREAD, False, 1e6, 120),
    ("sequential", one_group, WATCHED, False, 1e5, 120),
    ("paired", pairs, {}, False, 2e4, 120),
    ("paired, overdispersed", pairs, SPREAD, False, 2e4, 120),
    ("paired, sequential", pairs, WATCHED, False, 2e4, 120),
]


def measure(name, design, options, as_table, most, samples):
    found = []
    for seed in range(samples):
        rng = np.random.default_rng([seed, round(math.log10(most)), len(name)])
        n, eps, way = round(between(rng, 30, most)), rng.choice(EPS), rng.choice([-1, 1])
        result, truth = design(rng, n, eps, way, as_table, **options)
        low = result.low > truth or (result.is_empty and way > 0)
        high = result.high < truth or (result.is_empty and way < 0)
        found.append([low, high, result.is_empty, n > math.sqrt(30 * most)])
    low, high, empty, large = np.transpose(found)
    misses = (
        f"{100 * low[part].mean():.1f} / {100 * high[part].mean():.1f}" for part in (~large, large)
    )
    rows = f"30 to {most:.0e}".replace("e+0", "e").replace("e+", "e")
    return name, "table" if as_table else "rows", rows, samples, *misses, int(empty.sum())


if __name__ == "__main__":
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    print("## Coverage at the extremes\n")
    print(
        "Each sample has a design of its own, drawn at random. The number of rows is even on the "
        "log scale, up to the most that `freq` or the method accepts; where every row has its own "
        "size, up to a million. `eps_max` is from 0 to 0.2, and outliers come at just that rate, "
        "from half a standard deviation out to a thousand, all on one side. Rates run from 1e-8 to "
        "1e8, and exposures lie up to 1e10 apart, within a group or between the groups. Spreads "
        "run from 0.003 to 2, and a pair's log ratio varies by up to 3. The figures are the "
        "percentages of samples in which the lower / upper end misses, of 2.5 allowed, for the "
        "smaller and the larger half of the designs. An empty interval counts as a miss of the end "
        "that the outliers push. The standard error is 0.7 for 1,000 samples, and 2 for 120."
    )
    header = "method", "given as", "rows", "samples", "smaller half", "larger half", "empty"
    table(header, [measure(*case) for case in CASES])
