"""The TOML file that lists the sources of a mix, and what a run says about them."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from kdbridge.catalog import Catalog, joining
from kdbridge.catalog.regions import Region, region_near
from kdbridge.density import DensityMap, Model
from kdbridge.density.maps.density_map import map_on
from kdbridge.density.mix import Mix, Source
from kdbridge.density.models.registry import WITH_FLAGS, model_class
from kdbridge.density.recipe import DEFAULT_MODEL
from kdbridge.errors import InputError, listing, warn
from kdbridge.geo.plane import Plane
from kdbridge.output.sources import plot_sources
from kdbridge.runs.building.recipes import recipe_of
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.toml_files.tables import TomlTables, is_toml
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Events, EventsAnywhere
from kdbridge.settings.declare import declared, setting
from kdbridge.settings.model import Modelling, Selection, Smoothing, Tuning
from kdbridge.units import positive

MOST_SOURCES = 30
_FORM = (
    'Each source is a [[source]] table with a name, file = "vents.csv", share = 0.5, and options such as '
    'body = "mars".'
)
_FIXING = ("sd", "ellipse", "matrix")


@dataclass(frozen=True, kw_only=True)
class SourceSettings(EventsAnywhere, Modelling):
    """Source."""

    share: float = setting(0.0, kinds.NUMBER, "Its part of the mix, such as 0.5.", required=True)
    share_sd: float = setting(0.0, kinds.NUMBER, "The standard deviation of that.")
    score: bool = setting(True, kinds.FLAG, "Whether its events are among those that a score forecasts.")


def read_events(given: Any, settings: Events, region: Region | None) -> Catalog:
    """A catalogue, or a Mix from a TOML file. There the run's settings are the defaults of every source."""
    if not is_toml(given):
        return settings.events(given, getattr(settings, "group", None), spread=True)
    tables = TomlTables.read(given, "source", _FORM)
    if len(tables.entries) > MOST_SOURCES:
        raise InputError(
            f"{tables.name} has {len(tables.entries)} sources, and the limit is {MOST_SOURCES}. Join some."
        )
    shared = [
        *declared(EventsAnywhere),
        *(declared(Modelling) if isinstance(settings, Modelling) else ["engine"]),
    ]
    defaults = {name: getattr(settings, name) for name in shared}
    own, catalogs = {}, {}
    for name, (file, keys) in tables.entries.items():
        with tables.about(name):
            own[name] = SourceSettings.from_keywords(
                overridden(defaults, _with_paths(keys, tables)), "A source"
            )
            catalogs[name] = own[name].events(file, own[name].group, spread=True)
    plane = joining.shared_plane(list(catalogs.values()), next(iter(own.values())).keep_crs)
    sources = {}
    for name, catalog in catalogs.items():
        with tables.about(name):
            sources[name] = _source(own[name], catalog, plane, region)
    if abs((total := sum(source.share for source in sources.values())) - 1) > 1e-6:
        positive(total, f"{tables.name}: the sum of the shares")
        warn(f"The shares in {tables.name} add to {total:g}, so they and their errors were divided by that.")
    mix = Mix.of(sources, _joint_reading(tables.name, list(catalogs.values()), plane))
    _warn_of_same_vents(mix)
    return mix


def _warn_of_same_vents(mix: Mix) -> None:
    """Sources that are mostly the same vents are alternatives, and not separate evidence."""
    events = {name: mix.event_of[mix.rows_of[name]] for name in mix.witnesses}
    alike: dict[str, None] = {}
    for (first, own), (second, other) in itertools.combinations(events.items(), 2):
        if len(np.intersect1d(own, other)) > min(len(own), len(other)) / 2:
            alike |= dict.fromkeys([repr(first), repr(second)])
    if alike:
        warn(
            f"The sources {listing(list(alike))} are largely the same vents. A mix adds separate evidence. "
            "If these are alternatives, of which one is true, weigh them with kdbridge tree, which also "
            "gives their spread."
        )


def _with_paths(keys: dict[str, Any], tables: TomlTables) -> dict[str, Any]:
    """Files are named from the TOML file's folder."""
    for key in ("weight_raster", "edge_correction"):
        if isinstance(keys.get(key), str) and (
            key == "weight_raster" or os.path.exists(tables.beside(keys[key]))
        ):
            keys[key] = tables.beside(keys[key])
    return keys


def overridden(defaults: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    """A source or a branch that sets its own model or bandwidth takes no default that would clash."""
    dropped: set[str] = set()
    model = declared(Modelling)["model"].checked(keys["model"]) if "model" in keys else None
    if model and model != defaults.get("model"):
        dropped |= {*WITH_FLAGS, "model_setting"}
        if not model_class(model).takes_bandwidth:
            dropped |= set(declared(Smoothing))
    if keys.keys() & {
        own.name for own in model_class(model or defaults.get("model", DEFAULT_MODEL)).settings
    }:
        kept = (
            pair for pair in defaults.get("model_setting", ()) if pair.partition("=")[0].strip() not in keys
        )
        defaults = {**defaults, "model_setting": tuple(kept)}
    if any(key in keys for key in _FIXING):
        dropped |= {*_FIXING, *declared(Selection)}
    if any(key in keys for key in ("selector", *declared(Tuning))):
        dropped |= set(_FIXING)
    if "crs" in keys or "body" in keys:
        dropped |= {"crs"}
    return {key: value for key, value in defaults.items() if key not in dropped} | dict(keys)


def _source(settings: SourceSettings, catalog: Catalog, plane: Plane, region: Region | None) -> Source:
    """Its study area is in its own coordinates, and the run's region in the first source's."""
    moved, changes = joining.moved_to(catalog, plane), {}
    if settings.edge_correction is not None:
        study = region_near(settings.edge_correction, catalog, "<<edge_correction>>")
        if catalog.plane.crs != plane.crs:
            close = shapely.segmentize(study, study.length / 200)
            study = plane.outlined(close, lambda km: plane.from_plane(km, catalog.plane, "It"))
        changes["edge_correction"] = study
    return Source(
        moved,
        recipe_of(settings, moved, region, **changes).resolved(moved),
        positive(settings.share, "<<share>>", allow_zero=True),
        positive(settings.share_sd, "<<share_sd>>", allow_zero=True),
        settings.score,
    )


def _joint_reading(name: str, catalogs: list[Catalog], plane: Plane) -> dict[str, Any]:
    first = catalogs[0]
    blank = dict.fromkeys(
        ("columns", "weight", "age", "age_units", "age_units_from", "ages_selected_ma", "merged", "shapes")
    )
    distortion = plane.distortion(
        np.vstack([plane.from_plane(own.points, own.plane, name) for own in catalogs])
    )
    return {
        **{key: value for key, value in first.reading.items() if key not in ("age_forms", "present")},
        **blank,
        **plane.description(),
        "source": name,
        "rows": sum(own.reading["rows"] for own in catalogs),
        "left_out": [],
        "selection": [],
        "scale_distortion": distortion and distortion.length,
    }


def add_sources(outcome: Outcome, model: Model, density: DensityMap | None = None) -> None:
    """For a mix: each source in the summary and, with a map, its panel."""
    if not isinstance(mix := model.catalog, Mix):
        return
    parts = {name: own.model for name, own in model.members.items()}
    shares = {name: own.share for name, own in model.members.items()}
    outcome.summary["sources"] = [
        {
            "name": name,
            "share": shares[name],
            "share_sd": model.members[name].share_sd,
            "given_share": mix.sources[name].share,
            "given_share_sd": mix.sources[name].share_sd,
            "count": len(part.catalog),
            "group": mix.sources[name].recipe.group,
            "group_weights": mix.sources[name].recipe.group_weights or None,
            "selects_bandwidth": mix.sources[name].recipe.selects_bandwidth,
            "selector": mix.sources[name].recipe.selection.get("selector"),
            "catalog": part.catalog.reading,
            "model": part.to_dict(),
            "bandwidth": part.bandwidth.to_dict() if part.bandwidth else None,
        }
        for name, part in parts.items()
    ]
    outcome.summary["distinct_events"] = len(mix.first_rows)
    if density is not None:
        grid = density.grid

        def draw() -> Any:
            maps = {name: map_on(part, grid) for name, part in parts.items()}
            return plot_sources(maps, shares, mix)

        outcome.figures["sources"] = draw
