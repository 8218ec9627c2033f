"""The Cauchy model."""

import math
from collections.abc import Callable

import numpy as np

from kdbridge.density.gaussian import gaussian_grid
from kdbridge.density.kernels import KernelModel, gaussian_at
from kdbridge.geo.grid import Grid
from kdbridge.progress import progress
from kdbridge.units import Array

_STEP = 0.38  # between the logarithms of the rates, for an error of about 1e-9
_FASTEST, _FLAT = 28.0, 0.001  # the rates run from here down to where t·q is this small everywhere
_SECONDS_A_PAIR = 5e-9


class Cauchy(KernelModel):
    """K(q) = (1 + q)^(-3/2) / 2π. Its tail is so long that a grid of 30 bandwidths holds only 97%.

    No point is ever far enough to leave out. But (1 + q)^(-3/2) = ∫ √t exp(-t) exp(-tq) dt / Γ(3/2), so a
    large sum is taken as some forty Gaussian ones, which have quick ways.
    """

    name = "cauchy"
    margin = 30.0
    is_smooth = True

    @staticmethod
    def mass_within(squared: Array) -> Array:
        return 1 - 1 / np.sqrt(1 + squared)

    @staticmethod
    def squared_radius(mass: Array) -> Array:
        return (1 - mass) ** -2 - 1

    def unclipped(self, points: Array) -> Array:
        if self._is_large(len(points), 40 * 4e-6):
            return self._by_gaussians(
                points, lambda matrix: gaussian_at(self._points, self._shares, matrix, points)
            )
        values = np.empty(len(points))
        for rows, _, terms in self._blocks(points, None):
            terms += 1
            terms *= np.sqrt(terms)
            values[rows] = np.reciprocal(terms, out=terms) @ self._shares
        return values * self._per_area / (2 * math.pi)

    def on(self, grid: Grid) -> Array:
        if not self._is_large(grid.size, 40 * 3e-8):
            return super().on(grid)

        def gaussian(matrix: Array) -> Array:
            return (
                gaussian_grid(self._points, self._shares, matrix, grid.x, grid.y).ravel() * self._shares.sum()
            )

        return self._by_gaussians(grid.nodes(), gaussian).reshape(grid.shape)

    def _is_large(self, places: int, seconds_a_place: float) -> bool:
        count = len(self._points)
        return places * count * _SECONDS_A_PAIR > 0.3 + places * seconds_a_place + 6e-5 * count

    def _by_gaussians(self, places: Array, gaussian: Callable[[Array], Array]) -> Array:
        white, own, total = self._whitened(places), self._whitened(self._points), self._shares.sum()
        middle = self._shares @ own / total
        from_middle, spread = ((white - middle) ** 2).sum(axis=1), ((own - middle) ** 2).sum(axis=1)
        farthest = (math.sqrt(from_middle.max()) + math.sqrt(spread.max())) ** 2 + 1
        rates = _FASTEST * np.exp(-_STEP * np.arange(250))
        weights = _STEP * rates**1.5 * np.exp(-rates) / math.gamma(1.5)
        is_flat = rates * farthest < _FLAT
        # There exp(-tq) is 1 - tq, and the mean of q is known.
        mean_squared = from_middle * total + self._shares @ spread
        values = (
            (weights[is_flat].sum() * total - weights[is_flat] @ rates[is_flat] * mean_squared)
            * self._per_area
            / (2 * math.pi)
        )
        with progress("Summing kernels", int((~is_flat).sum())) as advance:
            for rate, weight in zip(rates[~is_flat], weights[~is_flat]):
                values += gaussian(self.matrix / (2 * rate)) * (weight / (2 * rate))
                advance(1)
        return values
