"""What people call their columns, and the units that they write beside the names."""

import functools
import re


def _phrases(text: str) -> set[str]:
    return {name.replace("_", " ") for name in text.split()}


_TIME_WORDS = (
    "time times life lives lifetime lifetimes age duration ttf hours hrs days weeks months years "
    "minutes seconds cycles km miles mileage"
)
# These measure a life less surely, so a column with one of the words above comes first.
_USAGE_WORDS = (
    "kilometers kilometres distance odometer operations revolutions revs actuations starts "
    "landings shots kcycles kilocycles megacycles runtime uptime usage"
)
_NAMES = {
    "time": (
        f"{_TIME_WORDS} t exit exit_time exit_age failure_time time_to_failure survival_time "
        "state_end_time"
    ),
    "event": (
        "event events status failed failure fail observed dead died death delta broken "
        "event_observed failure_status event_status event_flag failure_flag event_indicator"
    ),
    "censored": (
        "censored suspended suspension survived running alive right_censored still_running "
        "not_failed censored_flag"
    ),
    # Statuses in which 1 is as often one thing as the other.
    "status": "cens censor censoring c state result outcome condition f_s f_or_s fs state_f_or_s",
    "lower": "lower left l lo low from time1 lower_bound lower_time time_lower left_time",
    "upper": "upper right r u hi high to time2 upper_bound upper_time time_upper right_time",
    "count": (
        "count counts n qty quantity freq frequency units number_of_units number_in_state "
        "number_in_group"
    ),
    "entry": "entry enter entry_time entry_age entry_date age_at_entry truncation left_truncation",
    "cutoff": "cutoff cut_off",
    "start": (
        "start started begin installed start_date date_start start_time install_date "
        "installation_date date_installed in_service in_service_date"
    ),
    "end": (
        "end ended stop removed end_date date_end end_time stop_date stop_time removal_date "
        "date_removed failure_date fail_date date_failed"
    ),
    "x": "x x_time time_x",
    "y": "y y_time time_y",
    "failures": "failures replacements",
    "units": "units positions",
    "duration": "duration",
    "limit": "limit spares",
}
NAMES = {role: _phrases(text) for role, text in _NAMES.items()}
_BY_LETTERS = {name.replace(" ", ""): name for names in NAMES.values() for name in names}

# Names as they stand once words of time and scale are taken out: see `has_core`.
_CORES = {
    "entry": "entry truncation trunc left_truncation truncation_left left_truncated left_trunc",
    "last_inspected": (
        "last_inspected last_inspection last_insp previous_inspection prev_inspection "
        "prior_inspection last_checked last_check previous_check last_ok last_good last_seen_ok "
        "last_seen_working last_known_good last_good_inspection last_passed"
    ),
    "failures": "failures failure failed fails fail f",
    "suspensions": (
        "suspensions suspension suspended susp censored censoring censor right_censored survivors "
        "survived unfailed running runouts runout s"
    ),
}
CORES = {role: _phrases(text) for role, text in _CORES.items()}

# Words that make two otherwise equal names a lower and an upper bound. The later ones say so less
# plainly, and count only beside a word of time or where the cells bear them out.
BOUND_WORDS = (
    ("lower", "upper"),
    ("lb", "ub"),
    ("low", "high"),
    ("lo", "hi"),
    ("l", "u"),
    ("l", "r"),
    ("left", "right"),
    ("from", "to"),
    ("min", "max"),
    ("start", "end"),
    ("begin", "end"),
)

# The ways to write each unit of life.
_UNITS = {
    "seconds": "s sec secs second seconds",
    "minutes": "min mins minute minutes",
    "hours": "h hr hrs hour hours",
    "days": "d day days",
    "weeks": "wk wks week weeks",
    "months": "mo month months",
    "years": "yr yrs year years",
    "cycles": "cyc cycle cycles",
    "km": "km kilometers kilometres",
    "miles": "mi mile miles",
}
_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_OTHER_UNITS = _phrases(
    f"{_USAGE_WORDS} ms kh khr std c f k degc degf deg v kv mv a ma w kw pa kpa mpa gpa psi ksi "
    "bar n kn nm lb lbf kg mm m hz rpm rh mb gb tb pcs units yyyy"
)
_SCALES = _phrases("thousands thousand millions million hundreds 1000 1000s x")
_FILLERS = _phrases(f"{_TIME_WORDS} {_USAGE_WORDS} h hr of in at to") | _SCALES

_ONE_UNIT = (
    "unit|system|device|machine|asset|equipment|vehicle|engine|pump|specimen|sample|item|subject|"
    "patient|component|truck|car|aircraft|motor|valve|drive"
)
_TAG = "id|identifier|no|nr|num|number|serial|sn|s n|vin|tag|name"
# Words that hint at a role anywhere in a name.
_HINTS = {
    "time": rf"\b({_TIME_WORDS.replace(' ', '|')})\b",
    "usage": rf"\b({_USAGE_WORDS.replace(' ', '|')})\b",
    "censored": r"censor|\bcens\b|suspen|\b(running|survived|alive)\b",
    "censoring": r"censor|\bcens\b",
    "status": r"status|\b(events?|fail(ed|ures?|s)?|state|outcome|result|dead|died|death)\b",
    "cause": r"mode\b|\b(modes|causes?|mechanism|defect|fault)\b|fail.*(type|reason|code)"
    r"|(type|reason).* fail",
    "count": r"\b(counts?|qty|quantity|freq|frequency)\b|^(number|num|weights?)$|^(number|no) of\b",
    "tally": r"^(n|nb|num|no|number) ?(events|fail|unit|obs|item|part|cens|susp)|^(n|nb) \w"
    r"|\b(failures|units|pcs|pieces|amount|total|many|multiplicity|wt|anzahl|nombre|cantidad)\b"
    r"|\b(reps|repeats|(group|sample) size)\b",
    "entry": r"\bentry\b|truncat|\btrunc\b",
    "truncation": r"trunc",
    "cutoff": r"\b(right|upper|r|rt) ?trunc|trunc\w*( \w+)? (right|upper|r)\b",
    "last_inspected": r"inspect|\b(insp|last|prev|previous|prior|ok|good|seen)\b",
    "shipped": r"\b(ship\w*|sold|sales|produced|production|built|delivered|volume|in service)\b",
    "period": r"\b(date|day|week|month|quarter|year|period)\b",
    "label": r"\b(id|no|nr|number|serial|index|unit|item|row|sample|specimen|unnamed)\b|^$",
    "identifier": rf"^({_ONE_UNIT})( ?({_TAG}))*$|^(id|identifier|serial|sn|s n|vin)( ?({_TAG}))*$",
    "side": r"\b(side|position|pos|location|hand|wheel|eye|wing|direction)\b",
    # The life, as studies of survival call it. In their tables an age is a covariate.
    "follow_up": r"^((fu|s|surv|survival|os|pfs|obs|event|fail|follow ?up) ?time|survival|lenfol"
    r"|follow ?up|tte)( (in )?(days|weeks|months|years|hours))?$",
    # Looser words for a life.
    "lasting": r"time|surv|dur\b|durat|life|follow|elapsed|tenure|expos|endur|lasted|span\b|service"
    r"|\b(day|week|month|year|hour|cycle|period|length|run|fu|os|pfs|rfs|dfs|nf|y|tt\w|tbf|t\d)\b",
    # Times that are not how long the unit lasted.
    "other_time": r"\b(warranty|rated|design|nominal|planned|target|expected|repair|down|lead|cure"
    r"|curing|dwell|soak|aging|ageing|storage|burn in|(dis|pre|re)?charge|initial|baseline)\b"
    r"|\bat (install|start|purchase|diagnos|enrol|surgery)",
    # What describes a unit, and is seldom what is measured of it.
    "attribute": r"\b(size|capacity|[gtm]b|bytes|price|cost|mass|kg|diameter|thickness|width|height"
    r"|rating|power|kw|hp|rpm|firmware|version|zip|latitude|longitude|(model|build) year)\b"
    r"|^year (of )?(built|made|manufacture)",
    "beginning": r"\b(first|initial|since|from|in|birth|born|prior|baseline)\b|start|begin|install"
    r"|commission|deploy|enrol|enter|entry|purchase|deliver|activat|fitted",
    "ending": r"\b(last|final|end|ended|until|out|death)\b|stop|remov|retire|fail|scrap|replac",
    "watching": r"\b(first|since|from)\b|start|begin|began|enrol|enter|monitor|observ|track",
    "entry_symbol": r"^([ta]|age|time) ?(0|in|start)$",
    "below": r"non ?detect|\b(bdl|lod|loq|mdl|detection limit|below|less than)\b|left ?cens"
    r"|^(is )?detect(ed)?( flag)?$|qualifier",
    "concentration": r"\b(conc|concentration|pp[mb]|[mnuμ]g (l|ml|kg|m3))\b",
    "coding": r"\b(type|code|reason)\b",
    # What a unit was made of or run at, which no role is mistaken for.
    "condition": r"temp|degrees|volt|stress|humid|pressure|\b(deg|load|current|speed|rpm|batch|lot|"
    r"plant|site|vendor|supplier|group|type|design|model|level|line|rig|shift|operator|subset|"
    r"spool|grade|stage|class|station|position|cavity|code)\b",
}
SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median|summe|gesamt)\W*", re.I)
_BRACKETED = re.compile(r"[(\[].*?[)\]]")


@functools.lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Lower-case words, with no punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def _unbracketed(name: str) -> str:
    return plain(_BRACKETED.sub(" ", name)) or plain(name)


@functools.lru_cache(maxsize=4096)
def stem(name: str) -> str:
    """A name without its unit: "Time (h)", "time_h" and "time in hours" are all "time"."""
    units = "h|hr|hrs|hours|d|days|weeks|months|years|min|minutes|sec|seconds|cycles|km|miles"
    words = re.sub(rf"^(is|has|was) | (in )?({units})$", "", _unbracketed(name))
    return _BY_LETTERS.get(words.replace(" ", ""), words)


def words_of(name: str) -> list[str]:
    """A name's words, even where they are run together, as in HOURSLOWER or HoursL."""
    time = _TIME_WORDS.replace(" ", "|")
    joined = "lower|upper|truncation"
    words = re.sub(rf"({joined})", r" \1 ", plain(name))
    return re.sub(rf"\b({time})([lur])\b", r"\1 \2", words).split()


def has_core(name: str, role: str) -> bool:
    """Whether it names this role but for a qualifier, as "Truncation Hours" does an entry."""
    core = "".join(word for word in words_of(_unbracketed(name)) if word not in _FILLERS)
    return any(core == known.replace(" ", "") for known in CORES[role])


def is_known(name: str) -> bool:
    return stem(name).replace(" ", "") in _BY_LETTERS


def hints(name: str, *roles: str) -> bool:
    return any(re.search(_HINTS[role], plain(name)) for role in roles)


def says_right_truncation(name: str) -> bool:
    return hints(" ".join(words_of(name)), "cutoff")


def unit_in(name: str) -> str | None:
    """The unit of life that a name states. A short form counts only in brackets, or as h or hr."""
    bracketed = plain(" ".join(_BRACKETED.findall(name))).split()
    spelled = [word for word in words_of(name) if word in (*_UNITS, "h", "hr", "hrs")]
    return next((_UNIT_OF[word] for word in (*bracketed, *spelled) if word in _UNIT_OF), None)


def measures_life(name: str) -> bool:
    """Whether it has a word or a unit of time, distance or use."""
    return hints(" ".join(words_of(name)), "time", "usage") or unit_in(name) is not None


def is_age(name: str) -> bool:
    """Whether age is its word for time, and it does not say that this is the age at the end."""
    return "age" in words_of(name) and not hints(name, "ending") and "exit" not in words_of(name)


def is_scaled(name: str) -> bool:
    """Whether its numbers are in thousands or the like."""
    return not _SCALES.isdisjoint(words_of(name))


def is_unit(cell: str) -> bool:
    """Whether a cell could be the unit of the column above or below it."""
    words = [word for word in plain(cell).split() if word not in {*_SCALES, "in", "of"}]
    known = bool(words) and all(word in _UNIT_OF or word in _OTHER_UNITS for word in words)
    bracketed = _BRACKETED.fullmatch(cell) and re.search(r"[^\W\d]|%", cell)
    return known or cell == "%" or bool(bracketed) or "yyyy" in words
