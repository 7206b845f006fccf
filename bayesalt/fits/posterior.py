"""Draws from the posterior, or from the prior, of a parametric model."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array, Seed, recorded_seed
from bayesalt.errors import DataError, FitError, warn
from bayesalt.fits.bayesian import Bayesian, Chains, Refittable, draws_dataset, under
from bayesalt.fits.estimates import Draws
from bayesalt.fits.fit import SampledFit
from bayesalt.fits.interface import DEEPEST, LifeEngine, Limited, NoPriorDraws, Variables
from bayesalt.fits.loo import Loo, leave_one_out
from bayesalt.fits.observed import observed_groups, predicted_times
from bayesalt.fits.parameters import Support
from bayesalt.fits.result import Stored
from bayesalt.fits.sensitivity import Summary, Targets
from bayesalt.fits.wald import Profiled
from bayesalt.parts.conditions import At
from bayesalt.parts.priors import Prior
from bayesalt.solvers.diagnostics import Diagnostics, diagnose_with
from bayesalt.solvers.quantity import Link, Quantity

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

_UNASKED = 10_000_000  # The most draws-by-units numbers that `idata` holds without being asked.
_ASKED = 1_000_000_000


def reported(engine: LifeEngine) -> Link:
    """The links of the rows of a summary, as a function of the priors' coordinates."""
    return lambda x: engine.parameters.links(engine.prior.thetas(x), familiar=True)


class FromPriors(Draws):
    """Draws of x, the priors' coordinates, indexed by chain and draw."""

    tag, spread, rests_on_data = "prior", "sd", False

    def __init__(self, engine: LifeEngine, x: Array) -> None:
        self.x = x.reshape(-1, x.shape[-1])
        super().__init__(engine, engine.prior.thetas(self.x).reshape(x.shape))

    def restricted(self, engine: LifeEngine, slots: Array) -> "FromPriors":
        return FromPriors(engine, self.x[:, slots].reshape(*self.shape, -1))

    def dataset(self, variables: Variables | None = None) -> xr.Dataset:
        """A group for ArviZ: by default, the parameters and whatever else has a prior."""
        prior = self.engine.prior
        return draws_dataset(variables or prior.variables(self.x), self.shape, prior.coords)

    def stored(self) -> Stored:
        return Stored({self.tag: self.dataset()}, {})


class Sampled(Chains, FromPriors):
    """Draws from the posterior, with the sampler's statistics if there are any."""

    tag, rests_on_data = "posterior", True

    def __init__(
        self,
        engine: LifeEngine,
        x: Array,
        stats: xr.Dataset | None,
        diagnostics: Diagnostics | None = None,
    ) -> None:
        super().__init__(engine, x)
        self.stats, self._diagnostics = (
            {} if stats is None else {"sample_stats": stats},
            diagnostics,
        )

    def restricted(self, engine: LifeEngine, slots: Array) -> "Sampled":
        return Sampled(
            engine, self.x[:, slots].reshape(*self.shape, -1), self.stats.get("sample_stats")
        )

    @property
    def diagnostics(self) -> Diagnostics:
        """For the rows of the summary, followed by the priors' coordinates."""
        if self._diagnostics is None:
            x, stats = self.x.reshape(*self.shape, -1), self.stats.get("sample_stats")
            self._diagnostics = diagnose_with(reported(self.engine), x, stats)
        return self._diagnostics

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        table = super().table(prob, side)
        for column in ("ess_bulk", "ess_tail", "r_hat"):
            table[column] = getattr(self.diagnostics, column)[: len(table)]
            table.loc[table.index.isin(list(self.engine.parameters.fixed)), column] = np.nan
        return table

    def log_prior(self, of_logs: bool) -> Array:
        return self.engine.prior.log_prior(self.x, of_logs)

    @cached_property
    def log_likelihood(self) -> Array:
        return np.array([self.engine.likelihood(theta)[0] for theta in self.thetas])

    def _judged(self, at: At, mission: float | None) -> list[Quantity]:
        at = self.engine.use_for(at, mission)
        lives = [] if at is None else self.questions.in_use(at, mission, mean=False)
        return [self.engine.parameters.quantity(), *lives]

    def targets(self, at: At, mission: float | None) -> Targets:
        quantities, parameters = self._judged(at, mission), self.engine.parameters
        links = np.hstack([one.audited(self.thetas) for one in quantities])
        low, high = parameters.support.of(slice(len(parameters.names)))
        lives = np.zeros(links.shape[1] - low.size)
        support = Support(np.r_[low, lives], np.r_[high, lives + np.inf])
        if mission is not None:  # Its link is the log odds of failing, which may be certain.
            links[:, -1], support.high[-1] = -links[:, -1].clip(-DEEPEST, DEEPEST), 1.0
        names = np.array([name for one in quantities for name in one.index], dtype=object)
        kept = ~np.isin(names, list(parameters.fixed))
        return Targets(
            names[kept].tolist(), links[:, kept], Support(*(end[kept] for end in support))
        )

    @cached_property
    def _profiled(self) -> Profiled | str:
        try:
            theta, _, cov, *_ = self.engine.maximum()
        except FitError as error:
            return f"the MLE fails ({str(error).partition(':')[0]})"
        if self.engine.threshold(theta) is not None:
            return "likelihood theory does not hold for a threshold"
        fit = Profiled(self.engine, theta, cov)
        return fit if fit.profiler else "the MLE lies on a bound"

    def profile(self, at: At, prob: float, mission: float | None) -> Summary | str:
        if isinstance(fit := self._profiled, str):
            return fit
        targets, quantities = self.targets(at, mission), self._judged(at, mission)
        table = pd.concat([fit.interval(one, prob) for one in quantities])
        links = targets.support.link(table.loc[targets.names].to_numpy().T)
        if mission is not None:  # A reliability near 1 has lost the digits of its odds.
            odds = replace(quantities[-1], finish=np.negative, near=None)
            links[:, -1] = fit.interval(odds, prob).to_numpy()[0]
        return Summary(links)

    def limits(self) -> Mapping[str, Limited]:
        return self.engine.prior.limits(self.x)

    @cached_property
    def loo(self) -> Loo:
        ess = float(np.nanmean(self.diagnostics.ess_bulk))
        return leave_one_out(self.engine, self.thetas, self.shape, ess)

    def stored(self) -> Stored:
        return Stored({**super().stored().groups, **self.stats}, {})


class PriorDraws[M](SampledFit[M]):
    """What the priors alone say: it answers the same questions as a posterior."""

    method, title = "prior", "Prior"
    _estimate: FromPriors

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree with the group ``prior``."""
        return xr.DataTree.from_dict({"prior": self._estimate.dataset()})


class Posterior[M: Refittable](Bayesian, SampledFit[M]):
    """The posterior. Estimates are medians, and intervals have equal tails."""

    _estimate: Sampled

    def __init__(self, model: M, estimate: Sampled, warnings: Iterable[str] = ()) -> None:
        SampledFit.__init__(self, model, estimate, warnings)
        Bayesian.__init__(self, estimate, self._under_defaults)

    def _under_defaults(self) -> Bayesian | None:
        return (
            under(self.model, None, self.random_seed)
            if self._engine.prior.replaces_defaults
            else None
        )

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in the user's units.

        It has ``posterior``, ``sample_stats``, ``observed_data``, ``constant_data`` and
        ``log_prior``. It has ``log_likelihood`` too, with an entry for each unit, unless that would
        pass ten million numbers; `log_likelihood` then adds it.
        """
        draws, engine = self._estimate, self._engine
        groups = {"posterior": draws.dataset(), **draws.stats, **observed_groups(engine.test)}
        if engine.complete:
            groups["log_prior"] = draws.dataset(engine.prior.log_densities(draws.x))
            if engine.prior.flat:  # ArviZ cannot smooth equal weights, so they differ by 1e-8.
                groups["log_prior"] += np.linspace(0, 1e-8, len(draws.x)).reshape(draws.shape)
            if engine.test.data.n * len(draws.thetas) <= _UNASKED:
                groups["log_likelihood"] = self._pointwise()
        return xr.DataTree.from_dict(groups)

    def _by_unit(self, values: Array) -> xr.Dataset:
        return self._estimate.dataset({"lifetime": (("unit",), values)})

    def _pointwise(self) -> xr.Dataset:
        values = self._engine.likelihood.pointwise(self._estimate.thetas)
        return self._by_unit(values[:, self._engine.test.unit_rows])

    def _require_room(self, what: str, advice: str) -> None:
        units, draws = self._engine.test.data.n, len(self._estimate.thetas)
        if units * draws > _ASKED:
            raise DataError(
                f"{what} of {units:,} units in {draws:,} draws would pass the limit of 8 GB; "
                + advice
            )

    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each unit in each draw, which is also added to `idata`."""
        self._require_room("the log-likelihood", "loo() and sensitivity() do not need it")
        if "log_likelihood" not in self.idata:
            self.idata["log_likelihood"] = xr.DataTree(self._pointwise())
        return self.idata["log_likelihood"].to_dataset()["lifetime"]

    def to_prior(
        self, names: str | Sequence[str] | None = None, *, weight: float = 1.0
    ) -> dict[str, Prior]:
        """This posterior as the ``priors`` of the next test, with its correlations kept.

        It is a multivariate normal fitted to the parameters, or to the logs of the positive ones.

        Parameters
        ----------
        names
            The parameters to carry over; by default, all that are not fixed. The intercept needs
            its slopes.
        weight
            The power to which the density is raised. At 0.5, this test counts for half.
        """
        if not isinstance(weight, Real) or not 0 < weight <= 1:
            raise DataError(f"weight must be above 0 and at most 1, not {weight!r}")
        chosen = [names] if isinstance(names, str) else None if names is None else list(names)
        if chosen == []:
            raise DataError("to_prior needs a parameter's name; or leave names out, for all")
        warn(self._estimate.diagnostics.warnings())
        return self._engine.prior.carried(self._estimate.x, chosen, float(weight))

    def loo(self) -> "ELPDData":
        """PSIS leave-one-out, leaving out one unit at a time, as ArviZ's ``ELPDData``."""
        warn(self._estimate.loo.notes)
        return self._estimate.loo.result

    def sample_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """`idata`, with the groups ``posterior_predictive`` and ``prior`` added for ArviZ's checks.

        ``lifetime`` runs unit by unit, as in ``observed_data``, and is what the real test would
        have recorded: a life is cut off when that unit's test stopped, and an inspected one becomes
        its readout. An improper prior gives no ``prior`` group.

        >>> az.plot_loo_pit(post.sample_predictive())  # doctest: +SKIP
        """
        self._require_room("a prediction", "ba.predictive_check does not need it")
        draws, engine = self._estimate, self._engine
        rng = np.random.default_rng(recorded_seed(random_seed))
        groups = {"posterior_predictive": self._by_unit(predicted_times(engine, draws.thetas, rng))}
        with suppress(NoPriorDraws):
            x = engine.prior.draw(len(draws.thetas), rng)
            groups["prior"] = FromPriors(engine, x[None]).dataset()
        self.log_likelihood()
        # PyMC's own predictive sampling may have replaced the observations by merged rows.
        for name, group in (observed_groups(engine.test) | groups).items():
            self.idata[name] = xr.DataTree(group)
        return self.idata


def sampled_of(posterior: Posterior) -> Sampled:
    """`estimate_of`, for a fit that is known to be a posterior."""
    return posterior._estimate
