"""A normal effect u of each lot on log life. It adds to theta's first entry, as the design's is 1.

``theta`` ends with the log of the effects' standard deviation. ``tables`` are the likelihood's
layout, segments, rows and weights, and then ``blocks``, which has each lot's stretch of the
segments and of the rows. A row's path counts from its own lot's first segment.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.curves import tails_at
from bayesalt.kernels.jit import inner, kernel
from bayesalt.kernels.likelihood import log_likelihood
from bayesalt.kernels.rules import D_SPENT, LAMBDA, SIGMA, prepare
from bayesalt.kernels.tables import EXPOSURE, FREE_LAMBDA, Spec, read_spec

type Tables = tuple[Array, Array, Array, Array, Array]

# Columns of `surrogates`, a normal stand-in for each lot's likelihood of u. Its precision is
# PRECISION over sigma squared, and its centre is CENTRE plus the SLOPES times theta.
PRECISION, CENTRE, SLOPES = range(3)

_NEGLIGIBLE, _MOST_NODES = 26.0, 600  # A fall in the log integrand; and nodes on one side.


@inner
def _sigma(theta: Array, spec: Spec) -> float:
    return math.exp(theta[spec.locations]) if spec.scales else 1.0


@kernel
def lot_likelihood(theta: Array, u: float, tables: Tables, lot: int) -> tuple[float, Array, Array]:
    """`log_likelihood` for one lot with this effect."""
    layout, segments, rows, weights, blocks = tables
    moved = np.empty(theta.size)
    for k in range(theta.size):
        moved[k] = theta[k]
    moved[0] += u
    own = slice(int(blocks[lot, 2]), int(blocks[lot, 3]))
    lines = segments[int(blocks[lot, 0]) : int(blocks[lot, 1])]
    return log_likelihood(moved, layout, lines, rows[own], weights[own])


@kernel
def _mode(theta: Array, tables: Tables, lot: int) -> tuple[float, float]:
    """Of u given the lot's data, and the standard deviation there: Newton's method in a bracket."""
    prior, unit = (
        math.exp(-2 * theta[-1]),
        min(_sigma(theta, read_spec(tables[0])), math.exp(theta[-1])),
    )
    u, low, high, reach, last, curve = 0.0, -math.inf, math.inf, 2 * unit, math.inf, prior
    for _ in range(200):
        slope = lot_likelihood(theta, u, tables, lot)[1][0]
        ahead = lot_likelihood(theta, u + 1e-6 * unit, tables, lot)[1][0]
        curve, slope = prior + (slope - ahead) / (1e-6 * unit), slope - prior * u
        if slope < 0:
            high = u
        else:  # NaN too, which comes of lives far too short for the data.
            low = u
        step = slope / curve
        if not (low <= u + step <= high and abs(step) < min(0.7 * last, reach)):
            step = (
                (low + high) / 2 - u if high - low < math.inf else (-reach if slope < 0 else reach)
            )
            reach *= 2
        u, last = u + step, abs(step)
        if last < 1e-9 * unit:
            break
    return u, 1 / math.sqrt(curve if curve > prior / 4 else prior / 4)


@kernel
def modes(thetas: Array, tables: Tables) -> tuple[Array, Array]:
    """`_mode` for each theta and lot."""
    size = (len(thetas), len(tables[4]))
    found, errors = np.empty(size), np.empty(size)
    for d in range(size[0]):
        for lot in range(size[1]):
            found[d, lot], errors[d, lot] = _mode(thetas[d], tables, lot)
    return found, errors


@kernel
def marginal(theta: Array, tables: Tables) -> tuple[float, Array]:
    """The log-likelihood with each u integrated out, and its gradient.

    The nodes are evenly spaced from each integrand's mode, as far as it reaches. That rule
    converges geometrically, even for a lot with no failures, which is too skewed for Gauss-Hermite.
    """
    spec, prior = read_spec(tables[0]), math.exp(-2 * theta[-1])
    lam = abs(theta[spec.locations + spec.scales]) if spec.shape == FREE_LAMBDA else 1.0
    total, grad, own = 0.0, np.zeros(theta.size), np.empty(theta.size)
    for lot in range(len(tables[4])):
        mode, sd = _mode(theta, tables, lot)
        step = max(min(0.55 * sd, 0.4 * _sigma(theta, spec) / max(lam, 1.0)), 8 * sd / _MOST_NODES)
        top, mass = math.nan, 0.0
        for k in range(own.size):
            own[k] = 0.0
        for side in (1, -1):
            for node in range(side < 0, _MOST_NODES):
                u = mode + side * node * step
                value, slopes, _ = lot_likelihood(theta, u, tables, lot)
                value -= prior * u * u / 2
                top = top if node else value
                if not value > top - _NEGLIGIBLE:
                    break
                weight = math.exp(value - top)
                mass += weight
                for k in range(own.size):
                    own[k] += weight * slopes[k]
                own[-1] += weight * (prior * u * u - 1)
        if not mass > 0:
            return -math.inf, grad
        total += top + math.log(mass * step / math.sqrt(2 * math.pi)) - theta[-1]
        for k in range(own.size):
            grad[k] += own[k] / mass
    return total, grad


@kernel
def pointwise(thetas: Array, size: int, tables: Tables) -> Array:
    """Each row's log-likelihood, where the lots' effects follow theta's first ``size`` entries."""
    found = np.empty((len(thetas), len(tables[2])))
    for d in range(len(thetas)):
        for lot in range(len(tables[4])):
            values = lot_likelihood(thetas[d, :size], thetas[d, size + lot], tables, lot)[2]
            for i in range(values.size):
                found[d, int(tables[4][lot, 2]) + i] = values[i]
    return found


@inner
def _standardising(theta: Array, spec: Spec, surrogate: Array) -> tuple[float, float, float]:
    """By a lot's surrogate: its own centre, that centre's weight, and the sd of u."""
    centre, own = surrogate[CENTRE], surrogate[PRECISION] / _sigma(theta, spec) ** 2
    for k in range(theta.size):
        centre += surrogate[SLOPES + k] * theta[k]
    precision = own + math.exp(-2 * theta[-1])
    return centre, own / precision, 1 / math.sqrt(precision)


@kernel
def joint(
    theta: Array, z: Array, tables: Tables, surrogates: Array, grad_z: Array
) -> tuple[float, Array]:
    """The log density of the data and of z, with its gradients in theta and in z.

    Each z is its u, standardised by what the surrogate says of u given theta. So z is nearly a
    standard normal whether the lots differ much or not at all, and there is no funnel.
    """
    spec, prior = read_spec(tables[0]), math.exp(-2 * theta[-1])
    total, grad = 0.0, np.zeros(theta.size)
    for lot in range(len(surrogates)):
        centre, weight, sd = _standardising(theta, spec, surrogates[lot])
        noise = sd * z[lot] if z.size else 0.0
        u = weight * centre + noise
        value, slopes, _ = lot_likelihood(theta, u, tables, lot)
        pull = slopes[0] - prior * u
        total += value - prior * u * u / 2 - theta[-1] + math.log(sd)
        for k in range(theta.size):
            grad[k] += slopes[k] + pull * weight * surrogates[lot, SLOPES + k]
        shared = 2 * pull * centre * weight * (1 - weight)
        grad[-1] += prior * u * u - weight + shared + pull * noise * (1 - weight)
        if spec.scales:
            grad[spec.locations] += weight - shared + pull * noise * weight
        if z.size:
            grad_z[lot] = pull * sd
    return total, grad


@kernel
def effects(thetas: Array, z: Array, layout: Array, surrogates: Array) -> Array:
    """u for each line of thetas and of z."""
    found, spec = np.empty(z.shape), read_spec(layout)
    for d in range(len(thetas)):
        for lot in range(len(surrogates)):
            centre, weight, sd = _standardising(thetas[d], spec, surrogates[lot])
            found[d, lot] = weight * centre + sd * z[d, lot]
    return found


@kernel
def new_lot_curves(
    thetas: Array, layout: Array, segments: Array, paths: Array, times: Array
) -> tuple[Array, Array, Array]:
    """`curves.curves` averaged over u, by evenly spaced nodes."""
    spec, size = read_spec(layout), (len(thetas), paths.size)
    state = np.empty((len(segments), D_SPENT + thetas.shape[1]))
    moved, scratch = np.empty(thetas.shape[1]), np.empty(thetas.shape[1])
    # For S, F and the density in turn: the greatest log term, and the sum relative to it.
    tops, sums = np.full((3, *size), -1e300), np.zeros((3, *size))
    for d in range(size[0]):
        for k in range(moved.size):
            moved[k] = thetas[d, k]
        prepare(moved, spec, segments, state, scratch)
        sd, sharpest = math.exp(moved[-1]), math.inf
        for j in range(len(segments)):
            sharpest = min(sharpest, state[j, SIGMA] / max(1.0, abs(state[j, LAMBDA])))
        step = max(min(0.8, 0.5 * sharpest / sd), 7 / _MOST_NODES)
        for node in range(-int(7 / step), int(7 / step) + 1):
            shift = node * step * sd
            log_weight = math.log(step / math.sqrt(2 * math.pi)) - (node * step) ** 2 / 2
            if spec.rule != EXPOSURE:
                moved[0], shift = thetas[d, 0] + shift, 0.0
                prepare(moved, spec, segments, state, scratch)
            for i in range(size[1]):
                t = times[min(d, len(times) - 1), i]
                s, f, h = tails_at(spec, segments, state, paths[i], t, shift, scratch)
                for k, term in enumerate((s, f, s + h)):
                    gap = term + log_weight - tops[k, d, i]
                    if gap > 0:
                        tops[k, d, i], sums[k, d, i] = (
                            term + log_weight,
                            1 + sums[k, d, i] * math.exp(-gap),
                        )
                    elif gap > -40:
                        sums[k, d, i] += math.exp(gap)
    for d in range(size[0]):
        for i in range(size[1]):
            for k in range(3):
                tops[k, d, i] += math.log(sums[k, d, i])
            # The smaller of the two has the more digits.
            small = int(tops[1, d, i] < tops[0, d, i])
            tops[1 - small, d, i] = math.log1p(-math.exp(tops[small, d, i]))
            tops[2, d, i] -= tops[0, d, i]
    return tops[0], tops[1], tops[2]
