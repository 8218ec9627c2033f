"""The catalogue: points on a plane, with their weights, ages and other columns."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from kdbridge import extras
from kdbridge.catalog.age_columns import errors_myr
from kdbridge.catalog.ages import AgeUnit
from kdbridge.catalog.dating import Dating
from kdbridge.catalog.tables.table import Table
from kdbridge.display import Shown
from kdbridge.errors import InputError, listing, warn
from kdbridge.geo import sphere
from kdbridge.geo.lines import Segments
from kdbridge.geo.nearest import distinct_places
from kdbridge.geo.plane import Plane
from kdbridge.geo.polygons import Polygon
from kdbridge.units import Array, as_points, float_array

if TYPE_CHECKING:
    import geopandas
    import pandas


@dataclass(frozen=True, eq=False)
class Merger:
    """The vents that were merged, the number of the event that each joined, and the numbers that are kept."""

    vents: "Catalog"
    event_of: Array
    kept: Array

    def mean(self, values: Array) -> Array:
        """For each event, the mean of those of its vents' values that are known."""
        known = np.bincount(self.event_of, np.isfinite(values))
        return (np.bincount(self.event_of, np.nan_to_num(values)) / np.where(known, known, np.nan))[self.kept]

    def age_errors(self, errors: Array) -> Array:
        """For each event, the spread of its vents' ages with their errors; 0 if none has an error.

        It does not shrink with their number, because vents of one event often share a single date.
        """
        ages = self.vents.required_ages("<<age_sd>>") if self.vents.ages is None else self.vents.ages
        offsets = ages - replace(self, kept=self.event_of).mean(ages)
        stated = np.nan_to_num(self.mean(np.where(np.isfinite(ages) & (errors > 0), errors**2, np.nan)))
        return np.where(stated > 0, np.sqrt(stated + self.mean(offsets**2)), 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Catalog(Shown):
    """Points on a plane, with their weights, ages and other columns. `read_catalog` makes one.

    Parameters
    ----------
    points : array
        (n, 2), in km on the plane.
    plane : Plane
        Its CRS, and the way from the catalogue's own coordinates. By default a local one.
    weights : array, optional
        One for each point, 0 or more.
    ages : array, optional
        In Ma whatever the source's unit, with NaN where unknown.
    reading : dict
        How the source was taken.
    table : Table, optional
        The source's rows.
    counted_area : polygon, optional
        Where craters were counted, in km on the plane, if the source says.
    lines : Segments, optional
        The segments of every event, if some are lines. The `points` of those are their centroids.
    _dating : Dating, optional
        For internal use: the errors and forms of the ages, as their cells state them.
    _merger : Merger, optional
        For internal use: the vents behind merged events.

    Examples
    --------
    >>> Catalog([[0, 0], [3, 4]]).width_km
    5.0
    """

    points: Array
    plane: Plane = field(default_factory=Plane)
    weights: Array | None = None
    ages: Array | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    table: Table | None = None
    counted_area: Polygon | None = None
    lines: Segments | None = None
    _dating: Dating | None = field(default=None, kw_only=True)
    _merger: Merger | None = field(default=None, kw_only=True)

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
        if self._dating and (self.ages is None or len(self._dating.sd) != len(self)):
            object.__setattr__(self, "_dating", None)
        if self._merger and (self.table is None or len(self._merger.kept) != len(self)):
            object.__setattr__(self, "_merger", None)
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
        """The weights, or 1 for each point if there are none."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def mean_age(self) -> float | None:
        """The mean of the known ages, in Ma; None if no age is known."""
        return None if self.ages is None or np.isnan(self.ages).all() else float(np.nanmean(self.ages))

    @property
    def age_units(self) -> str | None:
        """The unit in which the source gave the ages, and in which settings give them: a, ka, Ma or Ga."""
        return None if self.ages is None else AgeUnit.of_reading(self.reading).name

    @property
    def centre_lonlat(self) -> tuple[float, float] | None:
        """The middle of the ground that the points span: longitude east from -180 to 180, and latitude.

        That is the centre of the smallest circle around them, so it goes with `width_km`. None without a CRS,
        and for points that no hemisphere holds.
        """
        if self.plane.crs is None or not len(self):
            return None
        middle = self.plane.middle(self._outermost)
        if middle is None:
            return None
        lon, lat = self.plane.to_lonlat(middle[None])[0]
        return float(sphere.wrap(lon)), float(lat)

    @property
    def width_km(self) -> float:
        """The distance between the two points that are farthest apart: to about 0.1% on a plane."""
        ends = self.plane.embedded(self._outermost)
        return float(self.plane.arc(np.linalg.norm(ends[:, None] - ends, axis=2).max(initial=0)))

    @property
    def _corners(self) -> Array:
        """The points, and the vertices of the lines."""
        return self.points if self.lines is None else np.vstack([self.lines.start, self.lines.end])

    @functools.cached_property
    def _place_of(self) -> Array:
        """For each point, the index of its distinct place. Vents at one place are left out together."""
        return distinct_places(self.points)[1]

    @functools.cached_property
    def _outermost(self) -> Array:
        return self.plane.outermost(self._corners) if len(self) else self.points

    def summary(self) -> dict[str, Any]:
        """What every command's JSON says about its points.

        Returns
        -------
        dict
            The count, the plane's CRS, and how the source was read.
        """
        centre = self.centre_lonlat
        north = centre and self.plane.north_deg(self.points.mean(axis=0))
        field = {"centre_lonlat": centre and list(centre), "width_km": self.width_km, "north_deg": north}
        return {"count": len(self), "crs": self.plane.wkt, "catalog": self.reading | field}

    def to_dataframe(self) -> "pandas.DataFrame":
        """The source's columns, for the rows that were kept.

        Returns
        -------
        pandas.DataFrame
            With x_km and y_km on the plane too. For events, the weight and age are the event's own.
        """
        return extras.dataframe(self._columns() | {"x_km": self.points[:, 0], "y_km": self.points[:, 1]})

    def to_geodataframe(self, *, lonlat: bool = False) -> "geopandas.GeoDataFrame":
        """The points, with the source's columns.

        Parameters
        ----------
        lonlat : bool
            In longitude and latitude. By default they are in the CRS of the maps.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each point.
        """
        columns = {name: values for name, values in self._columns().items() if name != "geometry"}
        return self.plane.geodataframe(columns, shapely.points(self.points), lonlat)

    def _columns(self) -> dict[str, Array]:
        columns: dict[str, Array] = {}
        for index, name in enumerate(self.table.names if self.table else ()):
            columns[f"{name} {index + 1}" if name in columns else name] = self._table.values(index)
        if self.weights is not None:
            columns[self.reading.get("weight") or "weight"] = self.weights
        if self.ages is not None and ("merged" in self.reading or self.table is None):
            columns[self.reading.get("age") or "age_ma"] = self.ages / AgeUnit.of_reading(self.reading).ma
        return columns

    def numbers(self, column: str) -> Array:
        """Another column of the source, as numbers.

        Parameters
        ----------
        column : str
            The column's name.

        Returns
        -------
        array
            NaN where it is blank, or holds a code for a missing value such as -9999.
        """
        return self._table.measurements(self._table.index_of(column))

    def labels(self, column: str) -> Array:
        """Another column of the source, as text.

        Parameters
        ----------
        column : str
            The column's name.

        Returns
        -------
        array
            Empty where it is blank.
        """
        return self._table.text(self._table.index_of(column))

    def age_errors(self, column: str | None = None) -> Array:
        """The errors of the ages: those in a column, or else those that the ages' own cells state.

        Parameters
        ----------
        column : str, optional
            Its name, which may state a unit, per cent or 2σ. Otherwise it is 1σ in the ages' unit.

        Returns
        -------
        array
            One standard deviation, in Myr; 0 where none is stated. An event's is from all of its vents.
        """
        stated = self._dating.sd if self._dating else np.zeros(len(self))
        if column is None:
            return stated
        if self._merger:
            return self._merger.age_errors(self._merger.vents.age_errors(column))
        units = self._dating.units if self._dating else AgeUnit.of_reading(self.reading).ma
        errors = self._checked_errors(errors_myr(self._table, column, units, self.ages), "<<age_sd>>")
        if (
            self.ages is not None
            and (blank := np.isnan(errors) & (stated == 0) & np.isfinite(self.ages)).any()
        ):
            warn(f"{self.place(blank)}: no error in column {column!r}, so none was allowed for there.")
        return np.where(np.isnan(errors), stated, errors)

    def _errors_by_vent(self, errors_of: Callable[["Catalog"], Array]) -> Array:
        """Read errors from the rows. That of a merged event is the root mean square of its vents'."""
        if self._merger is None:
            return errors_of(self)
        return np.sqrt(self._merger.mean(self._merger.vents._errors_by_vent(errors_of) ** 2))

    def _checked_errors(self, given: Any, name: str) -> Array:
        """Check errors that are given for all the points or for each, and return one for each."""
        values = float_array(0.0 if given is None else given, f"errors of {name}")
        if values.shape not in ((), (len(self),)):
            raise InputError(
                f"{name} has {values.size} values for {len(self)} points. Give one, or one for each."
            )
        values = np.broadcast_to(values, len(self))
        if (wrong := np.isinf(values) | (values < 0)).any():
            raise InputError(
                f"{self.place(wrong)}: the error for {name} is negative or infinite. Give 0 or more."
            )
        return values

    def subset(self, chosen: Array | Sequence[int] | slice) -> "Catalog":
        """Some of the points, on the same plane.

        Parameters
        ----------
        chosen : array
            A mask, or positions.

        Returns
        -------
        Catalog
            With their weights, ages and rows.
        """
        return replace(
            self,
            points=self.points[chosen],
            weights=None if self.weights is None else self.weights[chosen],
            ages=None if self.ages is None else self.ages[chosen],
            table=None if self.table is None else self.table.take(chosen),
            lines=self.lines and self.lines.take(np.arange(len(self))[chosen]),
            _dating=self._dating and self._dating.take(chosen),
            _merger=self._merger and replace(self._merger, kept=self._merger.kept[chosen]),
        )

    def without(self, missing: Array, lacking: str) -> "Catalog":
        """Leave out rows that lack something needed, with a warning that names them.

        Parameters
        ----------
        missing : array of bool
            True for the rows to leave out.
        lacking : str
            What they lack, such as "an age".

        Returns
        -------
        Catalog
            The rest, with the loss on record.
        """
        if not missing.any():
            return self
        reading = {**self.reading, "left_out": list(self.reading.get("left_out", []))}
        self._table.leave_out(missing, lacking, reading)
        return replace(self.subset(~missing), reading=reading)

    def place(self, rows: int | Array | Sequence[int]) -> str:
        """Where these points are in the source, for a message.

        Parameters
        ----------
        rows : int or array
            A position, positions or a mask.

        Returns
        -------
        str
            Such as "vents.csv, lines 4, 9".
        """
        if self.table is None:
            return f"Point {listing((np.atleast_1d(np.arange(len(self))[rows]) + 1).tolist())}"
        return f"{self.table.source}, {self.table.place(rows)}"

    def required_ages(self, purpose: str, *, above_zero: bool = True) -> Array:
        """The ages, or an error that names the rows without one.

        Parameters
        ----------
        purpose : str
            What needs them, for the message.
        above_zero : bool
            Whether an age of 0 is refused too.

        Returns
        -------
        array
            In Ma.
        """
        if self.ages is None:
            raise InputError(f"{purpose} needs ages. Name their column with <<age>>.")
        advice = f'select the others with <<where="{self.reading.get("age") or "age"} > 0">>'
        if np.isnan(self.ages).any():
            raise InputError(
                f"{self.place(np.isnan(self.ages))}: no age, which {purpose} needs. Fill it in, or {advice}."
            )
        if (wrong := self.ages <= 0 if above_zero else self.ages < 0).any():
            by_calendar = " For years BP, give the year in which the record ends with <<present>>."
            raise InputError(
                f"{self.place(wrong)}: age {self.ages[wrong][0] / AgeUnit.of_reading(self.reading).ma:g}, "
                f"but {purpose} needs ages {'above' if above_zero else 'of at least'} 0. Give the time "
                f"since the event, or {advice}." + by_calendar * ("present" not in self.reading)
            )
        return self.ages

    @property
    def _table(self) -> Table:
        if self.table is None:
            raise InputError("These points came without columns. Read them with read_catalog.")
        return self.table

    def _facts(self) -> dict[str, object]:
        centre = self.centre_lonlat
        return {
            "points": len(self),
            "source": self.reading.get("source"),
            "body": self.plane.body and self.plane.body.name,
            "centre": centre and sphere.lonlat_text(*centre),
            "width, km": self.width_km,
            "weight": self.reading.get("weight"),
            "ages in": self.age_units,
        }


Points = Catalog | ArrayLike  # or (x, y) rows in km


def as_catalog(given: Any) -> Catalog:
    """Return a Catalog as it is, or make one from an (n, 2) array of points in km."""
    if isinstance(given, Catalog):
        return given
    if isinstance(given, str) or hasattr(given, "columns") or hasattr(given, "__fspath__"):
        raise InputError("A file or a frame must go through read_catalog first, which settles its units.")
    return Catalog(given)
