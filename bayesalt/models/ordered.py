"""Proschan and Singpurwalla's (1978) ordered failure rates, with no life distribution assumed."""

from collections.abc import Mapping
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression

from bayesalt.arguments import Array, Seed, positive, recorded_seed, whole
from bayesalt.data.lifedata import find_column, for_model, numeric_column
from bayesalt.data.reader import as_life_data
from bayesalt.errors import DataError, FitError, choose, listing, unknown, warn
from bayesalt.inference.chain import ordered_betas
from bayesalt.inference.nuts import Settings, kept_stats, run_nutpie
from bayesalt.inference.ordered_fits import OrderedMLE, OrderedPosterior, Pooled, RateDraws
from bayesalt.models.base import Model
from bayesalt.models.conditions import Conditions, parse
from bayesalt.models.life_table import grid, life_table, stops
from bayesalt.relations import label

_GRID = ("width", "horizon", "edges")
_MAX_LEVELS = 100
_FEWEST_PER_INTERVAL = 3


class ProschanSingpurwalla(Model):
    """In each interval of time, the chance of failing does not fall as stress rises.

    That is all that is assumed at the tested levels. Each chance has the prior
    ``Beta(alpha, beta)``, restricted to the ordering.

    Parameters
    ----------
    data
        Exact, right-censored or inspection data at two levels or more.
    stress
        The stress's column.
    width, horizon, edges
        Intervals of one ``width`` up to the ``horizon``, or uneven ``edges``. By default the
        horizon is the last time observed, and a few intervals each hold several failures.
    alpha, beta
        The prior. ``beta`` is one value, or one for each level from the most severe down, never
        decreasing.
    severe
        Whether ``"high"`` or ``"low"`` values of the stress are the more severe.

    Attributes
    ----------
    levels, edges, alpha, beta
        The levels from the most severe down, and the grid and prior in force.
    """

    def __init__(
        self,
        data: Any,
        stress: str,
        *,
        width: float | None = None,
        horizon: float | None = None,
        edges: ArrayLike | None = None,
        alpha: float = 0.5,
        beta: ArrayLike = 0.5,
        severe: str = "high",
    ) -> None:
        if not isinstance(stress, str):
            raise DataError("stress is the name of one column: this model takes no relation")
        self._sign = choose("direction for severe:", severe, {"high": -1.0, "low": 1.0})
        self._given = {"stress": stress, "width": width, "horizon": horizon, "edges": edges}
        self._given |= {"alpha": alpha, "beta": beta, "severe": severe}
        data = as_life_data(data, [stress])
        column = find_column(data, stress)
        self._set_data(for_model(data, [column]), [])
        ranked, group = np.unique(
            self._sign * numeric_column(self.data, column), return_inverse=True
        )
        self.levels, count = self._sign * ranked + 0.0, ranked.size
        if not 2 <= count <= _MAX_LEVELS:
            found = "a single level" if count == 1 else f"{count:,} levels"
            raise DataError(f"column {column!r} has {found}: an ordering takes 2 to {_MAX_LEVELS}")
        self._tested = Conditions(count, {stress: self.levels}, {stress: self.levels})
        self._set_rows(group)
        self._set_prior(alpha, beta)
        self.edges = grid(self.data, group, width, horizon, edges)
        self._stops = stops(self.data, group)
        self._failures, self._at_risk, self._grid_notes = life_table(
            self.data, self._data_rows, count, self.edges
        )

    def _set_prior(self, alpha: float, beta: ArrayLike) -> None:
        alphas, betas = positive("alpha", alpha), positive("beta", beta)
        if alphas.size != 1:
            raise DataError("alpha is one number, the same at every level")
        if np.ndim(beta) and betas.size != self.levels.size:
            raise DataError(
                f"beta has the wrong length: {betas.size} values for the {self.levels.size} levels "
                f"{listing(map(label, self.levels))}"
            )
        if (np.diff(betas) < 0).any():
            raise DataError("beta must not decrease: it runs from the most severe level down")
        self.alpha, self.beta = float(alphas[0]), np.resize(betas, self.levels.size)

    @property
    def _stresses(self) -> list[str]:
        return list(self._tested.fixed)

    @property
    def _coords(self) -> dict[str, Array]:
        return {"level": self.levels, "interval": np.arange(1, self.edges.size)}

    def _by_cell(self, values: Array) -> pd.DataFrame:
        index = pd.Index(self._coords["interval"], name="interval")
        return pd.DataFrame(values.T, index, pd.Index(self.levels, name=self._stresses[0]))

    @property
    def life_table(self) -> pd.DataFrame:
        """The units ``at_risk`` and the ``failures``, by interval and level."""
        parts = {"at_risk": self._at_risk, "failures": self._failures}
        return pd.concat({name: self._by_cell(part) for name, part in parts.items()}, axis=1)

    @property
    def priors(self) -> pd.DataFrame:
        """Each level's prior, and its share of the failures and of the units at risk."""
        intervals = self.edges.size - 1
        failures, at_risk = self.alpha * intervals, (self.alpha + self.beta) * intervals
        table = {
            "prior": [f"Beta({self.alpha:g}, {beta:g})" for beta in self.beta],
            "share of failures": failures / (failures + self._failures.sum(axis=1)),
            "share at risk": at_risk / (at_risk + self._at_risk.sum(axis=1)),
        }
        return pd.DataFrame(table, pd.Index(self.levels, name=self._stresses[0]))

    def _prior_shares(self) -> pd.Series:
        return self.priors[["share of failures", "share at risk"]].max(axis=1)

    def _cautions(self, prior: bool = True) -> list[str]:
        notes, shares = list(self._grid_notes), self._prior_shares()
        if prior and (heavy := shares[shares > 0.5]).size:
            notes.append(
                f"The prior outweighs the data at {self._stresses[0]} = "
                f"{listing(map(label, heavy.index))}: it supplies up to {heavy.max():.0%} of the "
                "failures or of the units at risk. Use fewer intervals, or a smaller alpha and "
                "beta."
            )
        typical = np.median(self._failures.sum(axis=0))
        if self.edges.size > 2 and typical < max(_FEWEST_PER_INTERVAL, 0.75 * self.levels.size):
            notes.append(
                f"The grid is too fine for the order constraint: a typical interval holds "
                f"{typical:g} failures over {self.levels.size} levels. The constraint then hands "
                "the mild levels' failures to the severe ones, and overstates survival. Use "
                "fewer intervals."
            )
        return notes + self._extension_notes()

    def _conditions(self, at: Any) -> Conditions:
        where = self._tested if at is None else at
        return where if isinstance(where, Conditions) else parse(where, self._stresses)

    def _locate(self, at: Any) -> tuple[dict[str, Array], list[int | None], list[str]]:
        """``at`` as labels; as positions among the levels, None for use; and warnings."""
        where = self._conditions(at)
        (name,) = self._stresses
        if where.schedules or where.fixed[name].dtype != float:
            raise DataError(f"this model takes constant, numeric values of {name}")
        found: list[int | None] = []
        notes, steps = [], np.diff(self.levels)
        for value in where.fixed[name]:
            same = np.flatnonzero(np.isclose(self.levels, value, rtol=1e-9, atol=0))
            found.append(int(same[0]) if same.size else None)
            if not same.size and self._sign * (value - self.levels[-1]) < 0:
                raise DataError(
                    f"{name} = {value:g} is neither a tested level "
                    f"({listing(map(label, self.levels))}) nor milder than them all"
                )
            if not same.size and not np.allclose(steps, value - self.levels[-1], 1e-6, 0):
                notes.append(
                    "The extrapolation presumes equally spaced levels and a use stress one equal "
                    f"step beyond the mildest, and {name} = {value:g} is not that. It gives the "
                    "same answer for any milder stress: rely on the lower bound instead."
                )
        return dict(where.labels), found, notes

    def _title(self) -> str:
        return "ordered failure rates (Proschan-Singpurwalla)"

    def _facts(self) -> dict[str, str]:
        shares = (f"{share:.0%} at {label(level)}" for level, share in self._prior_shares().items())
        edges, levels = listing(f"{edge:.4g}" for edge in self.edges), map(label, self.levels)
        return {
            "stress": f"{self._stresses[0]}, from severe to mild: {listing(levels)}",
            "grid": f"{self.edges.size - 1} intervals up to {self.edges[-1]:g}, with edges {edges}",
            "between edges": "a constant hazard, which the intervals take for granted",
            "prior's share": listing(shares),
        }

    def _arguments(self) -> dict[str, Any]:
        return dict(self._given)

    def with_priors(self, priors: Mapping[str, Any] | None) -> Self:
        """The same model with another ``alpha``, ``beta``, ``width``, ``horizon`` or ``edges``."""
        if not isinstance(priors, Mapping | None):
            raise DataError("this model's priors are a dict, such as {'alpha': 1, 'beta': 2}")
        changes = dict(priors or {})
        for name in changes.keys() - {"alpha", "beta", *_GRID}:
            raise unknown("setting", name, ["alpha", "beta", *_GRID])
        if "edges" in changes:
            changes = {"width": None, "horizon": None} | changes
        elif changes.keys() & _GRID and self._given["edges"] is not None:
            changes = {"edges": None, "horizon": self.edges[-1]} | changes
        return self._rebuilt(self.data, **changes)

    def _build_pymc(self) -> Any:
        from bayesalt.graph.ordered import build

        return build(self.alpha, self.beta, self._failures, self._at_risk, self._coords)

    def pooled(self) -> Pooled:
        """The 1978 estimator: each Beta's mean, after pooling adjacent violators of the order."""
        failures, rest = self._failures, self.beta[:, None] + self._at_risk - self._failures
        x = np.column_stack([isotonic_regression(one, increasing=False).x for one in failures.T])
        b = np.column_stack([isotonic_regression(one).x for one in rest.T])
        p, notes = (self.alpha + x) / (self.alpha + x + b), self._cautions()
        pooling = int((~np.isclose(x, failures, 1e-12) | ~np.isclose(b, rest, 1e-12)).sum())
        warn(notes)
        return Pooled(self, p[None, None], pooling, notes)

    def mle(self) -> OrderedMLE:
        """The order-restricted MLE: the isotonic regression of the observed rates."""
        p = np.full(self._failures.shape, np.nan)
        for i, (failures, at_risk) in enumerate(zip(self._failures.T, self._at_risk.T)):
            if (seen := at_risk > 0).any():
                rates, weights = failures[seen] / at_risk[seen], at_risk[seen]
                p[seen, i] = isotonic_regression(rates, weights=weights, increasing=False).x
        warn(notes := self._cautions(prior=False))
        return OrderedMLE(self, p[None, None], notes)

    def map(self) -> NoReturn:
        raise FitError("a Beta prior below 1 has no mode: use mle(), pooled() or sample()")

    def simulate(self, *_: Any, **__: Any) -> NoReturn:
        raise FitError("this model has no life distribution to draw from: use ConstantStress")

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
    ) -> OrderedPosterior:
        """Sample the posterior: ``"exact"`` independent draws, or ``"nuts"`` on `pymc_model`.

        Exact draws are the faster, and use only ``draws``, ``chains`` and ``random_seed``.
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        seed, stats = recorded_seed(random_seed), None
        if choose("method", method, {"exact": True, "nuts": False}):
            survivals = self.beta[:, None] + self._at_risk - self._failures
            rng = np.random.default_rng(seed)
            p = ordered_betas(self.alpha + self._failures, survivals, chains * draws, rng)
        else:
            import nutpie

            compiled = nutpie.compile_pymc_model(self._build_pymc())
            trace = run_nutpie(compiled, settings, target_accept or 0.9, seed, chains)
            p, stats = trace["posterior"]["p"].values, kept_stats(trace)
        posterior = OrderedPosterior(self, p.reshape(chains, draws, *self._failures.shape), stats)
        notes = self._cautions() + ([] if stats is None else posterior._diagnostics.warnings())
        posterior.warnings += notes
        posterior.random_seed = seed
        warn(notes)
        return posterior

    def sample_prior(self, draws: int = 4000, *, random_seed: Seed = None) -> RateDraws:
        """Independent draws from the order-constrained prior."""
        ones, seed = np.ones(self._failures.shape), recorded_seed(random_seed)
        rng = np.random.default_rng(seed)
        p = ordered_betas(
            self.alpha * ones, self.beta[:, None] * ones, whole("draws", draws, 2), rng
        )
        result = RateDraws(self, p[None])
        result.random_seed = seed
        return result
