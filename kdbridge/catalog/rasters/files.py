"""Reading a raster file, or a window of it, a strip at a time."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from kdbridge.errors import InputError, warn
from kdbridge.files import PathLike, local_file
from kdbridge.geo import gdal
from kdbridge.geo.crs import as_crs
from kdbridge.units import Array

# Formats that can name other files or servers (VRT, and the detached labels of ISIS3 and PDS) are left out.
DRIVERS = ("GTiff", "netCDF", "AAIGrid", "XYZ", "HFA", "GSAG", "GSBG", "GS7BG", "SRTMHGT", "USGSDEM")
_CELLS_IN_A_STRIP = 2_000_000
_MOST_CELLS_READ = 2_000_000_000


@dataclass(frozen=True)
class Window:
    """Rows and columns of a file, which are read in blocks of `step` by `step` cells."""

    rows: range
    columns: range
    step: int = 1

    def holds(self, other: "Window") -> bool:
        pairs = (self.rows, other.rows), (self.columns, other.columns)
        return self.step == other.step and all(a.start <= b.start and b.stop <= a.stop for a, b in pairs)


@dataclass(frozen=True)
class RasterFile:
    """A raster file on the disk. `beside` names its sidecar files, and `transform` is GDAL's."""

    path: Path
    name: str
    beside: tuple[str, ...]
    shape: tuple[int, int]
    transform: tuple[float, ...]
    crs: CRS | None
    has_legend: bool
    drivers: tuple[str, ...] = DRIVERS

    @classmethod
    def opened(
        cls, given: PathLike, drivers: tuple[str, ...] = DRIVERS, *, every_band: bool = False
    ) -> "RasterFile":
        path = local_file(given)
        beside = _sidecars(path)
        with _dataset(path, beside, drivers) as (_, dataset):
            transform = dataset.GetGeoTransform(can_return_null=True)
            if not dataset.RasterCount or transform is None:
                raise InputError(
                    f"{path.name} has no single georeferenced band. Export one with gdal_translate, or put "
                    "its world file beside it."
                )
            band, bands = dataset.GetRasterBand(1), dataset.RasterCount
            shape, crs = (dataset.RasterYSize, dataset.RasterXSize), gdal.crs_of(dataset.GetSpatialRef())
            has_legend = band.GetColorTable() is not None or bool(band.GetCategoryNames())
        if crs is None:
            warn(f"{path.name} has no CRS, so it was taken to be in the catalogue's coordinates.")
        if bands > 1 and not every_band:
            warn(f"{path.name} has {bands} bands, and the first was used.")
        crs = crs and as_crs(crs)
        return cls(path.absolute(), path.name, beside, shape, tuple(transform), crs, has_legend, drivers)

    def dataset(self) -> AbstractContextManager[tuple[Any, Any]]:
        """Open the file for a `with` block, which gets the `osgeo` package and GDAL's dataset."""
        return _dataset(self.path, self.beside, self.drivers)

    @property
    def everything(self) -> Window:
        return Window(range(self.shape[0]), range(self.shape[1]))

    def window_over(self, pixels: Array, most_blocks: int) -> Window:
        """Choose the window that covers these pixels in at most about `most_blocks` blocks.

        Blocks are a power of 2 across, and line up from one window to another.
        """
        pixels = pixels[::-1, np.isfinite(pixels).all(axis=0)]
        if not pixels.size:
            return Window(range(1), range(1))
        last = np.array(self.shape) - 1
        low, high = pixels.min(axis=1).clip(0, last), pixels.max(axis=1).clip(0, last) + 1
        if (cells := float(np.prod(high - low))) > _MOST_CELLS_READ:
            raise InputError(
                f"{self.name} has {cells:.2g} cells where it is needed, and the limit is 2 billion. Make it "
                "coarser with gdal_translate -r average -outsize."
            )
        step = 2 ** max(0, math.ceil(math.log2(cells / most_blocks) / 2))
        return self._window(low, high, step, 2 * step)

    def widened(self, window: Window) -> Window:
        spans = window.rows, window.columns
        low, high = np.array([(span.start, span.stop) for span in spans]).T
        return self._window(low, high, window.step, (high - low) // 10)

    def _window(self, low: Array, high: Array, step: int, margin: Array | int) -> Window:
        starts = (np.maximum(low - margin, 0) // step * step).astype(int)
        stops = np.minimum(np.ceil((high + margin) / step) * step, self.shape).astype(int)
        return Window(range(starts[0], stops[0]), range(starts[1], stops[1]), step)

    def transform_of(self, window: Window) -> tuple[float, ...]:
        matrix = np.reshape(self.transform, (2, 3))
        origin = matrix @ (1, window.columns.start, window.rows.start)
        return tuple(np.column_stack([origin, matrix[:, 1:] * window.step]).ravel().tolist())

    def every(self, stride: int) -> Array:
        """Read every `stride`-th cell of every `stride`-th row."""
        rows, columns = self.everything.rows, self.everything.columns
        with self.dataset() as (osgeo, dataset):
            band = dataset.GetRasterBand(1)
            lines = (_strip(osgeo, band, rows[row : row + 1], columns) for row in rows[::stride])
            return np.array([line[0, ::stride].copy() for line in lines])

    def read(self, window: Window) -> tuple[Array, Array]:
        """Read a window as each block's mean, NaN where most has no data, and as each block's first cell."""
        step, columns = window.step, window.columns
        means = np.empty((-(-len(window.rows) // step), -(-len(columns) // step)))
        specimens = means if step == 1 else np.empty_like(means)
        height = max(1, _CELLS_IN_A_STRIP // (len(columns) * step)) * step
        with self.dataset() as (osgeo, dataset):
            band, flushed = dataset.GetRasterBand(1), 0
            for top in range(0, len(window.rows), height):
                rows = window.rows[top : top + height]
                strip, blocks = _strip(osgeo, band, rows, columns), slice(top // step, (top + height) // step)
                specimens[blocks] = strip[::step, ::step]
                if step > 1:
                    means[blocks] = _block_means(strip, step)
                if top - flushed >= 2 * band.GetBlockSize()[1]:  # GDAL would keep up to 5% of the memory
                    dataset.FlushCache()
                    flushed = top
        return means, specimens


def _sidecars(path: Path) -> tuple[str, ...]:
    """Find the projection, world and .aux.xml files beside a raster, in any letter case.

    No others are read, since a mask or an overview may be of any format.
    """
    suffix = path.suffix[1:]
    worlds = ("prj", "tfw", "wld", f"{suffix}w", f"{suffix[:1]}{suffix[-1:]}w")
    wanted = {name.lower() for name in (*(f"{path.stem}.{own}" for own in worlds), f"{path.name}.aux.xml")}
    try:
        found = sorted(file for file in path.parent.iterdir() if file.name.lower() in wanted)
    except OSError:  # a folder that may be entered but not listed
        found = [path.with_name(f"{path.stem}.{own}") for own in worlds]
    return tuple(local_file(file).name for file in found if file.is_file())


@contextmanager
def _dataset(path: Path, beside: tuple[str, ...], drivers: tuple[str, ...]) -> Iterator[tuple[Any, Any]]:
    failure = (
        f"{path.name} cannot be read as a {'PNG, JPEG, ' * ('PNG' in drivers)}GeoTIFF, netCDF or ASCII grid"
    )
    with gdal.session(failure, AAIGRID_DATATYPE="Float64") as osgeo:
        flags = osgeo.gdal.OF_RASTER | osgeo.gdal.OF_VERBOSE_ERROR
        yield (
            osgeo,
            osgeo.gdal.OpenEx(str(path.resolve()), flags, list(drivers), sibling_files=[path.name, *beside]),
        )


def _strip(osgeo: Any, band: Any, rows: range, columns: range) -> Array:
    place, shape = (columns.start, rows.start, len(columns), len(rows)), (len(rows), len(columns))
    values = np.frombuffer(band.ReadRaster(*place, buf_type=osgeo.gdal.GDT_Float64)).reshape(shape)
    known = np.frombuffer(band.GetMaskBand().ReadRaster(*place), np.uint8).reshape(shape) > 0
    return np.where(
        known & np.isfinite(values), values * (band.GetScale() or 1) + (band.GetOffset() or 0), np.nan
    )


def _block_means(values: Array, step: int) -> Array:
    def sums(part: Array) -> Array:
        down = np.add.reduceat(part, np.arange(0, part.shape[1], step), axis=1, dtype=float)
        return np.add.reduceat(down, np.arange(0, part.shape[0], step), axis=0)

    is_known = ~np.isnan(values)
    known = sums(is_known)
    sizes = np.outer(*(np.diff(np.r_[0:length:step, length]) for length in values.shape))
    return np.where(2 * known >= sizes, sums(np.where(is_known, values, 0)) / np.maximum(known, 1), np.nan)
