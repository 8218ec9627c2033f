"""The density at each place of a catalogue, from the vents at all other places, for kernels of any size."""

import math
from abc import ABC, abstractmethod

import numpy as np

from kdbridge import compiled
from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.spherical import VonMisesFisher
from kdbridge.density.sums import harmonics
from kdbridge.density.sums.direct import log_kernel_sum, seconds_a_place
from kdbridge.density.sums.tiles import whitening
from kdbridge.geo.nearest import distinct_places, nearest_points
from kdbridge.units import Array

_NEIGHBOURS = 24
_FEW_PLACES = 300  # up to here every other place is a neighbour
_MOST_NODES = 1_500_000
_CHUNK = 20_000
_HARMONIC_ERROR = 1e-8  # of the peak


class LeftOut(ABC):
    """Leave-one-out densities at the places of `rows`, or by default at all, for kernels of any size.

    Each place's nearest neighbours give its sum where the rest cannot matter. Elsewhere the place has so
    many that its own kernel can be subtracted from the whole sum.
    """

    def __init__(self, catalog: Catalog, rows: Array | None = None) -> None:
        self.places, place_of, self.counts = distinct_places(catalog.points)
        self._positions, self._total = self._positioned(self.places), len(catalog)
        # The places that are judged, and which of them each row is at.
        self._judged, self.place_of = np.unique(
            place_of if rows is None else place_of[rows], return_inverse=True
        )
        count, self._has_all = len(self._judged), len(self.places) <= _FEW_PLACES
        nearest = len(self.places) if self._has_all else _NEIGHBOURS  # with the place itself
        kind = np.min_scalar_type(self.counts.max())
        self._squared, self._theirs = np.empty((count, nearest - 1)), np.empty((count, nearest - 1), kind)
        for some in _chunks(np.arange(count), max(_CHUNK, count // 10)):  # each builds the tree again
            squared, theirs = nearest_points(self._positions, nearest, self._positions[self._judged[some]])
            self._squared[some], self._theirs[some] = squared[:, 1:], self.counts[theirs[:, 1:]]

    @property
    def typical_gap(self) -> float:
        """The median distance to a place's fourth neighbour."""
        return math.sqrt(np.median(self._squared[:, :4][:, -1]))

    def log_densities(self, size: float) -> Array:
        """The leave-one-out log density at each place that is judged, for a kernel with this deviation."""
        is_crowded = (self._squared[:, -1] < 36 * size**2) & (not self._has_all)
        logs, own = np.full(len(self._judged), np.nan), self.counts[self._judged]
        if len(crowded := np.flatnonzero(is_crowded)):
            others = self._whole_sums(size, self._judged[crowded]) - own[crowded]
            is_sure = others > 1e-3 * own[crowded]
            logs[crowded[is_sure]] = np.log(others[is_sure])
        for rows in _chunks(np.flatnonzero(np.isnan(logs))):
            exponents = self._squared[rows] / (-2 * size**2)
            terms = np.exp(np.maximum(exponents - exponents[:, :1], -700)) * self._theirs[rows]
            logs[rows] = np.log(terms.sum(axis=1)) + exponents[:, 0]
        return logs - np.log((self._total - own) * self._kernel_area(size))

    @abstractmethod
    def _positioned(self, places: Array) -> Array:
        """Transform places to a space in which the kernel is round."""

    @abstractmethod
    def _kernel_area(self, size: float) -> float:
        """The integral of a kernel whose peak is 1, in km²."""

    @abstractmethod
    def _whole_sums(self, size: float, rows: Array) -> Array:
        """Sum every kernel at these rows, their own included: Σ countⱼ exp(-½ |pᵢ - pⱼ|² / size²)."""


class LeftOutOnGlobe(LeftOut):
    """Leave-one-out densities on the sphere, where a kernel's size is its deviation in km."""

    def __init__(self, catalog: Catalog, rows: Array | None = None) -> None:
        self._globe = catalog.plane
        super().__init__(catalog, rows)
        self._kernels = VonMisesFisher(Catalog(self.places, self._globe, self.counts), Bandwidth.from_sd(1))
        self._expansion: harmonics.Expansion | None = None

    def _positioned(self, places: Array) -> Array:
        return self._globe.embedded(places)

    def _kernel_area(self, size: float) -> float:
        return self._kernels.resized(size).kernel_area

    def _whole_sums(self, size: float, rows: Array) -> Array:
        """Sum every kernel at these rows, directly or by spherical harmonics, whichever is quicker.

        One expansion serves every kernel that is no narrower than the one that it was made for.
        """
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
    """Leave-one-out densities on a plane, where a size of s means the bandwidth s² times `shape`."""

    def __init__(self, catalog: Catalog, shape: Array, rows: Array | None = None) -> None:
        self._shape = shape
        super().__init__(catalog, rows)

    def _positioned(self, places: Array) -> Array:
        return (places - places.mean(axis=0)) @ whitening(self._shape).T

    def _kernel_area(self, size: float) -> float:
        return 2 * math.pi * math.sqrt(np.linalg.det(self._shape)) * size**2

    def _whole_sums(self, size: float, rows: Array) -> Array:
        points, counts = self._positions / size, self.counts
        nodes = (np.ptp(points, axis=0) / compiled.CROWDED_STEP + 1).prod()
        if len(rows) < 200 or nodes > max(_MOST_NODES, 100 * len(points)):
            return np.exp(log_kernel_sum(points, np.log(counts), points[rows], tolerance=1e-7))
        return compiled.crowded_sums(points, counts, rows)


def left_out_for(catalog: Catalog, matrix: Array, rows: Array | None = None) -> tuple[LeftOut, float]:
    """Make a LeftOut for kernels of this bandwidth's shape, and give the size that equals the bandwidth."""
    if catalog.plane.geometry == "sphere":
        return LeftOutOnGlobe(catalog, rows), math.sqrt(matrix[0, 0])
    return LeftOutOnPlane(catalog, matrix, rows), 1.0


def _chunks(rows: Array, size: int = _CHUNK) -> list[Array]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
