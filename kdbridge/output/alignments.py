"""Figures of alignments: the rose diagram, and the pairs on a map."""

from typing import TYPE_CHECKING

import numpy as np

from kdbridge.output.maps import draw_outline
from kdbridge.output.markers import draw_points
from kdbridge.output.style import COLOURS, axes_or_new, new_figure
from kdbridge.output.views import FLAT
from kdbridge.pattern.alignments import BIN_DEG, BINS, Alignments
from kdbridge.units import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_pairs", "plot_rose"]

_MOST_DIRECTIONS = 4


def plot_rose(alignments: Alignments) -> "Figure":
    """Draw the pairs in each bin of azimuth, corrected for the field's shape, against what chance allows.

    Parameters
    ----------
    alignments : Alignments
        From `find_alignments`.

    Returns
    -------
    matplotlib Figure
        A rose diagram, with true north up.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("pattern", "yucca_vents.csv", crs="EPSG:26911", simulations=39, alignments=True)
    >>> figure = plot_rose(result.objects["alignments"])
    """
    from matplotlib.ticker import MaxNLocator

    figure, rows = new_figure(5.4, 5.8), alignments.bins * 2
    ax = figure.add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles, width = np.radians(np.arange(len(rows)) * BIN_DEG), np.radians(BIN_DEG)
    heights, critical = (np.array([row[key] for row in rows]) for key in ("corrected", "corrected_critical"))
    passed = np.array([row["significant"] for row in rows])
    doubtful = passed & ~_is_beyond_clustering(alignments)
    for chosen, colour, label in (
        (~passed, "0.72", "Pairs, corrected for shape"),
        (passed & ~doubtful, COLOURS[1], "Significant"),
        (doubtful, "0.4", "Significant, but clustering can explain it"),
    ):
        if chosen.any():
            ax.bar(
                angles[chosen],
                heights[chosen],
                width,
                color=colour,
                edgecolor="white",
                linewidth=0.5,
                label=label,
                zorder=2,
            )
    edges = (angles[:, None] + np.linspace(-width / 2, width / 2, 6)).ravel()
    ax.plot(
        np.append(edges, edges[0]),
        np.append(critical.repeat(6), critical[0]),
        color="black",
        linewidth=1,
        label="The most that chance gives",
    )
    ax.set_thetagrids(range(0, 360, 30), ["N", *(f"{angle}°" for angle in range(30, 360, 30))])
    ax.set_rlabel_position(90 + (alignments.directions[0]["azimuth_deg"] if alignments.directions else 15))
    ax.tick_params(labelsize=8)
    ax.set_yticks(
        [tick for tick in MaxNLocator(4).tick_values(*ax.get_ylim()) if 0 < tick < ax.get_ylim()[1]]
    )
    ax.grid(color="0.5", alpha=0.25)
    ax.set_axisbelow(False)
    if alignments.limit_km:
        ax.set_title(f"Pairs within {alignments.limit_km:.3g} km", size=11)
    figure.legend(loc="outside lower center", ncols=2 if doubtful.any() else 3, frameon=False, fontsize=8)
    return figure


def _is_beyond_clustering(alignments: Alignments) -> Array:
    """For each bin right round the rose, as the direction nearest to it is."""
    if not alignments.directions:
        return np.full(2 * BINS, True)
    peaks, verdicts = (
        np.array([row[key] for row in alignments.directions]) for key in ("bin_deg", "beyond_clustering")
    )
    apart = np.radians(BIN_DEG * np.arange(2 * BINS)[:, None] - peaks)
    return verdicts[np.cos(2 * apart).round(9).argmax(axis=1)]


def plot_pairs(alignments: Alignments, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the vents, and join the closest pairs that lie along each significant direction.

    Parameters
    ----------
    alignments : Alignments
        From `find_alignments`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        In km on the catalogue's plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("pattern", "yucca_vents.csv", crs="EPSG:26911", simulations=39, alignments=True)
    >>> ax = plot_pairs(result.objects["alignments"])
    """
    from matplotlib.collections import LineCollection

    ax, catalog = axes_or_new(ax), alignments.catalog
    draw_outline(ax, alignments.window.polygon, color="0.6", linestyle="--")
    for row, colour in zip(alignments.directions[:_MOST_DIRECTIONS], COLOURS[1:]):
        pairs = alignments.pairs_along(row["azimuth_deg"])
        drawn = pairs[: 3 * len(catalog)]  # more would hide the vents
        count = (
            f"{len(pairs):,} pairs"
            if len(drawn) == len(pairs)
            else f"the closest {len(drawn):,} of {len(pairs):,} pairs"
        )
        doubt = "" if row["beyond_clustering"] else ", which clustering can explain"
        label = f"{row['azimuth_deg']:.0f}°: {count}{doubt}"
        ax.add_collection(
            LineCollection(list(catalog.points[drawn]), colors=colour, linewidths=0.8, alpha=0.7, label=label)
        )
    draw_points(ax, catalog, legend=False)
    ax.margins(0.12)
    ax.autoscale_view()
    FLAT.frame(ax, catalog.plane, "0.4")
    if alignments.directions:
        ax.figure.legend(
            *ax.get_legend_handles_labels(), loc="outside lower center", frameon=False, fontsize=8
        )
    else:
        ax.set_title("No direction is significant", size=11)
    return ax
