"""The ordered model's levels, grid, prior and counts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesalt.common.arguments import Array, positive
from bayesalt.common.display import number, percent
from bayesalt.core.description import Description, Display, OwnFigure
from bayesalt.data.reader import Source, read
from bayesalt.data.stresses import as_life_data, find_column, for_model, numeric_column
from bayesalt.errors import DataError, Note, choose, listing
from bayesalt.models.ordered.life_table import grid, life_table, stops
from bayesalt.parts.conditions import At, Conditions
from bayesalt.parts.experiment import Experiment
from bayesalt.parts.relations import Relation, label
from bayesalt.parts.rows import Rows

if TYPE_CHECKING:
    import pymc as pm

JEFFREYS = 0.5  # The default alpha and beta.
_MAX_LEVELS = 100
_FEWEST_PER_INTERVAL = 3


class OrderedStructure(Description):
    """The counts and the prior of `ProschanSingpurwalla`, whose arguments it takes.

    Attributes
    ----------
    failures, at_risk
        The counts by level, from the most severe down, and interval.
    stops
        When each level's test stopped.
    """

    tag, title = "ordered", "ordered failure rates (Proschan-Singpurwalla)"

    def __init__(
        self,
        source: Source,
        stress: str,
        width: float | None,
        horizon: float | None,
        edges: ArrayLike | None,
        alpha: float,
        beta: ArrayLike,
        severe: str,
    ) -> None:
        if not isinstance(stress, str):
            raise DataError("stress is the name of one column: this model takes no relation")
        self.stress = stress
        self._sign = choose("direction for severe:", severe, {"high": -1.0, "low": 1.0})
        self._given = {"stress": stress, "width": width, "horizon": horizon, "edges": edges}
        self._given |= {"alpha": alpha, "beta": beta, "severe": severe}
        data = as_life_data(source, [stress])
        column = find_column(data, stress)
        # The grid has its own warning for failures that were recorded at readouts.
        data = for_model(read(data, inspected=False), [column])
        ranked, group = np.unique(self._sign * numeric_column(data, column)[0], return_inverse=True)
        self.levels, count = self._sign * ranked + 0.0, ranked.size
        if not 2 <= count <= _MAX_LEVELS:
            found = "a single level" if count == 1 else f"{count:,} levels"
            raise DataError(f"column {column!r} has {found}: an ordering takes 2 to {_MAX_LEVELS}")
        seen = {stress: self.levels}
        tested = Conditions(count, seen, seen)
        self.experiment = Experiment(data, tested, group, {stress: Relation()}, seen, [column])
        self._set_prior(alpha, beta)
        self.edges, self.stops = grid(data, group, width, horizon, edges), stops(data, group)
        self.failures, self.at_risk, self._grid_notes = life_table(
            data, self.experiment.data_rows, count, self.edges
        )
        self.extrapolates = self.edges.size - 1 > count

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
    def coords(self) -> dict[str, Array]:
        return {"level": self.levels, "interval": np.arange(1, self.edges.size)}

    def level_rows(self, position: int) -> Rows:
        rows = self.experiment.rows
        return rows.where(rows.group == position)

    def by_cell(self, values: Array) -> pd.DataFrame:
        index = pd.Index(self.coords["interval"], name="interval")
        return pd.DataFrame(values.T, index, pd.Index(self.levels, name=self.stress))

    def prior_table(self) -> pd.DataFrame:
        """Each level's prior, and its share of the failures and of the units at risk."""
        intervals = self.edges.size - 1
        failures, at_risk = self.alpha * intervals, (self.alpha + self.beta) * intervals
        table = {
            "prior": [f"Beta({self.alpha:g}, {beta:g})" for beta in self.beta],
            "share of failures": failures / (failures + self.failures.sum(axis=1)),
            "share at risk": at_risk / (at_risk + self.at_risk.sum(axis=1)),
        }
        return pd.DataFrame(table, pd.Index(self.levels, name=self.stress))

    def _prior_shares(self) -> pd.Series:
        return self.prior_table()[["share of failures", "share at risk"]].max(axis=1)

    def cautions(self, prior: bool = True) -> list[Note]:
        notes, shares = list(self._grid_notes), self._prior_shares()
        if prior and (heavy := shares[shares > 0.5]).size:
            text = (
                f"The prior outweighs the data at {self.stress} = "
                f"{listing(map(label, heavy.index))}: it supplies up to {heavy.max():.0%} of the "
                "failures or of the units at risk. Use fewer intervals, or a smaller alpha and "
                "beta."
            )
            notes.append(Note(text, "heavy_prior"))
        typical = np.median(self.failures.sum(axis=0))
        if self.edges.size > 2 and typical < max(_FEWEST_PER_INTERVAL, 0.75 * self.levels.size):
            text = (
                f"The grid is too fine for the order constraint: a typical interval holds "
                f"{typical:g} failures over {self.levels.size} levels. The constraint then hands "
                "the mild levels' failures to the severe ones, and overstates survival. Use "
                "fewer intervals."
            )
            notes.append(Note(text, "fine_grid"))
        return notes

    def locate(self, at: At) -> tuple[Conditions, list[int | None], list[Note]]:
        """``at`` as conditions; as positions among the levels, None for use; and warnings."""
        where, name = (
            self.experiment.tested if at is None else self.experiment.factors.conditions(at),
            self.stress,
        )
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
                text = (
                    "The extrapolation presumes equally spaced levels and a use stress one equal "
                    f"step beyond the mildest, and {name} = {value:g} is not that. It gives the "
                    "same answer for any milder stress: rely on the lower bound instead."
                )
                notes.append(Note(text, "uneven_steps", name))
        return where, found, notes

    def facts(self) -> dict[str, str]:
        shares = (
            f"{share:.0%} at {label(level)}"
            for level, share in zip(self.levels, self._prior_shares())
        )
        edges, levels = listing(f"{edge:.4g}" for edge in self.edges), map(label, self.levels)
        return {
            "stress": f"{self.stress}, from severe to mild: {listing(levels)}",
            "grid": f"{self.edges.size - 1} intervals up to {self.edges[-1]:g}, with edges {edges}",
            "between edges": "a constant hazard, which the intervals take for granted",
            "prior's share": listing(shares),
        }

    def arguments(self) -> dict[str, object]:
        return dict(self._given)

    def saved_arguments(self, thetas: Array, priors: bool) -> dict[str, object]:
        return self.arguments() | {"width": None, "horizon": None, "edges": self.edges}

    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.ordered.graph import build

        return build(self.alpha, self.beta, self.failures, self.at_risk, self.coords)

    def display(self) -> Display:
        return Display(_figures, True, self.extrapolates, self.edges[1:], _remarks, _record)


def _figures() -> Mapping[str, OwnFigure]:
    from bayesalt.models.ordered.plot import RATES

    return {"rates": RATES}


def _record(fit: Any) -> dict[str, object]:
    return {"edges": fit.model.edges.tolist(), "rates": fit.rates.to_dict("list")}


def _remarks(fit: Any, prob: float) -> list[str]:
    horizon, unit = fit.model.edges[-1], fit.model.data.time_unit
    if np.isnan(lower := fit.reliability_bound(horizon, prob)["lower"].iloc[0]):
        return []
    return [
        f"If milder stress does no more harm, at least {percent(lower)} of units last "
        f"{number(horizon)}{f' {unit}' * bool(unit)} ({percent(prob)} lower bound)."
    ]
