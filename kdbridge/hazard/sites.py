"""The places for which a probability is wanted."""

from dataclasses import dataclass, field

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.regions import places, polygons_near
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.geo.plane import Plane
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
    _centre : array, optional
        For internal use: the place that it was drawn around.
    _area : float, optional
        For internal use: the km² that it was drawn with.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> round(Site.from_point(vents, (548500, 4078000), "800ha").polygon.area, 6)
    8.0
    """

    name: str
    polygon: Polygon
    _centre: Array | None = field(default=None, kw_only=True)
    _area: float | None = field(default=None, kw_only=True)

    @classmethod
    def from_point(cls, catalog: Catalog, place: Numbers, area_km2: Area = 1.0, name: str = "site") -> "Site":
        """A square site with its sides along the map's axes, or on the sphere a round one.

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
        polygons = polygons_near(source, catalog).items()
        return [cls(name, polygon, _centre=catalog.plane.centre_of(polygon)) for name, polygon in polygons]

    @property
    def centre(self) -> Array:
        """The centroid, in km on the plane."""
        return self._centre_on(Plane())

    def _centre_on(self, plane: Plane) -> Array:
        return plane.centre_of(self.polygon) if self._centre is None else self._centre

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "area, km²": self.polygon.area}


def square(name: str, centre: Array, area: Area, catalog: Catalog) -> Site:
    km2 = area_km2(area, f"The area of {name}")
    if not isinstance(area, str) and km2 > 50**2 and km2 > catalog.width_km**2 and len(catalog) > 2:
        warn(
            f"An area of {km2:,.10g} was taken as km², which is more than the whole field. If square metres "
            f"were meant, write {km2:.10g}m2."
        )
    return Site(name, catalog.plane.site(centre, km2), _centre=centre, _area=km2)


def require_inside(sites: list[Site], region: Polygon, catalog: Catalog) -> None:
    centres = np.reshape([site._centre_on(catalog.plane) for site in sites], (-1, 2))
    for site, centre, inside in zip(sites, centres, covers(region, centres)):
        # A polygon may overhang the region by any amount, since only the part inside it counts.
        if not inside and (site._area is not None or not site.polygon.intersection(region).area):
            x, y = catalog.plane.written(centre[None])[0]
            raise InputError(
                f"{site.name!r}, at {x:.10g}, {y:.10g}, is outside the region. Give it in the catalogue's "
                "coordinates, x first, or enlarge <<region>>."
            )
