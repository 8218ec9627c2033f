"""Drawn dikes, as lines."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from kdbridge.geo.plane import Plane
from kdbridge.output.vectors import write_layer
from kdbridge.units import Array


@dataclass(frozen=True, eq=False)
class Dikes:
    """Each reaches `halves` to either side of its centre, in km. `vent` is its row in vents.csv."""

    plane: Plane
    centres: Array
    halves: Array
    lengths_km: Array
    azimuths_deg: Array

    @property
    def _columns(self) -> dict[str, Array]:
        numbers = np.arange(1, len(self.centres) + 1)
        return {"vent": numbers, "length_km": self.lengths_km, "azimuth_deg": self.azimuths_deg}

    @property
    def _ends(self) -> Array:
        return np.stack([self.centres - self.halves, self.centres + self.halves], axis=1)

    def to_geodataframe(self, lonlat: bool) -> Any:
        return self.plane.geodataframe(self._columns, shapely.linestrings(self._ends), lonlat)

    def write(self, path: Path) -> None:
        lines = shapely.linestrings(self._ends / self.plane.km_per_unit)
        write_layer(path, "dikes", "LineString", lines, self._columns, self.plane.crs, self.plane.km_per_unit)
