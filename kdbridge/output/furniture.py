"""A map's graticule, north arrow, scale bar and kernel ellipse. The Axes are in km on the plane."""

import math
from typing import Any

import numpy as np

from kdbridge.geo import sphere
from kdbridge.geo.plane import Plane
from kdbridge.output.style import halo
from kdbridge.units import Array, round_down

_SMALL = 8
_PANEL = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85}


def frame_map(ax: Any, plane: Plane, *, colour: str = "white") -> None:
    """Call this once the limits are set."""
    ax.set_aspect("equal")
    ax.set_autoscale_on(False)
    ax.tick_params(labelsize=_SMALL)
    in_degrees = plane.degrees is not None or plane.source is not None
    if not in_degrees:
        ax.set_xlabel("Easting (km)" if plane.crs else "x (km)")
        ax.set_ylabel("Northing (km)" if plane.crs else "y (km)")
        ax.ticklabel_format(useOffset=False, style="plain")
        for axis, name in enumerate("xy"):
            ax.locator_params(
                name, nbins=math.ceil(1.6 * _lines_wanted(_limits(ax), axis)), steps=[1, 2, 5, 10]
            )
    if plane.crs:
        _graticule(ax, plane, colour, in_degrees)
        _north_arrow(ax, plane)
    _scale_bar(ax)


def kernel_inset(ax: Any, outline: Array, label: str) -> None:
    """The kernel's outline, to the map's scale, in a corner."""
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, TextArea, VPacker
    from matplotlib.patches import Polygon

    narrow = np.ptp(ax.get_xlim()) < 0.5 * np.ptp(ax.get_ylim())  # no room beside the scale bar
    shape = AuxTransformBox(ax.transData)
    shape.add_artist(Polygon(outline, facecolor="0.8", edgecolor="black", linewidth=0.8))
    stack = VPacker(
        children=[shape, TextArea(label, textprops={"size": _SMALL})], align="center", pad=0, sep=3
    )
    box = AnchoredOffsetbox("upper left" if narrow else "lower right", child=stack, pad=0.3, borderpad=0.4)
    box.patch.set(**_PANEL)
    ax.add_artist(box).set_in_layout(False)


def degree_label(value: float, letters: str) -> str:
    """`letters` is "EW" or "NS"."""
    value = float(sphere.wrap(value)) if letters == "EW" else value
    return f"{abs(round(value, 6)):g}°{'' if round(value, 6) in (0, -180) else letters[int(value < 0)]}"


def _north_arrow(ax: Any, plane: Plane) -> None:
    """True north at the arrow's own place. A map that shows a pole has no one north."""
    from matplotlib.patches import FancyArrow, Polygon

    limits = _limits(ax)
    poles = plane.from_lonlat(np.array([[0.0, -90.0], [0.0, 90.0]]))
    if ((poles >= limits[:, 0]) & (poles <= limits[:, 1])).all(axis=1).any():
        return
    sides = np.ptp(limits, axis=1)
    length = 0.07 * math.sqrt(sides.prod())
    centre = np.array([limits[0, 0] + 1.3 * length, limits[1, 1] - 1.4 * length])
    if sides[0] < 0.5 * sides[1]:  # the kernel's inset has that corner
        centre[1] = limits[1].mean()
    angle = math.radians(plane.north_deg(centre))
    half = length / 2 * np.array([math.sin(angle), math.cos(angle)])
    style: dict[str, Any] = {
        "color": "white",
        "linewidth": 1.0,
        "path_effects": halo("black", 2.2),
        "zorder": 5,
    }
    ax.add_patch(
        FancyArrow(
            *(centre - half),
            *(2 * half),
            head_width=length / 3.5,
            length_includes_head=True,
            gid="north",
            **style,
        )
    )
    letter = np.array([[-1, -1.3], [-1, 1.3], [1, -1.3], [1, 1.3]]) * length / 9
    ax.add_patch(Polygon(centre + 1.7 * half + letter, closed=False, fill=False, **style))


def _scale_bar(ax: Any) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    length = round_down(np.ptp(ax.get_xlim()) / 4)
    label = f"{length:g} km" if length >= 1 else f"{length * 1000:g} m"
    thickness = np.ptp(ax.get_ylim()) / 150
    bar = AnchoredSizeBar(
        ax.transData,
        length,
        label,
        "lower left",
        0.4,
        0.4,
        3,
        size_vertical=thickness,
        fontproperties={"size": _SMALL},
    )
    bar.patch.set(**_PANEL)
    ax.add_artist(bar).set_in_layout(False)


def _graticule(ax: Any, plane: Plane, colour: str, on_main_axes: bool) -> None:
    limits = _limits(ax)
    lattice = np.stack(np.meshgrid(*np.linspace(limits[:, 0], limits[:, 1], 41).T), axis=-1).reshape(-1, 2)
    lonlat = plane.to_lonlat(lattice)
    lonlat = lonlat[np.isfinite(lonlat).all(axis=1)]
    if not len(lonlat):
        return
    lon = sphere.wrap(lonlat[:, 0], sphere.direction(sphere.unit_vectors(lonlat).mean(axis=0))[0])
    spans = np.array([[lon.min(), lon.max()], [lonlat[:, 1].min(), lonlat[:, 1].max()]])
    polar = np.ptp(spans[0]) > 300
    if polar:
        spans[0] = -180, 180
        spans[1] = (spans[1, 0], 90) if spans[1].mean() > 0 else (-90, spans[1, 1])
    sides = ("bottom", "left") if on_main_axes else ("top", "right")
    for axis, letters in enumerate(("EW", "NS")):
        step = 45.0 if polar and axis == 0 else _step(np.ptp(spans[axis]) / _lines_wanted(limits, axis))
        ticks: dict[float, str] = {}
        for value in step * np.arange(math.ceil(spans[axis, 0] / step), spans[axis, 1] / step):
            pad = np.ptp(spans[1 - axis]) / 20
            along = np.linspace(spans[1 - axis, 0] - pad, spans[1 - axis, 1] + pad, 400)
            line = np.column_stack(
                [np.full(400, value), along.clip(-90, 90)] if axis == 0 else [along, np.full(400, value)]
            )
            points = plane.from_lonlat(line)
            ax.plot(*points.T, color=colour, alpha=0.35, linewidth=0.5, zorder=1.5)
            label = degree_label(value, letters)
            if polar:
                _label_inside(ax, line, points, limits, label, axis)
            else:
                ticks |= dict.fromkeys(
                    _crossings(points, limits, axis, sides[axis] in ("top", "right")), label
                )
        labelled = ax if on_main_axes else (ax.secondary_xaxis, ax.secondary_yaxis)[axis](sides[axis])
        (labelled.set_xticks, labelled.set_yticks)[axis](list(ticks), list(ticks.values()), fontsize=_SMALL)


def _limits(ax: Any) -> Array:
    return np.array([ax.get_xlim(), ax.get_ylim()])


def _lines_wanted(limits: Array, axis: int) -> float:
    sides = np.ptp(limits, axis=1)
    shape = sides[axis] / sides[1 - axis]
    if shape < 0.5:  # labels side by side need more room than labels above each other
        return max(3 * shape, 1.6) if axis == 0 else 3
    return 3 * math.sqrt(shape)


def _step(wanted: float) -> float:
    return (
        max(step for step in (10, 15, 20, 30, 45, 60) if step <= wanted)
        if wanted >= 10
        else round_down(wanted)
    )


def _crossings(points: Array, limits: Array, axis: int, far_side: bool) -> list[float]:
    """Where a line crosses the edge on which its labels go."""
    beyond = points[:, 1 - axis] - limits[1 - axis, int(far_side)]
    at = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    along = points[at, axis] + (points[at + 1, axis] - points[at, axis]) * beyond[at] / (
        beyond[at] - beyond[at + 1]
    )
    return along[(along >= limits[axis, 0]) & (along <= limits[axis, 1])].tolist()


def _label_inside(ax: Any, line: Array, points: Array, limits: Array, label: str, axis: int) -> None:
    """Around a pole the lines meet the edges at every angle, so labels go on the lines."""
    inside = np.flatnonzero(
        (np.abs(points - limits.mean(axis=1)) < 0.43 * np.ptp(limits, axis=1)).all(axis=1)
    )
    if len(inside) and np.ptp(points[inside], axis=0).any():  # the pole is a parallel of no length
        spot = inside[np.argmin(np.abs(line[inside, 1]) if axis == 0 else np.abs(line[inside, 0] - 22))]
        ax.text(
            *points[spot], label, size=_SMALL - 1, ha="center", va="center", path_effects=halo(), zorder=5
        )
