"""Bandwidth ellipses to one scale."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from kdbridge.bandwidth import Bandwidth
from kdbridge.geo.plane import turning
from kdbridge.output.style import axes_or_new, literal, series_style
from kdbridge.units import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_ellipses(
    bandwidths: Mapping[str, Bandwidth], *, ax: "Axes | None" = None, unit: str = "km", legend: bool = True
) -> "Axes":
    """Overlay the 1σ ellipses of bandwidths, with true north up.

    Parameters
    ----------
    bandwidths : dict
        A Bandwidth for each name.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.
    unit : str
        For the axes' labels.
    legend : bool
        Whether to list the names.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> plot_ellipses({"fixed": Bandwidth.from_ellipse(8, 3, 30)}).get_ylabel()
    'North (km)'
    """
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
