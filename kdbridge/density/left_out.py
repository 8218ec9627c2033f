"""The density at each place of a catalogue, from the vents at all other places, for kernels of any size."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import distinct_places
from kdbridge.density import harmonics
from kdbridge.density.spherical import VonMisesFisher
from kdbridge.density.sums import log_kernel_sum, seconds_a_place
from kdbridge.density.tiles import whitening
from kdbridge.units import Array

_NEIGHBOURS = 24
_FEW_PLACES = 300  # up to here every other place is a neighbour
_MOST_NODES = 1_500_000
_STEP, _REACH = 0.55, 8  # of the lattice, in deviations and in steps; the sums are then good to 1e-7
_PATCH = 24  # steps; the points of a patch go into one product
_CHUNK = 20_000
_HARMONIC_ERROR = 1e-8  # of the peak


class LeftOut(ABC):
    """Each place's nearest neighbours give its sum where the rest cannot matter. Elsewhere the place has so
    many that its own kernel can be subtracted from the whole sum."""

    def __init__(self, catalog: Catalog) -> None:
        from scipy.spatial import KDTree

        self.places, self.place_of, self.counts = distinct_places(catalog.points)
        self._positions = self._positioned(self.places)
        count, tree = len(self.places), KDTree(self._positions)
        self._has_all = count <= _FEW_PLACES
        ranks = np.arange(2, (count if self._has_all else _NEIGHBOURS) + 1)
        kind = np.min_scalar_type(self.counts.max())
        self._squared, self._theirs = np.empty((count, len(ranks))), np.empty((count, len(ranks)), kind)
        for rows in _chunks(np.arange(count if len(ranks) else 0)):
            distances, nearest = tree.query(self._positions[rows], ranks)
            self._squared[rows], self._theirs[rows] = distances**2, self.counts[nearest]

    @property
    def typical_gap(self) -> float:
        """The median distance to a place's fourth neighbour."""
        return math.sqrt(np.median(self._squared[:, :4][:, -1]))

    def log_densities(self, size: float) -> Array:
        """At each place, for a kernel with this deviation."""
        is_crowded = (self._squared[:, -1] < 36 * size**2) & (not self._has_all)
        logs = np.full(len(self.places), np.nan)
        if len(crowded := np.flatnonzero(is_crowded)):
            others = self._whole_sums(size, crowded) - self.counts[crowded]
            is_sure = others > 1e-3 * self.counts[crowded]
            logs[crowded[is_sure]] = np.log(others[is_sure])
        for rows in _chunks(np.flatnonzero(np.isnan(logs))):
            exponents = self._squared[rows] / (-2 * size**2)
            terms = np.exp(np.maximum(exponents - exponents[:, :1], -700)) * self._theirs[rows]
            logs[rows] = np.log(terms.sum(axis=1)) + exponents[:, 0]
        return logs - np.log((len(self.place_of) - self.counts) * self._kernel_area(size))

    @abstractmethod
    def _positioned(self, places: Array) -> Array:
        """In a space where the kernel is round."""

    @abstractmethod
    def _kernel_area(self, size: float) -> float:
        """The integral of a kernel whose peak is 1, in km²."""

    @abstractmethod
    def _whole_sums(self, size: float, rows: Array) -> Array:
        """Σ countⱼ exp(-½ |pᵢ - pⱼ|² / size²) at these rows."""


class LeftOutOnGlobe(LeftOut):
    """Sizes are in km."""

    def __init__(self, catalog: Catalog) -> None:
        self._globe = catalog.plane
        super().__init__(catalog)
        self._kernels = VonMisesFisher(Catalog(self.places, self._globe, self.counts), Bandwidth.from_sd(1))
        self._expansion: harmonics.Expansion | None = None

    def _positioned(self, places: Array) -> Array:
        return self._globe.embedded(places)

    def _kernel_area(self, size: float) -> float:
        return self._kernels.resized(size).kernel_area

    def _whole_sums(self, size: float, rows: Array) -> Array:
        """One expansion serves every kernel that is no narrower than the one that it was made for."""
        kernels, lonlat = self._kernels.resized(size), self._globe.to_lonlat(self.places)
        centres, degrees = kernels.centres, harmonics.degrees_needed(kernels.angle, _HARMONIC_ERROR)
        if len(rows) * seconds_a_place(centres, centres[rows]) < 1.3 * harmonics.seconds(
            degrees, len(centres)
        ):
            return np.exp(log_kernel_sum(centres, np.log(self.counts), centres[rows], tolerance=1e-7))
        if self._expansion is None or self._expansion.degrees < degrees:
            self._expansion = harmonics.Expansion.of(
                lonlat, self.counts.astype(float), degrees, _HARMONIC_ERROR
            )
        smooth = self._expansion.smoothed(harmonics.kernel_multipliers(kernels.angle, degrees))
        return smooth.at(lonlat[rows]) * kernels.kernel_area * kernels.angle**2 / size**2


class LeftOutOnPlane(LeftOut):
    """A size of s is the bandwidth s² times `shape`."""

    def __init__(self, catalog: Catalog, shape: Array) -> None:
        self._shape = shape
        super().__init__(catalog)

    def _positioned(self, places: Array) -> Array:
        return (places - places.mean(axis=0)) @ whitening(self._shape).T

    def _kernel_area(self, size: float) -> float:
        return 2 * math.pi * math.sqrt(np.linalg.det(self._shape)) * size**2

    def _whole_sums(self, size: float, rows: Array) -> Array:
        """The kernel is the convolution of two of half its variance, so the points are spread onto a lattice
        with one and read back with the other, in linear time."""
        points, counts = self._positions / size, self.counts
        corner = points.min(axis=0)
        shape = np.ceil(np.ptp(points, axis=0) / _STEP).astype(int) + _PATCH + 2 * _REACH
        if len(rows) < 200 or shape.astype(float).prod() > max(_MOST_NODES, 100 * len(points)):
            return np.exp(log_kernel_sum(points, np.log(counts), points[rows], tolerance=1e-7))
        lattice, sums = np.zeros(shape), np.empty(len(points))
        patches = list(_patches((points - corner) / _STEP))
        for own, window, across, up in patches:
            lattice[window] += (across * counts[own, None]).T @ up
        for own, window, across, up in patches:
            sums[own] = np.einsum("ij,ij->i", across @ lattice[window], up)
        return sums[rows] * 2 * _STEP**2 / math.pi


def _patches(positions: Array) -> Iterator[tuple[Array, tuple[slice, slice], Array, Array]]:
    """The rows in each square of the lattice, the window that they reach, and their factors along it."""
    squares = (positions // _PATCH).astype(int)
    numbers = squares[:, 0] * (squares[:, 1].max() + 1) + squares[:, 1]
    order = np.argsort(numbers, kind="stable")
    within = positions[order] - squares[order] * _PATCH
    nodes = np.floor(within).astype(int)[:, :, None] + np.arange(1, 2 * _REACH + 1)
    factors = np.zeros((len(order), 2, _PATCH + 2 * _REACH))
    np.put_along_axis(factors, nodes, np.exp(-(((nodes - _REACH - within[:, :, None]) * _STEP) ** 2)), 2)
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
    for start, stop, (i, j) in zip(starts, [*starts[1:], len(order)], squares[order[starts]] * _PATCH):
        window = slice(i, i + factors.shape[2]), slice(j, j + factors.shape[2])
        yield order[start:stop], window, factors[start:stop, 0], factors[start:stop, 1]


def left_out_for(catalog: Catalog, matrix: Array) -> tuple[LeftOut, float]:
    """For kernels of this bandwidth's shape, with the size that is the bandwidth itself."""
    if catalog.plane.geometry == "sphere":
        return LeftOutOnGlobe(catalog), math.sqrt(matrix[0, 0])
    return LeftOutOnPlane(catalog, matrix), 1.0


def _chunks(rows: Array) -> list[Array]:
    return [rows[start : start + _CHUNK] for start in range(0, len(rows), _CHUNK)]
