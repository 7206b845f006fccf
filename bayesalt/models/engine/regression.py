"""Models in which relations tie the scale of life, and perhaps sigma, to the stresses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.data.lifedata import match
from bayesalt.data.names import heading
from bayesalt.errors import DataError, listing, warn
from bayesalt.fits.assumptions.regression import Regression
from bayesalt.fits.interface import Likelihood
from bayesalt.kernels.tables import DESIGN, EXPOSURE, FREE_LAMBDA, Spec
from bayesalt.models.engine import variants
from bayesalt.models.engine.builtin import BuiltinEngine
from bayesalt.models.engine.core import Default, first_failure
from bayesalt.models.engine.courses import KernelCourse
from bayesalt.models.engine.defaults import RegressionDefaults
from bayesalt.models.engine.evidence import Evidence
from bayesalt.models.engine.known import Fixed
from bayesalt.models.engine.parameters import LinearParameters, Parameter
from bayesalt.models.engine.predictor import Predictor, Term
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.families import LAMBDA_LIMIT, Family
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.paths import Paths
from bayesalt.parts.priors import Priors
from bayesalt.parts.relations import Arrhenius, Categorical, Relation, label
from bayesalt.parts.rows import Rows
from bayesalt.parts.rules import require_rule_for
from bayesalt.solvers.maximum import Space

if TYPE_CHECKING:
    import pymc as pm

LOG_SIGMA_LIMITS = (-12.0, 6.0)  # Beyond these, an estimate has run off.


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
        interactions: Sequence[tuple[str, str]] = (),
        fixed: Fixed = None,
    ) -> None:
        self.test, self.family = test, family
        self.location, self.scale = (
            Predictor(location, test.seen, interactions),
            Predictor(scale, test.seen),
        )
        first, scales = 1 + len(self.location.terms), (1 + len(self.scale.terms)) * family.has_sigma
        self.spec = Spec(family.law, rule, first, scales, family.shape, self.threshold_unit())
        self.parameters = self.name_parameters()
        require_rule_for(test.tested, rule)
        super().__init__(priors, fixed)
        self.check_design()

    def check_design(self) -> None:
        """Raise if the test cannot serve this model under any prior."""

    def threshold_unit(self) -> float:
        """`Spec.threshold`."""
        return 0.0

    def name_parameters(self) -> LinearParameters:
        family, terms = self.family, self.location.terms
        first, scales, threshold = self.spec.locations, self.spec.scales, self.spec.threshold
        unit = np.eye(
            first + scales + (family.shape == FREE_LAMBDA) + bool(threshold or self.test.nested)
        )

        def slopes(predictor: Predictor, start: int, prefix: str) -> list[Parameter]:
            rows = predictor.raw() @ unit[start - 1 : start + len(predictor.terms)]
            return [
                Parameter(
                    prefix + term.name,
                    i,
                    rows[i - start + 1],
                    unit="eV" if isinstance(term.relation, Arrhenius) and not prefix else None,
                )
                for i, term in enumerate(predictor.terms, start)
            ]

        rest = slopes(self.location, 1, "")
        familiar = [
            replace(one, name="activation_energy_eV")
            for one, term in zip(rest, terms)
            if isinstance(term.relation, Arrhenius) and len(one.slots) == 1
        ]
        if len(familiar) > 1:
            familiar = [
                replace(one, name=f"{one.name}[{rest[one.slot - 1].name}]") for one in familiar
            ]
        intercept = Parameter(
            "intercept", 0, self.location.raw()[0] @ unit[:first], -self.location.offset
        )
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
        if self.test.nested:
            rest.append(Parameter("lot_sd", len(unit) - 1, unit[-1], positive=True))
        if len({one.name for one in rest}) < len(rest):
            raise DataError(f"two of {listing(one.name for one in rest)} clash: rename a column")
        anchor = Parameter("log_scale" if terms else "intercept", 0, unit[0])
        # Beside an interaction, a raw slope is the one at g = 0, far from any test.
        anchors = [
            one
            if len(one.slots) == 1
            else replace(one, name=f"{one.name}_mid", row=one.row * unit[one.slot])
            for one in rest
        ]
        return LinearParameters([intercept, *rest], [anchor, *anchors], familiar, bool(threshold))

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.engine.graph import regression_model

        return regression_model(self, self.prior, self.location, self.scale)

    def meaning(self, parameter: Parameter) -> dict[str, object]:
        slot, first, terms = parameter.slot, self.spec.locations, self.location.terms

        def described(*chosen: Term) -> str:
            return listing(sorted(map(self._describe, chosen)), 1000) or "none"

        if 0 < slot < first:
            own = [terms[i - 1] for i in (*parameter.slots, *terms[slot - 1].factors)]
            column = match(terms[slot - 1].stress, self.test.data.columns)
            plain = column and not isinstance(terms[slot - 1].relation, Arrhenius)
            return {
                "relation": described(*own),
                "unit": heading(str(column)).unit if plain else None,
            }
        if first < slot < self.lambda_slot:
            return {"relation": described(self.scale.terms[slot - first - 1])}
        meaning: dict[str, object] = {"family": self.family.title}
        if slot == 0:
            fixed = self.parameters.fixed
            known = (f"{one.name} = {fixed[one.name]:g}" for one in terms if one.name in fixed)
            meaning |= {
                "relation": described(*terms),
                "fixed slope": listing(sorted(known), 1000) or "none",
            }
            lots = "that of all lots" if self.test.nested else "that of one population"
            return meaning | {"time unit": self.test.data.time_unit, "scope": lots}
        return meaning | (
            {"relation": described(*self.scale.terms)} if parameter.name == "sigma" else {}
        )

    @staticmethod
    def _describe(term: Term) -> str:
        relation = term.relation
        if isinstance(relation, Categorical):
            return f"{term.stress} (against {label(relation.levels[0])})"
        return term.name if term.factors else f"{term.name} ({relation.name})"

    def middles(self, parameter: Parameter) -> dict[str, float]:
        terms = self.scale.terms if parameter.name == "sigma" else ()
        return {f"sigma_{term.name}": term.centre for term in terms}

    def kernel_course(self, paths: Paths) -> KernelCourse:
        course = super().kernel_course(paths)
        if not self.location.interactions:
            return course
        return replace(course, check=partial(self._check_turns, course.segments))

    def _check_turns(self, segments: Array, thetas: Array) -> None:
        first = self.spec.locations
        coefficients, designs = (
            np.median(thetas[:, :first], axis=0),
            segments[:, DESIGN : DESIGN + first],
        )
        ends = designs[np.unique([designs.argmin(axis=0), designs.argmax(axis=0)])]
        if names := sorted(
            {name for one in ends for name in self.location.turns(coefficients, one)}
        ):
            warn(
                [
                    "The fitted life turns round between the test and the stress asked: the effect "
                    f"of {listing(names)} changes its sign. An interaction or a quadratic term "
                    "should not be followed that far."
                ]
            )

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        offset, matrix = self.location.design(values, size)
        if self.family.has_sigma:
            matrix = np.hstack([matrix, self.scale.design(values, size)[1]])
        return offset, matrix

    def conditions(self, at: At) -> Conditions:
        where = super().conditions(at)
        self.check_conditions(where, stated=at is not None and where is not at)
        return where

    def check_conditions(self, where: Conditions, stated: bool) -> None:
        """``stated`` says whether the user gave them."""
        if where.schedules and self.scale.terms:
            raise DataError("life under a schedule needs a sigma that does not depend on stress")
        require_rule_for(where, self.spec.rule)

    def regressions(self) -> Mapping[str, Regression] | str:
        if self.spec.threshold:
            return "the tests do not hold for a model with a threshold"
        return {"": variants.as_regression(self)}

    def rivals(self) -> Iterator[tuple[str, dict[str, object]]]:
        return iter(()) if self.spec.threshold else variants.rivals(self.arguments())

    def _least_squares(self, rows: Rows) -> Array:
        """Least squares on the log times, moved to allow for the fraction that survived."""
        first, theta = self.spec.locations, np.zeros(self.parameters.size)
        if not (seen := rows.time > 0).any():
            return theta
        rows = rows if seen.all() else rows.where(seen)
        middle = np.where(rows.failed, (rows.lower + rows.upper) / 2, rows.lower)
        residuals, weights = np.log(middle), np.where(rows.failed, np.sqrt(rows.weight), 0.2)
        if not self.test.tested.schedules:  # In a step test, later failures are at higher stress.
            offset, design = self.location.design(self.test.tested.fixed, self.test.tested.size)
            design, residuals = design[rows.group], residuals - offset[rows.group]
            weighted = design.T * weights
            ridge = 1e-6 * np.diag(np.arange(first) > 0)
            theta[:first] = np.linalg.solve(weighted @ design + ridge, weighted @ residuals)
            theta = self.known.nearest(theta)
            residuals -= design @ theta[:first]
        counted = rows.failed if rows.failed.any() else ~rows.failed
        own, weights = residuals[counted], weights[counted]
        centre, spread = own @ weights / weights.sum(), own - own.sum() / own.size
        sigma = (
            max(np.sqrt(spread @ spread / own.size), np.abs(residuals - centre).max() / 4) or 1.0
        )
        sigma = max(sigma, 1e-3) if rows.failed.sum() > first + 1 else max(sigma, 0.5)
        sigma = self.parameters.fixed.get("sigma", sigma)
        if self.spec.scales:
            theta[first] = np.log(sigma)
        if self.spec.shape == FREE_LAMBDA:
            theta[self.lambda_slot] = 0.5
        if self.spec.threshold:
            theta[-1] = first_failure(rows) / self.spec.threshold
        failed = max(rows.weight @ rows.failed, 0.5) / rows.weight.sum()
        w = self.family.quantile(logit(failed / 2), self.paper(theta).lam)
        theta[0] += centre - (sigma if self.spec.scales else 1.0) * w
        return theta

    def guesses(self, rows: Rows) -> Iterator[Array]:
        first, theta = self.spec.locations, self._least_squares(rows)
        yield theta
        for lam in (-1.0, 1.5) if self.spec.shape == FREE_LAMBDA else ():
            yield np.where(np.arange(theta.size) == self.lambda_slot, lam, theta)
        if self.spec.scales:
            yield theta + (np.arange(theta.size) == first)
        if self.test.tested.schedules:
            yield theta - ((np.arange(theta.size) > 0) & (np.arange(theta.size) < first))

    def ranges(self, rows: Rows) -> Space:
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
            shape, fragile = self.lambda_slot, [self.lambda_slot]
            low[shape], high[shape] = -LAMBDA_LIMIT, LAMBDA_LIMIT
        if spec.threshold:
            low[-1] = high[-1] = first_failure(rows) / spec.threshold
        if spec.scales and (self.test.tested.schedules or rows.entry.all()):
            fragile = list(range(size))
        return Space(names, low, high, fragile, shape)

    def _evidence_of(self, rows: Rows, likelihood: KernelLikelihood) -> Evidence:
        return Evidence(self.test, rows, likelihood, (self.location, self.scale), self.known)

    @property
    def _evidence(self) -> Evidence:
        return self._evidence_of(self.test.rows, self.kernel)

    def require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        kernel = likelihood if isinstance(likelihood, KernelLikelihood) else self.kernel_of(rows)
        self._evidence_of(rows, kernel).require_estimable()

    def gap(self) -> str | None:
        return self._evidence.gap()

    def levels_off(self) -> bool:
        return super().levels_off() or bool(
            self.spec.scales
            and "sigma" not in self.parameters.fixed
            and not self._evidence.bounds_sigma()
        )

    def defaults(self) -> list[Default]:
        return self.rough_defaults().each()

    def rough_defaults(self) -> RegressionDefaults:
        return RegressionDefaults(self, self.location, self.scale, self._evidence)

    def facts(self) -> dict[str, str]:
        def text(predictor: Predictor) -> str:
            return ", ".join(f"{name} ({one})" for name, one in predictor.relations.items())

        facts = {"stress": text(self.location) or "none"}
        if self.location.interactions:
            facts["interactions"] = listing(map(":".join, self.location.interactions))
        if self.scale.terms:
            facts["sigma"] = f"varies with {text(self.scale)}; reported at mid-range"
        return facts | self.known.facts() | self.test.facts()
