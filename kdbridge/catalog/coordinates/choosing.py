"""Which columns of a table are the coordinates."""

import re

import numpy as np

from kdbridge.catalog.coordinates.axes import fraction_columns
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import Heading, is_placeholder
from kdbridge.catalog.tables.table import Table, quoted
from kdbridge.errors import InputError, listing

NAME_THEM = "Name them with <<x>> and <<y>>."


def choose_columns(table: Table, projected: bool) -> tuple[int, int]:
    headings = _headings(table)
    kinds = ("plane", "either", "degrees") if projected else ("degrees", "plane", "either")
    sure = {index: heading for index, heading in headings.items() if not heading.is_doubtful}
    exact = {index: heading for index, heading in sure.items() if not heading.extra_words}
    plain = {
        index: heading for index, heading in headings.items() if index in sure or heading.extra_words < 2
    }
    choices = [
        [i for i in among if among[i].kind == kind] for among in (exact, sure, plain) for kind in kinds
    ]
    choices.append([index for index in plain if plain[index].is_compass])
    for fitting in choices:
        across, up = ([i for i in fitting if headings[i].axis == axis] for axis in (0, 1))
        if across and up:
            return _choose_column(table, across), _choose_column(table, up)
    if is_unnamed(table):
        return _by_position(table)
    return _find_by_hemispheres(table)


def is_unnamed(table: Table) -> bool:
    return not table.has_header or all(map(is_placeholder, table.names))


def _headings(table: Table) -> dict[int, Heading]:
    """Find the headings that may name a coordinate, by column.

    In lat_d, lat_m, lat_s the last two are minutes and seconds, not metres and south.
    """
    headings = {i: Heading.of(table.heading(i)) for i in range(len(table.names) if table.has_header else 0)}
    headings = {index: heading for index, heading in headings.items() if heading.axis is not None}
    parts = {column for index in headings for _, column in fraction_columns(table, index)}
    return {i: heading for i, heading in headings.items() if i not in parts or heading.kind != "degrees"}


def _choose_column(table: Table, candidates: list[int]) -> int:
    """Choose the column for an axis, and refuse several candidates whose values differ."""
    if len(candidates) > 1:
        candidates = [index for index in candidates if _is_numeric(table, index)] or candidates
        first, *others = (table.parse(index, angles=True).values for index in candidates)
        if not all(np.allclose(first, other, rtol=0, atol=1e-3, equal_nan=True) for other in others):
            names = listing([repr(table.names[index]) for index in candidates])
            raise InputError(f"{table.source}: any of {names} may be the coordinate. {NAME_THEM}")
    return candidates[0]


def _find_by_hemispheres(table: Table) -> tuple[int, int]:
    """Find the coordinate columns by their hemisphere letters, as in 120.5°W and 9.5°S."""
    tops = [table.columns.row(row) for row in table.rows[:20]]

    def marked(index: int, letters: str) -> bool:
        texts = [cells.cleaned(str(row[index])) for row in tops if index < len(row)]
        angles = [cells.angle(text) for text in texts if re.search(r"°|\d[.,]\d", text)]
        return sum(angle is not None and angle[1] in tuple(letters) for angle in angles) > len(tops) / 2

    across, up = ([i for i in range(len(table.names)) if marked(i, letters)] for letters in ("EW", "NS"))
    if len(across) == len(up) == 1:
        return across[0], up[0]
    raise _no_coordinates(table)


def _no_coordinates(table: Table) -> InputError:
    return InputError(
        f"{table.source} has no coordinates by any name that kdbridge knows, such as longitude and latitude "
        f"or x and y. Its columns are: {listing(table.names, 30)}. If two of them are positions, name them "
        "with <<x>> and <<y>>."
    )


def _by_position(table: Table) -> tuple[int, int]:
    if table.unmatched:
        raise InputError(
            f"{table.source}: the comment {quoted(table.unmatched)} puts north first, but does not fit the "
            f"{len(table.names)} columns. Give the positions of the coordinates, as in <<x=2>> <<y=1>>."
        )
    if len(table.names) == 2:
        return 0, 1
    columns: dict[int, np.ndarray] = {}
    for index in range(len(table.names)):
        if len(columns) < 4 and _is_numeric(table, index):
            columns[index] = table.parse(index, angles=True).values
    numeric = list(columns)
    if len(numeric) < 2:
        raise _no_coordinates(table)
    if len(numeric) > 2 and len(table) > 2 and _is_running(columns[numeric[0]], table.rows):
        numeric.pop(0)
    if len(numeric) > 2 and (table.has_header or _is_identifier(*(columns[i] for i in numeric[:3]))):
        raise InputError(
            f"{table.source}: it is not clear which columns are the coordinates. {NAME_THEM} "
            f"The columns are: {listing(table.names, 30)}."
        )
    return numeric[0], numeric[1]


def _is_running(values: np.ndarray, rows: np.ndarray) -> bool:
    return bool(np.isfinite(values).all() and (values[1:] == values[:-1] + np.diff(rows)).all())


def _is_numeric(table: Table, index: int) -> bool:
    if table.columns.floats(index) is not None:
        return True
    tops = (table.columns.row(row) for row in table.rows[:200])
    filled = [text for row in tops if index < len(row) and not cells.is_missing(text := str(row[index]))]
    return sum(map(cells.looks_numeric, filled)) > len(filled) / 2


def _is_identifier(*columns: np.ndarray) -> bool:
    """Whether the first of three columns may be a number for the row, with the coordinates after it."""
    known = [column[np.isfinite(column)] for column in columns]
    whole = [bool(np.all(column % 1 == 0)) for column in known]
    large = [np.sum(np.abs(column) > 1e5) > len(column) / 2 for column in known]
    return whole[0] and bool((not whole[1] and not whole[2]) or (large[1] and large[2]))
