"""The settings of a hazard assessment."""

from collections.abc import Sequence
from dataclasses import dataclass

from kdbridge.catalog.ages import Age
from kdbridge.catalog.formats.sources import Source
from kdbridge.files import PathLike
from kdbridge.hazard.rates import RATE_MODELS
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import Settings, setting
from kdbridge.settings.event_size import EventSize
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
        "Area of the square around each site, or circle on the sphere: km², or with a unit, as in 800ha. A "
        "table of sites may give its own areas.",
    )
    polygons: Source | None = setting(
        None, kinds.FILE, "A file of polygons or lines, each of which is a site."
    )
    reach: PathLike | Sequence[PathLike] = setting(
        (),
        kinds.repeatable(kinds.PATH),
        "A site given as a raster of the chance, from 0 to 1, that a vent at each place reaches it.",
    )


@dataclass(frozen=True, kw_only=True)
class Time(Settings):
    """Time."""

    years: float = setting(10_000.0, kinds.NUMBER, "The period of the forecast, in years.")
    rate: float | None = setting(
        None,
        kinds.RATE,
        "Events per Myr in the whole field, or with a unit, as in 2.5e-4/yr. By default estimated from the "
        "ages.",
    )
    rate_model: str | None = setting(
        None,
        kinds.choice(RATE_MODELS),
        "How the rate is estimated from the ages: steady (the default), or today's value of one that follows "
        "a power law or may have changed in any way.",
    )
    time_span: Age | None = setting(
        None,
        kinds.AGE,
        "Length of the record over which the rate is estimated. It needs no ages. By default the oldest age.",
    )
    group_rate: ByGroup = setting(
        (), kinds.amounts_by_name("NAME=RATE"), "With <<group>>, a group's rate in events per Myr."
    )
    confidence: float = setting(0.9, kinds.NUMBER, "Confidence level of all intervals; 0.9 means 90%.")


@dataclass(frozen=True, kw_only=True)
class Replicates(Seed):
    """Uncertainty."""

    sweep: str | Sequence[Length] | None = setting(
        None,
        kinds.several("FIRST:LAST:STEP|LIST"),
        "Repeat for several neighbour counts, radii or kernel widths.",
    )
    bootstrap: int | None = setting(
        None, kinds.whole(), "Run this many bootstrap replicates, to show how stable the map is."
    )
    age_sd: str | None = setting(
        None,
        kinds.COLUMN,
        "Column of the ages' standard deviations, which the rate and its interval allow for.",
    )
    location_sd: Length | None = setting(
        None,
        kinds.text("LENGTH|COLUMN"),
        "Standard deviation of the vents' locations, as a length or a column. It widens the intervals.",
    )
    workers: int | None = setting(
        None, kinds.whole(), "Number of local processes for the bootstrap. By default one for each core."
    )
    scheduler: str | None = setting(
        None, kinds.text("ADDRESS"), "Address of a Dask scheduler, to run the bootstrap on a cluster."
    )


@dataclass(frozen=True, kw_only=True)
class HazardSettings(EventsAnywhere, Areas, EventSize, Time, Modelling, Extent, Replicates, PerCell, Rasters):
    pass
