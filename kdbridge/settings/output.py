"""The settings that shape the files and figures, and change no number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.catalog.formats.sources import Source
from kdbridge.errors import InputError
from kdbridge.files import PathLike
from kdbridge.output.ground import STYLES, Ground
from kdbridge.output.rasters import FORMATS, raster_format
from kdbridge.output.style import FIGURE_FORMATS
from kdbridge.settings import kinds
from kdbridge.settings.declare import Settings, setting

OUTPUT = "Output"  # the heading of the groups that matter only when files are written


def _raster_format(name: Any) -> str:
    raster_format(str(name))
    return str(name)


@dataclass(frozen=True, kw_only=True)
class Figures(Settings):
    """Output."""

    figure_format: str | Sequence[str] = setting(
        ("png",), kinds.repeatable(kinds.choice(FIGURE_FORMATS)), "File format of the figures."
    )


@dataclass(frozen=True, kw_only=True)
class Maps(Figures):
    """Output."""

    basemap: PathLike | None = setting(
        None,
        kinds.PATH,
        "A georeferenced image to draw under the maps. An elevation model becomes a hillshade.",
    )
    basemap_style: str | None = setting(
        None,
        kinds.choice(STYLES),
        "Draw the basemap as an image or as shaded relief. By default a single band is shaded, unless it "
        "is 8-bit.",
    )
    overlay: Source | Sequence[Source] = setting(
        (), kinds.FILES, "A layer of lines, polygons or points to draw over the maps."
    )
    no_coastlines: bool = setting(False, kinds.FLAG, "Do not draw coastlines on maps of Earth.")

    def ground(self) -> Ground:
        if self.basemap is None:
            self.report_unused("without <<basemap>>", "basemap_style")
        return Ground.opened(self.basemap, self.basemap_style, self.overlay, not self.no_coastlines)


@dataclass(frozen=True, kw_only=True)
class Rasters(Maps):
    """Output."""

    raster_format: str = setting(
        "geotiff",
        kinds.Kind("NAME", _raster_format),
        f"File format of the rasters: one of {', '.join(FORMATS)}.",
    )
    lonlat: bool = setting(False, kinds.FLAG, "Write rasters and contours in longitude and latitude.")
    title: str | None = setting(None, kinds.text("TEXT"), "A title for the map.")

    def require_writable(self, catalog: Catalog) -> None:
        if self.lonlat and catalog.plane.crs is None:
            raise InputError("<<lonlat>> needs to know where the points are. Give their <<crs>>.")
