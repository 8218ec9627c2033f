"""The Epanechnikov model."""

import math

import numpy as np

from kdbridge import compiled
from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.kernels import KernelModel
from kdbridge.density.models.registry import ModelSetting
from kdbridge.units import Array


def _radius_like(bandwidth: Bandwidth) -> float:
    """The radius in km that gives the kernel this bandwidth's major deviation."""
    return math.sqrt(6) * bandwidth.major_sd_km


class Epanechnikov(KernelModel):
    """The Epanechnikov kernel model, K = (2/π) max(0, 1 - d²/h²) / h²: method 2 of Connor and Hill (1995)."""

    name = "epanechnikov"
    sentence = "an Epanechnikov kernel of radius {radius_km:g} km (Connor and Hill, 1995)"
    credit = "The Epanechnikov model is that of Connor and Hill, 1995."
    settings = (ModelSetting("radius", "radius", "length", from_bandwidth=_radius_like),)
    order = 50
    takes_bandwidth = False
    kernel_label = "kernel"
    margin = 1.05
    reach = 1.0
    peak = 2 / math.pi

    def __init__(self, catalog: Catalog, radius: float) -> None:
        super().__init__(catalog, Bandwidth.from_sd(radius))
        self.radius_km, self.bandwidth = radius, None  # a radius is no deviation, and is reported apart

    @classmethod
    def usual_settings(cls, catalog: Catalog, has_region: bool) -> list[str]:
        return ["samse"]

    def mass_within(self, squared: Array) -> Array:
        return 1 - np.maximum(1 - squared, 0) ** 2

    def squared_radius(self, mass: Array) -> Array:
        return 1 - np.sqrt(1 - mass)

    @property
    def resolution_km(self) -> float:
        return self.radius_km / 3

    def unclipped(self, points: Array) -> Array:
        return self._summed(compiled.epanechnikov_sums, points)

    def kernel_outline(self) -> Array:
        return Bandwidth.from_sd(self.radius_km).outline()

    def noise(self, recipe: object) -> tuple[Array, Array]:
        return np.eye(2)[None] * self.radius_km / np.sqrt(6), np.ones(1)
