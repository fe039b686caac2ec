"""Time zones as people write them, read the same on every machine."""

import re
from typing import NamedTuple

# Hours east of Greenwich. CST and IST are left out, since each names several zones.
_HOURS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_HOURS |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sgt": 8, "hkt": 8, "jst": 9}
_HOURS |= {"kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9}
_HOURS |= {"akdt": -8, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "est": -5, "edt": -4}
_MOST_HOURS = 14
_OFFSET = r"(?P<sign>[-+−]) ?(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?![\d:.])"
_NAME = rf"(?P<name>{'|'.join(_HOURS)}|(?!sat|oct|sept|at\b)[a-z]{{1,4}}t)(?![a-z])"
# A zone follows a clock, and a name in brackets may follow an offset.
_ZONE = re.compile(
    r"(?P<clock>(\d:\d\d([.,]\d+)?|[t ]\d{4}(\d\d)?(?=[+z])|t\d{2,6}|\d(?= ?[ap]m))"
    r"(\s?[ap]\.?m\.?)?|\d(?= (utc|gmt)))"
    rf"\s*(?=[-+−a-z(])(\(?{_NAME}\)?)?(\s*{_OFFSET}(\s*\([a-z ]+\)|\s[a-z]{{1,4}}t$)?)?",
    re.IGNORECASE,
)


class Zone(NamedTuple):
    """`hours` ahead of `base`: UTC, or a name that we cannot place but can subtract from itself."""

    base: str
    hours: float


def split_zone(cell: str) -> tuple[str, Zone | None]:
    """The cell without its zone, and the zone. GMT+1 is an hour east, as everywhere but POSIX."""
    match = next((m for m in _ZONE.finditer(cell) if m["name"] or m["sign"]), None)
    if match is None:
        return cell, None
    rest, name = cell[: match.end("clock")] + cell[match.end() :], (match["name"] or "").lower()
    if match["sign"]:
        minutes = int(match["minutes"] or 0)
        hours = int(match["hours"]) + minutes / 60
        if hours > _MOST_HOURS or minutes >= 60:
            raise ValueError(cell)
        return rest, Zone("UTC", hours if match["sign"] == "+" else -hours)
    if name in _HOURS:
        return rest, Zone("UTC", _HOURS[name])
    if name.endswith("dt"):  # daylight time is an hour ahead of its standard time
        return rest, Zone(name[:-2].upper() + "ST", 1)
    return rest, Zone(name.upper(), 0)
