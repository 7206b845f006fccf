"""Run the user's function inside a ``pm.Model``, with any priors replaced, and check the result."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymc as pm
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import (
    ChainedTransform,
    IntervalTransform,
    LogOddsTransform,
    LogTransform,
    SimplexTransform,
    Transform,
)
from pytensor.graph.traversal import ancestors
from pytensor.graph.utils import MissingInputError
from pytensor.tensor import TensorVariable
from pytensor.xtensor.type import XTensorVariable

from bayesalt.common.arguments import Array
from bayesalt.data.names import variable_name
from bayesalt.errors import DataError, FitError, listing, unknown
from bayesalt.graph.graph_utils import evaluate, is_random, sources
from bayesalt.graph.observed import Layout
from bayesalt.graph.priors import distribution
from bayesalt.models.custom.common import CustomArguments
from bayesalt.parts.priors import Correlated, LifePrior, Prior, Robust
from bayesalt.parts.relations import Categorical

_TAKEN = frozenset("lifetime count b10 median mttf chain draw row unit point".split())

type Replacement = tuple[Callable[[], TensorVariable], Mapping[str, object]]
"""A new prior, and keywords with which to register it."""

_REPLACING = threading.RLock()


@contextmanager
def _replacing(root: pm.Model, replacements: Mapping[str, Replacement]) -> Iterator[None]:
    """Put other priors in place of some, as they are declared in a model or in one nested in it.

    A variable registers with the innermost model, which the function makes, so no subclass of ours
    would see it. All models' method is wrapped for the while, and acts for this root alone.
    """
    left = set(replacements)

    def register_rv(
        model: pm.Model, rv_var: TensorVariable, name: str, **keywords: object
    ) -> TensorVariable:
        if model.root is root and (full := model.name_for(name)) in left:
            left.remove(full)
            make, own = replacements[full]
            rv_var, keywords = make(), {"dims": keywords.get("dims"), **own}
        return original(model, rv_var, name, **keywords)

    with _REPLACING:
        original, pm.Model.register_rv = pm.Model.register_rv, register_rv
        try:
            yield
        finally:
            pm.Model.register_rv = original
    if left:
        raise FitError(
            f"the prior of {listing(sorted(left))} could not be replaced",
            "change it in the function",
            code="not_applicable",
            parameter=min(left),
        )


@contextmanager
def refused_if_unusable() -> Iterator[None]:
    """Give what PyMC or PyTensor raises, in working on the traced graph, as a `FitError`."""
    try:
        yield
    except (DataError, FitError, MemoryError, OSError, Warning):
        raise
    except Exception as error:
        reason = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
        raise FitError(
            f"PyMC could not work with the model in life ({reason})",
            "write it with named continuous variables, differentiable pm.math operations, and a "
            "distribution that has a logp and a logcdf, to which every parameter is passed",
            code="not_applicable",
        ) from error


@dataclass(frozen=True)
class Trace:
    """One run of the function.

    Attributes
    ----------
    stresses
        The data that it was given: for each of the data's rows, or each step of the schedules.
    life
        The distribution that it returned.
    stated
        The priors that took the place of its own.
    """

    model: pm.Model
    layout: Layout
    stresses: Mapping[str, TensorVariable]
    life: TensorVariable
    stated: Mapping[str, Prior]

    @cached_property
    def start(self) -> dict[str, Array]:
        """PyMC's initial point, with 0 for a coordinate that a transform leaves undefined."""
        with np.errstate(all="ignore"):
            point = self.model.initial_point(random_seed=0)
        return {name: np.where(np.isfinite(x), x, 0) for name, x in point.items()}

    @cached_property
    def hierarchy(self) -> dict[str, list[str]]:
        """For each variable whose prior depends on others, their names."""
        free = self.model.free_RVs
        found = {rv.name: sources(rv.owner.inputs, free) for rv in free}
        return {name: [other.name for other in others] for name, others in found.items() if others}

    def require_no_hierarchy(self, why: str) -> None:
        for name, others in self.hierarchy.items():
            cause = f"the prior of {name} depends on {listing(others)}, {why}"
            raise FitError(cause, "use sample()", code="hierarchy", parameter=name)

    def bounds(self, rv: TensorVariable) -> tuple[Array | float, Array | float, bool]:
        """A free variable's range, and whether PyMC's coordinate for it is `Support`'s link.

        If there is only an upper bound, it is minus that link.
        """
        transform = self.model.rvs_to_transforms[rv]
        if transform is None:
            return -np.inf, np.inf, True
        if isinstance(transform, LogTransform | LogOddsTransform | SimplexTransform):
            high = np.inf if isinstance(transform, LogTransform) else 1.0
            return 0.0, high, not isinstance(transform, SimplexTransform)
        if isinstance(transform, IntervalTransform):
            ends = transform.get_a_and_b(rv.owner.inputs)[:2]
            if not sources([end for end in ends if hasattr(end, "owner")], self.model.free_RVs):
                floor, ceiling = evaluate(ends)
                return floor, ceiling, True
        return -np.inf, np.inf, False

    def values(self, variables: Sequence[TensorVariable]) -> list[Array]:
        """Some variables' values at `start`."""
        given = {variable: self.start[variable.name] for variable in self.model.value_vars}
        return evaluate(self.model.replace_rvs_by_values(variables), given)


def trace(setting: CustomArguments, life: Callable[..., object]) -> Trace:
    """A replacement needs the shape and range of what it replaces, so it takes a second run."""
    first, priors = _run(setting, life), setting.priors
    if not priors:
        return first
    if not isinstance(priors, Mapping):
        first.require_no_hierarchy("so it cannot be made flat")
        return _run(setting, life, {rv.name: _flat(first, rv) for rv in first.model.free_RVs})
    free = {rv.name: rv for rv in first.model.free_RVs}
    stated: dict[str, Prior] = {}
    replacements: dict[str, Replacement] = {}
    for name, given in priors.items():
        if isinstance(given, Robust | Correlated):
            raise FitError(
                f"the prior for {name} is {type(given).__name__.lower()}, which only a built-in "
                "model takes",
                "in your own model, give a pz.Mixture, or write pm.Mixture or pm.MvNormal",
                code="not_applicable",
                parameter=name,
            )
        if isinstance(given, LifePrior):
            raise DataError(
                "a LifePrior takes the place of a built-in model's intercept. In your own model, "
                "declare that life as a variable, and work the location out from it"
            )
        if name not in free:
            raise unknown("variable in priors:", name, free)
        if isinstance(given, Prior) and given.origin:
            raise DataError(
                f"the prior for {name} was carried over from a built-in model, whose parameters "
                "may mean something else: state it in your own model, as with pm.MvNormal"
            )
        stated[name] = prior = _blank(first, free[name]).stated_as(given)
        replacements[name] = _resized(prior, first.values([free[name]])[0].shape)
    return _run(setting, life, replacements, stated)


def _blank(first: Trace, rv: TensorVariable) -> Prior:
    """A positive variable stays positive, and a probability one. Other bounds go with the prior."""
    low, _, simple = first.bounds(rv)
    if not simple and not isinstance(first.model.rvs_to_transforms[rv], IntervalTransform):
        raise DataError(
            f"the entries of {rv.name} constrain each other, so one prior for each cannot replace "
            "theirs: change it in the function"
        )
    probability = isinstance(first.model.rvs_to_transforms[rv], LogOddsTransform)
    return (
        Prior(rv.name, low=0.0, high=1.0) if probability else Prior(rv.name, bool(np.all(low == 0)))
    )


def _resized(prior: Prior, shape: tuple[int, ...]) -> Replacement:
    dist, keywords = distribution(prior)
    return lambda: change_dist_size(dist, shape), keywords


def _flat(first: Trace, rv: TensorVariable) -> Replacement:
    """No prior, with the same support and start."""
    transform, value = first.model.rvs_to_transforms[rv], first.values([rv])[0]
    return lambda: pm.Flat.dist(size=value.shape), {
        "default_transform": _detached(transform, rv),
        "initval": value,
    }


def _detached(transform: Transform | None, rv: TensorVariable) -> Transform | None:
    """The same transform, with any bounds no longer read from the prior's parameters."""
    if isinstance(transform, ChainedTransform):
        return ChainedTransform([_detached(step, rv) for step in transform.transform_list])
    if isinstance(transform, IntervalTransform):
        low, high = evaluate(transform.get_a_and_b(rv.owner.inputs)[:2])
        return Interval(bounds_fn=lambda *_: (low, high))
    return transform


def _run(
    setting: CustomArguments,
    life: Callable[..., object],
    replacements: Mapping[str, Replacement] = {},
    stated: Mapping[str, Prior] = {},
) -> Trace:
    experiment = setting.experiment
    layout = Layout.of(experiment, experiment.data_rows)
    dim, coords = "row" if layout.by_row else "step", {"row": np.arange(len(experiment.data))}
    if not layout.by_row:
        dim += "_" * (dim in experiment.relations)
        coords[dim] = np.arange(layout.history.ends.size)
    for name, relation in experiment.relations.items():
        if isinstance(relation, Categorical):
            levels = np.array(relation.levels)
            whole = levels.dtype == float and (levels == levels.round()).all()
            coords[name] = levels.astype(np.int64) if whole else levels
    model = pm.Model(coords=coords, model=None)
    with model, _replacing(model, replacements) if replacements else nullcontext():
        stresses = {
            name: pm.Data(
                f"{variable_name(name)}_data",
                relation.coded(layout.history.stresses[name]),
                dims=dim,
            )
            for name, relation in experiment.relations.items()
        }
        try:
            returned = life(**stresses)
        except MissingInputError as error:
            raise FitError(
                "a function inside life, such as a pm.CustomDist's dist=, uses a stress or a "
                "variable that it is not given",
                "pass each of them as a parameter of the distribution",
                code="not_applicable",
            ) from error
    _check(model, returned, dim)
    return Trace(model, layout, stresses, returned, stated)


def _check(model: pm.Model, life: object, dim: str) -> None:
    example = "such as ba.Lifetime.dist(...) or pm.Weibull.dist(...)"
    for variable in (*model.named_vars.values(), life):
        if isinstance(variable, XTensorVariable):
            raise FitError(
                f"{variable.name or 'what life returns'} comes from pymc.dims, which bayesalt "
                "does not take",
                "use plain PyMC, as in pm.Normal('u', 0, 1, dims='lot')[lot]",
                code="not_applicable",
                parameter=variable.name,
            )
    if not isinstance(life, TensorVariable):
        found = "nothing" if life is None else f"a {type(life).__name__}"
        raise DataError(f"life must return a distribution, {example}; it returned {found}")
    if life in model.basic_RVs:
        raise DataError(
            f"life returned the named variable {life.name!r}. It must return a distribution with "
            f"no name, {example}: bayesalt observes it"
        )
    unnamed = (
        ancestor
        for ancestor in ancestors([life], model.basic_RVs)
        if ancestor not in model.basic_RVs
    )
    if not any(map(is_random, unnamed)):
        raise DataError(f"life must return a distribution, {example}; it returned a plain tensor")
    if life.ndim > 1 or not life.dtype.startswith("float"):
        raise DataError(
            "life must return a continuous distribution with one life for each row; it returned "
            f"one of {life.dtype} with {life.ndim} dimensions"
        )
    if not model.free_RVs:
        raise DataError("life declares no variable, so there is nothing to estimate")
    for name in _TAKEN & model.named_vars.keys():
        raise DataError(f"life has a variable called {name!r}, a name in use: rename it")
    for rv in model.free_RVs:
        if not rv.dtype.startswith("float"):
            raise DataError(
                f"{rv.name} is discrete, and the fits need gradients: sum it out, as pm.Mixture "
                "does"
            )
        if dim in model.named_vars_to_dims.get(rv.name, ()):
            raise per_row(rv.name)


def per_row(name: str) -> DataError:
    return DataError(
        f"{name} has a value for each row, so it has none for a new unit. Give it one value, or "
        "one for each level of a categorical stress; a spread between units belongs in the "
        "distribution"
    )
