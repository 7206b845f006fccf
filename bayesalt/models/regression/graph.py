"""A built-in model as a ``pm.Model``, written as a statistician would write it.

The priors come first, then the reported parameters, then ``location`` from those and the stresses,
and last the observed ``lifetime``. The likelihood descends from every reported parameter, so that
``pm.do`` on one takes effect.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import TracebackType
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.data.names import variable_name
from bayesalt.graph import curves
from bayesalt.graph.baselines import standard
from bayesalt.graph.distributions import lifetime
from bayesalt.graph.observed import Layout, Parents, observe
from bayesalt.graph.priors import Scaled, distribution, log_copula, log_density
from bayesalt.kernels.adjustments import LOG_HAZARD
from bayesalt.kernels.baselines import CDF, GENGAMMA, QUANTILE, SMALLEST_EXTREME
from bayesalt.kernels.tables import EXPOSURE
from bayesalt.models.regression.joint_prior import KernelPriors
from bayesalt.models.regression.parameters import Parameter
from bayesalt.models.regression.predictor import Predictor
from bayesalt.models.regression.regression import RegressionStructure
from bayesalt.parts.priors import Prior, Robust, StudentT
from bayesalt.parts.relations import Categorical
from bayesalt.sampling.coordinates import Adjustment, Coordinates

type Scope = tuple[pm.Model, str]
"""A model to build in, and what to begin each name with."""
type Nodes = Mapping[str, TensorVariable]


class Builder:
    """Opens a ``pm.Model`` with a model's priors, and closes it with the likelihood.

    Attributes
    ----------
    prior_parameters
        For each entry of theta, the variable that carries its prior.
    """

    def __init__(self, prior: KernelPriors, scope: Scope | None = None) -> None:
        self._structure, self._prior = (structure := prior.structure), prior
        self._layout = Layout.of(structure.experiment, structure.experiment.rows)
        self.model, self._prefix = scope or (pm.Model(model=None), "")
        self.model.add_coord(f"{self._prefix}row", np.arange(structure.experiment.rows.time.size))

    def __enter__(self) -> Self:
        self.model.__enter__()
        self.prior_parameters = [
            self._prior_variable(slot) for slot in range(len(self._prior.each))
        ]
        if self._prior.joint:
            pm.Potential(self._free("joint"), self._joint_term())
        self._dim = f"{self._prefix}row" if self._layout.by_row else self._free("step")
        if not self._layout.by_row:
            self.model.add_coord(self._dim, np.arange(self._layout.history.ends.size))
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.model.__exit__(kind, error, trace)

    def _named(self, name: str) -> str:
        return self._prefix + variable_name(name)

    def _free(self, name: str) -> str:
        """The name, lengthened if a parameter has it."""
        taken = {*self.model.named_vars, *map(self._named, self._structure.parameters.names)}
        return self._free(f"{name}_") if self._named(name) in taken else self._named(name)

    def _prior_variable(self, slot: int) -> TensorVariable:
        prior = self._prior.each[slot]
        if (name := self._named(prior.name)) in self.model.named_vars:
            return self.model[name]
        if prior.known is not None:
            return pm.Deterministic(name, pt.constant(prior.known, dtype="float64"))
        if not prior.proper:
            x = self._prior.origin[slot] + pm.Flat(f"{name}_centred")
            return pm.Deterministic(name, prior.value(x))
        if isinstance(self._prior.stated.get(prior.name), Robust):
            dist, keywords = distribution(prior := self._covering(slot))
        else:
            dist, keywords = distribution(prior, self._centre(self._prior.coordinates, slot))
        if not (prior.positive or prior.bounded or abs(prior.scale) == 1):
            keywords = {"transform": Scaled(prior.scale)}
        return self.model.register_rv(dist, name, **keywords)

    def _x(self, slot: int) -> TensorVariable:
        prior, value = self._prior.each[slot], self._prior_variable(slot)
        return (pt.log(value) if prior.positive else value) / prior.scale

    def _centre(self, coordinates: Coordinates, slot: int) -> TensorLike:
        """How far the parameters on which a prior's mean depends have moved it."""
        weights = coordinates.mean_coefficients[slot] * coordinates.priors[slot].scale
        return sum(
            (weights[other] * self._x(other) for other in np.flatnonzero(weights).tolist()), 0.0
        )

    def _covering(self, slot: int) -> Prior:
        """A robust prior's variable gets a stand-in that reaches wherever any part does."""
        prior, (low, high) = self._prior.each[slot], self._prior.ranges
        ends = np.sort(prior.value(np.array([low[slot], high[slot]])))
        middle = float(np.clip(self._prior.origin[slot], low[slot], high[slot]) * prior.scale)
        blank = Prior(prior.name, prior.positive, prior.scale, low=ends[0], high=ends[1])
        return replace(blank, student_t=StudentT(middle, abs(prior.scale)))

    def _joint_term(self) -> TensorVariable:
        """The log density of the priors that were stated together, less their variables' own."""
        slots = [slot for slot in range(len(self._prior.each)) if self._prior.is_joint(slot)]
        values, shares = self.prior_parameters, []
        for choice, _, own in self._prior.possible:
            terms = [log_density(own.priors[i], values[i], self._centre(own, i)) for i in slots]
            if own.copula:
                terms.append(log_copula(own.copula, list(map(self._x, own.copula.slots))))
            shares.append(np.log(choice.weight) + sum(terms))
        return pt.logsumexp(pt.stack(shares)) - sum(pm.logp(values[i], values[i]) for i in slots)

    def report(self, name: str, value: TensorVariable) -> TensorVariable:
        """A reported parameter: the variable of that name if it has a prior, or else ``value``."""
        name = self._named(name)
        return self.model[name] if name in self.model.named_vars else pm.Deterministic(name, value)

    def parameters(self) -> Nodes:
        """The reported parameters, in a model where theta is linear in their links."""
        reported, prior_parameters = (
            self._structure.parameters.reported,
            self._prior.prior_parameters,
        )
        nodes: dict[str, TensorVariable] = {}
        theta: dict[int, TensorVariable] = {}
        # Each depends only on those in later slots.
        for parameter in sorted(reported, key=lambda parameter: -parameter.slot):
            own = prior_parameters[parameter.slot]
            if own.name != parameter.name:
                value, adjustments = (
                    self.prior_parameters[parameter.slot],
                    self._prior.coordinates.adjustments,
                )
                if parameter.slot == 0 and adjustments:
                    value = _location(adjustments[0], value, theta)
                    own = replace(own, positive=False)
                theta[parameter.slot] = _entry(own, value, theta)
                link = parameter.shift + sum(parameter.row[i] * theta[i] for i in parameter.slots)
                self.report(parameter.name, pt.exp(link) if parameter.positive else link)
            nodes[parameter.name] = self.model[self._named(parameter.name)]
            theta[parameter.slot] = _entry(parameter, nodes[parameter.name], theta)
        return {parameter.name: nodes[parameter.name] for parameter in reported}

    def stresses(self) -> Nodes:
        """Each stress as data; a categorical one as its levels' positions."""
        nodes = {}
        for name, relation in self._structure.experiment.relations.items():
            values = relation.coded(self._layout.history.stresses[name])
            nodes[name] = pm.Data(self._free(f"{variable_name(name)}_data"), values, dims=self._dim)
        return nodes

    def lot_effects(self, sd: TensorVariable) -> TensorVariable:
        """The effect of each row's lot, or of each step's."""
        (name,), ((dim, labels),) = self._structure.experiment.nested, self._prior.coords.items()
        self.model.add_coord(dim, labels)
        effects = pm.Deterministic(
            self._named("lot_effect"), sd * pm.Normal(self._named("lot_z"), dims=dim), dims=dim
        )
        codes = np.unique(self._layout.history.stresses[name], return_inverse=True)[1]
        return effects[pm.Data(self._free(f"{name}_data"), codes, dims=self._dim)]

    def node(self, name: str, value: TensorLike) -> TensorVariable:
        """A named value, which may differ by row or by step."""
        value = pt.as_tensor(value)
        return pm.Deterministic(self._free(name), value, dims=self._dim if value.ndim else None)

    def observe(
        self,
        location: TensorLike,
        sigma: TensorLike = 1.0,
        lam: TensorLike = 0.0,
        *,
        reference: TensorVariable | None = None,
        threshold: TensorVariable | None = None,
    ) -> None:
        """``reference`` is the location whose hazard a tampered failure rate multiplies."""
        family, rule, steps = (
            self._structure.family,
            self._structure.spec.rule,
            not self._layout.by_row,
        )
        sigma = pt.as_tensor(sigma)
        sigma = self.node("local_sigma", sigma) if sigma.ndim else sigma
        parents = [self.node("location", location), sigma, pt.as_tensor(lam)]
        parents += [node for node in (reference, threshold) if node is not None]
        shifted, tampers = threshold is not None, reference is not None

        def life_curve(given: Parents, joins: curves.Joins) -> curves.Curve:
            mu, sigma = given[:2]
            lam = family.lambda_of(sigma, given[2])
            curve = curves.held(family, given[3] if tampers else mu, sigma, lam)
            if tampers:
                curve = curves.tampered(curve, (given[3] - mu) / sigma)
            if steps and rule == EXPOSURE:
                curve = curves.by_exposure(family, mu, sigma, lam, joins)
            elif steps:
                curve = curves.by_failure_rate(curve, joins)
            return curves.delayed(curve, given[-1], joins) if shifted else curve

        def direct(given: Parents, shape: TensorVariable) -> TensorVariable:
            return lifetime(family, *given, shape=shape)

        observe(
            self._layout, parents, life_curve, None if shifted or tampers else direct, self._prefix
        )


def _entry(
    parameter: Parameter, value: TensorVariable, theta: Mapping[int, TensorVariable]
) -> TensorVariable:
    """The entry of theta that a quantity's value gives, with the other entries known."""
    others = sum(parameter.row[i] * theta[i] for i in parameter.slots if i != parameter.slot)
    return (
        (pt.log(value) if parameter.positive else value) - parameter.shift - others
    ) / parameter.row[parameter.slot]


def _location(
    adjustment: Adjustment, value: TensorVariable, theta: Mapping[int, TensorVariable]
) -> TensorVariable:
    """The location, from a life quantile or from a log cumulative hazard."""
    family, weights, log_odds = adjustment.family, adjustment.scales.items(), adjustment.constant
    sigma = pt.exp(sum(theta[slot] * weight for slot, weight in weights if weight) + 0.0)
    lam = family.lambda_of(sigma, theta.get(adjustment.lambda_slot))
    if adjustment.kind == LOG_HAZARD:
        log_odds = pt.exp(value) + standard(SMALLEST_EXTREME, CDF, value, 0.0)
        return adjustment.constant - sigma * standard(family.baseline, QUANTILE, log_odds, lam)
    if family.baseline != GENGAMMA:
        return pt.log(value) - sigma * family.quantile(log_odds, 0.0)
    return pt.log(value) - sigma * standard(GENGAMMA, QUANTILE, log_odds, lam)


def _effects(
    predictor: Predictor,
    prefix: str,
    slopes: Nodes,
    stresses: Nodes,
    levels: Mapping[str, Sequence[object]],
) -> TensorLike:
    """The sum of each coefficient times its g."""
    total = 0.0
    for name, relation in predictor.relations.items():
        x, own = (
            stresses[name],
            [slopes[prefix + coefficient] for coefficient in relation.coefficients(name)],
        )
        if name in levels:  # The data hold the levels' positions.
            total += (
                pt.dot(relation.terms(np.array(levels[name])), pt.stack(own))[x] if own else 0.0
            )
        elif isinstance(relation, Categorical):
            total += sum(b * pt.eq(x, level) for b, level in zip(own, relation.levels[1:]))
        else:
            total += own[0] * relation.g(x)

    def g(column: int) -> TensorLike:
        term = predictor.terms[column - 1]
        if term.relation.numeric:
            return term.relation.g(stresses[term.stress])
        return pt.eq(stresses[term.stress], 1 + predictor.columns(term.stress).index(column))

    for term in predictor.terms:
        if term.factors:
            total += slopes[term.name] * g(term.factors[0]) * g(term.factors[1])
    return total


def regression_model(prior: KernelPriors, scope: Scope | None = None) -> pm.Model:
    """The model in which relations tie the location, and perhaps sigma, to the stresses."""
    structure = prior.structure
    assert isinstance(structure, RegressionStructure)
    location, scale = structure.location, structure.scale
    relations = structure.experiment.relations
    levels = {
        name: relation.levels
        for name, relation in relations.items()
        if isinstance(relation, Categorical)
    }
    with Builder(prior, scope) as graph:
        nodes, stresses = graph.parameters(), graph.stresses()
        lot = graph.lot_effects(nodes["lot_sd"]) if structure.experiment.nested else None

        def location_at(x: Nodes) -> TensorVariable:
            offset = sum(relation.offset(x[name]) for name, relation in location.relations.items())
            return nodes["intercept"] + _effects(location, "", nodes, x, levels) + offset

        sigma, reference = nodes.get("sigma", 1.0), None
        if scale.terms:
            middle = sum(nodes[f"sigma_{term.name}"] * term.centre for term in scale.terms)
            sigma = sigma * pt.exp(_effects(scale, "sigma_", nodes, stresses, levels) - middle)
        if structure.reference is not None:
            fixed = structure.reference.fixed
            reference = location_at(
                {k: pt.as_tensor(v.coded(fixed[k])[0]) for k, v in relations.items()}
            )
        mu = location_at(stresses)
        if lot is not None:
            mu, reference = mu + lot, None if reference is None else reference + lot
        graph.observe(mu, sigma, nodes.get("lambda", 0.0), reference=reference)
    return graph.model
