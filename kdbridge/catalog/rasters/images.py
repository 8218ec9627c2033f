"""A georeferenced image or elevation model, read only as finely as a figure can show it."""

from dataclasses import dataclass

import numpy as np

from kdbridge.catalog.rasters.band import Window
from kdbridge.catalog.rasters.files import DRIVERS, RasterFile
from kdbridge.catalog.rasters.references import is_whole_cube
from kdbridge.files import PathLike, local_file
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

_PICTURES = ("PNG", "JPEG", "JP2OpenJPEG", "GIF", "BMP", "WEBP")
_MOST_PIXELS = 8_000_000


@dataclass(frozen=True)
class Image:
    file: RasterFile

    @classmethod
    def opened(cls, given: PathLike) -> "Image":
        drivers = (*DRIVERS, *_PICTURES, *(["ISIS3"] if is_whole_cube(local_file(given)) else []))
        return cls(RasterFile.opened(given, drivers, every_band=True))

    def bands_at(self, points: Array, plane: Plane) -> tuple[Array, bool]:
        """Sample the image at points, and say whether its values are colours from 0 to 255.

        There is a row for each of one or three bands, with NaN off the image.
        """
        from scipy.ndimage import map_coordinates

        inside = np.isfinite(self.file.placement.pixels(points, plane)[0])
        if not inside.any():
            return np.full((1, len(points)), np.nan), False
        window = self.file.window_over(points[inside], plane, _MOST_PIXELS)
        bands, is_picture = self._read(window)
        position = self.file.placement_of(window).pixels(points[inside], plane, beyond=True) - 0.5
        values = np.full((len(bands), len(points)), np.nan)
        for band, own in zip(bands, values):
            own[inside] = map_coordinates(band, position, order=1, mode="nearest")
        return values, is_picture

    def _read(self, window: Window) -> tuple[Array, bool]:
        with self.file.band(1) as first:
            table, is_of_colours = first.described.GetColorTable(), first.is_of_colours
            colours = [table.GetColorEntry(index)[:3] for index in range(table.GetCount())] if table else []
            count = 3 if first.described.GetDataset().RasterCount >= 3 and not self.file.variable else 1
        if colours:
            codes = self._band(window, 1, is_averaged=False)
            bands = np.array(colours, "f").T[:, np.nan_to_num(codes).astype(int).clip(0, len(colours) - 1)]
            return np.where(np.isnan(codes), np.nan, bands), True
        bands = np.array([self._band(window, number + 1) for number in range(count)])
        return np.where(np.isnan(bands).all(axis=0), np.nan, bands), is_of_colours

    def _band(self, window: Window, number: int, is_averaged: bool = True) -> Array:
        values = self.file.overview(window, number) if window.step > 1 else None
        if values is None:
            means, specimens = self.file.read(window, number)
            values = means if is_averaged else specimens
        return values.astype(np.float32)
