"""Ordinary kriging, cokriging and kriging with an external drift: at places, on grids and over polygons."""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdbridge.catalog import plausible
from kdbridge.catalog.rasters.raster import Raster
from kdbridge.catalog.regions import Region, region_near
from kdbridge.display import Shown
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.geo.grid import Field, Grid, bounds_of, snapped
from kdbridge.geo.polygons import Polygon, coverage, quadrature
from kdbridge.geostat import cautions
from kdbridge.geostat.drift import Drift
from kdbridge.geostat.empirical import evenly_chosen
from kdbridge.geostat.estimates import BACK_TRANSFORMS, Estimates, KrigingMap
from kdbridge.geostat.models import Coregionalisation, Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Search
from kdbridge.geostat.solver import Solver
from kdbridge.units import Array, Length, as_points, percent, round_down

_MOST_CELLS_ACROSS_A_POLYGON = 80
# The quick leave-one-out check: of how many stations, and beyond how many samples it narrows the search.
_FEWEST_CHECKED, _MOST_CHECKED, _MOST_CHECKED_WHOLE = 10, 1_000, 500


@dataclass(frozen=True, eq=False, repr=False)
class Kriging(Shown):
    """Ordinary kriging or cokriging, after Hevesi (1990), or kriging with an external drift.

    The estimate is Σ λᵢ zᵢ, with the weights λ that add to 1 and give the least variance. With a drift
    e, they also meet Σ λᵢ e(xᵢ) = e(x₀).

    Parameters
    ----------
    samples : Samples
        The stations.
    model : Variogram, Coregionalisation or str
        A variogram or its text; with `drift`, that of the residuals; with `secondary`, a Coregionalisation.
    search : Search
        Which stations each place uses. By default all.
    secondary : Samples, optional
        A second variable, for cokriging.
    secondary_search : Search
        Which of its samples each place uses. A raster is always used at the place and at the stations that
        `search` picks, and this picks the cells around the place: by default the nearest 16.
    drift : Drift, optional
        Rasters that the mean follows. Stations and places without a value in each are left out.
    back_transform : str
        From a logarithm: unbiased, exp(estimate + variance/2 - Lagrange term), or paper, without that term.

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
    drift: Drift | None = field(default=None, kw_only=True)
    back_transform: str = field(default="unbiased", kw_only=True)

    def __post_init__(self) -> None:
        require_choice("<<back_transform>>", self.back_transform, BACK_TRANSFORMS)
        if self.drift is not None:
            if not isinstance(self.drift, Drift):
                raise InputError("drift= takes a Drift. Make one with Drift.from_rasters(paths, stations).")
            if self.secondary is not None:
                raise InputError("Kriging takes a drift or a secondary variable. Give only one.")
            object.__setattr__(self, "samples", self.drift._usable(self.samples))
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

    @functools.cached_property
    def _solver(self) -> Solver:
        return Solver(
            self.samples,
            self._variograms,
            self.search,
            secondary=self.secondary,
            secondary_search=self.secondary_search,
            drift=self.drift,
            model_text=str(self.model),
            back_transform=self.back_transform,
        )

    @functools.cached_property
    def _misses(self) -> cautions.Misses | None:
        """A quick leave-one-out check, as mapped. None if too few stations can be estimated."""
        samples, second, quick = self.samples, self.secondary, self
        in_all = len(samples) + (0 if second is None else len(samples) if second.raster else len(second))
        if in_all > _MOST_CHECKED_WHOLE or (self.search, self.secondary_search) != (Search(), Search()):
            most = 64 if self.drift else 32  # slopes need more stations
            first, other = (
                Search(own.radius, min(own.neighbors or limit, limit))
                for own, limit in ((self.search, most), (self.secondary_search, 16))
            )
            quick = replace(self, search=first, secondary_search=other)
        chosen = np.sort(evenly_chosen(len(samples), _MOST_CHECKED))
        try:
            estimates = quick._solver.solve(samples.points[chosen], chosen, as_mapped=True).estimate
        except InputError:
            return None
        known = np.isfinite(estimates)
        values = samples.values[chosen[known]]
        if len(values) < _FEWEST_CHECKED or not np.ptp(values):
            return None
        from_the_mean = (values - samples.values.mean()) * len(samples) / (len(samples) - 1)
        misses = (math.sqrt(np.mean(errors**2)) for errors in (estimates[known] - values, from_the_mean))
        return cautions.Misses(len(values), *misses)

    def _warn_of_the_model(self) -> None:
        """Beside a raster, a pure nugget is no fault: the map then follows the raster."""
        if self.variogram._is_pure_nugget and not self._rasters:
            cautions.warn_of_pure_nugget(self.variogram, self.samples)
        elif (misses := self._misses) is None:
            return
        elif not misses.beats_the_mean:
            cautions.warn_of_no_gain(misses, self.samples, self.variogram)
        elif not self._rasters:
            cautions.warn_of_short_range(self._variograms[0], self.samples)

    @property
    def _rasters(self) -> tuple[Raster, ...]:
        if self.secondary is not None and self.secondary.raster is not None:
            return (self.secondary.raster,)
        return self.drift.rasters if self.drift else ()

    @property
    def method(self) -> str:
        """Its name: kriging, cokriging or kriging with drift."""
        if self.drift is not None:
            return "kriging with drift"
        return "kriging" if self.secondary is None else "cokriging"

    @property
    def variogram(self) -> Variogram:
        """That of the variable that is estimated; with a drift, that of its residuals."""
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
        return self._reported(as_points(points, "places"), "place")

    def left_out(self, *, as_mapped: bool = False) -> Estimates:
        """Estimate at each station from the others.

        Parameters
        ----------
        as_mapped : bool
            Give the station only what a node of the map would have. Otherwise its own secondary value stays
            in, as in Hevesi (1990).

        Returns
        -------
        Estimates
            One for each station.
        """
        self._solver.check_effort(self.samples.points, leave_out=True)
        found = self._solver.solve(self.samples.points, np.arange(len(self.samples)), as_mapped=as_mapped)
        cautions.warn_of_gaps(found, "station", self.secondary, self.drift, self.search)
        return found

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
        grid, inside = self._nodes(region, spacing)
        found = self._reported(grid.nodes()[inside.ravel()], "node")
        if self.drift and found.off_raster.all():
            raise InputError(f"No node has a value in {' and '.join(self.drift.names)}. Check <<region>>.")
        if np.isnan(found.estimate).all():
            needed = "enough stations" if self.drift else "a station"
            raise InputError(f"No node has {needed} in range. Use a longer <<radius>>, or check <<region>>.")
        estimate, variance = np.full((2, *grid.shape), np.nan)
        estimate[inside], variance[inside] = found.value, found.variance
        notes = {"variogram": str(self.model), "transform": samples.transform, "stations": len(samples)}
        if self.drift:
            notes["drift"] = ", ".join(self.drift.names)
        if samples.transform == "log":
            notes["back_transform"] = self.back_transform
        mapped = Field(
            grid=grid, values=estimate, plane=samples.plane, name=samples.name, unit="", provenance=notes
        )
        counts = found.counts() | {"negative": int(cautions.below_zero(found, samples).sum())}
        return KrigingMap(
            mapped, mapped.with_values(variance, f"Kriging variance of {samples.label}", ""), counts
        )

    def _nodes(self, region: Region | None, spacing: Length | None) -> tuple[Grid, Array]:
        """A map's grid, and which of its nodes are in the region."""
        polygon = None if region is None else region_near(region, self.samples._field)
        grid = self.grid_for(polygon, spacing)
        return grid, np.full(grid.shape, True) if polygon is None else coverage(polygon, grid) > 0

    def _quadrature(self, polygon: Polygon) -> tuple[Array, Array]:
        """The places at which a polygon's mean is taken, and their areas."""
        side = math.sqrt(polygon.area)
        # With a raster the estimate is as rough as its cells.
        pixels = [raster._pixel_km(self.samples.plane) for raster in self._rasters]
        cell = max(min([side / 10, *pixels]), side / _MOST_CELLS_ACROSS_A_POLYGON)
        return quadrature(polygon, lambda centres: cell)

    def mean_over(self, polygon: Polygon) -> dict[str, Any]:
        """The mean estimate over the share of a polygon that has estimates.

        Parameters
        ----------
        polygon : shapely polygon
            In km on the plane.

        Returns
        -------
        dict
            area_km2, the mean in the measured unit, and share_estimated.
        """
        points, areas = self._quadrature(polygon)
        found = self.solve(points)
        self._warn_of_doubts(found, points, "polygon sample")
        values = found.value
        known = np.isfinite(values)
        mean = float(np.average(values[known], weights=areas[known])) if known.any() else None
        if not known.all():
            needed = "stations in range and a value of the drift" if self.drift else "a station in range"
            warn(
                f"Only {percent(areas[known].sum() / areas.sum())} of a polygon has {needed}; "
                "its mean is of that part."
            )
        return {
            "area_km2": polygon.area,
            "mean": mean,
            "share_estimated": float(areas[known].sum() / areas.sum()),
        }

    def solve(self, places: Array, leave_out: bool = False) -> Estimates:
        """As `at`, without the warnings about the estimates.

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
        self._solver.check_effort(places, leave_out=leave_out)
        return self._solver.solve(places, np.arange(len(places)) if leave_out else None)

    def _reported(self, places: Array, noun: str) -> Estimates:
        found = self.solve(places)
        cautions.warn_of_gaps(found, noun, self.secondary, self.drift, self.search)
        self._warn_of_doubts(found, places, noun)
        return found

    def _warn_of_doubts(self, found: Estimates, places: Array, noun: str) -> None:
        if np.isnan(found.estimate).all():
            return
        self._warn_of_the_model()
        helped = self.drift is not None or self.secondary is not None
        cautions.warn_of_overshoot(found, noun, self.samples, self.variogram, helped)
        cautions.warn_of_negatives(found, noun, self.samples)
        if self.drift is not None:
            cautions.warn_of_extrapolation(found, places, noun, self.samples, self.drift, self.search)

    def _facts(self) -> dict[str, object]:
        return {
            "variable": self.samples.label,
            "stations": len(self.samples),
            "model": str(self.model),
            "secondary": self.secondary and self.secondary.name,
            "drift": self.drift and self.drift.names,
            "radius, km": self.search.radius,
            "neighbours": self.search.neighbors,
        }
