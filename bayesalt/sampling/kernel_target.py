"""The sampler's target for a likelihood that the kernels compute."""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, logit

from bayesalt.common.arguments import Array
from bayesalt.errors import Note, warn
from bayesalt.kernels import callback, geometry
from bayesalt.kernels.geometry import CARRY, CENTRE, NO_SHEAR
from bayesalt.kernels.priors import FIRST, LAST, SCORE_LAST
from bayesalt.parts.priors import Prior
from bayesalt.sampling.coordinates import Coordinates
from bayesalt.sampling.nuts import Target, is_tested_nutpie
from bayesalt.sampling.spline import spline_of
from bayesalt.solvers.newton import information, maximise, spectrum
from bayesalt.solvers.posterior_mode import broad_information

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel

_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_BULK = expit(np.linspace(-12, 12, 25))  # A spline's first knots are at these quantiles,
_OUTWARDS = np.sinh(np.linspace(-14, 14, 57))  # and at these values of z.
_NEAREST = 14.0  # In z: any nearer to a bound, the distance to it loses its digits.


class KernelTarget(Target):
    """The log posterior in the coordinates that `kernels.geometry` describes."""

    def __init__(
        self,
        tables: Sequence[Array],
        coordinates: Coordinates,
        shear: Array,
        weight: float = 1.0,
    ) -> None:
        """``tables`` are the likelihood's. ``weight`` is that of these priors within mixtures."""
        self._tables, self._coordinates, self._shear = tables, coordinates, shear
        low, high = coordinates.ranges
        self._free, self._table = low < high, coordinates.table.copy()
        self._table[:, CENTRE], self._factor = (
            np.where(self._free, 0.0, low),
            np.eye(low.size)[:, self._free],
        )
        self.size, self._cells, self._weight = int(self._free.sum()), np.empty((0, 5)), weight
        copula = coordinates.copula
        for i, prior in enumerate(coordinates.priors):
            functions: dict[int, Callable[[Array], Array]] = {}
            if i in coordinates.general:
                functions[LAST] = prior.log_density_of_x
            if copula and i in copula.slots:
                functions[SCORE_LAST] = partial(copula.score, copula.slots.index(i))
            self._table[i, FIRST] = len(self._cells)
            for end in (LAST, SCORE_LAST):
                if end in functions:
                    cells = _spline(functions[end], prior, self._table[[i]])
                    self._cells = np.vstack([self._cells, cells])
                self._table[i, end] = len(self._cells)
        bounded, first = [prior.bounded for prior in coordinates.priors], coordinates.affine[0, :-1]
        if first[0] and self._free[0] and not bounded[0]:
            self._table[:, CARRY] = -first / first[0] * bounded
        # With fewer rows, several threads would only fight over the interpreter's lock.
        self.parallel = max(table.size for table in tables) > 8000
        self._compiled = callback.log_posterior(len(tables), bool(coordinates.adjustments))
        self._function = _SIGNATURE(self._compiled.address)
        self._whiten(np.zeros(self.size), np.eye(self.size))

    def __call__(self, q: Array) -> tuple[float, Array]:
        cells = np.empty((3, self.size))
        cells[0], start, step = q, cells.ctypes.data, cells.strides[0]
        self._function(self.size, start, start + step, start + 2 * step, self._address)
        return cells[2, 0], cells[1]

    def heights(self, draws: Array) -> Array:
        """With the addresses worked out once, which takes longer than a small likelihood."""
        cells = np.empty((len(draws), 2 * self.size + 1))
        cells[:, : self.size], first, step = draws, cells.ctypes.data, self.size * cells.itemsize
        for start in range(first, first + cells.nbytes, cells.strides[0]):
            self._function(self.size, start, start + step, start + 2 * step, self._address)
        return cells[:, -1]

    def points(self, draws: Array) -> Array:
        return geometry.forward_all(draws, self._table, self._factor, self._shear)[1]

    def _whiten(self, centre: Array, factor: Array) -> None:
        """Take a new q, such that the present one is ``centre + factor @ q``."""
        self._table[:, CENTRE] += self._factor @ centre
        self._factor = self._factor @ factor
        own = self._table, self._factor, self._shear, self._cells
        coordinates = self._coordinates.affine, self._coordinates.lines
        self._packed = callback.pack([*own, *coordinates, *self._tables])
        self._address = self._packed.ctypes.data

    def adapt(self, draws: Array) -> None:
        cov = np.atleast_2d(np.cov(draws.T)) + 1e-6 * np.eye(draws.shape[1])
        self._whiten(np.median(draws, axis=0), np.linalg.cholesky(cov))

    @property
    def log_volume(self) -> float:
        """With the constants that kernels leave out of normal, Student's t and uniform priors."""
        total = np.linalg.slogdet(self._factor[self._free])[1] + np.log(self._weight)
        for prior in self._coordinates.priors:
            if prior.student_t:
                total += prior.student_t.logpdf(np.array(prior.student_t.mu)) + np.log(
                    abs(prior.scale) / prior.mass
                )
            elif prior.bounded and prior.dist is None and prior.proper and not prior.log_of_uniform:
                total -= np.log(prior.bounds[1] - prior.bounds[0])
        return total + (copula.constant if (copula := self._coordinates.copula) else 0.0)

    def find_mode(self, x: Array) -> bool:
        """Move the origin to the mode, from x, and scale by the curvature; or find no density."""
        z = _unbounded(x, *self._coordinates.bounds)
        self._table[:, CENTRE], self._factor = (
            np.where(self._free, 0.0, z),
            np.eye(z.size)[:, self._free],
        )
        self._whiten(np.zeros(self.size), np.eye(self.size))
        start = z[self._free]
        for _ in range(3):  # Undo the shear, which takes a pass for each entry that it moves.
            reached = geometry.forward_all(start[None], self._table, self._factor, self._shear)
            start += (z - reached[0, 0])[self._free]
        unbounded = np.full(self.size, np.inf)
        mode = maximise(self, start, -unbounded, unbounded, tolerance=1e-6)
        matrix = information(self, mode, np.arange(self.size))
        if (
            self._coordinates.general
        ):  # A mode may be a corner, whose curvature says nothing of the width.
            matrix = broad_information(self, mode, np.full(self.size, True), unbounded)
        if not np.isfinite(mode.value + matrix.sum()):
            return False
        values, vectors, scales = spectrum(matrix)
        cov = (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
        self._whiten(mode.x, np.minimum(scales, 1e3)[:, None] * np.linalg.cholesky(cov))
        return True

    def native(self) -> "CompiledModel | None":
        """The target behind a C callback, several times faster; None where that is not possible.

        This fills in a class that nutpie does not document, so it is used only with the release
        series that it was tested with.
        """
        import nutpie

        if not is_tested_nutpie():
            _slower(f"nutpie {nutpie.__version__} is not a release that was tested")
            return None
        known = {
            "dims": {},
            "compiled_logp_func": self._compiled,
            "compiled_expand_func": callback.keep_draw(),
            "initial_point_func": self.initial_point,
            "user_data": self._packed,
            "n_expanded": self.size,
            "shape_info": (["q"], [slice(0, self.size)], [(self.size,)]),
            "_n_dim": self.size,
            "_coords": {},
        }
        try:
            compiled = nutpie.compile_pymc.CompiledPyMCModel
            return compiled(**dict.fromkeys(field.name for field in fields(compiled)) | known)
        except (AttributeError, TypeError):
            _slower(f"nutpie {nutpie.__version__} has changed inside")
            return None


def _slower(why: str) -> None:
    text = f"{why}, so sampling takes a slower route, with the same results: install 0.16.11."
    warn([Note(text, "slow_sampler")])


@np.errstate(all="ignore")
def _unbounded(x: Array, low: Array | float, high: Array | float) -> Array:
    """The inverse of the kernels' map onto the bounds."""
    gap = np.minimum(x - low, high - x)
    one_sided, two_sided = gap + np.log(-np.expm1(-gap)), logit((x - low) / (high - low))
    return np.where(np.isinf(gap), x, np.where(np.isinf(high - low), one_sided, two_sided))


def _spline(function: Callable[[Array], Array], prior: Prior, line: Array) -> Array:
    """The cells of a function of one prior's x, given that prior's line of the table."""

    def of_z(z: Array) -> Array:
        x = geometry.forward_all(z.reshape(-1, 1), line, np.eye(1), NO_SHEAR)[1]
        return function(x).reshape(z.shape)

    low, high = prior.bounds
    bulk = _unbounded(prior.link(prior.quantile(_BULK)) / prior.scale, low, high)
    knots = np.r_[bulk, _OUTWARDS]
    if prior.bounded:
        knots = knots.clip(-_NEAREST, _NEAREST if high - low < np.inf else None)
    return spline_of(of_z, knots)
