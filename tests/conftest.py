import gc
import os

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ARRHENIUS, HOSTILE, USE, case, dataset, motorettes
from hypothesis import settings
from lives import custom

import bayesalt as ba

os.environ.setdefault("OMP_NUM_THREADS", "1")  # For the workers, each of which has one core.
gc.set_threshold(100_000, 20, 20)  # Compiling makes many small objects.
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Most of these wait for a compiler or for mpmath. CI runs them after the others.
SLOW = [
    *(f"run_again[{number}_" for number in range(1, 10)),
    *(f"test_examples.py::test_{one}" for one in ("gumbel", "exponential", "proschan", "general")),
    *(f"comes_back_from_a_file[{name}" for name in ("ExGaussian", "Rice", "VonMises", "Mixture")),
    *(f"match_mpmath[{lam}]" for lam in (0, 1e-6, -1e-6, 0.001)),
    "0_3_0_remains",
    "however_they_differ[300-",
    "lead_somewhere[custom]",
    "test_custom_pymc.py",
    "test_numpyro_samples_a_built_in_model",
    "test_results_do_not_depend_on_the_workers",
    "test_the_graph_has_the_same_mode",
    "test_the_posterior_is_that_of_the_same_model_as_a_custom_one",
    "matches_numerical_integration[nuts]",
    "test_a_close_call_on_the_family",
    "test_a_custom_model_has_its_built_in_twins_checks",
    "test_a_custom_model_stands_beside_its_profile",
    "test_a_variational_fit_becomes_a_posterior",
    "test_and_in_a_custom_model_too",
    "test_bootstrap_agrees_with_wald_in_a_large_sample",
    "test_inverse_gaussians",
    "test_known_values_lots_modes_and_carried_priors",
    "test_lots_by_hand_have_a_posterior_but_no_point_fit",
    "test_plain_sampling_log_likelihood_and_predictions",
    "test_predicted_lives_follow_the_schedule_and_reach_their_entry",
    "test_schedules_equal_the_built_in_models",
    "test_scipys_version_is_prelizs",
    "test_the_fatigue_limit",
    "test_the_posterior_and_the_graph_of_inspected_modes",
]
QUICK_KINDS = {"step", "fixed", "custom", "ordered"}  # The usual run holds these to everything.


@pytest.fixture(scope="session")
def mle():
    return motorettes().mle()


@pytest.fixture(scope="session")
def posterior():
    return motorettes().sample(random_seed=1)


@pytest.fixture(scope="session")
def four_levels():
    return dataset("insulating_fluid").query("30 <= kv <= 36")


@pytest.fixture(scope="session")
def models(four_levels):
    """One model of each kind, with a use condition."""
    bulbs, use = dataset("light_bulbs"), {"volts": 2}
    two = ARRHENIUS | {"volts": "power"}
    return {
        "constant": (motorettes("gengamma"), USE),
        "step": (ba.StepStress(bulbs, None, "lognormal", {"volts": "power"}), use),
        "wu": (ba.ExponentialStepStress(dataset("wu_step_stress")), {"x": 0}),
        "gumbel": (ba.GumbelStepStress(dataset("gumbel_simulated")), None),
        "fixed": (
            ba.ConstantStress(
                dataset("glass_capacitors"),
                "weibull",
                two,
                interactions=[list(two)],
                fixed={"shape": 3},
            ),
            {"celsius": 170, "volts": 200},
        ),
        "lots": (ba.ConstantStress(case("lots"), "weibull", ARRHENIUS, lots="lot"), USE),
        "modes": (
            ba.CompetingModes(ba.ConstantStress(case("failure_modes"), "weibull", ARRHENIUS)),
            USE,
        ),
        "custom": (custom("weibull"), USE),
        "custom steps": (custom("steps"), use),
        "custom wald": (custom("wald"), USE),
        "custom lots": (custom("spools"), {"mpa": 23.4, "spool": 1}),
        "ordered": (ba.ProschanSingpurwalla(four_levels, "kv", horizon=100), {"kv": 28}),
    }


@pytest.fixture(scope="session")
def hostile():
    frame = dataset("insulating_fluid").to_frame()
    frame[HOSTILE] = np.where(frame["kv"] > 32, "<img src=x>$", "_$$")
    frame = frame.rename(columns={"time": "time (<i>$)"})
    return ba.ConstantStress(frame, stress={HOSTILE: "categorical"}).sample(random_seed=1)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def pytest_collection_finish():
    gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes all the tests of custom models, so that each model is compiled once."""
    for item in items:
        kind = item.callspec.params.get("kind") if hasattr(item, "callspec") else None
        waits = item.path.name == "test_every_model.py" and kind not in {None, *QUICK_KINDS}
        if waits or any(name in item.nodeid for name in SLOW):
            item.add_marker(pytest.mark.slow)
        if "custom" in item.nodeid:
            item.add_marker(pytest.mark.xdist_group("custom"))
