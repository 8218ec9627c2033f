"""Which columns of a table are the coordinates."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from kdbridge.catalog.coordinates.pairs import Pair, Sample, named_pairs, with_lines
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import Heading, is_placeholder
from kdbridge.catalog.tables.table import Table, quoted
from kdbridge.errors import InputError, listing, warn
from kdbridge.geo import sphere
from kdbridge.geo.bodies import Body
from kdbridge.geo.crs import km_per_crs_unit, unbound
from kdbridge.geo.plane import Plane
from kdbridge.units import KM_PER_UNIT, Array

NAME_THEM = "Name them with <<x>> and <<y>>."
FAR_FROM_USE_DEG = 5.0  # from the area in which a CRS is used
_WITHIN_USE_DEG = 1.0
_MOST_LISTED = 6


@dataclass(frozen=True)
class Clues:
    """What is known of the coordinates besides their names. `lines` is the setting of that name."""

    crs: CRS | None = None
    projected: bool = False
    units: str | None = None
    may_be_lines: bool = False
    lines: str | None = None

    @property
    def are_lengths(self) -> bool:
        return self.projected or self.units in KM_PER_UNIT


def choose_columns(table: Table, x: str | int | None, y: str | int | None, clues: Clues) -> tuple[Pair, str]:
    """Choose the coordinates' columns, unless they are named. Also return a sentence on any other pairs."""
    if (x is None) != (y is None):
        raise InputError("Give both <<x>> and <<y>>, or neither.")
    sample = Sample(table)
    pairs = named_pairs(table, sample)
    if clues.may_be_lines:
        pairs = with_lines(pairs, table, sample)
    if x is not None and y is not None:
        chosen = Pair(_named(table, x, clues), _named(table, y, clues))
        if len(chosen.x) != len(chosen.y):
            raise InputError("Give <<x>> and <<y>> one column each for points, or two each for lines.")
    elif pairs:
        chosen = _best(pairs, table, sample, clues) if len(pairs) > 1 else pairs[0]
        _report_lines(chosen, pairs, table, clues)
    else:
        across, up = _by_position(table, sample) if is_unnamed(table) else _find_by_hemispheres(table)
        chosen = Pair((across,), (up,))
    if len({Heading.of(table.heading(index)).direction == "s" for index in chosen.y}) > 1:
        raise InputError(
            f"{table.source}: of {' and '.join(repr(table.names[index]) for index in chosen.y)}, only one "
            "says south. If they count alike, head them as in start_lat and end_lat."
        )
    others = [pair for pair in pairs if {*pair.x, *pair.y} != {*chosen.x, *chosen.y}]
    return chosen, f"The table has other coordinates too: {_listed(others, table)}." if others else ""


@contextmanager
def naming_others(others: str, table: Table) -> Iterator[None]:
    """Add the sentence on a table's other coordinates to any refusal of the chosen ones."""
    bad_before = len(table.bad.problems)
    try:
        yield
    except InputError as error:
        if others in error.template:
            raise
        raise type(error)(f"{error.template} {others}") from None
    if len(table.bad.problems) > bad_before:  # those rows are refused later, with any others
        table.bad.advice = others


def is_unnamed(table: Table) -> bool:
    return not table.has_header or all(map(is_placeholder, table.names))


def degrees_outside_use(crs: CRS, lonlat: Array) -> float:
    """How far a place is from the area in which a CRS is used; 0 if the CRS states none."""
    if (area := unbound(crs).area_of_use) is None:
        return 0.0
    half_width = ((area.east - area.west) % 360 or 360) / 2
    across = abs(float(sphere.wrap(lonlat[0] - area.west - half_width))) - half_width
    along = max(area.south - lonlat[1], lonlat[1] - area.north, 0)
    gap = math.hypot(max(across, 0) * math.cos(math.radians(lonlat[1])), along)
    return gap if math.isfinite(gap) else math.inf


def _named(table: Table, name: str | int, clues: Clues) -> tuple[int, ...]:
    """Find the column of this name, or the two of a line's start and end, as in "x1,x2"."""
    try:
        return (table.index_of(name),)
    except InputError:
        if clues.may_be_lines and len(parts := str(name).split(",")) == 2:
            return tuple(table.index_of(part.strip()) for part in parts)
        raise


def _listed(pairs: list[Pair], table: Table) -> str:
    shown = [pair.as_settings(table) + " (lines)" * pair.is_line for pair in pairs[:_MOST_LISTED]]
    return ", or ".join(shown) + (f", or {len(pairs) - len(shown):,} more" if pairs[len(shown) :] else "")


def _best(pairs: list[Pair], table: Table, sample: Sample, clues: Clues) -> Pair:
    """Choose the pair that the CRS and the names support, and refuse several whose values differ."""
    kinds = ("plane", "either", "degrees") if clues.are_lengths else ("degrees", "plane", "either")
    gaps = {pair: _gap(pair, sample, clues) for pair in pairs}
    pairs = _preferring(pairs, lambda pair: gaps[pair] <= FAR_FROM_USE_DEG)
    pairs = _in_the_named_system(pairs, clues.crs)
    if clues.lines:
        pairs = _preferring(pairs, lambda pair: pair.is_line)
    first = min(pairs, key=lambda pair: (pair.doubt, kinds.index(pair.kind)))
    best = [pair for pair in pairs if (pair.doubt, pair.kind) == (first.doubt, first.kind)]
    best = _preferring(best, lambda pair: all(map(sample.is_numeric, pair.x + pair.y)))
    best = _preferring(best, lambda pair: gaps[pair] <= _WITHIN_USE_DEG)
    first = best[0]

    def are_its_ends(pair: Pair) -> bool:
        is_like = pair.doubt <= first.doubt and sample.may_be_degrees(pair) == sample.may_be_degrees(first)
        is_full = sample.filled(pair) >= 0.9 * max(map(sample.filled, best))
        return is_like and is_full and gaps[pair] <= max(gaps[first], _WITHIN_USE_DEG)

    # A point beside a start and an end is taken to stand for their line, if nearly every row has one.
    best = [pair for pair in pairs if pair.says_ends and are_its_ends(pair)] or _preferring(
        best, lambda pair: not pair.says_ends
    )
    if gaps[best[0]] > _WITHIN_USE_DEG:
        best += [pair for pair in pairs if gaps[pair] <= _WITHIN_USE_DEG]
    elif not clues.are_lengths:
        best += [pair for pair in pairs if _shows_no_degrees(pair, best[0], sample)]
    if not all(_have_same_values(best[0], other, table) for other in best[1:]):
        raise InputError(
            f"{table.source} has several pairs of columns that may be the coordinates. Choose one: "
            f"{_listed(best, table)}."
        )
    return best[0]


def _preferring(pairs: list[Pair], is_better: Callable[[Pair], bool]) -> list[Pair]:
    return list(filter(is_better, pairs)) or pairs


def _gap(pair: Pair, sample: Sample, clues: Clues) -> float:
    """How many degrees a pair puts the field from where the CRS is used; infinite if it is the wrong kind."""
    crs, unit = clues.crs, clues.units if clues.units in KM_PER_UNIT else pair.unit
    if not clues.are_lengths:
        return math.inf if crs and not sample.may_be_degrees(pair) else 0.0
    middle = sample.middle(pair)
    if pair.kind == "degrees" or (middle is not None and not unit and sample.may_be_degrees(pair)):
        return math.inf
    if crs and crs.is_projected and middle is not None:
        with suppress(InputError):  # a fault of the CRS is reported when it is used
            in_km = middle[None] * (KM_PER_UNIT[unit] if unit else km_per_crs_unit(crs))
            return degrees_outside_use(crs, Plane(crs, Body.from_crs(crs)).to_lonlat(in_km)[0])
    return 0.0


def _in_the_named_system(pairs: list[Pair], crs: CRS | None) -> list[Pair]:
    """If a pair has the number of the CRS's datum or zone, as in NAD27, drop those with another."""

    def numbers(text: str) -> set[str]:
        return {number[-2:] for number in re.findall(r"\d{2,}", text)}

    own = numbers(crs.name) if crs else set()
    stated = {pair: numbers(" ".join(pair.label)) for pair in pairs}
    if not any(found and found <= own for found in stated.values()):
        return pairs
    return [pair for pair in pairs if stated[pair] <= own]


def _shows_no_degrees(pair: Pair, plain: Pair, sample: Sample) -> bool:
    """Whether a longitude and latitude lie far from a plain x and y that would be read as degrees."""
    if pair.kind != "degrees" or pair.doubt > 1 or plain.kind != "either" or not sample.may_be_degrees(plain):
        return False
    one, other = sample.middle(pair), sample.middle(plain)
    return one is not None and other is not None and bool(np.abs(sphere.wrap(one - other)).max() > 1)


def _have_same_values(one: Pair, other: Pair, table: Table) -> bool:
    def values(index: int) -> Array:
        return table.parse(index, angles=True).values

    return one.is_line == other.is_line and all(
        first == second or np.allclose(values(first), values(second), rtol=0, atol=1e-3, equal_nan=True)
        for first, second in zip(one.x + one.y, other.x + other.y)
    )


def _report_lines(chosen: Pair, pairs: list[Pair], table: Table, clues: Clues) -> None:
    if chosen.is_line and not clues.lines:
        start, end = (f"{table.names[x]!r}, {table.names[y]!r}" for x, y in zip(chosen.x, chosen.y))
        warn(
            f"{table.source}: each row was read as a line from {start} to {end}. For points, name one pair "
            "of columns with <<x>> and <<y>>."
        )
    elif not chosen.is_line and (lines := [pair for pair in pairs if pair.says_ends]):
        warn(
            f"{table.source}: each row was read as a point, at {table.names[chosen.x[0]]!r}, "
            f"{table.names[chosen.y[0]]!r}. For its start and end, give {_listed(lines, table)}."
        )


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


def _by_position(table: Table, sample: Sample) -> tuple[int, int]:
    if table.unmatched:
        raise InputError(
            f"{table.source}: the comment {quoted(table.unmatched)} puts north first, but does not fit the "
            f"{len(table.names)} columns. Give the positions of the coordinates, as in <<x=2>> <<y=1>>."
        )
    if len(table.names) == 2:
        return 0, 1
    columns: dict[int, np.ndarray] = {}
    for index in range(len(table.names)):
        if len(columns) < 4 and sample.is_numeric(index):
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


def _is_identifier(*columns: np.ndarray) -> bool:
    """Whether the first of three columns may be a number for the row, with the coordinates after it."""
    known = [column[np.isfinite(column)] for column in columns]
    whole = [bool(np.all(column % 1 == 0)) for column in known]
    large = [np.sum(np.abs(column) > 1e5) > len(column) / 2 for column in known]
    return whole[0] and bool((not whole[1] and not whole[2]) or (large[1] and large[2]))
