"""Sites. A site is h(s), the chance that an event at s hits it, so its mass is ∫ f h dA.

A new kind overrides `hit_chance`, `mass` and `counts`. If many can share work, it also gives `together`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import shapely

from kdbridge.catalog import Catalog
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.regions import places
from kdbridge.catalog.site_shapes import shapes_near
from kdbridge.density import Model
from kdbridge.density.counts import Counts, Kernels, at_places, in_polygon
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Area, Array, Numbers, area_km2, as_points


class Batch(Protocol):
    """Many sites that share their work. Results are NaN for any that must be worked out alone."""

    @property
    def areas(self) -> Array:
        """∫ h dA of each."""

    def masses(self, model: Model) -> Array: ...

    def counts(self, kernels: Kernels, needed: Array) -> Counts: ...


@dataclass(frozen=True, eq=False, repr=False)
class Site(Shown):
    """A place whose probability is wanted. Unless a subclass says otherwise, any vent in its polygon hits it.

    Parameters
    ----------
    name : str
        For tables and figures.
    polygon : shapely polygon
        In km on the catalogue's plane.
    _centre : array, optional
        For internal use: the place that it was drawn around.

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

    _public = ("from_point", "from_polygons", "centre", "hit_chance")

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
        """A site for each polygon or line of a layer. A line is hit only by an `Event` with a size.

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
        polygons = shapes_near(source, catalog).items()
        return [cls(name, polygon, _centre=catalog.plane.centre_of(polygon)) for name, polygon in polygons]

    @property
    def centre(self) -> Array:
        """The centroid, in km on the plane."""
        return self._centre_on(Plane())

    def hit_chance(self, points: Array) -> Array:
        """The chance that an event at each place hits the site.

        Parameters
        ----------
        points : array
            (n, 2), in km on the plane.

        Returns
        -------
        array
            From 0 to 1.
        """
        return covers(self.polygon, as_points(points, "places")).astype(float)

    def mass(self, model: Model) -> float:
        """The chance that one event from this density hits the site."""
        return model.mass(self.polygon)

    def counts(self, kernels: Kernels) -> Counts:
        """Sum each vent's chance of hitting the site, if it is moved by its kernel."""
        return in_polygon(kernels, self.polygon)

    def within(self, ground: Polygon) -> "Site":
        """Restrict the site to what events on this ground can hit."""
        is_whole = ground.covers(self.polygon)
        return self if is_whole else Site(self.name, self.polygon.intersection(ground).buffer(0))

    def area_on(self, plane: Plane) -> float:
        return plane.area(self.polygon) if self.polygon.area else 0.0

    def hit_area_on(self, plane: Plane) -> float:
        """∫ h dA, in km²."""
        return self.area_on(plane)

    @property
    def hit_from(self) -> Polygon:
        """Ground beyond which no event hits the site."""
        return self.polygon

    def is_in(self, region: Polygon, has_centre: bool) -> bool:
        """Whether the site is in the region. A polygon may overhang it, since only the part inside counts."""
        return has_centre or bool(self.polygon.intersection(region).area)

    @classmethod
    def together(cls, sites: Sequence["Site"], ground: Polygon | None) -> Iterator[tuple[Array, Batch]]:
        """Batch those sites of this kind that can share their work on this ground, with their positions."""
        return iter(())

    def _centre_on(self, plane: Plane) -> Array:
        return plane.centre_of(self.polygon) if self._centre is None else self._centre

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "area, km²": self.polygon.area}


@dataclass(frozen=True, eq=False, repr=False)
class Square(Site):
    """A site that was drawn around a place: a square, or on the sphere a circle."""

    km2: float = field(kw_only=True)

    def area_on(self, plane: Plane) -> float:
        return self.km2

    def is_in(self, region: Polygon, has_centre: bool) -> bool:
        """Whether the site's centre is in the region. One outside it is most likely a slip."""
        return has_centre

    @classmethod
    def together(cls, sites: Sequence[Any], ground: Polygon | None) -> Iterator[tuple[Array, Batch]]:
        rows = np.arange(len(sites))
        if ground is not None:
            rows = rows[shapely.covers(ground, [site.polygon for site in sites])]
        if chosen := [sites[row] for row in rows.tolist()]:
            yield (
                rows,
                Squares(np.array([own._centre for own in chosen]), np.array([own.km2 for own in chosen])),
            )


@dataclass(frozen=True, eq=False)
class Squares:
    centres: Array
    areas: Array

    def masses(self, model: Model) -> Array:
        return model.masses_around(self.centres, self.areas)

    def counts(self, kernels: Kernels, needed: Array) -> Counts:
        return at_places(kernels, self.centres[needed], self.areas[needed])


def square(name: str, centre: Array, area: Area, catalog: Catalog) -> Site:
    km2 = area_km2(area, f"The area of {name}")
    if not isinstance(area, str) and km2 > 50**2 and km2 > catalog.width_km**2 and len(catalog) > 2:
        warn(
            f"An area of {km2:,.10g} was taken as km², which is more than the whole field. If square metres "
            f"were meant, write {km2:.10g}m2."
        )
    return Square(name, catalog.plane.site(centre, km2), _centre=centre, km2=km2)


def require_inside(sites: list[Site], region: Polygon, catalog: Catalog) -> None:
    centres = np.reshape([site._centre_on(catalog.plane) for site in sites], (-1, 2))
    for site, centre, inside in zip(sites, centres, covers(region, centres)):
        if not site.is_in(region, inside):
            x, y = catalog.plane.written(centre[None])[0]
            raise InputError(
                f"{site.name!r}, at {x:.10g}, {y:.10g}, is outside the region. Give it in the catalogue's "
                "coordinates, x first, or enlarge <<region>>."
            )
