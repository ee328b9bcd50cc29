"""How often the graph methods warn: falsely, within the model, and rightly, outside it."""

import math
import warnings
from collections import Counter

import networkx as nx
import numpy as np
from common import table
from scipy import sparse

from robustci import from_edges, graph_ci
from robustci.graph.edges import simplify
from robustci.graph.models import ADVERSARIES, sample_graph
from robustci.result import DataWarning, RobustCIWarning

ALARMS = ("ruled out", "degrees vary", "too even", "triangles")


def closers(rng, clean, bad):
    """Bad nodes of ordinary degree, which befriend both ends of clean edges."""
    edges, rows = np.column_stack(clean.nonzero()), np.zeros((len(bad), clean.shape[0]))
    for row in rows if len(edges) else []:
        row[rng.choice(edges, math.ceil(len(edges) / len(row) / 2)).ravel()] = 1
    return rows


def avoiders(rng, clean, bad):
    """Bad nodes of up to twice the ordinary degree, which close no triangle."""
    n, neighbours = clean.shape[0], clean.tolil().rows
    rows = np.zeros((len(bad), n))
    for row in rows:
        barred, left = set(bad), math.ceil(2 * clean.nnz / n)
        for node in rng.permutation(n)[: 4 * left].tolist():
            if left and node not in barred:
                row[node], left = 1, left - 1
                barred.update(neighbours[node])
    return rows


def cells(rng, clean, bad):
    """Bad nodes that keep their edges and add cliques of five, too small for the spectrum."""
    rows = clean[bad].toarray()
    group = np.arange(len(bad)) // 5
    rows[:, bad] = group[:, None] == group
    return rows


def levellers(rng, clean, bad):
    """Bad nodes that give each clean node what its degree lacks, to make the degrees even."""
    is_clean = ~np.isin(np.arange(clean.shape[0]), bad)
    degrees = clean @ is_clean.astype(float)
    wanted = np.clip(np.round(clean.sum() / len(degrees) - degrees), 0, len(bad))
    return rng.random((len(bad), len(degrees))).argsort(axis=0) < wanted


def fans(rng, clean, bad):
    """Bad nodes of ordinary degree, which all befriend the same few: the busiest clean nodes."""
    degrees = clean.sum(axis=1)
    count, degrees[bad] = round(degrees.mean()), -1
    return np.tile(np.isin(np.arange(len(degrees)), np.argsort(-degrees)[:count]), (len(bad), 1))


CASES = {"clean": None, **{name: name for name in ADVERSARIES}}
CASES |= {
    adversary.__name__: adversary for adversary in (closers, avoiders, cells, levellers, fans)
}


def alarm(graph, eps_max=0.05):
    """Which warning about the model `graph_ci` gives, or ""."""
    with warnings.catch_warnings(action="ignore", category=RobustCIWarning):
        result = graph_ci(graph, eps_max=eps_max)
    found = [name for name in ALARMS if name in result.doubt]
    return "ruled out" if result.is_empty else found[0] if found else ""


SETTINGS = [  # nodes, mean degree, eps_max, and graphs for each case
    (12, 4, 0.05, 60),
    (34, 5, 0.0, 400),
    (34, 5, 0.05, 100),
    (34, 5, 0.2, 40),
    (100, 2, 0.05, 40),
    (100, 8, 0.05, 60),
    (100, 50, 0.05, 30),
    (100, 8, 0.2, 30),
    (100, 30, 0.2, 20),
    (300, 4, 0.01, 20),
    (700, 6, 0.05, 20),
    (700, 6, 0.3, 6),
    (700, 30, 0.05, 6),
    (4000, 8, 0.05, 3),
]


def false_alarms():
    print("## Graphs: false alarms\n")
    print(
        "Graphs that follow the model, with bad nodes at the full rate `eps_max`, given to "
        "`graph_ci` at 95%. There are eleven cases: no bad node, the five ready adversaries, and "
        "five that aim at the checks. *Closers* befriend both ends of clean edges, *avoiders* "
        "close no triangle, *cells* form cliques of five, *levellers* even out the clean degrees, "
        "and *fans* all befriend the busiest clean nodes. The first table counts each warning; the "
        "target is at most 5% for all together."
    )
    rows, by_case = [], {name: Counter() for name in CASES}
    for number, (n, degree, eps, repeats) in enumerate(SETTINGS):
        total, worst = Counter(), (0, "")
        for index, (name, adversary) in enumerate(CASES.items() if eps else [("clean", None)]):
            rng = np.random.default_rng([number, index])
            options = {"eps": eps * bool(adversary), "adversary": adversary, "sparse": True}
            graphs = (sample_graph(n, degree / n, seed=rng, **options) for _ in range(repeats))
            found = Counter(alarm(graph, eps) for graph in graphs)
            total, by_case[name] = total + found, by_case[name] + found
            worst = max(worst, (repeats - found[""], name))
        share = f"{1 - total[''] / total.total():.1%}"
        case = f"{worst[1]}, {worst[0]} of {repeats}" if worst[0] else ""
        rows.append([n, degree, eps, total.total(), *(total[a] for a in ALARMS), share, case])
    table(["n", "mean degree", "`eps_max`", "graphs", *ALARMS, "together", "worst case"], rows)
    print("The same graphs, by case.")
    rows = [[name, c.total(), f"{1 - c[''] / c.total():.1%}"] for name, c in by_case.items()]
    table(["case", "graphs", "with any warning"], rows)


def unseen_nodes():
    print("## Graphs: nodes missing from an edge list\n")
    print(
        "`from_edges` with no `nodes`, on the edges of 100 graphs a row: half of them clean, and "
        "the rest shared among the ready adversaries at 5%. A warning is false if no node is "
        "missing."
    )
    rows, cases = [], [None] * 5 + list(ADVERSARIES)
    for n, degree in (
        (30, 1),
        (30, 3),
        (200, 1),
        (200, 3),
        (200, 5),
        (2000, 1),
        (2000, 3),
        (2000, 8),
    ):
        rng, missing, warned = np.random.default_rng([n, degree]), [], []
        for name in cases * 10:
            options = {"eps": 0.05 * bool(name), "adversary": name, "sparse": True, "seed": rng}
            pairs = np.column_stack(sparse.triu(sample_graph(n, degree / n, **options)).nonzero())
            with warnings.catch_warnings(
                record=True, action="always", category=DataWarning
            ) as caught:
                missing.append(n - len(from_edges(pairs).labels))
            warned.append(bool(caught))
        missing, warned = np.array(missing), np.array(warned)
        many = missing >= max(10, 0.1 * n)
        found = f"{warned[many].sum()} of {many.sum()}" if many.any() else ""
        rows.append([n, degree, warned.sum(), (warned & (missing == 0)).sum(), found])
    table(["n", "mean degree", "warnings", "false", "when 10 nodes and 10% are missing"], rows)


def true_alarms():
    print("## Graphs: networks that are not random\n")
    print("What `graph_ci` says at its defaults, for ten graphs of each random kind.")
    fixed = {
        "karate club": nx.karate_club_graph(),
        "Davis's women": nx.davis_southern_women_graph(),
        "Les Misérables": nx.les_miserables_graph(),
        "Florentine families": nx.florentine_families_graph(),
        "grid, 10 by 12": nx.grid_2d_graph(10, 12),
        "ring of 100": nx.cycle_graph(100),
    }
    drawn = {
        "geometric, 50 nodes, radius 0.2": lambda s: nx.random_geometric_graph(50, 0.2, seed=s),
        "geometric, 1000 nodes, radius 0.04": lambda s: nx.random_geometric_graph(
            1000, 0.04, seed=s
        ),
        "small world, 200 nodes, degree 6": lambda s: nx.watts_strogatz_graph(200, 6, 0.2, seed=s),
        "regular, 200 nodes, degree 4": lambda s: nx.random_regular_graph(4, 200, seed=s),
        "bipartite, 100 nodes, degree 6": lambda s: nx.bipartite.random_graph(50, 50, 0.12, seed=s),
        "preferential, 1000 nodes, degree 6": lambda s: nx.barabasi_albert_graph(1000, 3, seed=s),
        "preferential, 100 nodes, degree 4": lambda s: nx.barabasi_albert_graph(100, 2, seed=s),
    }
    kinds = {name: [graph] for name, graph in fixed.items()}
    kinds |= {name: [draw(seed) for seed in range(10)] for name, draw in drawn.items()}
    found = {name: Counter(alarm(simplify(g)) for g in graphs) for name, graphs in kinds.items()}
    rows = [[name, *(c[a] or "" for a in (*ALARMS, ""))] for name, c in found.items()]
    table(["network", *ALARMS, "no warning"], rows)


def main() -> None:
    false_alarms()
    true_alarms()
    unseen_nodes()


if __name__ == "__main__":
    main()
