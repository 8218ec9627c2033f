"""The places for which a probability is wanted."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.catalog import Catalog
from kdbridge.catalog.regions import places, polygons_near
from kdbridge.catalog.sources import Source
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Area, Array, Numbers, area_km2


@dataclass(frozen=True, eq=False, repr=False)
class Site(Shown):
    """A place for which a probability is wanted.

    Parameters
    ----------
    name : str
        For tables and figures.
    polygon : shapely polygon
        In km on the catalogue's plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> round(Site.from_point(vents, (548500, 4078000), "800ha").polygon.area, 6)
    8.0
    """

    name: str
    polygon: Polygon

    @classmethod
    def from_point(cls, catalog: Catalog, place: Numbers, area_km2: Area = 1.0, name: str = "site") -> "Site":
        """A square site, with its sides along the map's axes.

        Parameters
        ----------
        catalog : Catalog
            The points.
        place : pair
            Its centre, in the catalogue's coordinates.
        area_km2 : float or str
            Km², or text such as "800ha".
        name : str
            For tables and figures.

        Returns
        -------
        Site
            On the catalogue's plane.
        """
        return square(name, places([place], catalog, "A site")[0], area_km2, catalog)

    @classmethod
    def from_polygons(cls, catalog: Catalog, source: Source) -> list["Site"]:
        """A site for each polygon of a layer.

        Parameters
        ----------
        catalog : Catalog
            The points.
        source : path or GeoDataFrame
            In any CRS of the body; or a table of one polygon's corners.

        Returns
        -------
        list of Site
            Named by a column such as name, if there is one.
        """
        return [cls(name, polygon) for name, polygon in polygons_near(source, catalog).items()]

    @property
    def centre(self) -> Array:
        """The centroid, in km on the plane."""
        return np.array(self.polygon.centroid.coords[0])

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "area, km²": self.polygon.area}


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
