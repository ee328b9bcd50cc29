"""Each match is what it claims to be, and our intervals cover both of its truths."""

import functools
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize, stats

import robustci
from robustci.bounds.constructions import (
    boundary_pair,
    exact_pair,
    find_pair,
    largest_separation,
    matched_pair,
    tail_pair,
    truncated_pair,
    two_point_pair,
)
from robustci.bounds.laws import CountLaw
from robustci.bounds.pairs import SeparationError, Setting
from robustci.contamination import sample_binomial
from robustci.paper.rates import binomial_rate, poisson_rate

CONSTRUCTIONS = [two_point_pair, boundary_pair, exact_pair, truncated_pair, tail_pair, matched_pair]
MODELS = [{"trials": m, "p": p} for m in (1, 8, 500) for p in (0.0, 1e-5, 0.3, 0.9, 1.0)]
MODELS += [{"rate": rate} for rate in (0.0, 1e-4, 2.0, 300.0)]
SETTINGS = [
    Setting(n=n, eps=eps, eps_max=eps_max, **model)
    for model in MODELS
    for n, eps, eps_max in [
        (3, 0, 0),
        (50, 0, 0.3),
        (10**8, 0, 0.2),
        (10**6, 0.01, 0.05),
        (200, 0.2, 0.2),
    ]
]


def truth_of(setting):
    return setting.p if setting.rate is None else setting.rate


def pmf(setting, k, p):
    return (
        stats.poisson.pmf(k, p) if setting.trials is None else stats.binom.pmf(k, setting.trials, p)
    )


def holds(construction, *args, **options):
    try:
        construction(*args, **options)
    except SeparationError:
        return False
    return True


def rebuild(pair):
    """Both mixtures, from scipy's clean laws and the pair's outlier laws."""
    s, k = pair.setting, pair.law0.counts
    mixtures = []
    for q, p, share, law in [
        (pair.q0, pair.rival, s.eps_max, pair.law0),
        (pair.q1, pair.truth, s.eps, pair.law1),
    ]:
        assert q.probs.min() >= 0 and q.probs.sum() == pytest.approx(1, abs=1e-12)
        mixtures.append((1 - share) * pmf(s, k, p) + share * q.pmf(k))
        assert abs(mixtures[-1] - law.probs).sum() < 1e-10
    return mixtures


@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_laws_and_distances_up_to_the_breaking_point(construction):
    built = 0
    for s, (side, sign) in itertools.product(SETTINGS, [("below", -1), ("above", 1)]):
        reach = largest_separation(s, construction=construction, side=side)
        if reach < 1e-12:
            continue
        for share in (0.01, 0.5, 0.9, 1):
            pair = construction(s, truth_of(s) + sign * share * reach)
            law0, law1 = rebuild(pair)
            assert pair.construction == construction.__name__ and pair.tv <= s.max_tv
            assert abs(law0 - law1).sum() / 2 <= pair.tv + 1e-10
            if construction is truncated_pair:
                assert abs(law0 - law1).sum() / 2 == pytest.approx(
                    1 - (1 - pair.tv) ** (1 / s.n), abs=1e-10
                )
            built += 1
        for rival in truth_of(s) + sign * reach * np.array([1.001, 1.1, 1.5, 3, 30]):
            if 0 <= rival <= (1 if s.trials else math.inf):
                assert not holds(construction, s, rival), (s, rival)
    assert built > 150


@pytest.mark.parametrize("construction", [two_point_pair, truncated_pair])
@pytest.mark.parametrize("model", [{"trials": 25, "p": 0.3}, {"trials": 9, "p": 1.0}, {"rate": 4}])
def test_claimed_distance_against_a_list_of_all_samples(construction, model):
    s = Setting(n=3, eps_max=0.3, max_tv=0.2, **model)
    for side in ("below", "above") if truth_of(s) != 1 else ("below",):
        r = largest_separation(s, construction=construction, side=side)
        pair = construction(s, truth_of(s) + (r if side == "above" else -r))
        joint0, joint1 = (functools.reduce(np.multiply.outer, [law] * 3) for law in rebuild(pair))
        tv = abs(joint0 - joint1).sum() / 2
        assert tv <= pair.tv + 1e-12
        if construction is two_point_pair:
            assert tv == pytest.approx(pair.tv, abs=1e-12)


@pytest.mark.parametrize("n", [10**4, 10**7, 10**12])
@pytest.mark.parametrize("model", [{"trials": 10**6, "p": 0.7}, {"rate": 2e5}])
def test_two_point_bound_for_large_totals(n, model):
    s = Setting(n=n, **model)
    error = math.sqrt((0.21 / s.trials if s.trials else s.rate) / n)
    assert two_point_pair(s, truth_of(s) + 0.1 * error).tv == pytest.approx(
        2 * stats.norm.cdf(0.05) - 1, rel=1e-3
    )


@pytest.mark.parametrize("eps", [0.0, 0.03, 0.2])
def test_matched_pair_holds_when_a_linear_program_finds_outliers(eps):
    s, k = Setting(n=10, trials=6, p=0.35, eps=eps, eps_max=0.2), np.arange(7)
    one, eye = np.ones((1, 7)), np.eye(7)
    matrix = np.block([[0.2 * eye, -eps * eye], [one, 0 * one], [0 * one, one]])
    for rival in np.linspace(0.2, 0.5, 41):
        gap = (1 - eps) * pmf(s, k, 0.35) - 0.8 * pmf(s, k, rival)
        feasible = optimize.linprog(np.zeros(14), A_eq=matrix, b_eq=[*gap, 1, 1]).success
        assert holds(matched_pair, s, rival) == feasible


@pytest.mark.parametrize("model", [{"trials": 1, "p": 0.5}, {"trials": 80, "p": 0.9}, {"rate": 3}])
def test_known_share_matches_exactly_when_tv_allows(model):
    s, k = Setting(n=10, eps=0.1, eps_max=0.1, **model), np.arange(100)
    for rival in truth_of(s) * (1 - np.geomspace(1e-3, 0.9, 60)):
        tv = abs(pmf(s, k, rival) - pmf(s, k, truth_of(s))).sum() / 2
        assert holds(matched_pair, s, rival) == (tv <= 0.1 / 0.9)


@pytest.mark.parametrize("model", [{"trials": 10**4, "p": 0.4}, {"rate": 5000.0}])
def test_the_papers_formulas_at_the_papers_constants(model):
    n, alpha, eps, eps_max = 100, 0.05, 0.01, 0.1
    s = Setting(n=n, eps=eps, eps_max=eps_max, max_tv=alpha, **model)
    m, p, k = s.trials or 1, truth_of(s), np.arange(10**4 + 1)
    sd, width, divisor = (math.sqrt(m * p * (1 - p)), 8, 16) if s.trials else (math.sqrt(p), 3, 4)
    c, truth = math.log((1 - eps_max / 2) / (1 - eps_max)), pmf(s, k, p)

    rival = p - math.log(1 / (1 - eps_max)) / (2 * m)
    q0 = (truth - (1 - eps_max) * pmf(s, k, rival)) / eps_max
    np.testing.assert_allclose(exact_pair(s, rival).q0.pmf(k), q0, atol=1e-10)

    cut = m * p - width * sd * math.sqrt(math.log(n / alpha))
    rival = p - c / width * sd / m / math.sqrt(math.log(n / alpha))
    kept = pmf(s, k, rival) * (k >= cut)
    q0 = (truth - (1 - eps_max) * kept / kept.sum()) / eps_max
    np.testing.assert_allclose(truncated_pair(s, rival, cut=cut).q0.pmf(k), q0, atol=1e-10)

    assert holds(tail_pair, s, p - c / divisor * sd / m / math.sqrt(math.log(1 / eps)))
    rival = p - largest_separation(s, construction=tail_pair, side="below")
    forced = (1 - eps_max) * pmf(s, k, rival)
    inside = (1 - eps) * truth <= forced
    np.testing.assert_allclose(
        tail_pair(s, rival).q1.pmf(k[inside]), forced[inside] / eps, atol=1e-10
    )


@pytest.mark.parametrize("m", [1, 30, None])
def test_tiny_parameters_at_the_papers_constants(m):
    n, alpha, eps, size, k = 100, 0.05, 0.02, m or 1, np.arange(2)

    def at(p):
        return Setting(n=n, eps=eps, max_tv=alpha, **({"trials": m, "p": p} if m else {"rate": p}))

    assert holds(two_point_pair, at(alpha / (2 * size * n)), alpha / (size * n))
    s = at(eps / (2 * size))
    q1 = (pmf(s, k, eps / size) - (1 - eps) * pmf(s, k, truth_of(s))) / eps
    np.testing.assert_allclose(boundary_pair(s, eps / size).q1.pmf(k), q1, atol=1e-12)


def test_a_chosen_cut_and_its_mirror():
    s = Setting(n=100, trials=400, p=0.3, eps_max=0.2)
    pair = truncated_pair(s, 0.299, cut=88.5)
    mirror = truncated_pair(replace(s, p=0.7), 0.701, cut=311.5)
    assert pair.tv == pytest.approx(1 - (1 - 0.8 * stats.binom.cdf(88, 400, 0.299)) ** 100)
    k = np.arange(401)
    np.testing.assert_allclose(pair.q0.pmf(k), mirror.q0.pmf(400 - k), atol=1e-12)
    for cut in (10, 401):
        with pytest.raises(SeparationError, match=f"cut={cut}"):
            truncated_pair(s, 0.299, cut=cut)


def test_find_pair_breaks_at_the_largest_separation():
    for s in SETTINGS:
        r = largest_separation(s)
        assert find_pair(s, r).r == pytest.approx(r, abs=0)
        assert find_pair(s, 0).tv == 0
        with pytest.raises(SeparationError, match="too large for every construction"):
            find_pair(s, 1.001 * r)


@pytest.mark.parametrize("n, eps", [(10, 0), (10**8, 0), (10**8, 1e-4), (1000, 0.1)])
def test_the_largest_separation_follows_the_rate(n, eps):
    """Theorems 4 and 7: the ratio stays within constants while the rate moves by many decades."""
    for model in [*MODELS, {"trials": 10**5, "p": 0.5}, {"rate": 1e5}]:
        s = Setting(n=n, eps=eps, eps_max=0.2, **model)
        rate = binomial_rate(n, eps, s.trials, s.p) if s.trials else poisson_rate(n, eps, s.rate)
        assert 0.03 < largest_separation(s) / rate < 2, s


@pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
@pytest.mark.parametrize("method", ["paper", "band", "sharp"])
@pytest.mark.parametrize(
    "construction, setting",
    [
        (two_point_pair, Setting(n=200, trials=10, p=0.0)),
        (boundary_pair, Setting(n=2000, trials=10, p=1.0, eps=0.04)),
        (exact_pair, Setting(n=20_000, trials=1, p=0.3)),
        (truncated_pair, Setting(n=5000, trials=200, p=0.8)),
        (tail_pair, Setting(n=5000, trials=100, p=0.3, eps=0.02)),
        (matched_pair, Setting(n=20_000, trials=30, p=0.4, eps=0.05)),
        (boundary_pair, Setting(n=2000, rate=0.0, eps=0.04)),
        (exact_pair, Setting(n=20_000, rate=0.5)),
        (truncated_pair, Setting(n=5000, rate=80.0)),
        (matched_pair, Setting(n=20_000, rate=9.0, eps=0.05)),
    ],
)
def test_our_intervals_cover_both_truths(construction, setting, method):
    reach = {
        sign: largest_separation(setting, construction=construction, side=side)
        for side, sign in [("below", -1), ("above", 1)]
    }
    sign = max(reach, key=reach.get)
    pair = construction(setting, truth_of(setting) + sign * reach[sign])
    rng, repeats = np.random.default_rng(0), 40
    for law, own, other in (pair.law0, pair.rival, pair.truth), (pair.law1, pair.truth, pair.rival):
        freq = rng.multinomial(setting.n, law.probs, repeats)
        interval = robustci.binomial_ci if setting.trials else robustci.poisson_ci
        counts = np.broadcast_to(law.counts, freq.shape)
        found = interval(counts, setting.trials or 1, freq=freq, method=method, axis=1)
        own_misses, other_misses = ((~found.contains(value)).sum() for value in (own, other))
        assert own_misses <= stats.binom.isf(1e-3, repeats, 0.05)
        assert other_misses <= stats.binom.isf(1e-3, repeats, 0.05 + pair.tv)


def test_outliers_can_be_sampled_and_the_pair_drawn():
    pair = exact_pair(Setting(n=10, trials=5, p=0.3, eps_max=0.2), 0.27)
    counts = sample_binomial(10**5, 5, pair.rival, eps=0.2, outliers=pair.q0, seed=0)
    expected = 10**5 * stats.binom.pmf(np.arange(6), 5, 0.3)
    assert stats.chisquare(np.bincount(counts), expected).pvalue > 0.01
    axes = pair.plot(Figure().subplots(1, 3))
    assert [len(ax.patches) for ax in axes] == [2, 1, 2]
    np.testing.assert_allclose(axes[1].patches[0].get_data().values, pair.q0.probs)


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: Setting(n=10, trials=5, p=0.5, rate=1), TypeError, "rate alone"),
        (lambda: Setting(n=0, rate=1), ValueError, "n=0"),
        (lambda: Setting(n=10, rate=1, max_tv=5), ValueError, "max_tv=5"),
        (lambda: Setting(n=10, trials=1e12, p=0.5), ValueError, "limit is 1e10"),
        (lambda: exact_pair(SETTINGS[0], 1.5), ValueError, "rival=1.5"),
        (lambda: find_pair(10, 0.1), TypeError, "must be a Setting"),
        (lambda: find_pair(SETTINGS[0], -0.1), ValueError, "r=-0.1"),
        (lambda: find_pair(SETTINGS[0], 2), SeparationError, "outside the parameter's range"),
        (lambda: find_pair(SETTINGS[0], 0.1, side="left"), ValueError, "side='left'"),
        (lambda: largest_separation(SETTINGS[0], construction="exact"), TypeError, "a function"),
        (lambda: CountLaw([1, 0], [0.5, 0.5]), ValueError, "increasing order"),
        (lambda: CountLaw([0, 1], [0.5, math.nan]), ValueError, "probs="),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
