"""A site's footprint: h, the chance of a hit from each place, as the means of square cells."""

import functools
import math
from abc import ABC, abstractmethod

import numpy as np
import shapely

from kdbridge.geo.cells import Cells, Spans
from kdbridge.geo.grid import Bounds
from kdbridge.geo.sweeping import swept, weighted_coverage
from kdbridge.hazard.hits.events import Event
from kdbridge.units import Array

MOST_CELLS = 4_000_000
_MANY_CORNERS, _THINNING = 200, 1e-3  # an outline with more may move by this share of the dike's length


class Footprint(ABC):
    """Its cells are centred on whole multiples of their side, from an origin of its own."""

    def __init__(self) -> None:
        self._by_step: dict[float, tuple[Array, Array]] = {}

    @property
    @abstractmethod
    def bounds(self) -> Bounds:
        """The rectangle beyond which h is 0."""

    @abstractmethod
    def at(self, offsets: Array) -> Array:
        """h at these places."""

    @abstractmethod
    def _means(self, first: Array, step: float, shape: tuple[int, int]) -> Array:
        """The mean of h in each cell. `first` numbers the south-western one."""

    @functools.cached_property
    def area_km2(self) -> float:
        """∫ h dA."""
        step = self.step_near(self.extent_km / 256)
        return float(self.cells(step)[1].sum()) * step**2

    @property
    def extent_km(self) -> float:
        west, south, east, north = self.bounds
        return max(east - west, north - south)

    @property
    def detail_km(self) -> float:
        """The size of its main features: a long pipeline is much narrower than its extent."""
        return min(self.extent_km, 2 * math.sqrt(self.area_km2)) or self.extent_km

    def step_near(self, wanted: float) -> float:
        """The next power of two down, so that rasters are shared, unless that would take too many cells."""
        west, south, east, north = self.bounds
        least = max(2 * math.sqrt((east - west) * (north - south) / MOST_CELLS), self.extent_km / 20_000)
        return 2.0 ** math.floor(math.log2(max(wanted, least)))

    def cells(self, step: float) -> tuple[Array, Array]:
        """The column and row of the south-western cell, and the mean of h in every cell."""
        if step not in self._by_step:
            first, last = np.rint(np.reshape(self.bounds, (2, 2)) / step).astype(int)
            columns, rows = last - first + 1
            if len(self._by_step) > 8:
                self._by_step.clear()
            self._by_step[step] = first, self._means(first, step, (rows, columns))
        return self._by_step[step]


def cells_at(columns: Array, rows: Array, step: float, origin: Array) -> Cells:
    """The cells with these numbers, about an origin on the plane."""
    x, y = (start + step * own for start, own in zip(origin, (columns, rows)))
    return Cells(Spans(x - step / 2, x + step / 2), Spans(y - step / 2, y + step / 2))


class Swept(Footprint):
    """A shape, widened by the buffer and swept by each dike. h is the share of those that cover a place."""

    def __init__(self, shape: shapely.Geometry, event: Event) -> None:
        super().__init__()
        self._shape, self._event = shape, event

    @functools.cached_property
    def _polygons(self) -> tuple[Array, Array]:
        shape, event, longest = self._shape, self._event, self._event.lengths_km[1]
        if event.buffer_km:
            shape = shape.buffer(event.buffer_km, quad_segs=32)
        if not longest:
            return np.array([shape]), np.ones(1)
        if shapely.get_num_coordinates(shape) > _MANY_CORNERS:
            shape = shape.simplify(_THINNING * min(longest, math.sqrt(shape.area) or longest))
        halves, weights = event.dikes()
        polygons = swept(shape, halves)
        has_area = shapely.area(polygons) > 0
        return polygons[has_area], weights[has_area]

    @functools.cached_property
    def bounds(self) -> Bounds:
        return tuple(shapely.total_bounds([self._shape, *self._polygons[0]]))

    @functools.cached_property
    def area_km2(self) -> float:
        polygons, weights = self._polygons
        return float(shapely.area(polygons) @ weights)

    def at(self, offsets: Array) -> Array:
        chances = np.zeros(len(offsets))
        for polygon, weight in zip(*self._polygons):
            chances += weight * shapely.intersects_xy(polygon, *offsets.T)
        return np.minimum(chances, 1.0)

    def _means(self, first: Array, step: float, shape: tuple[int, int]) -> Array:
        return weighted_coverage(*self._polygons, (first - 0.5) * step, step, shape)
