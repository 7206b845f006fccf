"""The interface between a model and all that follows it.

A model is a thin public object around an `Engine`. Fits, checks, plots and output see only the
engine. One with a life distribution is a `LifeEngine`, which computes in a vector theta of its own
choosing; ``thetas`` always has a line for each such vector.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, FitError, warn
from bayesalt.fits.assumptions.examination import Examination
from bayesalt.fits.assumptions.findings import Examinations
from bayesalt.fits.assumptions.regression import Regression
from bayesalt.fits.identification import Design, is_doubtful
from bayesalt.fits.parameters import Parameters
from bayesalt.fits.structure import CauseSet, Latent
from bayesalt.parts.conditions import At, Conditions, parse
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.families import Family
from bayesalt.parts.paths import Paths
from bayesalt.parts.plausibility import far_notes
from bayesalt.parts.priors import Prior
from bayesalt.parts.rows import Rows
from bayesalt.solvers.diagnostics import Diagnostics
from bayesalt.solvers.maximum import Maximum, Space, find_maximum
from bayesalt.solvers.modes import sample_parts
from bayesalt.solvers.nuts import Settings, Target
from bayesalt.solvers.quantity import Link

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure

type Variables = Mapping[str, tuple[tuple[str, ...], Array]]
"""By name: the dimensions after the draws', and the values with a line for each draw."""

DEEPEST = 700.0  # The largest cumulative hazard whose survival a float can hold.


class OwnFigure(NamedTuple):
    """A plot that only one kind of model has.

    ``caption`` says how to read it. ``draw`` takes the fit and then the plot's own arguments.
    ``in_report`` gives those for a fit's ``method``, use stress and ``prob``; or None to leave the
    plot out.
    """

    title: str
    caption: str
    draw: Callable[..., "Figure"]
    in_report: Callable[[str, At, float], Mapping[str, object] | None]


class Engine(ABC):
    """What every model tells of itself, whether or not it has a life distribution."""

    tag: ClassVar[str]
    """The model's name in saved fits."""
    test: Experiment
    title: str
    reaches_use = True
    """Whether life can be asked for at a stress that was not tested."""
    crowded = False
    """Whether the levels' curves lie so close that each needs a panel of its own."""

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """The structure, as lines to show."""

    @abstractmethod
    def arguments(self) -> dict[str, object]:
        """The model's keywords, other than the data."""

    @abstractmethod
    def saved_arguments(self) -> dict[str, object]:
        """The same with the defaults written out, which later releases are then free to change."""

    @abstractmethod
    def prior_table(self) -> pd.DataFrame:
        """The priors in force, described in the column ``prior``."""

    @abstractmethod
    def build_pymc(self) -> "pm.Model":
        """A new ``pm.Model`` with the same priors and likelihood."""

    def conditions(self, at: At) -> Conditions:
        """The user's ``at``, checked. With none, a step-stress test's own schedules."""
        own = at is None and self.test.tested.schedules
        if own:
            return self.test.by_level.tested
        where = parse(at, self.test.stresses, self.test.nested)
        warn([] if where is at else far_notes(self.test, where))
        return where

    def default_use(self) -> At:
        """The use condition that comes with the data, if any."""
        return self.test.use()

    def use_for(self, at: At, *needs: object) -> At:
        """The user's ``at``; or the data's, if they left it out and yet ask about life in use."""
        if at is not None or all(one is None for one in needs):
            return at
        return self.conditions(self.default_use())

    def regressions(self) -> Mapping[str, Regression] | str:
        """Itself as its assumptions are tested, under "" or by failure mode; or why not."""
        return "this model has no life-stress relation"

    @cached_property
    def examinations(self) -> Examinations:
        found = self.regressions()
        return found if isinstance(found, str) else {k: Examination(v) for k, v in found.items()}

    def rivals(self) -> Iterator[tuple[str, dict[str, object]]]:
        """Other models that might be as plausible: what each changes, and its `arguments`."""
        return iter(())

    def figures(self) -> Mapping[str, OwnFigure]:
        """The plots that only this kind of model has, by name."""
        return {}


class Likelihood(Protocol):
    """The log-likelihood of some rows."""

    def __call__(self, theta: Array, /) -> tuple[float, Array]:
        """The total, and its gradient."""

    def pointwise(self, thetas: Array, part: slice = ..., /) -> Array:
        """That of one unit of each row, or of a part of the rows, with a line for each theta."""


class NoPriorDraws(FitError):
    """The priors cannot be drawn from, as when one is improper."""


class Limited(NamedTuple):
    """Draws of a quantity, and the bounds that its prior sets; infinite where it sets none."""

    values: Array
    low: float
    high: float


class PriorSet(ABC):
    """A model's priors, as a density of coordinates x that determine theta."""

    flat: bool
    replaces_defaults = False
    """Whether the model has default priors, and some of these are others."""
    coords: Mapping[str, Array] = {}
    """The labels along any dimensions that the variables have."""

    @abstractmethod
    def thetas(self, x: Array) -> Array:
        """Theta for each line of x."""

    @abstractmethod
    def variables(self, x: Array) -> Variables:
        """The parameters, and whatever else has a prior, in the user's units."""

    @abstractmethod
    def locate(self, draws: xr.Dataset) -> Array:
        """The inverse of `variables`, with a line for each draw."""

    @abstractmethod
    def log_densities(self, x: Array) -> Variables:
        """Each prior's log density, in the user's units."""

    def log_prior(self, x: Array, of_logs: bool = False) -> Array:
        """The total: for the positive quantities' values, or else for their logs."""
        total = np.sum(
            [one.reshape(len(x), -1).sum(axis=1) for _, one in self.log_densities(x).values()], 0
        )
        return total + self.log_jacobian(x) if of_logs else total

    @abstractmethod
    def log_jacobian(self, x: Array) -> Array:
        """The sum of the logs of the positive quantities that have priors."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws of x. It may raise `NoPriorDraws`."""

    @abstractmethod
    def mode(self) -> tuple[Array, Array, list[str]]:
        """Theta at the posterior's mode, its covariance, and warnings."""

    @abstractmethod
    def targets(self) -> Sequence[Target]:
        """The posterior of x, ready for the sampler, in one part for each mode that it may have."""

    def sample(
        self, settings: Settings, rng: np.random.Generator, reported: Link
    ) -> tuple[Array, xr.Dataset, Diagnostics]:
        """x by chain and draw, the sampler's statistics, and the diagnostics."""
        return sample_parts(self.targets(), settings, rng, reported)

    def carried(self, x: Array, names: Sequence[str] | None, weight: float) -> dict[str, Prior]:
        """Priors for another test that copy these posterior draws."""
        raise FitError(
            "only a built-in model's posterior can be carried over, since only its parameters have "
            "a known meaning. Write the next model's prior from the draws, as with pm.MvNormal"
        )

    def limits(self, x: Array) -> Mapping[str, Limited]:
        """What the priors confine between bounds of their own, by name."""
        return {}

    @abstractmethod
    def cautions(self, x: Array) -> list[str]:
        """Reasons, other than the sampler's diagnostics, to distrust these posterior draws."""


class Curves(NamedTuple):
    """ln S, ln F and the log hazard, each with a line for each theta."""

    log_s: Array
    log_f: Array
    log_h: Array


class Course(ABC):
    """Life along some `Paths`.

    ``which`` gives each point its condition. ``times`` and ``log_survivals`` have a column for
    each point, and either one line or a line for each theta.
    """

    @abstractmethod
    def curves(self, thetas: Array, which: Array, times: Array) -> Curves: ...

    @abstractmethod
    def log_lives(self, thetas: Array, which: Array, entries: Array, log_survivals: Array) -> Array:
        """The log of the time at which survival since entry falls to each value."""

    def log_means(self, thetas: Array) -> Array | None:
        """Each condition's log mean life, if it has a closed form. Otherwise it is integrated."""
        return None

    def depth(self, thetas: Array) -> float:
        """The cumulative hazard up to which survival is computed accurately."""
        return DEEPEST

    def audit(self, thetas: Array, links: Array, times: Array | None) -> None:  # noqa: B027
        """Raise or warn if answers about to be reported, at these times if any, are not sound."""


class Paper(NamedTuple):
    """A probability scale on which life at a constant stress is straight, or nearly so."""

    family: Family
    lam: float


@dataclass(frozen=True)
class Outline:
    """Stands in a saved fit for an argument that is code, which is never saved.

    ``content`` is plain data, with which the model can show its estimates without the code, and
    check the ``code`` that is given on loading.
    """

    content: Mapping[str, Any]
    code: Callable[..., object] | None = None


class CodeMismatch(DataError):
    """The code that was given on loading is not the code of the saved model."""


class LifeEngine(Engine):
    """A model with a life distribution at each stress."""

    parameters: Parameters
    distribution: str
    """The life distribution's name, for legends."""
    cycles: bool
    """Whether `along` takes a duty cycle as one period that repeats, not written out."""
    complete = True
    """False for a saved model whose code is missing, which knows only its parameters."""
    loo_caveats: tuple[str, ...] = ()

    @property
    def latent(self) -> Latent | None:
        """The effects that follow the parameters in theta, if there are any."""
        return None

    @property
    def causes(self) -> CauseSet | None:
        """The causes of failure, if the model tells them apart."""
        return None

    @property
    def spreads(self) -> Sequence[int]:
        """The entries of theta that are the logs of estimated spreads, which may be 0."""
        return ()

    @property
    @abstractmethod
    def prior(self) -> PriorSet: ...

    @abstractmethod
    def likelihood_of(self, rows: Rows) -> Likelihood:
        """For the test's own sorted rows, or simulated ones."""

    @abstractmethod
    def along(self, paths: Paths) -> Course: ...

    @abstractmethod
    def paper(self, theta: Array) -> Paper: ...

    @abstractmethod
    def starts(self, rows: Rows) -> Iterator[Array]:
        """Starting values for the MLE, the best first."""

    @abstractmethod
    def space(self, rows: Rows) -> Space: ...

    def require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        """Raise `FitError` if it is plain without a search that no MLE exists."""

    def threshold(self, theta: Array) -> float | None:
        """The time before which no unit fails, if that is a parameter with no Wald interval."""
        return None

    def comparable(self, other: "LifeEngine") -> bool:
        """Whether `obstacle` can tell, from the two structures alone, how the models nest."""
        return False

    def obstacle(self, bigger: "LifeEngine") -> str | None:
        """Why this model is not a special case of a `comparable` one, if it is not."""
        raise NotImplementedError

    def outlines(self, thetas: Array, priors: bool) -> dict[str, Outline]:
        """What to save in place of any arguments that are code, for a fit that lies at ``thetas``.

        ``priors`` says whether that fit rests on the priors.
        """
        return {}

    # What follows from the above.

    @cached_property
    def likelihood(self) -> Likelihood:
        return self.likelihood_of(self.test.rows)

    def log_likelihood(self, theta: Array) -> float:
        """The total, for reporting."""
        return self.likelihood(theta)[0]

    def maximum(self, rows: Rows | None = None, start: Array | None = None) -> Maximum:
        """The MLE. A refit gives its rows and a ``start``, and is not probed for plateaus."""
        likelihood = self.likelihood if rows is None else self.likelihood_of(rows)
        rows = self.test.rows if rows is None else rows
        if not rows.failed.any():
            raise FitError("no MLE exists with no failures: sample() gives a lower bound on life")
        self.require_estimable(rows, likelihood)
        starts = (
            one for part in ([] if start is None else [start], self.starts(rows)) for one in part
        )
        if rows is not self.test.rows:
            return find_maximum(likelihood, starts, self.space(rows), probe=start is None)
        try:
            found = find_maximum(likelihood, starts, self.space(rows), probe=start is None)
        except FitError:
            self._require_identified(next(self.starts(rows)))
            raise
        if is_doubtful(found):
            self._require_identified(found.theta)
        return found

    def _require_identified(self, theta: Array) -> None:
        test = self.test.by_level
        curves = self.along(test.paths(test.rows)).curves
        Design(test, curves, self.space(test.rows)).require_identified(theta)
