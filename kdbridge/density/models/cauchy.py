"""The Cauchy model."""

import math

import numpy as np

from kdbridge import compiled
from kdbridge.density.models.kernels import KernelModel
from kdbridge.geo.polygons import Polygon, edge_views
from kdbridge.units import Array


class Cauchy(KernelModel):
    """The Cauchy kernel model, with K(q) = (1 + q)^(-3/2) / 2π.

    Its tail is so long that a grid of 30 bandwidths holds only 97%.
    """

    name = "cauchy"
    sentence = "a Cauchy kernel"
    order = 40
    kernel_label = "bandwidth"
    margin = 30.0
    peak = 1 / (2 * math.pi)
    is_smooth = True

    def mass_within(self, squared: Array) -> Array:
        return 1 - 1 / np.sqrt(1 + squared)

    def squared_radius(self, mass: Array) -> Array:
        return (1 - mass) ** -2 - 1

    def unclipped(self, points: Array) -> Array:
        return self._summed(compiled.cauchy_sums, points)

    def _whitened_masses(self, polygon: Polygon, centres: Array, scales: Array) -> Array:
        """Each kernel's mass in the polygon, summed over the polygon's edges.

        Out to an edge at distance d, and an angle θ from its perpendicular, the mass is (θ - arcsin(sin θ /
        √(1 + d²))) / 2π.
        """
        mass = np.empty(len(centres))
        for rows, offset, *angles in edge_views(polygon, centres):
            distance = offset / scales[rows, None]
            low, high = (own - np.arctan2(np.sin(own), np.hypot(distance, np.cos(own))) for own in angles)
            mass[rows] = (np.sign(offset) * (high - low)).sum(axis=1) / (2 * math.pi)
        return mass
