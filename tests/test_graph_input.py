"""Every way of passing a graph gives one answer, and every wrong way gets a remedy."""

import io
import json
import pickle
import re
import tracemalloc
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import robustci
from robustci import graph_ci, graph_estimate, graph_fit
from robustci.graph._input import read_graph
from robustci.graph.conservative import conservative_ci
from robustci.graph.edges import from_edges, simplify
from robustci.graph.models import sample_graph
from robustci.result import DataWarning

A, BAD = sample_graph(60, 0.2, eps=0.05, adversary="hubs", return_bad=True, seed=2)
NAMES = [f"n{i}" for i in range(60)]
FRAME = pd.DataFrame(A, NAMES, NAMES)
SHUFFLE = np.random.default_rng(0).permutation(60)
PAIRS = np.argwhere(A)
METHODS = ("peel", "unorm", "spectral", "prune")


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
    "igraph": igraph.Graph.Adjacency(A.tolist(), mode="undirected"),
    "simplified": simplify(np.triu(A) * 2.5),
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


def messy(kind):
    """The graph A with weights, directions, missing values or all three, in every container."""
    table = {"weights": 3.0 * A, "directions": np.triu(A), "missing": np.where(A, 1, np.nan)}
    table["all"] = np.where(np.triu(A), -0.5, np.where(A, np.nan, 0))
    table, frame = table[kind], pd.DataFrame(table[kind], NAMES, NAMES)
    yield from (table, table.tolist(), np.ma.masked_invalid(table), np.asmatrix(table))
    yield from (sparse.csr_array(table), sparse.coo_matrix(table), sparse.lil_array(table))
    yield from (frame, frame.iloc[:, SHUFFLE], frame.reset_index(drop=True))
    yield pd.read_csv(io.StringIO(pd.DataFrame(table).iloc[SHUFFLE].to_csv()), index_col=0)
    yield pl.DataFrame(table, schema=NAMES)


def library_graphs():
    edges = [tuple(pair) for pair in np.argwhere(np.triu(A)).tolist()]
    absent = [tuple(pair) for pair in np.argwhere(np.triu(1 - A, 1))[:9].tolist()]
    weights = [2] * len(edges) + [0] * len(absent)
    for weighted in (weights, [min(w, 1) for w in weights]):
        triples = [(*e, {"weight": w}) for e, w in zip(edges + absent, weighted, strict=True)]
        yield from (nx.Graph(triples), nx.MultiGraph(triples * 2), nx.DiGraph(triples))
        yield igraph.Graph(edges + absent, edge_attrs={"weight": weighted})
    yield from (nx.DiGraph(edges), nx.MultiGraph(edges * 2))
    yield from (igraph.Graph(edges, directed=True), igraph.Graph(edges * 2))


def follow(graph, **names):
    """The graphs that come of following every remedy that the errors offer, to the end."""
    try:
        return [read_graph(graph)]
    except ValueError as error:
        remedies = re.findall("`([^`]+)`", str(error))
        assert remedies, error
    tried = (eval(remedy, {"robustci": robustci, "graph": graph, **names}) for remedy in remedies)
    return [found for better in tried for found in follow(better)]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", ["weights", "directions", "missing", "all", "libraries"])
def test_every_remedy_in_a_message_leads_to_the_same_graph(kind):
    for graph in library_graphs() if kind == "libraries" else messy(kind):
        with pytest.raises(ValueError):
            read_graph(graph)
        for found in follow(graph):
            order = np.argsort([int(str(label).lstrip("n")) for label in found.labels])
            assert np.array_equal(found.adjacency.toarray()[order][:, order], A)


def test_the_remedies_for_mismatched_labels_work():
    frame = pd.DataFrame([[0, 0], [0, 0]], ["a", "b"], ["a", "c"])
    assert [list(g.labels) for g in follow(frame, nodes=list("abc"))] == [list("abc"), [0, 1]]


@pytest.mark.parametrize(
    "form", [list, np.array, pd.DataFrame, lambda e: pl.DataFrame(e, orient="row")]
)
@pytest.mark.parametrize(
    "edges", [[(0, 1), (1, 2)], [(0, 1), (0, 2)], [(5, 6), (7, 5)], [("a", "b"), ("b", "c")]]
)
def test_two_edges_are_not_an_adjacency_matrix(edges, form):
    with pytest.raises(ValueError, match="two edges.*from_edges"):
        graph_ci(form(edges))
    (found,) = follow(form(edges))
    assert (len(found.labels), found.adjacency.nnz) == (3, 4)


def test_a_whole_graph_is_not_a_list_of_edges():
    grid = nx.grid_2d_graph(10, 12)
    wholes = grid, igraph.Graph.Lattice([10, 12], circular=False), from_edges(grid.edges)
    for edges in (*wholes, nx.adjacency_matrix(grid)):
        with pytest.raises(TypeError, match="whole graph.*as it is") as caught:
            from_edges(edges)
        remedy = re.search("`(.+)`", str(caught.value))[1]
        for graph in (edges, eval(remedy, {"robustci": robustci, "edges": edges})):
            assert repr(read_graph(graph)) == "<graph with 120 nodes and 218 edges>"
    for view in (grid.nodes, grid.nodes(data=True), grid.adj, grid.degree):
        with pytest.raises(TypeError, match="runs over nodes"):
            from_edges(view)


def test_igraph_names_are_labels_and_other_libraries_are_told_how():
    graph = igraph.Graph.Adjacency(A.tolist(), mode="undirected")
    graph.vs["name"] = NAMES
    assert graph_ci(graph) == graph_ci(FRAME)
    with pytest.raises(TypeError, match=r"a other.Graph; .*from_edges\(pairs, nodes=labels\)"):
        graph_ci(type("Graph", (), {"__module__": "other"})())


def test_nodes_that_an_edge_list_leaves_out_are_estimated():
    graph = nx.fast_gnp_random_graph(2000, 0.0005, seed=1)
    with pytest.warns(DataWarning, match="more may have none") as caught:
        from_edges(graph.edges)
    message = str(caught[0].message)
    assert caught[0].filename == __file__
    unseen = int(re.search(r"about (\d+) more", message)[1])
    assert unseen == pytest.approx(nx.number_of_isolates(graph), rel=0.2)
    with warnings.catch_warnings(action="error"):
        assert 0.0005 in graph_ci(from_edges(graph.edges, nodes=2000))
        assert 0.0005 in graph_ci(from_edges(graph.edges, nodes=graph.nodes))
        from_edges(graph.edges, nodes=int(re.search(r"nodes=(\d+)", message)[1]))
        for whole in (nx.star_graph(50), nx.path_graph(50), nx.fast_gnp_random_graph(500, 0.02, 1)):
            from_edges(whole.edges)


def test_too_many_nodes_are_refused_before_any_is_stored():
    huge = sparse.coo_array(([1, 1], ([0, 1], [1, 0])), shape=(10**8, 10**8))
    tracemalloc.start()
    try:
        for nodes in (10**8, 1e15, range(10**8)):
            with pytest.raises(ValueError, match="limit of 10,000,000 nodes.*random sample"):
                from_edges([(0, 1)], nodes=nodes)
        for function in (graph_ci, simplify):
            with pytest.raises(ValueError, match="limit of 10,000,000 nodes"):
                function(huge)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_random_sample_of_nodes_has_the_same_edge_probability():
    graph = sample_graph(3000, 0.01, eps=0.05, adversary="shift", sparse=True, seed=1)
    sample = np.random.default_rng(1).permutation(3000)[:400]
    assert 0.01 in graph_ci(graph[sample][:, sample])


def test_results_behave_in_pandas():
    result, fit = graph_ci(FRAME), graph_fit(FRAME)
    (row,) = result.to_frame().itertuples()
    assert (row.low, row.high, row.set_aside) == (*result, result.set_aside)
    assert f"{result:.1%}" == f"[{result.low:.1%}, {result.high:.1%}]"
    assert (f"{fit:.3f}", f"{fit}") == (f"{fit.estimate:.3f}", repr(fit))
    assert json.loads(result.to_json())["set_aside"] == list(result.set_aside)
    assert pd.DataFrame([fit, fit]).estimate.tolist() == [fit.estimate] * 2
    assert pd.Series(result.to_dict()).set_aside == result.set_aside
    for graph in (np.zeros((5, 5)), nx.star_graph([(0, 1), *range(30)])):  # none aside; a pair
        assert graph_ci(graph).to_frame().set_aside.tolist() == [graph_ci(graph).set_aside]

    pairs = [(NAMES[i], NAMES[j]) for i, j in PAIRS]
    calls = pd.DataFrame({"day": np.repeat([1, 2], len(pairs)), "pair": pairs * 2})
    for function, expected in ((graph_ci, result), (graph_fit, fit)):

        def summary(pairs, function=function):
            return function(from_edges(pairs))

        by_day = calls.groupby("day").pair
        pivot = calls.pivot_table("pair", "day", aggfunc=summary).pair
        for found in (by_day.agg(summary), by_day.apply(summary), pivot):
            assert found.tolist() == [expected] * 2 and repr(found)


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
