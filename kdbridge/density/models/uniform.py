"""The uniform model: the baseline against which the others are scored."""

import math
from typing import TYPE_CHECKING

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.models.model import Model
from kdbridge.density.models.sampling import until_enough
from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Grid
from kdbridge.geo.polygons import Polygon, UniformSampler, covers
from kdbridge.units import Array

if TYPE_CHECKING:
    from kdbridge.density.recipe import Recipe


class Uniform(Model):
    name = "uniform"
    sentence = "a uniform model"
    geometries = ("plane", "sphere")
    order = 80
    takes_lines = is_confined = needs_region = True
    uses_places = False
    resampling = "plain"
    support: Polygon

    def __init__(self, catalog: Catalog, region: Polygon, whole: Polygon) -> None:
        super().__init__(catalog)
        self.support, self._area = region, catalog.plane.area(region)
        inside = np.full(len(catalog), True) if whole is region else covers(region, catalog.points)
        self._share = float(np.average(inside, weights=catalog.weights_or_ones))

    @classmethod
    def fit(cls, catalog: Catalog, recipe: "Recipe", **settings: float) -> Model:
        return cls(catalog, recipe.region, recipe._whole)

    @classmethod
    def usual_settings(cls, catalog: Catalog, has_region: bool) -> list[str]:
        return []  # every score has it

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
