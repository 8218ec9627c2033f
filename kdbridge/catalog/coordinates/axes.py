"""Reading one coordinate, with the minutes, seconds and hemisphere that have columns of their own."""

import re
from dataclasses import replace

import numpy as np

from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import Heading, is_placeholder
from kdbridge.catalog.tables.table import Parsed, Table
from kdbridge.catalog.tables.vocabulary import EAST_OR_WEST, hemisphere, translated
from kdbridge.errors import InputError, warn
from kdbridge.units import Array

_FRACTIONS = ((60, {"minutes", "m", "mm", "'"}), (3600, {"seconds", "s", "ss", '"'}))
_LETTERS = ({"E", "W", EAST_OR_WEST}, {"N", "S"})
_NEAR_THE_LINE_DEG = 10  # a field in two hemispheres comes this near to the line between them


def read_axis(table: Table, index: int, *, angles: bool) -> Parsed:
    parsed = table.parse(index, angles=angles)
    if not angles or (parsed.letters is None and _are_lengths(parsed.values)):
        return parsed
    after = index + 1
    if parsed.letters is None and fraction_columns(table, index):
        values, unreadable = parsed.values, dict(parsed.unreadable)
        are_whole = np.all(np.nan_to_num(values) % 1 == 0)
        for divisor, column in fraction_columns(table, index) if are_whole else ():
            part = table.parse(column, angles=False)
            for row in np.flatnonzero((part.values < 0) | (part.values > 60)).tolist():
                unreadable[row] = f"{part.values[row]:g}/{divisor}"
            unreadable |= part.unreadable
            # A blank for the seconds is 0, but degrees alone place nothing.
            amount = np.nan_to_num(part.values) if divisor == 3600 else part.values
            values, after = values + np.copysign(amount / divisor, parsed.values), column + 1
        parsed = Parsed(values, unreadable)
    if parsed.letters is None and (column_and_letters := _hemispheres(table, index, after, parsed.values)):
        parsed = _in_hemispheres(table, parsed, *column_and_letters)
    return _with_o_settled(table, index, parsed)


def with_metres_read(table: Table, parsed: Parsed, letter: str) -> Parsed | None:
    """Read the cells that are written as 523230 mE, with this letter. Return None if there are none."""
    matches = {row: cells.IN_METRES.fullmatch(text) for row, text in parsed.unreadable.items()}
    texts = {row: match[1] for row, match in matches.items() if match and match[2] == letter}
    if not texts:
        return None
    values, unreadable = parsed.values.copy(), dict(parsed.unreadable)
    mark = table.decimal or next(iter(cells.decimal_marks(texts.values())), ".")
    for row, text in texts.items():
        if (value := cells.number(text, mark)) is not None:
            values[row] = value
            del unreadable[row]
    return replace(parsed, values=values, unreadable=unreadable)


def _are_lengths(values: Array) -> bool:
    sample = np.abs(values[:: max(1, len(values) // 5000)])
    return bool(np.sum(sample > 360) > np.sum(sample <= 360))


def fraction_columns(table: Table, index: int) -> list[tuple[int, int]]:
    """Find the columns of minutes and seconds after a column of degrees, as (divisor, column) pairs."""
    found: list[tuple[int, int]] = []
    for column, (divisor, labels) in zip(range(index + 1, len(table.names)), _FRACTIONS):
        own = _words_and_marks(table.heading(column)) - _words_and_marks(table.heading(index))
        if not (own and own <= labels):
            break
        found.append((divisor, column))
    return found


def _words_and_marks(heading: str) -> set[str]:
    return {*translated(heading), *re.findall("['\"]", cells.cleaned(heading).replace("''", '"'))}


def _hemispheres(table: Table, index: int, after: int, values: Array) -> tuple[int, Array] | None:
    """Find a coordinate's column of hemispheres, and its letters: "" for a blank, "?" for other text."""
    axis = Heading.of(table.heading(index)).axis
    named = [i for i in range(len(table.names)) if i != index and _names_hemispheres(table.heading(i), axis)]
    for column in sorted(
        {after, *named} - {len(table.names)}, key=lambda i: (i not in named, abs(i - after))
    ):
        letters = _letters(table, column, table.heading(index), axis)
        if letters is None:
            continue
        name = table.names[column]
        if column in named or is_placeholder(name):
            return column, letters
        # S and N may be yes and no, and E and W the flanks of a volcano.
        is_mixed = len(set(letters) - {"", "?"}) > 1
        sizes = np.abs(values[np.isfinite(values)])
        from_line = np.minimum(sizes, np.abs(180 - sizes)).min(initial=180)
        is_used = not is_mixed or from_line < _NEAR_THE_LINE_DEG
        if np.any(np.isin(letters, ("S", "W", EAST_OR_WEST)) & (values > 0)):
            verdict, advice = ("was", "move it") if is_used else ("was not", "call it hemisphere")
            warn(
                f"{table.source}: column {name!r} {verdict} taken as the hemisphere of "
                f"{table.names[index]!r}. If that is wrong, {advice}."
            )
        if is_used:
            return column, letters
    return None


def _names_hemispheres(heading: str, axis: int | None) -> bool:
    parts = set(translated(heading))
    own = {0: {"longitude"}, 1: {"latitude"}, None: {"longitude", "latitude"}}[axis]
    letters = {"n", "s", "e", "w", "o", "north", "south", "east", "west"}
    is_bare_direction = parts == {"hemisphere"} and heading.strip().lower() in ("dir", "ref")
    says_so = "hemisphere" in parts or len(parts & letters) > 1 or bool(parts & own and parts - own)
    understood = {"hemisphere", "direction", "h", "gps", *own, *letters}
    return says_so and parts <= understood and not is_bare_direction


def _letters(table: Table, column: int, heading: str, axis: int | None) -> Array | None:
    if table.columns.floats(column) is not None:
        return None
    texts = table.text(column)
    distinct = set(texts)
    if len(distinct) > 50:
        return None
    for allowed in _LETTERS if axis is None else [_LETTERS[axis]]:
        meant = {text: _letter(text, heading, allowed) for text in distinct}
        letters = np.array([meant[text] for text in texts], dtype="U1")
        if np.isin(letters, list(allowed)).sum() > 3 * (letters == "?").sum():
            return letters
    return None


def _letter(text: str, heading: str, allowed: set[str]) -> str:
    if cells.is_missing(text):
        return ""
    if re.fullmatch(r"(?i)[NS][ ,/]*[EW]", text):  # both hemispheres in one cell
        return next(letter for letter in text.upper() if letter in allowed)
    letter = EAST_OR_WEST if text.upper() == EAST_OR_WEST else hemisphere(text[:40], heading)
    return letter if letter in allowed else "?"


def _in_hemispheres(table: Table, parsed: Parsed, column: int, letters: Array) -> Parsed:
    values = np.where(np.isin(letters, ("S", "W")), -np.abs(parsed.values), parsed.values)
    unreadable = dict(parsed.unreadable)
    if (unknown := np.flatnonzero((letters == "?") & ~np.isnan(values))).size:
        texts = table.text(column)
        unreadable |= {row: f"{values[row]:.10g} {texts[row]}" for row in unknown.tolist()}
    return Parsed(values, unreadable, np.where(letters == "?", "", letters))


def _with_o_settled(table: Table, index: int, parsed: Parsed) -> Parsed:
    if parsed.letters is None or not (marked := parsed.letters == EAST_OR_WEST).any():
        return parsed
    beside = set(parsed.letters) & {"E", "W"}
    meant = hemisphere(EAST_OR_WEST, table.heading(index))
    if meant == EAST_OR_WEST and len(beside) == 1:
        meant = "W" if beside == {"E"} else "E"
    where = f"{table.source}, column {table.names[index]!r}"
    if meant == EAST_OR_WEST:
        raise InputError(
            f"{where}: O is east in German, and west in Spanish or French. Write E or W instead, or head the "
            "column in its language, such as Länge or Longitud."
        )
    warn(f"{where}: O was taken as {'west' if meant == 'W' else 'east'}. If it is not, write E or W instead.")
    values = np.where(marked & (meant == "W"), -np.abs(parsed.values), parsed.values)
    return replace(parsed, values=values, letters=np.where(marked, str(meant), parsed.letters))
