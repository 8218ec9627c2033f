"""One bandwidth, or several side by side."""

from dataclasses import dataclass
from typing import Any

from kdbridge.bandwidth import Bandwidth, select_bandwidth
from kdbridge.bandwidth.native import FOLLOWS_KS
from kdbridge.bandwidth.orientation import by_orientation
from kdbridge.bandwidth.select import ENGINES, SELECTORS
from kdbridge.catalog import Catalog
from kdbridge.density import density_map
from kdbridge.errors import InputError, NotInstalledError, RError, warn
from kdbridge.output import plot_ellipses
from kdbridge.output.style import new_axes
from kdbridge.output.tables import as_text
from kdbridge.record import citation
from kdbridge.record.schema.analyses import BandwidthSummary
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import ELLIPSE_HEADINGS, catalog_lines, north_up
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import Events
from kdbridge.settings.declare import declared, setting
from kdbridge.settings.model import Selection, Tuning
from kdbridge.settings.output import Figures


@dataclass(frozen=True, kw_only=True)
class BandwidthSettings(Events, Selection, Figures):
    """Bandwidth."""

    selector: str = setting(
        "samse",
        kinds.choice([*SELECTORS, "all"]),
        "Method that selects the bandwidth, or all to compare them side by side.",
    )
    orientations: bool = setting(
        False,
        kinds.FLAG,
        "Repeat the selection with the axes swapped and rotated, and show the kernel's area each time.",
    )


def _methods(summary: BandwidthSummary) -> citation.Sentences:
    for bandwidth in summary["bandwidths"]:
        yield from citation.bandwidth(bandwidth, summary["versions"], numbers=len(summary["bandwidths"]) == 1)


@analysis(
    BandwidthSettings,
    usual="body crs x y where selector engine orientations",
    example="vents.csv --body mars --selector all --out results",
    methods=_methods,
)
def run_bandwidth(request: Request, settings: BandwidthSettings) -> Outcome:
    """Select a bandwidth for a catalogue, or compare selectors.

    Its files are bandwidths.csv, ellipses.png and summary.json. With <<selector=all>>, a selector that the
    chosen engine lacks runs on the other, and the table says so.

    Examples
    --------
    >>> result = run_bandwidth("yucca_vents.csv", crs="EPSG:26911", engine="native")
    >>> round(result.summary["bandwidth"]["major_sd_km"], 2)
    9.12
    """
    catalog = settings.events(request.source)
    headings = {"name": "Selector", "engine": "Engine", **ELLIPSE_HEADINGS}
    if not settings.orientations:
        settings.report_unused("on a bandwidth", "weight")
    if settings.selector == "all":
        if settings.given("orientations", *declared(Tuning)):
            raise InputError(
                "ks's options and <<orientations>> apply to one selector. Name it in place of all."
            )
        found = _all(catalog, settings.engine)
    elif settings.orientations:
        found = by_orientation(catalog, **settings.selection)
        headings |= {"name": "Axes", "area_km2": "2σ area km²"}
    else:
        found = {settings.selector: select_bandwidth(catalog, **settings.selection)}
    rows: list[dict[str, Any]] = []
    for name, bandwidth in found.items():
        rows.append({"name": name, "engine": bandwidth.engine, **bandwidth.to_row()})
        if any(one.binned for one in found.values()):
            rows[-1]["binning_error"] = bandwidth.binning_error
            headings["binning_error"] = "Binning error"
        if settings.orientations:
            rows[-1]["area_km2"] = density_map(catalog, bandwidth).cluster().area_km2
    summary = {
        **catalog.summary(),
        "bandwidth": next(iter(found.values())).to_dict(),
        "bandwidths": [{**row, **bandwidth.to_dict()} for row, bandwidth in zip(rows, found.values())],
    }
    lines = [*catalog_lines(catalog), as_text(list(map(north_up, rows)), headings)]
    if any(one.engine == "native" and one.selector in ("samse", "scv") for one in found.values()):
        summary["native_follows_ks"] = FOLLOWS_KS
        lines.append(f"The native engine follows ks {FOLLOWS_KS}.")
    return Outcome(
        summary,
        lines,
        catalog,
        objects={"bandwidths": found},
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
