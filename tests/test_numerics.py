"""Tails, quantiles and rounding, against mpmath. This file also runs on the oldest scipy."""

import ast
import itertools
import math
import re
from pathlib import Path

import mpmath as mp
import numerics_reference as exact
import numpy as np
import pytest
from scipy import special

import robustci
from robustci._core.protocols import HIGH, LOW
from robustci._laws import tails
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.tails import (
    DOWN,
    UP,
    beta_quantile,
    beta_tails,
    gamma_quantile,
    gamma_tails,
    nudge,
)
from robustci.classical import clopper_pearson_ci, wilson_ci
from robustci.paper._wilson import within_error

ACCURACY = 1e-6  # of a tail, relative to itself: what the chapter on tails promises
ROUND = [k * 10.0**e for e in range(13) for k in (1, 2, 5) if k * 10**e <= 10**12]
SHAPES = np.unique(np.add.outer([*ROUND, 40, 2150, 2**31, 2**32], [-1, 0, 1]).clip(1))
POOLED = np.array([1e15, 1e18, 1e21, 1e24])  # totals of up to 1e12 rows
PROBS = np.array([0.5, 0.025, 1e-4, 1e-9, 1e-30])
WAYS = list(itertools.product([DOWN, UP], [False, True]))


def scattered(rng, count):
    """Shapes: half of them round numbers or their neighbours, and half anywhere."""
    anywhere = np.round(10 ** rng.uniform(0, 12, count))
    return np.where(rng.random(count) < 0.5, rng.choice(np.append(SHAPES, POOLED), count), anywhere)


def test_the_reference_agrees_with_sums_of_masses():
    with mp.workdps(40):
        for k, m, p in [
            (1, 1, 0.3),
            (1, 50, 0.6),
            (7, 20, 0.01),
            (40, 100, 0.4),
            (2, 10**12, 1e-11),
        ]:
            q = 1 - mp.mpf(p)
            binomial = sum(mp.binomial(m, j) * mp.mpf(p) ** j * q ** (m - j) for j in range(k))
            poisson = mp.gammainc(k, mp.mpf(m) * p, regularized=True)
            for family, below in [("binomial", binomial), ("poisson", poisson)]:
                wanted = pytest.approx((float(below), float(1 - below)), rel=1e-10, abs=0)
                assert exact.count(family, k, m, p) == wanted


def assert_tails_agree(ours, truth, x, top):
    """Both tails are accurate, or else are those of a point within three floats of x."""
    if ours != pytest.approx(truth(x), rel=ACCURACY, abs=1e-290):
        near = np.array([truth(float(nudge(x, way, top, steps=3))) for way in (DOWN, UP)])
        assert (near.min(axis=0) * (1 - ACCURACY) <= ours).all(), x
        assert (near.max(axis=0) * (1 + ACCURACY) >= ours).all(), x


def test_tails_against_mpmath():
    rng = np.random.default_rng(0)
    hard = [
        (1e5, 1e5),
        (1e5, 1e24),
        (99999, 1e12),
        (39, 2e9),
        (2e9, 39),
        (1e12, 1e12),
        (1e24, 1e24),
    ]
    for a, b in [*hard * 6, *zip(scattered(rng, 250), scattered(rng, 250), strict=True)]:
        prob, upper = rng.choice([*PROBS, 1e-200]), rng.random() < 0.5
        x = float(beta_quantile(a, b, prob, UP, upper=upper))
        assert_tails_agree(beta_tails(a, b, x), lambda x, a=a, b=b: exact.beta(a, b, x), x, 1.0)
        x = float(gamma_quantile(a, prob, UP, upper=upper))
        assert_tails_agree(gamma_tails(a, x), lambda x, a=a: exact.gamma(a, x), x, math.inf)


def assert_quantile(tail, x, prob, rounding, upper, top):
    """x is on the side asked for, and within a millionth of the tail or a few floats."""
    safer = -rounding if upper else rounding
    assert np.all((x >= 0) & (x <= top))
    assert np.all(safer * (tail(x) - prob) >= 0)
    assert np.all(safer * (tail(nudge(x, -rounding, top, steps=12)) - prob) <= 2e-6 * prob)


@pytest.mark.parametrize(("rounding", "upper"), WAYS)
def test_quantiles_at_every_round_shape(rounding, upper):
    shapes = np.append(SHAPES, POOLED)
    a, b, prob = np.meshgrid(shapes, shapes, PROBS)
    x = beta_quantile(a, b, prob, rounding, upper=upper)
    assert_quantile(lambda x: beta_tails(a, b, x)[upper], x, prob, rounding, upper, 1.0)
    a, prob = np.meshgrid(shapes, PROBS)
    x = gamma_quantile(a, prob, rounding, upper=upper)
    assert_quantile(lambda x: gamma_tails(a, x)[upper], x, prob, rounding, upper, math.inf)


@pytest.mark.parametrize(("rounding", "upper"), WAYS)
def test_quantiles_against_mpmath(rounding, upper):
    rng = np.random.default_rng([rounding + 1, upper])
    hard = [(1000, 1e9), (1e10, 1000), (2150, 1e12), (1.5e11, 8.5e11), (1e24, 3e12), (1e24, 1e24)]
    for a, b in [*hard, *zip(scattered(rng, 25), scattered(rng, 25), strict=True)]:
        prob = rng.choice(PROBS)
        for law, quantile, shapes, top in [
            (exact.beta, beta_quantile, (a, b), 1.0),
            (exact.gamma, gamma_quantile, (a,), math.inf),
        ]:

            def tail(x, law=law, shapes=shapes):
                return law(*shapes, float(x))[upper]

            x = quantile(*shapes, prob, rounding, upper=upper)
            assert_quantile(tail, x, prob, rounding, upper, top)


@pytest.mark.parametrize("guess", [math.nan, -1.0, 0.0, 0.3, 1.0, math.inf])
@pytest.mark.parametrize(("rounding", "upper"), WAYS)
def test_a_wrong_guess_changes_nothing(monkeypatch, guess, rounding, upper):
    for name in ("betaincinv", "betainccinv", "gammaincinv", "gammainccinv"):
        monkeypatch.setattr(special, name, lambda a, *rest: np.full(a.shape, guess))
    prob = PROBS[:3]
    log_upper = np.log(prob) if upper else np.log1p(-prob)
    found = beta_quantile(1, 7, prob, rounding, upper=upper)
    for x, truth in [
        (found, -np.expm1(log_upper / 7)),
        (gamma_quantile(1, prob, rounding, upper=upper), -log_upper),
    ]:
        error = rounding * (x / truth - 1)
        assert ((error > 0) & (error < 1e-10)).all()


def test_ordinary_guesses_need_no_search(monkeypatch):
    monkeypatch.setattr(tails, "_bisect", lambda *given: pytest.fail("a guess was refused"))
    for trials, (rounding, upper) in itertools.product([20, 100, 10**4, 10**6, 10**8], WAYS):
        counts, prob = np.geomspace(1, 0.9 * trials, 60).round(), [[0.3], [1e-3], [1e-6]]
        beta_quantile(counts, trials - counts + 1, prob, rounding, upper=upper)
        gamma_quantile(counts, prob, rounding, upper=upper)


def test_tails_are_probabilities_that_never_turn_back():
    """On all of [0, 1], and not only near the mean, since a search may ask anywhere."""
    x = np.concatenate([[0], np.logspace(-24, -0.4, 90), 1 - np.logspace(-0.4, -16, 40), [1]])
    shapes = np.concatenate([SHAPES[::2], POOLED, np.arange(36, 42), [2e9]])[:, None]
    with np.errstate(divide="ignore"):
        odds = x / (1 - x)
    for lower, upper in (
        beta_tails(shapes[:, None], shapes, x),
        gamma_tails(shapes, shapes * odds),
    ):
        np.testing.assert_allclose(lower + upper, 1, rtol=1e-15)
        assert (lower >= 0).all() and (upper >= 0).all()
        assert (np.diff(lower) >= -1e-250).all() and (np.diff(upper) <= 1e-250).all()


def test_the_normal_quantile_undoes_the_normal_tail():
    """The one inverse that other modules may call has one argument, so it is checked here."""
    prob = np.concatenate([np.logspace(-300, -1, 3000), np.linspace(0.1, 1 - 1e-9, 3000)])
    np.testing.assert_allclose(special.ndtr(special.ndtri(prob)), prob, rtol=1e-11)
    logs = -np.logspace(-9, 6, 3000)
    np.testing.assert_allclose(special.log_ndtr(special.ndtri_exp(logs)), logs, rtol=1e-10)


@pytest.mark.parametrize("family", [BINOMIAL, POISSON], ids=lambda family: family.name)
@pytest.mark.parametrize("size", [50.0, 1e6, 1e9, 1e11])
def test_the_mass_of_a_count_keeps_its_digits(family, size):
    for x in [x for x in (3.0, 1000.0, 99999.0, 1e8) if x < size]:
        strictly, including = family.span(np.array([x]), np.array([size]), x / size, LOW)
        below, up_to = (exact.count(family.name, k, size, x / size)[0] for k in (x, x + 1))
        assert (including - strictly)[0] == pytest.approx(up_to - below, rel=ACCURACY, abs=0)


@pytest.mark.parametrize("family", [BINOMIAL, POISSON], ids=lambda family: family.name)
def test_solve_where_no_parameter_or_every_parameter_qualifies(family):
    for side, nothing_beyond, all_beyond in [(LOW, 0, math.inf), (HIGH, math.inf, -1)]:
        x, prob = [nothing_beyond, all_beyond, 3, 3], np.array([0.5, 0.5, 1.0, 1.5])
        edge = family.edge(side)
        ends = family.solve(x, 10.0, prob, 1 - prob, side)
        assert ends.tolist() == [edge, side * math.inf, edge, edge]


def test_the_quadratic_is_rounded_outward():
    rng = np.random.default_rng(1)
    with mp.workdps(80):
        for tiny, a, b in 10 ** rng.uniform([-24, -17, -24], [0, 1, -1], (500, 3)):
            estimate, b = rng.choice([tiny, 1 - tiny, rng.random()]), rng.choice([0, b])
            low, high = within_error(estimate, a, b)
            assert 0 <= low <= estimate <= high <= 1 and low < high
            for end in {mp.mpf(low), mp.mpf(high)} - {0, 1}:
                assert abs(estimate - end) >= a * mp.sqrt(end * (1 - end)) + b


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_clopper_pearson_on_pooled_totals(family):
    for count, size, rows in [
        (1000, 10**9, 1),
        (1, 10**12, 1000),
        (215, 10**11, 10),
        (15 * 10**10, 10**12, 30),
        (10**12 - 3, 10**12, 10**12),
        (123456789012, 10**12 - 1, 10**12 - 1),
    ]:
        low, high = clopper_pearson_ci([count], size, family=family, freq=[rows])
        for end, k, tail, inward in [(low, 0, 1, UP), (high, 1, 0, DOWN)]:
            at, inside = (
                exact.count(family, count * rows + k, size * rows, p)[tail]
                for p in (end, float(nudge(end, inward, steps=40)))
            )
            assert at <= 0.025 * (1 + ACCURACY) and inside >= 0.025 * (1 - 2 * ACCURACY)
        low, high = wilson_ci([count], size, family=family, freq=[rows])
        assert low < count / size < high


RAW_INVERSE = re.compile(
    r"_?(betainc|gammainc)c?inv|(bdtr|nbdtr|pdtr|chdtr|chndtr|fdtr|gdtr|stdtr|btdtr|ncfdtr|nctdtr)i\w*"
    r"|_?(\w+_)?(ppf|isf)|icdf|iccdf|proportion_ci"
)


def raw_inverses(source):
    """Uses of scipy's quantile routines, and imports of scipy.stats, which hides more of them."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            names = [node.attr]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [alias.name for alias in node.names]
            paths = [f"{getattr(node, 'module', '')}.{name}".lstrip(".") for name in names]
            found += [path for path in paths if path.startswith("scipy.stats")]
        else:
            continue
        found += filter(RAW_INVERSE.fullmatch, names)
    return found


@pytest.mark.parametrize(
    "source",
    [
        "special.betainccinv(1, 2, 0.5)",
        "from scipy.special import gammaincinv as g",
        "f = special.bdtrik",
        "law.ppf(0.5)",
        "from scipy import stats",
        "import scipy.stats",
    ],
)
def test_a_raw_inverse_is_seen(source):
    assert raw_inverses(source)


def test_only_one_module_calls_a_raw_inverse():
    package = Path(robustci.__file__).parent
    uses = {
        path.relative_to(package).as_posix(): raw_inverses(path.read_text(encoding="utf-8"))
        for path in package.rglob("*.py")
    }
    assert uses.pop("_laws/tails.py")
    # A law's rough quantiles only place the scores, so no guarantee rests on their digits.
    assert uses.pop("_laws/mixed.py") in ([], ["gammainccinv"])
    assert uses.pop("_laws/from_scipy.py") == ["ppf"]
    assert uses.pop("_fit/suspects.py") == ["stdtrit"]  # a heuristic
    assert set(uses.pop("plots/_peers.py")) == {"stdtrit"}  # classical intervals, to draw
    assert not {name: found for name, found in uses.items() if found}
