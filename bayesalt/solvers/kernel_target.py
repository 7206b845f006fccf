"""The sampler's target for a likelihood that the kernels compute."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit

from bayesalt.common.arguments import Array
from bayesalt.errors import FitError
from bayesalt.kernels import callback, geometry
from bayesalt.kernels.geometry import CENTRE, FACTOR
from bayesalt.parts.likelihood import KernelLikelihood
from bayesalt.solvers.coordinates import Coordinates
from bayesalt.solvers.newton import information, maximise, spectrum
from bayesalt.solvers.nuts import Target

if TYPE_CHECKING:
    from nutpie.sample import CompiledModel


class KernelTarget(Target):
    """The log posterior in the coordinates that `kernels.geometry` describes."""

    def __init__(
        self, likelihood: KernelLikelihood, coordinates: Coordinates, shear: Array
    ) -> None:
        self.likelihood, self.coordinates, self.shear = likelihood, coordinates, shear
        self.size, self.table = len(coordinates.priors), coordinates.table()
        # With fewer rows, several threads would only fight over the interpreter's lock.
        self.parallel = len(likelihood.rows) > 2000

    def __call__(self, q: Array) -> tuple[float, Array]:
        z, x = geometry.forward(q, self.table, self.shear)
        rest, grad = self.coordinates.rest(self.likelihood, x)
        prior, grad = geometry.backward(z, grad, self.table, self.shear)
        return rest + prior, grad

    def points(self, draws: Array) -> Array:
        return geometry.forward_all(draws, self.table, self.shear)

    def _whiten(self, centre: Array, factor: Array) -> None:
        """Take a new q, such that the present one is ``centre + factor @ q``."""
        self.table[:, CENTRE] += self.table[:, FACTOR:] @ centre
        self.table[:, FACTOR:] = self.table[:, FACTOR:] @ factor

    def adapt(self, draws: Array) -> None:
        cov = np.atleast_2d(np.cov(draws.T)) + 1e-6 * np.eye(self.size)
        self._whiten(np.median(draws, axis=0), np.linalg.cholesky(cov))

    @property
    def log_volume(self) -> float:
        return np.linalg.slogdet(self.table[:, FACTOR:])[1]

    def find_mode(self, x: Array) -> None:
        """Move the origin to the mode, starting from x, and scale by the curvature there."""
        low, high = self.coordinates.bounds
        with np.errstate(all="ignore"):
            gap = np.minimum(x - low, high - x)
            one_sided = gap + np.log(-np.expm1(-gap))
            two_sided = logit((x - low) / (high - low))
        z = np.where(np.isinf(gap), x, np.where(np.isinf(high - low), one_sided, two_sided))
        start = z.copy()
        for _ in range(2):  # Undo the shear, which takes a pass for each entry that it moves.
            start += z - geometry.forward(start, self.table, self.shear)[0]
        unbounded = np.full(self.size, np.inf)
        mode = maximise(self, start, -unbounded, unbounded, tolerance=1e-6)
        matrix = information(self, mode, np.arange(self.size))
        if not np.isfinite(mode.value + matrix.sum()):
            raise FitError("the posterior density is 0 where the priors allow: widen the priors")
        values, vectors, scales = spectrum(matrix)
        cov = (vectors / np.maximum(np.abs(values), 1e-8)) @ vectors.T
        self._whiten(mode.x, np.minimum(scales, 1e3)[:, None] * np.linalg.cholesky(cov))

    def native(self) -> "CompiledModel | None":
        """The target behind a C callback, several times faster; None where that is not possible.

        This fills in a class that nutpie does not document, so it is used only with the release
        series that it was tested with.
        """
        import nutpie

        coordinates = self.coordinates
        if coordinates.general or coordinates.adjust or not nutpie.__version__.startswith("0.16."):
            return None
        affine = np.column_stack([coordinates.matrix, coordinates.shift])
        known = {
            "dims": {},
            "compiled_logp_func": callback.log_posterior(),
            "compiled_expand_func": callback.keep_draw(),
            "initial_point_func": self.initial_point,
            "user_data": callback.pack([self.table, self.shear, affine, *self.likelihood]),
            "n_expanded": self.size,
            "shape_info": (["q"], [slice(0, self.size)], [(self.size,)]),
            "_n_dim": self.size,
            "_coords": {},
        }
        compiled = nutpie.compile_pymc.CompiledPyMCModel
        return compiled(**{field.name: known.get(field.name) for field in fields(compiled)})
