"""Models that put a kernel on each point: Gaussian, adaptive Gaussian, Cauchy and Epanechnikov."""

import copy
import math
from abc import abstractmethod
from typing import Any, ClassVar, TypeVar

import numpy as np
import shapely

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.blocks import Pruner, blocks, log_gaussian_sum
from kdbridge.density.gaussian import gaussian_grid
from kdbridge.density.model import Model
from kdbridge.density.tiles import whitening
from kdbridge.geo.grid import Bounds, Grid, bounds_of
from kdbridge.geo.polygons import Polygon, covers, radial_mass
from kdbridge.units import Array

Own = TypeVar("Own", bound="KernelModel")


class KernelModel(Model):
    """f(s) = Σ shareᵢ K(dᵢᵀH⁻¹dᵢ / scaleᵢ²) / (scaleᵢ² √|H|), for a circular kernel K."""

    margin: ClassVar[float]  # of the default grid, in bandwidths

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog)
        self.bandwidth = bandwidth
        weights = catalog.weights_or_ones / catalog.weights_or_ones.max()
        self._points, self._shares = catalog.points[weights > 0], weights[weights > 0] / weights.sum()
        self.matrix, self._whitening = bandwidth.matrix, whitening(bandwidth.matrix)
        self._scales = np.ones(len(self._points))

    @staticmethod
    @abstractmethod
    def mass_within(squared: Array) -> Array:
        """The kernel's mass inside a squared radius."""

    @property
    def resolution_km(self) -> float:
        return math.sqrt(np.linalg.eigvalsh(self.matrix)[0]) * float(self._scales.min())

    @property
    def bounds(self) -> Bounds:
        if self.support is not None:
            return self.support.bounds
        return bounds_of(self._points, self.margin * np.outer(self._scales, np.sqrt(np.diag(self.matrix))))

    @property
    def kernels(self) -> tuple[Array, Array]:
        """Their centres and shares."""
        return self._points, self._shares

    def edge_corrected(self: Own, polygon: Polygon) -> Own:
        """Each kernel divided by its own mass inside the polygon, and 0 outside."""
        assert covers(polygon, self._points).all()
        corrected = copy.copy(self)
        corrected._shares = self._shares / self.masses_about(self._points, polygon, self._scales)
        corrected.support = polygon
        return corrected

    def without(self: Own, rows: Array) -> Own | None:
        if self.support is not None or len(self._points) != len(self.catalog):
            return None
        fewer = copy.copy(self)
        fewer._points, fewer._scales = np.delete(self._points, rows, axis=0), np.delete(self._scales, rows)
        fewer._shares = np.delete(self._shares, rows) / (1 - self._shares[rows].sum())
        return fewer

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "edge_corrected": self.support is not None}

    def masses_about(self, centres: Array, polygon: Polygon, scales: Array | None = None) -> Array:
        """How much of a kernel at each centre lies in the polygon, to about 1e-6."""
        whitened, scales = (
            shapely.transform(polygon, self._whitened),
            np.ones(len(centres)) if scales is None else scales,
        )
        return radial_mass(whitened, self._whitened(centres), scales, self.mass_within)

    def mass_by_edges(self, polygon: Polygon) -> float:
        return float(self.masses_about(self._points, polygon, self._scales) @ self._shares)

    def _whitened(self, points: Array) -> Array:
        return (points - self._points[0]) @ self._whitening.T

    @property
    def _per_area(self) -> float:
        return float(self._whitening[0, 0] * self._whitening[1, 1])

    def _blocks(self, points: Array, keep: Pruner | None) -> Any:
        return blocks(self._whitened(self._points), self._whitened(points), keep)

    def unclipped_mass(self, polygon: Polygon) -> float:
        # The edges' terms cancel to about 1e-6, so small masses are integrated directly.
        by_edges = self.mass_by_edges(polygon)
        return by_edges if by_edges > 0.02 else super().unclipped_mass(polygon)


class Gaussian(KernelModel):
    name = "gaussian"
    margin = 4.0
    is_smooth = True

    @staticmethod
    def mass_within(squared: Array) -> Array:
        return -np.expm1(-0.5 * np.minimum(squared, 100))

    def unclipped(self, points: Array) -> Array:
        return np.exp(self._log_sum(points))

    def log_at(self, points: Array) -> Array:
        return self._log_sum(points) if self.support is None else super().log_at(points)

    def on(self, grid: Grid) -> Array:
        values = gaussian_grid(self._points, self._shares, self.matrix, grid.x, grid.y)
        return values if self.support is None else np.multiply(values, self._shares.sum(), out=values)

    def _log_sum(self, points: Array) -> Array:
        log_peaks = np.log(self._shares) + np.log(self._per_area / (2 * math.pi * self._scales**2))
        return log_gaussian_sum(
            self._whitened(self._points), log_peaks, self._scales**2, self._whitened(points)
        )


class Adaptive(Gaussian):
    """Each point's H is divided by its pilot density over their geometric mean (Abramson, 1982)."""

    name = "adaptive"

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog, bandwidth)
        self._scale_by(self._log_sum(self._points))

    def _scale_by(self, log_pilot: Array) -> None:
        self._log_pilot, self._scales = log_pilot, np.exp((log_pilot.mean() - log_pilot) / 2)

    def without(self, rows: Array) -> "Adaptive | None":
        """The points also leave the pilot, or they would narrow the kernels around them."""
        if (fewer := super().without(rows)) is not None:
            offsets = self._whitened(fewer._points)[:, None] - self._whitened(self._points[rows])
            theirs = np.exp(-np.minimum((offsets**2).sum(axis=2), 1400) / 2) @ self._shares[rows]
            pilot = np.exp(np.delete(self._log_pilot, rows)) - theirs * self._per_area / (2 * math.pi)
            fewer._scale_by(np.log(pilot))
        return fewer

    def on(self, grid: Grid) -> Array:
        return Model.on(self, grid)


class Cauchy(KernelModel):
    """K(q) = (1 + q)^(-3/2) / 2π. Its tail is so long that a grid of 30 bandwidths holds only 97%."""

    name = "cauchy"
    margin = 30.0
    is_smooth = True

    @staticmethod
    def mass_within(squared: Array) -> Array:
        return 1 - 1 / np.sqrt(1 + squared)

    def unclipped(self, points: Array) -> Array:
        values = np.empty(len(points))
        for rows, _, terms in self._blocks(points, None):
            terms += 1
            terms *= np.sqrt(terms)
            values[rows] = np.reciprocal(terms, out=terms) @ self._shares
        return values * self._per_area / (2 * math.pi)


class Epanechnikov(KernelModel):
    """K = (2/π) max(0, 1 - d²/h²) / h²: method 2 of Connor and Hill (1995)."""

    name = "epanechnikov"
    margin = 1.05

    def __init__(self, catalog: Catalog, radius_km: float) -> None:
        super().__init__(catalog, Bandwidth.from_sd(radius_km))
        self.radius_km, self.bandwidth = radius_km, None  # a radius is no deviation, and is reported apart

    @staticmethod
    def mass_within(squared: Array) -> Array:
        return 1 - np.maximum(1 - squared, 0) ** 2

    @property
    def resolution_km(self) -> float:
        return self.radius_km / 3

    def unclipped(self, points: Array) -> Array:
        values = np.empty(len(points))
        for rows, kept, squared in self._blocks(points, lambda kept, nearest, farthest: nearest < 1):
            values[rows] = np.maximum(1 - squared, 0) @ self._shares[kept]
        return values * self._per_area * 2 / math.pi

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "radius_km": self.radius_km}
