"""The columns in which the IAU gazetteer's export states each feature's body and coordinate system."""

import re
from dataclasses import replace

import numpy as np

from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.tables.table import Table, cell_text
from kdbridge.errors import InputError, listing
from kdbridge.geo import sphere
from kdbridge.geo.bodies import EARTH, Body

_SYSTEM_NAME = (
    r"coord(inate)?sys(tem)?|(lon(gitude)?|coord(inate)?)?convention|lon(gitude)?(direction|system)"
)
_TRUE_SPHERES = ("Moon", "Venus")  # on which the two kinds of latitude are one


def stated_body(table: Table, given: Body | None) -> Body | None:
    """The body that a gazetteer export names as its rows' Target. For other tables, the body given."""
    target = _column(table, "target")
    is_export = _system_column(table) is not None or _column(table, "featurename") is not None
    if target is None or not is_export:
        return given
    names = sorted({name.title() for name in table.text(target)} - {""})
    if len(names) > 1:
        raise InputError(
            f"{table.source} has features on several bodies: {listing(names)}. Choose one, as with "
            f'<<where="{table.names[target]} == {names[0]}">>.'
        )
    try:
        body = Body.from_name(names[0]) if names else given
    except InputError:
        if given is None:
            raise InputError(
                f"{table.source} is on {names[0]}, which is not in the IAU 2015 list. Give its radius with "
                "<<body>>."
            ) from None
        return given
    if given and body and given.source != "given" and not given.is_same_as(body):
        raise InputError(
            f"{table.source} is on {body.name}, but <<body>> says {given.name}. Leave out <<body>>."
        )
    return given or body


def in_stated_system(coordinates: Coordinates, body: Body | None, planetographic: bool | None) -> Coordinates:
    """Apply the longitude direction and kind of latitude that the column of systems states.

    Where rows differ, all are made east-positive and planetocentric.
    """
    index = _system_column(coordinates.table)
    if index is None or coordinates.kind == "plane":
        return coordinates
    name, texts = coordinates.table.names[index], coordinates.table.text(index)
    systems = {text: _parse_system(text) for text in set(texts)}
    problem = "{!r} in column {!r} does not say which way longitudes count. Write +East or +West."
    coordinates = coordinates.without_bad(
        {row: problem.format(text, name) for row, text in enumerate(texts) if systems[text][0] is None}
    )
    rows = [systems[text] for text in texts if systems[text][0] is not None]
    west, graphic = np.array(rows, dtype=bool).T
    where, values = f"{coordinates.table.source}: column {name!r}", coordinates.values.copy()
    if coordinates.west_positive is not None and (west != coordinates.west_positive).any():
        raise InputError(
            f"{where} says that longitudes count {'east' if coordinates.west_positive else 'west'}. Leave "
            f"out <<west_positive={coordinates.west_positive}>>, or any such word in the heading."
        )
    if west.any() and not west.all():
        values[west, 0] *= -1
    is_graphic: bool | None = bool(graphic.all())
    if graphic.any() and not is_graphic and body and body != EARTH:
        if planetographic is not None:
            raise InputError(
                f"{where} has both kinds of latitude. Leave out <<planetographic={planetographic}>>."
            )
        in_range = graphic & (np.abs(values[:, 1]) <= 90)
        values[in_range, 1] = sphere.scale_latitude(values[in_range, 1], body.axis_ratio)
    if all(row[1] is None for row in rows) or (
        body and (body.name in _TRUE_SPHERES or body.source == "given")
    ):
        is_graphic = coordinates.planetographic
    return replace(
        coordinates, values=values, kind="degrees", west_positive=bool(west.all()), planetographic=is_graphic
    )


def _column(table: Table, pattern: str) -> int | None:
    plain = (re.sub(r"[\W_]", "", name.lower()) for name in table.names)
    return next((index for index, name in enumerate(plain) if re.fullmatch(pattern, name)), None)


def _system_column(table: Table) -> int | None:
    """Find the gazetteer's column of coordinate systems. Other tables use that name for a datum."""
    index = _column(table, _SYSTEM_NAME)
    texts = set() if index is None else set(map(cell_text, table.columns.cells(index)))
    return index if any(_parse_system(text)[0] is not None for text in texts) else None


def _parse_system(text: str) -> tuple[bool | None, bool | None]:
    """Parse text such as "Planetographic, +West, 0 - 360" into (counts west, is planetographic)."""
    lowered = text.lower()
    marked = re.findall(r"(?:\+|positive[ -]) ?(east|west|[ew]\b)|(east|west)[ -]positive", lowered)
    kinds = set(re.findall(r"\b(?:planet)?o(graphic|centric)", lowered))
    words = {"".join(pair)[0] for pair in marked} or {
        word[0] for word in re.findall(r"\b(east|west)\b", lowered) if kinds
    }
    return ("w" in words if len(words) == 1 else None), ("graphic" in kinds if len(kinds) == 1 else None)
