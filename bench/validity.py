"""How often each end misses, with outliers at rate eps_max."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import table
from scipy import stats

import robustci
from robustci.bounds.floor import binomial_least_favourable, poisson_least_favourable
from robustci.contamination import sample_binomial, sample_poisson

EXTREME_REPEATS, REPEATS, LEVEL = 10_000, 1000, 0.025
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


def miss_rate(end, counts, sizes, p, poisson, **options):
    """The share of samples whose "low" end is too high, or whose "high" end is too low."""
    interval = robustci.poisson_ci if poisson else robustci.binomial_ci
    options |= {"confidence_level": 1 - LEVEL, "axis": 1}
    with warnings.catch_warnings(action="ignore", category=robustci.RobustCIWarning):
        result = interval(
            counts, sizes, alternative={"low": "greater", "high": "less"}[end], **options
        )
    return 1 - result.contains(p).mean()


def outlier_laws(end, n, trials, p, eps_max, clean, values):
    """The laws that push this end inward: extreme, just outside the bulk, least favourable."""
    side = 1 if end == "low" else -1
    for at in (side * np.inf, side * np.ceil(side * clean.mean() + 2.5 * clean.std())):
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
        for law, repeats in zip(laws, (EXTREME_REPEATS, REPEATS, REPEATS), strict=True):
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
    rng, sizes = np.random.default_rng(0), np.geomspace(1, 20, n)
    sizes = (trials * sizes).round() if trials else sizes
    arguments, sample = ((sizes, p), sample_binomial) if trials else ((p, sizes), sample_poisson)
    counts = [sample(n, *arguments, eps=eps_max, outliers=-1, seed=rng) for _ in range(REPEATS)]
    data = (counts, sizes, p, not trials)
    rates = [[miss_rate(end, *data, eps_max=eps_max, method=m) for end in ENDS] for m in METHODS]
    label = f"{trials} to {20 * trials}" if trials else "Poisson, exposure 1 to 20"
    return [n, label, f"{p:g}", eps_max, *map(percentages, rates)]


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

    print(
        "## Coverage\n\nThe percentage of samples in which the lower/upper end "
        f"misses; {100 * LEVEL} is allowed. Outliers come at rate `eps_max`, on the side that "
        f"harms that end. By the proofs the worst place is the extreme ({size(EXTREME_REPEATS)}). "
        "The others are just outside the bulk, and from the least favourable law "
        f"({size(REPEATS)})."
    )
    first = ["n", "trials", "p or rate", "eps_max"]
    laws = [f"{method}: {law}" for method in METHODS for law in ("extreme", "near", "least fav.")]
    with ProcessPoolExecutor() as pool:
        table(first + laws, pool.map(equal_sizes, EQUAL))
        print(
            "With unequal sizes, and impossible counts as the outliers, which is the worst case "
            f"for both ends ({size(REPEATS)}):"
        )
        table([*first, *METHODS], pool.map(unequal_sizes, UNEQUAL))
    min_contamination()


if __name__ == "__main__":
    main()
