"""What is believed before the test: planning values or priors, as points in a model's theta.

Planning values are written as priors, so that they take the same keys by the same rules.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayesalt.common.arguments import Array
from bayesalt.common.display import number
from bayesalt.core.life import DEEPEST
from bayesalt.errors import DataError, FitError, listing, unknown
from bayesalt.fits.point import PointFit
from bayesalt.fits.posterior import Posterior
from bayesalt.fits.result import Result, estimate_of
from bayesalt.models.regression.carrying import difference
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.joint_prior import KernelPriors
from bayesalt.models.regression.parameters import Parameter
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.parts.priors import (
    Correlated,
    LifePrior,
    Prior,
    Priors,
    Robust,
    Stated,
    StudentT,
    checked_priors,
)
from bayesalt.planning.setting import one_number

type Values = Mapping[str, float | LifePrior] | pd.Series | PointFit

_SCORES = np.linspace(-7, 7, 281)  # Normal scores, over which a prior's variance is summed.


class Nodes(NamedTuple):
    """Equally likely thetas, and at each the prior's precision for the entries that are free."""

    thetas: Array
    precisions: Array


@dataclass(frozen=True)
class Beliefs:
    """The user's ``values`` or ``priors``. ``source`` is the structure of a fit that gave them."""

    given: Mapping[str, Stated | LifePrior]
    bayesian: bool
    source: RegressionStructure | None = None

    @classmethod
    def of(cls, values: Values | None, priors: Priors | Posterior) -> "Beliefs":
        if (values is None) == (priors is None):
            raise DataError(
                "a planner needs either planning values, as in values={'sigma': 0.6, ...}, or "
                "priors= in their place" + ("" if values is None else ", and not both")
            )
        if isinstance(priors, Posterior):
            _require_regression(priors, "priors")
            priors = priors.to_prior()
        if priors is not None:
            if not isinstance(priors, Mapping):
                found = "a point fit goes in values=" if isinstance(priors, PointFit) else ""
                raise DataError(
                    "priors must be a posterior, or a dict with a proper prior for each "
                    f"parameter: {found or f'a {type(priors).__name__} is neither'}"
                )
            stated = checked_priors(priors)
            assert isinstance(stated, Mapping)
            if joint := [
                k for k, prior in stated.items() if isinstance(prior, Robust | Correlated)
            ]:
                raise FitError(
                    f"a plan takes no robust or correlated prior, as that of {joint[0]} is",
                    "give a PreliZ mixture, or a posterior, which has its own correlations",
                    code="not_applicable",
                    parameter=joint[0],
                )
            return cls(stated, True)
        if isinstance(values, PointFit):
            source = _require_regression(values, "values")
            return cls({str(name): value for name, value in values.params.items()}, False, source)
        if not isinstance(values, Mapping | pd.Series):
            hint = ": a posterior goes in priors=" if isinstance(values, Posterior) else ""
            raise DataError(f"values must be a dict of numbers by parameter, or a point fit{hint}")
        return cls({str(name): value for name, value in values.items()}, False)

    def moving(self, structure: RegressionStructure) -> list[str]:
        """The keys that speak of the middle of the tested stresses, which is each plan's own."""
        parameters = structure.parameters
        names = {parameter.name for parameter in parameters.centred_parameters} - set(
            parameters.names
        )
        carried = self.source or getattr(self.given.get("sigma"), "origin", None)
        if structure.scale.terms and not carried:
            names |= {"sigma", "shape"}
        return sorted(names & {*self.given, *parameters.fixed})

    def priors(self, structure: RegressionStructure) -> KernelPriors:
        """One for each entry of this structure's theta. Planning values are their medians."""
        parameters = structure.parameters
        named = {
            parameter.name: parameter
            for parameter in (
                *parameters.reported,
                *parameters.forms,
                *parameters.centred_parameters,
            )
        }
        named["life"] = replace(parameters.centred_parameters[0], name="life", positive=True)
        what = "prior" if self.bayesian else "planning value"
        if self.source:
            _require_same_model(self.source, structure)
        slots: dict[int, str] = {}
        for name in self.given:
            if name not in named:
                raise unknown(f"parameter with a {what}:", name, [*parameters.names, "life"])
            if (other := slots.setdefault(named[name].slot, name)) != name:
                raise DataError(f"{other} and {name} settle the same thing: keep one {what}")
        covered = {*slots, *structure.fixed_values.slots}
        if missing := [
            parameter.name for parameter in parameters.reported if parameter.slot not in covered
        ]:
            names = ["intercept (or life)" if name == "intercept" else name for name in missing]
            raise DataError(
                f"there is no {what} for {listing(names)}: each parameter that is not fixed needs "
                "one, as there are no data yet to go by"
            )
        if self.bayesian:
            return KernelPriors(structure, self.given)
        centred = {name: self._centred(structure, named[name]) for name in self.given}
        return KernelPriors(
            structure, {k: prior for k, prior in centred.items() if prior is not None}
        )

    def _centred(
        self, structure: RegressionStructure, parameter: Parameter
    ) -> Prior | LifePrior | None:
        """A prior whose median is the planning value; none if the parameter is fixed at it."""
        given, name = self.given[parameter.name], parameter.name
        life = given if isinstance(given, LifePrior) else None
        if (name == "life") != (life is not None):
            raise DataError("a planning value for life is written 'life': LifePrior(p, at, time)")
        value = one_number(f"the planning value of {name}", life.prior if life else given)
        if parameter.positive and value <= 0:
            raise DataError(f"the planning value of {name} must be positive, not {value:g}")
        if (known := structure.parameters.fixed.get(name)) is not None:
            if not np.isclose(value, known, atol=0):
                raise DataError(
                    f"{name} is fixed at {known:g}, but its value is given as {value:g}"
                )
            return None
        middles = self.source.middles(parameter) if self.source else {}
        origin = {"meaning": {}, "middles": middles} if middles else None
        prior = Prior(
            name, student_t=StudentT(parameter.link(value), 1.0), default=False, origin=origin
        )
        return replace(life, prior=prior) if life else prior

    def table(self, priors: KernelPriors | None) -> pd.DataFrame:
        """The beliefs, to be shown."""
        if self.bayesian and priors:
            return priors.table().drop(columns="source")
        lines = {
            name: f"{number(belief.prior)} for {belief.p:.4g} failing at {belief.at}"
            if isinstance(belief, LifePrior)
            else belief
            for name, belief in self.given.items()
        }
        return pd.DataFrame({"prior" if self.bayesian else "planning value": pd.Series(lines)})


def _require_regression(fit: Result, argument: str) -> RegressionStructure:
    core = estimate_of(fit).core
    structure = core.structure if isinstance(core, BuiltinCore) else None
    if (
        not isinstance(structure, RegressionStructure)
        or structure.spec.threshold
        or structure.experiment.nested
    ):
        raise DataError(
            f"{argument} takes a fit of a constant-stress or step-stress model without lots, "
            f"and this one is of another kind ({core.description.title})"
        )
    if not structure.keeps_family:
        raise DataError(
            f"under a tampered failure rate this fit's parameters depend on its reference stress, "
            f"so they cannot serve as {argument} for another test: state them yourself"
        )
    return structure


def _require_same_model(source: RegressionStructure, structure: RegressionStructure) -> None:
    """A fit's values mean nothing under another family or relation."""
    mine = {parameter.name: parameter for parameter in structure.parameters.reported}
    for parameter in source.parameters.reported:
        if parameter.name not in mine:
            continue
        # The planner takes every value from the fit, so what either has fixed does not matter.
        there, here = source.meaning(parameter), structure.meaning(mine[parameter.name])
        shared = {k: v for k, v in there.items() if k.startswith(("family", "relation", "unit"))}
        if found := difference(shared, here):
            raise DataError(
                "the fit in values has the {} {}, and the planner has {}: fit the planner's model, "
                "or give numbers".format(*found)
            )


def _links(prior: Prior, fractions: Array) -> Array:
    """A prior's quantiles, in its coordinate x. A very vague prior's can underflow."""
    links = prior.link(prior.quantile(fractions))
    return np.nan_to_num(links, neginf=-DEEPEST, posinf=DEEPEST) / prior.scale


def _variance(prior: Prior) -> float:
    """That of its coordinate x."""
    if prior.student_t and not prior.bounded:
        variance = (prior.student_t.sd / prior.scale) ** 2
    else:
        x, weights = _links(prior, ndtr(_SCORES)), np.exp(-(_SCORES**2) / 2)
        terms = weights * (x - np.average(x, weights=weights)) ** 2 / weights.sum()
        settled = terms[np.abs(_SCORES) > 6].sum() < 0.01 * terms.sum()
        variance = terms.sum() if settled else np.inf
    if not np.isfinite(variance):
        raise DataError(
            f"the prior for {prior.name}, {prior}, has no finite variance, which a plan needs: "
            "give one with lighter tails"
        )
    return float(variance)


def coordinates_at(priors: KernelPriors, fractions: Array) -> Array:
    """The priors' coordinates x, for lines of a cumulative probability for each prior."""
    centred = np.array([_links(prior, u) for prior, u in zip(priors.each, fractions.T)])
    mean_coefficients = priors.coordinates.mean_coefficients
    return np.ascontiguousarray(
        np.linalg.solve(np.eye(len(mean_coefficients)) - mean_coefficients, centred).T
    )


def spread_over(priors: KernelPriors, count: int) -> Array:
    """Fixed points x that fill the prior evenly, so that an average is smooth in the plan."""
    from scipy.stats import qmc

    return coordinates_at(priors, qmc.Sobol(len(priors.each), rng=0).random(count))


def prior_nodes(priors: KernelPriors, free: Array, count: int) -> Nodes:
    """The precision is that of the quantities with the priors, carried to theta at each node."""
    x = spread_over(priors, count)
    thetas, jacobians = map(np.array, zip(*map(priors.coordinates.linearise, x)))
    block = np.ix_(free, free)
    deviations = np.sqrt([_variance(priors.each[i]) for i in free])
    standardising = (np.eye(x.shape[1]) - priors.coordinates.mean_coefficients)[block] / deviations[
        :, None
    ]
    roots = standardising @ np.linalg.inv(jacobians[:, *block])
    return Nodes(thetas, roots.mT @ roots)
