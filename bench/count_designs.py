"""The kinds of count table on which the warnings and the estimates are measured."""

import math
from typing import NamedTuple

import numpy as np

import robustci
from robustci._core.protocols import Family
from robustci._laws.families import BINOMIAL, POISSON


class Design(NamedTuple):
    """Rows whose sizes run geometrically from `smallest` to `largest`."""

    family: Family
    smallest: float
    largest: float
    p: float

    def __str__(self):
        span = "" if self.smallest == self.largest else f" to {self.largest:g}"
        if self.family is BINOMIAL:
            return f"{self.smallest:g}{span} trials, p = {self.p:g}"
        return f"Poisson, mean {self.smallest * self.p:g}" + (
            span and f" to {self.largest * self.p:g}"
        )

    def sizes(self, n):
        sizes = np.geomspace(self.smallest, self.largest, n).round()
        return sizes if self.smallest < self.largest else self.smallest

    def allows(self, phi):
        """A binomial count cannot vary more than when all its trials agree."""
        return self.family is POISSON or phi < (self.smallest + self.largest) / 2

    def draw(self, rng, repeats, n, phi=1):
        """Beta-binomial or gamma-Poisson counts; a row of the mean size has dispersion phi."""
        sizes, rates = self.sizes(n), np.full((repeats, n), float(self.p))
        if self.family is POISSON:
            scale = (phi - 1) / np.mean(sizes)
            return rng.poisson(sizes * (rng.gamma(rates / scale, scale) if phi > 1 else rates))
        if phi > 1:
            strength = (np.mean(sizes) - 1) / (phi - 1) - 1
            rates = rng.beta(strength * rates, strength * (1 - rates))
        return rng.binomial(np.asarray(sizes, int), rates)

    def spoil(self, rng, counts, eps, z, shift=False):
        """The counts with outliers z standard deviations from the mean, and which those are.

        With `shift`, they are that far from their own clean value. Several z are mixed evenly.
        """
        sizes, bad = self.sizes(counts.shape[1]), rng.random(counts.shape) < eps
        step = rng.choice(np.ravel(z), counts.shape) * np.sqrt(self.family.variance(sizes, self.p))
        wrong = np.rint((counts if shift else sizes * self.p) + step)
        return np.where(bad, wrong.clip(0, self.family.largest(sizes)), counts), bad

    def call(self, what, counts, **options):
        """binomial_<what> or poisson_<what>, on each line of counts."""
        function = getattr(robustci, f"{self.family.name}_{what}")
        return function(counts, self.sizes(counts.shape[1]), axis=1, **options)


def binomial(trials, p, largest=None):
    return Design(BINOMIAL, trials, largest or trials, p)


def poisson(mean, ratio=1):
    return Design(POISSON, 1, ratio, mean)


def other_rates(rng, law, cv, shape):
    """Rates with mean 1 and this coefficient of variation."""
    if law == "log-normal":
        variance = math.log1p(cv**2)
        return rng.lognormal(-variance / 2, variance**0.5, shape)
    if law == "uniform":
        return 1 + cv * rng.uniform(-(3**0.5), 3**0.5, shape)
    share = 0.5 if law == "two-point, even" else 0.2
    return 1 + cv * ((rng.random(shape) < share) - share) / math.sqrt(share * (1 - share))
