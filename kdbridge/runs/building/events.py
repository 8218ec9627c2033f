"""From the settings that give events a size to an Event."""

from kdbridge.hazard import Event
from kdbridge.settings.event_size import EventSize


def event_of(settings: EventSize) -> Event | None:
    """None if events are points."""
    length = None if settings.event_length is None else str(settings.event_length)
    event = Event(
        length, azimuth=settings.event_azimuth, azimuth_sd=settings.event_azimuth_sd, buffer=settings.buffer
    )
    return event if event.reach_km else None
