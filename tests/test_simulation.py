"""The simulator, and that its rows do not depend on who computes them."""

import math
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

from robustci import binomial_ci
from robustci.contamination import point_mass, sample_binomial, shifted, uniform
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
