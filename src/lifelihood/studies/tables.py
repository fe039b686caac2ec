"""A study's table as papers print it: settings down, and estimators across."""

import math
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import pandas as pd

from lifelihood.runtime.checks import one_of
from lifelihood.studies.costs import COSTS
from lifelihood.studies.markup import Cell, Layout, Number, latex, markdown

# One row of a study's DataFrame.
_Record = Mapping[Hashable, Any]

_FORMATS = {"latex": latex, "markdown": markdown}
_OF_INTERVALS = (
    "interval_rate",
    "coverage",
    "lower_error",
    "upper_error",
    "width",
    "unbounded_rate",
)
_HEADINGS = {"mse": "MSE", "relative_efficiency": "efficiency"}
# A figure with no Monte Carlo error, such as a rate of 1, has up to so many significant digits.
_EXACT_DIGITS = 4
# Figures of these orders of magnitude are written out, and others have a power of ten.
_WRITTEN_OUT = range(-4, 6)
_MISSING = "–"


def _number(value: float, mcse: float, with_error: bool) -> Number | None:
    """Rounded at the first digit of its error. None if that is unknown, or there is no value."""
    if math.isinf(value):
        return Number(str(value))
    if math.isnan(value) or not math.isfinite(mcse):
        return None
    exact = Decimal(f"{value:.{_EXACT_DIGITS}g}").normalize()
    # An error that is only rounding error would otherwise ask for 16 digits.
    error = Decimal(f"{mcse:.0e}") if mcse > 1e-12 * abs(value) else Decimal(0)
    rounded = Decimal(value).quantize(error) if error else exact
    order = max(abs(rounded), error).adjusted()
    exponent = 0 if order in _WRITTEN_OUT else order
    # "z" drops the sign of a figure that rounds to 0.
    digits, spread = (f"{x.scaleb(-exponent):zf}" for x in (rounded, error))
    return Number(digits, exponent, spread if with_error and error else "")


def _group(record: _Record, figure: str) -> tuple[str, ...] | None:
    """The estimator, interval or test under which a row has this figure, if it has it."""
    if figure in COSTS:
        return ()
    if not pd.isna(record.get("test")):
        return (record["test"],) if figure in ("rejection_rate", "success_rate") else None
    if pd.isna(record.get("estimator")) or figure == "rejection_rate":
        return None
    if figure not in _OF_INTERVALS:
        return (record["estimator"],)
    return None if pd.isna(record["interval"]) else (record["estimator"], record["interval"])


def _share_behind(record: _Record, figure: str) -> float:
    """The share of the replicates over which the figure was taken."""
    if figure in (*COSTS, "success_rate", "interval_rate"):
        return 1.0
    if figure not in _OF_INTERVALS:
        return record["success_rate"]
    return record["interval_rate"] * (1 - record["unbounded_rate"] * (figure == "width"))


def _label(value: object) -> str:
    return "" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)


def _checked(given: str | Sequence[str], name: str, known: list[str]) -> list[str]:
    if not (names := [given] if isinstance(given, str) else list(dict.fromkeys(given))):
        raise ValueError(f"{name} must name at least one column")
    return [one_of(each, f"each of {name}", known) for each in names]


def _note(least_share: float) -> str:
    if least_share == 1:
        return ""
    percent = math.floor(1000 * least_share + 1e-9) / 10
    return f"† Over the replicates that gave a result: at least {percent:g}% of them."


def _layout(table: pd.DataFrame, figures: list[str], stubs: list[str], errors: bool) -> Layout:
    # For each row's labels, its entries by group and figure.
    entries: dict[tuple[str, ...], dict[tuple[tuple[str, ...], str], Cell]] = {}
    sources: dict[Hashable, str] = {}
    least_share = 1.0
    for record in table.to_dict("records"):
        labels = tuple(_label(record[name]) for name in stubs)
        for figure in figures:
            if (group := _group(record, figure)) is None:
                continue
            value, mcse = record[figure], record[f"{figure}_mcse"]
            # An estimator's figures come again with each of its intervals.
            if sources.setdefault((labels, group, figure), repr(value)) != repr(value):
                raise ValueError(
                    f"two rows of the study are both {', '.join(labels)!r}. Add a column to rows=, "
                    "or name the settings by giving lh.study its truths or designs as a dict"
                )
            number, share = _number(value, mcse, errors), _share_behind(record, figure)
            if number is not None and share < 1:
                number, least_share = number._replace(partial=True), min(share, least_share)
            entries.setdefault(labels, {})[group, figure] = number or _MISSING
    keys = dict.fromkeys(key for row in entries.values() for key in row)
    if not keys:
        raise ValueError(f"no row of the table has {' or '.join(figures)}")
    groups = list(dict.fromkeys(group for group, _ in keys))
    columns = sorted(keys, key=lambda key: (key[0] != (), groups.index(key[0])))
    rows: list[list[Cell]] = []
    above: tuple[str, ...] = ()
    for labels, row in entries.items():
        shown = ["" if labels[: i + 1] == above[: i + 1] else x for i, x in enumerate(labels)]
        rows.append([*shown, *(row.get(column, "") for column in columns)])
        above = labels
    return Layout(
        [""] * len(stubs) + [", ".join(group) for group, _ in columns],
        stubs + [_HEADINGS.get(figure, figure.replace("_", " ")) for _, figure in columns],
        len(stubs),
        rows,
        _note(least_share),
    )


def study_table(
    table: pd.DataFrame,
    figures: str | Sequence[str] = ("bias", "mse"),
    format: str = "latex",
    *,
    rows: str | Sequence[str] | None = None,
    errors: bool = False,
) -> str:
    """A study's table as papers print it, with settings down and estimators across.

    Each figure is rounded at the first digit of its Monte Carlo error. One that leaves out some
    replicates, because they gave no result, is marked, and a note says so.

    Parameters
    ----------
    table : DataFrame
        What `lh.study` returned, or some of its rows.
    figures : str or list of str, default ("bias", "mse")
        Its simulated columns to show, such as "coverage", "width", "risk" or "duration".
    format : {"latex", "markdown"}, default "latex"
        The LaTeX is a `tabular` that needs no package. Labels are escaped in both.
    rows : str or list of str, optional
        The columns that name a row. By default, the truth and the design if they vary, and the
        target.
    errors : bool, default False
        Whether each figure has its Monte Carlo error after it, in brackets.

    Returns
    -------
    str

    Examples
    --------
    >>> table = lh.study(lh.Exponential(10.0), lh.Complete(20), {"MLE": lh.Exponential()}, 2000)
    >>> print(lh.study_table(table, "success_rate", "markdown"))
    | design | target | MLE: success rate |
    |---|---|--:|
    | Complete(n=20) | scale | 1 |
    """
    write = _FORMATS[one_of(format, "format", _FORMATS)]
    if not (isinstance(table, pd.DataFrame) and {"truth", "design"} <= set(table)):
        raise TypeError("study_table takes the DataFrame of lh.study; with raw=True, the first")
    figures = _checked(figures, "figures", [name for name in table if f"{name}_mcse" in table])
    if rows is None:
        by_target = any(figure not in (*COSTS, "rejection_rate") for figure in figures)
        varying = [name for name in ("truth", "design") if table[name].nunique() > 1]
        rows = (varying or ["design"]) + ["target"] * (by_target and "target" in table)
    return write(_layout(table, figures, _checked(rows, "rows", list(table)), errors))
