"""`read`: life data from a file or a DataFrame."""

import dataclasses
import functools
import numbers
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lifelihood.data import Data, DataError
from lifelihood.data.base import plural
from lifelihood.files.delimited import read_text
from lifelihood.files.doubts import refuse_what_matters
from lifelihood.files.header import without_units_row
from lifelihood.files.layouts import BUILDERS, kinds, nevada
from lifelihood.files.layouts.table import Built, Table
from lifelihood.files.options import Options
from lifelihood.files.roles import Roles
from lifelihood.files.sheet import Column, Sheet
from lifelihood.files.spare import Spare, spare_columns
from lifelihood.files.typed import read_frame
from lifelihood.files.workbook import read_workbook
from lifelihood.runtime.checks import one_of, whole_number
from lifelihood.runtime.frames import as_pandas

MOST_BYTES = 2_000_000_000
_LARGEST_NEVADA = 500_000
_NEVADA = "this looks like a warranty table of shipments and returns. If so, give layout='nevada'"


class Reading(NamedTuple):
    """The whole table's `data`, with each row's place in the source, and how it was read.

    If the lives come from dates, `unseen_for` is the time from each row's end to the table's last
    date. A censored unit for which it is positive left service, or was last seen, before then.
    """

    data: Any
    groups: dict[str, Any] | None
    rows: Any
    notes: list[str]
    doubts: list[str]
    unseen_for: np.ndarray | None = None
    # Reads the columns that play no part, which only a report wants.
    spare: Callable[[], Spare] = dict


def _content(source: Any) -> bytes:
    if hasattr(source, "read"):
        content = source.read(MOST_BYTES + 1)
        size, raw = len(content), content.encode() if isinstance(content, str) else content
    elif not isinstance(source, (str, os.PathLike)):
        raise TypeError(
            f"read takes a path, an open file or a DataFrame, not a {type(source).__name__}; "
            "for arrays use lh.Lifetimes"
        )
    elif (size := os.stat(source).st_size) <= MOST_BYTES:
        with open(source, "rb") as stream:
            return _content(stream)
    if size > MOST_BYTES:
        raise DataError(f"the file is larger than the limit of {MOST_BYTES // 10**9} GB")
    return raw


def _sheet(content: Any, options: Options) -> Sheet:
    """From a DataFrame, or from a file's bytes."""
    if not isinstance(content, (bytes, bytearray)):
        sheet = read_frame(content, options)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an xls or a password-protected workbook; save it as xlsx or CSV")
    else:
        read_file = read_workbook if content.startswith(b"PK\x03\x04") else read_text
        sheet = read_file(bytes(content), options)
    if options.layout and sheet.has_rows:
        sheet = nevada.without_totals(sheet)
    if not sheet.has_rows:
        raise DataError("the table has no rows of data")
    return without_units_row(sheet)


def _may_be_nevada(content: Any, options: Options) -> bool:
    """It is read afresh, since dates as names hide its header."""
    if options.layout or options.columns or len(content) > _LARGEST_NEVADA:
        return False
    try:
        return nevada.looks_like_one(_sheet(content, dataclasses.replace(options, layout="nevada")))
    except DataError:
        return False


def _groups(built: Built, column: Column) -> dict[str, Data]:
    column.refuse_any(column.empty, "needs a label, since the rows are grouped by it")
    codes = column.distinct[1]
    return kinds.grouped(built.data, codes if built.places is None else codes[built.places], column)


def _reading(sheet: Sheet, options: Options) -> Reading:
    roles = Roles(sheet, options)
    if options.runout is not None and roles.layout != "times":
        raise DataError("runout=AGE goes with one column of times only")
    if options.censored_side == "left" and (roles.layout == "bounds" or not roles.statuses.get("")):
        raise DataError("censored_side='left' needs one time for each row, and a status")
    refuse_what_matters(roles)
    table = Table(roles)
    built = BUILDERS[roles.layout](table)
    built = kinds.completed(built.data, built, table)
    groups = _groups(built, roles.columns["by"]) if "by" in roles.columns else None
    data = built.data[0] if built.data.batch_shape == (1,) else built.data
    notes, rows = [*sheet.notes, str(roles), *table.notes], sheet.columns[0].rows
    if isinstance(rows, np.ndarray):
        comments = sum(rows[0] < row < rows[-1] for row in sheet.comments)
        if gaps := rows[-1] - rows[0] + 1 - len(rows) - comments:
            notes.append(f"skipped {plural(gaps, 'empty row')}")
    doubts = [*sheet.doubts, *table.doubts, *kinds.doubts_about(data, table)]
    rows = rows if built.places is None else rows[built.places]
    spare = functools.partial(spare_columns, table, built)
    return Reading(data, groups, rows, notes, doubts, table.unseen_for, spare)


def within_warranty(reading: Reading, warranty: float) -> Reading:
    """The same reading, with every unit that outlived the warranty censored at its end."""
    data, notes, doubts = kinds.under_warranty(reading.data, warranty)
    groups = reading.groups and {
        label: kinds.under_warranty(own, warranty)[0] for label, own in reading.groups.items()
    }
    return reading._replace(
        data=data,
        groups=groups,
        notes=reading.notes + notes,
        doubts=reading.doubts + doubts,
    )


def _checked(options: Options) -> Options:
    if options.decimal is not None:
        one_of(options.decimal, "decimal", (".", ","))
    if options.header is not None:
        whole_number(options.header, "header")
    for name, age in (("warranty", options.warranty), ("runout", options.runout)):
        is_number = isinstance(age, numbers.Real) and not isinstance(age, bool)
        if age is not None and not (is_number and age > 0):
            raise ValueError(f"{name} must be a positive age, in the table's unit, not {age!r}")
    if options.censored_side is not None:
        side = one_of(str(options.censored_side).casefold(), "censored_side", ("left", "right"))
        options = dataclasses.replace(options, censored_side=side)
    if options.layout is not None:
        layout = one_of(str(options.layout).casefold(), "layout", ("nevada",))
        options = dataclasses.replace(options, layout=layout)
    return options


def load(source: Any, options: Options) -> Reading:
    options, source = _checked(options), as_pandas(source)
    content = source if hasattr(source, "iloc") else _content(source)
    try:
        sheet = _sheet(content, options)
        reading = _reading(sheet, options)
    except DataError as error:
        if _may_be_nevada(content, options):
            # Its own advice would misread a warranty table.
            otherwise = "name its columns" if "=" in str(error) else error
            raise DataError(f"{_NEVADA}. If not: {otherwise}") from None
        raise
    if not options.layout and not options.columns and nevada.looks_like_one(sheet):
        reading.doubts.insert(0, _NEVADA)
    return reading if options.warranty is None else within_warranty(reading, options.warranty)


def read(source: Any, **options: Any) -> Data | dict[str, Data]:
    """`Lifetimes`, `Pairs` or `Replacements` from a CSV, TSV or xlsx file, or from a DataFrame.

    Columns are recognised by their names. Where a table is ambiguous, the `DataError` names the
    option that settles it.

    Parameters
    ----------
    source : str, path, open file or DataFrame
        The DataFrame may be of pandas, polars, Arrow or any other library that narwhals knows.
    **options
        Any of these. A column is given by its name, in any letter case, or by its number from 1.

        {options}

    Returns
    -------
    Data, or a dict of them
        With `by`, the dict has each label's data.

    Examples
    --------
    >>> table = pd.DataFrame({"hours": [120, 340, 500], "status": ["failed", "failed", "running"]})
    >>> lh.read(table)
    Lifetimes(3 units: 2 failures, 1 right-censored)
    """
    known = [field.name for field in dataclasses.fields(Options)]
    for name in set(options) - set(known):
        raise TypeError(f"read has no option {name!r}; it has {', '.join(known)}")
    reading = load(source, Options(**options))
    for doubt in reading.doubts:
        warnings.warn(doubt, stacklevel=2)
    return reading.data if reading.groups is None else reading.groups


read.__doc__ = (read.__doc__ or "").replace(
    "{options}",
    "\n        ".join(f"- {f.name}: {f.metadata['help']}" for f in dataclasses.fields(Options)),
)
