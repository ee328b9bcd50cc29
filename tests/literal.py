"""The paper's formulas and algorithms, transcribed line by line and left slow.

Parameters are exact fractions, so that grid points and thresholds have no round-off.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.special import bdtr, pdtr, pdtrc


def eps_set(n, eps_max, alpha):
    unit = math.log(24 / alpha) / n
    top = math.floor(math.log2(eps_max / unit)) if eps_max else -1
    return [2**k * unit for k in range(top + 1)] + [eps_max]


def slack(n, eps, alpha):
    return eps + math.sqrt(math.log(24 / alpha) / (2 * n))


def binomial_upper(n, m, p, eps, alpha):
    """The overlined t, r and tau."""
    if p > 1 - Fraction(1, m):
        tau = (1 - float(p) ** m) / 2 - 3 * math.log(24 / alpha) / n
        return 1 - Fraction(1, m), (1 - 1 / (6 * math.e)) * (1 - p), tau
    log = math.log(1 / slack(n, eps, alpha))
    t = p - min(p * (1 - p) / 2, math.sqrt(p * (1 - p) * log / m) / 8)
    r = Fraction(1, 2 * m) if p == 0 else p * (1 - p) / (4 * m * (p - t))
    return t, r, 1.1 * bdtr(math.floor(m * t), m, min(float(p + r), 1))


def poisson_upper(n, rate, eps, alpha):
    t = rate - min(rate / 2, math.sqrt(rate * math.log(1 / slack(n, eps, alpha))) / 8)
    r = 0.5 if rate == 0 else rate / (4 * (rate - t))
    return t, r, 1.1 * pdtr(math.floor(t), rate + r)


def poisson_lower(n, rate, eps, alpha):
    if rate < 1:
        tau = (1 - math.exp(-rate)) / 2 - 3 * math.log(24 / alpha) / n
        return 1, (1 - 1 / (6 * math.e)) * rate, tau
    t = rate + min(rate / 2, math.sqrt(rate * math.log(1 / slack(n, eps, alpha))) / 8)
    r = rate / (4 * (t - rate))
    return t, r, 1.1 * pdtrc(math.ceil(t) - 1, max(rate - r, 0))


class Binomial:
    def __init__(self, x, m, eps_max, alpha):
        self.x, self.n, self.m, self.alpha = np.asarray(x, dtype=float), len(x), m, alpha
        self.eps, self.grid = (
            eps_set(self.n, eps_max, alpha),
            [Fraction(k, m) for k in range(m + 1)],
        )
        self.plus, self.minus = cache(self._plus), cache(self._minus)

    def _plus(self, p, eps):
        t, _, tau = binomial_upper(self.n, self.m, p, eps, self.alpha)
        return np.mean(self.x <= float(self.m * t)) < tau

    def _minus(self, p, eps):
        t, _, tau = binomial_upper(self.n, self.m, 1 - p, eps, self.alpha)
        return np.mean(self.x >= float(self.m * (1 - t))) < tau

    def algorithm(self):
        x, m, step = self.x, self.m, Fraction(1, self.m)
        extra = 6 * math.log(24 / self.alpha) / self.n
        left = max((1 - min(2 * np.mean(x <= m - 1) + extra, 1)) ** (1 / m), 1 - 1 / m)
        right = min(1 - (1 - min(2 * np.mean(x >= 1) + extra, 1)) ** (1 / m), 1 / m)
        p = Fraction(1)
        for _ in range(m):
            p -= step
            near = self.grid[:-1][: int(m * (p + step)) + 1]
            if not any(all(self.plus(q, eps) for q in near) for eps in self.eps):
                left = p
        for _ in range(m):
            p += step
            near = self.grid[max(int(m * (p - step)), 1) :]
            if not any(all(self.minus(q, eps) for q in reversed(near)) for eps in self.eps):
                right = p
        return float(left), float(right)

    def psi_hat_plus(self, p, eps):
        if p <= 1 - Fraction(1, self.m):
            return min(self.plus(q, eps) for q in self.grid[: math.ceil(self.m * p) + 1])
        return min(self.plus(p, eps), *(self.plus(q, eps) for q in self.grid[:-1]))

    def psi_hat_minus(self, p, eps):
        if p >= Fraction(1, self.m):
            return min(self.minus(q, eps) for q in self.grid[math.floor(self.m * p) :])
        return min(self.minus(p, eps), *(self.minus(q, eps) for q in self.grid[1:]))

    def in_set(self, p):
        return not any(self.psi_hat_plus(p, e) or self.psi_hat_minus(p, e) for e in self.eps)


class Poisson:
    def __init__(self, x, eps_max, alpha):
        self.x, self.n, self.alpha = np.asarray(x, dtype=float), len(x), alpha
        self.eps = eps_set(self.n, eps_max, alpha)
        self.top = int(sorted(x)[math.ceil(3 * self.n / 4) - 1]) + 1
        self.plus, self.minus = cache(self._plus), cache(self._minus)

    def _plus(self, rate, eps):
        t, _, tau = poisson_upper(self.n, rate, eps, self.alpha)
        return np.mean(self.x <= t) < tau

    def _minus(self, rate, eps):
        t, _, tau = poisson_lower(self.n, rate, eps, self.alpha)
        return np.mean(self.x >= t) < tau

    def algorithm(self):
        share = 2 * np.mean(self.x >= 1) + 6 * math.log(24 / self.alpha) / self.n
        left, right = self.top, -math.log(1 - min(share, 1 - 1 / math.e))
        for rate in range(self.top - 1, -1, -1):
            if not max(min(self.plus(mu, eps) for mu in range(rate + 2)) for eps in self.eps):
                left = rate
        for rate in range(1, self.top + 1):
            near = range(max(rate - 1, 1), self.top + 1)
            if not max(min(self.minus(mu, eps) for mu in near) for eps in self.eps):
                right = rate
        return left, right

    def psi_hat_plus(self, rate, eps):
        return rate < self.top and min(self.plus(mu, eps) for mu in range(math.ceil(rate) + 1))

    def psi_hat_minus(self, rate, eps):
        on_grid = min(self.minus(mu, eps) for mu in range(max(int(rate), 1), self.top + 1))
        return on_grid and (rate >= 1 or self.minus(rate, eps))

    def in_set(self, rate):
        return not any(self.psi_hat_plus(rate, e) or self.psi_hat_minus(rate, e) for e in self.eps)
