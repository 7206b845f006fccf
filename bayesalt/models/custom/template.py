"""The user's distribution, cut loose from the rows that it was traced on.

It becomes a formula in its *parents*, the nearest named variables. A parent that has an entry for
each row can then be given any other entries, which is how life is found at a new stress. A summary
of a stress, such as the ``kv.mean()`` by which it is centred, must not follow it there: it is
*frozen* at its tested value.
"""

from collections.abc import Sequence

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph import Variable
from pytensor.graph.traversal import ancestors, walk
from pytensor.tensor import TensorLike, TensorVariable

from bayesalt.errors import DataError
from bayesalt.graph import curves
from bayesalt.graph.distributions import LifetimeRV
from bayesalt.graph.graph_utils import arguments_of, is_random, replaced, sources
from bayesalt.graph.observed import Parents
from bayesalt.kernels.baselines import CDF, DENSITY, SURVIVAL
from bayesalt.kernels.tables import EXPOSURE
from bayesalt.models.custom.tracing import Trace, per_row
from bayesalt.parts.families import Family

_FUNCTIONS = {DENSITY: pm.logp, CDF: pm.logcdf, SURVIVAL: pm.logccdf}


class Template:
    """The distribution's curves as functions of its parents.

    Attributes
    ----------
    parents, frozen
        Variables of the traced model.
    life
        The distribution, on stand-ins for the parents.
    name
        What PyMC calls it.
    family
        Its family, if it is a `Lifetime`.
    """

    def __init__(self, trace: Trace) -> None:
        model, self._data = trace.model, list(trace.stresses.values())
        self._trace = trace
        self._time = pt.dvector()
        self._cut([trace.life])
        op = self.life.owner.op
        self.family: Family | None = op.family if isinstance(op, LifetimeRV) else None
        self.name = self.family.title if self.family else _name(self.life)
        derived = [self._derive(what) for what in _FUNCTIONS]
        # A CustomDist's own logp may use variables that it is not given, and only then are seen.
        self._enclosed = bool(sources(derived, list(model.named_vars.values()), shapes=True))
        if self._enclosed:
            traced = replaced(derived, dict(zip(self._inputs, self.parents)))
            derived = self._cut([trace.life, *traced])
        if sources(derived, list(filter(is_random, ancestors(derived)))):
            raise DataError(
                "a parameter of the distribution that life returns is random, but is no variable "
                "of the model: declare it inside the function, with a name, and pass it to the "
                "distribution"
            )
        self._curves = dict(zip(_FUNCTIONS, derived))

    def _cut(self, outputs: Sequence[Variable]) -> list[Variable]:
        """Find the parents of life and of any graphs after it, and give those on the stand-ins."""
        model, life = self._trace.model, self._trace.life
        self.frozen = self._summaries([*outputs, *model.named_vars.values()])
        for rv in model.free_RVs:
            if self.by_row(rv):
                raise per_row(rv.name)
        named = (variable for variable in model.named_vars.values() if variable is not life)
        usable = [variable for variable in named if variable.ndim == 1 or not self.by_row(variable)]
        self.parents = sources(outputs, [*usable, *self.frozen], shapes=True)
        self._rowwise = [self.by_row(parent) for parent in self.parents]
        self._inputs = [parent.type() for parent in self.parents]
        self.life, *others = replaced(outputs, dict(zip(self.parents, self._inputs)))
        return others

    def _summaries(self, outputs: Sequence[Variable]) -> list[Variable]:
        """The outermost single numbers that are made of the stresses' values alone."""
        free = self._trace.model.free_RVs

        def is_summary(variable: Variable) -> bool:
            single = isinstance(variable, TensorVariable) and all(variable.type.broadcastable)
            if not single or not sources([variable], self._data):
                return False
            if sources([variable], [self._time], shapes=True):
                return False
            return not any(map(is_random, ancestors([variable], free)))

        def expand(variable: Variable) -> Sequence[Variable]:
            return () if variable.owner is None or is_summary(variable) else variable.owner.inputs

        return list(filter(is_summary, walk(outputs, expand)))

    def by_row(self, variable: Variable) -> bool:
        """Whether a variable of the traced model changes with the rows."""
        return bool(sources([variable], self._data, blockers=self.frozen, shapes=True))

    def _derive(self, what: float) -> TensorVariable:
        function = _FUNCTIONS[what]
        try:
            with pm.Model(model=None):
                return function(self.life, self._time, warn_rvs=False)
        except (NotImplementedError, RuntimeError) as error:
            raise DataError(
                f"the distribution that life returns, {self.name}, has no {function.__name__}, "
                f"which {'the likelihood' if what == DENSITY else 'censoring'} needs ({error})"
            ) from None

    def _on(self, parents: Parents, segments: TensorLike | None = None) -> dict[Variable, Variable]:
        rows = zip(self._inputs, parents, self._rowwise)
        return {
            stand_in: parent[segments] if rowwise and segments is not None else parent
            for stand_in, parent, rowwise in rows
        }

    def held(self, parents: Parents) -> curves.Curve:
        """Life at each segment's stress. With no segments given, there is a time for each."""

        def curve(what: float, segments: TensorLike | None, t: TensorLike) -> TensorVariable:
            table = self._on(parents, segments) | {self._time: pt.as_tensor(t)}
            return replaced([self._curves[what]], table)[0]

        return curve

    def parameters(self, parents: Parents) -> list[TensorVariable]:
        """A `Lifetime`'s mu, sigma and lambda; for any distribution, all that it is given."""
        random = [
            ancestor for ancestor in ancestors([self.life], self._inputs) if is_random(ancestor)
        ]
        given = (argument for rv in random for argument in arguments_of(rv))
        plain = [
            argument
            for argument in given
            if not any(map(is_random, ancestors([argument], self._inputs)))
        ]
        return replaced(plain, self._on(parents))

    def stresses_of(self, position: int) -> list[str]:
        """The stresses on which one of a `Lifetime`'s parameters depends."""
        found = sources([self.parameters(self.parents)[position]], self._data, blockers=self.frozen)
        return [name for name, data in self._trace.stresses.items() if data in found]

    def life_curve(self, parents: Parents, joins: curves.Joins, rule: int | None) -> curves.Curve:
        """Life along the segments. With no rule, each is a constant stress."""
        if self.family:
            mu, sigma, lam = self.parameters(parents)
            if rule == EXPOSURE:
                return curves.by_exposure(self.family, mu, sigma, lam, joins)
            held = curves.held(self.family, mu, sigma, lam)
        else:
            held = self.held(parents)
        return held if rule is None else curves.by_failure_rate(held, joins)

    @property
    def is_plain(self) -> bool:
        """Whether the distribution is a random variable itself, with all that it uses passed in."""
        return is_random(self.life) and not self._enclosed

    def draws(self, parents: Parents, shape: TensorVariable) -> TensorVariable:
        """The distribution itself, in a given shape."""
        return change_dist_size(replaced([self.life], self._on(parents))[0], shape)


def _name(life: TensorVariable) -> str:
    """That of the first random variable behind it, and whether it has been transformed."""
    op = next(filter(is_random, ancestors([life]))).owner.op
    name = getattr(op, "_print_name", [type(op).__name__])[0]
    return name if is_random(life) else f"transformed {name}"
