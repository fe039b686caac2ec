"""Labels of months, quarters, weeks and the like, as places on one calendar."""

import re
from typing import NamedTuple

import numpy as np

from lifelihood.files.dates import MONTHS, Dates, full_year, is_date
from lifelihood.files.sheet import TEXT, Column

_YEAR = r"(?P<year>\d{4}|\d\d)"
_MONTH_OF = {name: number for number, name in enumerate(MONTHS)}
# German, French and Spanish, where they begin differently.
_MONTH_OF |= {"ene": 0, "fév": 1, "mär": 2, "mrz": 2, "avr": 3, "abr": 3, "mai": 4, "juin": 5}
_MONTH_OF |= {"juil": 6, "aoû": 7, "ago": 7, "okt": 9, "dez": 11, "déc": 11, "dic": 11}
_MONTH = rf"(?P<name>{'|'.join(_MONTH_OF)})[a-z]*\.?"
# Each form, with the months in one of its steps.
_FORMS = (
    (rf"{_MONTH}([-/ ']*{_YEAR})?", 1),
    (rf"(?P<year>\d{{4}})[-/ ]*{_MONTH}", 1),
    (r"(?P<year>\d{4})[-/.m](?P<step>0?[1-9]|1[0-2])", 1),
    (r"(?P<year>(19|20)\d\d)(?P<step>0[1-9]|1[0-2])", 1),
    (r"(?P<step>0?[1-9]|1[0-2])[-/.](?P<year>\d{4})", 1),
    (rf"q(?P<step>[1-4])([-/ ']*{_YEAR})?", 3),
    (r"(?P<year>\d{4})[-/ ]*q(?P<step>[1-4])", 3),
)
_SHORTEST_MONTH = 28


class Period(NamedTuple):
    """`number` counts in `unit`: months, months of any year, days, or whatever word it bears."""

    number: int
    unit: str


def period_of(label: str) -> Period | None:
    """For any label but a full date."""
    text = re.sub(r"^(returns?|returned|failures)( in)? | returns?$", "", label.casefold())
    for form, months in _FORMS:
        if match := re.fullmatch(form, text):
            parts = match.groupdict()
            step = _MONTH_OF[parts["name"]] if "name" in parts else int(parts["step"]) - 1
            if parts["year"] is None:
                return Period(months * step, "months of any year")
            return Period(12 * full_year(int(parts["year"])) + months * step, "months")
    match = re.fullmatch(r"([^\W\d]*)[ _]?(\d{1,4})", text)
    return Period(int(match[2]), match[1]) if match and match[1] != "unnamed" else None


def is_period(label: str) -> bool:
    return period_of(label) is not None or is_date(label)


def periods_of(labels: list[str], date_order: str | None) -> list[Period] | None:
    """None unless every label is a period. Full dates are months if each is in its own."""
    found = [period for label in labels if (period := period_of(label))]
    if len(found) == len(labels):
        return found
    if found or not all(map(is_date, labels)):
        return None
    column = Column("period", np.array(labels, TEXT), None, ["of periods"] * len(labels))
    days = Dates([column], date_order).read(column).astype("M8[s]").astype("M8[D]")
    months = days.astype("M8[M]")
    ends_month = (days + np.timedelta64(1, "D")).astype("M8[M]") != months
    firsts_or_lasts = np.all((days == months) | ends_month)
    if firsts_or_lasts or np.all(np.diff(np.unique(days)).astype(int) >= _SHORTEST_MONTH):
        by_four_weeks = len(set(days)) > 2 and not np.any(np.diff(days).astype(int) % 7)
        if not by_four_weeks:
            return [Period(number, "months") for number in months.astype(int).tolist()]
    return [Period(number, "days") for number in days.astype(int).tolist()]
