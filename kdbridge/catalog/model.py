"""The catalogue: points on a plane, with their weights, ages and other columns."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kdbridge.catalog.ages import AgeUnit, errors_myr
from kdbridge.catalog.table import Table
from kdbridge.errors import InputError, listing
from kdbridge.geo import sphere
from kdbridge.geo.plane import Plane
from kdbridge.units import Array, as_points, float_array


@dataclass(frozen=True, eq=False)
class Catalog:
    """Points in km on `plane`.

    Ages are in Ma, NaN where unknown. `reading` records how the source was taken.
    """

    points: Array = field(repr=False)
    plane: Plane = field(default_factory=Plane, repr=False)
    weights: Array | None = field(default=None, repr=False)
    ages: Array | None = field(default=None, repr=False)
    reading: dict[str, Any] = field(default_factory=dict)
    table: Table | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", as_points(self.points))
        for name in ("weights", "ages"):
            if getattr(self, name) is not None:
                values = float_array(getattr(self, name), name)
                if values.shape != (len(self),):
                    raise InputError(
                        f"There are {values.size} {name} for {len(self)} points. Give one for each."
                    )
                object.__setattr__(self, name, values)
        if self.weights is not None:
            for row in np.flatnonzero(~(np.isfinite(self.weights) & (self.weights >= 0)))[:1]:
                fault = "negative" if self.weights[row] < 0 else "not finite"
                raise InputError(
                    f"{self.place(row)}: weight {self.weights[row]:g} is {fault}. Weights must be 0 or more."
                )
            if len(self) and not self.weights.any():
                raise InputError("All weights are zero, so there is nothing to map. Check <<weight>>.")

    def __len__(self) -> int:
        return len(self.points)

    @property
    def coordinates(self) -> Array:
        """The points in the catalogue's own coordinates."""
        return self.plane.unproject(self.points)

    @property
    def weights_or_ones(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def mean_age(self) -> float | None:
        return None if self.ages is None or np.isnan(self.ages).all() else float(np.nanmean(self.ages))

    @property
    def age_units(self) -> str | None:
        """The unit in which the source gave the ages, and in which settings give them: a, ka, Ma or Ga."""
        return None if self.ages is None else AgeUnit.of_reading(self.reading).name

    @property
    def centre_lonlat(self) -> tuple[float, float] | None:
        """The points' mean place: longitude east from -180 to 180, and latitude. None without a CRS."""
        if self.plane.crs is None or not len(self):
            return None
        lon, lat = self.plane.to_lonlat(self.points.mean(axis=0)[None])[0]
        return float(sphere.wrap(lon)), float(lat)

    @functools.cached_property
    def width_km(self) -> float:
        """The distance between the two points that are farthest apart, to about 0.1%."""
        if not len(self):
            return 0.0
        angles = np.linspace(0, np.pi, 32, endpoint=False)
        spans = (self.points @ (np.cos(angle), np.sin(angle)) for angle in angles)
        ends = self.points[[row for along in spans for row in (along.argmin(), along.argmax())]]
        return float(np.linalg.norm(ends[:, None] - ends, axis=2).max())

    def summary(self) -> dict[str, Any]:
        """What every command's JSON says about its points."""
        centre = self.centre_lonlat
        field = {"centre_lonlat": centre and list(centre), "width_km": self.width_km}
        return {"count": len(self), "crs": self.plane.wkt, "catalog": self.reading | field}

    def numbers(self, column: str) -> Array:
        """Another column of the source, with NaN where it is blank."""
        return self._table.numbers(self._table.index_of(column))

    def labels(self, column: str) -> Array:
        return self._table.text(self._table.index_of(column))

    def age_errors(self, column: str) -> Array:
        """In Myr. A column that names no unit has that of the ages."""
        return errors_myr(self._table, column, AgeUnit.of_reading(self.reading), self.ages)

    def subset(self, chosen: Any) -> "Catalog":
        """The points picked by a mask or by positions."""
        return replace(
            self,
            points=self.points[chosen],
            weights=None if self.weights is None else self.weights[chosen],
            ages=None if self.ages is None else self.ages[chosen],
            table=None if self.table is None else self.table.take(chosen),
        )

    def without(self, missing: Array, lacking: str) -> "Catalog":
        """Leave out rows that lack something needed, with a warning that names them."""
        if not missing.any():
            return self
        reading = {**self.reading, "left_out": list(self.reading.get("left_out", []))}
        self._table.leave_out(missing, lacking, reading)
        return replace(self.subset(~missing), reading=reading)

    def place(self, rows: Any) -> str:
        """Where these points are in the source, for a message."""
        if self.table is None:
            return f"Point {listing((np.atleast_1d(np.arange(len(self))[rows]) + 1).tolist())}"
        return f"{self.table.source}, {self.table.place(rows)}"

    def required_ages(self, purpose: str, *, above_zero: bool = True) -> Array:
        if self.ages is None:
            raise InputError(f"{purpose} needs ages. Name their column with <<age>>.")
        advice = f'select the others with <<where="{self.reading.get("age") or "age"} > 0">>'
        if np.isnan(self.ages).any():
            raise InputError(
                f"{self.place(np.isnan(self.ages))}: no age, which {purpose} needs. Fill it in, or {advice}."
            )
        if (wrong := self.ages <= 0 if above_zero else self.ages < 0).any():
            raise InputError(
                f"{self.place(wrong)}: age {self.ages[wrong][0] / AgeUnit.of_reading(self.reading).ma:g}, "
                f"but {purpose} needs ages {'above' if above_zero else 'of at least'} 0. Give the time "
                f"since the event, or {advice}."
            )
        return self.ages

    @property
    def _table(self) -> Table:
        if self.table is None:
            raise InputError("These points came without columns. Read them with read_catalog.")
        return self.table


def as_catalog(given: Any) -> Catalog:
    """A Catalog as it is, or an (n, 2) array as points in km."""
    if isinstance(given, Catalog):
        return given
    if isinstance(given, str) or hasattr(given, "columns") or hasattr(given, "__fspath__"):
        raise InputError("A file or a frame must go through read_catalog first, which settles its units.")
    return Catalog(given)
