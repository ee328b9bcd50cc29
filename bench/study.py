"""The chapters' experiments with more samples: who keeps coverage, and how length adapts."""

from common import table

from robustci.contamination import uniform
from robustci.paper.rates import binomial_rate
from robustci.simulation import simulate

METHODS = ["wilson", "clopper-pearson", "bootstrap", "sharp", "band", "paper"]
OPTIONS = {"trials": 100, "p": 0.3, "eps_max": 0.05, "workers": -1, "progress": False}


def comparison(repeats=2000):
    print(
        "## Against the classical intervals\n\nCoverage of 95% intervals, with mean length in "
        "brackets, for 100 trials, p = 0.3 and `eps_max` = 0.05. Outliers are all 100. "
        f"{repeats:,} samples a row."
    )
    rows = simulate(METHODS, n=[100, 1000, 10000], eps=[0, 0.01, 0.05], repeats=repeats, **OPTIONS)
    cells = [f"{row['coverage']:.3f} ({row['length']:.2g})" for row in rows]
    starts = range(0, len(rows), len(METHODS))
    table(
        ["n", "ε", *METHODS],
        ([rows[i]["n"], rows[i]["eps"], *cells[i : i + len(METHODS)]] for i in starts),
    )


def adaptation(repeats=300):
    print(
        "## Adaptation\n\nMean length of `sharp` in the same setting as the true ε falls and n "
        "grows, with the length over ℓ(n, ε, m, p) in brackets. Outliers are spread evenly "
        f"from 10 to 50, so that they fill both tails. {repeats} samples a cell."
    )
    sizes, levels = [100, 1000, 10000, 100000], [0.05, 0.02, 0.005, 0]
    outliers = uniform(10, 50)
    rows = simulate("sharp", n=sizes, eps=levels, outliers=outliers, repeats=repeats, **OPTIONS)
    cells = iter(
        f"{r['length']:.3g} ({r['length'] / binomial_rate(r['n'], r['eps'], 100, 0.3):.2f})"
        for r in rows
    )
    table(
        ["n", *(f"ε = {eps}" for eps in levels)],
        ([n, *(next(cells) for _ in levels)] for n in sizes),
    )


def main() -> None:
    comparison()
    adaptation()


if __name__ == "__main__":
    main()
