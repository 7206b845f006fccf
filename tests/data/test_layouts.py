"""Ordinary layouts are read without keywords, and without a warning."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import REFERENCE

import bayesalt as ba

pytestmark = pytest.mark.filterwarnings("error::bayesalt.errors.DataWarning")
HOT = {"celsius": "arrhenius"}


def read(content, **keywords):
    return ba.read(io.BytesIO(content.encode()), **keywords)


@pytest.mark.parametrize(
    ("name", "stress", "units", "failures", "loglik"),
    [
        ("fahrenheit.csv", {"Oven Temp F": "arrhenius"}, 9, 8, -54.4904),
        ("left_codes.csv", None, 6, 6, -16.1044),
        ("spaces.txt", HOT, 6, 5, -38.2638),
        ("units_in_cells.csv", {"temperature": "arrhenius"}, 6, 5, -38.2638),
        ("state_columns.csv", {"temperature": "arrhenius"}, 6, 5, -38.2638),
        ("start_end_stars.csv", {"temp": "arrhenius"}, 40, 16, -32.2884),
    ],
)
def test_the_cases(name, stress, units, failures, loglik):
    model = ba.ConstantStress(ba.read(REFERENCE / "cases" / name), "weibull", stress)
    assert (model.data.n, model.data.failures) == (units, failures)
    assert model.mle().loglik == pytest.approx(loglik, abs=1e-4)


LIVES = [
    (1800, 1, 120),
    (2600, 1, 120),
    (3000, 0, 120),
    (420, 1, 150),
    (700, 1, 150),
    (1150, 1, 150),
]


def lines(header, row, tail=""):
    return header + "\n" + "".join(row(i, *one) + "\n" for i, one in enumerate(LIVES, 1)) + tail


SPELLINGS = {
    "commas in headings": lines(
        "Time, t_BD (h);Event;Temperature, T (°C)", lambda i, t, f, c: f"{t};{f};{c}"
    ),
    "symbols": lines(
        "Time t (h),Broken?,Temperature T (°C)", lambda i, t, f, c: f"{t},{'NY'[f]},{c}"
    ),
    "slashes": lines(
        "Lifetime t / h;Intact;Temperature T / K", lambda i, t, f, c: f"{t};{1 - f};{c + 273.15}"
    ),
    "words": lines(
        "Hours to breakdown,Ruptured,Temperature", lambda i, t, f, c: f"{t},{bool(f)},{c}"
    ),
    "fahrenheit cells": lines(
        "time,temperature", lambda i, t, f, c: f"{t}{'+' * (1 - f)},{c * 1.8 + 32:g}°F"
    ),
    "mixed units": lines(
        "time,status,temperature",
        lambda i, t, f, c: f"{t * 60 if i % 2 else t} {'min' if i % 2 else 'hrs'},{f},{c} C",
    ),
    "aligned": lines(
        "Time (h)   event  Temperature", lambda i, t, f, c: f"  {t:6} \t {f}    {c}  "
    ),
    "R's print": lines("   time status temperature", lambda i, t, f, c: f"{i} {t} {f} {c}"),
    "R with commas": lines(
        '"time","status","temperature"', lambda i, t, f, c: f'"{3 * i}",{t},{f},{c}'
    ),
    "totals": lines(
        "unit,time,failed,temperature",
        lambda i, t, f, c: f"u{i},{t},{f},{c}",
        "Total,9670,5,\nMean,1611.7,,\n",
    ),
    "a total in the times": lines(
        "time,status,count,temperature", lambda i, t, f, c: f"{t},{'SF'[f]},1,{c}", "Total:,,6,\n"
    ),
    "a total with no label": lines(
        "time,status,count,temperature", lambda i, t, f, c: f"{t},{'SF'[f]},1,{c}", ",,6,\n"
    ),
    **{
        f"open end {mark}": lines(
            "From,To,Temperature", lambda i, t, f, c, mark=mark: f"{t},{t if f else mark},{c}"
        )
        for mark in ("*", "∞", "\u2014", "open", "+Inf", "censored", "-1", "1e99")
    },
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings(name):
    model = ba.ConstantStress(read(SPELLINGS[name]), "weibull", {"temperature": "arrhenius"})
    assert (model.data.n, model.data.failures) == (6, 5)
    assert model.mle().loglik == pytest.approx(-38.2638, abs=1e-4)


@pytest.mark.parametrize("name", ["TempF", "chamber_degF", "Fahrenheit temperature", "Tj F"])
def test_fahrenheit_in_a_heading(name):
    data = read(lines(f"time,event,{name}", lambda i, t, f, c: f"{t},{f},{c * 1.8 + 32:g}"))
    fit = ba.ConstantStress(data, stress={name: "arrhenius"}).mle()
    assert fit.loglik == pytest.approx(-38.2638, abs=1e-4)
    assert "Fahrenheit" in repr(fit)


@pytest.mark.parametrize(
    "content",
    [
        "lower,upper,count\n0,100,2\n100,200,3\n200,300,5\n300,,10\n",
        "time,count,mode\n1,2,a\n2,3,b\n3,5,a\n6,10,\n",
        "time,count,event,note\n4,2,1,ok\n5,3,1,ok\n9,5,1,total loss\n20,10,0,ok\n",
        "time,count,event,operator\n4,2,1,Max\n5,3,1,Ann\n9,5,1,Ann\n20,10,0,Max\n",
    ],
)
def test_units_that_happen_to_add_up_are_kept(content):
    assert read(content).n == 20


def test_a_far_row_of_nines_is_an_open_end():
    with pytest.warns(ba.DataWarning, match="row 3, column 'upper', 99999 was taken to mark"):
        assert read("lower,upper\n0,500\n500,99999\n").survivors == 1
    assert read("lower,upper\n0,5000\n5000,9999\n").survivors == 0


def test_subtotals_are_left_out():
    assert read("lot,time\na,1\na,2\nSubtotal,3\nb,4\nb,6\nSubtotal,10\nGrand total,13\n").n == 4


def test_statuses_beside_bounds():
    data = read("lower,upper,censoring\n-inf,5,left\n5,9,interval\n7,7,exact\n9,,right\n")
    assert np.c_[data.lower, data.upper].tolist() == [[0, 5], [5, 9], [7, 7], [9, np.inf]]


def test_cells_with_units_stay_labels_for_a_categorical_and_are_saved(tmp_path):
    data = ba.read(REFERENCE / "cases" / "units_in_cells.csv")
    labelled = ba.ConstantStress(data, stress={"temperature": "categorical"}).mle()
    numeric = ba.ConstantStress(data, stress={"temperature": "arrhenius"}).mle()
    numeric.save(tmp_path / "fit.nc")
    np.testing.assert_allclose(
        labelled.quantile(0.1, {"temperature": "120 °C"}),
        ba.load(tmp_path / "fit.nc").quantile(0.1, {"temperature": 120}),
        rtol=1e-4,
    )


def test_a_heading_is_a_guess_until_the_model_names_its_stresses():
    table = {"time": [5.0, 9, 3, 8, 2, 4], "frequency": [1, 1, 5, 5, 20, 20]}
    with pytest.warns(ba.DataWarning, match="number of units"):
        data = ba.read(table)
    fit = ba.ConstantStress(data, stress={"frequency": "power"}).mle()
    assert (data.n, fit.model.data.n, fit.warnings) == (52, 6, [])
    data = ba.read({"time": table["time"], "cracked": [0, 0, 0, 1, 1, 1]})
    assert ba.ConstantStress(data).data.failures == 3
    assert ba.ConstantStress(data, stress={"cracked": "linear"}).data.failures == 6


def test_a_survivor_at_time_zero_is_left_out():
    with pytest.warns(ba.DataWarning, match="time 0.*1 in all.*row 2"):
        data = ba.read(REFERENCE / "cases" / "survivor_at_zero.csv")
    assert ba.ConstantStress(data).mle().loglik == pytest.approx(-13.7788, abs=1e-4)


def test_single_precision_durations_and_ordered_categories():
    frame = pd.DataFrame(
        {
            "time": np.array([np.timedelta64(hours, "h") for hours in (5, 9, 3, 8)], dtype=object),
            "kv": np.float32([30.1, 30.1, 32.2, 32.2]),
            "mpa": pd.array([0.1, 0.1, 0.7, 0.7], "Float32"),
            "grade": pd.Categorical([*"bbaa"], [*"ba"], ordered=True),
        }
    )
    data = ba.read(frame)
    assert (data.lower[0], data.columns["kv"][0], data.columns["mpa"][0]) == (5, 30.1, 0.1)
    assert "grade[b]" in ba.ConstantStress(data, stress={"grade": "categorical"}).mle().params


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n5 h\n7\n", "row 3.*no unit"),
        ("time\n5 h\n7 cycles\n", "row 3.*one unit"),
        ("time,kv\n5,30 kV\n7,500 V\n", "row 3, column 'kv'.*in kV"),
        ("time,kv (V)\n5,30 kV\n7,50 kV\n", "headed V.*in kV"),
        ("time status kv\n5 F 30\n7 30\n9 F 20\n", "row 3 has 2 cells"),
        ("time,status,kv\n5,interval,30\n7,F,20\n", "row 2.*both ends"),
        ("start,stop,event,kv\n1,5,1,30\n2,7,0,20\n", "lower='start'.*entry='start'"),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    with pytest.raises(ba.DataError, match=message):
        ba.ConstantStress(read(content), stress={"kv": "power"})


def test_names_that_would_be_saved_alike_are_refused():
    table = {"time": np.arange(1.0, 10), "lot": ["A", "B:1", "B_1"] * 3}
    with pytest.warns(ba.DataWarning, match="look alike"):
        model = ba.ConstantStress(table, stress={"lot": "categorical"})
    with pytest.raises(ba.DataError, match="would both be saved"):
        _ = model.sample_prior(5).idata
