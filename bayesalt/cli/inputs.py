"""From flags to data, a schedule and a model."""

import os
import re
from argparse import Namespace
from collections.abc import Hashable, Mapping
from typing import Any, cast

import numpy as np

from bayesalt import datasets
from bayesalt.cli.values import level_list
from bayesalt.data import files
from bayesalt.data.cells import Sheet, text_of
from bayesalt.data.labels import are_codes
from bayesalt.data.lifedata import LifeData, match
from bayesalt.data.reader import read
from bayesalt.errors import DataError, listing
from bayesalt.fits.model import Model
from bayesalt.fits.posterior import Posterior
from bayesalt.models.competing.model import CompetingModes
from bayesalt.models.constant import ConstantStress
from bayesalt.models.gumbel import GumbelStepStress
from bayesalt.models.ordered.model import ProschanSingpurwalla
from bayesalt.models.setup import Schedules
from bayesalt.models.step import StepStress
from bayesalt.models.wu.model import ExponentialStepStress
from bayesalt.output.storage import load
from bayesalt.parts.factors import Factors
from bayesalt.parts.joint_priors import robust
from bayesalt.parts.priors import Between, Given
from bayesalt.parts.relations import RELATIONS
from bayesalt.parts.schedules import Ramp, Schedule, Steps

_READING = (
    "time status count lower upper entry failed survived left_censored stopped inspected wide "
    "sheet decimal encoding drop_missing"
).split()
_SCHEDULING = ["changes", "levels", "schedule", "ramp"]
_ORDERING = ["width", "horizon", "edges", "alpha", "beta", "severe"]
_PARAMETRIC = ["fix", "prior", "prior_from", "prior_weight", "robust"]
_REGRESSION = ["interaction", "lots", "modes", *_PARAMETRIC]
# The flags that only some models take. Any other that is given is an error, never ignored.
_TAKES = {
    "constant": ["stress", "family", "sigma_stress", *_REGRESSION],
    "step": ["stress", "family", "rule", *_SCHEDULING, *_REGRESSION],
    "wu": [*_SCHEDULING, *_PARAMETRIC],
    "gumbel": [*_SCHEDULING, *_PARAMETRIC],
    "ordered": ["stress", *_ORDERING],
}


def _given(flags: Namespace, names: list[str]) -> dict[str, Any]:
    values = {name: getattr(flags, name) for name in names}
    return {k: v for k, v in values.items() if v is not None and v is not False and v != []}


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _once_each[T](flag: str, pairs: list[tuple[str, T]]) -> dict[str, T]:
    if len({name.lower() for name, _ in pairs}) < len(pairs):
        raise DataError(f"{flag} gives the same name twice")
    return dict(pairs)


def use_conditions(flags: Namespace, factors: Factors) -> list[dict[str, Any]]:
    """A stress has several values if they have commas between, or if its name comes again."""
    values: dict[str, list[float | str]] = {}
    worded = [name for name, seen in factors.seen.items() if seen.dtype == object]
    for name, text in flags.use:
        parts = [_value(part) for part in text.split(",")]
        if not all(isinstance(part, float) for part in parts):  # A label may hold a comma.
            parts = [text]
        elif match(name, worded) or any(match(label, [name]) for label in worded):
            parts = (
                [text]
                if any(text in factors.seen[label] for label in worded)
                else [*text.split(",")]
            )
        elif re.search(r",0\d", text):
            raise DataError(f"--use {name}={text}: commas part several values, not thousands")
        known = next((key for key in values if key.lower() == name.lower()), name)
        values.setdefault(known, []).extend(parts)
    size = max(map(len, values.values()), default=0)
    if any(len(column) not in (1, size) for column in values.values()):
        raise DataError("each stress in --use needs one value, or as many as the others have")
    return [{name: column[i % len(column)] for name, column in values.items()} for i in range(size)]


def _stress(text: str) -> tuple[str, str]:
    """``NAME:RELATION`` or ``NAME:RELATION:UNIT``, where the name may hold colons too."""
    parts = [part.strip() for part in text.split(":")]
    cut = -2 if len(parts) > 2 and parts[-2].lower() in RELATIONS else -1
    if len(parts) < 2:
        raise DataError(
            f"--stress takes NAME:RELATION, such as {text}:power; the relations are "
            f"{listing(RELATIONS)}"
        )
    return ":".join(parts[:cut]), ":".join(parts[cut:])


def stress_relations(texts: list[str]) -> dict[str, str]:
    """The values of ``--stress``, by name."""
    return _once_each("--stress", [_stress(text) for text in texts])


def is_categorical(flags: Namespace, name: str) -> bool:
    relations = stress_relations(flags.stress)
    return relations.get(match(name, relations) or "", "").lower() == "categorical"


def stated_priors(pairs: list[tuple[str, str]]) -> dict[str, Between]:
    """The values of ``--prior``: ``NAME=LOW:HIGH``, or ``NAME=LOW:HIGH:PROB``."""
    priors = {}
    for name, text in _once_each("--prior", pairs).items():
        parts = [part for part in map(_value, text.split(":")) if isinstance(part, float)]
        if len(parts) != text.count(":") + 1 or len(parts) not in (2, 3):
            raise DataError(f"--prior takes NAME=LOW:HIGH, such as celsius=0.5:0.8, not {text!r}")
        priors[name] = Between(*parts)
    return priors


def _data(flags: Namespace, stresses: list[str]) -> LifeData:
    reading = _given(flags, _READING)
    if not os.path.exists(os.path.expanduser(flags.file)):
        if flags.file.lower() not in datasets.names():
            raise DataError(
                f"there is no file {flags.file!r}; the bundled data sets are "
                f"{listing(datasets.names())}"
            )
        if reading:
            raise DataError(
                f"--{next(iter(reading)).replace('_', '-')} does not apply to a bundled data set"
            )
        return read(datasets.load(flags.file), time_unit=flags.time_unit)
    for name in {"stopped", "inspected"} & reading.keys():
        times = [_value(text.strip()) for text in reading[name].lower().split(",")]
        reading[name] = times != ["no"] and times
    reading["time_unit"] = flags.time_unit
    return read(flags.file, mode=flags.modes, ignore=[*flags.ignore, *stresses], **reading)


def _schedule(flags: Namespace) -> Schedules | None:
    if flags.schedule:
        if flags.changes or flags.levels:
            raise DataError("give the schedule either by --schedule, or by --changes and --levels")
        return _schedule_file(flags)
    if flags.ramp:
        raise DataError("--ramp applies to a --schedule file")
    if not flags.changes and not flags.levels:
        return None
    levels = _once_each(
        "--levels",
        [(name, level_list(text, is_categorical(flags, name))) for name, text in flags.levels],
    )
    return Steps(flags.changes or (), period=None, **levels)


def _schedule_file(flags: Namespace) -> Schedules:
    path, ramp, decimal = flags.schedule, flags.ramp, flags.decimal
    sheet = Sheet(
        files.load(path, lambda text: match("start", [text]) is not None, None, None), decimal
    )
    start, naming = match("start", sheet.columns), match("schedule", sheet.columns)
    if start is None:
        raise DataError(
            f"the schedule file needs a column 'start'; it has {listing(sheet.columns)}"
        )
    columns = {}
    for name, cells in sheet.columns.items():
        labels = cells.categories()
        if (empty := np.array([label is None for label in labels])).any():
            where = cells.place(int(empty.argmax()))
            raise DataError(f"the schedule file, {where}: the value is missing. Fill it in")
        numeric = name == start or (
            name != naming and any(values for _, values in cells.written.values())
        )
        columns[name] = sheet.numbers(name).values if numeric or not cells.written else labels
        if numeric and is_categorical(flags, name) and are_codes(cells, columns[name], True):
            columns[name] = labels
    starts = columns.pop(start)
    names = columns.pop(naming) if naming else np.zeros(starts.size)
    schedules: dict[Hashable, Schedule] = {}
    for key in dict.fromkeys(names.tolist()):
        times = starts[names == key]
        levels = {stress: values[names == key].tolist() for stress, values in columns.items()}
        if times[0] != 0:
            raise DataError(f"each schedule must begin at start 0, not {times[0]:g}")
        schedules[text_of(key)] = Ramp(times, **levels) if ramp else Steps(times[1:], **levels)
    return schedules if naming else schedules["0"]


def build_model(flags: Namespace) -> Model:
    """The model that the flags describe."""
    model = _single_model(flags)
    if flags.modes:
        model = CompetingModes(cast("ConstantStress", model), flags.modes)
    priors = _priors(flags)
    if flags.robust is not None:
        if not priors:
            raise DataError("--robust applies to --prior and --prior-from")
        priors = robust(priors, flags.robust)
    return model.with_priors(priors) if priors else model


def _priors(flags: Namespace) -> Mapping[str, Given]:
    stated = stated_priors(flags.prior)
    if flags.prior_from is None:
        if flags.prior_weight is not None:
            raise DataError("--prior-weight applies to --prior-from")
        return stated
    if not isinstance(earlier := load(flags.prior_from), Posterior):
        raise DataError(f"--prior-from needs a saved posterior, and {flags.prior_from!r} is none")
    weight = 1.0 if flags.prior_weight is None else flags.prior_weight
    carried = earlier.to_prior(weight=weight)
    for name in stated.keys() & carried.keys():
        raise DataError(f"--prior and --prior-from both give a prior for {name}: keep one")
    return {**carried, **stated}


def _single_model(flags: Namespace) -> Model:
    ordered = flags.model == "ordered"
    stress = {} if ordered else stress_relations(flags.stress)
    schedule = _schedule(flags)
    data = _data(
        flags, flags.stress if ordered else [*stress, "schedule", *filter(None, [flags.lots])]
    )
    kind = flags.model or ("constant" if schedule is None and data.schedule is None else "step")
    others = [name for names in _TAKES.values() for name in names if name not in _TAKES[kind]]
    for name in _given(flags, others):
        raise DataError(f"--{name.replace('_', '-')} does not apply to --model {kind}")
    options = _given(flags, ["family", "rule", "sigma_stress", "lots", *_ORDERING])
    if flags.fix:
        options["fixed"] = {
            name: _value(text) for name, text in _once_each("--fix", flags.fix).items()
        }
    if flags.interaction:
        options["interactions"] = [text.split(":") for text in flags.interaction]
    if ordered:
        if len(flags.stress) != 1 or flags.stress[0].rpartition(":")[2].lower() in RELATIONS:
            raise DataError("--model ordered takes one --stress NAME, with no relation")
        if len(options.get("beta", ())) == 1:
            options["beta"] = options["beta"][0]
        return ProschanSingpurwalla(data, flags.stress[0], **options)
    if kind == "constant":
        return ConstantStress(data, stress=stress, **options)
    if schedule is None and data.schedule is None:
        raise DataError(f"--model {kind} needs --changes and --levels, or --schedule")
    if kind == "step":
        if not stress:
            raise DataError("a step-stress test needs --stress NAME:RELATION for each stress")
        return StepStress(data, schedule, stress=stress, **options)
    steps = cast("Steps | None", schedule)  # Both models refuse any other kind themselves.
    return (ExponentialStepStress if kind == "wu" else GumbelStepStress)(data, steps, **options)
