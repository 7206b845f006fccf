"""Draws from a posterior, with what is known of the sampler's run."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bayesalt.common.arguments import Array
from bayesalt.core.core import Core
from bayesalt.core.life import DEEPEST
from bayesalt.core.margins import Scalar
from bayesalt.core.parameters import Support
from bayesalt.core.prior import log_prior
from bayesalt.core.quantities import Quantities
from bayesalt.errors import FitError, Note
from bayesalt.fits.draws import PriorCoordinates
from bayesalt.fits.estimate import in_use
from bayesalt.fits.loo import Loo, leave_one_out
from bayesalt.fits.profile import ProfileLikelihood
from bayesalt.fits.sensitivity import Summary, Targets
from bayesalt.parts.conditions import At
from bayesalt.parts.priors import LifePrior
from bayesalt.sampling.diagnostics import Diagnostics, diagnose_with
from bayesalt.solvers.quantity import Quantity
from bayesalt.studies.conditional import Conditional
from bayesalt.studies.conflict import conflict_notes
from bayesalt.studies.curves import Curves

LOG_WEIGHT = "log_weight"  # Among the statistics.
_STUDIED = 2048  # Points for each node of a study's curves.


class Chains(PriorCoordinates):
    """``stats`` are the sampler's statistics, if there are any."""

    def __init__(
        self, core: Core, x: Array, stats: xr.Dataset | None, diagnostics: Diagnostics | None = None
    ) -> None:
        super().__init__(core, x)
        self.stats = stats
        if diagnostics is not None:
            self.diagnostics = diagnostics

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """For the rows of the summary, followed by the priors' coordinates."""
        return diagnose_with(
            self.core.inference.reported, self.x.reshape(*self.shape, -1), self.stats
        )

    def groups(self) -> dict[str, xr.Dataset]:
        """ArviZ's ``posterior``, and any ``sample_stats``."""
        stats = {} if self.stats is None else {"sample_stats": self.stats}
        return {"posterior": self.variables(), **stats}

    def facts(self) -> dict[str, str]:
        text = "max R-hat {max_rhat:.3f}, min ESS {min_ess:.0f}, {divergences} divergences"
        worst = text.format(**self.diagnostics.worst())
        facts = {"draws": f"{self.shape[0]} x {self.shape[1]}; {worst}"}
        if self.log_weight is not None:
            facts["priors"] = "the model's, reweighted by a function"
        return facts

    def effective_size(self, values: Array) -> float:
        from arviz_stats.base import array_stats

        count = super().effective_size(values)
        if (values == values[0]).all():
            return min(count, self.diagnostics.worst()["min_ess"])
        found = array_stats.ess(values.reshape(self.shape).astype(float), method="mean")
        return float(np.fmin(found, count))

    @property
    def log_weight(self) -> Array | None:
        """What a function has added to each draw's log prior, if `reweight` was given one."""
        if self.stats is None or LOG_WEIGHT not in self.stats:
            return None
        return self.stats[LOG_WEIGHT].values.ravel()

    def log_prior(self, of_logs: bool = False) -> Array:
        added = 0.0 if self.log_weight is None else self.log_weight
        return log_prior(self.core.prior, self.x, of_logs) + added

    @property
    def replaces_defaults(self) -> bool:
        return self.core.prior.replaces_defaults or self.log_weight is not None

    def table(self, prob: float, side: str = "both") -> pd.DataFrame:
        table = super().table(prob, side)
        for column in ("ess_bulk", "ess_tail", "r_hat"):
            table[column] = getattr(self.diagnostics, column)[: len(table)]
            table.loc[table.index.isin(list(self.core.parameters.fixed)), column] = np.nan
        return table

    @cached_property
    def log_likelihood(self) -> Array:
        """Of each draw."""
        return self.core.observations.logliks(self.thetas)

    @cached_property
    def loo(self) -> Loo:
        ess = float(np.nanmean(self.diagnostics.ess_bulk))
        return leave_one_out(self.core.observations, self.thetas, self.shape, ess)

    # Each prior by itself.

    @cached_property
    def conflicts(self) -> list[Note]:
        """A warning for each stated prior that conflicts with the data."""
        return conflict_notes(self.core, self.thetas) if self.log_weight is None else []

    def curves(self, name: str, p: float, at: At, seed: int) -> tuple[Scalar, Curves, float]:
        """A study's curves for life's quantile ``p``, and the time beyond which none is known."""
        default = LifePrior(p, at, None)  # type: ignore[arg-type]
        margin = self.core.stated_priors().margin(name, default)
        life = Quantities(self.core.life).quantile(p, at)
        given = Conditional(self.core, margin, self.thetas, life, _STUDIED)
        return (
            margin,
            Curves(name, given.node, given.start, given.first_step, margin.limits),
            np.inf,
        )

    # What a study of sensitivity judges.

    def _judged(self, at: At, mission: float | None) -> list[Quantity]:
        at = self.core.life.factors.use_for(at, mission)
        lives = [] if at is None else in_use(self.core, at, mission, mean=False)
        return [self.core.parameters.quantity(), *lives]

    def targets(self, at: At, mission: float | None) -> Targets:
        """The draws of the parameters, and of life in use."""
        quantities, parameters = self._judged(at, mission), self.core.parameters
        links = np.hstack([quantity.validated_link(self.thetas) for quantity in quantities])
        low, high = parameters.support.of(slice(len(parameters.names)))
        lives = np.zeros(links.shape[1] - low.size)
        support = Support(np.r_[low, lives], np.r_[high, lives + np.inf])
        if mission is not None:  # Its link is the log odds of failing, which may be certain.
            links[:, -1], support.high[-1] = -links[:, -1].clip(-DEEPEST, DEEPEST), 1.0
        names = np.array([name for quantity in quantities for name in quantity.index], dtype=object)
        kept = ~np.isin(names, list(parameters.fixed))
        return Targets(
            names[kept].tolist(), links[:, kept], Support(*(end[kept] for end in support))
        )

    def summary(self, targets: Targets, prob: float) -> Summary:
        return Summary.of(targets.links, prob, self.diagnostics.worst()["min_ess"])

    @cached_property
    def profile(self) -> ProfileLikelihood | str:
        """The same model's profile likelihood; or why there is none, to follow "as"."""
        observations = self.core.observations
        if caveat := observations.caveats.get("profile"):
            return caveat
        try:
            theta, _, cov, *_ = observations.maximum()
        except FitError as error:
            return f"the MLE fails ({error.cause})"
        profile = ProfileLikelihood(self.core, theta, cov)
        return profile if profile.profiler else "the MLE lies on a bound"

    def profiled(self, at: At, prob: float, mission: float | None) -> Summary | str:
        """The `targets` by the `profile`."""
        if isinstance(profile := self.profile, str):
            return profile
        targets, quantities = self.targets(at, mission), self._judged(at, mission)
        table = pd.concat([profile.interval(quantity, prob) for quantity in quantities])
        links = targets.support.link(table.loc[targets.names].to_numpy().T)
        if mission is not None:  # A reliability near 1 has lost the digits of its odds.
            odds = replace(quantities[-1], inverse_link=np.negative, near=None)
            links[:, -1] = profile.interval(odds, prob).to_numpy()[0]
        return Summary(links)
