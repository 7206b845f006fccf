"""A wide, seeded spread of simulated Weibull and lognormal tests, made with NumPy and SciPy alone.

The default priors were chosen on the designs of the seed `TUNING`. Results are reported on those
of `REPORTED`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

TUNING, REPORTED = 11, 12
_LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm}
_READOUTS = np.array([0.1, 0.25, 0.5, 0.75, 1.0])


class Design(NamedTuple):
    """A truth and a test. ``cells`` has each condition's stresses, ``location`` and ``stop``."""

    family: str
    sigma: float
    energy: float
    cells: pd.DataFrame
    units: int
    inspected: bool
    use: dict[str, float]
    b10: float

    @property
    def stress(self) -> dict[str, str]:
        return {name: {"celsius": "arrhenius", "volts": "power"}[name] for name in self.use}

    def simulate(self, rng: np.random.Generator) -> pd.DataFrame:
        law, rows = _LAWS[self.family], self.cells.loc[self.cells.index.repeat(self.units)]
        location, stop = rows["location"].to_numpy(), rows["stop"].to_numpy()
        lower = upper = life = np.exp(location + self.sigma * law.ppf(rng.random(len(rows))))
        if self.inspected:  # Each level is read five times while most of its units are running.
            last = np.minimum(stop, np.exp(location + self.sigma * law.ppf(0.95)))
            times = np.column_stack(
                [0 * stop, np.outer(last, _READOUTS ** max(1, self.sigma)), stop]
            )
            after = (times < life[:, None]).sum(axis=1).clip(max=times.shape[1] - 1)
            lower, upper = (times[np.arange(life.size), i] for i in (after - 1, after))
        bounds = {
            "lower": np.where(life > stop, stop, lower),
            "upper": np.where(life > stop, np.inf, upper),
        }
        return pd.DataFrame({**bounds, **{name: rows[name].to_numpy() for name in self.use}})


def design(seed: int, number: int) -> Design:
    """Shapes of 0.4 to 5, 0.3 to 1.5 eV, 2 to 5 temperatures, and 5 to 100 expected failures."""
    rng = np.random.default_rng([seed, number])
    family = ("weibull", "lognormal")[number % 2]
    sigma, failures = np.exp(rng.uniform(np.log([0.2, 5]), np.log([2.5, 100])))
    energy, exponent, top = rng.uniform([0.3, 1, 125], [1.5, 5, 200])
    levels = np.linspace(top - rng.uniform(25, 90), top, rng.integers(2, 6)).round()
    use, cells = {"celsius": levels[0] - rng.integers(25, 60)}, pd.DataFrame({"celsius": levels})
    if rng.random() < 0.3:
        cells = cells.merge(pd.DataFrame({"volts": [10, rng.integers(13, 21)]}), how="cross")
        use["volts"] = 7

    def location(at: pd.DataFrame | dict[str, float]) -> pd.Series:
        return energy * 11604.518 / (at["celsius"] + 273.15) - exponent * np.log(at.get("volts", 1))

    law, m, share = _LAWS[family], location(cells), rng.uniform(0.1, 0.7)
    # Half of the tests stop all at once. In the others the milder levels run for longer.
    lead = (m - m.min()) * (rng.uniform(0.3, 0.9) if rng.random() < 0.5 else 0)
    units = max(3, round(failures / share / len(cells)))
    share = failures / units / len(cells)
    with np.errstate(over="ignore"):
        start = optimize.brentq(lambda c: law.cdf((c + lead - m) / sigma).mean() - share, -100, 200)
    cells = cells.assign(location=m - start + 7, stop=np.exp(7 + lead))
    b10 = float(np.exp(location(use) - start + 7 + sigma * law.ppf(0.1)))
    return Design(family, sigma, energy, cells, units, rng.random() < 0.35, use, b10)


def fixes_the_slopes(data: pd.DataFrame) -> bool:
    """Whether units failed at two temperatures or more, and likewise for any second stress."""
    failed = data[data["upper"] < np.inf].drop(columns=["lower", "upper"]).assign(one=1.0)
    return len(failed) > 0 and np.linalg.matrix_rank(failed.to_numpy(float)) == failed.shape[1]
