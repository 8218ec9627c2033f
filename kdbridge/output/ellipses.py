"""Bandwidth ellipses to one scale."""

from collections.abc import Mapping
from typing import Any

from kdbridge.bandwidth import Bandwidth
from kdbridge.geo.plane import turning
from kdbridge.output.style import axes_or_new, literal, series_style
from kdbridge.units import Array


def plot_ellipses(
    bandwidths: Mapping[str, Bandwidth], *, ax: Any = None, unit: str = "km", legend: bool = True
) -> Any:
    """Overlay the 1σ ellipses of named bandwidths, and return the Axes."""
    ax = axes_or_new(ax)
    outlines = {name: _north_up(bandwidth) for name, bandwidth in bandwidths.items()}
    for index, name in enumerate(outlines):
        ax.plot(*outlines[name].T, label=literal(name), linewidth=1.4, **series_style(index))
    reach = 1.08 * max(abs(outline).max() for outline in outlines.values())
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel=f"East ({unit})", ylabel=f"North ({unit})")
    ax.locator_params(nbins=6)
    ax.grid(color="0.9", linewidth=0.6)
    if legend:
        ax.legend(
            title="1σ ellipse", loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, alignment="left"
        )
    return ax


def _north_up(bandwidth: Bandwidth) -> Array:
    if bandwidth.azimuth_true_deg is None:
        return bandwidth.outline()
    return bandwidth.outline() @ turning(bandwidth.azimuth_true_deg - bandwidth.azimuth_deg).T
