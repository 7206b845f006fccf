"""Which mode each failure had, the data as each mode sees them, and the whole unit's test."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesalt.data.cells import text_of
from bayesalt.data.lifedata import LifeData, place
from bayesalt.data.status import is_no_mode
from bayesalt.errors import DataError, listing
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.experiment import Causes, Experiment
from bayesalt.parts.rows import group_rows

_MOST_MODES = 30


def causes_in(data: LifeData, column: str, wanted: Iterable[object] | None) -> Causes:
    """``wanted`` are the modes that have a model; by default, those that occur."""
    failed = data.upper < np.inf
    codes, cells = pd.factorize(data.columns[column], use_na_sentinel=False)
    texts = [text_of(cell) or "" for cell in cells]
    seen = [texts[code] for code in np.unique(codes[failed])]
    names = sorted(set(seen)) if wanted is None else [str(text_of(name)) for name in wanted]
    positions = {name.lower(): i for i, name in enumerate(names)}
    for code in np.unique(codes[failed]):
        text, where = texts[code], place(data, int((failed & (codes == code)).argmax()), column)
        if is_no_mode(text) and text != "0":
            raise DataError(
                f"{where}: a failure has no mode. Name it; if it is not known, write 'unknown', "
                "which keeps the whole unit's life right but makes each mode's look too long"
            )
        if text.lower() not in positions:
            raise DataError(
                f"{where}: the mode {text!r} has no model; there are only {listing(names)}"
            )
    if len(positions) < len(names):
        raise DataError(f"two modes have the same name: {listing(names)}")
    if not 0 < len(names) <= _MOST_MODES:
        raise DataError(
            f"column {column!r} names {len(names):,} modes of failure, and 1 to {_MOST_MODES} are "
            "taken"
        )
    numbers = np.array([positions.get(text.lower(), -1) for text in texts])[codes]
    return Causes(column, names, np.where(failed, numbers, -1))


def as_seen_by(data: LifeData, causes: Causes, kept: Sequence[int]) -> LifeData:
    """With the other modes' failures as survivors, to when they were last seen running."""
    others = (causes.numbers >= 0) & ~np.isin(causes.numbers, kept)
    return replace(data, upper=np.where(others, np.inf, data.upper))


def whole_test(data: LifeData, tests: Sequence[Experiment], causes: Causes) -> Experiment:
    """Its conditions are all the combinations of the modes' own."""
    levels = [experiment.by_level for experiment in tests]
    group, examples = group_rows([by_level.group for by_level in levels], len(data))
    parts = [by_level.tested.take(by_level.group[examples]) for by_level in levels]
    if len({repr(list(part.schedules)) for part in parts}) > 1:
        raise DataError("the modes' models must have the same schedules, since the units had one")
    fixed, labels = (
        {k: v for part in parts for k, v in getattr(part, name).items()}
        for name in ("fixed", "labels")
    )
    relations = {
        name: relation
        for experiment in tests[::-1]
        for name, relation in experiment.relations.items()
    }
    seen = {name: values for experiment in levels for name, values in experiment.seen.items()}
    whole = Experiment(
        data,
        Conditions(examples.size, fixed, labels, parts[0].schedules),
        group,
        relations,
        seen if parts[0].schedules else fixed,
        list(
            dict.fromkeys(
                [*(name for experiment in tests for name in experiment.columns), causes.column]
            )
        ),
        list(dict.fromkeys(note for experiment in tests for note in experiment.assumptions)),
        causes=causes,
    )
    lots = {
        name: experiment.tested.fixed[name][experiment.group]
        for experiment in tests
        for name in experiment.nested
    }
    return whole.divided(lots) if lots else whole
