"""Intervals where life can be short in more than one way: by either step, or by either mode."""

import numpy as np
import pandas as pd
import pytest
from helpers import ARRHENIUS, dataset, fluid, motorettes
from scipy import stats

import bayesalt as ba

Z = stats.norm.isf(0.025)
FRACTIONS = np.array([0.01, 0.1, 0.5])
LAWS = {"lognormal": stats.norm, "weibull": stats.gumbel_l}
USES = [(50, 2, 2.4), (50, 2.4, 2), (100, 2, 2.6)]


class Bulbs:
    """The light bulbs' model in SciPy. Its x is the location at 2.3 V, the slope and log sigma."""

    def __init__(self, family, rule):
        self.law, self.rule, frame = LAWS[family], rule, dataset("light_bulbs").to_frame()
        self.model = ba.StepStress(dataset("light_bulbs"), None, family, {"volts": "power"}, rule)
        self.times, self.failed = frame["time"].to_numpy(), (frame["status"] == "failed").to_numpy()
        self.counts, self.mle = frame["count"].to_numpy(), self.model.mle()
        params = self.mle.params
        location = params["intercept"] + params["volts"] * np.log(2.3)
        self.top = np.array([location, params["volts"], np.log(params["sigma"])])
        self.axes = np.linalg.cholesky(np.linalg.inv(-curvature(self.loglik, self.top))).T

    def log_survival(self, x, t, change, *volts):
        first, second = scales(x, volts)
        early, late = np.minimum(t, change), np.maximum(t, change)

        def at(exposure):
            return self.law.logsf(np.log(exposure) / np.exp(x[2]))

        if self.rule == "cumulative_exposure":
            return at(early / first + (late - change) / second)
        return at(early / first) + at(late / second) - at(change / second)

    def loglik(self, x):
        x, late = x.T[..., None], self.times > 96
        first, second = scales(x, (2.25, 2.44))
        scale = np.where(late, second, first)
        exposure = self.times / scale
        if self.rule == "cumulative_exposure":
            exposure = exposure + late * (96 / first - 96 / second)
        w = np.log(exposure) / np.exp(x[2])
        log_h = self.law.logpdf(w) - self.law.logsf(w) - x[2] - np.log(exposure * scale)
        log_s = self.log_survival(x, self.times, 96, 2.25, 2.44)
        return (log_s + log_h * self.failed) @ self.counts

    def lives(self, points, use):
        def alive(log_t):
            return self.log_survival(points.T[..., None], np.exp(log_t), *use) > np.log1p(
                -FRACTIONS
            )

        return np.exp(last_true(alive, (len(points), FRACTIONS.size), -12, 12))

    def region(self):
        """Points all over the edge of the likelihood region."""
        floor, steps = self.loglik(self.top) - Z * Z / 2, sphere(4000) @ self.axes

        def inside(reach):
            return self.loglik(self.top + reach * steps)[:, None] > floor

        return self.top + last_true(inside, (len(steps), 1), 0, 6) * steps


def scales(x, volts):
    return [np.exp(x[0] + x[1] * np.log(one / 2.3)) for one in volts]


def last_true(holds, shape, low, high):
    for _ in range(20):
        middle = np.broadcast_to((low + high) / 2, shape)
        held = holds(middle)
        low, high = np.where(held, middle, low), np.where(held, high, middle)
    return low


def curvature(function, x, size=1e-4):
    steps = size * np.eye(x.size)
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    return np.array(
        [
            [sum(w * function(x + i * a + j * b) for i, j, w in corners) for a in steps]
            for b in steps
        ]
    ) / (4 * size**2)


def sphere(count):
    """Fibonacci's even spiral."""
    heights, turns = np.linspace(-1, 1, count), np.pi * (3 - 5**0.5) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([heights, radii * np.cos(turns), radii * np.sin(turns)])


def assert_spans(table, lives, within):
    """No point lies beyond the interval, and some come ``within`` a share of each end."""
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    for ratio in (lives.min(axis=0) / lower, upper / lives.max(axis=0)):
        assert (ratio > 0.998).all() and (ratio < 1 + within).all(), ratio


@pytest.mark.parametrize("rule", ["failure_rate", "cumulative_exposure"])
@pytest.mark.parametrize("family", LAWS)
def test_quantiles_under_steps_span_the_ellipsoid_and_the_likelihood_region(family, rule):
    bulbs = Bulbs(family, rule)
    assert bulbs.loglik(bulbs.top) == pytest.approx(bulbs.mle.loglik, abs=1e-8)
    ellipsoid, region = bulbs.top + Z * sphere(5000) @ bulbs.axes, bulbs.region()
    for use in USES:
        steps = ba.Steps([use[0]], volts=use[1:])
        assert_spans(bulbs.mle.quantile(FRACTIONS, steps), bulbs.lives(ellipsoid, use), 0.01)
        assert_spans(bulbs.mle.profile().quantile(FRACTIONS, steps), bulbs.lives(region, use), 0.03)
        odds = -bulbs.log_survival(region.T[..., None], np.array([55.0, 105]), *use)
        found = -np.log(bulbs.mle.profile().reliability([55, 105], steps))
        assert_spans(found.set_axis(["estimate", "upper", "lower"], axis=1), odds, 0.05)


def test_a_mean_under_a_constant_schedule_has_the_constant_stress_interval():
    mle = fluid().mle()
    np.testing.assert_allclose(mle.mttf(ba.Steps([50], kv=20)), mle.mttf({"kv": 20}), rtol=1e-4)


@pytest.mark.parametrize("period", [None, 4000])
def test_wald_intervals_under_a_schedule_hold_their_estimates_on_a_curved_likelihood(period):
    steps = ba.Steps([3000], period=period, celsius=[130, 170])
    table = motorettes("gengamma").mle().summary(at=steps)[-3:]
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_unit_is_bounded_no_higher_than_a_rare_mode_alone(seed):
    """Give the rare mode all of the deviance: the unit's life is then shorter than that mode's."""
    rng, celsius = np.random.default_rng(seed), np.repeat([130, 150, 170], 60)
    x = 11604.5 / (celsius + 273.15) - 11604.5 / 423.15
    common, rare = np.exp([[0.5], [0.8]] * x) * [[1000], [4500]] * rng.weibull(2, (2, x.size))
    modes = np.where(common < rare, "common", "rare")
    frame = pd.DataFrame({"time": np.minimum(common, rare), "celsius": celsius, "mode": modes})
    mle = ba.CompetingModes(ba.ConstantStress(frame, "weibull", ARRHENIUS), mode="mode").mle()
    uses = {"celsius": [20, 60]}
    whole, alone = (fit.profile().quantile(0.1, uses)["lower"] for fit in (mle, mle.mode("rare")))
    assert (whole < alone * (1 + 1e-5)).all()
