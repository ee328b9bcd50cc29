"""Mean lengths against the floor: clean data, gross outliers, unequal sizes, and adaptation."""

import warnings

import numpy as np
from common import table

import robustci
from robustci.contamination import sample_binomial, sample_poisson

REPEATS = 200

# (n, trials, p, eps_max)
BINOMIAL = [
    (30, 50, 0.2, 0.1),
    (100, 20, 0.3, 0.05),
    (100, 100, 0.3, 0),
    (1000, 5, 0.5, 0.05),
    (1000, 100, 0.3, 0.05),
    (1000, 100, 0.005, 0.05),
    (1000, 100, 0.3, 0.2),
    (100000, 100, 0.3, 0.05),
    (10, 100, 0.3, 0.05),
    (30, 10, 0.5, 0.05),
    (30, 1000, 0.1, 0.2),
    (100, 1, 0.3, 0.05),
    (100, 2, 0.5, 0.1),
    (100, 100, 0.01, 0.05),
    (100, 10000, 0.5, 0.1),
    (300, 30, 0.9, 0.01),
    (1000, 3, 0.2, 0.05),
    (1000, 10, 0.99, 0.05),
    (1000, 1000, 0.02, 0.1),
    (10000, 20, 0.1, 0.05),
    (10000, 10000, 0.3, 0.01),
    (10000, 50, 0.5, 0.1),
]
# (n, rate, eps_max)
POISSON = [
    (10, 30, 0.05),
    (26, 20, 0.1),
    (30, 1, 0.05),
    (30, 5, 0.05),
    (30, 100, 0.2),
    (100, 0.3, 0.05),
    (100, 2, 0.1),
    (100, 6, 0.05),
    (100, 30, 0),
    (100, 10000, 0.1),
    (280, 0.7, 0.05),
    (300, 3, 0.01),
    (1000, 0.05, 0.05),
    (1000, 0.5, 0.05),
    (1000, 3, 0.05),
    (1000, 30, 0.05),
    (1000, 30, 0.2),
    (1000, 1000000, 0.05),
    (10000, 2, 0.05),
    (10000, 100, 0.01),
    (100000, 30, 0.05),
]


def mean_length(
    family, n, size, p, eps_max, method="sharp", eps=0.0, outliers=None, repeats=REPEATS
):
    """The mean length over seeded samples; an empty interval has length 0."""
    rng, lengths = np.random.default_rng(0), []
    for _ in range(repeats):
        if family == "binomial":
            counts = sample_binomial(n, size, p, eps=eps, outliers=outliers, seed=rng)
        else:
            counts = sample_poisson(n, p, size, eps=eps, outliers=outliers, seed=rng)
        interval = getattr(robustci, f"{family}_ci")(counts, size, eps_max=eps_max, method=method)
        lengths.append(0.0 if interval.is_empty else interval.length)
    return float(np.mean(lengths))


def spread_sizes(family, n, size):
    """Sizes spread geometrically over a factor of 20, with the same total; None if too small."""
    sizes = np.geomspace(1, 20, n)
    sizes *= size / sizes.mean()
    if family == "poisson":
        return sizes
    return np.diff(sizes.cumsum().round(), prepend=0) if sizes[0] >= 1 else None


def measure(family, n, size, p, eps_max):
    """The floor, and each length as a ratio."""
    setting = (family, n, size, p, eps_max)
    if family == "binomial":
        floor, gross = robustci.binomial_floor(n, size, p, eps_max=eps_max), (0, size)
    else:
        floor, gross = robustci.poisson_floor(n, p, eps_max=eps_max), (0, 1e18)
    clean = [mean_length(*setting, method) for method in ("sharp", "band", "paper")]
    dirty = max(mean_length(*setting, eps=eps_max / 2, outliers=at) for at in gross)
    sizes, unequal = spread_sizes(family, n, size), [np.nan, np.nan]
    if sizes is not None:
        repeats = max(5, min(40, 40000 // n))
        unequal = [
            mean_length(family, n, sizes, p, eps_max, method, repeats=repeats) / equal
            for method, equal in zip(("sharp", "band"), clean, strict=False)
        ]
    return [floor, *(length / floor for length in [*clean, dirty]), *unequal]


def report(family, settings):
    print(f"### {family.capitalize()}")
    rows = [measure(family, *setting) for setting in settings]
    ratios = np.array(rows)[:, 1:]
    summary = [
        ["geometric mean", "", *np.exp(np.nanmean(np.log(ratios), axis=0))],
        ["largest", "", *np.nanmax(ratios, axis=0)],
        ["target", "", "1.12 mean, 1.3", "", "", "1.8", "1.5", ""],
    ]
    labels = [s if family == "binomial" else (s[0], *s[2:]) for s in settings]
    body = [
        [", ".join(map(str, label)), *("–" if np.isnan(cell) else cell for cell in row)]
        for label, row in zip(labels, rows, strict=True)
    ]
    first = "n, trials, p, eps_max" if family == "binomial" else "n, rate, eps_max"
    table(
        [
            first,
            "floor",
            "sharp",
            "band",
            "paper",
            "sharp, gross",
            "sharp, unequal",
            "band, unequal",
        ],
        body + summary,
    )


def main() -> None:
    warnings.simplefilter("ignore", robustci.EmptyIntervalWarning)
    print(
        f"## Length\n\nMean length of the 95% interval over {REPEATS} seeded samples, as a "
        "multiple of "
        'the floor for clean data. "Gross" spends half of `eps_max` on outliers at the worse of '
        'the two extremes (for Poisson, 0 and 10¹⁸). "Unequal" spreads the sizes geometrically '
        "over a factor of 20, keeps n and the total, and is a multiple of the same method's length "
        "at equal sizes (5 to 40 samples; – where some rows would have no trials).\n"
    )
    report("binomial", BINOMIAL)
    report("poisson", [(n, 1.0, rate, eps_max) for n, rate, eps_max in POISSON])


if __name__ == "__main__":
    main()
