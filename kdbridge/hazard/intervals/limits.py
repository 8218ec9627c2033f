"""Confidence limits on the true probability at a site, which a smoothed estimate's own spread cannot give.

Smoothing flattens peaks, so the vents near the site are counted with a narrower kernel, and the count is
treated as a weighted Poisson one (Fay and Feuer, 1997). With wᵢ the share of vent i times its kernel's mass
in the site, and m the most that one more vent could add:

    lower limit: mean Σwᵢ,        variance Σwᵢ²
    upper limit: mean Σwᵢ + m/2,  variance Σwᵢ² + m²/4

The kernel is cH, with H from SAMSE, and c falls from 1/4 until few vents are left under it. H has the
shape of the whole field, which a cluster need not share, so the count is repeated with a circle of the same
area, and the interval spans both.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog import Catalog
from kdbridge.density import Model, counts
from kdbridge.density.counts import Kernels
from kdbridge.errors import InputError, named_warnings
from kdbridge.geo.grid import Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard.intervals.evidence import Evidence
from kdbridge.hazard.rates import Rate
from kdbridge.hazard.sites import Batch, Site
from kdbridge.parallel import in_threads_if
from kdbridge.progress import progress
from kdbridge.units import Array

SCALES = tuple(2.0**-power for power in range(2, 12))  # the last only shows what the one before it leaks
_MANY_PAIRS = 10_000_000  # of sites and vents
_FEW = 0.7  # times √n: the effective count of vents at which the kernel is narrow enough
_SOFTNESS = 1.5  # the factor to either side of that, over which one kernel gives way to the next
_LEAK = 8  # how often the lower limit repeats the fall of the count from one kernel to the next

Family = Callable[[float], Kernels]
Counter = Callable[[Kernels, Array], counts.Counts]  # of kernels, where they are needed


@dataclass(frozen=True, eq=False)
class Limits:
    """Calculates confidence limits for any site, from vents whose `shares` add to 1.

    `location_variance` is in km². `ground` is where the model has density, if that has an end. `assumed`
    are the sources of a mix that use no places, with their shares.
    """

    catalog: Catalog
    shares: Array
    matrix: Array
    study_area: Polygon | None
    rate: Rate
    confidence: float
    location_variance: float = 0.0
    ground: Polygon | None = None
    assumed: Sequence[tuple[float, Model]] = ()

    @classmethod
    def of(
        cls, model: Model, rate: Rate, confidence: float, location_sd: Array | None, age_sd: Array | None
    ) -> "Limits | str":
        """Build the interval calculator, or return why none is possible."""
        evidence = Evidence.of(model)
        parts = evidence.witnesses
        if evidence.no_interval:
            return evidence.no_interval
        if not parts:
            return "no source that uses places has a share"
        is_corrected = any(part.is_edge_corrected for part in parts)
        if is_corrected and any(part.support != parts[0].support for part in parts):
            return "the sources have different study areas"
        try:
            with named_warnings(None):
                matrix = counts.counting_bandwidth(evidence.vents, model.bandwidth).matrix
        except InputError:
            return "the vents are too few, or on one line"
        supports = [part.support for part in parts]
        return cls(
            evidence.vents,
            evidence.shares,
            matrix,
            parts[0].support if is_corrected else None,
            rate if age_sd is None else rate.with_age_errors(model.catalog, age_sd),
            confidence,
            0.0 if location_sd is None else float(np.mean(location_sd**2)),
            None if None in supports else shapely.union_all(supports),
            evidence.assumed,
        )

    @functools.cached_property
    def _families(self) -> list[Family]:
        """For each kernel shape, a function that builds its kernels at a scale when they are first needed."""
        circle = np.eye(2) * math.sqrt(np.linalg.det(self.matrix))
        shapes = [self.matrix] if np.allclose(self.matrix, circle, 1e-9, 0) else [self.matrix, circle]
        return [functools.cache(functools.partial(self._kernels, shape)) for shape in shapes]

    def _kernels(self, shape: Array, scale: float) -> Kernels:
        vents = replace(self.catalog, weights=self.shares)
        return counts.counting_kernels(vents, Bandwidth(scale * shape), self.study_area)

    def events_per_myr(self, site: Site) -> Array:
        """The lower and upper limits of the rate at which events hit the part of a site that has density."""
        inside = site if self.ground is None else site.within(self.ground)
        if not (area := inside.hit_area_on(self.catalog.plane)):
            return np.zeros(2)
        return self._limits(lambda kernels, needed: inside.counts(kernels), area, (1,))[:, 0]

    def events_per_myr_around(self, grid: Grid, area_km2: float) -> Array:
        """The lower and upper limits of the rate in a site about each node, shaped (2, rows, columns)."""
        limits = self._limits(
            lambda kernels, needed: counts.in_sites(kernels, grid, area_km2, needed), area_km2, grid.shape
        )
        if self.ground is None:
            return limits
        plane, ground = self.catalog.plane, self.ground
        inside = counts.areas_within(ground, self.catalog, grid, area_km2)
        limits[:, inside <= 1e-9 * area_km2] = 0.0
        if (is_cut := (inside > 1e-9 * area_km2) & (inside < (1 - 1e-9) * area_km2)).any():
            sites = [plane.site(node, area_km2) for node in grid.nodes()[is_cut.ravel()]]
            parts = shapely.buffer(shapely.intersection(sites, ground), 0)

            def count(kernels: Kernels, needed: Array) -> counts.Counts:
                whole, found = np.ones((3, len(parts))), counts.in_polygons(kernels, parts[needed])
                whole[:, needed] = found.total, found.squares, found.most
                return counts.Counts(*whole)

            with progress("Finding intervals at the region's edge"):
                limits[:, is_cut] = self._limits(count, inside[is_cut], parts.shape)
        return limits

    def with_assumed(self, limits: Array, masses_of: Callable[[Model], Array]) -> Array:
        """Widen the limits to cover both the vents alone and their mix with sources that use no places."""
        if not self.assumed:
            return limits
        given = sum(share * masses_of(part) for share, part in self.assumed)
        rates = self.rate.interval_per_myr or (self.rate.per_myr, self.rate.per_myr)
        mixed = limits * (1 - sum(share for share, _ in self.assumed)) + np.multiply.outer(rates, given)
        return np.array([np.minimum(limits[0], mixed[0]), np.maximum(limits[1], mixed[1])])

    def events_per_myr_together(self, sites: Batch) -> Array:
        """The limits of many sites at once; NaN where one must be worked out alone."""
        areas = sites.areas

        def count(kernels: Kernels, needed: Array) -> counts.Counts:
            whole, found = np.ones((3, len(areas))), sites.counts(kernels, needed)
            whole[:, needed] = found.total, found.squares, found.most
            failed[np.isnan(whole[0])] = True
            whole[:, failed] = [[0], [0], [1]]
            return counts.Counts(*whole)

        failed = np.full(len(areas), False)
        with progress("Finding the sites' intervals"):
            limits = self._limits(count, areas, areas.shape, len(areas) * len(self.shares) > _MANY_PAIRS)
        limits[:, failed] = np.nan
        return limits

    def _limits(
        self, count: Counter, area: Array | float, shape: tuple[int, ...], is_large: bool = False
    ) -> Array:
        by_family = functools.partial(self._limits_by, count=count, area=area, shape=shape)
        lows, highs = zip(*in_threads_if(is_large, by_family, self._families))
        return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])

    def _limits_by(
        self, family: Family, count: Counter, area: Array | float, shape: tuple[int, ...]
    ) -> Array:
        """The limits from kernels of one shape, which narrow until they count only a few vents.

        Each scale takes over from the last by degrees, which keeps the limits continuous.
        """
        typical_share = float(self.shares @ self.shares)
        few, remaining, limits = _FEW / math.sqrt(typical_share), np.ones(shape), np.zeros((2, *shape))
        found = count(family(SCALES[0]), remaining > 0)
        for scale, next_scale in itertools.pairwise(SCALES):
            narrower, one_more = count(family(next_scale), remaining > 0), found.most * typical_share
            excess = np.log(np.maximum(2 * found.total / one_more / few, 1e-300)) / math.log(_SOFTNESS)
            blend = remaining * (1 if next_scale == SCALES[-1] else np.clip((1 - excess) / 2, 0, 1))
            used = blend > 0
            total, squares = found.total[used], found.squares[used]
            # Beside a cluster the count is mostly what the kernel leaks, and it falls as the kernel narrows.
            unleaked = np.minimum(narrower.total[used] / np.maximum(total, 1e-300), 1) ** _LEAK
            blur = self._blur(family(scale).matrix, area[used] if isinstance(area, np.ndarray) else area)
            low = self._quantile(total, squares, upper=False) * unleaked / blur
            high = (
                self._upper_quantile(
                    total, squares, one_more[used] if isinstance(one_more, np.ndarray) else one_more
                )
                * blur
            )
            limits[:, used] += blend[used] * np.array([low, high])
            found, remaining = narrower, remaining - blend
            if not remaining.any():
                break
        return limits

    def _blur(self, matrix: Array, area: Any) -> Any:
        """The factor by which the errors of the places could have flattened a peak of this kernel's size."""
        narrow, wide = (variance + area / 12 for variance in np.linalg.eigvalsh(matrix))
        return np.sqrt((1 + self.location_variance / narrow) * (1 + self.location_variance / wide))

    def _upper_quantile(self, total: Array, squares: Array, one_more: Array | float) -> Array:
        """The upper limit of the rate in each site.

        Most nodes of a map count no vent, so their one limit is worked out once.
        """
        if isinstance(one_more, np.ndarray) and len(one_more) and not np.ptp(one_more):
            one_more = float(one_more[0])
        if isinstance(one_more, np.ndarray):
            return self._quantile(total + one_more / 2, squares + one_more**2 / 4, upper=True)
        counted = total > 1e-9 * one_more
        means, variances = np.append(total[counted], 0), np.append(squares[counted], 0)
        found = self._quantile(means + one_more / 2, variances + one_more**2 / 4, upper=True)
        limits = np.full(total.shape, found[-1])
        limits[counted] = found[:-1]
        return limits

    def _quantile(self, mean: Array, variance: Array, *, upper: bool) -> Array:
        """The lower or upper limit of the rate in a site, from the mean and variance of its count.

        Its share of the field's is a beta variable, since that cannot exceed 1.
        """
        from scipy.special import betaincinv, gammaincinv

        tail = (1 - self.confidence) / 2
        level, limits = 1 - tail if upper else tail, np.zeros(mean.shape)
        known = variance > 0
        mean = np.minimum(mean[known], 1.0)
        size = mean / variance[known]
        inside, outside = mean * size, (1 - mean) * size + (1e-9 if upper else 0.5)
        share = betaincinv(inside, outside, level)
        limits[known] = share * self.rate.per_myr
        rate, rate_spread = self.rate.moments(upper=upper)
        if rate_spread:
            # The product of the share and the rate, as a gamma variable of the same two moments.
            spread = (1 + outside / inside / (inside + outside + 1)) * (1 + rate_spread) - 1
            centre = inside / (inside + outside) * rate
            product = centre * spread * gammaincinv(1 / spread, level)
            limits[known] = (np.maximum if upper else np.minimum)(limits[known], product)
        return limits


def widened(ends: Array, estimate: Any, relative_error: Any, confidence: float) -> Array:
    """Widen a probability's interval by a lognormal error of the expected count, added in quadrature."""
    from scipy.special import ndtri

    extra = ndtri((1 + confidence) / 2) * np.sqrt(np.log1p(np.square(relative_error)))
    low, middle, high = (
        np.log(np.maximum(-np.log1p(-np.minimum(own, 1 - 1e-16)), 1e-300))
        for own in (ends[0], estimate, ends[1])
    )
    counts = np.exp([middle - np.hypot(middle - low, extra), middle + np.hypot(high - middle, extra)])
    return np.array([np.minimum(-np.expm1(-counts[0]), ends[0]), np.maximum(-np.expm1(-counts[1]), ends[1])])
