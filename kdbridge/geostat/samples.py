"""Measured values at places, ready for kriging."""

import functools
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.model import Points
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.catalog.tables.missing import Codes, Missing, strays
from kdbridge.display import Shown
from kdbridge.errors import InputError, counted, require_choice, warn
from kdbridge.files import PathLike
from kdbridge.geo.plane import Plane
from kdbridge.units import Array, float_array

if TYPE_CHECKING:
    from scipy.spatial import KDTree

TRANSFORMS = ("none", "log")
SAME_PLACE_KM = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Samples(Shown):
    """One value at each of distinct places.

    Parameters
    ----------
    points : array
        (n, 2), in km on the plane.
    values : array
        After the transform.
    name : str
        The variable's.
    transform : str
        none, or log for the natural logarithm.
    plane : Plane
        The catalogue's.
    raster : Raster, optional
        Gives the variable at any other place. `from_raster` sets it.

    Examples
    --------
    >>> import kdbridge as kb
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> rain.label, len(rain)
    ('ln precipitation_mm', 42)
    """

    points: Array
    values: Array
    name: str = "value"
    transform: str = "none"
    plane: Plane = field(default_factory=Plane)
    raster: Raster | None = field(default=None, kw_only=True)

    @classmethod
    def from_catalog(cls, catalog: Points, values: str | ArrayLike, *, transform: str = "none") -> "Samples":
        """The values at a catalogue's points. Repeated stations are averaged.

        Parameters
        ----------
        catalog : Catalog or array
            The points; an (n, 2) array is in km.
        values : str or array
            A column's name, or a value for each point.
        transform : str
            none, or log for the natural logarithm.

        Returns
        -------
        Samples
            Without the rows that have no value, or a code for a missing one.
        """
        require_choice("<<transform>>", transform, TRANSFORMS)
        catalog, name = as_catalog(catalog), values if isinstance(values, str) else "value"
        catalog.plane.require_flat("Kriging")
        if isinstance(values, str):
            values = catalog.numbers(name)
            catalog, values = (
                catalog.without(np.isnan(values), f"a value of {name!r}"),
                values[~np.isnan(values)],
            )
        else:
            values = _checked(catalog, values)
        if transform == "log":
            if (wrong := values <= 0).any():
                raise InputError(
                    f"{catalog.place(wrong)}: {name} is {values[wrong][0]:g}, which has no logarithm. "
                    "Leave out "
                    f'<<transform=log>>, or select the others with <<where="{name} > 0">>.'
                )
            values = np.log(values)
        _warn_of_strays(catalog, values, name, transform)
        return cls(*_averaged(catalog, values), name, transform, catalog.plane)

    @classmethod
    def from_raster(cls, path: PathLike, stations: "Samples", *, missing: Missing = ()) -> "Samples":
        """A raster's cells, and its value at each station.

        Parameters
        ----------
        path : path
            A GeoTIFF, netCDF or ASCII grid, in any CRS of the body.
        stations : Samples
            The stations.
        missing : number, str or a list of them
            Codes for a missing value that the raster does not declare, as `read_catalog` takes them.

        Returns
        -------
        Samples
            On the stations' plane.
        """
        raster = Raster.from_file(path).without_codes(Codes.of(missing))
        at_stations = raster.at(stations.points, stations.plane)
        known = np.isfinite(at_stations)
        if not known.any():
            raise InputError(f"{raster.name} has no data at any station. Check its CRS and its extent.")
        own = cls(
            stations.points[known], at_stations[known], raster.name, plane=stations.plane, raster=raster
        )
        return own.joined(cls(*raster.samples(stations.plane, stations.points[0])))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def measured(self) -> Array:
        """The values before the transform."""
        return np.exp(self.values) if self.transform == "log" else self.values

    @property
    def label(self) -> str:
        """The name of the transformed variable."""
        return f"ln {self.name}" if self.transform == "log" else self.name

    @functools.cached_property
    def _field(self) -> Catalog:
        """The stations' places alone."""
        return Catalog(self.points, self.plane)

    @functools.cached_property
    def _north_deg(self) -> float:
        """The direction on the plane from which azimuths count."""
        return self.plane.working_north_deg(self.points.mean(axis=0))

    def at(self, points: Array) -> Array:
        """The values at those places that are stations.

        Parameters
        ----------
        points : array
            (n, 2) places, in km on the plane.

        Returns
        -------
        array
            NaN at the others.
        """
        positions = self._positions(points)
        return np.where(positions >= 0, self.values[positions], np.nan)

    def _positions(self, points: Array) -> Array:
        """Of the sample at each place; -1 where there is none."""
        distance, nearest = self._tree.query(points)
        return np.where(distance < SAME_PLACE_KM, nearest, -1)

    @functools.cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self.points, balanced_tree=False)

    def joined(self, more: "Samples") -> "Samples":
        """These samples with more.

        Parameters
        ----------
        more : Samples
            Of the same variable. Only those at new places are taken.

        Returns
        -------
        Samples
            These first.
        """
        new = np.isnan(self.at(more.points))
        return replace(
            self,
            points=np.vstack([self.points, more.points[new]]),
            values=np.append(self.values, more.values[new]),
            raster=self.raster or more.raster,
        )

    def _facts(self) -> dict[str, object]:
        return {"variable": self.label, "places": len(self)}


def _checked(catalog: Catalog, given: ArrayLike) -> Array:
    values = float_array(given, "values")
    if values.shape != (len(catalog),) or not np.isfinite(values).all() or not len(catalog):
        raise InputError(f"Give one finite value for each of the {len(catalog)} stations.")
    codes = catalog.table.codes if catalog.table else Codes()
    if (coded := codes.among(values, "value").certain).any():
        raise InputError(
            f"{catalog.place(coded)}: {values[coded][0]:g} looks like a code for a missing value. Leave out "
            "such stations, or if it is a measurement, give the arrays to Samples(points, values)."
        )
    return values


def _warn_of_strays(catalog: Catalog, values: Array, name: str, transform: str) -> None:
    """One wild value spoils the variogram, and the map around it."""
    codes = catalog.table.codes if catalog.table else Codes()
    measured = np.exp(values) if transform == "log" else values
    stray = strays(values) & strays(measured) & ~codes.among(measured, name).doubtful
    if codes.are_sought and stray.any():
        warn(
            f"{catalog.place(stray)}: {name} is {measured[stray][0]:.7g}, unlike its other values, which run "
            f"from {measured[~stray].min():.4g} to {measured[~stray].max():.4g}. It was kept. If it stands "
            f"for a missing value, give <<missing={measured[stray][0]:.10g}>>."
        )


def _averaged(catalog: Catalog, values: Array) -> tuple[Array, Array]:
    """Two rows at one place would make the kriging system singular."""
    _, first, station = np.unique(
        np.round(catalog.points / SAME_PLACE_KM) @ (1, 1j), return_index=True, return_inverse=True
    )
    if len(first) == len(catalog):
        return catalog.points, values
    sizes, order = np.bincount(station), np.argsort(first)
    repeated = counted(int((sizes > 1).sum()), "station")
    warn(
        f"{catalog.place(sizes[station] > 1)}: {repeated} listed more than once. "
        "The values there were averaged."
    )
    return catalog.points[first[order]], (np.bincount(station, values) / sizes)[order]
