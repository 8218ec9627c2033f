"""The places for which a probability is wanted."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import Catalog
from kdbridge.catalog.regions import places, polygons_near
from kdbridge.errors import InputError, warn
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Area, Array, area_km2


@dataclass(frozen=True, eq=False)
class Site:
    """A named polygon, in km on the catalogue's plane."""

    name: str
    polygon: Polygon = field(repr=False)

    @classmethod
    def from_point(cls, catalog: Catalog, place: Any, area_km2: Area = 1.0, name: str = "site") -> "Site":
        """A square about (x, y), which is in the catalogue's coordinates."""
        return square(name, places([place], catalog, "A site")[0], area_km2, catalog)

    @classmethod
    def from_polygons(cls, catalog: Catalog, source: Any) -> list["Site"]:
        return [cls(name, polygon) for name, polygon in polygons_near(source, catalog).items()]

    @property
    def centre(self) -> Array:
        return np.array(self.polygon.centroid.coords[0])


def square(name: str, centre: Array, area: Area, catalog: Catalog) -> Site:
    km2 = area_km2(area, f"The area of {name}")
    if not isinstance(area, str) and km2 > max(catalog.width_km, 50.0) ** 2 and len(catalog) > 2:
        warn(
            f"An area of {km2:,.10g} was taken as km², which is more than the whole field. If square metres "
            f"were meant, write {km2:.10g}m2."
        )
    half = math.sqrt(km2) / 2
    return Site(name, shapely.box(*(centre - half), *(centre + half)))


def require_inside(sites: list[Site], region: Polygon, catalog: Catalog) -> None:
    for site, inside in zip(sites, covers(region, np.reshape([site.centre for site in sites], (-1, 2)))):
        if not inside:
            x, y = catalog.plane.written(site.centre[None])[0]
            raise InputError(
                f"{site.name!r}, at {x:.10g}, {y:.10g}, is outside the region. Give it in the catalogue's "
                "coordinates, x first, or enlarge <<region>>."
            )
