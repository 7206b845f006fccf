"""What ``bayesalt fit`` does."""

import os
import warnings
from argparse import Namespace

from bayesalt.checks.verdicts import stress_doubts
from bayesalt.cli.as_json import as_json
from bayesalt.cli.fit_output import Answers, Outcome, Use, as_record, as_text
from bayesalt.cli.inputs import build_model, use_conditions
from bayesalt.common.arguments import Requirement, one_time, recorded_seed, tails, whole
from bayesalt.common.atomic import destination
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, collected, warn
from bayesalt.fits.assumptions.findings import relation_doubts
from bayesalt.fits.model import Model, engine_of
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import At


def fit(flags: Namespace) -> str:
    seed = recorded_seed(flags.seed)
    tails(flags.prob)
    whole("--draws", flags.draws, 4)
    required = flags.require and Requirement.of(flags.require)
    mission = flags.mission
    mission = required and required.time if mission is None else one_time("--mission", mission)
    _require_apart(flags)
    with warnings.catch_warnings(action="ignore"), collected(DataWarning, FitWarning) as found:
        model = build_model(flags)
        engine = engine_of(model)
        given: list[At] = [*use_conditions(flags)] or [engine.default_use()]
        uses: list[At] = [at for one in given if (at := engine.use_for(one, mission)) is not None]
        for at in uses:
            engine.conditions(at)
        fits, notes = _fits(model, flags, seed)
        answers = {
            name: _answers(one, uses, flags, required, mission) for name, one in fits.items()
        }
        last = list(fits.values())[-1]
        checks = last.check(uses[0] if uses else None)
        doubts = stress_doubts(estimate_of(last), flags.prob, flags.ignore)
        notes += [*found, *last.warnings, *doubts]
        if flags.report:
            at = uses[0] if uses else None
            if len(uses) > 1:
                each = use_conditions(flags)
                at = {name: [one[name] for one in each] for name in each[0]}
            last.report(
                flags.report,
                at,
                flags.prob,
                title=flags.title,
                require=required,
                mission=mission,
                side=flags.side,
            )
        if flags.save:
            last.save(flags.save)
        notes = list(dict.fromkeys(notes))
        asked = flags.prob, flags.side, mission, required
        outcome = Outcome(model, uses, answers, checks, notes, *asked)
        return as_json(as_record(outcome, flags.method)) if flags.json else as_text(outcome)


def _require_apart(flags: Namespace) -> None:
    read = (flags.file, flags.schedule, flags.prior_from)
    taken = {os.path.realpath(path) for path in read if path}
    for path in filter(None, (flags.report, flags.save)):
        if str(destination(path)) in taken:
            raise DataError(f"writing {path!r} would overwrite another file of this command")
        taken.add(str(destination(path)))


def _fits(model: Model, flags: Namespace, seed: int) -> tuple[dict[str, Result], list[str]]:
    fits, notes = {}, []
    if flags.method != "bayes":
        try:
            fits["mle"] = model.mle()
        except FitError as error:
            if flags.method == "mle":
                raise
            notes.append(f"Only the posterior is shown: {error}.")
    if flags.method != "mle":
        fits["posterior"] = model.sample(flags.draws, random_seed=seed)
    return fits, notes


def _answers(
    one: Result,
    uses: list[At],
    flags: Namespace,
    required: Requirement | None,
    mission: float | None,
) -> Answers:
    estimate, found = estimate_of(one), []
    for at in uses:
        chance = None
        try:
            chance = one.meets(*required, at) if required else None
        except FitError as error:
            warn([f"The {one.title.lower()} fit cannot judge the requirement: {error}."])
        found.append(Use(estimate.use(at, flags.prob, mission, flags.side), chance))
    warn(relation_doubts(estimate.engine.examinations))
    further = estimate.further(uses[0] if uses else None, flags.prob)
    return Answers(one, estimate.table(flags.prob), found, further)
