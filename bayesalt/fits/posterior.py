"""Draws from the posterior, or from the prior, of a parametric model."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from bayesalt.common.arguments import Array, Seed, recorded_seed
from bayesalt.common.docstrings import documented
from bayesalt.common.interrupts import interruptible
from bayesalt.core.prior import NoPriorDraws
from bayesalt.errors import DataError, FitError, Note, warn
from bayesalt.fits.bayesian import Bayesian, Refittable
from bayesalt.fits.chains import LOG_WEIGHT, Chains
from bayesalt.fits.draws import PriorCoordinates
from bayesalt.fits.fit import SampledFit
from bayesalt.fits.model import core_of
from bayesalt.parts.priors import Prior

if TYPE_CHECKING:
    from arviz_stats.utils import ELPDData

_UNASKED = 10_000_000  # The most draws-by-units numbers that `idata` holds without being asked.
_ASKED = 1_000_000_000


class PriorDraws[M](SampledFit[M]):
    """What the priors alone say: it answers the same questions as a posterior."""

    method, title = "prior", "Prior"
    _estimate: PriorCoordinates

    @cached_property
    @interruptible
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree with the group ``prior``."""
        return xr.DataTree.from_dict({"prior": self._estimate.variables()})

    def _restricted(self, model: Any, slots: Array, warnings: list[Note]) -> Self:
        x = self._estimate.x[:, slots].reshape(*self._estimate.shape, -1)
        return type(self)(model, PriorCoordinates(core_of(model), x), warnings)


class Posterior[M: Refittable](Bayesian[M], SampledFit[M]):
    """The posterior. Estimates are medians, and intervals have equal tails."""

    _estimate: Chains

    def _restricted(self, model: Any, slots: Array, warnings: list[Note]) -> Self:
        x = self._estimate.x[:, slots].reshape(*self._estimate.shape, -1)
        return type(self)(model, Chains(core_of(model), x, self._estimate.stats), warnings)

    @cached_property
    @interruptible
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in the user's units.

        It has ``posterior``, ``sample_stats``, ``observed_data``, ``constant_data`` and
        ``log_prior``. It has ``log_likelihood`` too, with an entry for each unit, unless that would
        pass ten million numbers; `log_likelihood` then adds it.
        """
        chains, prior, observations = self._estimate, self._core.prior, self._core.observations
        groups = chains.groups() | observations.to_datasets()
        try:
            groups["log_prior"] = chains.dataset(prior.log_densities(chains.x))
        except FitError as error:
            if error.code != "code_needed":
                raise
            return xr.DataTree.from_dict(groups)
        if chains.log_weight is not None:
            groups["log_prior"][LOG_WEIGHT] = groups["sample_stats"][LOG_WEIGHT]
        elif prior.flat:  # ArviZ cannot smooth equal weights, so they differ by 1e-8.
            groups["log_prior"] += np.linspace(0, 1e-8, len(chains.x)).reshape(chains.shape)
        if observations.counts.sum() * len(chains.x) <= _UNASKED:
            groups["log_likelihood"] = self._pointwise()
        return xr.DataTree.from_dict(groups)

    def _by_unit(self, values: Array) -> xr.Dataset:
        return self._estimate.dataset({self._core.observations.name: (("unit",), values)})

    def _pointwise(self) -> xr.Dataset:
        observations = self._core.observations
        values = observations.likelihood.pointwise(self._estimate.thetas)
        return self._by_unit(values[:, observations.unit_rows()])

    def _require_room(self, what: str, advice: str) -> None:
        units, draws = int(self._core.observations.counts.sum()), len(self._estimate.thetas)
        if units * draws > _ASKED:
            raise DataError(
                f"{what} of {units:,} units in {draws:,} draws would pass the limit of 8 GB; "
                + advice
            )

    @documented
    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each unit in each draw, which is also added to `idata`.

        Returns
        -------
        DataArray
            By ``chain``, ``draw`` and ``unit``, with the units in the data's order.

        Examples
        --------
        $posterior
        >>> post.log_likelihood().shape
        (4, 1000, 40)
        """
        self._require_room("the log-likelihood", "loo() and sensitivity() do not need it")
        if "log_likelihood" not in self.idata:
            self.idata["log_likelihood"] = xr.DataTree(self._pointwise())
        return self.idata["log_likelihood"].to_dataset()[self._core.observations.name]

    @documented
    def to_prior(
        self, names: str | Sequence[str] | None = None, *, weight: float = 1.0
    ) -> dict[str, Prior]:
        """This posterior as the ``priors`` of the next test, with its correlations kept.

        It is a multivariate normal fitted to the parameters, or to the logs of the positive ones.

        Parameters
        ----------
        names : str or list of str, optional
            The parameters to carry over; by default, all that are not fixed. The intercept needs
            its slopes.
        weight : float
            The power to which the density is raised. At 0.5, this test counts for half.

        Returns
        -------
        dict
            Priors by name, which ``|`` joins with others.

        Examples
        --------
        $posterior
        >>> next_test = ba.plan(10, celsius=[170, 200])
        >>> priors = post.to_prior(["celsius", "sigma"])
        >>> model.with_data(next_test).with_priors(priors).priors["source"].tolist()
        ['default', 'carried', 'carried']
        """
        if not isinstance(weight, Real) or not 0 < weight <= 1:
            message = f"weight must be above 0 and at most 1, not {weight!r}"
            raise DataError(message, parameter="weight")
        chosen = [names] if isinstance(names, str) else None if names is None else list(names)
        if chosen == []:
            raise DataError("to_prior needs a parameter's name; or leave names out, for all")
        warn(self._estimate.diagnostics.warnings())
        return self._core.inference.posterior_as_prior(self._estimate.x, chosen, float(weight))

    @documented
    def loo(self) -> "ELPDData":
        """Pareto-smoothed leave-one-out cross-validation, leaving out one unit at a time.

        Returns
        -------
        ELPDData
            ArviZ's result. Of models of the same data, the one with the higher ``elpd`` predicts
            better.

        Examples
        --------
        $posterior
        >>> post.loo().n_data_points
        40
        """
        warn(self._estimate.loo.notes)
        return self._estimate.loo.result

    @documented
    def sample_predictive(self, *, random_seed: Seed = None) -> xr.DataTree:
        """`idata`, with the groups ``posterior_predictive`` and ``prior`` added for ArviZ's checks.

        Returns
        -------
        DataTree
            For ``az.plot_loo_pit`` and the like. ``lifetime`` runs unit by unit, as in
            ``observed_data``, and is what the real test would have recorded: a life is cut off when
            that unit's test stopped, and an inspected one becomes its readout. An improper prior
            gives no ``prior`` group.

        Examples
        --------
        $posterior
        >>> post.sample_predictive(random_seed=1)["posterior_predictive"]["lifetime"].shape
        (4, 1000, 40)
        """
        self._require_room("a prediction", "ba.predictive_check does not need it")
        core, thetas = self._core, self._estimate.thetas
        rng = np.random.default_rng(recorded_seed(random_seed))
        groups = {"posterior_predictive": self._by_unit(core.simulator(None).recorded(thetas, rng))}
        with suppress(NoPriorDraws):
            x = core.prior.draw(len(thetas), rng)
            groups["prior"] = PriorCoordinates(core, x[None]).variables()
        self.log_likelihood()
        # PyMC's own predictive sampling may have replaced the observations by merged rows.
        for name, group in (core.observations.to_datasets() | groups).items():
            self.idata[name] = xr.DataTree(group)
        return self.idata
