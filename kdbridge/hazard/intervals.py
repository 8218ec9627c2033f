"""An interval for the true probability at a site, which a smoothed estimate's own spread cannot give.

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
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.catalog import Catalog
from kdbridge.catalog.repeats import distinct_places
from kdbridge.density import Model
from kdbridge.density.kernels import Gaussian
from kdbridge.density.mixture import Mixture
from kdbridge.density.weighting import Reweighted
from kdbridge.errors import InputError, named_warnings
from kdbridge.geo.grid import Grid
from kdbridge.geo.polygons import Polygon
from kdbridge.hazard import counts
from kdbridge.hazard.rates import Rate
from kdbridge.units import Array

SCALES = tuple(2.0**-power for power in range(2, 12))  # the last only shows what the one before it leaks
_FEW = 0.7  # times √n: the effective count of vents at which the kernel is narrow enough
_SOFTNESS = 1.5  # the factor to either side of that, over which one kernel gives way to the next
_LEAK = 8  # how often the lower limit repeats the fall of the count from one kernel to the next

Counter = Callable[[Gaussian, Array], counts.Counts]  # of kernels, where they are needed


@dataclass(frozen=True, eq=False)
class Limits:
    """All that the limits depend on but the site. `shares` are the vents', and add to 1.

    `location_variance` is in km², and `record_error` is the deviation of the record's length over that
    length.
    """

    catalog: Catalog
    shares: Array
    matrix: Array
    study_area: Polygon | None
    rate: Rate
    confidence: float
    location_variance: float = 0.0
    record_error: float = 0.0

    @classmethod
    def of(
        cls, model: Model, rate: Rate, confidence: float, location_sd: Array | None, age_sd: Array | None
    ) -> "Limits | str":
        """Or the reason why the method does not apply."""
        if isinstance(model, Reweighted):
            return "a weight raster is a judgement that the vents cannot check"
        if model.rate_per_myr is not None:
            return "the space-time model weighs vents by age, so it does not estimate their density"
        catalog, shares = _vents_and_shares(model)
        try:
            with named_warnings(None):
                places = Catalog(distinct_places(catalog.points)[0], catalog.plane)
                matrix = select_bandwidth(places, "samse-symmetric", engine="native").matrix
        except InputError:
            return "the vents are too few, or on one line"
        parts = model.parts.values() if isinstance(model, Mixture) else [model]
        is_corrected = any(part.to_dict().get("edge_corrected") for part in parts)
        return cls(
            catalog,
            shares,
            matrix,
            model.support if is_corrected else None,
            rate,
            confidence,
            0.0 if location_sd is None else float(np.mean(location_sd**2)),
            _record_error(model.catalog, rate, age_sd),
        )

    @functools.cached_property
    def _families(self) -> list[list[Gaussian]]:
        """The kernels of each shape, from the widest to the narrowest."""
        circle = np.eye(2) * math.sqrt(np.linalg.det(self.matrix))
        return [[self._kernels(scale * shape) for scale in SCALES] for shape in (self.matrix, circle)]

    def _kernels(self, matrix: Array) -> Gaussian:
        kernels = Gaussian(replace(self.catalog, weights=self.shares), Bandwidth(matrix))
        return kernels if self.study_area is None else kernels.edge_corrected(self.study_area)

    def events_per_myr(self, polygon: Polygon) -> Array:
        """The lower and upper limits of the rate within a polygon."""
        limits = self._limits(lambda kernels, needed: counts.in_polygon(kernels, polygon), polygon.area, (1,))
        return limits[:, 0]

    def events_per_myr_around(self, grid: Grid, side: float) -> Array:
        """The same for a square about each node, shaped (2, rows, columns)."""
        return self._limits(
            lambda kernels, needed: counts.in_squares(kernels, grid, side, needed), side**2, grid.shape
        )

    def _limits(self, count: Counter, area: float, shape: tuple[int, ...]) -> Array:
        lows, highs = zip(*(self._limits_by(family, count, area, shape) for family in self._families))
        return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])

    def _limits_by(
        self, family: list[Gaussian], count: Counter, area: float, shape: tuple[int, ...]
    ) -> Array:
        """Each scale takes over from the last by degrees, which keeps the limits continuous."""
        typical_share = float(self.shares @ self.shares)
        few, remaining, limits = _FEW / math.sqrt(typical_share), np.ones(shape), np.zeros((2, *shape))
        found = count(family[0], remaining > 0)
        for kernels, narrower_kernels in itertools.pairwise(family):
            narrower, one_more = count(narrower_kernels, remaining > 0), found.most * typical_share
            excess = np.log(np.maximum(2 * found.total / one_more / few, 1e-300)) / math.log(_SOFTNESS)
            is_last = narrower_kernels is family[-1]
            blend = remaining * (1 if is_last else np.clip((1 - excess) / 2, 0, 1))
            used = blend > 0
            total, squares = found.total[used], found.squares[used]
            # Beside a cluster the count is mostly what the kernel leaks, and it falls as the kernel narrows.
            unleaked = np.minimum(narrower.total[used] / np.maximum(total, 1e-300), 1) ** _LEAK
            blur = self._blur(kernels.matrix, area)
            low = self._quantile(total, squares, upper=False) * unleaked / blur
            high = self._upper_quantile(total, squares, one_more) * blur
            limits[:, used] += blend[used] * np.array([low, high])
            found, remaining = narrower, remaining - blend
            if not remaining.any():
                break
        return limits

    def _blur(self, matrix: Array, area: float) -> float:
        """The factor by which the errors of the places could have flattened a peak of this kernel's size."""
        kernel = matrix + np.eye(2) * area / 12
        return math.sqrt(np.linalg.det(kernel + np.eye(2) * self.location_variance) / np.linalg.det(kernel))

    def _upper_quantile(self, total: Array, squares: Array, one_more: float) -> Array:
        """Most nodes of a map count no vent, so their one limit is worked out once."""
        counted = total > 1e-9 * one_more
        means, variances = np.append(total[counted], 0), np.append(squares[counted], 0)
        found = self._quantile(means + one_more / 2, variances + one_more**2 / 4, upper=True)
        limits = np.full(total.shape, found[-1])
        limits[counted] = found[:-1]
        return limits

    def _quantile(self, mean: Array, variance: Array, *, upper: bool) -> Array:
        """Of the rate in the site.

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
        if self.rate.events and self.rate.span_myr:
            # The product with the rate, whose own limits are exact, as a gamma variable of the same two
            # moments.
            events = self.rate.events + upper
            spread = (1 + outside / inside / (inside + outside + 1)) * (1 + 1 / events) * (
                1 + self.record_error**2
            ) - 1
            centre = inside / (inside + outside) * events / self.rate.span_myr
            product = centre * spread * gammaincinv(1 / spread, level)
            limits[known] = (np.maximum if upper else np.minimum)(limits[known], product)
        return limits


def _vents_and_shares(model: Model) -> tuple[Catalog, Array]:
    parts = (
        [(model.shares[name], part) for name, part in model.parts.items()]
        if isinstance(model, Mixture)
        else [(1.0, model)]
    )
    points = np.vstack([part.catalog.points for _, part in parts])
    weights = [
        (share, part.catalog.weights_or_ones / part.catalog.weights_or_ones.max()) for share, part in parts
    ]
    shares = np.concatenate([share * own / own.sum() for share, own in weights])
    return Catalog(points[shares > 0], model.catalog.plane), shares[shares > 0]


def _record_error(catalog: Catalog, rate: Rate, age_sd: Array | None) -> float:
    """Only a record that starts at the oldest vent depends on an age.

    Any vent that may be the oldest counts.
    """
    if age_sd is None or catalog.ages is None or not rate.span_myr or rate.events == len(catalog):
        return 0.0
    return float(age_sd[catalog.ages + age_sd >= catalog.ages.max()].max()) / rate.span_myr
