"""The size of an event: a dike about its centre, and a buffer."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog, plausible
from kdbridge.errors import InputError
from kdbridge.units import Array, Length, length_km, numbers, positive

_AZIMUTHS, _LENGTHS = 64, 128  # nodes of the mean over dikes: directions, or lengths where those are fixed
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Event:
    """How far an event reaches from its centre. It hits a site if its dike comes within `buffer` of it.

    Parameters
    ----------
    length : float, str or pair, optional
        Of a straight dike, centred on the event: km, or text such as "6km". A pair, or "2km:12km", is a range
        over which the length is uniform.
    azimuth : float, optional
        Of the dike, in degrees clockwise from true north at the field's centre. By default any direction.
    azimuth_sd : float, optional
        The standard deviation of that, in degrees.
    buffer : float or str, optional
        Km, or text such as "500m".
    _north_deg : float
        For internal use: the direction of true north on the plane.

    Examples
    --------
    >>> Event("2km:12km", azimuth=30).lengths_km
    (2.0, 12.0)
    """

    _public = ("lengths_km", "buffer_km")

    length: Length | tuple[Length, Length] | None = None
    azimuth: float | None = field(default=None, kw_only=True)
    azimuth_sd: float | None = field(default=None, kw_only=True)
    buffer: Length | None = field(default=None, kw_only=True)
    _north_deg: float = field(default=0.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if self.length is None and self.azimuth is not None:
            raise InputError("<<event_azimuth>> is a dike's direction. Give its <<event_length>> too.")
        if self.azimuth is None and self.azimuth_sd is not None:
            raise InputError(
                "<<event_azimuth_sd>> is the spread about a direction. Give <<event_azimuth>> too."
            )
        if self.azimuth is not None and abs(numbers([self.azimuth], "<<event_azimuth>>", "DEGREES")[0]) > 360:
            raise InputError(f"<<event_azimuth>> is {self.azimuth:g}. Give degrees from -360 to 360.")
        positive(self.azimuth_sd or 0, "<<event_azimuth_sd>>", allow_zero=True)
        shortest, longest = self.lengths_km
        if shortest > longest:
            raise InputError(
                f"<<event_length>> runs down from {shortest:g} km. Give the shorter length first."
            )
        _ = self.buffer_km

    @property
    def _lengths(self) -> list[Any]:
        given = self.length or 0
        ends = (
            given.replace(",", ":").split(":")
            if isinstance(given, str)
            else np.ravel(np.array(given, object))
        )
        if len(ends) not in (1, 2):
            raise InputError(f"<<event_length>> {given!r} is not a length or a range, as in 6km or 2km:12km.")
        return [ends[0], ends[-1]]

    @property
    def lengths_km(self) -> tuple[float, float]:
        """The shortest dike and the longest."""
        shortest, longest = (length_km(own, "<<event_length>>", allow_zero=True) for own in self._lengths)
        return shortest, longest

    @property
    def buffer_km(self) -> float:
        """The buffer, or 0."""
        return length_km(self.buffer or 0, "<<buffer>>", allow_zero=True)

    @property
    def reach_km(self) -> float:
        return self.lengths_km[1] / 2 + self.buffer_km

    def on(self, catalog: Catalog) -> "Event":
        """Place it on a catalogue's plane, and doubt a length that looks like metres."""
        catalog.plane.require_flat("An event with a size")
        for given, name in ((self._lengths[1], "<<event_length>>"), (self.buffer or 0, "<<buffer>>")):
            plausible.length(given, name, catalog, widths=2, allow_zero=True)
        return replace(self, _north_deg=catalog.plane.north_deg(catalog.points.mean(axis=0)))

    def dikes(self) -> tuple[Array, Array]:
        """Dikes that stand for all, each as the vector from its centre to one end, and their weights.

        Each direction has four lengths of its own, whose mean is exact, so that together they fill the range.
        """
        shortest, longest = self.lengths_km
        azimuths, weights = self._azimuth_nodes()
        fractions = np.full((len(azimuths), 1), 0.5)
        if longest > shortest and len(azimuths) == 1:
            fractions = (np.arange(_LENGTHS)[None] + 0.5) / _LENGTHS
        elif longest > shortest:
            shift = ((np.arange(len(azimuths)) * _GOLDEN + 0.5) % 1)[:, None] / 4
            fractions = np.hstack([shift, 0.5 - shift, 0.5 + shift, 1 - shift])
        lengths, each = (shortest + (longest - shortest) * fractions).ravel(), fractions.shape[1]
        return self.halves(lengths, azimuths.repeat(each)), weights.repeat(each) / each

    def _azimuth_nodes(self) -> tuple[Array, Array]:
        if self.azimuth is not None and not self.azimuth_sd:
            return np.array([float(self.azimuth)]), np.ones(1)
        spread = math.inf if self.azimuth_sd is None else float(self.azimuth_sd)
        offsets = ((np.arange(_AZIMUTHS) + 0.5) / _AZIMUTHS - 0.5) * min(180, 9 * spread)
        weights = np.ones(_AZIMUTHS)
        if spread < 180:  # a dike is the same after half a turn, so the normal distribution wraps round
            weights = np.exp(-(((offsets + 180 * np.arange(-5, 6)[:, None]) / spread) ** 2) / 2).sum(axis=0)
        return (self.azimuth or 0) + offsets, weights / weights.sum()

    def drawn(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw the lengths of dikes in km, and their azimuths from true north, from -90 to 90."""
        lengths = rng.uniform(*self.lengths_km, count)
        if self.azimuth is None:
            return lengths, rng.uniform(-90, 90, count)
        return lengths, 90 - (90 - rng.normal(self.azimuth, self.azimuth_sd or 0, count)) % 180

    def halves(self, lengths: Array, azimuths: Array) -> Array:
        """The vectors on the plane from the centres of dikes to their ends."""
        angles = np.radians(azimuths + self._north_deg)
        return np.column_stack([np.sin(angles), np.cos(angles)]) * lengths[:, None] / 2

    def to_dict(self) -> dict[str, Any]:
        return {
            "length_km": list(self.lengths_km),
            "azimuth_deg": self.azimuth,
            "azimuth_sd_deg": self.azimuth_sd,
            "buffer_km": self.buffer_km,
        }

    @classmethod
    def from_dict(cls, record: Any) -> "Event":
        azimuth, spread = record["azimuth_deg"], record["azimuth_sd_deg"]
        return cls(tuple(record["length_km"]), azimuth=azimuth, azimuth_sd=spread, buffer=record["buffer_km"])

    def __str__(self) -> str:
        """Completes "Each event is"."""
        shortest, longest = self.lengths_km
        buffer = f"a buffer of {self.buffer_km:g} km"
        if not longest:
            return f"a point with {buffer}"
        length = f"{longest:g} km" if shortest == longest else f"{shortest:g} to {longest:g} km, uniformly"
        spread = f" ± {self.azimuth_sd:g}°" if self.azimuth_sd else ""
        direction = (
            "in any direction" if self.azimuth is None else f"at {self.azimuth:g}°{spread} from true north"
        )
        return f"the centre of a dike of {length}, {direction}" + (
            f", with {buffer}" if self.buffer_km else ""
        )
