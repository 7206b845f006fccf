"""The Gumbel Type-II step-stress model. Its source gives no data, so all here are simulated."""

import contextlib
import warnings

import numpy as np
import pandas as pd
import pymc as pm

import bayesalt as ba

TRUTH = pd.Series({"beta1": 1.5, "theta1": 2.0, "beta2": 4.0, "theta2": 12.0})
CHANGE, TESTS = 1.5, 500
DESIGNS = [(30, 25), (80, 70), (400, 350)]  # Units, and the failure at which the test stops.


def plain_pymc(data: ba.LifeData) -> pm.Model:
    """Flat priors. Step 1 is censored at the change, and step 2 is truncated there."""
    times = np.repeat(data.lower, data.count.astype(int))
    failed = np.repeat(np.isfinite(data.upper), data.count.astype(int))
    later = times > CHANGE
    with pm.Model() as model:
        first, second = (
            ba.GumbelII.dist(pm.HalfFlat(f"beta{i}"), pm.HalfFlat(f"theta{i}")) for i in (1, 2)
        )
        pm.Censored("first", first, lower=None, upper=CHANGE, observed=np.minimum(times, CHANGE))
        ends = np.where(failed, np.inf, times)[later]
        pm.Censored("second", second, lower=None, upper=ends, observed=times[later])
        pm.Potential("survived step 1", -later.sum() * pm.logccdf(second, CHANGE))
    return model


def study(units: int, failures: int) -> pd.DataFrame:
    """The MLE's bias and mean squared error, and the coverage of its 95% Wald intervals."""
    design, fits = ba.GumbelStepStress(ba.plan(units), ba.Steps([CHANGE])), []
    for seed in range(TESTS):
        test = design.with_data(design.simulate(TRUTH, ba.TypeII(failures), random_seed=seed))
        with contextlib.suppress(ba.FitError):  # Counted below.
            fits.append(test.mle())
    errors = pd.DataFrame([fit.params - TRUTH for fit in fits])
    table = pd.DataFrame({"bias": errors.mean(), "MSE": (errors**2).mean()})
    for scale in ("linear", "log"):
        ends = [fit.summary(scale=scale) for fit in fits]
        table[f"Wald, {scale}"] = np.mean(
            [TRUTH.between(one["lower"], one["upper"]) for one in ends], axis=0
        )
    return table.assign(**{"no MLE": 1 - len(fits) / TESTS})


def main() -> pd.DataFrame:
    data = ba.datasets.load("gumbel_simulated")
    model = ba.GumbelStepStress(data)
    mle = model.mle()
    found = pm.find_MAP(
        model=plain_pymc(data), progressbar=False, return_inferencedata=True, jitter=False
    )
    table = pd.DataFrame(
        {
            "truth": TRUTH,
            "MLE": mle.params,
            "se": mle.se,
            "plain PyMC": {name: found["posterior"][name].item() for name in TRUTH.index},
            "posterior": model.sample(random_seed=1).params,
        }
    )
    print("One simulated test of 80 units")
    print(table.round(4).to_string())
    with warnings.catch_warnings(action="ignore", category=ba.FitWarning):
        results = pd.concat({f"n = {n}, r = {r}": study(n, r) for n, r in DESIGNS})
    print(
        f"\n{TESTS} simulated tests of each size. Those with no MLE are left out of the other "
        "columns."
    )
    print(results.round(3).to_string())
    return table


if __name__ == "__main__":
    main()
