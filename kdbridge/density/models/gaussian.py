"""The Gaussian model, which is the default."""

import math

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import event_shares
from kdbridge.density.models.kernels import KernelModel
from kdbridge.density.sums.direct import UNDERFLOW, log_kernel_sum, seconds_a_place
from kdbridge.density.sums.lattice import Lattice
from kdbridge.density.sums.on_grids import gaussian_grid
from kdbridge.density.sums.tiles import whitening
from kdbridge.geo.grid import Grid
from kdbridge.geo.lines import Segments, log_segment_kernels
from kdbridge.units import Array

_MANY_PLACES = 2_000
_MOST_CLOSED_FORMS = 1_000_000  # places times segments; beyond it the nodes along the lines are quicker


class GaussianKernels(KernelModel):
    """Gaussian kernels, each with a scale of its own, summed directly."""

    margin = 4.0
    reach = 9.0
    peak = 1 / (2 * math.pi)
    is_smooth = True

    def mass_within(self, squared: Array) -> Array:
        return -np.expm1(-0.5 * np.minimum(squared, 100))

    def squared_radius(self, mass: Array) -> Array:
        return -2 * np.log1p(-mass)

    def unclipped(self, points: Array) -> Array:
        return np.exp(self._log_sum(points))

    def log_at(self, points: Array) -> Array:
        return self._log_sum(points) if self.support is None else super().log_at(points)

    def _log_sum(self, points: Array) -> Array:
        peaks = np.log(self._shares) + np.log(self._per_area / (2 * math.pi * self._scales**2))
        sources, places = self._whitened(self._points), self._whitened(points)
        return log_kernel_sum(sources, peaks, places, variances=self._scales**2)


class Gaussian(GaussianKernels):
    """The Gaussian kernel model. Its kernels are all alike, so they can be summed on a lattice."""

    name = "gaussian"
    sentence = "a Gaussian kernel"
    order = 20
    takes_lines = True

    @classmethod
    def usual_settings(cls, catalog: Catalog, has_region: bool) -> list[str]:
        return ["samse", "scv"] if cls.takes_bandwidth else [""]

    def unclipped(self, points: Array) -> Array:
        if len(points) < _MANY_PLACES:
            return super().unclipped(points)
        return gaussian_at(self._points, self._shares, self.matrix, points)

    def masses_around(self, centres: Array, areas: Array) -> Array:
        lattice = Lattice(self.matrix, centres, np.sqrt(areas) / 2)
        if math.isinf(lattice.seconds(0)):
            return super().masses_around(centres, areas)
        masses = lattice.values(self._points, self._shares) * areas
        far = np.isnan(masses)
        masses[far] = super().masses_around(centres[far], areas[far])
        return masses

    def on(self, grid: Grid) -> Array:
        values = gaussian_grid(self._points, self._shares, self.matrix, grid.x, grid.y)
        return values if self.support is None else np.multiply(values, self._shares.sum(), out=values)

    def _log_sum(self, points: Array) -> Array:
        lines = self.catalog.lines
        if (
            lines is not None
            and self.support is None
            and len(points) * len(lines.owner) <= _MOST_CLOSED_FORMS
        ):
            return self._log_line_sum(lines, points)
        return super()._log_sum(points)

    def _log_line_sum(self, lines: Segments, points: Array) -> Array:
        from scipy.special import logsumexp

        peaks = event_shares(self.catalog)[lines.owner] * lines.fractions * self._per_area / (2 * math.pi)
        start, steps = (
            self._whitened(lines.start[peaks > 0]),
            (lines.end - lines.start)[peaks > 0] @ self._whitening.T,
        )
        logs = log_segment_kernels(self._whitened(points)[:, None] - start, steps)
        return logsumexp(logs + np.log(peaks[peaks > 0]), axis=1)


def gaussian_at(points: Array, shares: Array, matrix: Array, places: Array) -> Array:
    """The Gaussian density Σ shareᵢ φ_H(place - pointᵢ), by a lattice if that beats a direct sum."""
    whiten = whitening(matrix)
    sources, targets = ((own - points[0]) @ whiten.T for own in (points, places))
    values, lattice = np.full(len(places), np.nan), Lattice(matrix, places)
    if lattice.seconds(len(points)) < len(places) * seconds_a_place(sources, targets):
        values = lattice.values(points, shares)
    left, peaks = np.isnan(values), np.log(shares * (whiten[0, 0] * whiten[1, 1] / (2 * math.pi)))
    values[left] = np.exp(log_kernel_sum(sources, peaks, targets[left], reach=UNDERFLOW))
    return values
