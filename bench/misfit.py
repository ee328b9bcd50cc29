"""How often the warnings about the fit are missing when needed, and given when not."""

import warnings
from dataclasses import replace

import numpy as np
from common import table
from count_designs import binomial, poisson
from scipy import optimize, stats

import robustci
from robustci._fit.doubts import find_doubts
from robustci._fit.misfit import spread_scores
from robustci._input.options import read_settings
from robustci._input.problems import read_problems
from robustci.exact._rough_fit import Stack

REPEATS, UNEQUAL_REPEATS, ALLOWED = 300, 100, 0.05
DEFAULT = read_settings(0.05, 0.95, "two-sided", "sharp")
PHIS = (1.3, 1.7, 2.3, 3, 4.5, 10, 20)
PLACES = (0, -2.5, (-2.2, 2.2), 2, 3.5, 50)
SIZEABLE = [binomial(100, 0.3), binomial(5, 0.3), poisson(25), poisson(5)]
SPARSE = [poisson(2.5), poisson(1.2), poisson(0.6), poisson(0.1)]
UNEQUAL = [binomial(20, 0.1, largest=2000), poisson(1, ratio=30)]
VARIANTS = [
    {"method": "band"},
    {"method": "paper"},
    {"alternative": "greater"},
    {"alternative": "less"},
    {"confidence_level": 0.8},
    {"eps_max": 0.0},
    {"eps_max": 0.01},
    {"eps_max": 0.2},
]
CERTAIN = 2.5  # a spread score above the warning's limit; such a sample needs no interval


def outcomes(design, counts, settings):
    """Which samples would get a warning on their own, and which intervals miss."""
    sizes = design.sizes(counts.shape[1])
    samples = read_problems(design.family, counts, sizes, axis=1).samples
    warned = spread_scores(Stack(samples), settings.eps_max)[0] > CERTAIN
    missed, rest = warned.copy(), np.flatnonzero(~warned)
    if len(rest):
        names = "eps_max", "confidence_level", "alternative", "method"
        result = design.call(
            "ci", counts[rest], **{name: getattr(settings, name) for name in names}
        )
        problems = read_problems(design.family, counts[rest], sizes, axis=1)
        warned[rest], missed[rest] = result.is_empty, ~result.contains(design.p)
        warned[rest[list(find_doubts(problems, result.low, result.high, settings))]] = True
    return warned, missed


def repeats(design):
    return REPEATS if design.smallest == design.largest else UNEQUAL_REPEATS


def false_alarms(design, n, settings, rng, count):
    """The share of samples with a warning: clean, and then for each place of the outliers."""
    for eps, z in [(0, 0), *((settings.eps_max / 2, z) for z in PLACES)]:
        counts, _ = design.spoil(rng, design.draw(rng, count, n), eps, z)
        yield outcomes(design, counts, settings)[0].mean()


def full_share(design, n, settings, rng, count):
    for z in PLACES[-2:]:
        counts, _ = design.spoil(rng, design.draw(rng, UNEQUAL_REPEATS, n), settings.eps_max, z)
        yield outcomes(design, counts, settings)[0].mean()


def silent_misses(design, n, settings, rng, count):
    for phi in filter(design.allows, PHIS):
        warned, missed = outcomes(design, design.draw(rng, count, n, phi), settings)
        yield (missed & ~warned).mean()


def best_power(mean, phi, n, rng):
    """The most that any test can detect, if it keeps to ALLOWED under every law of the model.

    It is Neyman and Pearson's test against one such law: the Poisson law, with outliers at half of
    eps_max, that is closest to the gamma-Poisson one.
    """
    x = np.arange(600)
    spread = stats.nbinom.pmf(x, mean / (phi - 1), 1 / phi).clip(1e-200)  # so that ratios exist
    spread /= spread.sum()

    def closest(rate):
        clean = (1 - DEFAULT.eps_max / 2) * stats.poisson.pmf(x, rate)
        scale = optimize.brentq(lambda c: np.maximum(clean, c * spread).sum() - 1, 1e-12, 1.001)
        return np.maximum(clean, scale * spread)

    laws = map(closest, np.linspace(0.01, 1, 100) * mean)
    null = max(laws, key=lambda law: np.sqrt(law * spread).sum())
    ratios = np.log(spread / null)
    under, over = (
        rng.multinomial(n, law / law.sum(), 4000) @ ratios + rng.normal(0, 1e-6, 4000)
        for law in (null, spread)
    )
    return (over > np.quantile(under, 1 - ALLOWED)).mean()


def unavoidable(design, n, rng):
    """The chance of a miss, less the best chance of a warning."""
    for phi in PHIS:
        room = 1 - best_power(design.p, phi, n, rng)
        if room > ALLOWED:
            result = design.call("ci", design.draw(rng, UNEQUAL_REPEATS, n, phi))
            room -= result.contains(design.p).mean()
        yield max(room, 0) if room > ALLOWED else 0


def percentages(shares):
    return " ".join(f"{100 * share:.0f}" for share in shares)


def line(design, n, rng, settings=DEFAULT, count=None):
    arguments = design, n, settings, rng, count or repeats(design)
    return [
        percentages(measure(*arguments)) for measure in (false_alarms, full_share, silent_misses)
    ]


def main() -> None:
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    rng = np.random.default_rng(0)
    columns = ["warned, own model", "warned, at eps_max", "silent miss, by φ"]
    print(
        f"## Warnings about the fit\n\nPercentages of {REPEATS} samples, or {UNEQUAL_REPEATS} with "
        "unequal sizes. *Warned* counts every warning, on data from the model: first clean, then "
        "with outliers at half of `eps_max`, placed 0, -2.5, ±2.2, 2, 3.5 and 50 standard "
        "deviations from the mean. The aim is at most 5. The next column, which has no aim, is "
        f"for all of `eps_max` at the last two places ({UNEQUAL_REPEATS} samples). "
        "A *silent miss* is an interval that "
        "misses the mean rate with no warning, on beta-binomial or gamma-Poisson counts whose "
        f"variance is φ = {', '.join(map(str, PHIS))} times the model's, as far as the trials "
        "allow. The aim is at most 10."
    )
    cases = [(design, n) for design in SIZEABLE for n in (25, 100, 3000)]
    cases += [(design, n) for design in UNEQUAL for n in (25, 200)]
    table(["rows", "n", *columns], ([*case, *line(*case, rng)] for case in cases))
    print(
        "Sparse counts miss the second aim, and must: a spread among them looks like a lower rate "
        "with outliers. The last column is a floor for *any* warning that keeps the first aim with "
        "these intervals: the chance of a miss, less the power of the best test against the "
        f"closest law of the model. Floors up to {100 * ALLOWED:.0f} are shown as 0."
    )
    cases = [(design, n) for design in SPARSE for n in (25, 100, 3000)]
    rows = ([*case, *line(*case, rng), percentages(unavoidable(*case, rng))] for case in cases)
    table(["rows", "n", *columns, "floor"], rows)
    print(f"Other settings, for {SIZEABLE[0]}, from {UNEQUAL_REPEATS} samples:")
    rows = (
        [
            ", ".join(f"`{name}={value!r}`" for name, value in change.items()),
            n,
            *line(SIZEABLE[0], n, rng, replace(DEFAULT, **change), UNEQUAL_REPEATS),
        ]
        for change in VARIANTS
        for n in (25, 1000)
    )
    table(["setting", "n", *columns], rows)


if __name__ == "__main__":
    main()
