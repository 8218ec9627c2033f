"""Reading where a raster lies from what its file says: its CRS, and the order and unit of its axes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from kdbridge.catalog.rasters import references
from kdbridge.catalog.rasters.netcdf import Variable
from kdbridge.catalog.rasters.placement import Placement
from kdbridge.errors import InputError
from kdbridge.geo import gdal
from kdbridge.geo.crs import as_crs, directions, km_per_crs_unit, west_positive_original
from kdbridge.units import Array

_SAME_UNIT = 1e-5  # "ft" is written for the survey foot too


def placement_in(name: str, dataset: Any, variable: Variable | None) -> Placement:
    """Find where GDAL's dataset lies. `variable` is that of a netCDF file."""
    reference, axes = dataset.GetSpatialRef(), variable and variable.axes
    transform = variable.transform() if variable and axes else dataset.GetGeoTransform(can_return_null=True)
    if (
        not dataset.RasterCount
        or transform is None
        or not _is_a_grid(matrix := np.reshape(transform, (2, 3)))
    ):
        raise InputError(
            f"{name} has no single georeferenced band. Export one with gdal_translate, or put its world file "
            "beside it."
        )
    shape = (dataset.RasterYSize, dataset.RasterXSize)
    if variable and axes and not variable.is_in_last_dimensions:
        shape = (axes[1].size, axes[0].size)
    if reference is not None:
        references.require_plain_crs(reference.ExportToWkt(["FORMAT=WKT2_2019"]), name)
    crs = (stated := gdal.crs_of(reference)) and as_crs(stated)
    counts, km_per_unit = variable and variable.longitudes_count, axes[0].km_per_unit if axes else None
    placement = Placement(name, shape, _flat(matrix), crs, km_per_unit, bool(counts))
    if counts and not (crs and crs.is_projected):
        is_mirrored = (counts == "west") != bool(crs and "west" in directions(crs))
        return replace(placement, transform=_flat(matrix * [[-1 if is_mirrored else 1], [1]]))
    if crs is None:
        return placement
    if crs.is_projected:
        scale = km_per_unit / km_per_crs_unit(crs) if km_per_unit else 1.0
        matrix = matrix if math.isclose(scale, 1, rel_tol=_SAME_UNIT) else matrix * scale
    original, may_be_swapped = (
        west_positive_original(crs),
        not crs.is_projected and _fits_latitudes(matrix, shape),
    )
    if may_be_swapped and gdal.first_direction(reference) == "north":
        matrix, may_be_swapped = matrix[::-1], False
    return replace(
        placement, transform=_flat(matrix), west_positive_crs=original, is_latitude_first=may_be_swapped
    )


def _flat(matrix: Array) -> tuple[float, ...]:
    return tuple(matrix.ravel().tolist())


def _is_a_grid(matrix: Array) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.det(matrix[:, 1:]))


def _fits_latitudes(matrix: Array, shape: tuple[int, int]) -> bool:
    """Whether x could be latitude, as GDAL has it where longitudes count west.

    If not, the CRS was assigned afterwards, and claims the wrong order.
    """
    corners = [(1, column, row) for column in (0.5, shape[1] - 0.5) for row in (0.5, shape[0] - 0.5)]
    return bool(np.abs(corners @ matrix[0]).max() <= 90 + 1e-6)
