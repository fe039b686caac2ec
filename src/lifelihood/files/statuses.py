"""Cells as what became of a unit: failed, or censored on one side or both."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lifelihood.data import DataError
from lifelihood.files.names import NAMES, hints, stem
from lifelihood.files.options import Options
from lifelihood.files.sheet import Column, quoted

# FAILED does not say how well the time is known, nor CENSORED on which side. Beside one time they
# are EXACT and RIGHT. Those from CENSORED on are the survivors.
# UNSTATED leaves a row to its bounds.
UNSTATED, FAILED, EXACT, LEFT, INTERVAL, CENSORED, RIGHT = range(7)


def _table(meanings: dict[int, str]) -> dict[str, int]:
    return {word: kind for kind, words in meanings.items() for word in words.split(",")}


_YES_OR_NO = dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "vrai", "ja", "oui"], True)
_YES_OR_NO |= dict.fromkeys(["0", "false", "no", "n", "falsch", "faux", "nein", "non"], False)
# Words that show a column to be a status, whatever it is called.
_TELLING = _table(
    {
        FAILED: "f,fail,failed,failure,dead,died,death,event,broken,observed",
        EXACT: "uncensored,exact,exact failure,not censored",
        LEFT: "left censored,left censoring",
        INTERVAL: "interval censored,interval censoring",
        CENSORED: "c,censor,censored",
        RIGHT: "s,susp,suspend,suspended,suspension,right censored,right censoring,running,"
        "still running,alive,survived,working,in service,not failed",
    }
)
# Words that may also be a side or a grade.
_SIDES = _table({EXACT: "e", LEFT: "left,l,lc", INTERVAL: "interval,int,i,ic", RIGHT: "right,r,rc"})
# Words that are understood only in a column known to be a status.
_VAGUE = _table(
    {RIGHT: "pass,passed,ok,survivor,surviving,unfailed,no failure,did not fail,runout,run out"}
)
# Under a name such as "Censoring" these mean a failure, and under any other they may not.
_NOT_CENSORED = _table({EXACT: "none,complete"})
_WORDS = _TELLING | _SIDES | _VAGUE
_BY_LETTERS = {word.replace(" ", ""): word for word in _WORDS}
_NO_MODE = {"none", "no fault", "no defect", "cens", "end of test"}


class Status(NamedTuple):
    """`yes_is_failed` is None if the column's name does not tell."""

    column: Column
    yes_is_failed: bool | None


@functools.lru_cache(maxsize=2**14)
def code_of(cell: str) -> str:
    """One spelling for each status."""
    text = re.sub(r"[\s_]+|(?<=[a-z])-", " ", cell.strip().casefold())
    return _BY_LETTERS.get(text.replace(" ", "")) or re.sub(r"^(-?\d+)[.,]0*$", r"\1", text)


def _codes(column: Column) -> set[str]:
    return {code_of(cell) for cell in set(column.glimpse)}


def _given(options: Options, name: str) -> set[str]:
    return {code_of(str(code)) for code in options.listed(name)}


def looks_like_status(column: Column) -> bool:
    """Whether its cells alone suggest one."""
    codes = [code_of(cell) for cell in column.glimpse if cell]
    known = sum(code in _YES_OR_NO or code in _TELLING for code in codes)
    one_and_two = len(codes) > 2 and set(codes) <= {"0", "1", "2"}
    return one_and_two or 2 * known > len(codes) or set(codes) == {"x"} or is_worded(column)


def is_worded(column: Column) -> bool:
    """Whether it says failed and suspended outright, so that its name does not matter.

    Left and Right alone do not, nor F and R, since they are as often sides.
    """
    codes = _codes(column)
    if codes <= set(_TELLING):
        return not codes <= {"f"} and not codes <= {"s", "c"}
    spelled = any(len(code) > 1 for code in codes & {*_TELLING, "interval"})
    initials = len(codes) > 2 and ("s" in codes or ("r" in codes and bool(codes & {"e", "i"})))
    return codes <= {*_TELLING, *_SIDES} and len(codes) > 1 and (spelled or initials)


def is_status_word(cell: str) -> bool:
    return code_of(cell) in _WORDS


def has_status_words(column: Column) -> bool:
    """Whether every filled cell is a word that a status may hold."""
    codes = _codes(column) - {""}
    return bool(codes) and codes <= {*_WORDS, *_NOT_CENSORED}


def named_like_status(name: str) -> bool:
    exactly = any(stem(name) in NAMES[role] for role in ("event", "censored", "status"))
    loosely = hints(name, "status") and not hints(name, "time")
    return (exactly or loosely or hints(name, "censored")) and not hints(name, "truncation")


def is_worded_status(column: Column) -> bool:
    """Whether its words, with or without the help of its name, make it a status."""
    if hints(column.name, "truncation"):
        return False
    named = named_like_status(column.name) and not hints(column.name, "side", "cause")
    # So plain a name holds despite a mistyped cell, which is then reported.
    plainly = hints(column.name, "censoring") and has_kind(column, EXACT, LEFT, INTERVAL, RIGHT)
    return is_worded(column) or (named and (plainly or has_status_words(column)))


def has_kind(column: Column, *kinds: int) -> bool:
    return any(_WORDS.get(code) in kinds for code in _codes(column))


def says_censored(cell: str) -> bool:
    """Whether it says so in a word that can mean nothing else."""
    return code_of(cell).startswith(("censor", "suspen", "right censor"))


def marks_survivor(cell: str) -> bool:
    """Whether a cell among failure modes is no mode. A letter or a side may well be one."""
    code = code_of(cell)
    worded = len(code) > 1 and (_TELLING | _VAGUE).get(code, FAILED) >= CENSORED
    return worded or code in _NO_MODE or says_censored(cell)


def survivor_marks(cells: Iterable[str], options: Options) -> list[str]:
    """The cells, among failure modes, that stand for a unit that has not failed."""
    failed, censored = _given(options, "failed_code"), _given(options, "censored_code")
    marks = (cell for cell in cells if code_of(cell) in censored or marks_survivor(cell))
    return [cell for cell in marks if code_of(cell) not in failed]


def _by_given_codes(column: Column, options: Options) -> list[int]:
    cells = column.distinct[0]
    failed, censored = _given(options, "failed_code"), _given(options, "censored_code")
    if failed & censored:
        raise ValueError(
            f"the code {min(failed & censored)!r} cannot mean both failed and censored"
        )
    meaning = dict.fromkeys(failed, FAILED) | dict.fromkeys(censored, RIGHT)
    present = list(dict.fromkeys(map(code_of, cells)))
    others = [code for code in present if code not in meaning]
    # One code left over takes the other meaning. A second may be a typing error.
    if not (failed and censored) and others[:1] != [""]:
        if len(others) == len(present) > 1:
            listed = ", ".join(map(quoted, cells[:6]))
            name = quoted(column.name)
            raise DataError(f"column {name} has none of the given codes, only {listed}")
        if len(others) == 1 and (failed or _WORDS.get(others[0]) not in (LEFT, INTERVAL)):
            meaning[others[0]] = RIGHT if failed else FAILED
    meaning = {word: kind for word, kind in _WORDS.items() if len(word) > 1} | meaning
    unknown = [cell for cell in cells if code_of(cell) not in meaning]
    if unknown:
        cell = unknown[0] if failed and censored else unknown[:2][-1]
        column.refuse_distinct(
            cell,
            f"is no known status. If such a unit failed at its time, add failed_code={cell!r}; if "
            f"it was still running, censored_code={cell!r}. If the codes are failure modes, give "
            f"cause={quoted(column.name)}",
        )
    return [meaning[code_of(cell)] for cell in cells]


def _advice_on_unknown(column: Column, beside_bounds: bool) -> str:
    name, cells = quoted(column.name), column.distinct[0]
    if hints(column.name, "tally", "time") and all(map(str.isdecimal, cells)):
        return f"If the column counts units, give count={name}"
    if beside_bounds and len(cells) != 2:
        return "Write the statuses as Exact, Left, Right and Interval"
    codes = set(map(code_of, cells))
    if len(codes) > 2 and all(code.lstrip("-").isdecimal() or len(code) == 1 for code in codes):
        survivor = "0" if "0" in codes else "CODE"
        return (
            f"If the codes are failure modes, with one for units still running, give cause={name} "
            f"censored_code={survivor}; if they are kinds of censoring, write them as words"
        )
    if any(map(marks_survivor, cells)) and not has_kind(column, FAILED, EXACT) and all(cells):
        return f"If it is a failure mode, give cause={name}"
    return "For other codes, give failed_code=CODE and censored_code=CODE"


def read_kinds(status: Status, options: Options, beside_bounds: bool = False) -> np.ndarray:
    """What each row's status says, as FAILED, RIGHT and so on."""
    column, yes_is_failed = status
    cells, rows = column.distinct
    if options.listed("failed_code") or options.listed("censored_code"):
        return np.array(_by_given_codes(column, options), np.int8)[rows]
    codes, name = {code_of(cell) for cell in cells}, quoted(column.name)
    answers = _YES_OR_NO | ({"f": False} if codes & {"t", "true"} and "s" not in codes else {})
    words = _WORDS | (_NOT_CENSORED if hints(column.name, "censoring") else {})
    if "2" in codes and codes <= {"1", "2"}:
        raise DataError(
            f"column {name} is coded 1 and 2, and either may be the failure. "
            "If 2 is, give failed_code=2; if 1 is, failed_code=1"
        )
    for cell in cells:
        if code_of(cell) not in answers and code_of(cell) not in words:
            column.refuse_distinct(
                cell,
                "is not a status (1/0, true/false, yes/no, F/S, failed/suspended, exact/left/right/"
                f"interval). {_advice_on_unknown(column, beside_bounds)}",
            )
    kinds = []
    for cell in cells:
        code = code_of(cell)
        # F may also be false, and S may be sí.
        if code in {"f", "s"} - set(answers) and codes & set(answers):
            column.refuse_distinct(cell, "is ambiguous among yes and no; give failed_code=CODE")
        if code not in answers:
            kinds.append(words[code])
        elif yes_is_failed is None:
            raise DataError(
                f"the name of column {name} does not say whether 1 or yes is a failure. If it is, "
                f"give event={name}; if not, censored={name}"
            )
        else:
            kinds.append(FAILED if answers[code] == yes_is_failed else CENSORED)
    return np.array(kinds, np.int8)[rows]
