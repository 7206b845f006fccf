"""What ``bayesalt fit`` does."""

import os
import warnings
from argparse import Namespace

from bayesalt.assessment.assessment import Assessment
from bayesalt.assessment.stresses import stress_doubts
from bayesalt.cli.as_json import as_json
from bayesalt.cli.fit_output import Outcome, as_record, as_text
from bayesalt.cli.inputs import build_model, use_conditions
from bayesalt.common.arguments import Requirement, one_time, recorded_seed, tails, whole
from bayesalt.common.atomic import destination
from bayesalt.errors import DataError, DataWarning, FitError, FitWarning, Note, collected, warn
from bayesalt.fits.bayesian import Bayesian
from bayesalt.fits.model import Model, core_of
from bayesalt.fits.result import Result
from bayesalt.parts.conditions import At


def fit(flags: Namespace) -> str:
    seed = recorded_seed(flags.seed)
    tails(flags.prob)
    whole("--draws", flags.draws, 4)
    required = flags.require and Requirement.of(flags.require)
    mission = flags.mission
    mission = required and required.time if mission is None else one_time("--mission", mission)
    _require_apart(flags)
    if flags.study and flags.method == "mle":
        raise DataError("--study needs a posterior, so it cannot go with --method mle")
    with warnings.catch_warnings(action="ignore"), collected(DataWarning, FitWarning) as found:
        model = build_model(flags)
        factors = core_of(model).life.factors
        stated = use_conditions(flags, factors)
        given: list[At] = [*stated] or [factors.use]
        uses = [at for use in given if (at := factors.use_for(use, mission)) is not None]
        places = list(map(factors.conditions, uses))
        fits, notes = _fits(model, flags, seed)
        asked = places, flags.prob, required, mission, flags.side
        assessments = {name: _assessed(Assessment(own, *asked)) for name, own in fits.items()}
        last = list(assessments.values())[-1]
        _ = last.checks  # Their warnings belong with the rest.
        study = None
        if flags.study and isinstance(last.fit, Bayesian):
            study = last.fit.prior_study(flags.study, last.use, required, flags.prob)
        notes += [
            *found,
            *last.fit.warnings,
            *stress_doubts(last.fit, last.parameters, flags.ignore),
        ]
        if flags.report:
            at = uses[0] if uses else None
            if len(uses) > 1:
                at = {name: [use[name] for use in stated] for name in stated[0]}
            last.fit.report(
                flags.report,
                at,
                flags.prob,
                title=flags.title,
                require=required,
                mission=mission,
                side=flags.side,
            )
        if flags.save:
            last.fit.save(flags.save)
        stresses = [use if isinstance(use, dict) else None for use in uses]
        outcome = Outcome(assessments, stresses, list(dict.fromkeys(notes)), study)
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


def _assessed(assessment: Assessment) -> Assessment:
    """With its answers worked out, so that their warnings are known before anything is shown."""
    for verdict in assessment.verdicts:
        if verdict.why_not:
            text = f"The {assessment.fit.title.lower()} fit cannot judge the requirement"
            warn([Note(f"{text}: {verdict.why_not}.", "no_bound")])
    _ = assessment.lives
    warn(assessment.relation_doubts)
    _ = assessment.further, assessment.parameters, assessment.grounds
    return assessment
