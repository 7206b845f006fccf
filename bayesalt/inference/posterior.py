"""Draws from the posterior, or from the prior, of a parametric model."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.arguments import Array
from bayesalt.data.names import variable_name
from bayesalt.errors import DataError, warn
from bayesalt.inference.bayesian import Bayesian, draws_dataset
from bayesalt.inference.diagnostics import Diagnostics, diagnose
from bayesalt.inference.fit import SampledFit

if TYPE_CHECKING:
    from bayesalt.models.parametric import ParametricModel

_UNASKED = 10_000_000  # The most draws-by-units numbers that `idata` holds without being asked.
_ASKED = 1_000_000_000
_MOST_UNITS = 1_000_000  # For tables with a line for each unit.


class _FromPriors(SampledFit):
    """Draws of x, the priors' coordinates."""

    _spread = "sd"

    def __init__(self, model: "ParametricModel", x: Array, warnings: Iterable[str] = ()) -> None:
        self._x = x.reshape(-1, x.shape[-1])
        super().__init__(model, model._coordinates.thetas(self._x).reshape(x.shape), warnings)

    def _variables(self) -> dict[str, Array]:
        """The parameters, and whatever else has a prior, in the user's units."""
        quantity, priors = self.model._parameter_quantity(), self.model._coordinates.priors
        found = dict(zip(quantity.index, quantity.values(self._thetas).T))
        return found | {prior.name: prior.value(x) for prior, x in zip(priors, self._x.T)}

    def _dataset(self, variables: dict[str, Array]) -> xr.Dataset:
        named = {variable_name(name): ((), values) for name, values in variables.items()}
        return draws_dataset(named, self._shape)


class PriorDraws(_FromPriors):
    """What the priors alone say: it answers the same questions as a posterior."""

    method, title = "prior", "Prior"

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree with the group ``prior``."""
        return xr.DataTree.from_dict({"prior": self._dataset(self._variables())})


class Posterior(Bayesian, _FromPriors):
    """The posterior. Estimates are medians, and intervals have equal tails."""

    def __init__(
        self, model: "ParametricModel", x: Array, stats: Any, warnings: Iterable[str] = ()
    ) -> None:
        super().__init__(model, x, warnings)
        self._stats = stats

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        """For the familiar forms' rows of the summary, followed by the priors' coordinates."""
        links = self.model._parameter_quantity(familiar=True).link(self._thetas)
        return diagnose(np.hstack([links, self._x]).reshape(*self._shape, -1), self._stats)

    def summary(self, prob: float = 0.95, *, at: Any = None) -> pd.DataFrame:
        """The parameters with diagnostics; with ``at``, also b10, median and mttf there."""
        table, names = super().summary(prob, at=at), self.model._parameter_quantity(True).index
        for column in ("ess_bulk", "ess_tail", "r_hat"):
            table[column] = pd.Series(getattr(self._diagnostics, column)[: len(names)], names)
        return table

    def _log_priors(self) -> dict[str, Array]:
        pairs = zip(self.model._coordinates.priors, self._x.T)
        return {prior.name: prior.log_density(prior.value(x)) for prior, x in pairs}

    def _log_densities(self) -> tuple[Array, Array]:
        likelihood = np.array([self.model._likelihood(theta)[0] for theta in self._thetas])
        return np.sum(list(self._log_priors().values()), axis=0), likelihood

    def _targets(self, at: Any) -> pd.DataFrame:
        quantities = [self.model._parameter_quantity()]
        quantities += [] if at is None else [self.model._life.headline(at, mean=False)]
        frames = [pd.DataFrame(one.link(self._thetas), columns=one.index) for one in quantities]
        return pd.concat(frames, axis=1)

    @cached_property
    def idata(self) -> xr.DataTree:
        """An ArviZ DataTree in the user's units.

        It has ``posterior``, ``sample_stats``, ``observed_data``, ``constant_data`` and
        ``log_prior``. It has ``log_likelihood`` too, with an entry for each unit, unless that would
        pass ten million numbers; `log_likelihood` then adds it.
        """
        rows, tested = self.model._data_rows, self.model._tested
        by_unit = self.model.data.n <= _MOST_UNITS
        dim, repeats = ("unit", rows.weight.astype(int)) if by_unit else ("row", 1)
        constants = {name: values[rows.group] for name, values in tested.labels.items()}
        # ArviZ reads the status from a constant with the observed variable's name.
        constants |= {"lifetime": rows.failed.astype(int), "count": rows.weight / repeats}
        constants |= {"lower": rows.lower, "upper": rows.upper, "entry": rows.entry}

        def table(columns: dict[str, Array]) -> xr.Dataset:
            plain = {name: v.astype(str) if v.dtype == object else v for name, v in columns.items()}
            return xr.Dataset(
                {variable_name(name): ((dim,), np.repeat(v, repeats)) for name, v in plain.items()}
            )

        groups = {
            "posterior": self._dataset(self._variables()),
            "sample_stats": self._stats,
            "observed_data": table({"lifetime": rows.time}),
            "constant_data": table(constants),
            "log_prior": self._dataset(self._log_priors()),
        }
        if self.model.data.n * len(self._thetas) <= _UNASKED:
            groups["log_likelihood"] = self._pointwise()
        return xr.DataTree.from_dict(groups)

    def _pointwise(self) -> xr.Dataset:
        values = self.model._likelihood.pointwise(self._thetas)
        return draws_dataset({"lifetime": (("unit",), values[:, self._unit_rows])}, self._shape)

    @cached_property
    def _unit_rows(self) -> Array:
        """The merged row of each unit, in the data's order, which all models of the data share."""
        return self.model._data_rows.merged_positions().repeat(self.model.data.count.astype(int))

    def log_likelihood(self) -> xr.DataArray:
        """The log-likelihood of each unit in each draw, which is also added to `idata`."""
        if self.model.data.n * len(self._thetas) > _ASKED:
            raise DataError(
                f"the log-likelihood of {self.model.data.n:,} units in {len(self._thetas):,} draws "
                "would pass the limit of 8 GB; loo() and sensitivity() do not need it"
            )
        if "log_likelihood" not in self.idata:
            self.idata["log_likelihood"] = xr.DataTree(self._pointwise())
        return self.idata["log_likelihood"].to_dataset()["lifetime"]

    def loo(self) -> Any:
        """PSIS leave-one-out, leaving out one unit at a time, as ArviZ's ``ELPDData``."""
        result, _, notes = self._loo
        warn(notes)
        return result

    @cached_property
    def _loo(self) -> tuple[Any, Array, list[str]]:
        """The result, the elpd and Pareto k of a unit of each of the data's rows, and warnings."""
        from arviz_stats.base import array_stats
        from arviz_stats.utils import ELPDDataLOO

        counts, draws, n = self.model._rows.weight, len(self._thetas), self.model.data.n
        efficiency = min(1.0, float(self._diagnostics.ess_bulk.mean()) / draws)
        parts, size = [], max(1, _UNASKED // 4 // draws)
        for first in range(0, counts.size, size):
            values = self.model._likelihood.pointwise(self._thetas, slice(first, first + size)).T
            part = np.array([values[:, 0], np.zeros(len(values)), np.zeros(len(values))])
            varied = np.ptp(values, axis=1) > 1e-9  # A constant has no tail to smooth.
            if varied.any():
                with np.errstate(all="ignore"):
                    chains = values[varied].reshape(-1, *self._shape)
                    part[:, varied] = array_stats.loo(chains, r_eff=efficiency)
            parts.append(part)
        elpd, pareto_k, penalty = np.hstack(parts)
        good_k, total = min(1 - 1 / np.log10(draws), 0.7), float(counts @ elpd)
        unreliable = int(counts[~(pareto_k <= good_k)].sum())
        notes = list(self.model._loo_caveats)
        if unreliable:
            notes.append(
                f"LOO is unreliable for {unreliable} of {n} units (Pareto k up to "
                f"{np.nanmax(pareto_k):.2f}, above {good_k:.2f}): each sways the posterior too "
                "much."
            )

        def by_unit(values: Array) -> xr.DataArray | None:
            if n > _MOST_UNITS:
                return None
            return xr.DataArray(values[self._unit_rows], {"unit": np.arange(n)})

        result = ELPDDataLOO(
            elpd=total,
            se=float(np.sqrt(counts @ (elpd - total / n) ** 2 * n / max(n - 1, 1))),
            p=float(counts @ penalty),
            n_samples=draws,
            n_data_points=n,
            scale="log",
            warning=bool(unreliable),
            good_k=good_k,
            elpd_i=by_unit(elpd),
            pareto_k=by_unit(pareto_k),
        )
        return (
            result,
            np.array([elpd, pareto_k])[:, self.model._data_rows.merged_positions()],
            notes,
        )
