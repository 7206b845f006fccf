"""Prior studies, against quadrature: the reference values, and a grid worked out here."""

from functools import cache

import numpy as np
import preliz as pz
import pytensor.tensor as pt
import pytest
from helpers import ARRHENIUS, USE, assert_round_trip, case, dataset, motorettes, reference
from scipy import stats
from scipy.special import betaln

import bayesalt as ba
from bayesalt import plots
from bayesalt.errors import collected
from bayesalt.models.ordered.chain import log_mass

CASES = reference("prior_study")


def stated(name, slope):
    known = CASES[name]
    life = ba.LifePrior(0.5, {"celsius": known["pivot"]}, pz.LogNormal(8, 3))
    priors = {"life": life, "sigma": pz.LogNormal(-0.5, 1)}
    priors |= slope if isinstance(slope, dict) else {"celsius": slope}
    return ba.ConstantStress(dataset(name), known["family"], ARRHENIUS, priors=priors)


@cache
def centred(name, centre=None):
    usual, spread = CASES[name]["slope"]
    return stated(name, pz.Normal(centre or usual, spread)).sample(random_seed=1)


@cache
def study_of(name):
    known = CASES[name]
    vague = pz.Normal(*known["vague"])
    return centred(name).prior_study("celsius", known["at"], known["require"], vague=vague)


@pytest.mark.parametrize("name", CASES)
def test_a_study_has_the_reference_values(name):
    known, study = CASES[name], study_of(name)
    values = known["values"]
    others = {
        key: pz.Normal(float(key), known["slope"][1]) for key in values["probability_by_centre"]
    }
    found = study.under(others | {"vague": pz.Normal(*known["vague"])})["probability"]
    expected = [*values["probability_by_centre"].values(), values["probability_vague"]]
    np.testing.assert_allclose(found, expected, atol=0.003)
    assert study.probability == pytest.approx(values["probability"], abs=0.003)
    for key, point in study.tipping.items():
        assert point == pytest.approx(
            values[f"tipping_{key}"], rel=0.05 if key == "weight" else 0.02
        )
    for e in (0.1, 0.3):
        np.testing.assert_allclose(study.bounds(e), values[f"bounds_{e}"], atol=0.003)


@pytest.mark.parametrize("name", CASES)
def test_conflict_and_worth_have_the_reference_values(name):
    values = CASES[name]["values"]
    for centre, expected in values["conflict_by_centre"].items():
        posterior = centred(name, float(centre))
        p_value, worth, weight, _ = posterior.prior_check().loc["celsius"]
        assert p_value == pytest.approx(expected, rel=0.05)
        assert worth == pytest.approx(values["worth"], rel=0.03)
        assert np.isnan(weight)
        warned = [note.parameter for note in posterior.warnings if note.code == "prior_conflict"]
        assert warned == ["celsius"] * (expected < 0.01)
        diagnosis = posterior.sensitivity().loc["celsius", "diagnosis"]
        assert diagnosis.startswith("the prior conflicts") == (expected < 0.01)


@pytest.mark.parametrize("name", CASES)
def test_a_robust_prior_has_the_reference_weight(name):
    known = CASES[name]
    own, vague = ({"celsius": pz.Normal(*known[key])} for key in ("slope", "vague"))
    posterior = stated(name, ba.robust(own, 0.8, vague)).sample(random_seed=1)
    weight = posterior.prior_check().loc["celsius", "weight"]
    assert weight == pytest.approx(known["values"]["posterior_weight_at_0.8"], abs=0.005)
    chance = posterior.meets(*known["require"], known["at"])
    assert chance == pytest.approx(known["values"]["probability_at_0.8"], abs=4 * chance.mcse)


@cache
def grid():
    """The motorettes' Weibull likelihood over ln median life at 190, the slope, and sigma."""
    frame = dataset("motorettes")
    axes = np.linspace(6.9, 8.4, 61), np.linspace(0.2, 1.7, 151), np.geomspace(0.15, 1.6, 61)
    level, slope, sigma = np.meshgrid(*axes, indexing="ij")

    def scale(celsius):
        gap = 11604.518 * (1 / (celsius + 273.15) - 1 / 463.15)
        return np.exp(level + slope * gap) / np.log(2) ** sigma

    total = stats.norm.logpdf(level, 8, 3)
    for low, high, count, celsius in zip(
        frame.lower, frame.upper, frame.count, frame.columns["celsius"]
    ):
        z = np.log(low / scale(celsius)) / sigma
        total = total + count * ((z - np.log(sigma)) * (low == high) - np.exp(z))
    return slope, sigma, total, scale(130) * (-np.log(0.9)) ** sigma


def on_the_grid(log_prior, time=16_500):
    """``log_prior`` is a density of the slope and of ln sigma."""
    slope, sigma, total, b10 = grid()
    weights = np.exp(total + log_prior(slope, np.log(sigma)))
    return (weights * (b10 >= time)).sum() / weights.sum()


def usual_sigma(log_sigma):
    return stats.norm.logpdf(log_sigma, -0.5, 1)


def test_a_study_of_sigma_or_of_the_shape_agrees_with_the_grid():
    def expected(centre):
        return on_the_grid(
            lambda b, s: stats.norm.logpdf(b, 0.9, 0.05) + stats.norm.logpdf(s, centre, 0.1)
        )

    for name, sign in (("sigma", 1), ("shape", -1)):
        study = centred("motorettes").prior_study(name, USE, (16_500, 0.9))
        others = {centre: pz.LogNormal(sign * centre, 0.1) for centre in (-1.0, -0.6, -0.3)}
        found = study.under(others)["probability"]
        np.testing.assert_allclose(found, list(map(expected, others)), atol=0.01)


def test_a_uniform_prior_keeps_its_bounds():
    found = study_of("motorettes").under({"low": pz.Uniform(0.605, 0.805)})["probability"].item()
    expected = on_the_grid(lambda b, s: stats.uniform.logpdf(b, 0.605, 0.2) + usual_sigma(s))
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("by_preliz", [False, True])
def test_a_study_finds_a_mode_of_another_prior_that_the_posterior_has_let_go(by_preliz):
    own, vague = pz.Normal(0.5, 0.02), pz.Normal(0.9, 0.2)
    slope = ba.robust({"celsius": own}, 0.99, {"celsius": vague})
    model = stated("motorettes", pz.Mixture([own, vague], [0.99, 0.01]) if by_preliz else slope)
    study = model.sample(random_seed=1).prior_study("sigma", USE, (12_000, 0.9))

    def log_prior(b, s):
        density = 0.99 * stats.norm.pdf(b, 0.5, 0.02) + 0.01 * stats.norm.pdf(b, 0.9, 0.2)
        return np.log(density) + stats.norm.logpdf(s, -0.3, 0.1)

    found = study.under({"wide": pz.LogNormal(-0.3, 0.1)})["probability"].item()
    assert found == pytest.approx(on_the_grid(log_prior, 12_000), abs=0.01)


def test_where_the_likelihood_is_level_the_curves_follow_life():
    data = {
        "time": [1000] * 19 + [700],
        "failed": [0] * 19 + [1],
        "celsius": [150] * 10 + [190] * 10,
    }
    priors = {"celsius": pz.Normal(0.7, 0.1), "sigma": pz.LogNormal(-0.7, 0.3)}
    model, other = ba.ConstantStress(data, "weibull", ARRHENIUS, priors=priors), pz.Normal(0.4, 0.1)
    study = model.sample(random_seed=1).prior_study("celsius", USE, (5000, 0.9))
    refit = model.with_priors(priors | {"celsius": other}).sample(6000, random_seed=1)
    chance = refit.meets(5000, 0.9, USE)
    assert study.under({1: other})["probability"].item() == pytest.approx(
        chance, abs=4 * chance.mcse
    )


def test_a_gross_conflict_has_one_p_value_whatever_the_seed():
    model = motorettes(priors={"celsius": ba.Between(0.45, 0.6)})
    posteriors = [model.sample(random_seed=seed) for seed in range(5)]
    assert all("prior_conflict" in [note.code for note in one.warnings] for one in posteriors)
    p_values = [one.prior_check()["p_value"].item() for one in posteriors]
    np.testing.assert_allclose(p_values, p_values[0], rtol=0.1)


def copula(b, s):
    """A gamma slope and a lognormal sigma, whose normal scores have the correlation 0.7."""
    margin = stats.gamma(60, scale=1 / 60)
    scores = np.stack([stats.norm.ppf(margin.cdf(b).clip(1e-15, 1 - 1e-15)), (s + 0.8) / 0.2], -1)
    joint = stats.multivariate_normal(cov=[[1, 0.7], [0.7, 1]]).logpdf(scores)
    return joint - stats.norm.logpdf(scores[..., 0]) + margin.logpdf(b)


CORRELATED = ba.correlated({"celsius": pz.Gamma(60, 60), "sigma": pz.LogNormal(-0.8, 0.2)}, 0.7)


def test_correlated_priors_agree_with_the_grid_and_survive_saving(tmp_path):
    model = stated("motorettes", CORRELATED)
    prior = model.sample_prior(20_000, random_seed=1).idata["prior"]
    rank = stats.spearmanr(prior["celsius"].values.ravel(), prior["sigma"].values.ravel())[0]
    assert rank == pytest.approx(6 / np.pi * np.arcsin(0.35), abs=0.015)
    posterior = assert_round_trip(model.sample(random_seed=1), USE, tmp_path / "fit.nc")
    chance, expected = posterior.meets(22_000, 0.9, USE), on_the_grid(copula, 22_000)
    assert chance == pytest.approx(expected, abs=4 * chance.mcse)
    study = posterior.prior_study("celsius", USE, (22_000, 0.9))
    assert study.probability == pytest.approx(expected, abs=0.01)
    assert "correlat" in repr(model)
    with pytest.warns(ba.FitWarning, match="was joint with sigma"):
        posterior.reweight({"celsius": pz.Gamma(60, 60)})


def test_the_graph_of_joint_priors_has_the_models_log_prior():
    model = motorettes(priors=ba.robust(CORRELATED, 0.7))
    idata, graph = model.sample(50, chains=2, random_seed=1).idata, model.pymc_model
    logp = graph.compile_logp(jacobian=False, mode="FAST_COMPILE")

    def gap(draw):
        values = idata["posterior"].to_dataset().isel(chain=0, draw=draw)
        point = {}
        for variable in graph.free_RVs:
            value, transform = values[variable.name].item(), graph.rvs_to_transforms[variable]
            if transform is not None:
                value = pt.as_tensor(transform.forward(value, *variable.owner.inputs))
                value = value.eval(mode="FAST_COMPILE")
            point[graph.rvs_to_values[variable].name] = value
        own = [
            idata[group].to_dataset().isel(chain=0, draw=draw)
            for group in ("log_prior", "log_likelihood")
        ]
        return logp(point) - sum(float(part.sum()) for group in own for part in group.values())

    assert np.ptp([gap(draw) for draw in (0, 10, 20, 40)]) < 1e-3


def test_borrowing_lets_go_when_the_data_disagree():
    own, vague = {"celsius": pz.Normal(0.35, 0.02)}, {"celsius": pz.Normal(0.7, 1)}
    posterior = stated("motorettes", ba.robust(own, 0.9, vague)).sample(random_seed=1)

    def mixture(b, s):
        density = 0.9 * stats.norm.pdf(b, 0.35, 0.02) + 0.1 * stats.norm.pdf(b, 0.7, 1)
        return np.log(density) + usual_sigma(s)

    chance = posterior.meets(16_500, 0.9, USE)
    assert chance == pytest.approx(on_the_grid(mixture), abs=4 * chance.mcse)
    assert posterior.prior_check().loc["celsius", "weight"] < 0.05
    assert "conflicts" in posterior.sensitivity().loc["celsius", "diagnosis"]
    # No weight shows that mode from the draws under the stated part alone.
    with pytest.warns(ba.FitWarning, match="refitted"):
        other = stated("motorettes", own).sample(random_seed=1).reweight(ba.robust(own, 0.9, vague))
    assert other.meets(16_500, 0.9, USE) == pytest.approx(on_the_grid(mixture), abs=0.03)


@pytest.mark.parametrize(("centre", "refitted"), [(0.88, False), (0.7, True)])
def test_reweighting_replaces_only_the_priors_named(centre, refitted):
    with collected() as notes:
        other = centred("motorettes").reweight({"celsius": pz.Normal(centre, 0.05)})
    assert ("refitted" in [note.code for note in notes]) == refitted
    assert other.model.priors["source"].tolist() == ["given"] * 3
    expected = on_the_grid(lambda b, s: stats.norm.logpdf(b, centre, 0.05) + usual_sigma(s))
    chance = other.meets(16_500, 0.9, USE)
    assert chance == pytest.approx(expected, abs=4 * chance.mcse)


def test_reweighting_beyond_the_old_priors_bounds_refits():
    posterior = stated("motorettes", pz.Uniform(0.8, 1.2)).sample(random_seed=1)
    with pytest.warns(ba.FitWarning, match="rule out"):
        posterior.reweight({"celsius": pz.Uniform(0.6, 1.2)})


def test_reweighting_by_a_function(tmp_path):
    posterior = centred("motorettes")
    other = posterior.reweight(lambda draws: 2 * np.log(draws["sigma"]))
    expected = on_the_grid(lambda b, s: stats.norm.logpdf(b, 0.9, 0.05) + usual_sigma(s) + 2 * s)
    chance = other.meets(16_500, 0.9, USE)
    assert chance == pytest.approx(expected, abs=4 * chance.mcse)
    loaded = assert_round_trip(other, USE, tmp_path / "fit.nc")
    assert "reweighted by a function" in repr(loaded)
    with pytest.raises(ba.FitError, match="reweighted by a function"):
        loaded.prior_study("celsius", USE)
    with pytest.raises(ba.FitError, match="weights"):
        posterior.reweight(lambda draws: -200 * draws["celsius"])
    with pytest.raises(ba.DataError, match="chain 0, draw 0 is nan"):
        posterior.reweight(lambda draws: np.nan * draws["celsius"])
    with pytest.raises(ba.DataError, match="shape"):
        posterior.reweight(lambda draws: 1.0)


def test_with_no_requirement_a_study_is_of_b10_life(posterior):
    study = posterior.prior_study("life", USE)
    assert study.tipping.isna().all()
    assert study.given["likelihood"].max() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(study.given["estimate"], study.given.index, rtol=1e-6)
    prior = ba.Between(1e4, 2e4)
    refit = motorettes(priors={"life": ba.LifePrior(0.1, USE, prior)}).sample(random_seed=1)
    found = study.under({"low": prior})[["estimate", "lower", "upper"]]
    np.testing.assert_allclose(found, refit.quantile(0.1, USE), rtol=0.04)
    assert len(plots.prior_study(study).axes) == 4
    with pytest.raises(ba.FitError, match="need a requirement"):
        study.bounds(0.1)


def test_with_no_failures_there_is_no_test():
    data = {"hours": [1000] * 20, "status": ["survived"] * 20}
    posterior = ba.ConstantStress(data, priors={"sigma": ba.Between(0.3, 1)}).sample(random_seed=1)
    p_value, worth, _, finding = posterior.prior_check().loc["sigma"]
    assert np.isnan([p_value, worth]).all()
    assert "no test" in finding


def test_the_default_priors_are_named_where_they_set_a_bound(posterior):
    with pytest.warns(ba.FitWarning, match="default priors set a bound.*b10"):
        ba.ConstantStress(case("three_duds")).sample(random_seed=1)
    assert posterior.warnings == []


def test_the_ordered_models_marginal_likelihood():
    """For two levels, the mass of the ordering is the chance that one Beta exceeds the other."""
    a, b = np.array([[3.5], [1.5]]), np.array([[4.0], [7.5]])
    chance = stats.beta(3.5, 4).expect(stats.beta(1.5, 7.5).cdf)
    assert log_mass(a, b) == pytest.approx(betaln(a, b).sum() + np.log(chance), abs=1e-4)


def test_a_sweep_takes_tuples_and_warns_once(four_levels):
    model = ba.ProschanSingpurwalla(four_levels, "kv", horizon=100)
    sets = {(a, b): {"alpha": a, "beta": b} for a in (0.5, 1, 2) for b in (1, 5)}
    with pytest.warns(ba.FitWarning) as caught:
        table = model.prior_sweep(sets, {"kv": 28}, random_seed=1, draws=100)
    assert len(caught) == 1 < len(table.attrs["warnings"])
    assert list(table.index.unique("priors")) == list(sets)
    assert len(plots.sweep(table).axes[0].get_yticks()) == 6


RANGES = {"celsius": ba.Between(0.5, 1), "sigma": ba.Between(0.2, 1)}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda post: post.prior_study("celcius", USE), "celsius"),
        (lambda post: post.prior_study("celsius", USE, (1e4, 90)), "reliability"),
        (lambda post: post.prior_study("celsius", {"celsius": [130, 140]}), "one use condition"),
        (lambda post: post.reweight({"slope": ba.Between(0, 1)}), "slope"),
        (lambda post: post.reweight("flat"), "dict of priors"),
        (lambda post: study_of("motorettes").bounds(1.5), "0 to 1|0 and 1"),
        (lambda post: study_of("motorettes").under([pz.Normal(0, 1)]), "takes a dict"),
        (lambda post: ba.robust({"celsius": ba.Between(0, 1)}, 1.2), "weight"),
        (lambda post: ba.correlated(RANGES, 1.0), "correlation"),
        (lambda post: ba.correlated(RANGES, [[1, 0.2], [0.5, 1]]), "correlation"),
        (lambda post: pz.Mixture([ba.Between(0, 1), pz.Normal(0, 1)]), "ba.robust"),
        (lambda post: plots.prior_study(post), "prior_study returns"),
    ],
)
def test_bad_input_is_named(posterior, call, words):
    with pytest.raises(ba.DataError, match=words):
        call(posterior)
