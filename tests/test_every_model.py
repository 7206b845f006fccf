"""Every kind of model, held to every verb, question, check, plot, the report and saving.

What has no meaning for a model is listed here, and must raise a `FitError`.
"""

import re
from html import escape

import lives
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import KINDS, assert_round_trip, sampled
from matplotlib.figure import Figure

import bayesalt as ba
from bayesalt import plots

STEPPED = {"step", "wu", "gumbel", "custom steps"}
NO_POINT_FIT = {"custom lots", "ordered"}
REFUSED_BY = {
    "mle": {"custom lots"},
    **dict.fromkeys(["map", "profile", "bootstrap"], NO_POINT_FIT),
    **dict.fromkeys(
        ["given", "simulate", "mttf", "loo", "predictive_check"], frozenset({"ordered"})
    ),
    **dict.fromkeys(
        ["probability", "predictive", "residuals", "histogram"], frozenset({"ordered"})
    ),
    "parameters": {"ordered"},
    "acceleration_factor": {"ordered"},
    "stress_for": {"gumbel", "ordered"},
    "life_stress": {"gumbel", "ordered"},
    "schedule": {*KINDS} - STEPPED,
    "regions": {*KINDS} - {"wu"},
    "lot_effects": {*KINDS} - {"lots"},
    **dict.fromkeys(["mode_shares", "mode", "without"], frozenset(KINDS) - {"modes"}),
    "to_prior": {kind for kind in KINDS if kind.startswith(("custom", "ordered"))},
    "rates": {*KINDS} - {"ordered"},
    "prior_check": {"ordered"},
    "robust": {kind for kind in KINDS if kind.startswith("custom")},
}
CODE = {
    "custom": lives.weibull,
    "custom steps": lives.power_law,
    "custom wald": lives.inverse_gaussian,
    "custom lots": lives.spools,
}
FITS = {
    "sample": sampled,
    "posterior": lambda model: model.posterior(sampled(model).idata),
    "sample_prior": lambda model: model.sample_prior(50, random_seed=1),
    "mle": lambda model: model.mle(),
    "map": lambda model: model.map(),
    "given": lambda model: model.given(getattr(sampled(model), "params", {})),
    "profile": lambda model: model.mle().profile(),
    "bootstrap": lambda model: model.mle().bootstrap(20, random_seed=1),
}


def attempt(kind, name, job):
    """The result; or None, once it has been refused for a reason."""
    if kind not in REFUSED_BY.get(name, ()):
        return job()
    with pytest.raises(ba.FitError, match=r"(\S+ ){5}"):
        job()
    return None


def assert_sound(table):
    estimate, lower, upper = table[["estimate", "lower", "upper"]].to_numpy().T
    assert (estimate >= 0).all()
    assert not (lower > upper).any()


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.mark.parametrize("verb", FITS)
def test_every_fit_answers_every_question(models, kind, verb):
    model, at = models[kind]
    if (fit := attempt(kind, verb, lambda: FITS[verb](model))) is None:
        return
    t = np.median(model.data.lower)
    assert escape(fit.title) in fit._repr_html_()
    assert_sound(fit.reliability(t, at))
    assert_sound(fit.hazard(t, at))
    assert len(fit.quantile([0.05, 0.1], at)) == 2
    for name, arguments in (("mttf", [at]), ("acceleration_factor", [at, at])):
        table = attempt(kind, name, lambda n=name, a=arguments: getattr(fit, n)(*a))
        if table is not None:
            assert_sound(table)
    for name, arguments in (("lot_effects", []), ("mode_shares", [at])):
        table = attempt(kind, name, lambda n=name, a=arguments: getattr(fit, n)(*a))
        assert table is None or table["estimate"].notna().all()
    for name in ("mode", "without"):
        if (part := attempt(kind, name, lambda n=name: getattr(fit, n)("bond"))) is not None:
            assert type(part) is type(fit)
            assert_sound(part.reliability(t, at))
    if kind != "ordered" and verb in ("mle", "map", "given"):
        b10 = fit.quantile(0.1, at)["estimate"]
        assert fit.reliability(b10, at)["estimate"].item() == pytest.approx(0.9)


@pytest.mark.parametrize("verb", ["sample", "mle", "profile", "bootstrap"])
def test_every_fit_comes_to_a_decision(models, kind, verb):
    model, at = models[kind]
    if kind in REFUSED_BY.get(verb, ()) or (kind, verb) == ("ordered", "mle"):
        return
    fit, t = FITS[verb](model), np.median(model.data.lower) / 4
    b10, lower, upper = fit.quantile(0.1, at, 0.8, side="lower").iloc[0]
    assert upper == np.inf
    assert fit.meets(lower, 0.9, at) == pytest.approx(
        0.8, abs=0.06 if verb == "bootstrap" else 0.005
    )
    left, whole = fit.reliability(t, at, age=t), fit.reliability(2 * t, at)
    assert left["estimate"].item() >= whole["estimate"].item()
    assert_sound(fit.quantile(0.05, at, age=t))
    assert_sound(counts := fit.failures(500, t, at, age=t))
    expected = round(500 * (1 - left["estimate"].item()))
    assert counts["lower"].item() <= expected <= counts["upper"].item()
    if verb == "profile":
        return
    mission = fit.summary(at=at, mission=2 * t).loc["reliability", ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(mission, whole.iloc[0])
    name, *others = at or ["x"]
    held = {other: at[other] for other in others}
    found = attempt(kind, "stress_for", lambda: fit.stress_for(b10, 0.1, name, held))
    assert found is None or found["estimate"].item() == pytest.approx(at[name], abs=1e-4)
    if verb == "sample":
        assert np.median(fit.draws("b10", at=at)) == pytest.approx(b10)
        checks = fit.check(at)
        assert checks["finding"].str.contains("Not tested").equals(checks["passed"].isna())
        assert "reliability" in fit.sensitivity(at, mission=t).index


def test_every_fit_is_saved(models, kind, tmp_path):
    model, at = models[kind]
    verbs = [verb for verb in FITS if kind not in REFUSED_BY.get(verb, ())]
    verbs = verbs[::3] if kind.startswith("custom ") else verbs  # Each loading compiles anew.
    fits = [FITS[verb](model) for verb in verbs] + ([model.pooled()] if kind == "ordered" else [])
    for fit in fits:
        assert_round_trip(fit, at, tmp_path / "fit.nc", life=CODE.get(kind))


def test_every_check(models, kind):
    model, at = models[kind]
    posterior = sampled(model)
    assert ba.compare(posterior, at=at).shape == (len(posterior.summary(at=at)), 3)
    assert posterior.sensitivity(at)["diagnosis"].str.len().all()
    assert np.isfinite(posterior.power_scaled(at)).all(axis=None)
    assert {"prior", "posterior_predictive"} <= set(posterior.sample_predictive().children)
    assert len(model.prior_sweep({"own": None}, at, draws=20, chains=2, target_accept=0.8))
    if (loo := attempt(kind, "loo", posterior.loo)) is not None:
        assert loo.n_data_points == model.data.n
    params = getattr(posterior, "params", {})
    if (data := attempt(kind, "simulate", lambda: model.simulate(params))) is not None:
        assert data.failures == model.data.n
    check = attempt(kind, "predictive_check", lambda: ba.predictive_check(posterior))
    assert check is None or check["observed"].between(0, 1).all()
    assert model.pymc_model.observed_RVs
    if (priors := attempt(kind, "to_prior", posterior.to_prior)) is not None:
        assert "carried" in set(model.with_priors(priors).priors["source"])


def studied(model, kind):
    """A parameter that can be studied, and a prior that lies a little above its posterior."""
    if kind == "ordered":
        return "alpha", 0.7
    table = sampled(model).summary()
    name = STUDIED.get(kind, table.index[1])
    estimate, spread = table.loc[name, ["estimate", "sd"]]
    return name, ba.Between(estimate - 0.5 * spread, estimate + 1.5 * spread)


STUDIED = {
    "fixed": "celsius:volts",
    "gumbel": "beta1",
    "custom lots": "slope",
    "modes": "oxide::celsius",
}


def test_every_study_of_a_prior_agrees_with_a_refit(models, kind):
    model, at = models[kind]
    posterior, (name, prior) = sampled(model), studied(model, kind)
    need = posterior.quantile(0.1, at)["estimate"].item(), 0.9
    if kind == "ordered":
        need = 50, posterior.reliability(50, at)["lower"].item() + 0.1
    study = posterior.prior_study(name, at, need)
    own = posterior.meets(*need, at)
    assert study.probability == pytest.approx(own, abs=4 * own.mcse)
    other = posterior.reweight({name: prior}).meets(*need, at)
    found = study.under({"other": prior})["probability"].item()
    assert found == pytest.approx(other, abs=4 * other.mcse)
    assert study.bounds(0.1).lower <= study.probability <= study.bounds(0.1).upper
    assert "Under the stated prior" in repr(study)
    assert len(plots.prior_study(study, ax=Figure()).axes) >= 3
    assert plots.compare(posterior, at=at, ax=Figure()).axes[0].has_data()
    assert posterior.sensitivity(at, require=need).loc["meets", "estimate"] == own
    assert ba.compare(posterior, at=at, require=need).loc["meets"].iloc[0] == own
    tilted = posterior.reweight(lambda draws: np.zeros((4, 250)))
    assert tilted.meets(*need, at) == own
    check = attempt(kind, "prior_check", posterior.prior_check)
    assert check is None or check["finding"].str.len().all()


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ordered"])
def test_every_robust_prior(models, kind, tmp_path):
    model, at = models[kind]
    name, prior = studied(model, kind)
    if mixed := attempt(kind, "robust", lambda: model.with_priors(ba.robust({name: prior}, 0.5))):
        posterior = assert_round_trip(sampled(mixed), at, tmp_path / "fit.nc")
        p_value, _, weight, _ = posterior.prior_check().loc[name]
        assert p_value > 0.3
        assert 0.5 < weight < 1
        assert np.isfinite(
            mixed.pymc_model.compile_logp(mode="FAST_COMPILE")(mixed.pymc_model.initial_point())
        )


UNTIMED = ["sensitivity", "residuals", "parameters", "lot_effects", "mode_shares"]
AT_USE = ["probability", "life_stress", "survival", "hazard", "sensitivity", "rates", "mode_shares"]


@pytest.mark.parametrize(
    "name",
    [
        *AT_USE,
        "predictive",
        "residuals",
        "histogram",
        "schedule",
        "regions",
        "parameters",
        "lot_effects",
    ],
)
def test_every_plot_draws_on_the_given_axes(models, kind, name):
    model, at = models[kind]
    figure, arguments = Figure(), [sampled(model), at][: 1 + (name in AT_USE)]
    ax = figure if name == "parameters" else figure.subplots()
    drawn = attempt(kind, name, lambda: getattr(plots, name)(*arguments, ax=ax))
    if drawn is not None:
        ax = figure.axes[0]
        assert drawn is figure
        assert ax.has_data()
        assert ax.get_xlabel()
        if model.data.time_unit and name not in UNTIMED:
            assert model.data.time_unit in ax.get_xlabel() + ax.get_ylabel()
    assert plt.get_fignums() == []


def test_reports_are_self_contained_and_in_order(models, kind, tmp_path):
    model, at = models[kind]
    t = np.median(model.data.lower) / 4
    for fit in [sampled(model), *([model.mle()] if kind in ("step", "wu", "ordered") else [])]:
        fit.report(tmp_path / "report.html", at, require=(t, 0.9))
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        headings = [heading.split()[0] for heading in re.findall("<h2>(.*?)</h2>", page)]
        assert headings == "The What Checks Plots Estimates Priors Data Terms".split()
        assert page.index("The requirement") < page.index("What could")
        assert all(escape(warning.split(" The check of")[0]) in page for warning in fit.warnings)
        assert page.count('src="data:image/png') == page.count("src=") >= 2
        assert page.count("<figcaption>") == page.count("src=")
        assert not re.search("href=|<script|not drawn", page)
