"""Warnings about estimates: where there are none, and where they should not be trusted."""

import numpy as np

from kdbridge.errors import counted, warn
from kdbridge.geostat.drift import Drift
from kdbridge.geostat.estimates import Estimates
from kdbridge.geostat.samples import Samples
from kdbridge.units import Array

_WILD_VARIANCE = 4.0  # times the stations' own


def warn_of_gaps(found: Estimates, noun: str, secondary: Samples | None, drift: Drift | None) -> None:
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
            "fix the drift, so there is no estimate there. Use a longer <<radius>> or more <<neighbors>>."
        )
    if counts["fell_back"]:
        warn(f"No secondary sample is in range of {counted(counts['fell_back'], noun)}, kriged without one.")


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
        f"The estimate is negative at {count:,} of {counted(total, noun)} ({100 * count / total:.3g}%), down "
        f"to {np.nanmin(found.estimate):.3g}, though no station's {samples.name} is. If it cannot be "
        f"negative, {way_out}."
    )


def warn_of_extrapolation(found: Estimates, places: Array, noun: str, samples: Samples, drift: Drift) -> None:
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
            "stations' values, so the drift is poorly fixed there. A longer <<radius>> or more <<neighbors>> "
            "may help."
        )
