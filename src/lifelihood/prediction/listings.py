"""Numbers of units by age, or by time of shipment, from the ways in which people hold them.

A Series may hold a list of ages, or counts with the ages in its index, and a table may have other
columns beside the right ones. Wherever there was a choice, the listing's note says what was taken.
"""

import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lifelihood.data.base import plural
from lifelihood.runtime.precision import as_float64

_COUNTS = {"count", "n", "len", "size", "unit", "qty", "quantity", "freq", "frequency", "volume"}
_COUNTS |= {"number", "num", "shipped", "shipment", "sale", "sold", "proportion"}
_TIMES = {"age", "time", "wait", "period", "hour", "hr", "day", "week", "month", "year", "cycle"}
_TIMES |= {"quarter", "mile", "mileage", "km", "odometer", "usage"}
_LABELS = {"id", "serial", "sn", "vin", "index", "row", "no", "name"}
_STATUSES = {"status", "state", "event", "failed", "failure", "censored", "running", "retired"}
_STATUSES |= {"active", "scrapped", "service"}
_AS_A_DICT = "Give a dict from each {0} to its number of units"


class Listing(NamedTuple):
    """`counts` units at each of the `times`, with any `covariates` that a table had for them."""

    times: np.ndarray
    counts: np.ndarray
    covariates: dict[str, np.ndarray] | None = None
    note: str = ""


def _kind_of(name: object) -> str | None:
    """What a column's name says that it holds."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", "" if name is None else str(name))
    words = re.findall(r"[a-z]+", spaced.lower())
    stems = [word if word == "status" else word.removesuffix("s") for word in words]
    if (_LABELS & {*stems} and "of" not in stems) or words in (["unit"], ["unit", "number"]):
        return "label"
    # "unit age" is an age and "units per month" a count, but "cycle count" may be either.
    stems = stems[: next((i for i, s in enumerate(stems) if i and s in ("per", "by", "in")), None)]
    for stem in reversed(stems):
        if stem in _TIMES:
            return "time"
        if stem in _COUNTS:
            return None if _TIMES & {*stems} else "count"
    return "status" if _STATUSES & {*stems} else None


def _are_whole(values: np.ndarray) -> bool:
    return bool(np.all((values >= 0) & (values == np.floor(values))))


def _is_series(given: Any) -> bool:
    """Of pandas, the one library whose Series has an index."""
    return hasattr(given, "items") and hasattr(given, "index") and not hasattr(given, "columns")


def columns_of(given: Any) -> dict[str, np.ndarray] | None:
    """The columns of any library's table, of a dict of columns, or of records; or else None."""
    if isinstance(given, Mapping):
        is_table = bool(given) and all(isinstance(k, str) and np.ndim(given[k]) for k in given)
        return {name: np.asarray(given[name]) for name in given} if is_table else None
    if isinstance(given, (list, tuple)) and given and all(isinstance(r, Mapping) for r in given):
        return {str(name): np.array([row.get(name) for row in given]) for name in given[0]}
    if getattr(getattr(given, "type", None), "num_fields", 0):
        # Arrow's `value_counts` gives an array of records.
        return columns_of(given.to_pylist())
    if isinstance(given, np.ndarray) and given.dtype.names:
        return {name: given[name] for name in given.dtype.names}
    if isinstance(given, (list, tuple, np.ndarray)) or _is_series(given):
        return None
    import narwhals

    table = narwhals.from_native(given, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if not isinstance(table, narwhals.DataFrame):
        return None
    columns = {str(name): table.get_column(name).to_numpy() for name in table.columns}
    if (index := narwhals.maybe_get_index(table)) is None:
        return columns
    levels = (n for n in index.names if n and str(n) not in columns)
    return {str(name): np.asarray(index.get_level_values(name)) for name in levels} | columns


def _from_table(
    columns: dict[str, np.ndarray], name: str, meaning: str, covariates: Iterable[str]
) -> Listing:
    own = {key: columns[key] for key in covariates if key in columns}
    kinds = {key: _kind_of(key) for key in columns if key not in own}
    times, counts, statuses, unknown = (
        [key for key, kind in kinds.items() if kind == wanted]
        for wanted in ("time", "count", "status", None)
    )
    if statuses := statuses or [key for key in unknown if columns[key].dtype == bool]:
        raise ValueError(
            f"{name} has a column {statuses[0]!r}, so some of its units may not be in service. "
            "Keep the rows that are and drop that column, or read life data with lh.read"
        )
    unknown = [key for key in unknown if columns[key].dtype.kind in "iuf"]
    if not times:
        times, unknown = unknown, []
    elif [key for key in times if key.casefold() == meaning]:
        times = [key for key in times if key.casefold() == meaning]
    # Beside the ages, a column of whole numbers may be the counts under another name.
    doubtful = [] if counts else [key for key in unknown if _are_whole(columns[key])]
    if len(times) != 1 or len(counts) > 1 or doubtful:
        raise ValueError(
            f"which of the columns {', '.join(map(repr, columns))} of {name} hold the {meaning}s "
            f"and the numbers of units? Keep only those, and call them {meaning!r} and 'count'"
        )
    values = as_float64(columns[times[0]], f"the column {times[0]!r} of {name}")
    units = as_float64(columns[counts[0]], name) if counts else np.ones(len(values))
    if values.ndim != 1 or values.shape != units.shape:
        raise ValueError(f"the columns of {name} must be flat, and of one length")
    how_many = f"numbers of units from {counts[0]!r}" if counts else "one unit for each row"
    return Listing(values, units, own, f"{name}: {meaning}s from {times[0]!r}, and {how_many}")


def _from_pairs(given: Any, name: str, meaning: str) -> Listing:
    listed = list(given.items())
    try:
        times = as_float64([pair[0] for pair in listed], f"the {meaning}s of {name}")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{error}. {_AS_A_DICT.format(meaning)}") from None
    counts = as_float64([pair[1] for pair in listed], name)
    if times.ndim != 1 or counts.ndim != 1:
        raise TypeError(f"{name} must map each {meaning} to one number of units")
    return Listing(times, counts)


def _holds_counts(series: Any) -> tuple[bool, bool]:
    """Whether a Series holds counts by age, and not a list of ages; and whether that is sure."""
    index = series.index
    own, indexed = _kind_of(series.name), {_kind_of(level) for level in index.names}
    if own == "count":
        return True, True
    values, labels = as_float64(series, "fleet"), np.asarray(index)
    if not (_are_whole(values) and index.is_unique):
        return False, True
    # Grouping by a column and counting that same column leaves its name on the counts.
    if own == "time" and (series.name not in index.names or labels.tolist() == values.tolist()):
        return False, True
    if "time" in indexed:
        return True, True
    if labels.dtype.kind not in "iuf" or "label" in indexed:
        return False, True
    if index.name is None and (series.name is not None or _is_numbered(series)):
        return False, labels.dtype.kind != "f"
    return True, False


def _is_numbered(series: Any) -> bool:
    """Whether its index is the one that pandas gives unasked."""
    return series.index.name is None and list(series.index) == list(range(len(series)))


def _from_series(series: Any) -> Listing:
    by_age, is_sure = _holds_counts(series)
    if by_age:
        listing = _from_pairs(series, "fleet", "age")
        note = "fleet: ages from the Series' index, and numbers of units from its values"
        other = "If the values are the ages, give fleet=series.to_numpy()"
        is_sure &= not _is_numbered(series)
    else:
        listing = Listing(as_float64(series, "fleet"), np.ones(len(series)))
        note = "fleet: each value of the Series is the age of one unit"
        other = "If they are numbers of units by age, give fleet=series.to_dict()"
    if not is_sure:
        warnings.warn(f"{note}. {other}", stacklevel=2)
    return listing._replace(note=note)


def in_service(fleet: Any, covariates: Iterable[str] = ()) -> Listing:
    """The units of a fleet, by age. A table's columns with these names are `covariates`."""
    if (columns := columns_of(fleet)) is not None:
        return _from_table(columns, "fleet", "age", covariates)
    if isinstance(fleet, Mapping):
        return _from_pairs(fleet, "fleet", "age")
    if np.ndim(fleet) > 1:
        raise TypeError(
            "fleet takes Lifetimes, a list of ages, a dict from ages to numbers of units, or a "
            "table with named columns. For pairs of an age and a number, give dict(pairs)"
        )
    if np.asarray(fleet).dtype == bool:
        raise TypeError("fleet holds True and False. Give the ages of the units that are running")
    if _is_series(fleet):
        return _from_series(fleet)
    if _kind_of(title := getattr(fleet, "name", None)) == "count":
        raise ValueError(f"fleet is called {title!r}, and has no ages. {_AS_A_DICT.format('age')}")
    ages = as_float64(fleet, "fleet")
    if np.ndim(ages):
        return Listing(ages, np.ones(len(ages)))
    note = f"fleet: one unit of age {ages:g}. For {ages:g} new units, give fleet={{0: {ages:g}}}"
    return Listing(np.atleast_1d(ages), np.ones(1), note=note)


def to_be_shipped(shipments: Any, covariates: Iterable[str] = ()) -> Listing:
    """The units yet to go into service, by the time from now at which they do."""
    if (columns := columns_of(shipments)) is not None:
        return _from_table(columns, "shipments", "time", covariates)
    if not hasattr(shipments, "items"):
        raise TypeError(
            "shipments takes a dict from each time, counted from now, to a number of units, such "
            f"as {{0: 1000, 1: 1200}}, not {shipments!r}"
        )
    listing = _from_pairs(shipments, "shipments", "time")
    if not (_is_series(shipments) and len(listing.times)):
        return listing
    return listing._replace(
        note=f"shipments: {plural(listing.counts.sum(), 'unit')}, at the times from now in the "
        f"Series' index, {listing.times.min():g} to {listing.times.max():g}"
    )
