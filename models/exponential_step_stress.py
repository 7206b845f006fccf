"""Wu's (2001) two-parameter exponential step-stress example, which he simulated."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm

import bayesalt as ba

TRUTH, TESTS = {"mu": 50, "beta0": -5.8, "beta1": 1.4}, 2000
PAPER = {"mu": 51.6475, "beta0": -5.339679, "beta1": 1.129339}
PAPER |= {"lowest mu, with beta0": 22.0970, "lowest mu, with beta1": 26.0012}


def plain_pymc(data: ba.LifeData) -> pm.Model:
    """Flat priors. In cumulative hazard, each life is a censored standard exponential."""
    (tau,), x = data.schedule.changes, data.schedule.levels["x"]
    times, failed = data.lower, np.isfinite(data.upper)
    with pm.Model() as model:
        mu = pm.Uniform("mu", 0, times.min())
        log_rates = pm.Flat("beta0", initval=-5) + pm.Flat("beta1") * x
        rates = pm.math.exp(log_rates)
        exposure = rates[0] * (np.minimum(times, tau) - mu) + rates[1] * np.maximum(times - tau, 0)
        pm.Potential(
            "lives", data.count * (failed * log_rates[(times > tau).astype(int)] - exposure)
        )
    return model


def coverage(data: ba.LifeData, x: tuple[float, float]) -> pd.Series:
    """The 90% regions' coverage, with the example's two hazards under this coding of stress."""
    model, rng = ba.ExponentialStepStress(data, ba.Steps([90], x=x)), np.random.default_rng(1)
    truth, hits = TRUTH | {"beta0": -5.1 - 1.4 * x[0]}, []
    for _ in range(TESTS):
        try:
            regions = model.with_data(
                model.simulate(truth, ba.TypeII(20), random_seed=rng)
            ).regions()
        except ba.FitError:  # Too few failures in a step for the regions to exist.
            continue
        hits.append({one.parameter: (truth["mu"], truth[one.parameter]) in one for one in regions})
    return pd.Series({**pd.DataFrame(hits).mean(), "tests with regions": len(hits)})


def main() -> pd.DataFrame:
    data = ba.datasets.load("wu_step_stress")
    model = ba.ExponentialStepStress(data, priors="flat")
    lowest = {f"lowest mu, with {one.parameter}": one.mu[0] for one in model.regions(0.9)}
    draws = pm.sample(model=plain_pymc(data), chains=4, random_seed=1, progressbar=False)[
        "posterior"
    ]
    table = pd.DataFrame(
        {
            "truth": TRUTH,
            "paper": PAPER,
            "MLE": model.mle().params.to_dict() | lowest,
            "posterior": model.sample(random_seed=1).params,
            "plain PyMC": {name: np.median(draws[name]) for name in TRUTH},
        }
    ).loc[list(PAPER)]
    print("Wu's example. The paper rounds its percentage points, hence the last digits of mu.")
    print(table.round(6).to_string(na_rep=""))
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        covered = {f"x = {x}": coverage(data, x) for x in ((0.5, 1.5), (-0.5, 0.5))}
    print(f"\nCoverage of the 90% joint regions over {TESTS} simulated tests")
    print(pd.DataFrame(covered).T.round(3).to_string())
    return table


if __name__ == "__main__":
    main()
