"""What every model offers, parametric or not."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import pandas as pd

from bayesalt.arguments import Array, Seed
from bayesalt.data.lifedata import LifeData, match, tally
from bayesalt.display import Displayed, Page
from bayesalt.errors import DataError, DataWarning, warn
from bayesalt.inference.sweep import prior_sweep
from bayesalt.likelihood import Rows
from bayesalt.models.conditions import Conditions


class Model(Displayed, ABC):
    """Data, a structure and priors. A model never changes, and building one fits nothing."""

    data: LifeData
    _notes: list[str]
    _tested: Conditions
    _built: tuple[Any, int] | None = None

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """The structure, as lines to show."""

    @abstractmethod
    def _arguments(self) -> dict[str, Any]:
        """The constructor's keywords, other than the data."""

    @abstractmethod
    def _build_pymc(self) -> Any: ...

    @property
    @abstractmethod
    def priors(self) -> pd.DataFrame:
        """The priors in force."""

    @abstractmethod
    def with_priors(self, priors: Any) -> Self:
        """The same model with other priors."""

    def _set_data(self, data: LifeData, notes: list[str]) -> None:
        if data.dropped:
            notes = [f"{data.dropped:,} rows with a missing value were dropped.", *notes]
        self.data, self._notes = data, [*data.notes, *notes]
        warn(notes, DataWarning)

    def _set_rows(self, group: Array) -> None:
        """``group`` numbers each data row's test condition."""
        data = self.data
        self._data_rows = Rows(data.lower, data.upper, data.entry, group, data.count)
        self._rows = self._data_rows.merged()

    @property
    @abstractmethod
    def _stresses(self) -> list[str]: ...

    def _default_use(self) -> Any:
        """The use condition that comes with the data, if it covers the model's stresses."""
        use = self.data.use or {}
        found = {name: match(name, use) for name in self._stresses}
        return None if None in found.values() else {name: use[str(k)] for name, k in found.items()}

    def with_data(self, data: Any) -> Self:
        """The same model for other data, such as a simulated test."""
        return self._rebuilt(data)

    def _rebuilt(self, data: Any, **changes: Any) -> Self:
        build: Any = type(self)
        return build(data, **self._arguments() | changes)

    @property
    def pymc_model(self) -> Any:
        """An ordinary ``pm.Model`` with the same priors and likelihood, built on first use.

        It is free to extend. Fit an extended one with PyMC's own functions.
        """
        if self._built is None:
            model = self._build_pymc()
            self._built = model, len(model.basic_RVs) + len(model.potentials)
        return self._built[0]

    def _extension_notes(self) -> list[str]:
        if (
            self._built
            and len(self._built[0].basic_RVs + self._built[0].potentials) != self._built[1]
        ):
            return [
                "pymc_model has been extended, but this fit ignores what was added: "
                "use pm.sample or pm.find_MAP on it instead."
            ]
        return []

    def prior_sweep(
        self,
        priors: Mapping[str, Any],
        at: Any = None,
        prob: float = 0.95,
        *,
        random_seed: Seed = None,
        n_jobs: int | None = None,
        **sampling: Any,
    ) -> pd.DataFrame:
        """Sample the posterior under each named set of priors, and stack the summaries.

        A set is whatever `with_priors` takes. With ``at``, life at that stress is included. Other
        keywords go to ``sample``. `bayesalt.plots.sweep` draws the table.
        """
        if not isinstance(priors, Mapping) or not priors:
            raise DataError("prior_sweep takes a dict from a name to a set of priors")
        models = {name: self.with_priors(one) for name, one in priors.items()}
        return prior_sweep(models, at, prob, random_seed, n_jobs, sampling)

    def _page(self) -> Page:
        return Page(
            self._title(), {"data": tally(self.data), **self._facts()}, self.priors, self._notes
        )

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the model without its PyMC graph, which they can rebuild."""
        return self.__dict__ | {"_built": None}
