"""The values of a raster's band: signed, unpacked, and NaN wherever the file says that there are none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog.rasters.netcdf import Variable
from kdbridge.units import Array


@dataclass(frozen=True)
class Window:
    """Rows and columns of a file, which are read in blocks of `step` by `step` cells.

    Where `turns` of them go round the body, the window may pass the file's edge and go on at the other.
    """

    rows: range
    columns: range
    step: int = 1
    turns: tuple[int, int] = (0, 0)

    def holds(self, other: "Window") -> bool:
        pairs = (self.rows, other.rows), (self.columns, other.columns)
        return self.step == other.step and all(a.start <= b.start and b.stop <= a.stop for a, b in pairs)


@dataclass(frozen=True)
class Band:
    """Two of GDAL's bands: one with the cells, and one that describes them.

    They differ only for a netCDF grid that is not in the variable's last two dimensions.
    """

    gdal: Any
    stored: Any
    described: Any
    variable: Variable | None

    def values(self, window: Window) -> Array:
        """Read a window. With a step, GDAL picks one value for each block, and looks for overviews."""
        rows = list(_pieces(window.rows, window.step, window.turns[0]))
        columns = list(_pieces(window.columns, window.step, window.turns[1]))
        parts = [[self._piece(down, across) for across in columns] for down in rows]
        return parts[0][0] if len(rows) == len(columns) == 1 else np.block(parts)

    def _piece(self, rows: range, columns: range) -> Array:
        size = (columns.stop - columns.start, rows.stop - rows.start)
        place, shape = (columns.start, rows.start, *size, len(columns), len(rows)), (len(rows), len(columns))
        content = self.stored.ReadRaster(*place, buf_type=self.gdal.GDT_Float64)
        values = self._in_own_type(np.frombuffer(content).reshape(shape))
        known = np.frombuffer(self.stored.GetMaskBand().ReadRaster(*place), np.uint8).reshape(shape) > 0
        known &= np.isfinite(values)
        codes = [self.described.GetNoDataValue()] if self._is_signed_byte or self.variable else []
        if self.variable:
            low, high = self._in_own_type(np.array(self.variable.valid))
            known &= (low <= values) & (values <= high) if low <= high else True
            codes += self.variable.missing
        for code in self._in_own_type(np.array([code for code in codes if code is not None], float)):
            known &= values != code
        scale, offset = self.described.GetScale() or 1, self.described.GetOffset() or 0
        return np.where(known, values * scale + offset, np.nan)

    @property
    def is_of_colours(self) -> bool:
        """Whether it holds plain bytes, as a picture does."""
        is_packed = (self.described.GetScale() or 1) != 1 or self.described.GetOffset()
        return self.described.DataType == self.gdal.GDT_Byte and not (self._is_signed_byte or is_packed)

    @property
    def _is_signed_byte(self) -> bool:
        """Before 3.7 GDAL has no such type, and hands these over as unsigned."""
        is_old = not hasattr(self.gdal, "GDT_Int8")
        return is_old and self.described.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE"

    def _in_own_type(self, values: Array) -> Array:
        """Read numbers as the band's type would hold them. netCDF-3 has only signed types to put them in."""
        if self._is_signed_byte:
            return np.where((values > 127) & (values < 256), values - 256, values)
        kind = self.described.DataType
        if self.variable and kind in (self.gdal.GDT_Byte, self.gdal.GDT_UInt16, self.gdal.GDT_UInt32):
            return np.where(values < 0, values + 2.0 ** self.gdal.GetDataTypeSize(kind), values)
        if self.variable and kind == self.gdal.GDT_Float32:
            with np.errstate(over="ignore"):
                return values.astype(np.float32).astype(float)
        return values


def _pieces(span: range, step: int, turn: int) -> Iterator[range]:
    """Cut rows or columns where they pass the end of a full turn. Each piece counts the blocks it begins."""
    start = span.start
    while start < span.stop:
        own = start % turn if turn else start
        length = min(span.stop - start, turn - own) if turn else span.stop - start
        yield range(own, own + length, step)
        start += math.ceil(length / step) * step
