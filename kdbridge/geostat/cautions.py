"""Warnings about estimates: where there are none, and where they should not be trusted."""

from dataclasses import dataclass

import numpy as np
import shapely

from kdbridge.errors import counted, warn
from kdbridge.geostat.drift import Drift
from kdbridge.geostat.empirical import evenly_chosen
from kdbridge.geostat.estimates import Estimates
from kdbridge.geostat.models import Variogram
from kdbridge.geostat.samples import Samples
from kdbridge.geostat.search import Search
from kdbridge.units import Array, percent

_WILD_VARIANCE = 4.0  # times the stations' own
_ISOLATED_STATIONS, _FLAT_GROUND = 0.15, 0.6  # shares out of range, beyond both of which a map is flat


@dataclass(frozen=True)
class Misses:
    """Root mean square errors at so many left-out stations: kriging's, and that of the others' mean."""

    count: int
    kriged: float
    of_the_mean: float

    @property
    def beats_the_mean(self) -> bool:
        """By more than a fit to noise gains, which in simulations is seldom over this share."""
        return self.kriged**2 < (1 - max(0.6 / self.count**0.5, 0.05)) * self.of_the_mean**2


def warn_of_pure_nugget(model: Variogram, samples: Samples) -> None:
    if model._is_pure_nugget:
        warn(
            f"The variogram of {samples.label} is a pure nugget, with no spatial structure. So each estimate "
            f"is the plain mean of the stations in range, and the map is flat. {_ways_to_structure(samples)}"
        )


def warn_of_short_range(model: Variogram, samples: Samples) -> None:
    """A few tight clusters can pass a leave-one-out check, while the map is flat between the stations.

    The model's azimuths are on the plane.
    """
    if model._has("linear"):
        return
    points, sill = samples.points, sum(structure.sill for structure in model.structures)

    def share_out_of_range(places: Array, rank: int) -> float:
        nearest = points[samples._tree.query(places, [rank])[1][:, 0]]
        return float(np.mean(model(*(nearest - places).T) >= 0.95 * sill)) if len(places) else 0.0

    stations = points[evenly_chosen(len(points), 1_000)]
    if share_out_of_range(stations, 2) < _ISOLATED_STATIONS:
        return
    lattice = np.mgrid[0:1:41j, 0:1:41j].reshape(2, -1).T * np.ptp(stations, axis=0) + stations.min(axis=0)
    among = lattice[shapely.intersects_xy(shapely.multipoints(stations).convex_hull, *lattice.T)]
    if (share := share_out_of_range(among, 1)) > _FLAT_GROUND:
        warn(
            f"The variogram of {samples.label} levels off within so short a distance that {percent(share)} "
            "of the ground among the stations is beyond the range of them all. The map is flat there, at "
            f"their mean. {_ways_to_structure(samples)}"
        )


def warn_of_no_gain(misses: Misses, samples: Samples, model: Variogram) -> None:
    nugget = "" if model._has("nugget") else "The model may need a nugget. "
    warn(
        f"This model does little or no better than the mean: it misses {samples.label} at left-out stations "
        f"by {misses.kriged:.3g} (root mean square), and the mean of the others by {misses.of_the_mean:.3g}. "
        f"So do not trust the map's pattern, or its flatness. {nugget}{_ways_to_structure(samples)}"
    )


def _ways_to_structure(samples: Samples) -> str:
    values, first = samples.values, "Try"
    if samples.transform != "log" and np.mean((values - values.mean()) ** 3) > values.std() ** 3:
        shift = "" if values.min() > 0 else ", after adding a constant that makes every value positive"
        first = f"A few high values may hide the structure, so try <<transform=log>>{shift}. Or try"
    return (
        f"{first} a shorter <<lag>> and <<cutoff>> in a fit. Kriging's <<cross_validate>> shows whether "
        "inverse distance does better; if nothing does, the stations are too far apart to map this variable."
    )


def warn_of_overshoot(found: Estimates, noun: str, samples: Samples, model: Variogram, helped: bool) -> None:
    """Of estimates beyond the stations' values by half their span. `helped` is by a second variable."""
    values, measured = found.value, samples.measured
    excess = np.fmax(_excess(values, measured), _excess(found.estimate, samples.values))
    if not (count := int((excess > 0).sum())):
        return
    ways = []
    if not model._has("nugget"):
        ways.append("add a nugget, without which close stations that differ make the map swing")
    if model._has("gaussian"):
        ways.append("use a spherical or exponential model, which overshoots less than a Gaussian one")
    if helped:
        ways.append("check that the second variable can be extrapolated so far")
    if samples.transform == "log":
        ways.append("check that the sill is that of the logarithm, since the variance raises the estimate")
    ways.append("see with <<cross_validate>> whether inverse distance, which never overshoots, does as well")
    warn(
        f"At {counted(count, noun)} the estimate is far outside the {measured.min():.4g} to "
        f"{measured.max():.4g} that {samples.name} has at the stations, and reaches "
        f"{values[np.nanargmax(excess)]:.4g}. Unless that is expected, {'; or '.join(ways)}."
    )


def _excess(estimates: Array, values: Array) -> Array:
    """Above 0 where an estimate is beyond the values by over half their span, and by more than rounding."""
    span = max(float(np.ptp(values)), 1e-6 * float(np.abs(values).max()), 1e-12)
    return np.abs(estimates - (values.min() + values.max()) / 2) / span - 1


def warn_of_gaps(
    found: Estimates, noun: str, secondary: Samples | None, drift: Drift | None, search: Search
) -> None:
    counts = found.counts()
    out_of_range = counts["no_data"] - counts["drift_unknown"] - (counts["off_raster"] if drift else 0)
    if out_of_range:
        warn(
            f"No station is in range of {counted(out_of_range, noun)}, "
            "left without an estimate. See <<radius>>."
        )
    if counts["off_raster"] and drift:
        warn(
            f"{' or '.join(drift.names)} has no value at {counted(counts['off_raster'], noun)}, left without "
            "an estimate."
        )
    elif counts["off_raster"] and secondary and secondary.raster:
        warn(
            f"{secondary.raster.name} has no value at {counted(counts['off_raster'], noun)}, where the "
            "estimate gains less from it and the variance is greater."
        )
    if counts["drift_unknown"]:
        warn(
            f"The stations in range of {counted(counts['drift_unknown'], noun)} are too few or too alike to "
            f"fix the drift, so there is no estimate there.{_wider(search)}"
        )
    if counts["fell_back"]:
        warn(f"No secondary sample is in range of {counted(counts['fell_back'], noun)}, kriged without one.")


def _wider(search: Search) -> str:
    """The advice to ease those limits that the search has."""
    ways = ["a longer <<radius>>"] * bool(search.radius) + ["more <<neighbors>>"] * bool(search.neighbors)
    return f" Use {' or '.join(ways)}." if ways else ""


def below_zero(found: Estimates, samples: Samples) -> Array:
    """Which estimates are negative, by more than rounding, though no station's value is."""
    if samples.transform == "log" or samples.values.min() < 0:
        return np.full(len(found.estimate), False)
    return found.estimate < -1e-9 * samples.values.max()


def warn_of_negatives(found: Estimates, noun: str, samples: Samples) -> None:
    if not (count := int(below_zero(found, samples).sum())):
        return
    total = int(np.isfinite(found.estimate).sum())
    way_out = (
        "use <<transform=log>>"
        if samples.values.min() > 0
        else "try an exponential model with a nugget and fewer <<neighbors>>, or set them to 0 afterwards, "
        "which raises the mean"
    )
    warn(
        f"The estimate is negative at {count:,} of {counted(total, noun)} ({percent(count / total, 1)}), "
        f"down to {np.nanmin(found.estimate):.3g}, though no station's {samples.name} is. If it cannot be "
        f"negative, {way_out}."
    )


def warn_of_extrapolation(
    found: Estimates, places: Array, noun: str, samples: Samples, drift: Drift, search: Search
) -> None:
    estimated = np.isfinite(found.estimate)
    at_stations, at_places = drift.at(samples.points), drift.at(places[estimated])
    for name, known, wanted in zip(drift.names, at_stations.T, at_places.T):
        # Some peak always stands above the highest gauge, so only what is well beyond is named.
        margin = np.ptp(known) / 2
        if count := int(((wanted < known.min() - margin) | (wanted > known.max() + margin)).sum()):
            warn(
                f"At {counted(count, noun)}, {name} is far outside the {known.min():.4g} to "
                f"{known.max():.4g} that it has at the stations. The drift is extrapolated there."
            )
    spread = samples.values.var()
    if spread and (count := int((found.variance > _WILD_VARIANCE * spread).sum())):
        warn(
            f"At {counted(count, noun)} the kriging variance is over {_WILD_VARIANCE:g} times that of the "
            f"stations' values, so the drift is poorly fixed there.{_wider(search)}"
        )
