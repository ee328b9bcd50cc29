"""Every way of passing a graph gives one answer, and every wrong way gets a remedy."""

import io
import pickle
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from robustci._api.graphs import graph_ci, graph_estimate, graph_fit
from robustci.graph._input import read_graph
from robustci.graph.conservative import conservative_ci
from robustci.graph.edges import from_edges
from robustci.graph.models import sample_graph
from robustci.result import DataWarning

A, BAD = sample_graph(60, 0.2, eps=0.05, adversary="hubs", return_bad=True, seed=2)
NAMES = [f"n{i}" for i in range(60)]
FRAME = pd.DataFrame(A, NAMES, NAMES)
SHUFFLE = np.random.default_rng(0).permutation(60)
PAIRS = np.argwhere(A)
METHODS = ("unorm", "spectral", "prune")


def stored_zeros_and_halves():
    rows, columns = np.indices(A.shape).reshape(2, -1)
    where = np.tile(rows, 2), np.tile(columns, 2)
    return sparse.coo_array((np.tile(A.ravel() / 2, 2), where), shape=A.shape)


FORMS = {
    **{dtype: A.astype(dtype) for dtype in ("bool", "uint8", "int8", "float16", "object")},
    **{name: sparse.csr_array(A).asformat(name) for name in ("csr", "csc", "lil", "dok", "bsr")},
    "sparse matrix": sparse.csr_matrix(A, dtype=np.uint8),
    "stored zeros and halves": stored_zeros_and_halves(),
    "repeated True": sparse.coo_array((np.ones(2 * len(PAIRS), bool), np.tile(PAIRS.T, 2))),
    "lists": A.tolist(),
    "fortran": np.asfortranarray(A),
    "masked": np.ma.array(A),
    "frame": FRAME,
    "nullable": FRAME.astype("Int8"),
    "boolean frame": FRAME.astype("boolean"),
    "columns shuffled": FRAME.iloc[:, SHUFFLE],
    "numbered columns shuffled": pd.DataFrame(A).iloc[:, SHUFFLE],
    "csv": pd.read_csv(io.StringIO(pd.DataFrame(A).iloc[SHUFFLE].to_csv()), index_col=0),
    "no index": FRAME.reset_index(drop=True),
    "polars": pl.DataFrame(A, schema=NAMES),
    "networkx": nx.from_numpy_array(A),
    "multigraph": nx.MultiGraph(nx.from_numpy_array(A)),
    "edge array": from_edges(PAIRS),
    "edge generator": from_edges((NAMES[i], NAMES[j]) for i, j in PAIRS[::-1]),
    "edge frame": from_edges(pd.DataFrame(PAIRS)),
    "edge polars": from_edges(pl.DataFrame(PAIRS)),
    "renumbered": A[SHUFFLE][:, SHUFFLE],
}


@pytest.mark.parametrize("name", FORMS)
def test_forms_agree_and_are_left_unchanged(name):
    graph = FORMS[name]
    before = graph.copy() if sparse.issparse(graph) or isinstance(graph, np.ndarray) else None
    with warnings.catch_warnings(action="error"):
        assert tuple(graph_ci(graph)) == tuple(graph_ci(A))
    if before is not None:
        assert (before != graph).sum() == 0 and before.size == graph.size


def test_labels_follow_their_nodes():
    labels = [(i, "x") if i % 3 == 0 else f"<{i}>" if i % 3 == 1 else i for i in range(60)]
    graph = nx.relabel_nodes(nx.from_numpy_array(A), dict(enumerate(labels)))
    result = graph_ci(graph)
    assert len(BAD) and set(result.set_aside) == {labels[i] for i in BAD}
    assert pickle.loads(pickle.dumps(result)) == result
    assert set(graph_ci(FRAME.iloc[SHUFFLE]).set_aside) == {NAMES[i] for i in BAD}
    for method in METHODS:
        fit = graph_fit(graph, method=method)
        assert set(result.set_aside) <= set(fit.set_aside)
        rest = graph.subgraph(set(graph) - set(fit.set_aside))
        assert fit.estimate == pytest.approx(nx.density(rest))


def test_order_of_entry_never_matters_even_with_symmetries():
    graph = nx.gnp_random_graph(120, 0.012, seed=1)
    other = nx.Graph()
    other.add_nodes_from(np.random.default_rng(1).permutation(120).tolist())
    other.add_edges_from((v, u) for u, v in list(graph.edges)[::-1])
    assert graph_ci(graph) == graph_ci(other) == graph_ci(nx.to_numpy_array(graph))
    for method in METHODS:
        assert graph_fit(graph, method=method) == graph_fit(other, method=method)


def changed(value):
    matrix = A.astype(float)
    matrix[1, 2] = matrix[2, 1] = value
    return matrix


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (changed(np.nan), "missing value for nodes 1 and 2"),
        (sparse.csr_array(changed(np.nan)), "missing value"),
        (np.ma.masked_equal(changed(7), 7), "missing value"),
        (pd.DataFrame(changed(np.nan)).astype("Int64"), "missing value"),
        (changed(np.inf), "holds inf"),
        (changed(-1), "holds -1"),
        (changed(0.5), "graph != 0"),
        (sparse.coo_array((np.ones(2 * len(PAIRS)), np.tile(PAIRS.T, 2))), "repeats an edge"),
        (np.triu(A).astype(np.uint8), r"graph \+ graph.T"),
        (PAIRS, "from_edges"),
        ([("a", "b"), ("b", "c"), ("c", "a")], "from_edges"),
        (pd.DataFrame({"u": list("abc"), "v": list("bca")}), "from_edges"),
        (np.zeros((3, 3, 3)), "square"),
        (np.zeros((1, 1)), "needs two"),
        (nx.Graph(), "needs two"),
        (FRAME.rename(columns={"n0": "other"}), "reindex"),
        (pd.DataFrame(A, columns=range(1, 61)), "reindex"),
        (pd.DataFrame(A, ["a"] * 60, ["a"] * 60), "repeats a label"),
        (nx.DiGraph([(0, 1), (1, 0)]), "to_undirected"),
        (nx.MultiGraph([(0, 1), (1, 0), (1, 2)]), "parallel edges"),
        (nx.Graph([(0, 1, {"weight": 0})]), "weighted"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "weighted"),
    ],
)
def test_wrong_graphs_are_explained(graph, message):
    with pytest.raises(ValueError, match=message):
        graph_ci(graph)


@pytest.mark.parametrize("graph", [None, "graph.csv", {0: [1], 1: [0]}, A * 1j, A.astype(str)])
def test_other_types_are_refused(graph):
    with pytest.raises(TypeError, match="graph"):
        graph_ci(graph)


def test_the_suggested_remedies_work():
    karate, upper = nx.karate_club_graph(), sparse.triu(sparse.csr_array(A))
    assert read_graph(from_edges(karate.edges(), nodes=karate.nodes)).adjacency.nnz == 2 * 78
    multi = nx.MultiGraph([(0, 1, {"weight": 2}), (0, 1)])
    assert read_graph(from_edges(multi.edges(), nodes=multi.nodes)).adjacency.nnz == 2
    assert graph_ci((upper + upper.T) != 0) == graph_ci(3 * A != 0) == graph_ci(A)


def test_self_loops_are_ignored_with_a_warning():
    looped = nx.MultiGraph(nx.from_numpy_array(A))
    looped.add_edges_from([(0, 0, {"weight": 5}), (0, 0)])
    for graph in (A + 2 * np.eye(60), looped, from_edges([*PAIRS.tolist(), (3, 3)])):
        with pytest.warns(DataWarning, match="self-loop") as caught:
            assert graph_ci(graph) == graph_ci(A)
        assert caught[0].filename == __file__


def test_edge_lists_count_isolated_nodes():
    edges = [(1, "1"), ("1", 1.0), ((0, 1), 1)]
    assert graph_estimate(from_edges(edges)) == pytest.approx(2 / 3)
    assert graph_estimate(from_edges(edges, nodes=5), method="prune", eps_max=0) == 2 / 10
    assert graph_ci(from_edges([], nodes=40)).low == 0
    for edges, nodes, message in [
        (["ab"], None, "not a pair"),
        (PAIRS.T, None, "transpose"),
        ([(0, None)], None, "missing label"),
        (pd.DataFrame({"u": [1, pd.NA], "v": [2, 3]}), None, "missing label"),
        (pd.DataFrame({"u": [1], "v": [2], "weight": [3]}), None, "select the two"),
        ([(0, 1)], [0, 2], "add it to nodes"),
        ([(0, 1)], 2.5, "whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            from_edges(edges, nodes=nodes)


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        (graph_ci, "eps_max", 0.5),
        (graph_ci, "confidence_level", 95),
        (graph_estimate, "method", "sharp"),
        (graph_estimate, "seed", -1),
        (conservative_ci, "constant", 0),
    ],
)
def test_wrong_settings_are_named(function, name, value):
    with pytest.raises(ValueError, match=f"{name}="):
        function(A, **{name: value})
