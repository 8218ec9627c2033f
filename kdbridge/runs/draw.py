"""Random vents from a density, for a lava or tephra simulator."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kdbridge import extras
from kdbridge.catalog import Catalog
from kdbridge.catalog.regions import Region
from kdbridge.density.drawing import draw_vents
from kdbridge.errors import InputError, counted
from kdbridge.geo import sphere
from kdbridge.hazard import Event
from kdbridge.output.dikes import Dikes
from kdbridge.record import citation
from kdbridge.record.schema.analyses import DrawSummary
from kdbridge.runs.building.events import event_of
from kdbridge.runs.building.recipes import recipe_of
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Advice, Outcome
from kdbridge.runs.framework.printing import catalog_lines, line, model_lines
from kdbridge.runs.toml_files.mix import add_sources, read_events
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import setting
from kdbridge.settings.event_size import EventSize
from kdbridge.settings.model import Modelling
from kdbridge.settings.places import Seed
from kdbridge.units import Array, percent

_ROWS_AT_ONCE, _MOST_DIKES = 100_000, 1_000_000


@dataclass(frozen=True, kw_only=True)
class DrawSettings(EventsAnywhere, Modelling, EventSize, Seed):
    """Draws."""

    count: int = setting(1000, kinds.whole(), "How many vents to draw.")
    region: Region | None = setting(
        None, kinds.REGION, "Draw vents only within these limits, or within the polygons of a file."
    )


def _methods(summary: DrawSummary) -> citation.Sentences:
    yield from citation.density(summary)
    within = ", within the given region" if summary["run"]["options"].get("region") else ""
    own = summary["drawn"]
    yield f"We drew {own['count']:,} independent vents from that density{within} (seed {own['seed']})."
    if event := summary.get("event"):
        yield f"Each is {Event.from_dict(event)}."


@analysis(
    DrawSettings,
    usual="body crs where weight model sd region count seed",
    example="vents.csv --crs EPSG:26911 --count 10000 --seed 1 --out results",
    methods=_methods,
)
def run_draw(request: Request, settings: DrawSettings) -> Outcome:
    """Draw random vents from the density, for a lava or tephra simulator.

    They come from the model itself, not from the cells of a grid. Its files are vents.csv, with x and y in
    the catalogue's coordinates and with longitude and latitude, and summary.json. With
    <<event_length>>, dikes.gpkg has each one's dike as a line.

    Examples
    --------
    >>> len(run_draw("yucca_vents.csv", crs="EPSG:26911", sd="8km", count=50).objects["vents"])
    50
    """
    catalog = read_events(request.source, settings, settings.region)
    event = _dike_of(settings, catalog)
    recipe = recipe_of(settings, catalog, settings.region).resolved(catalog)
    model, region = recipe.fit(catalog), None if settings.region is None else recipe.region
    vents = draw_vents(model, settings.count, seed=settings.seed, region=region)
    share = 1.0 if region is None else min(1.0, model.mass(region) * model.field_share)
    summary = {
        **catalog.summary(),
        "model": model.to_dict(),
        "bandwidth": model.bandwidth.to_dict() if model.bandwidth else None,
        "drawn": {"count": len(vents), "seed": settings.seed, "region_share": share},
    }
    within = "" if region is None else f", in a region that holds {percent(share, 1)} of the density"
    lines = [
        *catalog_lines(catalog),
        *model_lines(model),
        line("Drawn", f"{counted(len(vents), 'vent')}, seed {settings.seed}{within}"),
    ]
    if not request.may_write:
        lines.append(Advice("Add <<out=FOLDER>> to write them."))
    outcome = Outcome(
        summary,
        lines,
        catalog,
        objects={"model": model, "vents": vents},
        frames={"vents": lambda: _vents_frame(vents)},
        layers={"vents": lambda lonlat: vents.to_geodataframe(lonlat=lonlat)},
        others={"vents.csv": lambda path: _write_vents(vents, path)},
    )
    add_sources(outcome, model)
    if event:
        _add_dikes(outcome, vents, event, settings.seed)
    return outcome


def _dike_of(settings: DrawSettings, catalog: Catalog) -> Event | None:
    settings.report_unused("on draws, since it widens a site", "buffer")
    if (event := event_of(replace(settings, buffer=None))) and settings.count > _MOST_DIKES:
        raise InputError(
            f"<<count>> is {settings.count:,}, and the limit for dikes is {_MOST_DIKES:,}. Draw several "
            "sets, each with a <<seed>>."
        )
    return event and event.on(catalog)


def _add_dikes(outcome: Outcome, vents: Catalog, event: Event, seed: int) -> None:
    """They have random numbers of their own, so the vents are those of a run without them."""
    lengths, azimuths = event.drawn(len(vents), np.random.default_rng([seed, 1]))
    dikes = Dikes(vents.plane, vents.points, event.halves(lengths, azimuths), lengths, azimuths)
    outcome.summary["event"] = event.to_dict()
    outcome.lines.append(line("Events", f"each is {event}"))
    outcome.layers["dikes"], outcome.others["dikes.gpkg"] = dikes.to_geodataframe, dikes.write


def _headings(vents: Catalog) -> list[str]:
    return ["x", "y", "longitude", "latitude"] if vents.plane.crs else ["x", "y"]


def _vents_frame(vents: Catalog) -> Any:
    return extras.load("pandas").DataFrame(np.vstack(list(_blocks(vents))), columns=_headings(vents))


def _write_vents(vents: Catalog, path: Path) -> None:
    """To about a millimetre. Formatting a block at once is several times as quick as a row at a time."""
    plane = vents.plane
    unit_km = 111.0 if plane.degrees else (plane.source or plane).km_per_source_unit
    own = f"%.{max(0, round(6 + np.log10(unit_km)))}f"
    headings = _headings(vents)
    formats = [own, own, "%.8f", "%.8f"][: len(headings)]
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(headings) + "\n")
        for block in _blocks(vents):
            file.write((",".join(formats) + "\n") * len(block) % tuple(block.ravel().tolist()))


def _blocks(vents: Catalog) -> Iterator[Array]:
    plane = vents.plane
    for start in range(0, len(vents), _ROWS_AT_ONCE):
        points = vents.points[start : start + _ROWS_AT_ONCE]
        if plane.crs is None:
            yield plane.unproject(points)
            continue
        lonlat = plane.to_lonlat(points)
        lonlat[:, 0] = sphere.wrap(lonlat[:, 0])
        block = np.hstack(
            [plane.degrees.from_standard(lonlat) if plane.degrees else plane.unproject(points), lonlat]
        )
        if not np.isfinite(block).all():
            raise InputError(
                "Some vents fell off the body, since the kernel's tail is so long. Give a <<region>>."
            )
        yield block
