"""Figures of a point pattern."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from kdbridge.geo.globe import Globe
from kdbridge.geo.grid import bounds_of
from kdbridge.output.maps import draw_outline
from kdbridge.output.style import COLOURS, axes_or_new
from kdbridge.output.views import FLAT, World
from kdbridge.pattern import Clusters, Pattern
from kdbridge.units import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["plot_clusters", "plot_dendrogram", "plot_ripley"]

_MARKERS = "os^Dv"
_MOST_LEAVES = 60
_MOST_IN_LEGEND = 12


def plot_ripley(pattern: Pattern, *, ax: "Axes | None" = None) -> "Axes":
    """Draw L(r) - r, which is above 0 for a clustered pattern, over the envelope of random ones.

    Parameters
    ----------
    pattern : Pattern
        From `analyse_pattern`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("pattern", "yucca_vents.csv", crs="EPSG:26911", simulations=39)
    >>> ax = plot_ripley(result.objects["pattern"])
    """
    ax, ripley = axes_or_new(ax), pattern.ripley
    radii = np.array(ripley["radius_km"])
    low, high, observed = (np.array(ripley[key]) - radii for key in ("l_low_km", "l_high_km", "l_km"))
    label = f"{percent(1 - pattern.level)} of {pattern.simulations} random patterns"
    ax.fill_between(radii, low, high, color="0.85", label=label)
    ax.axhline(0, color="0.4", linewidth=0.8)
    ax.plot(radii, observed, color=COLOURS[0], marker="o" if len(radii) < 15 else None, label="Observed")
    ax.set(xlabel="Distance r (km)", ylabel="L(r) − r (km)", xlim=(0, None))
    ax.set_title(f"Ripley's L: {ripley['verdict']} (p = {ripley['p_value']:.3g})", size=11)
    ax.legend(frameon=False)
    return ax


def plot_dendrogram(clusters: Clusters, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the last merges, in the colours of the cluster map, with the cut as a line.

    Parameters
    ----------
    clusters : Clusters
        From `find_clusters`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> from kdbridge.pattern import find_clusters
    >>> ax = plot_dendrogram(find_clusters([[0, 0], [1, 0], [0, 1], [9, 9], [9, 8]]))
    """
    from scipy.cluster.hierarchy import dendrogram

    ax, count = axes_or_new(ax), len(clusters.labels)
    owner = [*clusters.labels]  # of each node of the tree; 0 above the cut
    for first, second in clusters.linkage[:, :2].astype(int):
        owner.append(owner[first] if owner[first] == owner[second] else 0)
    dendrogram(
        clusters.linkage,
        _MOST_LEAVES,
        "lastp",
        ax=ax,
        link_color_func=lambda node: _colour(owner[node]) if owner[node] else "0.55",
        leaf_label_func=lambda node: (
            str(node + 1) if node < count else f"({clusters.linkage[node - count, 3]:.0f})"
        ),
        leaf_font_size=7,
        leaf_rotation=90,
    )
    ax.axhline(clusters.distance_km, color="black", linestyle="--", linewidth=0.8)
    ax.set_xlabel("Point number" + (", or (points in a branch)" if count > _MOST_LEAVES else ""))
    ax.set_ylabel("Distance between centroids (km)")
    ax.set_title(f"Centroid linkage, cut at {clusters.distance_km:.3g} km", size=11)
    return ax


def plot_clusters(pattern: Pattern, clusters: Clusters, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the points by cluster, in their window.

    Parameters
    ----------
    pattern : Pattern
        From `analyse_pattern`.
    clusters : Clusters
        Of that pattern's points.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        In km on the catalogue's plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("pattern", "yucca_vents.csv", crs="EPSG:26911", simulations=39)
    >>> ax = plot_clusters(result.objects["pattern"], result.objects["clusters"])
    """
    ax, window, plane = axes_or_new(ax), pattern.window.polygon, pattern.catalog.plane
    view = World.of(plane) if isinstance(plane, Globe) else FLAT
    points = view.points(pattern.catalog.points)
    if not view.is_world:
        draw_outline(ax, window, color="0.3", linestyle="--")
        ax.lines[0].set_label(f"Window ({pattern.window.kind})")
    area = float(np.clip(12_000 / len(points), 3, 32))
    for label, size in enumerate(clusters.sizes[:_MOST_IN_LEGEND], 1):
        style = {
            "color": _colour(label),
            "marker": _MARKERS[(label - 1) % len(_MARKERS)],
            "linewidth": area / 100,
        }
        ax.scatter(
            *points[clusters.labels == label].T,
            area,
            label=f"Cluster {label}: {size:,}",
            edgecolor="white",
            zorder=3,
            **style,
        )
    if (rest := clusters.labels > _MOST_IN_LEGEND).any():
        ax.scatter(
            *points[rest].T, area / 2, color="0.55", linewidth=0, label=f"Smaller clusters: {rest.sum():,}"
        )
    west, south, east, north = bounds_of(
        shapely.get_coordinates(window), 0.12 * np.sqrt(window.envelope.area)
    )
    if isinstance(view, World):
        west, south, east, north = view.bounds
    ax.set(xlim=(west, east), ylim=(south, north))
    view.frame(ax, plane, "0.3")
    style = {"frameon": False, "fontsize": 9, "markerscale": (32 / area) ** 0.5}
    ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", **style)
    return ax


def _colour(label: int) -> str:
    return COLOURS[(label - 1) % len(COLOURS)] if label <= _MOST_IN_LEGEND else "0.55"
