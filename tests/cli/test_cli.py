import json
import re
import signal
import subprocess
import sys

import pytest
from helpers import REFERENCE, dataset, reference

import bayesalt as ba
from bayesalt.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        err = re.sub("bayesalt is compiling.*\n", "", err)
        assert code == status, err
        if status:
            assert out == ""
            assert err.count("\n") == 1
            return err
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out

    return run


FLUID = "fit insulating_fluid --stress kv:power --family gengamma --use kv=20"


def test_the_headline_command(run):
    result = run(f"{FLUID} --seed 1 --json")
    assert (result["n"], result["failures"], result["warnings"]) == (76, 76, [])
    assert result["mle"]["loglik"] == pytest.approx(
        reference("gengamma")["insulating_fluid"]["loglik"]
    )
    assert set(result["mle"]["params"]["kv"]) == {"estimate", "se", "lower", "upper"}
    for method in ("mle", "posterior"):
        assert list(result[method]["params"]) == ["intercept", "kv", "sigma", "lambda"]
        assert list(result[method]["use"]) == ["b10", "median", "mttf"]
    assert result["posterior"].keys() >= {"max_rhat", "min_ess", "divergences"}
    assert run(f"{FLUID} --seed 1 --json") == result
    assert f"{result['posterior']['use']['b10']['estimate']:,.0f}" in run(f"{FLUID} --seed 1")


def test_an_infinite_mean_is_valid_json(run):
    result = run("fit insulating_fluid --stress kv:power --family frechet --method mle --json")
    assert result["mle"]["use"]["mttf"] == {
        "estimate": "Infinity",
        "lower": None,
        "upper": "Infinity",
    }


def test_schedules_inline_and_from_a_file(run, tmp_path):
    frame = dataset("light_bulbs").to_frame()
    frame.to_csv("one.csv", index=False)
    frame.assign(Schedule=["A", "b"] * 26 + ["a"]).to_csv("two.csv", index=False)
    (tmp_path / "plan.csv").write_text("Start (h);volts\n0;2,25\n96;2,44\n")
    (tmp_path / "plans.csv").write_text(
        "schedule,start,volts\na,0,2.25\na,96,2.44\nb,0,2.25\nb,50,2.25\nb,96,2.44\n"
    )
    (tmp_path / "ramp.csv").write_text("start,volts\n0,2.25\n96,2.25\n96.000001,2.44\n")
    expected = reference("step_stress")["light_bulbs"]["fits"]["weibull/cumulative_exposure"][
        "loglik"
    ]
    for source in (
        "light_bulbs",
        "one.csv --changes 96 --levels volts=2.25,2.44",
        "one.csv --schedule plan.csv",
        "two.csv --schedule plans.csv",
        "one.csv --schedule ramp.csv --ramp",
    ):
        result = run(f"fit {source} --stress VOLTS:power --use volts=2 --method mle --json")
        assert result["mle"]["loglik"] == pytest.approx(expected, abs=1e-5)
    assert "--changes 96 --levels volts=2.25,2.44" in run("fit --help")


def test_the_source_models(run):
    wu = run("fit wu_step_stress --model wu --use x=0 --json")["mle"]["params"]
    assert wu["mu"] == {"estimate": 51.6475, "se": None, "lower": None, "upper": None}
    gumbel = run("fit gumbel_simulated --model gumbel --method mle --json")["mle"]
    assert gumbel["loglik"] == pytest.approx(-79.498819)
    line = "fit insulating_fluid --model ordered --stress kv --horizon 100 --use kv=24 --seed 1"
    ordered = run(f"{line} --json")["posterior"]
    assert (
        ordered["use"]["R(100) at use"]["estimate"]
        >= ordered["params"]["R(100) at kv = 26"]["estimate"]
    )
    assert "lower bound" in run(line)
    assert "Nelson" in run("datasets")


def test_with_no_mle_the_posterior_is_still_shown(run, tmp_path):
    (tmp_path / "a.csv").write_text("time,status,count\n100,S,30\n")
    result = run("fit a.csv --json --save a.nc --report a.html")
    assert result["mle"] is None
    assert any("no failures" in warning for warning in result["warnings"])
    assert ba.load("a.nc").params["sigma"] == pytest.approx(
        result["posterior"]["params"]["sigma"]["estimate"]
    )
    assert "no failures" in run("fit a.csv --method mle", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv", "no file 'absent.csv'"),
        ("fit bad.csv", "row 3, column 'time'"),
        ("fit bad.csv --report bad.csv", "overwrite"),
        ("fit motorettes --stress celsius", "NAME:RELATION"),
        ("fit motorettes --stress kv:power", "unknown column 'kv'"),
        ("fit motorettes --stress celsius:arrhenius --use celsius=hot", "must be a number"),
        ("fit motorettes --use 130", "NAME=VALUE"),
        ("fit motorettes --use celsius=130", "unknown stress"),
        ("fit motorettes --family normal", "unknown family"),
        ("fit motorettes --rule failure_rate", "--rule does not apply"),
        ("fit motorettes --seed -1", "seed"),
        ("fit motorettes --prob 95", "between 0 and 1"),
        ("fit motorettes --report absent/a.html", "folder does not exist"),
        ("fit light_bulbs --changes 96,50 --levels volts=1,2,3", "out of order"),
        ("fit light_bulbs", "needs --stress"),
        ("fit", "FILE"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, tmp_path, line, message):
    (tmp_path / "bad.csv").write_text("time\n5\n-1\n")
    assert message in run(line, 2)


@pytest.mark.parametrize("line", ["--help", "fit motorettes --stress kv:power", "fit absent.csv"])
def test_help_and_errors_do_not_import_pymc(line):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayesalt", *line.split()],
        capture_output=True,
        text=True,
    )
    assert "bayesalt.cli" in done.stderr
    assert not any(name in done.stderr for name in (" pymc", " pytensor", "Traceback"))


def test_ctrl_c_during_sampling_leaves_no_file(tmp_path):
    program = (
        "import sys, nutpie; from bayesalt.cli import main; sample = nutpie.sample\n"
        "def announced(*a, **k): sampler = sample(*a, **k); print(flush=True); return sampler\n"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "nutpie.sample = announced; sys.exit(main(sys.argv[1:]))"
    )
    line = [
        sys.executable,
        "-c",
        program,
        *FLUID.split(),
        "--draws",
        "500000",
        "--save",
        "a.nc",
        "--report",
        "a.html",
    ]
    with subprocess.Popen(
        line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, out, err) == (130, "", "bayesalt: interrupted\n")
    assert list(tmp_path.iterdir()) == []


def test_known_values_lots_modes_and_carried_priors(tmp_path, capsys):
    def fit(name, *flags):
        line = ["fit", str(REFERENCE / "cases" / f"{name}.csv"), "--stress", "celsius:arrhenius"]
        assert main([*line, "--use", "celsius=100", "--seed", "1", *map(str, flags)]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in flags else printed

    lots = fit("lots", "--lots", "lot", "--json", "--save", tmp_path / "lots.nc")
    assert lots["mle"]["loglik"] == pytest.approx(-116.6882, abs=1e-4)
    assert list(lots["posterior"]["lot_effects"]) == [*"ABCD"]
    later = fit(
        "lots", "--lots", "lot", "--prior-from", tmp_path / "lots.nc", "--prior-weight", 0.5
    )
    assert "Lot effects:" in later
    assert "count twice" in " ".join(later.split())
    modes = fit(
        "failure_modes", "--modes", "mode", "--fix", "shape=2", "--method", "mle", "--json"
    )["mle"]
    assert modes["params"]["bond::sigma"] == {"estimate": 0.5, "se": 0, "lower": 0.5, "upper": 0.5}
    assert sum(one["estimate"] for one in modes["mode_shares"].values()) == pytest.approx(1)
    line = (
        "fit glass_capacitors --stress celsius:arrhenius --stress volts:power --method mle --json"
    )
    assert main([*line.split(), "--interaction", "celsius:volts"]) == 0
    assert json.loads(capsys.readouterr().out)["mle"]["loglik"] == pytest.approx(
        -243.5181, abs=1e-4
    )


MOTORS = "fit motorettes --stress celsius:arrhenius --seed 1"


def test_a_decision_at_several_stresses(run, mle):
    line = f"{MOTORS} --use celsius=110,130 --use celsius=150 --require 20000:90% --side lower"
    result = run(f"{line} --prior celsius=0.7:1 --report out.html --json")
    model = mle.model.with_priors({"celsius": ba.Between(0.7, 1)})
    for name, fit in (("mle", mle), ("posterior", model.sample(random_seed=1))):
        uses = result[name]["uses"]
        assert [one["verdict"] for one in uses] == ["met", "not shown", "not met"]
        assert (result[name]["use"], result[name]["meets"]) == (uses[0]["use"], uses[0]["meets"])
        for one in uses:
            assert one["meets"] == fit.meets(20_000, 0.9, one["at"])
            row = fit.reliability(20_000, one["at"], side="lower").iloc[0]
            assert one["use"]["reliability"] == row.to_dict()
            assert one["use"]["b10"]["upper"] == "Infinity"
    assert result["checks"]["relation"] == mle.check().loc["relation"].to_dict()
    assert "celsius = 150: not met" in run(f"{line} --method mle")


def test_the_checks_always_run(run):
    line = f"fit {REFERENCE}/cases/fatigue_limit.csv --stress mpa:power --method mle"
    assert "relation, FAILED" in run(line)
    assert "life-stress relation" in run(f"{line} --json")["warnings"][0]
    result = run("fit glass_capacitors --stress celsius:arrhenius --method mle --mission 9 --json")
    assert result["checks"]["relation"]["passed"] is None
    assert "Column 'volts' (200, 250, 300, 350) is not in the model" in result["warnings"][0]
    assert run("fit wu_step_stress --model wu --time-unit d --json")["time_unit"] == "days"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--require 20000", "TIME:RELIABILITY"),
        ("--require 20000:90", "between 0 and 1"),
        ("--mission -1", "must be positive"),
        ("--prior celsius=0.5", "NAME=LOW:HIGH"),
        ("--prior celsius=0.8:0.5", "low below high"),
        ("--use celsius=1,000", "not thousands"),
        ("--time-unit days", "in hours, not days"),
    ],
)
def test_a_bad_decision_is_one_line(run, flags, words):
    assert words in run(f"{MOTORS} {flags}", 2)
