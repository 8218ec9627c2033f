from typing import Any

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.bandwidth.orientation import by_orientation
from kdbridge.bandwidth.select import ENGINES, SELECTORS
from kdbridge.catalog import Catalog
from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.cli.report import ELLIPSE_HEADINGS, catalog_lines
from kdbridge.density import density_map
from kdbridge.errors import InputError, NotInstalledError, RError, warn
from kdbridge.output import plot_ellipses
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text


@analysis(
    catalogue=shared.CATALOGUE,
    events=shared.EVENTS,
    bandwidth=[
        option("--selector", (*SELECTORS, "all"), "One, or all side by side.", default="samse"),
        shared.ENGINE,
        *shared.KS_TUNING,
        option("--orientations", None, "Select again with the axes swapped and turned, and show each area."),
    ],
)
def command(options: Options) -> Outcome:
    """Select a bandwidth for the points in FILE, or compare selectors.

    Writes bandwidths.csv, ellipses.png and summary.json. With `--selector all`, a selector that the
    chosen engine lacks runs on the other, and the table says so.

    \b
      kdbridge bandwidth vents.csv --body mars --selector all --out results
    """
    catalog = shared.catalog_from(options)
    selection = shared.selection_from(options)
    headings = {"name": "Selector", "engine": "Engine", **ELLIPSE_HEADINGS}
    if options["selector"] == "all":
        if options["orientations"] or shared.tuning_given(options):
            raise InputError(
                "ks's options and --orientations apply to one selector. Name it in place of all."
            )
        found = _all(catalog, options["engine"])
    elif options["orientations"]:
        found = by_orientation(catalog, **selection)
        headings |= {"name": "Axes", "area_km2": "2σ area km²"}
    else:
        found = {options["selector"]: select_bandwidth(catalog, **selection)}
    rows: list[dict[str, Any]] = []
    for name, bandwidth in found.items():
        area = (
            {"area_km2": density_map(catalog, bandwidth).cluster().area_km2}
            if options["orientations"]
            else {}
        )
        rows.append({"name": name, "engine": bandwidth.engine, **bandwidth.to_row(), **area})
    summary = {
        **catalog.summary(),
        "bandwidth": next(iter(found.values())).to_dict(),
        "bandwidths": [{**row, **bandwidth.to_dict()} for row, bandwidth in zip(rows, found.values())],
    }
    return Outcome(
        summary,
        [*catalog_lines(catalog), as_text(rows, headings)],
        tables={"bandwidths": rows},
        figures={"ellipses": lambda: plot_ellipses(found, ax=new_axes()).figure},
    )


def _all(catalog: Catalog, preferred: str) -> dict[str, Bandwidth]:
    found = {}
    for selector in SELECTORS:
        engine = next(name for name in (preferred, *ENGINES) if selector in ENGINES[name])
        try:
            found[selector] = select_bandwidth(catalog, selector, engine=engine)
        except (NotInstalledError, RError) as error:
            if not found:
                raise
            warn(f"{selector} is left out: {error.template}")
    return found
