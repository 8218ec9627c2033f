"""Writing grids as rasters, with pixel centres on the nodes."""

import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import EquidistantCylindricalConversion

from kdbridge.errors import InputError, require_choice, warn
from kdbridge.files import PathLike, staged_file
from kdbridge.geo import gdal, sphere
from kdbridge.geo.bodies import EARTH, Body
from kdbridge.geo.crs import Degrees, Projection, apply, km_per_crs_unit, transformer, unbound
from kdbridge.geo.grid import PER_CELL, Field, Grid
from kdbridge.geo.lonlat import lonlat_grid, resample
from kdbridge.output.lava_grids import warn_if_unfit, write_columns_first
from kdbridge.output.netcdf import write_netcdf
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
    "netcdf": Format("netCDF", ".nc"),
    "ascii": Format("AAIGrid", ".asc", ("SIGNIFICANT_DIGITS=17",), -9999.0),
    "xyz": Format("XYZ", ".xyz", ("SIGNIFICANT_DIGITS=17",), -9999.0),
    "isis3": Format("ISIS3", ".cub", ("ADD_GDAL_HISTORY=NO",), -3.4028226550889045e38, "float32"),
    "pds4": Format("PDS4", ".xml", (), -3.4028226550889045e38),
}
_OTHER_NAMES = {"tif": "geotiff", "tiff": "geotiff", "grd": "netcdf", "gmt": "netcdf"}
_MOST_SHIFT_IN_CELLS = 0.01
_MOST_DATUM_SHIFT_KM = 0.003  # a label may lose the difference between WGS 84 and a datum such as NAD83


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
    is_planetary = chosen.driver in ("ISIS3", "PDS4")
    if is_planetary and crs is None:
        raise InputError(
            f"{chosen.driver} cannot place a local plane. Give <<crs>>, or another <<raster_format>>."
        )
    is_per_cell, is_globe = field.unit == PER_CELL, plane.geometry == "sphere"
    if chosen.driver == "ISIS3" and not (lonlat or is_globe):
        # GDAL drops the equal-area projection, and any false easting, from an ISIS3 label.
        warn("ISIS3 cubes are resampled to the equirectangular projection; their cells differ in area.")
        lonlat = True
    is_in_degrees, grid = lonlat or is_globe, field.grid.scaled(1 / plane.km_per_unit)
    if lonlat and not is_globe:
        # A planetary label has no datum, so on Earth the places are put on the one that it is taken for.
        datum = EARTH.lonlat_crs if is_planetary and plane.body == EARTH else None
        crs = datum or plane.lonlat_crs
        grid = lonlat_grid(field.grid, plane, square=chosen.driver in ("AAIGrid", "ISIS3"))
        values = resample(field, grid, datum)
        if is_per_cell:
            values = _on_new_cells(values, grid, float(field.values.sum()))
    name, unit = field.name, field.unit
    if is_per_cell and chosen.driver == "XYZ":
        warn_if_unfit(Path(path).name, field, is_in_degrees)
        return write_columns_first(values, grid, path)
    if log10 and not is_per_cell:
        values = log10_or_nan(values)
        name, unit = f"log10 of {name}", f"log10({unit})" if unit else "log10"
    notes = {"quantity": name, "unit": unit.replace("²", "^2"), "software": f"kdbridge {VERSION}"}
    noted = {**notes, "body": plane.body and plane.body.name, **field.provenance}
    tags = {f"kdbridge_{k}": v if isinstance(v, str) else json.dumps(v) for k, v in noted.items() if v}
    with staged_file(path) as target:
        if chosen.driver == "netCDF":
            write_netcdf(values, grid, crs, target, plane.km_per_unit, tags)
        elif crs and is_in_degrees and is_planetary:
            _write_grid(values, *_equirectangular(grid, crs), target, chosen, tags)
        else:
            _write_grid(values, grid, crs, target, chosen, tags)
        _require_in_place(target, chosen, grid, crs, is_in_degrees)
        require_no_old_sidecars(target.parent, Path(path).parent)


def _on_new_cells(values: Array, degrees: Grid, total: float) -> Array:
    """Cells of longitude and latitude shrink towards the poles, and the chances must still add up."""
    shares = np.nan_to_num(values) * np.cos(np.radians(degrees.y))[:, None]
    return shares * (total / (shares.sum() or 1.0))


def _write_grid(
    values: Array, grid: Grid, crs: CRS | None, target: Path, chosen: Format, tags: dict[str, str]
) -> None:
    """Write a grid, which is in the CRS's own unit, through GDAL."""
    west, _, _, north = grid.outer_bounds
    rows, columns = grid.shape
    with gdal.session(f"{target.name} cannot be written") as osgeo:
        kind = osgeo.gdal.GetDataTypeByName(chosen.dtype.capitalize())
        memory = osgeo.gdal.GetDriverByName("MEM").Create("", columns, rows, 1, kind)
        memory.SetGeoTransform([west, grid.dx, 0, north, 0, -grid.dy])
        reference = gdal.spatial_reference(osgeo, crs)
        if reference:
            memory.SetSpatialRef(reference)
        memory.SetMetadata(tags)
        band = memory.GetRasterBand(1)
        band.SetDescription(tags.get("kdbridge_quantity", ""))
        band.SetUnitType(tags.get("kdbridge_unit", ""))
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
    # Without this, GDAL reads a projection of Earth back on a sphere.
    latitudes = ["LATITUDE_TYPE=Planetographic"] if body == EARTH.name else []
    return [f"VAR_TARGET={body}", f"VAR_TITLE={story.replace('$', '')}", *latitudes]


def _equirectangular(grid: Grid, base: CRS) -> tuple[Grid, CRS]:
    """Degrees as metres about the map's own meridian, which is how planetary labels hold them."""
    assert base.ellipsoid is not None
    meridian = round((grid.x[0] + grid.x[-1]) / 2, 6)
    conversion = EquidistantCylindricalConversion(longitude_natural_origin=meridian)
    shifted = Grid(grid.x - meridian, grid.y, grid.dx, grid.dy)
    metres = shifted.scaled(math.radians(base.ellipsoid.semi_major_metre))
    return metres, ProjectedCRS(conversion, geodetic_crs=unbound(base))


def _require_in_place(
    written: Path, chosen: Format, grid: Grid, crs: CRS | None, is_in_degrees: bool
) -> None:
    """Read a new raster back, and refuse the format unless its nodes are where they were meant to be."""
    if crs is None or (chosen.driver in ("XYZ", "netCDF") and min(grid.shape) < 2):
        return  # no projection can be lost, or GDAL cannot tell the size of a cell
    with gdal.session(f"{written.name} cannot be read back") as osgeo:
        dataset = osgeo.gdal.OpenEx(str(written), osgeo.gdal.OF_RASTER | osgeo.gdal.OF_VERBOSE_ERROR)
        found, transform = gdal.crs_of(dataset.GetSpatialRef()), dataset.GetGeoTransform()
        del dataset
    rows, columns = (np.linspace(0, size - 1, 5).astype(int) for size in grid.shape)
    row, column = np.reshape(np.meshgrid(rows, columns), (2, -1))
    pixels = np.column_stack([np.ones(len(row)), column + 0.5, len(grid.y) - row - 0.5])
    body = Body.from_crs(crs)
    meant = _directions(np.column_stack([grid.x[column], grid.y[row]]), crs, body)
    read = _directions(pixels @ np.reshape(transform, (2, 3)).T, found, body)
    misses = np.linalg.norm(read - meant, axis=1)[np.isfinite(meant).all(axis=1)] * body.radius_km
    cell_km = grid.dy * (math.radians(body.radius_km) if is_in_degrees else km_per_crs_unit(crs))
    miss = float(misses.max(initial=0))
    if not miss <= max(_MOST_SHIFT_IN_CELLS * cell_km, _MOST_DATUM_SHIFT_KM * (body == EARTH)):
        fault = f"up to {miss:,.3f} km from its place" if math.isfinite(miss) else "with no place"
        name = next(name for name, own in FORMATS.items() if own.driver == chosen.driver)
        others = " or ".join(f"<<raster_format={own}>>" for own in ("geotiff", "netcdf") if own != name)
        raise InputError(
            f"The format {name} cannot hold the CRS {crs.name}: GDAL reads {written.name} back {fault}. Give "
            f"{others}{'' if is_in_degrees else ', or try <<lonlat>>'}."
        )


def _directions(places: Array, crs: CRS | None, body: Body) -> Array:
    """Places as unit vectors from the body's centre, on one datum; NaN if the CRS does not place them."""
    with suppress(InputError):
        if crs is not None and body == EARTH:
            return sphere.unit_vectors(apply(transformer(crs, EARTH.lonlat_crs), places))
        if crs is not None and crs.is_projected:
            return sphere.unit_vectors(Projection(crs, body).inverse(places))
        if crs is not None:
            return sphere.unit_vectors(Degrees.of_crs(crs, body).to_standard(places))
    return np.full((len(places), 3), np.nan)


def require_no_old_sidecars(stage: Path, folder: Path) -> None:
    """Refuse new files in `stage` that GDAL would pair with old ones in `folder`, and so misread."""
    new = {path.name.lower(): path.name for path in stage.iterdir()}
    old = {path.name.lower(): path.name for path in folder.iterdir() if path.name not in new.values()}
    for name in (*new, *old):
        stem, suffix = os.path.splitext(name)
        sidecars = [f"{stem}.prj"] if suffix in (".asc", ".cub") else []
        if name in new and any(suffix == own.suffix for own in FORMATS.values()):
            sidecars += [f"{name}.msk", f"{name}.aux", f"{stem}.aux"]
        own, others = (new, old) if name in new else (old, new)
        for sidecar in (sidecar for sidecar in sidecars if sidecar in others):
            earlier = old[sidecar if name in new else name]
            raise InputError(
                f"Nothing was written to {folder}, because GDAL would read {others[sidecar]} as a part of "
                f"{own[name]}, which it does not describe. Move {earlier} away, or use another <<out>>."
            )
