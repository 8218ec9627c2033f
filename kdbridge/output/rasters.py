"""Writing grids as rasters, with pixel centres on the nodes."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import EquidistantCylindricalConversion

from kdbridge.errors import InputError, require_choice, warn
from kdbridge.files import PathLike, staged_file
from kdbridge.geo import gdal
from kdbridge.geo.bodies import Body
from kdbridge.geo.grid import PER_CELL, Field, Grid
from kdbridge.geo.lonlat import lonlat_grid, resample
from kdbridge.units import Array, log10_or_nan
from kdbridge.versions import VERSION


@dataclass(frozen=True)
class Format:
    driver: str
    suffix: str
    options: tuple[str, ...] = ()
    nodata: float = math.nan
    dtype: str = "float64"


FORMATS = {
    "geotiff": Format("GTiff", ".tif", ("COMPRESS=DEFLATE", "PREDICTOR=3", "ZLEVEL=1", "BIGTIFF=IF_SAFER")),
    "cog": Format("COG", ".tif", ("COMPRESS=DEFLATE", "PREDICTOR=YES", "RESAMPLING=AVERAGE")),
    "netcdf": Format("netCDF", ".nc", ("WRITE_GDAL_HISTORY=NO",)),
    "ascii": Format("AAIGrid", ".asc", ("SIGNIFICANT_DIGITS=17",), -9999.0),
    "xyz": Format("XYZ", ".xyz", ("SIGNIFICANT_DIGITS=17",), -9999.0),
    "isis3": Format("ISIS3", ".cub", ("ADD_GDAL_HISTORY=NO",), -3.4028226550889045e38, "float32"),
    "pds4": Format("PDS4", ".xml", (), -3.4028226550889045e38),
}
_OTHER_NAMES = {"tif": "geotiff", "tiff": "geotiff", "grd": "netcdf", "gmt": "netcdf"}


def raster_format(name: str) -> Format:
    """By its name, its GDAL driver or its suffix, in any case."""
    key = name.lower().lstrip(".")
    for own, known in FORMATS.items():
        if key in (known.driver.lower(), known.suffix[1:]):
            key = own
    key = _OTHER_NAMES.get(key, key)
    require_choice("Raster format", key, FORMATS)
    return FORMATS[key]


def write_raster(
    field: Field, path: PathLike, *, format: str | None = None, lonlat: bool = False, log10: bool = False
) -> None:
    """Write a grid as a raster, with its CRS, unit and provenance. Pixel centres are the nodes.

    Parameters
    ----------
    field : DensityMap or Field
        Any grid of kdbridge's.
    path : path
        The file.
    format : str, optional
        geotiff, cog, netcdf, ascii, xyz, isis3 or pds4. By default as the suffix says.
    lonlat : bool
        Resample to longitude and latitude, with no-data outside the grid.
    log10 : bool
        Write the logarithm, with no-data for 0.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> write_raster(kb.density_map(vents, kb.Bandwidth.from_sd(8)), "density.tif")
    """
    write_field(field, path, raster_format(format or Path(path).suffix or "geotiff"), lonlat, log10)


def write_field(field: Field, path: PathLike, chosen: Format, lonlat: bool, log10: bool = False) -> None:
    plane, values, crs = field.plane, field.values, field.plane.crs
    if chosen.driver in ("ISIS3", "PDS4") and crs is None:
        raise InputError(
            f"{chosen.driver} cannot place a local plane. Give <<crs>>, or another <<raster_format>>."
        )
    is_per_cell, is_globe = field.unit == PER_CELL, plane.geometry == "sphere"
    if chosen.driver == "ISIS3" and not (lonlat or is_globe):
        # GDAL drops the equal-area projection, and any false easting, from an ISIS3 label.
        warn("ISIS3 cubes are resampled to the equirectangular projection; their cells differ in area.")
        lonlat = True
    if is_globe:
        grid = field.grid.scaled(1 / plane.km_per_unit)
        if chosen.driver in ("ISIS3", "PDS4"):
            crs, grid = _equirectangular(plane.lonlat_crs, grid)
    elif lonlat:
        crs, grid = (
            plane.lonlat_crs,
            lonlat_grid(field.grid, plane, square=chosen.driver in ("AAIGrid", "ISIS3")),
        )
        values = resample(field, grid)
        if is_per_cell:
            values = _on_new_cells(values, grid, float(field.values.sum()))
        if chosen.driver in ("ISIS3", "PDS4"):
            crs, grid = _equirectangular(crs, grid)
    else:
        grid = field.grid.scaled(1 / plane.km_per_unit)
    name, unit = field.name, field.unit
    if is_per_cell and chosen.driver == "XYZ":
        return _write_columns_first(values, grid, path)
    if log10 and not is_per_cell:
        values = log10_or_nan(values)
        name, unit = f"log10 of {name}", f"log10({unit})" if unit else "log10"
    notes = {"software": f"kdbridge {VERSION}", "body": plane.body and plane.body.name, **field.provenance}
    _write_grid(values, grid, crs, path, chosen, name=name, unit=unit, notes=notes)


def _on_new_cells(values: Array, degrees: Grid, total: float) -> Array:
    """Cells of longitude and latitude shrink towards the poles, and the chances must still add up."""
    shares = np.nan_to_num(values) * np.cos(np.radians(degrees.y))[:, None]
    return shares * (total / (shares.sum() or 1.0))


def _write_columns_first(values: Array, grid: Grid, path: PathLike) -> None:
    """x, y and the value, with y running fastest, from south to north. MOLASSES reads that order."""
    ys = [f"{y:.12g}" for y in grid.y]
    with staged_file(path) as target, target.open("w", encoding="ascii", newline="") as file:
        for x, column in zip(grid.x, values.T):
            start = f"{x:.12g} "
            file.write("".join([f"{start}{y} {value:.12g}\n" for y, value in zip(ys, column.tolist())]))


def _write_grid(
    values: Array,
    grid: Grid,
    crs: CRS | None,
    path: PathLike,
    chosen: Format,
    *,
    name: str = "",
    unit: str = "",
    notes: dict[str, Any] | None = None,
) -> None:
    """The grid is in the CRS's own unit."""
    unit = unit.replace("²", "^2")
    notes = {"quantity": name, "unit": unit, **(notes or {})}
    tags = {f"kdbridge_{k}": v if isinstance(v, str) else json.dumps(v) for k, v in notes.items() if v}
    west, _, _, north = grid.outer_bounds
    rows, columns = grid.shape
    with staged_file(path) as target, gdal.session(f"{Path(path).name} cannot be written") as osgeo:
        kind = osgeo.gdal.GetDataTypeByName(chosen.dtype.capitalize())
        memory = osgeo.gdal.GetDriverByName("MEM").Create("", columns, rows, 1, kind)
        memory.SetGeoTransform([west, grid.dx, 0, north, 0, -grid.dy])
        reference = gdal.spatial_reference(osgeo, crs)
        if reference:
            memory.SetSpatialRef(reference)
        memory.SetMetadata(tags)
        band = memory.GetRasterBand(1)
        band.SetDescription(name)
        band.SetUnitType(unit)
        band.SetNoDataValue(chosen.nodata)
        for part in grid.bands(1_000_000):
            block = values[::-1][part]
            block = np.where(np.isfinite(block), block, chosen.nodata).astype(chosen.dtype)
            band.WriteRaster(0, part.start, columns, len(block), block.tobytes())
        options = [*chosen.options, *_label_options(chosen, crs, tags)]
        osgeo.gdal.GetDriverByName(chosen.driver).CreateCopy(str(target), memory, 0, options).FlushCache()
        if chosen.driver == "XYZ":  # the format holds nothing but numbers, so the rest goes beside it
            written = osgeo.gdal.Open(str(target))
            written.SetMetadata(tags)
            written.GetRasterBand(1).SetNoDataValue(chosen.nodata)
            if reference:
                written.SetSpatialRef(reference)
            del written


def _label_options(chosen: Format, crs: CRS | None, tags: dict[str, str]) -> list[str]:
    """The two planetary formats keep no metadata but what their labels have a place for."""
    if crs is None or chosen.driver not in ("ISIS3", "PDS4"):
        return []
    body = Body.from_crs(crs).name
    story = "; ".join(
        f"{key.removeprefix('kdbridge_')} {' '.join(value.split())}" for key, value in tags.items()
    )
    if chosen.driver == "ISIS3":
        return [f"TARGET_NAME={body}", f"COMMENT={story}"]
    return [f"VAR_TARGET={body}", f"VAR_TITLE={story.replace('$', '')}"]


def _equirectangular(base: CRS, grid: Grid) -> tuple[CRS, Grid]:
    """Degrees as metres about the map's own meridian, which is how planetary labels hold them."""
    assert base.ellipsoid is not None
    meridian = round((grid.x[0] + grid.x[-1]) / 2, 6)
    conversion = EquidistantCylindricalConversion(longitude_natural_origin=meridian)
    shifted = Grid(grid.x - meridian, grid.y, grid.dx, grid.dy)
    return ProjectedCRS(conversion, geodetic_crs=base), shifted.scaled(
        math.radians(base.ellipsoid.semi_major_metre)
    )
