"""Choosing the coordinate columns of a table, and reading them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog import cells
from kdbridge.catalog.headers import Heading, names_a_direction, words
from kdbridge.catalog.layers import Layer
from kdbridge.catalog.table import Parsed, Table
from kdbridge.errors import InputError, listing, warn
from kdbridge.geo.crs import directions, has_usual_axes
from kdbridge.units import Array

NAME_THEM = "Name them with <<x>> and <<y>>."


@dataclass(frozen=True)
class Coordinates:
    """Positions as written, NaN where absent. `kind` is degrees, plane or either.

    `were_found` says that nobody named the columns.
    """

    table: Table
    values: Array
    columns: tuple[str, str] | None = None
    kind: str = "either"
    unit: str | None = None
    west_positive: bool | None = None
    planetographic: bool | None = None
    were_found: bool = False

    def take(self, chosen: Array) -> "Coordinates":
        return replace(self, table=self.table.take(chosen), values=self.values[chosen])

    def without_codes(self) -> "Coordinates":
        """With NaN for a code such as -9999."""
        table, (x, y) = self.table, self.values.T
        columns = [
            table.blanked(table.codes.among(own, name, beside=other), name)
            for own, other, name in zip((x, y), (y, x), self.columns or ("x", "y"))
        ]
        if columns[0] is x and columns[1] is y:
            return self
        return replace(self, values=np.column_stack(columns))

    def located(self, record: dict[str, Any]) -> "Coordinates":
        missing = np.isnan(self.values[:, 0] + self.values[:, 1])
        if not missing.any():
            return self
        return replace(
            self, table=self.table.leave_out(missing, "coordinates", record), values=self.values[~missing]
        )


def from_geometries(layer: Layer, table: Table) -> Coordinates:
    """One row for each point of a multipoint."""
    assert layer.geometries is not None
    shapes = layer.geometries[table.rows]
    for row in np.flatnonzero(shapely.get_dimensions(shapes) > 0)[:1]:
        raise table.error(
            row,
            f"this is a {shapes[row].geom_type}, not a point. Export centroids, "
            "or name columns with <<x>> and <<y>>.",
        )
    values, owners = shapely.get_coordinates(shapes, return_index=True)
    empty = np.setdiff1d(np.arange(len(shapes)), owners)
    values, owners = np.vstack([values, np.full((len(empty), 2), np.nan)]), np.concatenate([owners, empty])
    return Coordinates(table.take(owners), values)


def from_columns(
    table: Table,
    x: Any,
    y: Any,
    crs: CRS | None,
    *,
    projected: bool,
    west_positive: bool | None = None,
    usually_west: bool = False,
) -> Coordinates:
    """`usually_west` is how longitudes count if neither `west_positive` nor the table says."""
    if (x is None) != (y is None):
        raise InputError("Give both <<x>> and <<y>>, or neither.")
    indexes = choose_columns(table, projected) if x is None else (table.index_of(x), table.index_of(y))
    names = table.names[indexes[0]], table.names[indexes[1]]
    across, up = (Heading.of(table.heading(index)) for index in indexes)
    if indexes[0] == indexes[1]:
        raise InputError(f"<<x>> and <<y>> are both column {names[0]!r}. Name two columns.")
    if (across.axis, up.axis) == (1, 0) and across.kind != "either":
        warn(
            f"<<x>> is {names[0]!r} and <<y>> is {names[1]!r}, which looks swapped: x runs east and y north."
        )
    kinds = {across.kind, up.kind} - {"either"}
    if len(kinds) > 1 or (across.unit and up.unit and across.unit != up.unit):
        raise InputError(f"{table.source}: {names[0]!r} and {names[1]!r} are in different units. {NAME_THEM}")
    kind = next(iter(kinds), "either")
    first, second = (_read_axis(table, index, kind != "plane") for index in indexes)
    _require_numbers(table, names, first, second)
    if (
        first.letters is not None
        and np.isin(first.letters, ("N", "S")).any()
        and x is None
        and kind == "either"
    ):
        first, second, names = second, first, names[::-1]
    for parsed, name, wrong in ((first, names[0], ("N", "S")), (second, names[1], ("E", "W"))):
        if parsed.letters is not None:
            kind = "degrees"
            for row in np.flatnonzero(np.isin(parsed.letters, wrong))[:1]:
                raise table.error(
                    row, f"{name!r} has a value marked {parsed.letters[row]}. Swapped? {NAME_THEM}"
                )
    east, north = first.values, second.values
    if kind == "degrees":
        west_positive = _counts_west(table, names[0], across, first, west_positive)
    if west_positive is None and usually_west and kind != "plane":
        west_positive = True
    if kind == "degrees":
        east = _signed(first, marked_flip=bool(west_positive), unmarked_flip=False)
        north = _signed(second, marked_flip=False, unmarked_flip=up.direction == "s" and (north > 0).any())
    values = np.column_stack([east, north])
    if crs and projected and not has_usual_axes(crs) and x is None and all(map(names_a_direction, names)):
        values, names = _along_unusual_axes(table, values, names, crs)
    unit = across.unit or up.unit
    return Coordinates(table, values, names, kind, unit, west_positive, up.planetographic, x is None)


def _along_unusual_axes(
    table: Table, values: Array, names: tuple[str, str], crs: CRS
) -> tuple[Array, tuple[str, str]]:
    """Columns such as westing and southing, in the order of the CRS's own axes."""
    for name, opposite in ((names[0], "west"), (names[1], "south")):
        if (opposite in directions(crs)) != (opposite in name.lower()):
            warn(f"{table.source}: {name!r} was taken as it stands, along an axis of {crs.name}.")
    if directions(crs)[0] in ("north", "south"):
        return values[:, ::-1], (names[1], names[0])
    return values, names


def choose_columns(table: Table, projected: bool) -> tuple[int, int]:
    headings = [Heading.of(table.heading(index)) for index in range(len(table.names))]
    kinds = ("plane", "either", "degrees") if projected else ("degrees", "plane", "either")
    for exact in (True, False) if table.has_header else ():
        for kind in kinds:
            fitting = [i for i, h in enumerate(headings) if h.kind == kind and not (exact and h.extra_words)]
            across, up = ([i for i in fitting if headings[i].axis == axis] for axis in (0, 1))
            if across and up:
                return _only(table, across), _only(table, up)
    return _by_position(table)


def _only(table: Table, candidates: list[int]) -> int:
    """One of several columns for an axis, if they say the same."""
    if len(candidates) > 1:
        first, *others = (table.parse(index, angles=True).values for index in candidates)
        if not all(np.allclose(first, other, rtol=0, atol=1e-3, equal_nan=True) for other in others):
            names = listing([repr(table.names[index]) for index in candidates])
            raise InputError(f"{table.source}: any of {names} may be the coordinate. {NAME_THEM}")
    return candidates[0]


def _by_position(table: Table) -> tuple[int, int]:
    if len(table.names) == 2 and not table.has_header:
        return 0, 1
    columns = {
        i: table.parse(i, angles=True).values for i in range(len(table.names)) if _is_numeric(table, i)
    }
    numeric = list(columns)
    if len(numeric) > 2 and len(table) > 2 and (np.diff(columns[numeric[0]]) == np.diff(table.rows)).all():
        numeric.pop(0)  # a running index
    doubtful = len(numeric) > 2 and (table.has_header or _is_identifier(*(columns[i] for i in numeric[:3])))
    if len(numeric) < 2 or doubtful:
        raise InputError(
            f"{table.source}: it is not clear which columns are the coordinates. {NAME_THEM} "
            f"The columns are: {listing(table.names, 30)}."
        )
    if len(numeric) > 2 or table.has_header:
        x, y = (table.names[index] for index in numeric[:2])
        warn(
            f"{table.source} does not name its coordinates; columns {x} and {y} were taken as x and y. "
            "If not, use <<x>> and <<y>>."
        )
    return numeric[0], numeric[1]


def _is_numeric(table: Table, index: int) -> bool:
    if table.columns.floats(index) is not None:
        return True
    filled = [text for text in table.take(np.arange(min(len(table), 200))).text(index) if text]
    return sum(map(cells.looks_numeric, filled)) > len(filled) / 2


def _is_identifier(first: Array, second: Array, third: Array) -> bool:
    """Whether the first column may be a number for the row, with the coordinates after it."""
    whole = [bool(np.all(np.nan_to_num(column) % 1 == 0)) for column in (first, second, third)]
    large = [np.nanmedian(np.abs(column)) > 1e5 for column in (first, second, third)]
    return whole[0] and ((not whole[1] and not whole[2]) or (large[1] and large[2]))


def _read_axis(table: Table, index: int, angles: bool) -> Parsed:
    """A coordinate, together with the minutes, seconds and hemisphere that have columns of their own."""
    parsed = table.parse(index, angles=angles)
    values, after = parsed.values, index + 1
    if not angles or not table.has_header:
        return parsed
    for divisor, labels in ((60, {"min", "minutes", "m"}), (3600, {"sec", "seconds", "s"})):
        own = (
            set(words(table.names[after])) - set(words(table.names[index]))
            if after < len(table.names)
            else set()
        )
        if own and own <= labels and np.all(np.nan_to_num(parsed.values) % 1 == 0):
            values, after = values + np.copysign(table.numbers(after) / divisor, parsed.values), after + 1
    if after < len(table.names) and table.columns.floats(after) is None and parsed.letters is None:
        allowed = set("EW" if Heading.of(table.names[index]).axis == 0 else "NS")
        if {text.upper() for text in table.take(np.arange(min(len(table), 50))).text(after)} - {
            ""
        } <= allowed:
            letters = np.array([text.upper() for text in table.text(after)])
            if set(letters) - {""} and set(letters) - {""} <= allowed:
                return Parsed(
                    np.where(np.isin(letters, ("S", "W")), -np.abs(values), values),
                    parsed.unreadable,
                    letters,
                )
    return replace(parsed, values=values)


def _require_numbers(table: Table, names: tuple[str, str], first: Parsed, second: Parsed) -> None:
    for name, own, other in ((names[0], first, second), (names[1], second, first)):
        for row, text in own.unreadable.items():
            # Words with nothing beside them are a note under the table, and count as a row without
            # coordinates.
            if row in other.unreadable or not np.isnan(other.values[row]) or text == "inf":
                raise table.error(
                    row, f"{text!r} in column {name!r} is not a finite coordinate. Mend or blank it."
                )


def _counts_west(
    table: Table, name: str, heading: Heading, parsed: Parsed, given: bool | None
) -> bool | None:
    if given and heading.direction == "e":
        raise InputError(
            f"{table.source}: column {name!r} counts east. Leave out <<west_positive=True>>, or rename it."
        )
    if given is None and heading.direction == "e":
        return False
    if given is not None or heading.direction != "w":
        return given
    if parsed.letters is None and not (parsed.values > 0).any():
        raise InputError(
            f"{table.source}: column {name!r} says west, yet its values are negative. If the sign already "
            "means west, use <<west_positive=False>>; otherwise <<west_positive=True>>."
        )
    return True


def _signed(parsed: Parsed, *, marked_flip: bool, unmarked_flip: Any) -> Array:
    """A letter states its own direction, whichever way the column counts."""
    marked = parsed.letters != "" if parsed.letters is not None else False
    return parsed.values * np.where(marked, -1 if marked_flip else 1, -1 if unmarked_flip else 1)
