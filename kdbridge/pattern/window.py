"""The area within which a pattern is judged, and random patterns in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from kdbridge.bandwidth.checks import require_spread
from kdbridge.catalog import Catalog
from kdbridge.catalog.regions import region_near
from kdbridge.errors import InputError, counted, warn
from kdbridge.geo.polygons import Polygon, UniformSampler, covers
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Window:
    """`kind` is convex hull, rectangle, polygon or counted area. `pinned` are the corners of a hull."""

    polygon: Polygon
    kind: str
    pinned: Array

    @classmethod
    def around(cls, catalog: Catalog, region: Any) -> tuple["Window", Catalog]:
        """The window, and the points that are in it."""
        if region is None and catalog.counted_area is None:
            try:
                require_spread(catalog.points)
            except InputError:
                raise InputError(
                    "The points are too few, or on one line, to outline a window. Give <<region>>."
                ) from None
            hull = shapely.multipoints(catalog.points).convex_hull
            return cls(hull, "convex hull", shapely.get_coordinates(hull)[:-1]), catalog
        polygon = catalog.counted_area if region is None else region_near(region, catalog)
        assert polygon is not None
        inside = covers(polygon, catalog.points)
        if inside.sum() < 3:
            raise InputError(
                f"The window holds {counted(int(inside.sum()), 'point')}, and 3 are needed. Check <<region>>."
            )
        if not inside.all():
            warn(
                f"{catalog.place(~inside)}: outside the window; "
                f"{counted(int((~inside).sum()), 'point')} left out."
            )
        kind = "rectangle" if polygon.equals(polygon.envelope) else "polygon"
        return cls(polygon, "counted area" if region is None else kind, np.empty((0, 2))), catalog.subset(
            inside
        )

    def random_pattern(self, sampler: UniformSampler, count: int, rng: np.random.Generator) -> Array:
        """Given their hull, uniform points are its corners and the rest uniform inside it."""
        return np.vstack([self.pinned, sampler.draw(count - len(self.pinned), rng)])

    def to_dict(self) -> dict[str, Any]:
        polygon = self.polygon
        return {
            "kind": self.kind,
            "area_km2": polygon.area,
            "perimeter_km": polygon.length,
            "bounds_km": polygon.bounds,
        }
