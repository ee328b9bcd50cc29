"""Networks that are plainly not random get a warning, and the model's own graphs do not."""

import math
import warnings
from itertools import islice

import networkx as nx
import numpy as np
import pytest

from robustci import ModelWarning, graph_ci, graph_fit
from robustci.graph import _model_checks as checks
from robustci.graph._certificate import Budget
from robustci.graph.conservative import conservative_ci
from robustci.graph.edges import simplify
from robustci.graph.models import ADVERSARIES, sample_graph


@pytest.mark.parametrize(
    ("graph", "reason"),
    [
        (nx.barabasi_albert_graph(1000, 5, seed=0), "degrees vary"),
        (nx.les_miserables_graph(), "degrees vary"),
        (nx.karate_club_graph(), "triangles"),
        (nx.davis_southern_women_graph(), "form 0 triangles"),
        (nx.random_geometric_graph(100, 0.15, seed=1), "triangles"),
        (nx.complement(nx.karate_club_graph()), "triangles.*pairs that are not joined"),
        (nx.grid_2d_graph(10, 12), "too even"),
        (nx.random_regular_graph(4, 200, seed=1), "too even"),
    ],
)
def test_plainly_not_random(graph, reason):
    for function in (graph_ci, graph_fit, conservative_ci):
        with pytest.warns(ModelWarning, match=f"does not look Erdős–Rényi.*{reason}"):
            result = function(simplify(graph))
        assert result.doubt and result.doubt in repr(result)


@pytest.mark.parametrize("seed", range(4))
def test_the_running_triangle_count_against_networkx(seed, monkeypatch):
    graph, removed = nx.gnp_random_graph(25, 0.3, seed=seed), []
    matrix, where = nx.to_scipy_sparse_array(graph, dtype=float), np.where

    def watch(left, *values):
        removed.append(int(where(left, *values).argmax()))
        return where(left, *values)

    with monkeypatch.context() as patch:
        patch.setattr(np, "where", watch)
        counts = list(islice(checks._removals(matrix), 12))
    for k, (seen, expected) in enumerate(counts):
        rest = graph.subgraph(set(graph) - set(removed[:k]))
        pairs, edges = math.comb(25 - k, 2), rest.number_of_edges()
        assert seen == sum(nx.triangles(rest).values()) / 3
        assert expected == pytest.approx(
            math.comb(25 - k, 3) * math.comb(edges, 3) / math.comb(pairs, 3)
        )


def test_a_sample_of_a_large_graph_still_shows_its_triangles():
    matrix = nx.to_scipy_sparse_array(nx.random_geometric_graph(2000, 0.1, seed=1), dtype=float)
    size, part = checks._sample(matrix, np.arange(2000))
    assert size == part.shape[0] < 2000
    assert "triangles" in checks._doubt_triangles(matrix, np.arange(2000), Budget(2000, 0.05, 0.05))


def close_triangles(rng, clean, bad):
    edges, rows = np.column_stack(clean.nonzero()), np.zeros((len(bad), clean.shape[0]))
    for row in rows:
        row[rng.choice(edges, 3).ravel()] = 1
    return rows


def test_false_alarms_are_rare():
    graphs = [
        sample_graph(n, 5 / n, eps=0.05, adversary=adversary, seed=seed)
        for adversary in (*ADVERSARIES, close_triangles)
        for n, repeats in ((34, 14), (200, 6))
        for seed in range(repeats)
    ]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for graph in graphs:
            graph_ci(graph)
    assert len(caught) <= 0.05 * len(graphs)


def test_bad_nodes_that_share_their_victims_are_not_doubted():
    def fans(rng, clean, bad):
        victims = np.setdiff1d(np.arange(100), bad)[:30]
        return np.tile(np.isin(np.arange(100), victims), (len(bad), 1))

    for seed in range(5):
        graph = sample_graph(100, 0.3, eps=0.2, adversary=fans, seed=seed)
        assert not graph_ci(graph, eps_max=0.2).doubt


def test_silenced_nodes_in_a_large_sparse_graph_are_not_doubted():
    for seed in range(2):
        graph = sample_graph(4000, 0.002, eps=0.05, adversary="silenced", sparse=True, seed=seed)
        result = graph_ci(graph)
        assert not result.doubt and 0.002 in result


@pytest.mark.parametrize("adversary", ADVERSARIES)
@pytest.mark.parametrize(("n", "p"), [(20, 0.1), (600, 0.98)])
def test_the_model_itself_is_not_doubted(adversary, n, p):
    for seed in range(3):
        assert not graph_ci(sample_graph(n, p, eps=0.05, adversary=adversary, seed=seed)).doubt
