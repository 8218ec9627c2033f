"""The simpler estimators that kriging is held against, each with the station left out."""

from dataclasses import dataclass

import numpy as np

from kdbridge.geostat.kriging import Kriging
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Finder, Search, tiles
from kdbridge.progress import progress
from kdbridge.units import Array

_INTERPOLATED_FROM = Search(neighbors=16)


@dataclass(frozen=True, eq=False)
class Regression:
    """Estimates at the stations in the measured unit, NaN where a station has no covariate."""

    in_sample: Array
    left_out: Array
    as_mapped: Array


def inverse_distance(samples: Samples, search: Search, powers: list[float]) -> dict[str, Array]:
    """By name. A power of 0 is the plain average."""
    points, values = samples.points, samples.measured
    finder, estimates = Finder(points, search), np.full((len(powers), len(points)), np.nan)
    with progress("Averaging neighbours", len(points)) as advance:
        for rows, (candidates,) in tiles(points, [finder], 100_000):
            used, mask = finder.neighbours(points[rows], candidates, rows)
            place, neighbour = np.nonzero(mask)
            if len(place):
                own, others = rows[place], used[neighbour]
                distances = np.hypot(*(points.take(own, axis=0) - points.take(others, axis=0)).T)
                starts = np.flatnonzero(np.diff(place, prepend=-1))
                nearest = np.repeat(np.minimum.reduceat(distances, starts), np.diff(starts, append=len(own)))
                for power, found in zip(powers, estimates):
                    weights = (nearest / distances) ** power
                    totals = np.add.reduceat([weights * values[others], weights], starts, axis=1)
                    found[own[starts]] = totals[0] / totals[1]
            advance(len(rows))
    return {
        f"inverse distance^{power:g}" if power else "average": own for power, own in zip(powers, estimates)
    }


def as_a_node_has_it(covariate: Samples, points: Array) -> Array:
    """The raster's value; without a raster, one interpolated from the samples at other places."""
    if covariate.raster is not None:
        return covariate.raster.at(points, covariate.plane)
    linear = Kriging(covariate, "linear(1)", search=_INTERPOLATED_FROM)
    return linear._solver.solve(points, covariate._positions(points)).estimate


def regressions(samples: Samples, measured_at: Array, mapped_at: Array) -> dict[str, Regression]:
    """On the covariates, a column each, as they were measured at the stations and as a map would have them.

    Leaving out station i moves the coefficients by -(XᵀX)⁻¹xᵢ times its residual over 1 less its leverage.
    """
    known = np.isfinite(measured_at).all(axis=1)
    if len(np.unique(measured_at[known], axis=0)) < measured_at.shape[1] + 2:
        return {}
    centre, spread = measured_at[known].mean(axis=0), measured_at[known].std(axis=0)
    own, mapped = (
        np.column_stack([np.ones(known.sum()), (values[known] - centre) / spread])
        for values in (measured_at, mapped_at)
    )
    influence = np.linalg.pinv(own).T
    freedom = 1 - (own * influence).sum(axis=1)
    freedom[freedom < 1e-9] = np.nan  # a station that alone fixes a slope cannot be left out
    measured, found = samples.measured[known], {}
    for name in ("linear", "log-linear") if measured.min() > 0 else ("linear",):
        values = measured if name == "linear" else np.log(measured)
        coefficients = values @ influence
        without = coefficients - influence * ((values - own @ coefficients) / freedom)[:, None]
        fitted = np.array([own @ coefficients, (own * without).sum(axis=1), (mapped * without).sum(axis=1)])
        estimates = np.full((3, len(samples)), np.nan)
        estimates[:, known] = fitted if name == "linear" else np.exp(np.minimum(fitted, 300))
        found[f"{name} regression"] = Regression(*estimates)
    return found
