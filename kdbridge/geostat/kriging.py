"""Ordinary kriging and cokriging. Places that share their neighbours share one factorisation."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from kdbridge import extras
from kdbridge.catalog import plausible
from kdbridge.catalog.regions import Region, region_near
from kdbridge.display import Shown
from kdbridge.errors import InputError, counted, warn
from kdbridge.geo.grid import Field, Grid, bounds_of, snapped
from kdbridge.geo.polygons import Polygon, coverage, quadrature
from kdbridge.geostat.models import Coregionalisation, Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Finder, Search
from kdbridge.geostat.systems import NEGATIVE, Systems, Unsolvable
from kdbridge.progress import progress
from kdbridge.units import Array, Length, as_points, round_down

if TYPE_CHECKING:
    import xarray

MOST_IN_A_SYSTEM = 5_000
_PAIRS_IN_A_TILE = 300_000


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Shown):
    """Of the transformed variable; NaN where no station is in range. `value` is in the measured unit.

    `fell_back` marks places that were kriged for want of a secondary sample.
    """

    estimate: Array
    variance: Array
    fell_back: Array
    transform: str

    @property
    def value(self) -> Array:
        """Under a log, exp(estimate + variance / 2), as in Hevesi (1990)."""
        if self.transform != "log":
            return self.estimate
        if np.nanmax(exponent := self.estimate + self.variance / 2, initial=0) > 700:
            raise InputError(
                "The back-transform overflows. The variogram must be that of the natural logarithm."
            )
        return np.exp(exponent)

    def counts(self) -> dict[str, int]:
        return {"no_data": int(np.isnan(self.estimate).sum()), "fell_back": int(self.fell_back.sum())}

    def _facts(self) -> dict[str, object]:
        return {"places": len(self.estimate), "values": self.value[:5].tolist()}


@dataclass(frozen=True, eq=False, repr=False)
class KrigingMap(Shown):
    """`estimate` is in the measured unit, and `variance` is that of the transformed variable."""

    estimate: Field
    variance: Field
    counts: dict[str, int]

    def to_xarray(self) -> "xarray.Dataset":
        """Both grids, as `estimate` and `variance`."""
        return extras.load("xarray").Dataset(
            {"estimate": self.estimate.to_xarray(), "variance": self.variance.to_xarray()}
        )

    def _facts(self) -> dict[str, object]:
        return self.estimate._facts()


@dataclass(frozen=True, eq=False, repr=False)
class Kriging(Shown):
    """Ordinary kriging or cokriging, after Hevesi (1990).

    The estimate is Σ λᵢ zᵢ, with the weights λ that add to 1 and give the least variance.

    Parameters
    ----------
    samples : Samples
        The stations.
    model : Variogram, Coregionalisation or str
        A variogram or its text; with `secondary`, a Coregionalisation.
    search : Search
        Which stations each place uses. By default all.
    secondary : Samples, optional
        A second variable, for cokriging.
    secondary_search : Search
        Which of its samples each place uses.

    Examples
    --------
    >>> stations = Samples.from_catalog([[0, 0], [2, 0]], [10, 20])
    >>> Kriging(stations, "linear(1)").at([[0.5, 0]]).estimate.round(6).tolist()
    [12.5]
    """

    samples: Samples
    model: Variogram | Coregionalisation | str
    search: Search = field(default=Search(), kw_only=True)
    secondary: Samples | None = field(default=None, kw_only=True)
    secondary_search: Search = field(default=Search(), kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.model, str):
            object.__setattr__(self, "model", Variogram.from_text(self.model))
        if not isinstance(self.model, Variogram if self.secondary is None else Coregionalisation):
            raise InputError(
                "Kriging takes a Variogram; with a secondary variable it takes a Coregionalisation."
            )
        lengths = [
            ("The search radius", own._radius_as_given) for own in (self.search, self.secondary_search)
        ]
        lengths += [
            ("The variogram's range", s.range_as_given) for own in self._variograms for s in own.structures
        ]
        for name, given in lengths:
            if given is not None:
                plausible.length(given, name, self.samples._field, widths=10)

    @functools.cached_property
    def _variograms(self) -> list[Variogram]:
        """The primary one and any secondary and cross ones, with their azimuths on the plane."""
        models = [self.variogram] if self.secondary is None else list(vars(self.model).values())
        return [model if model.is_isotropic else model._turned(self.samples._north_deg) for model in models]

    @property
    def variogram(self) -> Variogram:
        """That of the variable that is estimated."""
        assert not isinstance(self.model, str)
        return self.model if isinstance(self.model, Variogram) else self.model.primary

    def at(self, points: ArrayLike) -> Estimates:
        """Estimate at places.

        Parameters
        ----------
        points : array
            (n, 2) places, in km on the plane.

        Returns
        -------
        Estimates
            The `value` in the measured unit, and the `estimate` and `variance` of the transformed variable.
        """
        return self._reported(self.solve(as_points(points, "places")), "place")

    def left_out(self) -> Estimates:
        """Estimate at each station from the others. Its own secondary value stays in.

        Returns
        -------
        Estimates
            One for each station.
        """
        return self._reported(self.solve(self.samples.points, leave_out=True), "station")

    def grid_for(self, region: Polygon | None, spacing: Length | None) -> Grid:
        """The grid that `map` would use.

        Parameters
        ----------
        region : polygon or None
            In km. None is the stations' rectangle with a margin.
        spacing : float or str, optional
            Between nodes: km, or text such as "500m". By default it suits the data.

        Returns
        -------
        Grid
            The nodes, in km.
        """
        points = self.samples.points
        bounds = (
            bounds_of(points, 0.05 * np.ptp(points, axis=0).max() or 1.0) if region is None else region.bounds
        )
        longest = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
        step = (
            round_down(longest / 200)
            if spacing is None
            else plausible.length(spacing, "<<spacing>>", self.samples._field, widths=0.25)
        )
        return Grid.covering(snapped(bounds, step) if region is None else bounds, step)

    def map(self, *, region: Region | None = None, spacing: Length | None = None) -> KrigingMap:
        """Estimate on a grid over the stations, or over a region, outside which it is no-data.

        Parameters
        ----------
        region : limits, path or polygon, optional
            West, east, south, north in the catalogue's coordinates, a file of polygons, or a polygon in km.
        spacing : float or str, optional
            Between nodes: km, or text such as "500m". By default it suits the data.

        Returns
        -------
        KrigingMap
            Its `estimate` and `variance` are grids that `write_raster` takes.
        """
        samples = self.samples
        polygon = None if region is None else region_near(region, samples._field)
        grid = self.grid_for(polygon, spacing)
        inside = np.full(grid.shape, True) if polygon is None else coverage(polygon, grid) > 0
        found = self._reported(self.solve(grid.nodes()[inside.ravel()]), "node")
        if np.isnan(found.estimate).all():
            raise InputError("No node has a station in range. Use a longer <<radius>>, or check <<region>>.")
        estimate, variance = np.full((2, *grid.shape), np.nan)
        estimate[inside], variance[inside] = found.value, found.variance
        notes = {"variogram": str(self.model), "transform": samples.transform, "stations": len(samples)}
        mapped = Field(
            grid=grid, values=estimate, plane=samples.plane, name=samples.name, unit="", provenance=notes
        )
        return KrigingMap(
            mapped, mapped.with_values(variance, f"Kriging variance of {samples.label}", ""), found.counts()
        )

    def mean_over(self, polygon: Polygon) -> dict[str, Any]:
        """The mean estimate over the share of a polygon that has stations in range.

        Parameters
        ----------
        polygon : shapely polygon
            In km on the plane.

        Returns
        -------
        dict
            area_km2, the mean in the measured unit, and share_estimated.
        """
        points, areas = quadrature(polygon, lambda centres: math.sqrt(polygon.area) / 10)
        values = self.solve(points).value
        known = np.isfinite(values)
        mean = float(np.average(values[known], weights=areas[known])) if known.any() else None
        if not known.all():
            warn(
                f"Only {areas[known].sum() / areas.sum():.0%} of a polygon has a station in range; "
                "its mean is of that part."
            )
        return {
            "area_km2": polygon.area,
            "mean": mean,
            "share_estimated": float(areas[known].sum() / areas.sum()),
        }

    def solve(self, places: Array, leave_out: bool = False) -> Estimates:
        """As `at`, without the warnings.

        Parameters
        ----------
        places : array
            (n, 2) places, in km on the plane.
        leave_out : bool
            Whether place i must not use station i.

        Returns
        -------
        Estimates
            One for each place.
        """
        from threadpoolctl import threadpool_limits

        estimate, variance = np.full((2, len(places)), np.nan)
        found = Estimates(estimate, variance, np.full(len(places), False), self.samples.transform)
        finders = [Finder(self.samples.points, self.search)]
        finders += [] if self.secondary is None else [Finder(self.secondary.points, self.secondary_search)]
        last: dict[bytes, Systems] = {}  # without a search, every tile has the same one
        # Threads only slow the many small systems of a local search.
        with (
            progress("Kriging", len(places)) as advance,
            threadpool_limits(None if self.search == Search() else 1),
        ):
            for rows, candidates in _tiles(places, finders):
                used, mask = finders[0].neighbours(places[rows], candidates[0], rows if leave_out else None)
                served = mask.any(axis=1)
                if self.secondary is not None:
                    second, second_mask = finders[1].neighbours(places[rows], candidates[1])
                    used, mask = np.append(used, len(self.samples) + second), np.hstack([mask, second_mask])
                    found.fell_back[rows] = served & ~second_mask.any(axis=1)
                if served.any():
                    order, counts = _grouped(mask[served])
                    chosen = np.flatnonzero(served)[order]
                    self._solve_groups(
                        places, rows[chosen], counts, used, mask[chosen[np.cumsum(counts) - 1]], found, last
                    )
                advance(len(rows))
        return found

    def _solve_groups(
        self,
        places: Array,
        rows: Array,
        counts: Array,
        used: Array,
        masks: Array,
        found: Estimates,
        last: dict[bytes, Systems],
    ) -> None:
        """`rows` are places, so many for each mask in turn.

        `used` numbers the secondary samples after the primary.
        """
        used, masks = used[masks.any(axis=0)], masks[:, masks.any(axis=0)]
        if (largest := int(masks.sum(axis=1).max())) > MOST_IN_A_SYSTEM:
            raise InputError(
                f"A system would have over {MOST_IN_A_SYSTEM:,} samples. Limit them, with <<neighbors=32>> "
                "or, for the second variable, <<secondary_neighbors=16>>."
            )
        # Halved while the systems would take too much memory, or share too few samples to be built together.
        entries = len(masks) * largest**2
        if len(masks) > 1 and (entries > _PAIRS_IN_A_TILE or len(used) ** 2 > 2 * entries + 10_000):
            half, middle = len(masks) // 2, counts[: len(masks) // 2].sum()
            self._solve_groups(places, rows[:middle], counts[:half], used, masks[:half], found, last)
            self._solve_groups(places, rows[middle:], counts[half:], used, masks[half:], found, last)
            return
        primaries = int(np.searchsorted(used, len(self.samples)))
        points, values = self._all_samples[used, :2], self._all_samples[used, 2]
        to_samples = self._variograms[0].between(places[rows], points[:primaries])
        if primaries < len(used):
            to_samples = np.hstack(
                [to_samples, self._variograms[2].between(places[rows], points[primaries:])]
            )
        if (key := used.tobytes() + masks.tobytes()) not in last:
            last.clear()
            try:
                last[key] = Systems(self._gamma(points, primaries), values, primaries, masks)
            except Unsolvable as error:
                raise self._failure(places[rows[counts[: error.args[0]].sum()]], *error.args[1:]) from None
        found.estimate[rows], variance = last[key].solve(to_samples, counts)
        if variance.min() < -1e-8 * to_samples[:, :primaries].max():
            raise self._failure(places[rows[variance.argmin()]], *NEGATIVE)
        found.variance[rows] = np.maximum(variance, 0)

    @functools.cached_property
    def _all_samples(self) -> Array:
        """Rows of x, y and value, the primary first."""
        return np.vstack(
            [np.column_stack([own.points, own.values]) for own in (self.samples, self.secondary) if own]
        )

    def _gamma(self, points: Array, primaries: int) -> Array:
        first, second = points[:primaries], points[primaries:]
        if not len(second):
            return self._variograms[0].between(first, first)
        primary, secondary, between = self._variograms
        cross = between.between(first, second)
        return np.block(
            [
                [primary.between(first, first), cross],
                [cross.T, secondary.between(second, second)],
            ]
        )

    def _failure(self, place: Array, fault: str, advice: str) -> InputError:
        x, y = self.samples.plane.written(place[None])[0]
        return InputError(f"The model {self.model} gives {fault} at {x:.10g}, {y:.10g}. {advice}.")

    def _reported(self, found: Estimates, noun: str) -> Estimates:
        counts = found.counts()
        if counts["no_data"]:
            warn(
                f"No station is in range of {counted(counts['no_data'], noun)}, "
                "left without an estimate. See <<radius>>."
            )
        if counts["fell_back"]:
            warn(
                f"No secondary sample is in range of {counted(counts['fell_back'], noun)}, "
                "kriged without one."
            )
        return found

    def _facts(self) -> dict[str, object]:
        return {
            "variable": self.samples.label,
            "stations": len(self.samples),
            "model": str(self.model),
            "secondary": self.secondary and self.secondary.name,
            "radius, km": self.search.radius,
            "neighbours": self.search.neighbors,
        }


def _tiles(places: Array, finders: list[Finder]) -> Iterator[tuple[Array, list[Array]]]:
    """Compact sets of places, each with few enough candidate samples to be handled at once."""
    pending = [np.arange(len(places))] if len(places) else []
    while pending:
        rows = pending.pop()
        own = np.asfortranarray(places[rows])  # for quick extremes of each coordinate
        if len(rows) <= _PAIRS_IN_A_TILE // 16:
            candidates = [finder.candidates(own) for finder in finders]
            if len(rows) == 1 or len(rows) * sum(map(len, candidates)) <= _PAIRS_IN_A_TILE:
                yield rows, candidates
                continue
        order = rows[np.argpartition(own[:, np.ptp(own, axis=0).argmax()], len(rows) // 2)]
        pending += [order[: len(rows) // 2], order[len(rows) // 2 :]]


def _grouped(mask: Array) -> tuple[Array, Array]:
    """An order that brings equal rows together, and the length of each run."""
    packed = np.packbits(np.ascontiguousarray(mask), axis=1)
    words = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8))).view(np.uint64)
    order = np.lexsort(words.T)
    return order, np.diff([0, *np.flatnonzero(np.diff(words[order], axis=0).any(axis=1)) + 1, len(mask)])
