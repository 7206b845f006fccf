"""Independent failure modes."""

import io

import numpy as np
import pandas as pd
import preliz as pz
import pymc as pm
import pytest
from helpers import ARRHENIUS, USE, assert_clean, assert_round_trip, case, dataset, reference
from scipy import integrate, optimize, stats

import bayesalt as ba

LINEAR = {"x": "linear"}
TRUTH = {
    "a::intercept": 3.0,
    "a::x": -1.0,
    "a::sigma": 0.4,
    "b::intercept": 5.0,
    "b::x": -3.0,
    "b::sigma": 1.5,
}


def laws(params, x):
    (a, b), sigmas = (
        (np.exp(params[f"{k}::intercept"] + params[f"{k}::x"] * x) for k in "ab"),
        (params[f"{k}::sigma"] for k in "ab"),
    )
    return {
        "a": stats.weibull_min(1 / next(sigmas), scale=a),
        "b": stats.lognorm(next(sigmas), scale=b),
    }


def simulated(units=60, seed=1, step=None, entry=0.0):
    rng, x = np.random.default_rng(seed), np.repeat([0.5, 1.0], units)
    lives = np.array([law.rvs(random_state=rng) for law in laws(TRUTH, x).values()])
    t, stop = lives.min(axis=0), 12.0
    lower, upper = (t // step * step, t // step * step + step) if step else (t, t)
    table = {
        "lower": lower.clip(entry, stop),
        "upper": np.where(t < stop, upper, np.inf),
        "x": x,
        "entry": entry,
    }
    return pd.DataFrame(table).assign(
        mode=np.where(t < stop, np.array([*"ab"])[lives.argmin(axis=0)], None)
    )[t > entry]


def competing(data, **keywords):
    families = {"a": "weibull", "b": "lognormal"}
    return ba.CompetingModes(
        {name: ba.ConstantStress(data, one, LINEAR, **keywords) for name, one in families.items()}
    )


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_class_h(family):
    values, at = reference("extensions")[f"modes_class_h_{family}"]["values"], {"celsius": 180}
    fit = ba.CompetingModes(
        ba.ConstantStress(dataset("class_h_modes"), family, ARRHENIUS), mode="mode"
    ).mle()
    assert fit.loglik == pytest.approx(values["loglik"], abs=1e-6)
    np.testing.assert_allclose(fit.params, [values[name] for name in fit.params.index], rtol=1e-5)
    b10, _, upper = fit.quantile(0.1, at).iloc[0]
    assert (b10, np.log(upper / b10) / 1.959964) == pytest.approx(
        (values["b10"], values["b10_se_log"]), rel=1e-5
    )
    for mode, share in zip(("ground", "turn"), fit.mode_shares(at)["estimate"]):
        assert share == pytest.approx(values["shares"][mode], rel=1e-4)
        assert fit.mode(mode).loglik == pytest.approx(values["loglik_by_mode"][mode], abs=1e-6)
        for part, key in ((fit.mode(mode), "b10_by_mode"), (fit.without(mode), "b10_without")):
            assert part.quantile(0.1, at)["estimate"].item() == pytest.approx(
                values[key][mode], rel=1e-5
            )


@pytest.mark.filterwarnings("error::bayesalt.errors.DataWarning")
@pytest.mark.parametrize("mark", ["suspended", "", "-", "run-out"])
def test_the_reader_takes_a_mode_column(mark):
    text = case("failure_modes").to_frame()[["time", "mode", "celsius"]].to_csv(index=False)
    data = ba.read(io.StringIO(text.replace("suspended", mark).replace("mode", "Failure Mode")))
    fit = ba.CompetingModes(ba.ConstantStress(data, "weibull", ARRHENIUS), "failure mode").mle()
    assert (data.failures, fit.mode("oxide").model.data.failures) == (9, 5)
    assert fit.mode("oxide").loglik == pytest.approx(-43.1400, abs=1e-4)


def test_an_early_blank_is_doubted_until_the_column_is_named():
    table = {"time": [1, 2, 3, 4], "mode": ["a", None, "b", "a"]}
    with pytest.warns(ba.DataWarning, match="blank in column 'mode'.*mode='mode'"):
        ba.ConstantStress(table)
    assert ba.ConstantStress(ba.read(table, mode="mode")).data.notes == ()


def test_the_whole_unit_and_the_shares_by_quadrature():
    fit = competing(simulated()).given(TRUTH)
    for x in (0.0, 1.5):
        a, b = laws(TRUTH, x).values()
        share = integrate.quad(lambda t, a=a, b=b: a.pdf(t) * b.sf(t), 0, a.isf(1e-15))[0]
        np.testing.assert_allclose(
            fit.mode_shares({"x": x})["estimate"], [share, 1 - share], rtol=1e-5
        )
        lives = fit.quantile([1e-9, 0.1, 0.99], {"x": x})["estimate"]
        np.testing.assert_allclose(
            a.logsf(lives) + b.logsf(lives), np.log1p([-1e-9, -0.1, -0.99]), rtol=1e-7
        )
        mean = integrate.quad(lambda t, a=a, b=b: a.sf(t) * b.sf(t), 0, a.isf(1e-15))[0]
        assert fit.mttf({"x": x})["estimate"].item() == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize(
    "schedule",
    [ba.Steps([6], x=[0, 1]), ba.Steps([0.02], period=0.1, x=[1, 0]), ba.Ramp([0, 20], x=[0, 1])],
)
def test_the_shares_under_a_schedule_are_those_of_simulated_failures(schedule):
    def model(data):
        families = {"a": "weibull", "b": "lognormal"}
        return ba.CompetingModes(
            {name: ba.StepStress(data, schedule, one, LINEAR) for name, one in families.items()}
        )

    planned = model(ba.plan(20_000, mode=["a"]))
    rows = planned.simulate(TRUTH, random_seed=1).to_frame()
    share = planned.given(TRUTH).mode_shares()["estimate"].iloc[0]
    assert stats.binomtest(rows["count"] @ (rows["mode"] == "a"), 20_000, share).pvalue > 1e-3


def by_quadrature(params, data):
    total = 0.0
    for (lower, upper, x, entry, mode), count in data.fillna({"mode": ""}).value_counts().items():
        each = laws(params, x)
        own, other = each.get(mode), each["b" if mode == "a" else "a"]
        if own is None:
            chance = np.prod([law.sf(lower) for law in each.values()])
        else:
            chance = integrate.quad(
                lambda t, own=own, other=other: own.pdf(t) * other.sf(t), lower, upper
            )[0]
        total += count * (np.log(chance) - sum(law.logsf(entry) for law in each.values()))
    return total


@pytest.mark.parametrize("entry", [0.0, 1.0])
def test_inspected_failures_do_not_split(entry):
    data = simulated(step=4.0, entry=entry)
    model = competing(data)
    fit = model.mle()
    assert model.loglik(TRUTH) == pytest.approx(by_quadrature(TRUTH, data), abs=1e-4)
    assert fit.loglik == pytest.approx(by_quadrature(fit.params, data), abs=1e-4)
    slopes = optimize.approx_fprime(
        fit.params, lambda x: model.loglik(dict(zip(fit.params.index, x))), 1e-7
    )
    assert np.abs(slopes * fit.se).max() < 1e-3
    np.testing.assert_allclose(model.with_priors("flat").map().params, fit.params, rtol=1e-4)
    assert "approximate" in fit.mode("a").warnings[0]
    assert fit.bootstrap(5, random_seed=1).censoring.startswith("Inspection")


@pytest.mark.parametrize("earlier", [1, 3, 5])
def test_units_that_failed_long_before_the_first_inspection(earlier):
    data = pd.DataFrame({"lower": 0.0, "upper": 12.0, "x": 1.0, "entry": 0.0, "mode": [*"ab"]})
    params = TRUTH | {"a::sigma": 0.15, "a::intercept": 3 - earlier, "b::intercept": 5 - earlier}
    a, b = laws(params, 1.0).values()
    share = integrate.quad(lambda t: a.pdf(t) * b.sf(t), 0, a.isf(1e-15))[0]
    assert competing(data).loglik(params) == pytest.approx(np.log(share * (1 - share)), abs=1e-3)


def test_the_posterior_and_the_graph_of_inspected_modes():
    model = competing(simulated(2000, step=6.0), fixed={"sigma": 0.5})
    posterior, mode = (
        model.sample(150, tune=60, chains=1, target_accept=0.8, random_seed=1),
        model.map(),
    )
    assert (abs(posterior.params - mode.params) <= 0.3 * mode.se).all()
    found = pm.find_MAP(
        model=model.pymc_model, progressbar=False, return_inferencedata=True, jitter=False
    )
    theirs = [found["posterior"][name].item() for name in mode.params.index]
    assert (abs(theirs - mode.params) <= 0.05 * mode.se + 1e-12).all()


def test_a_modes_part_of_the_posterior_is_its_own_fit(tmp_path):
    model = competing(simulated()).with_priors(
        {"sigma": pz.HalfNormal(2), "a::x": pz.Normal(-1, 0.5)}
    )
    assert model.priors["source"].tolist() == [
        "default",
        "given",
        "given",
        "default",
        "default",
        "given",
    ]
    posterior = model.sample(random_seed=1)
    assert_clean(posterior)
    part = posterior.mode("a")
    np.testing.assert_array_equal(part.draws("sigma"), posterior.draws("a::sigma"))
    assert (abs(part.params - part.model.sample(random_seed=2).params) < 0.15 * part.se).all()
    for fit in (part, posterior.without("a")):
        assert_round_trip(fit, {"x": 0}, tmp_path / "fit.nc")


def test_a_mode_with_too_few_failures_is_named_and_has_a_posterior():
    single = ba.ConstantStress(case("failure_modes"), "weibull", ARRHENIUS)
    model = ba.CompetingModes(dict.fromkeys(["bond", "oxide", "seal"], single))
    with pytest.raises(ba.FitError, match="for the mode 'seal', no MLE"):
        model.mle()
    with pytest.warns(ba.FitWarning, match="Mode seal: No unit failed"):
        posterior = model.sample(random_seed=1)
    assert not any("seal" in note for note in posterior.without("seal").warnings)
    assert posterior.draws("mode_shares", USE).sum("point").values == pytest.approx(1)


def test_modes_with_lots(tmp_path):
    data = simulated(40).assign(lot=lambda rows: np.arange(len(rows)) % 4)
    data[["lower", "upper"]] *= np.exp(0.6 * data[["lot"]].to_numpy())
    model = competing(data, lots="lot")
    mle = model.mle()
    assert mle.loglik == pytest.approx(sum(mle.mode(name).model.mle().loglik for name in "ab"))
    pd.testing.assert_frame_equal(
        mle.lot_effects().loc["b"], mle.mode("b").model.mle().lot_effects(), rtol=1e-4
    )
    fits = (
        model.sample(100, random_seed=1),
        mle.bootstrap(5, censoring=ba.AsObserved(), random_seed=1),
    )
    for fit in (mle, *fits):
        assert_round_trip(fit, {"x": 0, "lot": 1}, tmp_path / "fit.nc")
    parts = [mle.mode(name).reliability(9, {"x": 0})["estimate"].item() for name in "ab"]
    assert mle.reliability(9, {"x": 0})["estimate"].item() == pytest.approx(np.prod(parts))
    assert ba.likelihood_ratio(competing(data), mle)["df"] == 2


def test_models_are_ranked_only_with_the_same_causes():
    data = simulated()
    weibull = ba.ConstantStress(data, "weibull", LINEAR)
    assert len(ba.rank([competing(data), ba.CompetingModes(weibull)], method="mle")) == 2
    with pytest.raises(ba.DataError, match="same causes"):
        ba.rank([competing(data), weibull])


def test_bad_input():
    data = simulated().reset_index(drop=True)
    row = data.index[data["mode"] == "a"][3]
    with pytest.raises(ba.DataError, match=f"row {row}, column 'mode': a failure has no mode"):
        competing(data.assign(mode=data["mode"].where(data.index != row)))
    with pytest.raises(ba.DataError, match="the mode 'b' has no model"):
        ba.CompetingModes({"a": ba.ConstantStress(data)})
    with pytest.raises(ba.DataError, match="different data"):
        ba.CompetingModes({"a": ba.ConstantStress(data), "b": ba.ConstantStress(data[1:])})
    with pytest.raises(ba.DataError, match="unknown mode 'c'"):
        competing(data).mle().mode("c")
    with pytest.raises(ba.DataError, match="nothing ever fails"):
        competing(data).mle().without("a", "b")


def test_failures_of_unknown_cause_are_not_quietly_a_mode():
    data = {"time": [3, 5, 8, 9, 12, 14], "mode": ["a", "unknown"] * 3}
    fit = ba.CompetingModes(ba.ConstantStress(data, "weibull")).mle()
    for question in (fit.mode_shares, lambda: fit.mode("a"), lambda: fit.without("a")):
        with pytest.warns(ba.FitWarning, match="each named mode's life is too long"):
            question()
