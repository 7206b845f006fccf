"""Fan and Chen's generalized gamma example: constant stress, with Type-I censoring.

Their sample is not printed. So we simulate tests at their truth, fit one in plain PyMC and with
bayesalt, and set their estimates beside the spread of ours over all the simulated tests.
"""

import numpy as np
import pandas as pd
import pymc as pm

import bayesalt as ba

TRUTH = {"intercept": 6.1, "x": -0.06, "lambda": 1.3, "sigma": 1.5}
END, USE, TESTS = 650, {"x": 5}, 200
PAPER = {"intercept": 6.22, "x": -0.06, "lambda": 1.27, "sigma": 1.54}
PAPER |= {"MTTF": 435, "R(MTTF)": 0.300, "exponential MTTF": 348, "LR statistic": 130.0}


def plain_pymc(data: ba.LifeData) -> pm.Model:
    frame = data.to_frame()
    units = frame.loc[frame.index.repeat(frame["count"])]
    with pm.Model() as model:
        middle, slope = pm.Normal("middle", 5, 10), pm.StudentT("x", nu=3, sigma=0.6)
        pm.Deterministic("intercept", middle - 12.5 * slope)
        sigma, lam = pm.LogNormal("sigma", -0.5, 1.25), pm.Normal("lambda", 0.5, 1)
        life = ba.GeneralizedGamma.dist(middle + slope * (units["x"].to_numpy() - 12.5), sigma, lam)
        pm.Censored("time", life, lower=None, upper=END, observed=units["time"].to_numpy())
    return model


def estimates(data: ba.LifeData) -> dict[str, float]:
    full, exponential = (
        ba.ConstantStress(data, family, {"x": "linear"}).mle()
        for family in ("gengamma", "exponential")
    )
    mttf = full.mttf(USE)["estimate"].item()
    return full.params.to_dict() | {
        "MTTF": mttf,
        "R(MTTF)": full.reliability(mttf, USE)["estimate"].item(),
        "exponential MTTF": exponential.mttf(USE)["estimate"].item(),
        "LR statistic": ba.likelihood_ratio(exponential, full)["statistic"],
    }


def main() -> pd.DataFrame:
    design = ba.ConstantStress(ba.plan(150, x=[10, 15]), "gengamma", {"x": "linear"})
    tests = [design.simulate(TRUTH, ba.TypeI(END), random_seed=seed) for seed in range(TESTS)]
    ours, truth = pd.DataFrame(map(estimates, tests)), design.given(TRUTH)
    mttf = truth.mttf(USE)["estimate"].item()
    known = TRUTH | {"MTTF": mttf, "R(MTTF)": truth.reliability(mttf, USE)["estimate"].item()}
    draws = pm.sample(model=plain_pymc(tests[0]), chains=4, random_seed=1, progressbar=False)[
        "posterior"
    ]
    table = pd.DataFrame(
        {
            "truth": known,
            "paper": PAPER,
            "simulated 2.5%": ours.quantile(0.025),
            "simulated 97.5%": ours.quantile(0.975),
            "first test: MLE": ours.iloc[0],
            "posterior": design.with_data(tests[0]).sample(random_seed=1).params,
            "plain PyMC": {name: np.median(draws[name]) for name in TRUTH},
        }
    ).loc[list(PAPER)]
    print(f"Fan and Chen's example, and {TESTS} tests simulated at its truth")
    print(table.round(5).to_string(na_rep=""))
    refits = design.with_data(tests[0]).mle().bootstrap(200, random_seed=1).draws("mttf", USE)
    print(f"Bootstrap standard error of the MTTF: paper 159.27, first test {refits.std():.2f}")
    return table


if __name__ == "__main__":
    main()
