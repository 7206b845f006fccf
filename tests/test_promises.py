"""What the releases offered is still there, and answers as it did."""

import numpy as np
import pinned
import preliz as pz
import pytest
import released
from helpers import reference

import bayesalt as ba

RECORD, PINNED = reference("release_0_1_0"), reference("release_0_3_0")

# Where a default prior has changed since, the answers that rest on it are checked by the last test.
SAME_DEFAULTS = ("stated", "flat", "gumbel", "ordered")
LIVES = ["b10", "median", "mttf"]


def assert_same(fit, at, time, answers, kind=""):
    found, then = (
        np.array(one.split(), float) for one in (released.answers(fit, at, time), answers)
    )
    table = fit.summary(at=at)
    if table.columns[1] in ("se", "sd"):  # Life in use had no standard errors.
        rows = np.flatnonzero(table.index.isin(LIVES))
        assert np.isnan(then[rows * table.shape[1] + 1]).all()
        found[rows * table.shape[1] + 1] = np.nan
    if kind == "posterior":  # The ordered model's lower bound was wrong, and has been corrected.
        row = np.flatnonzero(np.repeat(table.index.str.endswith("lower bound"), table.shape[1]))
        found, then = np.delete(found, row), np.delete(then, row)
    if kind == "mle" and isinstance(at, ba.Steps):
        # Wald limits of life under a schedule could fall short, even of the estimate.
        # fits/test_summed_hazards.py holds the corrected ones.
        ends = np.outer(table.index.isin(LIVES), table.columns.isin(["lower", "upper"]))
        found, then = (np.delete(one, np.flatnonzero(ends)) for one in (found, then))
    np.testing.assert_allclose(found, then, rtol=1e-5, err_msg=kind)


def test_the_public_names_remain():
    assert set(RECORD["names"]) <= set(ba.__all__)
    assert all(getattr(ba, name) for name in ba.__all__)


@pytest.mark.parametrize("name", released.cases())
def test_attributes_arguments_and_answers_remain(name):
    model, at, time = released.cases()[name]
    fits = released.fits(model, sampled=name == "weibull")
    for thing in (model, *fits.values()):
        now = released.surface(thing)
        for attribute, arguments in RECORD["surfaces"][type(thing).__name__].items():
            named = arguments.removesuffix(" sampling")  # That one collects further keywords.
            assert now[attribute].startswith(named), (type(thing), attribute)
    recorded = {
        key.split()[1]: one for key, one in RECORD["answers"].items() if key.split()[0] == name
    }
    assert len(recorded) >= 4
    for kind, answers in recorded.items():
        corrected = (name, kind) == ("wu", "bootstrap")
        if not corrected and (name in SAME_DEFAULTS or kind not in ("prior", "map")):
            assert_same(fits[kind], at, time, answers, kind)


@pytest.mark.parametrize("name", ["weibull", "gengamma"])
def test_the_manuals_recipe_gives_the_earlier_defaults(name):
    model, at, time = released.cases()[name]
    rows, (stress,) = model.data.to_frame(), at
    g = 11604.518 / (rows[stress] + 273.15) if stress == "celsius" else np.log(rows[stress])
    earlier = {
        "log_scale": pz.Normal(np.average(np.log(rows["time"]), weights=rows["count"]), 10),
        stress: pz.StudentT(3, 0, 3 / np.ptp(g)),
    }
    model = model.with_priors(earlier)
    for kind, fit in (("prior", model.sample_prior(200, random_seed=1)), ("map", model.map())):
        assert_same(fit, at, time, RECORD["answers"][f"{name} {kind}"])


CORRECTED = {
    # Ln lot_sd was drawn from a normal law, which is far too wide for a small spread.
    ("lots", "mle", "failures"),
    ("lots", "map", "failures"),
    # Each mode was tested alone, on a likelihood that is not the fit's.
    ("inspected modes", "mle", "check"),
    # The nodes missed the steep modes that a prior draws.
    ("modes", "prior", "mode_shares"),
}
"""Wrong answers. models/test_small_spreads.py and test_inspected_modes.py hold the right ones."""


def keys(record):
    return set(record.get("keys", "").split("|"))


@pytest.mark.parametrize("name", PINNED)
def test_every_answer_and_saved_key_of_0_3_0_remains(name):
    found = pinned.jobs()[name]()
    for kind, then in PINNED[name].items():
        assert keys(then) <= keys(found[kind]), kind
        for question, answer in then["answers"].items():
            if (name, kind, question) in CORRECTED:
                continue
            now, where = found[kind]["answers"][question], f"{kind}, {question}"
            if answer.endswith("Error"):
                assert now == answer, where
            else:
                numbers = (np.array(text.split(), float) for text in (now, answer))
                np.testing.assert_allclose(*numbers, rtol=1e-5, atol=1e-12, err_msg=where)
