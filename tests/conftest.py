import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import HOSTILE, dataset, motorettes
from hypothesis import settings

import bayesalt as ba

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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
    return {
        "constant": (motorettes("gengamma"), {"celsius": 130}),
        "step": (ba.StepStress(bulbs, None, "lognormal", {"volts": "power"}), use),
        "wu": (ba.ExponentialStepStress(dataset("wu_step_stress")), {"x": 0}),
        "gumbel": (ba.GumbelStepStress(dataset("gumbel_simulated")), None),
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
