"""A test plan, and its precision when the planning values are wrong."""

import numpy as np
from matplotlib.figure import Figure

from bayesalt import drawing
from bayesalt.common.arguments import Seed, whole
from bayesalt.common.docstrings import documented
from bayesalt.common.limits import MOST_DRAWN
from bayesalt.drawing import MAIN, USE, Canvas, finish, log_scale, plain
from bayesalt.errors import DataError, FitError, unknown
from bayesalt.planning.levels import severest, stresses_of
from bayesalt.planning.plan import Plan, design_of
from bayesalt.planning.region import StressRange
from bayesalt.planning.sensitivity import Ratios
from bayesalt.planning.simulation import fitted_lives
from bayesalt.plots.stress import own_scale

_MOST_NOTES = 6


def _checked(plan: Plan) -> Plan:
    if not isinstance(plan, Plan):
        raise DataError(
            f"this plot takes what a planner's evaluate or optimize returns, not a "
            f"{type(plan).__name__}"
        )
    return plan


@documented
def plan(
    plan: Plan,
    lines: int = 50,
    *,
    stress: str | None = None,
    random_seed: Seed = None,
    ax: Canvas = None,
) -> Figure:
    """The planned quantile against stress, among the ``lines`` fitted to so many simulated tests.

    Each level shows its expected failures and its units. With several stresses, all of them move
    together from use to the most severe level, and ``stress`` names the one on the axis.

    Parameters
    ----------
    plan : Plan
        From a planner's ``evaluate`` or ``optimize``.
    lines : int
        The number of simulated tests whose fits are drawn. With 0 there are none.
    stress : str, optional
        The stress on the axis. By default, the first.

    Returns
    -------
    Figure
        Life against stress. The fan of lines at the use stress shows the precision to expect.

    Examples
    --------
    >>> import bayesalt as ba
    >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
    >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
    >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
    >>> plan = planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120]))
    >>> figure = ba.plots.plan(plan, 10, random_seed=1)
    """
    design = design_of(_checked(plan))
    experiment, setting, table = design.structure.experiment, design.setting, plan.table
    if not experiment.stresses or not all(
        relation.numeric for relation in experiment.relations.values()
    ):
        raise FitError(
            "this plot needs stresses that are numbers: see the plan's table instead",
            code="not_applicable",
        )
    if (name := stress or experiment.stresses[0]) not in experiment.stresses:
        raise unknown("stress", name, experiment.stresses)
    region = StressRange(experiment.relations, setting.use, severest(design, table))
    at = region.at(np.linspace(0, 1, 40)[:, None].repeat(len(experiment.stresses), axis=1))
    x, ax = at.fixed[name], drawing.axes(ax)
    if lines and whole("lines", lines, 2, MOST_DRAWN):
        simulation = plan.simulate(lines, random_seed=random_seed, progressbar=False)
        fitted = fitted_lives(simulation, at, lines)
        label = f"fits to {len(fitted)} simulated tests"
        label += f"\n({lines - len(fitted)} more had no estimate)" * bool(simulation.reasons)
        for i, line in enumerate(fitted):
            ax.plot(x, line, color=MAIN, alpha=0.25, linewidth=0.7, label=None if i else label)
    source = "the priors' medians" if design.beliefs.bayesian else "the planning values"
    ax.plot(x, np.exp(design.log_life(design.centre, at)[0]), color="black", label=source)
    lives = np.exp(design.log_life(design.centre, stresses_of(design, table))[0])
    ax.plot(table[name], lives, "o", color="black", label="level: failures / units")
    for row, life in zip(table.to_dict("records"), lives) if len(table) <= _MOST_NOTES else ():
        text = f"{row['expected_failures']:.1f} / {row['units']:,}"
        ax.annotate(text, (row[name], life), (0, -24), textcoords="offset points", ha="center")
    reach = plan.quantile * np.array([1 / plan.factor, plan.factor])
    ax.plot(x[[0, 0]], reach, color=USE, linewidth=3, label="expected 95% interval")
    if setting.watch.end < np.inf:
        ax.axhline(setting.watch.end, color="0.35", linestyle="--", lw=0.9, label="end of the test")
    ax.margins(0.08)
    own_scale(ax, experiment.relations[name], np.sort(x))
    log_scale(ax, "y")
    y = f"time by which {100 * setting.p:g}% fail"
    return finish(ax, drawing.stress_label(experiment, name), y, f"Test plan: {setting.question}")


@documented
def plan_sensitivity(plan: Plan, ratios: Ratios = None, ax: Canvas = None) -> Figure:
    """The table of ``plan.sensitivity(ratios)``: precision as each planning value is off.

    Parameters
    ----------
    plan : Plan
        From a planner's ``evaluate`` or ``optimize``.
    ratios : list of float or dict, optional
        The true value over the planning value: a list, or a dict of lists by name. Lambda moves by
        the log of the ratio. By default life is off by up to 3 times, and the others by up to 1.5
        times.

    Returns
    -------
    Figure
        ``se_log`` against the ratio, with a line for each planning value. The plan depends most on
        those whose lines are steep.

    Examples
    --------
    >>> import bayesalt as ba
    >>> stress, use, top = {"celsius": "arrhenius"}, {"celsius": 50}, {"celsius": 120}
    >>> values = {"life": ba.LifePrior(0.5, top, 88), "celsius": 0.726, "sigma": 0.6}
    >>> planner = ba.Planner("weibull", stress, use=use, duration=183, values=values)
    >>> plan = planner.evaluate(ba.plan([156, 60, 84], celsius=[78, 98, 120]))
    >>> figure = ba.plots.plan_sensitivity(plan)
    """
    table, ax = _checked(plan).sensitivity(ratios), drawing.axes(ax)
    for name, part in table.sort_index(level="ratio").groupby(level="parameter", sort=False):
        ax.plot(part.index.get_level_values("ratio"), part["se_log"], "o-", label=plain(name))
    ax.axhline(plan.se_log, color="0.35", linestyle="--", linewidth=0.9, label="as planned")
    ax.set_ylim(bottom=0)
    log_scale(ax, "x")
    return finish(ax, "true value / planning value", "se_log", "Precision if a value is wrong")
