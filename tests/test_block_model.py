"""The hidden block model, against a list of all small graphs and the paper's bound."""

import math
from itertools import combinations, product

import numpy as np
import pytest

from robustci import graph_ci
from robustci.bounds.block_model import hidden_block_model, largest_hidden_shift


def listed(n, p, r, eps):
    """Chi-square and total variation from the probability of every graph."""
    graphs, rival = np.array(list(product([0, 1], repeat=math.comb(n, 2)))), 0
    for bad in product([0, 1], repeat=n):
        z = np.where(bad, eps - 1, eps)
        q = np.array([p + a * b * r / eps**2 for a, b in combinations(z, 2)])
        rival += eps ** sum(bad) * (1 - eps) ** (n - sum(bad)) * np.where(graphs, q, 1 - q).prod(1)
    clean = np.where(graphs, p, 1 - p).prod(axis=1)
    return ((rival - clean) ** 2 / clean).sum(), np.abs(rival - clean).sum() / 2


@pytest.mark.parametrize(
    ("n", "p", "eps"), list(product([2, 3, 4, 5], [0.02, 0.5, 0.9], [0.05, 0.45]))
)
def test_against_all_graphs(n, p, eps):
    rho = (1 - eps) / eps
    up, down = min((1 - p) / rho**2, p / rho), min(p / rho**2, (1 - p) / rho)
    for r in (0, up / 3, up, -down / 2, -down):
        model = hidden_block_model(n, p, r, eps_max=eps)
        chi_square, tv = listed(n, p, r, eps)
        assert model.chi_square == pytest.approx(chi_square, rel=1e-9, abs=1e-14)
        assert tv <= model.tv_bound + 1e-12
        assert (1 - eps) * model.p_clean + eps * model.p_across == pytest.approx(p)
        assert (1 - eps) * model.p_across + eps * model.p_bad == pytest.approx(p)
    for r in (1.001 * up, -1.001 * down):
        with pytest.raises(ValueError, match="too large to hide"):
            hidden_block_model(n, p, r, eps_max=eps)


@pytest.mark.parametrize(("n", "eps"), list(product([30, 600], [0.05, 0.3, 0.49])))
def test_between_the_triangles_and_the_corrected_bound(n, eps):
    r = eps**2 * math.sqrt(0.5 * 0.21 / n)  # so that nS = 1/2
    triangles = math.comb(n, 3) * (r**2 / 0.21 * ((1 - eps) / eps) ** 2) ** 3
    chi_square = hidden_block_model(n, 0.3, r, eps_max=eps).chi_square
    assert 0.99 * triangles <= chi_square <= min(2, 1.5 * triangles)


def test_the_largest_shift_is_the_largest():
    r = largest_hidden_shift(100, 0.2, eps_max=0.3, tv=0.1)
    bounds = [hidden_block_model(100, 0.2, x, eps_max=0.3).tv_bound for x in (r, 1.0001 * r)]
    assert bounds[0] <= 0.1 < bounds[1]
    assert largest_hidden_shift(100, 0.8, eps_max=0.3, tv=0.1) == pytest.approx(-r)
    assert largest_hidden_shift(100, 0) == largest_hidden_shift(100, 1) == 0
    assert hidden_block_model(400, 0.3, 0.04, eps_max=0.2).tv_bound == 1
    with pytest.raises(ValueError, match="5000"):
        largest_hidden_shift(10**5, 0.3)
    with pytest.raises(ValueError, match="eps_max=0"):
        hidden_block_model(100, 0.3, 0.001, eps_max=0)


@pytest.mark.parametrize(("p", "eps"), [(0.3, 0.05), (0.9, 0.2)])
def test_the_interval_covers_both_truths(p, eps):
    model = hidden_block_model(120, p, largest_hidden_shift(120, p, eps_max=eps), eps_max=eps)
    for sample in (model.sample_clean, model.sample_rival):
        results = [graph_ci(sample(seed=seed), eps_max=eps) for seed in range(20)]
        assert np.mean([p in result and model.p_clean in result for result in results]) >= 0.95
