"""Measured values at places, ready for kriging."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.catalog import Catalog, as_catalog
from kdbridge.catalog.model import Points
from kdbridge.catalog.rasters import Raster
from kdbridge.display import Shown
from kdbridge.errors import InputError, counted, require_choice, warn
from kdbridge.files import PathLike
from kdbridge.geo.plane import Plane
from kdbridge.units import Array, float_array

TRANSFORMS = ("none", "log")
_SAME_PLACE_KM = 1e-6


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
            Without the rows that have no value.
        """
        require_choice("<<transform>>", transform, TRANSFORMS)
        catalog, name = as_catalog(catalog), values if isinstance(values, str) else "value"
        if isinstance(values, str):
            catalog = catalog.without(np.isnan(catalog.numbers(name)), f"a value of {name!r}")
            values = catalog.numbers(name)
        values = float_array(values, "values")
        if values.shape != (len(catalog),) or not np.isfinite(values).all() or not len(catalog):
            raise InputError(f"Give one finite value for each of the {len(catalog)} stations.")
        if transform == "log":
            if (wrong := values <= 0).any():
                raise InputError(
                    f"{catalog.place(wrong)}: {name} is {values[wrong][0]:g}, which has no logarithm. "
                    "Leave out "
                    f'<<transform=log>>, or select the others with <<where="{name} > 0">>.'
                )
            values = np.log(values)
        return cls(*_averaged(catalog, values), name, transform, catalog.plane)

    @classmethod
    def from_raster(cls, path: PathLike, stations: "Samples") -> "Samples":
        """A raster's cells, and its value at each station.

        Parameters
        ----------
        path : path
            A GeoTIFF, netCDF or ASCII grid, in any CRS of the body.
        stations : Samples
            The stations.

        Returns
        -------
        Samples
            On the stations' plane.
        """
        raster = Raster.from_file(path)
        at_stations = raster.at(stations.points, stations.plane)
        known = np.isfinite(at_stations)
        if not known.any():
            raise InputError(f"{raster.name} has no data at any station. Check its CRS and its extent.")
        own = cls(stations.points[known], at_stations[known], raster.name, plane=stations.plane)
        return own.joined(cls(*raster.samples(stations.plane)))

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
        from scipy.spatial import KDTree

        distance, nearest = KDTree(self.points, balanced_tree=False).query(points)
        return np.where(distance < _SAME_PLACE_KM, self.values[nearest], np.nan)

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
        )

    def _facts(self) -> dict[str, object]:
        return {"variable": self.label, "places": len(self)}


def _averaged(catalog: Catalog, values: Array) -> tuple[Array, Array]:
    """Two rows at one place would make the kriging system singular."""
    _, first, station = np.unique(
        np.round(catalog.points / _SAME_PLACE_KM) @ (1, 1j), return_index=True, return_inverse=True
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
