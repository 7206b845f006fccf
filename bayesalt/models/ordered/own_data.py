"""Survival at one level by that level's data alone, with no prior, grid or ordering.

The limits are those of the beta product confidence procedure (Fay, Brittain and Proschan, 2013),
by the method of moments. With no censoring they are Clopper and Pearson's.
"""

import numpy as np
from scipy.special import betaincinv

from bayesalt.common.arguments import Array
from bayesalt.parts.rows import Rows

_ON_TIME = 1 + 2e-7  # A grid's edge lies just after a last failure, and a time this near counts.


def survival(rows: Rows, t: float, tail: float) -> tuple[float, float, float]:
    """Kaplan and Meier's estimate, and the limits with this chance of lying on the wrong side.

    A failure that was found at an inspection after t counts against the lower limit, if the unit
    was last seen running before t.
    """
    found, running = _factors(rows, rows.failed & (rows.upper <= t), t)
    suspected, surely = _factors(rows, rows.failed & ((rows.lower < t) | (rows.upper <= t)), t)
    at_risk, failures = found
    estimate = np.prod(1 - failures / at_risk)
    # The lower limit is as if one more unit failed at t.
    cautious = np.append(suspected[0], surely), np.append(suspected[1], 1)
    lower = _quantile(*cautious, tail) if surely else 0.0
    upper = _quantile(at_risk, failures, 1 - tail) if failures.size else 1.0
    return float(estimate) if running or not estimate else np.nan, lower, upper


def _factors(rows: Rows, failed: Array, t: float) -> tuple[Array, float]:
    """The units at risk and the failures at each time of failure; and the units still running."""
    # A unit that was withdrawn at an inspection was not at risk of what the next one found.
    times = np.where(rows.inspected, np.nextafter(rows.lower, np.inf), rows.lower)
    events, which = np.unique(times[failed], return_inverse=True)
    order = np.argsort(times)
    later = np.append(np.cumsum(rows.weight[order][::-1])[::-1], 0)
    at_risk = later[np.searchsorted(times[order], events)]
    running = rows.weight @ (~failed & ((rows.lower * _ON_TIME >= t) | rows.failed))
    return np.array([at_risk, np.bincount(which, rows.weight[failed])]), float(running)


def _quantile(at_risk: Array, failures: Array, p: float) -> float:
    """Of the product of Beta(at_risk - failures + 1, failures) variables."""
    a, total = at_risk - failures + 1, at_risk + 1
    log_mean = np.log1p(-failures / total).sum()
    # The variance over the squared mean, which keeps its digits with any number of units.
    relative = np.expm1(np.log1p(failures / (a * (total + 1))).sum())
    mean, rest = np.exp(log_mean), -np.expm1(log_mean)
    size = rest / (mean * relative) - 1
    return float(betaincinv(mean * size, rest * size, p))
