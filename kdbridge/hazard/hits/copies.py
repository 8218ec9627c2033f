"""One footprint about many places, whose masses and counts are convolutions."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from kdbridge.density import Model
from kdbridge.density.counts import Counts, Kernels
from kdbridge.density.sums.boxes import REACH
from kdbridge.errors import warn
from kdbridge.geo.cells import Cells
from kdbridge.geo.grid import Grid, bounds_of
from kdbridge.geo.lonlat import interpolate
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard.hits.footprints import MOST_CELLS, Footprint, cells_at
from kdbridge.progress import progress
from kdbridge.units import Array

_MOST_PRODUCTS = 4e9  # of a direct convolution, which unlike an FFT keeps the tails
_LATTICE_CELLS, _COARSEST = 400_000, 4  # the second is a lattice's step, over the step that was wanted
_NOISE = 1e-13  # of an FFT, beside its largest value


def masses_in(model: Model, cells: Cells) -> Array:
    """The model's mass in each cell, within its support."""
    masses = np.empty(cells.shape)
    with progress("Integrating over the events' reach", len(cells.y)) as advance:
        for rows, band in cells.bands():
            masses[rows] = model.masses_in(band) * (
                1 if model.support is None else band.coverage(model.support)
            )
            advance(len(band.y))
    return masses


def doubt_step(model: Model, step: float) -> None:
    if step > model.resolution_km and not model.is_averaged:
        warn(
            f"The chance of a hit is rough: it was summed over cells of {step:.2g} km, and the density has "
            f"features of {model.resolution_km:.2g} km. Use a wider kernel, or smaller sites or <<region>>."
        )


def masses_on(model: Model, footprint: Footprint, grid: Grid) -> Array:
    """∫ f h for the footprint about each node."""
    parts = math.ceil(grid.dx / min(model.resolution_km / 12, footprint.detail_km / 40))
    while True:
        step = grid.dx / parts
        low, high = np.rint(np.reshape(footprint.bounds, (2, 2)) / step).astype(int)
        spans = [
            min(nodes * size, nodes * parts + size) for nodes, size in zip(grid.shape[::-1], high - low + 1)
        ]
        if parts == 1 or spans[0] * spans[1] <= max(MOST_CELLS, 4 * grid.size):
            break
        parts = parts * 3 // 4
    doubt_step(model, step)
    first, chances = footprint.cells(step)
    # Only the cells under some node's footprint are needed, and those of one node stay side by side.
    starts = [parts * np.arange(nodes) + own for nodes, own in zip(grid.shape[::-1], first)]
    numbers = [np.unique(own[:, None] + np.arange(size)) for own, size in zip(starts, chances.shape[::-1])]
    masses = masses_in(model, cells_at(numbers[0], numbers[1], step, np.array([grid.x[0], grid.y[0]])))
    across, up = (np.searchsorted(*pair) for pair in zip(numbers, starts))
    if np.count_nonzero(chances) * grid.size > _MOST_PRODUCTS:
        rows, columns = chances.shape
        return _correlated(masses, chances)[up[:, None] + rows - 1, across + columns - 1]
    return _correlated_directly(masses, chances, across, up)


def _correlated_directly(masses: Array, chances: Array, across: Array, up: Array) -> Array:
    from scipy.sparse import csr_array

    by_column, total = np.ascontiguousarray(masses.T), np.zeros((len(across), len(up)))
    for number, row in enumerate(chances):
        if len(used := np.flatnonzero(row)):
            entries = np.tile(row[used], len(across)), (across[:, None] + used).ravel()
            band = csr_array(
                (*entries, len(used) * np.arange(len(across) + 1)), (len(across), len(by_column))
            )
            total += band @ by_column[:, up + number]
    return np.ascontiguousarray(total.T)


def _correlated(values: Array, window: Array) -> Array:
    """Σ values[i + j] window[j], by FFT, at every i from 1 - len(window) on."""
    from scipy import fft

    shape = np.add(values.shape, window.shape) - 1
    padded = [fft.next_fast_len(int(size), real=True) for size in shape]
    found = fft.irfft2(fft.rfft2(values, padded) * fft.rfft2(window[::-1, ::-1], padded), padded)
    found = found[: shape[0], : shape[1]]
    return np.where(found > _NOISE * found.max(), found, 0.0)


def _blurred(values: Array, matrix: Array) -> Array:
    """Convolve with a Gaussian kernel, whose matrix is in cells. The values must have a margin for it."""
    from scipy import fft

    padded = [fft.next_fast_len(size, real=True) for size in values.shape]
    y, x = 2 * np.pi * fft.fftfreq(padded[0])[:, None], 2 * np.pi * fft.rfftfreq(padded[1])
    exponents = matrix[0, 0] * x * x + 2 * matrix[0, 1] * x * y + matrix[1, 1] * y * y
    found = fft.irfft2(fft.rfft2(values, padded) * np.exp(-np.minimum(exponents, 200) / 2), padded)
    return np.maximum(found[: len(values), : values.shape[1]], 0)


def less_variance(matrix: Array, variance: float, least: float = 0.0) -> Array:
    """Narrow a kernel by the variance that cells add, but to no less than `least`."""
    variances, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(variances - variance, least)) @ axes.T


@dataclass(frozen=True, eq=False)
class Copies:
    """Sites that are alike but for their centres. Only events on `ground` count, if that is given."""

    footprint: Footprint
    centres: Array
    ground: Polygon | None

    def masses(self, model: Model) -> Array:
        """Interpolated between those on a grid; NaN if the sites are too far apart for one."""
        is_smooth = model.is_smooth and model.support is None and not model.is_averaged
        spacing = min(model.resolution_km / 6, math.inf if is_smooth else self.footprint.detail_km / 40)
        west, south, east, north = bounds = bounds_of(self.centres, 3 * spacing)
        if (east - west) * (north - south) > MOST_CELLS * spacing**2:
            return np.full(len(self.centres), np.nan)
        grid = Grid.covering(bounds, spacing)
        return interpolate(grid, masses_on(model, self.footprint, grid), self.centres, True)

    @functools.cached_property
    def areas(self) -> Array:
        """∫ h dA on the ground."""
        whole = self.footprint.area_km2
        if self.ground is None:
            return np.full(len(self.centres), whole)
        lattice = _Lattice.over(np.reshape(self.ground.bounds, (2, 2)), self.footprint.detail_km / 64)
        first, chances = self.footprint.cells(lattice.step)
        found = (
            lattice.summed(lattice.cells.coverage(self.ground), first, chances, self.centres)
            * lattice.step**2
        )
        return np.clip(found, 1e-12 * whole, whole)

    def counts(self, kernels: Kernels, needed: Array) -> Counts:
        """The vents are shared among the nodes of a lattice, and so many may be counted at once."""
        wanted = max(kernels.resolution_km / 6, self.footprint.detail_km / 96)
        total, squares, best = self._summed(kernels, self.centres[needed], wanted)
        most = most_of(kernels, best, self.areas[needed])
        # Far from every vent, what is left of the sums is rounding.
        is_counted = (total > 1e-5 * most * kernels.kernels[1].max()) & (squares > 0)
        return Counts(total * is_counted, squares * is_counted, most)

    def _summed(self, kernels: Kernels, places: Array, wanted: float) -> Array:
        """For each place: the sums of the counts and of their squares, and the highest count of one vent."""
        points, shares = kernels.kernels
        reach = REACH * np.sqrt(np.diag(kernels.matrix))
        margin = reach + np.abs(np.reshape(self.footprint.bounds, (2, 2))).max(axis=0)
        near = ((points >= places.min(axis=0) - margin) & (points <= places.max(axis=0) + margin)).all(axis=1)
        held = points[near] if near.any() else places[:1]
        lattice = _Lattice.over(np.array([held.min(axis=0) - reach, held.max(axis=0) + reach]), wanted)
        if lattice.step > _COARSEST * wanted and (sides := np.ptp(places, axis=0) / margin).max() > 1:
            along, found = places[:, sides.argmax()], np.empty((3, len(places)))
            is_low = along < (along.min() + along.max()) / 2
            for half in (is_low, ~is_low):  # each half of a wide field gets a finer lattice of its own
                found[:, half] = self._summed(kernels, places[half], wanted)
            return found

        step, (first, chances) = lattice.step, self.footprint.cells(lattice.step)
        # The footprint's cells, the sharing of vents and the reading at sites each add a little variance.
        matrix, pad = less_variance(kernels.matrix / step**2, 5 / 12), np.ceil(reach / step).astype(int)
        hits = np.minimum(_blurred(np.pad(chances, [(pad[1],) * 2, (pad[0],) * 2]), matrix), 1)
        vents = lattice.spread(points[near], shares[near])
        total = lattice.summed(vents, first - pad, hits, places)
        squared = lattice.spread(points[near], (shares**2 / kernels.event_parts)[near])
        squares = lattice.summed(squared, first - pad, hits**2, places)
        if self.ground is not None:  # each vent is taken to lose the same share of its count
            inside = _blurred(vents, matrix) * lattice.cells.coverage(self.ground)
            kept = np.minimum(lattice.summed(inside, first, chances, places) / np.maximum(total, 1e-300), 1)
            total, squares = total * kept, squares * kept**2
        return np.array([total, squares, np.full(len(places), hits.max())])


def most_of(kernels: Kernels, on_any_ground: Array | float, areas: Array | float) -> Array:
    """The most of one kernel that can hit a site, of which only this area may be on the model's ground."""
    return np.minimum(on_any_ground, areas / (2 * math.pi * math.sqrt(np.linalg.det(kernels.matrix))))


@dataclass(frozen=True, eq=False)
class _Lattice:
    origin: Array
    step: float
    shape: tuple[int, int]

    @classmethod
    def over(cls, ends: Array, wanted: float) -> "_Lattice":
        """The step is a power of √2, so that a footprint's rasters serve several kernels."""
        sides = ends[1] - ends[0]
        step = 2 ** (
            math.ceil(2 * math.log2(max(wanted / 1.3, math.sqrt(sides.prod() / _LATTICE_CELLS)))) / 2
        )
        columns, rows = (sides / step).astype(int) + 3
        return cls(ends[0] - step / 2, step, (rows, columns))

    @property
    def cells(self) -> Cells:
        return cells_at(np.arange(self.shape[1]), np.arange(self.shape[0]), self.step, self.origin)

    def spread(self, points: Array, amounts: Array) -> Array:
        """Share each amount among the four nodes around its point."""
        position, values = (points - self.origin) / self.step, np.zeros(self.shape)
        corner = position.astype(int)
        for offset in ((0, 0), (0, 1), (1, 0), (1, 1)):
            column, row = (corner + offset).T
            np.add.at(values, (row, column), amounts * (1 - np.abs(position - corner - offset)).prod(axis=1))
        return values

    def summed(self, values: Array, first: Array, window: Array, places: Array) -> Array:
        """Σ values × the window, whose south-western cell is `first`, about each place."""
        from scipy.ndimage import map_coordinates

        position = (places - self.origin) / self.step + first + np.array(window.shape[::-1]) - 1
        return map_coordinates(_correlated(values, window), position.T[::-1], order=1)
