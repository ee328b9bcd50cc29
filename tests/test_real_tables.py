"""Real tables: the default says when one rate will not do, and overdispersed=True then serves."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from bench import table_designs
from robustci import EmptyIntervalWarning, ModelWarning, poisson_ci
from robustci._core.warning_types import listening

pytestmark = pytest.mark.filterwarnings("error::robustci.RobustCIWarning")
load = cache(table_designs.load)

FLIGHTS = "nycflights13/flights"
# Each table's rows, dispersion and pooled rate, and the default's warning.
TABLES = {
    "aod/orob2": (21, 4.7, 0.510, ModelWarning),
    "HistData/Arbuthnot": (82, 2.1, 0.5163, ModelWarning),
    "openintro/present": (63, 6.4, 0.51246, ModelWarning),
    FLIGHTS: (365, 97, 0.0245, EmptyIntervalWarning),
    "MASS/Traffic": (184, 3.6, 21.55, ModelWarning),
    "datasets/warpbreaks": (54, 6.2, 28.15, ModelWarning),
    "AER/NMES1988": (4406, 7.9, 5.77, EmptyIntervalWarning),
    "vcdExtra/CyclingDeaths": (208, 0.93, 0.567, None),
}


@cache
def overdispersed(name):
    with listening() as heard:
        result = load(name).interval(overdispersed=True)
    drifts = name == "openintro/present"  # the share of boys among births fell over its 63 years
    assert ["regression" in str(warning) for warning in heard] == [True] * drifts
    return result


@pytest.mark.parametrize("name", TABLES)
def test_the_table_is_read_as_intended(name):
    table, (rows, dispersion, pooled, _) = load(name), TABLES[name]
    assert len(table.counts) == rows
    assert table.dispersion == pytest.approx(dispersion, rel=0.01)
    assert table.pooled == pytest.approx(pooled, rel=0.001)


@pytest.mark.parametrize("name", [name for name in TABLES if TABLES[name][-1]])
def test_the_default_warns_once_and_names_the_remedy(name):
    warning = TABLES[name][-1]
    with pytest.warns(warning, match="times more than .*overdispersed=True") as caught:
        result = load(name).interval()
    assert len(caught) == 1
    assert result.is_empty == (warning is EmptyIntervalWarning)


def test_the_default_is_quiet_where_one_rate_fits():
    table = load("vcdExtra/CyclingDeaths")
    result = table.interval()
    assert table.pooled in result and result.n_suspects == 0
    assert result.length < overdispersed("vcdExtra/CyclingDeaths").length


@pytest.mark.parametrize("name", [name for name in TABLES if name != FLIGHTS])
def test_the_overdispersed_interval_is_useful(name):
    """It is about as long as a t-interval, plus what 5% of hidden outliers could add."""
    table, result = load(name), overdispersed(name)
    rates = table.counts / table.sizes
    rates = rates[~result.suspects(table.counts, table.sizes)]
    classical = stats.ttest_1samp(rates, 0).confidence_interval()
    length = classical.high - classical.low
    assert rates.mean() in result
    assert length < result.length < 2 * (length + 2 * result.eps_max * rates.std())


@pytest.mark.parametrize("name", [name for name in TABLES if name != FLIGHTS])
def test_a_table_without_gross_rows_has_no_suspects_and_the_spread_of_its_moments(name):
    table, result = load(name), overdispersed(name)
    far_out = name == "AER/NMES1988"  # one person saw a doctor 89 times, against a mean of 6
    assert result.n_suspects == far_out and table.pooled in result
    chance = table.pooled * (1 - table.pooled if table.binomial else 1) / table.sizes.mean()
    by_moments = np.sqrt(max(table.dispersion - 1, 0) * chance)
    assert result.rate_sd == pytest.approx(by_moments, rel=0.25)


def test_storms_make_a_heavier_tail_than_the_model_has_and_the_blizzard_is_suspect():
    table = load(FLIGHTS)
    with pytest.warns(ModelWarning, match="another shape than a beta-binomial law.*heavier tail"):
        result = table.interval(overdispersed=True)
    rates = table.counts / table.sizes
    assert np.sort(rates)[: -round(365 * result.eps_max)].mean() in result
    days = np.datetime64("2013-01-01") + np.arange(365)
    flagged = days[result.suspects(table.counts, table.sizes)]
    assert flagged.astype(str).tolist()[:2] == ["2013-02-08", "2013-02-09"]
    assert set(flagged) <= set(days[np.argsort(rates)[-3:]])


def test_small_counts_over_very_unequal_exposures_have_a_finite_upper_end():
    table = load("MASS/ships")
    result = overdispersed("MASS/ships")
    assert table.pooled in result and result.high < np.inf


def test_buckets_of_users_hold_the_mean_of_a_heavy_tail_despite_an_absurd_row(root):
    if not (path := root.parent / "shared/data/cookie_cats.csv").exists():
        pytest.skip("the real tables are absent")
    rounds, players = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 3), dtype=int).T
    rounds = np.repeat(rounds, players)
    bucket = np.random.default_rng(0).integers(100, size=len(rounds))
    result = poisson_ci(np.bincount(bucket, rounds), np.bincount(bucket), overdispersed=True)
    assert np.sort(rounds)[:-1].mean() in result and result.length < 4
