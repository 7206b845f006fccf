"""What fits of a parametric model have beyond any fit: parameters, lots, modes and draws."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.common.docstrings import documented
from bayesalt.core.optional import FailureModes, Part, RandomEffects
from bayesalt.core.quantities import Question
from bayesalt.errors import DataError, FitError
from bayesalt.fits.derating import Derating
from bayesalt.fits.draws import Draws
from bayesalt.fits.estimate import Estimate
from bayesalt.fits.questions import question_named
from bayesalt.fits.result import Result, estimate_of
from bayesalt.parts.conditions import At

_DRAWN = 500


class Fit[M](Result[M], ABC):
    """A fit of a model that has a life distribution."""

    @cached_property
    def params(self) -> pd.Series:
        """The parameters' estimates by name, in the user's units."""
        quantity = self._core.parameters.quantity()
        return pd.Series(self._estimate.point(quantity), quantity.index, name="estimate")

    @cached_property
    def se(self) -> pd.Series:
        """The parameters' standard errors by name; for a posterior, standard deviations."""
        errors = self._estimate.parameter_errors(derived=False)
        index = self._core.parameters.quantity().index
        return pd.Series(errors, index, name=self._estimate.spread, copy=False)

    @documented
    def lot_effects(self, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Each lot's effect on log life. Beside a point estimate, it is the likeliest effect.

        Returns
        -------
        DataFrame
            A row for each lot, with ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        $lots
        >>> model.mle().lot_effects()["estimate"].idxmax()
        'C'
        """
        return self._estimate.bounded(self._effects.quantity(), prob, side)

    @documented
    def mode_shares(self, at: At = None, prob: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Each failure mode's share of all eventual failures, at the stress ``at``.

        Returns
        -------
        DataFrame
            A row for each condition and mode, with ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        $modes
        >>> model.mle().mode_shares()["estimate"].round(1).to_dict()
        {'seal': 0.5, 'wear': 0.5}
        """
        return self._ask(self._shares(at), prob, side)

    @documented
    def mode(self, name: str) -> Self:
        """The fit of one failure mode: life if it were the only one.

        Parameters
        ----------
        name : str
            The mode, as the data name it.

        Returns
        -------
        fit
            A fit of the same kind, which answers every question.

        Examples
        --------
        $modes
        >>> model.mle().mode("wear").params.index.tolist()
        ['intercept', 'sigma']
        """
        return self._part(self._modes.part([name], True, self.warnings))

    @documented
    def without(self, *names: str) -> Self:
        """The fit with some failure modes designed out. It rests wholly on their independence.

        Parameters
        ----------
        *names : str
            The modes, as the data name them.

        Returns
        -------
        fit
            A fit of the same kind, which answers every question.

        Examples
        --------
        $modes
        >>> model.mle().without("seal").quantile(0.5)["estimate"].round(-2).item()
        900.0
        """
        return self._part(self._modes.part(names, False, self.warnings))

    @property
    def _effects(self) -> RandomEffects:
        if self._core.effects is None:
            cause, advice = "this model has no lots", "name their column with lots="
            raise FitError(cause, advice, code="not_applicable")
        return self._core.effects

    @property
    def _modes(self) -> FailureModes:
        if self._core.modes is None:
            cause, advice = "this model has no failure modes", "build it with ba.CompetingModes"
            raise FitError(cause, advice, code="not_applicable")
        return self._core.modes

    def _shares(self, at: At = None) -> Question:
        return lambda life: self._modes.shares(at)

    def _part(self, part: Part) -> Self:
        fit = self._restricted(part.model, part.slots, part.warnings)
        fit.random_seed = self.random_seed
        return fit

    @abstractmethod
    def _restricted(self, model: Any, slots: Array, warnings: list[Any]) -> Self:
        """The same fit for a model that has only these entries of theta."""


class SampledFit[M](Fit[M]):
    """A fit that is a set of draws."""

    _estimate: Draws

    @documented
    def draws(self, name: str, *arguments: Any, **keywords: Any) -> xr.DataArray:
        """The draws behind a parameter, or behind the answer to a question.

        Parameters
        ----------
        name : str
            A parameter; a method, such as ``"quantile"``; or ``"b10"`` or ``"median"``, whose
            ``at`` defaults to the data's use condition.
        *arguments, **keywords : object
            The method's own, other than ``prob`` and ``side``.

        Returns
        -------
        DataArray
            By ``chain`` and ``draw``. A question also has ``point``, in the order of the rows of
            its table, and so does a variable with several entries.

        Examples
        --------
        $posterior
        >>> post.draws("quantile", [0.01, 0.1], at=use).shape
        (4, 1000, 2)
        """
        draws, parameters = self._estimate, self._core.parameters
        quantity = parameters.quantity(derived=True)
        if not (arguments or keywords) and name in quantity.index:
            values = quantity.values(draws.thetas)[:, quantity.index.get_loc(name)]
            return xr.DataArray(values.reshape(draws.shape), dims=("chain", "draw"), name=name)
        if not (arguments or keywords) and name in parameters.vectors:
            index = pd.Index(parameters.vectors[name], name="parameter")
            values = quantity.values(draws.thetas)[:, quantity.index.get_indexer(index)]
            return draws.labelled(name, values, index)
        if name == "stress_for" and not keywords.keys() & {"prob", "side"}:
            search = Derating(draws, *arguments, **keywords)
            values, index = search.draws(), search.index
        else:
            quantity = draws.ask(
                question_named(name, self._own_questions(), *arguments, **keywords)
            )
            values, index = quantity.values(draws.thetas), quantity.index
        self._screen()
        return draws.labelled(name, values, index)

    def _own_questions(self) -> dict[str, Callable[..., Question]]:
        found: dict[str, Callable[..., Question]] = {}
        if effects := self._core.effects:
            found["lot_effects"] = lambda: lambda life: effects.quantity()
        return found | ({"mode_shares": self._shares} if self._core.modes else {})


def life_estimate(fit: object, what: str) -> Estimate:
    """The numbers behind a fit, if it has a life distribution, which ``what`` needs."""
    if not isinstance(fit, Result):
        raise DataError(f"{what} takes a fit, such as model.mle(), not a {type(fit).__name__}")
    if not isinstance(fit, Fit):
        figures = fit._core.description.display().figures()
        raise FitError(
            f"{what} needs the fit of a parametric model, and this one assumes no life "
            "distribution",
            "see " + ", ".join(f"plots.{name}" for name in ("survival", *figures)),
            code="not_applicable",
        )
    return estimate_of(fit)


def for_drawing[F: Result](fit: F) -> F:
    """The fit with fewer draws, where each answer is an integral and a curve would take long."""
    draws = getattr(fit, "_estimate", None)
    if not (isinstance(draws, Draws) and draws.core.effects):
        return fit
    fit._screen()
    fewer = np.ascontiguousarray(draws.thetas[:: -(-len(draws.thetas) // _DRAWN)])
    light, estimate = copy(fit), None if draws.best is draws.thetas else draws.best[0]
    light._estimate = Draws(draws.core, fewer[None], estimate=estimate)
    return light
