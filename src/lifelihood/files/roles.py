"""Which column plays which part: the user's word first, then the names, then the cells."""

from collections.abc import Callable
from typing import NamedTuple, NoReturn

from lifelihood.data import DataError
from lifelihood.files import evidence, partners, signs, statuses
from lifelihood.files.dates import holds_dates
from lifelihood.files.names import (
    NAMES,
    has_core,
    hints,
    is_age,
    measures_life,
    says_right_truncation,
    stem,
    unit_in,
)
from lifelihood.files.numbers import is_numeric
from lifelihood.files.options import Options
from lifelihood.files.periods import is_period
from lifelihood.files.sheet import Column, Sheet, quoted
from lifelihood.files.statuses import (
    Status,
    has_status_words,
    is_worded,
    is_worded_status,
    looks_like_status,
    named_like_status,
)


class Layout(NamedTuple):
    """The roles that a layout needs, those that it may have, and the prefixes of its statuses."""

    needs: str
    takes: str
    sides: tuple[str, ...] = ()


_OF_A_UNIT = "event censored count entry cutoff cause"
LAYOUTS = {
    "lists": Layout("failures suspensions", "time count cause"),
    "times": Layout("time", f"{_OF_A_UNIT} last_inspected", ("",)),
    "bounds": Layout("lower upper", _OF_A_UNIT, ("",)),
    "dates": Layout("start end", f"{_OF_A_UNIT} last_inspected", ("",)),
    "pairs": Layout("x y", "x_event y_event x_censored y_censored", ("x_", "y_")),
    "replacements": Layout("failures units duration", "limit"),
    "nevada": Layout("count", "start"),
}
_SENSES = {"event": True, "censored": False, "status": None}
GIVEN, BY_NAME, BY_CELLS, BY_PLACE = "as given", "by its name", "by its cells", "by its place"
# A cutoff may also be the end of a test, or no time at all. The rows must bear it out.
IN_DOUBT = "by a name that has other meanings"


class Roles:
    """`columns` maps each role to its column, and `reasons` says why.

    `statuses` maps "", "x_" or "y_" to status columns, and `spare` lists the unused ones.
    """

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.columns = {role: sheet.find(name, role) for role, name in options.columns.items()}
        for role in ("event", "censored"):  # failure modes may be named as the status too
            if role in self.columns and self.columns[role] is self.columns.get("cause"):
                del self.columns[role]
        parts = [c for role, c in self.columns.items() if role != "by" or c is not self._cause]
        if len(set(parts)) < len(parts):
            raise DataError("one column was given two roles; each can have only one")
        self.reasons = dict.fromkeys(self.columns, GIVEN)
        self.ignored = [sheet.find(name, "ignore") for name in options.listed("ignore")]
        self.covariates = {
            str(name).strip(): sheet.find(name, "covariates")
            for name in options.listed("covariates")
        }
        taken = {*self.columns.values(), *self.ignored, *self.covariates.values()}
        self.spare = [
            c
            for c in sheet.columns
            if c not in taken and not (c.name.startswith("unnamed ") and c.empty.all())
        ]
        self.layout = options.layout or self._given_layout() or self._evident_layout()
        needs, takes, sides = LAYOUTS[self.layout]
        self.open_to = {*needs.split(), *takes.split()}
        if stray := set(self.columns) - {*self.open_to, "by"}:
            raise DataError(f"{min(stray)}=COLUMN does not go with {' and '.join(needs.split())}")
        if self.layout == "nevada":
            self._find_shipments()
        else:
            self._find_by_name([*needs.split(), *takes.split()])
        self.statuses = {side: self._statuses(side) for side in sides}
        if "" in sides:
            self._find_cause()
        if self.layout == "times":
            self._find_time()
        for role in needs.split():
            if role not in self.columns:
                self._ask(f"which column is {role}? Give {role}=COLUMN")

    @property
    def _cause(self) -> Column | None:
        return self.columns.get("cause")

    def _ask(self, question: str) -> NoReturn:
        raise DataError(f"{question}. The columns are {self.sheet.names}")

    def _called(self, role: str) -> list[Column]:
        return [column for column in self.spare if stem(column.name) in NAMES[role]]

    def _numeric(self) -> list[Column]:
        return [column for column in self.spare if is_numeric(column) and not holds_dates(column)]

    def _take(self, role: str, found: list[Column], reason: str = BY_NAME) -> None:
        if role in self.columns or not found:
            return
        if len(found) > 1:
            names = [quoted(column.name) for column in found[:4]]
            advice = f"give {role}=COLUMN"
            alike = len(found) == 2 and unit_in(found[0].title) == unit_in(found[1].title)
            if role == "time" and alike and evidence.never_exceeds(*found):
                advice += f" if one is, or lower={names[0]} upper={names[1]} if they bound it"
                advice += (
                    f"; if they are the ages at entry and exit, entry={names[0]} time={names[1]}"
                )
            raise DataError(f"{' and '.join(names)} could each be the {role}; {advice}")
        self.columns[role], self.reasons[role] = found[0], reason
        self.spare.remove(found[0])

    def _take_pair(self, layout: str, pair: tuple[Column, Column], reason: str = BY_NAME) -> str:
        for role, column in zip(LAYOUTS[layout].needs.split(), pair, strict=True):
            self._take(role, [column], reason)
        return layout

    def _given_layout(self) -> str | None:
        if "suspensions" in self.columns:
            return "lists"
        for layout in ("times", "bounds", "dates", "pairs", "replacements"):
            if any(role in self.columns for role in LAYOUTS[layout].needs.split()):
                return layout
        return None

    def _evident_layout(self) -> str:
        named = ("times", "bounds", "dates", "pairs", "replacements")
        needs = {layout: LAYOUTS[layout].needs.split() for layout in named}
        found = [layout for layout, roles in needs.items() if all(map(self._called, roles))]
        if "replacements" in found:
            return "replacements"
        if "dates" in found:
            start, end = self._called("start")[0], self._called("end")[0]
            if not holds_dates(start) and "date" not in stem(start.name):
                if found == ["dates"] and partners.shows_intervals(self.spare, start, end):
                    return self._take_pair("bounds", (start, end), BY_CELLS)
                a, b = quoted(start.name), quoted(end.name)
                raise DataError(
                    f"{a} and {b} are not dates. If the life is their difference, or they are a "
                    f"spreadsheet's day numbers, give start={a} end={b}; if they bound the life, "
                    f"lower={a} upper={b}; if they are the ages at entry and exit, entry={a} "
                    f"time={b}"
                )
        if len(found) > 1:
            ways = (
                " ".join(f"{r}={quoted(self._called(r)[0].name)}" for r in needs[k]) for k in found
            )
            raise DataError(f"which columns are the time? Give {', or '.join(ways)}")
        if found in ([], ["times"]):
            if pair := partners.qualified_bounds(self.spare, has_time=bool(found)):
                return self._take_pair("bounds", pair)
            has_status = "event" in self.columns or "censored" in self.columns
            if not has_status and (pair := partners.failures_and_suspensions(self.spare)):
                return self._take_pair("lists", pair)
        if not found and (pair := partners.first_and_last_dates(self.spare)):
            return self._take_pair("dates", pair)
        return found[0] if found else "times"

    def _find_by_name(self, roles: list[str]) -> None:
        if "cutoff" in roles:
            self._find_cutoff()
        for role in roles:
            if role in NAMES and role not in {"time", "cutoff", *_SENSES}:
                called = self._called(role)
                self._take(role, [c for c in called if role != "entry" or not has_status_words(c)])
        if "entry" in roles:
            # Without a word of time, "Truncated" may be a flag.
            ages = [c for c in self._numeric() if measures_life(c.title)]
            self._take("entry", [c for c in ages if has_core(c.name, "entry")])
            marks = [c for c in self.spare if hints(c.name, "truncation") and has_status_words(c)]
            self._take("truncation", marks if "entry" in self.columns else [])

    def _find_cutoff(self) -> None:
        """Without a word of time, "Right truncated" may be a flag."""
        named = [
            c for c in self.spare if says_right_truncation(c.name) and not looks_like_status(c)
        ]
        self._take("cutoff", [c for c in named if is_numeric(c) or holds_dates(c)])
        if self.layout != "dates":
            self._take(
                "cutoff", [c for c in self._called("cutoff") if c in self._numeric()], IN_DOUBT
            )

    def _find_shipments(self) -> None:
        """The size and the period of each shipment. Failing their names, they come first."""
        first = self.sheet.columns[:2]
        others = [c for c in self.spare if not is_period(c.name)]
        sizes = [c for c in self._numeric() if c in others and not hints(c.name, "period")]
        named = [c for c in sizes if hints(c.name, "shipped", "count")]
        self._take("count", named[:1])
        self._take("count", [c for c in self._numeric() if c in first][-1:], BY_PLACE)
        others = [c for c in others if c in self.spare]
        self._take("start", [c for c in others if hints(c.name, "period")][:1])
        leading = [c for c in others if c is first[0] or (c in first and not is_numeric(c))]
        self._take("start", leading[:1], BY_PLACE)

    def _statuses(self, side: str) -> list[Status]:
        """An event column and a censored one may both be there. They must then agree."""
        found = [
            self._given_status(side, r) for r in ("event", "censored") if side + r in self.columns
        ]
        if found:
            return found
        for role, sense in _SENSES.items():
            called, reason = self._of_side(side, role), BY_NAME
            if role == "status" and found:
                break
            if role == "status" and not side:
                called = [c for c in called if looks_like_status(c) or not is_numeric(c)]
                worded = [c for c in self.spare if is_worded_status(c)]
                if self.layout == "bounds":  # they need no status, so a mode is not taken for one
                    worded = [c for c in worded if not hints(c.name, "cause")]
                called = called or [c for c in worded if is_worded(c)] or worded
                called = [c for c in called if hints(c.name, "censoring")] or called
                reason = BY_NAME if called and named_like_status(called[0].name) else BY_CELLS
            if len(called) > 1:
                self._ask(f"which is the status? Give {side}event=COLUMN or {side}censored=COLUMN")
            self._take(side + role, called, reason)
            found += [Status(column, sense) for column in called]
        if not side:  # a second status may tell which of the failures were not seen to happen
            worded = [c for c in self.spare if is_worded_status(c)]
            finer = [c for c in worded if statuses.has_kind(c, statuses.LEFT, statuses.INTERVAL)]
            self._take("censoring", finer, BY_CELLS)
            found += [Status(column, None) for column in finer]
        return found

    def _given_status(self, side: str, role: str) -> Status:
        column = self.columns[side + role]
        says_censored = hints(column.name, "censored") and "censored" in stem(column.name)
        opposite = (
            says_censored or stem(column.name) in NAMES["censored"]
            if role == "event"
            else stem(column.name) in {"failed", "failure", "fail"}
        )
        coded = self.options.listed("failed_code") or self.options.listed("censored_code")
        if opposite and not coded and not has_status_words(column):
            other = side + ("censored" if role == "event" else "event")
            raise DataError(
                f"{side}{role}={quoted(column.name)} would read that column against its "
                f"name. Give {other}={quoted(column.name)}, or add failed_code=CODE"
            )
        return Status(column, _SENSES[role])

    def _of_side(self, side: str, role: str) -> list[Column]:
        if not side:
            return [c for c in self._called(role) if not holds_dates(c)]
        own = {side[0], *([stem(self.columns[side[0]].name)] if side[0] in self.columns else [])}
        names = {f for o in own for n in NAMES[role] for f in (f"{o} {n}", f"{n} {o}")}
        return [column for column in self.spare if stem(column.name) in names]

    def _find_cause(self) -> None:
        """Failure modes, if they mark the survivors or nothing else could be the status."""
        named = [c for c in self.spare if hints(c.name, "cause")]
        named = [
            c for c in named if not is_numeric(c) or any(map(statuses.says_censored, c.glimpse))
        ]
        marked = [c for c in named if statuses.survivor_marks(c.distinct[0], self.options)]
        if not self.options.listed("censored_code"):
            # Under a name such as "Mode" or "Defect", Running and None need not mean a survivor.
            plainly = [c for c in marked if any(map(statuses.says_censored, c.distinct[0]))]
            marked = [c for c in marked if c in plainly or hints(c.name, "status")]
        if self.statuses[""]:
            self._take("cause", marked[:1])
        else:
            sure = [c for c in named if hints(c.name, "status") and not holds_dates(c)]
            sure = [c for c in sure if self.layout != "times" or not c.empty.any()]
            self._take("cause", marked or sure)

    def _find_time(self) -> None:
        inspected = [c for c in self._numeric() if has_core(c.name, "last_inspected")]
        open_to = [c for c in self.spare if not hints(c.name, "censored")]
        other_roles = {name for role in ("lower", "upper", "start", "end") for name in NAMES[role]}
        numeric = {c for c in open_to if is_numeric(c) and not hints(c.name, "entry")}
        numeric = {c for c in numeric if stem(c.name) not in other_roles}
        numeric = numeric - set(inspected) or numeric
        only, named = len(self.sheet.columns) == 1, self.sheet.named
        follow_ups = [c for c in numeric if hints(c.name, "follow_up") and not looks_like_status(c)]
        timed = (c for c in numeric if stem(c.name) in NAMES["time"] or measures_life(c.title))
        surer = any(c not in follow_ups and not is_age(c.name) for c in timed)
        tiers: list[tuple[Callable[[Column], bool], str]] = [
            (lambda c: stem(c.name) == "time", BY_NAME),
            (lambda c: follow_ups == [c] and not surer, BY_NAME),
            (lambda c: stem(c.name) in NAMES["time"], BY_NAME),
            (lambda c: c in numeric and hints(c.name, "time"), BY_NAME),
            (lambda c: c in numeric and measures_life(c.title), BY_NAME),
            (lambda c: only or (c in numeric and not (named and hints(c.name, "label"))), BY_CELLS),
        ]
        if not named and len(self.spare) > 1 and "time" not in self.columns:
            hint = ", or decimal=',' if commas are decimal marks" * (self.sheet.delimiter == ",")
            raise DataError(
                f"the {len(self.sheet.columns)} columns have no names. Give them by number, as "
                f"in time=1 event=2{hint}"
            )
        for tier, reason in tiers:
            found = [column for column in open_to if tier(column)]
            lively = [column for column in found if not looks_like_status(column)]
            self._take("time", lively or found, reason)
        if time := self.columns.get("time"):
            before = (c for c in inspected if c is not time and evidence.never_exceeds(c, time))
            self._take("last_inspected", list(before))
            self._find_signs(time)

    def _find_signs(self, time: Column) -> None:
        """A column that says which of the times are only limits, as <0.5 does."""
        place = self.sheet.columns.index(time)
        beside = self.sheet.columns[max(place - 1, 0) : place + 2]
        found = [c for c in self.spare if signs.qualifies(c, time, c in beside)]
        self._take("signs", found[:1], BY_CELLS)

    def __str__(self) -> str:
        used = [
            f"{role} = {quoted(column.name)}"
            + f" ({self.reasons[role]})" * (self.reasons[role] not in (GIVEN, BY_NAME))
            for role, column in self.columns.items()
        ]
        used += [f"covariate {quoted(column.name)}" for column in self.covariates.values()]
        spare = ", ".join(quoted(column.name) for column in self.spare[:8])
        more = ", ..." * (len(self.spare) > 8)
        label = "others" if self.layout == "nevada" else "not used"
        return f"columns: {', '.join(used)}" + (f"; {label}: {spare}{more}" if spare else "")
