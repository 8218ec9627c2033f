"""A georeferenced image or elevation model, read only as finely as a figure can show it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog.rasters.files import DRIVERS, RasterFile, Window
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.errors import InputError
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
        with local_file(given).open("rb") as stream:
            label = stream.read(2**20)
        # An ISIS3 label with a pointer, such as ^Core, can name any other file or a server.
        is_whole_cube = (
            b"IsisCube" in label[:1024] and b"\0" in label and b"^" not in label.partition(b"\0")[0]
        )
        drivers = (*DRIVERS, *_PICTURES, *(["ISIS3"] if is_whole_cube else []))
        return cls(RasterFile.opened(given, drivers, every_band=True))

    def bands_at(self, points: Array, plane: Plane) -> tuple[Array, bool]:
        """Sample the image at points, and say whether its values are colours from 0 to 255.

        There is a row for each of one or three bands, with NaN off the image.
        """
        from scipy.ndimage import map_coordinates

        file = self.file
        pixels = Raster(file.name, None, file.transform, file.crs, file=file).pixels_in_file(points, plane)
        inside = ((pixels >= 0) & (pixels <= np.array(file.shape)[::-1, None])).all(axis=0)
        if not inside.any():
            return np.full((1, len(points)), np.nan), False
        window = file.window_over(pixels[:, inside], _MOST_PIXELS)
        bands, is_picture = self._read(window)
        spans = np.array([(own.start, len(own)) for own in (window.rows, window.columns)])
        position = (pixels[::-1, inside] - spans[:, :1]) / spans[:, 1:] * np.c_[list(bands.shape[1:])] - 0.5
        values = np.full((len(bands), len(points)), np.nan)
        for band, own in zip(bands, values):
            own[inside] = map_coordinates(band, position, order=1, mode="nearest")
        return values, is_picture

    def _read(self, window: Window) -> tuple[Array, bool]:
        rows, columns = (math.ceil(len(span) / window.step) for span in (window.rows, window.columns))
        place = window.columns.start, window.rows.start, len(window.columns), len(window.rows), columns, rows
        with self.file.dataset() as (osgeo, dataset):
            gdal, first = osgeo.gdal, dataset.GetRasterBand(1)
            table = first.GetColorTable()
            how = gdal.GRIORA_NearestNeighbour if table else gdal.GRIORA_Average

            def values(band: Any) -> Array:
                content = band.ReadRaster(*place, buf_type=gdal.GDT_Float32, resample_alg=how)
                if content is None:
                    raise InputError(f"{self.file.name} is damaged or cut short. Export it again.")
                return np.frombuffer(content, np.float32).reshape(rows, columns)

            count = 3 if dataset.RasterCount >= 3 else 1
            bands = np.array([values(dataset.GetRasterBand(number + 1)) for number in range(count)])
            is_known = (values(first.GetMaskBand()) > 127) & np.isfinite(bands).all(axis=0)
            if table:
                colours = np.array([table.GetColorEntry(index)[:3] for index in range(table.GetCount())], "f")
                bands = colours.T[:, bands[0].astype(int).clip(0, len(colours) - 1)]
            is_picture = bool(table) or first.DataType == gdal.GDT_Byte
        return np.where(is_known, bands, np.nan), is_picture
