"""Absurd arguments are refused at once, tiny samples are flagged, and Ctrl-C stays itself."""

import errno
import io
import os
import sys

import numba.core.serialize
import numpy as np
import nutpie
import preliz as pz
import pytest
from helpers import ARRHENIUS, USE, motorettes

import bayesalt as ba
from bayesalt.cli import main
from bayesalt.common.parallel import run_seeded
from bayesalt.sampling.nuts import Settings

TOP = {"celsius": 120}


@pytest.fixture(scope="module")
def names(mle, posterior, four_levels):
    """What the calls below may use."""
    values = {"life": ba.LifePrior(0.5, TOP, 88), "celsius": 0.726, "sigma": 0.6}
    planner = ba.Planner("weibull", ARRHENIUS, use={"celsius": 50}, duration=183, values=values)
    return globals() | {
        "model": mle.model,
        "mle": mle,
        "post": posterior,
        "ordered": ba.ProschanSingpurwalla(four_levels, "kv", horizon=100),
        "planner": planner,
        "plan": planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120])),
        "beta": pz.Beta(9, 1),
    }


@pytest.mark.parametrize(
    "call",
    [
        "model.sample(10**7)",
        "model.sample(tune=10**9)",
        "model.sample(4, tune=10, chains=10**6)",
        "model.sample(np.int32(2**30), chains=np.int32(4))",
        "model.prior_sweep({'default': None}, draws=10**8)",
        "model.sample_prior(10**10)",
        "ordered.sample(10**9)",
        "ordered.sample_prior(10**10)",
        "mle.bootstrap(10**9)",
        "ba.compare(mle, bootstrap=10**9)",
        "ba.predictive_check(post, 10**9)",
        "ba.plots.predictive(post, 10**9)",
        "ba.plots.histogram(mle, bins=10**10)",
        "mle.failures(10**20, 5000, USE)",
        "post.failures(1e30, 5000, USE)",
        "planner.optimize(10**20, highest=TOP)",
        "planner.evaluate(10**400)",
        "plan.simulate(10**9)",
        "plan.simulate(2, method='bayes', draws=10**9)",
        "ba.plots.plan(plan, 10**9)",
        "ba.demonstration(0.9, 0.9, units=10**400, shape=2)",
        "ba.demonstration(0.9, 0.9, failures=10**10, prior=beta)",
        "ba.Inspection([100], [10**20])",
    ],
)
def test_absurd_counts_are_refused(names, call):
    with pytest.raises(ba.DataError, match="must be at most") as caught:
        eval(call, names)
    assert caught.value.code == "too_large"


def test_large_counts_are_taken(names):
    Settings(10**6, 10**4, 16, None, None, None)
    assert names["mle"].failures(10**12, 5000, USE).notna().all(axis=None)
    assert names["planner"].optimize(10**15, highest=TOP).table["units"].sum() == 10**15


@pytest.mark.parametrize(
    "call",
    [
        "model.sample(10**6)",
        "model.sample_prior(10**8)",
        "ordered.sample(10**6)",
        "ordered.sample_prior(10**7)",
        "ba.predictive_check(mle, 10**6)",
    ],
)
def test_work_that_the_memory_cannot_hold_is_refused(names, call, monkeypatch):
    def scarce(shape, *arguments, empty=np.empty, **keywords):
        if np.prod(shape) > 10**8:
            raise MemoryError
        return empty(shape, *arguments, **keywords)

    monkeypatch.setattr(np, "empty", scarce)
    monkeypatch.delattr(nutpie, "sample")
    with pytest.raises(ba.DataError, match="GB of memory"):
        eval(call, names)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        *((f"post.sensitivity(USE, threshold={x})", "threshold") for x in (5, 1, -1, "np.nan")),
        *((f"post.sensitivity(USE, threshold={x})", "threshold") for x in ("'0.05'", None, [1, 2])),
        ("ba.plots.sensitivity(post, threshold=5)", "threshold"),
        *((f"model.sample(target_accept={x})", "target_accept") for x in ("'0.9'", 90, True)),
        *((f"mle.bootstrap(10, n_jobs={x})", "n_jobs") for x in (0, 0.5, "'all'", 10**6)),
        ("plan.simulate(5, n_jobs=0)", "n_jobs"),
        ("ba.rank([model], n_jobs=0)", "n_jobs"),
        ("ba.TypeI('650')", "censoring time"),
        ("ba.TypeII(3, '650')", "censoring time"),
        ("ba.TypeI(np.array([1, 2]))", "one time"),
        ("ba.Progressive(5)", "removals"),
        ("ba.plots.histogram(mle, bins=0)", "bins"),
        ("mle.reliability(10**400, USE)", "time"),
        ("mle.save(None)", "path"),
        ("ba.load(3)", "path"),
    ],
)
def test_a_bad_argument_is_named(names, call, named):
    with pytest.raises(ba.DataError, match=named):
        eval(call, names)


def test_seeds_made_in_turn_are_numpys_own():
    def first(seed):
        return np.random.default_rng(seed).random()

    expected = list(map(first, np.random.SeedSequence(7).spawn(5)))
    assert run_seeded(first, 5, 7, "", None, False) == expected


def test_a_tiny_bootstrap_is_flagged(mle):
    with pytest.warns(ba.FitWarning, match="only 2 bootstrap refits"):
        assert [note.code for note in mle.bootstrap(2, random_seed=1).warnings] == ["few_refits"]
    assert mle.bootstrap(200, random_seed=1).warnings == []


def test_an_interval_beyond_the_draws_is_flagged(mle, posterior, recwarn):
    bootstrap = mle.bootstrap(200, random_seed=1)
    bootstrap.quantile(0.1, USE, 0.99)
    assert not recwarn
    for fit, prob in ((bootstrap, 0.999), (posterior, 0.9999), (mle.model.sample_prior(5), 0.95)):
        with pytest.warns(ba.FitWarning, match="draws do not reach the ends"):
            fit.quantile(0.1, USE, prob)


@pytest.mark.parametrize(
    "call",
    [
        "model.mle()",
        "mle.bootstrap(10)",
        "mle.profile().quantile(0.1, USE)",
        "post.reliability(5000, USE)",
        "planner.optimize(300, highest=TOP)",
    ],
)
def test_ctrl_c_while_a_kernel_returns_is_a_keyboard_interrupt(names, call):
    def interrupt(frame, event, _):
        if frame.f_code is numba.core.serialize._numba_unpickle.__code__:
            raise KeyboardInterrupt  # Python then takes this hook away.

    eval(call, names)  # Nothing is left to compile.
    with pytest.raises(KeyboardInterrupt):
        sys.setprofile(interrupt)
        try:
            eval(call, names)
        finally:
            sys.setprofile(None)


def test_an_error_while_tidying_up_after_ctrl_c_stays_an_error():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(ba.DataError):
            motorettes().sample(0)


def test_output_to_a_full_disk_is_one_line(monkeypatch, capsys):
    class Full(io.TextIOWrapper):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left")

    with Full(io.FileIO(os.devnull, "w")) as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(["datasets"]) == 2
    assert capsys.readouterr().err == "bayesalt: cannot write the output: No space left\n"
