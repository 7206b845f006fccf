"""Threads, pandas, ArviZ's settings, other releases of nutpie, and the compile cache."""

import json
import os
import pickle
import subprocess
import sys
import warnings

import arviz as az
import joblib
import numpy as np
import nutpie
import pandas as pd
import preliz as pz
import pytest
from helpers import ARRHENIUS, dataset, motorettes

import bayesalt as ba


def ranked(*families):
    return ba.rank(dataset("motorettes"), ARRHENIUS, families=families, random_seed=1)


def test_threads_leave_the_warnings_on():
    before = list(warnings.filters)
    with joblib.parallel_config(backend="threading", n_jobs=2):
        ranked("weibull", "lognormal", "loglogistic")
    assert [one for one in warnings.filters if one not in before and one[2] is ba.FitWarning] == []


def test_an_average_follows_the_rows_of_a_ranking():
    table, other = ranked("weibull", "lognormal"), ranked("exponential")
    swapped = table.rename(index={"weibull": "lognormal", "lognormal": "Ln"})
    for one in (swapped, table.round(1), pickle.loads(pickle.dumps(table))):
        np.testing.assert_allclose(ba.average(one).weights[one.index], table["weight"])
    assert len(ba.average(pd.concat([table, other])).weights) == 3
    with pytest.raises(ba.DataError, match="no longer leads to the posterior of 'W'"):
        ba.average(table.round(1).rename(index={"weibull": "W"}))
    assert json.dumps(table.attrs) == '{"posteriors": {}}'  # As `to_parquet` does.
    assert list(dict(table.attrs["posteriors"])) == ["weibull", "lognormal"]


def test_the_callers_dict_of_priors_is_copied():
    priors = {"celsius": pz.Normal(0.7, 0.1)}
    model = motorettes(priors=priors)
    priors["celsius"] = pz.Normal(2, 0.1)
    assert model.with_data(model.data).priors.loc["celsius", "50%"] == pytest.approx(0.7)


def test_loo_raises_no_false_alarm_and_says_when_it_has_too_few_draws():
    times = np.r_[1000 * np.exp(np.random.default_rng(0).normal(0, 0.5, 30)), 10, 24, 48]
    model = ba.ConstantStress({"time": times, "failed": np.arange(33) < 30}, "lognormal")
    assert not model.sample(random_seed=1).loo().warning
    with pytest.raises(ba.FitError, match="raise draws"):
        model.sample(10, chains=2).loo()


def test_arviz_finds_no_sensitivity_to_flat_priors():
    table = az.psense_summary(motorettes(priors="flat").sample(random_seed=1).idata)
    assert (table["prior"] == 0).all()


def test_arvizs_settings_change_nothing(posterior):
    with az.rc_context({"data.sample_dims": ["sample"], "data.index_origin": 1}):
        idata = motorettes().sample(random_seed=1).idata
    for group in ("posterior", "sample_stats"):
        assert idata[group]["chain"].values.tolist() == [0, 1, 2, 3]
    np.testing.assert_array_equal(idata["posterior"]["sigma"], posterior.draws("sigma"))


def test_the_slower_route_is_announced(monkeypatch):
    monkeypatch.setattr(nutpie, "__version__", "0.17.0")
    with pytest.warns(ba.FitWarning, match="nutpie 0.17.0 .* slower route"):
        motorettes().sample(20, tune=50, chains=1)


PROGRAM = """
from numba import types
from bayesalt.kernels.jit import c_function, kernel

def twice(x):
    return 2 * x

def thrice(x):
    return 3 * x

print(kernel(twice)(2.0), c_function(thrice, types.double(types.double)).ctypes(2.0))
"""


def test_a_damaged_or_full_cache_only_costs_time(tmp_path):
    script, cache = tmp_path / "program.py", tmp_path / "cache"
    script.write_text(PROGRAM)

    def run(limit=""):
        line = ["sh", "-c", f'{limit} exec "$0" "$1"', sys.executable, script]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        assert subprocess.check_output(line, env=environment, text=True) == "4.0 6.0\n"

    run("ulimit -f 0;")
    run()
    damaged = [*cache.rglob("*twice*.nbi"), *cache.rglob("*thrice*.nbc")]
    assert len(damaged) == 2
    for path in damaged:
        path.write_bytes(b"")
    run()
    assert all(path.stat().st_size for path in damaged)
