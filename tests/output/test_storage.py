import json
import subprocess
import sys

import lives
import numpy as np
import preliz as pz
import pytest
import xarray as xr
from helpers import MIXED, REFERENCE, USE, assert_round_trip, motorettes

import bayesalt as ba


def test_schedules_labels_and_given_priors(tmp_path):
    frame = MIXED.assign(
        count=9, schedule=[1, 2] * 4, **{"lot/µ": list("aabbbaab")}, note=[None, "é"] * 4
    )
    schedules = {1: ba.Steps([2], period=3, v=[1, 3]), 2: ba.Ramp([0, 5], v=[0, 4])}
    stress, at = (
        {"v": "power", "x": ba.Eyring("F"), "lot/µ": "categorical"},
        {"v": 1, "x": 30, "lot/µ": "a"},
    )
    priors = {
        "life": ba.LifePrior(0.1, at, ba.Between(1, 20)),
        "v": pz.Truncated(pz.Logistic(-1, 1), -np.inf, 0),
        "shape": pz.Mixture([pz.Gamma(4, 4), pz.Gamma(mu=3, sigma=1)], [0.7, 0.3]),
    }
    model = ba.StepStress(frame, schedules, "weibull", stress, priors=priors)
    loaded = assert_round_trip(
        model.sample(20, tune=50, chains=2, target_accept=0.8, random_seed=1),
        at,
        tmp_path / "fit.nc",
    )
    np.testing.assert_allclose(loaded.model.map().params, model.map().params, rtol=1e-5)


def test_a_new_process_answers_without_sampling(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    program = (
        "import sys, bayesalt as ba, nutpie; nutpie.sample = None; fit = ba.load(sys.argv[1]);"
        f"print(fit.quantile(0.1, {USE}).iloc[0, 1], fit.loo().elpd, fit.sensitivity().iloc[0, 0])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path / "fit.nc"], text=True
    )
    expected = [
        posterior.quantile(0.1, USE).iloc[0, 1],
        posterior.loo().elpd,
        posterior.sensitivity().iloc[0, 0],
    ]
    np.testing.assert_allclose(np.array(printed.split(), float), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "path",
    sorted(REFERENCE.glob("format*/*.nc")),
    ids=lambda path: f"{path.parent.name} {path.stem}",
)
def test_every_format_still_opens(path):
    known = json.loads((path.parent / "answers.json").read_text())[path.stem]
    life = getattr(lives, known["life"]) if "life" in known else None
    table = ba.load(path, life=life).summary(at=known["at"])
    for row, values in known["summary"].items():
        np.testing.assert_allclose(
            table.loc[row, ["estimate", "lower", "upper"]].to_numpy(float),
            np.array(values, float),
            rtol=1e-5,
        )


def test_an_interrupted_save_keeps_the_earlier_file(mle, posterior, tmp_path, monkeypatch):
    def interrupted(tree, path, **_):
        path.write_bytes(b"half")
        raise KeyboardInterrupt

    mle.save(tmp_path / "fit.nc")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        posterior.save(tmp_path / "fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert ba.load(tmp_path / "fit.nc").loglik == pytest.approx(mle.loglik)


def test_files_that_cannot_be_loaded_say_why(tmp_path):
    path = tmp_path / "fit.nc"
    writers = {
        "no such file": lambda: None,
        "not netCDF": lambda: path.write_text("time\n1\n"),
        "not a fit": lambda: xr.Dataset().to_netcdf(path, engine="h5netcdf"),
        "upgrade": lambda: xr.Dataset(attrs={"bayesalt_format": 99}).to_netcdf(
            path, engine="h5netcdf"
        ),
        "damaged": lambda: xr.Dataset(attrs={"bayesalt_format": 1}).to_netcdf(
            path, engine="h5netcdf"
        ),
    }
    for message, write in writers.items():
        write()
        with pytest.raises(ba.DataError, match=message):
            ba.load(path)
    with pytest.raises(ba.DataError, match="folder does not exist"):
        motorettes().mle().save(tmp_path / "absent" / "fit.nc")
