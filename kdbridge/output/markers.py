"""A catalogue's points and lines on a map."""

import math
from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.output.style import halo, literal
from kdbridge.output.views import FLAT, View
from kdbridge.units import Array

_FEW_POINTS, _PATCH_PT, _MOST_COVERED = 150, 8.0, 0.12


def draw_points(ax: Any, catalog: Catalog, view: View = FLAT, *, legend: bool = True) -> None:
    """Marker area is in proportion to weight, above a least size that keeps every point visible."""
    size = float(np.clip(1400 / len(catalog), 0.6, 16))
    style = {"facecolor": "white", "edgecolor": "black", "linewidth": 0.5 if size > 4 else 0.1}
    sizes: Any = size
    has_points = catalog.lines is None or not catalog.lines.event_lengths.all()
    if catalog.weights is not None and np.ptp(catalog.weights) and has_points:
        per_weight = 7 * size / catalog.weights.max()
        sizes = np.maximum(catalog.weights * per_weight, size / 6)
        keys = [float(f"{catalog.weights.max() * share:.1g}") for share in (1, 0.3, 0.05)]
        handles = [ax.scatter([], [], key * per_weight, label=f"{key:g}", **style) for key in keys]
        heading = literal(catalog.reading.get("weight") or "Weight", 18)
        if legend:
            ax.legend(
                handles=handles,
                title=heading,
                loc="upper right",
                fontsize=8,
                title_fontsize=8,
                edgecolor="none",
            )
    points = view.points(catalog.points)
    if catalog.lines is not None:
        is_point = catalog.lines.event_lengths == 0
        points, sizes = points[is_point], np.broadcast_to(sizes, len(catalog))[is_point]
        width = float(np.clip(12 / math.sqrt(len(catalog)), 0.3, 1.2))
        ax.plot(
            *view.strokes(catalog.lines).T,
            color="white",
            linewidth=width,
            path_effects=halo("black", 1.9 * width),
            zorder=3,
        )
    sizes = np.broadcast_to(sizes, len(points))
    drawn = _uncrowded(ax, points, sizes) if len(points) > _FEW_POINTS else np.full(len(points), True)
    ax.scatter(*points[drawn].T, sizes[drawn], zorder=3, rasterized=len(catalog) > 5000, gid="vents", **style)
    if legend and not drawn.all():
        note = "Where points crowd, only some are drawn"
        panel = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
        ax.text(
            0.5, 0.99, note, transform=ax.transAxes, size=6.5, ha="center", va="top", bbox=panel, zorder=6
        )


def _uncrowded(ax: Any, points: Array, sizes: Array) -> Array:
    """Which markers to draw, from the largest down, so that they leave most of each patch clear."""
    sides = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    km_a_point = (sides / (72 * ax.figure.get_size_inches() * ax.get_position().size)).max()
    patches = np.nan_to_num(points // (_PATCH_PT * km_a_point), posinf=0, neginf=0) @ (1, 1e6)
    # The last key shuffles the rows, which are often in order of place.
    order = np.lexsort([np.arange(len(points)) * 0.618034 % 1, -sizes, patches])
    before = np.cumsum(sizes[order]) - sizes[order]
    before -= before[np.searchsorted(patches[order], patches[order])]
    drawn = np.isnan(points[:, 0])
    drawn[order[before < _MOST_COVERED * _PATCH_PT**2]] = True
    return drawn
