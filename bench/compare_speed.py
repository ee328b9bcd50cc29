"""How long a comparison of two groups takes."""

import time
import warnings
from functools import partial
from operator import attrgetter

import numpy as np
from common import cold_seconds, table
from machine import processor

import robustci


def cpu_seconds(call, k):
    start = time.process_time()
    call(k)
    return time.process_time() - start


def timed(n, trials, overdispersed):
    rng = np.random.default_rng(0)
    repeats = 9 if overdispersed else 15 if isinstance(trials, tuple) else 100
    sizes = rng.integers(*trials, n) if isinstance(trials, tuple) else trials
    rates = rng.beta(60, 140, (repeats, 2, n)) if overdispersed else np.full((repeats, 2, n), 0.3)
    data, options = rng.binomial(sizes, rates), {"overdispersed": overdispersed}

    def compare(k):
        return robustci.binomial_compare(data[k, 0], sizes, data[k, 1], sizes, **options)

    def both(k):
        return [robustci.binomial_ci(counts, sizes, **options) for counts in data[k]]

    compare(0), both(0)  # fills the caches
    calls = compare, both, lambda k: compare(k).pvalue  # in turn, so that a slow spell hits all
    ours, own, with_pvalue = np.array(
        [[cpu_seconds(f, k) for f in calls] for k in range(repeats)]
    ).T
    first = partial(robustci.binomial_compare, data[0, 0], sizes, data[0, 1], sizes, **options)
    cold = [cold_seconds(first, read, time.process_time) for read in (id, attrgetter("pvalue"))]
    ms = [round(1e3 * each) for each in (np.median(ours), cold[0], np.median(with_pvalue), cold[1])]
    return *ms[:2], np.median(ours / own), *ms[2:]


def time_table():
    print(
        "**Time** of one call, in processor milliseconds (target: at most 100 for 1,000 rows of "
        "one size and one rate, and 1,000 if overdispersed), and over that of the two one-group "
        "calls. Both are medians over 9 "
        "to 100 samples. *Cold* is the first call in a new process, after the import, on one "
        f"sample. The p-value is computed only when it is read. Processor: {processor()}."
    )
    cases = [(n, 100, False) for n in (10, 30, 100, 1000, 100_000)]
    cases += [(30, 1, False), (100, 1, False), (1000, 1, False), (8, (900, 1100), False)]
    cases += [(28, (900, 1100), False), (1000, (20, 2000), False)]
    cases += [(16, 1000, True), (30, 1000, True), (1000, 1000, True), (40, (900, 1100), True)]
    rows = [
        [n, "{} to {}".format(*m) if isinstance(m, tuple) else m, wide, *timed(n, m, wide)]
        for n, m, wide in cases
    ]
    times = ["ms", "ms, cold", "÷ two intervals", "ms with the p-value", "the same, cold"]
    table(["rows", "trials", "overdispersed", *times], rows)


if __name__ == "__main__":
    print("## Speed of comparisons\n")
    warnings.simplefilter("ignore", robustci.RobustCIWarning)
    time_table()
