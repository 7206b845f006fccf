"""The engine of a model that the user wrote: it computes in PyTensor."""

import pickle
import uuid
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, FitError, TailWarning, collected, listing, warn
from bayesalt.fits.assumptions.regression import Regression
from bayesalt.fits.interface import CodeMismatch, Course, Outline, Paper
from bayesalt.graph.observed import observe
from bayesalt.kernels.tables import EXPOSURE
from bayesalt.models.custom.common import Setting, SettingEngine
from bayesalt.models.custom.courses import FamilyCourse, GeneralCourse
from bayesalt.models.custom.likelihood import TracedLikelihood
from bayesalt.models.custom.parameters import TracedParameters
from bayesalt.models.custom.prior_set import TracedPriors
from bayesalt.models.custom.priors import Declared
from bayesalt.models.custom.program import Program
from bayesalt.models.custom.search import Search
from bayesalt.models.custom.template import Template
from bayesalt.models.custom.tracing import trace
from bayesalt.models.custom.variants import tangent
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.families import FAMILIES
from bayesalt.parts.paths import Paths, paths_of
from bayesalt.parts.priors import prior_table
from bayesalt.parts.rows import Rows
from bayesalt.solvers.maximum import Maximum, Space

_KEPT_BY_A_WORKER = 4
_MU, _SIGMA, _LAMBDA = range(3)


class _Working:
    """All that is traced and compiled for one model. It is never pickled."""

    def __init__(self, setting: Setting, life: Callable[..., object]) -> None:
        self._test = setting.test
        rule = setting.rule if setting.test.tested.schedules else None
        self.program = Program(trace(setting, life), rule)
        self.parameters = TracedParameters(self.program)
        self.declared = Declared(self.program, self.parameters, setting.priors == "flat")

    @cached_property
    def search(self) -> Search:
        return Search(self.program, self.parameters, self.declared, self._test)


# A worker is sent the same model with every batch of refits, and should compile it only once.
_RECEIVED: OrderedDict[str, _Working] = OrderedDict()


class CustomEngine(SettingEngine):
    """The engine of `Custom`."""

    def __init__(self, setting: Setting, life: Callable[..., object]) -> None:
        super().__init__(setting)
        self._life, self._token = _Snapshot(life), uuid.uuid4().hex
        self.__dict__["_working"] = _Working(setting, life)
        self.distribution = self._template.name
        name = getattr(getattr(life, "func", life), "__name__", "<lambda>")
        self.title = f"{'your own model' if name == '<lambda>' else name}, {self.distribution}"
        self.conditions(self.test.tested)

    @cached_property
    def _working(self) -> _Working:
        if self._token not in _RECEIVED:
            _RECEIVED[self._token] = _Working(self.setting, self._life.function())
            while len(_RECEIVED) > _KEPT_BY_A_WORKER:
                _RECEIVED.popitem(last=False)
        return _RECEIVED[self._token]

    def __getstate__(self) -> dict[str, object]:
        return {k: v for k, v in self.__dict__.items() if k not in ("_working", "prior")}

    @property
    def _template(self) -> Template:
        return self._working.program.template

    @property
    def parameters(self) -> TracedParameters:  # type: ignore[override]
        return self._working.parameters

    # The description.

    def arguments(self) -> dict[str, object]:
        return {
            "life": self._life.function(),
            **self.setting.keywords,
            "priors": self.setting.priors,
        }

    def saved_arguments(self) -> dict[str, object]:
        stated = self._working.program.trace.stated
        return {**self.setting.keywords, "priors": dict(stated) or self.setting.priors}

    def prior_table(self) -> pd.DataFrame:
        return prior_table(self._working.declared.lines)

    def build_pymc(self) -> pm.Model:
        """From a new run of the function, so that a change to it cannot reach the fits."""
        run = trace(self.setting, self._life.function())
        template, rule = Template(run), self._working.program.rule
        with run.model:
            direct = template.draws if template.is_plain else None
            observe(
                run.layout,
                template.parents,
                lambda given, joins: template.course(given, joins, rule),
                direct,
            )
        return run.model

    def _fingerprint(self, thetas: Array) -> Array:
        """The log-likelihood and the log prior at each theta."""
        log_likelihoods = [self.likelihood(theta)[0] for theta in thetas]
        return np.array([log_likelihoods, self.prior.log_prior(thetas)])

    def outlines(self, thetas: Array, priors: bool) -> dict[str, Outline]:
        parameters = self.parameters
        # At a maximum, a small change to the function would hardly show in the log-likelihood.
        thetas = np.vstack(
            [
                thetas,
                thetas[0] + 1e-3 * (np.abs(thetas[0]) + 1e-6) * np.cos(np.arange(parameters.size)),
            ]
        )
        content = {
            "stresses": self.test.stresses,
            "title": self.title,
            "distribution": self.distribution,
            "variables": parameters.variables,
            "coords": parameters.coords,
            "support": parameters.support,
            "size": parameters.size,
            "priors": self._working.declared.lines,
            "names": parameters.names,
            "points": parameters.quantity().values(thetas),
            "fingerprint": self._fingerprint(thetas)[: 1 + priors],
        }
        return {"life": Outline(content)}

    def verify(self, saved: Mapping[str, Any]) -> None:
        """Refuse a function that is not the one of a saved model."""
        parameters = self.parameters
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

    # Life.

    def conditions(self, at: At) -> Conditions:
        where, template = super().conditions(at), self._template
        if not where.schedules or self.setting.rule != EXPOSURE:
            return where
        if template.family is None:
            raise DataError(
                "cumulative exposure needs the scale of life, which only a ba.Lifetime shows. "
                f"Return one in place of {template.name}, or give rule='failure_rate'"
            )
        levels = (pair for one in where.schedules for pair in one.levels.items())
        moving = {name for name, values in levels if len(set(values)) > 1}
        if names := [*template.stresses_of(_LAMBDA), *moving & {*template.stresses_of(_SIGMA)}]:
            raise DataError(
                f"cumulative exposure needs a shape that does not depend on {names[0]}: give "
                "rule='failure_rate'"
            )
        return where

    @cached_property
    def _lambda_varies(self) -> bool:
        return bool(self._template.family and self._template.stresses_of(_LAMBDA))

    def along(self, paths: Paths) -> Course:
        shared, family = (
            (self._working.program, self.parameters, self.test, paths),
            self._template.family,
        )
        if family is None or self._lambda_varies:
            return GeneralCourse(*shared)
        return FamilyCourse(*shared, family, self.setting.rule if not paths.constant else EXPOSURE)

    def paper(self, theta: Array) -> Paper:
        """Weibull paper, unless the distribution has one of its own."""
        family, program = self._template.family, self._working.program
        if family is None:
            return Paper(
                FAMILIES["lognormal" if self.distribution == "LogNormal" else "weibull"], 0.0
            )
        stresses = program.stresses(paths_of(self.test.tested), self.test.relations)
        return Paper(
            family, float(np.median(program.located(np.array(theta, ndmin=2), *stresses)[_LAMBDA]))
        )

    def regressions(self) -> Mapping[str, Regression] | str:
        rule = self.setting.rule if self.test.tested.schedules else EXPOSURE
        try:
            with collected():
                found = tangent(self, self._template.family, rule)
        except FitError as error:
            return f"the tests need an MLE, and {str(error).partition(': ')[0]}"
        return found if isinstance(found, str) else {"": found}

    # The fits.

    @cached_property
    def prior(self) -> TracedPriors:
        working, flat = self._working, self.setting.priors == "flat"
        shared = working.program.trace, working.parameters, working.declared
        return TracedPriors(*shared, lambda: working.search, self.maximum, flat)

    @property
    def likelihood(self) -> TracedLikelihood:
        return self._working.search.likelihood

    def likelihood_of(self, rows: Rows) -> TracedLikelihood:
        return TracedLikelihood(self._working.program, self.test, rows)

    def log_likelihood(self, theta: Array) -> float:
        value, search = self.likelihood(theta)[0], self._working.search
        if not np.isfinite(value):
            search.audit(theta)
            warn(search.tail_notes(theta), TailWarning)
        return value

    def starts(self, rows: Rows) -> Iterator[Array]:
        points = [peak.x for peak in self._working.search.peaks]
        yield from sorted(points, key=lambda theta: -self.likelihood(theta)[0])

    def space(self, rows: Rows) -> Space:
        return self._working.search.space

    def maximum(self, rows: Rows | None = None, start: Array | None = None) -> Maximum:
        self._working.program.trace.require_no_hierarchy(
            "and with that dropped, a hierarchy would not be the same model"
        )
        search = self._working.search
        if start is not None:
            return super().maximum(rows, search.near_peak(start))
        try:
            top = super().maximum(rows)
        except FitError as error:
            if self.test.rows.failed.any() and (why := search.lost(search.peaks[0].x)):
                raise FitError(f"the MLE was not found, because of {why}") from error
            raise
        notes = [*top.warnings, *search.tail_notes(top.theta)]
        if stuck := [name for name, one in zip(search.space.names, top.cov.diagonal()) if not one]:
            notes.append(
                f"The MLE of {listing(stuck)} lies on the edge of its prior's support, which mle() "
                "keeps, and the intervals treat it as known: widen that prior, or use sample()."
            )
        if evidence := self._working.declared.evidence:
            notes.append(
                f"The MLE leaves out {listing(evidence)}, which counts as part of the prior."
            )
        return top._replace(warnings=tuple(notes))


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


def restored(setting: Setting, outline: Outline) -> CustomEngine:
    """A saved model with the code that was given for it, which must be the right one."""
    assert outline.code is not None
    try:
        engine = CustomEngine(setting, outline.code)
        engine.verify(outline.content)
    except CodeMismatch:
        raise
    except (TypeError, ValueError, KeyError, AttributeError) as error:
        raise CodeMismatch(f"life does not fit the saved model: {error}") from error
    return engine
