import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesalt as ba
from bayesalt.data import tables

ROWS = [
    ["time", "status", "count", "temp"],
    [408.5, "failed", 2, 190],
    [1764, "failed", 1, 170.5],
    [1234567.25, "censored", 1200, 170.5],
]
EXPECTED = pd.DataFrame(ROWS[1:], columns=ROWS[0])


def text(rows=ROWS, delimiter=",", end="\n", number=str):
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    return "".join(delimiter.join(row) + end for row in cells)


def read(content, **keywords):
    return ba.read(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **keywords
    )


def assert_expected(data):
    np.testing.assert_array_equal(data.to_frame().iloc[:, :4], EXPECTED)


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


UNITS = [["Time (h)", "STATUS", "Qty", "Temp °C"], *ROWS[1:]]
FORMS = {
    "plain": text(),
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(UNITS, "\t", "\r\n").encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "windows-1252": text(UNITS).encode("cp1252"),
    "old mac line ends": text(end="\r"),
    "semicolons, decimal commas": text(delimiter=";", number=lambda v: str(v).replace(".", ",")),
    "german thousands": text(delimiter=";", number=german),
    "french thousands": text(delimiter=";", number=lambda v: german(v).replace(".", "\u202f")),
    "swiss thousands": text(delimiter=";", number=lambda v: f"{v:,}".replace(",", "'")),
    "quoted thousands": text(number=lambda v: f'"{v:,}"'),
    "exponents": text(number=lambda v: f"{v:.10E}"),
    "titles": "Life test, lot 7\nTime,14:30\nDuration, 1000 h\n\n" + text(),
    "excel's separator line": "sep=;\n" + text(delimiter=";"),
    "empty rows and columns": text(
        [[""] * 7, *(["", *row[:2], "", *row[2:], ""] for row in ROWS), [""]]
    ),
    "stray spaces": text(delimiter=" , ", end=" \n\n"),
    "upper case": text().upper(),
    "units": text(UNITS),
    "a line of units": text([ROWS[0], ["h", "", "-", "°C"], *ROWS[1:]]),
    "plus signs": "time,count,temp\n408.5,2,190\n1764,1,170.5\n1234567.25+,1200,170.5\n",
    "weibull++": text([["State End Time", "State F or S", "Number in State", "temp"]])
    + text(ROWS[1:]).replace("failed", "F").replace("censored", "S"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_files_as_labs_save_them(form):
    assert_expected(read(FORMS[form]))


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(content)
    return content.getvalue()


def test_workbooks():
    offset = [["Life test"], [], *([None, *row] for row in UNITS)]
    as_text = [[cell if isinstance(cell, str) else f" {cell} " for cell in row] for row in ROWS]
    assert_expected(read(workbook(notes=[["Run by the lab"]], results=offset)))
    assert_expected(read(workbook(first=ROWS[:2], second=as_text), sheet="Second"))
    with pytest.raises(ba.DataError, match=r"several sheets.*first.*second"):
        read(workbook(first=ROWS, second=ROWS))
    with pytest.raises(ba.DataError, match="unknown sheet"):
        read(workbook(first=ROWS), sheet="third")
    with pytest.raises(ba.DataError, match="not a readable"):
        read(workbook(first=ROWS)[:900])
    durations = read(workbook(a=[["time"], [datetime.time(6, 30)], [datetime.timedelta(days=2)]]))
    assert (durations.lower.tolist(), durations.time_unit) == ([6.5, 48], "hours")


def test_a_stress_is_found_whatever_its_case_and_unit():
    model = ba.ConstantStress(read(text(UNITS)), stress={"TEMP": "arrhenius"})
    assert model.data.time_unit == "hours"
    assert list(model.priors.index) == ["log_scale", "TEMP", "sigma"]


@pytest.mark.parametrize(
    ("name", "failure", "survivor"),
    [
        ("status", "F", "S"),
        ("status", "f", "C"),
        ("State", "Failed", "Suspended"),
        ("censor", "failed", "survived"),
        ("anything", "failure", "running"),
        ("status", "1", "0"),
        ("event", "1.0", "0.0"),
        ("Failed?", "yes", "no"),
        ("event", "T", "F"),
        ("censored", "0", "1"),
        ("Right Censored", "FALSE", "TRUE"),
        ("censored", "F", "T"),
    ],
)
def test_status_codings(name, failure, survivor):
    data = read(f"time,{name}\n1,{failure}\n2,{survivor}\n3,{failure}\n")
    assert data.upper.tolist() == [1, np.inf, 3]
    assert "2 failures, 1 survivors" in repr(data)


@pytest.mark.parametrize(
    ("name", "failure", "survivor"),
    [
        ("censor", 0, 1),
        ("cens", 1, 0),
        ("status", 2, 1),
        ("event", 2, 1),
        ("status", "yes", "no"),
        ("Censor Code", 0, 1),
        ("status", "X", "O"),
    ],
)
def test_disputed_codings_are_refused_until_stated(name, failure, survivor):
    content = f"time,{name}\n1,{failure}\n2,{survivor}\n3,{failure}\n"
    with pytest.raises(ba.DataError, match=r"row 2.*failed="):
        read(content)
    assert read(content, failed=failure).upper.tolist() == [1, np.inf, 3]


@pytest.mark.parametrize(
    "cells",
    [
        (0, 1, 0),
        ("yes", "no", "no"),
        ("", "x", ""),
        ("wear", "censored", "arc"),
        ("F", "P", "F"),
        ("Failed", "Active", "Failed"),
        ("WAHR", "FALSCH", "WAHR"),
        ("short", "no failure", "open"),
        ("F", "S", "F"),
    ],
)
def test_a_possible_flag_is_never_passed_over(cells):
    content = "time,z\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells, 1))
    with pytest.raises(ba.DataError, match="'z' looks like a censoring flag"):
        ba.ConstantStress(read(content))
    assert ba.ConstantStress(read(content, ignore="z")).data.failures == 3


def test_a_zero_one_stress_is_not_a_flag():
    assert ba.ConstantStress(read("time,z\n1,0\n2,1\n"), stress={"z": "linear"}).data.failures == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n5\n0\n", "row 3, column 'time'.*positive"),
        ("time\n5\ninf\n", "row 3.*finite"),
        ("time,status\n5,F\n,F\n", "row 3, column 'time'.*missing"),
        ("time,status\n5,F\n6,\n", "row 3, column 'status'.*missing"),
        ("time,count\n5,1\n6,NA\n", "row 3, column 'count'.*missing"),
        ("time,status\n5,F\n6,broken?!x\n", "row 3, column 'status'.*unknown status"),
        ("time,status\n5,F\n6+,F\n", "row 3.*contradicts"),
        ("time,status,censored\n5,F,0\n6,F,1\n", "row 3.*contradicts"),
        ("time,count\n5,1.5\n", "row 2.*whole number"),
        ("time,count\n5,1e300\n", "row 2.*1e15"),
        ("lower,upper\n1,2\n5,3\n", r"row 3.*lower \(5\) is above upper \(3\)"),
        ("lower,upper,x\n1,2,1\n,,1\n", "row 3.*missing"),
        ("lower,upper,status\n1,2,S\n", "row 2.*contradicts"),
        ("time,entry\n5,5\n", "row 2.*at or before its entry"),
        ("time,x\n5,79,30\n", "row 2 has more cells"),
        ('time,x\n5,"a\n6,b\n7,c\n8,d\n', "row 2.*quotation mark"),
        ("time;x\n408;1\n1,764;2\n", "row 3.*could be 1764 or 1.764.*decimal"),
        ("time\tx\n408\t1\n1.764\t2\n", "row 3.*could be"),
        ("time\n5\nlost\n", "row 3.*not a number"),
        ("time,time\n5,6\n", "two columns"),
        ("hours,cycles\n5,6\n", "could each be the time"),
        ("time,weight\n5,3\n6,1\n", "could be a count"),
        ("start,time\n1,3\n2,5\n", "could be an age at entry"),
        ("time,left\n3,1\n5,0\n", "could be the lower bound"),
        ("time,Status (0=failed)\n3,1\n5,0\n", "tools disagree"),
        ("time,No. of units\n3,1\n5,4\n", "could be a count"),
        ("time,Failures,Suspensions\n3,4,0\n5,1,9\n", "number of failures or survivors"),
        ("time,x\n1,2\n\ntime,x,note\n3,4,a\n", "row 5 has more cells|row 4 has more cells"),
        ("Time,Time to Failure\n3,1\n", "could each be the time"),
        ("unit,time\na,3\nb,5\nAverage,9\n", "row 4.*summary"),
        ("Previous Readout,time\n1,3\n", "lower bound"),
        ("time,x,note\n5,130,\n1,200,130,\n", "row 3 has more cells"),
        ("a,b\n1,2\n", "no column of times"),
        ("time\n", "no data"),
        ("", "empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(content, message):
    with pytest.raises(ba.DataError, match=message):
        read(content)


def test_stated_options_settle_ambiguity():
    assert read("time;x\n408;1\n1,764;2\n", decimal=",").lower.tolist() == [408, 1.764]
    assert (
        read(
            "время,код\n5,отказ\n6,снят\n".encode("cp1251"),
            encoding="cp1251",
            time="время",
            status="код",
            failed="отказ",
        ).failures
        == 1
    )
    assert read("time,mode\n1,1\n2,2\n3,0\n", status="mode", failed=[1, 2]).failures == 2
    assert read("time,Censoring\n1,None\n2,Right\n3,\n", failed="None").failures == 2
    assert read("time,status\n1,F\n2,Failed\n3,P\n", failed="F").failures == 2
    assert read("FailureTime,Qty (pcs),lot\n1,2,A\n3,4,B\n").n == 6
    with pytest.raises(ba.DataError, match="never holds"):
        read("time,status\n1,a\n2,b\n", failed="c")
    with pytest.warns(ba.DataWarning, match="number of units"):
        assert read("time,Freq\n5,3\n6,1\n").n == 4


def test_dropping_is_on_request_and_counted():
    content = "time,status,x,remark\n1,F,1,\n,F,1,\n3,,2,\n4,F,,\n5,F,2,late\n"
    with pytest.raises(ba.DataError, match="row 3, column 'x'"):
        ba.ConstantStress(read("time,x\n1,1\n2,\n"), stress={"x": "linear"})
    with pytest.warns(ba.DataWarning, match="3 rows with a missing value were dropped"):
        model = ba.ConstantStress(read(content, drop_missing=True), stress={"x": "linear"})
    assert (model.data.lower.tolist(), model.data.dropped) == ([1, 5], 3)


def test_bounds_in_their_several_spellings():
    expected = [[0, 24], [24, 96], [50, 50], [96, np.inf]]
    for content in (
        "lower,upper\n,24\n24,96\n50,50\n96,\n",
        "Left,Right\n*,24\n24,96\n50,50\n96,Inf\n",
        "time,lower,upper\n,0,24\n,24,96\n50,,\n,96,\n",
        "Last Inspected,State End Time,State F or S\n0,24,F\n24,96,F\n50,50,F\n96,96,S\n",
    ):
        data = read(content)
        assert np.c_[data.lower, data.upper].tolist() == expected


def test_the_wide_layout_and_separate_arrays():
    wide = read("Breakdown\n30 kV;32 kV\n7,74;0,27\n17,05;100+\n;3,91\n", wide="kv")
    arrays = ba.from_arrays(
        [7.74, 17.05, 0.27, 3.91], [100], {"kv": [30, 30, 32, 32]}, {"kv": [32]}
    )
    frames = [data.to_frame().sort_values("time", ignore_index=True) for data in (wide, arrays)]
    pd.testing.assert_frame_equal(*frames)
    assert wide.dropped == 0
    with pytest.raises(ba.DataError, match="one clear number"):
        read("low,high\n1,2\n", wide="kv")
    for header in ("500 V,1 kV", "Failures 85C,Suspensions 85C", "30,30.1"):
        with pytest.raises(ba.DataError, match="differ in their level and in nothing else"):
            read(f"{header}\n1,2\n", wide="x")
    with pytest.raises(ba.DataError, match="that length"):
        ba.from_arrays([1, 2], failure_stress=[1])
    with pytest.raises(ba.DataError, match="row 1 of right_censored"):
        ba.from_arrays([1, 2], [3, -4])


def test_pandas_types_and_any_index_leave_the_callers_data_alone():
    frame = EXPECTED.astype({"status": "category", "count": "Int64", "temp": "Float64"})
    frame = frame.assign(
        time=pd.to_timedelta(frame["time"], "h").astype("timedelta64[s]")
    ).set_axis(["a", "a", ("b", 1)])
    before = frame.copy()
    assert_expected(ba.read(frame))
    pd.testing.assert_frame_equal(frame, before)
    times = np.array([1.0, 2.0])
    data = ba.read({"time": times, "event": pd.array([True, False], "boolean")})
    times[0] = 9
    assert data.upper.tolist() == [1, np.inf]
    assert_expected(ba.read(EXPECTED.set_index("temp")))
    with pytest.raises(ba.DataError, match="row second, column 'time'"):
        ba.read(pd.DataFrame({"time": pd.array([1, None], "Int64")}, ["first", "second"]))
    with pytest.raises(ba.DataError, match="date"):
        ba.read({"time": pd.to_datetime(["2020-01-01"])})


def test_kelvin_taken_for_celsius_warns():
    table = {"time": [5, 3, 2, 1], "temp": [398, 398, 423, 423]}
    with pytest.warns(ba.DataWarning, match="looks like kelvin"):
        assert (
            "looks like kelvin"
            in ba.ConstantStress(table, stress={"temp": "arrhenius"}).mle().warnings[0]
        )
    assert ba.ConstantStress(table, stress={"temp": ba.Arrhenius("C")}).mle().warnings == []


def test_questions_in_the_wrong_unit_do_not_pass_quietly(mle):
    with pytest.warns(ba.FitWarning, match="Check its unit.*Celsius"):
        mle.quantile(0.1, {"celsius": 403.15})
    with pytest.raises(ba.DataError, match="must be a number"):
        mle.reliability(pd.to_timedelta([10_000], unit="h"), {"celsius": 130})


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(tables.MAX_BYTES + 1)
    with pytest.raises(ba.DataError, match="100 MB"):
        ba.read(tmp_path / "large.csv")


def test_bundled_sets_are_as_documented():
    sizes = {
        name: (data.n, data.failures)
        for name in ba.datasets.names()
        if (data := ba.datasets.load(name)).source
    }
    assert sizes == {
        "insulating_fluid": (76, 76),
        "motorettes": (40, 17),
        "glass_capacitors": (64, 32),
        "solar_lighting": (35, 31),
        "light_bulbs": (64, 53),
        "wu_step_stress": (25, 20),
        "gumbel_simulated": (80, 70),
    }


HEADINGS = "time status count lower upper entry censored event x n weight cens Time_(h) °".split()
CELLS = [*"1 2 0 5.5 1,5 1.000 -1 1e999 7+ <3 + F S yes inf nan ٣ ² 1e-400 _".split(), "", " ", '"']
TABLES = st.builds(
    lambda header, rows, delimiter: text(
        [header, *(row[: len(header)] for row in rows)], delimiter
    ),
    st.lists(st.sampled_from(HEADINGS), min_size=1, max_size=4, unique=True),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=4), max_size=3),
    st.sampled_from(",;\t"),
)


@settings(max_examples=1500)
@given(
    st.one_of(TABLES, TABLES, st.text(), st.binary(), st.text().map("time,status\n".__add__)),
    st.sampled_from([{}, {}, {"wide": "x"}, {"drop_missing": True}, {"failed": 1}]),
)
def test_any_content_gives_sound_data_or_a_data_error(content, options):
    try:
        data = read(content, **options)
    except ba.DataError:
        return
    assert data.n > 0
    assert (
        (data.entry <= data.lower) & (data.lower <= data.upper) & (data.upper > data.entry)
    ).all()
    assert np.isfinite([data.lower, data.count]).all()
