"""The settings that give events a size."""

from collections.abc import Sequence
from dataclasses import dataclass

from kdbridge.settings import kinds
from kdbridge.settings.declare import Settings, setting
from kdbridge.units import Length


@dataclass(frozen=True, kw_only=True)
class EventSize(Settings):
    """Size of events."""

    event_length: Length | Sequence[Length] | None = setting(
        None,
        kinds.several("LENGTH[:LENGTH]"),
        "Make each event a dike of this length, as in 6km, or of any length in a range, as in 2km:12km.",
    )
    event_azimuth: float | None = setting(
        None, kinds.NUMBER, "Direction of the dikes, in degrees from true north. By default any direction."
    )
    event_azimuth_sd: float | None = setting(
        None, kinds.NUMBER, "Standard deviation of that direction, in degrees."
    )
    buffer: Length | None = setting(
        None, kinds.LENGTH, "Count an event that comes this close to a site as a hit, as in 500m."
    )
