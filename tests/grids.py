"""Raster files for the tests, written by GDAL and by SciPy."""

import numpy as np
from osgeo import gdal
from pyproj import CRS
from scipy.io import netcdf_file

from kdbridge.geo.gdal import session

EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
_TYPES = {"u1": "Byte", "i2": "Int16", "u2": "UInt16", "i4": "Int32", "u4": "UInt32", "f4": "Float32"}
_TYPES |= {
    "f8": "Float64",
    "i8": "Int64",
    "u8": "UInt64",
    "i1": "Int8" if hasattr(gdal, "GDT_Int8") else "Byte",
}


def by_gdal(path, values, transform, crs=None, driver="GTiff", options=(), nodata=None):
    """The first row of values is the file's first."""
    kind = _TYPES[values.dtype.str[1:]]
    signed = ["PIXELTYPE=SIGNEDBYTE"] if values.dtype == np.int8 and kind == "Byte" else []
    with session(f"{path} cannot be made"):
        is_direct = driver == "GS7BG"  # GDAL 3.12 copies only square grids to it
        maker, name = gdal.GetDriverByName(driver if is_direct else "MEM"), str(path) * is_direct
        values, kind = (values.astype("f8"), "Float64") if is_direct else (values, kind)
        memory = maker.Create(name, *values.shape[::-1], 1, gdal.GetDataTypeByName(kind))
        memory.SetGeoTransform([float(own) for own in transform])
        if crs:
            memory.SetProjection(CRS(crs).to_wkt())
        if nodata is not None:
            memory.GetRasterBand(1).SetNoDataValue(nodata)
        memory.WriteRaster(0, 0, *values.shape[::-1], values.tobytes())
        if not is_direct:
            gdal.GetDriverByName(driver).CreateCopy(str(path), memory, 0, [*options, *signed]).FlushCache()
        del memory
    return path


def by_cf(path, axes, values, crs=None, **attributes):
    """A netCDF file. `axes` gives each dimension's values and attributes, and `crs` may be attributes too."""

    def describe(variable, said):
        for key, value in said.items():
            is_text = isinstance(value, str)
            setattr(variable, key, value.encode() if is_text else np.array(value, ndmin=1))

    with netcdf_file(path, "w") as file:
        for name, (nodes, said) in axes.items():
            file.createDimension(name, len(nodes))
            file.createVariable(name, "d", (name,))[:] = nodes
            describe(file.variables[name], said)
        file.createVariable("z", values.dtype.char, tuple(axes))[:] = values
        describe(file.variables["z"], attributes | ({"grid_mapping": "crs"} if crs else {}))
        if crs:
            said = crs if isinstance(crs, dict) else {"crs_wkt": CRS(crs).to_wkt()}
            describe(file.createVariable("crs", "i", ()), said)
    return path
