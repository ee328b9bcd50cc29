"""How often each end misses, with outliers at rate eps_max."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import table
from scipy import stats

import robustci
from robustci.bounds.floor import binomial_least_favourable, poisson_least_favourable
from robustci.contamination import sample_binomial, sample_poisson

REPEATS, UNEQUAL_REPEATS, LEVEL = 2000, 500, 0.025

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


def miss_rates(counts, sizes, p, poisson, **options):
    """The share of samples whose lower end is too high, and whose upper end is too low."""
    interval = robustci.poisson_ci if poisson else robustci.binomial_ci
    options |= {"confidence_level": 1 - LEVEL, "axis": 1}
    with warnings.catch_warnings(action="ignore", category=robustci.RobustCIWarning):
        low = interval(counts, sizes, alternative="greater", **options).low
        high = interval(counts, sizes, alternative="less", **options).high
    return np.mean(~(low <= p)), np.mean(~(high >= p))


def outlier_laws(n, trials, p, eps_max, clean, values):
    """Each extreme, just outside the bulk, and least favourable against a decoy on each side."""
    gap, size = 2.5 * clean.std(), trials or 1
    for at in (values[0], values[-1], np.floor(clean.mean() - gap), np.ceil(clean.mean() + gap)):
        yield values == np.clip(at, values[0], values[-1])
    shift = ((eps_max + 2 * n**-0.5) * clean.std() + 1 / n) / size
    for decoy in {max(p - shift, 0), min(p + shift, 1 if trials else np.inf)} - {p}:
        if eps_max and trials:
            yield binomial_least_favourable(trials, p, decoy, eps_max=eps_max).pmf(values)
        elif eps_max:
            yield poisson_least_favourable(p, decoy, eps_max=eps_max).pmf(values)


def equal_sizes(setting):
    n, trials, p, eps_max = setting
    clean, rng = stats.binom(trials, p) if trials else stats.poisson(p), np.random.default_rng(0)
    values, worst = np.arange((trials or 1000) + 1), np.zeros(4)
    for law in outlier_laws(*setting, clean, values):
        mixture = (1 - eps_max) * clean.pmf(values) + eps_max * law
        seen = mixture > 1e-14
        freq = rng.multinomial(n, mixture[seen] / mixture[seen].sum(), REPEATS)
        data = (np.broadcast_to(values[seen], freq.shape), trials or 1, p, not trials)
        rates = [miss_rates(*data, eps_max=eps_max, method=m, freq=freq) for m in ("sharp", "band")]
        worst = np.maximum(worst, np.ravel(rates))
        if not eps_max:
            break
    return [n, trials or "Poisson", f"{p:g}", eps_max, *(f"{rate:.1%}" for rate in worst)]


def unequal_sizes(setting):
    n, trials, p, eps_max = setting
    rng, sizes = np.random.default_rng(0), np.geomspace(1, 20, n)
    sizes = (trials * sizes).round() if trials else sizes
    arguments, sample = ((sizes, p), sample_binomial) if trials else ((p, sizes), sample_poisson)
    counts = [
        sample(n, *arguments, eps=eps_max, outliers=-1, seed=rng) for _ in range(UNEQUAL_REPEATS)
    ]
    rates = [
        miss_rates(counts, sizes, p, not trials, eps_max=eps_max, method=m)
        for m in ("sharp", "band")
    ]
    label = f"{trials} to {20 * trials}" if trials else "Poisson, exposure 1 to 20"
    return [n, label, f"{p:g}", eps_max, *(f"{rate:.1%}" for rate in np.ravel(rates))]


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
    errors = [(LEVEL * (1 - LEVEL) / repeats) ** 0.5 for repeats in (REPEATS, UNEQUAL_REPEATS)]
    print(
        f"## Coverage\n\nHow often each end misses, where {LEVEL:.1%} is allowed, with outliers "
        "at rate `eps_max`. For a common size the figure is the worst of six outlier laws: each "
        "extreme, just outside the bulk on each side, and the least favourable law on each side "
        f"({REPEATS:,} samples each, standard error {errors[0]:.2%}). For unequal sizes the "
        f"outliers are impossible counts, the worst case for both ends ({UNEQUAL_REPEATS} "
        f"samples, standard error {errors[1]:.1%})."
    )
    with ProcessPoolExecutor() as pool:
        rows = [*pool.map(equal_sizes, EQUAL), *pool.map(unequal_sizes, UNEQUAL)]
    table(
        [
            "n",
            "trials",
            "p or rate",
            "eps_max",
            "sharp, low",
            "sharp, high",
            "band, low",
            "band, high",
        ],
        rows,
    )
    min_contamination()


if __name__ == "__main__":
    main()
