"""Draws from the posterior, or from the prior, of a parametric model."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array, Seed, recorded_seed
from bayesalt.errors import DataError, warn
from bayesalt.fits.bayesian import Bayesian, Chains, draws_dataset
from bayesalt.fits.fit import Draws, SampledFit
from bayesalt.fits.interface import LifeEngine, NoPriorDraws, Variables
from bayesalt.fits.loo import Loo, leave_one_out
from bayesalt.fits.observed import observed_groups, predicted_times
from bayesalt.fits.result import Stored
from bayesalt.parts.conditions import At
from bayesalt.solvers.diagnostics import Diagnostics, diagnose_with
from bayesalt.solvers.quantity import Link

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

_UNASKED = 10_000_000  # The most draws-by-units numbers that `idata` holds without being asked.
_ASKED = 1_000_000_000


def reported(engine: LifeEngine) -> Link:
    """The links of the rows of a summary, as a function of the priors' coordinates."""
    return lambda x: engine.parameters.links(engine.prior.thetas(x), familiar=True)


class FromPriors(Draws):
    """Draws of x, the priors' coordinates, indexed by chain and draw."""

    tag, spread = "prior", "sd"

    def __init__(self, engine: LifeEngine, x: Array) -> None:
        self.x = x.reshape(-1, x.shape[-1])
        super().__init__(engine, engine.prior.thetas(self.x).reshape(x.shape))

    def dataset(self, variables: Variables | None = None) -> xr.Dataset:
        """A group for ArviZ: by default, the parameters and whatever else has a prior."""
        prior = self.engine.prior
        return draws_dataset(variables or prior.variables(self.x), self.shape, prior.coords)

    def stored(self) -> Stored:
        return Stored({self.tag: self.dataset()}, {})


class Sampled(Chains, FromPriors):
    """Draws from the posterior, with the sampler's statistics if there are any."""

    tag = "posterior"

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

    @property
    def diagnostics(self) -> Diagnostics:
        """For the rows of the summary, followed by the priors' coordinates."""
        if self._diagnostics is None:
            x, stats = self.x.reshape(*self.shape, -1), self.stats.get("sample_stats")
            self._diagnostics = diagnose_with(reported(self.engine), x, stats)
        return self._diagnostics

    def table(self, prob: float) -> pd.DataFrame:
        table = super().table(prob)
        for column in ("ess_bulk", "ess_tail", "r_hat"):
            table[column] = getattr(self.diagnostics, column)[: len(table)]
        return table

    def log_densities(self) -> tuple[Array, Array]:
        likelihood = np.array([self.engine.likelihood(theta)[0] for theta in self.thetas])
        priors = self.engine.prior.log_densities(self.x).values()
        return np.sum([one.reshape(len(one), -1).sum(axis=1) for _, one in priors], 0), likelihood

    def targets(self, at: At) -> pd.DataFrame:
        quantities = [self.engine.parameters.quantity()]
        quantities += [] if at is None else [self.questions.headline(at, mean=False)]
        frames = [pd.DataFrame(one.audited(self.thetas), columns=one.index) for one in quantities]
        return pd.concat(frames, axis=1)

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


class Posterior[M](Bayesian, SampledFit[M]):
    """The posterior. Estimates are medians, and intervals have equal tails."""

    _estimate: Sampled

    def __init__(self, model: M, estimate: Sampled, warnings: Iterable[str] = ()) -> None:
        SampledFit.__init__(self, model, estimate, warnings)
        Bayesian.__init__(self, estimate)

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
