"""Whether a stress that was asked about looks like a slip: in another unit, or impossible."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import match
from bayesalt.data.names import heading, key, temperature_unit
from bayesalt.errors import Note
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.relations import Arrhenius, Relation

_HUMIDITY = re.compile(r"(^|_)(rh|humid(ity)?)(_|$)")
_KELVIN_RATIOS = (0.45, 1.4)  # Celsius given for kelvin, or the reverse, lands outside these.


def far_notes(
    relations: Mapping[str, Relation],
    tested: Mapping[str, Array],
    headings: Collection[str],
    where: Conditions,
) -> list[Note]:
    """A warning for each stress that has an implausible value."""
    notes = []
    for name, relation in relations.items():
        scheduled = [
            schedule.levels[name] for schedule in where.schedules if name in schedule.levels
        ]
        asked = np.concatenate(scheduled) if scheduled else where.fixed.get(name)
        if not relation.numeric or asked is None or asked.dtype != float:
            continue
        seen, title = tested[name], match(name, headings) or name
        far, why = _judged(title, relation, seen, asked, steady=not scheduled)
        if far.any():
            notes.append(Note(f"{name} = {asked[far][0]:g} {why}", "far_stress", name))
    return notes


@np.errstate(all="ignore")
def _judged(
    title: str, relation: Relation, seen: Array, asked: Array, steady: bool
) -> tuple[Array, str]:
    """Which values are implausible, and why. A schedule may well rest near 0."""
    (name, unit), low, high = heading(title), float(seen.min()), float(seen.max())
    spelt = temperature_unit(name) if len(name) > 1 else None
    if not isinstance(relation, Arrhenius) and (known := spelt or temperature_unit(unit)):
        relation = Arrhenius(known) if low > Arrhenius(known).floor else relation
    if isinstance(relation, Arrhenius):
        ratios = relation.g(np.array([low, high])).mean() / relation.g(asked)
        far = (ratios < _KELVIN_RATIOS[0]) | (ratios > _KELVIN_RATIOS[1])
        return far & ((asked < low) | (asked > high)), (
            f"is very far from the tested temperatures. Check its unit: the relation is {relation}."
        )
    tested = f"the tested {low:g}{f' to {high:g}' * (low < high)}"
    humidity, whole = _HUMIDITY.search(key(name)), 1.0 if high <= 1 and unit != "%" else 100.0
    if humidity and low >= 0 and high <= whole and (bad := (asked < 0) | (asked > whole)).any():
        return bad, f"is impossible for a humidity, which lies between 0 and {whole:g}."
    if (humidity or unit == "%") and low > 5 and (fraction := (asked > 0) & (asked <= 1)).any():
        return fraction & steady, f"is very far from {tested}, which are percentages: 50 is 50%."
    if relation.floor == 0:
        spans = np.maximum(np.log(low / asked), np.log(asked / high)) / np.log(high / low)
        far = (spans > 2) & (((asked < low / 30) & steady) | (asked > 10 * high))
    else:
        spans = np.maximum(low - asked, asked - high) / (high - low)
        far = (spans > 10) & (np.abs(asked) > 10 * max(-low, high))
        far |= (asked > 0) & (asked < low / 100) & steady
    return far, f"is very far from {tested}. Check its unit: no relation can be trusted that far."
