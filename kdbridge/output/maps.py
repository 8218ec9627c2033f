"""Maps of density and of other fields."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.density import DensityMap, Level
from kdbridge.errors import require_choice
from kdbridge.files import PathLike
from kdbridge.geo.grid import Field
from kdbridge.geo.polygons import Polygon
from kdbridge.output.fonts import settle_fonts
from kdbridge.output.furniture import kernel_inset
from kdbridge.output.ground import Ground, current_ground, drawn_on
from kdbridge.output.markers import draw_points
from kdbridge.output.style import axes_or_new, halo, literal, new_axes, panels
from kdbridge.output.ticks import with_power_of_ten
from kdbridge.output.views import FLAT, View, polar_views, view_of
from kdbridge.units import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCALES = ("linear", "log")
_MOST_PIXELS = 1500  # along a side; more cannot be seen
_LOG_DECADES, _MANY_RINGS = 4, 60


def plot_map(
    density: DensityMap,
    *,
    ax: "Axes | None" = None,
    scale: str = "linear",
    levels: Sequence[Level] | None = None,
    title: str | None = None,
    limits: tuple[float, float] | None = None,
    colorbar: bool = True,
    basemap: PathLike | None = None,
    overlay: PathLike | Sequence[PathLike] = (),
) -> "Axes":
    """Draw a density with its contours, vents, kernel, north arrow, scale bar and graticule.

    Parameters
    ----------
    density : DensityMap
        What to draw.
    ax : matplotlib Axes, optional
        Where to draw. By default a new pyplot figure.
    scale : str
        The colour scale: linear or log.
    levels : sequence of Level, optional
        The contours. By default 1, 2 and 3σ.
    title : str, optional
        A title, shown as plain text.
    limits : pair of float, optional
        The ends of the colour scale, for maps that share one.
    colorbar : bool
        Whether to add one.
    basemap : path, optional
        A georeferenced image of the body to draw beneath. An elevation model becomes a hillshade.
    overlay : path or sequence of paths
        Lines and polygons to draw above.

    Returns
    -------
    matplotlib Axes
        In km on the catalogue's plane.

    Examples
    --------
    >>> import kdbridge as kb
    >>> vents = kb.read_catalog("yucca_vents.csv", crs="EPSG:26911", age="age_ma")
    >>> plot_map(kb.density_map(vents, kb.Bandwidth.from_sd(8)), title="Yucca").get_title()
    'Yucca'
    """
    view = view_of(density, density.catalog)
    ax = axes_or_new(ax, *((10, 5) if view.is_world else ()))
    levels = density.levels() if levels is None else levels
    ends = limits or (None if scale == "log" else 0, float(density.values.max()))

    def draw(ax: Any, view: View, is_main: bool) -> None:
        shown = view.shown(density)
        heading, bar = (title, colorbar) if is_main else (None, False)
        draw_field(ax, shown, scale=scale, title=heading, limits=ends, colorbar=bar, view=view)
        draw_contours(
            ax, shown, {level.level: level.label for level in levels}, view.points(density.catalog.points)
        )
        draw_points(ax, density.catalog, view, legend=is_main)
        if density.model.support is not None:
            draw_outline(ax, density.model.support, view, color="white", linestyle="--")

    ground = Ground.opened(basemap, None, overlay) if basemap or overlay else current_ground()
    if basemap or overlay:
        ground.require_on([density.plane])
    with drawn_on(ground):
        draw_views(ax, view, density.catalog, draw)
    if view.is_world:
        return ax
    if (outline := density.model.unweighted.kernel_outline()) is not None:
        kernel_inset(ax, outline, density.model.unweighted.kernel_label)
    return ax


def draw_views(ax: Any, view: View, catalog: Catalog, draw: Callable[[Any, View, bool], None]) -> None:
    """The main view, and under a world map those of the poles that the points call for."""
    draw(ax, view, True)
    poles = polar_views(view, catalog)
    for number, pole in enumerate(poles):
        draw(ax.inset_axes((0.5 + 0.42 * (number - len(poles) / 2), -0.76, 0.42, 0.62)), pole, False)


def map_axes(field: Field, catalog: Catalog | None = None) -> Any:
    """Axes on a new figure of about the field's shape."""
    view = FLAT if catalog is None else view_of(field, catalog)
    width, height = view.figure_size(field.grid)
    has_poles = catalog is not None and polar_views(view, catalog)
    return new_axes(width, 8.2 if has_poles else height)


def map_panels(fields: Sequence[Field], extra_width: float = 0.0, view: View = FLAT) -> tuple[Any, list[Any]]:
    if view.is_world:
        return panels(len(fields), most_across=1, width=7.2, height=3.8)
    stretch = float(
        np.clip(np.mean([math.sqrt(f.grid.shape[1] / f.grid.shape[0]) for f in fields]), 0.75, 1.4)
    )
    margin = 0.6 if all(field.plane.degrees for field in fields) else 1.4  # for two sets of ticks
    return panels(
        len(fields), width=3.6 * stretch + margin + extra_width / len(fields), height=3.6 / stretch + 1.0
    )


def draw_field(
    ax: Any,
    field: Field,
    *,
    scale: str = "linear",
    title: str | None = None,
    limits: tuple[float | None, float | None] = (None, None),
    colorbar: bool = True,
    cmap: str = "viridis",
    view: View = FLAT,
) -> Any:
    """The field is as the view has shown it."""
    from matplotlib.colors import LogNorm, Normalize

    require_choice("Scale", scale, SCALES)
    x, y, values = _thinned(field)
    norm = Normalize(*limits)
    if scale == "log":
        top = limits[1] or float(np.nanmax(values)) or 1.0
        positive = values[values > 0]
        bottom = limits[0] or min(max(top / 10**_LOG_DECADES, positive.min(initial=top)), top / 2)
        norm, values = LogNorm(bottom, top), np.maximum(values, bottom / 10)
    half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y
    has_basemap = current_ground().has_basemap_for(view.ground_of(field.plane))
    colours = _see_through(cmap, fades=scale == "log" or limits[0] == 0) if has_basemap else cmap
    image = ax.imshow(values, origin="lower", extent=extent, norm=norm, cmap=colours)
    ax.set_facecolor("0.85")  # shows through no-data
    view.frame(ax, field.plane, "white" if cmap == "viridis" else "black")
    if title:
        inches = ax.get_position().width * ax.figure.get_figwidth()
        ax.set_title(literal(title, max(24, round(11 * inches))), fontsize=11)
    if colorbar:
        add_colorbar(image, ax, field)
    settle_fonts(ax.figure)
    return image


def _see_through(cmap: str, fades: bool) -> Any:
    """Colours through which a basemap shows. Those of a density vanish where there is next to none."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    steps = np.linspace(0, 1, 256)
    colours = colormaps[cmap](steps)
    colours[:, 3] = 0.6 * np.minimum(np.sqrt(steps / 0.15), 1) if fades else 0.55
    return ListedColormap(colours)


def add_colorbar(image: Any, axes: Any, field: Field) -> None:
    from matplotlib.colors import LogNorm

    name = (
        field.name[0].upper() + field.name[1:]
        if field.name.startswith(("dens", "inten", "prob"))
        else field.name
    )
    if field.name == "density" and field.provenance.get("weight"):
        name += f", weighted by {field.provenance['weight']}"
    label = literal(f"{name} ({field.unit})" if field.unit else name, 50)
    log = isinstance(image.norm, LogNorm)
    below = "min" if log and image.get_array().min() < image.norm.vmin else "neither"
    bar = image.figure.colorbar(image, ax=axes, label=label, extend=below, aspect=28, pad=0.025)
    bar.ax.tick_params(labelsize=8)
    if not log:
        bar.formatter = with_power_of_ten(bar.ax.yaxis, (-3, 5))
        bar.ax.yaxis.get_offset_text().set(size=8, ha="left")
        bar.ax.yaxis.set_offset_position("left")


def draw_contours(ax: Any, field: Field, labels: dict[float, str], avoid: Array) -> None:
    """One label for each level, so that a patchy field stays legible, clear of the points to avoid."""
    x, y, values = _thinned(field)
    if not (inside := sorted(level for level in labels if np.nanmin(values) < level < np.nanmax(values))):
        return
    lines = ax.contour(x, y, values, levels=inside, colors="white", linewidths=0.8, linestyles="solid")
    if sum(map(len, lines.allsegs)) > _MANY_RINGS:  # which would cover the values
        lines.set_linewidth(0.3)
    elif any(image.get_gid() == "basemap" for image in ax.images):
        lines.set_path_effects(halo("0.2", 1.6))
    corners = np.array([[x[0], y[0]], [x[-1], y[-1]]])
    avoid = avoid[np.isfinite(avoid[:, 0])]
    taken = np.vstack([avoid[:: max(1, len(avoid) // 2000)], corners[:1]])
    for level, pieces in zip(inside[::-1], lines.allsegs[::-1]):
        spots = max(pieces, key=len)
        spots = spots[:: max(1, len(spots) // 100)]
        # The corners hold the scale bar and the legends.
        from_frame = np.abs(spots[:, None] - corners).min(axis=1).prod(axis=1) / np.ptp(corners, axis=0).max()
        room = np.minimum(np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1), from_frame)
        # A label would hide a very small ring, unless that is all there is to label.
        if len(spots) and (
            level == inside[0] or np.ptp(spots, axis=0).max() > 0.03 * np.ptp(corners, axis=0).max()
        ):
            taken = np.vstack([taken, spots[room.argmax()]])
            ax.text(
                *taken[-1],
                labels[level],
                size=8,
                ha="center",
                va="center",
                path_effects=halo(),
                zorder=4,
                clip_on=True,
            )


def draw_outline(ax: Any, polygon: Polygon, view: View = FLAT, **style: Any) -> None:
    for ring in view.outlines(polygon):
        ax.plot(*ring.T, **{"linewidth": 0.9, **style})


def _thinned(field: Field) -> tuple[Any, Any, Any]:
    down, across = (math.ceil(count / _MOST_PIXELS) for count in field.grid.shape)
    return field.grid.x[::across], field.grid.y[::down], field.values[::down, ::across]
