"""Mean lengths against the floor: clean data, gross outliers, unequal sizes, and adaptation."""

import warnings

import numpy as np
from common import table
from scipy import stats

import robustci
from robustci.contamination import sample_binomial, sample_poisson

REPEATS, EXACT = 200, ("sharp", "band")
NEVER = 1e-6  # the chance that a clean sample shows a count that we call gross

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


def draw(family, n, size, p, eps=0.0, outliers=None, repeats=REPEATS):
    """Seeded samples, one in each row."""
    rng = np.random.default_rng(0)
    sample, law = (
        (sample_binomial, (size, p)) if family == "binomial" else (sample_poisson, (p, size))
    )
    return np.array([sample(n, *law, eps=eps, outliers=outliers, seed=rng) for _ in range(repeats)])


def intervals(family, counts, size, eps_max, method):
    return getattr(robustci, f"{family}_ci")(counts, size, eps_max=eps_max, method=method, axis=1)


def mean_length(family, n, size, p, eps_max, method="sharp", **options):
    """The mean length over seeded samples; an empty interval has length 0."""
    result = intervals(family, draw(family, n, size, p, **options), size, eps_max, method)
    return float(np.where(result.is_empty, 0.0, result.length).mean())


def extremes(family, size):
    return (0, size) if family == "binomial" else (0, 1e18)


def gross_values(family, n, size, p):
    """An impossible count, and each extreme that clean samples all but never show."""
    law = stats.binom(size, p) if family == "binomial" else stats.poisson(p)
    return [-1, *(x for x in extremes(family, size) if n * law.pmf(x) < NEVER)]


def movement(family, n, size, p, eps_max, method):
    """How far an end moves on average, over the length, for the worse end and gross value."""
    clean, share = draw(family, n, size, p, repeats=REPEATS // 4), 2 / 3 * eps_max
    if not (added := int(n * share / (1 - share))):
        return np.nan
    before, moves = intervals(family, clean, size, eps_max, method), []
    for value in gross_values(family, n, size, p):
        dirty = np.hstack([clean, np.full((len(clean), added), value)])
        after = intervals(family, dirty, size, eps_max, method)
        moves += [np.abs(new - old).mean() for new, old in zip(after, before, strict=True)]
    return round(100 * np.max(moves) / before.length.mean(), 1)


def spread_sizes(family, n, size):
    """Sizes spread geometrically over a factor of 20, with the same total; None if too small."""
    sizes = np.geomspace(1, 20, n)
    sizes *= size / sizes.mean()
    if family == "poisson":
        return sizes
    return np.diff(sizes.cumsum().round(), prepend=0) if sizes[0] >= 1 else None


def measure(family, n, size, p, eps_max):
    """The floor, each length as a ratio, and how far the ends move."""
    setting, gross = (family, n, size, p, eps_max), gross_values(family, n, size, p)
    if family == "binomial":
        floor = robustci.binomial_floor(n, size, p, eps_max=eps_max)
    else:
        floor = robustci.poisson_floor(n, p, eps_max=eps_max)
    clean = [mean_length(*setting, method) for method in (*EXACT, "paper")]
    dirty = {
        at: mean_length(*setting, eps=eps_max / 2, outliers=at)
        for at in {*gross, *extremes(family, size)}
    }
    worst = [max(dirty[at] for at in places) for places in (gross, extremes(family, size))]
    sizes, unequal = spread_sizes(family, n, size), [np.nan, np.nan]
    if sizes is not None:
        repeats = max(5, min(40, 40000 // n))
        unequal = [
            mean_length(family, n, sizes, p, eps_max, method, repeats=repeats) / equal
            for method, equal in zip(EXACT, clean, strict=False)
        ]
    moves = [movement(*setting, method) for method in EXACT]
    return [floor, *(length / floor for length in clean + worst), *unequal, *moves]


COLUMNS = {  # each with its target
    "floor": "",
    "sharp": "1.12 mean, 1.3",
    "band": "",
    "paper": "",
    "sharp, gross": "1.12 mean, 1.25",
    "sharp, extreme": "1.8",
    "sharp, unequal": "1.5",
    "band, unequal": "",
    "sharp, moves %": "10",
    "band, moves %": "10",
}


def report(family, settings):
    print(f"### {family.capitalize()}")
    rows = [measure(family, *setting) for setting in settings]
    ratios = np.array(rows)[:, 1:]
    summary = [
        ["geometric mean", "", *np.exp(np.nanmean(np.log(ratios[:, :-2]), axis=0)), "", ""],
        ["largest", "", *np.nanmax(ratios, axis=0)],
        ["target", *COLUMNS.values()],
    ]
    labels = [s if family == "binomial" else (s[0], *s[2:]) for s in settings]
    body = [
        [", ".join(map(str, label)), *("–" if np.isnan(cell) else cell for cell in row)]
        for label, row in zip(labels, rows, strict=True)
    ]
    first = "n, trials, p, eps_max" if family == "binomial" else "n, rate, eps_max"
    table([first, *COLUMNS], body + summary)


def main() -> None:
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    print(
        f"## Length\n\nMean length of the 95% interval over {REPEATS} seeded samples, as a "
        "multiple of the floor for clean data.\n\n"
        '- "Extreme" spends half of `eps_max` on outliers at the worse of the two extremes (for '
        "Poisson, 0 and 10¹⁸). Often 0 is an ordinary count, which no method can tell from a clean "
        "one.\n"
        '- "Gross" does the same with the worst of an impossible count and those extremes that '
        "fewer than one clean sample in a million would show.\n"
        '- "Unequal" spreads the sizes geometrically over a factor of 20, keeps n and the total, '
        "and is a multiple of the same method's length at equal sizes (5 to 40 samples; – where "
        "some rows would have no trials).\n"
        '- "Moves" adds gross counts to a clean sample until they are two thirds of `eps_max`. It '
        "is the mean distance that an end moves, in percent of the length, for the worse end and "
        f"the worst such count ({REPEATS // 4} samples; – where that is less than one row).\n"
    )
    report("binomial", BINOMIAL)
    report("poisson", [(n, 1.0, rate, eps_max) for n, rate, eps_max in POISSON])


if __name__ == "__main__":
    main()
