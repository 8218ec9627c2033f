"""Figures of variograms and of kriged maps."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.geo.grid import Field
from kdbridge.geostat import Coregionalisation, Samples, Variogram
from kdbridge.geostat.empirical import SampleVariogram
from kdbridge.geostat.validation import CrossValidation
from kdbridge.output.maps import draw_contours, draw_field, map_panels
from kdbridge.output.markers import draw_points
from kdbridge.output.style import COLOURS, axes_or_new, label_points, literal, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_cauchy_schwarz", "plot_cross_validation", "plot_kriged", "plot_network", "plot_variogram"]

_MARKERS = "os^Dv"
_COUNT_SIZE = 6.0  # points


def plot_variogram(
    curves: Sequence[SampleVariogram], model: Variogram | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw sample variograms of one variable, with the model, and above them a row of pair counts for each.

    Parameters
    ----------
    curves : sequence of SampleVariogram
        From `sample_variogram`, one for each direction.
    model : Variogram, optional
        Drawn as a line.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> import kdbridge as kb
    >>> from kdbridge.geostat import sample_variogram
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> ax = plot_variogram([sample_variogram(rain)], Variogram.from_text("spherical(0.16, 58km)"))
    """
    ax = axes_or_new(ax)
    reach = 1.05 * max(curve.distance_km.max(initial=0) for curve in curves) or 1.0
    distances = np.linspace(reach / 1000, reach, 300)
    for index, curve in enumerate(curves):
        colour, azimuth = series_style(index)["color"], curve.azimuth_deg
        ax.plot(
            curve.distance_km,
            curve.gamma,
            marker=_MARKERS[index % len(_MARKERS)],
            linestyle="none" if len(curves) == 1 else ":",
            color=colour,
            markersize=4.5,
            linewidth=0.7,
            label="Sample" if azimuth is None else f"Azimuth {azimuth:g}°",
        )
    for index, curve in enumerate(curves):
        if model and not model.is_isotropic and (azimuth := curve.azimuth_deg) is not None:
            ax.plot(
                distances, model.at(distances, azimuth), label=f"Model at {azimuth:g}°", **series_style(index)
            )
    if model and (model.is_isotropic or curves[0].azimuth_deg is None):
        mean = np.mean([model.at(distances, azimuth) for azimuth in range(0, 180, 5)], axis=0)
        ax.plot(
            distances,
            mean,
            color="black",
            label="Model" if model.is_isotropic else "Model, over all directions",
        )
    ax.margins(y=0.1)
    ax.set(
        xlim=(0, reach),
        xlabel="Distance (km)",
        ylabel="γ",
        ylim=(min(0, ax.dataLim.y0 * 1.1), max(0, ax.get_ylim()[1])),
    )
    ax.yaxis.set_major_formatter(_tick_text)  # a shared power of ten would stand among the pair counts
    ax.set_title(literal(curves[0].name, 40), size=11, pad=6 + _draw_pair_counts(ax, curves, reach))
    _draw_legend(ax, below=len(curves) > 1)
    return ax


def _draw_legend(ax: "Axes", below: bool) -> None:
    """Several directions fill the axes, so their legend goes under the distance's label."""
    from matplotlib.transforms import ScaledTranslation

    place: dict[str, Any] = {}
    if below:
        lowered = ax.transAxes + ScaledTranslation(0, -0.55, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": lowered, "ncols": 3}
    ax.legend(frameon=False, fontsize=8, columnspacing=1, **place)


def _draw_pair_counts(ax: "Axes", curves: Sequence[SampleVariogram], reach_km: float) -> float:
    """A row for each curve and a column for each lag, so that no two can meet. Gives the height in points."""
    lags = [curve.lag_km or np.diff([0, *curve.distance_km]).min(initial=reach_km) for curve in curves]
    axes_width = ax.get_window_extent().width * 72 / ax.figure.dpi
    room = 0.9 * axes_width * min(lags) / reach_km  # the layout may yet take some of the width
    texts = [[_short_count(count) for count in curve.pairs.tolist()] for curve in curves]
    length = 0.66 * _COUNT_SIZE * max((len(text) for row in texts for text in row), default=0)
    if not length or room < _COUNT_SIZE:
        return 0
    is_upright = length < room
    row_height = (_COUNT_SIZE if is_upright else length) + 2.5
    for index, (curve, lag, row) in enumerate(zip(curves, lags, texts)):
        middle = 2 + row_height * (len(curves) - index - 0.5)
        style: dict[str, Any] = {
            "textcoords": "offset points",
            "size": _COUNT_SIZE,
            "va": "center",
            "color": series_style(index)["color"],
            "annotation_clip": False,
        }
        name = "Pairs" if curve.azimuth_deg is None else f"Pairs, {curve.azimuth_deg:g}°"
        ax.annotate(name, (0, 1), (-3, middle), "axes fraction", ha="right", **style)
        centres = (np.ceil(curve.distance_km / lag - 1e-9) - 0.5) * lag if curve.lag_km else curve.distance_km
        for centre, text in zip(centres, row):
            turn = 0 if is_upright else 90
            ax.annotate(
                text, (centre, 1), (0, middle), ax.get_xaxis_transform(), ha="center", rotation=turn, **style
            )
    return 2 + row_height * len(curves)


def _tick_text(value: float, _position: int) -> str:
    digits, _, power = f"{value:.6g}".partition("e")
    return (f"{digits}e{int(power)}" if power else digits).replace("-", "\N{MINUS SIGN}")


def _short_count(count: int) -> str:
    if count < 10_000:
        return str(count)
    return f"{count / 1e3:.0f}k" if count < 999_500 else f"{count / 1e6:.1f}M"


def plot_cauchy_schwarz(model: Coregionalisation, reach_km: float, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cross variogram within its bound, in the direction where it comes closest.

    Parameters
    ----------
    model : Coregionalisation
        The three variograms.
    reach_km : float
        How far out to draw.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> ax = plot_cauchy_schwarz(Coregionalisation.from_text("linear(1)", "linear(4)", "linear(1)"), 10)
    """
    ax, distances = axes_or_new(ax), np.linspace(reach_km / 1000, reach_km, 400)
    azimuths = range(0, 180, 5)
    bounds = [
        np.sqrt(model.primary.at(distances, way) * model.secondary.at(distances, way)) for way in azimuths
    ]
    crosses = [model.cross.at(distances, way) for way in azimuths]
    worst = int(np.argmax([np.max(np.abs(cross) / bound) for cross, bound in zip(crosses, bounds)]))
    ax.fill_between(distances, -bounds[worst], bounds[worst], color="0.88", label="Allowed: ±√(γ₁γ₂)")
    ax.plot(distances, crosses[worst], color=COLOURS[0], label="Cross variogram γ₁₂")
    ax.axhline(0, color="0.5", linewidth=0.6)
    ax.set(xlim=(0, reach_km), xlabel="Distance (km)", ylabel="γ")
    ax.set_title(
        f"Cauchy-Schwarz test: {'passed' if model.cauchy_schwarz(reach_km)['passed'] else 'FAILED'}", size=11
    )
    ax.legend(loc="lower right", fontsize=9)
    return ax


def contour_levels(field: Field) -> list[float]:
    from matplotlib.ticker import MaxNLocator

    low, high = float(np.nanmin(field.values)), float(np.nanmax(field.values))
    return [
        float(level)
        for level in MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high)
        if low < level < high
    ]


def plot_kriged(
    field: Field,
    stations: Samples,
    *,
    ax: "Axes | None" = None,
    levels: Sequence[float] | None = None,
    title: str | None = None,
) -> "Axes":
    """Draw an estimate or a variance, with its contours (for precipitation, isohyets) and the stations.

    Parameters
    ----------
    field : Field
        From `Kriging.map`.
    stations : Samples
        The stations.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.
    levels : sequence of float, optional
        Of the contours, in the field's unit. By default about seven round ones.
    title : str, optional
        A title, shown as plain text.

    Returns
    -------
    matplotlib Axes
        In km on the stations' plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> from kdbridge.geostat import Kriging
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> ax = plot_kriged(Kriging(rain, "linear(0.002)").map(spacing="5km").estimate, rain)
    """
    ax = axes_or_new(ax)
    draw_field(ax, field, title=title)
    levels = contour_levels(field) if levels is None else levels
    draw_contours(ax, field, {level: f"{level:g}" for level in levels}, stations.points)
    draw_points(ax, Catalog(stations.points))
    return ax


def plot_cross_validation(result: CrossValidation, stations: Samples, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each station's leave-one-out estimate, made as the map is, against its value.

    Parameters
    ----------
    result : CrossValidation
        From `cross_validate`.
    stations : Samples
        The stations.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> import kdbridge as kb
    >>> from kdbridge.geostat import Kriging, cross_validate
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> ax = plot_cross_validation(cross_validate(Kriging(rain, "linear(0.002)")), rain)
    """
    ax, found = axes_or_new(ax), result.mapped_estimates
    errors = np.sqrt(found.variance) if len(stations) <= 200 else None
    ax.errorbar(
        stations.values,
        found.estimate,
        errors,
        fmt="o",
        markersize=4,
        color=COLOURS[0],
        ecolor="0.75",
        elinewidth=0.8,
    )
    ends = min(*ax.get_xlim(), *ax.get_ylim()), max(*ax.get_xlim(), *ax.get_ylim())
    ax.plot(ends, ends, color="black", linewidth=0.8)
    ax.set(xlim=ends, ylim=ends, aspect="equal", xlabel=literal(f"Measured {stations.label}", 55))
    ax.set_ylabel("Estimated from the others" + (", ± 1 kriging deviation" if errors is not None else ""))
    ax.set_title(f"Cross-validation of {result.scores['method']}, as mapped", size=11)
    return ax


def plot_network(rows: Sequence[dict[str, Any]], variance: Field, stations: Samples) -> "Figure":
    """Draw the new stations on today's variance, and the variance as they are added.

    Parameters
    ----------
    rows : list of dict
        From `design_network`.
    variance : Field
        From `Kriging.map`.
    stations : Samples
        The stations.

    Returns
    -------
    matplotlib Figure
        With a map and a curve.

    Examples
    --------
    >>> import kdbridge as kb
    >>> from kdbridge.geostat import Kriging, design_network
    >>> gauges = kb.read_catalog("nevada_precipitation.csv", crs="EPSG:32008")
    >>> rain = Samples.from_catalog(gauges, "precipitation_mm", transform="log")
    >>> kriging = Kriging(rain, "linear(0.002)")
    >>> figure = plot_network(design_network(kriging, 2, spacing=10), kriging.map(spacing=10).variance, rain)
    """
    figure, (on_map, curve) = map_panels([variance] * 2, extra_width=1.5)
    draw_field(on_map, variance, title="Stations to add, in order")
    draw_points(on_map, Catalog(stations.points))
    added = stations.plane.project(np.array([[row["x"], row["y"]] for row in rows[1:]]))
    on_map.scatter(
        *added.T, 45, COLOURS[1], marker="^", edgecolor="white", linewidth=0.6, zorder=4, clip_on=False
    )
    for index, (key, label) in enumerate({"max_variance": "Greatest", "mean_variance": "Mean"}.items()):
        curve.plot(
            np.array([row[key] for row in rows], dtype=float),
            marker="o",
            markersize=4,
            label=label,
            **series_style(index),
        )
    curve.set(xlabel="Stations added", ylabel=literal(variance.name, 45), ylim=(0, None))
    curve.set_box_aspect(0.9)
    curve.locator_params("x", integer=True)
    curve.legend(frameon=False)
    label_points(on_map, [(str(number), place) for number, place in enumerate(added[:40], 1)], size=8)
    return figure
