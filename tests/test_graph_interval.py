"""Each step of the certificate against brute force, then its coverage, length and verdicts."""

import math
import re
import tracemalloc
import warnings
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats

from robustci import graph_ci, graph_estimate
from robustci.graph import _certificate as certificate
from robustci.graph import _model_checks as checks
from robustci.graph._certificate import Budget, Subgraph
from robustci.graph._spectrum import Centred, eigenvalue_range
from robustci.graph.conservative import conservative_ci
from robustci.graph.models import ADVERSARIES, sample_block_model, sample_graph
from robustci.result import EmptyIntervalWarning, Interval, ModelWarning


def unit(n, p):
    return math.sqrt(p * (1 - p) / n) + 1 / n


@pytest.mark.parametrize("seed", range(30))
def test_data_bounds_hold_for_every_choice_of_bad_nodes(seed):
    rng = np.random.default_rng(seed)
    n, p = 9 + seed % 2, rng.random()
    dense = sample_block_model(n, *rng.random(3), seed=seed)
    matrix, budget = sparse.csr_array(dense, dtype=float), Budget(n, 0.01 * seed, 0.5)
    b, g = budget.b, budget.g
    halves = checks._bisection(matrix, rng.random(n))
    edges, surplus, imbalance = [], [], []
    for kept in map(list, combinations(range(n), g)):
        part, x = dense[np.ix_(kept, kept)], halves.signs[kept]
        edges.append(part.sum() // 2)
        surplus.append(x @ part @ x / 2)
        imbalance.append(x @ (part - p * (1 - np.eye(g))).sum(axis=1) / 2)
    for spectrum in (None, eigenvalue_range(Centred(matrix), 0.01, rng)):
        low, high = certificate.surviving_edges(Subgraph(np.sort(matrix.sum(axis=1)), spectrum), b)
        assert low <= min(edges) and max(edges) <= high
        assert b > 1 or (low, high) == (min(edges), max(edges))
    bounds = [
        checks._least_surplus(halves.own, halves.other, b),
        checks._least_surplus(halves.other, halves.own, b),
        checks._least_imbalance(halves, budget, p),
    ]
    slack = np.array([min(surplus), -max(surplus), min(imbalance)]) - bounds
    assert slack.min() > -1e-9 and (b > 1 or slack.max() < 1e-9)


@pytest.mark.parametrize(
    ("pairs", "limit"), list(product([1, 10, 5000, 5 * 10**9], [3.0, 40.0, 500.0]))
)
def test_model_bounds_against_binomial_tails(pairs, limit):
    ps = [0, 1e-12, 1e-6, 0.01, 0.3, 0.5, 0.98, 1 - 1e-9, 1]
    fewest = [certificate._fewest(pairs, p, limit) for p in ps]
    most = [certificate._most(pairs, p, limit) for p in ps]
    assert fewest == sorted(fewest) and most == sorted(most)
    assert stats.binom.cdf(np.subtract(fewest, 1), pairs, ps).max() <= math.exp(-limit)
    assert stats.binom.sf(most, pairs, ps).max() <= math.exp(-limit)
    assert all(certificate._least_p(x, pairs, limit) <= p for x, p in zip(most, ps, strict=True))


@pytest.mark.parametrize(
    ("n", "eps", "alpha"), list(product([2, 30, 10**5], [0, 0.05, 0.49], [0.5, 1e-11]))
)
def test_the_budget_adds_up(n, eps, alpha):
    budget = Budget(n, eps, alpha)
    too_many = stats.binom.sf([budget.b, budget.b - 1], n, eps)
    assert too_many[0] <= alpha / 4 < too_many[1]
    shares = 4 * certificate.UNION_SHARE + certificate.SPECTRUM_SHARE
    assert (too_many[0] + 2 * budget.tail) / alpha + shares == pytest.approx(1)
    if 2 <= budget.g <= 30:
        sizes = range(2, budget.g + 1)
        spent = sum(
            2 * math.comb(budget.g, t) * math.exp(-budget.divergence_limit(t)) for t in sizes
        )
        assert spent <= certificate.UNION_SHARE * alpha


@pytest.mark.parametrize("failure", [1e-4, 1e-15])
def test_lanczos_range_holds_the_spectrum(failure):
    graphs = [
        nx.fast_gnp_random_graph(520, 0.003, seed=1),
        nx.fast_gnp_random_graph(520, 0.1, seed=1),
        nx.cycle_graph(520),
        nx.star_graph(519),
        nx.caveman_graph(260, 2),
        nx.complete_bipartite_graph(20, 500),
        nx.complete_graph(520),
    ]
    for seed, graph in enumerate(graphs):
        centred = Centred(nx.to_scipy_sparse_array(graph, dtype=float))
        truth = np.linalg.eigvalsh(centred.toarray())[[0, -1]]
        low, high = eigenvalue_range(centred, failure, np.random.default_rng(seed))
        assert low <= truth[0] and truth[1] <= high
        assert high - low <= 1.1 * np.ptp(truth) + 1e-4


@pytest.mark.filterwarnings("ignore::robustci.result.EmptyIntervalWarning")
@pytest.mark.parametrize("p", [2 / 200, 0.02, 0.1, 0.5, 0.98])
def test_coverage_and_length_under_every_adversary(p):
    results = {
        name: [graph_ci(sample_graph(200, p, eps=0.05, adversary=name, seed=s)) for s in range(8)]
        for name in ADVERSARIES
    }
    assert np.mean([p in result for found in results.values() for result in found]) >= 0.95
    for found in results.values():
        assert np.mean([result.length for result in found]) <= 1.8 * unit(200, p)
        assert not any(result.doubt for result in found[:3])


def test_coverage_when_the_adversary_sees_the_graph_and_has_its_full_allowance():
    """The first b nodes are bad. They befriend the busiest clean nodes, or the quietest."""
    n, p, b, covered = 120, 0.3, Budget(120, 0.05, 0.05).b, []
    for seed in range(25):
        for sign in (1, -1):
            graph = sample_graph(n, p, seed=seed)
            friends = b + np.argsort(sign * graph[b:].sum(axis=1))[: round((p + sign * 0.1) * n)]
            graph[:b], graph[:, :b] = 0, 0
            graph[:b, friends], graph[friends, :b] = 1, 1
            covered.append(p in graph_ci(graph))
    assert np.mean(covered) >= 0.95


def test_exact_coverage_without_contamination():
    """With eps_max=0, the ends depend on the edge count alone, so coverage is a finite sum."""
    ends = np.array([list(graph_ci(nx.gnm_random_graph(8, m, 1), eps_max=0)) for m in range(29)])
    ps = np.linspace(0, 1, 401)[:, None]
    covered = (ends[:, 0] <= ps) & (ps <= ends[:, 1])
    assert 0.95 <= (stats.binom.pmf(np.arange(29), 28, ps) * covered).sum(axis=1).min() < 0.98


@pytest.mark.parametrize(("n", "p", "name"), [(1000, 0.1, "clique"), (5000, 2 / 5000, "planted")])
def test_large_graphs(n, p, name):
    graph = sample_graph(n, p, eps=0.05, adversary=name, sparse=True, seed=1)
    result = graph_ci(graph)
    assert p in result and result.length <= 1.8 * unit(n, p)
    assert result == graph_ci(graph) and p in graph_ci(graph, confidence_level=1 - 1e-11)


@pytest.mark.parametrize(("eps", "longest"), [(0.15, 0.25), (0.2, 0.9), (0.3, 0.9), (0.45, 1)])
def test_heavy_contamination(eps, longest):
    for name in ADVERSARIES:
        result = graph_ci(sample_graph(300, 0.3, eps=eps, adversary=name, seed=1), eps_max=eps)
        assert 0.3 in result and result.length <= longest and not result.doubt


@pytest.mark.parametrize(("p", "eps"), list(product([0.1, 0.5], [0.3, 0.4])))
def test_peeling_does_not_jump_past_the_clean_nodes(p, eps):
    for adversary in ("hubs", "silenced", (0.3, 0.3)):
        graph, bad = sample_graph(300, p, eps=eps, adversary=adversary, return_bad=True, seed=1)
        clean = np.delete(np.delete(graph, bad, axis=0), bad, axis=1)
        told = []
        for part in (sparse.csr_array(graph, dtype=float), sparse.csr_array(clean, dtype=float)):
            spectrum = eigenvalue_range(Centred(part), 1e-4, None)
            told.append(Subgraph(np.sort(part.sum(axis=1)), spectrum))
        low, high = certificate.certify(told, Budget(300, eps, 0.05))
        result = graph_ci(graph, eps_max=eps)
        assert p in result and result.length <= 1.05 * (high - low)
        assert abs(result.estimate - p) < unit(300, p)


def test_two_fifths_hubs_among_a_thousand_nodes():
    graph, bad = sample_graph(1000, 0.1, eps=0.4, adversary="hubs", return_bad=True, seed=1)
    result = graph_ci(graph, eps_max=0.4)
    assert 0.1 in result and result.length < 0.3 and result.set_aside == tuple(bad)


@pytest.mark.parametrize(("n", "edges"), [(20_000, 1000), (20_000, 999), (30, 1), (30, 200)])
def test_the_ends_are_on_the_safe_side_of_the_binomial_tail(n, edges):
    """scipy's inverse beta is far off for 1,000 edges among 2e8 pairs."""
    result, pairs = graph_ci(nx.gnm_random_graph(n, edges, seed=1), eps_max=0), math.comb(n, 2)
    tails = stats.binom.sf(edges - 1, pairs, result.low), stats.binom.cdf(edges, pairs, result.high)
    assert all(0.9999 < tail / (0.75 * 0.025) <= 1 for tail in tails)
    assert all(1 - (1 - end) == end for end in result)


def test_a_sparse_graph_is_never_made_dense():
    n = 20_000
    tracemalloc.start()
    try:
        graph = sample_graph(n, 4 / n, eps=0.05, adversary="shift", sparse=True, seed=1)
        result = graph_ci(graph)
        assert 4 / n in result and abs(result.estimate - 4 / n) < unit(n, 4 / n)
        for method in ("unorm", "spectral", "prune"):
            assert abs(graph_estimate(graph, method=method) - 4 / n) < unit(n, 4 / n)
        assert tracemalloc.get_traced_memory()[1] < n * n / 8  # less than a bit for each pair
    finally:
        tracemalloc.stop()


def test_the_complement_gives_the_mirror_image():
    graph = sample_graph(90, 0.2, eps=0.05, adversary="hubs", seed=1)
    result, mirror = graph_ci(graph), graph_ci(1 - graph - np.eye(90))
    assert (mirror.low, mirror.high) == (1 - result.high, 1 - result.low)
    assert mirror.set_aside == result.set_aside


@pytest.mark.parametrize("n", [2, 3, 4, 21, 600])
def test_empty_and_complete_graphs(n):
    empty, complete = np.zeros((n, n)), 1 - np.eye(n)
    for interval in (graph_ci, conservative_ci):
        assert interval(empty).low == 0 == interval(empty).estimate
        assert interval(complete).high == 1 == interval(complete).estimate
        assert interval(empty).set_aside == () and interval(empty).high > 0
    for method in ("peel", "unorm", "spectral", "prune"):
        assert [graph_estimate(graph, method=method) for graph in (empty, complete)] == [0, 1]


@pytest.mark.parametrize("eps_max", [0, 0.05, 0.49])
def test_every_tiny_graph(eps_max):
    for graph in nx.graph_atlas_g()[2:19]:
        with warnings.catch_warnings(action="error"):
            result = graph_ci(graph, eps_max=eps_max)
            assert 0 <= result.low <= result.estimate <= result.high <= 1
            warnings.filterwarnings("ignore", ".*eps_max=0.49", ModelWarning)
            for method in ("peel", "unorm", "spectral", "prune"):
                estimate = graph_estimate(graph, method=method, eps_max=eps_max)
                assert 0 <= estimate <= 1
                assert len(graph) > 3 or estimate == pytest.approx(nx.density(graph))


@pytest.mark.parametrize(
    ("graph", "reason"),
    [
        (nx.planted_partition_graph(2, 100, 0.3, 0.05, seed=1), "spectrum"),
        (nx.complete_bipartite_graph(40, 40), "spectrum"),
        (nx.watts_strogatz_graph(600, 10, 0.05, seed=1), "spectrum"),
        (nx.barabasi_albert_graph(800, 40, seed=1), "degrees"),
        (sample_graph(300, 0.1, eps=0.25, adversary="hubs", seed=1), "degrees"),
    ],
)
def test_a_false_model_is_ruled_out(graph, reason):
    for interval in (graph_ci, conservative_ci):
        with pytest.warns(EmptyIntervalWarning, match=f"{reason}.*eps_max of about"):
            result = interval(graph)
        assert isinstance(result, Interval) and result.is_empty and reason in repr(result)
        assert math.isnan(result.low) and math.isnan(result.high) and result.estimate not in result
    with pytest.warns(EmptyIntervalWarning, match=reason) as caught:
        assert 0 <= graph_estimate(graph, method="prune") <= 1
    assert caught[0].filename == __file__
    enough = float(re.search(r"about (0\.\d+) or more", str(caught[0].message))[1])
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        assert not graph_ci(graph, eps_max=enough).is_empty


@pytest.mark.filterwarnings("ignore:constant=0.3 may be too small")
def test_the_conservative_interval_is_the_papers_set():
    grid = np.linspace(0, 1, 2001)
    for n, p, constant in product([5, 40], [0.02, 0.5, 0.97], [0.3, 2]):
        graph = sample_graph(n, p, seed=1)
        result = conservative_ci(graph, constant=constant)
        assert result.estimate == graph_estimate(graph, method="unorm")
        slack = constant * (np.sqrt(grid * (1 - grid) / n) + 1 / n) - abs(result.estimate - grid)
        assert np.all((result.contains(grid) == (slack >= 0)) | (abs(slack) < 1e-12))
