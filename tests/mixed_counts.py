"""Overdispersed counts, drawn without the package's own samplers."""

import numpy as np

from robustci._laws.families import BINOMIAL


def draw(rng, family, sizes, p, spread, eps=0.0, outlier=0):
    """Counts from numpy's own samplers, with outliers at `outlier` times the size."""
    n = len(sizes)
    if family is BINOMIAL:
        rates = rng.beta(1 / spread / (1 - p), 1 / spread / p, n)
        counts = rng.binomial(sizes.astype(int), rates)
    else:
        counts = rng.poisson(sizes * rng.gamma(1 / spread, p * spread, n))
    return np.where(rng.random(n) < eps, np.round(outlier * sizes), counts)
