"""Tails of the beta, gamma, binomial and Poisson laws, by integrating densities in mpmath.

Nothing here comes from scipy or from the package. On the logit or log scale both densities are
log-concave, so the tail that lies away from the peak falls at least exponentially.
"""

import itertools
import math

import mpmath as mp
import numpy as np

DIGITS = 60  # a log-density of 1e26 must keep fifteen digits after the point
PIECES = (0, 2, 6, 15, 40, 100)  # in units of the distance over which the density falls
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


def _tails(log_density, start, slope, curvature):
    step = (-1 if slope > 0 else 1) / (abs(slope) + mp.sqrt(curvature))
    tail = abs(step) * mp.fsum(
        weight * (b - a) / 2 * mp.exp(log_density(start + step * (a + (b - a) * (node + 1) / 2)))
        for a, b in itertools.pairwise(PIECES)
        for node, weight in zip(NODES.tolist(), WEIGHTS.tolist(), strict=True)
    )
    return (float(tail), float(1 - tail)) if slope > 0 else (float(1 - tail), float(tail))


@mp.workdps(DIGITS)
def beta(a, b, x):
    """P(B <= x) and P(B > x)."""
    if x in (0, 1):
        return float(x), float(1 - x)
    a, b, x = map(mp.mpf, (a, b, x))
    log_area = mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)

    def log_density(v):
        return a * v - (a + b) * mp.log(1 + mp.exp(v)) - log_area

    return _tails(log_density, mp.log(x / (1 - x)), a - (a + b) * x, (a + b) * x * (1 - x))


@mp.workdps(DIGITS)
def gamma(a, x):
    """P(G <= x) and P(G > x)."""
    if x in (0, math.inf):
        return float(x > 0), float(x == 0)
    a, x = mp.mpf(a), mp.mpf(x)
    log_area = mp.loggamma(a)
    return _tails(lambda v: a * v - mp.exp(v) - log_area, mp.log(x), a - x, x)


@mp.workdps(DIGITS)
def count(family, k, size, p):
    """P(X < k) and P(X >= k) for a "binomial" or "poisson" count, with k at least 1."""
    k, size = mp.mpf(k), mp.mpf(size)
    return (beta(k, size - k + 1, p) if family == "binomial" else gamma(k, size * p))[::-1]
