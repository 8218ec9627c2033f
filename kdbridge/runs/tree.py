"""A logic tree of hazard assessments: its mean, its fractiles, and the choices that matter most."""

import functools
from dataclasses import asdict
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density.maps.density_map import summary_without_map
from kdbridge.density.maps.grids import check_spacing
from kdbridge.errors import InputError, counted, warn
from kdbridge.geo.grid import Field, Grid
from kdbridge.hazard.tree_spread import FRACTILES, logarithms
from kdbridge.output import trees
from kdbridge.output.hazards import plot_probability
from kdbridge.output.maps import map_axes
from kdbridge.output.tables import as_text, shown
from kdbridge.record.tree_methods import (
    MOST_DESCRIBED,
    NO_INTERVAL,
    branch_count,
    threshold_text,
    tree_methods,
)
from kdbridge.runs.building.branches import Branches
from kdbridge.runs.building.tree_maps import tree_grid, tree_maps
from kdbridge.runs.building.tree_sites import Threshold, TreeSites, Weighing
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import catalog_lines, line
from kdbridge.runs.toml_files.mix import add_sources, read_events
from kdbridge.runs.toml_files.tree import TreeFile, open_tree
from kdbridge.settings.tree import TreeSettings
from kdbridge.units import log10_or_nan, percent

_MOST_SHOWN = 6  # sites in the figures, and with their sensitivity printed


def _first_points(file: TreeFile) -> Catalog:
    source, settings = file.settings_of(file.keys_of(0))
    return read_events(source, settings, settings.region)


@analysis(
    TreeSettings,
    usual="threshold workers scheduler spacing",
    example="tree.toml --threshold 1e-8/yr --out results",
    methods=tree_methods,
    opens=open_tree,
    points=_first_points,
)
def run_tree(request: Request, settings: TreeSettings) -> Outcome:
    """Weigh alternative hazard assessments in a logic tree.

    The tree is a TOML file, or in Python a dict. Its top level has file and any setting of hazard. Each
    [[choice]] has a name and branches, each with a name, a share and its own settings: kdbridge example
    tree writes one. Its files are branches.csv, sites.csv, sensitivity.csv, rasters of the mean and the
    fractiles, their figures and summary.json.

    Examples
    --------
    >>> rates = [{"name": "low", "share": 0.5, "rate": 5}, {"name": "high", "share": 0.5, "rate": 15}]
    >>> top = {"file": "yucca_vents.csv", "crs": "EPSG:26911", "sd": "8km", "site": (548500, 4078000)}
    >>> result = run_tree(top | {"choice": [{"name": "Rate", "branches": rates}]})
    >>> f"{result.summary['sites'][0]['probability']:.1e}"
    '2.3e-05'
    """
    branches = Branches(request.source)
    catalog, threshold = branches.catalog(0), Threshold.of(settings.threshold, branches.has_rates)
    settings.require_writable(catalog)
    check_spacing(catalog, branches.recipes.results[0].region, settings.spacing)
    masses = branches.run(settings)
    branches.give_warnings()
    weighing = Weighing(branches, threshold)
    table = TreeSites(branches, masses, weighing)
    grid = _grid_if_possible(branches, settings, bool(table.sites))
    summary = {
        **catalog.summary(),
        "branches": branches.tree.size,
        "fits": len(branches.models),
        "years": weighing.years,
        "quantity": weighing.quantity,
        "threshold": threshold and asdict(threshold),
        "has_uncertain_rates": weighing.spread.has_uncertain_rates,
        "choices": _choices(branches),
        "first_branch": _described(branches, 0),
        **({"grid": grid.to_dict()} if grid else {}),
        "sites": list(table.entries()),
    }
    outcome = Outcome(summary, _tree_lines(branches), catalog)
    _add_sites(outcome, table, weighing, settings)
    if grid:
        _add_maps(outcome, branches, weighing, grid, settings)
    if branches.tree.choices:
        outcome.figures["tree"] = lambda: trees.plot_tree(branches.tree, title=settings.title)
    return outcome


def _grid_if_possible(branches: Branches, settings: TreeSettings, has_sites: bool) -> Grid | None:
    try:
        return tree_grid(branches, settings.spacing)
    except InputError as error:
        if not has_sites or settings.spacing is not None:
            raise
        warn(f"There are no maps, but the sites' numbers do not depend on them. {error.template}")
        return None


def _choices(branches: Branches) -> list[dict[str, Any]]:
    """Each alternative but the first has, for `cite`, the branch that differs from the first only by it."""
    return [
        {
            "name": choice.name,
            "alternatives": [
                {"name": own.name, "share": own.share, "settings": own.settings}
                | ({"branch": _described(branches, step * stride)} if 0 < step < MOST_DESCRIBED else {})
                for step, own in enumerate(choice.alternatives)
            ],
        }
        for choice, stride in zip(branches.tree.choices, branches.tree.strides)
    ]


def _described(branches: Branches, branch: int) -> dict[str, Any]:
    """What the summary of `hazard` would say of a branch's points, model, rate and events."""
    model, rate, event = branches.model(branch), branches.rate(branch), branches.target(branch).event
    described = Outcome(summary_without_map(model), [])
    add_sources(described, model)
    summary = {key: own for key, own in described.summary.items() if key not in ("format", "cluster", "grid")}
    if rate:
        summary["rate"] = {**rate.to_dict(), "region_share": rate.share_for(model)}
    keys = branches.file.keys_of(branch)
    return summary | {"years": branches.years[branch], "event": event and event.to_dict(), "settings": keys}


def _tree_lines(branches: Branches) -> list[str]:
    tree, catalogs = branches.tree, branches.catalogs.results
    size = branch_count(tree.size)
    lines = [
        line(
            "Tree",
            f"{size} from {counted(len(tree.choices), 'choice')}, in {counted(len(branches.models), 'fit')}",
        )
    ]
    for choice in tree.choices:
        shares = [f"{own.name} ({own.share:.3g})" for own in choice.alternatives]
        more = f"; and {len(shares) - 12:,} more" if len(shares) > 12 else ""
        lines.append(line("Choice", f"{choice.name}: {'; '.join(shares[:12])}{more}"))
    if len(catalogs) > 1:
        counts = sorted({len(own) for own in catalogs})
        events = f"{counts[0]:,} to {counts[-1]:,}" if counts[1:] else f"{counts[0]:,}"
        lines.append(line("Event sets", f"{len(catalogs):,}, of {events} events. The first branch's is:"))
    return [*lines, *catalog_lines(catalogs[0])]


def _add_sites(outcome: Outcome, table: TreeSites, weighing: Weighing, settings: TreeSettings) -> None:
    sites, quantity = outcome.summary["sites"], weighing.quantity
    highest_first = np.argsort([-site[quantity] for site in sites], kind="stable")
    if sites:
        outcome.tables["sites"] = [
            {key: value for key, value in site.items() if not isinstance(value, list | dict)}
            | {f"{quantity}_p{int(level):02}": value for level, value in site["fractiles"].items()}
            for site in sites
        ]
    outcome.tables["branches"] = table.branch_rows(highest_first)
    if not sites:
        outcome.lines.append(
            'Add site = ["X,Y"], sites or polygons to the tree for the probability at a place.'
        )
        return
    period = f" in {weighing.years:,.0f} years" if weighing.years else ""
    headings = {"name": "Site", quantity: f"Mean P{period if weighing.has_rates else ' given an event'}"}
    headings |= {"annual_frequency": "Per year"} if weighing.has_rates else {}
    headings |= {f"{quantity}_p{level:02}": f"{level}%" for level in FRACTILES}
    rows = outcome.tables["sites"]
    if weighing.threshold:
        headings["above"] = f"Share above {threshold_text(outcome.summary['threshold'])}"
        rows = [{**row, "above": percent(row["share_above_threshold"], 1)} for row in rows]
    outcome.lines += ["", as_text(rows, headings, digits=3), NO_INTERVAL]
    chosen = sorted(highest_first[:_MOST_SHOWN].tolist())
    outcome.figures["distribution"] = lambda: trees.plot_distributions(
        [(sites[own], *_cumulative(table, own)) for own in chosen],
        quantity,
        f"Probability{period if weighing.has_rates else ' given an event'}",
        _threshold_mark(weighing, outcome.summary),
        title=settings.title,
    )
    if table.branches.tree.choices:
        outcome.tables["sensitivity"] = [row for site in sites for row in _sensitivity_rows(site)]
        outcome.figures["tornado"] = lambda: trees.plot_tornadoes(
            [sites[own] for own in chosen],
            quantity,
            f"Mean probability{period if weighing.has_rates else ' given an event'}",
            title=settings.title,
        )
        for own in chosen:
            outcome.lines += [
                "",
                f"What moves the mean at {sites[own]['name']}",
                _sensitivity_text(sites[own]),
            ]


def _cumulative(table: TreeSites, column: int) -> tuple[Any, Any]:
    events, shares = table.weighing.spread.cumulative(logarithms(table.masses[:, column]))
    return table.weighing.chance(events), shares


def _threshold_mark(weighing: Weighing, summary: dict[str, Any]) -> tuple[float, str] | None:
    if (events := weighing.threshold_events) is None:
        return None
    return float(weighing.chance(np.array(events))), threshold_text(summary["threshold"])


def _sensitivity_rows(site: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            "site": site["name"],
            "choice": entry["choice"],
            "alternative": own["name"],
            "probability": own["probability"],
        }
        for entry in site["sensitivity"]
        for own in entry["alternatives"]
    ]


def _sensitivity_text(site: dict[str, Any]) -> str:
    rows = []
    for entry in site["sensitivity"]:
        row = {"choice": entry["choice"], "range": entry["range"]}
        for end in ("low", "high"):
            name = next(own["name"] for own in entry["alternatives"] if own["probability"] == entry[end])
            row[end] = shown(entry[end], 3) + (f" ({name})" if entry["range"] else "")
        rows.append(row)
    return as_text(rows, {"choice": "Choice", "range": "Range", "low": "From", "high": "To"}, digits=3)


def _add_maps(
    outcome: Outcome, branches: Branches, weighing: Weighing, grid: Grid, settings: TreeSettings
) -> None:
    quantity, catalog, sites = weighing.quantity, branches.catalog(0), branches.target(0).sites
    made: dict[str, Field] = {}

    def raster(name: str) -> Field:
        if not made:
            made.update(tree_maps(branches, weighing, grid, settings))
        return made[name]

    def logarithm() -> Field:
        mean = raster(quantity)
        return mean.with_values(
            log10_or_nan(mean.values), f"log10 of the mean {mean.name.partition(',')[0]}", mean.unit
        )

    def draw_mean() -> Any:
        axes = map_axes(mean := raster(quantity), catalog)
        return plot_probability(mean, catalog, sites, ax=axes, scale="log", title=settings.title).figure

    def draw_fractiles() -> Any:
        fields = {level: raster(f"{quantity}_p{level:02}") for level in (5, 50, 95)}
        return trees.plot_fractiles(fields, catalog, sites, title=settings.title)

    names = [quantity, *(f"{quantity}_p{level:02}" for level in FRACTILES)]
    names += ["share_above_threshold"] if weighing.threshold else []
    outcome.maps |= {name: functools.partial(raster, name) for name in names}
    outcome.maps[f"log10_{quantity}"] = logarithm
    outcome.figures |= {"mean": draw_mean, "fractiles": draw_fractiles}
