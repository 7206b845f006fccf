"""One test's posterior as the next test's prior."""

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytensor
import pytest
from helpers import assert_clean, assert_round_trip, dataset, fluid

import bayesalt as ba

AT, POWER = {"kv": 20}, {"kv": "power"}


@pytest.fixture(scope="module")
def halves():
    rows = dataset("insulating_fluid").to_frame().rename(columns={"time": "time (min)"})
    return rows[::2], rows[1::2].query("kv > 26")


@pytest.fixture(scope="module")
def first(halves):
    return ba.ConstantStress(halves[0], "weibull", POWER).sample(random_seed=1)


def links(fit):
    draws = {name: fit.draws(name).values.ravel() for name in fit.params.index}
    return pd.DataFrame(draws).assign(sigma=lambda rows: np.log(rows["sigma"]))


@pytest.mark.parametrize("options", [{}, {"sigma_stress": "kv"}, {"interactions": [("kv", "kv")]}])
def test_half_and_then_the_rest_is_close_to_all_at_once(halves, options, tmp_path):
    earlier, whole = (
        ba.ConstantStress(rows, "weibull", POWER, **options)
        for rows in (halves[0], pd.concat(halves))
    )
    priors = earlier.sample(random_seed=1).to_prior()
    later = ba.ConstantStress(halves[1], "weibull", POWER, priors=priors, **options).sample(
        random_seed=2
    )
    assert_clean(later)
    ours, theirs = (
        np.log(fit.quantile(0.1, {"kv": 28}).to_numpy()[0])
        for fit in (later, whole.sample(random_seed=3))
    )
    np.testing.assert_allclose(ours, theirs, atol=0.12 * (theirs[2] - theirs[1]))
    assert_round_trip(later, AT, tmp_path / "fit.nc")


@pytest.mark.parametrize("weight", [1, 0.25])
def test_the_prior_has_the_posteriors_mean_and_covariance(first, halves, weight):
    model = ba.ConstantStress(halves[1], "weibull", POWER, priors=first.to_prior(weight=weight))
    ours, theirs = links(model.sample_prior(20_000, random_seed=1)), links(first)
    np.testing.assert_allclose(ours.std(), theirs.std() / np.sqrt(weight), rtol=0.03)
    np.testing.assert_allclose(ours.corr(), theirs.corr(), atol=0.03)
    assert (abs(ours.mean() - theirs.mean()) < 0.04 * ours.std()).all()
    posterior = model.sample(10, chains=1, random_seed=1)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        graph = pm.stats.compute_log_prior(
            posterior.idata, model=model.pymc_model, extend_inferencedata=False, progressbar=False
        )
    for name in ours:
        np.testing.assert_allclose(graph[name], posterior.idata["log_prior"][name], rtol=1e-6)


def test_a_subset_takes_its_marginal_and_can_be_added_to(first, halves):
    hours = halves[1].rename(columns={"time (min)": "hours"})
    priors = first.to_prior("kv") | {"shape": pz.Gamma(6, 6)}
    model = ba.ConstantStress(hours, "weibull", POWER, priors=priors)
    assert model.priors["source"].tolist() == ["default", "carried", "given"]
    assert model.sample_prior(20_000, random_seed=1).se["kv"] == pytest.approx(
        first.se["kv"], rel=0.03
    )


def test_sigma_is_carried_to_the_new_middle_of_the_stresses(halves):
    earlier = ba.ConstantStress(halves[0], "weibull", POWER, sigma_stress="kv").sample(
        random_seed=1
    )
    later = ba.ConstantStress(
        halves[1].query("kv > 33"), "weibull", POWER, sigma_stress="kv", priors=earlier.to_prior()
    )
    ours, theirs = (
        np.log(fit.draws("quantile", 0.01, {"kv": 27}))
        for fit in (later.sample_prior(random_seed=1), earlier)
    )
    assert ours.median().item() == pytest.approx(
        theirs.median().item(), abs=0.1 * theirs.std().item()
    )


def test_what_does_not_carry_over_is_refused(first, halves):
    priors, rows = first.to_prior(), halves[1]
    for message, build in {
        r"relation was kv \(power\).* kv \(linear\)": lambda: ba.ConstantStress(
            rows, stress={"kv": "linear"}, priors=priors
        ),
        "time unit was minutes.*hours": lambda: ba.ConstantStress(
            rows.rename(columns={"time (min)": "hours"}), stress=POWER, priors=priors
        ),
        "family was Weibull.*lognormal": lambda: ba.ConstantStress(
            rows, "lognormal", POWER, priors=priors
        ),
        "intercept depends on kv": lambda: ba.ConstantStress(
            rows,
            stress=POWER,
            priors={"intercept": first.to_prior(["intercept", "kv"])["intercept"]},
        ),
        "intercept means nothing without kv": lambda: first.to_prior("intercept"),
        "weight must be": lambda: first.to_prior(weight=0),
    }.items():
        with pytest.raises(ba.DataError, match=message):
            build()


def test_the_earlier_rows_must_not_be_fitted_again(first, halves):
    with pytest.warns(ba.FitWarning, match="count twice"):
        ba.ConstantStress(halves[0], stress=POWER, priors=first.to_prior()).sample(50)
    with pytest.warns(ba.FitWarning, match="count twice"):
        fluid(priors=fluid().sample(200).to_prior()).map()
