import errno
import json
import os
import shutil
import signal
import subprocess
import sys

import h5py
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
    def interrupted(_):
        raise KeyboardInterrupt

    mle.save(tmp_path / "fit.nc")
    monkeypatch.setattr(os, "fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        posterior.save(tmp_path / "fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.nc"]
    assert ba.load(tmp_path / "fit.nc").loglik == pytest.approx(mle.loglik)


def test_ctrl_c_is_not_lost_in_hdf5s_finalisers(mle, tmp_path, monkeypatch):
    class Interrupting:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def close(file, close=h5py.File.close):
        Interrupting()
        close(file)

    mle.save(tmp_path / "fit.nc")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for call, name in ((mle.save, "new.nc"), (ba.load, "fit.nc")):
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(h5py.File, "close", close)
                call(tmp_path / name)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert os.listdir(tmp_path) == ["fit.nc"]


FULL_DISK = """
import resource, sys
import bayesalt as ba

fit = ba.load(sys.argv[1])
for room in (0, 1000, 20_000, 200_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        fit.save(sys.argv[1])
    except OSError as error:
        print(error.strerror)
"""


@pytest.mark.slow
def test_a_full_disk_is_one_error_and_keeps_the_earlier_file(posterior, tmp_path):
    posterior.save(path := tmp_path / "fit.nc")
    before = path.read_bytes()
    done = subprocess.run([sys.executable, "-c", FULL_DISK, path], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False)
    assert done.stdout == 4 * f"cannot write {str(path)!r}: {os.strerror(errno.EFBIG)}\n"
    assert (os.listdir(tmp_path), path.read_bytes()) == (["fit.nc"], before)


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_failed_write_names_the_users_file(mle, step, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left", ".hidden.part")

    (path := tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(os, step, full)
    with pytest.raises(OSError, match=r"cannot write '.*fit.nc': No space left$") as caught:
        mle.save(path)
    assert caught.value.errno == errno.ENOSPC
    assert (os.listdir(tmp_path), path.read_text()) == (["fit.nc"], "earlier")


def test_a_read_only_folder_is_refused_before_any_work(mle, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    for write in (mle.save, mle.report):
        with pytest.raises(PermissionError, match="out': its folder is read-only"):
            write(tmp_path / "out")


def test_damage_anywhere_is_found_before_hdf5_meets_it(posterior, tmp_path, monkeypatch):
    posterior.save(path := tmp_path / "fit.nc")
    whole = path.read_bytes()
    monkeypatch.delattr(xr, "open_datatree")
    places = [*range(0, len(whole) - 100, 9973), len(whole) - 1]
    flipped = (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in places)
    for content in (whole[:-1], *flipped):
        path.write_bytes(content)
        with pytest.raises(ba.DataError, match="damaged, as its checksum shows"):
            ba.load(path)


@pytest.fixture(scope="module")
def copied(posterior, tmp_path_factory):
    """A saved posterior, as netCDF's tools write it out again."""
    posterior.save(path := tmp_path_factory.mktemp("saved") / "fit.nc")
    tree = xr.load_datatree(path, engine="h5netcdf")
    tree["notes"] = xr.Dataset({"mine": 1})
    tree.to_netcdf(path, engine="h5netcdf", encoding={"/posterior": {"sigma": {"zlib": True}}})
    return path


def test_a_copy_by_other_tools_still_loads(posterior, copied):
    np.testing.assert_allclose(ba.load(copied).params, posterior.params)


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("posterior", lambda file: file["posterior/celsius"].__setitem__((2, 7), 0.8)),
        ("data", lambda file: file["data/count"].__setitem__(0, 11)),
        ("sample_stats", lambda file: file.pop("sample_stats")),
        ("bayesalt", lambda file: file.attrs.modify("bayesalt", file.attrs["bayesalt"] + " ")),
        ("bayesalt_checksums", lambda file: file.attrs.pop("bayesalt_checksums")),
    ],
)
def test_a_change_to_such_a_copy_is_found(copied, part, change, tmp_path):
    with h5py.File(path := shutil.copy(copied, tmp_path), "r+") as file:
        change(file)
    with pytest.raises(ba.DataError, match=f"damaged: its part '{part}'"):
        ba.load(path)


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
