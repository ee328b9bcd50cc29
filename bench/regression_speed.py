"""How long a regression takes, and how much memory."""

import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from common import table
from machine import processor

import robustci

COVARIATES = [f"x{k}" for k in range(9)]
FORMULA = "y ~ " + " + ".join(COVARIATES)


def cpu_seconds(call, repeats):
    """The median over some calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return float(np.median(times))


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1e6)


def draw(n, binomial):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, len(COVARIATES))), columns=COVARIATES)
    rates = 0.1 * np.exp(0.1 * data.sum(axis=1)) * rng.gamma(10, 0.1, n)
    data["size"] = rng.integers(20, 2000, n)
    counts = (
        rng.binomial(data["size"], rates.clip(0, 1))
        if binomial
        else rng.poisson(data["size"] * rates)
    )
    return data.assign(y=np.where(rng.random(n) < 0.03, 0, counts))


def timed(n, binomial):
    data, repeats = draw(n, binomial), 5 if n < 100_000 else 1
    regression = robustci.binomial_regression if binomial else robustci.poisson_regression

    def printed():
        return repr(regression(FORMULA, data, "size"))

    def peer():
        model = sm.NegativeBinomial(
            data.y, sm.add_constant(data[COVARIATES]), exposure=data["size"]
        )
        return str(model.fit(disp=0, maxiter=200).summary())

    call = cpu_seconds(lambda: regression(FORMULA, data, "size"), repeats)
    ours = cpu_seconds(printed, repeats)
    ratio = "" if binomial else ours / cpu_seconds(peer, 5)
    family = "binomial" if binomial else "Poisson"
    return [f"{family}, {n:,} rows", call, ours, 1e6 * ours / n, ratio, peak_megabytes(printed)]


def league_seconds(binomial):
    rng, (site, month) = np.random.default_rng(0), np.divmod(np.arange(134 * 12), 12)
    sizes = rng.integers(2000, 20_000, 134)[site]
    rates = 0.1 * rng.lognormal(0, 0.3, 134)[site] * rng.gamma(50, 0.02, len(site))
    counts = rng.binomial(sizes, rates) if binomial else rng.poisson(sizes * rates)
    data = {"y": counts, "site": site, "month": month}
    regression = robustci.binomial_regression if binomial else robustci.poisson_regression
    return cpu_seconds(lambda: regression("y ~ C(site) + C(month)", data, sizes).compare("site"), 1)


if __name__ == "__main__":
    print("## Speed of regressions\n")
    warnings.simplefilter("ignore")
    timed(100, False)  # imports formulaic
    print(
        "**Ten terms**, in processor seconds: the call, and the call with all terms printed "
        "(targets: 1 s for 1,000 rows; 20 s and 1,000 MB for 100,000). Rows have sizes from 20 to "
        "2,000 and a spread, and 3% are outliers. The ratio is to statsmodels' negative binomial "
        "fit with its summary, on the same table. Memory is the peak that the call allocates. "
        f"Processor: {processor()}."
    )
    rows = [
        timed(n, binomial) for binomial in (False, True) for n in (1000, 10_000, 100_000, 1_000_000)
    ]
    table(["table", "call", "printed", "µs a row", "÷ statsmodels", "MB"], rows)
    print("**A league table** of 134 sites by 12 months: the fit, and `compare` (target: 30 s).")
    table(
        ["league", "seconds"],
        [["Poisson", league_seconds(False)], ["binomial", league_seconds(True)]],
    )
