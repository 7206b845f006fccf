"""Models in which relations tie the scale of life, and perhaps sigma, to the stresses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, listing, warn
from bayesalt.fits.interface import Likelihood
from bayesalt.kernels.tables import EXPOSURE, FREE_LAMBDA, Spec
from bayesalt.models.engine.builtin import BuiltinEngine
from bayesalt.models.engine.core import Default, first_failure
from bayesalt.models.engine.defaults import RegressionDefaults
from bayesalt.models.engine.evidence import Evidence
from bayesalt.models.engine.parameters import LinearParameters, Parameter
from bayesalt.models.engine.predictor import Predictor
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.families import Family
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.priors import Priors
from bayesalt.parts.relations import Arrhenius, Relation
from bayesalt.parts.rows import Rows
from bayesalt.parts.rules import require_rule_for
from bayesalt.solvers.maximum import Space

if TYPE_CHECKING:
    import pymc as pm

# Beyond these limits an estimate has run off.
LOG_SIGMA_LIMITS = (-12.0, 6.0)
LAMBDA_LIMIT = 12.0


class RegressionEngine(BuiltinEngine):
    """The parameters, starting values and checks that follow from a family and its predictors."""

    def __init__(
        self,
        test: Experiment,
        family: Family,
        location: Mapping[str, Relation],
        scale: Mapping[str, Relation],
        priors: Priors,
        rule: int = EXPOSURE,
    ) -> None:
        self.test, self.family = test, family
        self.location, self.scale = Predictor(location, test.seen), Predictor(scale, test.seen)
        first, scales = 1 + len(self.location.terms), (1 + len(self.scale.terms)) * family.has_sigma
        self.spec = Spec(family.law, rule, first, scales, family.shape, self.threshold_unit())
        self.parameters = self.name_parameters()
        require_rule_for(test.tested, rule)
        super().__init__(priors)

    def threshold_unit(self) -> float:
        """`Spec.threshold`."""
        return 0.0

    def name_parameters(self) -> LinearParameters:
        family, terms = self.family, self.location.terms
        first, scales, threshold = self.spec.locations, self.spec.scales, self.spec.threshold
        unit = np.eye(first + scales + (family.shape == FREE_LAMBDA) + bool(threshold))

        def slopes(predictor: Predictor, start: int, prefix: str) -> list[Parameter]:
            return [
                Parameter(
                    prefix + term.name,
                    i,
                    unit[i] / term.spread,
                    unit="eV" if isinstance(term.relation, Arrhenius) and not prefix else None,
                )
                for i, term in enumerate(predictor.terms, start)
            ]

        rest = slopes(self.location, 1, "")
        familiar = [
            replace(one, name="activation_energy_eV")
            for one, term in zip(rest, terms)
            if isinstance(term.relation, Arrhenius)
        ]
        if len(familiar) > 1:
            familiar = [
                replace(one, name=f"{one.name}[{rest[one.slot - 1].name}]") for one in familiar
            ]
        at_zero = unit[0] - sum(term.centre * one.row for one, term in zip(rest, terms))
        intercept = Parameter("intercept", 0, at_zero, -self.location.offset)
        if family.has_sigma:
            rest.append(Parameter("sigma", first, unit[first], positive=True))
            rest += slopes(self.scale, first + 1, "sigma_")
        if family.shape_power:
            familiar.append(
                Parameter("shape", first, family.shape_power * unit[first], positive=True)
            )
        if family.shape == FREE_LAMBDA:
            rest.append(Parameter("lambda", first + scales, unit[first + scales]))
        if threshold:
            rest.append(Parameter("mu", len(unit) - 1, threshold * unit[-1]))
        if len({one.name for one in rest}) < len(rest):
            raise DataError(f"two of {listing(one.name for one in rest)} clash: rename a column")
        anchor = Parameter("log_scale" if terms else "intercept", 0, unit[0])
        return LinearParameters([intercept, *rest], [anchor, *rest], familiar, bool(threshold))

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.engine.graph import regression_model

        return regression_model(self, self.prior, self.location, self.scale)

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        offset, matrix = self.location.design(values, size)
        if self.family.has_sigma:
            matrix = np.hstack([matrix, self.scale.design(values, size)[1]])
        return offset, matrix

    def conditions(self, at: At) -> Conditions:
        where = super().conditions(at)
        if at is not None and where is not at:
            self._check_temperatures(where)
        if where.schedules and self.scale.terms:
            raise DataError("life under a schedule needs a sigma that does not depend on stress")
        require_rule_for(where, self.spec.rule)
        return where

    def _check_temperatures(self, where: Conditions) -> None:
        """Celsius given for kelvin, or the reverse, lands very far from the tested range."""
        values = where.schedules[0].levels if where.schedules else where.fixed
        for term in self.location.terms:
            if isinstance(term.relation, Arrhenius):
                asked = term.relation.checked(term.stress, values[term.stress])
                ratios = term.centre / term.relation.terms(asked)[:, 0]
                if (far := (ratios < 0.45) | (ratios > 1.4)).any():
                    warn(
                        [
                            f"{term.stress} = {asked[far][0]:g} is very far from the tested "
                            f"temperatures. Check its unit: the relation is {term.relation}."
                        ]
                    )

    def starts(self, rows: Rows) -> Iterator[Array]:
        """Least squares on the log times, moved to allow for the fraction that survived."""
        first, theta = self.spec.locations, np.zeros(self.parameters.size)
        rows = rows.where(rows.time > 0)
        if not rows.weight.size:
            yield theta
            return
        middle = np.where(rows.failed, (rows.lower + rows.upper) / 2, rows.lower)
        residuals, weights = np.log(middle), np.where(rows.failed, np.sqrt(rows.weight), 0.2)
        if not self.test.tested.schedules:  # In a step test, later failures are at higher stress.
            offset, design = self.location.design(self.test.tested.fixed, self.test.tested.size)
            design, residuals = design[rows.group], residuals - offset[rows.group]
            weighted = design.T * weights
            ridge = 1e-6 * np.diag(np.arange(first) > 0)
            theta[:first] = np.linalg.solve(weighted @ design + ridge, weighted @ residuals)
            residuals -= design @ theta[:first]
        counted = rows.failed if rows.failed.any() else ~rows.failed
        centre = np.average(residuals[counted], weights=weights[counted])
        sigma = max(residuals[counted].std(), np.abs(residuals - centre).max() / 4) or 1.0
        sigma = max(sigma, 1e-3) if rows.failed.sum() > first + 1 else max(sigma, 0.5)
        if self.spec.scales:
            theta[first] = np.log(sigma)
        if self.spec.shape == FREE_LAMBDA:
            theta[-1] = 0.5
        if self.spec.threshold:
            theta[-1] = first_failure(rows) / self.spec.threshold
        failed = max(rows.weight @ rows.failed, 0.5) / rows.weight.sum()
        w = self.family.quantile(logit(failed / 2), self.paper(theta).lam)
        theta[0] += centre - (sigma if self.spec.scales else 1.0) * w
        yield theta
        for lam in (-1.0, 1.5) if self.spec.shape == FREE_LAMBDA else ():
            yield np.append(theta[:-1], lam)
        if self.spec.scales:
            yield theta + (np.arange(theta.size) == first)
        if self.test.tested.schedules:
            yield theta - ((np.arange(theta.size) > 0) & (np.arange(theta.size) < first))

    def space(self, rows: Rows) -> Space:
        spec, size = self.spec, self.parameters.size
        slopes = [f"the slope of {one.name}" for one in self.parameters.anchors[1 : spec.locations]]
        names = [
            "the scale of life",
            *slopes,
            *(p.name for p in self.parameters.anchors[spec.locations :]),
        ]
        low, high = np.full(size, -np.inf), np.full(size, np.inf)
        fragile, shape = [], None
        if spec.scales:
            names[spec.locations] = "the shape (sigma)"
            low[spec.locations], high[spec.locations] = LOG_SIGMA_LIMITS
        if spec.shape == FREE_LAMBDA:
            shape, fragile = size - 1, [size - 1]
            low[-1], high[-1] = -LAMBDA_LIMIT, LAMBDA_LIMIT
        if spec.threshold:
            low[-1] = high[-1] = first_failure(rows) / spec.threshold
        if spec.scales and (self.test.tested.schedules or rows.entry.all()):
            fragile = list(range(size))
        return Space(names, low, high, fragile, shape)

    def _evidence_of(self, rows: Rows, likelihood: KernelLikelihood) -> Evidence:
        return Evidence(self.test, rows, likelihood, (self.location, self.scale))

    @property
    def _evidence(self) -> Evidence:
        return self._evidence_of(self.test.rows, self.likelihood)

    def require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        assert isinstance(likelihood, KernelLikelihood)
        self._evidence_of(rows, likelihood).require_estimable()

    def gap(self) -> str | None:
        return self._evidence.gap()

    def levels_off(self) -> bool:
        return super().levels_off() or bool(self.spec.scales and not self._evidence.bounds_sigma())

    def defaults(self) -> list[Default]:
        return RegressionDefaults(self, self.location, self.scale, self._evidence).each()

    def facts(self) -> dict[str, str]:
        def text(predictor: Predictor) -> str:
            return ", ".join(f"{name} ({one})" for name, one in predictor.relations.items())

        facts = {"stress": text(self.location) or "none"}
        if self.scale.terms:
            facts["sigma"] = f"varies with {text(self.scale)}; reported at mid-range"
        return facts | self.test.facts()
