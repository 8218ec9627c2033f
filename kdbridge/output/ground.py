"""What a map shows besides its own values: a basemap, overlays and, on Earth, the coast."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from kdbridge.catalog.formats.sources import is_path
from kdbridge.catalog.overlays import Overlay
from kdbridge.catalog.rasters.images import Image
from kdbridge.errors import InputError, require_choice, warn
from kdbridge.files import PathLike
from kdbridge.geo import coastlines
from kdbridge.geo.bodies import EARTH
from kdbridge.geo.grid import Grid
from kdbridge.geo.plane import Plane
from kdbridge.output.style import halo
from kdbridge.units import Array

STYLES = ("image", "hillshade")
_PIXELS = 900  # along the longer side
_OVERLAY_COLOURS = ("#FF9F1C", "#FF6EC7", "#7FDBFF", "#B8FF5C")


@dataclass(frozen=True)
class Sheet:
    """Axes in km, and the ways between them and the catalogue's plane. Both give NaN off the map."""

    ax: Any
    plane: Plane
    to_plane: Callable[[Array], Array]
    from_plane: Callable[[Array], Array]

    @property
    def limits(self) -> Array:
        return np.column_stack([self.ax.get_xlim(), self.ax.get_ylim()])

    def grid(self, pixels: int) -> Grid:
        (west, south), (east, north) = self.limits.tolist()
        return Grid.covering((west, south, east, north), max(east - west, north - south) / pixels)

    def path(self, points: Array) -> Array:
        """Broken where it jumps, as it does at the edge of a world map."""
        path = self.from_plane(points)
        chords = np.linalg.norm(np.diff(self.plane.embedded(points), axis=0), axis=1)
        jumps = np.linalg.norm(np.diff(path, axis=0), axis=1) > 20 * chords + 1e-6
        return np.insert(path, np.flatnonzero(jumps) + 1, np.nan, axis=0)

    def shows(self, path: Array) -> bool:
        low, high = self.limits
        return bool(((path >= low) & (path <= high)).all(axis=1).any())


@dataclass(frozen=True)
class Ground:
    basemap: Image | None = None
    style: str | None = None
    overlays: tuple[Overlay, ...] = ()
    has_coast: bool = True

    @classmethod
    def opened(
        cls, basemap: PathLike | None, style: str | None, overlays: Any, has_coast: bool = True
    ) -> "Ground":
        require_choice("<<basemap_style>>", style, (None, *STYLES))
        several = [overlays] if is_path(overlays) or hasattr(overlays, "columns") else overlays
        image = None if basemap is None else Image.opened(basemap)
        return cls(image, style, tuple(map(Overlay.opened, several)), has_coast)

    def require_on(self, planes: Sequence[Plane]) -> None:
        """Each file must suit the body of one of them."""
        for own in filter(None, (self.basemap, *self.overlays)):
            errors = [_misfit(own, plane) for plane in planes]
            if errors and errors[0] and all(errors):
                raise errors[0]

    def has_basemap_for(self, plane: Plane) -> bool:
        return self.basemap is not None and not _misfit(self.basemap, plane)

    def draw(self, sheet: Sheet, *, on_dark: bool, must_show: bool) -> None:
        colour = "0.8" if on_dark else "0.55"
        if self.basemap and self.has_basemap_for(sheet.plane):
            self._draw_basemap(self.basemap, sheet, must_show)
            colour = "#1B4965"
        if self.has_coast and sheet.plane.crs and sheet.plane.body == EARTH:
            _draw_coast(sheet, colour)
        for number, overlay in enumerate(self.overlays):
            if not _misfit(overlay, sheet.plane):
                _draw_overlay(overlay, sheet, _OVERLAY_COLOURS[number % len(_OVERLAY_COLOURS)], must_show)

    def _draw_basemap(self, image: Image, sheet: Sheet, must_show: bool) -> None:
        grid = sheet.grid(_PIXELS)
        places = sheet.to_plane(grid.nodes())
        on_body = np.isfinite(places).all(axis=1)
        values, is_picture = image.bands_at(places[on_body], sheet.plane)
        if np.isnan(values).all():
            if must_show:
                warn(f"{image.file.name} covers no part of the map. Check its CRS and its place.")
            return
        bands = np.full((len(values), *grid.shape), np.nan)
        bands[:, on_body.reshape(grid.shape)] = values
        if self.style == "hillshade" or (self.style is None and len(bands) == 1 and not is_picture):
            colours = hillshade(bands[0])[None]
        else:
            low, high = (0, 255) if is_picture else np.nanpercentile(values, [1, 99])
            colours = np.clip((bands - low) / (high - low or 1), 0, 1)
        picture = np.dstack(
            [*np.broadcast_to(np.nan_to_num(colours), (3, *grid.shape)), np.isfinite(colours[0])]
        )
        west, south, east, north = grid.outer_bounds
        sheet.ax.imshow(picture, origin="lower", extent=(west, east, south, north), zorder=-1, gid="basemap")


_current: ContextVar[Ground | None] = ContextVar("ground", default=None)


def current_ground() -> Ground:
    return _current.get() or Ground()


@contextmanager
def drawn_on(ground: Ground) -> Iterator[None]:
    """For every map that is drawn in the block."""
    token = _current.set(ground)
    try:
        yield
    finally:
        _current.reset(token)


def hillshade(heights: Array) -> Array:
    """From 0 to 1, lit from the upper left. The relief is scaled to the map, so its unit does not matter."""
    up, across = np.gradient(heights)
    slopes = np.hypot(up, across)
    steep = np.percentile(slopes[slopes > 0], 95) if (slopes > 0).any() else 1.0
    up, across = up * 0.7 / steep, across * 0.7 / steep
    light = (math.sqrt(0.5) + 0.5 * across - 0.5 * up) / np.sqrt(1 + up**2 + across**2)
    return np.clip(0.12 + 0.88 * light, 0.1, 1)


def _misfit(own: Image | Overlay, plane: Plane) -> InputError | None:
    try:
        if isinstance(own, Overlay):
            own.on(plane)
        elif own.file.crs:
            plane.to_crs(np.zeros((1, 2)), own.file.crs, own.file.name)
    except InputError as error:
        return error
    return None


def _draw_coast(sheet: Sheet, colour: str) -> None:
    if np.ptp(sheet.limits, axis=0).max() < coastlines.NARROWEST_KM:
        return
    covered = sheet.plane.to_lonlat(sheet.to_plane(sheet.grid(24).nodes()))
    if np.isfinite(covered).any() and len(lonlat := coastlines.coastlines_over(covered)):
        path = sheet.path(sheet.plane.from_lonlat(lonlat))
        if sheet.shows(path):
            sheet.ax.plot(*path.T, color=colour, linewidth=0.45, zorder=1.7, gid="coast")


def _draw_overlay(overlay: Overlay, sheet: Sheet, colour: str, must_show: bool) -> None:
    lines, points = overlay.on(sheet.plane)
    lines, points = sheet.path(lines), sheet.from_plane(points)
    if sheet.shows(np.vstack([lines, points])):
        style = {"color": colour, "path_effects": halo("black", 1.6), "zorder": 2.5, "gid": "overlay"}
        sheet.ax.plot(*lines.T, linewidth=0.9, **style)
        sheet.ax.plot(*points.T, linestyle="none", marker="s", markersize=3, **style)
    elif must_show:
        warn(f"Nothing in {overlay.name} lies on the map. Check its CRS and its place.")
