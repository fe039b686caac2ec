"""What a user can say about a table. The command line makes its flags from the same list."""

import dataclasses
from collections.abc import Iterable
from typing import Any


def _option(help: str, kind: str = "COLUMN") -> Any:
    return dataclasses.field(default=None, metadata={"help": help, "kind": kind})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """A COLUMN is a name, in any letter case, or a number from 1."""

    time: Any = _option("the life, or the age at censoring")
    event: Any = _option("a status in which 1, true or yes means failed")
    censored: Any = _option("a status in which 1, true or yes means censored")
    lower: Any = _option("the last time seen working; empty if never")
    upper: Any = _option("the first time seen failed; empty if never")
    last_inspected: Any = _option("beside one time: when a failed unit was last seen working")
    count: Any = _option("how many units the row stands for")
    entry: Any = _option("the age, or date, at which watching began")
    cutoff: Any = _option("the age, or date, by which a unit had to fail to be in the data")
    start: Any = _option("the date on which the life began")
    end: Any = _option("the date on which it ended; empty if it has not")
    x: Any = _option("a pair's first time")
    y: Any = _option("a pair's second time")
    x_event: Any = _option("as event, for x")
    y_event: Any = _option("as event, for y")
    x_censored: Any = _option("as censored, for x")
    y_censored: Any = _option("as censored, for y")
    failures: Any = _option("a list of failure times, or a replacement test's number of failures")
    suspensions: Any = _option("a list of times at which other units were still running")
    units: Any = _option("a replacement test's number of positions")
    duration: Any = _option("a replacement test's length")
    limit: Any = _option("a replacement test's limit; empty if none")
    cause: Any = _option("failure modes, in which Censored or Suspended may mark the survivors")
    covariates: Any = _option("a column to keep beside each life, such as a stress", "COLUMNS")
    layout: str | None = _option("nevada, for a table of shipments and returns", "LAYOUT")
    warranty: float | None = _option("the age after which failures are not reported", "AGE")
    by: Any = _option("labels that split the rows into groups")
    ignore: Any = _option("a column that plays no part", "COLUMNS")
    failed_code: Any = _option("a status that means failed, such as 2", "CODES")
    censored_code: Any = _option("a status that means censored", "CODES")
    censored_side: str | None = _option("left, if censored means below a limit", "SIDE")
    runout: float | None = _option("with no status, the time at which the test stopped", "AGE")
    decimal: str | None = _option("the decimal mark, . or ,", "MARK")
    date_order: str | None = _option("dmy or mdy, for dates such as 01/02/2024", "ORDER")
    as_of: Any = _option("the date at which units with no end date were still running", "DATE")
    time_unit: str | None = _option("what dates are turned into; by default days", "UNIT")
    header: int | None = _option("the row that holds the names; 0 if none does", "ROW")
    delimiter: str | None = _option("the character between cells, or tab or space", "CHARACTER")
    encoding: str | None = _option("a text file's encoding, such as cp1251", "NAME")
    sheet: Any = _option("a workbook's sheet, by name or by number from 1", "SHEET")

    def listed(self, name: str) -> list[Any]:
        """An option that takes one value or several."""
        value = getattr(self, name)
        if value is None:
            return []
        return (
            list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        )

    @property
    def columns(self) -> dict[str, Any]:
        """The column that was named for each role."""
        roles = (f.name for f in dataclasses.fields(self) if f.metadata["kind"] == "COLUMN")
        return {role: getattr(self, role) for role in roles if getattr(self, role) is not None}
