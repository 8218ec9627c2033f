"""The multiscale model of the sphere."""

import functools
import math
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.density.models.multiscale import Multiscale
from kdbridge.density.models.spherical import KERNEL, REACH, VonMisesFisher
from kdbridge.density.sums.direct import UNDERFLOW
from kdbridge.geo.grid import Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array

_NARROWEST = 0.7  # cells; nodes keep the mass of a kernel with this deviation within 1e-4, wherever it lies


class SphericalMultiscale(Multiscale):
    """A mixture of seven circular kernel estimates, from 1/8 of the base deviation to 8 times it.

    Its maps hold local means: each part is widened by a cell's variance, and until the nodes cannot miss it.
    """

    name = "multiscale"
    sentence = f"a mixture of 7 {KERNEL} kernel estimates, weighted by stacking (Smyth and Wolpert, 1999)"
    details = "The mixture's parts have 1/8 to 8 times that deviation."
    geometries = ("sphere",)
    shapes = ("circle",)
    scales = tuple(4.0**power for power in range(-3, 4))

    def _made_parts(self, bandwidth: Bandwidth) -> list[Any]:
        base = VonMisesFisher(self.catalog, bandwidth)
        return [base.resized(base.sd_km * math.sqrt(scale)) for scale in self.scales]

    @functools.cached_property
    def _affordable_km(self) -> float:
        """The finest detail that a default grid can afford to resolve.

        It comes from the circle that holds the field, so that it does not change as the planet turns.
        """
        widest = self.parts[-1]
        radius, vectors = widest.globe.radius_km, widest.globe.embedded(self.catalog.points)
        middle = widest.globe.embedded(widest.globe.from_embedded(vectors.mean(axis=0)[None]))
        across = min(np.linalg.norm(vectors - middle, axis=1).max() + 2 * widest.sd_km, 2 * radius)
        return 2 * math.sqrt(math.pi * across**2 / 700_000)

    def _reaches(self) -> list[float]:
        """How far each part's kernels are summed. The widest has the tails, so the others are cut off."""
        return [REACH] * (len(self.parts) - 1) + [UNDERFLOW]

    def mapped(self, grid: Grid) -> Array:
        cell, merged = max(grid.dx, self.resolution_km / 2), dict[float, tuple[float, float]]()
        for weight, part, reach in zip(self.weights, self.parts, self._reaches()):
            size = max(math.sqrt(part.sd_km**2 + cell**2 / 12), _NARROWEST * cell)
            merged[size] = merged.get(size, (0.0, 0.0))[0] + weight, reach
        base = self.parts[0]
        return np.asarray(
            sum(weight * base.resized(size).on(grid, reach) for size, (weight, reach) in merged.items())
        )

    def _narrow_masses(self, part: Any, centres: Array, areas: Array) -> Array:
        return part.masses_around(centres, areas)

    def site_masses(self, grid: Grid, area_km2: float) -> Array:
        parts = zip(self.weights, self.parts, self._reaches())
        return np.asarray(
            sum(weight * part.site_masses(grid, area_km2, reach) for weight, part, reach in parts)
        )

    def unclipped_mass(self, polygon: Polygon) -> float:
        """The mass in the polygon. Only the widest part, which has the tails, needs small masses right."""
        *narrow, widest = self.parts
        masses = [part.mass_by_edges(polygon) for part in narrow] + [widest.unclipped_mass(polygon)]
        return float(self.weights @ masses)
