"""A mixture of gamma distributions, which is what a count of events says of a rate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kdbridge.units import Array

_MOST_SOLVED = 65  # quantiles; any more are interpolated between so many


@dataclass(frozen=True, eq=False)
class Gammas:
    """With the chance `weights[i]`, the rate is a gamma variable of shape `counts[i]` over `exposures[i]`."""

    weights: Array
    counts: Array
    exposures: Array

    @classmethod
    def of(cls, log_weights: Array | float, counts: Array | float, exposures: Array | float) -> "Gammas":
        """Build a mixture from weights on any scale, without the parts too slight to matter."""
        logs, shapes, times = map(np.ravel, np.broadcast_arrays(log_weights, counts, exposures))
        kept = logs > logs.max() - 25
        weights = np.exp(logs[kept] - logs.max())
        return cls(weights / weights.sum(), shapes[kept], times[kept])

    @classmethod
    def pooled(cls, parts: Sequence["Gammas"]) -> "Gammas":
        weights, counts, exposures = np.hstack([[own.weights, own.counts, own.exposures] for own in parts])
        return cls(weights / len(parts), counts, exposures)

    def times(self, factor: float) -> "Gammas":
        return Gammas(self.weights, self.counts, self.exposures / factor)

    @property
    def mean(self) -> float:
        return float(self.weights @ (self.counts / self.exposures))

    def draw(self, rng: np.random.Generator) -> float:
        part = rng.choice(len(self.weights), p=self.weights) if len(self.weights) > 1 else 0
        return float(rng.gamma(self.counts[part]) / self.exposures[part])

    def quantiles(self, levels: Array) -> Array:
        from scipy.special import gammaincinv, ndtr, ndtri

        if len(self.weights) == 1:
            return gammaincinv(self.counts[0], levels) / self.exposures[0]
        levels = np.clip(levels, 1e-9, 1 - 1e-9)
        if len(levels) <= _MOST_SOLVED:
            return np.array([self._quantile(level) for level in levels])
        scores = np.linspace(ndtri(levels.min()), ndtri(levels.max()), _MOST_SOLVED)
        return np.exp(np.interp(ndtri(levels), scores, np.log(self.quantiles(ndtr(scores)))))

    def _quantile(self, level: float) -> float:
        from scipy.optimize import brentq
        from scipy.special import gammainc

        def excess(log_ratio: float) -> float:
            return self.weights @ gammainc(self.counts, self.exposures * mean * math.exp(log_ratio)) - level

        mean, low, high = self.mean, -1.0, 1.0
        while excess(low) > 0:
            low *= 2
        while excess(high) < 0:
            high *= 2
        return mean * math.exp(brentq(excess, low, high, xtol=1e-11))


def gamma_through(median: float, level: float, quantile: float) -> tuple[float, float]:
    """The mean and the relative variance of the gamma distribution with this median and this quantile."""
    from scipy.special import gammaincinv

    shapes = np.geomspace(0.05, 1e9, 2000)
    widths = np.abs(np.log(gammaincinv(shapes, level) / gammaincinv(shapes, 0.5)))
    shape = math.exp(np.interp(-abs(math.log(quantile / median)), -widths, np.log(shapes)))
    return quantile * shape / float(gammaincinv(shape, level)), 1 / shape


def cells_with_mass(log_masses: Callable[[Array], Array], low: float, high: float, cells: int) -> Array:
    """The edges of equal cells that resolve a distribution, however little of the range it fills.

    `log_masses` takes edges, and gives the logarithm of the mass between each two, on any scale.
    """
    for _ in range(6):
        masses = log_masses(edges := np.linspace(low, high, cells + 1))
        first, last = np.flatnonzero(masses > masses.max() - 16)[[0, -1]]
        if last - first > cells / 2:
            break
        low, high = edges[max(first - 1, 0)], edges[min(last + 2, cells)]
    return edges
