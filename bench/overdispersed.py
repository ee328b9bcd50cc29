"""Coverage and length of overdispersed=True, beside the usual ways to allow for a spread."""

import math
import warnings

import numpy as np
import statsmodels.api as sm
from common import table
from count_designs import binomial, other_rates, poisson
from scipy import special, stats

from robustci._core.families import HIGH, LOW
from robustci._core.input import read_sample
from robustci._core.laws import mixed_law
from robustci.overdispersed._interval import search_end, tests_of_end

LEVEL = 0.025
rng = np.random.default_rng(0)


def spread_for(design, n, phi):
    """The spread at which `design.draw` makes its counts."""
    size, p = np.mean(design.sizes(n)), design.p
    return (phi - 1) / ((size - phi) * p * (1 - p) if design.family.bounded else size * p)


def spoil(design, counts, phi, eps, z):
    """Outliers z standard deviations of an overdispersed count from its mean."""
    n = counts.shape[1]
    sizes, law = (
        np.asarray(design.sizes(n)),
        mixed_law(design.family, design.p, spread_for(design, n, phi)),
    )
    wrong = np.rint(sizes * design.p + z * np.sqrt(law.variance(sizes)))
    return np.where(
        rng.random(counts.shape) < eps, wrong.clip(0, design.family.largest(sizes)), counts
    )


def intervals(design, counts, **options):
    return design.call("ci", counts, overdispersed=True, **options)


# Coverage

COVERAGE = [
    (binomial(50, 0.2), 5, 3, 0.05),
    (binomial(50, 0.2), 12, 1, 0.1),
    (binomial(50, 0.2), 30, 3, 0.05),
    (binomial(3, 0.4), 200, 1.5, 0.05),
    (binomial(2000, 0.04), 100, 100, 0.05),
    (binomial(100, 0.3), 1000, 1, 0.05),
    (binomial(100, 0.3), 10_000, 10, 0.05),
    (poisson(25), 8, 6, 0.05),
    (poisson(25), 60, 100, 0.1),
    (poisson(0.1), 1000, 1.5, 0.02),
    (poisson(0.6), 200, 1, 0.05),
    (poisson(6), 10_000, 8, 0),
    (binomial(5, 0.3, 100), 25, 4, 0.05),
    (binomial(10**4, 0.04, 10**6), 60, 100, 0.05),
    (poisson(0.2, 20), 300, 2, 0.05),
    (poisson(10, 50), 300, 10, 0.05),
]
NEAR_REJECTION = -0.5


def misses(design, n, phi, eps, z, side, repeats=1000):
    """The share of samples in which this end misses, with outliers that pull it inward."""
    family, sizes = design.family, design.sizes(n)
    truth, count = mixed_law(family, design.p, spread_for(design, n, phi)), 0
    for counts in spoil(design, design.draw(rng, repeats, n, phi), phi, eps, side * z):
        tests = tests_of_end(sample := read_sample(family, counts, sizes), eps, LEVEL, side)
        if tests.margin(truth) > NEAR_REJECTION:
            count += side * search_end(sample, eps, LEVEL, side).end > side * design.p
    return 100 * count / repeats


def coverage():
    print("\n### Coverage\n")
    print(
        "The percentage of 1,000 samples in which the lower / upper end misses; 2.5 is allowed, "
        "and the standard error there is 0.5. Outliers come at the rate `eps_max` and pull that "
        "end inward, from 1,000 standard deviations out or the edge of the range, or from 2. An "
        "end can miss only if its tests reject the truth, so the search is run where they come "
        "within half a standard deviation of that."
    )
    rows = []
    for design, n, phi, eps in COVERAGE:
        cells = [[misses(design, n, phi, eps, z, side) for side in (LOW, HIGH)] for z in (1000, 2)]
        rows.append(
            [design, n, f"{phi:g}", f"{eps:g}", *(f"{low:.1f} / {high:.1f}" for low, high in cells)]
        )
    table(["counts", "n", "φ", "eps_max", "extreme", "near the bulk"], rows)


def overshoot(search):
    """How far outside the end a fine grid finds a survivor, over the end's distance."""
    side, plane = search.side, search.plane
    end = side * (special.logit(search.end) if plane.family.bounded else math.log(search.end))
    visited = np.unique([0, *search.slices, plane.t_top])
    spreads = np.interp(np.arange(0, len(visited) - 1, 0.1), np.arange(len(visited)), visited)
    found = 0.0
    for share in 0.001, 0.01, 0.02, 0.05, 0.1, 0.3:
        y = side * (end - share * (side * plane.y0 - end))
        spreads = [t for t in spreads if search.tests.margin(plane.law(y, t)) <= 0]
        found = share if spreads else found
    return found


def finer_grid():
    found = []
    for design, n, phi, eps in COVERAGE:
        for counts in spoil(design, design.draw(rng, 4, n, phi), phi, eps / 2, 3):
            sample = read_sample(design.family, counts, design.sizes(n))
            searches = (search_end(sample, eps, LEVEL, side) for side in (LOW, HIGH))
            found += [overshoot(s) for s in searches if 0 < s.end < design.family.top]
    print(
        "The search against a grid of ten times as many spreads, in these settings: the grid "
        f"found a survivor outside {np.count_nonzero(found)} of {len(found)} ends"
        + (
            f", by about {max(found):.1%} of the end's distance from the centre at most."
            if any(found)
            else "."
        )
    )


# Other laws of the rates


def other_laws(repeats=100):
    print("\n### When the rates follow another law\n")
    print(
        "Poisson counts of mean 100 with no outliers, whose rates have the given coefficient of "
        f"variation. Percentages of {repeats} samples: the interval holds the mean / it misses or "
        "is empty with a warning / it misses in silence."
    )
    laws, rows = ["log-normal", "uniform", "two-point, even", "two-point, 1 in 5 high"], []
    for n, cv in (50, 0.2), (50, 0.5), (1000, 0.2), (1000, 0.5):
        rows.append([n, f"{cv:g}"])
        for law in laws:
            tally = [0, 0, 0]
            for counts in rng.poisson(100 * other_rates(rng, law, cv, (repeats, 1, n))):
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    held = intervals(poisson(100), counts).contains(100)[0]
                tally[0 if held else 1 if caught else 2] += 100 / repeats
            rows[-1].append(" / ".join(f"{share:.0f}" for share in tally))
    table(["n", "variation", *laws], rows)


# Length

# The last number is the least mean length for an unknown spread, by the normal approximation.
FLOORS = [
    (binomial(50, 0.2), 30, 3, 0.05, 0.0951),
    (binomial(20, 0.3), 100, 2, 0.05, 0.0809),
    (binomial(200, 0.05), 100, 5, 0.1, 0.0242),
    (binomial(100, 0.3), 1000, 1, 0.05, 0.0105),
    (binomial(100, 0.3), 1000, 4, 0.05, 0.0243),
    (binomial(10, 0.1), 1000, 2, 0.05, 0.0370),
    (binomial(50, 0.5), 10_000, 3, 0.05, 0.0199),
    (poisson(25), 60, 6, 0.05, 8.57),
    (poisson(0.6), 200, 1, 0.05, 0.321),
    (poisson(0.65), 260, 1.5, 0.05, 0.410),
    (poisson(100), 365, 10, 0.02, 8.61),
    (poisson(1.7), 1000, 2.2, 0.05, 0.526),
    (poisson(6), 4000, 8, 0.05, 1.35),
]


def unequal(design, n):
    """The same total, spread geometrically over a factor of 20."""
    share = 1 / np.geomspace(1, 20, n).mean()
    if design.family.bounded:
        return binomial(max(design.smallest * share, 1), design.p, 20 * design.smallest * share)
    return design._replace(smallest=20, largest=400, p=design.p * share / 20)


def relative_length(design, n, phi, eps, repeats):
    return intervals(design, design.draw(rng, repeats, n, phi), eps_max=eps).length / design.p


def gross_shift(design, n, phi, eps, repeats=12):
    """How far gross rows move an end on average, as a share of the length; the worse end."""
    clean, added = design.draw(rng, repeats, n, phi), max(round(2 / 3 * eps * n), 1)
    far = np.full((repeats, added), min(design.family.largest(design.smallest), 1e18))
    before, after = (intervals(design, x, eps_max=eps) for x in (clean, np.hstack([clean, far])))
    return max(np.mean(np.abs(a - b) / before.length) for a, b in zip(before, after, strict=True))


def length():
    print("\n### Length\n")
    print(
        "The mean length over 60 clean samples, as a multiple of the floor: the least that a "
        "valid interval could have with an unknown spread, by the normal approximation. "
        '"Unequal" spreads the sizes over a factor of 20 with the same total and about the same '
        'spread, and is a multiple of the length at equal sizes (24 samples). "Gross" adds two '
        "thirds of `eps_max` in rows that are full, or 10¹⁸, and gives the mean movement of the "
        "end that moves more, over the length (12 samples)."
    )
    rows = []
    for design, n, phi, eps, floor in FLOORS:
        equal = relative_length(design, n, phi, eps, 60).mean()
        uneven = relative_length(unequal(design, n), n, phi, eps, 24).mean()
        setting = f"{design}, n = {n}, φ = {phi:g}, eps_max = {eps:g}"
        rows.append(
            [
                setting,
                floor,
                equal * design.p / floor,
                uneven / equal,
                gross_shift(design, n, phi, eps),
            ]
        )
    ratios = np.array([row[2:] for row in rows])
    rows.append(["geometric mean", "", *stats.gmean(ratios[:, :2]), ""])
    rows.append(["largest", "", *ratios.max(axis=0)])
    rows.append(["target", "", "1.4 mean, 1.8", "1.3", ""])
    table(["setting", "floor", "ours", "unequal", "gross"], rows)


def few_rows():
    print("With few rows: the median length over that of the t-interval with the true variance.")
    rows, ns = [], (5, 10, 15, 20, 30)
    for design, phi in (binomial(50, 0.2), 3), (poisson(25), 6):
        sd = math.sqrt(phi * design.family.variance(design.smallest, design.p)) / design.smallest
        lengths = [np.median(intervals(design, design.draw(rng, 31, n, phi)).length) for n in ns]
        rows.append(
            [
                f"{design}, φ = {phi}",
                *(lengths / (2 * stats.t.isf(LEVEL, np.subtract(ns, 1)) * sd / np.sqrt(ns))),
            ]
        )
    table(["counts", *(f"n = {n}" for n in ns)], rows)


# Beside other methods


def t_interval(family, counts, sizes):
    return stats.ttest_1samp(counts / sizes, 0).confidence_interval()


def quasi_likelihood(family, counts, sizes):
    ones = np.ones(len(counts))
    law = sm.families.Binomial() if family.bounded else sm.families.Poisson()
    fit = sm.GLM(counts / sizes, ones, family=law, var_weights=sizes).fit(scale="X2")
    return law.link.inverse(fit.conf_int()[0])


def winsorised(family, counts, sizes):
    """The pooled rate, with a dispersion from z-scores winsorised at 10% (Spiegelhalter 2005)."""
    p = counts.sum() / sizes.sum()
    z = (counts - sizes * p) / np.sqrt(family.variance(sizes, p))
    phi = max(np.mean(z.clip(*np.quantile(z, [0.1, 0.9])) ** 2), 1)
    return p + np.array([-1, 1]) * special.ndtri(1 - LEVEL) * math.sqrt(
        phi * family.variance(1, p) / sizes.sum()
    )


def rivals(repeats=100):
    print("\n### Beside other methods\n")
    print(
        f"Coverage, and in brackets the median length as a share of the truth, over {repeats} "
        "samples. The others are a t-interval on the rows' rates, statsmodels' quasi-likelihood "
        "interval, and the pooled rate with a dispersion from z-scores winsorised at 10%, as in "
        "funnel plots. The outliers lie 10 standard deviations above the mean."
    )
    methods, rows = (t_interval, quasi_likelihood, winsorised), []
    for design, n, phi in (
        (binomial(2000, 0.04), 60, 3),
        (binomial(500, 0.04, 5000), 365, 20),
        (poisson(6), 1000, 8),
    ):
        sizes = np.broadcast_to(design.sizes(n), n)
        for eps in 0, 0.05:
            counts = spoil(design, design.draw(rng, repeats, n, phi), phi, eps, 10)
            ends = [np.transpose(intervals(design, counts))]
            ends += [
                np.array([method(design.family, x, sizes) for x in counts]) for method in methods
            ]
            rows.append([f"{design}, n = {n}, φ = {phi}", f"{eps:.0%}"])
            for low, high in map(np.transpose, ends):
                held = np.mean((low <= design.p) & (design.p <= high))
                rows[-1].append(f"{held:.2f} ({np.nanmedian(high - low) / design.p:.2f})")
    table(["counts", "outliers", "ours", "t", "quasi-likelihood", "winsorised"], rows)


def estimates(repeats=60):
    print("\n### The estimate\n")
    print(
        f"Its root mean squared error over that of the clean rows' pooled rate, in {repeats} "
        "samples."
    )
    rows = []
    for design, n, phi in (
        (binomial(50, 0.2), 30, 3),
        (poisson(0.65), 260, 1.5),
        (poisson(6), 1000, 8),
    ):
        clean, rows = (
            design.draw(rng, repeats, n, phi),
            [*rows, [f"{design}, n = {n}, φ = {phi:g}"]],
        )
        for counts in clean, spoil(design, clean, phi, 0.05, 1000):
            found = design.call("estimate", counts, overdispersed=True)
            pooled = np.mean(clean, axis=1, where=counts == clean) / design.smallest
            rows[-1].append(
                float(np.linalg.norm(found - design.p) / np.linalg.norm(pooled - design.p))
            )
    table(["counts", "clean", "5% gross outliers"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("## Overdispersed rows\n")
    print("`overdispersed=True` at the 95% level. φ is the dispersion of a row of the mean size.")
    for part in coverage, finer_grid, other_laws, length, few_rows, rivals, estimates:
        part()
