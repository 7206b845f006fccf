"""A triangular map that straightens curved ridges and funnels, for a model of unknown geometry.

Each standardised coordinate u is, in turn, a linear function of the earlier ones, plus a few
products of their *features*, plus a multiple of the sampler's q whose log is linear in the
features. The features are bounded, so the map stays tame far from the draws that it was fitted to.

``features`` has a line for each: the coordinate, and a, b, c, d of ``c tanh(a u + b) + d``.
``terms`` has a line for each product, in the order of the coordinates that they add to.
"""

import math

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.kernels.jit import kernel

# Columns of `terms`: the coordinate, whether the product adds to the log of q's multiple, the
# coefficient, and then three features' numbers, of which -1 stands for 1.
TO, SPREADS, WEIGHT, FACTORS = range(4)


@kernel
def transport(q: Array, linear: Array, features: Array, terms: Array) -> tuple[Array, Array, Array]:
    """u, the features' values, and the log of each q's multiple."""
    u, logs, values, t = np.empty(q.size), np.empty(q.size), np.empty(len(features) + 1), 0
    values[-1] = 1.0
    for i in range(q.size):
        u[i] = logs[i] = 0.0
        for j in range(i):
            u[i] += linear[i, j] * u[j]
        while t < len(terms) and terms[t, TO] == i:
            product = terms[t, WEIGHT]
            for k in range(3):
                product *= values[int(terms[t, FACTORS + k])]
            (logs if terms[t, SPREADS] else u)[i] += product
            t += 1
        u[i] += math.exp(logs[i]) * q[i]
        for f in range(len(features)):
            if features[f, 0] == i:
                squashed = math.tanh(features[f, 1] * u[i] + features[f, 2])
                values[f] = features[f, 3] * squashed + features[f, 4]
    return u, values, logs


@kernel
def pull_back(
    grad_u: Array,
    q: Array,
    values: Array,
    logs: Array,
    linear: Array,
    features: Array,
    terms: Array,
) -> Array:
    """The gradient in q, with that of the log Jacobian added. It overwrites ``grad_u``."""
    grad_q, grad_values, t = np.empty(q.size), np.empty(values.size), len(terms) - 1
    for f in range(values.size):
        grad_values[f] = 0.0
    for i in range(q.size - 1, -1, -1):
        for f in range(len(features)):
            if features[f, 0] == i:
                squashed = (values[f] - features[f, 4]) / features[f, 3]
                grad_u[i] += grad_values[f] * features[f, 1] * features[f, 3] * (1 - squashed**2)
        grad_q[i] = grad_u[i] * math.exp(logs[i])
        for j in range(i):
            grad_u[j] += linear[i, j] * grad_u[i]
        while t >= 0 and terms[t, TO] == i:
            pull = terms[t, WEIGHT] * (grad_q[i] * q[i] + 1 if terms[t, SPREADS] else grad_u[i])
            for k in range(3):
                first, other = terms[t, FACTORS + (k + 1) % 3], terms[t, FACTORS + (k + 2) % 3]
                grad_values[int(terms[t, FACTORS + k])] += (
                    pull * values[int(first)] * values[int(other)]
                )
            t -= 1
    return grad_q
