"""The nearest-neighbour kernel model of Connor and Hill (1995)."""

import math
from typing import TYPE_CHECKING

import numpy as np

from kdbridge import compiled
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import repeat_numbers
from kdbridge.density.models.model import Model
from kdbridge.density.models.neighbours import NeighbourModel
from kdbridge.errors import InputError, warn
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.polygons import Polygon
from kdbridge.progress import progress
from kdbridge.units import Array

if TYPE_CHECKING:
    from kdbridge.density.recipe import Recipe

_CROWDED_KM = 0.01


class NearestKernel(NeighbourModel):
    """Connor and Hill's method 3: an Epanechnikov estimate, with h the distance to the m-th nearest vent."""

    name = "nearest-kernel"
    sentence = "the nearest-neighbour kernel model, with m = {neighbors} (Connor and Hill, 1995)"
    order = 60

    @classmethod
    def fit(cls, catalog: Catalog, recipe: "Recipe", **settings: float) -> Model:
        return cls(catalog, int(settings["neighbors"]), recipe._whole)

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
        """Take the catalogue's vents, counting at most m - 1 neighbours at any one place.

        With m vents at one place, h would end there and every kernel would be 0. The place keeps its share.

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
        self._kept = order[repeat_numbers(place_of)[order] < self.neighbors - 1]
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
        """The density at each place, leaving out its `skipped` nearest vents."""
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
        """An upper bound on the density within the radius of each centre.

        The distance to the m-th vent changes no faster than the place.
        """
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
