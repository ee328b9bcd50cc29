"""family_ci: coverage, length, warnings and speed."""

import math
import time
import warnings

import numpy as np
from common import table
from extremes import between
from scipy import special, stats

from robustci import RobustCIWarning, binomial_ci, family_ci, poisson_ci
from robustci._core.warning_types import listening

POSITIVE, ANY = (0, math.inf), (-math.inf, math.inf)


class _Truncated(stats.rv_discrete):
    def _pmf(self, k, mu):
        return stats.poisson.pmf(k, mu) / -np.expm1(-mu)


FAMILIES = {  # the family, its bounds, and the range from which the truth is drawn
    "normal mean": (lambda m: stats.norm(m, 2), ANY, (1e-3, 1e6)),
    "exponential mean": (lambda s: stats.expon(scale=s), POSITIVE, (1e-20, 1e20)),
    "Weibull scale": (lambda s: stats.weibull_min(1.7, scale=s), POSITIVE, (1e-3, 1e6)),
    "Cauchy centre": (stats.cauchy, ANY, (1e-3, 1e3)),
    "uniform's top": (lambda top: stats.uniform(0, top), POSITIVE, (1e-3, 1e3)),
    "geometric chance": (stats.geom, (0, 1), (0.001, 0.9)),
    "hypergeometric number": (lambda k: stats.hypergeom(500, k, 40), (0, 500), (5, 450)),
    "zero-truncated Poisson": (_Truncated(a=1), POSITIVE, (0.1, 30)),
}


def draw(rng, law, n, eps, way):
    """Outliers lie at one point, between the law's quartile and far beyond it."""
    far = special.ndtr(way * rng.choice([0.7, 1.5, 3, 6]))
    wrong = rng.random(n) < eps
    if isinstance(law.dist, _Truncated):  # scipy would invert its CDF value by value
        (mean,), places = law.args, np.where(wrong, far, rng.random(n))
        return stats.poisson.isf((1 - places) * -np.expm1(-mean), mean)
    return np.where(wrong, law.ppf(far), law.rvs(n, random_state=rng))


def coverage(repeats=300):
    print(
        "**Coverage.** Each sample has its own parameter and `eps_max` (0 to 0.2), and outliers at "
        "just that rate, all at one point on one side. The percentage of samples in which the "
        f"lower / upper end misses, of {repeats} for each range of rows and a third as many for "
        "the last; 2.5 is allowed, and the standard error is 0.9, or 1.6. An empty interval "
        "counts as a miss of the end that the outliers push."
    )
    ranges, rows = [(5, 30, repeats), (30, 3000, repeats), (3000, 10**5, repeats // 3)], []
    for k, (name, (family, bounds, truths)) in enumerate(FAMILIES.items()):
        rows.append([name])
        for fewest, most, samples in ranges:
            rng, misses = np.random.default_rng([k, most]), []
            for _ in range(samples):
                truth, n = between(rng, *truths), round(between(rng, fewest, most))
                truth = round(truth) if "number" in name else truth
                eps, way = rng.choice([0, 0.01, 0.05, 0.1, 0.2]), rng.choice([-1, 1])
                values = draw(rng, family(truth), n, eps, way)
                found = family_ci(values, family, bounds=bounds, eps_max=eps)
                pushed = found.is_empty * way * (-1 if "chance" in name else 1)
                misses.append([found.low > truth or pushed > 0, found.high < truth or pushed < 0])
            rows[-1].append("{:.1f} / {:.1f}".format(*100 * np.mean(misses, axis=0)))
    table(["family", *(f"{fewest:,} to {most:,} rows" for fewest, most, _ in ranges)], rows)


def against_our_own(settings=150, repeats=4):
    print(
        "**Given scipy's binomial or Poisson law**, the length over that of `binomial_ci` or "
        f"`poisson_ci` (target: at most 1.15), as the mean over {repeats} samples in each of "
        f"{settings} random settings: 30 to 10,000 rows, 1 to 1,000 trials or a mean from 0.05 to "
        "10,000, and `eps_max` from 0 to 0.1."
    )
    rng, ratios = np.random.default_rng(0), {"binomial": [], "Poisson": []}
    for _ in range(settings):
        n, eps = round(between(rng, 30, 10_000)), rng.choice([0, 0.01, 0.05, 0.1])
        trials = round(between(rng, 1, 1000)) * (rng.random() < 0.5)
        if trials:
            counts, family = (
                rng.binomial(trials, rng.uniform(0.02, 0.98), (repeats, n)),
                stats.binom,
            )
            own = binomial_ci(counts, trials, eps_max=eps, axis=1)
        else:
            counts, family = rng.poisson(between(rng, 0.05, 1e4), (repeats, n)), stats.poisson
            own = poisson_ci(counts, eps_max=eps, axis=1)
        law, bounds = (
            (lambda p, m=trials: stats.binom(m, p), (0, 1)) if trials else (family, POSITIVE)
        )
        lengths = [family_ci(x, law, bounds=bounds, eps_max=eps).length for x in counts]
        ratios["binomial" if trials else "Poisson"].append(np.nanmean(lengths / own.length))
    rows = [[name, len(r), float(np.mean(r)), float(max(r))] for name, r in ratios.items()]
    table(["family", "settings", "mean", "largest"], rows)


def normal_mean(repeats=200):
    print(
        "**A normal mean** with a known standard deviation of 1. The mean length on clean data, "
        f"and in brackets the coverage with 5% of outliers at 4, over {repeats} samples. The "
        "median's interval is the sign test's."
    )
    rng, rows = np.random.default_rng(0), []

    def intervals(x):
        n, ordered = len(x), np.sort(x)
        k, error = int(stats.binom.ppf(0.025, n, 0.5)), 1.96 / math.sqrt(n)
        ours = (family_ci(x, stats.norm, bounds=ANY, eps_max=eps) for eps in (0.05, 0))
        return [*map(tuple, ours), (x.mean() - error, x.mean() + error), ordered[[k - 1, -k]]]

    for n in 30, 1000, 10_000:
        clean = rng.normal(size=(repeats, n))
        dirty = np.where(rng.random(clean.shape) < 0.05, 4, clean)
        lengths = np.nanmean(np.diff([*map(intervals, clean[:20])])[..., 0], axis=0)
        ends = np.array([*map(intervals, dirty)])
        held = ((ends[..., 0] <= 0) & (ends[..., 1] >= 0)).mean(axis=0)
        rows.append([f"{n:,}", *(f"{a:.3f} ({b:.0%})" for a, b in zip(lengths, held, strict=True))])
    table(["rows", "ours", "ours at eps_max=0", "z-interval", "median"], rows)


def misfit(repeats=200):
    print(
        "**The wrong family.** The percentages of clean samples that warn, and that miss the "
        "parameter with no warning."
    )
    exponential = FAMILIES["exponential mean"][:2]
    cases = [
        ("normal, rightly", stats.norm(), (stats.norm, ANY), 0),
        ("normal with 1.3 times the s.d.", stats.norm(0, 1.3), (stats.norm, ANY), 0),
        ("normal with twice the s.d.", stats.norm(0, 2), (stats.norm, ANY), 0),
        ("exponential, rightly", stats.expon(), exponential, 1),
        ("gamma of shape 2, as exponential", stats.gamma(2, scale=0.5), exponential, 1),
        ("gamma of shape 0.5, as exponential", stats.gamma(0.5, scale=2), exponential, 1),
    ]
    rng, rows = np.random.default_rng(0), []
    for name, law, (family, bounds), truth in cases:
        rows.append([name])
        for n in 30, 1000:
            found = []
            for values in law.rvs((repeats, n), random_state=rng):
                with listening() as heard:
                    missed = truth not in family_ci(values, family, bounds=bounds)
                found.append([bool(heard), missed and not heard])
            rows[-1].append("{:.1f} / {:.1f}".format(*100 * np.mean(found, axis=0)))
    table(["values", "30 rows", "1,000 rows"], rows)


def speed():
    print("**Speed.** Processor seconds, with 2% of outliers. The targets are 0.3 and 10.")
    rng, rows = np.random.default_rng(0), []
    for name, (family, bounds, truths) in FAMILIES.items():
        rows.append([name])
        for n in 1000, 10**5:
            truth = math.sqrt(math.prod(truths))
            values = draw(rng, family(round(truth) if truth > 1 else truth), n, 0.02, 1)
            start = time.process_time()
            family_ci(values, family, bounds=bounds)
            rows[-1].append(float(f"{time.process_time() - start:.2g}"))
    table(["family", "1,000 values", "100,000 values"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RobustCIWarning)
    print("## Any family\n")
    for part in coverage, against_our_own, normal_mean, misfit, speed:
        part()
