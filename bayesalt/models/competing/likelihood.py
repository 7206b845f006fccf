"""The likelihood of failures whose modes are known.

For an exact failure or a survivor it splits into one factor for each mode. For a failure within an
interval it does not: that mode's density, times the others' survival, is integrated over it.
"""

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.models.competing.mesh import ORDER, Mesh
from bayesalt.models.competing.views import ModeParts
from bayesalt.parts.rows import Rows


class Correction:
    """What the inspected rows' true log-likelihood adds to the split one."""

    def __init__(self, split: ModeParts, rows: Rows) -> None:
        self._split, self._rows = split, rows
        self._mesh, self._rough = Mesh.of(split, rows), split.views(rows)

    def _integrals(self, thetas: Array) -> Array:
        found = self._mesh.integrals(thetas)[0]
        for i in np.flatnonzero(self._mesh.parts(thetas).max(axis=1) > 1):
            found[i] = self._mesh.suited(thetas[i]).integrals(thetas[[i]])[0][0]
        return found

    def pointwise(self, thetas: Array) -> Array:
        size = len(thetas) * self._mesh.row.size * ORDER
        batches = np.array_split(thetas, min(len(thetas), 1 + size // 2_000_000))
        exact = np.vstack([self._integrals(batch) for batch in batches])
        return exact - self._split.pointwise(self._rough, thetas)

    @np.errstate(all="ignore")
    def __call__(self, theta: Array) -> tuple[float, Array]:
        mesh = self._mesh.suited(theta)
        ((totals,), (terms,)), row = mesh.integrals(theta[None]), mesh.row.repeat(ORDER)
        weights = self._rows.weight[row] * np.exp(terms - totals[row])
        rough, grad = self._split.total(self._rough, theta)
        for view, own in zip(mesh.nodes, self._split.slots):
            grad[own] -= view.gradient(theta[own], weights)
        return self._rows.weight @ totals - rough, -grad


class ModesLikelihood:
    def __init__(self, split: ModeParts, rows: Rows) -> None:
        self._split, self._inspected, self.views = split, rows.inspected, split.views(rows)
        needed = self._inspected.any() and len(split.slots) > 1
        self.correction = Correction(split, rows.where(self._inspected)) if needed else None

    def __call__(self, theta: Array) -> tuple[float, Array]:
        value, grad = self._split.total(self.views, theta)
        more, slopes = self.correction(theta) if self.correction else (0.0, 0.0)
        return value + more, grad + slopes

    def pointwise(self, thetas: Array, part: slice = slice(None)) -> Array:
        found = []
        for batch in np.array_split(thetas, 1 + len(thetas) * self._inspected.size // 5_000_000):
            values = self._split.pointwise(self.views, batch)
            if self.correction:
                values[:, self._inspected] += self.correction.pointwise(batch)
            found.append(values[:, part])
        return np.vstack(found)
