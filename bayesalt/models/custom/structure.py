"""A model that the user wrote: its core, its PyMC graph, and what is saved in place of its code."""

import pickle
import uuid
from collections import OrderedDict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.description import CodeMismatch, SavedFunction
from bayesalt.core.optional import Assumptions
from bayesalt.core.prior import log_prior
from bayesalt.errors import DataError, FitError, listing
from bayesalt.graph.observed import observe
from bayesalt.lifetimes.simulation import LifeSimulator
from bayesalt.models.custom.common import CustomArguments, CustomDescription
from bayesalt.models.custom.inference import TracedInference
from bayesalt.models.custom.life import TracedLife
from bayesalt.models.custom.margins import TracedMargins
from bayesalt.models.custom.observations import TracedObservations
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.priors import TracedPriors
from bayesalt.models.custom.program import Program
from bayesalt.models.custom.template import Template
from bayesalt.models.custom.tracing import refused_if_unusable, trace
from bayesalt.models.custom.variants import regressions

_KEPT_BY_A_WORKER = 4


class _TracedCore(Core):
    """What is compiled cannot be pickled, so a worker is sent the function and traces it again."""

    description: "CustomStructure"

    def __reduce__(self) -> tuple[Callable[..., Core], tuple[object, ...]]:
        own = self.description
        return _received, (own.token, own.setting, own.snapshot)


# A worker is sent the same model with every batch of refits, and should compile it only once.
_RECEIVED: OrderedDict[str, Core] = OrderedDict()


def _received(token: str, setting: CustomArguments, snapshot: "_Snapshot") -> Core:
    if token not in _RECEIVED:
        _RECEIVED[token] = CustomStructure(setting, snapshot.function()).core
        while len(_RECEIVED) > _KEPT_BY_A_WORKER:
            _RECEIVED.popitem(last=False)
    return _RECEIVED[token]


class CustomStructure(CustomDescription):
    """Traces the user's function, and makes the ``core`` of `Custom` from it."""

    def __init__(self, setting: CustomArguments, function: Callable[..., object]) -> None:
        super().__init__(setting)
        self.snapshot, self.token = _Snapshot(function), uuid.uuid4().hex
        rule = setting.rule if self.experiment.tested.schedules else None
        run = trace(setting, function)
        with refused_if_unusable():
            self._program = program = Program(run, rule)
            parameters = TracedParameters(program)
        self._prior = prior = TracedPriors(
            program,
            parameters,
            setting.priors == "flat",
            lambda values: observations.search().likelihood.possible(values),
        )
        life = TracedLife(setting, program, prior.parameters).life()
        observations: TracedObservations = TracedObservations(
            self.experiment, life.distribution, program, prior
        )
        name = getattr(getattr(function, "func", function), "__name__", "<lambda>")
        self.title = f"{'your own model' if name == '<lambda>' else name}, {life.name}"
        self.core = _TracedCore(
            prior.parameters,
            observations,
            prior,
            life,
            description=self,
            assumptions=Assumptions(partial(regressions, observations, life)),
            stated=TracedMargins(program, prior),
            own_inference=TracedInference(prior, observations),
            simulation=LifeSimulator,
        )

    def arguments(self) -> dict[str, object]:
        function, setting = self.snapshot.function(), self.setting
        return {"life": function, **setting.keywords, "priors": setting.priors}

    def saved_arguments(self, thetas: Array, priors: bool) -> dict[str, object]:
        stated = dict(self._program.trace.stated) or self.setting.priors
        return {**self.setting.keywords, "priors": stated, "life": self._saved(thetas, priors)}

    def build_pymc(self) -> pm.Model:
        """From a new run of the function, so that a change to it cannot reach the fits."""
        run = trace(self.setting, self.snapshot.function())
        template, rule = Template(run), self._program.rule
        with run.model:
            direct = template.draws if template.is_plain else None
            observe(
                run.layout,
                template.parents,
                lambda given, joins: template.life_curve(given, joins, rule),
                direct,
            )
        return run.model

    def _fingerprint(self, thetas: Array) -> Array:
        """The log-likelihood and the log prior at each theta."""
        log_likelihoods = [self.core.observations.likelihood(theta)[0] for theta in thetas]
        return np.array([log_likelihoods, log_prior(self._prior, thetas)])

    def _saved(self, thetas: Array, priors: bool) -> SavedFunction:
        parameters = self._prior.parameters
        # At a maximum, a small change to the function would hardly show in the log-likelihood.
        thetas = np.vstack(
            [
                thetas,
                thetas[0] + 1e-3 * (np.abs(thetas[0]) + 1e-6) * np.cos(np.arange(parameters.size)),
            ]
        )
        points = parameters.quantity().values(thetas)
        with suppress(DataError):  # Near a bound, the values that are saved hold fewer digits.
            thetas = parameters.checked_thetas(points)
        content = {
            "stresses": self.experiment.stresses,
            "title": self.title,
            "distribution": self.core.life.name,
            "variables": parameters.variables,
            "coords": parameters.coords,
            "support": parameters.support,
            "size": parameters.size,
            "priors": self._prior.lines,
            "names": parameters.names,
            "points": points,
            "fingerprint": self._fingerprint(thetas)[: 1 + priors],
        }
        return SavedFunction(content)

    def verify(self, saved: Mapping[str, Any]) -> None:
        """Refuse a function that is not the one of a saved model."""
        parameters = self._prior.parameters
        if set(parameters.names) != set(saved["names"]):
            raise CodeMismatch(
                f"life has the parameters {listing(parameters.names)}, and the saved model "
                f"{listing(saved['names'])}"
            )
        order = [saved["names"].index(name) for name in parameters.names]
        found = self._fingerprint(parameters.checked_thetas(np.array(saved["points"])[:, order]))
        for what, ours, theirs in zip(("log-likelihood", "log prior"), found, saved["fingerprint"]):
            if (differ := ~np.isclose(ours, theirs, 1e-8, 1e-6, equal_nan=True)).any():
                i = differ.argmax()
                raise CodeMismatch(
                    f"life does not reproduce the saved {what} ({ours[i]:.9g} for "
                    f"{theirs[i]:.9g}), so it is not the function that the model was built from"
                )


class _Snapshot:
    """A function as it was when the model was built, though its globals may change later."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._kept: bytes | Callable[..., object] = function
        with suppress(Exception):  # Whatever cannot be copied is used as it is.
            copy = cloudpickle.dumps(function)
            pickle.loads(copy)
            self._kept = copy

    def function(self) -> Callable[..., object]:
        return pickle.loads(self._kept) if isinstance(self._kept, bytes) else self._kept


def restored(setting: CustomArguments, saved_function: SavedFunction) -> Core:
    """A saved model with the code that was given for it, which must be the right one."""
    assert saved_function.code is not None
    try:
        structure = CustomStructure(setting, saved_function.code)
        structure.verify(saved_function.content)
    except CodeMismatch:
        raise
    except (TypeError, ValueError, KeyError, AttributeError, FitError) as error:
        raise CodeMismatch(f"life does not fit the saved model: {error}") from error
    return structure.core
