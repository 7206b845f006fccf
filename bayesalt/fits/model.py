"""What every model offers, whether or not it has a life distribution."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, cast

import pandas as pd

from bayesalt.common.arguments import Requirement, Seed
from bayesalt.common.display import Page
from bayesalt.common.docstrings import documented
from bayesalt.common.interrupts import interruptible
from bayesalt.core.core import Core
from bayesalt.core.imported import Imported
from bayesalt.data.lifedata import LifeData
from bayesalt.data.reader import Source
from bayesalt.errors import DataError, DataWarning, Note, warn
from bayesalt.fits.result import Result
from bayesalt.fits.sweep import Asked, prior_sweep
from bayesalt.parts.conditions import At

if TYPE_CHECKING:
    import pymc as pm


class Model(ABC):
    """Data, a structure and priors. A model never changes, and building one fits nothing."""

    data: LifeData

    def __init__(self, core: Core) -> None:
        self._core, self.data = core, cast("LifeData", core.observations.data)
        self._built: tuple[pm.Model, int] | None = None
        from_reading = getattr(self.data, "notes", ())
        warn([note for note in core.observations.notes if note not in from_reading], DataWarning)

    @abstractmethod
    def mle(self) -> Result[Self]:
        """The maximum-likelihood fit."""

    @abstractmethod
    def sample(self, draws: int = 1000, *, random_seed: Seed = None) -> Result[Self]:
        """Sample the posterior."""

    @abstractmethod
    def posterior(self, idata: Imported) -> Result[Self]:
        """A full posterior fit, from draws that were made elsewhere."""

    @abstractmethod
    def with_priors(self, priors: Any) -> Self:
        """The same model with other priors."""

    @property
    @interruptible
    def priors(self) -> pd.DataFrame:
        """The priors in force."""
        return self._core.prior.table()

    @documented
    def with_data(self, data: Source) -> Self:
        """The same model for other data, such as a simulated test.

        Returns
        -------
        model
            A new model. Default priors are worked out afresh, and stated ones are kept.

        Examples
        --------
        $model
        >>> model.with_data(data.query("celsius < 220")).data.n
        30
        """
        return rebuilt(self, data)

    @property
    @interruptible
    def pymc_model(self) -> "pm.Model":
        """An ordinary ``pm.Model`` with the same priors and likelihood, built on first use.

        It is free to extend. Fit an extended one with PyMC's own functions, and bring the draws
        back with `posterior`.
        """
        if self._built is None:
            model = self._core.description.build_pymc()
            self._built = model, _size(model)
        return self._built[0]

    @documented
    def prior_sweep(
        self,
        priors: Mapping[str, object],
        at: At = None,
        prob: float = 0.95,
        *,
        random_seed: Seed = None,
        n_jobs: int | None = None,
        mission: float | None = None,
        require: tuple[float, float] | None = None,
        **sampling: Any,
    ) -> pd.DataFrame:
        """Sample the posterior under each named set of priors, and stack the summaries.

        Parameters
        ----------
        priors : dict
            From a name to a set of priors, which is whatever `with_priors` takes.
        at : dict, Steps or Ramp, optional
            One use condition, at which life is included.
        require : tuple of float, optional
            A time and a reliability, such as ``(20000, 0.9)``. It adds the row ``meets``.
        **sampling : object
            Further keywords for ``sample``.

        Returns
        -------
        DataFrame
            By set and quantity: ``estimate``, ``lower`` and ``upper``. `bayesalt.plots.sweep` draws
            it.

        Examples
        --------
        $model
        >>> sets = {"default": None, "handbook": {"celsius": ba.Between(0.7, 1.0)}}
        >>> model.prior_sweep(sets, at=use, random_seed=1).xs("b10", level="quantity").shape
        (2, 3)
        """
        if not isinstance(priors, Mapping) or not priors:
            raise DataError("prior_sweep takes a dict from a name to a set of priors")
        samplers = {name: self.with_priors(stated).sample for name, stated in priors.items()}
        required = None if require is None else Requirement.of(require)
        asked = Asked(
            self._core.life.factors.use_for(at, mission, require), prob, mission, required
        )
        return prior_sweep(
            samplers, asked, random_seed, n_jobs, sampling, self._core.life.time_unit
        )

    def _page(self) -> Page:
        description, observations = self._core.description, self._core.observations
        facts = {"data": str(observations), **description.facts()}
        return Page(description.title, facts, self.priors, observations.notes)

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    def __getstate__(self) -> dict[str, object]:
        """Workers get the model without its PyMC graph, which they can rebuild."""
        return self.__dict__ | {"_built": None}


# These are functions so that they stay out of a model's public attributes.


def core_of(model: Model) -> Core:
    return model._core


def rebuilt[M: Model](model: M, data: Source, **changes: object) -> M:
    """A model of the same kind, with other data or arguments."""
    return type(model)(data, **model._core.description.arguments() | changes)  # type: ignore[arg-type]


def extension_notes(model: Model) -> list[Note]:
    """The warning that a fit needs if the user has added to ``pymc_model``."""
    if model._built is None or _size(model._built[0]) == model._built[1]:
        return []
    return [
        Note(
            "pymc_model has been extended, but this fit ignores what was added: use pm.sample or "
            "pm.find_MAP on it instead, and model.posterior to bring the draws back.",
            "extended",
        )
    ]


def _size(model: "pm.Model") -> int:
    return len(model.basic_RVs) + len(model.potentials)
