"""The chance of a vent in each cell, as the lava simulator MOLASSES reads it."""

import math
from dataclasses import replace

import numpy as np

from kdbridge.errors import InputError, warn
from kdbridge.files import PathLike, staged_file
from kdbridge.geo.crs import CrsLike, as_crs, has_usual_axes, km_per_crs_unit
from kdbridge.geo.grid import Field, Grid
from kdbridge.geo.lonlat import interpolate
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

_KM_PER_METRE = 0.001


def dem_plane(plane: Plane, crs: CrsLike) -> Plane:
    """The plane of a DEM under the catalogue's. Raises InputError unless a simulator could use it."""
    plane.require_flat("<<dem_crs>>")
    own = as_crs(crs)
    if not (own.is_projected and has_usual_axes(own) and km_per_crs_unit(own) == _KM_PER_METRE):
        raise InputError(
            f"<<dem_crs>> is {own.name}, but a lava simulator needs metres east and north. Give a CRS such "
            "as a UTM zone's, and warp the DEM to it."
        )
    plane.from_crs(np.zeros((2, 2)), own, "The DEM")  # which checks the body
    return Plane(own, plane.body, km_per_source_unit=_KM_PER_METRE)


def on_dem(cells: Field, plane: Plane) -> Field:
    """Share the chances out among cells of whole metres on a DEM's plane, keeping their sum."""
    west, south, east, north = cells.grid.outer_bounds
    lattice = np.meshgrid(np.linspace(west, east, 101), np.linspace(south, north, 101))
    covered = plane.from_plane(np.reshape(lattice, (2, -1)).T, cells.plane, "The map")
    distortion = plane.distortion(covered) if np.isfinite(covered).all() else None
    if distortion is None or distortion.length > 0.25:
        raise InputError("<<dem_crs>> does not suit the place of this map. Check its zone, and <<region>>.")
    spacing = max(1, round(cells.grid.dx / _KM_PER_METRE)) * _KM_PER_METRE
    low = np.ceil(covered.min(axis=0) / spacing - 1e-6) * spacing
    high = np.floor(covered.max(axis=0) / spacing + 1e-6) * spacing
    grid = Grid.covering((*low, *high), spacing)
    chances = np.empty(grid.shape)
    for rows in grid.bands(100_000):
        here, right, above = (
            cells.plane.from_plane(grid.nodes(rows) + step, plane, "The map")
            for step in ((0, 0), (spacing, 0), (0, spacing))
        )
        areas = np.abs(np.linalg.det(np.stack([right - here, above - here], axis=1)))
        found = interpolate(cells.grid, cells.values, here, True, steps=cells.has_steps)
        chances[rows] = np.nan_to_num(found * areas).reshape(-1, len(grid.x))
    chances *= np.nansum(cells.values) / (chances.sum() or 1.0)
    return replace(cells, grid=grid, values=chances, plane=plane)


def write_columns_first(values: Array, grid: Grid, path: PathLike) -> None:
    """Write x, y and the value, with y running fastest, from south to north. MOLASSES reads that order."""
    ys = [f"{y:.12g}" for y in grid.y]
    with staged_file(path) as target, target.open("w", encoding="ascii", newline="") as file:
        for x, column in zip(grid.x, values.T):
            start = f"{x:.12g} "
            file.write("".join([f"{start}{y} {value:.12g}\n" for y, value in zip(ys, column.tolist())]))


def warn_if_unfit(name: str, cells: Field, in_degrees: bool) -> None:
    """Say so if the file, which cannot hold a CRS, is not in the user's coordinates and in whole metres."""
    plane, metres = cells.plane, cells.grid.dx / _KM_PER_METRE
    remedy = "<<dem_crs>>, with the CRS of your DEM"
    if in_degrees:
        fault = "is in degrees"
        remedy += ", on a plane and without <<lonlat>>"
    elif plane.crs and (plane.degrees or plane.source):
        fault = f"is not in your coordinates, but on the {plane.crs.name}"
    elif plane.km_per_unit != _KM_PER_METRE:
        fault = f"has coordinates in units of {plane.km_per_unit / _KM_PER_METRE:.7g} m"
        remedy = remedy if plane.crs else "the catalogue in metres, with <<units=m>>"
    elif not math.isclose(metres, round(metres), rel_tol=1e-9):
        fault, remedy = f"has a spacing of {metres:.9g} m", f"<<spacing={max(1, round(metres))}m>>"
    else:
        return
    warn(
        f"{name} {fault}. MOLASSES needs its DEM's coordinates, and whole metres as the spacing. Give "
        f"{remedy}."
    )
