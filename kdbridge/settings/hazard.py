"""The settings of a hazard assessment."""

from collections.abc import Sequence
from dataclasses import dataclass

from kdbridge.catalog.ages import Age
from kdbridge.catalog.formats.sources import Source
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import Settings, setting
from kdbridge.settings.model import ByGroup, Modelling
from kdbridge.settings.output import Rasters
from kdbridge.settings.places import Extent, PerCell, Seed, Sites
from kdbridge.units import Area, Length


@dataclass(frozen=True, kw_only=True)
class Areas(Sites):
    """Sites."""

    site_area: Area = setting(
        1.0,
        kinds.AREA,
        "Of each place's square, or circle on the sphere: km², or as in 800ha. A table may give its own.",
    )
    polygons: Source | None = setting(None, kinds.FILE, "Sites as polygons.")


@dataclass(frozen=True, kw_only=True)
class Time(Settings):
    """Time."""

    years: float = setting(10_000.0, kinds.NUMBER, "The period of the forecast, in years.")
    rate: float | None = setting(
        None, kinds.NUMBER, "Events per Myr in the whole field. By default from the ages."
    )
    time_span: Age | None = setting(
        None, kinds.AGE, "The record's length, for a rate from ages. By default the oldest age."
    )
    group_rate: ByGroup = setting(
        (), kinds.amounts_by_name("NAME=RATE"), "With <<group>>: each one's events per Myr."
    )
    confidence: float = setting(0.9, kinds.NUMBER, "Of every interval.")


@dataclass(frozen=True, kw_only=True)
class Replicates(Seed):
    """Uncertainty."""

    sweep: str | Sequence[Length] | None = setting(
        None,
        kinds.several("FIRST:LAST:STEP|LIST"),
        "Repeat over these values of m, of h, or of a circular deviation.",
    )
    bootstrap: int | None = setting(None, kinds.whole(), "So many replicates, to show how stable the map is.")
    age_sd: str | None = setting(None, kinds.COLUMN, "The errors of the ages, which widen the intervals.")
    location_sd: Length | None = setting(
        None, kinds.text("LENGTH|COLUMN"), "The error of the places, which widens the intervals."
    )
    workers: int | None = setting(None, kinds.whole(), "Local processes. By default one for each core.")
    scheduler: str | None = setting(None, kinds.text("ADDRESS"), "Or the address of a Dask scheduler.")


@dataclass(frozen=True, kw_only=True)
class HazardSettings(EventsAnywhere, Areas, Time, Modelling, Extent, Replicates, PerCell, Rasters):
    pass
