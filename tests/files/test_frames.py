"""Tables of polars and Arrow, which must be read as the same table in pandas is."""

import datetime
import decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sheets import INF, rows

import lifelihood as lh

DAY = datetime.date(2024, 1, 1)
each_library = pytest.mark.parametrize(
    "table", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]
)


@each_library
@pytest.mark.parametrize(
    "columns",
    [
        {"hours": [5, 7], "failed": [True, False]},
        {"hours": [decimal.Decimal("5.0"), decimal.Decimal("7.0")], "status": ["F", "S"]},
        {"lower": [5.0, 7.0, None], "upper": [5, None, None]},
        {"life": [datetime.timedelta(5), datetime.timedelta(7)], "censored": [0, 1]},
        {"start": [DAY, DAY], "end": [DAY.replace(day=6), DAY.replace(day=8)], "event": [1, 0]},
    ],
)
def test_any_table_is_read(table, columns):
    assert rows(lh.read(table(columns))) == [(5, 5), (7, INF)]


@each_library
def test_missing_cells_and_labels(table):
    ends = {"start": [DAY, DAY], "end": [DAY.replace(day=6), None], "lot": ["a", None]}
    data = lh.read(table(ends), as_of="2024-01-08", covariates="lot")
    assert rows(data) == [(5, 5), (7, INF)] and data.covariates["lot"].tolist() == ["a", None]
    assert list(lh.read(table({"time": [1, 2], "temp": [-40, 85]}), by="temp")) == ["-40", "85"]
    with pytest.raises(lh.DataError, match="row 1, column 'failed': the empty cell"):
        lh.read(table({"time": [5, 7], "failed": [True, None]}))


@each_library
def test_a_table_of_one_column_is_that_column(table):
    data = lh.Lifetimes.right_censored(table({"t": [5, 7]}), table({"e": [True, False]}))
    assert rows(data) == [(5, 5), (7, INF)]
    with pytest.warns(UserWarning, match="table of 2 columns"):
        lh.Lifetimes.complete(table({"a": [5, 7], "b": [6, 8]}))


@pytest.mark.parametrize("column", [pl.Series, lambda cells: pa.chunked_array([cells])])
def test_columns(column):
    assert rows(lh.read(column([5.0, 7.0]))) == [(5, 5), (7, 7)]
    data = lh.Lifetimes.right_censored(column([5, 7]), column([1, 0]), cause=column(["a", None]))
    assert rows(data) == [(5, 5), (7, INF)] and data.cause.tolist() == ["a", None]


def test_declared_levels_are_labels_even_if_they_look_like_numbers():
    grade = pl.Series(["3", "1"], dtype=pl.Enum(["3", "2", "1"]))
    data = lh.read(pl.DataFrame({"time": [1, 2], "grade": grade}), covariates="grade")
    assert data.covariates["grade"].tolist() == ["3", "1"]
