"""The two tests on which speed is measured, as tables with a row for each unit."""

import pandas as pd

import bayesalt as ba

STRESS = {"weibull": {"celsius": "arrhenius"}, "gengamma": {"x": "linear"}}
TITLES = {"weibull": "motorettes, Weibull", "gengamma": "300 units, generalized gamma"}
TRUTH = {"intercept": 6.1, "x": -0.06, "lambda": 1.3, "sigma": 1.5}


def _units(data: ba.LifeData) -> pd.DataFrame:
    frame = data.to_frame()
    return frame.loc[frame.index.repeat(frame.pop("count"))].reset_index(drop=True)


def original(family: str) -> pd.DataFrame:
    """The real motorettes, or one simulated test of Fan and Chen's design."""
    return _units(ba.datasets.load("motorettes")) if family == "weibull" else simulated(family, 0)


def simulated(family: str, seed: int) -> pd.DataFrame:
    """A new simulated test of the same design."""
    if family == "gengamma":
        model = ba.ConstantStress(ba.plan(150, x=[10, 15]), family, STRESS[family])
        return _units(model.simulate(TRUTH, ba.TypeI(650), random_seed=seed))
    model = ba.ConstantStress(ba.datasets.load("motorettes"), family, STRESS[family])
    ends = {150: 8064, 170: 5448, 190: 1680, 220: 528}
    censoring = {level: ba.TypeI(end) for level, end in ends.items()}
    return _units(model.simulate(model.mle().params, censoring, random_seed=seed))
