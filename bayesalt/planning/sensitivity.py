"""A plan's precision when the planning values are wrong."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesalt.common.arguments import Array, positive
from bayesalt.errors import DataError, unknown
from bayesalt.parts.conditions import Conditions
from bayesalt.planning.design import Design, mean_variance
from bayesalt.planning.levels import level_table, severest

type Ratios = ArrayLike | Mapping[str, ArrayLike] | None

_RATIOS = (2 / 3, 0.8, 1.0, 1.25, 1.5)
_LIFE_RATIOS = (1 / 3, 0.5, 1.0, 2.0, 3.0)


@np.errstate(over="ignore")
def factor_of(se_log: float) -> float:
    """The 95% interval reaches from the estimate divided by this to the estimate times it."""
    return float(np.exp(ndtri(0.975) * se_log))


def _moved(design: Design, thetas: Array, slot: int, ratio: float, held: Conditions) -> Array:
    """With one entry off, and the median life at ``held`` as it was unless that is the entry."""
    structure, moved = design.structure, thetas.copy()
    if slot in (0, structure.spec.locations, structure.lambda_slot):
        moved[:, slot] += np.log(ratio)
    else:
        moved[:, slot] *= ratio
    if slot:
        moved[:, 0] += (design.log_life(thetas, held, 0.5) - design.log_life(moved, held, 0.5))[
            :, 0
        ]
    return moved


def sensitivity_table(design: Design, levels: pd.DataFrame, ratios: Ratios) -> pd.DataFrame:
    """See `Plan.sensitivity`."""
    centred_parameters, nodes = design.structure.parameters.centred_parameters, design.nodes()
    slots = {
        centred_parameters[slot].name if slot else "life": slot for slot in design.free.tolist()
    }
    if ratios is None:
        ratios = {name: _RATIOS if slot else _LIFE_RATIOS for name, slot in slots.items()}
    held, lines = severest(design, levels), {}
    for name, own in (
        ratios if isinstance(ratios, Mapping) else dict.fromkeys(slots, ratios)
    ).items():
        if name not in slots:
            raise unknown("planning value", name, slots)
        parameter = centred_parameters[slots[name]]
        for ratio in positive(f"a ratio for {name}", own).tolist():
            centre = _moved(design, design.centre, parameter.slot, ratio, held)
            thetas = _moved(design, nodes.thetas, parameter.slot, ratio, held)
            total = design.total(nodes._replace(thetas=thetas))
            variance = (
                np.inf if design.blind(total) else mean_variance(design.target(thetas), total)
            )
            link = (
                parameter.row @ centre[0]
                if parameter.slot
                else design.log_life(centre, held, 0.5)[0, 0]
            )
            failures = level_table(design, thetas)["expected_failures"]
            lines[name, ratio] = {
                "value": np.exp(link) if parameter.positive or not parameter.slot else link,
                "quantile": np.exp(design.log_life(centre)[0, 0]),
                "se_log": np.sqrt(variance),
                "factor": factor_of(float(np.sqrt(variance))),
                "expected_failures": failures.sum(),
                "fewest_failures": failures.min(),
            }
    if not lines:
        raise DataError("sensitivity needs at least one ratio")
    index = pd.MultiIndex.from_tuples(list(lines), names=["parameter", "ratio"])
    return pd.DataFrame(list(lines.values()), index)
