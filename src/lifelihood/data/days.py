"""Dates and durations among the covariates, as numbers of days."""

import contextlib
import datetime
import re

import numpy as np

_EPOCH, _DAY = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC), datetime.timedelta(days=1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T].*)?")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_LIKE = re.compile(
    rf"(\d\d?[-/.]\d\d?[-/.](\d\d)?\d\d|\d{{4}}[-/.]\d\d?[-/.]\d\d?|(19|20)\d\d-[01]\d"
    rf"|(\d\d?[-. ]+)?{_MONTH}[-., ]+(\d\d?,? )?(\d\d)?\d\d)([ T,].*)?",
    re.IGNORECASE,
)


def is_duration(label: object) -> bool:
    return isinstance(label, (datetime.timedelta, np.timedelta64))


def days_of(label: object) -> float | None:
    """A duration in days, or a date in days since 1970; None for anything else.

    Text counts only as 2024-01-31, the one form in which day and month cannot be confused.
    """
    if isinstance(label, (np.datetime64, np.timedelta64)):
        label = label.astype(f"{label.dtype.kind}8[us]").item()
    if isinstance(label, str) and _ISO.fullmatch(label):
        with contextlib.suppress(ValueError):
            label = datetime.datetime.fromisoformat(label)
    if isinstance(label, datetime.datetime):
        return ((label if label.tzinfo else label.replace(tzinfo=datetime.UTC)) - _EPOCH) / _DAY
    if isinstance(label, datetime.date):
        return (label - _EPOCH.date()) / _DAY
    return label / _DAY if isinstance(label, datetime.timedelta) else None


def looks_like_date(label: object) -> bool:
    return bool(_DATE_LIKE.fullmatch(str(label)))
