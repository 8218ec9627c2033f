"""Figures that compare fields, after those of Richardson (2016)."""

from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.geo.bodies import EARTH
from kdbridge.geo.coastlines import coastlines_over
from kdbridge.geo.grid import bounds_of
from kdbridge.output.furniture import degree_label
from kdbridge.output.ground import current_ground
from kdbridge.output.maps import add_colorbar, draw_field, map_panels, plot_map
from kdbridge.output.markers import draw_points
from kdbridge.output.style import COLOURS, axes_or_new, halo, label_points, literal, new_figure, series_style
from kdbridge.output.views import FLAT
from kdbridge.pattern import Comparison, published
from kdbridge.pattern.comparison import Member

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot_area_count", "plot_locator", "plot_migration", "plot_panels", "plot_weighted"]

_MARKERS = {"Earth": "o", "Venus": "s", "Mars": "^"}


def plot_panels(comparison: Comparison, *, scale: str | None = None) -> "Figure":
    """Draw the maps on one colour scale.

    Parameters
    ----------
    comparison : Comparison
        From `compare_fields`.
    scale : str, optional
        linear or log. By default log if their peaks differ tenfold.

    Returns
    -------
    matplotlib Figure
        With a panel for each field.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("compare", "yucca_vents.csv", crs="EPSG:26911", group="epoch", sd=8)
    >>> figure = plot_panels(result.objects["comparison"], scale="log")
    """
    maps = comparison.mapped
    peaks = [float(density.values.max()) for density in maps.values()]
    scale = scale or ("log" if max(peaks) > 10 * min(peaks) else "linear")
    limits = (min(peaks) / 1000 if scale == "log" else 0, max(peaks))
    figure, axes = map_panels(list(maps.values()))
    for (name, density), ax in zip(maps.items(), axes):
        plot_map(
            density,
            ax=ax,
            scale=scale,
            title=f"{name} (n = {len(density.catalog):,})",
            limits=limits,
            colorbar=False,
        )
    add_colorbar(axes[-1].images[0], axes, density)
    return figure


def plot_weighted(member: Member) -> "Figure":
    """Draw vent density, weighted density on the same scale, and their difference.

    Parameters
    ----------
    member : Member
        One of `Comparison.members` that has weights.

    Returns
    -------
    matplotlib Figure
        With three maps.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("compare", "yucca_vents.csv", crs="EPSG:26911", weight="age_ma", sd=8)
    >>> figure = plot_weighted(result.objects["comparison"].members[0])
    """
    difference = member.difference
    assert member.density and member.weighted and difference
    figure, axes = map_panels([difference] * 3, extra_width=1.2)
    limits = 0, float(max(member.density.values.max(), member.weighted.values.max()))
    weight = member.catalog.reading.get("weight") or "weight"
    for ax, density, title in (
        (axes[0], member.density, "By vent"),
        (axes[1], member.weighted, f"By {weight}"),
    ):
        plot_map(density, ax=ax, title=title, limits=limits, colorbar=False)
    add_colorbar(axes[1].images[0], axes[:2], member.density)
    largest = float(np.abs(difference.values).max()) or limits[1]
    draw_field(axes[2], difference, title="Difference", limits=(-largest, largest), cmap="RdBu_r")
    draw_points(axes[2], member.density.catalog)
    figure.suptitle(literal(member.name, 70))
    return figure


def plot_locator(comparison: Comparison) -> "Figure":
    """Draw each body's graticule, with the centres of its fields.

    Parameters
    ----------
    comparison : Comparison
        From `compare_fields`.

    Returns
    -------
    matplotlib Figure
        With a map for each body.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("compare", "yucca_vents.csv", crs="EPSG:26911", sd=8)
    >>> figure = plot_locator(result.objects["comparison"])
    """
    bodies: dict[str, dict[str, Any]] = {}
    for member in comparison.members:
        if member.lonlat is not None and member.catalog.plane.body:
            bodies.setdefault(member.catalog.plane.body.name, {})[member.name] = np.radians(member.lonlat)
    figure = new_figure(7, 3.7 * len(bodies))
    for index, (body, centres) in enumerate(bodies.items(), 1):
        ax = figure.add_subplot(len(bodies), 1, index, projection="mollweide", facecolor="0.96")
        for axis, ticks, letters in (
            (ax.xaxis, range(-120, 121, 60), "EW"),
            (ax.yaxis, range(-60, 61, 30), "NS"),
        ):
            axis.set_ticks(
                np.radians(ticks), [degree_label(tick, letters) for tick in ticks], size=7, color="0.35"
            )
        ax.grid(color="0.8", linewidth=0.5)
        if body == EARTH.name and current_ground().has_coast:
            coast = coastlines_over(np.array([[0.0, 0], [0, 10], [180, 0]]))
            ax.plot(*np.radians(coast).T, color="0.45", linewidth=0.35, gid="coast")
        ax.scatter(
            *np.transpose(list(centres.values())),
            40,
            COLOURS[1],
            marker="^",
            edgecolor="black",
            linewidth=0.5,
            zorder=3,
        )
        ax.set_title(literal(body), size=11)
        label_points(ax, list(centres.items()), size=9)
    return figure


def plot_area_count(
    comparison: Comparison, *, ax: "Axes | None" = None, with_published: bool = False
) -> "Axes":
    """Draw cluster area against count on logarithmic axes, with lines of equal density.

    Parameters
    ----------
    comparison : Comparison
        From `compare_fields`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.
    with_published : bool
        Add the 16 fields of Richardson (2016).

    Returns
    -------
    matplotlib Axes
        The ones drawn on.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("compare", "yucca_vents.csv", crs="EPSG:26911", sd=8)
    >>> ax = plot_area_count(result.objects["comparison"], with_published=True)
    """
    ax = axes_or_new(ax)
    own = [
        (row["name"], row["body"], row["area_km2"], row["count_inside"])
        for row in comparison.rows
        if row.get("count_inside")
    ]
    sets = [(own, "", {"s": 50, "color": COLOURS[1], "edgecolor": "black", "linewidth": 0.5, "zorder": 4})]
    if with_published:
        sets.append(
            (
                list(published.FIELDS),
                f", {published.CREDIT}",
                {"s": 30, "facecolor": "none", "edgecolor": "0.35"},
            )
        )
    for fields, credit, style in sets:
        for body in dict.fromkeys(entry[1] for entry in fields):
            counts, areas = np.transpose([(count, area) for _, on, area, count in fields if on == body])
            ax.scatter(
                counts,
                areas,
                marker=_MARKERS.get(body, "D"),
                label=literal(f"{body or 'Local plane'}{credit}"),
                **style,
            )
    labels = [(name, (count, area)) for fields, _, _ in sets for name, _, area, count in fields]
    values = np.array([place for _, place in labels] or [(10, 100)], dtype=float)
    (left, bottom), (right, top) = values.min(axis=0) / 3, values.max(axis=0) * 3
    ax.set(xscale="log", yscale="log", xlim=(left, right), ylim=(bottom, top))
    for power in range(int(np.ceil(np.log10(left / top))), int(np.floor(np.log10(right / bottom))) + 1):
        start, end = max(left, bottom * 10.0**power), min(right, top * 10.0**power)
        ax.plot([start, end], [start / 10.0**power, end / 10.0**power], color="0.8", linewidth=0.7, zorder=0)
        if end > 1.8 * start:
            words = {"size": 7, "color": "0.45", "ha": "right", "va": "top", "path_effects": halo()}
            ax.text(end / 1.06, end / 1.06 / 10.0**power, f"$10^{{{power}}}$ per km²", **words)
    ax.set(xlabel="Vents in the cluster", ylabel=f"{comparison.sigma:g}σ cluster area (km²)")
    if labels:
        ax.legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False, fontsize=8)
    label_points(ax, labels, size=7.5)
    return ax


def plot_migration(comparison: Comparison, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the groups' points and centres.

    Arrows run from older to younger; without ages they are plain lines.

    Parameters
    ----------
    comparison : Comparison
        From `compare_fields`.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        In km on the first group's plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> result = kb.run("compare", "yucca_vents.csv", crs="EPSG:26911", group="epoch", sd=8)
    >>> ax = plot_migration(result.objects["comparison"])
    """
    ax = axes_or_new(ax)
    members = [member for member in comparison.members if len(member.catalog)]
    plane = members[0].catalog.plane
    groups = [
        plane.from_plane(member.catalog.points, member.catalog.plane, member.name) for member in members
    ]
    for index, (member, points) in enumerate(zip(members, groups)):
        colour = series_style(index)["color"]
        ax.scatter(*points.T, np.clip(1500 / len(points), 2, 16), colour, alpha=0.6, linewidth=0)
        ax.scatter(
            *points.mean(axis=0),
            130,
            colour,
            marker="X",
            edgecolor="black",
            zorder=4,
            label=literal(member.name),
        )
    for step, start, end in zip(comparison.migration, groups, groups[1:]):
        arrow = {
            "arrowstyle": "-|>" if step["speed_km_per_myr"] else "-",
            "color": "black",
            "shrinkA": 6,
            "shrinkB": 6,
        }
        ax.annotate("", end.mean(axis=0), start.mean(axis=0), arrowprops=arrow, zorder=5)
    everything = np.vstack(groups)
    west, south, east, north = bounds_of(everything, 0.15 * np.ptp(everything, axis=0).max() or 1.0)
    ax.set(xlim=(west, east), ylim=(south, north))
    FLAT.frame(ax, plane, "0.3")
    ax.figure.legend(
        *ax.get_legend_handles_labels(), title="Centre", loc="outside right center", frameon=False, fontsize=9
    )
    return ax
