"""The two models of Connor and Hill (1995) that work from each place's m nearest vents."""

import copy
import functools
import math
from abc import abstractmethod
from typing import Any

import numpy as np

from kdbridge import compiled
from kdbridge.catalog import Catalog
from kdbridge.density.models.model import Model
from kdbridge.density.models.sampling import under_ceiling
from kdbridge.density.sums.blocks import blocks
from kdbridge.errors import InputError, warn
from kdbridge.geo.nearest import distinct_places, nearest_points
from kdbridge.geo.polygons import Polygon
from kdbridge.progress import progress
from kdbridge.units import Array

_CROWDED_KM = 0.01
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

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return under_ceiling(self, self.support, self._ceiling, count, rng)

    @abstractmethod
    def _ceiling(self, centres: Array, radius: float) -> Array:
        """The most that the density can be within the radius of each centre; infinite where that is loose."""

    def without(self, rows: Array) -> Model | None:
        if len(self.catalog) - len(rows) < self.neighbors:
            return None
        fewer = copy.copy(self)
        fewer._use(self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows)))
        return fewer

    def _use(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self._shares = catalog.weights_or_ones / catalog.weights_or_ones.sum()

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "neighbors": self.neighbors}


class NearestKernel(NeighbourModel):
    """Method 3: the Epanechnikov estimate, with h the distance to the m-th nearest vent."""

    name = "nearest-kernel"

    def __init__(self, catalog: Catalog, neighbors: int, region: Polygon) -> None:
        super().__init__(catalog, neighbors, 2, region)
        if len(self._kept) < len(catalog):
            warn(
                f"{catalog.place(np.delete(np.arange(len(catalog)), self._kept))}: {neighbors} vents or more "
                "are at one place, which would leave the model at 0 there. They keep their weight, but count "
                "as one neighbour fewer than that. If they are one vent, give <<merge_within=1m>>."
            )
        if (is_crowded := self._reach_km(self._points) < _CROWDED_KM).any():
            warn(
                f"{catalog.place(self._kept[is_crowded])}: {neighbors} vents or more lie within "
                f"{1000 * _CROWDED_KM:g} m, so the model has a spike there and next to nothing around it. If "
                f"they are one vent, give <<merge_within={1000 * _CROWDED_KM:g}m>>; or use more "
                "<<neighbors>>."
            )

    def _use(self, catalog: Catalog) -> None:
        """With m vents at one place, h would end there and every kernel would be 0.

        Such a place keeps its whole share, but counts as m - 1 neighbours.
        """
        super()._use(catalog)
        place_of = catalog._place_of
        self._kept, self._points, counts = np.arange(len(catalog)), catalog.points, np.bincount(place_of)
        if counts.max() < self.neighbors:
            return
        if len(counts) == 1:
            raise InputError(
                "All the vents are at one place, so none has a neighbour. Use <<model=gaussian>> with <<sd>>."
            )
        order = np.argsort(place_of, kind="stable")
        repeat = np.arange(len(order)) - np.searchsorted(place_of[order], place_of[order])
        self._kept = order[repeat < self.neighbors - 1]
        each = np.bincount(place_of, self._shares) / np.minimum(counts, self.neighbors - 1)
        self._points, self._shares = catalog.points[self._kept], each[place_of[self._kept]]

    def unclipped(self, points: Array) -> Array:
        return self._beyond(points, 0)

    def log_left_out(self, rows: Array) -> Array | None:
        _, place_of, counts = distinct_places(self.catalog.points)
        repeats, values = counts[place_of[rows]], np.empty(len(rows))
        if self.catalog.weights is not None or len(self._points) < len(self.catalog):
            return super().log_left_out(rows)
        if repeats.max() + self.neighbors > len(self.catalog):
            return None
        for count in np.unique(repeats).tolist():
            own = self._beyond(self.catalog.points[rows[repeats == count]], count)
            values[repeats == count] = own / (1 - count / len(self.catalog))
        with np.errstate(divide="ignore"):
            return np.log(values)

    def _beyond(self, points: Array, skipped: int) -> Array:
        """The density without so many of each place's nearest vents."""
        reach, sums = self._sums(points, self.neighbors + skipped)
        values = (sums / reach - skipped * self._shares[0]) / reach
        return np.maximum(values, 0) * 2 / math.pi / self._integral

    def _sums(self, points: Array, m: int) -> tuple[Array, Array]:
        """The squared distance h² to the m-th nearest vent, and Σ share × max(h² - d², 0)."""
        with progress("Summing kernels", len(points)) as advance:
            return compiled.nearest_kernel_sums(self._points, self._shares, points, m, advance)

    def _reach_km(self, points: Array) -> Array:
        return np.sqrt(self._sums(points, self.neighbors)[0])

    def _ceiling(self, centres: Array, radius: float) -> Array:
        """The distance to the m-th vent changes no faster than the place."""
        reach = self._reach_km(centres)
        most = (
            np.sort(self._shares)[len(self._shares) - self.neighbors + 1 :].sum()
            * 2
            / math.pi
            / self._integral
        )
        return np.where(reach > 5 * radius, most / np.maximum(reach - radius, radius) ** 2, np.inf)

    def detail_km(self, points: Array) -> Array:
        reach = self._reach_km(points)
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
        return self._nearest_km(points) / 1.5

    def _nearest_km(self, points: Array) -> Array:
        """To the nearest vent, with the floor that the areas have."""
        squared, _ = nearest_points(self.catalog.points, 1, points)
        return np.sqrt(np.maximum(squared[:, 0], _SMALLEST_AREA_KM2 / math.pi))

    def _ceiling(self, centres: Array, radius: float) -> Array:
        """No vent's √u shrinks by a larger factor than the nearest one's can."""
        nearest = self._nearest_km(centres)
        is_tight, tops = nearest > 4 * radius, np.full(len(centres), np.inf)
        tops[is_tight] = self.unclipped(centres[is_tight]) / (1 - radius / nearest[is_tight]) ** 2
        return tops

    def _volumes(self, squared: Array, kept: Array) -> Array:
        return np.maximum(math.pi * squared, _SMALLEST_AREA_KM2) * self._ages[kept]

    def _smallest(self, volumes: Array) -> Array:
        return np.partition(volumes, self.neighbors - 1)[..., : self.neighbors]
