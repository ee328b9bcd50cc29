"""The error of the default estimate, beside the mean's and Theorem 3's."""

import warnings

import numpy as np
from common import table
from count_designs import binomial, poisson

import robustci

REPEATS, PAIRED_REPEATS, EPS, GROSS = 400, 60, 0.05, 50
DESIGNS = [
    binomial(100, 0.3),
    binomial(10**6, 0.01),
    binomial(5, 0.3),
    binomial(50, 0.002),
    poisson(0.5),
    poisson(8),
    binomial(10, 0.1, largest=1000),
    poisson(0.05, ratio=50),
]
NEAR = [(z, False) for z in (-2, -1, 1, 2, 3)] + [(z, True) for z in (1, 2)]


def error(estimates, design):
    return float(np.sqrt(np.mean((estimates - design.p) ** 2)))


def pooled(design, counts, kept=True):
    sizes = np.broadcast_to(design.sizes(counts.shape[1]), counts.shape)
    return (counts * kept).sum(axis=1) / (sizes * kept).sum(axis=1)


def clean_and_gross(design, rng):
    clean, gross = [], []
    for n in (10, 100, 1000, 10_000):
        counts = design.draw(rng, REPEATS, n)
        clean.append(error(design.call("estimate", counts), design))
        clean[-1] /= error(pooled(design, counts), design)
        counts, bad = design.spoil(rng, counts, EPS, GROSS)
        gross.append(error(design.call("estimate", counts), design))
        gross[-1] /= error(pooled(design, counts, ~bad), design)
    return [design, *(" / ".join(f"{ratio:.2f}" for ratio in row) for row in (clean, gross))]


def near(design, rng):
    cells = []
    for n in (50, 500, 5000):
        errors = []
        for z, shift in NEAR:
            counts, _ = design.spoil(rng, design.draw(rng, PAIRED_REPEATS, n), EPS, z, shift)
            both = (design.call("estimate", counts, method=name) for name in ("weighted", "paper"))
            errors.append([error(estimates, design) for estimates in both])
        ours, papers = np.transpose(errors)
        ratios = ours.max() / papers.max(), np.exp(np.log(ours / papers).mean()), max(ours / papers)
        cells.append(" / ".join(f"{ratio:.2f}" for ratio in ratios))
    return [design, *cells]


def wrong_model(design, rng):
    cells = []
    for phi in (2, 4, 20):
        counts = design.draw(rng, PAIRED_REPEATS, 100, phi)
        both = (design.call("estimate", counts, method=name) for name in ("weighted", "paper"))
        ours, papers = (error(estimates, design) for estimates in both)
        cells.append(f"{ours / papers:.2f}")
    return [design, *cells]


def on_an_end(design, rng):
    cells = []
    for eps, z in ((0, 0), (EPS / 2, 2), (EPS, 2), (EPS, GROSS)):
        counts, _ = design.spoil(rng, design.draw(rng, PAIRED_REPEATS, 10_000), eps, z)
        result, estimates = design.call("ci", counts), design.call("estimate", counts)
        cells.append(f"{np.mean((estimates <= result.low) | (estimates >= result.high)):.0%}")
    return [design, *cells]


def main() -> None:
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    rng = np.random.default_rng(0)
    print(
        "## Estimates\n\nThe root mean square error of the default estimate, over that of the "
        f"clean rows' pooled rate, in {REPEATS} samples of n = 10 / 100 / 1,000 / 10,000 rows. "
        f"Gross outliers are {EPS:.0%} of the rows, {GROSS} standard deviations too high or at the "
        "largest possible count. The aims are 1.1 on clean data and 1.15 with gross outliers."
    )
    table(["rows", "clean", "gross outliers"], (clean_and_gross(one, rng) for one in DESIGNS))
    print(
        f'The same error over that of `method="paper"`, with {EPS:.0%} of outliers near the bulk: '
        "stuck at -2, -1, 1, 2 or 3 standard deviations from the mean, or shifted by 1 or 2. Each "
        "cell has the ratio of the two worst errors / the geometric mean of the seven ratios / the "
        f"largest of them, from {PAIRED_REPEATS} samples each."
    )
    table(["rows", "n = 50", "n = 500", "n = 5,000"], (near(one, rng) for one in DESIGNS))
    print("The same ratio for 100 rows whose variance is φ times the model's, with no outliers:")
    chosen = (DESIGNS[index] for index in (0, 5, 6))
    table(["rows", "φ = 2", "φ = 4", "φ = 20"], (wrong_model(one, rng) for one in chosen))
    print(
        "How often the estimate is on or outside an end of the default interval, in "
        f"{PAIRED_REPEATS} samples of 10,000 rows. Near outliers are at 2 standard deviations."
    )
    header = ["rows", "clean", "2.5% near", "5% near", "5% gross"]
    table(header, (on_an_end(one, rng) for one in DESIGNS[:6]))


if __name__ == "__main__":
    main()
