"""Sampling a raster, in any CRS of the catalogue's body, at places on the catalogue's plane."""

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from kdbridge.catalog.rasters.band import Window
from kdbridge.catalog.rasters.files import RasterFile
from kdbridge.catalog.rasters.placement import Placement, about, circumference
from kdbridge.catalog.tables.missing import Codes
from kdbridge.errors import InputError, counted, require_choice, warn
from kdbridge.files import PathLike
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import MAX_NODES, Bounds
from kdbridge.geo.plane import Plane
from kdbridge.units import Array

SAMPLINGS = ("nearest", "bilinear")
_FEW_CLASSES, _MOST_CLASSES = 16, 256
_MOST_SUBSAMPLES = 1_500_000
MOST_CELLS_HELD = 16_000_000  # of a raster of weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Raster(Placement):
    """A raster's first band, with NaN for no-data.

    With `masks`, cells of 0 mark ground that is ruled out, and nothing is interpolated into or out of them.
    A large file is left on the disk: `cells` is then None, or only the part of `file` that `around` read.
    """

    cells: Array | None
    sampling: str = "bilinear"
    masks: bool = False
    file: RasterFile | None = None
    asked_sampling: str | None = None
    _parts: list[tuple[Window, "Raster"]] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def from_file(cls, given: PathLike) -> "Raster":
        file = RasterFile.opened(given)
        raster = cls(**vars(file.placement), cells=None, file=file)
        return raster.whole() if file.shape[0] * file.shape[1] <= MOST_CELLS_HELD else raster

    def whole(self) -> "Raster":
        """Read every cell into memory."""
        if self.file is None:
            return self
        if self.file.shape[0] * self.file.shape[1] > MAX_NODES:
            raise InputError(
                f"{self.name} has over 100 million cells. Cut it to the region with gdal_translate."
            )
        values, _ = self.file.read(self.file.everything)
        return Raster(**vars(self.file.placement), cells=values, sampling=_suited_sampling(self.file, values))

    @functools.cached_property
    def values(self) -> Array:
        return self.whole().values if self.cells is None else self.cells

    def around(self, bounds: Bounds, plane: Plane) -> "Raster":
        """Read the part of a large file that covers `bounds`, as weights, no finer than memory allows.

        Places beyond it are read when they are asked for.
        """
        if self.file is None:
            return self
        west, south, east, north = bounds
        lattice = np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41))
        needed = self.file.window_over(np.reshape(lattice, (2, -1)).T, plane, MOST_CELLS_HELD)
        for window, part in self._parts:  # a bootstrap asks for much the same ground again and again
            if window.holds(needed):
                return part
        window = self.file.widened(needed)
        values, specimens = self.file.read(window)
        judged = Raster(
            **vars(self.file.placement_of(window)),
            cells=specimens,
            sampling=_suited_sampling(self.file, specimens),
        )
        part = replace(judged.as_weights(self.asked_sampling), cells=values, file=self.file)
        if window.step > 1:
            warn(
                f"{self.name} has more cells at the field than the limit of 16 million, so blocks of "
                f"{window.step} by {window.step} were averaged, each about "
                f"{1000 * part._pixel_km(plane):.2g} m across."
            )
        self._parts[:] = [*self._parts[-1:], (window, part)]
        return part

    def without_codes(self, codes: Codes) -> "Raster":
        """Blank the missing-value codes, such as -9999, that the file does not declare."""
        if self.file is not None:
            return self.whole().without_codes(codes)
        found = codes.among(self.values, self.name)
        certain, doubtful = int(found.certain.sum()), int(found.doubtful.sum())
        found.report(f"{self.name}, {counted(certain, 'cell')}", f"{self.name}, {counted(doubtful, 'cell')}")
        return replace(self, cells=np.where(found.certain, np.nan, self.values)) if certain else self

    def as_weights(self, sampling: str | None) -> "Raster":
        """Check the raster for use as weights, and set how it is sampled.

        If no `sampling` is given, its values decide, and an area of zeros is a mask.
        """
        if sampling is not None:
            require_choice("<<raster_sampling>>", sampling, SAMPLINGS)
        if self.file is not None:  # its values are judged when `around` reads them
            return replace(self, asked_sampling=sampling)
        found = Codes().among(self.values, self.name)
        if (
            undeclared := found.recognised & (self.values >= 9999)
        ).any():  # a negative weight is refused anyway
            raise InputError(
                f"{self.name} holds {found.shown(undeclared)}, which looks like a code for a missing value. "
                "Declare it with gdal_translate -a_nodata, or if it is a weight, rescale the raster."
            )
        if sampling is not None:
            return replace(self, sampling=sampling, masks=False)
        zero = self.values == 0
        return replace(self, masks=bool((zero[1:, 1:] & zero[1:, :-1] & zero[:-1, 1:]).any()))

    @property
    def has_steps(self) -> bool:
        return self.sampling == "nearest" or self.masks

    def at(self, points: Array, plane: Plane) -> Array:
        """Sample the raster at points: the cell's own value, or bilinear between cell centres.

        NaN outside the raster and in its no-data cells.
        """
        pixels = self.pixels(points, plane)
        inside = np.isfinite(pixels[0])
        row, column = np.minimum(pixels[:, inside].astype(int), np.c_[list(self.values.shape)] - 1)
        result = np.full(len(points), np.nan)
        result[inside] = self.values[row, column]
        if self.sampling == "bilinear":
            position, turns = pixels[:, inside] - 0.5, self.turns(plane)
            filled, usable = self._for_blending
            total, share = (_blended(cells, position, turns) for cells in (filled, usable))
            result[inside] = np.where(usable[row, column], total / np.maximum(share, 1e-300), result[inside])
        if self.file is not None and self.cells is not None and not inside.all():
            result[~inside] = self._values_from_file(points[~inside], plane)
        return result

    def _values_from_file(self, points: Array, plane: Plane) -> Array:
        """Read values outside the part in memory from the file, more coarsely: the density is slight."""
        assert self.file is not None
        if not (in_file := np.isfinite(self.file.placement.pixels(points, plane)[0])).any():
            return np.full(len(points), np.nan)
        window = self.file.window_over(points[in_file], plane, MOST_CELLS_HELD // 4)
        placement, cells = self.file.placement_of(window), self.file.read(window)[0]
        return replace(self, **vars(placement), cells=cells, file=None).at(points, plane)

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
        around = self._step_labels(self.at(corners.nodes(), plane).reshape(corners.shape))
        mixed = np.any([around[index] != self._step_labels(centres) for index in indexes], axis=0)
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

    def _step_labels(self, values: Array) -> Array:
        """Label values so that two labels differ only where the raster steps between them."""
        kinds = values if self.sampling == "nearest" else (values == 0) & self.masks
        return np.where(np.isnan(values), np.inf, kinds)

    def samples(self, plane: Plane, near: Array | None = None) -> tuple[Array, Array]:
        """The centres of the cells that have data, in km, and their values.

        On a cylindrical projection they are put within half a turn of the point `near`.
        """
        is_known = np.isfinite(self.values)
        rows, columns = self.turns(plane)  # cells beyond a full turn repeat the first ones
        row, column = np.nonzero(is_known[: rows or None, : columns or None])
        points = self.points(row, column, plane)
        if near is not None and plane.crs and (period := circumference(plane.crs)):
            points = about(points, near[0], period * plane.km_per_unit)
        placed = np.isfinite(points).all(axis=1)
        return points[placed], self.values[row, column][placed]


def _blended(cells: Array, position: Array, turns: tuple[int, int]) -> Array:
    """Interpolate between cell centres, and from the last of a full turn to the first."""
    from scipy.ndimage import map_coordinates

    if not any(turns):
        return map_coordinates(cells, position, output=float, order=1, mode="nearest")
    held = np.where(np.c_[list(turns)], position, position.clip(0, np.c_[list(cells.shape)] - 1))
    one_turn = cells[: turns[0] or None, : turns[1] or None]
    return map_coordinates(one_turn, held, output=float, order=1, mode="grid-wrap")


def _suited_sampling(file: RasterFile, values: Array) -> str:
    return "nearest" if file.has_legend or _holds_classes(values) else "bilinear"


def _holds_classes(values: Array) -> bool:
    """Whether the values look like classes: only a few, or up to a byte's worth that lie in patches."""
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
