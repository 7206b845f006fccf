"""The verbs of every parametric model: fit, sample and simulate."""

from typing import Self

import numpy as np

from bayesalt.common.arguments import Seed, recorded_seed, whole
from bayesalt.common.docstrings import documented
from bayesalt.common.limits import MOST_PRIOR_DRAWS, require_room
from bayesalt.core.imported import Imported, draws_and_stats
from bayesalt.core.parameters import Params
from bayesalt.core.record import require_observed
from bayesalt.data.lifedata import LifeData
from bayesalt.errors import DataError, Note, warn
from bayesalt.fits.chains import Chains
from bayesalt.fits.defaults import pull_of_defaults
from bayesalt.fits.draws import PriorCoordinates
from bayesalt.fits.model import Model, extension_notes, rebuilt
from bayesalt.fits.point import MAP, MLE, Given
from bayesalt.fits.posterior import Posterior, PriorDraws
from bayesalt.fits.sensitivity import pile_notes
from bayesalt.fits.wald import Wald
from bayesalt.parts.censoring import Schemes, TypeI
from bayesalt.parts.priors import Priors
from bayesalt.sampling.nuts import Settings

_CHECKED = 200  # How many draws from elsewhere are tried on the likelihood.


class ParametricModel(Model):
    """A model with a life distribution for each stress."""

    @documented
    def with_priors(self, priors: Priors) -> Self:
        """The same model with these priors in place of any given before.

        Parameters
        ----------
        priors : dict, "flat" or None
            As the model itself takes them. None gives the defaults.

        Returns
        -------
        model
            A new model.

        Examples
        --------
        $model
        >>> model.with_priors({"celsius": ba.Between(0.7, 1.0)}).priors["source"].tolist()
        ['default', 'given', 'default']
        """
        return rebuilt(self, self.data, priors=priors)

    @documented
    def loglik(self, params: Params) -> float:
        """The log-likelihood at parameters given by name.

        Returns
        -------
        float
            It is on the time scale, with no combinatorial constant.

        Examples
        --------
        $mle
        >>> round(model.loglik(fit.params), 2)
        -146.25
        """
        return self._core.observations.loglik(self._core.parameters.theta_of(params))

    @documented
    def given(self, params: Params) -> Given[Self]:
        """The model at known parameters, such as a simulation's truth.

        Returns
        -------
        Given
            It answers the same questions as a fit, with intervals that have no width.

        Examples
        --------
        $model
        >>> truth = model.given({"intercept": -13.0, "celsius": 0.8, "sigma": 0.3})
        >>> truth.quantile(0.5, at=use)["estimate"].round(-3).item()
        20000.0
        """
        theta = self._core.parameters.theta_of(params)
        return Given(self, Wald(self._core, theta, np.zeros((theta.size, theta.size))))

    @documented
    def mle(self) -> MLE[Self]:
        """The maximum-likelihood fit: the mode of the posterior under flat priors.

        Returns
        -------
        MLE
            A fit with Wald intervals. Its ``profile()`` and ``bootstrap()`` give others.

        Raises
        ------
        FitError
            If no finite maximum exists, or the search does not converge.

        Examples
        --------
        $model
        >>> model.mle().params.round(2).to_dict()
        {'intercept': -13.35, 'celsius': 0.84, 'sigma': 0.33}
        """
        top = self._core.observations.maximum()
        warn(notes := [*top.warnings, *extension_notes(self)])
        return MLE(self, Wald(self._core, top.theta, top.cov), notes)

    @documented
    def map(self) -> MAP[Self]:
        """The posterior's mode, with no Jacobian, as ``pm.find_MAP`` defines it.

        Returns
        -------
        MAP
            A fit whose intervals are from a normal approximation at the mode.

        Examples
        --------
        $model
        >>> model.with_priors({"celsius": ba.Between(0.88, 0.92)}).map().params["celsius"].round(2)
        np.float64(0.9)
        """
        top = self._core.inference.mode()
        warn(notes := [*top.warnings, *extension_notes(self)])
        return MAP(self, Wald(self._core, top.theta, top.cov), notes)

    @documented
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

        Parameters
        ----------
        target_accept : float, optional
            The acceptance rate that NUTS aims at. With none, a run that fails a diagnostic is
            repeated with smaller steps, at most twice.

        Returns
        -------
        Posterior
            A fit that answers every question. Its ``idata`` is for ArviZ.

        Examples
        --------
        $model
        >>> post = model.sample(random_seed=1)
        >>> round(float(post.params["celsius"]), 1)
        0.8
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        seed = recorded_seed(random_seed)
        found = self._core.inference.sample(settings, np.random.default_rng(seed))
        posterior = self._posterior(Chains(self._core, *found), extension_notes(self))
        posterior.random_seed = seed
        return posterior

    @documented
    def posterior(self, idata: Imported) -> Posterior[Self]:
        """A full posterior fit, from draws of this model that were made elsewhere.

        Parameters
        ----------
        idata : DataTree, Dataset or dict
            What ``pm.sample(model=model.pymc_model)``, ``pm.sample_smc`` or a variational fit's
            ``sample`` returns; its posterior group; or a dict of arrays by chain and draw. It needs
            every parameter, and may hold other variables too.

        Returns
        -------
        Posterior
            The same kind of fit that `sample` gives.

        Examples
        --------
        $posterior
        >>> model.posterior(post.idata).params.equals(post.params)
        True
        """
        (draws, stats), observations = draws_and_stats(idata), self._core.observations
        require_observed(idata, self._core)
        x = self._core.prior.from_draws(draws)
        chains = Chains(self._core, x.reshape(draws.sizes["chain"], draws.sizes["draw"], -1), stats)
        for i in range(0, len(x), -(-len(x) // _CHECKED)):
            if not np.isfinite(observations.likelihood(chains.thetas[i])[0]):
                chain, draw = divmod(i, chains.shape[1])
                raise DataError(
                    f"the data are impossible under chain {chain}, draw {draw}, so these are not "
                    "draws from this model's posterior"
                )
        return self._posterior(chains, [])

    def _posterior(self, chains: Chains, more: list[Note]) -> Posterior[Self]:
        notes = [*chains.diagnostics.warnings(), *self._core.inference.cautions(chains.x)]
        notes += [*pile_notes(self._core.prior.limits(chains.x)), *chains.conflicts]
        notes += [*pull_of_defaults(chains), *more]
        warn(notes)
        return Posterior(self, chains, notes)

    @documented
    def sample_prior(self, draws: int = 4000, *, random_seed: Seed = None) -> PriorDraws[Self]:
        """Independent draws from the priors, to see what they imply for life before fitting.

        Parameters
        ----------
        draws : int
            The number of draws.

        Returns
        -------
        PriorDraws
            It answers the same questions as a posterior.

        Examples
        --------
        $model
        >>> stated = model.with_priors({"life": ba.LifePrior(0.1, use, ba.Between(1e4, 1e5))})
        >>> stated.sample_prior(random_seed=1).quantile(0.1, use)["estimate"].round(-4).item()
        30000.0
        """
        seed = recorded_seed(random_seed)
        require_room(
            "draws", whole("draws", draws, 2, MOST_PRIOR_DRAWS), self._core.parameters.size
        )
        x = self._core.prior.draw(int(draws), np.random.default_rng(seed))
        result = PriorDraws(self, PriorCoordinates(self._core, x[None]))
        result.random_seed = seed
        return result

    @documented
    def simulate(
        self, params: Params, censoring: Schemes | None = None, *, random_seed: Seed = None
    ) -> LifeData:
        """A simulated test with this model's units, stresses and entry times.

        Parameters
        ----------
        censoring : scheme or dict, optional
            `TypeI`, `TypeII`, `Progressive`, `Inspection` or `AsObserved`, or a dict of them by
            level. By default every unit runs until it fails.

        Returns
        -------
        LifeData
            The test, which `with_data` takes.

        Examples
        --------
        $mle
        >>> model.simulate(fit.params, ba.TypeII(5), random_seed=1).failures
        20
        """
        simulator = self._core.simulator(TypeI() if censoring is None else censoring)
        theta = self._core.parameters.theta_of(params)
        return simulator.data(theta, np.random.default_rng(recorded_seed(random_seed)))
