"""Crater counts for craterstats: .scc, and .diam old and new.

A file has `key = value <unit>` lines, and tables that open with `key = {name, name` and close with a brace.
The oldest .diam files have an area and then bare rows, which a comment may name.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from kdbridge.catalog.formats.layers import IS_HOLE, Layer
from kdbridge.catalog.formats.layout import Layout
from kdbridge.catalog.formats.text import free_format_table
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import names_coordinates
from kdbridge.catalog.tables.table import Table, held_table
from kdbridge.errors import InputError, warn
from kdbridge.geo.bodies import EARTH, Body, body_of_radius
from kdbridge.geo.rings import along_great_circles
from kdbridge.units import KM_PER_UNIT, LENGTH_WORDS

_ENTRY = re.compile(r"([A-Za-z][\w -]{0,40})(?:<([^<>]{0,20})>)?[ \t]*=(.*)")
_OPENS_A_TABLE = re.compile(r"(?im)^[ \t]*(crater|unit_boundary)[ \t]*=[ \t]*\{")
_TOP = 200_000  # characters
_STEP_DEG = 0.25  # along the edges of the counted area, which are great circles


@dataclass
class _Block:
    """One table of the file: its column names, and its rows by their position among the file's lines."""

    names: list[str]
    rows: dict[int, str] = field(default_factory=dict)

    def table(self, source: str, decimal: str | None) -> Table:
        first = min(self.rows, default=0)
        body = [self.rows.get(number, "") for number in range(first, max(self.rows, default=-1) + 1)]
        return free_format_table(body, first, Layout(self.names, (), first, True), source, decimal)


def is_crater_count(text: str) -> bool:
    top = text[:_TOP]
    if "=" not in top:
        return False
    if _OPENS_A_TABLE.search(top):
        return True
    lines = [line for line in map(str.strip, top.split("\n")[:200]) if line and line[0] not in "#;"]
    keys = [_key(entry[1]) for line in lines if (entry := _ENTRY.fullmatch(line))]
    return "area" in keys and all(_ENTRY.fullmatch(line) or line[0] in "0123456789.}" for line in lines)


def read_crater_count(text: str, source: str, decimal: str | None) -> Layer:
    values, blocks = _entries(text, source)
    craters = blocks.get("crater")
    if craters is None or not names_coordinates(craters.names):
        raise InputError(
            f"{source} is a crater count with no coordinates, only sizes. Export it again with longitude and "
            "latitude, as a spatial crater count (.scc)."
        )
    layer = Layer(craters.table(source, decimal), body=_body(values, source))
    if (boundary := blocks.get("unit_boundary")) is None:
        return layer
    try:
        return replace(layer, counted_area=_counted_area(boundary.table(source, decimal)))
    except InputError as error:
        warn(f"The counted area was not used. {error.template}")
        return layer


def _key(text: str) -> str:
    return re.sub(r"[ _-]+", "_", text.strip().lower())


def _names(text: str) -> list[str]:
    return [name.strip() for name in (text.split(",") if "," in text else text.split()) if name.strip()]


def _entries(text: str, source: str) -> tuple[dict[str, str], dict[str, _Block]]:
    values: dict[str, str] = {}
    blocks: dict[str, _Block] = {}
    block, is_braced = None, False
    for number, whole in enumerate(text.split("\n")):
        line = re.split("[#;]", whole, maxsplit=1)[0].strip()
        if not line:
            if (
                not is_braced
                and "=" not in whole
                and names_coordinates(names := _names(whole.strip("#; \t")))
            ):
                key = "unit_boundary" if names[0].lower().startswith("vertex") else "crater"
                if key not in blocks or not blocks[key].rows:
                    blocks[key] = _Block(names)
                block = blocks[key]
        elif entry := _ENTRY.fullmatch(line):
            key, value = _key(entry[1]), entry[3].strip()
            if is_braced := value.startswith("{"):
                if key in blocks and blocks[key].rows:
                    raise InputError(
                        f"{source}, line {number + 1}: a second table {key!r}. Keep one in a file."
                    )
                block = blocks[key] = _Block(_names(value.strip("{}")))
            else:
                values[key] = f"{value} <{entry[2]}>" if entry[2] else value
        elif block is not None:
            row = line.removesuffix("}")
            if block.names:
                block.rows[number] = row
            else:  # the brace stood alone
                block.names = _names(row)
            if line.endswith("}"):
                block, is_braced = None, False
    return values, blocks


def _body(values: dict[str, str], source: str) -> Body | None:
    radii = [_radius_km(values[key], source) for axis in "abc" if (key := f"{axis}_axis_radius") in values]
    if not radii:
        return None
    body = body_of_radius(radii[0])
    if min(radii) < 0.999 * radii[0] and body != EARTH:
        warn(
            f"{source} gives an ellipsoid. Unless <<planetographic=True>> is given, its latitudes are taken "
            "as planetocentric, as craterstats takes them."
        )
    return body


def _radius_km(text: str, source: str) -> float:
    amount, _, unit = (part.strip(" \t>") for part in text.partition("<"))
    if not unit:
        amount, _, unit = amount.partition(" ")
    value = cells.number(amount.replace(",", "."), ".")
    known = LENGTH_WORDS.get(unit.strip().lower() or "km")
    if value is None or known is None or not 0.001 <= value * KM_PER_UNIT[known] <= 1e5:
        raise InputError(f"{source}: {text!r} is not the radius of a body. Write it as in 3396.19 <km>.")
    return value * KM_PER_UNIT[known]


def _counted_area(table: Table) -> Layer:
    """Read the outline of the counted area, as a closed line for each ring, in the craters' degrees."""
    table = table.ready_to_read()
    table.bad.settle({})
    names = [name.lower() for name in table.names]
    lon, lat = (
        table.numbers(table.index_of(next((name for name in names if name.startswith(start)), start)))
        for start in ("lon", "lat")
    )
    places = np.column_stack([lon, lat])
    if not (np.abs(places) <= (360, 90)).all():
        raise InputError(f"{table.source}: some of its corners are not longitudes and latitudes.")
    labels = [table.text(i) for i, name in enumerate(names) if not name.startswith(("vertex", "lon", "lat"))]
    keys = [tuple(column[row].lower() for column in labels) for row in range(len(table))]
    rings: list[tuple[tuple[str, ...], list[int]]] = []
    for row, key in enumerate(keys):
        last = rings[-1][1] if rings and rings[-1][0] == key else None
        if last is None or (len(last) > 3 and (places[last[0]] == places[last[-1]]).all()):
            rings.append((key, [row]))
        else:
            last.append(row)
    rings = [(key, rows) for key, rows in rings if len(rows) >= 3]
    outlines = np.empty(len(rings), dtype=object)
    outlines[:] = [
        shapely.LineString(along_great_circles(places[[*rows, rows[0]]], _STEP_DEG)) for _, rows in rings
    ]
    holes = ["int" in key for key, _ in rings]
    return Layer(held_table(table.source, [IS_HOLE], [holes], len(rings), "ring"), outlines)
