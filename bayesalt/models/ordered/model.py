"""Proschan and Singpurwalla's (1978) ordered failure rates, with no life distribution assumed."""

from collections.abc import Mapping
from typing import NoReturn, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from bayesalt.common.arguments import Array, Seed, recorded_seed, whole
from bayesalt.common.docstrings import documented
from bayesalt.common.limits import MOST_PRIOR_DRAWS, require_room
from bayesalt.core.imported import Imported, draws_and_stats, values_of
from bayesalt.core.record import require_observed
from bayesalt.data.reader import Source
from bayesalt.errors import DataError, Note, choose, unknown, warn
from bayesalt.fits.model import Model, core_of, extension_notes, rebuilt
from bayesalt.models.ordered.chain import ordered_betas
from bayesalt.models.ordered.core import ordered_core
from bayesalt.models.ordered.fits import OrderedMLE, OrderedPosterior, Pooled, RateDraws, refusal
from bayesalt.models.ordered.rates import PosteriorRates, Rates
from bayesalt.models.ordered.structure import JEFFREYS, OrderedStructure
from bayesalt.sampling.nuts import Settings, kept_stats, run_nutpie

_GRID = ("width", "horizon", "edges")


@documented
class ProschanSingpurwalla(Model):
    """In each interval of time, the chance of failing does not fall as stress rises.

    That is all that is assumed at the tested levels. Each chance has the prior
    ``Beta(alpha, beta)``, restricted to the ordering.

    Parameters
    ----------
    data : LifeData, DataFrame or path
        Exact, right-censored or inspection data at two levels or more.
    stress : str
        The stress's column.
    width, horizon : float, optional
        Intervals of one ``width`` up to the ``horizon``. By default the horizon is the last time
        observed, and a few intervals each hold several failures.
    edges : list of float, optional
        Increasing ends of uneven intervals, in place of a ``width``. The last is the horizon.
    alpha : float
        The prior's first parameter, the same at every level.
    beta : float or list of float
        Its second: one value, or one for each level from the most severe down, never decreasing.
    severe : {"high", "low"}
        Which values of the stress are the more severe.

    Attributes
    ----------
    levels : ndarray
        The tested levels, from the most severe down.
    edges : ndarray
        The grid in force, from 0 to the horizon.
    alpha : float
        The prior's first parameter.
    beta : ndarray
        Its second, for each level.

    Examples
    --------
    $ordered
    >>> model.levels.tolist()
    [36.0, 34.0, 32.0, 30.0]
    >>> post = model.sample(random_seed=1)
    >>> post.reliability(10, at={"kv": 30})["estimate"].round(1).tolist()
    [0.9]
    """

    def __init__(
        self,
        data: Source,
        stress: str,
        *,
        width: float | None = None,
        horizon: float | None = None,
        edges: ArrayLike | None = None,
        alpha: float = JEFFREYS,
        beta: ArrayLike = JEFFREYS,
        severe: str = "high",
    ) -> None:
        structure = OrderedStructure(data, stress, width, horizon, edges, alpha, beta, severe)
        super().__init__(ordered_core(structure))
        self._ordered, self.levels, self.edges = structure, structure.levels, structure.edges
        self.alpha, self.beta = structure.alpha, structure.beta

    @property
    def life_table(self) -> pd.DataFrame:
        """The units ``at_risk`` and the ``failures``, by interval and level."""
        parts = {"at_risk": self._ordered.at_risk, "failures": self._ordered.failures}
        return pd.concat(
            {name: self._ordered.by_cell(part) for name, part in parts.items()}, axis=1
        )

    @documented
    def with_priors(self, priors: Mapping[str, ArrayLike | None] | None) -> Self:
        """The same model with another prior or grid.

        Parameters
        ----------
        priors : dict or None
            New values of ``alpha``, ``beta``, ``width``, ``horizon`` or ``edges``. What is left out
            stays as it is. None restores the default ``alpha`` and ``beta``, and keeps the grid.

        Returns
        -------
        ProschanSingpurwalla
            A new model of the same data.

        Examples
        --------
        $ordered
        >>> uniform = model.with_priors({"alpha": 1, "beta": 1})
        >>> uniform.alpha, uniform.with_priors(None).alpha
        (1.0, 0.5)
        """
        if not isinstance(priors, Mapping | None):
            raise DataError("this model's priors are a dict, such as {'alpha': 1, 'beta': 2}")
        changes = dict({"alpha": JEFFREYS, "beta": JEFFREYS} if priors is None else priors)
        for name in changes.keys() - {"alpha", "beta", *_GRID}:
            raise unknown("setting", name, ["alpha", "beta", *_GRID])
        if "edges" in changes:
            changes = {"width": None, "horizon": None} | changes
        elif changes.keys() & _GRID and self._ordered.arguments()["edges"] is not None:
            changes = {"edges": None, "horizon": self.edges[-1]} | changes
        return rebuilt(self, self.data, **changes)

    def _cautions(self, prior: bool = True) -> list[Note]:
        return self._ordered.cautions(prior) + extension_notes(self)

    @documented
    def pooled(self) -> Pooled[Self]:
        """The 1978 estimator: each Beta's mean, after pooling adjacent violators of the order.

        Returns
        -------
        Pooled
            A point estimate, with no intervals. ``rates`` is the chance of failing by interval and
            level, and ``pooling`` counts the rates that pooling changed.

        Examples
        --------
        $ordered
        >>> model.pooled().reliability(10, at={"kv": 30})["estimate"].round(2).tolist()
        [0.82]
        """
        failures, rest = (
            self._ordered.failures,
            self.beta[:, None] + self._ordered.at_risk - self._ordered.failures,
        )
        x = np.column_stack(
            [isotonic_regression(column, increasing=False).x for column in failures.T]
        )
        b = np.column_stack([isotonic_regression(column).x for column in rest.T])
        p, notes = (self.alpha + x) / (self.alpha + x + b), self._cautions()
        pooling = int((~np.isclose(x, failures, 1e-12) | ~np.isclose(b, rest, 1e-12)).sum())
        warn(notes)
        return Pooled(self, Rates(core_of(self), p[None, None], pooling), notes)

    @documented
    def mle(self) -> OrderedMLE[Self]:
        """The order-restricted MLE: the isotonic regression of the observed rates.

        Returns
        -------
        OrderedMLE
            A point estimate that uses no prior, and has no intervals. ``rates`` is the chance of
            failing by interval and level: NaN where no unit was at risk.

        Examples
        --------
        $ordered
        >>> model.mle().reliability(10, at={"kv": 30})["estimate"].round(2).tolist()
        [0.95]
        """
        p = np.full(self._ordered.failures.shape, np.nan)
        for i, (failures, at_risk) in enumerate(
            zip(self._ordered.failures.T, self._ordered.at_risk.T)
        ):
            if (seen := at_risk > 0).any():
                rates, weights = failures[seen] / at_risk[seen], at_risk[seen]
                p[seen, i] = isotonic_regression(rates, weights=weights, increasing=False).x
        warn(notes := self._cautions(prior=False))
        return OrderedMLE(self, Rates(core_of(self), p[None, None]), notes)

    def map(self) -> NoReturn:
        """There is none in this model: a Beta prior below 1 has no mode."""
        raise refusal("a Beta prior below 1 has no mode", "use mle(), pooled() or sample()")

    def given(self, params: object) -> NoReturn:
        """There is none in this model, which has no parameters but its rates."""
        raise refusal("this model has no parameters but its rates", "use pooled(), or sample()")

    def simulate(self, *_: object, **__: object) -> NoReturn:
        """There is none in this model, which has no life distribution to draw from."""
        raise refusal("this model has no life distribution to draw from", "use ConstantStress")

    @documented
    def sample(
        self,
        draws: int = 1000,
        *,
        method: str = "exact",
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        random_seed: Seed = None,
        progressbar: bool | None = None,
    ) -> OrderedPosterior[Self]:
        """Sample the posterior of the rates.

        Parameters
        ----------
        method : {"exact", "nuts"}
            Independent draws, or NUTS on `pymc_model`. Exact draws are the faster, and use only
            ``draws``, ``chains`` and ``random_seed``.
        target_accept : float, optional
            The acceptance rate that NUTS aims at. By default it is 0.9.

        Returns
        -------
        OrderedPosterior
            A fit whose ``rate``, ``reliability`` and ``quantile`` give medians and credible
            intervals, at a tested level or a milder one.

        Examples
        --------
        $ordered
        >>> post = model.sample(random_seed=1)
        >>> post.reliability(10, at={"kv": 30})["estimate"].round(1).tolist()
        [0.9]
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        seed, stats = recorded_seed(random_seed), None
        if choose("method", method, {"exact": True, "nuts": False}):
            require_room("draws", chains * draws, self._ordered.failures.size)
            survivals = self.beta[:, None] + self._ordered.at_risk - self._ordered.failures
            rng = np.random.default_rng(seed)
            p = ordered_betas(self.alpha + self._ordered.failures, survivals, chains * draws, rng)
        else:
            import nutpie

            compiled = nutpie.compile_pymc_model(self._ordered.build_pymc())
            trace = run_nutpie(compiled, settings, target_accept or 0.9, seed, chains)
            p, stats = trace["posterior"].to_dataset()["p"].values, kept_stats(trace)
        cells = p.reshape(chains, draws, *self._ordered.failures.shape)
        posterior = self._posterior(cells, stats, self._cautions())
        posterior.random_seed = seed
        return posterior

    @documented
    def posterior(self, idata: Imported) -> OrderedPosterior[Self]:
        """A full posterior fit, from draws of the rates that were made elsewhere.

        Parameters
        ----------
        idata : DataTree, Dataset or dict
            What ``pm.sample`` returns for `pymc_model`, its posterior group, or a dict of arrays.
            It holds ``p`` by chain, draw, level and interval, with the most severe level first.

        Returns
        -------
        OrderedPosterior
            The same kind of fit as `sample` gives.

        Examples
        --------
        $ordered
        >>> p = model.sample(random_seed=1).idata["posterior"]["p"].to_numpy()
        >>> post = model.posterior({"p": p})
        >>> post.reliability(10, at={"kv": 30})["estimate"].round(1).tolist()
        [0.9]
        """
        (draws, stats), structure = draws_and_stats(idata), self._ordered
        require_observed(idata, core_of(self))
        p = values_of(draws, "p", structure.failures.shape, structure.coords)
        if p.min() < 0 or p.max() > 1 or (np.diff(p, axis=1) > 0).any():
            raise DataError("the draws of p must lie between 0 and 1, and fall as stress does")
        cells = p.reshape(draws.sizes["chain"], -1, *p.shape[1:])
        stats = xr.Dataset() if stats is None else stats
        return self._posterior(cells, stats, structure.cautions())

    def _posterior(
        self, p: Array, stats: xr.Dataset | None, notes: list[Note]
    ) -> OrderedPosterior[Self]:
        estimate = PosteriorRates(core_of(self), p, stats)
        notes = [*notes, *estimate.pushed()]
        warn(notes := notes + ([] if stats is None else estimate.diagnostics.warnings()))
        return OrderedPosterior(self, estimate, notes)

    @documented
    def sample_prior(self, draws: int = 4000, *, random_seed: Seed = None) -> RateDraws[Self]:
        """Independent draws from the order-constrained prior.

        Parameters
        ----------
        draws : int
            The number of draws.

        Returns
        -------
        RateDraws
            It answers the same questions as the posterior, by the prior alone.

        Examples
        --------
        $ordered
        >>> prior = model.sample_prior(500, random_seed=1)
        >>> prior.draws("reliability", 10, at={"kv": 30}).shape
        (1, 500, 1)
        """
        seed = recorded_seed(random_seed)
        require_room(
            "draws", whole("draws", draws, 2, MOST_PRIOR_DRAWS), self._ordered.failures.size
        )
        x = core_of(self).prior.draw(int(draws), np.random.default_rng(seed))
        p = x.reshape(1, -1, *self._ordered.failures.shape)
        result = RateDraws(self, Rates(core_of(self), p))
        result.random_seed = seed
        return result
