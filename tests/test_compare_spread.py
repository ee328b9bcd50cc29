"""The tests behind an overdispersed group's evidence, and the search that uses them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from mixed_counts import draw
from scipy import special, stats

from robustci import poisson_ci, poisson_compare
from robustci._core.families import BINOMIAL, HIGH, LOW, POISSON
from robustci._core.input import read_sample
from robustci._core.laws import mixed_law
from robustci.compare._spread_evidence import tests_at as design_at
from robustci.overdispersed._plane import Plane
from robustci.overdispersed._search import SpreadSearch

# The family, the sizes, the mean and the spread. The second is skewed to the left.
DESIGNS = [
    (POISSON, np.ones(80), 20.0, 0.2),
    (BINOMIAL, np.full(80, 50.0), 0.85, 0.5),
    (POISSON, np.geomspace(10, 200, 80).round(), 0.5, 0.3),
]


@pytest.mark.parametrize("n", [5, 20, 1000])
@pytest.mark.parametrize("score", [-1.0, 1.5, 3.2])
def test_the_levels_add_up_to_that_of_the_score(n, score):
    tests = design_at(read_sample(POISSON, [3] * n, 1), 0.05, LOW, score, top=3.2)
    levels = [ramp.level for ramp in tests.ramps] + [tests.gross_chance, tests.crowding_level]
    assert min(levels) >= 0 and sum(levels) == pytest.approx(stats.norm.sf(score))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("side", [LOW, HIGH])
def test_a_leaning_ramp_keeps_its_level_with_the_worst_outliers(design, side):
    family, sizes, p, spread = design
    rng, law, rejected = np.random.default_rng(0), mixed_law(family, p, spread), 0
    inward = min(2.5 * p, family.top) if side == LOW else 0
    for _ in range(250):
        counts = draw(rng, *design, eps=0.1, outlier=inward)
        tests = design_at(read_sample(family, counts, sizes), 0.1, side, 0.5, top=3.2)
        centre = replace(tests, gross_chance=0.0)(law)[0]  # no outlier is left out
        rejected += centre.score(0.25) > stats.norm.isf(0.25)
    assert rejected <= stats.binom.isf(1e-3, 250, 0.25)
    assert rejected >= (40 if np.ptp(sizes) == 0 else 10)  # many sizes get a cautious bound


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("side", [LOW, HIGH])
def test_a_fine_grid_finds_no_survivor_outside_the_end(design, side):
    family, sizes, *_ = design
    sample = read_sample(family, draw(np.random.default_rng(1), *design), sizes)
    tests, plane = design_at(sample, 0.05, side, 1.5, top=3.2), Plane(sample)
    end = SpreadSearch(tests, plane).end
    y, error = special.logit(end) if family.bounded else math.log(end), plane.y_error(plane.t0)

    def survivors(outward):
        laws = (plane.law(y - side * outward * error, t) for t in np.arange(0, plane.t0 + 2, 0.04))
        return any(tests.margin(law) <= 0 for law in laws)

    assert survivors(-0.5) and not any(map(survivors, [0.02, 0.2, 1.0]))


def test_many_skewed_rows_give_a_fifth_less_than_subtracting_does():
    groups = np.random.default_rng(2).negative_binomial(9, 0.31, (2, 300))
    ours = poisson_compare(groups[0], 1, groups[1], 1, measure="difference", overdispersed=True)
    own = poisson_ci(groups, 1, axis=1, confidence_level=0.975, overdispersed=True)
    assert ours.length < 0.8 * own.length.sum()
