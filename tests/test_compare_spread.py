"""The tests behind an overdispersed group's evidence, and the search that uses them."""

import math

import numpy as np
import pytest
from mixed_counts import draw
from scipy import special, stats

from robustci import poisson_ci, poisson_compare
from robustci._core.measures import DIFFERENCE
from robustci._core.protocols import HIGH, LOW
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.mixed import mixed_law
from robustci.compare._evidence import spread_tests_at
from robustci.compare._search import Group, lower_end
from robustci.overdispersed._search import search_ends

# The family, the sizes, the mean and the spread. The second is skewed to the left.
DESIGNS = [
    (POISSON, np.ones(80), 20.0, 0.2),
    (BINOMIAL, np.full(80, 50.0), 0.85, 0.5),
    (POISSON, np.geomspace(10, 200, 8).repeat(10), 0.5, 0.3),
]


@pytest.mark.parametrize("eps", [0, 0.05])
def test_the_levels_add_up_to_that_of_the_score(eps):
    scores = [-1.0, 1.5, 3.2]
    found = spread_tests_at(read_sample(POISSON, [3] * 20, 1), eps, LOW, scores)
    for score, tests in zip(scores, found, strict=True):
        levels = [aim.level for aim in tests.aims] + [tests.gross_level, tests.crowding_level]
        assert min(levels) >= 0 and sum(levels) == pytest.approx(stats.norm.sf(score))


@pytest.mark.parametrize(("design", "side"), list(zip(DESIGNS, [HIGH, LOW, HIGH], strict=True)))
def test_weak_evidence_keeps_its_level_with_outliers_that_pull_inward(design, side):
    family, sizes, p, spread = design
    rng, law, rejected = np.random.default_rng(0), mixed_law(family, p, spread), 0
    for _ in range(150):
        counts = draw(rng, *design, eps=0.1, outlier=0.95 if side == LOW else 0.15 * p)
        tests, _ = spread_tests_at(read_sample(family, counts, sizes), 0.1, side, [0.5, 3.2])
        rejected += tests.rejects(law)[0]
    assert 20 <= rejected <= stats.binom.isf(1e-3, 150, stats.norm.sf(0.5))


@pytest.mark.parametrize(("design", "side"), list(zip(DESIGNS, [LOW, HIGH, HIGH], strict=True)))
def test_a_fine_grid_finds_no_survivor_outside_the_end(design, side):
    family, sizes, *_ = design
    sample = read_sample(family, draw(np.random.default_rng(1), *design), sizes)
    tests, _ = spread_tests_at(sample, 0.05, side, [1.5, 3.2])
    end, scale = search_ends([tests])[0].end, tests.scale
    y, error = special.logit(end) if family.bounded else math.log(end), scale.y_error(scale.t0)

    def survivors(outward):
        laws = scale.law(y - side * outward * error, np.arange(0, scale.t0 + 2, 0.07))
        return not tests.rejects(laws).all()

    assert survivors(-0.5) and not any(map(survivors, [0.02, 0.2, 1.0]))


def test_a_bound_on_the_spread_lets_few_rows_show_a_difference():
    samples = [
        read_sample(POISSON, x, 1) for x in ([61, 83, 55, 70, 92, 66], [21, 33, 18, 25, 30, 16])
    ]
    free, bounded = (
        lower_end(*(Group(sample, 0.05, True, bound) for sample in samples), DIFFERENCE, 0.025)
        for bound in (math.inf, 0.3)
    )
    assert free < 0 < bounded < 71 - 24


def test_many_skewed_rows_give_a_sixth_less_than_subtracting_does():
    groups = np.random.default_rng(2).negative_binomial(9, 0.31, (2, 300))
    ours = poisson_compare(groups[0], 1, groups[1], 1, measure="difference", overdispersed=True)
    own = poisson_ci(groups, 1, axis=1, confidence_level=0.975, overdispersed=True)
    assert ours.length < 5 / 6 * own.length.sum()
