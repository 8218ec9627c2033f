import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kdbridge.catalog import Catalog, split_groups
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.fields_file import read_fields
from kdbridge.cli.options import option
from kdbridge.cli.report import ELLIPSE_HEADINGS, catalog_lines, line
from kdbridge.density import Recipe
from kdbridge.errors import InputError
from kdbridge.output import comparisons, plot_ellipses
from kdbridge.output.maps import SCALES
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text
from kdbridge.pattern import Comparison, compare_fields


@analysis(
    catalogue=shared.CATALOGUE,
    groups=[
        option("--group", "COLUMN", "Split one catalogue by this column; with --age, oldest first."),
        option("--age-breaks", "LIST", "Or split it at these ages, in Ma."),
    ],
    events=shared.EVENTS,
    bandwidth=shared.BANDWIDTH,
    grid=[shared.SPACING, shared.CLUSTER_SIGMA],
    output=[
        option("--published", None, "Plot area against count over the fields of Richardson (2016)."),
        option("--scale", SCALES, "The maps' colour scale.  [default: log if the peaks differ tenfold]"),
    ],
)
def command(options: Options) -> Outcome:
    """Compare volcanic fields, or groups within one.

    FILE is a catalogue, or a TOML file with a [[field]] table for each: name, file, and any catalogue
    or events option. Writes fields.csv, summary.json and the figures maps, ellipses, area_count,
    locator, migration and, with a weight, weighted.

    \b
      kdbridge compare vents.csv --crs EPSG:26911 --group epoch --age age_ma --out results
    """
    fields, lines = _fields(options)
    if options["published"] and options["cluster_sigma"] != 2:
        raise InputError("The published areas are at 2σ. Leave out --cluster-sigma or --published.")
    recipe = Recipe(bandwidth=shared.bandwidth_from(options), selection=shared.selection_from(options))
    result = compare_fields(fields, recipe, spacing=options["spacing"], sigma=options["cluster_sigma"])
    placed = all(catalog.plane.crs for catalog in fields.values())
    centre = (
        {"longitude_deg": "Lon °E", "latitude_deg": "Lat °N"}
        if placed
        else {"centre_x": "x", "centre_y": "y"}
    )
    headings = {"name": "Field", "body": "Body", **centre, "count": "n", **ELLIPSE_HEADINGS}
    headings |= {
        "area_km2": f"{result.sigma:g}σ km²",
        "count_inside": "Inside",
        "mean_density_per_km2": "Per km²",
    }
    lines.append(as_text([row | {key: _place(row[key]) for key in centre} for row in result.rows], headings))
    lines += [f"{row['name']}: {row['problem']}." for row in result.rows if row["problem"]]
    for step in result.migration:
        speed = step["speed_km_per_myr"]
        pace = (
            f", {speed:.3g} km per Myr"
            if speed
            else " (in the order listed; give --age for the order in time)"
        )
        moved = f"{step['distance_km']:.3g} km towards {step['bearing_deg']:.0f}°"
        lines.append(line("Centre", f"{step['from']} to {step['to']}: {moved}{pace}"))
    if result.test:
        lines.append(line("kde.test", f"{result.test['verdict']} (p = {result.test['p_value']:.3g})"))
    details = [
        {
            **row,
            **member.catalog.summary(),
            "bandwidth": member.density and member.density.bandwidth and member.density.bandwidth.to_dict(),
        }
        for row, member in zip(result.rows, result.members)
    ]
    summary = {"sigma": result.sigma, "fields": details, "migration": result.migration, "test": result.test}
    return Outcome(summary, lines, tables={"fields": result.rows}, figures=_figures(result, options))


def _fields(options: Options) -> tuple[dict[str, Catalog], list[str]]:
    split = {"column": options["group"], "age_breaks": options["age_breaks"]}
    if options["file"].lower().endswith(".toml"):
        if any(split.values()):
            raise InputError(
                "--group and --age-breaks split one catalogue. In a TOML file, give each field a where."
            )
        fields = read_fields(options["file"], options)
        return fields, [f"{name}: {text}" for name, field in fields.items() for text in catalog_lines(field)]
    catalog = shared.catalog_from(options)
    groups = (
        split_groups(catalog, **split)
        if any(split.values())
        else {Path(catalog.reading["source"]).stem: catalog}
    )
    return groups, catalog_lines(catalog)


def _figures(result: Comparison, options: Options) -> dict[str, Callable[[], Any]]:
    figures: dict[str, Callable[[], Any]] = {}
    if bandwidths := {
        name: density.bandwidth for name, density in result.mapped.items() if density.bandwidth
    }:
        figures["maps"] = lambda: comparisons.plot_panels(result, scale=options["scale"])
        figures["ellipses"] = lambda: plot_ellipses(bandwidths, ax=new_axes()).figure
        figures["area_count"] = lambda: (
            comparisons.plot_area_count(result, ax=new_axes(8, 5), with_published=options["published"]).figure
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
