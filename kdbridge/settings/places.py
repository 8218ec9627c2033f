"""The settings that say where results are wanted: on a grid, and at sites."""

from collections.abc import Sequence
from dataclasses import dataclass

from kdbridge.catalog.formats.sources import Source
from kdbridge.catalog.regions import Region
from kdbridge.geo.crs import CrsLike
from kdbridge.settings import kinds
from kdbridge.settings.declare import Settings, setting
from kdbridge.units import Length, Numbers


@dataclass(frozen=True, kw_only=True)
class Spacing(Settings):
    """Grid."""

    spacing: Length | None = setting(
        None,
        kinds.LENGTH,
        "Distance between grid nodes: km, or with a unit, as in 500m or, on the sphere, 0.25deg.",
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
    dem_crs: CrsLike | None = setting(
        None,
        kinds.COORDINATE_SYSTEM,
        "Write probability_per_cell in this CRS, with whole metres as its spacing, as MOLASSES needs.",
    )


@dataclass(frozen=True, kw_only=True)
class ClusterContour(Settings):
    """Contours."""

    cluster_sigma: float = setting(
        2.0, kinds.NUMBER, "The contour that outlines the cluster, in σ; 2 holds 95.45% of the density."
    )


@dataclass(frozen=True, kw_only=True)
class Sites(Settings):
    """Sites."""

    site: Numbers | Sequence[Numbers] = setting(
        (), kinds.PLACES, "A place at which to give results, in the catalogue's coordinates."
    )
    sites: Source | None = setting(
        None, kinds.FILE, "A table or a GIS layer of places at which to give results."
    )


@dataclass(frozen=True, kw_only=True)
class Seed(Settings):
    """Randomness."""

    seed: int = setting(
        0, kinds.whole(0), "Seed for all random numbers; the same seed gives the same results."
    )
