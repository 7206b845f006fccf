"""Simulation-based calibration (Talts and others, 2018).

Parameters are drawn from a fixed prior, a test is simulated from them, and the posterior is
sampled. If all is right, the truth's rank among the draws is uniform. The priors are drawn, and the
true lives computed, with NumPy and SciPy alone.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import preliz as pz
from scipy import special, stats

import bayesalt as ba
from bayesalt.common.parallel import run_all
from bayesalt.fits.result import unscreened

DRAWS = 99  # Kept of 2,000, so nearly independent; the ranks are 0 to 99.
ALARM = 0.01  # The chance of any false alarm for a model that is right.

type Pairs = dict[str, tuple[float, Any]]  # By name: the truth, and its posterior draws.


def _posterior(model: Any, rng: np.random.Generator) -> Any:
    return model.sample(1000, chains=2, cores=1, random_seed=rng, progressbar=False)


def _pairs(posterior: Any, truth: dict[str, float]) -> Pairs:
    return {name: (value, posterior.draws(name)) for name, value in truth.items()}


def weibull_arrhenius(rng: np.random.Generator, wrong: bool = False) -> Pairs:
    """Thirty units at three temperatures, stopped at 3,000 hours."""
    energy, sigma = rng.normal(0.7, 0.15), rng.lognormal(-0.5, 0.4)
    inverse = 11604.518 / (273.15 + np.array([150, 210, 100]))
    intercept = rng.normal(7.5, 0.7) - energy * inverse[:2].mean()
    truth = {"intercept": intercept, "celsius": energy, "sigma": sigma}
    priors = {"log_scale": pz.Normal(7.5, 0.7), "celsius": pz.Normal(0.7, 0.15)}
    priors["sigma"] = pz.LogNormal(-0.5, 0.4)
    plan = ba.plan(10, celsius=[150, 180, 210])
    model = ba.ConstantStress(plan, "weibull", {"celsius": "arrhenius"}, priors=priors)
    data = model.simulate(truth, ba.TypeI(3000), random_seed=rng).to_frame()
    if wrong:  # The likelihood takes each survivor for a failure.
        data["status"] = "failed"
    posterior = _posterior(model.with_data(data), rng)
    b10 = stats.weibull_min.ppf(0.1, 1 / sigma, scale=np.exp(intercept + energy * inverse[2]))
    life = posterior.draws("quantile", 0.1, {"celsius": 100})
    return _pairs(posterior, truth) | {"b10 at use": (b10, life)}


def gengamma_quantile(p: float, location: float, sigma: float, lam: float) -> float:
    u = stats.gamma.ppf(p if lam > 0 else 1 - p, lam**-2) * lam**2
    return np.exp(location + sigma * np.log(u) / lam)


def generalized_gamma(rng: np.random.Generator) -> Pairs:
    """Fan and Chen's stresses and censoring time, with 40 units at each level."""
    slope, sigma, lam = rng.normal(-0.06, 0.05), rng.lognormal(0.3, 0.3), rng.normal(0.7, 0.8)
    intercept = rng.normal(5.35, 0.5) - 12.5 * slope
    truth = {"intercept": intercept, "x": slope, "sigma": sigma, "lambda": lam}
    priors = {"log_scale": pz.Normal(5.35, 0.5), "x": pz.Normal(-0.06, 0.05)}
    priors |= {"sigma": pz.LogNormal(0.3, 0.3), "lambda": pz.Normal(0.7, 0.8)}
    model = ba.ConstantStress(ba.plan(40, x=[10, 15]), "gengamma", {"x": "linear"}, priors=priors)
    data = model.simulate(truth, ba.TypeI(650), random_seed=rng)
    posterior = _posterior(model.with_data(data), rng)
    b10 = gengamma_quantile(0.1, intercept + 5 * slope, sigma, lam)
    life = posterior.draws("quantile", 0.1, {"x": 5})
    return _pairs(posterior, truth) | {"b10 at use": (b10, life)}


def wu(rng: np.random.Generator) -> Pairs:
    """Wu's design: 25 units, stopped at failure 20."""
    truth = {"mu": rng.uniform(20, 70), "beta0": rng.normal(-5.8, 0.5)}
    truth["beta1"] = rng.normal(1.4, 0.4)
    priors = {"mu": pz.Uniform(20, 70), "beta0": pz.Normal(-5.8, 0.5), "beta1": pz.Normal(1.4, 0.4)}
    model = ba.ExponentialStepStress(ba.datasets.load("wu_step_stress"), priors=priors)
    data = model.simulate(truth, ba.TypeII(20), random_seed=rng)
    posterior = _posterior(model.with_data(data), rng)
    b10 = stats.expon.ppf(0.1, truth["mu"], np.exp(-truth["beta0"]))
    life = posterior.draws("quantile", 0.1, {"x": 0})
    return _pairs(posterior, truth) | {"b10 at use": (b10, life)}


def gumbel(rng: np.random.Generator) -> Pairs:
    """Eighty units with a change at 1.5, stopped at failure 70."""
    medians = {"beta1": 1.5, "theta1": 2.0, "beta2": 4.0, "theta2": 12.0}
    truth = {name: rng.lognormal(np.log(median), 0.3) for name, median in medians.items()}
    priors = {name: pz.LogNormal(np.log(median), 0.3) for name, median in medians.items()}
    model = ba.GumbelStepStress(ba.datasets.load("gumbel_simulated"), priors=priors)
    data = model.simulate(truth, ba.TypeII(70), random_seed=rng)
    posterior = _posterior(model.with_data(data), rng)
    first, second = (
        stats.invweibull(truth[f"beta{i}"], scale=truth[f"theta{i}"] ** (1 / truth[f"beta{i}"]))
        for i in (1, 2)
    )
    survival = first.sf(1.5) * second.sf(2.2) / second.sf(1.5)
    return _pairs(posterior, truth) | {"R(2.2)": (survival, posterior.draws("reliability", 2.2))}


def proschan_singpurwalla(rng: np.random.Generator) -> Pairs:
    """Three levels of 20 units over four intervals; a tenth are withdrawn at each edge."""
    stresses, beta, rates, rows = [3, 2, 1], [2.0, 3.0, 5.0], np.empty((3, 4)), []
    for i in range(4):
        rates[:, i] = rng.beta(1.0, beta)
        while (np.diff(rates[:, i]) > 0).any():
            rates[:, i] = rng.beta(1.0, beta)
    for stress, own in zip(stresses, rates):
        left = 20
        for i, rate in enumerate(own):
            failed = rng.binomial(left, rate)
            withdrawn = rng.binomial(left - failed, 0.1 if i < 3 else 1.0)
            rows += [(i + 0.5, "failed", failed, stress), (i + 1, "censored", withdrawn, stress)]
            left -= failed + withdrawn
    data = pd.DataFrame(rows, columns=["time", "status", "count", "x"])
    model = ba.ProschanSingpurwalla(data, "x", width=1, horizon=4, alpha=1, beta=beta)
    posterior, pairs = _posterior(model, rng), {}
    for stress, own in zip(stresses, rates):
        draws = posterior.draws("rate", {"x": stress})
        pairs |= {f"p[{stress}, {i + 1}]": (own[i], draws[..., i]) for i in range(4)}
        pairs[f"R(4) at {stress}"] = (
            np.prod(1 - own),
            posterior.draws("reliability", 4, {"x": stress}),
        )
    return pairs


def lots(rng: np.random.Generator) -> Pairs:
    """Six lots of eight units at two stresses, stopped at 250."""
    truth = {"intercept": rng.normal(5, 0.5), "x": rng.normal(-1, 0.5)}
    truth |= {"sigma": rng.lognormal(-0.7, 0.4), "lot_sd": abs(rng.normal(0, 0.7))}
    priors = {"intercept": pz.Normal(5, 0.5), "x": pz.Normal(-1, 0.5)}
    priors |= {"sigma": pz.LogNormal(-0.7, 0.4), "lot_sd": pz.HalfNormal(0.7)}
    lot, x, effects = np.arange(6).repeat(8), np.arange(48) % 2, rng.normal(0, truth["lot_sd"], 6)
    life = np.exp(truth["intercept"] + truth["x"] * x + effects[lot])
    life *= rng.weibull(1 / truth["sigma"], 48)
    data = {"time": life.clip(max=250), "failed": life < 250, "x": x, "lot": lot}
    model = ba.ConstantStress(data, "weibull", {"x": "linear"}, lots="lot", priors=priors)
    posterior = _posterior(model, rng)
    mean = np.exp(truth["intercept"] + truth["lot_sd"] ** 2 / 2) * special.gamma(1 + truth["sigma"])
    return _pairs(posterior, truth) | {
        "lot 0": (effects[0], posterior.draws("lot_effects")[..., 0]),
        "a new lot's mean": (mean, posterior.draws("mttf", {"x": 0})),
    }


def modes(rng: np.random.Generator) -> Pairs:
    """Two Weibull modes in 40 units at two stresses, stopped at 200."""
    priors = {
        "intercept": pz.Normal(5, 0.5),
        "x": pz.Normal(-1, 0.5),
        "sigma": pz.LogNormal(-0.7, 0.4),
    }
    x, truth, lives, survival = np.arange(40) % 2, {}, [], 1.0
    for mode in "ab":
        own = rng.normal(5, 0.5), rng.normal(-1, 0.5), rng.lognormal(-0.7, 0.4)
        truth |= {f"{mode}::{name}": value for name, value in zip(priors, own)}
        lives.append(np.exp(own[0] + own[1] * x) * rng.weibull(1 / own[2], 40))
        survival *= stats.weibull_min.sf(50, 1 / own[2], scale=np.exp(own[0]))
    life, cause = np.min(lives, axis=0), np.array([*"ab"])[np.argmin(lives, axis=0)]
    data = {"time": life.clip(max=200), "failed": life < 200, "x": x, "mode": cause}
    single = ba.ConstantStress(data, "weibull", {"x": "linear"}, priors=priors)
    posterior = _posterior(ba.CompetingModes(dict.fromkeys("ab", single)), rng)
    return _pairs(posterior, truth) | {
        "R(50)": (survival, posterior.draws("reliability", 50, {"x": 0}))
    }


MODELS: dict[str, Callable[[np.random.Generator], Pairs]] = {
    "Weibull-Arrhenius": weibull_arrhenius,
    "generalized gamma": generalized_gamma,
    "Wu's exponential": wu,
    "Gumbel-II steps": gumbel,
    "Proschan-Singpurwalla": proschan_singpurwalla,
    "wrong on purpose: survivors as failures": partial(weibull_arrhenius, wrong=True),
    "lots": lots,
    "competing modes": modes,
}


def _ranks(name: str, seed: np.random.SeedSequence) -> dict[str, int]:
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning), unscreened():
        pairs = MODELS[name](np.random.default_rng(seed))
    return {
        quantity: int((draws.values.ravel()[::20][:DRAWS] < truth).sum())
        for quantity, (truth, draws) in pairs.items()
    }


def study(tests: int, n_jobs: int | None, names: Any = tuple(MODELS)) -> pd.DataFrame:
    """For each model, chi-square tests of uniformity over ten bins of ranks."""
    lines = []
    for name in names:
        seeds = np.random.SeedSequence([1, list(MODELS).index(name)]).spawn(tests)
        ranks = pd.DataFrame(run_all(partial(_ranks, name), seeds, name, n_jobs))
        p = ranks.apply(lambda one: stats.chisquare(np.bincount(one // 10, minlength=10)).pvalue)
        verdict = "uniform" if p.min() > ALARM / p.size else "NOT uniform"
        lines.append((name, tests, p.size, f"{p.min():.2g} ({p.idxmin()})", verdict))
    return pd.DataFrame(lines, columns=["model", "tests", "quantities", "smallest p", "ranks"])
