"""Sample a posterior that may have several modes, which no chain can be trusted to cross between.

The posterior is a sum of parts with one mode each. Each is sampled by itself, its mass is found by
bridge sampling (Meng and Wong, 1996), and the draws are mixed in those proportions.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.special import expit, softmax

from bayesalt.common.arguments import Array, Objective
from bayesalt.sampling.diagnostics import Diagnostics, diagnose_with
from bayesalt.sampling.nuts import Settings, Target, sample_chains
from bayesalt.solvers.multistart import LocalMode
from bayesalt.solvers.quantity import Link

NEGLIGIBLE = 14.0  # How far a part's log mass, by Laplace's method, may lie below the greatest.
_BRIDGE = 2000  # Draws on each side.
_NU = 5.0  # Of the Student's t distributions by which modes share a posterior out.


def sample_parts(
    targets: Sequence[Target], settings: Settings, rng: np.random.Generator, reported: Link
) -> tuple[Array, xr.Dataset, Diagnostics]:
    """`sample_chains` for the sum of the targets: x, nutpie's statistics, and the diagnostics."""
    if len(targets) > 1:
        rough = np.array(
            [target(np.zeros(target.size))[0] + target.log_volume for target in targets]
        )
        targets = [
            target for target, mass in zip(targets, rough) if mass > rough.max() - NEGLIGIBLE
        ]
    runs = [sample_chains(target, settings, rng, reported) for target in targets]
    if len(runs) == 1:
        return runs[0][1:]
    shares = softmax([_log_mass(target, run.q, rng) for target, run in zip(targets, runs)])
    # Evenly spaced points give each part its share of the draws to within one.
    count = settings.chains * settings.draws
    which = np.searchsorted(np.cumsum(shares)[:-1], (np.arange(count) + rng.random()) / count)
    which = rng.permutation(which).reshape(settings.chains, settings.draws)
    x, stats = runs[0].x.copy(), runs[0].stats.copy(deep=True)
    for number, run in enumerate(runs[1:], 1):
        x[which == number] = run.x[which == number]
        for name, values in stats.data_vars.items():
            values.values[which == number] = run.stats[name].values[which == number]
    mixed = diagnose_with(reported, x, stats)
    # Mixing hides disagreement within a part, so the parts' own R-hats count too.
    own = [run.diagnostics.r_hat for run, share in zip(runs, shares) if share > 0.01]
    return x, stats, mixed._replace(r_hat=np.max([mixed.r_hat, *own], axis=0))


@np.errstate(all="ignore")
def _log_mass(target: Target, draws: Array, rng: np.random.Generator) -> float:
    """By the optimal bridge from a normal distribution that is fitted to the draws."""
    cov = np.atleast_2d(np.cov(draws.T)) + 1e-6 * np.eye(target.size)
    centre, factor = draws.mean(axis=0), np.linalg.cholesky(cov)
    own = np.linalg.solve(factor, (draws[:: -(-len(draws) // _BRIDGE)] - centre).T).T
    theirs, ours = (
        np.nan_to_num(target.heights(centre + z @ factor.T), nan=-np.inf) + (z**2).sum(axis=1) / 2
        for z in (rng.normal(size=own.shape), own)
    )
    log_ratio = np.median(ours)
    for _ in range(30):
        change = np.log(expit(theirs - log_ratio).sum() / expit(log_ratio - ours).sum())
        log_ratio += change
        if not abs(change) > 1e-9:
            break
    return log_ratio + np.log(factor.diagonal()).sum() + target.log_volume


def share_of(log_posterior: Objective, local_modes: Sequence[LocalMode], own: int) -> Objective:
    """The part of a posterior that lies around one of its modes. All the parts add up to it."""
    if len(local_modes) == 1:
        return log_posterior
    centres = np.array([local_mode.x for local_mode in local_modes])
    roots = np.array([np.linalg.inv(local_mode.factor) for local_mode in local_modes])
    heights, power = (
        np.array([local_mode.value for local_mode in local_modes]),
        (_NU + centres.shape[1]) / 2,
    )

    def part(x: Array) -> tuple[float, Array]:
        z = np.einsum("kij,kj->ki", roots, x - centres)
        spread = _NU + (z**2).sum(axis=1)
        claims = heights - power * np.log(spread)
        slopes = -2 * power * np.einsum("ki,kij->kj", z, roots) / spread[:, None]
        log_shares = claims - np.logaddexp.reduce(claims)
        value, grad = log_posterior(x)
        return value + log_shares[own], grad + slopes[own] - np.exp(log_shares) @ slopes

    return part
