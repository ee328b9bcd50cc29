"""Every path to an end spends its level and no more, by scipy's laws and direct convolution.

An end is the last parameter that some test rejects. So just outside it, one test's p-value must
equal that test's level, and the tests' levels must add up to the end's. That shows an error of one
part in a hundred, where a simulation of coverage can miss a doubled level.
"""

import math

import numpy as np
import pytest
from scipy import signal, stats

from robustci import binomial_ci, poisson_ci
from robustci._core.protocols import HIGH, LOW
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci.compare._evidence import evidence_points, sharp_evidence
from robustci.exact import _sharp
from robustci.exact._band import band_tests
from robustci.exact._common_size import band_ends
from robustci.exact._gross import gross_level, leave_out
from robustci.exact._scores import STEPS, Ramp, sharp_ramps
from robustci.exact._search import Cells
from robustci.exact._sums import CAREFUL, QUICK, CountScores, Groups, PlaceScores, choose_scores

pytestmark = [
    pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning"),
    pytest.mark.parametrize("side", [LOW, HIGH]),
]
EPS, LEVEL, N = 0.05, 0.025, 200
FEW_SIZES, MANY_SIZES = np.arange(N) % 4 * 30 + 20.0, np.geomspace(20, 400, N).round()


class Data:
    """N rows, of which the first few are outliers too near to be gross."""

    def __init__(self, family, sizes, p, side, outliers=0):
        self.family, self.sizes, self.side = family, np.broadcast_to(sizes, N) * 1.0, side
        self.counts = family.draw(np.random.default_rng(0), self.sizes, p, N)
        self.counts[:outliers] = self.law(p).ppf(stats.norm.cdf(-3 * side))[:outliers]
        self.sample = read_sample(family, self.counts, self.sizes)

    def law(self, p):
        if self.family is BINOMIAL:
            return stats.binom(self.sizes, p)
        return stats.poisson(self.sizes * p)

    def beyond(self, x, p):
        """Each row's chance of a count strictly outward of x. The rows are the last axis."""
        return self.law(p).cdf(x - 1) if self.side == LOW else self.law(p).sf(x)

    def end(self, method):
        interval = binomial_ci if self.family is BINOMIAL else poisson_ci
        options = {"eps_max": EPS, "confidence_level": 1 - 2 * LEVEL, "method": method}
        return tuple(interval(self.counts, self.sizes, **options))[self.side == HIGH]


def band_ratios(data, p, level):
    """The least p-value over its level among the band's rank tests, and its threshold tests."""
    tests, side = band_tests(data.sample, EPS, level), data.side
    spent = len(tests.ranks) * tests.rank_eta + len(tests.thresholds) * tests.threshold_eta
    assert spent == pytest.approx(level)
    places = np.sort(data.beyond(data.counts, p))[tests.ranks - 1]
    ranks = stats.binom.cdf(tests.ranks - 1, N, (1 - EPS) * places) / tests.rank_eta
    thresholds = []
    for t in tests.thresholds:
        x = (t if t > 0 else data.sizes + t + 1) - (side == HIGH)
        seen, share = (side * data.counts < side * x).sum(), data.beyond(x, p).mean()
        thresholds.append(stats.binom.cdf(seen, N, (1 - EPS) * share) / tests.threshold_eta)
    return {"rank": ranks.min(initial=np.inf), "threshold": min(thresholds, default=np.inf)}


@pytest.mark.parametrize(
    ("family", "sizes", "p", "decides"),
    [
        pytest.param(BINOMIAL, 1000, 0.3, "rank", id="closed form, ranks"),
        pytest.param(POISSON, 2, 40, "rank", id="closed form, Poisson ranks"),
        pytest.param(BINOMIAL, 4, 0.6, "threshold", id="closed form, every threshold"),
        pytest.param(POISSON, 2, 0.3, "threshold", id="closed form, edge thresholds"),
        pytest.param(BINOMIAL, MANY_SIZES, 0.3, "rank", id="search, ranks"),
        pytest.param(POISSON, MANY_SIZES, 2, "rank", id="search, Poisson ranks"),
        pytest.param(BINOMIAL, FEW_SIZES, 0.005, "threshold", id="search, rare successes"),
        pytest.param(BINOMIAL, FEW_SIZES, 0.995, "threshold", id="search, rare failures"),
        pytest.param(POISSON, FEW_SIZES, 0.005, "threshold", id="search, rare events"),
    ],
)
def test_the_band(family, sizes, p, decides, side):
    data = Data(family, sizes, p, side)
    ratios = band_ratios(data, data.end("band"), LEVEL - gross_level(data.sample, EPS, LEVEL))
    assert min(ratios, key=ratios.get) == decides and 0.99 < ratios[decides] <= 1 + 1e-9


def law_of_sum(terms):
    """The law of the sum of independent terms, whose laws on 0, 1, 2, ... are the given lines."""
    if len(terms) == 1:
        return terms[0]
    return signal.convolve(law_of_sum(terms[::2]), law_of_sum(terms[1::2]))


def worst_tail(clean, total):
    """The chance of at most this total, if each row is an outlier with chance EPS and scores 0."""
    terms = (1 - EPS) * clean
    terms[:, 0] += EPS
    return law_of_sum(terms)[: int(total) + 1].sum()


def count_pvalues(data, groups, scores, p):
    """A row's score is the number of its group's cuts that it lies beyond."""
    group = groups.largest.searchsorted(data.sizes)
    for cuts, rounded_sizes in zip(scores.cuts, scores.sizes, strict=True):
        cuts = cuts[group].T
        if data.family is BINOMIAL and p > 0.5:  # a group's rows share their cuts in failures
            cuts = cuts + data.sizes - rounded_sizes[group]
        at_least = np.vstack([np.ones(N), data.beyond(cuts, p), np.zeros(N)])
        total = (data.side * data.counts < data.side * cuts).sum()
        yield worst_tail(-np.diff(at_least, axis=0).T, total)


def place_pvalues(data, groups, scores, p):
    """A row's score is that of a uniform point in its place, and the total is bounded above."""
    rows = data.sample.rows
    heights = dict(zip(rows.sizes, scores.height / len(scores.rows), strict=True))
    score = np.floor(np.outer([heights[m] for m in data.sizes], range(STEPS, -1, -1)) + 0.5)
    start, stop = (data.beyond(data.counts + k * data.side, p)[:, None] for k in (0, 1))

    def laws(chances):
        return np.einsum("ij,ijs->is", chances, score[..., None] == np.arange(STEPS + 1))

    for steps in scores.steps:
        knots = np.concatenate(([0], steps, [1]))
        given = law_of_sum(laws(np.diff(knots.clip(start, stop)) / (stop - start)))
        totals = np.arange(len(given))
        mean = given @ totals
        variance = max(given @ (totals - mean) ** 2, 0)
        total = math.floor(mean + math.sqrt(variance * (1 / scores.risk - 1)) + 1e-6)  # Cantelli
        assert given[total + 1 :].sum() <= scores.risk
        tail = worst_tail(laws(np.tile(np.diff(knots), (N, 1))), total)
        yield min(tail / (1 - scores.risk), 1)


PVALUES = {CountScores: count_pvalues, PlaceScores: place_pvalues}


def scores_at(data, p, ramps, effort):
    groups = Groups(data.sample, EPS, effort)
    cells = Cells(data.family, data.side, groups.cap, N)
    centre = cells.centre(math.floor(cells.position(p) / cells.width))
    return groups, choose_scores(groups, data.family(centre), ramps)


@pytest.mark.parametrize("outliers", [0, 9])
@pytest.mark.parametrize(
    ("family", "sizes", "p", "path"),
    [
        pytest.param(BINOMIAL, 100, 0.3, "fast", id="fast"),
        pytest.param(POISSON, 2, 3, "fast", id="fast, Poisson"),
        pytest.param(BINOMIAL, 100, 0.3, CountScores, id="counts, one size"),
        pytest.param(BINOMIAL, FEW_SIZES, 0.8, CountScores, id="counts, few sizes"),
        pytest.param(POISSON, MANY_SIZES, 0.1, CountScores, id="counts, many sizes"),
        pytest.param(BINOMIAL, MANY_SIZES * 10**6, 0.3, PlaceScores, id="places"),
        pytest.param(POISSON, MANY_SIZES, 10**5, PlaceScores, id="places, Poisson"),
    ],
)
def test_the_walk(family, sizes, p, path, outliers, side, monkeypatch):
    data, for_band = Data(family, sizes, p, side, outliers), []

    def recorded(samples, eps, level, *more):
        for_band.append(level)
        return band_ends(samples, eps, level, *more)

    monkeypatch.setattr(_sharp, "band_ends", recorded)
    if path == "fast":
        monkeypatch.delattr(_sharp, "walk")
    else:
        monkeypatch.setattr(_sharp, "quick_walks", lambda walks, *_: [None] * len(walks))
    end = data.end("sharp") * (1 - side * 1e-12)  # in the cell that it closes, if on an edge
    groups, scores = scores_at(data, end, sharp_ramps(N, EPS, LEVEL, side), CAREFUL)
    assert isinstance(scores, CountScores if path == "fast" else path)
    levels = [ramp.level for ramp in scores.ramps]
    spent = sum(levels) + max(for_band) + gross_level(data.sample, EPS, LEVEL)
    assert spent == pytest.approx(LEVEL)
    ratios = np.array([*PVALUES[type(scores)](data, groups, scores, end)]) / levels
    assert (0.8 if path is PlaceScores else 0.95) < ratios.min() <= 1  # a place's total jumps


@pytest.mark.parametrize(("family", "p"), [(BINOMIAL, 0.1), (BINOMIAL, 0.9), (POISSON, 0.05)])
def test_stand_in_sizes_only_raise_the_pvalue(family, p, side):
    data = Data(family, MANY_SIZES, p, side)
    groups = Groups(data.sample, EPS, 1000)
    assert (groups.smallest < groups.largest).mean() > 0.9
    scores = CountScores(groups, family(p), sharp_ramps(N, EPS, LEVEL, side))
    ours = stats.norm.sf([each.score() for each in scores.sums(family(p))])
    exact = np.array([*count_pvalues(data, groups, scores, p)])
    assert (exact < ours).all() and (ours < exact + 0.35).all()


@pytest.mark.parametrize(("family", "p"), [(BINOMIAL, 0.05), (POISSON, 0.5)])
def test_wide_places_pay_their_risk(family, p, side):
    data = Data(family, MANY_SIZES, p, side)
    groups, law = Groups(data.sample, EPS, CAREFUL), family(p * (1 - side * 0.12))
    scores = PlaceScores(groups, law, sharp_ramps(N, EPS, LEVEL, side), 0.2)
    ours = stats.norm.sf([each.score() for each in scores.sums(law)])
    assert ours.max() < 0.9
    assert ours == pytest.approx([*place_pvalues(data, groups, scores, law.p)], rel=1e-3)


@pytest.mark.parametrize("sizes", [10**6, MANY_SIZES * 10**4])
def test_a_row_is_gross_from_the_count_that_its_risk_allows(sizes, side):
    data = Data(BINOMIAL, sizes, 0.3, side)
    risk = gross_level(data.sample, EPS, LEVEL) / 5

    def with_first(count):
        return read_sample(BINOMIAL, [count, *data.counts[1:]], data.sizes)

    (pilot,) = band_ends([with_first(0 if side == LOW else data.sizes[0])], EPS, risk, side)
    law = stats.binom(data.sizes[0], pilot)
    limit = law.ppf(risk / N) if side == LOW else law.isf(risk / N)
    slack = side * round(0.15 * law.std())  # for the pilot, which is only rough
    samples = [with_first(limit + 2 * side), with_first(limit - slack)]
    inside, outside = leave_out(samples, EPS, LEVEL)
    assert (inside.n_excluded, outside.n_excluded) == (0, 1)


def test_a_sample_is_refuted_from_the_number_of_gross_rows_that_its_risk_allows(side):
    n, values = 10**5, np.arange(101)

    def with_gross(k):
        freq = np.random.default_rng(0).multinomial(n - k, stats.binom.pmf(values, 100, 0.5))
        return read_sample(BINOMIAL, values, 100, freq + k * (values == 50 - 50 * side))

    most = int(stats.binom.isf(gross_level(with_gross(0), EPS, LEVEL) / 5, n, EPS))
    allowed, refuted = leave_out([with_gross(most), with_gross(most + 1)], EPS, LEVEL)
    assert allowed.n_excluded == most and refuted is None


@pytest.mark.parametrize(
    ("family", "sizes", "p", "kind"),
    [
        (BINOMIAL, 100, 0.3, CountScores),
        (POISSON, 1, 0.2, CountScores),
        (BINOMIAL, FEW_SIZES, 0.8, CountScores),
        (POISSON, MANY_SIZES, 100, PlaceScores),
    ],
)
def test_a_groups_evidence(family, sizes, p, kind, side):
    data = Data(family, sizes, p, side)
    evidence = sharp_evidence(data.sample, EPS, LEVEL, side)
    ramp = Ramp(side, *evidence_points(N, EPS, LEVEL), LEVEL)
    error = data.law(p).var().sum() ** 0.5 / data.sizes.sum()
    ratios = []
    for q in p - side * error * np.arange(4):
        groups, scores = scores_at(data, q, [ramp], QUICK)
        assert isinstance(scores, kind)
        if np.isfinite(z := evidence(q)):
            ratios.append(stats.norm.sf(z) / next(PVALUES[kind](data, groups, scores, q)))
    assert len(ratios) > 1 and 1 <= min(ratios) < 1.01

    for_band = evidence.slack - stats.norm.sf(evidence.enough)
    for_band -= gross_level(data.sample, EPS, LEVEL)
    least = 0.99 if data.sample.size else 0  # with unequal sizes, the start is only rough
    assert least < min(band_ratios(data, evidence.start, for_band).values()) <= 1 + 1e-9


def test_the_evidence_of_a_total(side):
    """With one trial in each row, or without outliers, the total count is all that matters."""
    for trials, eps in (1, EPS), (MANY_SIZES, 0.0):
        data, p = Data(BINOMIAL, trials, 0.3, side), 0.3 * (1 - side * 0.02)
        total, size = data.counts.sum(), data.sizes.sum()
        law = stats.binom(size, (1 - eps) * p + eps * (side == LOW))
        exact = law.sf(total - 1) if side == LOW else law.cdf(total)
        z = sharp_evidence(data.sample, eps, LEVEL, side)(p)
        assert stats.norm.sf(z) == pytest.approx(exact, rel=1e-9)
