"""The file that a command is given."""

import contextlib
import dataclasses
import sys
from argparse import Namespace
from collections.abc import Iterator

from lifelihood.cli import output
from lifelihood.cli.arguments import as_flags
from lifelihood.cli.safe_formulas import columns_in
from lifelihood.data import DataError
from lifelihood.data.base import summary_of
from lifelihood.files.layouts.kinds import ends_with_warranty
from lifelihood.files.options import Options
from lifelihood.files.reading import Reading, load, within_warranty

_AT_ZERO = (
    ". If the unit failed before some first time, such as 1, write its time as <1. If it was dead "
    "on arrival, it had no life to measure: leave the row out, and report such units apart"
)


def _load(args: Namespace, options: Options) -> Reading:
    """A forecast's warranty is about the units to come, and the file may be of a longer test.

    So it censors only a warranty table, or lives among which failures plainly stop at that age.
    """
    source, warranty = sys.stdin.buffer if args.file == "-" else args.file, options.warranty
    if warranty is None or "horizon" not in args or (options.layout and warranty > 0):
        return load(source, options)
    reading = load(source, dataclasses.replace(options, warranty=None))
    if ends_with_warranty(reading.data, warranty):
        return within_warranty(reading, warranty)
    return reading


def read(args: Namespace) -> tuple[Reading, str]:
    """The reading, and a line that says what is in it."""
    given = {field.name: getattr(args, field.name, None) for field in dataclasses.fields(Options)}
    named = [column for _, formula in args.formula for column in columns_in(formula)]
    if named:
        given["covariates"] = [*dict.fromkeys([*named, *(args.covariates or ())])]
    reading = _load(args, Options(**given))
    reading = reading._replace(
        notes=[*map(as_flags, reading.notes)], doubts=[*map(as_flags, reading.doubts)]
    )
    output.warn(reading.doubts)
    data = reading.data
    if data.batch_shape and reading.groups is None:
        reading = reading._replace(groups={f"row {r}": data[i] for i, r in enumerate(reading.rows)})
    summary = f"{len(reading.rows):,} replacement tests" if data.batch_shape else summary_of(data)
    if not args.json:
        print(f"Read {summary}", *(f"  {note}" for note in reading.notes), sep="\n", end="\n\n")
    return reading, summary


def about_reading(reading: Reading, summary: str) -> dict[str, object]:
    """What the JSON says of the file."""
    return {"data": summary, "notes": reading.notes, "warnings": reading.doubts}


@contextlib.contextmanager
def file_rows(reading: Reading) -> Iterator[None]:
    """An error about a row of the data names the file's own row."""
    try:
        yield
    except DataError as error:
        if error.row is None:
            raise
        detail = f": {error.detail}" * bool(error.detail)
        if "failure at time 0" in error.cause:
            detail = _AT_ZERO
        raise DataError(f"row {reading.rows[error.row]}: {error.cause}{detail}") from None
