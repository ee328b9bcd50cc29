"""Intervals over the whole stated range: up to 1e12 trials, events per row, and rows.

Faults in special functions hide at round numbers, so those and their neighbours are all visited,
with seeded choices for everything else. This file also runs on the oldest scipy.
"""

import math
from typing import NamedTuple

import numerics_reference as exact
import numpy as np
import pytest

from robustci import binomial_ci, graph_ci, poisson_ci
from robustci._core.protocols import HIGH, LOW
from robustci._laws.families import BINOMIAL, FAMILIES, POISSON
from robustci._laws.tails import beta_tails, nudge
from robustci.graph.edges import from_edges

pytestmark = [
    pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

CI = {"binomial": binomial_ci, "poisson": poisson_ci}
LIMIT = 10**12
POWERS = [10**e for e in range(13)]
ROUND = sorted(
    {k * power + step for power in POWERS for k in (1, 2, 5) for step in (-1, 0, 1)} | {39, 2150}
)
ROUND = [number for number in ROUND if 0 <= number <= LIMIT]
ACCURACY = 1e-6  # of a tail, relative to itself
METHODS = pytest.mark.parametrize("method", ["band", "sharp"])
EACH_FAMILY = pytest.mark.parametrize("family", list(CI))


@EACH_FAMILY
@pytest.mark.parametrize("side", [LOW, HIGH])
def test_solve_at_every_round_count_and_size(family, side):
    law = FAMILIES[family]
    for size in ROUND[1:] if law.bounded else [1e-100, 1e-3, 0.7, 1.0, 3.0, 1e9, 1e100]:
        x = np.array([k for k in ROUND if 0 < k < law.largest(size)], dtype=float)
        x = np.append(x, size - x) if law.bounded else x
        for small, which in [(1e-7, 0), (0.3, 0), (0.025, 1), (1e-12, 1)]:
            pair = (small, 1 - small) if which == 0 else (1 - small, small)
            ends, sign = law.solve(x, float(size), *pair, side), 1 - 2 * which
            at, inside = (
                law.tail_probabilities(x, size, p, side)[which] / small - 1
                for p in (ends, nudge(ends, side, law.top, steps=16))
            )
            assert (sign * at >= -1e-9).all() and (sign * inside <= 2 * ACCURACY).all(), size


@METHODS
def test_one_trial_without_outliers_gives_clopper_and_pearson(method):
    rng = np.random.default_rng(0)
    for n in ROUND[2:]:
        for ones in {
            min(1000, n - 1),
            n - min(1000, n - 1),
            rng.choice([k for k in ROUND if k < n]),
        }:
            ends = binomial_ci([0, 1], 1, freq=[n - ones, ones], eps_max=0, method=method)
            for end, side, k in [(ends.low, LOW, ones), (ends.high, HIGH, ones)]:
                if ones == 0 and side == LOW:
                    assert end == 0
                    continue
                inside = nudge(end, side, 1.0, steps=32)
                at, within = (
                    BINOMIAL.tail_probabilities(k, n, np.array([end, inside]), side)[1] / 0.025
                )
                assert at <= 1 + ACCURACY and within >= 1 - 1e-5, (n, ones, side)


class Case(NamedTuple):
    family: str
    size: float
    p: float
    n: int
    eps_max: float
    level: float

    @property
    def sd(self):
        return math.sqrt(FAMILIES[self.family].variance(self.size, self.p))


def cases(family, seed):
    """Every round mean count up to the limit, each with a seeded size, n and settings."""
    rng = np.random.default_rng(seed)
    for mean in [1e-9, 1e-3, 0.3, *ROUND[1:-2], 1000, 1000, 1000]:
        for eps_max in (0.0, float(rng.choice([1e-6, 0.01, 0.05, 0.3]))):
            if family == "binomial":
                size = float(rng.choice([m for m in ROUND if m > mean]))
                p = mean / size if rng.random() < 0.7 or mean / size < 1e-13 else 1 - mean / size
            else:
                size = float(rng.choice([1.0, 1.0, 0.37, 1e-100, 1e100, 1e9]))
                p = mean / size
            n = int(rng.choice([1, 2, 5, 30, 999, 1000, 1001, 10**4, 10**6, 10**9, LIMIT]))
            case = Case(family, size, p, n, eps_max, float(rng.choice([0.8, 0.95, 1 - 1e-6])))
            # A table of a wide law is lumpy, and very many rows would show that.
            lumpy = case.sd > 100 and eps_max < 0.05
            yield case._replace(n=min(n, 1001)) if lumpy else case


def typical_table(case):
    """Counts and frequencies that follow the law as closely as n rows and 2,000 values can."""
    law, mean, reach = FAMILIES[case.family], case.size * case.p, 8 * case.sd + 20
    ends = max(mean - reach, 0), min(mean + reach, law.largest(case.size))
    values = np.unique(np.linspace(*ends, 2000).round())
    up_to = np.round(case.n * law.cdf((values[1:] + values[:-1]) / 2, case.size, case.p))
    freq = np.diff(np.concatenate([[0], up_to, [case.n]]))
    return values[freq > 0], freq[freq > 0]


def pooled_tail(case, values, freq, end, side, tails):
    """The chance, at an end, of a total count as far inward as this one."""
    total = sum(int(value) * int(times) for value, times in zip(values, freq, strict=True))
    return tails(case.family, total + (side == HIGH), case.n * case.size, end)[side == LOW]


def our_tails(family, k, size, p):
    return FAMILIES[family].tail_probabilities(float(k), size, p, LOW)


def least_rank_tail(case, values, freq, end, side):
    """The least chance, at an end, that so few counts lie beyond one of those seen."""
    values, freq = values[::side], freq[::side]
    seen = np.cumsum(freq) - freq
    beyond, rest = FAMILIES[case.family].tail_probabilities(values, case.size, end, side)
    clean, other = (1 - case.eps_max) * beyond, case.eps_max + (1 - case.eps_max) * rest
    few = beta_tails(seen + 1, case.n - seen, clean)[1]
    return np.where(clean < 0.5, few, beta_tails(case.n - seen, seen + 1, other)[0]).min()


def rate(case):
    """The order of the best possible length: the paper's rate, without its logarithms."""
    doubt = case.eps_max + math.log(2 / (1 - case.level)) / case.n
    return (case.sd * math.sqrt(doubt) + doubt) / case.size


@EACH_FAMILY
@pytest.mark.parametrize(("method", "seed"), [("band", 0), ("sharp", 1)])
def test_typical_data_over_the_whole_range(family, method, seed):
    """The truth is inside, each end is one that the data rejects, and it is not far off."""
    law = FAMILIES[family]
    for number, case in enumerate(cases(family, seed)):
        values, freq = typical_table(case)
        settings = {"eps_max": case.eps_max, "confidence_level": case.level, "method": method}
        result = CI[family](values, case.size, freq=freq, **settings)
        assert not result.is_empty and result.low <= case.p <= result.high, case
        assert result.low < result.high, case
        allowed = (1 - case.level) / 2
        for end, side in zip(result, (LOW, HIGH), strict=True):
            if case.eps_max**case.n < allowed / 1000:  # otherwise every row may be an outlier
                grain = 32 * math.ulp(case.p) + (method == "band") / case.size  # ranks are counts
                assert abs(end - case.p) <= 8 * rate(case) + grain, (case, side)
            if end == law.edge(side):
                continue
            # The total is the best test of typical data, up to the lumps in a small table.
            tails = exact.count if number % 10 == 0 else our_tails
            assert pooled_tail(case, values, freq, end, side, tails) <= 2 * allowed, (case, side)
            if method == "band":
                chance = least_rank_tail(case, values, freq, end, side)
                assert chance <= allowed * (1 + 1e-4), (case, side)


@METHODS
@EACH_FAMILY
def test_an_end_is_nan_only_if_the_interval_is_empty(family, method):
    """Counts that follow no law: round numbers, the edges and far outliers, in any mixture."""
    rng, empty = np.random.default_rng(2), []
    for _ in range(70):
        top = int(rng.choice(ROUND[1:]))
        near = [0, 1, 39, top // 2, top - 39, top - 1, top, *rng.choice(ROUND, 3)]
        values = np.clip(rng.choice(near, rng.integers(1, 5)), 0, top)
        freq = rng.choice([1, 1, 3, 39, 1000, 10**6, 2 * 10**9, 10**11], len(values))
        sizes = np.full(len(values), top if family == "binomial" else rng.choice([1e-9, 1, 1e9]))
        if rng.random() < 0.3:
            sizes = np.minimum(sizes * rng.integers(1, 4, len(values)), LIMIT)
        eps_max = rng.choice([0, 0.05, 0.49])
        result = CI[family](values, sizes, freq=freq, eps_max=eps_max, method=method)
        where = (values, sizes, freq, eps_max)
        assert math.isnan(result.low) == math.isnan(result.high) == result.is_empty, where
        assert result.is_empty or 0 <= result.low <= result.estimate <= result.high, where
        empty.append(result.is_empty)
    assert 5 < sum(empty) < 65


@METHODS
@pytest.mark.parametrize(
    ("trials", "mean"), [(10**10, 1000), (LIMIT, 2150), (LIMIT, 0.15e12), (2 * 10**9, 39)]
)
def test_clean_counts_are_covered_where_scipy_fails(method, trials, mean):
    repeats, p = 200 if method == "band" else 60, mean / trials
    counts = np.random.default_rng(3).binomial(trials, p, (30, repeats))
    result = binomial_ci(counts, trials, method=method)
    assert not np.isnan([result.low, result.high]).any()
    assert (~result.contains(p)).mean() <= 0.05


@METHODS
@EACH_FAMILY
def test_unequal_sizes_over_the_whole_range(family, method):
    rng = np.random.default_rng(4)
    for size in POWERS[1:]:
        for mean in {min(1000, 0.3 * size), 0.3 * size}:
            sizes, p = np.round(size * rng.uniform(0.3, 1, 20)), mean / size
            counts = FAMILIES[family].draw(rng, sizes, p, 20)
            settings = {"eps_max": rng.choice([0, 0.05]), "confidence_level": 0.9999}
            low, high = CI[family](counts, sizes, method=method, **settings)
            assert low < p < high < low + 8 * math.sqrt(mean) / size, (size, mean)


def test_a_thousand_events_in_a_billion_trials():
    low, high = binomial_ci([0, 1], 1, freq=[10**9 - 1000, 1000], eps_max=0)
    assert (low, high) == pytest.approx((938.97e-9, 1063.95e-9), rel=1e-5)
    assert exact.count("binomial", 1000, 10**9, low)[1] == pytest.approx(0.025, rel=ACCURACY)
    ends = binomial_ci([990, 1000, 1010, 1025, 970], 10**9, method="band")
    assert tuple(ends) == pytest.approx((9.60e-7, 1.038e-6), rel=2e-3)


@METHODS
def test_an_interval_narrower_than_a_float_keeps_a_width(method):
    failures = np.arange(30.0)
    freq = np.round(LIMIT * np.exp(POISSON.log_pmf(failures, 1.0, 3.0)))
    freq[0] -= freq.sum() - LIMIT
    low, high = binomial_ci(LIMIT - failures, LIMIT, freq=freq, eps_max=0, method=method)
    assert 1 - high < 3e-12 < 1 - low < 1 - high + 32 * math.ulp(0.5)


@pytest.mark.parametrize("edges", [999, 1000, 1001])
def test_a_thousand_edges_among_many_nodes(edges):
    nodes = 20_000
    pairs = math.comb(nodes, 2)
    ends = np.random.default_rng(5).integers(nodes, size=(edges, 2))
    graph = from_edges(ends, nodes=nodes)
    assert graph.adjacency.nnz == 2 * edges
    low, high = graph_ci(graph, eps_max=0)
    assert 0.005 < exact.count("binomial", edges, pairs, low)[1] <= 0.025
    assert 0.005 < exact.count("binomial", edges + 1, pairs, high)[0] <= 0.025
    assert edges / pairs in graph_ci(graph, eps_max=1e-4)
