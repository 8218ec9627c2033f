from typing import Any

from kdbridge.cli import options as shared
from kdbridge.cli.analysis import Options, Outcome, analysis
from kdbridge.cli.options import option
from kdbridge.cli.report import catalog_lines, line
from kdbridge.errors import listing, warn
from kdbridge.output.patterns import plot_clusters, plot_dendrogram, plot_ripley
from kdbridge.output.style import new_axes
from kdbridge.output.tables import shown
from kdbridge.pattern import analyse_pattern, find_clusters


@analysis(
    catalogue=shared.CATALOGUE,
    events=shared.EVENTS,
    tests=[
        option(
            "--region", shared.LIMITS, "The window: limits or a polygon file.  [default: the convex hull]"
        ),
        option("--radii", "LIST", "For Ripley's K.  [default: 50, to a quarter of the window]"),
        option("--simulations", int, "Random patterns behind each p-value.", default=199),
        option("--samples", int, "Sets of random places for Hopkins F.", default=100),
        option("--level", float, "Of significance.", default=0.05),
        option("--cluster-distance", "LENGTH", "Where to cut the tree.  [default: its widest gap]"),
        shared.SEED,
    ],
)
def command(options: Options) -> Outcome:
    """Test whether the points in FILE cluster, and find the clusters.

    Gives Clark-Evans, Hopkins F, Ripley's K and L, and centroid linkage. Writes ripley.png,
    dendrogram.png, clusters.png, ripley.csv, clusters.csv and summary.json.

    \b
      kdbridge pattern vents.csv --body mars --cluster-distance 15 --out results
    """
    catalog = shared.catalog_from(options)
    if catalog.weights is not None:
        warn("These tests count each point once; the weights play no part.")
    pattern = analyse_pattern(
        catalog,
        **{name: options[name] for name in ("region", "radii", "simulations", "samples", "level", "seed")},
    )
    inside, window = pattern.catalog, pattern.window
    clusters = find_clusters(inside, options["cluster_distance"])
    summary = pattern.to_dict()
    summary["clusters"] = {key: getattr(clusters, key) for key in ("distance_km", "sizes", "next_merge_km")}
    evans, hopkins, ripley = pattern.clark_evans, pattern.hopkins, pattern.ripley
    later = f"; the next merge is at {clusters.next_merge_km:.3g} km" if clusters.next_merge_km else ""
    lines = [
        *catalog_lines(catalog),
        line("Window", f"{window.kind} of {shown(window.polygon.area)} km², with {len(inside):,} points"),
        line(
            "Clark-Evans",
            f"{evans['ratio']:.3f}, or {evans['ratio_donnelly']:.3f} by Donnelly: {_verdict(evans)}",
        ),
        line("Hopkins F", f"{hopkins['f']:.3g} ± {hopkins['f_sd']:.2g}: {_verdict(hopkins)}"),
        line("Ripley's L", f"out to {ripley['radius_km'][-1]:.3g} km: {_verdict(ripley)}"),
        line("Clusters", f"of {listing(clusters.sizes)} at {clusters.distance_km:.3g} km{later}"),
        f"p-values are ranks among {pattern.simulations} random patterns (seed {pattern.seed}), "
        "which limits how small they get.",
    ]
    curves = {key: values for key, values in ripley.items() if isinstance(values, list)}
    assert inside.table is not None
    members = zip(
        range(1, len(inside) + 1), inside.table.lines, *inside.plane.written(inside.points).T, clusters.labels
    )
    return Outcome(
        summary,
        lines,
        tables={
            "ripley": [dict(zip(curves, row)) for row in zip(*curves.values())],
            "clusters": [dict(zip(("point", "line", "x", "y", "cluster"), row)) for row in members],
        },
        figures={
            "ripley": lambda: plot_ripley(pattern, ax=new_axes()).figure,
            "dendrogram": lambda: plot_dendrogram(clusters, ax=new_axes(7.5)).figure,
            "clusters": lambda: plot_clusters(pattern, clusters, ax=new_axes(7.5, 6)).figure,
        },
    )


def _verdict(test: dict[str, Any]) -> str:
    return f"{test['verdict']} (p = {test['p_value']:.3g})"
