"""The traced model as functions of theta, each compiled on first use and then kept.

Theta is PyMC's own unconstrained coordinates, laid end to end. Rows and stresses are inputs, so one
compilation serves every refit of a bootstrap or a profile.
"""

import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.compile import SharedVariable
from pytensor.graph import Variable
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor import TensorVariable

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError
from bayesalt.graph import curves
from bayesalt.graph.censored import Points, log_likelihoods
from bayesalt.graph.graph_utils import INTERPRETED, evaluate, nan_if_invalid, replaced, vectorized
from bayesalt.graph.observed import Parents
from bayesalt.kernels.baselines import CDF, DENSITY, SURVIVAL
from bayesalt.models.custom.template import Template
from bayesalt.models.custom.tracing import Trace, refused_if_unusable
from bayesalt.parts.history import StressHistory
from bayesalt.parts.relations import Relation

type Compiled = Callable[..., list[Array]]


def compiled(
    inputs: Sequence[Variable], outputs: Sequence[Variable], mode: str | None = None
) -> Compiled:
    """A function that any thread may call. It trusts its arguments' types."""
    with pm.Model(model=None):  # A model of the user's may be open, with its own settings.
        function = pm.compile(
            inputs, outputs, mode=mode, on_unused_input="ignore", trust_input=True
        )
    lock = threading.Lock()

    def call(*arguments: Array) -> list[Array]:
        with lock:
            return function(*arguments)

    return call


class Program:
    """The compiled functions of one model.

    Attributes
    ----------
    places
        Each free variable's stretch of theta.
    rule
        The rule for the test's own schedules; None at constant stress.
    """

    def __init__(self, trace: Trace, rule: int | None) -> None:
        self.trace, self.template, self.rule = trace, Template(trace), rule
        model = trace.model
        starts = [trace.start[model.rvs_to_values[rv].name] for rv in model.free_RVs]
        ends = np.cumsum([initial.size for initial in starts])
        self.places = {
            rv: slice(end - initial.size, end)
            for rv, initial, end in zip(model.free_RVs, starts, ends)
        }
        self.start = np.concatenate([np.ravel(initial) for initial in starts]).astype(float)
        self._theta = pt.tensor(shape=(self.start.size,))
        self._coordinates = {}
        for (rv, place), initial in zip(self.places.items(), starts):
            part = (
                self._theta[place].reshape(initial.shape)
                if initial.shape
                else self._theta[place.start]
            )
            self._coordinates[model.rvs_to_values[rv]] = part
        self._stresses = [data.type() for data in trace.stresses.values()]
        self._given = dict(zip(trace.stresses.values(), self._stresses))
        self._parents = self._of_theta(self.template.parents, self._given)
        self._joints: dict[frozenset[str], Compiled] = {}
        self._check()

    def _with_constants(self, outputs: Sequence[Variable]) -> list[Variable]:
        """From graphs of PyMC's coordinates, with any data as they were traced."""
        shared = (
            variable for variable in graph_inputs(outputs) if isinstance(variable, SharedVariable)
        )
        constants = {
            variable: variable.get_value()
            for variable in shared
            if isinstance(variable, TensorVariable)
        }
        return replaced(outputs, constants | self._coordinates)

    def _of_theta(
        self, outputs: Sequence[Variable], others: Mapping[Variable, Variable] = {}
    ) -> list[Variable]:
        """Variables of the traced model as graphs of theta, and of stand-ins for any others."""
        model, frozen = self.trace.model, self.template.frozen
        values = self._with_constants(model.replace_rvs_by_values(model.free_RVs))
        table = dict(zip(model.free_RVs, values)) | dict(zip(frozen, evaluate(frozen)))
        return self._with_constants(replaced(outputs, table | dict(others)))

    def stresses(self, history: StressHistory, relations: Mapping[str, Relation]) -> list[Array]:
        """The segments' stresses, checked, as the compiled functions take them."""
        return [
            np.array(
                relation.coded(relation.checked(name, history.stresses[name])), dtype=kind.dtype
            )
            for (name, relation), kind in zip(relations.items(), self._stresses)
        ]

    def _check(self) -> None:
        """Refuse lives that are not positive, and a life that depends on the other rows."""
        given = [np.array(data.get_value()) for data in self.trace.stresses.values()]
        theta = self.start + 0.1 * np.cos(np.arange(self.start.size))
        template, times = self.template, pt.dvector()
        outputs = template.parameters(self._parents)
        curve, by_row = template.held(self._parents), len(outputs)
        if template.family is None:  # Its parameters may be vectors in their own right, as weights.
            by_row = len(last := nan_if_invalid([curve(of, None, times) for of in (DENSITY, CDF)]))
            outputs += last
        function = compiled([self._theta, times, *self._stresses], outputs, INTERPRETED)
        size, seen = self.trace.layout.history.ends.size, self.trace.layout.rows.time
        typical = float(np.median(seen[seen > 0])) if (seen > 0).any() else 1.0

        def at(rows: Sequence[int]) -> list[Array]:
            picked = (column[rows] for column in given)
            return function(theta, np.full(len(rows), typical), *picked)

        def alike(rows: Sequence[int], whole: Sequence[Array]) -> bool:
            part = at(rows)
            sized = all(values.size in (1, len(rows)) for values in part[-by_row:])
            return sized and all(_within(a, b, size, rows) for a, b in zip(part, whole))

        with np.errstate(all="ignore"):
            try:
                whole = at(list(range(size)))
                tried = [0], [size - 1], [size // 2] * (2 + (size == 2))
                separate = all(alike(rows, whole) for rows in tried)
            except (ValueError, IndexError, AssertionError):
                separate = False
            if not separate:
                raise DataError(
                    "life at one stress must not depend on the other rows, or on an array with "
                    "a value for each row, as it could not then be found at a new stress. Make "
                    "each such column an argument of the function"
                )
            at_zero = function(theta, np.zeros(1), *(column[:1] for column in given))[-1]
        if template.family is None and at_zero > -np.inf:
            raise DataError(
                f"the distribution that life returns, {self.template.name}, has lives of 0 or "
                "less. If it is that of log life, return pm.math.exp of it"
            )

    def joint(self, kinds: Collection[str]) -> tuple[Compiled, Sequence[str]]:
        """The objective for rows of these kinds, and the kinds of `Points` that it takes in turn.

        Its inputs are theta; whether to add the log prior, and its Jacobian; the rows' counts; the
        stresses; under a schedule the `Joins`; and the points. It gives the total, its gradient,
        and each row's log-likelihood.
        """
        known = next((joint for joint in self._joints if joint >= set(kinds)), frozenset(kinds))
        if known not in self._joints:
            with refused_if_unusable():
                self._joints[known] = self._compile_joint(sorted(known))
        return self._joints[known], sorted(known)

    def _rows(
        self, parents: Parents, kinds: Sequence[str]
    ) -> tuple[TensorVariable, list[TensorVariable]]:
        """Each row's log-likelihood, and its inputs from the counts onwards."""
        joins, counts = curves.Joins.inputs(), pt.dvector()
        points = {kind: Points.inputs() for kind in kinds}
        life_curve = self.template.life_curve(parents, joins, self.rule)
        (values,) = nan_if_invalid([log_likelihoods(life_curve, points, counts.shape[0])])
        inputs = [counts, *self._stresses, *(() if self.rule is None else joins)]
        return values, inputs + [part for group in points.values() for part in group]

    def _compile_joint(self, kinds: Sequence[str]) -> Compiled:
        wanted = pt.tensor(dtype="bool", shape=(2,))
        values, (counts, *tables) = self._rows(self._parents, kinds)
        jacobian = sum(self._log_jacobians.values(), pt.zeros(()))
        prior = sum(log_prior.sum() for log_prior in self._log_priors.values())
        total = (
            (counts * values).sum()
            + pt.where(wanted[0], prior, 0)
            + pt.where(wanted[1], jacobian, 0)
        )
        total = rewrite_pregrad(total)
        inputs = [self._theta, wanted, counts, *tables]
        return compiled(
            inputs, [total, pt.grad(total, self._theta, disconnected_inputs="ignore"), values]
        )

    def entries(self) -> tuple[TensorVariable, dict[Variable, Variable]]:
        """An input for the free variables' values, laid end to end, and each one's part of it."""
        values = self.trace.values(list(self.places))
        ends = np.cumsum([value.size for value in values]).tolist()
        line = pt.tensor(shape=(ends[-1],))
        return line, {
            rv: line[end - value.size : end].reshape(value.shape)
            for rv, value, end in zip(self.places, values, ends)
        }

    def by_values(self, kinds: Sequence[str]) -> Compiled:
        """From `entries`, and `joint`'s inputs from the counts on, to the rows' log-likelihoods."""
        line, table = self.entries()
        parents = self._of_theta(self.template.parents, self._given | table)
        values, inputs = self._rows(parents, kinds)
        return compiled([line, *inputs], [values], INTERPRETED)

    @cached_property
    def _log_jacobians(self) -> dict[str, TensorVariable]:
        model = self.trace.model
        found = {
            rv.name: transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs).sum()
            for rv in model.free_RVs
            if (transform := model.rvs_to_transforms[rv]) is not None
        }
        return dict(zip(found, self._of_theta(list(found.values()))))

    @cached_property
    def _log_priors(self) -> dict[str, TensorVariable]:
        """Whatever else the function observes, or adds as a potential, counts as prior."""
        model = self.trace.model
        terms = [*model.basic_RVs, *model.potentials]
        found = self._with_constants(model.logp(terms, jacobian=False, sum=False))
        return {rv.name: term for rv, term in zip(terms, found)}

    def _batched(
        self,
        outputs: Sequence[Variable],
        each: Sequence[Variable] = (),
        shared: Sequence[Variable] = (),
        mode: str | None = None,
    ) -> Compiled:
        """For many thetas at once. ``each`` are the inputs that have a line for each of them."""
        lines = {
            variable: pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape))
            for variable in (self._theta, *each)
        }
        many, count = vectorized(outputs, lines), lines[self._theta].shape[0]
        many = [
            new if new.ndim > old.ndim else pt.repeat(new[None], count, axis=0)
            for old, new in zip(outputs, many)
        ]
        return compiled([*lines.values(), *shared], many, mode)

    def _by_name(self, terms: Mapping[str, TensorVariable]) -> Callable[[Array], dict[str, Array]]:
        function = self._batched(list(terms.values()), mode=INTERPRETED) if terms else lambda _: []
        return np.errstate(all="ignore")(lambda thetas: dict(zip(terms, function(thetas))))

    @cached_property
    def log_priors(self) -> Callable[[Array], dict[str, Array]]:
        """From thetas to each prior's log density."""
        return self._by_name(self._log_priors)

    @cached_property
    def log_jacobians(self) -> Callable[[Array], dict[str, Array]]:
        """From thetas to the log Jacobian of each variable that is transformed."""
        return self._by_name(self._log_jacobians)

    def values_of(self, variables: Sequence[Variable]) -> Compiled:
        """From thetas to the values of some of the model's variables, side by side."""
        return self._batched(
            [
                pt.concatenate(
                    [variable.ravel().astype("float64") for variable in self._of_theta(variables)]
                )
            ]
        )

    def theta_graph(self) -> TensorVariable:
        """Theta as a graph of the model's free variables."""
        transforms = self.trace.model.rvs_to_transforms
        parts = [
            rv if transforms[rv] is None else transforms[rv].forward(rv, *rv.owner.inputs)
            for rv in self.places
        ]
        return pt.concatenate([part.ravel() for part in parts])

    @cached_property
    def located(self) -> Compiled:
        """From thetas and the stresses to a `Lifetime`'s mu, sigma and lambda."""
        return self._batched(
            [pt.atleast_1d(parameter) for parameter in self.template.parameters(self._parents)],
            shared=self._stresses,
        )

    @cached_property
    def curves(self) -> Compiled:
        """From thetas, times and stresses, all with a line for each theta, to ln f, ln S, ln F."""
        times, curve = pt.dvector(), self.template.held(self._parents)
        outputs = nan_if_invalid([curve(what, None, times) for what in (DENSITY, SURVIVAL, CDF)])
        return self._batched(outputs, [times, *self._stresses])

    @cached_property
    def hazard_offsets(self) -> Compiled:
        """From thetas, the stresses and the `Joins` to `curves.hazard_offsets`."""
        joins = curves.Joins.inputs()
        shifts = curves.hazard_offsets(self.template.held(self._parents), joins)
        return self._batched(nan_if_invalid([shifts]), shared=[*self._stresses, *joins])


def _within(part: Array, whole: Array, size: int, rows: Sequence[int]) -> bool:
    """Whether a value for some rows alone is what it was among all the rows.

    One row's invalid parameter makes NaN of all the rows' curves, so a NaN there shows nothing.
    """
    if part.shape == whole.shape:
        expected = [whole]
    else:
        expected = [whole.take(rows, axis) for axis, n in enumerate(whole.shape) if n == size]
    return any(
        reference.shape == part.shape
        and (np.isclose(reference, part, 1e-9, 0) | np.isnan(reference)).all()
        for reference in expected
    )
