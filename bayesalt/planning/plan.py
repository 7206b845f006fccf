"""A plan, which explains itself."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Requirement, Seed, recorded_seed, tails, whole
from bayesalt.common.display import Page, number
from bayesalt.common.docstrings import documented
from bayesalt.common.interrupts import interruptible
from bayesalt.common.limits import MOST_TESTS
from bayesalt.errors import choose, collected
from bayesalt.fits.parametric import ParametricModel
from bayesalt.parts.schedules import Steps
from bayesalt.planning.design import Design, mean_variance
from bayesalt.planning.levels import cautions, level_table, require_failures
from bayesalt.planning.sensitivity import Ratios, factor_of, sensitivity_table
from bayesalt.planning.shown import Shown
from bayesalt.planning.simulation import PlanSimulation, Trial, run_simulation
from bayesalt.sampling.nuts import Settings

_TUNE = 300


class Plan(Shown):
    """A test that has not been run, and what to expect of it. A `Planner` makes these.

    Attributes
    ----------
    se_log
        The large-sample standard error of the log of the quantile in use. With priors, it is the
        root of the expected posterior variance.
    factor
        The 95% interval should reach from the estimate divided by this to the estimate times it.
    quantile
        The quantile in use at the planning values, or at the priors' medians.
    prior_se_log
        What the priors alone give; None with planning values.
    units, table
        The number of units, and a row for each level or step.
    schedule
        That of a step-stress test, or a dict of them; None at constant stress.
    warnings
        Every reason found to distrust the plan, in plain words.
    """

    def __init__(self, design: Design, title: str) -> None:
        self._design, self._title, self.schedule = design, title, design.schedule
        with collected() as notes:
            design.structure.check_conditions(design.setting.use, stated=True)
        self.units, self.table = design.model.data.n, level_table(design, design.spread())
        require_failures(design, self.table)
        nodes = design.nodes()
        total, target = design.total(nodes), design.target(nodes.thetas)
        design.require_identified(total, self.table["expected_failures"].to_numpy())
        self.se_log = float(np.sqrt(mean_variance(target, total)))
        self.factor = factor_of(self.se_log)
        self.quantile = float(np.exp(design.log_life(design.centre)[0, 0]))
        self.prior_se_log: float | None = None
        if design.beliefs.bayesian:
            self.prior_se_log = float(np.sqrt(mean_variance(target, nodes.precisions)))
        self.warnings = [*notes, *cautions(design, self.table)]

    @cached_property
    def model(self) -> ParametricModel:
        """The planned analysis, with the plan's priors. Give it the results by ``with_data``."""
        model, beliefs = self._design.model, self._design.beliefs
        return model.with_priors(beliefs.given) if beliefs.bayesian else model

    @documented
    def simulate(
        self,
        n: int = 1000,
        *,
        method: str | None = None,
        require: tuple[float, float] | None = None,
        prob: float = 0.95,
        draws: int = 1000,
        random_seed: Seed = None,
        n_jobs: int | None = None,
        progressbar: bool | None = None,
    ) -> PlanSimulation:
        """Run ``n`` simulated tests of this plan, and analyse each as the real one will be.

        The truth is the planning values. With priors, each test draws its own from them.

        Parameters
        ----------
        n : int
            The number of simulated tests.
        method : {"mle", "bayes"}, optional
            The default is ``"bayes"`` with priors, and otherwise ``"mle"``. A posterior is sampled
            under the plan's priors, or else under the model's defaults.
        require : tuple of float, optional
            A time, and the reliability that is required then in use. A test shows it if its
            ``fit.meets`` reaches ``prob``.
        prob : float
            The probability of each test's interval.
        draws : int
            The number of draws in each of a posterior's two chains.

        Returns
        -------
        PlanSimulation
            ``sd_log`` is the spread to set against the plan's ``se_log``, ``coverage`` the share of
            intervals that hold the truth, and ``shown`` the share of tests that show the
            requirement. ``table`` has a row for each test.

        Examples
        --------
        >>> import bayesalt as ba
        >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
        >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
        >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
        >>> plan = planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120]))
        >>> simulation = plan.simulate(20, random_seed=1)  # For real work, leave n at 1,000.
        >>> simulation.n, simulation.no_estimate
        (20, 0.0)
        """
        if method is None:
            method = "bayes" if self._design.beliefs.bayesian else "mle"
        sampled = choose("method", method, {"mle": False, "bayes": True})
        tails(prob)
        sampling = Settings(draws, _TUNE, 2, 1, None, False) if sampled else None
        requirement = None if require is None else Requirement.of(require)
        trial = Trial(self._design, self.model, sampling, requirement, prob)
        seed = recorded_seed(random_seed)
        n = whole("n", n, 2, MOST_TESTS)
        return run_simulation(trial, n, self.se_log, seed, n_jobs, progressbar)

    @interruptible
    def sensitivity(self, ratios: Ratios = None) -> pd.DataFrame:
        """The plan's precision when each planning value in turn is off. A prior moves as a whole.

        ``life`` is the median life at the most severe tested stress, which stays as it is while a
        slope or sigma is off. `bayesalt.plots.plan_sensitivity` draws the table.

        Parameters
        ----------
        ratios : list of float or dict, optional
            The true value over the planning value: a list, or a dict of lists by name. Lambda moves
            by the log of the ratio. By default life is off by up to 3 times, and the others by up
            to 1.5 times.

        Returns
        -------
        DataFrame
            A row for each parameter and ratio. It has the parameter's true ``value``, the
            ``quantile`` in use, the plan's ``se_log`` and ``factor``, the ``expected_failures`` in
            all, and ``fewest_failures``, those at the level that expects least.

        Examples
        --------
        >>> import bayesalt as ba
        >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
        >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
        >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
        >>> plan = planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120]))
        >>> plan.sensitivity({"life": [0.5, 1, 2]})["se_log"].round(2).tolist()
        [0.25, 0.43, 0.79]
        """
        return sensitivity_table(self._design, self.table, ratios)

    def _page(self) -> Page:
        design = self._design
        facts = design.structure.facts() | design.setting.watch.facts()
        facts.pop("schedule", None)  # The table shows steps, in fewer digits.
        schedules = design.structure.experiment.tested.schedules
        if any(not isinstance(schedule, Steps) or schedule.period for schedule in schedules):
            facts["schedule"] = str(self.schedule)
        expected = self.table["expected_failures"].sum()
        facts["units"] = f"{self.units:,}, of which {number(expected)} are expected to fail"
        source = "the priors' medians" if design.beliefs.bayesian else "the planning values"
        facts["question"] = f"{design.setting.question}: {number(self.quantile)} at {source}"
        facts["se_log"] = number(self.se_log)
        if self.prior_se_log is not None:
            facts["se_log"] += f", from {number(self.prior_se_log)} before the test"
        facts["precision"] = (
            f"the 95% interval will span a factor of about {self.factor:.3g} on each side of the "
            "estimate"
        )
        return Page(f"{self._title}: {design.structure.title}", facts, self.table, self.warnings)


def design_of(plan: Plan) -> Design:
    """The numbers behind a plan. As a function, this stays out of its public attributes."""
    return plan._design
