"""The simulator, and that its rows do not depend on who computes them."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from robustci import DataWarning, EmptyIntervalWarning, ModelWarning, binomial_ci
from robustci.contamination import point_mass, sample_binomial, sample_poisson, shifted, uniform
from robustci.simulation import simulate

STUDY = partial(
    simulate,
    ["band", "bootstrap"],
    n=[5, 40],
    trials=20,
    p=0.3,
    eps=0.1,
    outliers={"near": "above", "top": "top", "shifted": shifted(4)},
    repeats=60,
    seed=7,
    progress=False,
)


def test_processes_and_any_order_give_the_same_rows():
    rows = STUDY()
    assert len(rows) == 12
    assert STUDY(workers=2) == rows
    assert STUDY(workers=lambda run, tasks: map(run, tasks[::-1])) == rows
    assert STUDY(seed=8) != rows


def test_a_dask_cluster_gives_the_same_rows():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster,
        Client(cluster) as client,
    ):
        assert STUDY(workers=client.map) == STUDY()


def test_the_summary_of_known_ends():
    ends = iter([(0, 1), (0.4, 0.6), (0.1, 0.2), (math.nan, math.nan)])
    (row,) = simulate(
        lambda counts, trials: next(ends), n=3, trials=5, p=0.3, repeats=4, progress=False
    )
    assert [row[key] for key in ("coverage", "low_misses", "high_misses", "empty")] == [0.25] * 4
    assert row["coverage_se"] == pytest.approx(math.sqrt(0.25 * 0.75 / 4))
    assert (row["length"], row["length_se"]) == pytest.approx((0.325, stats.sem([1, 0.2, 0.1, 0])))


def test_settings_reach_a_method_unless_it_fixed_them():
    methods = {"named": "sharp", "plain": binomial_ci, "fixed": partial(binomial_ci, eps_max=0.01)}
    rows = simulate(methods, n=50, trials=9, p=0.5, eps_max=0.2, repeats=5, progress=False)
    assert rows[0]["length"] == rows[1]["length"] > rows[2]["length"]


@pytest.mark.parametrize(
    ("name", "value"), [("zero", 0), ("top", 1100), ("above", 126), ("below", 74)]
)
def test_named_adversaries(name, value):
    (row,) = simulate(
        lambda x, _: (0, x.mean()),
        n=4,
        rate=50,
        exposure=2,
        eps=1,
        outliers=name,
        repeats=2,
        progress=False,
    )
    assert row["length"] == value


def test_unequal_sizes_infinite_lengths_and_the_progress_bar(capsys):
    (row,) = simulate("sharp", n=2, rate=1, exposure=[[1, 3]], eps_max=0.3, repeats=2)
    assert (row["exposure"], row["length"], row["coverage"]) == ((1, 3), math.inf, 1)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 3}, "pass trials and p"),
        ({"n": []}, "n is empty"),
        ({"p": 1.5}, "p=1.5"),
        ({"outliers": "far"}, "outliers='far'"),
        ({"rate_sd": [0.1, 0.5]}, "rate_sd=0.5 .* below 0.5"),
        ({"rate_sd": -1}, "rate_sd=-1"),
        ({"workers": 0}, "workers=0"),
        ({"repeats": 1}, "repeats=1"),
        ({"methods": 3}, "methods=3"),
        ({"methods": ["band", "band"]}, "two entries"),
        ({"methods": lambda x, m: 0.3}, "must return"),
        ({"methods": lambda x, m: (0, 1), "workers": 2}, "def at the top level"),
    ],
)
def test_bad_studies(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(**{"n": 5, "trials": 5, "p": 0.5, "repeats": 2, "progress": False} | options)


def test_the_ready_outlier_laws():
    clean = sample_binomial(5000, 20, 0.3, seed=0)
    draw = partial(sample_binomial, 5000, 20, 0.3, eps=0.25, seed=0)
    bad = draw(outliers=point_mass(99)) == 99
    assert bad.mean() == pytest.approx(0.25, abs=0.02)
    assert (draw(outliers=shifted(-30)) == clean - 30 * bad).all()
    assert np.unique(draw(outliers=uniform(40, 42))[bad]).tolist() == [40, 41, 42]
    assert (draw(outliers=0.5)[bad] == 0.5).all()
    with pytest.raises(ValueError, match="one value for each"):
        draw(outliers=lambda rng, clean: [1])


@pytest.mark.parametrize("spread", [{}, {"rate_sd": 0}])
def test_a_seed_gives_what_it_gave_in_the_release(spread):
    mixed = {"eps": 0.3, "seed": 1, **spread}
    counts = sample_binomial(8, 50, 0.2, outliers=uniform(30, 50), **mixed)
    assert counts.tolist() == [10, 50, 7, 15, 9, 9, 13, 9]
    counts = sample_poisson(8, 3.0, range(1, 9), outliers=shifted(100), **mixed)
    assert counts.tolist() == [4, 4, 9, 115, 15, 18, 23, 23]
    rows = STUDY.func("wilson", **STUDY.keywords | {"outliers": ["above", "top"]}, **spread)
    assert [round(60 * row["coverage"]) for row in rows] == [50, 35, 35, 3]
    assert rows[-1]["length"] == pytest.approx(0.06687033747205)


def test_a_spread_gives_scipys_mixed_laws():
    k = np.arange(41)
    counts = sample_binomial(50_000, 40, 0.25, rate_sd=stats.beta(2, 6).std(), seed=0)
    assert (counts[:, None] <= k).mean(0) == pytest.approx(
        stats.betabinom.cdf(k, 40, 2, 6), abs=0.008
    )
    counts = sample_poisson(50_000, 3.0, 2.0, rate_sd=1.5, seed=0)  # a gamma law of shape 4
    assert (counts[:, None] <= k).mean(0) == pytest.approx(stats.nbinom.cdf(k, 4, 0.4), abs=0.008)


@pytest.mark.parametrize(("rate", "rate_sd"), [(0, 1), (1e-200, 1), (1, math.nan), (1, [1, 2])])
def test_a_spread_that_cannot_be(rate, rate_sd):
    with pytest.raises((TypeError, ValueError), match="rate_sd="):
        sample_poisson(5, rate, rate_sd=rate_sd)


def test_the_overdispersed_method_is_the_interval_of_that_name():
    methods = {"named": "overdispersed", "plain": partial(binomial_ci, overdispersed=True)}
    options = {"n": 30, "trials": 50, "p": 0.3, "rate_sd": 0.1, "repeats": 2, "progress": False}
    named, plain, sharp = simulate(methods | {"sharp": "sharp"}, **options)
    assert named["length"] == plain["length"] > sharp["length"]


def test_warnings_are_counted_and_only_foreign_ones_are_shown():
    miss, hit = (0.5, 1), (0, 1)
    script = [(ModelWarning, miss), (EmptyIntervalWarning, (math.nan,) * 2), (ModelWarning, hit)]
    script = iter([*script, (DataWarning, miss), (FutureWarning, miss)])

    def method(counts, trials):
        category, ends = next(script)
        warnings.warn("the same words", category, stacklevel=1)
        return ends

    with warnings.catch_warnings(record=True, action="default") as shown:
        row, other = simulate([method, "wilson"], n=3, trials=5, p=0.3, repeats=5, progress=False)
    assert (row["warned"], row["silent_misses"], other["warned"]) == (0.6, 0.4, 0)
    assert [warning.category for warning in shown] == [FutureWarning]


def test_threads_count_the_same_warnings():
    options = {"n": 30, "trials": 50, "p": 0.3, "rate_sd": [0, 0.07], "repeats": 50}
    rows = simulate(progress=False, **options)
    assert rows[0]["warned"] < 0.2 < rows[1]["warned"] < 1
    with ThreadPoolExecutor(4) as pool:
        assert simulate(workers=pool.map, progress=False, **options) == rows
