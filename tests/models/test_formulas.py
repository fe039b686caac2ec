"""A formula means the same at any condition, says what unit it took, and stays within limits."""

import datetime
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import lifelihood as lh
from lifelihood.cli import main
from lifelihood.likelihood.matching import with_design_matrices
from lifelihood.models.interface import notes_on

LIVES = [2100, 3400, 3900, 4700, 5600, 7100, 700, 1150, 1400, 1650, 2050, 2600]
LIVES += [260, 390, 480, 590, 700, 930]
TEMP = np.repeat([80.0, 100.0, 120.0], 6)
DAYS = np.repeat([0, 19, 47], 6)
DATES = pd.to_datetime("2022-01-03") + pd.to_timedelta(DAYS, unit="D")


def sample(columns):
    return lh.Lifetimes.complete(LIVES, covariates=columns)


def fitted(formula, columns=None):
    data = sample({"temp": TEMP} if columns is None else columns)
    return lh.fit(lh.Regression(lh.Lognormal(), mu=formula), data)


def met(formula, columns):
    """The model once it has met the columns, with nothing fitted."""
    return with_design_matrices(sample(columns), lh.Regression(lh.Lognormal(), mu=formula))[1]


def least_squares(x, at, degree=1):
    return np.polyval(np.polyfit(x, np.log(LIVES), degree), at)


@pytest.mark.parametrize(
    ("formula", "degree"),
    [
        ("I(temp - temp.mean())", 1),
        ("I((temp - np.mean(temp)) / temp.std())", 1),
        ("I(temp / max(temp) - temp.iloc[0] + len(temp))", 1),
        ("I(temp - np.quantile(temp, [0.2, 0.9])[1])", 1),
        ("center(temp - temp.min())", 1),
        ("temp + I(center(temp) * center(temp))", 2),
        ("scale(temp) + scale(scale(temp) * scale(temp))", 2),
        ("poly(temp - temp.median(), 2)", 2),
    ],
)
def test_what_a_formula_took_from_a_whole_column_is_remembered(formula, degree):
    model = fitted(formula).model
    assert model.at(temp=40).mu == pytest.approx(least_squares(TEMP, 40, degree), rel=1e-9)
    assert_allclose(model.at(temp=[40, 90]).mu, least_squares(TEMP, [40, 90], degree), 1e-9)


def test_the_median_at_use_with_a_mean_in_the_formula():
    median = lh.interval(fitted("I(temp - temp.mean())"), "B50", at={"temp": 40}).estimate
    assert median == pytest.approx(33646.1, abs=0.1)


@pytest.mark.parametrize(
    "formula", ["I(temp.rank())", "np.cumsum(temp)", "I(temp.cummax())", "np.sort(temp)"]
)
def test_a_term_that_needs_the_other_rows_is_refused_at_a_condition(formula):
    fit = fitted(formula)
    assert lh.loglik(fit.model, sample({"temp": TEMP})) == pytest.approx(fit.loglik)
    with pytest.raises(lh.DataError, match="depends on the other rows"):
        fit.model.at(temp=[90, 40])


def truth(term):
    coefficients = {"mu:Intercept": 6.0, f"mu:{term}": -1.0}
    return lh.Regression(lh.Lognormal(sigma=0.5), mu=term, **coefficients)


@pytest.mark.parametrize("term", ["center(x)", "scale(x)", "I(x - x.max())", "I(x.rank())"])
@pytest.mark.parametrize("x", [1.0, [1.0, 2.0]])
def test_a_truth_cannot_take_its_meaning_from_the_condition(term, x):
    with pytest.raises(lh.DataError, match=r"has met none|other rows"):
        truth(term).at(x=x)


@pytest.mark.parametrize("term", ["I(x - 3)", "scale(x, center=3, scale=False)"])
def test_a_truth_with_its_numbers_written_out(term):
    assert truth(term).at(x=1.0).mu == pytest.approx(8.0)


@pytest.mark.parametrize(
    ("function", "name", "convert"),
    [
        ("arrhenius", "temp", lambda c: c),
        ("arrhenius_celsius", "temp", lambda c: c),
        ("arrhenius_kelvin", "Temp (K)", lambda c: c + 273.15),
        ("arrhenius_fahrenheit", "oven_degF", lambda c: 32 + 1.8 * c),
    ],
)
def test_the_activation_energy_is_the_same_in_each_unit(function, name, convert):
    fit = fitted(f"{function}(`{name}`)", {name: convert(TEMP)})
    energy = np.polyfit(11604.518 / (TEMP + 273.15), np.log(LIVES), 1)[0]
    assert list(fit.params.values())[1] == pytest.approx(energy, rel=1e-9)
    eyring = truth(f"{function.replace('arrhenius', 'eyring')}(x)")
    assert eyring.at(x=convert(25.0)).mu == pytest.approx(6 + np.log(298.15))
    ax = lh.plots.life_stress(fit, level=None, ax=Figure().subplots())
    assert ax.get_xlabel() == f"{name}{' in °C' * (name == 'temp')}, on the Arrhenius scale"
    places = ax.xaxis.get_transform().transform(convert(np.array([80.0, 100.0, 120.0])))
    assert (places[1] - places[0]) / (places[2] - places[0]) == pytest.approx(393.15 / 746.3, 1e-4)


@pytest.mark.parametrize(
    ("function", "name", "values", "advice"),
    [
        *(
            ("arrhenius", name, TEMP, "arrhenius_kelvin")
            for name in ("Temp (K)", "TempK", "T_K", "TK", "kelvin", "T [°K]", "TEMP_DEGK")
        ),
        *(
            ("eyring", name, TEMP, "eyring_fahrenheit")
            for name in ("oven_degF", "DegreesF", "°F", "Temp ℉", "temp_f", "Fahrenheit")
        ),
        ("arrhenius", "temp", TEMP + 273, "arrhenius_kelvin"),
        ("arrhenius", "temp", TEMP + 773.15, "arrhenius_kelvin"),
        ("arrhenius", "temp", 32 + 1.8 * TEMP, "arrhenius_fahrenheit"),
        ("arrhenius_kelvin", "temp", TEMP, "arrhenius_celsius"),
        ("arrhenius_kelvin", "DegreesC", TEMP + 200, "arrhenius_celsius"),
    ],
)
def test_a_name_or_values_that_suggest_another_unit(function, name, values, advice):
    with pytest.warns(UserWarning, match=advice) as caught:
        model = met(f"{function}(`{name}`)", {name: values})
    assert caught[0].filename == __file__
    assert str(caught[0].message) in notes_on(model)


@pytest.mark.parametrize(
    ("formula", "name", "values"),
    [
        ("arrhenius(temp)", "temp", TEMP + 125),
        ("arrhenius(DegreesC)", "DegreesC", TEMP + 220),
        ("arrhenius_celsius(temp)", "temp", TEMP + 220),
        ("arrhenius(T_K - 273.15)", "T_K", TEMP + 273.15),
        *((f"arrhenius({name})", name, TEMP) for name in ("T_ref", "tank", "K", "Tj", "shelf")),
    ],
)
def test_celsius_is_taken_with_a_note_and_no_warning(formula, name, values):
    (note,) = notes_on(met(formula, {name: values}))
    assert note.endswith("is taken to be in °C")


def test_a_condition_in_celsius_for_a_fit_in_kelvin():
    model = fitted("arrhenius_kelvin(temp)", {"temp": TEMP + 273.15}).model
    with pytest.warns(UserWarning, match="condition in kelvin too"):
        model.at(temp=25)


def test_the_command_line_offers_the_units_and_warns(tmp_path, capsys):
    pd.DataFrame({"hours": LIVES, "T_K": TEMP + 273.15}).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    words = ["fit", str(path), "--model", "lognormal", "--interval", "none", "--json", "--formula"]
    assert main([*words, "mu ~ arrhenius(T_K)"]) == 0
    assert capsys.readouterr().err.count("lifelihood: arrhenius takes T_K in °C") == 1
    assert main([*words, "mu ~ arrhenius_kelvin(T_K)"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert "T_K is taken to be in K" in record["notes"]
    assert not record["warnings"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("C(log(a))", r"'C\(log\(a\)\)' has 20,000 levels"),
        ("I(a.astype('str'))", "20,000 levels"),
        (":".join(f"poly({name}, 10)" for name in "abcdef"), "1,000,000 terms"),
        ("poly(a, 100000)", "100,000 terms"),
        (":".join(f"C(a > {k + 1.5})" for k in np.arange(0, 7, 0.5)), "16,384 terms"),
        (" + ".join(f"poly(a, 10):poly({name}, 10)" for name in "bcdef"), "201 terms"),
    ],
)
def test_too_many_terms_are_refused_before_they_are_made(formula, message):
    values = np.random.default_rng(0).uniform(1, 9, (6, 20_000))
    data = lh.Lifetimes.complete(values[0], covariates=dict(zip("abcdef", values, strict=True)))
    model = lh.Regression(lh.Weibull(), scale=formula)
    tracemalloc.start()
    try:
        with pytest.raises(lh.DataError, match=f"{message}.*limit is 200"):
            lh.fit(model, data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "made",
    [
        DATES,
        DATES.tz_localize("UTC"),
        DATES.to_numpy("datetime64[ns]"),
        list(DATES.date),
        list(DATES.strftime("%Y-%m-%d")),
    ],
)
def test_a_date_is_a_trend_in_days(made):
    fit = fitted("made", {"made": made})
    assert fit.params["mu:made"] == pytest.approx(np.polyfit(DAYS, np.log(LIVES), 1)[0])
    assert "days since 1970" in notes_on(fit.model)[0]
    for day in ("2022-03-04", datetime.date(2022, 3, 4), np.datetime64("2022-03-04", "ns")):
        assert fit.model.at(made=day).mu == pytest.approx(least_squares(DAYS, 60))
    with pytest.raises(lh.DataError, match="must be a date"):
        fit.model.at(made=60)


def test_a_date_as_a_condition_of_a_bound():
    fit = fitted("made", {"made": DATES})
    result = lh.interval(fit, "B50", at={"made": np.array(["2022-03-04"], "datetime64[ns]")})
    assert result.labels == ("B50 at made=2022-03-04",)
    assert np.log(result.estimate) == pytest.approx(least_squares(DAYS, 60))


def test_a_duration_is_taken_in_days():
    model = fitted("stored", {"stored": DATES - DATES[0]}).model
    assert model.at(stored=datetime.timedelta(hours=36)).mu == pytest.approx(
        least_squares(DAYS, 1.5)
    )


def test_dates_are_a_factor_when_that_is_asked_for_or_warned_of():
    for formula, made in [("C(made)", DATES), ("made", pd.Categorical(DATES))]:
        model = fitted(formula, {"made": made}).model
        assert model.at(made="2022-01-22").mu == pytest.approx(np.log(LIVES[6:12]).mean())
    with pytest.warns(UserWarning, match="made looks like dates, but was taken as a factor"):
        assert len(met("made", {"made": list(DATES.strftime("%d/%m/%Y"))}).free) == 4


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("I(1 * I)", "I"),
        ("exp(log(log))", "log"),
        ("center(center)", "center"),
        ("abs(abs)", "abs"),
        ("Q('a b')", "a b"),
        ("abs(\u00b5A)", "\u00b5A"),
        ("abs(\u00b5A)", "\u03bcA"),
        ("abs(k\u2126)", "k\u2126"),
        ("mm²", "mm²"),
    ],
)
def test_a_column_may_have_any_name(formula, name):
    fit = fitted(formula, {name: TEMP})
    assert f"mu:{formula}" in fit.params
    assert fit.model.at({name: 40}).mu == pytest.approx(least_squares(TEMP, 40))


def test_columns_called_c_and_micro_as_keywords():
    assert fitted("C(C)", {"C": TEMP}).model.at(C=80).mu == pytest.approx(np.log(LIVES[:6]).mean())
    model = fitted("\u00b5A", {"\u00b5A": TEMP}).model
    assert model.at(**{"\u03bcA": 40}).mu == pytest.approx(least_squares(TEMP, 40))


@pytest.mark.parametrize(("library", "table"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_any_dataframe_serves_as_covariates_and_conditions(library, table):
    table = getattr(pytest.importorskip(library), table)
    fit = fitted("temp", table({"temp": TEMP, "lot": ["a", None] * 9, "made": list(DATES.date)}))
    assert list(fit.data.covariates["lot"][:2]) == ["a", None]
    conditions, expected = table({"temp": [40, 60]}), least_squares(TEMP, [40, 60])
    assert_allclose(fit.model.at(conditions).mu, expected)
    assert_allclose(fit.model.at(temp=conditions["temp"]).mu, expected)
    assert_allclose(np.log(lh.interval(fit, "B50", at=conditions).estimate), expected)
    assert lh.Stratified(conditions, lh.Complete(3)).conditions == {"temp": [40, 60]}
