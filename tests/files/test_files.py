import datetime
import io
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sheets import INF, bounds, edited, read, workbook

import lifelihood as lh
from lifelihood.files.writing import write_csv
from lifelihood.runtime.atomic import replacing

TABLES = {
    "one column": ([["hours"], [1234.5], [980], [15000.25]], [[1234.5, 980, 15000.25]] * 2),
    "time and event": (
        [["time", "event", "site"], [1234.5, 1, "Köln"], [980, 0, "Zürich, N"], [15000, 1, "Oslo"]],
        [[1234.5, 980, 15000], [1234.5, INF, 15000]],
    ),
    "intervals": (
        [["lower", "upper"], [None, 1200.5], [1200.5, 2500], [2500, None]],
        [[-INF, 1200.5, 2500], [1200.5, 2500, INF]],
    ),
}


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    marks=st.sampled_from(
        [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")]
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Life test"], ["Pumps, lab 3; März", "Exported 2024-01-05", ""]]),
    spacing=st.sampled_from(["", " "]),
    case=st.sampled_from([str, str.upper, str.title]),
    gaps=st.booleans(),
)
@pytest.mark.parametrize("kind", TABLES)
def test_a_messy_file_reads_as_the_clean_one(
    kind, encoding, delimiter, marks, newline, title, spacing, case, gaps
):
    (names, *rows), expected = TABLES[kind]

    def cell(value):
        text = "" if value is None else value
        if not isinstance(text, str):
            text = f"{value:,}".translate({ord("."): marks[0], ord(","): marks[1]})
        return spacing + (f'"{text}"' if delimiter in text else text) + spacing

    lines = [delimiter.join(map(cell, row)) for row in [[*map(case, names)], *rows]]
    if gaps:
        lines[2:2] = ["", delimiter * (len(names) - 1)]
    content = newline.join([*title, *lines, ""]).encode(encoding)
    assert bounds(lh.read(io.BytesIO(content))) == expected


@pytest.mark.parametrize("kind", TABLES)
def test_workbooks_and_frames_read_alike(kind):
    (names, *rows), expected = TABLES[kind]
    padded = [["Life test"], [], *([None, *row] for row in [names, *rows])]
    frame = pd.DataFrame(rows, columns=names)
    for source in (workbook(padded), frame, frame.convert_dtypes(), frame.astype(object)):
        assert bounds(lh.read(source)) == expected


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,event|5,1|7,0", {}),
        ("time,censored|5,0|7,1", {}),
        ("Time (h),Is Censored?|5,FALSE|7,True", {}),
        ("hours_to_failure,FAILED|5,yes|7,No", {}),
        ("age,censored|5,F|7,T", {}),
        ("age,failed|5,T|7,F", {}),
        ("cycles,state|5,f|7,S", {}),
        ("life,censored|5,Failed|7,suspended", {}),
        ("id,km,remark|1,5,failed|2,7,suspended", {}),
        ("time,failed,censored|5,1,0|7,0,1", {}),
        ("time,status|5,2|7,1", {"failed_code": 2}),
        ("time,mode|5,wear|7,ok", {"event": "MODE", "censored_code": "ok"}),
        ("time,cens|5,0|7,1", {"censored": "cens"}),
        ("5,1|7,0", {"time": 1, "event": 2}),
        ("time event|5   1|7   0", {}),
        ("sep=;|time;event|5;1,0|7;0,0", {}),
        ('"","L","R"|"1",5,5|"2",7,NA', {}),
        ('time,event,note|5,1,"two|lines"|7,0', {}),
        ("start date,end date|2024-02-27,2024-03-03|2024-03-01,", {"as_of": "2024-03-08"}),
        ("start,end,status|27/02/2024,03/03/2024,F|01/03/2024,08/03/2024,S", {}),
        ("start,end,status|1/2/24,1/7/24,F|1/2/24,1/9/24,S", {"date_order": "mdy"}),
        ('start,end,failed|27 Feb 2024,"Mar 3, 2024",1|20240301,2024/3/8,0', {}),
        (
            "start,end,failed|2024-01-01 10:00,2024-01-01 15:00,1|2024-01-01,2024-01-01 7:00 AM,0",
            {"time_unit": "hours"},
        ),
        ("on,off,event|10,15,1|20,27,0", {"start": "on", "end": "off"}),
    ],
)
def test_a_failure_at_5_and_a_survivor_at_7(text, options):
    assert bounds(read(text, **options)) == [[5, 7], [5, INF]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("152.7|172", {}, [152.7, 172]),
        ("time|152,7|172", {}, [152.7, 172]),
        ("152,7|172,25", {"decimal": ","}, [152.7, 172.25]),
        ("time|1,234|2,500", {"decimal": "."}, [1234, 2500]),
        ("time|1,234|2,500", {"decimal": ","}, [1.234, 2.5]),
        ("time|1,234|0,500", {}, [1.234, 0.5]),
        ("time|1.234|2.500", {}, [1.234, 2.5]),
        ("time|1,234|1,23,456|1,000,000", {}, [1234, 123456, 1e6]),
        ("time|−1.5e-3|+2E2|.5", {}, [-1.5e-3, 200, 0.5]),
        ("serial no,strength|101,3.5|102,4", {}, [3.5, 4]),
        ("time,flag|5,1|7,0", {"ignore": "flag"}, [5, 7]),
    ],
)
def test_complete_samples(text, options, expected):
    assert bounds(read(text, **options)) == [expected] * 2


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,status|5,2|7,1", {}, "coded 1 and 2.*failed_code=2"),
        ("time,status|5,2|7,1|8,22", {"failed_code": 2}, "row 4, column 'status': '22'"),
        ("time,status|5,2|7,1", {"failed_code": 3}, "none of the given codes"),
        ("time,cens|5,1|7,0", {}, "event='cens'.*censored='cens'"),
        ("time,result|5,1|7,0", {}, "event='result'"),
        ("time,censored|5,1|7,0", {"event": "censored"}, "against its name"),
        ("censored times|5|7", {}, "which column is time"),
        ("time,flag|5,1|7,0", {}, "'flag' looks like a status"),
        ("time,flag|5,1|7,0", {"time": "time"}, "'flag' looks like a status"),
        ("time,pump status|5,up|7,down", {}, "looks like a status"),
        ("time,failed|5,S|7,N", {}, "ambiguous"),
        ("time,failed,censored|5,1,0|7,1,1", {}, "row 3.*contradicts"),
        ("lower,upper,status|1,2,3", {}, "Write the statuses as Exact"),
        ("time|1,234|980", {}, "row 2.*'1,234' is ambiguous.*decimal="),
        ("time;event|1.234;1|2.500;0", {}, "ambiguous"),
        ("time|1.5|2,5", {}, "row 3.*decimal mark"),
        ("time|15,1|25,0", {}, "a time and a status"),
        ("time,event|1,234,1", {}, "row 2 has 3 cells"),
        ("a,b|1.5,7|2.5,9", {}, "'a' and 'b' could each be the time; give time="),
        ("5,1|7,0", {}, "no names"),
        ("hours,cycles|5,80|7,90", {}, "give time="),
        ("time,time|5,80|7,90", {"time": "time"}, "2 columns are called"),
        ("time|5", {"event": "failed"}, "no column 'failed'; the columns are 'time'"),
        ("n,time|1,5|2,7|3,9", {}, "count='n'.*ignore='n'"),
        ("time,weight|5,31|7,40", {}, "count='weight'"),
        ("start,stop,event|3,5,1", {}, "entry='start' time='stop'"),
        ("start,end|01/02/2024,03/04/2024", {}, "date_order="),
        ("start,end|13/02/2024,03/14/2024", {}, "row 2, column 'end'.*not a date"),
        ("start,end|2024-01-01,Mar 2024", {}, "not a date"),
        ("start,end|2024-01-01,2024-02-01|2024-01-01,", {}, "row 3.*as_of="),
        ("start,end|2024-03-01,2024-02-01", {}, "before the start"),
        ("time|2024-03-01", {}, "is a date"),
        ("Title||time,event|5,1||7x,1", {}, "row 6, column 'time': '7x' is not a number"),
        ("12O|130|140", {}, "row 1.*'12O'"),
        ("time|abc|130", {}, "row 2.*'abc'"),
        ("130|abc|140", {}, "row 2.*'abc'"),
        ("time|150+", {}, "Mark censoring"),
        ("time|1e999", {}, "too large"),
        ("time|1_000", {}, "not a number"),
        ("time,event|5,1|,1", {}, "row 3, column 'time': the empty cell"),
        ("time,event|5,1|7,", {}, "row 3, column 'event': the empty cell"),
        ("lower,upper|5,n/a", {}, "row 2, column 'upper'"),
        ("lower,upper|1,2|5,3", {}, "row 3.*above the upper"),
        ("time,count|5,-1", {}, "row 2, column 'count'"),
        ("time,entry|5,6", {}, "row 2, column 'entry'.*after"),
        ("id,time|a,5|b,7|Total,12", {}, "row 4.*summary"),
        ('time,event,note|5,1,"|6,1,"|7,0,', {}, "row 2.*stray"),
        ('time,event,note|5,1,ok|6,1,"open|7,0,', {}, "row 3.*stray"),
        ("time,event", {}, "no rows"),
        (" |", {}, "empty"),
        ("PK\x03\x04junk", {}, "not a readable xlsx"),
        ("\0\0\1\2\0\0\0\3\0", {}, "not (a text|valid)"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, options, message):
    with pytest.raises(lh.DataError, match=message):
        read(text, **options)


def test_a_column_that_may_be_a_status_in_another_language_gets_a_warning():
    with pytest.warns(UserWarning, match="'Zustand' was not used"):
        read("time,Zustand|5,defekt|6,heil|7,heil|8,defekt")


def test_counts_entries_pairs_and_replacements():
    data = read("time,event,Qty,entry age|5,1,2,|7,0,30,3")
    assert data.count.tolist() == [2, 30] and data.entry.tolist() == [-INF, 3]
    dated = read("start,entry,end|2024-01-01,2024-01-04,2024-01-11")
    assert (dated.entry, dated.upper) == (3, 10)
    pairs = read("a,b,a_censored,event b|1,2,1,1|3,3,0,0", x="a", y="b")
    assert [pairs.x_event.tolist(), pairs.y_event.tolist()] == [[0, 1], [1, 0]]
    assert repr(read("failures,units,duration,limit|4,3,10,8")) == repr(
        lh.Replacements(4, 3, 10, 8)
    )


def test_groups_keep_their_rows_and_their_order():
    groups = read("lot,time,event|007,5,1|b,6,0|007,7,0", by="lot")
    assert {k: bounds(v) for k, v in groups.items()} == {
        "007": [[5, 7], [5, INF]],
        "b": [[6], [INF]],
    }
    with pytest.raises(lh.DataError, match=r"row 3.*needs a label"):
        read("lot,time|a,5|,6", by="lot")


def test_the_examples_are_the_data_sets():
    for name in ("bearings", "fans", "cracks"):
        found = lh.read(Path(__file__).parents[2] / "examples" / f"{name}.csv")
        assert bounds(found) == bounds(getattr(lh.datasets, name)())


def test_typed_cells():
    day = datetime.datetime(2024, 1, 2)
    rows = [
        ["Installed", "Removed", "Failed"],
        [day, day.replace(day=7), True],
        [day, "2024-01-09", False],
    ]
    assert bounds(lh.read(workbook(rows))) == [[5, 7], [5, INF]]
    frame = pd.DataFrame({"life": pd.to_timedelta([5, 7], "h"), "failed": [True, False]})
    assert bounds(lh.read(frame, time_unit="hours")) == [[5, 7], [5, INF]]
    assert bounds(lh.read(workbook([["time"], [1.234], [980]]))) == [[1.234, 980]] * 2
    with pytest.raises(lh.DataError, match="row b, column"):
        lh.read(pd.Series([5, None], ["a", "b"], name="time"))


def test_a_workbook_is_not_guessed_at():
    two = [["time"], [5]], [["time"], [7]]
    with pytest.raises(lh.DataError, match="sheet=NAME"):
        lh.read(workbook(*two))
    assert lh.read(workbook(*two), sheet=2).lower == 7
    with pytest.raises(lh.DataError, match=r"row 2, column 'upper'.*formula"):
        lh.read(workbook([["lower", "upper"], [5, "=A2+1"]]))


def test_a_formula_gives_its_saved_result():
    book = edited(workbook([["lower", "upper"], [5, "=A2+1"]]), rb"<v ?/>|<v></v>", b"<v>6</v>")
    assert bounds(lh.read(book)) == [[5], [6]]


def test_size_limits(tmp_path, monkeypatch):
    (path := tmp_path / "huge.csv").touch()
    os.truncate(path, 2_000_000_001)
    with pytest.raises(lh.DataError, match="limit of 2 GB"):
        lh.read(path)
    with pytest.raises(lh.DataError, match="25,000,000 rows"):
        lh.read(io.BytesIO(b"1\n" * 25_000_002))
    monkeypatch.setattr("lifelihood.files.workbook.MOST_UNPACKED", 1000)
    with pytest.raises(lh.DataError, match="unpacks to"):
        lh.read(workbook([["time"], [5]]))


def test_rows_are_counted_right_in_a_long_file():
    with pytest.raises(lh.DataError, match="row 300002,"):
        read("time|" + "1.5|" * 300_000 + "oops")


def test_written_text_stays_text_and_a_failed_write_changes_nothing(tmp_path):
    write_csv(pd.DataFrame({"group": ["=1+1", "a"], "x": [-1.5, 2]}), path := tmp_path / "a.csv")
    with pytest.raises(RuntimeError), replacing(path) as stream:
        stream.write(b"half")
        raise RuntimeError
    assert path.read_text() == "group,x\n'=1+1,-1.5\na,2.0\n"
    assert list(tmp_path.iterdir()) == [path]
