"""How long a comparison of two groups takes."""

import time
import warnings

import numpy as np
from common import table

import robustci


def cpu_seconds(call, repeats):
    start = time.process_time()
    for k in range(repeats):
        call(k)
    return (time.process_time() - start) / repeats


def timed(n, trials, overdispersed):
    rng, repeats = np.random.default_rng(0), 3 if overdispersed else 10
    sizes = rng.integers(*trials, n) if isinstance(trials, tuple) else trials
    rates = rng.beta(60, 140, (repeats, 2, n)) if overdispersed else np.full((repeats, 2, n), 0.3)
    data, options = rng.binomial(sizes, rates), {"overdispersed": overdispersed}

    def compare(k):
        return robustci.binomial_compare(data[k, 0], sizes, data[k, 1], sizes, **options)

    def both(k):
        return [robustci.binomial_ci(counts, sizes, **options) for counts in data[k]]

    compare(0)  # fills the caches
    ours, own = cpu_seconds(compare, repeats), cpu_seconds(both, repeats)
    with_pvalue = cpu_seconds(lambda k: compare(k).pvalue, repeats)
    return round(1e3 * ours), ours / own, round(1e3 * with_pvalue)


def time_table():
    print(
        "**Time** of one call, in processor milliseconds, and over that of the two one-group calls "
        "(target: at most 5). The p-value is computed only when it is read."
    )
    cases = [(n, 100, False) for n in (10, 30, 100, 1000, 100_000)]
    cases += [(1000, 1, False), (28, (900, 1100), False), (1000, (20, 2000), False)]
    cases += [(30, 1000, True), (300, 1000, True)]
    rows = [
        [n, "{} to {}".format(*m) if isinstance(m, tuple) else m, wide, *timed(n, m, wide)]
        for n, m, wide in cases
    ]
    table(["rows", "trials", "overdispersed", "ms", "÷ two intervals", "ms with the p-value"], rows)


if __name__ == "__main__":
    print("## Speed of comparisons\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    time_table()
