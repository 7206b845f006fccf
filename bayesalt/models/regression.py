"""Models in which relations tie the scale of life, and perhaps sigma, to the stresses."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logit

from bayesalt.arguments import Array
from bayesalt.errors import DataError, FitError, listing, warn
from bayesalt.inference.maximum import Space
from bayesalt.kernels.tables import DESIGN, EXPOSURE, FREE_LAMBDA, Spec
from bayesalt.likelihood import Likelihood, Rows
from bayesalt.models.conditions import Conditions, parse
from bayesalt.models.parametric import ParametricModel
from bayesalt.models.stresses import EFFECT, Parameter, Predictor
from bayesalt.priors import Bell
from bayesalt.relations import Arrhenius
from bayesalt.schedules import Ramp

# The default priors; docs/priors.md gives the reasons.
LOG_SCALE_SD = 10.0  # Around the mean log time observed.
LOG_SIGMA = Bell(-0.5, 1.25)
SIGMA_EFFECT = Bell(0.0, 1.0)
LAMBDA = Bell(0.5, 1.0)

# Beyond these limits an estimate has run off.
LOG_SIGMA_LIMITS = (-12.0, 6.0)
LAMBDA_LIMIT = 12.0


class RegressionModel(ParametricModel):
    """The parameters, starting values and checks that follow from a family and its predictors."""

    _location: Predictor
    _scale: Predictor

    def _set_parameters(self, rule: int = EXPOSURE, threshold: float = 0.0) -> None:
        family, terms = self._family, self._location.terms
        first, scales = 1 + len(terms), (1 + len(self._scale.terms)) * family.has_sigma
        self._spec = Spec(family.law, rule, first, scales, family.shape, threshold)
        unit = np.eye(first + scales + (family.shape == FREE_LAMBDA) + bool(threshold))

        def slopes(predictor: Predictor, start: int, prefix: str, effect: Bell) -> list[Parameter]:
            return [
                Parameter(
                    prefix + term.name,
                    i,
                    unit[i] / term.spread,
                    default=effect._replace(sigma=effect.sigma / term.spread),
                )
                for i, term in enumerate(predictor.terms, start)
            ]

        rest = slopes(self._location, 1, "", EFFECT)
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
        intercept = Parameter("intercept", 0, at_zero, -self._location.offset)
        if family.has_sigma:
            rest.append(Parameter("sigma", first, unit[first], positive=True, default=LOG_SIGMA))
            rest += slopes(self._scale, first + 1, "sigma_", SIGMA_EFFECT)
        if family.shape_power:
            familiar.append(
                Parameter("shape", first, family.shape_power * unit[first], positive=True)
            )
        if family.shape == FREE_LAMBDA:
            rest.append(Parameter("lambda", first + scales, unit[first + scales], default=LAMBDA))
        if threshold:
            rest.append(Parameter("mu", len(unit) - 1, threshold * unit[-1]))
        if len({one.name for one in rest}) < len(rest):
            raise DataError(f"two of {listing(one.name for one in rest)} clash: rename a column")
        centre = Bell(self._typical_log_time(), LOG_SCALE_SD)
        anchor = Parameter("log_scale" if terms else "intercept", 0, unit[0], default=centre)
        self._parameters, self._anchors, self._familiar = (
            [intercept, *rest],
            [anchor, *rest],
            familiar,
        )

    @property
    def _stresses(self) -> list[str]:
        return list(self._location.relations | self._scale.relations)

    def _design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        offset, matrix = self._location.design(values, size)
        if self._family.has_sigma:
            matrix = np.hstack([matrix, self._scale.design(values, size)[1]])
        return offset, matrix

    def _conditions(self, at: Any) -> Conditions:
        where = at if isinstance(at, Conditions) else parse(at, self._stresses)
        if where is not at:
            self._check_temperatures(where)
        if where.schedules and self._scale.terms:
            raise DataError("life under a schedule needs a sigma that does not depend on stress")
        if self._spec.rule != EXPOSURE and any(isinstance(one, Ramp) for one in where.schedules):
            raise DataError("a ramp needs the rule cumulative_exposure")
        return where

    def _check_temperatures(self, where: Conditions) -> None:
        """Celsius given for kelvin, or the reverse, lands very far from the tested range."""
        values = where.schedules[0].levels if where.schedules else where.fixed
        for term in self._location.terms:
            if isinstance(term.relation, Arrhenius):
                asked = self._location.checked(term.stress, values[term.stress])
                ratios = term.centre / term.relation._terms(asked)[:, 0]
                if (far := (ratios < 0.45) | (ratios > 1.4)).any():
                    warn(
                        [
                            f"{term.stress} = {asked[far][0]:g} is very far from the tested "
                            f"temperatures. Check its unit: the relation is {term.relation}."
                        ]
                    )

    def _starts(self, rows: Rows) -> Iterator[Array]:
        """Least squares on the log times, moved to allow for the fraction that survived."""
        first, theta = self._spec.locations, np.zeros(len(self._anchors))
        rows = rows.where(rows.time > 0)
        if not rows.weight.size:
            yield theta
            return
        middle = np.where(rows.failed, (rows.lower + rows.upper) / 2, rows.lower)
        residuals, weights = np.log(middle), np.where(rows.failed, np.sqrt(rows.weight), 0.2)
        if not self._tested.schedules:  # In a step test, later failures are at higher stress.
            offset, design = self._location.design(self._tested.fixed, self._tested.size)
            design, residuals = design[rows.group], residuals - offset[rows.group]
            weighted = design.T * weights
            ridge = 1e-6 * np.diag(np.arange(first) > 0)
            theta[:first] = np.linalg.solve(weighted @ design + ridge, weighted @ residuals)
            residuals -= design @ theta[:first]
        counted = rows.failed if rows.failed.any() else ~rows.failed
        centre = np.average(residuals[counted], weights=weights[counted])
        sigma = max(residuals[counted].std(), np.abs(residuals - centre).max() / 4) or 1.0
        sigma = max(sigma, 1e-3) if rows.failed.sum() > first + 1 else max(sigma, 0.5)
        if self._spec.scales:
            theta[first] = np.log(sigma)
        if self._spec.shape == FREE_LAMBDA:
            theta[-1] = 0.5
        if self._spec.threshold:
            theta[-1] = self._first_failure(rows) / self._spec.threshold
        failed = max(rows.weight @ rows.failed, 0.5) / rows.weight.sum()
        w = self._family.quantile(logit(failed / 2), self._lambda(theta))
        theta[0] += centre - (sigma if self._spec.scales else 1.0) * w
        yield theta
        for lam in (-1.0, 1.5) if self._spec.shape == FREE_LAMBDA else ():
            yield np.append(theta[:-1], lam)
        if self._spec.scales:
            yield theta + (np.arange(theta.size) == first)
        if self._tested.schedules:
            yield theta - ((np.arange(theta.size) > 0) & (np.arange(theta.size) < first))

    def _space(self, rows: Rows) -> Space:
        spec, size = self._spec, len(self._anchors)
        slopes = [f"the slope of {one.name}" for one in self._anchors[1 : spec.locations]]
        names = [
            "the scale of life",
            *slopes,
            *(p.name for p in self._anchors[spec.locations :]),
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
            low[-1] = high[-1] = self._first_failure(rows) / spec.threshold
        if spec.scales and (self._tested.schedules or rows.entry.all()):
            fragile = list(range(size))
        return Space(names, low, high, fragile, shape)

    def _undetermined(self, segments: Array) -> list[str]:
        """The coefficients that the design of these segments cannot tell from earlier ones."""
        spec, names = self._spec, []
        for start, size in ((0, spec.locations), (spec.locations, spec.scales)):
            design = segments[:, DESIGN + start : DESIGN + start + size]
            if size > 1:
                gram = design.T @ design / max(len(design), 1)
                if np.linalg.eigvalsh(gram)[0] < 1e-12:
                    ranks = [np.linalg.matrix_rank(gram[:i, :i], 1e-12) for i in range(1, size + 1)]
                    stuck = np.flatnonzero(np.diff(ranks) == 0) + start + 1
                    names += [self._anchors[int(slot)].name for slot in stuck]
        return names

    def _require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        if names := self._undetermined(likelihood.visited(np.zeros(rows.time.size), rows.time)):
            raise FitError(
                f"no MLE of the slope of {listing(names)}: it was tested at only one stress level, "
                "or only in step with another stress. Drop it, or sample() with a prior for it"
            )
        if not self._tested.schedules and (names := self._separated(rows, likelihood)):
            raise FitError(
                f"no finite MLE of the slope of {listing(names)}: no unit failed at the other "
                "stress levels, so the steeper the slope, the better the fit. Use sample(), with a "
                "prior for it"
            )

    def _separated(self, rows: Rows, likelihood: Likelihood) -> list[str]:
        """The slopes that can lengthen survivors' lives without end and move no failure's."""
        columns = slice(DESIGN, DESIGN + self._spec.locations)
        failing = _failing(likelihood, rows)
        if not self._undetermined(failing):
            return []
        from scipy.optimize import linprog

        every = likelihood.visited(np.zeros(rows.time.size), rows.time)[:, columns]
        best = linprog(
            -every.sum(axis=0),
            -every,
            np.zeros(len(every)),
            failing[:, columns],
            np.zeros(len(failing)),
            (-1, 1),
        )
        if not best.success or best.fun > -1e-6:
            return []
        return [self._anchors[i].name for i in range(1, best.x.size) if abs(best.x[i]) > 1e-6]

    def _gap(self) -> str | None:
        if not self._rows.failed.any():
            return "No unit failed, so the data give only a lower bound on life"
        if names := self._undetermined(_failing(self._likelihood, self._rows)):
            return f"Units failed at too few stress levels to fix the slope of {listing(names)}"
        return None

    def _relation_facts(self) -> dict[str, str]:
        def text(predictor: Predictor) -> str:
            return ", ".join(f"{name} ({one})" for name, one in predictor.relations.items())

        facts = {"stress": text(self._location) or "none"}
        if self._scale.terms:
            facts["sigma"] = f"varies with {text(self._scale)}; reported at mid-range"
        if unused := [name for name in self.data.columns if name not in self._columns]:
            facts["not used"] = listing(unused)
        return facts | ({"time unit": self.data.time_unit} if self.data.time_unit else {})


def _failing(likelihood: Likelihood, rows: Rows) -> Array:
    """The segments in which units failed."""
    return likelihood.visited(rows.lower, np.where(rows.failed, rows.upper, 0.0))
