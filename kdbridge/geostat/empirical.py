"""Sample variograms: half the mean squared difference, or product of differences, by distance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge import extras
from kdbridge.catalog import plausible
from kdbridge.display import Shown
from kdbridge.errors import InputError, warn
from kdbridge.geostat.samples import Samples
from kdbridge.progress import progress
from kdbridge.units import Array, Length, positive

if TYPE_CHECKING:
    import pandas

MOST_SAMPLES = 10_000
ENOUGH_PAIRS = 30  # for a lag to be trusted
_FEWEST_POOLED = 7  # lags; a small survey makes do with fewer pairs in each, to keep about so many
_LAGS = 15
_PAIRS = 30_000  # per block, which then stays in the processor's cache


@dataclass(frozen=True, eq=False, repr=False)
class SampleVariogram(Shown):
    """For each lag that has pairs: their mean distance, γ and count.

    `azimuth_deg` is None for all directions, and `lag_km` is the width of a lag.
    """

    name: str
    distance_km: Array
    gamma: Array
    pairs: Array
    azimuth_deg: float | None = None
    lag_km: float | None = None

    def rows(self) -> list[dict[str, Any]]:
        lags = zip(self.distance_km.tolist(), self.gamma.tolist(), self.pairs.tolist())
        return [
            {
                "variogram": self.name,
                "azimuth_deg": self.azimuth_deg,
                "distance_km": d,
                "gamma": g,
                "pairs": n,
            }
            for d, g, n in lags
        ]

    def _facts(self) -> dict[str, object]:
        return {"variable": self.name, "lags": len(self.pairs), "azimuth, °": self.azimuth_deg}

    def _rows(self) -> extras.Rows:
        return self.rows()

    def to_dataframe(self) -> "pandas.DataFrame":
        """The lags.

        Returns
        -------
        pandas.DataFrame
            With the columns of the command's CSV file.
        """
        return extras.dataframe(self._rows())


def pooled(curve: SampleVariogram) -> SampleVariogram:
    """Join each lag to the next until it has enough pairs. A remainder joins the last."""
    enough = min(ENOUGH_PAIRS, curve.pairs.sum() / _FEWEST_POOLED)
    groups, group, held = [], 0, 0
    for count in curve.pairs.tolist():
        groups.append(group)
        held += count
        if held >= enough:
            group, held = group + 1, 0
    owner = np.minimum(groups, group - 1).astype(int)
    pairs, distances, gammas = (
        np.bincount(owner, curve.pairs * term) for term in (1, curve.distance_km, curve.gamma)
    )
    return replace(curve, distance_km=distances / pairs, gamma=gammas / pairs, pairs=pairs.astype(int))


def default_cutoff(samples: Samples) -> float:
    """A third of the diagonal of the stations' rectangle."""
    return math.hypot(*np.ptp(samples.plane.upright(samples.points), axis=0)) / 3


def evenly_chosen(count: int, most: int) -> Array:
    """Positions of at most so many. Golden-ratio steps spread them evenly, with no stripes in a raster."""
    return np.argsort(np.arange(count) * (math.sqrt(5) - 1) / 2 % 1)[:most]


def sample_variogram(
    samples: Samples,
    other: Samples | None = None,
    *,
    lag: Length | None = None,
    cutoff: Length | None = None,
    azimuth: float | None = None,
    tolerance: float = 22.5,
) -> SampleVariogram:
    """Half the mean squared difference, or product of differences, between stations, by distance.

    Parameters
    ----------
    samples : Samples
        The stations.
    other : Samples, optional
        For a cross variogram, from the stations that have both variables.
    lag : float or str, optional
        The width of a lag: km, or text with a unit. By default a 15th of the cutoff.
    cutoff : float or str, optional
        The longest lag. By default a third of the stations' diagonal.
    azimuth : float, optional
        Count only the pairs along this direction, in degrees from true north.
    tolerance : float
        Degrees to either side of it.

    Returns
    -------
    SampleVariogram
        For each lag that has pairs: their mean distance in km, γ and count.

    Examples
    --------
    >>> line = Samples.from_catalog([[0, 0], [1, 0], [2, 0]], [0, 2, 4])
    >>> sample_variogram(line, lag=1, cutoff=2).gamma.tolist()
    [2.0, 8.0]
    """
    points, first, second = (
        samples.points,
        samples.values,
        samples.values if other is None else other.at(samples.points),
    )
    used = np.flatnonzero(np.isfinite(second))
    if len(used) < 3:
        lacking = (
            ""
            if other is None
            else " with both variables. Give the three models, or measure both at the stations"
        )
        raise InputError(f"A variogram needs at least 3 stations{lacking}.")
    if len(used) > MOST_SAMPLES:
        warn(
            f"The variogram of {samples.name} is from {MOST_SAMPLES:,} of its {len(used):,} samples, "
            "evenly taken."
        )
        used = used[evenly_chosen(len(used), MOST_SAMPLES)]
    used = used[np.argsort(points[used, np.ptp(points[used], axis=0).argmax()])]
    points, first, second = points[used], first[used], second[used]
    reach = (
        default_cutoff(samples)
        if cutoff is None
        else plausible.length(cutoff, "<<cutoff>>", samples._field, widths=3)
    )
    width = reach / _LAGS if lag is None else plausible.length(lag, "<<lag>>", samples._field)
    if (count := math.ceil(reach / width * (1 - 1e-9))) > 10_000:
        raise InputError(
            f"A lag of {width:g} km makes {count:,} lags out to {reach:g} km. Use a longer <<lag>>."
        )
    sums = np.zeros((3, count + 1))
    for rows, columns, east, north in _pair_blocks(points, reach):
        squared = east * east + north * north
        counts = (squared <= reach**2) & (squared > 0)
        counts[:, : len(counts)] &= ~np.tri(len(counts), dtype=bool)
        if azimuth is not None:
            angle = math.radians(azimuth + samples._north_deg)
            sine = math.sin(math.radians(min(positive(tolerance, "<<angle_tolerance>>"), 90)))
            # With a hair to spare, so that rounding does not decide for pairs on the sector's edge.
            counts &= (east * math.cos(angle) - north * math.sin(angle)) ** 2 <= (sine + 1e-12) ** 2 * squared
        kept = np.flatnonzero(counts)
        distance, products = np.sqrt(squared.take(kept)), (first[rows, None] - first[columns]).take(kept)
        products *= products if other is None else (second[rows, None] - second[columns]).take(kept)
        lags = np.ceil(distance / width - 1e-9).astype(int).clip(1, count)
        sums += [np.bincount(lags, term, count + 1) for term in (None, distance, products)]
    pairs, distances, doubled = sums[:, sums[0] > 0]
    name = samples.label if other is None else f"{samples.label} × {other.label}"
    return SampleVariogram(name, distances / pairs, doubled / pairs / 2, pairs.astype(int), azimuth, width)


def _pair_blocks(points: Array, reach: float) -> Iterator[tuple[slice, slice, Array, Array]]:
    """Offsets from rows to the columns from the first row on, for points in order along their longer side."""
    x, y = np.ascontiguousarray(points.T)
    along = (x, y)[np.ptp(points, axis=0).argmax()]
    ends, start = np.searchsorted(along, along + reach * (1 + 1e-6), side="right"), 0
    with progress("Pairing stations", len(points)) as advance:
        while start < len(points):
            stop = min(len(points), start + min(64, 1 + _PAIRS // int(ends[start] - start)))
            rows, columns = slice(start, stop), slice(start, ends[stop - 1])
            yield rows, columns, x[rows, None] - x[columns], y[rows, None] - y[columns]
            advance(stop - start)
            start = stop
