import numpy as np
import pandas as pd
import pytest
from helpers import assert_clean, dataset, reference
from scipy import optimize, stats

import bayesalt as ba

KNOWN = reference("step_stress")["gumbel_simulated"]
TRUTH = dict(zip(KNOWN["params"], KNOWN["truth"]))


def life(beta, theta):
    return stats.invweibull(beta, scale=theta ** (1 / beta))


def test_matches_the_reference_fit():
    fit = ba.GumbelStepStress(dataset("gumbel_simulated")).mle()
    assert fit.loglik == pytest.approx(KNOWN["loglik"], abs=1e-5)
    np.testing.assert_allclose(fit.params, list(KNOWN["params"].values()), rtol=1e-5)
    np.testing.assert_allclose(fit.se, list(KNOWN["se"].values()), rtol=1e-3)
    np.testing.assert_allclose(fit.cov.iloc[:2, 2:], 0, atol=1e-8)
    linear = fit.summary(scale="linear")
    np.testing.assert_allclose(linear["lower"], fit.params - 1.959964 * fit.se, rtol=1e-6)
    assert linear.loc["theta2", "lower"] < 0 < fit.summary().loc["theta2", "lower"]
    first, second = life(*fit.params[:2]), life(*fit.params[2:])
    survival = [first.sf(1), first.sf(1.5) * second.sf(2) / second.sf(1.5)]
    np.testing.assert_allclose(fit.reliability([1, 2])["estimate"], survival)
    hazard = [first.pdf(1.5) / first.sf(1.5), second.pdf(2) / second.sf(2)]
    np.testing.assert_allclose(fit.hazard([1.5, 2])["estimate"], hazard)
    with pytest.raises(ba.FitError, match="StepStress"):
        fit.quantile(0.1, {"x": 1})


def test_three_steps_recover_the_truth():
    truth = TRUTH | {"beta3": 8.0, "theta3": 1500.0}
    model = ba.GumbelStepStress(ba.plan(20_000), ba.Steps([1.5, 2.2]))
    fit = model.with_data(model.simulate(truth, ba.TypeI(4), random_seed=1)).mle()
    assert (np.abs(np.log(fit.params / pd.Series(truth))) < 4 * fit.se / fit.params).all()


def second_step_gain(data):
    """By SciPy: how far the second step's likelihood rises above its limit, the Pareto law."""
    times, counts, failed = (
        one[data.lower > 1.5] for one in (data.lower, data.count, data.upper < np.inf)
    )
    r = counts[failed].sum()
    pareto = r * np.log(r / (counts @ np.log(times / 1.5))) - r - np.log(times[failed]).sum()

    def minus(x):
        step = life(*np.exp(x))
        terms = np.where(failed, step.logpdf(times), step.logsf(times)) - step.logsf(1.5)
        return -counts @ terms

    with np.errstate(all="ignore"):
        fits = [optimize.minimize(minus, start, method="Nelder-Mead") for start in ([1, 1], [2, 5])]
    return -min(fit.fun for fit in fits) - pareto


def test_no_mle_exactly_when_the_pareto_limit_is_highest_and_the_posterior_still_samples():
    model, rng, refused = (
        ba.GumbelStepStress(ba.plan(20), ba.Steps([1.5])),
        np.random.default_rng(1),
        [],
    )
    for _ in range(25):
        one = model.with_data(model.simulate(TRUTH, ba.TypeII(16), random_seed=rng))
        if second_step_gain(one.data) > 1e-6:
            assert np.isfinite(one.mle().se).all()
        else:
            with pytest.raises(ba.FitError, match="no finite MLE of step 2"):
                one.mle()
            refused.append(one)
    assert 2 <= len(refused) < 25
    for one in refused[:2]:
        assert_clean(one.sample(random_seed=1))


def test_a_step_with_no_failures():
    table = {"time": [0.6, 0.8, 0.9, 1.1, 1.4, 2], "status": list("FFFFFS"), "count": [1] * 5 + [5]}
    model = ba.GumbelStepStress(table, ba.Steps([1.5]))
    with pytest.raises(ba.FitError, match="step 2: no unit failed"):
        model.mle()
    with pytest.warns(ba.FitWarning, match="step 2: the prior carries"):
        assert_clean(model.sample(random_seed=1))


def test_the_default_priors_do_not_depend_on_the_unit_of_time():
    frame = dataset("gumbel_simulated").to_frame()
    hours, seconds = (
        ba.GumbelStepStress(frame.assign(time=frame["time"] * unit), ba.Steps([1.5 * unit])).map()
        for unit in (1, 3600)
    )
    np.testing.assert_allclose(seconds.reliability(7200), hours.reliability(2), rtol=1e-4)
