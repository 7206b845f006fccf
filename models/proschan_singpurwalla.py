"""Proschan and Singpurwalla's (1978) example: Nelson's insulating fluid at 30 to 36 kV."""

import io

import numpy as np
import pandas as pd
import pymc as pm

import bayesalt as ba

USE = {"kv": 28}
# Their Table 2 (the rate at each level) and Table 3 (survival at 28 kV), as printed.
PRINTED = """\
time 36 34 32 30 survival
   5 0.3846 0.1724 0.0588 0.0417 0.803
  10 0.3077 0.1429 0.0816 0.0435 0.650
  15 0.3333 0.1250 0.0667 0.0435 0.525
  20 0.3333 0.1250 0.0714 0.0454 0.424
  25 0.3333 0.1250 0.0714 0.0526 0.343
  30 0.5000 0.1250 0.0769 0.0526 0.277
  35 0.5000 0.2000 0.0769 0.0526 0.222
  40 0.5000 0.2500 0.0769 0.0526 0.177
  45 0.5000 0.2500 0.0769 0.0556 0.141
  50 0.5000 0.2500 0.0769 0.0588 0.112
  55 0.5000 0.2500 0.0833 0.0588 0.090
  60 0.5000 0.2500 0.0833 0.0588 0.071
  65 0.5000 0.2500 0.0833 0.0588 0.057
  70 0.5000 0.2500 0.0833 0.0588 0.045
  75 0.5000 0.3333 0.0833 0.0588 0.036
  80 0.5000 0.3333 0.0833 0.0588 0.028
  85 0.5000 0.3333 0.0909 0.0588 0.022
  90 0.5714 0.4000 0.1290 0.0588 0.017
  95 0.5000 0.3333 0.1000 0.0588 0.014
 100 0.5000 0.3333 0.1000 0.0588 0.011
"""


def plain_pymc(model: ba.ProschanSingpurwalla) -> pm.Model:
    """The Beta priors and binomial likelihood, with the ordering built in by a transform."""
    table = model.life_table  # Its columns run from the most severe level down.
    failures, at_risk = (table[name].to_numpy()[:, ::-1] for name in ("failures", "at_risk"))
    transforms = pm.distributions.transforms
    ascending = transforms.Chain([transforms.logodds, transforms.ordered])
    start = np.linspace(0.2, 0.8, model.levels.size) * np.ones(failures.shape)
    with pm.Model() as built:
        p = pm.Beta(
            "p",
            model.alpha,
            model.beta[::-1],
            shape=start.shape,
            initval=start,
            default_transform=ascending,
        )
        pm.Binomial("failures", at_risk.astype(int), p, observed=failures.astype(int))
    return built


def main() -> pd.DataFrame:
    fluid = ba.datasets.load("insulating_fluid")
    data, printed = (
        fluid.query("30 <= kv <= 36"),
        pd.read_csv(io.StringIO(PRINTED), sep=r"\s+", index_col=0),
    )
    paper = ba.ProschanSingpurwalla(data, "kv", width=1, horizon=100, alpha=1, beta=[1, 2, 7, 12])
    pooled = paper.pooled()
    ours = pooled.rates.loc[printed.index].set_axis(printed.columns[:4], axis=1)
    ours["survival"] = pooled.reliability(printed.index, USE)["estimate"].to_numpy()
    print("Tables 2 and 3: the rates by kV, and survival at 28 kV")
    print(pd.concat({"paper": printed, "bayesalt": ours.round(4)}, axis=1).to_string())
    print(f"Weights: {pooled.weights.round(8).tolist()}")
    print("The paper prints [0.2360, 0.18861, 0.13538, 0.09857], which do not give its Table 3.")

    model, real = ba.ProschanSingpurwalla(data, "kv", horizon=100), fluid.query("kv == 28").lower
    posterior, times = model.sample(random_seed=1), [25, 50, 75, 100]
    prediction = posterior.reliability(times, USE).droplevel("kv").add_prefix("posterior ")
    prediction.insert(0, "1978 estimator", pooled.reliability(times, USE)["estimate"].to_numpy())
    prediction["real units"] = [(real > time).mean() for time in times]
    print(f"\nSurvival at 28 kV, where five real units failed at {real.tolist()} minutes")
    print(prediction.round(3).to_string())

    draws = pm.sample(
        model=plain_pymc(model), chains=4, target_accept=0.95, random_seed=1, progressbar=False
    )
    survival = (1 - draws["posterior"]["p"].values).prod(axis=2)[..., ::-1]
    table = pd.DataFrame(
        {
            "posterior": posterior.reliability(100)["estimate"].droplevel("time"),
            "plain PyMC": np.median(survival, axis=(0, 1)),
        }
    )
    print("\nSurvival at 100 minutes, with the default grid and prior")
    print(table.round(3).to_string())
    return table


if __name__ == "__main__":
    main()
