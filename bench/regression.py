"""How often a regression's ends miss, beside statsmodels' and R's."""

import math
import shutil
import subprocess
import tempfile
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import statsmodels.api as sm
from common import table
from regression_designs import DISTANCES, KINDS, METHOD, generator, percent

RUNS, LARGE_RUNS, PEER_RUNS, LARGE_PEER_RUNS = 500, 200, 150, 40
Z = 1.959964
GLMROB = """
for (path in readLines(commandArgs(TRUE)[1])) {
  d <- read.csv(path)
  terms <- paste(grep("^x", names(d), value = TRUE), collapse = " + ")
  formula <- if (d$poisson[1]) paste("y ~ offset(log(size)) +", terms) else
    paste("cbind(y, size - y) ~", terms)
  found <- tryCatch(suppressWarnings({
    fit <- robustbase::glmrob(as.formula(formula), if (d$poisson[1]) poisson else binomial, d)
    c(coef(fit)[d$term[1]], sqrt(diag(vcov(fit)))[d$term[1]])
  }), error = function(e) c(NaN, NaN))
  cat("ends", ifelse(is.na(found), "nan", found), "\\n")
}
"""


def has_glmrob():
    command = ["Rscript", "-e", "library(robustbase)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def glmrob(studies):
    """The Wald ends of R's robust fit, for each study."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = [str(folder / f"{k}.csv") for k in range(len(studies))]
        for study, path in zip(studies, paths, strict=True):
            about = {"poisson": int(study.family == "poisson"), "term": 1 + (study.term == "x0")}
            study.data.assign(**about).to_csv(path, index=False)
        (folder / "list").write_text("\n".join(paths) + "\n")
        (folder / "fit.R").write_text(GLMROB)
        command = ["Rscript", folder / "fit.R", folder / "list"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    lines = [line.split()[1:] for line in printed.splitlines() if line.startswith("ends")]
    return [float(b) + Z * float(se) * np.array([-1, 1]) for b, se in lines]


def statsmodels_ends(study, negative_binomial):
    data, options = study.data, {}
    matrix = np.column_stack([np.ones(len(data)), data[study.covariates]])
    if "cluster" in data:
        options = {"cov_type": "cluster", "cov_kwds": {"groups": data.cluster}, "use_t": True}
    if negative_binomial:
        model = sm.NegativeBinomial(data.y, matrix, exposure=data["size"])
        options |= {"disp": 0, "maxiter": 200}
    elif study.family == "odds_ratio":
        shares, family = data.y / data["size"], sm.families.Binomial()
        model = sm.GLM(shares, matrix, family, var_weights=data["size"])
    else:  # for a risk ratio too, as is usual
        model = sm.GLM(data.y, matrix, sm.families.Poisson(), exposure=data["size"])
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = model.fit(**options or {"scale": "X2", "use_t": True})
            return np.asarray(fit.conf_int())[int(study.term == "x0")]
    except (ValueError, np.linalg.LinAlgError):
        return np.full(2, math.nan)


def peer_misses(studies, ends):
    """How often the pushed end missed, among the fits that gave one."""
    both = zip(studies, ends, strict=True)
    found = [study.misses(each)[0] for study, each in both if not np.isnan(each).any()]
    return percent(found) if found else "n/a"


def measure(name, kind, with_r):
    rng, is_large = generator(name), kind.rows[1] > 10_000
    misses, infinite, kept = [], [], []
    for _ in range(LARGE_RUNS if is_large else RUNS):
        study = kind.draw(rng)
        ends = study.ends(study.fit()[0])
        misses.append(study.misses(ends))
        infinite.append(np.isinf(ends).any())
        if len(kept) < (LARGE_PEER_RUNS if is_large else PEER_RUNS):
            kept.append(study)
    rates = [study for study in kept if study.family == "poisson"]
    for_r = kept if with_r and not kind.clusters and "ratio" not in kind.families else []
    peers = [
        peer_misses(kept, [statsmodels_ends(study, False) for study in kept]),
        peer_misses(rates, [statsmodels_ends(study, True) for study in rates]),
        peer_misses(for_r, glmrob(for_r) if for_r else []),
    ]
    return misses, [name, *map(percent, np.transpose(misses)), percent(infinite), *peers]


if __name__ == "__main__":
    print("## Regression: misses\n")
    with_r = has_glmrob()
    print(
        f"**Random designs**, {RUNS} of each kind, and {LARGE_RUNS} of the last. {METHOD} Each "
        "row, or cluster, is an outlier with chance `eps_max`, which is 0.05 unless stated. The "
        f"outliers lie {', '.join(map(str, DISTANCES))} s.d. from their means, one distance for a "
        "design, each on the side that pushes the tested term one way. An end of a 95% interval "
        "should miss about 2.5% of the time, and in no kind over 5%; a rate of 2.5% has a standard "
        f"error of {100 * math.sqrt(0.025 * 0.975 / RUNS):.1f} points here.\n\n"
        f"The peers' columns are for the pushed end, on the first {PEER_RUNS} designs "
        f"({LARGE_PEER_RUNS} of the last kind), without fits that fail. They are statsmodels' GLM "
        "with Pearson's scale, its negative binomial fit (Poisson designs only), both with "
        "cluster-robust errors where there are clusters, and R's `robustbase::glmrob`, which has "
        "no spread, clusters or risk ratios."
    )
    if not with_r:
        print("\n`glmrob` was skipped: it needs R and robustbase (Debian's r-cran-robustbase).")
    with Pool() as pool:  # each kind has its own seed
        measured = pool.starmap(measure, [(*item, with_r) for item in KINDS.items()], chunksize=1)
    every = np.concatenate([misses for misses, _ in measured])
    rows = [row for _, row in measured] + [["all", *map(percent, every.T), *[""] * 4]]
    peers = ["quasi-likelihood", "negative binomial", "glmrob"]
    table(["kind of design", "pushed end", "other end", "an infinite end", *peers], rows)
