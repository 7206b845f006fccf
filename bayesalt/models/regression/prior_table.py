"""A built-in model's priors, in words that an analyst can read."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesalt.common.arguments import Array
from bayesalt.errors import listing
from bayesalt.models.regression.priors import Branch
from bayesalt.parts.priors import POINTS, Given, Prior, Robust, StudentT, prior_table
from bayesalt.sampling.coordinates import Coordinates

_DRAWS = 20_000  # For the points of a prior that depends on others.


def priors_in_words(
    stated: Mapping[str, Given],
    branches: Sequence[Branch],
    flat: bool,
    draw: Callable[[int, np.random.Generator], Array],
) -> pd.DataFrame:
    own, vaguest, lines = branches[0].coordinates, branches[-1].coordinates, {}
    dependent = len(branches) > 1 or own.mean_coefficients.any()
    drawn = dependent and all(prior.proper for prior in own.priors)
    x = draw(_DRAWS, np.random.default_rng(0)) if drawn else None
    for slot, prior in enumerate(own.priors):
        text, given = _described(own, slot), stated.get(prior.name)
        points = prior.quantile(POINTS) if prior.proper else np.nan * POINTS
        if dependent and (prior.mean_coefficients or isinstance(given, Robust)):
            points = np.nan * POINTS if x is None else np.quantile(prior.value(x[:, slot]), POINTS)
        if isinstance(given, Robust):
            shared = " together" if len(given.group) > 1 else ""
            text = (
                f"with weight {given.weight:.3g}{shared}, {text}; else {_described(vaguest, slot)}"
            )
        lines[prior.name] = text, points, _source(prior, flat)
    return prior_table(lines)


def _source(prior: Prior, flat: bool) -> str:
    if prior.known is not None:
        return "fixed"
    return "carried" if prior.origin else "default" if prior.default and not flat else "given"


def _described(coordinates: Coordinates, slot: int) -> str:
    """A prior that is one of several normal ones is shown by its margin and its correlations."""
    priors, prior = coordinates.priors, coordinates.priors[slot]
    partners = coordinates.copula.partners(slot) if coordinates.copula else {}
    if prior.origin and prior.student_t and coordinates.mean_coefficients.any():
        means, cov = coordinates.normal_margins()
        scales, errors = np.array([each.scale for each in priors]), np.sqrt(cov.diagonal())
        partners = {
            other.name: cov[slot, k]
            / (errors[slot] * errors[k])
            * np.sign(scales[slot] * scales[k])
            for k, other in enumerate(priors)
            if k != slot and other.origin and cov[slot, k]
        }
        margin = StudentT(means[slot] * prior.scale, errors[slot] * abs(prior.scale))
        prior = replace(prior, student_t=margin, mean_coefficients={})
    text = str(prior)
    if partners:
        text += (
            f", correlated with {listing((f'{k} ({rho:.2g})' for k, rho in partners.items()), 4)}"
        )
    if terms := [f"{weight:+.4g} * {name}" for name, weight in prior.mean_coefficients.items()]:
        text += f", its mu moved by {listing(terms, 3)}"
    return text
