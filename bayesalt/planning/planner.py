"""The planner: it evaluates a plan, or finds the best of a kind."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesalt.common.arguments import positive, probabilities, whole
from bayesalt.common.display import Page
from bayesalt.common.interrupts import interruptible
from bayesalt.common.limits import MOST_COUNT
from bayesalt.data.lifedata import LifeData, match
from bayesalt.errors import DataError, Note, choose, collected, listing, warn
from bayesalt.fits.posterior import Posterior
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.setup import Interactions, Schedules, Stresses, relations_of, schedule_for
from bayesalt.parts.conditions import At
from bayesalt.parts.priors import Priors
from bayesalt.parts.rules import RULES
from bayesalt.planning.beliefs import Beliefs, Values
from bayesalt.planning.design import Design
from bayesalt.planning.levels import NothingFails
from bayesalt.planning.optimum import KINDS, Search, require_searchable
from bayesalt.planning.plan import Plan
from bayesalt.planning.search import fewest
from bayesalt.planning.setting import (
    Setting,
    Watch,
    not_yet_run,
    one_level,
    one_number,
    regression_of,
)
from bayesalt.planning.shown import Shown

_MOST_UNITS = 10_000_000
_COLUMNS = {"units", "fraction_failing", "expected_failures", "no_failure", "start", "end"}


class Planner(Shown):
    """Plans a test whose purpose is to estimate the ``p`` quantile of life at the stress ``use``.

    Parameters
    ----------
    family : str
        The life distribution of the model that will analyse the test, as in `ConstantStress`.
    stress : dict, optional
        Each stress's relation, such as ``{"celsius": "arrhenius"}``.
    use : dict
        The constant stress in use: one value for each stress. With no stress, leave it out.
    p : float
        The fraction failing at the quantile of interest. With 0.1 that is B10 life.
    duration : float, optional
        When the test ends. With None every unit runs until it fails, or to the last inspection.
    values : dict, Series or fit, optional
        Planning values: a number for each parameter, under any key that a model's ``priors`` takes,
        with ``LifePrior(p, at, time)`` for a life; or a point fit of the same model.
    priors : dict or posterior, optional
        In place of ``values``: a prior for each parameter, or a posterior. The plan is then
        Bayesian, and counts what the priors already know.
    inspections : list of float, optional
        The times of the readouts, if failures are not seen as they happen. The end of the test is
        always one.
    fixed : dict, optional
        Known values that the analysis will not estimate, such as ``{"shape": 2}``.
    rule : str
        How earlier stress counts in a step-stress test, as in `StepStress`.
    sigma_stress : str or list of str, optional
        The stresses on which ln sigma depends.
    interactions : list of tuple of str, optional
        Pairs of stresses that interact, as in `ConstantStress`.

    Examples
    --------
    Half of the units are thought to fail within 88 days at 120 C, and the test may last 183.

    >>> import bayesalt as ba
    >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
    >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
    >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
    >>> planner.optimize(300, highest=top, kind="compromise").table["units"].size
    3
    """

    @interruptible
    def __init__(
        self,
        family: str = "weibull",
        stress: Stresses | None = None,
        *,
        use: At = None,
        p: float = 0.1,
        duration: float | None = None,
        values: Values | None = None,
        priors: Priors | Posterior = None,
        inspections: ArrayLike | None = None,
        fixed: Fixed = None,
        rule: str = "cumulative_exposure",
        sigma_stress: str | Sequence[str] | None = None,
        interactions: Interactions = None,
    ) -> None:
        relations = relations_of(stress)
        for name in _COLUMNS & relations.keys():
            raise DataError(f"a stress cannot be called {name!r}, a column of a plan's table")
        choose("rule", rule, RULES)
        where = one_level("use", use, list(relations))
        fraction = float(probabilities("p", one_number("p", p))[0])
        keywords = {
            "family": family,
            "stress": relations,
            "sigma_stress": sigma_stress,
            "interactions": interactions,
            "fixed": fixed,
        }
        setting = Setting(keywords, rule, where, fraction, Watch.of(duration, inspections))
        self._beliefs, self._priors = Beliefs.of(values, priors), None
        # A model of one unit in use shows mistakes now, and settles the unit of each temperature.
        # Only a plan tells a categorical's levels, and so its parameters.
        complete = all(relation.numeric for relation in relations.values())
        probe = setting if complete else replace(setting, keywords=keywords | {"fixed": None})
        self._structure = structure = regression_of(probe.model(not_yet_run(1, where.fixed)))
        bound = {name: structure.keywords[name] for name in ("stress", "sigma_stress")}
        self._setting = replace(setting, keywords=keywords | bound)
        if complete:
            with collected():
                self._priors = self._beliefs.priors(structure)

    @interruptible
    def evaluate(self, plan: LifeData | int, schedule: Schedules | None = None) -> Plan:
        """What to expect of a plan of your own.

        Parameters
        ----------
        plan : LifeData or int
            The units and their stresses, from `bayesalt.plan`. If the schedule sets every stress,
            it may be just the number of units.
        schedule : Steps, Ramp or dict, optional
            For a step-stress test, its schedule as `StepStress` takes it.

        Returns
        -------
        Plan
            The plan, with its precision in ``se_log`` and ``factor``, and what each level or step
            expects in ``table``. Print it for an account in words.

        Raises
        ------
        DataError
            If the plan cannot identify a parameter, or expects almost no failures.

        Examples
        --------
        >>> import bayesalt as ba
        >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
        >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
        >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
        >>> plan = planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120]))

        The 95% interval for B10 life should reach this factor on each side of the estimate.

        >>> round(plan.factor, 1)
        2.3
        """
        if not isinstance(plan, LifeData):
            if not isinstance(plan, int | np.integer):
                raise DataError(
                    "evaluate takes a plan, such as ba.plan([100, 50], celsius=[80, 120]), not "
                    f"{plan!r}"
                )
            plan = not_yet_run(whole("the number of units", plan, 1, MOST_COUNT), {})
        if plan.entry.any():
            raise DataError("a planned test starts every unit new, and these have entry times")
        if schedule is None and plan.schedule is not None:
            schedule = schedule_for(plan, None)
        units = not_yet_run(plan.count, plan.columns)
        with collected() as notes:
            design = Design(self._setting, self._beliefs, units, schedule)
            found = Plan(design, "Test plan")
        tested = design.structure.experiment.tested
        used = {match(name, plan.columns) for name in (*tested.fixed, *tested.labels, "schedule")}
        if plan.schedule is None and (
            unused := [column for column in plan.columns if column not in used]
        ):
            notes.append(
                Note(
                    f"The plan's {listing(unused)} is not used: only the planner's stresses "
                    "count, and a schedule takes the place of a column.",
                    "unused_column",
                )
            )
        return _announced(found, notes)

    @interruptible
    def optimize(
        self,
        units: int | None = None,
        *,
        highest: At,
        kind: str = "optimum",
        lowest: At = None,
        se_log: float | None = None,
    ) -> Plan:
        """The plan of a kind that estimates the quantile in use most precisely, in whole units.

        With several stresses it keeps to the straight line in g, the relations' transform of
        stress, from use to ``highest``. It splits the low level so that every slope can be
        estimated.

        Parameters
        ----------
        units : int, optional
            The number of units. Give either this or ``se_log``.
        highest : dict
            The most severe stress at which the model still holds. It is the top level.
        kind : {"optimum", "compromise", "4:2:1", "step"}
            ``optimum`` has two levels. ``compromise`` adds 20% of the units halfway between them in
            g, so that the relation can be checked. ``4:2:1`` has those three levels in fixed
            shares. ``step`` starts every unit low, and steps up once.
        lowest : dict, optional
            The low level, if it is not to be chosen.
        se_log : float, optional
            The standard error of the log of the quantile, for which to find the fewest units.

        Returns
        -------
        Plan
            The best plan, with its precision in ``se_log`` and ``factor``, and what each level or
            step expects in ``table``. Print it for an account in words.

        Examples
        --------
        >>> import bayesalt as ba
        >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
        >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
        >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
        >>> plan = planner.optimize(300, highest=top, kind="compromise")
        >>> plan.table["celsius"].round().tolist(), round(plan.se_log, 2)
        ([91.0, 105.0, 120.0], 0.39)
        """
        make, setting = choose("kind", kind, KINDS), self._setting
        if (units is None) == (se_log is None):
            raise DataError("optimize takes either units, or the se_log to be reached")
        require_searchable(setting)
        names = list(setting.use.fixed)
        top = one_level("highest", highest, names)
        low = None if lowest is None else one_level("lowest", lowest, names)
        name = kind.strip().lower()
        with collected():
            search = make(setting, self._beliefs, top, low)
            if se_log is not None:
                goal = float(positive("se_log", one_number("se_log", se_log))[0])
                plan, notes = self._smallest(search, name, goal)
            elif (units := whole("units", units, 1, MOST_COUNT)) < search.least:
                raise DataError(
                    f"too few units: a plan of the kind {name} has {search.least} levels, and "
                    f"{units} cannot fill them"
                )
            else:
                plan, notes = self._best(search, name, units), []
        if lowest is None and all(stress in self._structure.parameters.fixed for stress in names):
            text = "With every slope fixed, a lower level adds nothing: to have one, give lowest=."
            notes.append(Note(text, "one_level"))
        return _announced(plan, notes)

    def _best(self, search: Search, kind: str, units: int) -> Plan:
        design = Design(self._setting, self._beliefs, *search.best(units))
        return Plan(design, "Optimum plan" if kind == "optimum" else f"Best {kind} plan")

    def _smallest(self, search: Search, kind: str, goal: float) -> tuple[Plan, list[Note]]:
        plans: dict[int, Plan] = {}

        def variance(units: int) -> float:
            try:
                plans[units] = self._best(search, kind, units)
            except NothingFails:
                if units == _MOST_UNITS:
                    raise
                return np.inf
            return plans[units].se_log ** 2

        if (units := fewest(variance, goal**2, search.least, _MOST_UNITS)) is None:
            raise DataError(
                f"even {_MOST_UNITS:,} units reach only se_log = {plans[_MOST_UNITS].se_log:.3g}, "
                f"not {goal:g}: ask for less, or lengthen the duration"
            )
        alone = plans[units].prior_se_log
        enough = alone is not None and alone <= goal
        text = f"The priors alone reach se_log = {goal:g}, with no test."
        return plans[units], [Note(text, "prior_suffices")] * enough

    def _page(self) -> Page:
        setting, structure = self._setting, self._structure
        facts = structure.facts() | setting.watch.facts() | {"question": setting.question}
        return Page(f"Planner: {structure.family.title}", facts, self._beliefs.table(self._priors))


def _announced(plan: Plan, notes: Sequence[Note]) -> Plan:
    plan.warnings = list(dict.fromkeys([*notes, *plan.warnings]))
    warn(plan.warnings)
    return plan
