"""A planned test, run many times in simulation with its real analysis.

The fits are estimates, not public results, so they neither warn nor check their assumptions.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array, Requirement
from bayesalt.common.display import Page, number
from bayesalt.common.parallel import run_seeded
from bayesalt.core.quantities import Quantities
from bayesalt.errors import DataWarning, FitError, FitWarning, Note, collected, warn
from bayesalt.fits.chains import Chains
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.model import core_of
from bayesalt.fits.parametric import ParametricModel
from bayesalt.fits.wald import Wald
from bayesalt.parts.conditions import Conditions
from bayesalt.planning.design import Design
from bayesalt.planning.shown import Shown
from bayesalt.sampling.nuts import Settings


class _Outcome(NamedTuple):
    """One test. ``links`` are those of its fitted parameters; ``reason`` says why it has none."""

    truth: float
    holds: bool
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    meets: float = np.nan
    links: Array | None = None
    doubtful: bool = False
    reason: str = ""


@dataclass(frozen=True)
class Trial:
    """Runs one test from a seed. ``sampling`` is None for the MLE."""

    design: Design
    model: ParametricModel
    sampling: Settings | None
    require: Requirement | None
    prob: float

    def __call__(self, seed: np.random.SeedSequence) -> _Outcome:
        design, rng = self.design, np.random.default_rng(seed)
        setting, theta = design.setting, design.centre
        if design.beliefs.bayesian:
            theta = design.priors.to_theta(design.priors.draw(1, rng))
        holds = False
        if self.require:
            time, reliability = self.require
            holds = bool(design.log_life(theta, p=1 - reliability)[0, 0] >= np.log(time))
        with collected(DataWarning, FitWarning), np.errstate(over="ignore"):
            outcome = _Outcome(float(np.exp(design.log_life(theta)[0, 0])), holds)
            try:
                fit, doubtful = self._fit(theta[0], rng)
                life = fit.interval(
                    Quantities(fit.core.life).quantile(setting.p, setting.use), self.prob
                )
                meets = fit.meets(self.require, setting.use, 0.0) if self.require else np.nan
            except FitError as error:
                return outcome._replace(reason=error.cause)
        if not 0 < life["estimate"].iloc[0] < np.inf:
            return outcome._replace(reason="the estimate of life is 0 or infinite")
        links = fit.core.parameters.links(fit.best, derived=False).mean(axis=0)
        estimate, lower, upper = life.iloc[0]
        return _Outcome(outcome.truth, holds, estimate, lower, upper, meets, links, doubtful)

    def _fit(self, theta: Array, rng: np.random.Generator) -> tuple[Estimate, bool]:
        """The analysis of a test at this truth, and whether it came with a warning."""
        core = core_of(self.design.model)
        simulator = core.simulator(self.design.setting.watch.censoring)
        if self.sampling is None:
            top = simulator.observations(theta, rng).maximum()
            return Wald(core, top.theta, top.cov, top.value), bool(top.warnings)
        core = core_of(self.model.with_data(simulator.data(theta, rng)))
        chains = Chains(core, *core.inference.sample(self.sampling, rng))
        return chains, bool(chains.diagnostics.warnings())


class PlanSimulation(Shown):
    """What simulated tests of a plan gave. `summary` adds the Monte Carlo errors.

    Attributes
    ----------
    n, no_estimate, reasons
        The number of tests, the share that had no estimate, and how many for each cause.
    sd_log, bias_log, coverage
        Among the tests with an estimate: the standard deviation and the mean of the error in the
        log of the quantile, and the share of intervals that hold the truth.
    shown
        The share of all the tests that showed the requirement; None if there was none.
    table
        A row for each test.
    """

    def __init__(self, trial: Trial, outcomes: list[_Outcome], se_log: float, seed: int) -> None:
        self._trial, self._se_log, self.random_seed = trial, se_log, seed
        self._links = [outcome.links for outcome in outcomes if outcome.links is not None]
        table = pd.DataFrame(outcomes)
        self.n, self.reasons = (
            len(table),
            dict(Counter(filter(None, table["reason"])).most_common()),
        )
        fitted = table[table["reason"] == ""]
        self._errors = pd.Series(np.log(fitted["estimate"] / fitted["truth"]))
        self.no_estimate = sum(self.reasons.values()) / self.n
        self.sd_log, self.bias_log = float(self._errors.std()), float(self._errors.mean())
        self.coverage = float(fitted["truth"].between(fitted["lower"], fitted["upper"]).mean())
        self.shown = float((table["meets"] >= trial.prob).mean()) if trial.require else None
        self.table = table[["truth", "estimate", "lower", "upper", "meets", "reason"]]
        if not trial.require:
            self.table = self.table.drop(columns="meets")
        self.warnings = self._cautions(table)

    def _cautions(self, table: pd.DataFrame) -> list[Note]:
        notes = []
        if self.reasons:
            causes = "; ".join(f"{count}: {reason}" for reason, count in self.reasons.items())
            text = (
                f"{sum(self.reasons.values())} of {self.n} simulated tests had no estimate "
                f"({causes}). The spread and the coverage rest on the others, and so flatter the "
                "plan." + " They count as not showing the requirement." * bool(self._trial.require)
            )
            notes.append(Note(text, "refits_failed"))
        if doubtful := int(table["doubtful"].sum()):
            why = "failed a diagnostic: raise draws" if self._trial.sampling else "gave a warning"
            notes.append(
                Note(f"In {doubtful} of {self.n} simulated tests, the fit {why}.", "doubtful_fits")
            )
        if self._trial.require and not table["holds"].any():
            notes.append(
                Note(
                    "The requirement is false in every simulated test: one that shows it is wrong.",
                    "false_requirement",
                )
            )
        return notes

    def summary(self) -> pd.DataFrame:
        """Each figure's ``estimate``, and its Monte Carlo ``error``.

        Returns
        -------
        DataFrame
            The rows ``sd_log`` and ``bias_log`` are the spread and the mean of the error in the log
            of the quantile. ``coverage`` is the share of intervals that hold the truth, ``shown``
            that of tests that showed the requirement, if there was one, and ``no_estimate`` that of
            tests with no estimate.

        Examples
        --------
        >>> import bayesalt as ba
        >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
        >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
        >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
        >>> plan = planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120]))
        >>> plan.simulate(20, random_seed=1).summary().index.tolist()
        ['sd_log', 'bias_log', 'coverage', 'no_estimate']
        """
        count = self._errors.size or np.nan
        squares = (self._errors - self.bias_log) ** 2
        lines = {
            "sd_log": (self.sd_log, squares.std() / (2 * self.sd_log * np.sqrt(count))),
            "bias_log": (self.bias_log, self.sd_log / np.sqrt(count)),
        }
        for name, size in (("coverage", count), ("shown", self.n), ("no_estimate", self.n)):
            if (share := getattr(self, name)) is not None:
                lines[name] = share, np.sqrt(share * (1 - share) / size)
        return pd.DataFrame.from_dict(lines, "index", columns=["estimate", "error"])

    def _page(self) -> Page:
        trial, design = self._trial, self._trial.design
        facts = {
            "truth": "drawn from the priors" if design.beliefs.bayesian else "the planning values",
            "analysis": f"{'posterior' if trial.sampling else 'MLE'}, prob = {trial.prob:g}",
            "question": design.setting.question,
            "planned se_log": number(self._se_log),
        }
        if trial.require:
            time, reliability = trial.require
            facts["requirement"] = f"a reliability of {reliability:g} at the time {number(time)}"
        facts["seed"] = str(self.random_seed)
        title = f"{self.n:,} simulated tests: {design.structure.title}"
        return Page(title, facts, self.summary(), self.warnings)


def run_simulation(
    trial: Trial, n: int, se_log: float, seed: int, n_jobs: int | None, progress: bool | None
) -> PlanSimulation:
    """Each test has a seed of its own, so the workers cannot matter."""
    outcomes = run_seeded(trial, n, seed, "Simulated tests", n_jobs, progress)
    result = PlanSimulation(trial, outcomes, se_log, seed)
    warn(result.warnings)
    return result


def fitted_lives(simulation: PlanSimulation, at: Conditions, most: int) -> Array:
    """The quantile at each stress, with a line for each of the first tests that had an estimate."""
    design, links = simulation._trial.design, simulation._links[:most]
    if not links:
        return np.empty((0, at.size))
    thetas = design.structure.parameters.unlink(np.array(links))
    with np.errstate(over="ignore"):
        return np.exp(design.log_life(thetas, at))
