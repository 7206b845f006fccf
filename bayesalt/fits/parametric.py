"""The verbs of every parametric model: fit, sample and simulate."""

from typing import Self

import numpy as np

from bayesalt.common.arguments import Seed, recorded_seed, whole
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, warn
from bayesalt.fits.imported import Imported, draws_and_stats, require_observed
from bayesalt.fits.interface import LifeEngine
from bayesalt.fits.model import Model, extension_notes, rebuilt
from bayesalt.fits.parameters import Params
from bayesalt.fits.point import MAP, MLE, Given
from bayesalt.fits.posterior import FromPriors, Posterior, PriorDraws, Sampled, reported
from bayesalt.fits.sensitivity import pile_notes
from bayesalt.fits.simulation import Simulator
from bayesalt.fits.wald import Known, Likeliest, Mode
from bayesalt.parts.censoring import Schemes, TypeI
from bayesalt.parts.priors import Priors
from bayesalt.solvers.nuts import Settings

_CHECKED = 200  # How many draws from elsewhere are tried on the likelihood.


class ParametricModel(Model):
    """A life distribution for each stress, fed into the one censored likelihood."""

    _engine: LifeEngine

    def __init__(self, engine: LifeEngine) -> None:
        super().__init__(engine)

    def with_priors(self, priors: Priors) -> Self:
        """The same model with these priors in place of any given before. None: the defaults."""
        return rebuilt(self, self.data, priors=priors)

    def loglik(self, params: Params) -> float:
        """The log-likelihood at parameters given by name."""
        return self._engine.log_likelihood(self._engine.parameters.theta_of(params))

    def given(self, params: Params) -> Given[Self]:
        """The model at known parameters, answering the same questions as a fit."""
        theta = self._engine.parameters.theta_of(params)
        return Given(self, Known(self._engine, theta, np.zeros((theta.size, theta.size))))

    def mle(self) -> MLE[Self]:
        """The maximum-likelihood fit: the mode of the posterior under flat priors.

        Raises
        ------
        FitError
            If no finite maximum exists, or the search does not converge.
        """
        theta, _, cov, notes, _ = self._engine.maximum()
        notes = (*notes, *extension_notes(self))
        warn(notes)
        return MLE(self, Likeliest(self._engine, theta, cov), notes)

    def map(self) -> MAP[Self]:
        """The posterior's mode, with no Jacobian, as ``pm.find_MAP`` defines it."""
        theta, cov, notes = self._engine.prior.mode()
        notes = [*notes, *extension_notes(self)]
        warn(notes)
        return MAP(self, Mode(self._engine, theta, cov), notes)

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 500,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        random_seed: Seed = None,
        progressbar: bool | None = None,
    ) -> Posterior[Self]:
        """Sample the posterior by NUTS, through nutpie. No MLE need exist.

        With no ``target_accept``, a run that fails a diagnostic is repeated with smaller steps, at
        most twice. The progress bar shows by default on a terminal and in a notebook.
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        seed, engine = recorded_seed(random_seed), self._engine
        rng = np.random.default_rng(seed)
        found = engine.prior.sample(settings, rng, reported(engine))
        posterior = self._posterior(Sampled(engine, *found), extension_notes(self))
        posterior.random_seed = seed
        return posterior

    def posterior(self, idata: Imported) -> Posterior[Self]:
        """A full posterior fit, from draws of this model that were made elsewhere.

        >>> post = model.posterior(pm.sample(model=model.pymc_model))  # doctest: +SKIP

        Parameters
        ----------
        idata
            What ``pm.sample``, ``pm.sample_smc`` or a variational fit's ``sample`` returns; its
            posterior group; or a dict of arrays by chain and draw. It needs every parameter, and
            may hold other variables too.
        """
        (draws, stats), engine = draws_and_stats(idata), self._engine
        rows = engine.test.rows
        require_observed(idata, "lifetime", rows.time, rows.lower)
        x = engine.prior.locate(draws).reshape(draws.sizes["chain"], draws.sizes["draw"], -1)
        sampled = Sampled(engine, x, stats)
        for i in range(0, len(sampled.thetas), -(-len(sampled.thetas) // _CHECKED)):
            if not np.isfinite(engine.likelihood(sampled.thetas[i])[0]):
                chain, draw = divmod(i, x.shape[1])
                raise DataError(
                    f"the data are impossible under chain {chain}, draw {draw}, so these are not "
                    "draws from this model's posterior"
                )
        return self._posterior(sampled, [])

    def _posterior(self, sampled: Sampled, more: list[str]) -> Posterior[Self]:
        notes = [*sampled.diagnostics.warnings(), *self._engine.prior.cautions(sampled.x)]
        notes += [*pile_notes(sampled.limits()), *more]
        warn(notes)
        return Posterior(self, sampled, notes)

    def sample_prior(self, draws: int = 4000, *, random_seed: Seed = None) -> PriorDraws[Self]:
        """Independent draws from the priors, to see what they imply for life before fitting."""
        seed = recorded_seed(random_seed)
        x = self._engine.prior.draw(whole("draws", draws, 2), np.random.default_rng(seed))
        result = PriorDraws(self, FromPriors(self._engine, x[None]))
        result.random_seed = seed
        return result

    def simulate(
        self, params: Params, censoring: Schemes | None = None, *, random_seed: Seed = None
    ) -> LifeData:
        """A simulated test with this model's units, stresses and entry times.

        Parameters
        ----------
        params
            Every parameter by name, in the user's units: a dict, or a fit's ``params``.
        censoring
            `TypeI`, `TypeII`, `Progressive`, `Inspection` or `AsObserved`, or a dict of them by
            level. By default every unit runs until it fails.
        """
        simulator = Simulator(self._engine, TypeI() if censoring is None else censoring)
        theta = self._engine.parameters.theta_of(params)
        return simulator.data(theta, np.random.default_rng(recorded_seed(random_seed)))


def life_engine(model: ParametricModel) -> LifeEngine:
    """`engine_of`, for a model that is known to have a life distribution."""
    return model._engine
