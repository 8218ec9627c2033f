"""Sampling a raster, in any CRS of the catalogue's body, at places on the catalogue's plane."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from kdbridge.catalog.missing import Codes
from kdbridge.errors import InputError, counted, require_choice, warn
from kdbridge.files import PathLike, local_file
from kdbridge.geo import gdal, sphere
from kdbridge.geo.cells import Cells
from kdbridge.geo.crs import as_crs, km_per_crs_unit
from kdbridge.geo.grid import MAX_NODES
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

# Formats that can name other files or servers (VRT, and the detached labels of ISIS3 and PDS) are left out.
_DRIVERS = ["GTiff", "netCDF", "AAIGrid", "XYZ", "HFA", "GSAG", "GSBG", "GS7BG", "SRTMHGT", "USGSDEM"]
SAMPLINGS = ("nearest", "bilinear")
_FEW_CLASSES, _MOST_CLASSES = 16, 256
_MOST_SUBSAMPLES = 1_500_000


@dataclass(frozen=True, eq=False)
class Raster:
    """The first band, with NaN for no-data. `transform` is GDAL's, from pixel corners to the CRS.

    With `masks`, cells of 0 mark ground that is ruled out, and nothing is interpolated into or out of them.
    """

    name: str
    values: Array
    transform: tuple[float, ...]
    crs: CRS | None
    sampling: str = "bilinear"
    masks: bool = False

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
            has_legend = band.GetColorTable() is not None or bool(band.GetCategoryNames())
            bands = dataset.RasterCount
        if crs is None:
            warn(f"{path.name} has no CRS, so it was taken to be in the catalogue's coordinates.")
        if bands > 1:
            warn(f"{path.name} has {bands} bands, and the first was used.")
        sampling = "nearest" if has_legend or _holds_classes(values) else "bilinear"
        return cls(path.name, values, tuple(transform), as_crs(crs) if crs else None, sampling)

    def without_codes(self, codes: Codes) -> "Raster":
        """With no data where it holds a code, such as -9999, that its file does not declare."""
        found = codes.among(self.values, self.name)
        certain, doubtful = int(found.certain.sum()), int(found.doubtful.sum())
        found.report(f"{self.name}, {counted(certain, 'cell')}", f"{self.name}, {counted(doubtful, 'cell')}")
        return replace(self, values=np.where(found.certain, np.nan, self.values)) if certain else self

    def as_weights(self, sampling: str | None) -> "Raster":
        """Sampled as asked, or else as its values suggest. An area of zeros is then a mask."""
        found = Codes().among(self.values, self.name)
        if (
            undeclared := found.recognised & (self.values >= 9999)
        ).any():  # a negative weight is refused anyway
            raise InputError(
                f"{self.name} holds {found.shown(undeclared)}, which looks like a code for a missing value. "
                "Declare it with gdal_translate -a_nodata, or if it is a weight, rescale the raster."
            )
        if sampling is not None:
            require_choice("<<raster_sampling>>", sampling, SAMPLINGS)
            return replace(self, sampling=sampling, masks=False)
        zero = self.values == 0
        return replace(self, masks=bool((zero[1:, 1:] & zero[1:, :-1] & zero[:-1, 1:]).any()))

    @property
    def has_steps(self) -> bool:
        return self.sampling == "nearest" or self.masks

    def at(self, points: Array, plane: Plane) -> Array:
        """The cell's own value, or bilinear between cell centres.

        NaN outside the raster and in its no-data cells.
        """
        from scipy.ndimage import map_coordinates

        places = plane.to_crs(points, self.crs, self.name) if self.crs else plane.unproject(points)
        origin, axes = self._affine
        rows, columns = self.values.shape
        if not self.crs.is_projected if self.crs else plane.degrees:
            places[:, 0] = sphere.wrap(places[:, 0], (origin + axes @ (columns / 2, rows / 2))[0])
        pixel = np.linalg.solve(axes, (places - origin).T)
        inside = (pixel >= -1e-9).all(axis=0) & (pixel[0] <= columns + 1e-9) & (pixel[1] <= rows + 1e-9)
        column, row = np.minimum(pixel[:, inside].astype(int), [[columns - 1], [rows - 1]])
        result = np.full(len(points), np.nan)
        result[inside] = self.values[row, column]
        if self.sampling == "bilinear":
            position, (filled, usable) = pixel[::-1, inside] - 0.5, self._for_blending
            total = map_coordinates(filled, position, order=1, mode="nearest")
            share = map_coordinates(usable, position, output=float, order=1, mode="nearest")
            result[inside] = np.where(usable[row, column], total / np.maximum(share, 1e-300), result[inside])
        return result

    @functools.cached_property
    def _for_blending(self) -> tuple[Array, Array]:
        usable = np.isfinite(self.values) & ((self.values != 0) | (not self.masks))
        return np.where(usable, self.values, 0.0), usable

    def cell_means(self, cells: Cells, plane: Plane) -> tuple[Array, Array]:
        """The mean in each cell, counting no-data as 0, and the share of the cell that has data.

        A cell takes the value at its centre, unless a step, an edge or several pixels lie within it.
        """
        corners, indexes = cells.corners()
        centres = self.at(cells.nodes().nodes(), plane).reshape(cells.shape)
        around = self._kinds(self.at(corners.nodes(), plane).reshape(corners.shape))
        mixed = np.any([around[index] != self._kinds(centres) for index in indexes], axis=0)
        if not self._pixel_km(plane) >= cells.widest:
            mixed |= np.isfinite(centres)
        means, known = np.nan_to_num(centres), np.isfinite(centres).astype(float)
        row, column = np.nonzero(mixed)
        if (across := min(16, math.isqrt(_MOST_SUBSAMPLES // max(1, len(row))))) > 1 and len(row):
            # A sheared lattice, in which no two places share an x or a y, finds straight edges best.
            step = np.arange(across**2)
            x = cells.x.low[column, None] + cells.x.width[column, None] * (step + 0.5) / across**2
            up = (step % across + (step // across + 0.5) / across) / across
            y = cells.y.low[row, None] + cells.y.width[row, None] * up
            found = self.at(np.column_stack([x.ravel(), y.ravel()]), plane).reshape(x.shape)
            means[mixed], known[mixed] = np.nan_to_num(found).mean(axis=1), np.isfinite(found).mean(axis=1)
        return means, known

    def _kinds(self, values: Array) -> Array:
        """Equal for two values with no step between them."""
        kinds = values if self.sampling == "nearest" else (values == 0) & self.masks
        return np.where(np.isnan(values), np.inf, kinds)

    def _pixel_km(self, plane: Plane) -> float:
        """Roughly, the shorter side of a pixel."""
        side = float(np.linalg.norm(self._affine[1], axis=0).min())
        if not self.crs.is_projected if self.crs else plane.degrees:
            assert plane.body is not None
            return math.radians(side) * plane.body.radius_km / 2
        return side * (km_per_crs_unit(self.crs) if self.crs else (plane.source or plane).km_per_source_unit)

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


def _holds_classes(values: Array) -> bool:
    """Whether it has only a few values, or up to a byte's worth that lie in patches."""
    flat = values.ravel()
    if len(np.unique(flat[:: max(1, flat.size // 100_003)])) > _MOST_CLASSES + 1:
        return False
    known = flat[np.isfinite(flat)]
    count = len(np.unique(known))
    if count <= 2 or count <= min(_FEW_CLASSES, known.size / 2):
        return True
    inner = values[:-1, :-1]
    level = (inner == values[1:, :-1]) & (inner == values[:-1, 1:]) & (inner != 0)
    return count <= _MOST_CLASSES and 2 * level.sum() > (np.isfinite(inner) & (inner != 0)).sum()
