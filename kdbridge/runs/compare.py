"""Several fields, or the groups of one, side by side."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog, split_groups
from kdbridge.catalog.ages import Ages
from kdbridge.catalog.formats.sources import Source
from kdbridge.density import Recipe
from kdbridge.errors import InputError
from kdbridge.output import comparisons, plot_ellipses
from kdbridge.output.maps import SCALES
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text
from kdbridge.pattern import Comparison, compare_fields
from kdbridge.record import citation
from kdbridge.record.schema.analyses import CompareSummary
from kdbridge.runs.building.recipes import fixed_bandwidth
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import (
    ELLIPSE_HEADINGS,
    catalog_lines,
    line,
    north_up,
)
from kdbridge.runs.toml_files.fields import read_fields
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Events
from kdbridge.settings.declare import setting
from kdbridge.settings.model import Smoothing
from kdbridge.settings.output import Maps
from kdbridge.settings.places import ClusterContour, Spacing


@dataclass(frozen=True, kw_only=True)
class CompareOutput(Maps):
    """Output."""

    published: bool = setting(
        False, kinds.FLAG, "Plot area against vent count beside the published fields of Richardson (2016)."
    )
    scale: str | None = setting(
        None, kinds.choice(SCALES), "The maps' colour scale. By default log if the peaks differ tenfold."
    )


@dataclass(frozen=True, kw_only=True)
class CompareSettings(Events, Smoothing, Spacing, ClusterContour, CompareOutput):
    """Groups."""

    group: str | None = setting(
        None,
        kinds.COLUMN,
        "Split one catalogue into groups by this column. If there are ages, the oldest group comes first.",
    )
    age_breaks: Ages | None = setting(
        None, kinds.several("LIST"), "Split one catalogue into groups at these ages."
    )


def _methods(summary: CompareSummary) -> citation.Sentences:
    fields, options = summary["fields"], summary["run"]["options"]
    yield f"Spatial density was estimated with a Gaussian kernel for each of {len(fields)} sets of points."
    if options.get("group") or options.get("age_breaks"):
        names = ", ".join(f"{own['name']} ({own['count']:,})" for own in fields)
        yield (
            f"They are the groups of one catalogue{citation.place(fields[0])}, by "
            f"{options.get('group') or 'age'}: {names}."
        )
        yield from citation.selection(fields[0]["catalog"], options, "Its points")
    else:
        for own in fields:
            yield f"{own['name']} has {own['count']:,} points{citation.place(own)}."
            yield from citation.selection(own["catalog"], options, f"Those of {own['name']}")
    for own in fields:
        yield from citation.bandwidth(own["bandwidth"], summary["versions"], numbers=False)
        if weight := own["catalog"]["weight"]:
            yield f"Each vent counts once, except in the weighted maps and areas, which use {weight}."
    yield citation.cluster(summary["sigma"])
    if summary["test"]:
        yield "The two densities were compared by the test of Duong et al., 2012, in ks (Duong, 2007)."


@analysis(
    CompareSettings,
    usual="body crs age where weight group age_breaks engine published",
    example="vents.csv --crs EPSG:26911 --group epoch --age age_ma --out results",
    methods=_methods,
)
def run_compare(request: Request, settings: CompareSettings) -> Outcome:
    """Compare volcanic fields, or groups within one.

    The source is a catalogue, or a TOML file with a [[field]] table for each: name, file, and any setting of
    the catalogue or its events. Its files are fields.csv, summary.json and the figures maps, ellipses,
    area_count, locator, migration and, with a weight, weighted.

    Examples
    --------
    >>> result = run_compare("yucca_vents.csv", crs="EPSG:26911", age="age_ma", group="epoch", sd="5km")
    >>> [row["name"] for row in result.tables["fields"]]
    ['Miocene', 'Pliocene', 'Quaternary']
    """
    if settings.published and settings.cluster_sigma != 2:
        raise InputError("The published areas are at 2σ. Leave out <<cluster_sigma>> or <<published>>.")
    fields, whole = _fields(request.source, settings)
    recipe = Recipe(bandwidth=fixed_bandwidth(settings), selection=settings.selection)
    if recipe.bandwidth is not None:
        settings.report_unused("where no bandwidth is selected", "engine")
    result = compare_fields(fields, recipe, spacing=settings.spacing, sigma=settings.cluster_sigma)
    details = []
    for row, member in zip(result.rows, result.members):
        bandwidth = member.density.bandwidth if member.density else None
        details.append({**row, **member.catalog.summary(), "bandwidth": bandwidth and bandwidth.to_dict()})
    if whole is None:
        lines = [f"{name}: {text}" for name, field in fields.items() for text in catalog_lines(field)]
    else:
        lines = catalog_lines(whole)
    return Outcome(
        {"sigma": result.sigma, "fields": details, "migration": result.migration, "test": result.test},
        [*lines, *_result_lines(result)],
        whole,
        objects={"comparison": result},
        tables={"fields": result.rows},
        figures=_figures(result, settings),
    )


def _fields(source: Source, settings: CompareSettings) -> tuple[dict[str, Catalog], Catalog | None]:
    """The sets of points by name, and the one catalogue that they came from, if they did."""
    is_split = bool(settings.given("group", "age_breaks"))
    if isinstance(source, str) and source.lower().endswith(".toml"):
        if is_split:
            raise InputError(
                "<<group>> and <<age_breaks>> split one catalogue. In a TOML file, give each field a where."
            )
        return read_fields(source, settings), None
    catalog = settings.events(source, settings.group)
    if not is_split:
        return {Path(catalog.reading["source"]).stem: catalog}, catalog
    if settings.age_breaks is not None and catalog.ages is not None:
        catalog = catalog.without(np.isnan(catalog.ages), "an age")
    return split_groups(catalog, column=settings.group, age_breaks=settings.age_breaks), catalog


def _result_lines(result: Comparison) -> list[str]:
    centre = {"centre_x": "x", "centre_y": "y"}
    if all(member.catalog.plane.crs for member in result.members):
        centre = {"longitude_deg": "Lon °E", "latitude_deg": "Lat °N"}
    headings = {"name": "Field", "body": "Body", **centre, "count": "n", **ELLIPSE_HEADINGS}
    headings |= {
        "area_km2": f"{result.sigma:g}σ km²",
        "count_inside": "Inside",
        "mean_density_per_km2": "Per km²",
    }
    lines = [
        as_text([north_up(row) | {key: _place(row[key]) for key in centre} for row in result.rows], headings)
    ]
    lines += [f"{row['name']}: {row['problem']}." for row in result.rows if row["problem"]]
    for step in result.migration:
        moved = f"{step['distance_km']:.3g} km towards {step['bearing_deg']:.0f}°"
        speed = step["speed_km_per_myr"]
        pace = (
            f", {speed:.3g} km per Myr" if speed else " (in the order listed, which may not be that in time)"
        )
        lines.append(line("Centre", f"{step['from']} to {step['to']}: {moved}{pace}"))
    if result.test:
        lines.append(line("kde.test", f"{result.test['verdict']} (p = {result.test['p_value']:.3g})"))
    return lines


def _figures(result: Comparison, settings: CompareSettings) -> dict[str, Callable[[], Any]]:
    figures: dict[str, Callable[[], Any]] = {}
    if bandwidths := {
        name: density.bandwidth for name, density in result.mapped.items() if density.bandwidth
    }:
        figures["maps"] = lambda: comparisons.plot_panels(result, scale=settings.scale)
        figures["ellipses"] = lambda: plot_ellipses(bandwidths, ax=new_axes()).figure
        figures["area_count"] = lambda: (
            comparisons.plot_area_count(result, ax=new_axes(8, 5), with_published=settings.published).figure
        )
    if any(member.lonlat is not None for member in result.members):
        figures["locator"] = lambda: comparisons.plot_locator(result)
    if result.migration:
        figures["migration"] = lambda: comparisons.plot_migration(result, ax=new_axes(7.5, 6)).figure
    weighted = [member for member in result.members if member.weighted]
    for number, member in enumerate(weighted, 1):
        suffix = f"_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', member.name)[:40]}" if len(weighted) > 1 else ""
        figures[f"weighted{suffix}"] = functools.partial(comparisons.plot_weighted, member)
    return figures


def _place(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"
