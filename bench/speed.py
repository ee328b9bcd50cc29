"""Speed and memory of the count intervals, mostly as ratios within one run."""

import statistics
import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
from common import seconds, table
from scipy import stats

from robustci import binomial_ci, poisson_ci, widgets

rng = np.random.default_rng(0)


def median_time(call, make, repeats):
    """The median time of `call`, on fresh data each time."""
    return statistics.median(
        seconds(lambda d=data: call(d)) for data in (make() for _ in range(repeats))
    )


def against_scipy():
    def scipy_interval(counts):
        return stats.binomtest(int(counts.sum()), 100 * len(counts)).proportion_ci()

    def make():
        return rng.binomial(100, rng.uniform(0.05, 0.95), 1000)

    base = median_time(scipy_interval, make, 200)
    for method, target in [("paper", 1), ("band", 0.5), ("sharp", 4)]:
        time = median_time(lambda counts, m=method: binomial_ci(counts, 100, method=m), make, 200)
        name = f"`{method}`, n = 1000, trials = 100, over scipy's `binomtest(k, n).proportion_ci()`"
        yield name, f"{time / base:.2f}× ({1000 * time:.2g} ms)", f"{target}×"


def first_calls():
    script = (
        "import time, numpy, robustci; x = numpy.random.default_rng(0).binomial(100, 0.3, 1000); "
        "t = time.perf_counter(); robustci.binomial_ci(x, 100); print(time.perf_counter() - t)"
    )
    cold = float(subprocess.check_output([sys.executable, "-c", script]))
    yield "first call in a new process", f"{cold:.3f} s", "0.3 s"
    fresh = [
        (rng.binomial(100, 0.3, n), level)
        for n, level in [(17, 0.9), (1234, 1 - 1e-9), (54321, 0.98)]
    ]
    slowest = max(
        seconds(lambda c=c, a=a: binomial_ci(c, 100, confidence_level=a)) for c, a in fresh
    )
    yield "first call at a new n and level, slowest of three", f"{slowest:.3f} s", "0.3 s"


def large_array():
    counts = rng.binomial(100, 0.3, 10**7)
    base = median_time(np.bincount, lambda: counts, 5)
    for name, data in [("int64", counts), ("float64", counts.astype(float))]:
        time = median_time(lambda x: binomial_ci(x, 100), lambda d=data: d, 5)
        tracemalloc.start()
        binomial_ci(data, 100)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"n = 10⁷ as {name}, over `np.bincount`", f"{time / base:.1f}×", "10×"
        yield "its peak extra memory, over the array's", f"{peak / data.nbytes:.3f}×", "3×"


def large_numbers():
    values = np.arange(101)
    freq = rng.multinomial(10**9, stats.binom.pmf(values, 100, 0.3))
    huge, events = rng.binomial(2 * 10**10, 0.3, 1000), rng.poisson(1e6, 1000)
    million = rng.binomial(10**6, 0.3, 1000)
    million[:50], events[0] = 0, 10**18
    for name, call, target in [
        ("n = 10⁹ through `freq`", lambda: binomial_ci(values, 100, freq=freq), 1),
        ("trials = 2·10¹⁰", lambda: binomial_ci(huge, 2 * 10**10), 1),
        (
            "`paper`, trials = 10⁶, 5% outliers at 0",
            lambda: binomial_ci(million, 10**6, method="paper"),
            2,
        ),
        ("`paper`, rate 10⁶, one outlier of 10¹⁸", lambda: poisson_ci(events, method="paper"), 2),
    ]:
        yield name, f"{seconds(call):.3f} s", f"{target} s"


def unequal_rows():
    def spread(smallest):
        return smallest * 20 ** rng.random(10**5)

    cases = [
        (f"trials from {m:,}", binomial_ci, spread(m).round(), 0.3) for m in (10, 1000, 100_000)
    ]
    cases += [
        (f"Poisson means from {mean:g}", poisson_ci, spread(1.0), mean) for mean in (0.1, 10, 1e4)
    ]
    for name, interval, sizes, p in cases:
        counts = (
            rng.poisson(p * sizes) if interval is poisson_ci else rng.binomial(sizes.astype(int), p)
        )
        times = [seconds(partial(interval, counts, sizes, method=m)) for m in ("sharp", "band")]
        yield (
            f"10⁵ rows, {name} up 20-fold: `sharp`, `band`",
            "{:.2f} s, {:.2f} s".format(*times),
            "2 s",
        )


def many_problems():
    for method, target, repeats in [("band", 3, 9), ("sharp", 1, 5)]:
        interval, ratios = partial(binomial_ci, trials=100, method=method), []
        for _ in range(repeats):
            counts = rng.binomial(100, rng.uniform(0.05, 0.95, 1000), (1000, 1000))
            loop = seconds(partial(list, map(interval, counts.T)))
            ratios.append(loop / seconds(partial(interval, counts)))
        name = f"`{method}`, 1,000 problems: a loop's time over `axis`'s"
        yield name, f"{statistics.median(ratios):.2f}×", f"at least {target}×"


def redraws():
    counts = rng.binomial(100, 0.3, 1000)
    explorers = {
        "intervals": widgets.interval_explorer(),
        "tests": widgets.phi_psi_explorer(),
        "two truths": widgets.two_truths_explorer(),
        "graphs": widgets.graph_explorer(),
        "own counts": widgets.data_explorer(counts, 100),
    }
    for name, explorer in explorers.items():
        times = []
        for control in [*explorer.controls.values()] * 2:
            choices = getattr(control, "options", None) or (control.min, control.max)
            for value in (choices[0], choices[-1], control.value):
                times.append(seconds(partial(setattr, control, "value", value)))
        yield (
            f"widget ({name}): slowest redraw at a control's extreme",
            f"{max(times):.2f} s",
            "1 s",
        )


def main() -> None:
    print(
        "## Speed\n\nWall-clock time, as the median over fresh data where a call is quick. The "
        "method is `sharp` unless named. The times are for the two ends; `estimate` and "
        "`min_contamination` are computed when first read."
    )
    parts = [
        against_scipy,
        first_calls,
        large_array,
        large_numbers,
        unequal_rows,
        many_problems,
        redraws,
    ]
    table(["case", "measured", "target"], (row for part in parts for row in part()))


if __name__ == "__main__":
    main()
