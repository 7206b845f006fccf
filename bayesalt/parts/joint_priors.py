"""Priors that are stated together: a mixture with vague ones, or a normal copula."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, share
from bayesalt.common.docstrings import documented
from bayesalt.errors import DataError, listing, unknown
from bayesalt.parts.priors import Correlated, Given, LifePrior, Prior, Robust

type Group = tuple[str, ...]


def _members(priors: object, what: str, least: int, refused: Any) -> dict[str, Any]:
    if not isinstance(priors, Mapping) or len(priors) < least:
        raise DataError(
            f"{what} takes a dict of {least} or more priors by parameter name, not {priors!r}",
            parameter="priors",
        )
    for name, prior in priors.items():
        if isinstance(prior, refused):
            message = f"the prior for {name} is already {type(prior).__name__.lower()}"
            raise DataError(f"{message}, so {what} cannot take it", parameter=name)
    return dict(priors)


@documented
def robust(
    priors: Mapping[str, Given], weight: float, vague: Mapping[str, Given] | None = None
) -> dict[str, Given]:
    """Priors that let go when the data disagree: one mixture of them all with vague ones.

    Parameters
    ----------
    priors : dict
        Priors by parameter name, as a model takes them or as ``to_prior`` gives them.
    weight : float
        The probability, from 0 to 1, that they hold. ``post.prior_check()`` gives what the data
        make of it.
    vague : dict, optional
        What holds otherwise, under the same names. A name that is left out has its default prior.

    Returns
    -------
    dict
        Priors for a built-in model, which ``|`` joins with others. Each failure mode lets go by
        itself.

    Examples
    --------
    $model
    >>> priors = ba.robust({"celsius": ba.Between(0.3, 0.4)}, 0.8)  # The data say 0.84.
    >>> post = model.with_priors(priors).sample(random_seed=1)
    >>> bool(post.prior_check().loc["celsius", "weight"] < 0.05)
    True
    """
    members, chance = _members(priors, "robust", 1, Robust), share("weight", weight)
    others = {} if vague is None else _members(vague, "vague", 0, Robust)
    for name in others.keys() - members.keys():
        raise unknown("prior in vague:", name, members)
    return {
        name: Robust(prior, tuple(members), chance, others.get(name))
        for name, prior in members.items()
    }


@documented
def correlated(priors: Mapping[str, Given], correlation: ArrayLike) -> dict[str, Given]:
    """Priors that keep their own distributions, and are correlated by a normal copula.

    Parameters
    ----------
    priors : dict
        Two or more priors by parameter name.
    correlation : float or matrix
        That of their normal scores: one number for every pair, or a matrix in the dict's order, or
        a DataFrame by name. For `Between` ranges it is that of the values, or of the logs of the
        positive ones.

    Returns
    -------
    dict
        Priors for a built-in model, which ``|`` joins with others.

    Examples
    --------
    $model
    >>> ranges = {"celsius": ba.Between(0.6, 1.1), "sigma": ba.Between(0.2, 0.6)}
    >>> model.with_priors(ba.correlated(ranges, 0.6)).priors.loc["celsius", "prior"]
    'Normal(mu=0.85, sigma=0.152), correlated with sigma (0.6)'
    """
    members = _members(priors, "correlated", 2, Robust | Correlated)
    for name, prior in members.items():
        if isinstance(prior, Prior) and prior.origin:
            message = f"the carried prior of {name} has its correlations already"
            raise DataError(message, parameter=name)
    if len({str(name).rpartition("::")[0] for name in members}) > 1:
        raise DataError(
            "failure modes are independent, so only one mode's priors can be correlated"
        )
    matrix = _correlation_matrix(correlation, list(members))
    return {
        name: Correlated(prior, tuple(members), i, tuple(matrix[i].tolist()))
        for i, (name, prior) in enumerate(members.items())
    }


def _correlation_matrix(given: ArrayLike, names: list[str]) -> Array:
    def refusal(why: str) -> DataError:
        return DataError(f"correlation is no correlation matrix: {why}", parameter="correlation")

    size = len(names)
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        if not set(names) <= set(given.index) & set(given.columns):
            raise refusal(f"its rows and columns must be named {listing(names)}")
        given = given.loc[names, names]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise refusal(f"it must be a number or a matrix of numbers, not {given!r}") from None
    matrix = matrix if matrix.ndim else np.where(np.eye(size), 1.0, matrix)
    if matrix.shape != (size, size):
        raise refusal(f"it has the shape {matrix.shape}, and there are {size} priors")
    off_diagonal = ~np.eye(size, dtype=bool)
    faults = {
        "is not 1": ~off_diagonal & ~np.isclose(matrix, 1),
        "does not lie strictly between -1 and 1": off_diagonal & ~(np.abs(matrix) < 1),
        "differs from its mirror image": ~np.isclose(matrix, matrix.T),
    }
    for fault, cells in faults.items():
        for row, column in np.argwhere(cells):
            raise refusal(
                f"{matrix[row, column]:g}, for {names[row]} with {names[column]}, {fault}"
            )
    if np.linalg.eigvalsh(matrix)[0] < 1e-8:
        raise refusal("it is not positive definite, so no priors can have all those correlations")
    return np.where(off_diagonal, (matrix + matrix.T) / 2, 1.0)


class Choice(NamedTuple):
    """The priors where the groups in ``kept`` hold and all others let go, with its probability.

    A prior of None is the default, for the quantity that its key names.
    """

    weight: float
    kept: frozenset[Group]
    priors: dict[str, Any]


def choices(given: Mapping[str, Given]) -> Iterator[Choice]:
    """Every combination, beginning with that in which all groups hold."""
    weights: dict[Group, float] = {}
    for name, prior in given.items():
        if (
            isinstance(prior, Robust)
            and weights.setdefault(prior.group, prior.weight) != prior.weight
        ):
            message = f"the robust priors of {listing(prior.group)} have different weights"
            raise DataError(f"{message}: state them in one call", parameter=name)
    for holds in product((True, False), repeat=len(weights)):
        kept = frozenset(group for group, held in zip(weights, holds) if held)
        chance = prod(weight if group in kept else 1 - weight for group, weight in weights.items())
        yield Choice(chance, kept, {name: _part(prior, kept) for name, prior in given.items()})


def _part(given: Given, kept: frozenset[Group]) -> object:
    if not isinstance(given, Robust):
        return given
    if given.group in kept:
        return given.prior
    life, vague = innermost(given), innermost(given.vague)
    if not isinstance(life, LifePrior):
        return given.vague
    if not isinstance(vague, LifePrior):
        return rewrapped(given.vague, replace(life, prior=vague))
    if (vague.p, vague.at) != (life.p, life.at):
        message = "the vague prior for life must have the same p and at as the stated one"
        raise DataError(message, parameter="life")
    return given.vague


def innermost(given: object) -> Any:
    """The prior itself, without what says how it goes with others."""
    return innermost(given.prior) if isinstance(given, Robust | Correlated) else given


def rewrapped(given: object, prior: Any) -> Any:
    """With another prior in place of the `innermost`."""
    if isinstance(given, Robust | Correlated):
        return replace(given, prior=rewrapped(given.prior, prior))
    return prior
