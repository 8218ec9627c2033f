"""Reading a raster file, or a window of it, a strip at a time."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from kdbridge.catalog.rasters import references
from kdbridge.catalog.rasters.band import Band, Window
from kdbridge.catalog.rasters.georeference import placement_in
from kdbridge.catalog.rasters.netcdf import Variable, require_plain_attributes
from kdbridge.catalog.rasters.placement import Placement
from kdbridge.errors import InputError, listing, warn
from kdbridge.files import PathLike, local_file
from kdbridge.geo import gdal
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

# Formats that can name other files or servers (VRT, and the detached labels of ISIS3 and PDS) are left out.
DRIVERS = ("GTiff", "netCDF", "AAIGrid", "XYZ", "HFA", "GSAG", "GSBG", "GS7BG", "SRTMHGT", "USGSDEM")
_CELLS_IN_A_STRIP = 2_000_000
_MOST_CELLS_READ = 2_000_000_000


@dataclass(frozen=True)
class RasterFile:
    """A raster file on the disk. `beside` names its sidecar files, and `variable` is a netCDF file's."""

    path: Path
    beside: tuple[str, ...]
    placement: Placement
    has_legend: bool
    drivers: tuple[str, ...] = DRIVERS
    variable: Variable | None = None

    @classmethod
    def opened(
        cls, given: PathLike, drivers: tuple[str, ...] = DRIVERS, *, every_band: bool = False
    ) -> "RasterFile":
        path = local_file(given).absolute()
        beside = references.sidecars_of(path)
        references.require_self_contained(path, beside)
        variable = _variable_of(path, beside, drivers)
        with _dataset(path, beside, drivers, variable) as (_, dataset):
            placement = placement_in(path.name, dataset, variable)
            band, bands = dataset.GetRasterBand(1), dataset.RasterCount
            has_legend = band.GetColorTable() is not None or bool(band.GetCategoryNames())
        if variable and variable.axes and not variable.is_in_last_dimensions:
            bands = variable.size // math.prod(placement.shape)
        if placement.crs is None:
            taken = "longitude and latitude on the catalogue's body, if it has one"
            taken = taken if placement.degrees_east else "the catalogue's coordinates"
            warn(f"{path.name} has no CRS, so it was taken to be in {taken}.")
        if bands > 1 and not every_band:
            warn(f"{path.name} has {bands} bands, and the first was used.")
        return cls(path, beside, placement, has_legend, drivers, variable)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def shape(self) -> tuple[int, int]:
        return self.placement.shape

    @property
    def transform(self) -> tuple[float, ...]:
        return self.placement.transform

    @property
    def crs(self) -> CRS | None:
        return self.placement.crs

    @property
    def everything(self) -> Window:
        return Window(range(self.shape[0]), range(self.shape[1]))

    def window_over(self, points: Array, plane: Plane, most_blocks: int) -> Window:
        """Choose the window that covers these points in at most about `most_blocks` blocks.

        Blocks are a power of 2 across, and line up from one window to another.
        """
        pixels, turns = self.placement.pixels(points, plane, beyond=True), self.placement.turns(plane)
        pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
        if not pixels.size:
            return Window(range(1), range(1))
        low, high = np.transpose([_span(*own) for own in zip(pixels, self.shape, turns)])
        if (cells := float(np.prod(high - low))) > _MOST_CELLS_READ:
            raise InputError(
                f"{self.name} has {cells:.2g} cells where it is needed, and the limit is 2 billion. Make it "
                "coarser with gdal_translate -r average -outsize."
            )
        step = 2 ** max(0, math.ceil(math.log2(cells / most_blocks) / 2))
        return self._window(low, high, step, 2 * step, turns)

    def widened(self, window: Window) -> Window:
        spans = window.rows, window.columns
        low, high = np.array([(span.start, span.stop) for span in spans]).T
        return self._window(low, high, window.step, (high - low) // 10, window.turns)

    def _window(
        self, low: Array, high: Array, step: int, margin: Array | int, turns: tuple[int, int]
    ) -> Window:
        starts, stops = (low - margin) // step * step, np.ceil((high + margin) / step) * step
        starts = np.where(turns, starts, np.maximum(starts, 0)).astype(int)
        stops = np.where(turns, stops, np.minimum(stops, self.shape)).astype(int)
        return Window(range(starts[0], stops[0]), range(starts[1], stops[1]), step, turns)

    def placement_of(self, window: Window) -> Placement:
        return self.placement.part(window.rows, window.columns, window.step)

    def every(self, stride: int) -> Array:
        """Read every `stride`-th cell of every `stride`-th row."""
        rows, columns = self.everything.rows, self.everything.columns
        with self.band(1) as band:
            lines = (band.values(Window(rows[row : row + 1], columns)) for row in rows[::stride])
            return np.array([line[0, ::stride].copy() for line in lines])

    def read(self, window: Window, number: int = 1) -> tuple[Array, Array]:
        """Read a window as each block's mean, NaN where most has no data, and as each block's first cell."""
        step, columns = window.step, window.columns
        means = np.empty(self.placement_of(window).shape)
        specimens = means if step == 1 else np.empty_like(means)
        height = max(1, _CELLS_IN_A_STRIP // (len(columns) * step)) * step
        with self.band(number) as band:
            flushed = 0
            for top in range(0, len(window.rows), height):
                strip = band.values(replace(window, rows=window.rows[top : top + height], step=1))
                blocks = slice(top // step, (top + height) // step)
                specimens[blocks] = strip[::step, ::step]
                if step > 1:
                    means[blocks] = _block_means(strip, step)
                if top - flushed >= 2 * band.stored.GetBlockSize()[1]:  # GDAL would keep 5% of the memory
                    band.stored.GetDataset().FlushCache()
                    flushed = top
        return means, specimens

    def overview(self, window: Window, number: int) -> Array | None:
        """Read a value for each block from the overviews inside the file. None if it has none."""
        with self.band(number) as band:
            has_overviews = references.has_own_overviews(band.stored.GetDataset(), self.path)
            return band.values(window) if has_overviews else None

    @contextmanager
    def band(self, number: int) -> Iterator[Band]:
        """Open the file for a `with` block, which gets one of its bands."""
        with _dataset(self.path, self.beside, self.drivers, self.variable) as (osgeo, dataset):
            described = stored = dataset.GetRasterBand(number)
            if (variable := self.variable) and variable.axes and not variable.is_in_last_dimensions:
                whole = _open_arrays(osgeo, self.path)
                array = whole.GetRootGroup().ResolveMDArray(variable.name, "/")
                grid = array.AsClassicDataset(*(axis.index for axis in variable.axes))
                stored = grid.GetRasterBand(1)
            yield Band(osgeo.gdal, stored, described, variable)


def _span(pixels: Array, size: int, turn: int) -> tuple[float, float]:
    """The shortest stretch of rows or columns that holds these. It may pass the end of a full turn."""
    if not turn:
        return np.clip(pixels.min(), 0, size - 1), np.clip(pixels.max(), 0, size - 1) + 1
    ordered = np.sort(pixels % turn)
    gaps = np.diff(ordered, prepend=ordered[-1] - turn)
    if gaps.max() < turn / 4:  # about a pole, where the ground between the points has every longitude
        return 0, turn
    first = ordered[gaps.argmax()]
    return first, first + turn - gaps.max() + 1


def _session(path: Path, drivers: tuple[str, ...], **config: str) -> AbstractContextManager[Any]:
    kinds = f"{'PNG, JPEG, ' * ('PNG' in drivers)}GeoTIFF, netCDF or ASCII grid"
    return gdal.session(f"{path.name} cannot be read as a {kinds}", AAIGRID_DATATYPE="Float64", **config)


@contextmanager
def _dataset(
    path: Path, beside: tuple[str, ...], drivers: tuple[str, ...], variable: Variable | None
) -> Iterator[tuple[Any, Any]]:
    config, options = {}, []
    if variable:  # GDAL would turn a value outside the valid range into 0 where there is no fill value
        options = ["HONOUR_VALID_RANGE=NO", "PRESERVE_AXIS_UNIT_IN_CRS=YES"]
    if variable and variable.axes:
        config = {"GDAL_NETCDF_BOTTOMUP": "YES" if variable.is_upside_down else "NO"}
    with _session(path, drivers, **config) as osgeo:
        flags = osgeo.gdal.OF_RASTER | osgeo.gdal.OF_VERBOSE_ERROR
        yield osgeo, osgeo.gdal.OpenEx(str(path), flags, list(drivers), options, [path.name, *beside])


def _open_arrays(osgeo: Any, path: Path) -> Any:
    return osgeo.gdal.OpenEx(str(path), osgeo.gdal.OF_MULTIDIM_RASTER, ["netCDF"])


def _variable_of(path: Path, beside: tuple[str, ...], drivers: tuple[str, ...]) -> Variable | None:
    """The grid of a netCDF file; None for any other format."""
    with _session(path, drivers) as osgeo:
        if (whole := _open_arrays(osgeo, path)) is None:
            return None
        require_plain_attributes(root := whole.GetRootGroup(), path.name)
        with _dataset(path, beside, drivers, None) as (_, dataset):
            if not dataset.RasterCount:
                names = [name.rpartition(":")[2] for name, _ in dataset.GetSubDatasets()]
                raise InputError(
                    f"{path.name} has no single georeferenced band, but holds {listing(names) or 'no grid'}. "
                    f"Export one with gdal_translate NETCDF:{path.name}:NAME."
                )
            return Variable.read(root, dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME"), path)


def _block_means(values: Array, step: int) -> Array:
    def sums(part: Array) -> Array:
        down = np.add.reduceat(part, np.arange(0, part.shape[1], step), axis=1, dtype=float)
        return np.add.reduceat(down, np.arange(0, part.shape[0], step), axis=0)

    is_known = ~np.isnan(values)
    known = sums(is_known)
    sizes = np.outer(*(np.diff(np.r_[0:length:step, length]) for length in values.shape))
    return np.where(2 * known >= sizes, sums(np.where(is_known, values, 0)) / np.maximum(known, 1), np.nan)
