"""The settings that say where results are wanted: on a grid, and at sites."""

from collections.abc import Sequence
from dataclasses import dataclass

from kdbridge.catalog import Catalog, plausible
from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.read import read_onto
from kdbridge.catalog.regions import Region, places, row_names
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Reading
from kdbridge.settings.declare import Settings, setting
from kdbridge.units import Array, Length, Numbers


@dataclass(frozen=True, kw_only=True)
class Spacing(Settings):
    """Grid."""

    spacing: Length | None = setting(
        None, kinds.LENGTH, "Between nodes: km, or with a unit, as in 500m or, on the sphere, 0.25deg."
    )


@dataclass(frozen=True, kw_only=True)
class Extent(Spacing):
    """Grid."""

    region: Region | None = setting(
        None, kinds.REGION, "What to map: limits in the catalogue's coordinates, or a polygon file."
    )


@dataclass(frozen=True, kw_only=True)
class PerCell(Settings):
    """Output."""

    per_cell: bool = setting(
        False, kinds.FLAG, "Also write probability_per_cell, which lava simulators read."
    )


@dataclass(frozen=True, kw_only=True)
class ClusterContour(Settings):
    """Contours."""

    cluster_sigma: float = setting(2.0, kinds.NUMBER, "The contour, in σ, that outlines the cluster.")


@dataclass(frozen=True, kw_only=True)
class Sites(Settings):
    """Sites."""

    site: Numbers | Sequence[Numbers] = setting((), kinds.PLACES, "A place, in the catalogue's coordinates.")
    sites: Source | None = setting(None, kinds.FILE, "A table or a layer of such places.")

    def located(self, catalog: Catalog, reading: Reading) -> tuple[dict[str, Array], Catalog | None]:
        """Each site's place in km by name, and the table that the last of them came from."""
        found = {f"site {n}": point for n, point in enumerate(places(self.site, catalog, "<<site>>"), 1)}
        if self.sites is None:
            return found, None
        listed = read_onto(self.sites, catalog.plane, x=reading.x, y=reading.y)
        assert listed.table is not None
        names = row_names(listed.table, "row")
        plausible.require_near(listed.points, [f"{listed.table.source}: {name!r}" for name in names], catalog)
        for name, point in zip(names, listed.points):
            found[f"{name} (file)" if name in found else name] = point
        return found, listed


@dataclass(frozen=True, kw_only=True)
class Seed(Settings):
    """Randomness."""

    seed: int = setting(0, kinds.whole(0), "The seed of everything random.")
