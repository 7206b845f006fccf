"""What ``bayesalt plan`` does, and the text or JSON that it prints."""

from argparse import Namespace
from typing import Any

from bayesalt.cli.as_json import as_json
from bayesalt.cli.inputs import is_categorical, stated_priors, stress_relations
from bayesalt.cli.values import level_list
from bayesalt.common.display import table_text, warnings_text
from bayesalt.data import arrays
from bayesalt.errors import DataError, DataWarning, FitWarning, collected
from bayesalt.fits.posterior import Posterior
from bayesalt.output.storage import load
from bayesalt.parts.priors import LifePrior
from bayesalt.parts.schedules import Ramp, Steps
from bayesalt.planning.plan import Plan
from bayesalt.planning.planner import Planner

_OWN_PLAN = ["levels", "changes", "ramp"]
_SIMULATION = {"method": "method", "require": "require", "prob": "prob"}
_SIMULATION |= {"seed": "random_seed", "jobs": "n_jobs"}


def _given(flags: Namespace, names: list[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(flags, name)) not in (None, [])}


def _named(flags: Namespace, flag: str, pairs: list[tuple[str, str]]) -> dict[str, Any]:
    """By name: a number, a label, or a list of either."""
    found: dict[str, Any] = {}
    for name, text in pairs:
        if name in found:
            raise DataError(f"{flag} gives {name} twice")
        values = level_list(text, is_categorical(flags, name))
        found[name] = values if len(values) > 1 else values[0]
    return found


def _refuse(flags: Namespace, names: list[str], why: str) -> None:
    """A flag that would have no effect is an error, never ignored."""
    for name in _given(flags, names):
        raise DataError(f"--{name.replace('_', '-')} {why}")


def _beliefs(flags: Namespace) -> dict[str, Any]:
    """The planner's ``values`` or its ``priors``."""
    if len(_given(flags, ["value", "values_from"])) + bool(flags.prior or flags.prior_from) != 1:
        raise DataError(
            "give one of: planning values by --value, or by --values-from; or priors, by --prior "
            "or --prior-from"
        )
    stated: dict[str, Any] = _named(flags, "--value", flags.value) or stated_priors(flags.prior)
    if "life" in stated:
        if flags.stress and not flags.life_at:
            raise DataError("life needs the stress at which it is stated: --life-at NAME=VALUE")
        p = 0.5 if flags.life_p is None else flags.life_p
        stated["life"] = LifePrior(p, _named(flags, "--life-at", flags.life_at), stated["life"])
    else:
        _refuse(flags, ["life_at", "life_p"], "applies to --value life=... or --prior life=...")
    if flags.prior_from:
        if not isinstance(earlier := load(flags.prior_from), Posterior):
            raise DataError(f"{flags.prior_from!r} is no posterior: try --values-from")
        weight = 1.0 if flags.prior_weight is None else flags.prior_weight
        return {"priors": earlier.to_prior(weight=weight) | stated}
    _refuse(flags, ["prior_weight"], "applies to --prior-from")
    if flags.values_from:
        return {"values": load(flags.values_from)}
    return {"priors" if flags.prior else "values": stated}


def _plan(planner: Planner, flags: Namespace) -> Plan:
    counts = [int(count) if count.is_integer() else count for count in flags.units or ()]
    if flags.highest:
        _refuse(flags, _OWN_PLAN, "is for a plan of your own, and --highest for finding one")
        if len(counts) + (flags.se_log is not None) != 1:
            raise DataError("with --highest, give either one number of --units, or --se-log")
        return planner.optimize(
            next(iter(counts), None),
            highest=_named(flags, "--highest", flags.highest),
            kind=flags.kind or "optimum",
            lowest=_named(flags, "--lowest", flags.lowest) or None,
            se_log=flags.se_log,
        )
    _refuse(flags, ["kind", "lowest", "se_log"], "needs --highest, the most severe stress allowed")
    if not counts or (flags.stress and not _given(flags, _OWN_PLAN)):
        raise DataError(
            "give --units, with --highest to find the best plan, or with --levels for your own"
        )
    levels = _named(flags, "--levels", flags.levels)
    if not flags.changes:
        _refuse(flags, ["ramp"], "needs --changes, the times at which it reaches each level")
        return planner.evaluate(arrays.plan(counts, **levels))
    if len(counts) != 1:
        raise DataError("with --changes, --units takes one number: all units follow the schedule")
    schedule = Ramp([0, *flags.changes], **levels) if flags.ramp else Steps(flags.changes, **levels)
    return planner.evaluate(arrays.plan(counts), schedule)


def plan(flags: Namespace) -> str:
    if flags.simulate is None:
        _refuse(flags, list(_SIMULATION), "applies to --simulate")
    with collected(DataWarning, FitWarning) as notes:
        planner = Planner(
            flags.family,
            stress_relations(flags.stress),
            use=_named(flags, "--use", flags.use),
            p=flags.p,
            duration=flags.duration,
            inspections=flags.inspections,
            fixed=_named(flags, "--fix", flags.fix),
            rule=flags.rule,
            sigma_stress=flags.sigma_stress or None,
            interactions=[text.split(":") for text in flags.interaction],
            **_beliefs(flags),
        )
        found, simulation = _plan(planner, flags), None
        if flags.simulate is not None:
            given = _given(flags, list(_SIMULATION))
            options = {_SIMULATION[name]: value for name, value in given.items()}
            simulation = found.simulate(flags.simulate, **options)
        wrong = found.sensitivity() if flags.sensitivity else None
    if not flags.json:
        shown = [*found.warnings, *(simulation.warnings if simulation else ())]
        parts = [repr(result) for result in (found, simulation) if result]
        parts += [] if wrong is None else [f"If a value is wrong:\n{table_text(wrong, None)}"]
        parts.append(warnings_text([note for note in notes if note not in shown]))
        return "\n\n".join(filter(None, parts))
    names = ("units", "se_log", "prior_se_log", "factor", "quantile")
    result: dict[str, object] = {name: getattr(found, name) for name in names}
    result |= {"p": flags.p, "duration": flags.duration, "table": found.table.to_dict("records")}
    if simulation:
        run = {"n": simulation.n, "seed": simulation.random_seed, "reasons": simulation.reasons}
        result["simulation"] = run | simulation.summary().to_dict("index")
    if wrong is not None:
        result["sensitivity"] = wrong.reset_index().to_dict("records")
    return as_json(result | {"warnings": notes})
