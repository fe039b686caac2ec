"""The columns that play no part in a reading, which a report tries as explanations of the lives."""

import contextlib

import numpy as np

from lifelihood.data import DataError
from lifelihood.data.variables import Variable
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.numbers import Numbers, is_numeric
from lifelihood.files.sheet import Column

# For each group's label, which is empty if there are no groups, the columns by name.
Spare = dict[str, dict[str, Variable]]


def _variable(table: Table, column: Column) -> Variable:
    """As numbers if it can be, and else as labels. Nobody asked for it, so it never raises."""
    for mark in (table.options.decimal, table.numbers.mark) if is_numeric(column) else ():
        with contextlib.suppress(DataError):
            numbers = Numbers(table.roles.sheet, [column], mark)
            return Variable(numbers.read_or_missing(column), column.name, None)
    cells, places = column.distinct
    return Variable(np.where(column.empty, np.nan, places), column.name, (*cells,))


def spare_columns(table: Table, built: Built) -> Spare:
    """With a value for each row of the data, or of the group. Ignored columns are left out."""
    if table.roles.layout == "nevada":
        return {}
    sheet = table.roles.sheet
    places = np.arange(len(sheet.columns[0].text)) if built.places is None else built.places
    groups = {"": places}
    if by := table.columns.get("by"):
        labels, codes = by.distinct
        groups = {label: places[codes[places] == i] for i, label in enumerate(labels)}
    names = [column.name for column in sheet.columns]
    whole = {
        column.name + f" (column {i})" * (names.count(column.name) > 1): _variable(table, column)
        for i, column in enumerate(sheet.columns, 1)
        if column in table.roles.spare
    }
    return {
        label: {name: Variable(v.values[rows], name, v.levels) for name, v in whole.items()}
        for label, rows in groups.items()
    }
