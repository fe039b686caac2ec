"""Which units a forecast counts, however they are given."""

import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import lifelihood as lh
from lifelihood.cli import main

LAW, TRUTH = lh.Weibull(10.0, 2.0), stats.weibull_min(2, scale=10)
AGES = [1] * 500 + [2] * 300
UNITS = pd.DataFrame({"serial": range(800), "age": AGES})
BY_AGE = {"age": [1, 2], "count": [500, 300]}
DATED = (
    "installed,end,failed\n2015-01-10,2018-03-02,1\n2015-04-01,2020-07-19,1\n"
    "2016-02-15,2019-01-08,1\n2017-06-30,2023-10-11,1\n2018-09-09,2021-05-25,1\n"
    "2014-03-03,2017-06-30,0\n2014-05-20,2017-06-30,0\n2014-08-11,2017-06-30,0\n"
    "2015-11-02,2018-02-14,0\n2019-01-15,2024-12-31,0\n2020-06-01,{0},0\n2021-10-04,{0},0\n"
)

FLEETS = {
    "value counts": UNITS.age.value_counts(),
    "unnamed value counts": pd.Series(AGES).value_counts(),
    "group sizes": UNITS.groupby("age").size(),
    "counted serials": UNITS.groupby("age").serial.count(),
    "counted ages": UNITS.groupby("age").age.count(),
    "categories": UNITS.astype({"age": "category"}).groupby("age", observed=True).size(),
    "column": UNITS.age,
    "filtered column": pd.concat([UNITS, UNITS], ignore_index=True).age[800:],
    "column by serial": UNITS.set_index("serial").age,
    "column by itself": UNITS.set_index("age", drop=False).age,
    "cycle counts": UNITS.age.rename("cycle_count")[::-1],
    "unnamed column": pd.Series(AGES),
    "row for each unit": UNITS,
    "table": pd.DataFrame(BY_AGE),
    "table by age": pd.DataFrame(BY_AGE).set_index("age"),
    "other names": pd.DataFrame({"Qty": [500, 300], "site": ["a", "b"], "Unit Hours": [1, 2]}),
    "dict of columns": BY_AGE,
    "records": pd.DataFrame(BY_AGE).to_dict("records"),
    "polars column": pl.Series("age", AGES),
    "polars value counts": pl.Series("age", AGES).value_counts(),
    "polars query": pl.LazyFrame({"age": AGES}).group_by("age").len(),
    "arrow table": pa.table(BY_AGE),
    "arrow column": pa.chunked_array([AGES]),
    "arrow value counts": pa.array(AGES).value_counts(),
}


@pytest.mark.parametrize("name", FLEETS)
def test_every_form_of_a_fleet_gives_the_same_units(name):
    result = lh.forecast(LAW, 3, fleet=FLEETS[name])
    assert result.units == 800 and result.estimate == pytest.approx(126.471, abs=1e-3)


def test_a_series_with_no_names_is_a_guess_and_says_so():
    fit = lh.fit(LAW, lh.Lifetimes.complete([5.0, 9.0, 12.0]))
    with pytest.warns(UserWarning, match="If the values are the ages"):
        result = lh.forecast(fit, 3, fleet=pd.Series({1: 500, 2: 300}))
    assert result.estimate == pytest.approx(126.471, abs=1e-3)
    assert "ages from the Series' index" in str(result)
    assert "For 500 new units" in str(lh.forecast(LAW, 3, fleet=500))


@pytest.mark.parametrize(
    ("fleet", "message"),
    [
        (UNITS.assign(failed=0), "may not be in service"),
        (pd.DataFrame({"age": [1, 2], "trucks": [500, 300]}), "which of the columns"),
        (pd.DataFrame({"hours": [1, 2], "miles": [500, 300]}), "which of the columns"),
        (pd.cut(UNITS.age, 2).value_counts(), "Give a dict"),
        (UNITS.age.value_counts(normalize=True), "whole units"),
        (pl.Series("count", [500, 300]), "has no ages"),
        (UNITS.age > 1, "True and False"),
        ([(1, 500), (2, 300)], "dict\\(pairs\\)"),
    ],
)
def test_a_fleet_that_cannot_be_told_is_refused(fleet, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lh.forecast(LAW, 3, fleet=fleet)


@pytest.mark.parametrize(
    "shipments",
    [pd.Series({1: 500, 2: 300}), pl.DataFrame({"units": [500, 300], "month": [1, 2]})],
)
def test_forms_of_shipments(shipments):
    result = lh.forecast(LAW, 3, shipments=shipments)
    assert result.estimate == pytest.approx(TRUTH.cdf([2, 1]) @ [500, 300])


def test_a_table_keeps_its_conditions_under_a_given_regression():
    coefficients = {"scale:Intercept": np.log(10), "scale:load": -1.0}
    law = lh.Regression(lh.Weibull(shape=2.0), scale="load", **coefficients)
    fleet = pl.DataFrame({"load": [0, 1], "age": [0, 0], "n": [500, 300]})
    with pytest.raises(ValueError, match="at one condition"):
        lh.forecast(law, 3, fleet=fleet)
    law = lh.fit(law, lh.Lifetimes.complete([5.0, 9.0], covariates={"load": [0, 1]})).model
    expected = TRUTH.cdf([3, 3 * np.e]) @ [500, 300]
    assert lh.forecast(law, 3, fleet=fleet).estimate == pytest.approx(expected)
    with pytest.raises(ValueError, match="conditions of their own"):
        lh.forecast(law, 3, fleet=fleet, at={"load": 2})


def test_a_mode_designed_out():
    law = lh.Competing({"Wear": LAW, "Flaw": lh.Weibull(3.0, 0.7)}).without("Flaw")
    result = lh.forecast(law, 3, 0.9, fleet={0: 100})
    assert [result.lower, result.upper] == [*stats.binom.ppf([0.05, 0.95], 100, TRUTH.cdf(3))]
    assert result.method == "plug-in" and "chance alone" in str(result)
    both = lh.forecast(lh.series(LAW, 2), 3, fleet={0: 100})
    assert both.estimate == pytest.approx(100 * (1 - TRUTH.sf(3) ** 2))


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (LAW, {}, "does not say which units"),
        (lh.Weibull(shape=2.0), {"fleet": [1]}, "needs a value for every parameter"),
        (lh.Weibull([1.0, 2.0], 2.0), {"fleet": [1]}, "not a batch"),
        (LAW, {"fleet": [1], "method": "bootstrap"}, "needs a fit"),
        (lh.MarshallOlkin(1.0, 1.0, 1.0), {"fleet": [1]}, "single lifetime"),
    ],
)
def test_a_distribution_that_cannot_be_forecast(law, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lh.forecast(law, 3, **options)


@pytest.mark.parametrize(
    ("last_seen", "units", "said"),
    [("2024-12-31", 3, "takes them to have left"), ("2024-12-01", 7, "as still running")],
)
def test_units_that_left_service(tmp_path, capsys, last_seen, units, said):
    (path := tmp_path / "units.csv").write_text(DATED.format(last_seen))
    fixed = ["--fix", "shape=2", "--fix", "scale=3000"]
    assert main(["forecast", str(path), "--horizon", "365", "--json", *fixed]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["forecast"]["units"] == units and said in record["warnings"][-1]


def test_lives_from_dates_say_who_is_counted():
    fit = lh.fit(lh.Weibull(3000.0, 2.0), lh.read(io.StringIO(DATED.format("2024-12-31"))))
    assert "taken to be in service" in str(lh.forecast(fit, 365))
