"""The U-norm, the estimators and the samplers, against their definitions."""

import math
import warnings
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from robustci import ModelWarning, graph_ci, graph_estimate, graph_fit
from robustci.graph.conservative import conservative_ci
from robustci.graph.models import ADVERSARIES, sample_block_model, sample_graph, sample_rows
from robustci.graph.unorm import u_norm, u_norm_bounds


def literal_u_norm(matrix):
    off = matrix * (1 - np.eye(len(matrix)))
    sets = np.array(list(product([0, 1], repeat=len(matrix))))
    return np.abs(np.einsum("si,ij,sj->s", sets, off, sets)).max()


def objective(graph, nodes, norm):
    part = graph[np.ix_(nodes, nodes)]
    return norm(part - part.sum() / (len(nodes) * (len(nodes) - 1)))


@pytest.mark.parametrize("seed", range(24))
def test_u_norm_equals_brute_force_and_is_a_seminorm(seed):
    rng, n = np.random.default_rng(seed), 1 + seed % 12
    (b, c), factor = rng.normal(seed % 3 - 1, 2, size=(2, n, n)), rng.normal()
    norm, some = u_norm(b), rng.random(n) < 0.7
    assert norm == pytest.approx(literal_u_norm(b)) and norm >= 0
    assert u_norm(b + c) <= norm + u_norm(c) + 1e-12
    assert u_norm(factor * b) == pytest.approx(abs(factor) * norm)
    assert u_norm(b * np.outer(some, some)) <= norm + 1e-12
    size = some.sum()
    assert u_norm(factor * np.outer(some, some)) == pytest.approx(abs(factor) * size * (size - 1))
    low, high = u_norm_bounds(b)
    assert 0.9 * norm <= low <= norm + 1e-12 and norm <= high


def test_u_norm_at_22_rows_and_in_other_forms():
    x = np.random.default_rng(0).permutation([1] * 13 + [-1] * 9)
    matrix = np.outer(x, x)
    frame = pd.DataFrame(matrix).iloc[:, ::-1]
    for form in (matrix, matrix.astype(np.int8), sparse.csr_array(matrix), frame):
        assert u_norm(form) == 13 * 12
    for scale in (1e-300, 1e300):
        assert u_norm(scale * matrix) / scale == pytest.approx(156)
        assert u_norm_bounds(scale * matrix)[0] / scale == pytest.approx(156)
    assert u_norm(np.zeros((0, 0))) == 0 and u_norm_bounds(np.eye(900)) == (0, 0)
    for wrong, message in [(np.full((2, 2), np.nan), "finite"), (np.ones((2, 3)), "square")]:
        with pytest.raises(ValueError, match=message):
            u_norm(wrong)


def test_bounds_enclose_the_known_norm_of_a_large_sparse_matrix():
    """With blocks that do not interact, the extremes are sums over the blocks."""
    blocks = np.random.default_rng(1).normal(size=(200, 5, 5)) * (1 - np.eye(5))
    sets = np.array(list(product([0, 1], repeat=5)))
    sums = np.einsum("si,bij,sj->bs", sets, blocks, sets)
    norm = max(sums.max(axis=1).sum(), -sums.min(axis=1).sum())
    low, high = u_norm_bounds(sparse.block_diag(list(blocks)))
    assert 0.8 * norm <= low <= norm <= high <= 2 * norm


@pytest.mark.filterwarnings("ignore::robustci.result.RobustCIWarning")
@pytest.mark.parametrize(("n", "p"), [*product(range(2, 11), [0.2, 0.5, 0.9]), (16, 0.4)])
def test_the_unorm_estimator_is_the_papers_minimiser(n, p):
    graph = sample_graph(n, p, eps=0.1, adversary="hubs", seed=n)
    norm = literal_u_norm if n < 9 else u_norm
    sets = (s for size in range(math.ceil(0.75 * n), n + 1) for s in combinations(range(n), size))
    least = min(objective(graph, nodes, norm) for nodes in sets)
    fit = graph_fit(graph, method="unorm")
    kept = np.delete(np.arange(n), list(fit.set_aside))
    assert len(kept) >= 0.75 * n and objective(graph, kept, norm) == pytest.approx(least)
    assert fit.estimate == pytest.approx(graph[np.ix_(kept, kept)].sum() / math.perm(len(kept), 2))


@pytest.mark.parametrize("method", ["peel", "unorm", "spectral"])
def test_hubs_do_twenty_times_less_harm(method):
    for seed in range(2):
        graph = sample_graph(1000, 0.1, eps=0.05, adversary="hubs", seed=seed)
        plain = graph.sum() / (1000 * 999) - 0.1
        assert 20 * abs(graph_estimate(graph, method=method) - 0.1) <= plain


@pytest.mark.parametrize(("p", "name"), list(product([0.03, 0.5, 0.9], ADVERSARIES)))
def test_errors_are_within_the_rate(p, name):
    graph = sample_graph(150, p, eps=0.05, adversary=name, seed=1)
    for method in ("peel", "unorm", "spectral", "prune"):
        estimate = graph_estimate(graph, method=method)
        assert type(estimate) is float
        assert abs(estimate - p) <= math.sqrt(p * (1 - p) / 150) + 1 / 150


@pytest.mark.parametrize("degree", [2, 5, 10])
def test_the_default_is_unbiased_on_sparse_graphs(degree):
    graphs = [sample_graph(300, degree / 300, sparse=True, seed=seed) for seed in range(8)]
    estimates = [graph_estimate(graph) for graph in graphs]
    assert np.mean(estimates) == pytest.approx(degree / 300, rel=0.05)
    assert estimates[0] == graph_ci(graphs[0]).estimate == graph_fit(graphs[0]).estimate
    stated = {2: 0.4, 5: 0.7, 10: 0.9}[degree]
    graphs = [sample_graph(2000, degree / 2000, sparse=True, seed=seed) for seed in range(4)]
    unorm = np.mean([graph_estimate(graph, method="unorm") for graph in graphs])
    assert unorm * 2000 / degree == pytest.approx(stated, abs=0.08)


@pytest.mark.parametrize("method", ["unorm", "spectral", "prune"])
def test_a_setting_beyond_the_method_is_named_and_the_remedy_works(method):
    graph = sample_graph(300, 0.1, eps=0.35, adversary="hubs", seed=1)
    with pytest.warns(ModelWarning, match=f'eps_max=0.4 .*{method}.*method="peel"') as caught:
        graph_estimate(graph, method=method, eps_max=0.4)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert graph_estimate(graph, method="peel", eps_max=0.4) == pytest.approx(0.1, abs=0.005)


def test_a_likely_bad_majority_is_named_and_the_remedy_works():
    graph = sample_graph(20, 0.1, seed=1)
    graph[:12], graph[:, :12] = 1, 1
    np.fill_diagonal(graph, 0)
    chance = f"{stats.binom.sf(10, 20, 0.45):.0%}"
    with pytest.warns(ModelWarning, match=f"{chance} chance that most .*graph_ci"):
        assert graph_estimate(graph, eps_max=0.45) > 0.5
    with warnings.catch_warnings(action="error"):
        assert 0.1 in graph_ci(graph, eps_max=0.45)


def test_the_conservative_interval_warns_beyond_its_calibration():
    graph = sample_graph(300, 0.1, eps=0.35, adversary="hubs", seed=1)
    with pytest.warns(ModelWarning, match="more than the 'unorm' estimate resists.*graph_ci"):
        assert 0.1 not in conservative_ci(graph, eps_max=0.4)
    assert 0.1 in graph_ci(graph, eps_max=0.4)
    graph = sample_graph(100, 0.3, seed=1)
    for options in ({"eps_max": 0.2}, {"confidence_level": 1 - 1e-12}, {"constant": 0.3}):
        with pytest.warns(ModelWarning, match="may be too small.*raise constant"):
            conservative_ci(graph, **options)
        with warnings.catch_warnings(action="error"):
            assert 0.3 in conservative_ci(graph, **options | {"constant": 10})


def test_the_sampler_has_the_law_of_the_model():
    """All eight graphs on three nodes, against the mixture over who is bad."""
    chance, law, rng = [0.2, 0.5, 0.9], np.zeros(8), np.random.default_rng(0)
    graphs = np.array(list(product([0, 1], repeat=3)))
    for bad in product([0, 1], repeat=3):
        q = np.array([chance[i + j] for i, j in combinations(bad, 2)])
        law += 0.3 ** sum(bad) * 0.7 ** (3 - sum(bad)) * np.where(graphs, q, 1 - q).prod(axis=1)
    draws = [sample_block_model(3, 0.2, 0.9, 0.5, share=0.3, seed=rng) for _ in range(2000)]
    counts = np.bincount([4 * g[0, 1] + 2 * g[0, 2] + g[1, 2] for g in draws])
    assert stats.chisquare(counts, 2000 * law).pvalue > 0.001


def halfway(rng, clean, bad):
    return sparse.csr_array(np.full((len(bad), clean.shape[0]), 0.5))


@pytest.mark.parametrize("adversary", [*ADVERSARIES, (0.3, 0.6), halfway])
def test_adversaries_touch_only_bad_nodes(adversary):
    options = {"eps": 0.3, "adversary": adversary, "seed": 5}
    graph, bad = sample_graph(200, 0.1, return_bad=True, **options)
    good = np.ix_(*[np.delete(np.arange(200), bad)] * 2)
    assert np.array_equal(graph[good], sample_graph(200, 0.1, seed=5)[good])
    assert np.array_equal(graph, graph.T) and graph.max() == 1 and not graph.trace()
    assert np.array_equal(graph, sample_graph(200, 0.1, sparse=True, **options).toarray())
    if adversary is halfway:  # a pair of bad nodes gets one toss, not two
        assert graph[np.ix_(bad, bad)].mean() == pytest.approx(0.5, abs=0.04)


def test_samplers_at_their_edges():
    for name, p, eps in product(ADVERSARIES, [0, 1e-300, 1], [0, 1]):
        assert sample_graph(2, p, eps=eps, adversary=name, seed=0).shape == (2, 2)
    assert sample_graph(10**6, 1e-9, sparse=True, seed=0).nnz == pytest.approx(1000, abs=150)
    assert sample_rows(4, 0, eps=1, p_bad=1).sum() == 16
    for options, message in [
        ({"n": 10**5}, "sparse=True"),
        ({"n": 10**5, "p": 1e-5, "sparse": True, "adversary": "hubs"}, "past the limit"),
        ({"adversary": "spam"}, "unknown"),
        ({"adversary": (0.5, 2)}, "out of range"),
        ({"adversary": lambda rng, clean, bad: np.ones(50)}, "shape"),
        ({"adversary": lambda rng, clean, bad: 2 * clean[bad]}, "outside"),
    ]:
        with pytest.raises(ValueError, match=message):
            sample_graph(**{"n": 50, "p": 0.1, "eps": 0.2, "seed": 0} | options)
