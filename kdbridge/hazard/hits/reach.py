"""The footprint that a lava or tephra simulator gives, as a raster."""

from dataclasses import replace

import numpy as np

from kdbridge.catalog.rasters.raster import Raster
from kdbridge.errors import InputError, counted, warn
from kdbridge.files import PathLike
from kdbridge.geo.grid import Bounds, bounds_of
from kdbridge.geo.plane import Plane
from kdbridge.hazard.hits.footprints import Footprint, cells_at
from kdbridge.units import Array

_ROUNDING = 1e-6  # by which a simulator's single precision may pass 0 or 1


class Reach(Footprint):
    """Each pixel holds the chance that a vent within it reaches the site. Its origin is the plane's."""

    def __init__(self, path: PathLike, plane: Plane) -> None:
        super().__init__()
        plane.require_flat("<<reach>>")
        raster = Raster.from_file(path).whole()
        values = _checked(raster)
        self.name, self._plane = raster.name, plane
        self._raster = replace(raster, cells=values, sampling="nearest")
        self._bounds = self._outline(values > 0)

    def _outline(self, reaches: Array) -> Bounds:
        """The pixels that reach, and a ring of others around them."""
        from scipy.ndimage import binary_dilation, binary_erosion

        wider = binary_dilation(np.pad(reaches, 1), np.ones((3, 3)))
        shifted = np.reshape(self._raster.transform, (2, 3)) @ [[1, 0, 0], [-1, 1, 0], [-1, 0, 1]]
        rim = np.where(wider & ~binary_erosion(wider), 1.0, np.nan)
        points, _ = replace(self._raster, cells=rim, transform=tuple(shifted.ravel())).samples(self._plane)
        if not len(points):
            raise InputError(f"{self.name} lies off the catalogue's plane. Check its CRS.")
        return bounds_of(points)

    @property
    def bounds(self) -> Bounds:
        return self._bounds

    def at(self, offsets: Array) -> Array:
        return np.nan_to_num(self._raster.at(offsets, self._plane))

    def _means(self, first: Array, step: float, shape: tuple[int, int]) -> Array:
        cells = cells_at(first[0] + np.arange(shape[1]), first[1] + np.arange(shape[0]), step, np.zeros(2))
        return np.vstack([self._raster.cell_means(band, self._plane)[0] for _, band in cells.bands(40_000)])

    @property
    def pixel_km(self) -> float:
        return self._raster._pixel_km(self._plane)

    def step_near(self, wanted: float) -> float:
        """A cell's mean comes from a few samples, so it may span only a few pixels."""
        return super().step_near(min(wanted, 2 * self.pixel_km))


def _checked(raster: Raster) -> Array:
    values, name = raster.values, raster.name
    known = values[~np.isnan(values)]
    if known.size and not -_ROUNDING <= known.min() <= known.max() <= 1 + _ROUNDING:
        raise InputError(
            f"{name} has values from {known.min():g} to {known.max():g}, and <<reach>> takes chances from 0 "
            "to 1. Rescale a percentage or a count, and declare a code for no data with gdal_translate "
            "-a_nodata."
        )
    if not (known > 0).any():
        raise InputError(f"{name} has no value above 0, so no vent reaches its site. Check the raster.")
    if gaps := values.size - known.size:
        warn(f"{name} has no data in {counted(gaps, 'cell')}. Vents there were taken not to reach the site.")
    values = np.clip(np.nan_to_num(values), 0, 1)
    if (edge := max(values[[0, -1]].max(), values[:, [0, -1]].max())) > 0:
        warn(
            f"{name} has chances of up to {edge:.2g} at its edge, and vents beyond it were taken not to "
            "reach the site. That lowers the probability: simulate a larger area."
        )
    return values
