"""Cells that have types, as those of a DataFrame or a workbook do."""

import datetime
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifelihood.files.dates import seconds_in
from lifelihood.files.options import Options
from lifelihood.files.sheet import TEXT, Column, Sheet, require_size

_DURATIONS = (datetime.time, datetime.timedelta)


def _text_and_number(value: object, unit: float) -> tuple[str, float]:
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return "", value.total_seconds() / unit
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return "", float(value)
    text = "" if value is None else str(value)
    return text.replace("\0", "").strip("\ufeff\u200b").strip(), np.nan


def typed_column(name: str, values: Sequence[object], rows: Any, options: Options) -> Column:
    unit = seconds_in(options.time_unit)
    cells = [_text_and_number(value, unit) for value in values]
    text = np.array([written for written, _ in cells], TEXT)
    column = Column(name, text, np.array([number for _, number in cells], float), rows)
    if any(issubclass(kind, _DURATIONS) for kind in set(map(type, values))):
        column.durations = np.array([isinstance(value, _DURATIONS) for value in values])
    return column


def read_frame(frame: Any, options: Options) -> Sheet:
    """A row with nothing in it is skipped, except in a single column, where it is a gap."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    require_size(len(frame), frame.size)
    if frame.shape[1] > 1:
        frame = frame.dropna(how="all")
    columns = []
    for name, values in frame.items():
        name = str(name).strip()
        if values.dtype.kind in "iuf":
            stored = values.to_numpy(float, na_value=np.nan)
            columns.append(Column(name, np.zeros(len(frame), TEXT), stored, frame.index))
        else:
            cells = values.astype(object).where(values.notna(), None).tolist()
            columns.append(typed_column(name, cells, frame.index, options))
        if hasattr(values, "cat"):
            declared = values.cat.categories.tolist()
            columns[-1].levels = typed_column(name, declared, None, options).cells()
    return Sheet(columns)
