"""Figures of hazard: probability maps, sweeps and percentile maps. Those of scores are named here too."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from kdbridge.catalog import Catalog
from kdbridge.density.models.registry import setting_with_key
from kdbridge.geo.grid import Field
from kdbridge.hazard import Site, Uncertainty
from kdbridge.hazard.probability import swept_key
from kdbridge.output.maps import (
    add_colorbar,
    draw_contours,
    draw_field,
    draw_views,
    map_panels,
)
from kdbridge.output.markers import draw_points
from kdbridge.output.parts import plot_parts
from kdbridge.output.scores import plot_backtest, plot_calibration, plot_scores
from kdbridge.output.style import axes_or_new, label_points, literal, panels, series_style
from kdbridge.output.views import FLAT, View, view_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "plot_backtest",
    "plot_calibration",
    "plot_limits",
    "plot_parts",
    "plot_percentiles",
    "plot_probability",
    "plot_scores",
    "plot_sweep",
]

_MOST_LABELS = 12
_SITE = "#FF5533"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plot_probability(
    probability: Field,
    catalog: Catalog,
    sites: Sequence[Site] = (),
    *,
    ax: "Axes | None" = None,
    scale: str = "linear",
    title: str | None = None,
) -> "Axes":
    """Draw a probability map, with a contour at each power of ten, the vents and the sites.

    Parameters
    ----------
    probability : Field
        From `Hazard.probability_map`.
    catalog : Catalog
        The points.
    sites : sequence of Site
        The sites.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.
    scale : str
        The colour scale: linear or log.
    title : str, optional
        A title, shown as plain text.

    Returns
    -------
    matplotlib Axes
        In km on the catalogue's plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("hazard", "yucca_vents.csv", crs="EPSG:26911", sd="8km", rate=10)
    >>> ax = plot_probability(result.maps["probability"], result.catalog, scale="log")
    """
    view, top = view_of(probability, catalog), float(np.nanmax(probability.values))
    ax = axes_or_new(ax, *((10, 5) if view.is_world else ()))
    highest = int(np.floor(np.log10(top or 1)))
    powers = {10.0**power: "10" + str(power).translate(_RAISED) for power in range(highest - 2, highest + 1)}
    taken = np.vstack([catalog.points, *(site.centre for site in sites)])

    def draw(ax: Any, view: View, is_main: bool) -> None:
        shown, limits = view.shown(probability), (None if scale == "log" else 0, top)
        draw_field(
            ax,
            shown,
            scale=scale,
            title=title if is_main else None,
            limits=limits,
            colorbar=is_main,
            view=view,
        )
        draw_contours(ax, shown, powers, view.points(taken))
        draw_points(ax, catalog, view, legend=is_main)
        _draw_sites(ax, sites, view, labelled=is_main)

    draw_views(ax, view, catalog, draw)
    return ax


def plot_percentiles(uncertainty: Uncertainty, catalog: Catalog, sites: Sequence[Site] = ()) -> "Figure":
    """Draw the bootstrap's percentile maps, on one logarithmic scale.

    Parameters
    ----------
    uncertainty : Uncertainty
        From `bootstrap`, with its maps.
    catalog : Catalog
        The points.
    sites : sequence of Site
        The sites.

    Returns
    -------
    matplotlib Figure
        With three maps.

    Examples
    --------
    >>> import kdbridge as kb
    >>> from kdbridge.hazard import bootstrap
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> spread = bootstrap(kb.Recipe(bandwidth=[64, 0, 64]), vents, replicates=20, spacing=2, workers=1)
    >>> figure = plot_percentiles(spread, vents)
    """
    fields = list(uncertainty.maps.values())
    view = view_of(fields[0], catalog)
    figure, axes = map_panels(fields, view=view)
    peak = float(fields[-1].values.max())
    for (percent, field), ax in zip(uncertainty.maps.items(), axes):
        title = "Median" if percent == 50 else f"Percentile {percent:g}"
        image = _draw_panel(ax, field, title, (peak / 1000, peak), catalog, sites, view)
    add_colorbar(image, axes, field.with_values(field.values, "density", field.unit))
    return figure


def plot_limits(
    probability: Field,
    limits: tuple[Field, Field],
    catalog: Catalog,
    sites: Sequence[Site] = (),
    *,
    title: str | None = None,
) -> "Figure":
    """Draw a probability map between the limits of its interval, on one logarithmic scale.

    Parameters
    ----------
    probability : Field
        From `Hazard.probability_map`.
    limits : pair of Field
        From `Hazard.limit_maps`.
    catalog : Catalog
        The points.
    sites : sequence of Site
        The sites.
    title : str, optional
        A title, shown as plain text.

    Returns
    -------
    matplotlib Figure
        With three maps.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("hazard", "yucca_vents.csv", crs="EPSG:26911", sd="8km", rate=10, spacing=2)
    >>> limits = result.maps["probability_low"], result.maps["probability_high"]
    >>> figure = plot_limits(result.maps["probability"], limits, result.catalog)
    """
    view = view_of(probability, catalog)
    figure, axes = map_panels([probability] * 3, view=view)
    top = float(np.nanmax(limits[1].values))
    fields = {"Lower limit": limits[0], "Estimate": probability, "Upper limit": limits[1]}
    for (name, field), ax in zip(fields.items(), axes):
        heading = name + field.name.partition("probability")[2]
        _draw_panel(ax, field, heading, (top / 1e4, top), catalog, sites, view)
    add_colorbar(axes[1].images[0], axes, probability)
    if title:
        figure.suptitle(literal(title, 70))
    return figure


def plot_sweep(rows: Sequence[dict[str, Any]]) -> "Figure":
    """Draw the probability against the smoothing and, where it changes, the regional rate.

    Parameters
    ----------
    rows : list of dict
        From `sweep`.

    Returns
    -------
    matplotlib Figure
        With a panel for each.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("hazard", "yucca_vents.csv", crs="EPSG:26911", sd="8km", rate=10, sweep=[4, 8])
    >>> figure = plot_sweep(result.summary["sweep"])
    """
    setting = setting_with_key(key := swept_key(rows[0]))
    label = setting.label.capitalize() + (" (km)" if setting.kind == "length" else "")
    values, rates = [row[key] for row in rows], [row["regional_rate_per_myr"] for row in rows]
    with_sites, with_rate = bool(rows[0]["sites"]), len(set(rates)) > 1 or not rows[0]["sites"]
    figure, axes = panels(with_sites + with_rate, width=4.8, height=3.8)
    for index, site in enumerate(rows[0]["sites"][:_MOST_LABELS]):
        chances = [row["sites"][index]["probability"] for row in rows]
        axes[0].plot(
            values, chances, marker="o", markersize=4, label=literal(site["name"]), **series_style(index)
        )
    if with_sites:
        axes[0].set_ylabel("Probability of one or more events")
        axes[0].ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
        axes[0].legend(frameon=False)
    if with_rate:
        axes[-1].plot(values, rates, marker="o", markersize=4, color="black")
        axes[-1].set_ylabel("Regional rate (events per Myr)")
    for ax in axes:
        ax.set(xlabel=literal(label), ylim=(0, 1.1 * ax.get_ylim()[1]))
        ax.locator_params("x", integer=setting.kind == "whole")
        ax.grid(color="0.92")
    return figure


def _draw_panel(
    ax: Any,
    field: Field,
    title: str,
    limits: tuple[float, float],
    catalog: Catalog,
    sites: Sequence[Site],
    view: View,
) -> Any:
    image = draw_field(
        ax, view.shown(field), scale="log", title=title, limits=limits, colorbar=False, view=view
    )
    draw_points(ax, catalog, view)
    _draw_sites(ax, sites, view, labelled=False)
    return image


def _draw_sites(ax: Any, sites: Sequence[Site], view: View, labelled: bool) -> None:
    if not sites:
        return
    rings = [
        view.outlines(site.polygon)
        if site.polygon.area
        else [shapely.get_coordinates(part) for part in shapely.get_parts(site.polygon)]
        for site in sites
    ]
    gap = np.full((1, 2), np.nan)
    ax.plot(
        *np.vstack([part for own in rings for ring in own for part in (ring, gap)]).T,
        color=_SITE,
        linewidth=1.4,
        zorder=5,
    )
    centres = view.points(np.array([site.centre for site in sites]))
    if view is not FLAT:  # most outlines are too small to see there
        ax.scatter(*centres.T, 14, color=_SITE, marker="D", edgecolor="white", linewidth=0.4, zorder=5)
    if labelled and len(sites) <= _MOST_LABELS:
        places = centres if view is not FLAT else [(site.polygon.bounds[2], site.centre[1]) for site in sites]
        label_points(ax, [(site.name, place) for site, place in zip(sites, places)], size=8)
