"""The pairs of columns whose names say that they may be the places, or the two ends of a line."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kdbridge.catalog.coordinates.axes import fraction_columns
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import Heading
from kdbridge.catalog.tables.table import Table, cell_text
from kdbridge.units import Array

# What marks a line's start and its end, and what would mark a third point. "" is no mark.
_IN_WORDS = [("start", "end", ""), ("start", "to", ""), ("", "end", "start")]
_IN_ORDER = [("1", "2", "3 0"), ("0", "1", "2"), ("a", "b", "c"), ("i", "f", ""), ("", "2", "1 3")]
_SAMPLED_ROWS = 200
_MOST_CROSSED = 5  # columns of one axis that are tried with those of the other


@dataclass(frozen=True)
class Pair:
    """The columns of x and of y: one of each for a point, and two of each for a line.

    `doubt` is 0 for a plain name, 1 for one with other words, 2 for one that often means something else,
    and 3 for a mixture such as Norte and Oeste. `label` has what the names say besides the axis.
    """

    x: tuple[int, ...]
    y: tuple[int, ...]
    kind: str = "either"
    doubt: int = 0
    label: frozenset[str] = frozenset()
    unit: str | None = None
    says_ends: bool = False  # in words, and not by 1 and 2

    @property
    def is_line(self) -> bool:
        return len(self.x) == 2

    def as_settings(self, table: Table) -> str:
        def named(index: int) -> str:
            name = table.names[index]
            is_usable = table.names.count(name) == 1 and not re.search("[,<>]", name)
            return name if is_usable else str(index + 1)

        return f"<<x={','.join(map(named, self.x))}>> <<y={','.join(map(named, self.y))}>>"


class Sample:
    """Rows from all through a table, to judge its columns without reading them whole."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._positions = table.rows[:: max(1, len(table) // _SAMPLED_ROWS)]
        self._rows: list[list[object]] = []

    def is_numeric(self, index: int) -> bool:
        if self._table.columns.floats(index) is not None:
            return True
        filled = [text for text in self._texts(index) if not cells.is_missing(text)]
        return sum(map(cells.looks_numeric, filled)) > len(filled) / 2

    def points(self, pair: Pair, end: int = 0) -> Array:
        """The rough values of a pair, or of one end of a line. They are NaN where there are none."""
        return np.column_stack([self._values(pair.x[end]), self._values(pair.y[end])])

    def filled(self, pair: Pair) -> int:
        return int(np.isfinite(self.points(pair)).all(axis=1).sum())

    def middle(self, pair: Pair) -> Array | None:
        points = self.points(pair)
        points = points[np.isfinite(points).all(axis=1)]
        return np.median(points, axis=0) if len(points) else None

    def may_be_degrees(self, pair: Pair) -> bool:
        if pair.kind != "either":
            return pair.kind == "degrees"
        return not np.sum(np.abs(self.points(pair)) > 360) > 0.2 * self.filled(pair)

    def _values(self, index: int) -> Array:
        def value(text: str) -> float:
            numbers = (cells.number(text, mark) for mark in (self._table.decimal or ".", ","))
            found = next((number for number in numbers if number is not None), None)
            return (cells.angle(text) or [np.nan])[0] if found is None else found

        floats = self._table.columns.floats(index)
        values = np.array([*map(value, self._texts(index))]) if floats is None else floats[self._positions]
        return np.where(np.abs(values) < 1e100, values, np.nan)

    def _texts(self, index: int) -> list[str]:
        self._rows = self._rows or [self._table.columns.row(position) for position in self._positions]
        return [cells.cleaned(cell_text(row[index])) if index < len(row) else "" for row in self._rows]


def named_pairs(table: Table, sample: Sample) -> list[Pair]:
    """Pair each column that is named as an x with the y that is named like it."""
    headings = _headings(table)

    def pair(x: int, y: int, doubt: int = 0) -> Pair:
        across, up = headings[x], headings[y]
        kind = across.kind if across.kind == up.kind else "degrees"
        doubt = max(doubt, _doubt(across), _doubt(up))
        return Pair((x,), (y,), kind, doubt, across.label | up.label, across.unit or up.unit)

    def by_axis(indexes: list[int]) -> list[list[int]]:
        axes = [[index for index in indexes if headings[index].axis == axis] for axis in (0, 1)]
        return [own if len(own) < 2 else list(filter(sample.is_numeric, own)) or own for own in axes]

    def crossed(across: list[int], up: list[int]) -> Iterator[tuple[int, int]]:
        return itertools.product(across[:_MOST_CROSSED], up[:_MOST_CROSSED])

    in_order = sorted(headings, key=lambda index: (_doubt(headings[index]), headings[index].unit or ""))
    groups: dict[tuple[str, frozenset[str]], list[int]] = defaultdict(list)
    for index in in_order:
        groups[headings[index].kind, headings[index].label].append(index)
    found: list[Pair] = []
    single: set[int] = set()
    for indexes in groups.values():
        across, up = by_axis(indexes)
        found += [pair(*own) for own in (zip(across, up) if len(across) == len(up) else crossed(across, up))]
        single.update(() if across and up else indexes)
    for kind in ("degrees", "plane", "either"):  # names that are not alike, as in Centre_lon and Lat
        own = [index for index in in_order if headings[index].kind == kind and not headings[index].needs_twin]
        across, up = by_axis(own)
        lone_across, lone_up = ([index for index in axis if index in single] for axis in (across, up))
        if lone_across or lone_up:
            found += [pair(x, y) for x, y in crossed(lone_across or across, lone_up or up)]
    compass = by_axis([index for index in in_order if headings[index].is_compass])
    return found or [pair(x, y, 3) for x, y in crossed(*compass)]


def _headings(table: Table) -> dict[int, Heading]:
    """Find the headings that may name a coordinate, by column.

    In lat_d, lat_m, lat_s the last two are minutes and seconds, not metres and south.
    """
    headings = {i: Heading.of(table.heading(i)) for i in range(len(table.names) if table.has_header else 0)}
    headings = {index: heading for index, heading in headings.items() if heading.axis is not None}
    parts = {column for index in headings for _, column in fraction_columns(table, index)}
    return {
        index: heading
        for index, heading in headings.items()
        if (index not in parts or heading.kind != "degrees")
        and not (heading.is_doubtful and heading.extra_words > 1)
    }


def _doubt(heading: Heading, words_understood: int = 0) -> int:
    return 2 if heading.is_doubtful else int(heading.extra_words > words_understood)


def with_lines(pairs: list[Pair], table: Table, sample: Sample) -> list[Pair]:
    """Replace each two pairs that are named as a line's start and end with that line."""
    by_name: dict[tuple[str, frozenset[str]], list[Pair]] = defaultdict(list)
    for pair in pairs:
        if Heading.of(table.heading(pair.x[0])).label == Heading.of(table.heading(pair.y[0])).label:
            by_name[pair.kind, pair.label].append(pair)
    lines, joined = [], set()
    for (kind, label), (first, last, thirds) in itertools.product(by_name, _IN_WORDS + _IN_ORDER):
        stem, says_ends = label - {first}, (first, last, thirds) in _IN_WORDS
        if (first and first not in label) or last in label:
            continue
        if any((kind, stem | {third}) in by_name for third in thirds.split()):
            continue
        for start, end in zip(by_name[kind, label], by_name.get((kind, stem | {last}), ())):
            columns = start.x + start.y + end.x + end.y
            doubt = max(_doubt(Heading.of(table.heading(index)), says_ends) for index in columns)
            line = Pair(start.x + end.x, start.y + end.y, kind, doubt, stem, start.unit, says_ends)
            if says_ends or _are_near(sample.points(start), sample.points(end)):
                lines.append(line)
                # x and x2 may as well be two estimates of one place.
                joined |= {start, end} if first or says_ends else set()
    return lines + [pair for pair in pairs if pair not in joined]


def _are_near(starts: Array, ends: Array) -> bool:
    """Whether these may be the ends of lines, and not the same places in two systems."""
    both = np.isfinite(starts + ends).all(axis=1)
    if not both.any():
        return False
    steps, spread = np.abs(ends - starts)[both].max(axis=1), np.ptp(starts[both], axis=0).max()
    return bool(both.sum() < 3 or np.median(steps) <= 10 * spread)
