"""How long overdispersed=True takes."""

import statistics
import tracemalloc
import warnings

import numpy as np
from common import seconds, table

from robustci import binomial_ci, poisson_ci
from robustci._core.families import BINOMIAL, POISSON
from robustci._core.laws import mixed_law

rng = np.random.default_rng(0)


def problem(family, sizes, p, spread, tally=1):
    """A call on fresh counts with 2% outliers; each row stands for `tally` rows."""
    means = mixed_law(family, p, spread).draw_rates(rng, len(sizes))
    counts = (
        rng.binomial(sizes.astype(int), means) if family.bounded else rng.poisson(sizes * means)
    )
    counts = np.where(
        rng.random(len(sizes)) < 0.02, np.round(sizes * min(8 * p, family.top)), counts
    )
    ci, size, freq = binomial_ci if family.bounded else poisson_ci, sizes, None
    if (sizes == sizes[0]).all():
        size = sizes[0]
    if tally > 1:
        counts, freq = np.unique(counts, return_counts=True)
        freq *= tally
    return lambda: ci(counts, size, freq=freq, overdispersed=True)


def spaced(top, n):
    return np.geomspace(top / 100, top, n).round()


CASES = {
    "0.1 s": [
        ("1,000 counts of 100 trials", BINOMIAL, np.full(1000, 100.0), 0.3, 0.15),
        ("1,000 counts of 10⁶ trials", BINOMIAL, np.full(1000, 1e6), 0.04, 0.02),
        ("1,000 Poisson counts of mean 25", POISSON, np.ones(1000), 25, 0.2),
        ("10⁹ counts through `freq`", BINOMIAL, np.full(10**5, 100.0), 0.3, 0.15, 10**4),
    ],
    "3 s": [
        ("2,000 rows of up to 10⁷ trials", BINOMIAL, spaced(1e7, 2000), 0.04, 0.02),
        ("the same with a small spread", BINOMIAL, spaced(1e7, 2000), 0.04, 1e-3),
        ("the same with a mean count of 1", BINOMIAL, spaced(1e7, 2000), 5e-7, 0.5),
        ("2,000 rows of up to 10⁴ trials", BINOMIAL, spaced(1e4, 2000), 0.04, 0.2),
    ],
    "60 s, 1 GB": [
        ("10⁵ rows of up to 10⁷ trials", BINOMIAL, spaced(1e7, 10**5), 0.04, 0.02),
        ("10⁵ Poisson rows, means up to 100", POISSON, spaced(1e7, 10**5), 1e-5, 0.3),
    ],
}


def measure(target, name, *design):
    ends, printing = [], []
    for _ in range(1 if "GB" in target else 5):
        call, results = problem(*design), []
        ends.append(seconds(lambda: results.append(call())))  # noqa: B023
        printing.append(seconds(results[0].__repr__))
    memory = ""
    if "GB" in target:
        tracemalloc.start()
        call()
        memory = f", {tracemalloc.get_traced_memory()[1] / 1e9:.2f} GB"
        tracemalloc.stop()
    return (
        name,
        f"{statistics.median(ends):.2g} s{memory}",
        f"{statistics.median(printing):.2g} s",
        target,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("## Speed with overdispersed rows\n")
    print(
        "Wall-clock time of `overdispersed=True`, as the median over fresh data with 2% outliers. "
        "The ends come with their warnings. Printing adds the estimates and the suspects. "
        "Unequal sizes are spread over a factor of 100."
    )
    table(
        ["case", "the ends", "printing", "target"],
        [measure(target, *case) for target, cases in CASES.items() for case in cases],
    )
