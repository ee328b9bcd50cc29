"""How long overdispersed=True takes."""

import statistics
import time
import tracemalloc
import warnings

import numpy as np
import statsmodels.api as sm
from common import table

from robustci import binomial_ci, poisson_ci
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.mixed import mixed_law

rng = np.random.default_rng(0)


def draw(family, sizes, p, spread):
    """Counts with 2% outliers."""
    means = mixed_law(family, p, spread).draw_rates(rng, len(sizes))
    counts = (
        rng.binomial(sizes.astype(int), means) if family.bounded else rng.poisson(sizes * means)
    )
    wrong = np.round(sizes * min(8 * p, family.top))
    return np.where(rng.random(len(sizes)) < 0.02, wrong, counts)


def ours(family, counts, sizes):
    return (binomial_ci if family.bounded else poisson_ci)(counts, sizes, overdispersed=True)


def theirs(family, counts, sizes):
    """The negative binomial fit; for proportions, which have no such fit, quasi-likelihood."""
    ones = np.ones(len(counts))
    if family.bounded:
        model = sm.GLM(counts / sizes, ones, family=sm.families.Binomial(), var_weights=sizes)
        return model.fit(scale="X2").conf_int()
    return sm.NegativeBinomial(counts, ones, exposure=sizes).fit(disp=False).conf_int()


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def spaced(top, n):
    return np.geomspace(top / 100, top, n).round()


CASES = [
    ("1,000 counts of 100 trials", "0.07 s", BINOMIAL, np.full(1000, 100.0), 0.3, 0.15),
    ("1,000 counts of 10⁶ trials", "0.07 s", BINOMIAL, np.full(1000, 1e6), 0.04, 0.02),
    ("1,000 Poisson counts of mean 25", "0.07 s", POISSON, np.ones(1000), 25, 0.2),
    ("365 rows of up to 10⁴ trials", "", BINOMIAL, spaced(1e4, 365), 0.04, 0.2),
    ("2,000 rows of up to 10⁷ trials", "", BINOMIAL, spaced(1e7, 2000), 0.04, 0.02),
    ("10⁵ Poisson rows, means up to 100", "5 s", POISSON, spaced(1e7, 10**5), 1e-5, 0.3),
    ("10⁶ of them", "20 s, 2 GB", POISSON, spaced(1e7, 10**6), 1e-5, 0.3),
    ("10⁵ rows of up to 10⁷ trials", "20 s", BINOMIAL, spaced(1e7, 10**5), 0.04, 0.02),
    ("10⁶ of them", "80 s, 2 GB", BINOMIAL, spaced(1e7, 10**6), 0.04, 0.02),
]


def measure(name, target, family, sizes, p, spread):
    times, memory = [], ""
    for _ in range(3 if len(sizes) <= 1000 else 1):
        data = family, draw(family, sizes, p, spread), sizes
        if "GB" in target:
            tracemalloc.start()
        result, ends = timed(ours, *data)
        printed = ends + timed(repr, result)[1]
        if "GB" in target:
            memory = f", {tracemalloc.get_traced_memory()[1] / 1e9:.2f} GB"
            tracemalloc.stop()
        times.append((ends, printed, timed(theirs, *data)[1]))
    ends, printed, fit = (f"{statistics.median(t):.2g} s" for t in zip(*times, strict=True))
    return name, ends, printed + memory, target, fit


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("## Speed with overdispersed rows\n")
    print(
        "Processor time of `overdispersed=True` on fresh data with 2% outliers; up to 1,000 rows, "
        'the median of three. The ends come with their warnings, and "printed" includes them. '
        "Unequal sizes are spread over a factor of 100. Where memory is given, tracing it is part "
        "of the time. statsmodels fits a negative binomial law, or for proportions uses "
        "quasi-likelihood; neither allows for outliers."
    )
    table(["case", "the ends", "printed", "target", "statsmodels"], [measure(*c) for c in CASES])
