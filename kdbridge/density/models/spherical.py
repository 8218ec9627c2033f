"""The Gaussian kernel of the sphere."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density.models.centres import Centres, event_shares, own_densities
from kdbridge.density.models.model import Model
from kdbridge.density.sums import harmonics
from kdbridge.density.sums.blocks import blocks
from kdbridge.density.sums.boxes import by_size
from kdbridge.density.sums.caps import CapProfile
from kdbridge.density.sums.direct import TOLERANCE, UNDERFLOW, log_kernel_sum, seconds_a_place
from kdbridge.errors import InputError
from kdbridge.geo import rings
from kdbridge.geo.globe import Globe
from kdbridge.geo.globe_grids import GlobeGrid
from kdbridge.geo.grid import Bounds, Grid
from kdbridge.geo.polygons import Polygon, covers
from kdbridge.units import Array

KERNEL = "von Mises-Fisher"
REACH = 9.0  # deviations, beyond which a kernel has under 1e-17 of its mass
_TAIL = 1e-6  # of the peak; below it the harmonics are not trusted
_GRID_TOLERANCE = 1e-7
_TINY_SITE = 0.02  # of the deviation: a site with a smaller radius only widens the kernel


class VonMisesFisher(Model):
    """The von Mises-Fisher kernel model, which is the sphere's counterpart of the Gaussian.

    f = Σ shareᵢ κ exp(κ (cos θᵢ - 1)) / (2πR² (1 - exp(-2κ))), with κ = (R/σ)².

    κ (cos θ - 1) is -½ (chord/σ)², so this is a Gaussian kernel in space, seen on the sphere.
    """

    name = "gaussian"
    sentence = f"a {KERNEL} kernel"
    geometries = ("sphere",)
    takes_bandwidth = takes_lines = True
    resampling = "own"
    is_smooth = True

    def __init__(self, catalog: Catalog, bandwidth: Bandwidth) -> None:
        super().__init__(catalog)
        assert isinstance(catalog.plane, Globe)
        if not math.isclose(bandwidth.major_sd_km, bandwidth.minor_sd_km):
            raise InputError(
                "An ellipse has no one azimuth on the whole sphere, so the kernel there is a circle. Give "
                "its deviation with <<sd>>."
            )
        self.globe, self.bandwidth = catalog.plane, bandwidth
        self.sd_km, self.matrix = bandwidth.major_sd_km, bandwidth.matrix
        centres = Centres.of(catalog, bandwidth.matrix)
        self._points, self._shares, self.event_parts = centres.points, centres.shares, centres.parts
        self._owners = centres.owners

    @property
    def kernels(self) -> tuple[Array, Array]:
        """The kernels' centres and shares."""
        return self._points, self._shares

    @property
    def resolution_km(self) -> float:
        return min(self.sd_km, self.globe.radius_km / 2)

    @property
    def bounds(self) -> Bounds:
        return self.globe.bounds_around(self._points, self.globe.arc(4.5 * self.sd_km))

    @property
    def angle(self) -> float:
        """The deviation in radians."""
        return self.sd_km / self.globe.radius_km

    @property
    def kernel_area(self) -> float:
        """The integral of exp(-½ (chord/σ)²) over the sphere, in km²."""
        return -2 * math.pi * self.sd_km**2 * math.expm1(-2 / self.angle**2)

    @functools.cached_property
    def centres(self) -> Array:
        """The kernels' centres in three dimensions, in units of the deviation."""
        return self.whitened(self._points)

    def whitened(self, points: Array) -> Array:
        return self.globe.embedded(points) / self.sd_km

    def resized(self, sd_km: float) -> "VonMisesFisher":
        if self.catalog.lines is not None:  # their nodes depend on the kernel
            return VonMisesFisher(self.catalog, Bandwidth.from_sd(sd_km))
        other = copy.copy(self)
        other.bandwidth = Bandwidth.from_sd(sd_km)
        other.sd_km, other.matrix, other.centres = (
            sd_km,
            other.bandwidth.matrix,
            self.centres * self.sd_km / sd_km,
        )
        return other

    def extended(self, catalog: Catalog, unseen: Array) -> "VonMisesFisher":
        assert self.bandwidth is not None
        return VonMisesFisher(catalog, self.bandwidth)

    def own_density(self) -> Array:
        squared = ((self.centres - self.whitened(self.catalog.points)[self._owners]) ** 2).sum(axis=1)
        return own_densities(self.catalog, self._owners, self._shares / self.kernel_area, squared)

    def without(self, rows: Array) -> "VonMisesFisher":
        fewer, kept = copy.copy(self), ~np.isin(self._owners, rows)
        fewer._points, fewer.centres = self._points[kept], self.centres[kept]
        fewer._shares = self._shares[kept] / self._shares[kept].sum()
        return fewer

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        if self.catalog.lines is None:
            centres = self._points.repeat(rng.multinomial(count, self._shares / self._shares.sum()), axis=0)
        else:
            centres = self.catalog.lines.draw(event_shares(self.catalog), count, rng)
        chords = self.sd_km * np.sqrt(-2 * np.log1p(rng.random(count) * math.expm1(-2 / self.angle**2)))
        distances, bearings = self.globe.arc(chords), rng.uniform(0, 2 * math.pi, count)
        return self.globe.moved(
            centres, np.column_stack([distances * np.sin(bearings), distances * np.cos(bearings)])
        )

    def log_at(self, points: Array) -> Array:
        return self._log_sum(self.whitened(points))

    def unclipped(self, points: Array) -> Array:
        return np.exp(self.log_at(points))

    def _log_sum(self, places: Array, tolerance: float = TOLERANCE, reach: float = math.inf) -> Array:
        peaks = np.log(self._shares / self.kernel_area)
        return log_kernel_sum(self.centres, peaks, places, tolerance=tolerance, reach=reach)

    def on(self, grid: Grid, reach: float = UNDERFLOW) -> Array:
        """The density at every node. Kernels may be cut off at `reach` deviations."""
        return self._mapped(grid, lambda places: np.exp(self._log_sum(places, _GRID_TOLERANCE, reach)), 0.0)

    def log_left_out(self, rows: Array) -> Array | None:
        return self._log_left_out_by_subtraction(rows)

    def masses_around(self, centres: Array, areas: Array) -> Array:
        """The mass in a tiny site about each centre; NaN for larger sites.

        A tiny site only widens the kernel, so sites of about one size are worked out together.
        """
        masses = np.full(len(areas), np.nan)
        for rows in by_size(areas):
            radius = math.sqrt(areas[rows].mean() / math.pi)
            if radius < 5 * _TINY_SITE * self.resolution_km:
                masses[rows] = (
                    self.resized(math.hypot(self.sd_km, radius / 2)).unclipped(centres[rows]) * areas[rows]
                )
        return masses

    def site_masses(self, grid: Grid, area_km2: float, reach: float = UNDERFLOW) -> Array:
        radius = self.globe.cap_angle(area_km2)
        if radius < _TINY_SITE * min(self.angle, 1):
            widened = self.resized(math.hypot(self.sd_km, radius * self.globe.radius_km / 2))
            return widened.on(grid, reach) * area_km2
        profile = CapProfile(radius, self.angle)
        log_shares, slack = np.log(self._shares), math.log(_GRID_TOLERANCE / len(self._shares))

        def keep(kept: Array, nearest: Array, farthest: Array) -> Array:
            floor = (log_shares[kept] + profile.log_mass(farthest)).max(initial=-np.inf) + slack
            is_near = nearest < (reach + radius / self.angle) ** 2
            return is_near & (log_shares[kept] + profile.log_mass(nearest) >= floor)

        def direct(places: Array) -> Array:
            masses = np.empty(len(places))
            for rows, kept, squared in blocks(self.centres, places, keep):
                masses[rows] = np.exp(profile.log_mass(squared)) @ self._shares[kept]
            return masses / area_km2

        return self._mapped(grid, direct, radius) * area_km2

    def _mapped(self, grid: Grid, direct: Callable[[Array], Array], cap_angle: float) -> Array:
        """The mean density in a circle about each node, by whichever way is quicker, with exact tails."""
        assert isinstance(grid, GlobeGrid)
        sample = self.places(grid, np.arange(0, grid.size, max(1, grid.size // 499)))
        values, floor = np.zeros(grid.shape), math.inf
        degrees = harmonics.degrees_needed(self.angle)
        directly = grid.size * seconds_a_place(self.centres, sample, REACH + cap_angle / self.angle)
        if harmonics.seconds(degrees, len(self._points)) < directly:
            expansion, per_km2 = self._expansion(degrees, cap_angle), self.globe.radius_km**-2
            values = expansion.on(grid)
            values *= per_km2
            floor = _TAIL * max(values.max(), expansion.typical_peak * per_km2)
        for rows in grid.bands(2_000_000):
            tail = np.flatnonzero(values[rows] < floor) + rows.start * len(grid.x)
            values.ravel()[tail] = direct(self.places(grid, tail))
        return values

    def places(self, grid: GlobeGrid, nodes: Array) -> Array:
        """The positions of nodes, numbered row by row, in three dimensions and in units of the deviation."""
        row, column = np.divmod(nodes, len(grid.x))
        lon, lat = grid.x / self.globe.radius_km, grid.latitudes
        across = (np.cos(lat) / self.angle)[row]
        return np.array(
            [across * np.cos(lon)[column], across * np.sin(lon)[column], (np.sin(lat) / self.angle)[row]]
        ).T

    def _expansion(self, degrees: int, cap_angle: float) -> harmonics.Expansion:
        multipliers = harmonics.kernel_multipliers(self.angle, degrees)
        if cap_angle:
            multipliers = multipliers * harmonics.cap_multipliers(cap_angle, len(multipliers))
        return harmonics.Expansion.of(self.globe.to_lonlat(self._points), self._shares, degrees).smoothed(
            multipliers
        )

    def masses_about(self, centres: Array, polygon: Polygon) -> Array:
        """How much of a kernel at each centre lies in the polygon, to about 1e-9.

        With W(θ) the kernel's mass within θ, and U(θ) the share of the sphere within it, Stokes' theorem
        gives area / 4π + ∮ (W - U) dα / 2π, where α is the bearing from the centre. Nothing in that is
        singular.
        """
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        shape = self.globe.in_degrees(polygon)
        nodes, moments = rings.boundary_nodes(shape, math.degrees(min(self.angle, 0.3)) / 2)
        vectors = self.globe.embedded(centres) / self.globe.radius_km
        masses = covers(polygon, self.globe.from_lonlat(self.globe.to_lonlat(centres))).astype(float)
        gaps = KDTree(nodes).query(vectors, distance_upper_bound=REACH * self.angle)[0]
        near, kappa = np.flatnonzero(np.isfinite(gaps)), self.angle**-2
        for rows in np.array_split(near, len(near) * len(nodes) // 200_000 + 1):
            drop = np.clip(cdist(vectors[rows], nodes, "sqeuclidean") / 2, 1e-30, 2 - 1e-12)  # 1 - cos θ
            within = np.expm1(-np.minimum(kappa * drop, 50)) / math.expm1(-2 * kappa)
            turning = ((within - drop / 2) / (drop * (2 - drop))) @ moments
            masses[rows] = np.einsum("ij,ij->i", turning, vectors[rows]) / (2 * math.pi)
        masses[near] += rings.area(shape) / (4 * math.pi)
        return np.clip(masses, 0, 1)

    def mass_by_edges(self, polygon: Polygon) -> float:
        if polygon.area > (1 - 1e-12) * self.globe.whole.area:
            return 1.0
        return float(self.masses_about(self._points, polygon) @ self._shares)

    def unclipped_mass(self, polygon: Polygon) -> float:
        by_edges = self.mass_by_edges(polygon)
        return by_edges if by_edges > 1e-6 else super().unclipped_mass(polygon)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "kernel": KERNEL, "edge_corrected": False}
