"""A regression as a user meets it: kinds of table, bad input, warnings, printing and storing."""

import json
import pickle
import pickletools
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import signal

import robustci
from robustci import DataWarning, ModelWarning, binomial_regression, poisson_regression
from robustci.plots import plot_effects, plot_regression
from robustci.regression import _model, result

pytestmark = pytest.mark.filterwarnings("error::robustci.RobustCIWarning")
N = 48


def table(**changes):
    rng = np.random.default_rng(0)
    columns = {"y": rng.poisson(20, N), "x": rng.normal(size=N), "arm": list("abcd") * 12}
    return pd.DataFrame(columns | {"k": np.arange(N) % 3, "m": 50}).assign(**changes)


def with_value(column, value):
    data = table()
    return data.assign(**{column: [value, *data[column][1:]]})


@pytest.fixture(scope="module")
def fit():
    return poisson_regression("y ~ x + arm + C(k)", table())


def test_importing_the_package_loads_neither_pandas_nor_formulaic():
    code = "import robustci, sys; sys.exit(bool({'pandas', 'formulaic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_every_kind_of_table_gives_one_answer():
    data = table(day=pd.date_range("2024-01-01", periods=N))
    lists = {name: list(column) for name, column in data.items()}
    polars = pl.DataFrame(lists).with_columns(pl.col("day").cast(pl.Date))
    kinds = [
        (data.convert_dtypes(), pd.Series),
        (data.astype({"arm": pd.CategoricalDtype(list("abcdz"))}), pd.Series),
        (lists, np.ndarray),
        (polars.with_columns(pl.col("arm").cast(pl.Categorical)), pl.Series),
        (polars.with_columns(pl.col("arm").cast(pl.Enum(list("abcdz")))), pl.Series),
    ]
    formula, before = "y ~ x + arm + C(day.dt.month)", data.copy()
    wanted = binomial_regression(formula, data, 50)
    for given, mask in kinds:
        found = binomial_regression(formula, given, "m")
        assert found.terms == wanted.terms and found["x"] == wanted["x"]
        assert isinstance(found.suspects(), mask)
    assert list(wanted.predict(polars[:2]).low) == list(wanted.predict(data[:2]).low)
    pd.testing.assert_frame_equal(data, before)


DAYS = pd.date_range("2024-03-01", periods=N, tz="Europe/London", name="day")


@pytest.mark.parametrize(
    "index",
    [DAYS, pd.period_range("2020", periods=N, freq="M"), pd.Index(list("xy") * 24)]
    + [pd.MultiIndex.from_arrays([list("xy") * 24, DAYS])],
)
def test_suspects_keep_the_index_and_pass_over_missing_rows(index):
    data = table().astype({"y": float}).set_axis(index)
    data.iloc[3, 0], data.iloc[5, 1], data.iloc[9, 0] = np.nan, np.nan, 90
    fit = pickle.loads(pickle.dumps(poisson_regression("y ~ x", data, nan_policy="omit")))
    assert fit.suspects().index.equals(index) and fit.rows().index.equals(index)
    assert list(np.flatnonzero(fit.suspects())) == [9]
    assert (fit.n, fit.n_suspects) == (N - 2, 1)
    assert list(np.flatnonzero(fit.rows().expected.isna())) == [3, 5]


@pytest.mark.parametrize("count", [-1, 2.5, 51, np.inf])
def test_an_impossible_count_is_an_outlier(count):
    with pytest.warns(DataWarning, match="impossible"):
        fit = binomial_regression("y ~ x", with_value("y", count), 50)
    assert fit.n == N and list(np.flatnonzero(fit.suspects())) == [0]
    assert fit["x"].low == binomial_regression("y ~ x", table()[1:], 50)["x"].low
    assert 0 in np.concatenate([line.get_xdata() for line in plot_regression(fit).lines[2:]])


@pytest.mark.parametrize(
    ("formula", "data", "options", "words"),
    [
        ("y ~ z", table(), {}, "no column 'z'; it has 'y'"),
        ("y ~ np.log(z)", table(), {}, "'z' is not defined"),
        ("y ~ x", table(), {"exposure": "e"}, "no column 'e'"),
        ("y ~ x", table(), {"exposure": [1, 2]}, "exposure has 2 values"),
        ("y ~ x", table(), {"exposure": -1}, "exposure holds -1"),
        ("y ~ x", table(), {"exposure": table().m[::-1]}, "different pandas indexes"),
        ("y ~ x", table(), {"freq": 0.5}, "freq holds 0.5"),
        ("y ~ x", table(), {"cluster": "arm"}, "cluster has 4 value"),
        ("y ~ x", table(), {"eps_max": 5}, "pass 0.05"),
        ("y ~ x", table(), {"nan_policy": "drop"}, "nan_policy='drop'"),
        ("y ~ x", table().to_numpy(), {}, "not a table"),
        ("y ~ x", {"y": [1, 2], "x": [1]}, {}, "one length"),
        ("y ~ x", table()[:4], {}, "4 rows are too few"),
        ("y ~ C(x)", table(), {}, "overdispersed=True"),
        ("y ~ x", with_value("x", None), {}, "'x' is missing in 1 row"),
        ("y ~ arm", with_value("arm", None), {}, "'arm' is missing in 1 row"),
        ("y ~ x", with_value("y", "n/a"), {}, "'n/a', which is not a number"),
        ("y ~ np.log(k)", table(), {}, "-inf in 16 row"),
        ("y ~ x + I(2 * x)", table(), {}, "is collinear with 'x'"),
        ("y ~ x + m", table(), {}, "'m' is collinear with 'Intercept'"),
        ("y ~ day", table(day=DAYS), {}, "holds dates"),
        ("I(y / m) ~ x", table(), {}, "proportions, rates or averages"),
        ("y ~ y", table(), {}, "both sides"),
        ("y + m ~ x", table(), {}, "needs one count"),
        ("y ~ x + (1 | arm)", table(), {}, "cannot be used.* pass the group as cluster"),
        ("y ~ x | arm", table(), {}, "pass the group as cluster"),
        ("y ~ x + offset(log(m))", table(), {}, "not their logarithms, as exposure"),
        ("cbind(y, m - y) ~ x", table(), {}, "totals as trials"),
        ("y ~ factor(k)", table(), {}, r"Write C\(\)"),
        ("y ~ .", table(), {}, "Name each term"),
        ("y ~ x + x^2", table(), {}, r"means just x; for a power write I\(x\*\*2\)"),
        ("y ~ C(id)", {"y": 1, "id": np.arange(100_000)}, {}, r"100,000 terms, most from C\(id\)"),
        ("y ~ x", {"y": 1, "x": range(10**6 + 1)}, {}, "1,000,001 rows"),
    ],
)
def test_bad_input_is_refused_by_name(formula, data, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        poisson_regression(formula, data, **options)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit["arm"], "use compare"),
        (lambda fit: fit.contrast({"z": 1}), "no term 'z'"),
        (lambda fit: fit.contrast({"x": 0}), "all 0"),
        (lambda fit: fit.compare("m"), "no column of the formula"),
        (lambda fit: fit.compare("arm", "z"), "against='z' is no level"),
        (lambda fit: fit.predict({"x": 0, "arm": "z", "k": 0}), "level 'z' of 'arm'"),
        (lambda fit: fit.predict({"x": 0, "arm": "a", "k": 9}), "no level 9"),
        (lambda fit: fit.predict({"x": "0", "arm": "a", "k": 0}), "convert it"),
        (lambda fit: fit.predict({"x": np.nan, "arm": "a", "k": 0}), "'x' is missing"),
        (lambda fit: fit.predict({"x": 0}), "new has no column 'arm'"),
        (lambda fit: setattr(fit, "eps_max", 0.1), "immutable"),
        (lambda fit: plot_effects(fit, "x"), "no list of terms"),
        (lambda fit: plot_regression(fit["x"]), "must come from"),
        (lambda _: binomial_regression("y ~ x", table(), 50, measure="difference"), "unknown"),
        (lambda _: robustci.poisson_sample_size(2, 3, paired=True, method="regression"), "paired"),
        (lambda _: robustci.poisson_sample_size(0, 3, method="regression"), "rate1=0"),
    ],
)
def test_a_bad_question_is_refused_by_name(fit, ask, words):
    with pytest.raises((ValueError, TypeError, KeyError, AttributeError), match=words):
        ask(fit)


def series(n=240):
    noise = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 0.2, n))
    return pd.DataFrame({"y": np.round(100 * np.exp(noise)), "after": np.arange(n) >= n / 2})


DATES = pd.date_range("2024-01-01", periods=240)


@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("y ~ after", series().set_axis(DATES).sample(frac=1, random_state=0)),
        ("y ~ after", series().assign(when=DATES.astype(str))),
        ("y ~ after", pl.DataFrame(series().to_dict("list") | {"when": list(DATES.date)})),
        ("y ~ after + i", series().assign(i=range(240))),
        ("y ~ C(site) + C(month)", series().eval("site = index // 24").eval("month = index % 24")),
    ],
)
def test_dated_rows_that_follow_each_other_get_a_warning(formula, data):
    with pytest.warns(ModelWarning, match="resemble their neighbours.*cluster") as heard:
        fit = poisson_regression(formula, data)
    assert len(heard) == 1 and heard[0].filename == __file__ and "resemble" in repr(fit)


def test_blocks_cover_serial_dependence_only_if_they_are_long():
    data = series().set_axis(DATES)
    with pytest.warns(ModelWarning, match="longer blocks"):
        poisson_regression("y ~ after", data, cluster=np.arange(240) // 2)
    assert not poisson_regression("y ~ after", data, cluster=np.arange(240) // 20).warnings


@pytest.mark.parametrize(
    ("formula", "data", "category", "words"),
    [
        ("y ~ x", with_value("x", 99), ModelWarning, "extreme leverage: 0\\."),
        ("y ~ x", table(x=lambda d: d.x.mask(d.index < 3, 99)), ModelWarning, "leverage: 0, 1, 2"),
        ("y ~ x", with_value("y", 900), ModelWarning, "estimates of .* disagree"),
        (
            "y ~ 1",
            table(y=lambda d: d.y.mask(d.index < 8, [0, 80] * 24)),
            ModelWarning,
            "of 48 rows are suspects",
        ),
        ("y ~ z", table(z=["n/a", *"12345678"] * 5 + ["1"] * 3), DataWarning, "such as 'n/a'"),
    ],
)
def test_a_wrong_model_gets_a_warning(formula, data, category, words):
    with pytest.warns(robustci.RobustCIWarning) as heard:
        poisson_regression(formula, data, eps_max=0.005)
    assert any(w.category is category and re.search(words, str(w.message)) for w in heard)


def test_rare_events_in_single_people_get_a_warning_and_a_tipping_point():
    people = {"y": [0, 1, 0, 1], "arm": [0, 0, 1, 1], "f": [49_000, 1000, 48_000, 2000]}
    with pytest.warns(DataWarning, match="cannot tell whether 'arm' matters"):
        effect = binomial_regression("y ~ arm", people, 1, freq="f")["arm"]
    assert 1 in effect and 0.01 <= effect.tipping_point < 0.02


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(_model, "_MOST_STEPS", 1)
    with pytest.warns(ModelWarning, match="did not converge"):
        poisson_regression("y ~ x", table())


def test_the_printed_fit_is_one_table_that_says_what_it_assumes(fit):
    text, effect = repr(fit), fit["arm[T.b]"]
    assert all(word in text for word in (*fit.terms, "classical", "approximate", "assumes"))
    assert f"[{effect.low:.3g}, {effect.high:.3g}]" in text and len(text.splitlines()) < 16
    assert "approximate" in repr(effect) and "approximate" in repr(fit.compare("k", 0))
    stored = json.loads(fit.to_json(), parse_constant=pytest.fail)
    assert stored["terms"] == fit.to_frame().to_dict("index") and stored["n"] == N


def test_names_stay_text_in_html_and_in_plots():
    name = "z<img src=x>$a_$"
    data = table(arm=["a", name] * 24).rename(columns={"arm": "<b>"})
    fit = poisson_regression("y ~ `<b>`", data)
    for shown in fit, fit[fit.terms[1]], fit.compare("<b>"), fit.compare("<b>", name):
        assert "<img" not in shown._repr_html_() and "<b>" not in shown._repr_html_()
        assert "&lt;img" in shown._repr_html_()
        plot_effects(shown).figure.canvas.draw()


def test_a_stored_fit_is_plain_data_and_answers_everything(monkeypatch):
    data = table(bin=lambda d: pd.cut(d.x, 2)).set_axis(DAYS)
    fit = poisson_regression("y ~ bs(k + x, df=4) + arm + bin", data, cluster=np.arange(N) // 2)
    asked = fit["arm[T.b]"]
    with monkeypatch.context() as patch:
        patch.setattr(result, "ScoreTest", None)  # so that computing any term would fail
        stored = pickle.dumps(fit, protocol=2)
        assert pickle.loads(stored)["arm[T.b]"] == asked
    names = {name for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    others = {name for name in names if not name.startswith(("numpy", "_codecs", "__builtin__"))}
    assert others == {"robustci.regression.result Regression"}
    copy = pickle.loads(stored)
    assert repr(copy) == repr(fit) and copy.predict(data[:2]) == fit.predict(data[:2])
    assert copy.compare("bin") == fit.compare("bin")
    assert pickle.loads(pickle.dumps(asked)).tipping_point == asked.tipping_point


def test_a_fit_does_not_change_with_its_table():
    data = {name: np.array(column) for name, column in table().astype({"y": float}).items()}
    wanted, fit = (poisson_regression("y ~ x", each) for each in (table(), data))
    data["x"][:], data["y"][:] = 0, 0
    assert pickle.loads(pickle.dumps(fit)).predict({"x": 1}) == wanted.predict({"x": 1})


def test_the_forest_plot_draws_the_intervals(fit):
    league = fit.compare("arm").to_frame().sort_values("estimate", ascending=False)
    ax = plot_effects(fit.compare("arm"), sort=True)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(league.index)
    ends = np.array(ax.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ends, league[["low", "high"]])
    assert len(plot_effects(fit).get_yticks()) == len(fit) - 1


def test_the_rows_are_drawn_against_the_fit(fit):
    rows, (line, dots) = fit.rows(), plot_regression(fit).lines
    np.testing.assert_allclose([line.get_ydata(), dots.get_ydata()], [rows.expected, rows.observed])
    dots = plot_regression(fit, relative=True).lines[1]
    np.testing.assert_allclose(dots.get_ydata(), rows.observed / rows.expected)
