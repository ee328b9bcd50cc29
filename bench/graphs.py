"""Coverage, length, error, speed and memory of the graph methods."""

import math
import multiprocessing
import resource
import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
from common import seconds, table

from robustci import graph_ci, graph_estimate
from robustci.graph._input import CanonicalGraph, restrict
from robustci.graph._spectrum import density
from robustci.graph.conservative import exact_set, searched_set
from robustci.graph.models import ADVERSARIES, sample_graph
from robustci.graph.result import beyond_method
from robustci.graph.unorm import u_norm
from robustci.result import RobustCIWarning

METHODS = ("unorm", "spectral", "prune")
CASES = (None, *ADVERSARIES)
NAMES = [name or "clean" for name in CASES]


def unit(n, p):
    return math.sqrt(p * (1 - p) / n) + 1 / n


def graphs(n, p, adversary, repeats, eps=0.05):
    """Independent graphs, with a stream of seeds for each setting."""
    rng = np.random.default_rng([n, round(1e6 * p), CASES.index(adversary)])
    for _ in range(repeats):
        yield sample_graph(n, p, eps=eps * bool(adversary), adversary=adversary, seed=rng)


def cost(n, p, adversary, sparse):
    """Edges, seconds for each call, and peak megabytes; meant for a fresh process."""
    graph = sample_graph(n, p, eps=0.05, adversary=adversary, sparse=sparse, seed=1)
    calls = [graph_ci, *(partial(graph_estimate, method=method) for method in METHODS)]
    times = [seconds(partial(call, graph)) for call in calls]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return [
        int(graph.sum()) // 2,
        *times,
        round(peak / (2**20 if sys.platform == "darwin" else 2**10)),
    ]


def speed():
    print("## Graphs: speed and memory\n")
    print(
        "Seconds for one call, reading the input and testing the model included, with 5% bad "
        "nodes. Memory is the peak of a fresh process that draws the graph and makes each call."
    )
    settings = [
        ("150, dense", "", (150, 0.2, "hubs", False)),
        ("2,000, dense", "10 s", (2000, 0.5, "shift", False)),
        ("10,000, sparse", "", (10**4, 2e-3, "shift", True)),
        ("100,000, sparse", "60 s, 1 GB", (10**5, 2e-4, "shift", True)),
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [[name, *pool.apply(cost, setting), target] for name, target, setting in settings]
    ratios = [large / small for large, small in zip(rows[3][1:-1], rows[2][1:-1], strict=True)]
    rows.append(["growth from 10,000 to 100,000", *(f"{x:.1f}×" for x in ratios), ""])
    table(["nodes", "edges", "`graph_ci`", *METHODS, "MB", "target"], rows)
    matrices = {n: np.random.default_rng(0).normal(size=(n, n)) for n in (20, 24, 28)}
    print("The exact U-norm; the target is 20 rows in seconds.")
    table(["rows", "seconds"], [[n, seconds(partial(u_norm, m))] for n, m in matrices.items()])


def intervals():
    print("## Graphs: coverage and length\n")
    print(
        "`graph_ci` at 95% and `eps_max=0.05`, with bad nodes at that rate. Each cell gives the "
        "mean length in units of √(p(1−p)/n) + 1/n; the target is at most 1.8 for n from 200 and "
        "p from 0.02. The last column is the lowest coverage among the six cases, an empty "
        "interval counting as a miss; the target is 0.95."
    )
    rows, misses, total = [], 0, 0
    for n, repeats in ((30, 100), (200, 100), (600, 50), (2000, 3)):
        for p in sorted({2 / n, 0.1, 0.5, 0.98} | ({0.02} if n >= 200 else set())):
            results = [[graph_ci(g) for g in graphs(n, p, name, repeats)] for name in CASES]
            lengths = [np.nanmean([r.length for r in found]) / unit(n, p) for found in results]
            covered = np.array([[p in r for r in found] for found in results])
            misses, total = misses + (~covered).sum(), total + covered.size
            cells = (f"{length:.2f}" for length in lengths)
            rows.append([n, p, repeats, *cells, f"{covered.mean(axis=1).min():.2f}"])
    table(["n", "p", "graphs a cell", *NAMES, "coverage"], rows)
    print(f"In all, {misses} of {total:,} intervals missed.\n")
    print("Mean length in the same units as `eps_max` grows, over 3 graphs with n = 1000, p = 0.1.")
    rows = []
    for eps in (0.0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4):
        cells = [
            [graph_ci(g, eps_max=eps).length for g in graphs(1000, 0.1, name, 3, eps)]
            for name in CASES
        ]
        rows.append([eps, *(f"{np.nanmean(cell) / unit(1000, 0.1):.2f}" for cell in cells)])
    table(["`eps_max`", *NAMES], rows)


def errors():
    print("## Graphs: error of the estimates\n")
    print("Mean absolute error over 10 graphs with n = 1000, p = 0.1 and 5% bad nodes.")
    found = {}
    for label, name in zip(NAMES, CASES, strict=True):
        estimates = [
            [g.sum() / (1000 * 999), *(graph_estimate(g, method=m) for m in (*METHODS, "peel"))]
            for g in graphs(1000, 0.1, name, 10)
        ]
        found[label] = np.abs(np.array(estimates) - 0.1).mean(axis=0)
    rows = [[label, *(f"{error:.5f}" for error in row)] for label, row in found.items()]
    table(["adversary", "edge density", *METHODS, "peel (the default)"], rows)
    gain = found["hubs"][0] / found["hubs"][1:3]
    print(
        f"With hubs, the U-norm error is {gain[0]:.0f} times smaller than the edge density's, and "
        f"the spectral error {gain[1]:.0f} times; the target for each is 20.\n"
    )


def bias():
    print("## Graphs: bias on sparse graphs\n")
    print(
        "The mean estimate over the truth, on clean graphs. The target for the default, peel, is "
        "within 5%. The plain density shows how much of any gap is the luck of the draw."
    )
    rows = []
    for (n, repeats), degree in product(((30, 60), (200, 20), (2000, 3)), (2, 5, 10)):
        p = degree / (n - 1)
        estimates = [
            [g.sum() / (n * (n - 1)), *(graph_estimate(g, method=m) for m in ("peel", *METHODS))]
            for g in graphs(n, p, None, repeats)
        ]
        rows.append([n, degree, repeats, *(f"{x:.3f}" for x in np.mean(estimates, axis=0) / p)])
    table(["n", "mean degree", "graphs", "edge density", "peel", *METHODS], rows)


def limits():
    print("## Graphs: what each estimate resists\n")
    print(
        "The largest error, in units of √(p(1−p)/n) + 1/n, over 15 graphs with n = 400: one for "
        "each ready adversary and each p of 0.02, 0.1 and 0.5, with bad nodes at the rate "
        "`eps_max`. A star marks a setting at which `graph_estimate` warns."
    )
    rows = []
    for eps in (0.05, 0.1, 0.2, 0.3, 0.4, 0.45):
        cases = product((0.02, 0.1, 0.5), ADVERSARIES)
        drawn = [(p, *graphs(400, p, name, 1, eps)) for p, name in cases]
        rows.append([eps])
        for method in ("peel", *METHODS):
            estimate = partial(graph_estimate, method=method, eps_max=eps)
            worst = max(abs(estimate(g) - p) / unit(400, p) for p, g in drawn)
            rows[-1].append(f"{worst:.1f}" + " ★" * bool(beyond_method(method, 400, eps, "")))
    table(["`eps_max`", "peel", *METHODS], rows)


def objective(matrix, nodes):
    part = restrict(matrix, nodes)
    return u_norm(part.toarray() - density(part))


def search():
    print("## Graphs: the U-norm search against the exact answer\n")
    print(
        "The search, run on graphs small enough to solve exactly: p of 0.2 and 0.5, clean or with "
        "10% bad nodes under each adversary."
    )
    rows = []
    for n, repeats in ((12, 10), (16, 10), (20, 4)):
        norms = []
        for p, name in product((0.2, 0.5), CASES):
            for graph in graphs(n, p, name, repeats, eps=0.1):
                matrix = CanonicalGraph(graph).matrix
                sets = searched_set(matrix, np.random.default_rng(0)), exact_set(matrix)
                norms.append([objective(matrix, nodes) for nodes in sets])
        found, least = np.transpose(norms)
        share, excess = np.mean(found < least + 1e-9), found.sum() / least.sum() - 1
        rows.append([n, len(norms), f"{share:.0%}", f"{excess:.1%}"])
    table(["n", "graphs", "reaches the least norm", "excess of the mean norm"], rows)


def constant():
    print("## Graphs: the conservative interval's constant\n")
    print(
        "The constant that `conservative_ci` needs for 95% coverage with 5% bad nodes: the 95th "
        "percentile of the U-norm estimate's error, in units of √(p(1−p)/n) + 1/n, under the worst "
        "of the six cases. The default is 2."
    )
    rows = []
    for n, repeats in ((12, 60), (50, 40), (300, 20)):
        row = [n, repeats]
        for p in (2 / n, 0.1, 0.5):
            error = [
                [abs(graph_estimate(g, method="unorm") - p) for g in graphs(n, p, a, repeats)]
                for a in CASES
            ]
            row.append(f"{np.quantile(error, 0.95, axis=1).max() / unit(n, p):.2f}")
        rows.append(row)
    table(["n", "graphs a case", "p = 2/n", "p = 0.1", "p = 0.5"], rows)


def main() -> None:
    speed()  # first, because a child process inherits its parent's peak memory
    with warnings.catch_warnings(action="ignore", category=RobustCIWarning):
        intervals()
        errors()
        bias()
        limits()
        search()
        constant()


if __name__ == "__main__":
    main()
