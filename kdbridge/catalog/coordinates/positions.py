"""Positions as a table or a layer writes them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from kdbridge.catalog.coordinates.axes import read_axis, with_metres_read
from kdbridge.catalog.coordinates.choosing import NAME_THEM, Clues, choose_columns, is_unnamed, naming_others
from kdbridge.catalog.coordinates.shapes import middles, simple_shapes
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.tables.headers import Heading, names_a_direction
from kdbridge.catalog.tables.table import Parsed, Table, quoted
from kdbridge.errors import InputError, warn
from kdbridge.geo.crs import directions, has_usual_axes
from kdbridge.units import Array


@dataclass(frozen=True)
class Coordinates:
    """Positions as written, NaN where absent. `kind` is degrees, plane or either.

    `were_found` says that nobody named the columns, and `has_letters` that values state their hemisphere.
    With `are_ends`, each row of the source comes twice: at its start, then at its end. `others` is a sentence
    on the other columns that may be the coordinates.
    """

    table: Table
    values: Array
    columns: tuple[str, str] | None = None
    kind: str = "either"
    unit: str | None = None
    west_positive: bool | None = None
    planetographic: bool | None = None
    were_found: bool = False
    has_letters: bool = False
    shapes: Array | None = None  # the line or polygon of each row that has one
    are_ends: bool = False
    others: str = ""

    def take(self, chosen: Array) -> "Coordinates":
        shapes = None if self.shapes is None else self.shapes[chosen]
        return replace(self, table=self.table.take(chosen), values=self.values[chosen], shapes=shapes)

    def without_bad(self, problems: dict[int, str]) -> "Coordinates":
        """Record these rows as bad in the table, and drop them."""
        return self.take(~self.table.bad_among(problems)) if problems else self

    def without_codes(self) -> "Coordinates":
        """Replace missing-value codes, such as -9999, with NaN."""
        table, (x, y) = self.table, self.values.T
        columns = [
            table.blanked(table.codes.among(own, name, beside=other), name)
            for own, other, name in zip((x, y), (y, x), self.columns or ("x", "y"))
        ]
        if columns[0] is x and columns[1] is y:
            return self
        return replace(self, values=np.column_stack(columns))

    def located(self, record: dict[str, Any]) -> "Coordinates":
        missing = np.isnan(self.values[:, 0]) | np.isnan(self.values[:, 1])
        if not missing.any():
            return self
        if self.are_ends:  # a row stays if it has either
            self.table.take(slice(None, None, 2)).leave_out(
                missing[::2] & missing[1::2], "coordinates", record
            )
            return self.take(~missing)
        return replace(self.take(~missing), table=self.table.leave_out(missing, "coordinates", record))


def from_geometries(layer: Layer, table: Table) -> Coordinates:
    """Read the coordinates of a layer of points. A multipoint gives a row for each of its points."""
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


def from_shapes(layer: Layer, table: Table, way: str | None, may_be_degrees: bool) -> Coordinates:
    """Read the coordinates of a layer of any shapes. A line or polygon is placed at about its middle."""
    assert layer.geometries is not None
    if (shapely.get_dimensions(layer.geometries[table.rows]) < 1).all():
        return from_geometries(layer, table)
    whole = simple_shapes(
        layer.geometries, may_be_degrees=may_be_degrees, great_circles=layer.has_great_circles
    )
    dimensions = shapely.get_dimensions(whole)
    is_shape, points = (dimensions == 2) | ((dimensions == 1) & (way != "vertices")), whole.copy()
    for row in np.flatnonzero((dimensions == 1) & ~is_shape):
        points[row] = shapely.multipoints(shapely.get_coordinates(layer.geometries[row]))
    if len(whole) == 1 and is_shape[0] and (parts := int(shapely.get_num_geometries(whole[0]))) > 1:
        warn(
            f"{table.source} has one feature of {parts:,} parts, which is one event. If each part is one, "
            "split it first, as ogr2ogr -explodecollections does."
        )
    centres = middles(whole[is_shape], may_be_degrees=may_be_degrees)
    if may_be_degrees and np.abs(shapely.get_coordinates(layer.geometries)).max(initial=0) <= 360:
        centres[:, 0] -= 360 * np.trunc(centres[:, 0] / 360)
    points[is_shape] = shapely.points(np.nan_to_num(centres))
    points[np.flatnonzero(is_shape)[np.isnan(centres[:, 0])]] = None
    whole[~is_shape] = None
    found = from_geometries(replace(layer, geometries=points), table)
    return replace(found, shapes=whole[found.table.rows])


def from_columns(
    table: Table,
    x: Any,
    y: Any,
    clues: Clues,
    *,
    west_positive: bool | None = None,
    usually_west: bool = False,
) -> Coordinates:
    """Read the coordinates from two columns of a table, or four for lines. They are found if not named.

    `usually_west` is how longitudes count if neither `west_positive` nor the table says.
    """
    pair, others = choose_columns(table, x, y, clues)
    with naming_others(others, table):
        read = [
            _from_pair(table, indexes, x is None, clues, west_positive, usually_west)
            for indexes in zip(pair.x, pair.y)
        ]
        if not pair.is_line:
            return replace(read[0][0], others=others).without_bad(read[0][1])
        (start, start_problems), (end, end_problems) = read
        problems = {
            2 * row + i: text for row, text in (end_problems | start_problems).items() for i in (0, 1)
        }
        return replace(_both_ends(start, end), others=others).without_bad(problems)


def _both_ends(start: Coordinates, end: Coordinates) -> Coordinates:
    assert start.columns and end.columns
    x, y = (",".join(names) for names in zip(start.columns, end.columns))
    kinds, units = {start.kind, end.kind} - {"either"}, {start.unit, end.unit} - {None}
    if len(kinds) > 1 or len(units) > 1 or bool(start.west_positive) != bool(end.west_positive):
        raise InputError(
            f"{start.table.source}: the starts and the ends in {x!r} and {y!r} differ in their unit or "
            "direction. Write and head them alike."
        )
    return replace(
        start,
        table=start.table.take(np.repeat(np.arange(len(start.table)), 2)),
        values=np.hstack([start.values, end.values]).reshape(-1, 2),
        columns=(x, y),
        kind=next(iter(kinds), "either"),
        unit=start.unit or end.unit,
        are_ends=True,
    )


def _from_pair(
    table: Table,
    indexes: tuple[int, int],
    were_found: bool,
    clues: Clues,
    west_positive: bool | None,
    usually_west: bool,
) -> tuple[Coordinates, dict[int, str]]:
    """Read two columns as coordinates, and return the problem of each bad row too."""
    names = table.names[indexes[0]], table.names[indexes[1]]
    across, up = (Heading.of(table.heading(index)) for index in indexes)
    if indexes[0] == indexes[1]:
        raise InputError(f"<<x>> and <<y>> are both column {names[0]!r}. Name two columns.")
    if (across.axis, up.axis) == (1, 0) and across.kind != "either":
        warn(
            f"<<x>> is {names[0]!r} and <<y>> is {names[1]!r}, which looks swapped: x runs east and y north."
        )
    kinds = {across.kind, up.kind} - {"either"}
    if across.is_compass and up.is_compass and not (across.unit or up.unit) and "degrees" in kinds:
        kinds = {"degrees"}  # as in Norte and Oeste
    if len(kinds) > 1 or (across.unit and up.unit and across.unit != up.unit):
        raise InputError(f"{table.source}: {names[0]!r} and {names[1]!r} are in different units. {NAME_THEM}")
    kind = next(iter(kinds), "either")
    first, second = (read_axis(table, index, angles=kind != "plane") for index in indexes)
    unit = across.unit or up.unit
    in_metres = with_metres_read(table, first, "E"), with_metres_read(table, second, "N")
    if any(in_metres):
        first, second, kind, unit = in_metres[0] or first, in_metres[1] or second, "plane", "m"
    if were_found and kind == "either" and _is_marked_north_or_south(first):
        first, second, names = second, first, names[::-1]
    has_letters = first.letters is not None or second.letters is not None
    kind, problems = "degrees" if has_letters else kind, _unreadable(names, first, second)
    east, north = first.values, second.values
    if kind == "degrees":
        west_positive = _counts_west(table, names[0], across, first, west_positive)
    if west_positive is None and usually_west and kind != "plane":
        west_positive = True
    if kind == "degrees":
        east = _signed(first, marked_flip=bool(west_positive), unmarked_flip=False)
        north = _signed(second, marked_flip=False, unmarked_flip=_counts_south(table, names[1], up, second))
    values = np.column_stack([east, north])
    crs = clues.crs if clues.projected else None
    if crs and not has_usual_axes(crs) and were_found and all(map(names_a_direction, names)):
        values, names = _along_unusual_axes(table, values, names, crs)
    found = Coordinates(
        table, values, names, kind, unit, west_positive, up.planetographic, were_found, has_letters
    )
    return found, problems


def _along_unusual_axes(
    table: Table, values: Array, names: tuple[str, str], crs: CRS
) -> tuple[Array, tuple[str, str]]:
    """Put columns such as westing and southing in the order of the CRS's own axes."""
    for name, opposite in ((names[0], "west"), (names[1], "south")):
        if (opposite in directions(crs)) != (opposite in name.lower()):
            warn(f"{table.source}: {name!r} was taken as it stands, along an axis of {crs.name}.")
    if directions(crs)[0] in ("north", "south"):
        return values[:, ::-1], (names[1], names[0])
    return values, names


def _unreadable(names: tuple[str, str], first: Parsed, second: Parsed) -> dict[int, str]:
    problems: dict[int, str] = {}
    for name, own, other, wrong in ((names[0], first, second, "NS"), (names[1], second, first, "EW")):
        for row, text in own.unreadable.items():
            # Words with nothing beside them are a note under the table, and count as a row without
            # coordinates.
            is_note = (
                np.isnan(own.values[row]) and np.isnan(other.values[row]) and row not in other.unreadable
            )
            if not is_note or text == "inf":
                problems.setdefault(
                    row, f"{quoted(text)} in column {name!r} is not a finite coordinate. Mend or blank it."
                )
        if own.letters is not None:
            for row in np.flatnonzero(np.isin(own.letters, list(wrong))).tolist():
                problems.setdefault(
                    row, f"{name!r} has a value marked {own.letters[row]}. Swapped? {NAME_THEM}"
                )
    return problems


def _is_marked_north_or_south(parsed: Parsed) -> bool:
    if parsed.letters is None:
        return False
    return bool(np.isin(parsed.letters, ("N", "S")).sum() > np.isin(parsed.letters, ("E", "W")).sum())


def report_assumed_order(coordinates: Coordinates, crs: CRS | None) -> None:
    """Warn where nothing but a convention says which column runs east."""
    table, names = coordinates.table, coordinates.columns
    if not coordinates.were_found or names is None or table.source == "the array":
        return
    if not is_unnamed(table):
        first = crs.axis_info[0] if crs and crs.is_projected else None
        is_by_letter = not any(names_a_direction(name) or Heading.of(name).is_compass for name in names)
        if crs and first and (first.abbrev, first.direction) == ("X", "north") and is_by_letter:
            warn(
                f"{table.source}: {names[0]!r} was taken to run east, but surveyors who use {crs.name} call "
                f"the northing X. If this file does, give <<x={names[1]}>> <<y={names[0]}>>."
            )
        return
    across, up = np.abs(coordinates.values[:: max(1, len(table) // 5000)]).max(axis=0)
    in_degrees = max(across, up) <= 360 and not (crs and crs.is_projected)
    is_plain = coordinates.kind == "degrees" and coordinates.has_letters
    is_plain |= across > 90 >= up if in_degrees else 1e5 < across < 1e6 < up
    if not is_plain or len(table.names) > 2:
        x, y = ("longitude", "latitude") if in_degrees else ("x (east)", "y (north)")
        warn(
            f"{table.source} does not name its coordinates; column {names[0]} was taken as {x} and column "
            f"{names[1]} as {y}. If not, name them, as in <<x={names[1]}>> <<y={names[0]}>>."
        )


def _counts_west(
    table: Table, name: str, heading: Heading, parsed: Parsed, given: bool | None
) -> bool | None:
    if given and heading.direction == "e":
        raise InputError(
            f"{table.source}: column {name!r} counts east. Leave out <<west_positive=True>>, or rename it."
        )
    if given is None and heading.direction == "o" and parsed.letters is None:
        raise InputError(
            f"{table.source}: in {name!r}, O may be east (Ost) or west (oeste, ouest). Say which, with "
            "<<west_positive=False>> or <<west_positive=True>>."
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


def _counts_south(table: Table, name: str, heading: Heading, parsed: Parsed) -> bool:
    """Whether a column's positive values mean south. Those of a wholly negative column are left alone."""
    if heading.direction != "s":
        return False
    bare = parsed.values if parsed.letters is None else parsed.values[parsed.letters == ""]
    if (bare > 0).any() and (bare < 0).any():
        warn(
            f"{table.source}: column {name!r} says south and has both signs, so its negative values were "
            "taken as north. If they are south, take that word out of the heading."
        )
    return bool((bare > 0).any())


def _signed(parsed: Parsed, *, marked_flip: bool, unmarked_flip: Any) -> Array:
    """Flip the signs of values, separately for those with a hemisphere letter and those without.

    A letter states its own direction, whichever way the column counts.
    """
    if not (marked_flip or unmarked_flip):
        return parsed.values
    marked = parsed.letters != "" if parsed.letters is not None else False
    return parsed.values * np.where(marked, -1 if marked_flip else 1, -1 if unmarked_flip else 1)
