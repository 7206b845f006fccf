"""What PyMC allows in a model, `Custom` takes in the same sense, or refuses with advice."""

from itertools import pairwise

import numpy as np
import preliz as pz
import pymc as pm
import pymc.dims as pmd
import pytensor
import pytest
import xarray as xr
from helpers import USE, dataset
from lives import arrhenius
from pymc.distributions import transforms
from scipy import optimize, stats

import bayesalt as ba
from bayesalt.core.imported import values_of
from bayesalt.core.prior import log_prior
from bayesalt.fits.model import core_of
from bayesalt.models.custom import prior_draws as sampler

TIMES = {"time": [3.0, 5, 8, 13, 21]}
pytestmark = pytest.mark.filterwarnings("ignore:`pymc.dims`", "ignore:The `pymc.dims`")


@pytest.fixture
def interpreted():
    """For a model that is only evaluated a few times."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def with_prior(declare, **keywords):
    """A model whose location is the sum of what ``declare`` returns."""
    return ba.Custom(TIMES, lambda: pm.LogNormal.dist(declare().sum(), 1), **keywords)


def prior_draws(model, name, count=400):
    return model.sample_prior(count, random_seed=1).idata["prior"][name].values[0]


def assert_follows(draws, cdf):
    assert stats.kstest(draws, cdf).pvalue > 1e-3


def order_statistic(k, n, parent):
    return lambda x: stats.beta(k, n + 1 - k).cdf(parent.cdf(x))


@pytest.mark.parametrize(
    ("family", "size", "parent"),
    [(pm.Normal, 2, stats.norm(1, 2)), (pm.LogNormal, 9, stats.lognorm(2, scale=np.e))],
)
def test_an_ordered_prior_gives_order_statistics(interpreted, family, size, parent):
    model = with_prior(lambda: family("m", 1, 2, shape=size, transform=transforms.ordered))
    for k, draws in enumerate(prior_draws(model, "m").T, 1):
        assert_follows(draws, order_statistic(k, size, parent))


def test_an_ordered_prior_with_unlike_entries_is_cut_and_not_sorted(interpreted):
    model = with_prior(lambda: pm.Normal("m", [1, 0], 1, transform=transforms.ordered))
    gap = stats.truncnorm(1 / 2**0.5, np.inf, -1, 2**0.5)
    assert_follows(np.diff(prior_draws(model, "m"))[:, 0], gap.cdf)


def test_a_prior_that_depends_on_an_ordered_one_sees_it_in_order(interpreted):
    def declare():
        m = pm.Normal("m", 0, 1, shape=2, transform=transforms.ordered)
        return pm.Normal("top", m[1], 1e-6)

    assert_follows(prior_draws(with_prior(declare), "top"), order_statistic(2, 2, stats.norm()))


@pytest.mark.parametrize(
    ("transform", "low", "high"),
    [(transforms.log, 0, np.inf), (transforms.Interval(-0.1, 0.5), -0.1, 0.5)],
)
def test_a_transform_cuts_a_prior(interpreted, transform, low, high):
    def declare():
        many = pm.Normal("many", 0, 0.3, shape=30, transform=transform)
        return pm.Normal("e", 0, 0.3, transform=transform) + many

    model, cut = with_prior(declare), stats.truncnorm(low / 0.3, high / 0.3, 0, 0.3)
    assert_follows(prior_draws(model, "e", 100), cut.cdf)
    assert_follows(prior_draws(model, "many", 30).ravel(), cut.cdf)
    points = model.priors.loc["e", ["5%", "50%", "95%"]].astype(float)
    np.testing.assert_allclose(points, cut.ppf([0.05, 0.5, 0.95]), 1e-6)


def test_a_constraint_that_no_draw_meets_is_refused(interpreted, monkeypatch):
    monkeypatch.setattr(sampler, "_TRIAL", 100)
    model = with_prior(lambda: pm.Normal("z", shape=3, transform=transforms.ZeroSumTransform([-1])))
    with pytest.raises(ba.FitError, match="ZeroSumNormal") as caught:
        model.sample_prior(100)
    assert caught.value.parameter == "z"


def test_the_table_has_a_line_for_each_entry_that_differs(interpreted):
    def declare():
        alike = pm.Normal("u", 0, 1, shape=2)
        return pm.MvNormal("b", [10, -3], [[4, 0.1], [0.1, 0.01]]) + alike

    table = with_prior(declare).priors
    assert table.index.tolist() == ["u", "b", "b[0]", "b[1]"]
    assert table.loc["b", ["5%", "50%", "95%"]].isna().all()
    for entry, known in (("b[0]", stats.norm(10, 2)), ("b[1]", stats.norm(-3, 0.1))):
        shares = known.cdf(table.loc[entry, ["5%", "50%", "95%"]].astype(float))
        np.testing.assert_allclose(shares, [0.05, 0.5, 0.95], atol=3.3 * 0.5 / 2000**0.5)


def nested():
    with pm.Model("outer"), pm.Model("inner"):
        return pm.Normal("e", 0.7, 1)


def test_a_stated_prior_reaches_a_nested_model(interpreted):
    method = pm.Model.register_rv
    model = with_prior(nested, priors={"outer::inner::e": pz.Normal(0.3, 0.001)})
    assert_follows(prior_draws(model, "outer::inner::e"), stats.norm(0.3, 0.001).cdf)
    flat = core_of(with_prior(nested, priors="flat")).prior
    assert log_prior(flat, np.array([[0.0], [5.0]])).tolist() == [0, 0]
    assert pm.Model.register_rv is method


def test_flat_priors_keep_bounds_and_order(interpreted):
    def declare():
        return pm.Uniform("m", 1, 3, shape=2, transform=transforms.ordered)

    model = with_prior(declare, priors="flat")
    assert model.given({"m": [1.5, 2.5]}).params.tolist() == pytest.approx([1.5, 2.5])
    with pytest.raises(ba.DataError, match="constraint"):
        model.given({"m": [1.5, 3.5]})


def test_a_truncated_prior(interpreted):
    model = with_prior(lambda: pm.Truncated("z", pm.Gamma.dist([2, 3], 2), upper=1.5))
    assert "TruncatedGamma" in model.priors.loc["z", "prior"]
    whole = stats.gamma(3, scale=0.5)
    assert_follows(prior_draws(model, "z")[:, 1], lambda x: whole.cdf(x) / whole.cdf(1.5))


@pytest.mark.parametrize(("lower", "upper"), [(None, 1e4), (100, None), (100, 1e4)])
def test_a_truncated_life(interpreted, lower, upper):
    def life(celsius):
        scale = pm.math.exp(pm.Normal("b", -14, 1) + 0.85 * arrhenius(celsius))
        return pm.Truncated.dist(pm.Weibull.dist(2, scale), lower, upper)

    def known(celsius):
        scale = np.exp(-13.5 + 0.85 * arrhenius(celsius))
        return stats.truncweibull_min(2, (lower or 0) / scale, (upper or 1e9) / scale, scale=scale)

    given = ba.Custom(dataset("motorettes"), life).given({"b": -13.5})
    t, at = [500, 4000, 9000], {"celsius": 160}
    np.testing.assert_allclose(given.reliability(t, at)["estimate"], known(160).sf(t))
    np.testing.assert_allclose(given.quantile(0.1, at)["estimate"], known(160).ppf(0.1))
    np.testing.assert_allclose(given.mttf(at)["estimate"], known(160).mean(), 1e-4)


def test_a_truncated_life_has_scipys_mle(interpreted):
    def life():
        return pm.Truncated.dist(pm.Weibull.dist(2, pm.HalfNormal("scale", 20)), 1, 30)

    def deviance(scale):
        known = stats.truncweibull_min(2, 1 / scale, 30 / scale, scale=scale)
        return -known.logpdf(TIMES["time"][:4]).sum() - known.logsf(21)

    fit = ba.Custom(TIMES | {"status": ["failed"] * 4 + ["survived"]}, life).mle()
    known = optimize.minimize_scalar(deviance, bounds=(5, 50))
    assert (fit.params["scale"], -fit.loglik) == pytest.approx((known.x, known.fun), 1e-5)


def jeffreys():
    sigma = pm.CustomDist("s", logp=lambda v: -pm.math.log(v), transform=transforms.log)
    return pm.LogNormal.dist(pm.Flat("mu"), sigma)


def test_a_prior_that_is_only_a_density_has_no_draws(interpreted):
    def declare():
        return pm.CustomDist("s", logp=lambda v: -(v**4)) + pm.Gamma("g", 2, 1)

    model = with_prior(declare)
    assert model.priors["50%"].isna().tolist() == [True, False]
    with pytest.raises(ba.FitError, match="random="):
        model.sample_prior()


@pytest.mark.slow
def test_jeffreys_prior_gives_students_t():
    logs = np.log(np.r_[TIMES["time"], 2, 7, 30, 11, 6])
    model = ba.Custom({"time": np.exp(logs)}, jeffreys)
    assert dict(model.mle().params) == pytest.approx({"s": logs.std(), "mu": logs.mean()})
    draws = model.sample(random_seed=1).draws("mu").values.ravel()[::5]
    assert_follows(draws, stats.t(9, logs.mean(), stats.sem(logs)).cdf)


@pytest.mark.parametrize("parts", [2, 3])
def test_a_vector_as_long_as_the_steps_is_no_value_by_step(interpreted, parts):
    def life(volts):
        rates = pm.HalfNormal("rate", 1, shape=parts) * volts[:, None]
        return pm.Mixture.dist(pm.Dirichlet("w", np.ones(parts)), pm.Exponential.dist(rates))

    steps = ba.Steps([4, 10][: parts - 1], volts=[1, 2, 3][:parts])
    w, rate = (
        np.arange(1, parts + 1) / (parts * (parts + 1) / 2),
        np.array([0.1, 0.01, 0.3])[:parts],
    )
    given = ba.Custom(TIMES, life, steps, "failure_rate").given({"w": w, "rate": rate})

    def log_density(t):
        edges = [0, *(end for end in [4, 10][: parts - 1] if end < t), t]
        log_survival = 0
        for volts, (start, end) in enumerate(pairwise(edges), 1):
            before, after = w * np.exp(-rate * volts * start), w * np.exp(-rate * volts * end)
            log_survival += np.log(after.sum() / before.sum())
        return log_survival + np.log(volts * after @ rate / after.sum())

    assert given.loglik == pytest.approx(sum(map(log_density, TIMES["time"])))


@pytest.mark.parametrize("size", [2, 5])
@pytest.mark.parametrize("dist", [pm.LogNormal.dist, lambda mu: ba.Lifetime.dist("weibull", mu, 1)])
def test_an_array_by_row_is_still_refused(dist, size):
    data = {"time": TIMES["time"][:size], "volts": np.arange(size) + 1.0}
    with pytest.raises(ba.DataError, match="other rows"):
        ba.Custom(data, lambda volts: dist(pm.Normal("b") * np.arange(size)))


def enclosing(stress):
    def life(celsius):
        b, e = pm.Normal("b", 8, 1), pm.Normal("e", 0.7, 1)

        def rate(b):
            x = arrhenius(stress(celsius))
            return pm.math.exp(-b - e * (x - x.mean()))

        return pm.CustomDist.dist(
            b,
            logp=lambda t, b: pm.math.log(rate(b)) - rate(b) * t,
            logcdf=lambda t, b: pm.math.log1mexp(-rate(b) * t),
        )

    return life


def test_a_custom_dist_may_use_what_it_is_not_given(interpreted):
    data = dataset("motorettes")
    model, frame = ba.Custom(data, enclosing(lambda celsius: celsius)), data.to_frame()
    given = model.given({"b": 8, "e": 0.8})
    centre = arrhenius(frame["celsius"]).mean()
    mean = np.exp(8 + 0.8 * (arrhenius(130) - centre))
    np.testing.assert_allclose(given.reliability(5e4, USE)["estimate"], np.exp(-5e4 / mean))
    graph = model.pymc_model
    found = graph.compile_logp(graph.observed_RVs)({"b": 8.0, "e": 0.8})
    assert found == pytest.approx(given.loglik)
    with pytest.raises(ba.DataError, match="other rows"):
        ba.Custom(data, enclosing(lambda celsius: celsius[::-1]))


def test_a_custom_dist_by_a_formula_must_be_given_its_stress():
    def life(celsius):
        def dist(b, size):
            return pm.Exponential.dist(celsius / b, size=size)

        return pm.CustomDist.dist(pm.HalfNormal("b", 1e5), dist=dist)

    with pytest.raises(ba.FitError, match="as a parameter"):
        ba.Custom(dataset("motorettes"), life)


def test_pymc_dims_is_refused_with_advice():
    with pytest.raises(ba.FitError, match=r"b comes from pymc\.dims.*plain PyMC"):
        with_prior(lambda: pmd.Normal("b", 7, 2).values)


def test_what_pytensor_cannot_differentiate_is_refused_with_advice(interpreted):
    opaque = pytensor.wrap_py([pytensor.tensor.dscalar], [pytensor.tensor.dscalar])(np.array)
    with pytest.raises(ba.FitError, match="differentiable"):
        with_prior(lambda: opaque(pm.Normal("b"))).mle()


@pytest.mark.parametrize("shape", [(2, 2), (2, 3)])
def test_a_matrix_with_labels_on_one_side_keeps_its_layout(interpreted, tmp_path, shape):
    def life(lot):
        b = pm.Normal("b", 0, 1, shape=shape, dims=("lot", "term"))
        return pm.LogNormal.dist(b[lot, 0] + 2 * b[lot, 1], 1)

    drawn = ba.Custom(TIMES | {"lot": list("ABABA")}, life).sample_prior(20, random_seed=1)
    drawn.save(path := tmp_path / "prior.nc")
    for copy in (ba.load(path), ba.load(path, life=life)):
        np.testing.assert_array_equal(copy.idata["prior"]["b"], drawn.idata["prior"]["b"])


@pytest.mark.parametrize("other", ["term", "b_dim_1"])
def test_imported_draws_may_come_in_any_order_of_dimensions(other):
    values, lots = np.arange(16.0).reshape(1, 4, 2, 2), {"lot": np.array(["A", "B"])}
    draws = xr.Dataset({"b": (("chain", "draw", "lot", other), values)}, lots)
    for given in (draws, draws.transpose(other, "draw", "lot", "chain").isel(lot=[1, 0])):
        found = values_of(given, "b", (2, 2), lots, dims=("lot", "term"))
        np.testing.assert_array_equal(found, values[0])


@pytest.mark.parametrize(
    "declare",
    [
        lambda: pm.Beta("p", 0.02, 0.02),
        pytest.param(lambda: pm.Dirichlet("p", [0.002] * 3), marks=pytest.mark.slow),
    ],
)
def test_draws_that_round_to_a_bound_come_back_from_a_file(interpreted, tmp_path, declare):
    def life():
        return pm.LogNormal.dist(declare().ravel()[0], 1)

    drawn = ba.Custom(TIMES, life).sample_prior(40, random_seed=1)
    assert (drawn.idata["prior"]["p"] == 1).any()
    drawn.save(path := tmp_path / "prior.nc")
    for copy in (ba.load(path), ba.load(path, life=life)):
        np.testing.assert_allclose(copy.idata["prior"]["p"], drawn.idata["prior"]["p"], atol=1e-15)


def test_a_stated_value_may_not_lie_on_a_bound():
    with pytest.raises(ba.DataError, match="between 0 and 1, not 1"):
        with_prior(lambda: pm.Beta("p", 1, 1)).given({"p": 1})


@pytest.mark.parametrize(("bound", "piled"), [(3.0, False), (2.0, True)])
def test_a_bound_that_the_data_set_too_is_not_blamed_on_the_prior(interpreted, bound, piled):
    def life():
        return pm.Uniform("threshold", 0, bound) + pm.Exponential.dist(0.2)

    # The likelihood rises as exp(threshold), up to the first failure.
    draws = np.log1p(np.random.default_rng(1).random((4, 200)) * np.expm1(bound))
    with np.errstate(all="ignore"), pytest.warns() if piled else np.errstate():
        posterior = ba.Custom(TIMES, life).posterior({"threshold": draws})
    assert ("piled" in [note.code for note in posterior.warnings]) == piled


@pytest.mark.slow
def test_a_mixture_with_ordered_locations():
    rng, celsius = np.random.default_rng(5), np.repeat([100, 125, 150], 60)
    x, weak = arrhenius(celsius) - arrhenius(125), rng.random(180) < 0.2
    early, late = rng.normal(4 + 0.4 * x, 0.5), rng.normal(7.5 + 0.7 * x, 0.4)
    t = np.exp(np.where(weak, early, late))
    failed, t = t < 5000, t.clip(None, 5000)

    def life(celsius):
        x, p = arrhenius(celsius) - arrhenius(125), pm.Beta("p", 1, 1)
        a = pm.Normal("a", 6, 3, shape=2, transform=transforms.ordered, initval=[4, 7])
        e, s = pm.Normal("e", 0.6, 0.4, shape=2), pm.LogNormal("s", -0.5, 1, shape=2)
        parts = [ba.Lifetime.dist("lognormal", a[i] + e[i] * x, s[i]) for i in (0, 1)]
        return pm.Mixture.dist([p, 1 - p], parts)

    def deviance(v):
        parts = stats.lognorm(v[5:, None], scale=np.exp(v[1:3, None] + v[3:5, None] * x))
        return -np.log([v[0], 1 - v[0]] @ np.where(failed, parts.pdf(t), parts.sf(t))).sum()

    truth, options = [0.2, 4, 7.5, 0.4, 0.7, 0.5, 0.4], {"maxiter": 5000, "xatol": 1e-6}
    known = optimize.minimize(deviance, truth, method="Nelder-Mead", options=options)
    status = np.where(failed, "failed", "censored")
    model = ba.Custom({"time": t, "status": status, "celsius": celsius}, life)
    np.testing.assert_allclose(model.mle().params, known.x, 1e-3)
    posterior = model.sample(random_seed=1)
    assert (np.abs(posterior.params - known.x) < 0.6 * posterior.se).all()
    assert not posterior.warnings
