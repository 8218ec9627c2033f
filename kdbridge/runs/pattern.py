"""Whether points cluster, and into which clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kdbridge.catalog.regions import Region
from kdbridge.errors import listing, warn
from kdbridge.output.alignments import plot_pairs, plot_rose
from kdbridge.output.patterns import plot_clusters, plot_dendrogram, plot_ripley
from kdbridge.output.style import new_axes
from kdbridge.output.tables import shown
from kdbridge.pattern import Alignments, analyse_pattern, find_alignments, find_clusters
from kdbridge.record import citation
from kdbridge.record.schema.analyses import PatternSummary
from kdbridge.runs.framework.analysis import Request, analysis
from kdbridge.runs.framework.outcome import Outcome
from kdbridge.runs.framework.printing import (
    catalog_lines,
    line,
)
from kdbridge.settings import kinds
from kdbridge.settings.catalogue import EventsAnywhere
from kdbridge.settings.declare import setting
from kdbridge.settings.output import Maps
from kdbridge.settings.places import Seed
from kdbridge.units import Length


@dataclass(frozen=True, kw_only=True)
class PatternSettings(EventsAnywhere, Seed, Maps):
    """Tests."""

    region: Region | None = setting(
        None,
        kinds.REGION,
        "The study area, or window: limits or a polygon file. By default a crater count's area, or the "
        "convex hull.",
    )
    radii: str | Sequence[Length] | None = setting(
        None,
        kinds.several("LIST"),
        "Distances at which to compute Ripley's K. By default 50, up to a quarter of the window's width.",
    )
    simulations: int = setting(199, kinds.whole(), "Number of random patterns simulated for each p-value.")
    samples: int = setting(100, kinds.whole(), "Number of sets of random places for the Hopkins F test.")
    level: float = setting(0.05, kinds.NUMBER, "Significance level of the tests; 0.05 means 5%.")
    cluster_distance: Length | None = setting(
        None,
        kinds.LENGTH,
        "Distance up to which clusters are joined. By default the cluster tree is cut in its widest gap.",
    )
    alignments: bool = setting(False, kinds.FLAG, "Also look for directions in which the vents line up.")
    local_pairs: bool = setting(
        False,
        kinds.FLAG,
        "For alignments, count only nearby pairs of vents, by the distance limit of Cebriá and others "
        "(2011).",
    )


def _methods(summary: PatternSummary) -> citation.Sentences:
    window = summary["window"]
    way, where = "isotropic edge correction", f"in a {window['kind']} of {window['area_km2']:,.0f} km²"
    if citation.is_on_sphere(summary):
        way, where = "great-circle distances", "on the whole sphere"
    yield (
        "Clustering was tested with the nearest-neighbour ratio (Clark and Evans, 1954), Hopkins F (Connor "
        f"and Hill, 1995) and the K function with {way} (Ripley, 1977), against "
        f"{summary['simulations']} random patterns {where}."
    )
    if azimuths := summary.get("azimuths"):
        limit = azimuths["limit_km"]
        pairs = "all pairs" if limit is None else f"pairs within {limit:.3g} km (Cebriá et al., 2011)"
        yield (
            f"Alignments were sought among {pairs} by two-point azimuths in bins of 10° (Lutz, 1986), each "
            "tested against the most unusual bin of each random pattern."
        )
        if any("p_value_keeping_clusters" in row for row in summary["alignments"]):
            yield (
                "Each direction found was tested again, against patterns in which the clusters of vents were "
                "moved and turned at random."
            )
    if summary["run"]["options"].get("region") or window["kind"] == "counted area":
        yield "Only the points in that window were counted."
    yield f"Clusters were found by centroid linkage, cut at {summary['clusters']['distance_km']:.3g} km."


@analysis(
    PatternSettings,
    usual="body crs x y where merge_within region simulations cluster_distance alignments",
    example="vents.csv --body mars --cluster-distance 15 --out results",
    methods=_methods,
)
def run_pattern(request: Request, settings: PatternSettings) -> Outcome:
    """Test whether a catalogue's points cluster, and find the clusters.

    Gives Clark-Evans, Hopkins F, Ripley's K and L, and centroid linkage. Its files are ripley.png,
    dendrogram.png, clusters.png, ripley.csv, clusters.csv and summary.json. <<alignments=True>> adds
    rose.png, pairs.png and azimuths.csv.

    Examples
    --------
    >>> run_pattern("yucca_vents.csv", crs="EPSG:26911", simulations=39).summary["clark_evans"]["verdict"]
    'clustered'
    """
    catalog = settings.events(request.source)
    if catalog.weights is not None:
        warn("These tests count each point once; the weights play no part.")
    alignments = None
    if settings.alignments:
        own = {name: getattr(settings, name) for name in ("simulations", "level", "seed")}
        alignments = find_alignments(catalog, settings.region, local=settings.local_pairs, **own)
    else:
        settings.report_unused("without <<alignments=True>>", "local_pairs")
    pattern = analyse_pattern(
        catalog,
        settings.region,
        radii=settings.radii,
        simulations=settings.simulations,
        samples=settings.samples,
        level=settings.level,
        seed=settings.seed,
    )
    inside, window = pattern.catalog, pattern.window
    clusters = find_clusters(inside, settings.cluster_distance)
    summary = pattern.to_dict()
    summary["clusters"] = {key: getattr(clusters, key) for key in ("distance_km", "sizes", "next_merge_km")}
    evans, hopkins, ripley = pattern.clark_evans, pattern.hopkins, pattern.ripley
    donnelly = "" if evans["ratio_donnelly"] is None else f", or {evans['ratio_donnelly']:.3f} by Donnelly"
    later = f"; the next merge is at {shown(clusters.next_merge_km, 3)} km" if clusters.next_merge_km else ""
    lines = [
        *catalog_lines(catalog),
        line("Window", f"{window.kind} of {shown(window.area_km2)} km², with {len(inside):,} points"),
        line(
            "Clark-Evans",
            f"{evans['ratio']:.3f}{donnelly}: {_verdict(evans)}",
        ),
        line("Hopkins F", f"{hopkins['f']:.3g} ± {hopkins['f_sd']:.2g}: {_verdict(hopkins)}"),
        line("Ripley's L", f"out to {shown(ripley['radius_km'][-1], 3)} km: {_verdict(ripley)}"),
        line("Clusters", f"of {listing(clusters.sizes)} at {shown(clusters.distance_km, 3)} km{later}"),
        f"p-values are ranks among {pattern.simulations} random patterns (seed {pattern.seed}), "
        "which limits how small they get.",
    ]
    assert inside.table is not None
    members = zip(
        range(1, len(inside) + 1), inside.table.lines, *inside.plane.written(inside.points).T, clusters.labels
    )
    outcome = Outcome(
        summary,
        lines,
        inside,
        objects={"pattern": pattern, "clusters": clusters},
        tables={
            "ripley": pattern._rows(),
            "clusters": [dict(zip(("point", "line", "x", "y", "cluster"), row)) for row in members],
        },
        figures={
            "ripley": lambda: plot_ripley(pattern, ax=new_axes()).figure,
            "dendrogram": lambda: plot_dendrogram(clusters, ax=new_axes(7.5)).figure,
            "clusters": lambda: (
                plot_clusters(
                    pattern,
                    clusters,
                    ax=new_axes(*((10.5, 4.6) if window.kind == "whole sphere" else (7.5, 6))),
                ).figure
            ),
        },
    )
    if alignments is not None:
        _add_alignments(outcome, alignments)
    return outcome


def _add_alignments(outcome: Outcome, alignments: Alignments) -> None:
    found = [
        f"{row['azimuth_deg']:.0f}° (p = {row['p_value']:.3g}, or {row['p_value_keeping_clusters']:.3g} with "
        "the clusters kept)"
        for row in alignments.directions
    ]
    pairs = "all pairs" if alignments.limit_km is None else f"pairs within {alignments.limit_km:.3g} km"
    outcome.lines.insert(-1, line("Alignments", f"{', '.join(found) or 'none significant'}, among {pairs}"))
    outcome.summary |= {
        "alignments": alignments.directions,
        "azimuths": {"limit_km": alignments.limit_km, "bins": alignments.bins},
    }
    outcome.objects["alignments"], outcome.tables["azimuths"] = alignments, alignments.bins
    outcome.figures["rose"] = lambda: plot_rose(alignments)
    outcome.figures["pairs"] = lambda: plot_pairs(alignments, ax=new_axes(6.5, 6.3)).figure


def _verdict(test: dict[str, Any]) -> str:
    return f"{test['verdict']} (p = {test['p_value']:.3g})"
