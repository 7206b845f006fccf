"""Models in which relations tie the scale of life, and perhaps sigma, to the stresses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, Note, listing, warn
from bayesalt.kernels.baselines import SMALLEST_EXTREME
from bayesalt.kernels.tables import DESIGN, EXPOSURE, FREE_LAMBDA, TAMPERED, Spec
from bayesalt.models.regression.defaults import RegressionDefaults
from bayesalt.models.regression.distribution import KernelDistribution
from bayesalt.models.regression.estimability import Estimability
from bayesalt.models.regression.fixed_values import Fixed
from bayesalt.models.regression.parameters import LinearParameters, Parameter
from bayesalt.models.regression.predictor import Predictor, Term
from bayesalt.models.regression.stepping import Stepping, is_simple, require_failures
from bayesalt.models.regression.structure import ParameterPrior, Structure, first_failure
from bayesalt.parts.conditions import Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.factors import Factors
from bayesalt.parts.families import LAMBDA_LIMIT, Family
from bayesalt.parts.history import StressHistory
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.parts.priors import StudentT
from bayesalt.parts.relations import Arrhenius, Categorical, Relation, label
from bayesalt.parts.rows import Rows
from bayesalt.parts.rules import RULES, require_rule_for
from bayesalt.solvers.maximum import Edge, Space

LOG_SIGMA_LIMITS = (-12.0, 6.0)  # Beyond these, an estimate has run off.
_LOG_LOT_SD_LIMITS = (-14.0, 5.0)  # The first stands for 0.
_LOG_LOT_SD_WIDTH = 1.25  # Of the default prior, which is centred on half of a rough sigma.


class RegressionStructure(Structure):
    """The parameters, starting values and checks that follow from a family and its predictors.

    With no ``stepping``, each unit is at a constant stress.
    """

    def __init__(
        self,
        experiment: Experiment,
        family: Family,
        location: Mapping[str, Relation],
        scale: Mapping[str, Relation],
        interactions: Sequence[tuple[str, str]] = (),
        fixed: Fixed = None,
        stepping: Stepping | None = None,
    ) -> None:
        self.experiment, self.family, self._stepping = experiment, family, stepping
        self.location = Predictor(location, experiment.seen, interactions)
        self.scale = Predictor(scale, experiment.seen)
        self.keywords = {
            "family": family.name,
            "stress": self.location.arguments(),
            **(stepping.keywords() if stepping else {"sigma_stress": self.scale.arguments()}),
            "interactions": self.location.interactions,
            "lots": next(iter(experiment.nested), None),
        }
        self.tag, self.title, rule = "constant", f"constant stress, {family.title}", EXPOSURE
        if stepping:
            self.tag, rule, self.reference = "step", RULES[stepping.rule], stepping.reference
            self.title = f"step stress, {family.title}, {stepping.rule.replace('_', ' ')}"
            self.keeps_family = rule != TAMPERED or family.baseline == SMALLEST_EXTREME
        first, scales = 1 + len(self.location.terms), (1 + len(self.scale.terms)) * family.has_sigma
        self.spec = Spec(family.baseline, rule, first, scales, family.shape, self.threshold_unit())
        self.parameters = self.name_parameters()
        require_rule_for(experiment.tested, rule)
        super().__init__(fixed)

    @property
    def lot_sd_slot(self) -> int:
        """The kernels take the log of the lots' spread as the last entry of theta."""
        return self.parameters.size - 1

    def threshold_unit(self) -> float:
        """`Spec.threshold`."""
        return 0.0

    def name_parameters(self) -> LinearParameters:
        family, terms = self.family, self.location.terms
        first, scales, threshold = self.spec.locations, self.spec.scales, self.spec.threshold
        unit = np.eye(
            first
            + scales
            + (family.shape == FREE_LAMBDA)
            + bool(threshold or self.experiment.nested)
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
        derived = [
            replace(parameter, name="activation_energy_eV")
            for parameter, term in zip(rest, terms)
            if isinstance(term.relation, Arrhenius) and len(parameter.slots) == 1
        ]
        if len(derived) > 1:
            derived = [
                replace(parameter, name=f"{parameter.name}[{rest[parameter.slot - 1].name}]")
                for parameter in derived
            ]
        intercept = Parameter(
            "intercept", 0, self.location.raw()[0] @ unit[:first], -self.location.offset
        )
        if family.has_sigma:
            rest.append(Parameter("sigma", first, unit[first], positive=True))
            rest += slopes(self.scale, first + 1, "sigma_")
        if family.shape_power:
            derived.append(
                Parameter("shape", first, family.shape_power * unit[first], positive=True)
            )
        if family.shape == FREE_LAMBDA:
            rest.append(Parameter("lambda", first + scales, unit[first + scales]))
        edges = []
        if threshold:
            rest.append(Parameter("mu", len(unit) - 1, threshold * unit[-1]))
            edges.append(Edge(len(unit) - 1, np.nan, "threshold", "mu"))
        if self.experiment.nested:
            rest.append(Parameter("lot_sd", len(unit) - 1, unit[-1], positive=True))
            edges.append(Edge(len(unit) - 1, _LOG_LOT_SD_LIMITS[0], "spread", "lot_sd"))
        if len({parameter.name for parameter in rest}) < len(rest):
            raise DataError(
                f"two of {listing(parameter.name for parameter in rest)} clash: rename a column"
            )
        centred = Parameter("log_scale" if terms else "intercept", 0, unit[0])
        # Beside an interaction, a raw slope is the one at g = 0, far from any test.
        centred_parameters = [
            parameter
            if len(parameter.slots) == 1
            else replace(
                parameter, name=f"{parameter.name}_mid", row=parameter.row * unit[parameter.slot]
            )
            for parameter in rest
        ]
        return LinearParameters([intercept, *rest], [centred, *centred_parameters], derived, edges)

    def meaning(self, parameter: Parameter) -> dict[str, object]:
        slot, first, fixed = parameter.slot, self.spec.locations, self.parameters.fixed
        terms, scales = self.location.terms, self.scale.terms
        family, lots = {"family": self.family.title}, bool(self.experiment.nested)
        meaning: dict[str, object] = {"rule": "one that keeps the family at a constant stress"}
        if self.reference and not self.keeps_family:
            tampered = f"a tampered {self.family.title} rate from {self.reference.describe(0)}"
            meaning = {"rule": tampered}

        def relation(*chosen: Term) -> dict[str, object]:
            described = listing(sorted(map(self._describe, chosen)), 1000) or "none"
            stresses = (term.stress for term in chosen if not isinstance(term.relation, Arrhenius))
            return {"relation": described, **self.units(stresses)}

        if 0 < slot < first:
            own = [terms[i - 1] for i in (*parameter.slots, *terms[slot - 1].factors)]
            return relation(*own) | meaning
        if first < slot < self.lambda_slot:
            return relation(scales[slot - first - 1]) | meaning
        meaning = family | meaning
        if parameter.name != "lot_sd":
            meaning["fixed lambda"] = f"{fixed['lambda']:g}" if "lambda" in fixed else "none"
            among = "that of all lots" if slot == 0 else "that within a lot"
            meaning["scope"] = among if lots else "that of one population"
        if slot == 0:
            known = (f"{term.name} = {fixed[term.name]:g}" for term in terms if term.name in fixed)
            meaning |= relation(*terms) | {"fixed slope": listing(sorted(known), 1000) or "none"}
            return meaning | {"time unit": self.experiment.data.time_unit}
        return meaning | (relation(*scales) if parameter.name == "sigma" else {})

    @staticmethod
    def _describe(term: Term) -> str:
        relation = term.relation
        if isinstance(relation, Categorical):
            return f"{term.stress} (against {label(relation.levels[0])})"
        return term.name if term.factors else f"{term.name} ({relation.name})"

    def middles(self, parameter: Parameter) -> dict[str, float]:
        terms = self.scale.terms if parameter.name == "sigma" else ()
        return {f"sigma_{term.name}": term.centre for term in terms}

    def distribution(self, history: StressHistory) -> KernelDistribution:
        distribution = super().distribution(history)
        if not self.location.interactions:
            return distribution
        return replace(distribution, check=partial(self._check_turns, distribution.segments))

    def _check_turns(self, segments: Array, thetas: Array) -> None:
        first = self.spec.locations
        coefficients, designs = (
            np.median(thetas[:, :first], axis=0),
            segments[:, DESIGN : DESIGN + first],
        )
        ends = designs[np.unique([designs.argmin(axis=0), designs.argmax(axis=0)])]
        if names := sorted(
            {name for end in ends for name in self.location.turns(coefficients, end)}
        ):
            text = (
                "The fitted life turns round between the test and the stress asked: the effect "
                f"of {listing(names)} changes its sign. An interaction or a quadratic term "
                "should not be followed that far."
            )
            warn([Note(text, "turns_round", names[0])])

    def design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        offset, matrix = self.location.design(values, size)
        if self.family.has_sigma:
            matrix = np.hstack([matrix, self.scale.design(values, size)[1]])
        return offset, matrix

    def factors(self) -> Factors:
        return replace(self.experiment.factors, validate=self.check_conditions)

    def check_conditions(self, where: Conditions, stated: bool) -> None:
        """``stated`` says whether the user gave them."""
        if where.schedules and self.scale.terms:
            raise DataError("life under a schedule needs a sigma that does not depend on stress")
        require_rule_for(where, self.spec.rule)

    def _least_squares(self, rows: Rows) -> Array:
        """Least squares on the log times, moved to allow for the fraction that survived."""
        first, theta = self.spec.locations, np.zeros(self.parameters.size)
        if not (seen := rows.time > 0).any():
            return theta
        rows = rows if seen.all() else rows.where(seen)
        middle = np.where(rows.failed, (rows.lower + rows.upper) / 2, rows.lower)
        residuals, weights = np.log(middle), np.where(rows.failed, np.sqrt(rows.weight), 0.2)
        if (
            not self.experiment.tested.schedules
        ):  # In a step test, later failures are at higher stress.
            offset, design = self.location.design(
                self.experiment.tested.fixed, self.experiment.tested.size
            )
            design, residuals = design[rows.group], residuals - offset[rows.group]
            weighted = design.T * weights
            ridge = 1e-6 * np.diag(np.arange(first) > 0)
            theta[:first] = np.linalg.solve(weighted @ design + ridge, weighted @ residuals)
            theta = self.fixed_values.nearest(theta)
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
            theta[self.threshold_slot] = first_failure(rows) / self.spec.threshold
        failed = max(rows.weight @ rows.failed, 0.5) / rows.weight.sum()
        w = self.family.quantile(logit(failed / 2), self.probability_scale(theta).lam)
        theta[0] += centre - (sigma if self.spec.scales else 1.0) * w
        return theta

    def guesses(self, rows: Rows) -> Iterator[Array]:
        for theta in self._pooled_guesses(rows):
            if self.experiment.nested:
                log_sigma = theta[self.spec.locations] if self.spec.scales else 0.0
                theta[self.lot_sd_slot] = np.log(0.5) + log_sigma
            yield theta

    def _pooled_guesses(self, rows: Rows) -> Iterator[Array]:
        first, theta = self.spec.locations, self._least_squares(rows)
        yield theta
        for lam in (-1.0, 1.5) if self.spec.shape == FREE_LAMBDA else ():
            yield np.where(np.arange(theta.size) == self.lambda_slot, lam, theta)
        if self.spec.scales:
            yield theta + (np.arange(theta.size) == first)
        if self.experiment.tested.schedules:
            yield theta - ((np.arange(theta.size) > 0) & (np.arange(theta.size) < first))

    def ranges(self, rows: Rows) -> Space:
        spec, size = self.spec, self.parameters.size
        slopes = [
            f"the slope of {parameter.name}"
            for parameter in self.parameters.centred_parameters[1 : spec.locations]
        ]
        names = [
            "the scale of life",
            *slopes,
            *(p.name for p in self.parameters.centred_parameters[spec.locations :]),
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
            low[self.threshold_slot] = high[self.threshold_slot] = (
                first_failure(rows) / spec.threshold
            )
        if spec.scales and (self.experiment.tested.schedules or rows.entry.all()):
            fragile = list(range(size))
        if self.experiment.nested:
            low[self.lot_sd_slot], high[self.lot_sd_slot] = _LOG_LOT_SD_LIMITS
            fragile = [slot for slot in fragile if slot != self.lot_sd_slot]
        return Space(names, low, high, fragile, shape)

    def _estimability_of(self, rows: Rows, likelihood: KernelLikelihood) -> Estimability:
        return Estimability(
            self.experiment, rows, likelihood, (self.location, self.scale), self.fixed_values
        )

    @property
    def _estimability(self) -> Estimability:
        return self._estimability_of(self.experiment.rows, self.kernel)

    def require_estimable(self, rows: Rows, kernel: KernelLikelihood) -> None:
        self._estimability_of(rows, kernel).require_estimable()
        levels = self.experiment.by_level.tested
        if levels.size != 1 or not levels.schedules or self.fixed_values.given:
            return
        if is_simple(schedule := levels.schedules[0]) and not rows.inspected.any():
            require_failures(rows, schedule, "the slope needs failures in both steps")

    def gap(self) -> str | None:
        return self._estimability.gap()

    def levels_off(self) -> bool:
        if super().levels_off() or self.parameters.edge_slots("spread"):
            return True
        return bool(
            self.spec.scales
            and "sigma" not in self.parameters.fixed
            and not self._estimability.bounds_sigma()
        )

    def defaults(self) -> list[ParameterPrior]:
        rough = RegressionDefaults(self, self.location, self.scale, self._estimability)
        found = rough.each()
        if self.experiment.nested:
            spread = found[self.lot_sd_slot]
            normal = StudentT(float(np.log(rough.sigma / 2)), _LOG_LOT_SD_WIDTH)
            found[self.lot_sd_slot] = spread._replace(prior=replace(spread.prior, student_t=normal))
        return found

    def facts(self) -> dict[str, str]:
        def text(predictor: Predictor) -> str:
            return ", ".join(
                f"{name} ({relation})" for name, relation in predictor.relations.items()
            )

        facts = {"stress": text(self.location) or "none"}
        if self.location.interactions:
            facts["interactions"] = listing(map(":".join, self.location.interactions))
        if self.scale.terms:
            facts["sigma"] = f"varies with {text(self.scale)}; reported at mid-range"
        facts |= self.fixed_values.facts() | self.experiment.facts()
        if self._stepping:
            facts = {"schedule": str(self._stepping.schedule), **facts}
        return facts | ({"reference": self.reference.describe(0)} if self.reference else {})
