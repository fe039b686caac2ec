"""`read`: life data from a file or a DataFrame."""

import dataclasses
import os
import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

from lifelihood.data import Data, DataError, Replacements
from lifelihood.data.base import plural
from lifelihood.files.building import Builder
from lifelihood.files.delimited import read_text
from lifelihood.files.options import Options
from lifelihood.files.roles import Roles
from lifelihood.files.sheet import Column, Sheet
from lifelihood.files.typed import read_frame, read_workbook
from lifelihood.runtime.checks import one_of, whole_number

MOST_BYTES = 2_000_000_000


class Reading(NamedTuple):
    """The whole table's `data`, with each row's place in the source, and how it was read."""

    data: Any
    groups: dict[str, Any] | None
    rows: Any
    notes: list[str]
    doubts: list[str]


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


def _sheet(source: Any, options: Options) -> Sheet:
    if hasattr(source, "iloc"):
        return read_frame(source, options)
    raw = _content(source)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an xls or a password-protected workbook; save it as xlsx or CSV")
    return read_workbook(raw, options) if raw.startswith(b"PK\x03\x04") else read_text(raw, options)


def _groups(data: Data, column: Column) -> dict[str, Data]:
    column.refuse_any(column.empty, "needs a label, since the rows are grouped by it")
    labels, codes = column.distinct
    sizes = np.bincount(codes)
    if isinstance(data, Replacements):
        column.refuse_any(sizes[codes] > 1, "labels several rows, but a replacement test has one")
        return {label: data[i] for i, label in enumerate(labels)}
    order = np.argsort(codes, kind="stable")
    leaves, structure = jax.tree.flatten(jax.tree.map(lambda leaf: leaf[order], data))
    for leaf in leaves:
        leaf.flags.writeable = False
    parts = zip(*(np.split(leaf, np.cumsum(sizes)[:-1]) for leaf in leaves), strict=True)
    return {k: jax.tree.unflatten(structure, part) for k, part in zip(labels, parts, strict=True)}


def load(source: Any, options: Options) -> Reading:
    if options.decimal is not None:
        one_of(options.decimal, "decimal", (".", ","))
    if options.header is not None:
        whole_number(options.header, "header")
    sheet = _sheet(source, options)
    if not sheet.columns or not len(sheet.columns[0].text):
        raise DataError("the table has no rows of data")
    roles = Roles(sheet, options)
    builder = Builder(sheet, roles, options)
    data = builder.build()
    groups = _groups(data, roles.columns["by"]) if "by" in roles.columns else None
    if data.batch_shape == (1,):
        data = data[0]
    notes, rows = [*sheet.notes, str(roles), *builder.notes], sheet.columns[0].rows
    if isinstance(rows, np.ndarray) and (gaps := rows[-1] - rows[0] + 1 - len(rows)):
        notes.append(f"skipped {plural(gaps, 'empty row')}")
    return Reading(data, groups, rows, notes, roles.doubts)


def read(source: Any, **options: Any) -> Any:
    """`Lifetimes`, `Pairs` or `Replacements` from a CSV, TSV or xlsx file, or from a DataFrame.

    Columns are recognised by their names. Where a table is ambiguous, the `DataError` names the
    option that settles it. With `by`, the result is a dict from each label to its data.
    A column is given by its name, in any letter case, or by its number from 1.

    Options:
    """
    known = [field.name for field in dataclasses.fields(Options)]
    for name in set(options) - set(known):
        raise TypeError(f"read has no option {name!r}; it has {', '.join(known)}")
    reading = load(source, Options(**options))
    for doubt in reading.doubts:
        warnings.warn(doubt, stacklevel=2)
    return reading.data if reading.groups is None else reading.groups


read.__doc__ = (read.__doc__ or "").rstrip() + "".join(
    f"\n        {field.name}: {field.metadata['help']}" for field in dataclasses.fields(Options)
)
