"""Pairs of features, each held to what must be so. All the data are simulated.

``BAYESALT_PAIRS=300`` tries that many cases, in place of a quick few.
"""

import os
from itertools import combinations

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesalt as ba

FEATURES = ["lots", "modes", "inspected", "entry", "counts", "steps", "fixed", "carried"]
PAIRS = list(combinations(FEATURES, 2))
ORDER = np.random.default_rng(0).permutation(len(PAIRS))
CASES = [(PAIRS[ORDER[i % len(PAIRS)]], i) for i in range(int(os.getenv("BAYESALT_PAIRS", "6")))]
CHANGES, LEVELS, USE, POWER = (
    np.array([300.0, 500.0]),
    [10, 14, 20],
    {"volts": 7},
    {"volts": "power"},
)


def table(features, seed):
    rng, size = np.random.default_rng(seed), 72
    volts, lot = np.resize(LEVELS, size), rng.integers(6, size=size)
    effects = rng.normal(0, 0.5, 6)[lot] * ("lots" in features)
    each = 900 * np.exp(effects) * rng.weibull([[1.5], [2.5]], (2, size))
    each = each if "modes" in features else each[:1]
    life, rates = each.min(axis=0), (np.array(LEVELS) / 10) ** 2  # Life is that at 10 volts.
    if "steps" in features:
        starts = np.r_[0, CHANGES, 1e6]
        time = np.interp(life, np.r_[0, np.cumsum(np.diff(starts) * rates)], starts)
    else:
        time = life / (volts / 10) ** 2
    failed, entry = time < 700, rng.choice([0, 50], size) * ("entry" in features)
    lower, upper = time.clip(max=700), np.where(failed, time, np.inf)
    if "inspected" in features:
        lower = lower // 50 * 50
        upper = np.where(failed, lower + 50, np.inf)
    frame = pd.DataFrame(
        {"lower": lower, "upper": upper, "entry": entry, "volts": volts, "lot": lot}
    )
    frame["mode"] = np.where(failed, np.array(["a", "b"])[each.argmin(axis=0)], "survived")
    frame["count"] = rng.integers(1, 4, size) if "counts" in features else 1
    unused = {"lot": "lots", "mode": "modes", "entry": "entry"}
    dropped = [name for name, needs in unused.items() if needs not in features]
    return frame[time > entry].drop(columns=dropped + ["volts"] * ("steps" in features))


def in_units(frame, factor):
    return frame.assign(**{k: factor * frame[k] for k in ("lower", "upper", "entry") if k in frame})


def build(frame, features, family, factor=1.0, priors=None):
    keywords = {"lots": "lot"} if "lots" in features else {}
    keywords |= {"fixed": {"sigma": 0.6}} if "fixed" in features else {}
    data = in_units(frame, factor)
    if "steps" in features:
        steps = ba.Steps(factor * CHANGES, volts=LEVELS)
        model = ba.StepStress(data, steps, family, POWER, **keywords)
    else:
        model = ba.ConstantStress(data, family, POWER, **keywords)
    model = ba.CompetingModes(model) if "modes" in features else model
    return model.with_priors(priors) if priors else model


def answers(fit, factor=1.0):
    lives, share = fit.quantile([0.1, 0.5], USE) / factor, fit.reliability(500 * factor, USE)
    return np.vstack([lives, share])


@pytest.mark.parametrize(("features", "seed"), CASES, ids=str)
def test_answers_do_not_depend_on_how_the_data_are_written(features, seed, tmp_path):
    frame, family = table(features, seed), ["weibull", "lognormal", "loglogistic"][seed % 3]
    priors = None
    if "carried" in features:  # A slope does not depend on the unit of time.
        earlier = build(table(features, seed + 1000), features, family).sample(200, random_seed=1)
        priors = earlier.to_prior([name for name in earlier.params.index if "volts" in name])

    def fitted(rows, factor=1.0):
        model = build(rows, features, family, factor, priors)
        return model.map() if priors else model.mle()

    expected = answers(fit := fitted(frame))
    assert np.isfinite(expected).all()
    expanded = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    fit.save(tmp_path / "fit.nc")
    for found in (
        answers(fitted(frame, 60.0), 60.0),
        answers(fitted(frame.sample(frac=1, random_state=seed))),
        answers(fitted(expanded)),
        answers(ba.load(tmp_path / "fit.nc")),
    ):
        np.testing.assert_allclose(found, expected, rtol=2e-3)


TWINS = [case for case in CASES if not {"lots", "modes", "carried"} & {*case[0]}]


@pytest.mark.slow
@pytest.mark.parametrize(("features", "seed"), TWINS[:10], ids=str)
def test_a_custom_twin_has_the_same_answers(features, seed):
    def life(volts):
        mu = pm.Normal("level", 6, 10) + pm.Normal("slope", 0, 10) * pm.math.log(volts / 14)
        sigma = 0.6 if "fixed" in features else pm.LogNormal("sigma", 0, 1)
        return ba.Lifetime.dist("weibull", mu, sigma)

    frame = table(features, seed)
    steps = {"schedule": ba.Steps(CHANGES, volts=LEVELS)} if "steps" in features else {}
    ours, theirs = ba.Custom(frame, life, **steps).mle(), build(frame, features, "weibull").mle()
    assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-5)
    np.testing.assert_allclose(answers(ours), answers(theirs), rtol=2e-3)
