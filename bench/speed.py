"""Speed and memory of the count intervals, mostly as ratios within one run."""

import statistics
import subprocess
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import seconds, table
from scipy import stats

from robustci import RobustCIWarning, binomial_ci, poisson_ci, widgets

rng = np.random.default_rng(0)


def median_time(call, make, repeats):
    """The median time of `call`, on fresh data each time."""
    return statistics.median(
        seconds(lambda d=data: call(d)) for data in (make() for _ in range(repeats))
    )


def scipy_interval(counts):
    return stats.binomtest(int(counts.sum()), 100 * len(counts)).proportion_ci()


def fresh_counts():
    return rng.binomial(100, rng.uniform(0.05, 0.95), 1000)


def forget():
    """Empty every cache in the package."""
    for name, module in list(sys.modules.items()):
        if name.startswith("robustci."):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)()


def over_scipy(call, repeats=200, prepare=lambda: None):
    """The median time of `call` over scipy's, taking turns on the same fresh data."""
    times = []
    for counts in (fresh_counts() for _ in range(repeats)):
        prepare()
        times.append([seconds(partial(f, counts)) for f in (call, scipy_interval)])
    ours, theirs = np.median(times, axis=0)
    return f"{ours / theirs:.2f}× ({1000 * ours:.2g} ms)"


def against_scipy():
    sharp = partial(binomial_ci, trials=100)
    forget()
    yield "the two ends, over scipy: the first 200 calls", over_scipy(sharp), "1×"
    yield "the next 200", over_scipy(sharp), "1×"
    yield "with every cache emptied before each call", over_scipy(sharp, 30, forget), ""
    forget()
    yield "computed and printed, over scipy", over_scipy(lambda x: repr(sharp(x))), "2×"
    for method, target in [("band", "0.5×"), ("paper", "1×")]:
        yield f"`{method}`, over scipy", over_scipy(partial(sharp, method=method)), target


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
    for name, data, target in [("int64", counts, "2×"), ("float64", counts.astype(float), "10×")]:
        time = median_time(lambda x: binomial_ci(x, 100), lambda d=data: d, 5)
        tracemalloc.start()
        binomial_ci(data, 100)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"n = 10⁷ as {name}, over `np.bincount`", f"{time / base:.1f}×", target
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
    cases = [(f"trials from {m:,}", 10**5, m, 0.3) for m in (10, 1000, 100_000)]
    cases += [(f"Poisson means from {mean:g}", 10**5, None, mean) for mean in (0.1, 10, 1e4)]
    cases += [("trials from 5·10¹⁰", 3000, 5e10, 0.3)]
    for name, n, trials, p in cases:
        sizes = 20 ** rng.random(n)
        if trials:
            interval, sizes = binomial_ci, (trials * sizes).astype(int)
            counts = rng.binomial(sizes, p)
        else:
            interval, counts = poisson_ci, rng.poisson(p * sizes)
        wild = np.minimum(2 * counts + 10, sizes if trials else np.inf)
        spoilt = np.where(np.arange(n) % 3 == 0, wild, counts)
        times = []
        for data, method, empty in [
            (counts, "sharp", False),
            (counts, "band", False),
            (spoilt, "sharp", True),
        ]:
            call, results = partial(interval, data, sizes, method=method), []
            times.append(seconds(lambda c=call, r=results: r.append(c()) or repr(r)))
            assert results[0].is_empty == empty
        yield (
            f"{n:,} rows, {name} up 20-fold, printed: `sharp`, `band`, empty",
            ", ".join(f"{time:.2f} s" for time in times),
            "2 s",
        )


def many_problems():
    def make():
        return rng.binomial(100, rng.uniform(0.05, 0.95, 1000), (1000, 1000))

    for method, name, prepare, target in [
        ("sharp", "", lambda: None, "0.25×"),
        ("sharp", ", from empty caches", forget, ""),
        ("band", "", lambda: None, "0.25×"),
    ]:
        ratios = []
        for counts in (make() for _ in range(5)):
            prepare()
            ours = seconds(partial(binomial_ci, counts, 100, method=method)) / 1000
            ratios.append(ours / median_time(scipy_interval, fresh_counts, 50))
        case = f"`{method}`, 1,000 problems through `axis`, each over scipy{name}"
        yield case, f"{statistics.median(ratios):.2f}×", target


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
    warnings.simplefilter("ignore", RobustCIWarning)  # the checks behind them still run
    print(
        "## Speed\n\nWall-clock time, as the median over fresh data where a call is quick. The "
        'method is `sharp` unless named, and the check for misfit is on. "Over scipy" is the '
        "ratio to `binomtest(k, n).proportion_ci()`, for 1,000 counts of 100 trials and a p drawn "
        "anew for each sample. Printing also computes `estimate` and `min_contamination`. The "
        "caches hold what depends on the settings alone, or single solved tests, and never change "
        "a result."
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
