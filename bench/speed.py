"""Speed and memory of the count intervals, mostly as ratios within one run."""

import statistics
import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
from common import cold_seconds, seconds, table
from scipy import stats

from robustci import RobustCIWarning, binomial_ci, binomial_compare, poisson_ci, widgets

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


def over_scipy(call, read=id, repeats=200, prepare=lambda: None):
    """The median time of `call` over scipy's, taking turns on the same fresh data; and cold."""
    times = []
    for counts in (fresh_counts() for _ in range(repeats)):
        prepare()
        timed = (lambda x: read(call(x))), scipy_interval
        times.append([seconds(partial(f, counts)) for f in timed])
    ours, theirs = np.median(times, axis=0)
    cold = statistics.median(cold_seconds(partial(call, fresh_counts()), read) for _ in range(3))
    return [f"{time / theirs:.2f}× ({1000 * time:.2g} ms)" for time in (ours, cold)]


def against_scipy():
    sharp = partial(binomial_ci, trials=100)
    forget()
    yield "the two ends, over scipy: the first 200 calls", *over_scipy(sharp), "1×"
    yield "the next 200", *over_scipy(sharp), "1×"
    yield "with every cache emptied before each call", *over_scipy(sharp, id, 30, forget), ""
    forget()
    yield "computed and printed, over scipy", *over_scipy(sharp, repr), "2×"
    for method, target in [("band", "0.5×"), ("paper", "1×")]:
        yield f"`{method}`, over scipy", *over_scipy(partial(sharp, method=method)), target


def in_seconds(calls, read=id):
    """The slowest of these calls, here and in a new process."""
    warm = max(seconds(lambda call=call: read(call())) for call in calls)
    return f"{warm:.3f} s", f"{max(cold_seconds(call, read) for call in calls):.3f} s"


def new_settings():
    calls = [
        partial(binomial_ci, rng.binomial(100, 0.3, n), 100, confidence_level=level)
        for n, level in [(17, 0.9), (1234, 1 - 1e-9), (54321, 0.98)]
    ]
    yield "first call at a new n and level, slowest of three", *in_seconds(calls), "0.3 s"


def comparison():
    first, second = rng.binomial(100, 0.3, (2, 1000))
    call = partial(binomial_compare, first, 100, second, 100)
    yield "a comparison of 1,000 rows with 1,000", *in_seconds([call]), "0.1 s"


def large_array():
    counts = rng.binomial(100, 0.3, 10**7)
    base = median_time(np.bincount, lambda: counts, 5)
    for name, data, target in [("int64", counts, "2×"), ("float64", counts.astype(float), "10×")]:
        time = median_time(lambda x: binomial_ci(x, 100), lambda d=data: d, 5)
        tracemalloc.start()
        binomial_ci(data, 100)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        ratios = (f"{t / base:.1f}×" for t in (time, cold_seconds(partial(binomial_ci, data, 100))))
        yield f"n = 10⁷ as {name}, over `np.bincount`", *ratios, target
        yield "its peak extra memory, over the array's", f"{peak / data.nbytes:.3f}×", "", "3×"


def large_numbers():
    values = np.arange(101)
    freq = rng.multinomial(10**9, stats.binom.pmf(values, 100, 0.3))
    huge, events = rng.binomial(2 * 10**10, 0.3, 1000), rng.poisson(1e6, 1000)
    million = rng.binomial(10**6, 0.3, 1000)
    million[:50], events[0] = 0, 10**18
    for name, call, target in [
        ("n = 10⁹ through `freq`", partial(binomial_ci, values, 100, freq=freq), 1),
        ("trials = 2·10¹⁰", partial(binomial_ci, huge, 2 * 10**10), 1),
        (
            "`paper`, trials = 10⁶, 5% outliers at 0",
            partial(binomial_ci, million, 10**6, method="paper"),
            2,
        ),
        ("`paper`, rate 10⁶, one outlier of 10¹⁸", partial(poisson_ci, events, method="paper"), 2),
    ]:
        yield name, *in_seconds([call]), f"{target} s"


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
        times, cold = [], []
        for data, method, empty in [
            (counts, "sharp", False),
            (counts, "band", False),
            (spoilt, "sharp", True),
        ]:
            call, results = partial(interval, data, sizes, method=method), []
            times.append(seconds(lambda c=call, r=results: r.append(c()) or repr(r)))
            cold.append(cold_seconds(call, repr))
            assert results[0].is_empty == empty
        yield (
            f"{n:,} rows, {name} up 20-fold, printed: `sharp`, `band`, empty",
            *(", ".join(f"{time:.2f} s" for time in each) for each in (times, cold)),
            "4 s",
        )


def many_problems():
    def make():
        return rng.binomial(100, rng.uniform(0.05, 0.95, 1000), (1000, 1000))

    for method in "sharp", "band":
        ratios = []
        for counts in (make() for _ in range(5)):
            call = partial(binomial_ci, counts, 100, method=method)
            ours = np.array([seconds(call), cold_seconds(call)]) / 1000
            ratios.append(ours / median_time(scipy_interval, fresh_counts, 50))
        case = f"`{method}`, 1,000 problems through `axis`, each over scipy"
        yield case, *(f"{ratio:.2f}×" for ratio in np.median(ratios, axis=0)), "0.25×"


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
            choices = [value for _, value in getattr(control, "options", ())]
            choices = choices or (control.min, control.max)
            for value in (choices[0], choices[-1], control.value):
                times.append(seconds(partial(setattr, control, "value", value)))
        yield (
            f"widget ({name}): slowest redraw at a control's extreme",
            f"{max(times):.2f} s",
            "",
            "1 s",
        )


def main() -> None:
    warnings.simplefilter("ignore", RobustCIWarning)  # the checks behind them still run
    print(
        "## Speed\n\nWall-clock time, as the median over fresh data where a call is quick. The "
        'method is `sharp` unless named, and the check for misfit is on. "Over scipy" is the '
        "ratio to `binomtest(k, n).proportion_ci()`, for 1,000 counts of 100 trials and a p drawn "
        "anew for each sample. Printing also computes `estimate` and counts the suspects. The "
        "caches hold what depends on the settings alone, and never change a result. *Measured* is "
        "in a process that has made other calls, and is what the target is for. *Cold* is the "
        "first call in a new process, after the import; its ratio is to the same, warm, time of "
        "scipy or numpy."
    )
    parts = [
        against_scipy,
        new_settings,
        comparison,
        large_array,
        large_numbers,
        unequal_rows,
        many_problems,
        redraws,
    ]
    table(["case", "measured", "cold", "target"], (row for part in parts for row in part()))


if __name__ == "__main__":
    main()
