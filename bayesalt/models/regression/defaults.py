"""The default priors of a regression model. docs/defaults.md gives the reasons.

They take from the data only a centre, the ranges of stress that bear on life, and a rough sigma.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.adjustments import LOG_HAZARD
from bayesalt.kernels.tables import DESIGN, FREE_LAMBDA
from bayesalt.models.regression.estimability import Estimability
from bayesalt.models.regression.parameters import Parameter
from bayesalt.models.regression.predictor import EFFECT, Predictor, nominal_range
from bayesalt.models.regression.structure import ParameterPrior, Structure
from bayesalt.parts.priors import Prior, StudentT
from bayesalt.sampling.coordinates import Adjustment
from bayesalt.solvers.maximum import framed
from bayesalt.solvers.newton import maximise

LOG_SCALE_SD = 10.0
LOG_SIGMA = StudentT(-0.5, 1.25)
SIGMA_EFFECT = 1.0
LAMBDA = StudentT(0.5, 1.0)
MOST_HAZARD = 30.0  # With no failures: the expected number of them at which the prior ends.
_NU = 3.0
_BEARS = 0.1  # The expected failures at which a level with none counts in full.
_VAGUE = 100.0  # The standard deviation of a coefficient in the rough fit.


@dataclass(frozen=True)
class RegressionDefaults:
    """Works the defaults out for one model."""

    structure: Structure
    location: Predictor
    scale: Predictor
    estimability: Estimability

    def each(self) -> list[ParameterPrior]:
        """One for each entry of theta. A threshold's is uniform, between its bounds."""
        structure, spec, centred_parameters = (
            self.structure,
            self.structure.spec,
            self.structure.parameters.centred_parameters,
        )
        found = [
            ParameterPrior(parameter, Prior(parameter.name)) for parameter in centred_parameters
        ]
        effect = 1 + 2 * self.sigma
        effect = max(effect, EFFECT) if self.estimability.open_slopes() else effect
        priors = self._predictor(
            self.location, 0, StudentT(self._log_time, LOG_SCALE_SD), effect, _NU
        )
        if spec.scales:
            priors += self._predictor(self.scale, spec.locations, LOG_SIGMA, SIGMA_EFFECT, np.inf)
        priors += [(LAMBDA, {})] * (spec.shape == FREE_LAMBDA)
        for slot, (student_t, mean_coefficients) in enumerate(priors):
            found[slot] = ParameterPrior(
                centred_parameters[slot],
                replace(
                    found[slot].prior, student_t=student_t, mean_coefficients=mean_coefficients
                ),
            )
        rows = structure.experiment.rows
        if not rows.failed.any() and (rows.lower > rows.entry).any():
            found[0] = self._flat_in_the_rate()
        return found

    @cached_property
    def _log_time(self) -> float:
        rows = self.structure.experiment.rows
        if not rows.failed.any():
            return self.structure.typical_log_time()
        return float(np.average(np.log(rows.upper[rows.failed]), weights=rows.weight[rows.failed]))

    def _flat_in_the_rate(self) -> ParameterPrior:
        """Uniform in the cumulative hazard at the longest time and the mean stress by exposure."""
        structure, rows, first = (
            self.structure,
            self.structure.experiment.rows,
            self.structure.spec.locations,
        )
        longest = rows.lower.max()
        exposures = rows.weight * (rows.lower - rows.entry) / longest
        design = np.zeros(first + structure.spec.scales)
        design[[0, first][: 1 + bool(structure.spec.scales)]] = 1.0
        if not structure.experiment.tested.schedules:
            lines = structure.kernel.segments[rows.group]
            design = np.average(lines[:, DESIGN:], axis=0, weights=exposures)
        row = np.zeros(structure.parameters.size)
        row[:first], scales = design[:first], dict(enumerate(design[first:].tolist(), first))
        name, high = "log_cumulative_hazard", np.log(MOST_HAZARD / min(exposures.sum(), 1.0))
        adjustment = Adjustment(LOG_HAZARD, 0, float(np.log(longest)), structure.family, scales)
        return ParameterPrior(
            Parameter(name, 0, row), Prior(name, high=float(high), log_of_uniform=True), adjustment
        )

    # A rough fit, for sigma and for what a level with no failures could have shown.

    @cached_property
    def _rough(self) -> Array:
        """The mode under vague priors, with one sigma, which allows for the fitted coefficients."""
        structure, spec, rows = self.structure, self.structure.spec, self.structure.experiment.rows
        start, space = next(structure.starts(rows)), structure.space(rows)
        centre, sd, tilt = np.zeros((3, start.size))
        centre[0], sd[:] = self._log_time, _VAGUE
        if spec.scales:
            centre[spec.locations], sd[spec.locations] = LOG_SIGMA[:2]
            sd[spec.locations + 1 :] = 1 / _VAGUE
            tilt[spec.locations] = min(spec.locations, structure.experiment.data.failures - 1)
        if spec.shape == FREE_LAMBDA:
            centre[structure.lambda_slot], sd[structure.lambda_slot] = LAMBDA[:2]

        def objective(theta: Array) -> tuple[float, Array]:
            (value, grad), z = structure.kernel(theta), (theta - centre) / sd
            return float(value + tilt @ theta - z @ z / 2), grad + tilt - z / sd

        frame = structure.fixed_values.frame
        start = np.linalg.solve(frame, start)
        return frame @ maximise(framed(objective, frame), start, space.low, space.high, 1e-7).x

    @property
    def sigma(self) -> float:
        """A rough estimate."""
        structure = self.structure
        wanted = self.location.terms or structure.experiment.nested
        if not (structure.spec.scales and wanted and structure.experiment.rows.failed.any()):
            return 1.0
        return float(np.exp(min(self._rough[structure.spec.locations], 3.0)))

    # The stresses that bear on life.

    @cached_property
    def _core(self) -> Array:
        """The test conditions that bound life on both sides; failing that, the nearest to it."""
        rows = self.structure.experiment.rows
        exposures = np.bincount(rows.group, rows.weight * (rows.time - rows.entry))
        for chosen in (self.estimability.two_sided, rows.failed):
            if chosen.any():
                return np.bincount(rows.group, chosen) > 0
        return exposures >= 0.01 * exposures.max()

    def _points(self, conditions: Array) -> Array:
        """The design wherever the units of some test conditions ran."""
        rows = self.structure.experiment.rows
        until = np.where(conditions[rows.group], np.maximum(rows.time, 1e-300), 0.0)
        return self.structure.kernel.visited(0 * until, until)[:, DESIGN:]

    @cached_property
    def _weights(self) -> Array:
        """How far each test condition counts: by the failures that it might well have had.

        Those are expected under the rough fit, with only half of its slopes beyond the core.
        """
        structure, rows, core = self.structure, self.structure.experiment.rows, self._core
        if core.all() or not rows.failed.any():
            return core.astype(float)
        segments, points = structure.kernel.segments.copy(), self._points(core)
        for i, term in enumerate(self.location.terms, 1):
            if term.relation.numeric:
                low, high, column = points[:, i].min(), points[:, i].max(), segments[:, DESIGN + i]
                inside = column.clip(low, high)
                segments[:, DESIGN + i] = (inside + column) / 2 if high > low else inside
        values = replace(structure.kernel, segments=segments).pointwise(self._rough[None])[0]
        expected = np.nan_to_num(-np.bincount(rows.group, rows.weight * values), nan=np.inf)
        return np.where(core, 1.0, (expected / _BEARS).clip(0, 1))

    def _range(self, slot: int) -> tuple[float, float]:
        """Of a numeric column of the design: the core's, stretched towards the other conditions."""
        core = self._points(self._core)[:, slot].clip(-0.5, 0.5)
        low, high = core.min(), core.max()
        weights = self._weights if high > low else self._weights.round()
        for least in np.unique(np.floor(20 * weights[weights >= 0.05]) / 20):
            others = self._points(weights >= least)[:, slot].clip(-0.5, 0.5)
            low = min(low, core.min() + least * (others.min() - core.min()))
            high = max(high, core.max() + least * (others.max() - core.max()))
        return float(low), float(high)

    def _predictor(
        self, predictor: Predictor, start: int, middle: StudentT, effect: float, nu: float
    ) -> list[tuple[StudentT, Mapping[str, float]]]:
        """The normal or Student's t priors of a predictor's constant and of its coefficients.

        Each comes with what its mean depends on. ``middle`` is for the predictor's value amid the
        stresses that count, and ``effect`` the scale of its change across them.
        """
        names = [
            parameter.name for parameter in self.structure.parameters.centred_parameters[start:]
        ]
        found: list[tuple[StudentT, Mapping[str, float]]] = []
        shifts, own = {}, slice(start, start + 1 + len(predictor.terms))
        for stress, relation in predictor.relations.items():
            if not (columns := predictor.columns(stress)):
                continue
            scale = effect * _inflation(self._points(self._weights > 0.5)[:, own], columns)
            if relation.numeric:
                (i,), term = columns, predictor.terms[columns[0] - 1]
                low, high = self._range(start + i) if not self._core.all() else (-0.5, 0.5)
                shifts[names[i]] = (low + high) / 2 * term.spread
                single = nominal_range(relation, term.centre + shifts[names[i]])
                found.append(
                    (StudentT(0.0, scale / ((high - low) * term.spread or single), nu), {})
                )
                continue
            levels = np.unique(predictor.levels(stress, self._points(self._core)[:, own]))
            for k, i in enumerate(columns, 1):
                shifts[names[i]] = (k in levels) / levels.size - 1 / (len(columns) + 1)
            if len(columns) == 1:
                found.append((StudentT(0.0, scale if start else max(scale, EFFECT), nu), {}))
                continue
            # A normal prior has no heavy tails, so it is never narrower than the levels lie apart.
            seen = self.structure.experiment.rows.failed.any()
            apart = np.ptp(np.r_[0, self._rough[own][columns]][levels]) if seen else 0.0
            found += _exchangeable(
                [names[i] for i in columns], max(scale, apart, EFFECT * (not start))
            )
        for pair in predictor.interactions:
            if not (columns := predictor.columns(":".join(pair))):
                continue
            scale = effect * _inflation(self._points(self._weights > 0.5)[:, own], columns)
            centred_parameters = [self.structure.parameters.centred_parameters[i] for i in columns]
            sd = float(scale * centred_parameters[0].row[columns[0]])
            single = len(columns) == 1
            found += (
                [(StudentT(0.0, sd, nu), {})]
                if single
                else _exchangeable([parameter.name for parameter in centred_parameters], sd)
            )
        mean_coefficients = {
            name: -float(shift) for name, shift in shifts.items() if abs(shift) > 1e-9
        }
        return [(middle, mean_coefficients), *found]


def _exchangeable(names: list[str], sd: float) -> list[tuple[StudentT, Mapping[str, float]]]:
    """Effects against a baseline, when all levels are independent draws from the same normal.

    Given the earlier levels, the baseline's 0 among them, the next is normal about their mean.
    """
    return [
        (StudentT(0.0, float(sd * np.sqrt(1 + 1 / k))), dict.fromkeys(names[: k - 1], 1 / k))
        for k in range(1, len(names) + 1)
    ]


def _inflation(design: Array, columns: list[int]) -> float:
    """How many times less a stress varies given the others; 1 if it then does not vary at all."""
    from scipy.linalg import orth, subspace_angles

    if design.shape[1] == len(columns) + 1:
        return 1.0
    centred = design - design[0]  # A column that does not vary is then exactly 0.
    centred -= centred.mean(axis=0)
    parts = [
        orth(part, 1e-9) for part in (centred[:, columns], np.delete(centred, [0, *columns], 1))
    ]
    if not all(part.size for part in parts):
        return 1.0
    sines = np.sin(subspace_angles(*parts))
    return float(1 / sines[sines > 1e-6].min(initial=1.0))
