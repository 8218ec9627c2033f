"""The settings that shape the files and figures, and change no number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kdbridge.catalog import Catalog
from kdbridge.errors import InputError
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
        ("png",), kinds.repeatable(kinds.choice(FIGURE_FORMATS)), "The figures' format."
    )


@dataclass(frozen=True, kw_only=True)
class Rasters(Figures):
    """Output."""

    raster_format: str = setting(
        "geotiff", kinds.Kind("NAME", _raster_format), f"One of {', '.join(FORMATS)}."
    )
    lonlat: bool = setting(False, kinds.FLAG, "Write rasters and contours in longitude and latitude.")
    title: str | None = setting(None, kinds.text("TEXT"), "A title for the map.")

    def require_writable(self, catalog: Catalog) -> None:
        if self.lonlat and catalog.plane.crs is None:
            raise InputError("<<lonlat>> needs to know where the points are. Give their <<crs>>.")
