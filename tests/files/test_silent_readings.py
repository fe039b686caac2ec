"""Tables in which a column or a meaning could be mistaken. Any other warning fails a test."""

import itertools
import re
import warnings

import numpy as np
import pytest
from sheets import INF, read, resaved, rows

import lifelihood as lh
from lifelihood.files.evidence import chance_of_order

PLAIN = [(5, 5), (7, 7), (9, INF)]
LOW = [(-INF, 0.5), (0.8, 0.8), (-INF, 0.5), (1.3, 1.3), (2.1, 2.1)]
SPANS = "2020-01-01,2020-01-06,1|{},2020-02-01,2020-02-08,1|{},2020-03-01,2020-03-10,0"
DATED = "480," + SPANS.format(960, 240)
FATIGUE = "61|88|132|174|209|265|341|418"


def said(text, **options):
    """Every warning or the refusal, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            read(text, **options)
        except lh.DataError as error:
            return str(error)
    return "\n".join(str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("size_gb,first_date,last_date,failed|" + DATED, PLAIN),
        ("size,first_date,last_date,failed|GB,,,-|" + DATED, PLAIN),
        ("Capacity (TB),Commissioned,Last seen,failed|" + DATED, PLAIN),
        ("Reading,made,checked,failed|5," + SPANS.format(7, 9), PLAIN),
        ("Conc|<0.5|0.8|≤0.5|1.3|2.1", LOW),
        ("Sign,Value|<,0.5|=,0.8|<,0.5|=,1.3|,2.1", LOW),
        ("Value,Flag,Censored|0.5,BDL,1|0.8,,0|0.5,<LOD,1|1.3,,0|2.1,,0", LOW),
        ("hours,failed|<3,1|5,1|>9,0|9,0", [(-INF, 3), (5, 5), (9, INF), (9, INF)]),
        ("Cycles|5|7|>9", PLAIN),
        ("Hours,Status,Age group|5,F,<40|7,F,>40|9,S,<40", PLAIN),
        ("Hours,Status,Downtime|5,F,20.5|7,F,11.5|9,S,0", PLAIN),
        ("Pump age,Status,Flow|5,F,20.5|7,F,11.5|9,S,14.5", PLAIN),
    ],
)
def test_what_the_table_settles_is_read_rightly(text, expected):
    for source in resaved(text):
        assert rows(lh.read(source)) == expected


@pytest.mark.parametrize("time", ["Value", "Reported"])
def test_a_value_that_is_reported_below_a_limit_is_left_censored(time):
    text = "Reported,Value,Censored|<0.5,0.5,T|0.8,0.8,F|<0.5,0.5,T|1.3,1.3,F|2.1,2.1,F"
    assert rows(read(text, time=time)) == LOW


@pytest.mark.parametrize("name", ["futime", "Survival", "Follow-up (days)", "stime", "survTime"])
@pytest.mark.parametrize("age", ["age", "Rubber Age", "Age (years)"])
def test_follow_up_comes_before_an_age(name, age):
    text = f"{age},{name},status|61.5,5,1|48,7,1|70,9,0"
    with pytest.warns(UserWarning, match=re.escape(f"time={age!r}")):
        assert rows(read(text)) == PLAIN
    assert rows(read(text, covariates=age)) == PLAIN


ENTRIES = "0.6,3.3,1|2.4,6.1,0|1.1,1.9,1|3.7,7.2,0|0.2,4.4,1|4.5,5.3,1|2.9,8.6,0|1.8,2.7,1"
LATE = "|".join(f"{t - 0.5 - t % 3},{t},{t % 2}" for t in range(30, 3, -2)).replace(",0", ",1", 5)
BELOW = "0.5,1|0.8,0|0.5,1|1.3,0|2.1,0"


@pytest.mark.parametrize(
    ("text", "advice", "expected"),
    [
        ("Flow (l/s),a,b,failed|" + DATED, {"start": "a", "end": "b"}, PLAIN),
        ("Warranty months,a,b,failed|" + DATED, {"start": "a", "end": "b"}, PLAIN),
        ("age,week,event|27,5,1|18,7,1|19,9,0", {"time": "week"}, PLAIN),
        ("Age at install,Z,event|2.5,5,1|1,7,1|30,9,0", {"time": "Z"}, PLAIN),
        ("T,Nf,event|85,5,1|85,7,1|60,9,0", {"time": "Nf"}, PLAIN),
        ("age,Z,event|27,5,1|18,7,1|19,9,0|33,9,0", {"time": "Z"}, [*PLAIN, (9, INF)]),
        ("time,status|5,1|7,2|9,0", {"cause": "status", "censored_code": 0}, PLAIN),
        ("time,event|5,3|7,2|9,0", {"cause": "event", "censored_code": 0}, PLAIN),
        ("time,D|5,1|7,2|9,0", {"cause": "D", "censored_code": 0}, PLAIN),
        ("time,Mode|5,4|7,3|9,0", {"cause": "Mode", "censored_code": 0}, PLAIN),
        ("Value,Censored|" + BELOW, {"censored_side": "left"}, LOW),
        ("Lead (mg/L),Censored|0.5,1|0.2,0", {"censored_side": "left"}, [LOW[0], (0.2, 0.2)]),
        ("V,Censored,Note|0.5,1,ND|0.2,0,", {"censored_side": "left"}, [LOW[0], (0.2, 0.2)]),
    ],
)
def test_a_doubt_names_the_options_that_read_the_table(text, advice, expected):
    message = said(text).replace("'", "")
    assert all(f"{name}={value}" in message for name, value in advice.items()), message
    assert rows(read(text, **advice)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size_gb,failed|480,1|960,0", "only because no other holds numbers"),
        ("Year,failed|2019,1|2021,0", "only because no other holds numbers"),
        ("Volts,Fail date|25,2019-01-01|50,2019-03-01", "only because no other holds numbers"),
        ("ageentry,age,death|782,909,1|1020,1128,1|856,969,0", "entry='ageentry'"),
        ("tstart,tstop,status|0,9,1|3,11,1|5,6,0", "entry='tstart' time='tstop'"),
        ("Cycles,Failure Mode|123,a|251,b|377,a|1000,a|1000,a|1000,a", "runout=1000"),
        ("Load,Kilocycles|40,|38,", "time='Kilocycles'"),
        ("Flow,Runtime,failed|48,5 h,1|96,9 h,0", "time='Runtime'"),
        ("Cycles,Remarks|5,weld|7,grip|8,root|9,did not fail", "no status was found"),
        ("Value,Lab,Note|0.5,a,less than|0.7,b,x|0.9,c,y", "write < or >"),
        ("hours,status|<5,Suspended|7,Failed", "row 2.*contradicts"),
        ("hours,failed|5,1|>7,1", "row 3.*contradicts"),
        ("100 120|200 340", "delimiter='space'"),
        ("lower upper|5 7|  9", "row 3 is short"),
    ],
)
def test_other_doubts(text, message):
    assert re.search(message, said(text))


@pytest.mark.parametrize(
    ("name", "body"),
    [("W", ENTRIES), ("t0", ENTRIES), ("Enrolled", ENTRIES), ("Vorlauf", LATE)],
)
def test_an_entry_age_under_another_name(name, body):
    text = f"{name},T,event|{body}"
    assert f"entry={name!r}" in said(text)
    entries = [float(row.split(",")[0]) for row in body.split("|")]
    assert read(text, entry=name).entry.tolist() == entries


def test_a_date_on_which_watching_began():
    text = "start,Monitored from,end|2020-01-01,2020-01-04,2020-01-09"
    assert "entry='Monitored from'" in said(text)
    assert read(text, entry="Monitored from").entry == 3


def test_the_chance_of_an_order_is_a_share_of_all_pairings():
    earlier, later = np.array([0, 2, 2, 4, 1, 5]), np.array([1, 2, 6, 5, 3, 7])
    share = np.mean([np.all(earlier <= order) for order in itertools.permutations(later)])
    assert chance_of_order(earlier, later) == pytest.approx(share)


@pytest.mark.parametrize(
    ("text", "stop", "running"),
    [
        (f"Kilocycles|{FATIGUE}|500|500|500|500|500", 500, 5),
        (f"Kilocycles|{FATIGUE}|500|500", 500, 2),
        (f"Hours|{FATIGUE}|672|672|672", 672, 3),
        (f"Cycles|{FATIGUE}|1e7", 1e7, 1),
        (f"Cycles|{FATIGUE}|10000012|10000340|10000007", 10000007, 3),
        ("Hours,Count|120,1|340,2|410,1|1000,46", 1000, 46),
    ],
)
def test_runouts_with_no_status(text, stop, running):
    assert f"runout={stop:.0f};" in said(text)
    data = read(text, runout=stop)
    assert data.count[data.upper == INF].sum() == running
    assert np.all(read(text, runout=INF).upper < INF)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,event|5,1|9,0", {"runout": 9}),
        ("lower,upper|5,9", {"runout": 9}),
        ("time|5|9", {"censored_side": "left"}),
    ],
)
def test_an_option_that_cannot_apply_is_refused(text, options):
    with pytest.raises(lh.DataError, match=next(iter(options))):
        read(text, **options)


@pytest.mark.parametrize("digits", [0, 2])
def test_ordinary_tables_seldom_get_a_warning(digits):
    generator, warned = np.random.default_rng(0), []
    for size in [6, 15, 40, 300] * 10:
        lives = np.ceil(generator.weibull(2, size) * 60 * 10**digits) / 10**digits
        x, failed = generator.uniform(1, 40, size).round(2), generator.integers(0, 2, size)
        lines = (",".join(map(str, row)) for row in zip(lives, failed, x, strict=True))
        warned += [said("hours|" + "|".join(map(str, lives)))]
        warned += [said("hours,failed,Flow|" + "|".join(lines))]
    assert sum(map(bool, warned)) <= 2, set(warned)


NUMBERED = {"time": 1, "event": 2}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("# Rig 2|# time, failed|5\t1|7\t1|9\t0", {}),
        ("# Rig 2|# load, runout|5\t1|7\t1|9\t0", {"header": 0, **NUMBERED}),
        ("# time event|5 1|7 1|9 0", {}),
        ("# time,event|5,1|7,1|9,0", {}),
        ("% 2024-01-05, 85|time,event|5,1|% second day|7,1|9,0|// the end", {}),
        ("# Pumps, lab 3|time,event|5,1|  # checked, fine|7,1|9,0", {"header": 2}),
        ("# rig 2|5 1  # weld|7 1|9 0", NUMBERED),
        ("#,time,event|1,5,1|2,7,1|3,9,0", {}),
        ("Pumps|#,time,event|1,5,1|2,7,1|3,9,0", {}),
        ("unit,time,event|#1,5,1|#2,7,1|#3,9,0", {}),
        ("lot,time,event|a,5,1|#N/A,7,1|b,9,0", {}),
        ('time,event,note|5,1,"see|# 3"|7,1,|9,0,', {}),
        ("5 1|7 1|9 0", NUMBERED),
        ("  5   1 |  7 \t 1|  9   0", {**NUMBERED, "delimiter": "space"}),
        ("Specimen Laufzeit failed|a 5 1|b 7 1|c 9 0", {}),
        (
            "Pump test|Time (h)    Status|5           Failed|7           Failed|9    Still running",
            {},
        ),
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_comments_and_spaces(text, options, newline):
    assert rows(read(text.replace("|", newline), **options)) == PLAIN


def test_spaces_between_thousands_are_not_delimiters():
    assert read("Failure time|1 200|13 400").lower.tolist() == [1200, 13400]


def test_a_row_behind_a_comment_mark_is_never_passed_in_silence():
    with pytest.warns(UserWarning, match="row 3 looks like data.*skipped"):
        assert rows(read("time,event|5,1|#6,1|7,1|9,0")) == PLAIN
    with pytest.warns(UserWarning, match="row 3 looks like data.*read"):
        assert rows(read("unit,time,event|A1,5,1|#2,7,1|A3,9,0")) == PLAIN
    assert "row 4, column 'time'" in said("# note|time,event|5,1|x7,1")


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('time,failed,count|5,1,3|9,0,"1,200"', {}, [(5, 5, 3), (9, INF, 1200)]),
        ("time;failed;count|1.500;1;3|2.000;0;1.200", {}, [(1500, 1500, 3), (2000, INF, 1200)]),
        ('Month,Shipped,Feb|Jan,"1,200",3', {"layout": "nevada"}, [(0, 1, 3), (1, INF, 1197)]),
    ],
)
def test_a_count_is_whole_so_its_mark_separates_thousands(text, options, expected):
    assert rows(read(text, **options)) == expected
    assert "ambiguous" in said("time;count|5;1,000|9;12,000")
