"""The verbs of every parametric model: fit, sample and simulate."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesalt.arguments import Array, Seed, numbers, recorded_seed, whole
from bayesalt.censoring import TypeI, levels_of
from bayesalt.data.lifedata import LifeData, last_seen
from bayesalt.errors import DataError, FitError, listing, unknown, warn
from bayesalt.families import Family
from bayesalt.inference.maximum import Maximum, Space, find_maximum
from bayesalt.inference.mode import posterior_mode
from bayesalt.inference.nuts import Settings, Target, sample_chains
from bayesalt.inference.point import MAP, MLE, Given
from bayesalt.inference.posterior import Posterior, PriorDraws
from bayesalt.inference.quantity import Quantity
from bayesalt.kernels.tables import FREE_LAMBDA, LAMBDA_IS_SIGMA, Spec
from bayesalt.likelihood import Likelihood, Rows
from bayesalt.models import prior_setup
from bayesalt.models.base import Model
from bayesalt.models.conditions import NO_TIMES, Conditions, segment_table
from bayesalt.models.life import Life
from bayesalt.models.simulation import Simulator
from bayesalt.models.stresses import Parameter
from bayesalt.priors import stated_only

_BARELY_NARROWED = 0.6  # A posterior this wide, against its default prior, is mostly that prior.


class ParametricModel(Model):
    """A family, a design and a rule, fed into the one censored likelihood.

    A subclass sets the attributes below and calls `_finish`.
    """

    _family: Family
    _spec: Spec
    _columns: Sequence[str]
    """The data's columns that the model uses."""
    _parameters: Sequence[Parameter]
    """What is reported. It determines theta."""
    _familiar: Sequence[Parameter] = ()
    _anchors: Sequence[Parameter]
    """For each entry of theta, the quantity that carries its default prior."""
    _keeps_family = True
    """Whether life at any constant stress has the family's own distribution."""
    _shears = True
    _loo_caveats: Sequence[str] = ()

    def _finish(self, group: Array, example_rows: Array, priors: Any) -> None:
        """``group`` is each data row's test condition, and ``example_rows`` a row of each."""
        self._example_rows, self._given_priors = example_rows, priors
        self._set_rows(group)
        self._layout = np.array(self._spec, dtype=float)
        self._likelihood = self._likelihood_of(self._rows)
        if priors is not None:
            _ = self._coordinates  # A mistake in the priors should show now.

    # What a subclass defines.

    @abstractmethod
    def _design(self, values: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The offset, and the design of the location beside that of log sigma."""

    @abstractmethod
    def _conditions(self, at: Any) -> Conditions:
        """The user's ``at``, checked."""

    @abstractmethod
    def _starts(self, rows: Rows) -> Iterator[Array]:
        """Starting values, the best first."""

    @abstractmethod
    def _space(self, rows: Rows) -> Space: ...

    @abstractmethod
    def _require_estimable(self, rows: Rows, likelihood: Likelihood) -> None:
        """Raise `FitError` if it is plain without a search that no MLE exists."""

    @abstractmethod
    def _gap(self) -> str | None:
        """What the failures leave undetermined, if anything."""

    def _adjustment(self, chosen: Sequence[Parameter]) -> Callable[[list[Any]], list[Any]] | None:
        """See `Coordinates.adjust`."""
        return None

    def _links(self, thetas: Array, parameters: Sequence[Parameter]) -> Array:
        """The parameters' values, or the logs of the positive ones."""
        return thetas @ np.array([one.row for one in parameters]).T + [p.shift for p in parameters]

    def _unlink(self, links: Array) -> Array:
        """Thetas from the links of `_parameters`."""
        shifted = links - [one.shift for one in self._parameters]
        return np.linalg.solve([one.row for one in self._parameters], shifted.T).T.copy()

    # Pieces that the results use.

    @cached_property
    def _coordinates(self) -> Any:
        return prior_setup.coordinates(self, self._given_priors)

    @property
    def _life(self) -> Life:
        return Life(self)

    def _simulator(self, censoring: Any) -> Simulator:
        return Simulator(self, censoring)

    def _segments(
        self, at: Conditions, times: Array | list[Array] = NO_TIMES, **options: bool
    ) -> tuple[Array, Array]:
        each = times if isinstance(times, list) else [times] * len(at.schedules)
        return segment_table(at, self._design, each, **options)

    def _likelihood_of(self, rows: Rows) -> Likelihood:
        bounds = np.column_stack([rows.lower, rows.upper, rows.entry])
        parts = [bounds[part] for part in levels_of(rows)] if self._tested.schedules else []
        segments, paths = self._segments(self._tested, [part[part < np.inf] for part in parts])
        table = np.column_stack([bounds, paths[rows.group]])
        return Likelihood(self._layout, segments, table, rows.weight)

    def _lambda(self, theta: Array) -> float:
        """Lambda in the middle of the tested stresses; 0 in a family that has none."""
        if self._spec.shape == LAMBDA_IS_SIGMA:
            return float(np.exp(theta[self._spec.locations]))
        return float(theta[-1]) if self._spec.shape == FREE_LAMBDA else 0.0

    def _typical_log_time(self) -> float:
        """The mean log of the times observed, on which the default priors are centred."""
        # Summed in sorted order, so that rearranging the rows changes not even the last bit.
        times, which = np.unique(last_seen(self.data), return_inverse=True)
        counts = np.bincount(which, self.data.count)[times > 0]
        return float(counts @ np.log(times[times > 0]) / max(counts.sum(), 1))

    @staticmethod
    def _first_failure(rows: Rows) -> float:
        return float(rows.upper.min() if rows.failed.any() else rows.lower.max())

    def _parameter_quantity(self, familiar: bool = False) -> Quantity:
        chosen = [*self._parameters, *(self._familiar if familiar else ())]
        positive = np.array([one.positive for one in chosen])
        thresholds = np.array([one.slot == len(self._anchors) - 1 for one in chosen])
        return Quantity(
            pd.Index([one.name for one in chosen]),
            lambda thetas: self._links(thetas, chosen),
            lambda links: np.where(positive, np.exp(np.where(positive, links, 0)), links),
            irregular=thresholds if self._spec.threshold else None,
        )

    def _theta_of(self, params: Any) -> Array:
        """Theta from parameters in the user's units."""
        if not isinstance(params, Mapping | pd.Series):
            raise DataError("params must be a dict by parameter name, or a fit's params")
        given, names = dict(params.items()), [one.name for one in self._parameters]
        for name in given.keys() - names:
            raise unknown("parameter", name, names)
        if missing := [name for name in names if name not in given]:
            raise DataError(f"params has no value for {listing(missing)}")
        links = numbers("params", [given[name] for name in names])
        for i, one in enumerate(self._parameters):
            if one.positive and links[i] <= 0:
                raise DataError(f"{one.name} must be positive, not {links[i]:g}")
            links[i] = np.log(links[i]) if one.positive else links[i]
        theta = self._unlink(links[None])[0]
        if self._spec.threshold and theta[-1] < 0:
            raise DataError("the threshold must not be negative")
        return theta

    def _maximum(self, rows: Rows, start: Array | None = None) -> Maximum:
        """The MLE. A refit gives a ``start``, and is spared the search for plateaus."""
        likelihood = self._likelihood if rows is self._rows else self._likelihood_of(rows)
        if not rows.failed.any():
            raise FitError("no MLE exists with no failures: sample() gives a lower bound on life")
        self._require_estimable(rows, likelihood)
        starts = (
            one for part in ([] if start is None else [start], self._starts(rows)) for one in part
        )
        return find_maximum(likelihood, starts, self._space(rows), probe=start is None)

    def _build_pymc(self) -> Any:
        from bayesalt.graph.builder import build

        start = self._coordinates.locate(next(self._starts(self._rows)))
        return build(self._coordinates, self._likelihood, self._parameters, self._links, start)

    # The public verbs.

    @property
    def priors(self) -> pd.DataFrame:
        """Each prior in force, with its 5%, 50% and 95% points."""
        lines, levels = {}, np.array([0.05, 0.5, 0.95])
        for prior in self._coordinates.priors:
            points = prior.quantile(levels) if prior.proper else np.nan * levels
            source = "default" if prior.default and self._given_priors != "flat" else "given"
            lines[prior.name] = [str(prior), *points, source]
        return pd.DataFrame.from_dict(
            lines, "index", columns=["prior", "5%", "50%", "95%", "source"]
        )

    def _prior_arguments(self) -> dict[str, Any]:
        return {"priors": stated_only(self._given_priors)}

    def with_priors(self, priors: Any) -> Self:
        """The same model with these priors in place of any given before. None: the defaults."""
        return self._rebuilt(self.data, priors=priors)

    def loglik(self, params: Any) -> float:
        """The log-likelihood at parameters given by name."""
        return self._likelihood(self._theta_of(params))[0]

    def given(self, params: Any) -> Given:
        """The model at known parameters, answering the same questions as a fit."""
        theta = self._theta_of(params)
        return Given(self, theta, np.zeros((theta.size, theta.size)), ())

    def mle(self) -> MLE:
        """The maximum-likelihood fit: the mode of the posterior under flat priors.

        Raises
        ------
        FitError
            If no finite maximum exists, or the search does not converge.
        """
        theta, _, cov, notes = self._maximum(self._rows)
        notes = (*notes, *self._extension_notes())
        warn(notes)
        return MLE(self, theta, cov, notes)

    def map(self) -> MAP:
        """The posterior's mode, with no Jacobian, as ``pm.find_MAP`` defines it."""
        if self._given_priors == "flat":
            self._maximum(self._rows)
        theta, cov, notes = posterior_mode(
            self._likelihood, self._coordinates, self._starts(self._rows)
        )
        notes = [*notes, *self._gap_notes(), *self._extension_notes()]
        warn(notes)
        return MAP(self, theta, cov, notes)

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 500,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        random_seed: Seed = None,
        progressbar: bool | None = None,
    ) -> Posterior:
        """Sample the posterior by NUTS, through nutpie. No MLE need exist.

        With no ``target_accept``, a run that fails a diagnostic is repeated with smaller steps, at
        most twice. The progress bar shows by default on a terminal and in a notebook.
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        seed, coordinates = recorded_seed(random_seed), self._coordinates
        theta = (
            self._flat_start() if self._given_priors == "flat" else next(self._starts(self._rows))
        )
        target = Target(self._likelihood, coordinates, prior_setup.shear(self, theta))
        target.find_mode(coordinates.inside(coordinates.locate(theta)))
        x, stats = sample_chains(target, settings, np.random.default_rng(seed))
        posterior = Posterior(self, x, stats)
        notes = self._gap_notes() or self._width_notes(posterior._x)
        notes = [*posterior._diagnostics.warnings(), *notes, *self._extension_notes()]
        posterior.warnings += notes
        posterior.random_seed = seed
        warn(notes)
        return posterior

    def _flat_start(self) -> Array:
        """The MLE, provided that flat priors can be trusted to give a proper posterior."""
        if self._space(self._rows).fragile:
            raise FitError(
                "flat priors give this model an improper posterior, since its likelihood levels "
                "off instead of vanishing: use proper priors, such as the defaults"
            )
        found = self._maximum(self._rows)
        if found.warnings or self.data.failures <= found.theta.size - bool(self._spec.threshold):
            raise FitError("too few failures for a proper posterior under flat priors")
        return found.theta

    def _gap_notes(self) -> list[str]:
        gap = self._gap()
        advice = "the prior carries the answer. Use priors that you can defend, and vary them."
        return [f"{gap}: {advice}"] if gap else []

    def _width_notes(self, x: Array) -> list[str]:
        names = [
            prior.name
            for prior, width in zip(self._coordinates.priors, x.std(axis=0))
            if prior.default and prior.bell and prior.name != "lambda"
            if abs(prior.scale) * width > _BARELY_NARROWED * prior.bell.sd
        ]
        text = (
            f"The data say little about {listing(names)}: there the default prior carries the "
            "answer."
        )
        return [text] if names else []

    def sample_prior(self, draws: int = 4000, *, random_seed: Seed = None) -> PriorDraws:
        """Independent draws from the priors, to see what they imply for life before fitting."""
        priors, seed = self._coordinates.priors, recorded_seed(random_seed)
        if not all(prior.proper for prior in priors):
            raise FitError("flat priors are improper, and cannot be sampled")
        uniform = np.random.default_rng(seed).random((len(priors), whole("draws", draws, 2)))
        x = [prior.link(prior.quantile(u)) / prior.scale for prior, u in zip(priors, uniform)]
        result = PriorDraws(self, np.column_stack(x)[None])
        result.random_seed = seed
        return result

    def simulate(self, params: Any, censoring: Any = None, *, random_seed: Seed = None) -> LifeData:
        """A simulated test with this model's units, stresses and entry times.

        Parameters
        ----------
        params
            Every parameter by name, in the user's units: a dict, or a fit's ``params``.
        censoring
            `TypeI`, `TypeII`, `Progressive`, `Inspection` or `AsObserved`, or a dict of them by
            level. By default every unit runs until it fails.
        """
        simulator = Simulator(self, TypeI() if censoring is None else censoring)
        return simulator.data(
            self._theta_of(params), np.random.default_rng(recorded_seed(random_seed))
        )
