"""The two plain models that the others have to beat."""

import math
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import Catalog
from kdbridge.density.models.kernels import Gaussian
from kdbridge.density.models.model import Model
from kdbridge.density.models.sampling import until_enough
from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Grid
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.polygons import Polygon, UniformSampler, covers
from kdbridge.units import Array


class Uniform(Model):
    name = "uniform"
    support: Polygon

    def __init__(self, catalog: Catalog, region: Polygon, whole: Polygon) -> None:
        super().__init__(catalog)
        self.support, self._area = region, catalog.plane.area(region)
        inside = np.full(len(catalog), True) if whole is region else covers(region, catalog.points)
        self._share = float(np.average(inside, weights=catalog.weights_or_ones))

    @property
    def field_share(self) -> float:
        return self._share

    @property
    def resolution_km(self) -> float:
        return math.sqrt(self._area) / 5

    def unclipped(self, points: Array) -> Array:
        return np.full(len(points), 1 / self._area)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        sampler, plane = UniformSampler(self.support), self.catalog.plane
        widest = np.max(
            plane.stretch(np.clip([[0.0, 0.0]], self.support.bounds[:2], self.support.bounds[2:]))
        )

        def tried(size: int) -> Array:
            points = sampler.draw(size, rng)
            return points[rng.random(size) * widest < plane.stretch(points)]

        return until_enough(count, tried, rng)

    def unclipped_mass(self, polygon: Polygon) -> float:
        return self.catalog.plane.area(polygon) / self._area

    def log_left_out(self, rows: Array) -> Array | None:
        return self.log_at(self.catalog.points[rows])

    def masses_around(self, centres: Array, areas: Array) -> Array:
        return areas / self._area

    def site_masses(self, grid: Grid, area_km2: float) -> Array:
        plane = self.catalog.plane
        if not isinstance(plane, Globe):
            return super().site_masses(grid, area_km2)
        return (
            plane.site_shares(self.support, grid.nodes(), area_km2).reshape(grid.shape)
            * area_km2
            / self._area
        )


class Normal(Gaussian):
    """One bivariate normal with the points' mean and sample covariance."""

    name = "normal"

    def __init__(self, catalog: Catalog) -> None:
        weights = catalog.weights_or_ones
        require_spread(catalog.points[weights > 0])
        centre = np.average(catalog.points, axis=0, weights=weights)
        super().__init__(Catalog(centre[None]), Bandwidth(np.cov(catalog.points.T, aweights=weights)))
        self.catalog, self.bandwidth = catalog, None

    def extended(self, catalog: Catalog, unseen: Array) -> None:
        return None

    def log_left_out(self, rows: Array) -> Array | None:
        """The mean and the covariance without each place, from the sums over all."""
        if self.support is not None or self.catalog.weights is not None:
            return None
        _, place_of, counts = distinct_places(self.catalog.points)
        count, repeats = len(self.catalog), counts[place_of[rows]]
        squared, others = (self._whitened(self.catalog.points[rows]) ** 2).sum(axis=1), count - repeats
        shrunk = 1 - repeats * count / others * squared / (
            count - 1
        )  # the scatter, along the vent's direction
        if shrunk.min() < 1e-9 or others.min() < 3:
            return None
        scale = (count - 1) / (others - 1)
        distances = (count / others) ** 2 * squared / (scale * shrunk)
        return np.log(self._per_area / (2 * math.pi * scale * np.sqrt(shrunk))) - distances / 2

    def to_dict(self) -> dict[str, Any]:
        centre = self.catalog.plane.unproject(self._points)[0]
        return {**super().to_dict(), "centre": centre.tolist(), "covariance_km2": self.matrix.tolist()}
