"""A carried prior, or draws from elsewhere, must mean here what they meant there."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from helpers import ARRHENIUS, case, motorettes, sampled

import bayesalt as ba

POWER = {"stress": "power"}


def lives(unit="kV", scale=1.0, seed=0):
    rng, stress = np.random.default_rng(seed), np.repeat([10.0, 15, 20], 12)
    lot = np.tile(np.arange(4), 9)
    hours = 1e6 * stress**-3 * np.exp(rng.normal(0, 0.5, 4)[lot]) * rng.weibull(2, 36)
    return pd.DataFrame({"hours": hours, f"Stress ({unit})": scale * stress, "lot": lot})


def constant(*data, family="weibull", stress=POWER, **keywords):
    frame = lives(*data)
    frame = frame if "lots" in keywords else frame.drop(columns="lot")
    return ba.ConstantStress(frame, family, stress, **keywords)


def tampered(lowest, family="lognormal"):
    steps, rule = ba.Steps([100, 200], stress=[lowest, 22, 30]), "tampered_failure_rate"
    model = ba.StepStress(ba.plan(60), steps, family, POWER, rule=rule)
    return model.with_data(
        model.simulate({"intercept": 13, "stress": -3, "sigma": 0.6}, random_seed=1)
    )


VOLTS = "V", 1000.0, 1
SLOPED = {"stress": {"stress": "linear"}, "sigma_stress": {"stress": "linear"}}


@pytest.mark.parametrize(
    ("first", "names", "second", "words"),
    [
        (lambda: constant(lots="lot"), "sigma", constant, "scope"),
        (constant, "shape", lambda: constant(lots="lot"), "scope"),
        (lambda: tampered(10), None, lambda: constant(family="lognormal"), "rule"),
        (lambda: tampered(10), "stress", lambda: tampered(15), "rule"),
        (
            lambda: constant(family="gengamma", fixed={"lambda": 2}),
            None,
            lambda: constant(family="gengamma", fixed={"lambda": -1}),
            "fixed lambda",
        ),
        (
            lambda: constant(fixed={"stress": -3}),
            None,
            lambda: constant(*VOLTS, fixed={"stress": -3}),
            "unit of stress",
        ),
        (
            lambda: constant(**SLOPED),
            ["sigma", "sigma_stress"],
            lambda: constant(*VOLTS, **SLOPED),
            "unit of stress",
        ),
    ],
)
def test_a_prior_is_not_carried_to_where_it_means_something_else(first, names, second, words):
    model = first()
    priors = sampled(model).to_prior(names)
    assert "carried" in set(model.with_priors(priors).priors["source"])
    with pytest.raises(ba.DataError, match=f"its {words} was"):
        second().with_priors(priors)


def test_a_tampered_weibull_is_a_weibull_anywhere():
    first = sampled(tampered(10, "weibull"))
    second = constant().with_priors(first.to_prior())
    ours, theirs = (model.given(first.params) for model in (second, first.model))
    np.testing.assert_allclose(*(fit.quantile(0.1, {"stress": 20}) for fit in (ours, theirs)))


READOUTS = pd.DataFrame(
    {
        "lower": [0, 168, 500, 1000] * 2,
        "upper": [168, 500, 1000, np.inf] * 2,
        "celsius": [125] * 4 + [150] * 4,
        "count": [1, 1, 2, 46, 2, 4, 8, 36],
    }
)


def inspected(frame):
    return ba.ConstantStress(frame, "weibull", ARRHENIUS)


def as_pymc_records_it(model):
    """Our draws, beside the data that ``pm.sample`` would keep with them."""
    record = pm.to_inference_data(prior={"stand_in": np.zeros(4)}, model=model.pymc_model)
    groups = {name: record[name].to_dataset() for name in ("observed_data", "constant_data")}
    return xr.DataTree.from_dict(
        groups | {"posterior": sampled(model).idata["posterior"].to_dataset()}
    )


@pytest.mark.parametrize("record", [as_pymc_records_it, lambda model: sampled(model).idata])
def test_imported_draws_are_checked_against_counts_and_stresses(record):
    model = inspected(READOUTS)
    idata = record(model)
    expanded = READOUTS.loc[READOUTS.index.repeat(READOUTS["count"])].drop(columns="count")
    for same in (READOUTS[::-1], expanded):
        assert inspected(same).posterior(idata).params.equals(model.posterior(idata).params)
    for other in (
        READOUTS.assign(count=[10, 15, 15, 10, 30, 12, 6, 2]),
        READOUTS.assign(celsius=[125] * 4 + [160] * 4),
        READOUTS.assign(celsius=[150] * 4 + [125] * 4),
    ):
        with pytest.raises(ba.DataError, match="fitted to other data"):
            inspected(other).posterior(idata)


def test_each_modes_record_is_checked():
    model = ba.CompetingModes(ba.ConstantStress(case("failure_modes"), "weibull", ARRHENIUS))
    idata = as_pymc_records_it(model)
    assert model.posterior(idata).params.size == 6
    longer = idata.copy()
    longer["observed_data"] = xr.DataTree(3 * idata["observed_data"].to_dataset())
    with pytest.raises(ba.DataError, match="::lifetime"):
        model.posterior(longer)
    with pytest.raises(ba.DataError, match="other data"):
        motorettes().posterior(idata)
