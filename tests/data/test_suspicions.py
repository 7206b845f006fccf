"""A doubtful file gets one message, whose keywords work; a right file gets none."""

import io
import re
import runpy

import numpy as np
import pytest
from helpers import OUTSIDE, REFERENCE, ROOT

import bayesalt as ba
from bayesalt.cli import main
from bayesalt.errors import collected


def attempt(source, **keywords):
    """The model, if there is one, and all that was said."""
    source = io.StringIO(source) if "\n" in source else REFERENCE / "cases" / f"{source}.csv"
    with collected(ba.DataWarning) as said:
        try:
            data = ba.read(source, **keywords)
            stress = {
                name: "power" if name in ("mpa", "kv") else "arrhenius"
                for name in data.columns.keys() & {"mpa", "kv", "celsius", "Temp (C)"}
            }
            return ba.ConstantStress(data, "weibull", stress), said
        except ba.DataError as error:
            return None, [*said, str(error)]


def assert_advised(message, keywords):
    for name, value in keywords.items():
        assert re.search(rf"{name}='?{re.escape(str(value))}", message), message


@pytest.mark.parametrize(
    ("name", "first", "second", "units", "failures", "loglik"),
    [
        ("unmarked_runouts", {}, {"stopped": 10_000_000}, 12, 7, -101.0647),
        ("mark_among_blanks", {}, {"status": "note", "survived": "RO"}, 9, 6, -84.7947),
        ("foreign_status", {}, {"status": "Zustand", "survived": "Durchläufer"}, 7, 5, -39.0582),
        ("left_minus_one", {"failed": 0}, {"left_censored": -1}, 6, 6, -16.1044),
        ("censored_means_failed", {}, {"failed": 1}, 10, 6, -51.5563),
        ("constant_frequency", {}, {"ignore": ["frequency"]}, 6, 6, -78.8929),
        ("replicates_across", {}, {"time": "unit*"}, 9, 9, -20.0495),
        ("replicates_across", {"time": "unit 1"}, {"time": "unit*"}, 9, 9, -20.0495),
    ],
)
def test_the_second_try_works(name, first, second, units, failures, loglik):
    (message,) = attempt(name, **first)[1]
    assert_advised(message, second)
    model, said = attempt(name, **first | second)
    assert (model.data.n, model.data.failures, said) == (units, failures, [])
    assert model.mle().loglik == pytest.approx(loglik, abs=1e-4)


TIMES = (
    "kv,hours{}\n30,412{}\n30,975{}\n30,1500{}\n30,1500{}\n30,1500{}\n"
    + "40,88{}\n40,163{}\n40,341{}\n40,720{}\n"
)


def with_column(name, early, late, times=TIMES):
    return times.format(f",{name}", *[f",{early}"] * 2, *[f",{late}"] * 3, *[f",{early}"] * 4)


UNTIED = TIMES.replace("1500", "1210", 1).replace("1500", "1400", 1)
READOUTS = "hours,status\n" + "168,F\n" * 3 + "500,F\n" * 4 + "1000,F\n" * 2 + "1000,S\n" * 5
# The file; what its message advises, and the failures then; how to deny it, and the failures then.
OTHERS = {
    "ties": (TIMES.format(*[""] * 10), {"stopped": 1500}, 6, {"stopped": False}, 9),
    "Finnish": (
        with_column("tila", "rikki", "ehjä", UNTIED),
        {"status": "tila", "survived": "ehjä"},
        6,
        {"ignore": ["tila"]},
        9,
    ),
    "a sparse mark": (
        with_column("Bem.", "", "abgebr.", UNTIED),
        {"status": "Bem.", "survived": "abgebr."},
        6,
        {"ignore": ["Bem."]},
        9,
    ),
    "codes": (
        with_column("k", 3, 7),
        {"status": "k", "survived": 7},
        6,
        {"status": "k", "failed": [3, 7]},
        9,
    ),
    "reversed": (with_column("event", 0, 1), {"failed": 0}, 6, {"failed": 1}, 3),
    "left in other words": (
        "time,s\n9,links\n9,links\n9,links\n14,a\n30,a\n44,a\n51,a\n",
        {"left_censored": "links"},
        7,
        {"survived": "links"},
        4,
    ),
    "readouts": (READOUTS, {"inspected": [168, 500, 1000]}, 9, {"inspected": False}, 9),
    "counts": (
        "time,event,Anzahl\n3,1,1\n5,1,1\n8,1,2\n9,1,1\n12,0,15\n",
        {"count": "Anzahl"},
        5,
        {"ignore": ["Anzahl"]},
        4,
    ),
    "tallies": (
        "lower,upper,kpl\n0,24,3\n24,96,5\n96,200,2\n200,,20\n",
        {"count": "kpl"},
        10,
        {"ignore": ["kpl"]},
        3,
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_each_reading_can_be_stated(name):
    content, advised, failures, denied, unchanged = OTHERS[name]
    first = {"status": "s", "failed": "a"} if name.startswith("left") else {}
    (message,) = attempt(content, **first)[1]
    assert_advised(message, advised)
    for keywords, expected in ((advised, failures), (denied, unchanged)):
        model, said = attempt(content, **first | keywords)
        assert (model.data.failures, said) == (expected, [])


def test_readouts_become_intervals():
    data = attempt(READOUTS, inspected=[24, 168, 500, 1000])[0].data
    assert np.unique(np.c_[data.lower, data.upper], axis=0).tolist() == [
        [24, 168],
        [168, 500],
        [500, 1000],
        [1000, np.inf],
    ]
    assert "row 2: a failure at 168" in attempt(READOUTS, inspected=[500, 1000])[1][0]
    assert "no unit has the time 7" in attempt(READOUTS, stopped=7)[1][0]


DRIFTING = "serial,hours,ohm\n" + "".join(
    f"s{unit},{97 * k + 11 * unit},{5 * unit + 0.31 * k}\n"
    for unit in range(3)
    for k in range(1, 6)
)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("degradation_readings", "column 'unit'.*repeated readings"),
        (DRIFTING, "column 'serial'.*repeated readings"),
        ("right_truncated", "'TrunTime', 'TrunType'.*right truncation"),
        ("time,right_trunc\n5,9\n7,20\n", "right truncation"),
        ("time,Truncated at\n5,1\n7,2\n", "entry='Truncated at'"),
        ("hours,celsius\n900,257\n700,257\n90,302\n70,302\n", "looks like Fahrenheit"),
    ],
)
def test_what_is_not_what_it_seems(source, message):
    (said,) = attempt(source)[1]
    assert re.search(message, said)


def test_a_third_status_is_never_folded_in_unasked():
    model, (message,) = attempt("failure_modes", status="mode", failed="oxide")
    assert model is None
    assert "'bond' is a third status" in message
    model, _ = attempt(
        "failure_modes", status="mode", failed="oxide", survived=["bond", "suspended"]
    )
    assert model.mle().loglik == pytest.approx(-43.1400, abs=1e-4)
    three = "time,status\n1,a\n2,b\n3,c\n"
    for keywords in ({"failed": "a"}, {"survived": "c"}, {"failed": "a", "survived": "c"}):
        assert "third status" in attempt(three, **keywords)[1][0]


def test_a_fit_repeats_a_suspicion_and_so_does_its_file(tmp_path):
    model, said = attempt("unmarked_runouts")
    model.mle().save(tmp_path / "fit.nc")
    assert (
        ba.load(tmp_path / "fit.nc").warnings == said == model.with_data(model.data).mle().warnings
    )


def test_the_flags_settle_it_too(capsys):
    line = ["fit", str(REFERENCE / "cases" / "unmarked_runouts.csv"), "--method", "mle"]
    for flag, failures in (("1e7", 7), ("no", 12)):
        assert main([*line, "--stress", "mpa:power", "--stopped", flag]) == 0
        printed = "".join(capsys.readouterr())
        assert f"{failures} failures" in printed
        assert "look like survivors" not in printed


LIFE_TESTS = "circuit_boards device_a ic_device laminate_panel mylar tantalum_capacitors".split()


@pytest.mark.filterwarnings("error::bayesalt.errors.DataWarning")
@pytest.mark.parametrize(
    "path",
    [
        *sorted((ROOT / "bayesalt/data/sets").glob("*.csv")),
        *(path for path in sorted(OUTSIDE.glob("*.csv")) if path.stem in LIFE_TESTS),
        REFERENCE / "cases/lots.csv",
    ],
    ids=lambda path: path.stem,
)
def test_real_files_are_quiet(path):
    data = ba.read(path)
    numeric = [name for name, values in data.columns.items() if values.dtype == float]
    for stress in (None, dict.fromkeys(numeric, "linear")):
        assert ba.ConstantStress(data, stress=stress).data.notes == ()


def test_simulated_right_files_are_seldom_suspected(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study, rng = runpy.run_path(ROOT / "benchmarks/false_alarms.py"), np.random.default_rng(3)
    found = [study["suspicion"](study["right_table"](rng, i % 2)) for i in range(600)]
    assert np.mean([one is not None for one in found]) < 0.02
