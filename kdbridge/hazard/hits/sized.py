"""Sites that have a footprint, and so are hit from beyond their outline."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import Catalog, plausible
from kdbridge.density import Model
from kdbridge.density.counts import Counts, Kernels
from kdbridge.density.models.gaussian import gaussian_at
from kdbridge.density.sums.boxes import REACH
from kdbridge.errors import InputError, warn
from kdbridge.files import PathLike
from kdbridge.geo.cells import Cells
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.hazard.hits.copies import Copies, doubt_step, less_variance, masses_in, most_of
from kdbridge.hazard.hits.events import Event
from kdbridge.hazard.hits.footprints import Footprint, Swept, cells_at
from kdbridge.hazard.hits.reach import Reach
from kdbridge.hazard.sites import Batch, Site, Square
from kdbridge.units import Array, as_points

_FEWEST_COPIES = 20
_MOST_TURN_DEG = 3.0  # of true north, between the field's centre and a site


@dataclass(frozen=True, eq=False, repr=False)
class SizedSite(Site):
    """The `plain` site with its footprint, whose origin is at `origin`. Only events on `ground` count."""

    plain: Site = field(kw_only=True)
    footprint: Footprint = field(kw_only=True)
    origin: Array = field(kw_only=True)
    ground: Polygon | None = field(default=None, kw_only=True)

    def hit_chance(self, points: Array) -> Array:
        places = as_points(points, "places")
        return self.footprint.at(places - self.origin) * (self.ground is None or covers(self.ground, places))

    @property
    def hit_from(self) -> Polygon:
        return shapely.box(*(np.reshape(self.footprint.bounds, (2, 2)) + self.origin).ravel())

    def _cells(self, step: float) -> tuple[Cells, Array]:
        first, chances = self.footprint.cells(step)
        columns, rows = (start + np.arange(size) for start, size in zip(first, chances.shape[::-1]))
        return cells_at(columns, rows, step, self.origin), chances

    def mass(self, model: Model) -> float:
        across = 48 if model.is_smooth and model.support is None and not model.is_averaged else 96
        step = self.footprint.step_near(min(model.resolution_km / 12, self.footprint.detail_km / across))
        doubt_step(model, step)
        cells, chances = self._cells(step)
        return float((masses_in(model, cells) * chances).sum())

    @functools.cached_property
    def _amounts(self) -> dict[float, tuple[Array, Array, Array]]:
        return {}

    def _hit_areas(self, step: float) -> tuple[Array, Array, Array]:
        """The centres of the cells that hit, their ∫ h dA, and the part of that which is on the ground."""
        if step not in self._amounts:
            cells, chances = self._cells(step)
            inside = chances if self.ground is None else chances * cells.coverage(self.ground)
            row, column = np.nonzero(chances)
            centres = np.column_stack([cells.x.middle[column], cells.y.middle[row]])
            self._amounts[step] = centres, chances[row, column] * step**2, inside[row, column] * step**2
        return self._amounts[step]

    def counts(self, kernels: Kernels) -> Counts:
        """Each vent's count is h, blurred by its kernel."""
        detail, (points, shares) = self.footprint.detail_km, kernels.kernels
        step = self.footprint.step_near(float(np.clip(kernels.resolution_km / 2, detail / 96, detail / 12)))
        centres, areas, inside = self._hit_areas(step)
        matrix = less_variance(kernels.matrix, step**2 / 12, (0.6 * step) ** 2)
        low, high = np.reshape(self.hit_from.bounds, (2, 2)) + REACH * np.sqrt(np.diag(matrix)) * [[-1], [1]]
        near, used = ((points >= low) & (points <= high)).all(axis=1), inside > 0
        counted = np.zeros(near.sum())
        if near.any() and used.any():
            counted = (
                np.minimum(gaussian_at(centres[used], inside[used], matrix, points[near]), 1) * shares[near]
            )
        # The best place for one more vent is where h is highest, or near its centre of mass.
        from_middle = np.linalg.norm(centres - np.average(centres, axis=0, weights=areas), axis=1)
        best = np.lexsort((from_middle, -areas.round(12)))[:1]
        tried = np.vstack(
            [centres[best], centres[[from_middle.argmin()]], centres[:: len(centres) // 100 + 1]]
        )
        most = min(1.0, float(gaussian_at(centres, areas, matrix, tried).max()))
        squares = counted @ (counted / kernels.event_parts[near])
        return Counts(
            np.array([counted.sum()]), np.array([squares]), float(most_of(kernels, most, inside.sum()))
        )

    def within(self, ground: Polygon) -> Site:
        return self if ground.covers(self.hit_from) else replace(self, ground=ground)

    def area_on(self, plane: Plane) -> float:
        return self.plain.area_on(plane)

    def hit_area_on(self, plane: Plane) -> float:
        if self.ground is None or not self.footprint.area_km2:
            return self.footprint.area_km2
        _, areas, inside = self._hit_areas(self.footprint.step_near(self.footprint.detail_km / 64))
        return self.footprint.area_km2 * float(inside.sum() / areas.sum())

    def is_in(self, region: Polygon, has_centre: bool) -> bool:
        """Events in the region may reach a site outside it."""
        return has_centre or bool(self.within(region).hit_area_on(Plane()))

    @classmethod
    def together(cls, sites: Sequence[Any], ground: Polygon | None) -> Iterator[tuple[Array, Batch]]:
        footprints = np.array([id(site.footprint) for site in sites])
        for rows in (np.flatnonzero(footprints == own) for own in np.unique(footprints)):
            if len(chosen := [sites[row] for row in rows.tolist()]) >= _FEWEST_COPIES:
                yield rows, Copies(chosen[0].footprint, np.array([own.origin for own in chosen]), ground)


def square_footprint(area_km2: float, event: Event) -> Footprint:
    return Swept(Plane().site(np.zeros(2), area_km2), event)


def sized(sites: Iterable[Site], event: Event | None, catalog: Catalog) -> list[Site]:
    """Give sites the footprints of this event. Those that already have one keep it."""
    sites = list(sites)
    if event is None or not event.reach_km:
        for site in sites:
            if site.polygon.length and not site.hit_area_on(catalog.plane):
                raise InputError(
                    f"{site.name!r} is a line, which a point never hits. Give <<event_length>> or <<buffer>>."
                )
        return sites
    placed, found = event.on(catalog), list[Site]()
    of_area = functools.cache(lambda area: square_footprint(area, placed))
    for site in sites:
        if not isinstance(site, SizedSite):
            centre = site._centre_on(catalog.plane)
            footprint = (
                of_area(site.km2)
                if isinstance(site, Square)
                else Swept(shapely.transform(site.polygon, lambda km: km - centre), placed)  # noqa: B023
            )
            site = SizedSite(
                site.name, site.polygon, _centre=centre, plain=site, footprint=footprint, origin=centre
            )
        found.append(site)
    _doubt_north(found, placed, catalog)
    return found


def _doubt_north(sites: list[Site], event: Event, catalog: Catalog) -> None:
    if event.azimuth is None or not sites:
        return
    centres = np.array([site.centre for site in sites])
    outermost = centres[[*centres.argmin(axis=0), *centres.argmax(axis=0)]]
    if (
        turn := max(abs(catalog.plane.north_deg(own) - event._north_deg) for own in outermost)
    ) > _MOST_TURN_DEG:
        warn(
            "Dikes are parallel on the plane, at <<event_azimuth>> from true north at the field's centre. "
            f"At a site, north is up to {turn:.0f}° from that. Allow for it, or select the vents around the "
            "site."
        )


def reach_site(path: PathLike, catalog: Catalog, name: str | None = None) -> Site:
    """Make a site from a simulator's raster of the chance that a vent at each place reaches it.

    Parameters
    ----------
    path : path
        A raster of values from 0 to 1, in any CRS of the body.
    catalog : Catalog
        The points.
    name : str, optional
        For tables and figures. By default the file's.

    Returns
    -------
    Site
        Its polygon is the hull of the ground from which a vent may reach it.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911")
    >>> header = "ncols 3\\nnrows 3\\nxllcorner 547000\\nyllcorner 4077000\\ncellsize 1000\\n"
    >>> _ = Path("flow.asc").write_text(header + "0 0 0\\n0 0.5 0\\n0 0 0\\n")
    >>> reach_site("flow.asc", vents).hit_chance([[548.5, 4078.5]]).tolist()
    [0.5]
    """
    footprint = Reach(path, catalog.plane)
    plausible.require_polygon_near(shapely.box(*footprint.bounds), footprint.name, catalog)
    step = footprint.step_near(footprint.extent_km / 128)
    (first, chances), name = footprint.cells(step), name or Path(footprint.name).stem
    centres = (np.argwhere(chances)[:, ::-1] + first) * step
    rim = shapely.multipoints(centres).convex_hull.buffer(step / 2, cap_style="square", join_style="mitre")
    centre = np.average(centres, axis=0, weights=chances[chances > 0])
    plain = Site(name, rim, _centre=centre)
    return SizedSite(name, rim, _centre=centre, plain=plain, footprint=footprint, origin=np.zeros(2))
