"""The spatio-temporal nearest-neighbour model of Connor and Hill (1995)."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.models.model import Model
from kdbridge.density.models.neighbours import NeighbourModel
from kdbridge.density.sums.blocks import blocks
from kdbridge.errors import InputError, warn
from kdbridge.geo.nearest import nearest_points
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array

if TYPE_CHECKING:
    from kdbridge.density.recipe import Recipe

_SMALLEST_AREA_KM2 = 1.0  # the paper's floor, which keeps the rate finite at a vent


class SpaceTime(NeighbourModel):
    """Connor and Hill's method 1: a rate from the distances and ages of the nearest vents.

    λ = m / (the sum of the m smallest uᵢtᵢ), with uᵢ = max(πdᵢ², 1 km²) and tᵢ the age.

    Its integral over the region is `rate_per_myr`, and the density is λ over that.
    """

    name = "space-time"
    sentence = "the spatio-temporal nearest-neighbour model, with m = {neighbors} (Connor and Hill, 1995)"
    order = 70
    needs_region = uses_ages = implies_rate = True
    no_interval = "the space-time model weighs vents by age, so it does not estimate their density"

    @classmethod
    def fit(cls, catalog: Catalog, recipe: "Recipe", **settings: float) -> Model:
        return cls(catalog, int(settings["neighbors"]), recipe.region, recipe._whole)

    @classmethod
    def suits(cls, catalog: Catalog) -> bool:
        return super().suits(catalog) and catalog.ages is not None and not np.isnan(catalog.ages).any()

    def __init__(self, catalog: Catalog, neighbors: int, region: Polygon, whole: Polygon) -> None:
        if catalog.weights is not None:
            raise InputError(
                "The space-time model counts events and has no use for weights. Leave out <<weight>>."
            )
        super().__init__(catalog, neighbors, 1, region)
        self.rate_per_myr, self._whole = self._integral, whole
        if youngest := (catalog.reading.get("ages_selected_ma") or [0])[0]:
            warn(
                f"The space-time model counts time from the present, but vents under {youngest:g} Ma were "
                "left out. If there are any, its rate is too low. Select only an oldest age."
            )

    @functools.cached_property
    def field_share(self) -> float:
        return 1.0 if self._whole is self.support else 1 / self.unclipped_mass(self._whole)

    def _use(self, catalog: Catalog) -> None:
        super()._use(catalog)
        self._ages = catalog.required_ages("the space-time model")

    def unclipped(self, points: Array) -> Array:
        def keep(kept: Array, nearest: Array, farthest: Array) -> Array:
            return self._volumes(nearest, kept) <= self._smallest(self._volumes(farthest, kept)).max()

        values = np.empty(len(points))
        for rows, kept, squared in blocks(self.catalog.points, points, keep):
            values[rows] = self.neighbors / self._smallest(self._volumes(squared, kept)).sum(axis=1)
        return values / self._integral

    def detail_km(self, points: Array) -> Array:
        return self._nearest_km(points) / 1.5

    def _nearest_km(self, points: Array) -> Array:
        """The distance to the nearest vent, but at least the radius of the smallest area."""
        squared, _ = nearest_points(self.catalog.points, 1, points)
        return np.sqrt(np.maximum(squared[:, 0], _SMALLEST_AREA_KM2 / math.pi))

    def _ceiling(self, centres: Array, radius: float) -> Array:
        """An upper bound on the density within the radius of each centre.

        No vent's √u shrinks by a larger factor than the nearest one's can.
        """
        nearest = self._nearest_km(centres)
        is_tight, tops = nearest > 4 * radius, np.full(len(centres), np.inf)
        tops[is_tight] = self.unclipped(centres[is_tight]) / (1 - radius / nearest[is_tight]) ** 2
        return tops

    def _volumes(self, squared: Array, kept: Array) -> Array:
        return np.maximum(math.pi * squared, _SMALLEST_AREA_KM2) * self._ages[kept]

    def _smallest(self, volumes: Array) -> Array:
        return np.partition(volumes, self.neighbors - 1)[..., : self.neighbors]
