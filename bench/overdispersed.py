"""Coverage and length of overdispersed=True, beside the usual ways to allow for a spread."""

import math
import warnings

import numpy as np
import statsmodels.api as sm
from common import table
from count_designs import binomial, other_rates, poisson
from scipy import special, stats

import robustci
from robustci._core.protocols import HIGH, LOW
from robustci._input.problems import read_sample
from robustci._laws.mixed import mixed_law
from robustci.overdispersed._interval import SpreadTests, margins, rules_out
from robustci.overdispersed._search import search_ends

LEVEL = 0.025
rng = np.random.default_rng(0)


def random_setting(fewest=15, most=3000, equal=0.7):
    """A design, n, φ and eps_max, as `RANDOM` describes them."""
    while True:
        n, mean = round(fewest * (most / fewest) ** rng.random()), 10 ** rng.uniform(-0.3, 2.7)
        ratio, cv = 1 if rng.random() < equal else 10, 10 ** rng.uniform(-1.3, 0.15)
        if rng.random() < 0.5:
            design = poisson(1)._replace(smallest=100, largest=100 * ratio, p=mean / 100)
        else:
            p = float(f"{10 ** rng.uniform(-2, -0.3):.2g}")
            design = binomial(trials := max(round(mean / p), 2), p, trials * ratio)
        size = np.mean(design.sizes(n))
        phi = 1 + cv**2 * design.family.variance(size, design.p)
        if phi < size / 2 or not design.family.bounded:
            return design, n, phi, float(rng.choice([0, 0.01, 0.05, 0.05, 0.1, 0.2]))


RANDOM = (
    "A random setting is binomial (p from 0.01 to 0.5) or Poisson, with a mean count from 0.5 to "
    "500, rates that vary by 5% to 140%, and 15 to 3,000 rows, all drawn evenly on the log scale. "
    "`eps_max` is from 0 to 0.2. Three in ten have sizes spread upward over a factor of 10."
)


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
NEAR_REJECTION = -0.4


def verdicts(design, n, phi, eps, z, side):
    """For one sample whose outliers pull this end inward: searched, missed, missed though kept."""
    (counts,) = spoil(design, design.draw(rng, 1, n, phi), phi, eps, side * z)
    truth = mixed_law(design.family, design.p, spread_for(design, n, phi))
    tests = SpreadTests(read_sample(design.family, counts, design.sizes(n)), eps, LEVEL, side)
    margin = margins([tests], truth).max()
    searched = margin > NEAR_REJECTION or rng.random() < 0.01
    missed = searched and side * search_ends([tests])[0].end > side * design.p
    return searched and margin <= 0, missed, missed and margin <= 0


def coverage(repeats=250, at_random=600):
    print("\n### Coverage\n")
    print(
        f"The percentage of {repeats} samples in which the lower / upper end misses; 2.5 is "
        f"allowed, and the standard error there is {100 * (0.025 * 0.975 / repeats) ** 0.5:.1f}. "
        "Outliers come at the rate `eps_max` and pull that end inward, from 1,000 standard "
        "deviations out or the edge of the range, or from 2. The search is run where the tests "
        f"come within {-NEAR_REJECTION} standard deviations of rejecting the truth, and on one in "
        f"100 of the other samples. The last line has {at_random} samples, each from its own "
        f"random setting. {RANDOM}"
    )
    groups = [
        ([setting] * repeats, [*setting[:2], *map("{:g}".format, setting[2:])])
        for setting in COVERAGE
    ]
    groups.append(([random_setting() for _ in range(at_random)], ["at random", "", "", ""]))
    rows, totals, samples = [], np.zeros(3, int), 0
    for settings, label in groups:
        found = np.array(
            [[[verdicts(*s, z, side) for side in (LOW, HIGH)] for z in (1000, 2)] for s in settings]
        )
        misses = 100 * found[..., 1].mean(axis=0)
        rows.append([*label, *(f"{low:.1f} / {high:.1f}" for low, high in misses)])
        totals, samples = totals + found.sum(axis=(0, 1, 2)), samples + 4 * len(settings)
    table(["counts", "n", "φ", "eps_max", "extreme", "near the bulk"], rows)
    print(
        f"In all, {totals[1]} of {samples:,} ends missed. The search was run on {totals[0]} ends "
        f"whose tests had kept the truth, and excluded it in {totals[2]} of them."
    )


# Other laws of the rates


def other_laws(repeats=20):
    print("\n### When the rates follow another law\n")
    print(
        "Poisson counts of mean 100 with no outliers, whose rates have the given coefficient of "
        f"variation. Percentages of {repeats} samples: the interval holds the mean / it misses or "
        "is empty with a warning / it misses in silence."
    )
    laws, rows = ["log-normal", "uniform", "two-point, even", "two-point, 1 in 5 high"], []
    for n, cv in (50, 0.5), (1000, 0.2), (1000, 0.5):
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


def false_alarms(settings=500):
    warned = 0
    for _ in range(settings):
        design, n, phi, eps = random_setting(most=1000)
        share, z = rng.choice([0, eps / 2]), rng.choice([-2, 2, 3, 5, 1000])
        counts = spoil(design, design.draw(rng, 1, n, phi), phi, share, z)
        with warnings.catch_warnings(record=True, action="always") as caught:
            intervals(design, counts, eps_max=eps)
        warned += bool(caught)
    print(
        f"Where the model is right, {warned} of {settings} random settings of up to 1,000 rows "
        "gave any warning. Half of them have outliers, near or far, at half of `eps_max`."
    )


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


def describe(design, n, phi, eps):
    return f"{design}, n = {n}, φ = {phi:.3g}, eps_max = {eps:g}"


def length(repeats=16):
    print("\n### Length\n")
    print(
        f"The mean length over {repeats} clean samples, as a multiple of the floor: the least that "
        "a valid interval could have with an unknown spread, by the normal approximation."
    )
    rows = []
    for design, n, phi, eps, floor in FLOORS:
        lengths = intervals(design, design.draw(rng, repeats, n, phi), eps_max=eps).length
        rows.append([describe(design, n, phi, eps), floor, lengths.mean() / floor])
    ratios = np.array([row[2:] for row in rows])
    rows.append(["geometric mean", "", *stats.gmean(ratios)])
    rows.append(["largest", "", *ratios.max(axis=0)])
    rows.append(["target", "", "1.2 mean"])
    table(["setting", "floor", "ours"], rows)


def without_outliers(repeats=6, settings=10):
    print("\n### With no outliers allowed for\n")
    print(
        "At `eps_max=0`, the length over that of the t-interval (target 1.3), and that of a "
        "difference of two equal groups over Welch's (target 1.4). Each is a mean over "
        f"{2 * repeats} or {repeats} samples. The {settings} random settings have equal sizes, "
        "from 200 rows up, and a third as many samples."
    )

    def ratios(design, n, phi, repeats):
        counts = design.draw(rng, 2 * repeats, n, phi)
        size, halves = design.smallest, (counts[:repeats], counts[repeats:])
        compare = getattr(robustci, f"{design.family.name}_compare")
        options = {"measure": "difference", "eps_max": 0, "overdispersed": True, "axis": 1}
        ours = (
            intervals(design, counts, eps_max=0),
            compare(halves[0], size, halves[1], size, **options),
        )
        theirs = (
            stats.ttest_1samp(counts, 0, axis=1),
            stats.ttest_ind(*halves, axis=1, equal_var=False),
        )
        return [
            float(np.mean(a.length * size / np.ptp(b.confidence_interval(), axis=0)))
            for a, b in zip(ours, theirs, strict=True)
        ]

    listed = [(binomial(50, 0.2), 200, 3), (poisson(3), 200, 6), (poisson(3), 2000, 6)]
    listed.append((poisson(0.5), 200, 2))
    rows = [[describe(*setting, 0), *ratios(*setting, repeats)] for setting in listed]
    drawn = [ratios(*random_setting(200, equal=1)[:3], repeats // 3) for _ in range(settings)]
    rows.append(["at random: geometric mean", *stats.gmean(drawn)])
    rows.append(["at random: largest", *np.max(drawn, axis=0)])
    table(["setting", "÷ t", "÷ Welch"], rows)


def with_a_bound(repeats=60, at_random=600):
    print("\n### Few rows\n")
    design, near, flagged, ends = binomial(125, 0.009), 0, 0, []
    for clean in design.draw(rng, repeats, 24):
        result = robustci.binomial_ci(lots := np.append(clean, 125), 125, spread_max=1)
        high, suspects = result.high, result.suspects(lots, 125)
        near, flagged = near + (high < 0.03), flagged + (high < 0.03 and suspects[-1])
        ends.append(high)
    print(
        "25 lots of 125 with p = 0.009, one of them recorded as 125, and `spread_max=1`: the upper "
        f"end was under 0.03 in {near} of {repeats} samples, with a median of "
        f"{np.median(ends):.3f}. That lot was flagged as well in {flagged}. The target is nine in "
        "ten.\n"
    )
    alarms = np.zeros(3, int)
    for _ in range(at_random):
        design, n, phi, eps = random_setting(most=300)
        (counts,) = spoil(design, design.draw(rng, 1, n, phi), phi, eps, rng.choice([-3, 3, 1000]))
        sample = read_sample(design.family, counts, design.sizes(n))
        true = mixed_law(design.family, design.p, spread_for(design, n, phi)).relative_sd
        alarms += [rules_out(sample, eps, 2 * LEVEL, factor * true) for factor in (1.5, 1, 0.5)]
    print(
        f"In {at_random} random settings of up to 300 rows, with outliers at the rate `eps_max`, "
        f"the data ruled out a bound of 1.5 times the true spread in {alarms[0]}, a bound equal to "
        f"it in {alarms[1]} (1% is allowed), and one of half of it in {alarms[2]}.\n"
    )
    design, ratios = binomial(1000, 0.04), []
    for clean in design.draw(rng, 15, 18, 3):
        before, after = (
            intervals(design, x[None]).high[0] for x in (clean, np.append(clean, [1000] * 2))
        )
        ratios.append(after / before)
    print(
        f"Adding two full rows to 18 of {design} and φ = 3 multiplied the upper end by "
        f"{np.median(ratios):.2f} in the median of {len(ratios)} samples, and by "
        f"{max(ratios):.2f} at most, with no bound on the spread.\n"
    )


def few_rows():
    print("The median length of 9 samples, over that of the t-interval with the true variance.")
    rows, ns = [], (5, 10, 15, 20, 30)
    for design, phi in (binomial(50, 0.2), 3), (poisson(25), 6):
        sd = math.sqrt(phi * design.family.variance(design.smallest, design.p)) / design.smallest
        lengths = [np.median(intervals(design, design.draw(rng, 9, n, phi)).length) for n in ns]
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


def rivals(repeats=25):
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
    for part in coverage, other_laws, false_alarms, length:
        part()
    for part in without_outliers, with_a_bound, few_rows, rivals, estimates:
        part()
