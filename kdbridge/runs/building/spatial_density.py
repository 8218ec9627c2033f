"""From a configuration file of Connor and Connor's `spatial_density` to the source and settings of a map."""

import math
import os
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from kdbridge.bandwidth import Bandwidth
from kdbridge.catalog.formats.decoding import decode
from kdbridge.catalog.formats.sources import is_path
from kdbridge.density.models.registry import model_class
from kdbridge.errors import InputError, suggestion, warn
from kdbridge.files import local_file, recording_inputs
from kdbridge.settings.declare import Group, declared
from kdbridge.settings.model import Tuning
from kdbridge.settings.output import Maps
from kdbridge.units import NUMBER

_LIMITS = ("WEST", "EAST", "SOUTH", "NORTH")
_KEYS = (
    *_LIMITS,
    *("EVENT_FILE", "GRID_SPACING", "SPD", "UTM_ZONE", "DATUM", "ELLPS", "PROJ"),
    *("SAMSE", "SMOOTH_X", "SMOOTH_Y", "ROTATION", "PLOT", "MAP_TITLE"),
    *("MAP_SCALE", "TICK_SCALE", "PLOT_DIR", "BANDWIDTH_FILE"),  # these change no number
)
_MOST_BYTES = 1_000_000
_NORTHERNMOST = 9_400_000  # m. UTM ends at 84°N, so a larger northing is south of the equator


def expand_configuration(source: Any, settings: Group, stated: Collection[str]) -> tuple[Any, Group]:
    """For a .conf file, its event file and its settings, but for those `stated`. Other sources pass through.

    The run is recorded as if all had been given as flags, so the file is not needed to understand it.
    """
    if not (is_path(source) and os.fspath(source).lower().endswith(".conf")):
        return source, settings
    with recording_inputs():  # the catalogue must be the first input of the record
        file = _Configuration(local_file(source))
    events = file.event_file()
    local_file(events), local_file(source)
    given = {name: getattr(settings, name) for name in stated}
    own: dict[str, Any] = {"x": 1, "y": 2, "per_cell": True, "raster_format": "xyz"}
    if "intensity" not in given:
        own["intensity"] = file.choice("SPD", (1, 2), 1) == 2
    if "region" not in given:
        own["region"] = file.limits()
    if "spacing" not in given:
        own["spacing"] = f"{file.length('GRID_SPACING')!r}m"
    own |= _coordinates(file, given) | _bandwidth(file, given) | _figure(file, given)
    return events, replace(settings, **(own | given))


class _Configuration:
    """The file's values by key. One that is left blank is absent."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise InputError(f"{self.name} is over the limit of 1 MB for a configuration file.")
        self.values: dict[str, str] = {}
        for number, line in enumerate(decode(content, self.name, None).splitlines(), 1):
            if line.strip() and not line.lstrip().startswith("#"):
                self._take(line, f"{self.name}, line {number}")

    def _take(self, line: str, where: str) -> None:
        key, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            raise InputError(f"{where}: {line[:40]!r} is not KEY=value. Start a comment with #.")
        if key not in _KEYS:
            if near := suggestion(key.upper(), _KEYS, "{}"):
                raise InputError(f"{where}: the key {key!r} is unknown.{near} Or start the line with #.")
            warn(f"{where}: the key {key[:40]!r} is unknown, and has no effect.")
            return
        if key != "MAP_TITLE":
            value = re.split(r"(?:^|\s)#", value)[0].strip()
        if self.values.pop(key, value) != value:
            warn(f"{where}: {key} is set again. The last value counts, as in spatial_density.")
        if value:
            self.values[key] = value

    def text(self, key: str) -> str:
        if key not in self.values:
            raise InputError(f"{self.name} gives no {key}. Add a line {key}=value.")
        return self.values[key]

    def number(self, key: str) -> float:
        text = self.text(key)
        if not (re.fullmatch(NUMBER, text) and math.isfinite(float(text))):
            raise InputError(f"{self.name}: {key}={text[:40]} is not a number. Give metres, with no unit.")
        return float(text)

    def length(self, key: str) -> float:
        if not 0 < (metres := self.number(key)) < 1e9:
            raise InputError(f"{self.name}: {key}={metres:g} is not a length. Give metres, above 0.")
        return metres

    def choice(self, key: str, choices: Collection[int], default: int) -> int:
        text = self.values.get(key, str(default))
        if text not in map(str, choices):
            raise InputError(f"{self.name}: {key}={text[:40]} is not one of {', '.join(map(str, choices))}.")
        return int(text)

    def limits(self) -> list[float]:
        west, east, south, north = limits = [self.number(key) for key in _LIMITS]
        if west >= east or south >= north:
            raise InputError(f"{self.name}: WEST must be below EAST, and SOUTH below NORTH.")
        return limits

    def event_file(self) -> str:
        """spatial_density looks in the working folder. Failing that, look beside the configuration."""
        name = os.path.expanduser(self.text("EVENT_FILE"))
        here, beside = name, str(self.path.parent / name)
        if not os.path.isfile(here):
            if not os.path.isfile(beside):
                raise InputError(
                    f"{self.name}: EVENT_FILE={name} is neither in this folder nor beside {self.name}. Check "
                    "its name."
                )
            return beside
        if os.path.isfile(beside) and not os.path.samefile(here, beside):
            warn(f"{name} was read from the working folder, as spatial_density would, and not {beside}.")
        return here


def _coordinates(file: _Configuration, given: dict[str, Any]) -> dict[str, Any]:
    """The projection is kept however it distorts, since the nodes are given in it."""
    if given.keys() & {"crs", "body"} or "UTM_ZONE" not in file.values:
        return {"keep_crs": True} if "crs" in given else {"units": "m"}
    zone, way_out = file.text("UTM_ZONE"), "Give the CRS with <<crs>>, as in <<crs=EPSG:32616>>."
    if file.values.get("PROJ", "utm").lower() != "utm":
        raise InputError(f"{file.name}: PROJ={file.text('PROJ')[:40]} is not utm. {way_out}")
    # An S may be the south, or a latitude band in the north.
    if not (parts := re.fullmatch(r"([-+]?)0?([1-9]|[1-5][0-9]|60)(N?)", zone)):
        raise InputError(f"{file.name}: UTM_ZONE={zone[:40]} is not a number from 1 to 60. {way_out}")
    is_south = parts[1] == "-"
    is_stated = bool(parts[1] or parts[3])
    if not is_stated and "region" not in given and file.number("NORTH") > _NORTHERNMOST:
        is_south = True
    key = "ELLPS" if "ELLPS" in file.values and "DATUM" not in file.values else "DATUM"
    figure = file.values.get(key, "WGS84")
    try:
        crs = _utm(int(parts[2]), is_south, key, figure)
    except CRSError:
        raise InputError(f"{file.name}: {key}={figure[:40]} is not known to PROJ. {way_out}") from None
    assumed = [] if is_stated else [f"{'south' if is_south else 'north'} of the equator"]
    assumed += [] if key in file.values else ["on WGS84"]
    if assumed:
        warn(
            f"Zone {parts[2]} was taken as {' and '.join(assumed)}, which {file.name} does not say. If that "
            f"is wrong, give <<crs>>: on WGS84 the south is EPSG:{32700 + int(parts[2])}."
        )
    return {"crs": crs, "keep_crs": True}


def _utm(zone: int, is_south: bool, key: str, figure: str) -> str:
    if not re.fullmatch(r"\w+", figure):
        raise CRSError(figure)
    figure = figure.upper() if re.fullmatch(r"(?i)(wgs|nad|grs)\d+", figure) else figure
    text = f"+proj=utm +zone={zone}{' +south' if is_south else ''} +{key.lower()}={figure} +units=m"
    code = CRS(text).to_epsg() if key == "DATUM" else None
    return f"EPSG:{code}" if code else text


def _bandwidth(file: _Configuration, given: dict[str, Any]) -> dict[str, Any]:
    if given.keys() & {"sd", "ellipse", "matrix", "selector", "sphere", *declared(Tuning)}:
        return {}
    if "model" in given and not model_class(given["model"]).takes_bandwidth:
        return {}
    if file.choice("SAMSE", (0, 1), 1):
        return {} if given.get("engine") == "native" else {"binned": False}
    across, up = file.length("SMOOTH_X") / 1000, file.length("SMOOTH_Y") / 1000
    rotation = file.number("ROTATION") / 1000 if "ROTATION" in file.values else 0.0
    matrix = [across * across, rotation * abs(rotation), up * up]
    if abs(matrix[1]) >= across * up * (1 - 1e-9):
        raise InputError(
            f"{file.name}: the square of ROTATION is H12 in m², so it must be below SMOOTH_X × SMOOTH_Y. "
            "For an angle, give <<ellipse=MAJOR,MINOR,AZIMUTH>>."
        )
    if rotation:
        warn(
            f"ROTATION={file.text('ROTATION')} is no angle. As in spatial_density, its square is H12 in m², "
            f"which puts the long axis at {Bandwidth.from_matrix(matrix).azimuth_deg:.1f}° from grid north. "
            "For an angle, give <<ellipse=MAJOR,MINOR,AZIMUTH>>."
        )
    return {"matrix": matrix}


def _figure(file: _Configuration, given: dict[str, Any]) -> dict[str, Any]:
    plot = file.choice("PLOT", range(5), 0)
    own: dict[str, Any] = {"title": file.values.get("MAP_TITLE")}
    if plot == 0 and not given.keys() & {"title", "scale", *declared(Maps)}:
        own["figure_format"] = ()
    if plot in (1, 3) and "sigmas" not in given:
        own["percentiles"] = "25,50,75"
    if plot in (2, 4):
        own["scale"] = "log"
    return own
