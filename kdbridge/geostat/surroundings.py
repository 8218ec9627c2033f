"""What a secondary raster adds to each place's system: its value there, and the nearest cells."""

from dataclasses import dataclass

import numpy as np

from kdbridge.geostat.markov import is_markov
from kdbridge.geostat.models import Variogram
from kdbridge.geostat.samples import SAME_PLACE_KM, Samples
from kdbridge.geostat.search import Search
from kdbridge.geostat.systems import Extras
from kdbridge.units import Array

USUAL_CELLS = 16


@dataclass(frozen=True, eq=False)
class Nearby:
    """Secondary samples, (places, m). The first is at the place itself, and a value is NaN where absent."""

    places: Array
    points: Array
    values: Array

    def take(self, rows: Array) -> "Nearby":
        values = self.values[rows]
        wanted = np.isfinite(values).any(axis=0)
        return Nearby(self.places[rows], self.points[rows][:, wanted], values[:, wanted])

    def extras(self, points: Array, primaries: int, secondary: Variogram, cross: Variogram) -> Extras:
        """For a system on `points`, of which the first `primaries` are primary."""
        flat = self.points.reshape(-1, 2)
        to_samples = np.hstack(
            [cross.between(flat, points[:primaries]), secondary.between(flat, points[primaries:])]
        )
        apart = self.points[:, :, None] - self.points[:, None]
        from_place = self.points - self.places[:, None]
        return Extras(
            to_samples.reshape(*self.values.shape, len(points)),
            secondary(apart[..., 0], apart[..., 1]),
            cross(from_place[..., 0], from_place[..., 1]),
            self.values,
        )


class Surroundings:
    def __init__(self, samples: Samples, search: Search, secondary: Variogram, cross: Variogram) -> None:
        assert samples.raster is not None
        self._samples, self._raster, self._radius = samples, samples.raster, search.radius_km
        self._most = min(search.neighbors or USUAL_CELLS, len(samples))
        # Under a Markov model the value at the place screens the cells, whose weights are then exactly 0.
        self._is_screened = is_markov(secondary, cross)
        self.usual_count = 1 if self._is_screened else 1 + self._most

    def at_stations(self, points: Array) -> Array:
        """A station's own value if it has one, and otherwise the raster's."""
        own = self._samples.at(points)
        return np.where(np.isnan(own), self._raster.at(points, self._samples.plane), own)

    def around(self, places: Array, keep_own: bool, hide_own: bool) -> Nearby:
        """`keep_own` prefers a value measured at the place to the raster's, and `hide_own` never uses one."""
        here = self.at_stations(places) if keep_own else self._raster.at(places, self._samples.plane)
        wanted = np.isnan(here) | (not self._is_screened)
        count = 1 + self._most if wanted.any() else 1
        points, values = np.repeat(places[:, None], count, axis=1), np.full((len(places), count), np.nan)
        values[:, 0] = here
        if wanted.any():
            distances, nearest = self._nearest(places[wanted], hide_own)
            usable = np.isfinite(distances) & (distances <= self._radius * (1 + 1e-12))
            points[wanted, 1:] = self._samples.points[nearest]
            values[wanted, 1:] = np.where(usable, self._samples.values[nearest], np.nan)
        return Nearby(places, points, values)

    def _nearest(self, places: Array, hide_own: bool) -> tuple[Array, Array]:
        """Distances and positions. A hidden sample yields its turn to the next, as if it were not there."""
        distances, nearest = self._samples._tree.query(places, range(1, self._most + 1 + hide_own))
        if hide_own:
            ranks = np.arange(self._most) + (distances[:, :1] < SAME_PLACE_KM)
            distances, nearest = (np.take_along_axis(own, ranks, axis=1) for own in (distances, nearest))
        return distances, np.minimum(nearest, len(self._samples) - 1)
