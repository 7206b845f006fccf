"""A model's arguments as plain JSON values, and back. The tags are part of the saved format."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesalt.core.description import SavedFunction
from bayesalt.errors import DataError
from bayesalt.parts.densities import parameters_of
from bayesalt.parts.priors import Correlated, LifePrior, Prior, Robust, StudentT
from bayesalt.parts.relations import RELATIONS, Relation
from bayesalt.parts.schedules import Ramp, Schedule, Steps

_SAVED_BY_NAME = (*RELATIONS.values(), Steps, Ramp)
# Each key of a saved prior, and the attribute that it holds.
_PRIOR_KEYS = {
    "name": "name",
    "bell": "student_t",
    "dist": "dist",
    "low": "low",
    "high": "high",
    "default": "default",
    "rising": "log_of_uniform",
    "leans": "mean_coefficients",
    "origin": "origin",
}


def encode(value: Any) -> object:
    """Plain JSON values. Any other is an object with one key, which names its kind."""
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        value = value.to_dict() if isinstance(value, pd.Series) else value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple | range):
        return [encode(item) for item in value]
    if isinstance(value, Mapping):
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, Relation | Schedule) and type(value) not in _SAVED_BY_NAME:
        raise DataError(
            f"the model holds a {type(value).__name__}, a class of your own, and code is never "
            "saved: it would load as its parent class. Write your own model as a function"
        )
    if isinstance(value, Relation):
        return ":".join(filter(None, (value.name, getattr(value, "unit", None))))
    if isinstance(value, Schedule):
        return {"steps" if isinstance(value, Steps) else "ramp": encode(value.arguments())}
    if isinstance(value, LifePrior):
        return {"life": encode([value.p, value.at, value.prior])}
    if isinstance(value, Robust):
        return {"robust": encode([value.prior, value.group, value.weight, value.vague])}
    if isinstance(value, Correlated):
        return {"correlated": encode([value.prior, value.group, value.position, value.row])}
    if isinstance(value, SavedFunction):
        return {"outline": encode(value.content)}
    if isinstance(value, Prior):
        return {"prior": encode({key: getattr(value, name) for key, name in _PRIOR_KEYS.items()})}
    if not hasattr(value, "to_pymc"):
        raise DataError(f"the model holds a {type(value).__name__}, which cannot be saved")
    kind = type(value).__name__
    keywords: Mapping[str, object] = parameters_of(value)
    if kind == "Mixture":
        keywords = {"dists": value.dist, "weights": value.weights}
    elif kind == "Truncated":
        keywords = {"dist": value.dist, "lower": value.lower, "upper": value.upper}
    return {"preliz": encode([kind, keywords])}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    content = decode(content)
    if kind == "dict":
        return dict(content)
    if kind == "outline":
        return SavedFunction(content)
    if kind == "robust":
        return Robust(content[0], tuple(content[1]), *content[2:])
    if kind == "correlated":
        return Correlated(content[0], tuple(content[1]), content[2], tuple(content[3]))
    if kind == "life":
        return LifePrior(*content)
    if kind == "prior":
        content["bell"] = content["bell"] and StudentT(*content["bell"])
        return Prior(**{_PRIOR_KEYS[key]: item for key, item in content.items()})
    if kind == "preliz":
        import preliz

        kinds = (*preliz.distributions.all_continuous, preliz.Mixture, preliz.Truncated)
        known = {kind.__name__: kind for kind in kinds}
        return known[content[0]](**content[1])
    schedules: dict[str, type[Schedule]] = {"steps": Steps, "ramp": Ramp}
    return schedules[kind](**content)
