"""Rectangular cells of unequal sizes, for integrating over squares and polygons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Spans:
    """Ascending intervals along one axis. They may have gaps between them, but do not overlap."""

    low: Array
    high: Array

    @classmethod
    def dividing(cls, start: float, end: float, widest: float) -> "Spans":
        edges = np.linspace(start, end, max(1, math.ceil((end - start) / widest)) + 1)
        return cls(edges[:-1], edges[1:])

    @classmethod
    def under_windows(cls, centres: Array, side: float, widest: float) -> "Spans":
        """Such that a window of this side, about any of the evenly spaced centres, is made of whole spans."""
        ends = np.unique(np.concatenate([centres - side / 2, centres + side / 2]))
        low, width = ends[:-1], np.diff(ends)
        middle = low + width / 2
        after = np.searchsorted(centres, middle).clip(1, len(centres) - 1)
        gap = np.minimum(np.abs(centres[after] - middle), np.abs(centres[after - 1] - middle))
        used = (gap < side / 2) & (width > 1e-7 * side)
        low, width = low[used], width[used]
        parts = np.ceil(width / widest - 1e-6).clip(1).astype(int)
        number = np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
        low, width = np.repeat(low, parts), np.repeat(width / parts, parts)
        return cls(low + number * width, low + (number + 1) * width)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def width(self) -> Array:
        return self.high - self.low

    def at(self, fractions: Array) -> Array:
        """The places at these fractions of the way through each span, in order."""
        return (self.low[:, None] + self.width[:, None] * fractions).ravel()

    def holding(self, places: Array) -> Array:
        """The span of each place, or -1."""
        index = np.searchsorted(self.low, places, "right") - 1
        return np.where(places <= self.high[index], index, -1)


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell for each pair of spans. Arrays over them are indexed [y, x]."""

    x: Spans
    y: Spans

    @classmethod
    def dividing(cls, bounds: Bounds, widest: float) -> "Cells":
        west, south, east, north = bounds
        return cls(Spans.dividing(west, east, widest), Spans.dividing(south, north, widest))

    @classmethod
    def around(cls, grid: Grid) -> "Cells":
        """One about each node."""
        x, y = (
            Spans(nodes - step / 2, nodes + step / 2)
            for nodes, step in ((grid.x, grid.dx), (grid.y, grid.dy))
        )
        return cls(x, y)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def areas(self) -> Array:
        return np.outer(self.y.width, self.x.width)

    @property
    def widest(self) -> float:
        return float(max(self.x.width.max(), self.y.width.max()))

    def nodes(self, order: int = 1) -> Grid:
        """Gauss-Legendre nodes, one or two along each side of a cell. Either way their weights are equal."""
        fractions = (np.polynomial.legendre.leggauss(order)[0] + 1) / 2
        return Grid(self.x.at(fractions), self.y.at(fractions), self.widest, self.widest)

    def bands(self, cells: int = 500_000) -> Iterator[tuple[slice, "Cells"]]:
        step = max(1, cells // len(self.x))
        for start in range(0, len(self.y), step):
            rows = slice(start, start + step)
            yield rows, Cells(self.x, Spans(self.y.low[rows], self.y.high[rows]))

    def corners(self) -> tuple[Grid, list[tuple[Array, Array]]]:
        """The distinct corners, and the four indexes that take an array over them to one over the cells."""
        (x, across), (y, up) = (
            np.unique(np.concatenate([spans.low, spans.high]).round(9), return_inverse=True)
            for spans in (self.x, self.y)
        )
        indexes = [(rows[:, None], columns) for rows in np.split(up, 2) for columns in np.split(across, 2)]
        return Grid(x, y, self.widest, self.widest), indexes

    def coverage(self, polygon: Polygon) -> Array:
        """The fraction of each cell that lies in the polygon."""
        shapely.prepare(polygon)
        corners, indexes = self.corners()
        inside = shapely.intersects_xy(polygon, corners.x[None, :], corners.y[:, None])
        share = np.mean([inside[index] for index in indexes], axis=0)
        crossed = (share > 0) & (share < 1)
        # An outline may also enter a cell between two corners.
        near = shapely.clip_by_rect(polygon.boundary, *corners.outer_bounds)
        step = max(self.widest / 2, near.length / 1e6)
        x, y = shapely.get_coordinates(shapely.segmentize(near, step)).T
        row, column = self.y.holding(y), self.x.holding(x)
        held = (row >= 0) & (column >= 0)
        crossed[row[held], column[held]] = True
        row, column = np.nonzero(crossed)
        boxes = shapely.box(self.x.low[column], self.y.low[row], self.x.high[column], self.y.high[row])
        share[crossed] = shapely.area(shapely.intersection(boxes, polygon)) / shapely.area(boxes)
        return share
