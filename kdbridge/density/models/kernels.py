"""The base class of the models that put one kernel on each point."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
import shapely

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import Centres, event_shares, own_densities
from kdbridge.density.models.model import Model, Resampling
from kdbridge.density.models.sampling import until_enough
from kdbridge.density.sums.tiles import whitening
from kdbridge.errors import InputError
from kdbridge.geo.grid import Bounds, bounds_of
from kdbridge.geo.polygons import Polygon, covers, radial_mass
from kdbridge.progress import progress
from kdbridge.units import Array

Own = TypeVar("Own", bound="KernelModel")


class KernelModel(Model):
    """A model with one kernel on each point, stretched by a bandwidth matrix.

    f(s) = Σ shareᵢ K(dᵢᵀH⁻¹dᵢ) / √|H|. A subclass need give only a `name` and the `profile` of K.

    Parameters
    ----------
    catalog : Catalog
        The points.
    bandwidth : Bandwidth
        H.

    Examples
    --------
    >>> import kdbridge as kb
    >>> isinstance(kb.Recipe("cauchy", bandwidth=[1, 0, 1]).fit([[0, 0]]), KernelModel)
    True
    """

    _public = ("profile",)
    takes_bandwidth = True
    resampling: ClassVar[Resampling] = "own"
    reach: ClassVar[float] = math.inf  # bandwidths, beyond which a kernel has no mass to speak of

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog)
        self.bandwidth = bandwidth
        self.matrix, self._whitening = bandwidth.matrix, whitening(bandwidth.matrix)
        self._put_kernels_on(catalog)

    def _put_kernels_on(self, catalog: Catalog) -> None:
        centres = Centres.of(catalog, self.matrix)
        self._points, self._shares, self.event_parts = centres.points, centres.shares, centres.parts
        self.catalog, self._owners, self._scales = catalog, centres.owners, np.ones(len(centres.points))

    def profile(self, squared: Array) -> Array:
        """The kernel's shape. It is normalised for you, and the rest follows from it.

        Parameters
        ----------
        squared : array
            Squared distances from the centre, in bandwidths.

        Returns
        -------
        array
            Finite values of 0 or more, which fall with distance.
        """
        raise NotImplementedError(f"The {self.name} model must define profile(self, squared).")

    @functools.cached_property
    def _radial(self) -> tuple[Array, Array, float]:
        """A table of squared radii and the mass within each, and the integral of the profile."""
        squared = np.append(0, np.geomspace(1e-8, 1e10, 40_001))
        with np.errstate(under="ignore", over="ignore"):
            rings = math.pi * np.diff(squared) * self.profile((squared[1:] + squared[:-1]) / 2)
        if not (
            np.all(rings >= 0) and 0 < rings.sum() < math.inf and rings[-2000:].sum() < 1e-3 * rings.sum()
        ):
            raise InputError(
                f"The profile of the {self.name} model must be 0 or more, with a finite integral."
            )
        return squared, np.append(0, rings.cumsum() / rings.sum()), float(rings.sum())

    @property
    def peak(self) -> float:
        """The normalised kernel's height at its centre, K(0)."""
        return float(self.profile(np.zeros(1))[0]) / self._radial[2]

    @property
    def margin(self) -> float:
        """The default grid's margin, in bandwidths."""
        return min(math.sqrt(self.squared_radius(np.array(1 - 1e-4))), 30.0)

    def mass_within(self, squared: Array) -> Array:
        """The kernel's mass inside a squared radius."""
        return np.interp(squared, *self._radial[:2])

    def squared_radius(self, mass: Array) -> Array:
        """The squared radius that holds this much of the kernel's mass: the inverse of `mass_within`."""
        return np.interp(mass, *self._radial[1::-1])

    def unclipped(self, points: Array) -> Array:
        sources, places, values = self._whitened(self._points), self._whitened(points), np.empty(len(points))
        for rows in np.array_split(np.arange(len(points)), len(points) * len(sources) // 500_000 + 1):
            with np.errstate(under="ignore"):
                values[rows] = self.profile(((places[rows, None] - sources) ** 2).sum(axis=2)) @ self._shares
        return values * self._per_area / self._radial[2]

    @property
    def resolution_km(self) -> float:
        return math.sqrt(np.linalg.eigvalsh(self.matrix)[0]) * float(self._scales.min())

    @property
    def bounds(self) -> Bounds:
        if self.support is not None:
            return self.support.bounds
        margin, lines = self.margin * np.sqrt(np.diag(self.matrix)), self.catalog.lines
        if lines is not None:
            return bounds_of(np.vstack([lines.start, lines.end]), margin)
        return bounds_of(self._points, np.outer(self._scales, margin))

    @property
    def kernels(self) -> tuple[Array, Array]:
        """The kernels' centres and shares."""
        return self._points, self._shares

    def edge_corrected(self: Own, polygon: Polygon) -> Own:
        if not covers(polygon, self._points).all():
            raise InputError("A line leaves the <<edge_correction>> polygon. Enlarge that, or cut the line.")
        corrected = copy.copy(self)
        corrected._shares = self._shares / self.masses_about(self._points, polygon, self._scales)
        corrected.support, corrected.is_edge_corrected = polygon, True
        return corrected

    def extended(self: Own, catalog: Catalog, unseen: Array) -> Own | None:
        other = copy.copy(self)
        other._put_kernels_on(catalog)
        other.support, other.is_edge_corrected = None, False
        return other

    def log_left_out(self, rows: Array) -> Array | None:
        return self._log_left_out_by_subtraction(rows)

    def own_density(self) -> Array:
        """At each vent, the density that comes from the vents at its own place.

        Only a line's kernels lie away from its place, and those are Gaussian.
        """
        offsets = (self._points - self.catalog.points[self._owners]) @ self._whitening.T
        peaks = self.peak * self._per_area * self._shares / self._scales**2
        return own_densities(self.catalog, self._owners, peaks, (offsets**2).sum(axis=1))

    def without(self: Own, rows: Array) -> Own:
        fewer, kept = copy.copy(self), ~np.isin(self._owners, rows)
        fewer._points, fewer._scales = self._points[kept], self._scales[kept]
        fewer._shares = self._shares[kept] / np.delete(event_shares(self.catalog), rows).sum()
        if self.catalog.lines is not None:
            fewer.catalog = self.catalog.subset(np.delete(np.arange(len(self.catalog)), rows))
        return fewer

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self.support is None:
            return self._scattered(count, rng)

        def tried(size: int) -> Array:  # the shares already make up for what falls outside
            points = self._scattered(size, rng)
            return points[covers(self.support, points)]

        return until_enough(count, tried, rng)

    def _scattered(self, count: int, rng: np.random.Generator) -> Array:
        rows = np.repeat(
            np.arange(len(self._points)), rng.multinomial(count, self._shares / self._shares.sum())
        )
        centres, radii = (
            self._points.take(rows, axis=0),
            np.sqrt(self.squared_radius(rng.random(count))) * self._scales[rows],
        )
        if self.catalog.lines is not None and self.support is None:
            centres = self.catalog.lines.draw(event_shares(self.catalog), count, rng)
        angles = rng.uniform(0, 2 * math.pi, count)
        return (
            centres
            + np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
            @ np.linalg.cholesky(self.matrix).T
        )

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "edge_corrected": self.is_edge_corrected}

    def masses_about(self, centres: Array, polygon: Polygon, scales: Array | None = None) -> Array:
        """How much of a kernel at each centre lies in the polygon, to about 1e-6."""
        whitened, centres = shapely.transform(polygon, self._whitened), self._whitened(centres)
        scales = np.ones(len(centres)) if scales is None else scales
        return self._whitened_masses(whitened, centres, scales)

    def _whitened_masses(self, polygon: Polygon, centres: Array, scales: Array) -> Array:
        return radial_mass(polygon, centres, scales, self.mass_within, self.reach)

    def mass_by_edges(self, polygon: Polygon) -> float:
        return float(self.masses_about(self._points, polygon, self._scales) @ self._shares)

    def _whitened(self, points: Array) -> Array:
        return (points - self._points[0]) @ self._whitening.T

    @property
    def _per_area(self) -> float:
        return float(self._whitening[0, 0] * self._whitening[1, 1])

    def _summed(self, loop: Callable[..., Array], points: Array) -> Array:
        """The density, by a compiled loop that sums kernels whose peak is 1."""
        with progress("Summing kernels", len(points)) as advance:
            sums = loop(self._whitened(self._points), self._shares, self._whitened(points), advance)
        return sums * (self.peak * self._per_area)

    def unclipped_mass(self, polygon: Polygon) -> float:
        # The edges' terms cancel to about 1e-6, so small masses are integrated directly.
        by_edges = self.mass_by_edges(polygon)
        return by_edges if by_edges > 0.02 else super().unclipped_mass(polygon)
