"""The two models of Connor and Hill (1995) that work from each place's m nearest vents."""

import copy
import functools
import math
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.blocks import blocks
from kdbridge.density.model import Model
from kdbridge.errors import InputError, warn
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array

_SMALLEST_AREA_KM2 = 1.0  # the paper's floor, which keeps the rate finite at a vent


class NeighbourModel(Model):
    """The raw surface is divided by its integral over the region, which depends on no grid."""

    def __init__(self, catalog: Catalog, neighbors: Any, fewest: int, region: Polygon) -> None:
        super().__init__(catalog)
        if not isinstance(neighbors, int | np.integer) or not fewest <= neighbors <= len(catalog):
            raise InputError(
                f"<<neighbors>> is {neighbors}, but the {self.name} model "
                f"needs a whole number from {fewest} to "
                f"the number of vents, {len(catalog)}."
            )
        self.neighbors, self.support = int(neighbors), region
        self._use(catalog)
        self._integral = 1.0
        self._integral = self.unclipped_mass(region)
        if not self._integral > 0:
            raise InputError(f"The {self.name} model is 0 all over the region. Use more <<neighbors>>.")

    @property
    def resolution_km(self) -> float:
        typical = float(np.quantile(self.detail_km(self.catalog.points), 0.25))
        return max(2 * typical, math.sqrt(self.support.envelope.area) / 500)  # type: ignore[union-attr]

    def without(self, rows: Array) -> Model | None:
        if len(self.catalog) - len(rows) < self.neighbors:
            return None
        fewer = copy.copy(self)
        fewer._use(self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows)))
        return fewer

    def _use(self, catalog: Catalog) -> None:
        from scipy.spatial import KDTree

        self.catalog, self._tree = catalog, KDTree(catalog.points, balanced_tree=False)
        self._shares = catalog.weights_or_ones / catalog.weights_or_ones.sum()

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "neighbors": self.neighbors}


class NearestKernel(NeighbourModel):
    """Method 3: the Epanechnikov estimate, with h the distance to the m-th nearest vent."""

    name = "nearest-kernel"

    def __init__(self, catalog: Catalog, neighbors: int, region: Polygon) -> None:
        super().__init__(catalog, neighbors, 2, region)

    def unclipped(self, points: Array) -> Array:
        values = np.empty(len(points))
        step = max(1, 1_000_000 // self.neighbors)
        for rows in (slice(first, first + step) for first in range(0, len(points), step)):
            distances, nearest = self._tree.query(points[rows], self.neighbors)
            squared = np.maximum(distances, 1e-100) ** 2
            reach = squared[:, -1]
            values[rows] = ((1 - squared / reach[:, None]) * self._shares[nearest]).sum(axis=1) / reach
        return values * 2 / math.pi / self._integral

    def detail_km(self, points: Array) -> Array:
        reach = self._tree.query(points, [self.neighbors])[0][:, 0]
        return np.maximum(reach / 3, 1e-5 * math.sqrt(self.support.area))  # type: ignore[union-attr]


class SpaceTime(NeighbourModel):
    """Method 1: λ = m / (the sum of the m smallest uᵢtᵢ), with uᵢ = max(πdᵢ², 1 km²) and tᵢ the age.

    Its integral over the region is `rate_per_myr`, and the density is λ over that.
    """

    name = "space-time"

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
        return np.maximum(self._tree.query(points)[0], math.sqrt(_SMALLEST_AREA_KM2 / math.pi)) / 1.5

    def _volumes(self, squared: Array, kept: Array) -> Array:
        return np.maximum(math.pi * squared, _SMALLEST_AREA_KM2) * self._ages[kept]

    def _smallest(self, volumes: Array) -> Array:
        return np.partition(volumes, self.neighbors - 1)[..., : self.neighbors]
