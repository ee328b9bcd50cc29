"""How often each end misses, with outliers at rate eps_max; and how nearly intervals nest."""

import warnings

import numpy as np
from common import table
from scipy import stats

import robustci
from robustci.bounds.floor import binomial_least_favourable, poisson_least_favourable
from robustci.contamination import sample_binomial

WORST_REPEATS, REPEATS, UNEQUAL_REPEATS, LEVEL = 3000, 500, 400, 0.025
NEAR = 3  # standard deviations: far enough to score 0, and too near to be left out
METHODS, ENDS = ("sharp", "band"), ("low", "high")

# (n, trials or None for Poisson, p or rate, eps_max)
EQUAL = [
    (1, 100, 0.3, 0.01),
    (3, 10000, 0.5, 0.1),
    (30, 50, 0.2, 0.1),
    (100, 1, 0.3, 0.05),
    (100, 100, 0.3, 0.0),
    (100, 20, 0.0, 0.05),
    (100, 20, 1.0, 0.05),
    (1000, 5, 0.5, 0.05),
    (1000, 100, 0.3, 0.05),
    (1000, 100, 0.001, 0.05),
    (1000, 10000, 0.9999, 0.2),
    (100000, 100, 0.3, 0.05),
    (30, None, 0.5, 0.05),
    (1000, None, 30, 0.05),
    (100000, None, 3, 0.2),
]
# (n, smallest trials or None for Poisson, p or rate at the smallest exposure, eps_max)
UNEQUAL = [
    (30, 10, 0.2, 0.1),
    (1000, 20, 0.3, 0.05),
    (300, None, 0.05, 0.05),
    (1000, None, 10, 0.05),
]
# (n, usual trials or a range of them, p, the trials that 5% of the rows are recorded with)
WRONG = [
    (1000, (50, 50), 0.1, 500),
    (1000, (50, 50), 0.1, 100),
    (200, (50, 50), 0.1, 5),
    (200, (50, 50), 0.1, 20),
    (30, (50, 50), 0.1, 150),
    (1000, (50, 50), 0.004, 1000),
    (1000, (20, 400), 0.1, 1000),
    (1000, (20, 400), 0.02, 400),
    (5000, (20, 400), 0.02, 400),
]
LADDERS = {
    "eps_max": [0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2],
    "confidence_level": [0.8, 0.85, 0.9, 0.925, 0.95, 0.96, 0.975, 0.99],
}


def miss_rate(end, counts, sizes, p, poisson, **options):
    """The share of samples whose "low" end is too high, or whose "high" end is too low."""
    interval = robustci.poisson_ci if poisson else robustci.binomial_ci
    options |= {"confidence_level": 1 - LEVEL, "axis": 1}
    result = interval(counts, sizes, alternative={"low": "greater", "high": "less"}[end], **options)
    return 1 - result.contains(p).mean()


def outlier_laws(end, n, trials, p, eps_max, clean, values):
    """The laws that push this end inward: just outside the bulk, extreme, least favourable."""
    side = 1 if end == "low" else -1
    for at in (side * np.ceil(side * clean.mean() + NEAR * clean.std()), side * np.inf):
        yield values == np.clip(at, values[0], values[-1])
    shift = ((eps_max + 2 * n**-0.5) * clean.std() + 1 / n) / (trials or 1)
    decoy = np.clip(p + side * shift, 0, 1 if trials else np.inf)
    if not eps_max or decoy == p:
        yield clean.pmf(values)
    elif trials:
        yield binomial_least_favourable(trials, p, decoy, eps_max=eps_max).pmf(values)
    else:
        yield poisson_least_favourable(p, decoy, eps_max=eps_max).pmf(values)


def equal_sizes(setting):
    n, trials, p, eps_max = setting
    clean, rng = stats.binom(trials, p) if trials else stats.poisson(p), np.random.default_rng(0)
    values, rates = np.arange((trials or 1000) + 1), {method: [] for method in METHODS}
    for end in ENDS:
        laws = outlier_laws(end, *setting, clean, values)
        for law, repeats in zip(laws, (WORST_REPEATS, REPEATS, REPEATS), strict=True):
            mixture = (1 - eps_max) * clean.pmf(values) + eps_max * law
            seen = mixture > 1e-14
            freq = rng.multinomial(n, mixture[seen] / mixture[seen].sum(), repeats)
            data = (end, np.broadcast_to(values[seen], freq.shape), trials or 1, p, not trials)
            for method in METHODS:
                rates[method].append(miss_rate(*data, eps_max=eps_max, method=method, freq=freq))
    pairs = (pair for method in METHODS for pair in np.reshape(rates[method], (2, 3)).T)
    return [n, trials or "Poisson", f"{p:g}", eps_max, *map(percentages, pairs)]


def percentages(rates):
    return "/".join(f"{100 * rate:.1f}" for rate in rates)


def unequal_sizes(setting):
    n, trials, p, eps_max = setting
    rng, sizes, shape = np.random.default_rng(0), np.geomspace(1, 20, n), (UNEQUAL_REPEATS, n)
    sizes = (trials * sizes).astype(int) if trials else sizes
    clean = stats.binom(sizes, p) if trials else stats.poisson(p * sizes)
    rates = {method: [] for method in METHODS}
    for end, side in zip(ENDS, (1, -1), strict=True):
        near = (side * np.ceil(side * clean.mean() + NEAR * clean.std())).clip(*clean.support())
        counts = np.where(rng.random(shape) < eps_max, near, clean.rvs(shape, random_state=rng))
        for method in METHODS:
            rate = miss_rate(end, counts, sizes, p, not trials, eps_max=eps_max, method=method)
            rates[method].append(rate)
    label = f"{trials} to {20 * trials}" if trials else "Poisson, exposure 1 to 20"
    return [n, label, f"{p:g}", eps_max, *map(percentages, rates.values())]


def wrong_sizes(setting):
    n, (least, most), p, recorded = setting
    rng, shape = np.random.default_rng(0), (UNEQUAL_REPEATS, n)
    true = np.geomspace(least, most, n).round().astype(int)
    counts, trials = (
        rng.binomial(true, p, shape),
        np.where(rng.random(shape) < 0.05, recorded, true),
    )
    results = [robustci.binomial_ci(counts, trials, method=m, axis=1) for m in METHODS]
    rates = [percentages([1 - result.contains(p).mean()]) for result in results]
    return [n, least if least == most else f"{least} to {most}", f"{p:g}", recorded, *rates]


def inward_moves(counts, trials, method, name):
    """For each sample, how far an end comes inside an earlier rung's, in percent of the length."""
    options = ({name: value, "method": method, "axis": 1} for value in LADDERS[name])
    low, high = np.stack([tuple(robustci.binomial_ci(counts, trials, **o)) for o in options], 1)
    moves = np.maximum(low - np.fmin.accumulate(low), np.fmax.accumulate(high) - high)
    return 100 * np.nanmax(moves / (high - low), axis=0)


def nesting(n):
    rng = np.random.default_rng(0)
    samples = {m: rng.binomial(m, rng.uniform(0.03, 0.5, (20, 1)), (20, n)) for m in (3, 10, 100)}
    moves = [
        np.ravel([inward_moves(counts, m, method, name) for m, counts in samples.items()])
        for method in METHODS
        for name in LADDERS
    ]
    return [n, *(f"{np.median(each):.1f}/{each.max():.0f}" for each in moves)]


def min_contamination():
    samples = [
        sample_binomial(1000, 100, 0.3, eps=0.1, outliers=100, seed=k) for k in range(REPEATS)
    ]
    bounds = robustci.binomial_ci(
        samples, 100, eps_max=0.3, method="band", axis=1
    ).min_contamination
    print(
        "With 10% gross outliers among 1,000 counts of 100 trials, `min_contamination` has "
        f"median {np.median(bounds):.3f}. It is above 0.05 in {np.mean(bounds > 0.05):.1%} of "
        f"{REPEATS:,} samples, and above the true 0.1 in {np.mean(bounds > 0.1):.1%}, where 5% is "
        "allowed."
    )


def main() -> None:
    def size(repeats):
        error = 100 * (LEVEL * (1 - LEVEL) / repeats) ** 0.5
        return f"{repeats:,} samples, standard error {error:.2f}"

    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    print(
        "## Coverage\n\nThe percentage of samples in which the lower/upper end "
        f"misses; {100 * LEVEL} is allowed, and an empty interval counts as a miss. Outliers "
        "come at rate `eps_max`, on the side that harms that end. The worst place is "
        f"near the bulk, {NEAR} standard deviations out, where they score 0 and are not left out "
        f"({size(WORST_REPEATS)}). The others are at the extreme, or from the least favourable "
        f"law ({size(REPEATS)})."
    )
    first = ["n", "trials", "p or rate", "eps_max"]
    laws = [f"{method}: {law}" for method in METHODS for law in ("near", "extreme", "least fav.")]
    table(first + laws, map(equal_sizes, EQUAL))
    print(f"With unequal sizes, and outliers near the bulk ({size(UNEQUAL_REPEATS)}):")
    table([*first, *METHODS], map(unequal_sizes, UNEQUAL))
    min_contamination()
    print(
        "\n### Wrong sizes\n\nAll counts are clean, but 5% of the rows are recorded with the wrong "
        "trials. The proofs do not cover this. The table has the percentage of "
        f"{UNEQUAL_REPEATS} default 95% intervals that miss or are empty; the target is 5. In "
        "the last two rows the wrong size is no unusual one, but the largest of the true sizes. "
        "There `sharp` weighs the outliers above the average row, and can fall short."
    )
    table(["n", "true trials", "p", "recorded as", *METHODS], map(wrong_sizes, WRONG))
    print(
        "### Nesting\n\nRaising `eps_max` from 0 to 0.2, or the level from 80% to 99%, in small "
        "steps can move an end inward. The table has each sample's largest such move in percent of "
        "the length, as the median/maximum over 60 clean samples of 3, 10 or 100 trials."
    )
    names = [f"{method}: {name}" for method in METHODS for name in LADDERS]
    table(["n", *names], map(nesting, (5, 10, 30, 100, 1000)))


if __name__ == "__main__":
    main()
