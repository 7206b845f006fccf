"""Errors and warnings carry a code and a parameter, wherever they go."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
from helpers import ARRHENIUS, USE, case, dataset, motorettes

import bayesalt as ba


def test_an_error_names_its_parameter_through_modes_and_workers():
    frame = case("failure_modes").to_frame().assign(volts=5.0)
    single = ba.ConstantStress(frame, "weibull", ARRHENIUS | {"volts": "power"})
    for model, parameter in ((single, "volts"), (ba.CompetingModes(single), "bond::volts")):
        with pytest.raises(ba.FitError) as caught:
            model.mle()
        error = pickle.loads(pickle.dumps(caught.value))
        assert (error.code, error.parameter) == ("not_identified", parameter)
        assert str(error) == str(caught.value) == f"{error.cause}: {error.advice}"


def test_a_warning_keeps_its_code_in_a_saved_file(tmp_path):
    with pytest.warns(ba.FitWarning) as caught:
        fit = motorettes("gengamma").mle()
    assert [(w.message.code, w.message.parameter) for w in caught] == [("plateau", "lambda")]
    fit.save(tmp_path / "fit.nc")
    for copy in (ba.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert [(note.code, note.parameter) for note in copy.warnings] == [("plateau", "lambda")]


def test_a_file_with_no_codes_still_tells_its_modes_warnings_apart(tmp_path):
    model = ba.CompetingModes(ba.ConstantStress(case("failure_modes"), "weibull", ARRHENIUS))
    fit = model.mle()
    fit.warnings = ["Mode bond: The MLE of lambda is barely bounded: so it is.", "Of the data."]
    fit.save(tmp_path / "fit.nc")
    tree = xr.load_datatree(tmp_path / "fit.nc", engine="h5netcdf")
    record = [pair for pair in json.loads(tree.attrs["bayesalt"])["dict"] if pair[0] != "codes"]
    tree.attrs = {"bayesalt_format": 2, "bayesalt": json.dumps({"dict": record})}
    tree.to_netcdf(tmp_path / "old.nc", engine="h5netcdf")
    loaded = ba.load(tmp_path / "old.nc")
    assert loaded.mode("bond").warnings[0].code == "plateau"
    assert loaded.without("bond").warnings == ["Of the data."]


class Mine(ba.Arrhenius):
    def offset(self, x):
        return -2 * np.log(x + 273.15)


class MySteps(ba.Steps):
    pass


def test_a_subclass_is_not_saved_as_its_parent(tmp_path):
    steps = MySteps([96], volts=[2.25, 2.44])
    for model in (
        ba.ConstantStress(dataset("motorettes"), "weibull", {"celsius": Mine()}),
        ba.StepStress(dataset("light_bulbs"), steps, "weibull", {"volts": "power"}),
    ):
        with pytest.raises(ba.DataError, match="a class of your own"):
            model.mle().save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


def test_an_average_of_one_model_takes_its_arguments_and_gives_its_answers(posterior):
    average = ba.average([posterior])
    for ask in (
        lambda fit: fit.acceleration_factor({"celsius": 190}, USE, p=0.1, side="lower"),
        lambda fit: fit.characteristic_life(USE, 0.8),
        lambda fit: fit.stress_for(2e4, 0.05, "celsius"),
    ):
        np.testing.assert_allclose(ask(average), ask(posterior), rtol=2e-3)
