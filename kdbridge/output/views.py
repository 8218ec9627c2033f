"""How a field is shown: a plane as it is, and the sphere through an equal-area projection."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog import Catalog
from kdbridge.geo import sphere
from kdbridge.geo.bodies import Body
from kdbridge.geo.crs import Degrees
from kdbridge.geo.geometry import Bounds, Polygon, bounds_of
from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import Field, Grid
from kdbridge.geo.lines import Segments
from kdbridge.geo.plane import Plane
from kdbridge.output.furniture import degree_label, frame_map
from kdbridge.output.ground import Sheet, current_ground
from kdbridge.output.style import halo
from kdbridge.units import Array

_PIXELS = 1300  # along the longer side
_WIDEST_LOCAL_DEG = 50  # from the centre of a map that does not need the whole world
_SMALL_FIELD_DEG = 15  # a field within this of its centre would be a speck on a world map
_POLAR_DEG, _POLAR_SHARE = 60, 0.1  # a pole gets a view when this share of the points is beyond that latitude
Own = TypeVar("Own", bound="Projected")


class View:
    """That of a plane. The Axes are in km."""

    is_world = False

    def figure_size(self, grid: Grid) -> tuple[float, float]:
        """The width and height, in inches, of a figure for a map of this grid."""
        rows, columns = grid.shape
        stretch = float(np.clip(math.sqrt(columns / rows), 0.7, 1.7))
        return 5.0 * stretch + 1.7, 5.0 / stretch + 0.8

    def shown(self, field: Field) -> Field:
        return field

    def points(self, points: Array) -> Array:
        return points

    def outlines(self, polygon: Polygon) -> list[Array]:
        return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(polygon))]

    def strokes(self, lines: Segments) -> Array:
        """One path, with a gap wherever the next segment does not go on from the last."""
        start, end = (self.points(ends[lines.lengths > 0]) for ends in (lines.start, lines.end))
        path = np.stack([start, end, np.full(start.shape, np.nan)], axis=1)
        # A world map's edge parts the ends of a segment that crosses it.
        path[np.hypot(*(end - start).T) > 20 * lines.lengths[lines.lengths > 0]] = np.nan
        kept = np.full(path.shape[:2], True)
        kept[:-1, 2] = (np.abs(end[:-1] - start[1:]) > 1e-9).any(axis=1)
        return path[kept]

    def places(self, points: Array) -> Array:
        """The inverse of `points`, with NaN off the body."""
        return points

    def ground_of(self, plane: Plane) -> Plane:
        """The catalogue's plane, for a field that is shown on this one."""
        return plane

    def frame(self, ax: Any, plane: Plane, colour: str) -> None:
        """Call this once the limits are set. `colour` is that of lines which show on the map."""
        self._furnish(ax, plane, colour)
        sheet = Sheet(ax, self.ground_of(plane), self.places, self.points)
        current_ground().draw(sheet, on_dark=colour == "white", must_show=not isinstance(self, Polar))

    def _furnish(self, ax: Any, plane: Plane, colour: str) -> None:
        frame_map(ax, plane, colour=colour)


FLAT = View()


@dataclass(frozen=True, eq=False)
class Projected(View):
    """A part of the sphere, on `screen` within `bounds`."""

    globe: Globe
    screen: Plane
    bounds: Bounds
    pixels: int = _PIXELS

    @classmethod
    def around(cls: type[Own], globe: Globe, lonlat: Array, centre: tuple[float, float], pixels: int) -> Own:
        screen = Plane.equal_area(centre, Body.from_radius(globe.radius_km), Degrees())
        return cls(globe, screen, bounds_of(screen.from_lonlat(lonlat)), pixels)

    def figure_size(self, grid: Grid) -> tuple[float, float]:
        return (10.5, 5.2) if self.is_world else (6.7, 5.8)

    @functools.cached_property
    def _pixels(self) -> tuple[Grid, Array]:
        """And the place on the globe of each, which is NaN off it."""
        west, south, east, north = self.bounds
        grid = Grid.covering(self.bounds, max(east - west, north - south) / self.pixels)
        return grid, self.places(grid.nodes())

    def places(self, points: Array) -> Array:
        return self.globe.from_lonlat(self._to_lonlat(points))

    def ground_of(self, plane: Plane) -> Plane:
        return self.globe

    def _to_lonlat(self, points: Array) -> Array:
        return self.screen.to_lonlat(points)

    def shown(self, field: Field) -> Field:
        from scipy.ndimage import map_coordinates

        (screen, places), grid = self._pixels, field.grid
        position = ((grid.located(places) - (grid.x[0], grid.y[0])) / (grid.dx, grid.dy))[:, ::-1]
        inside = ((position >= -0.501) & (position <= np.array(grid.shape) - 0.499)).all(axis=1)
        values = np.full(screen.size, np.nan)
        values[inside] = map_coordinates(field.values, position[inside].T, order=1, mode="nearest")
        plain = field.with_values(values.reshape(screen.shape), field.name, field.unit)
        return replace(plain, grid=screen, plane=self.screen)

    def points(self, points: Array) -> Array:
        return self.screen.from_lonlat(self.globe.to_lonlat(points))

    def outlines(self, polygon: Polygon) -> list[Array]:
        """Without the edges that only cut it at 180° or close it at a pole."""
        lines = []
        for ring in super().outlines(shapely.segmentize(polygon, self.globe.km_per_unit)):
            on_cut = np.max(np.abs(self.globe.to_lonlat(ring)) / (180, 90), axis=1) > 1 - 1e-11
            breaks = np.flatnonzero(on_cut[:-1] & on_cut[1:]) + 1
            lines.append(np.insert(self.points(ring), breaks, np.nan, axis=0))
        return lines


class World(Projected):
    """The Equal Earth projection of Šavrič, Patterson and Jenny (2019)."""

    is_world = True

    @classmethod
    def of(cls, globe: Globe) -> "World":
        crs = CRS(f"+proj=eqearth +R={globe.radius_km * 1000!r} +units=m +type=crs")
        screen = Plane(crs, Body.from_radius(globe.radius_km))
        corners = screen.from_lonlat(np.array([[-180.0, 0], [180, 0], [0, -90], [0, 90]]))
        return cls(globe, screen, bounds_of(corners))

    def _to_lonlat(self, points: Array) -> Array:
        """Parallels are straight and evenly divided, so one inverse for each row does for all its pixels."""
        heights, row = np.unique(np.clip(points[:, 1], self.bounds[1], self.bounds[3]), return_inverse=True)
        lat = self.screen.to_lonlat(np.column_stack([0 * heights, heights]))[:, 1].clip(-90, 90)
        per_degree = self.screen.from_lonlat(np.column_stack([np.ones(len(lat)), lat]))[:, 0]
        lon = points[:, 0] / per_degree[row]
        return np.column_stack([np.where(np.abs(lon) > 180, np.nan, lon), lat[row]])

    def _furnish(self, ax: Any, plane: Plane, colour: str) -> None:
        ax.set(aspect="equal", xticks=[], yticks=[], frame_on=False, autoscale_on=False)
        along, drawn = (
            np.linspace(-1, 1, 181),
            {"color": colour, "alpha": 0.35, "linewidth": 0.5, "zorder": 1.5},
        )
        rim = {"color": "black", "linewidth": 0.8, "clip_on": False}
        label = {"textcoords": "offset points", "size": 8, "annotation_clip": False}
        for lon in range(-180, 181, 30):
            line = self.screen.from_lonlat(np.column_stack([np.full(181, lon), 90 * along]))
            ax.plot(*line.T, **(rim if abs(lon) == 180 else drawn))
            if lon % 90 == 0:
                ax.annotate(degree_label(lon, "EW"), line[0], (0, -3), ha="center", va="top", **label)
        for lat in range(-90, 91, 30):
            line = self.screen.from_lonlat(np.column_stack([180 * along, np.full(181, lat)]))
            ax.plot(*line.T, **(rim if abs(lat) == 90 else drawn))
            if abs(lat) < 90:
                ax.annotate(
                    degree_label(lat, "NS"),
                    line[0],
                    (-4 - abs(lat) / 12, 0),
                    ha="right",
                    va="center",
                    **label,
                )


class Polar(Projected):
    """From a pole to 60°."""

    def _furnish(self, ax: Any, plane: Plane, colour: str) -> None:
        from matplotlib.patches import Circle

        ax.set(aspect="equal", xticks=[], yticks=[], frame_on=False, autoscale_on=False)
        side = math.copysign(1, self.screen.to_lonlat(np.zeros((1, 2)))[0, 1])
        drawn = {"color": colour, "alpha": 0.35, "linewidth": 0.5, "zorder": 1.5}
        for lon in range(0, 360, 30):
            ends = self.screen.from_lonlat(np.array([[lon, side * 90], [lon, side * _POLAR_DEG]]))
            ax.plot(*ends.T, **drawn)
            if lon % 90 == 0:
                reach = 1.17 if lon % 180 else 1.08
                ax.text(*(reach * ends[1]), degree_label(lon, "EW"), size=7, ha="center", va="center")
        for lat in (70, 80):
            spot = self.screen.from_lonlat(np.array([[45.0, side * lat]]))[0]
            ax.add_patch(Circle((0, 0), math.hypot(*spot), fill=False, **drawn))
            ax.text(*spot, degree_label(side * lat, "NS"), size=6, ha="center", path_effects=halo(), zorder=5)
        ax.add_patch(Circle((0, 0), self.bounds[2], fill=False, linewidth=0.8, clip_on=False))

    def _to_lonlat(self, points: Array) -> Array:
        return super()._to_lonlat(self._within(points))

    def points(self, points: Array) -> Array:
        return self._within(super().points(points))

    def _within(self, points: Array) -> Array:
        return np.where(np.hypot(*points.T)[:, None] <= self.bounds[2], points, np.nan)


def view_of(field: Field, catalog: Catalog) -> View:
    """The world, unless the grid or the catalogue covers only a small part of it."""
    globe = field.plane
    if not isinstance(globe, Globe):
        return FLAT
    west, south, east, north = field.grid.outer_bounds
    lattice = np.stack(np.meshgrid(np.linspace(west, east, 61), np.linspace(south, north, 61)), axis=-1)
    return _closest_view(globe, globe.to_lonlat(lattice.reshape(-1, 2)), _WIDEST_LOCAL_DEG) or view_of_points(
        catalog, _typical_margin(field, catalog)
    )


def view_of_points(catalog: Catalog, margin_km: float = 0.0) -> View:
    globe = catalog.plane
    if not isinstance(globe, Globe):
        return FLAT
    some, margin = catalog.points[:: max(1, len(catalog) // 20_000)], max(margin_km, catalog.width_km / 10, 1)
    around = np.vstack([globe.moved(some, step * margin) for step in np.c_[np.eye(2), -np.eye(2)].T[:, None]])
    return _closest_view(globe, globe.to_lonlat(around), _SMALL_FIELD_DEG) or World.of(globe)


def polar_views(view: View, catalog: Catalog) -> list[Polar]:
    """Those that the points call for, beside a world map."""
    if not isinstance(view, World):
        return []
    latitudes, circle = view.globe.to_lonlat(catalog.points)[:, 1], np.arange(0.0, 360, 90)
    return [
        Polar.around(
            view.globe, np.column_stack([circle, np.full(4, side * _POLAR_DEG)]), (0, side * 90), 500
        )
        for side in (1, -1)
        if np.mean(side * latitudes > _POLAR_DEG) > _POLAR_SHARE
    ]


def _typical_margin(field: Field, catalog: Catalog) -> float:
    bandwidth = field.provenance.get("bandwidth")
    return 4 * bandwidth["major_sd_km"] if bandwidth else catalog.width_km / 2


def _closest_view(globe: Globe, lonlat: Array, widest_deg: float) -> Projected | None:
    vectors = sphere.unit_vectors(lonlat)
    centre = sphere.direction(vectors.mean(axis=0))
    if (vectors @ sphere.unit_vectors(np.array([centre]))[0]).min() < math.cos(math.radians(widest_deg)):
        return None
    return Projected.around(globe, lonlat, centre, 900)
