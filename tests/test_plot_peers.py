"""A plot sets a result beside the classical interval for the same model."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.meta_analysis import combine_effects
from statsmodels.stats.proportion import confint_proportions_2indep
from statsmodels.stats.rates import confint_poisson_2indep

from robustci import binomial_ci, binomial_compare, poisson_ci, poisson_compare
from robustci._core.measures import MEASURES
from robustci._input.problems import read_sample
from robustci._laws.families import BINOMIAL, POISSON
from robustci._laws.given_total import FisherLaw, Pairs, SplitLaw
from robustci.classical import wilson_ci
from robustci.contamination import sample_poisson
from robustci.plots import _peers, plot_comparison, plot_fit

pytestmark = pytest.mark.filterwarnings("ignore::robustci.RobustCIWarning")
RNG = np.random.default_rng(0)
M1, M2 = RNG.integers(100, 900, (2, 12))
X1, X2 = RNG.binomial(M1, RNG.uniform(0.1, 0.3, 12)), RNG.binomial(M2, 0.15)


def pairs(law, freq=1):
    return Pairs(law, np.array([X1, M1, X2, M2], float), np.full(12, freq), 12 * freq)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_an_overdispersed_result_is_set_beside_the_t_interval(alternative):
    counts = sample_poisson(40, 30, rate_sd=9, seed=0)
    result = poisson_ci(counts, overdispersed=True, alternative=alternative, confidence_level=0.9)
    peer = _peers.interval_peer(result, read_sample(POISSON, counts, 1))
    textbook = stats.ttest_1samp(counts, 0, alternative=alternative).confidence_interval(0.9)
    assert peer[1:] == pytest.approx(np.clip(textbook, 0, None))
    labels = plot_fit(result, counts).get_legend_handles_labels()[1]
    assert [label for label in labels if label.startswith(("Student", "Wilson"))] == [
        f"Student's t: {peer.low:.3g} to {peer.high:.3g}".replace("inf", "∞")
    ]


def test_the_t_interval_covers_at_unequal_sizes_where_wilsons_does_not():
    rng, hours, held = np.random.default_rng(1), np.geomspace(1, 10, 60), []
    for counts in rng.poisson(hours * rng.gamma(9, 20 / 9, (300, 60))):
        both = _peers.student_ends(read_sample(POISSON, counts, hours), 0.95)
        wilson = wilson_ci(counts, hours, family="poisson")
        held.append([low < 20 < high for low, high in (both, wilson)])
    student, wilson = np.mean(held, axis=0)
    assert 0.91 < student < 0.98 and wilson < 0.6


def test_rows_without_scatter_get_no_interval_of_no_length():
    assert _peers.student_ends(read_sample(BINOMIAL, [5] * 4, 50), 0.95) == wilson_ci([5] * 4, 50)
    assert _peers.student_ends(read_sample(BINOMIAL, [5], 50), 0.95) == (0, 1)


def test_two_groups_agree_with_statsmodels():
    totals = X1.sum(), M1.sum(), X2.sum(), M2.sum()
    for family, measure, theirs, error in [
        (BINOMIAL, "difference", confint_proportions_2indep(*totals, method="newcomb"), 1e-9),
        (BINOMIAL, "odds_ratio", confint_proportions_2indep(*totals, compare="or"), 1e-3),
        (POISSON, "ratio", confint_poisson_2indep(*totals, method="score"), 1e-3),
    ]:
        samples = [read_sample(family, X1, M1), read_sample(family, X2, M2)]
        ours = _peers.two_group_ends(samples, MEASURES[measure], 0.95)
        assert ours == pytest.approx(theirs, rel=error)


@pytest.mark.parametrize("freq", [1, 3])
def test_pairs_agree_with_statsmodels(freq):
    tables = np.array([[X1, M1 - X1], [X2, M2 - X2]], float).repeat(freq, axis=2)
    theirs = StratifiedTable(tables).oddsratio_pooled_confint()
    assert _peers.mantel_haenszel_ends(pairs(FisherLaw, freq), 0.95) == pytest.approx(theirs)
    (a, b), (c, d) = tables + 0.5
    fit = combine_effects(np.log(a * d / (b * c)), 1 / a + 1 / b + 1 / c + 1 / d, method_re="dl")
    ours = _peers.random_effects_ends(pairs(FisherLaw, freq), 0.95)
    assert fit.tau2 > 0 and ours == pytest.approx(np.exp(fit.conf_int()[1]))


def test_pairs_of_equal_exposures_give_the_wald_interval_of_their_totals():
    cells = np.array([X1, M1, X2, M1], float)
    ours = _peers.mantel_haenszel_ends(Pairs(SplitLaw, cells, np.ones(12, int), 12), 0.95)
    theirs = confint_poisson_2indep(X1.sum(), 1, X2.sum(), 1, method="waldcc")
    assert ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "Newcombe"),
        ({"paired": True}, "Mantel–Haenszel"),
        ({"paired": True, "measure": "ratio", "allocation": 0.5}, "Mantel–Haenszel"),
        ({"paired": True, "sequential": True}, "Mantel–Haenszel, one look"),
        ({"paired": True, "spread_max": 0.5}, "random effects"),
    ],
)
def test_each_comparison_names_its_peer(options, name):
    data = X1[:5], M1[:5], X2[:5], M2[:5]
    _, ax = plot_comparison(binomial_compare(*data, **options), *data, eps_max=[])
    assert ax.get_legend_handles_labels()[1][-1].startswith(f"{name}: ")


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("other", [[0, 0, 0], [2, 0, 1]])
def test_a_group_without_events_has_a_peer(paired, other):
    result = poisson_compare([0, 0, 0], 1, other, 1, paired=paired)
    _, ax = plot_comparison(result, [0, 0, 0], 1, other, 1, eps_max=[])
    assert ": 0 to " in ax.get_legend_handles_labels()[1][-1]


def test_a_peer_far_off_the_scale_gets_an_arrow():
    counts = [4, 6, 5, 3, 7, 5, 4, 6, 10**6, 5]
    (strip,) = plot_fit(binomial_ci(counts, 10**6, eps_max=0.1), counts, 10**6).child_axes
    assert [line.get_marker() for line in strip.lines] == ["|", "|", ">"]


def test_quasi_poisson_is_that_of_statsmodels():
    rng = np.random.default_rng(0)
    columns = np.column_stack([np.ones(40), np.arange(40) >= 20, np.arange(40)])
    counts = rng.negative_binomial(5, 0.1, 40) * np.append(np.ones(38), [0, 10])
    fit = sm.GLM(counts, columns, family=sm.families.Poisson()).fit(scale="X2", use_t=True)
    expected = np.exp(fit.conf_int()[1])
    assert _peers.quasi_poisson_ends(counts, columns, 1, 0.95) == pytest.approx(expected, rel=1e-5)
