"""The field's own layouts, each saved in several ways. Any warning fails a test."""

import datetime
import re
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sheets import INF, edited, read, resaved, rows, workbook

import lifelihood as lh

ONE_OF_EACH = [(5, 5), (-INF, 3), (4, 6), (9, INF)]
NO_INTERVAL = [(5, 5), (-INF, 3), (9, INF)]
FAILED_AND_RUNNING = [(5, 5), (7, 7), (9, INF)]
INSPECTED = [(0, 5, 6), (5, 10, 2), (10, INF, 15)]
FORMS = [
    ("Hours,Censoring Indicator|5,Exact|3,Left|9,Right", NO_INTERVAL),
    ("Hours,Censor Type|5,E|3,L|9,R", NO_INTERVAL),
    ("Hours,Type|5,Failure|3,Left-censored|9,RightCensored", NO_INTERVAL),
    ("Hours,Censoring|5,None|3,left|9,right", NO_INTERVAL),
    ("Hours,Failed,Censoring|5,1,Exact|3,1,Left|9,0,Right", NO_INTERVAL),
    ("Hours,Result,Censoring Code|5,Fail,Exact|3,Fail,Left|9,Pass,Right", NO_INTERVAL),
    ("Hours,Status|3,Left|9,Right", NO_INTERVAL[1:]),
    ("Hours Lower,Hours Upper,Status|5,5,Exact|3,3,Left|4,6,Interval|9,9,Right", ONE_OF_EACH),
    ("Lower Time (h),Upper Time (h),Kind|5,,E|0,3,L|4,6,I|9,0,R", ONE_OF_EACH),
    ("HoursL,HoursU,State|5,5,F|,3,F|4,6,F|9,9,S", ONE_OF_EACH),
    ("lower,upper,event|5,5,1|,3,1|4,6,1|9,9,0", ONE_OF_EACH),
    ("lower,upper,censored|5,5,0|,3,1|4,6,1|9,,1", ONE_OF_EACH),
    ("Strength Lower (ksi),Strength Upper (ksi)|5,5|,3|4,6|9,", ONE_OF_EACH),
    ("min_cycles,max_cycles|5,5|,3|4,6|9,", ONE_OF_EACH),
    ("Start,End|5,5|*,3|4,6|9,*", ONE_OF_EACH),
    ("Start Time,End Time,Censoring|5,5,Exact|3,3,Left|4,6,Interval|9,9,Right", ONE_OF_EACH),
    ("Start,End,Frequency|0,5,6|5,10,2|10,*,15", INSPECTED),
    ("Interval Start,Interval End,Qty|0,5,6|5,10,2|10,,15", INSPECTED),
    (
        "Number in State,Last Inspected,State F or S,State End Time (hr),Subset ID"
        "|6,0,F,5,a|2,5,F,10,a|15,5,S,10,a",
        INSPECTED,
    ),
    ("Hours,Previous Inspection (h),Failed,N|5,0,1,6|10,5,1,2|10,,0,15", INSPECTED),
    ("Kilometers,Status,Side|5,Failed,Left|7,Failed,Right|9,Suspended,Left", FAILED_AND_RUNNING),
    ("Distance,Verdict,Side|5,Failed,Left|7,Failed,Right|9,Censored,Left", FAILED_AND_RUNNING),
    ("Hours,Side|5,Left|7,Right|8,Left|9,Right", [(t, t) for t in (5, 7, 8, 9)]),
    ("Hours,Lower Spec,Upper Spec|5.5,1.5,9.5", [(5.5, 5.5)]),
    ("Cycles,Failure Mode|5,1|7,2|9,Censored", FAILED_AND_RUNNING),
    ("Cycles,Failure Mode|5,Wear|7,C|9,Suspended", FAILED_AND_RUNNING),
    ("Cycles,Cause|5,Wear|7,Crack|9,Censored (end of test)", FAILED_AND_RUNNING),
    ("Failures,Suspensions|5,9|7,", FAILED_AND_RUNNING),
    ("Right Censored (h),Failure Times (h)|9,5|,7", FAILED_AND_RUNNING),
    ("Unit,Hours at failure,Hours at suspension|a,5,|b,,9|c,7,", FAILED_AND_RUNNING),
    ("Failures,Suspensions|5,|7,", FAILED_AND_RUNNING[:2]),
    ("Time,Status|hours,|5,F|7,F|9,S", FAILED_AND_RUNNING),
    ("Run,Temp,Failed|[h],°C,(1/0)|5,80,1|7,80,1|9,80,0", FAILED_AND_RUNNING),
    ("Kilometers,Status|-,-|5,F|7,F|9,S", FAILED_AND_RUNNING),
    ("Hours Lower,Hours Upper|h,h|5,5|7,7|9,", FAILED_AND_RUNNING),
]


@pytest.mark.parametrize(("text", "expected"), FORMS)
def test_a_form_is_read_however_it_is_saved(text, expected):
    for source in resaved(text):
        assert rows(lh.read(source)) == expected
    names, *cells = (line.split(",") for line in text.split("|"))
    assert rows(lh.read(pd.DataFrame(cells, columns=names))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Test,Pumps|h,Censored|5,Failed|7,Failed|9,Censored",
        "Hours,Status,Defect,Grade|5,F,none,E|7,F,scratch,I|9,S,none,L",
        "Distance,Verdict,Side,Note|5,Failed,Left,|7,Failed,Left,late|9,Suspended,Left,*",
        "Hours,Status,F,S|5,F,1.5,2.5|7,F,3.5,9.5|9,S,80,70",
    ],
)
def test_other_columns_and_titles_are_not_taken_for_these_forms(text):
    assert rows(read(text)) == FAILED_AND_RUNNING


def test_truncation_under_a_qualified_name():
    text = "Hours,Status,Truncation Hours,Truncation Indicator|5,Failed,2,Left|9,Right,1,None"
    for source in resaved(text):
        assert lh.read(source).entry.tolist() == [2, -INF]


@pytest.mark.parametrize(
    ("text", "options", "entry", "cutoff"),
    [
        ("Hours,Truncation Hours,Truncation Type|5,2,Left|5,5,Right", {}, [2, -INF], [INF, 5]),
        ("Hours,Right Truncation Hours|5,5|6,", {}, None, [5, INF]),
        ("Hours,Truncation (right),Entry|5,7,1|6,8,2", {}, [1, 2], [7, 8]),
        ("Hours,Cutoff|5,7|6,8", {}, None, [7, 8]),
        ("Hours,Window|5,7|6,7", {"cutoff": "window"}, None, [7, 7]),
        ("Start,End,Seen by|2024-01-01,2024-01-06,2024-01-09", {"cutoff": "Seen by"}, None, [8]),
        ("Hours,Status,Cutoff|5,F,7|7,S,7", {}, None, None),
    ],
)
def test_right_truncation(text, options, entry, cutoff):
    data = read(text, **options)
    limits = [None if column is None else column.tolist() for column in (data.entry, data.cutoff)]
    assert limits == [entry, cutoff]


def test_one_cutoff_for_all_may_be_the_end_of_a_test():
    with pytest.warns(UserWarning, match="taken as right truncation"):
        assert read("Hours,Cutoff|5,7|6,7").cutoff.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Hours,Trunc Hours,Trunc Type|5,5,R", {"entry": "Trunc Hours", "ignore": "Trunc Type"}),
        ("Hours,RightTruncation|5,5", {"entry": 2}),
        ("Hours,Right truncated|5,1|6,0", {}),
        ("Hours,Status,Right Truncation Hours|5,F,7|7,S,7", {}),
    ],
)
def test_right_truncation_is_never_an_entry_or_passed_over(text, options):
    with pytest.raises(lh.DataError, match="right truncation") as caught:
        read(text, **options)
    assert "entry=" not in str(caught.value) and "ignore=" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hours,Status|5,Interval|9,Right", "needs two times"),
        ("lower,upper,status|4,6,Right|1,2,Interval", "row 2.*contradicts the bounds"),
        ("lower,upper,status|4,6,Failed|7,,Failed", "row 3.*contradicts the bounds"),
        ("lower,upper,status|5,5,Failed|0,6,Censored", "either side"),
        ("lower,upper,status|5,5,1|3,3,2|4,6,3|9,9,0", "Write the statuses as"),
        ("lower,upper,Censoring Code|3,3,Lfet|9,9,Right", "row 2.*'Lfet' is not a status"),
        ("Failures,Suspensions|5,9|inf,|7,", "row 3.*not a number"),
        ("Status,Final||Position,s|L,194|R,1246|F,1738", "row 3"),
        ("x,y,x_event|1,2,Left", "only right-censored"),
        ("Lower (h),Upper (days)|1,2", "different units"),
        ("Cycles,Failure Mode|5,Wear|7,|9,Censored", "row 3.*needs a failure mode"),
        ("Failure time,Censoring time|5,9|7,6", "lists of different units"),
        ("2100,Failed,Left|3400,Failed,Right|5200,Suspended,Left", "no names"),
        ("Distance,Verdict,Side|21OO,Failed,Left|3400,Failed,Left|5,Failed,Left", "row 2.*21OO"),
        ("Distance,Verdict,Side|,Failed,Left|3400,Failed,Left", "row 2.*empty cell"),
        ("Distance,Verdict,Side|5,Failed,Left|abc,Failed,Left|7,Failed,Left", "row 3.*abc"),
        ("5,Failed|time,status|7,Failed|9,Suspended", "row 1 above it looks like data"),
        ("start,end|2024-01-01 08.5,2024-01-02", "not a date"),
        ("start,end|2024-01-01 08:00 IST,2024-01-02 08:00 UTC", "IST may stand for several"),
        ("start,end|15-Mar-35,15-Mar-99", "two-digit year"),
    ],
)
def test_what_would_be_wrong_is_refused(text, message):
    with pytest.raises(lh.DataError, match=message) as caught:
        read(text)
    assert "ignore=" not in str(caught.value)


def first_advice(message):
    """The options in the first clause of a message that names any."""
    clause = next(part for part in str(message).split(";") if re.search(r"\w='", part))
    return dict(re.findall(r"(\w+)='([^']*)'", clause))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,event,n_events|5,1,6|10,0,15", [(5, 5, 6), (10, INF, 15)]),
        ("time,event,Stueck|5,1,1|7,1,3|10,0,15", [(5, 5, 1), (7, 7, 3), (10, INF, 15)]),
        ("time,event,Vorher,count|5,1,0,6|10,1,5,2|10,0,10,15", INSPECTED),
        ("time,event,Hours when last looked at,count|5,1,0,6|10,1,5,2|10,0,,15", INSPECTED),
        ("Life,Hours run,Failed|5,5,1|7,7,1|30,9,0", FAILED_AND_RUNNING),
        ("a,b|5,5|7,7|9,", FAILED_AND_RUNNING),
        ("time,failures|5,6|10,3", [(5, 5, 6), (10, 10, 3)]),
        ("lower,upper,failed units|0,5,6|5,10,2|10,,15", INSPECTED),
        ("Week,Failures,Suspensions|5,6,|10,,15", [(5, 5, 6), (10, INF, 15)]),
        ("Cycles,Status|5,Wear|7,Crack|9,Censored", FAILED_AND_RUNNING),
        ("Cycles,Befund|5,Wear|7,Crack|9,Censored", FAILED_AND_RUNNING),
        ("Hours,Test|5,Fail|7,Fail|9,Pass", FAILED_AND_RUNNING),
        ("Month,Sold,Feb,Mar|Jan,10,1,0|Feb,5,,0", [(0, 1, 1), (2, INF, 9), (1, INF, 5)]),
        ("Reading,Status,Max hours|5,F,9|7,F,9|9,S,9", FAILED_AND_RUNNING),
        ("Hours,Mode|5,C|7,C|9,Running", FAILED_AND_RUNNING),
    ],
)
def test_a_doubt_is_raised_and_following_its_advice_reads_the_file(text, expected):
    with pytest.raises((lh.DataError, UserWarning)) as caught:
        read(text)
    advice = first_advice(str(caught.value).replace("give time=COLUMN if one is", ""))
    assert rows(read(text, **advice)) == expected


def test_given_codes_do_not_make_a_left_censored_unit_exact():
    text = "Hours,Status|5,Failed|3,Left|9,Out"
    assert rows(read(text, censored_code="Out")) == NO_INTERVAL
    assert rows(read("Hours,Status|3,Left|9,Right", censored_code="Right")) == NO_INTERVAL[1:]
    assert rows(read("Hours,Status|5,Dead|9,Left", failed_code="Dead")) == [(5, 5), (9, INF)]


def test_units_that_reach_the_stop_are_not_failures_in_silence():
    text = "Hours,Limit|5,9|7,9|9,9"
    with pytest.warns(UserWarning, match="'Limit' may be when the test stopped"):
        read(text)
    assert rows(read(text, ignore="Limit")) == [(5, 5), (7, 7), (9, 9)]
    assert rows(read("Hours,Limit,Failed|5,9,1|7,9,1|9,9,0")) == FAILED_AND_RUNNING
    assert rows(read("Hours,Limit|5,9|7,9")) == [(5, 5), (7, 7)]


def test_a_letter_among_modes_may_be_declared_a_survivor():
    assert rows(read("Hours,Mode|5,F|7,C|9,Running", event="Mode")) == [(5, 5), (7, INF), (9, INF)]


def test_a_unit_that_recurs_gets_a_warning():
    with pytest.warns(UserWarning, match="'Unit ID' has 'a' in 2 rows.*not life data"):
        read("Unit ID,Hours|a,5|b,6|a,9")
    assert read("System No,Device No,Hours|1,1,5|1,2,6|2,1,9").size == 3
    assert read("Specimen,Lot,Hours,Failed|1,a,5,1|2,a,6,1|1,b,9,0").size == 3
    assert read("id,entry,time,event|a,0,5,0|a,5,9,1").size == 2


def test_causes_and_covariates():
    text = "Hours,Failure Mode,Temp,Lot,Rig|5,Wear,40.5,b,x|7,Crack,NA,,y|9,Censored,60,a,x"
    for source in resaved(text):
        data = lh.read(source, covariates=["Temp", "Lot"])
        assert [label and label.title() for label in data.cause] == ["Wear", "Crack", None]
        assert_array_equal(data.covariates["Temp"], [40.5, np.nan, 60])
        assert [label and label.lower() for label in data.covariates["Lot"]] == ["b", None, "a"]
    groups = read(text, covariates="Temp", by="Rig")
    assert list(groups["x"].cause) == ["Wear", None]
    assert list(groups["x"].covariates["Temp"]) == [40.5, 60]
    assert list(read("t;v|5;1,5|7;2", covariates="v").covariates["v"]) == [1.5, 2]
    unknown = read("time,event,why|5,1,|7,1,Wear|9,0,-", cause="why")
    assert (list(unknown.cause), rows(unknown)) == ([None, "Wear", None], FAILED_AND_RUNNING)
    assert rows(read("time,m|5,1|7,2|9,0", cause="m", censored_code=0)) == FAILED_AND_RUNNING
    frame = pd.DataFrame({"time": [1, 2], "grade": pd.Categorical([3, 1], [3, 2, 1])})
    assert list(lh.read(frame, covariates="grade").covariates["grade"]) == ["3", "1"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,Failure Mode|5,Wear|9,Heil", {}, "each of 'Wear', 'Heil' was taken as a failure"),
        ("time,why|5,Wear|9,", {"cause": "why"}, "taken as a unit still running"),
        ("time,event,why|5,1,Wear|9,0,Wear", {"cause": "why"}, "row 3.*disagrees"),
        ("time,v|5,1|7,2|9,3x", {"covariates": "v"}, "as text, since row 4 holds '3x'"),
        ("time,last inspected|5,|9,5", {}, "row 2 has no 'last inspected'"),
        ("time,why|5,Wear|9,wear", {"cause": "why"}, "both 'Wear' and 'wear'"),
        ("time,entry,Trunc Type|5,1,Rechts", {}, "taken as on the left"),
        ("Month,Sold,Feb,Mar|Jan,9,1,", {"layout": "nevada"}, "'Mar' is empty"),
        ("time,Type|5,Left|9,Right", {}, "no status was found"),
    ],
)
def test_what_was_assumed_is_said(text, options, message):
    with pytest.warns(UserWarning, match=message):
        read(text, **options)


RETURNS = [(0, 1, 3), (1, 2, 1), (2, 3, 5), (0, 1, 2), (1, 2, 4), (0, 1, 6)]
RETURNS += [(3, INF, 91), (2, INF, 194), (1, INF, 294)]


@pytest.mark.parametrize(
    "text",
    [
        "Ship month,Shipped,Dec,Jan,Feb|Nov,100,3,1,5|Dec,200,,2,4|Jan,300,,,6",
        "Month,Sold,Jan-24,Feb-24,Mar-24|Jan-24,100,3,1,5|Feb-24,200,,2,4|Mar-24,300,,,6",
        "Qty,Date,2024-02,2024-03,2024-04|100,2024-01,3,1,5|200,2024-02,0,2,4|300,2024-03,0,0,6",
        "Pumps|Week,N,2024-01-08,2024-01-15,2024-01-22"
        "|2024-01-01,100,3,1,5|2024-01-08,200,-,2,4|2024-01-15,300,-,-,6",
        "Period,Shipped,2,3,4,Total|1,100,3,1,5,9|2,200,,2,4,6|3,300,,,6,6|Total,600,3,3,15,21",
        "Lot,Shipped,1,2,3|a,100,3,1,5|b,200,2,4,|c,300,6,,",
        "Monat,Menge,Mrz,Apr,Mai|Feb,100,3,1,5|Mrz,200,,2,4|Apr,300,,,6",
        "Built,Units,Q2 2024,Q3 2024,Q4 2024|Q1 2024,100,3,1,5|Q2 2024,200,,2,4|Q3 2024,300,,,6",
    ],
)
def test_a_warranty_table(text):
    for source in resaved(text):
        assert rows(lh.read(source, layout="nevada")) == RETURNS
    with pytest.raises((lh.DataError, UserWarning), match="layout='nevada'"):
        read(text)


def test_a_warranty_table_goes_by_its_labels():
    gap = read("Month,Shipped,Feb,Mar,Apr|Jan,10,,,1|Mar,20,,,2|Apr,5,,,", layout="nevada")
    assert rows(gap) == [(2, 3, 1), (0, 1, 2), (3, INF, 9), (1, INF, 18)]
    moved = read("Apr,Mar,Feb,Remarks,Shipped,Ship month|0,2,1,late,10,Jan", layout="nevada")
    assert rows(moved) == [(0, 1, 1), (1, 2, 2), (3, INF, 7)]
    for text, message in [
        ("Month,Shipped,Feb,Mar|Jan,3,2,2", "fewer than the returns"),
        ("Month,Shipped,Feb,Mar|Jan,9,1,1|Mar,9,1,1", "before the shipment"),
        ("Month,Shipped,Feb,Mar,May|Jan,9,1,1,1", "none left out"),
        ("Month,Shipped,Apr,May|Jan,9,1,1", "lacks its first returns"),
        ("Month,Shipped,Feb,Mar,Left|Jan,9,1,1,7", "'Left' is not a period"),
        ("Jan,100,3,1|Feb,200,,2", "row of names"),
    ]:
        with pytest.raises(lh.DataError, match=message):
            read(text, layout="nevada")


@pytest.mark.parametrize("machine", ["UTC", "America/New_York"])
@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2024-03-30 12:00 GMT+1", "2024-03-31 12:00 GMT+2", 23),
        ("30 Mar 2024 12:00 UTC-5", "2024-03-30T18:00:00Z", 1),
        ("2024-03-30T12:00:00.5+05:30", "Sat Mar 30 2024 12:00:00.5 GMT+0100 (CET)", 4.5),
        ("2024-03-09 12:00 EST", "2024-03-10 12:00 EDT", 23),
        ("Sat Mar 9 12:00:00 CST 2024", "2024-03-10 1:00 PM CDT", 24),
        ("15.03.2024 08.30", "15.03.2024 17.45.36", 9.26),
        ("15 Mar 2024 8.30 AM", "2024-03-15 5.45 pm", 9.25),
        ("15-Mar-68", "16/03/68", 24),
        ("31-Dec-69", "01.01.1970", 24),
        ("45366.25", "2024-03-16", 18),
        ("45366", "45367.5", 36),
    ],
)
def test_dates_mean_the_same_on_every_machine(start, end, hours, machine, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", machine)
        time.tzset()
        options = {"start": "on", "end": "off", "time_unit": "hours"}
        found = [lh.read(file, **options).upper for file in resaved(f"on,off|{start},{end}")]
    time.tzset()
    assert_allclose(found, hours)


def test_a_first_row_of_dates_and_gaps_is_not_a_row_of_units():
    assert read("start,end,load|Jan 1 2024,Jan 6 2024,N/A|2024-01-01,2024-01-08,2.5").size == 2


def test_day_numbers_and_inspection_dates():
    text = "Start date,End date|45292,45297|45292,"
    assert rows(read(text, as_of="2024-01-10")) == [(5, 5), (9, INF)]
    from_1904 = edited(
        workbook([["start", "end"], [43830, "2024-01-06"]]),
        rb"<workbookPr\b",
        b'<workbookPr date1904="1"',
    )
    assert lh.read(from_1904, start="start", end="end").upper == 5
    text = "Installed,Last inspected,Removed|2024-01-01,2024-01-05,2024-01-07"
    with pytest.warns(UserWarning, match="last_inspected='Last inspected'"):
        read(text)
    assert rows(read(text, last_inspected="Last inspected")) == [(4, 6)]


def test_durations_beside_plain_numbers():
    span = datetime.timedelta(hours=36.5)
    assert lh.read(workbook([["hours"], [span], [40]])).upper.tolist() == [36.5, 40]
    assert rows(lh.read(workbook([["lower (h)", "upper (h)"], [span, 40]]))) == [(36.5, 40)]
    with pytest.raises(lh.DataError, match=r"row 3.*time_unit='hours'"):
        lh.read(workbook([["life"], [span], [40]]))
    assert lh.read(workbook([["life"], [span], [40]]), time_unit="hours").upper[0] == 36.5


def test_formulas_that_were_never_calculated():
    def book():
        table = [["time", "censored"], [5, "=A2>6"], [7, "=A3>6"]]
        return edited(workbook(table), rb"<v ?/>|<v></v>", b"<v>0</v>")

    with pytest.raises(lh.DataError, match=r"row 2, column 'censored'.*formula.*recalculate"):
        lh.read(book())
    assert rows(lh.read(edited(book(), b'fullCalcOnLoad="1"', b""))) == [(5, 5), (7, 7)]


def test_merged_cells_apply_to_all_their_rows():
    table = [
        ["Pump test"],
        ["Temp", "Time", None, "Count"],
        [None, "Lower", "Upper", None],
        [40, 1, 5, 2],
        [None, 2, None, 3],
        [60, 7, None, 4],
        [],
    ]
    merged = ["A1:D1", "A2:A3", "B2:C2", "D2:D3", "A4:A5", "C4:C5", "B6:C6", "A6:A7"]
    data = lh.read(workbook(table, merged=merged), covariates="Temp")
    assert rows(data) == [(1, 5, 2), (2, 5, 3), (7, 7, 4)]
    assert list(data.covariates["Temp"]) == [40, 40, 60]
