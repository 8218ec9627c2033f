"""Sampling a raster, in any CRS of the catalogue's body, at places on the catalogue's plane."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from kdbridge.errors import InputError
from kdbridge.files import PathLike, local_file
from kdbridge.geo import gdal, sphere
from kdbridge.geo.grid import MAX_NODES
from kdbridge.geo.plane import Plane, as_crs
from kdbridge.units import Array

# Formats that can name other files or servers (VRT, and the detached labels of ISIS3 and PDS) are left out.
_DRIVERS = ["GTiff", "netCDF", "AAIGrid", "XYZ", "HFA", "GSAG", "GSBG", "GS7BG", "SRTMHGT", "USGSDEM"]


@dataclass(frozen=True, eq=False)
class Raster:
    """The first band, with NaN for no-data. `transform` is GDAL's, from pixel corners to the CRS."""

    name: str
    values: Array
    transform: tuple[float, ...]
    crs: CRS | None

    @classmethod
    def from_file(cls, given: PathLike) -> "Raster":
        path = local_file(given)
        failure = f"{path.name} cannot be read as a GeoTIFF, netCDF or ASCII grid"
        with gdal.session(failure, AAIGRID_DATATYPE="Float64") as osgeo:
            flags = osgeo.gdal.OF_RASTER | osgeo.gdal.OF_VERBOSE_ERROR
            # Of the files beside it only these are read: a mask or an overview may be of any format.
            beside = [f"{path.stem}.{suffix}" for suffix in ("prj", "tfw", "wld")] + [f"{path.name}.aux.xml"]
            beside = [
                local_file(path.with_name(name)).name for name in beside if path.with_name(name).is_file()
            ]
            dataset = osgeo.gdal.OpenEx(
                str(path.resolve()), flags, _DRIVERS, sibling_files=[path.name, *beside]
            )
            transform = dataset.GetGeoTransform(can_return_null=True)
            if not dataset.RasterCount or transform is None:
                raise InputError(
                    f"{path.name} has no single georeferenced band. Export one with gdal_translate."
                )
            if dataset.RasterXSize * dataset.RasterYSize > MAX_NODES:
                raise InputError(
                    f"{path.name} has over 100 million cells. Cut it to the region with gdal_translate."
                )
            band = dataset.GetRasterBand(1)
            shape = dataset.RasterYSize, dataset.RasterXSize
            values = np.frombuffer(band.ReadRaster(buf_type=osgeo.gdal.GDT_Float64)).reshape(shape)
            known = np.frombuffer(band.GetMaskBand().ReadRaster(), np.uint8).reshape(shape) > 0
            values = np.where(
                known & np.isfinite(values), values * (band.GetScale() or 1) + (band.GetOffset() or 0), np.nan
            )
            crs = gdal.crs_of(dataset.GetSpatialRef())
        return cls(path.name, values, tuple(transform), as_crs(crs) if crs else None)

    def at(self, points: Array, plane: Plane) -> Array:
        """Bilinear between cell centres; NaN outside the raster and in its no-data cells."""
        from scipy.ndimage import map_coordinates

        places = plane.to_crs(points, self.crs, self.name) if self.crs else plane.unproject(points)
        origin, axes = self._affine
        rows, columns = self.values.shape
        if self.crs.is_geographic if self.crs else plane.degrees:
            places[:, 0] = sphere.wrap(places[:, 0], (origin + axes @ (columns / 2, rows / 2))[0])
        pixel = np.linalg.solve(axes, (places - origin).T)
        inside = (pixel >= -1e-9).all(axis=0) & (pixel[0] <= columns + 1e-9) & (pixel[1] <= rows + 1e-9)
        position = pixel[::-1, inside] - 0.5
        known = np.isfinite(self.values)
        total = map_coordinates(np.where(known, self.values, 0.0), position, order=1, mode="nearest")
        share = map_coordinates(known, position, output=float, order=1, mode="nearest")
        own = map_coordinates(known, position, order=0, mode="nearest")
        result = np.full(len(points), np.nan)
        result[inside] = np.where(own, total / np.maximum(share, 1e-300), np.nan)
        return result

    def samples(self, plane: Plane) -> tuple[Array, Array]:
        """The centres of the cells that have data, in km, and their values."""
        row, column = np.nonzero(np.isfinite(self.values))
        origin, axes = self._affine
        places = origin + (np.column_stack([column, row]) + 0.5) @ axes.T
        points = plane.from_crs(places, self.crs, self.name) if self.crs else plane.project(places)
        placed = np.isfinite(points).all(axis=1)
        return points[placed], self.values[row, column][placed]

    @property
    def _affine(self) -> tuple[Array, Array]:
        matrix = np.reshape(self.transform, (2, 3))
        return matrix[:, 0], matrix[:, 1:]
