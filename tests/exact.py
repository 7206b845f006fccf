"""The standard laws in mpmath, written from their textbook forms."""

import mpmath as mp

mp.mp.dps = 60


def gengamma_log_density(w, lam):
    if lam == 0:
        return mp.log(mp.npdf(w))
    k = lam**-2
    log_u = mp.log(k) + lam * w
    return mp.log(abs(lam)) + k * log_u - mp.exp(log_u) - mp.loggamma(k)


def gengamma_log_survival(w, lam):
    if abs(lam) < 0.02:  # mpmath's incomplete gamma function gives up at such shapes.
        side = 1 if w >= 0 else -1
        peak, width = gengamma_log_density(w, lam), 1 / (1 + abs(w))
        tail = mp.exp(peak) * mp.quad(
            lambda x: mp.exp(gengamma_log_density(w + side * x, lam) - peak),
            [0, 4 * width, 16 * width, 160 * width],
            method="gauss-legendre",
        )
        return mp.log(tail) if side > 0 else mp.log1p(-tail)
    k = lam**-2
    u = k * mp.exp(lam * w)
    below = mp.gammainc(k, 0, u, regularized=True) if u < k else None
    above = mp.gammainc(k, u, mp.inf, regularized=True) if u >= k else None
    survival, failure = (above, below) if lam > 0 else (below, above)
    return mp.log(survival) if survival is not None else mp.log1p(-failure)


def log_survival(family, t, m, sigma, lam):
    w = (mp.log(t) - m) / sigma
    if family == "loglogistic":
        return -mp.log1p(mp.exp(w))
    shapes = {"exponential": 1, "weibull": 1, "lognormal": 0, "gumbel2": -1, "gamma": sigma}
    return gengamma_log_survival(w, mp.mpf(shapes.get(family, lam)))


def slope(function, x):
    step = mp.mpf("1e-12")
    return (function(x + step) - function(x - step)) / (2 * step)
