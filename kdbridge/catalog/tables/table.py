"""Rows and named columns, whatever file or object they came from."""

import itertools
import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.bad_rows import BadRows, Parts
from kdbridge.catalog.tables.missing import Codes, Found, matching, same_name
from kdbridge.errors import InputError, counted, listing, suggestion, warn
from kdbridge.units import Array

MAX_ROWS = 5_000_000
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "median", "min", "max", "count"}


class Columns(Protocol):
    def floats(self, index: int) -> Array | None:
        """The column, if it is known to be plain numbers."""

    def cells(self, index: int) -> list[Any]:
        """The column as text, numbers and None."""

    def row(self, position: int) -> list[Any]: ...


@dataclass(frozen=True)
class HeldColumns:
    columns: list[Any]

    def floats(self, index: int) -> Array | None:
        column = self.columns[index]
        return column.astype(float) if isinstance(column, np.ndarray) and column.dtype.kind in "iuf" else None

    def cells(self, index: int) -> list[Any]:
        column = self.columns[index]
        return column.tolist() if isinstance(column, np.ndarray) else column

    def row(self, position: int) -> list[Any]:
        return [column[position] for column in self.columns]


@dataclass(frozen=True)
class Parsed:
    """A column read as numbers, NaN where there is none. `unreadable` has any other text, by row."""

    values: Array
    unreadable: dict[int, str]
    letters: Array | None = None  # hemispheres, for angles


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns with a selection of their rows.

    `rows` are the selected positions in the columns, and `lines` their places in the source.
    """

    source: str
    names: list[str]
    columns: Columns
    rows: Array
    lines: Array
    row_word: str = "line"
    has_header: bool = True
    units: tuple[str, ...] = ()
    decimal: str | None = None  # given by the user
    usual_decimal: str | None = "."  # what the rest of the file suggests
    codes: Codes = field(default_factory=Codes)  # for a missing value
    bad: BadRows = field(default_factory=BadRows)  # shared with every selection of the rows
    unmatched: str = ""  # as in Layout
    strays: tuple[int, ...] = ()  # the lines above the table that look like data
    parts: Parts = field(default_factory=Parts)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Any) -> "Table":
        return replace(self, rows=self.rows[chosen], lines=self.lines[chosen])

    def numbered_as(self, parts: dict[str, "Table"]) -> "Table":
        """Let a table that holds the rows of these parts, in order, name each row as its own part does."""
        if len(parts) < 2:
            return self
        sizes = [max((int(own.lines.max(initial=0)), *own.strays)) for own in parts.values()]
        offsets = (0, *itertools.accumulate(sizes[:-1]))
        placed = list(zip(offsets, parts.values()))
        return replace(
            self,
            lines=np.concatenate([offset + own.lines for offset, own in placed]),
            strays=tuple(offset + line for offset, own in placed for line in own.strays),
            parts=Parts(tuple(parts), offsets),
        )

    def heading(self, index: int) -> str:
        """A column's name, followed by its unit if the file has a row of units."""
        return f"{self.names[index]} {self.units[index]}" if index < len(self.units) else self.names[index]

    def index_of(self, name: str | int) -> int:
        """Find a column by exact name, then by name in any case and spacing, then by position from 1."""
        wanted = str(name)
        for same in (str, lambda text: " ".join(text.casefold().replace("_", " ").split())):
            matches = [index for index, own in enumerate(self.names) if same(own) == same(wanted)]
            if len(matches) > 1:
                raise InputError(
                    f"{self.source} has several columns named {wanted!r}. "
                    f"Give its position instead: {' or '.join(str(index + 1) for index in matches)}."
                )
            if matches:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        raise InputError(
            f"{self.source} has no column {wanted!r}.{suggestion(wanted, self.names)} "
            f"Its columns are: {listing(self.names, 30)}."
        )

    def text(self, index: int) -> Array:
        column = self.columns.cells(index)
        return np.array([cell_text(column[row]) for row in self.rows.tolist()], dtype=object)

    def numbers(self, index: int) -> Array:
        """Read a column as numbers, NaN where blank. Other text is an error, unless bad rows are skipped."""
        parsed = self.parse(index)
        if not parsed.unreadable:
            return parsed.values
        problems = {int(self.lines[row]): text for row, text in self._not_numbers(index, parsed).items()}
        bad = BadRows(self.source, self.row_word, self.bad.are_skipped, problems, self.parts)
        bad.settle({}, f"took column {self.names[index]!r} as blank in")
        return np.where(np.isinf(parsed.values), np.nan, parsed.values)

    def with_numbers_in(self, index: int) -> "Table":
        """Keep the rows whose cell in this column is a number or blank, and record the others as bad."""
        return self.take(~self.bad_among(self.not_numbers(index)))

    def not_numbers(self, index: int) -> dict[int, str]:
        return self._not_numbers(index, self.parse(index))

    def _not_numbers(self, index: int, parsed: Parsed) -> dict[int, str]:
        return {
            row: f"{quoted(text)} in column {self.names[index]!r} is not a number. Mend or blank it."
            for row, text in parsed.unreadable.items()
        }

    def bad_among(self, problems: dict[int, str]) -> Array:
        """Record these rows as bad, each with its problem, and return their mask."""
        mask = np.full(len(self), False)
        for row, problem in problems.items():
            self.bad.add(int(self.lines[row]), problem)
            mask[row] = True
        if problems and mask.all():
            raise self.bad.refusal(any_remain=False)
        return mask

    def new_reading(self) -> dict[str, Any]:
        """Start the record of how the source was read, before any row of the table is left out."""
        rows, left_out = len(self) + len(self.bad.problems) + len(self.strays), []
        if count := len(self.strays):
            warn(
                f"{self.source}: left out {counted(count, 'row')} of numbers above the table "
                f"({self.parts.place(self.row_word, self.strays)}). If that is data, move it into the table."
            )
            left_out.append(
                {"lacking": "a place in the table", "count": count, "lines": [*self.strays[:100]]}
            )
        return {"source": self.source, "rows": rows, "left_out": left_out}

    def ready_to_read(self, skip_bad_rows: bool | None = None) -> "Table":
        """Copy the table with its own list of bad rows, and refuse it if it has no rows.

        The list starts with those that the file's reader found.
        """
        bad = BadRows(self.source, self.row_word, skip_bad_rows, dict(self.bad.problems), self.parts)
        if not len(self):
            raise (
                bad.refusal(any_remain=False)
                if bad.problems
                else InputError(f"{self.source} has no rows of data.")
            )
        return replace(self, bad=bad)

    def measurements(self, index: int) -> Array:
        """Read a column as `numbers` does, and blank codes such as -9999 with a warning."""
        return self.blanked(self.codes.among(self.numbers(index), self.names[index]), self.names[index])

    def blanked(self, found: Found, name: str) -> Array:
        """Replace a column's missing-value codes with NaN, and name them in a warning."""
        if not (found.certain.any() or found.doubtful.any()):
            return found.values
        column = f"{self.source}, column {name!r}"
        found.report(f"{column}, {self.place(found.certain)}", f"{column}, {self.place(found.doubtful)}")
        return np.where(found.certain, np.nan, found.values)

    def holds(self, code: float, column: str | None) -> bool:
        """Whether some cell of a column has this number. With `column` None, every column is searched."""
        for index, name in enumerate(self.names):
            with suppress(InputError):
                if (column is None or same_name(column, name)) and matching(
                    self.parse(index).values, code
                ).any():
                    return True
        return False

    def values(self, index: int) -> Array:
        """Read a column as numbers if it holds only numbers, and otherwise as text."""
        with suppress(InputError):
            if not (parsed := self.parse(index)).unreadable:
                return parsed.values
        return self.text(index)

    def parse(self, index: int, *, angles: bool = False) -> Parsed:
        if (floats := self.columns.floats(index)) is not None:
            values = floats[self.rows]
            return Parsed(values, {int(row): "inf" for row in np.flatnonzero(np.isinf(values))})
        column = [
            cells.cleaned(cell) if isinstance(cell, str) else cell for cell in self.columns.cells(index)
        ]
        decimal, stray = self._decimal_of(index, [cell for cell in column if isinstance(cell, str)])
        heading = self.heading(index)
        values, unreadable = np.full(len(self), np.nan), {}
        letters = np.full(len(self), "")
        for row, cell in enumerate(map(column.__getitem__, self.rows.tolist())):
            if isinstance(cell, int | float) and not isinstance(cell, bool) and not abs(cell) > 1e308:
                values[row] = cell
            elif stray and stray in cell_text(cell) and not cells.is_missing(cell_text(cell)):
                unreadable[row] = cell_text(cell)
            elif (value := cells.number(text := cell_text(cell), decimal)) is not None:
                values[row] = value
            elif angles and (angle := cells.angle(text, heading)):
                values[row], letters[row] = angle
            elif not cells.is_missing(text):
                unreadable[row] = text
        return Parsed(values, unreadable, letters if (letters != "").any() else None)

    def _decimal_of(self, index: int, texts: list[str]) -> tuple[str, str]:
        """The column's decimal mark, and the other one if a few cells have that by mistake."""
        if self.decimal:
            return self.decimal, ""
        marks = cells.decimal_marks(texts)
        where = f"{self.source}, column {self.names[index]!r}"
        if len(marks) > 1:
            (usual, most), (stray, few) = Counter(
                mark for text in texts for mark in cells.decimal_marks([text])
            ).most_common()
            if 4 * few <= most:
                return usual, stray
            raise InputError(
                f"{where} has both {marks['.']!r} and {marks[',']!r}. Use one decimal mark throughout."
            )
        if marks or self.usual_decimal:
            return next(iter(marks), self.usual_decimal or "."), ""
        for text in texts:
            if (with_point := cells.number(text, ".")) != (with_comma := cells.number(text, ",")):
                raise InputError(
                    f"{where}: {text!r} may be {with_point:g} or {with_comma:g}. "
                    "Say which mark is the decimal one: <<decimal=point>> or <<decimal=comma>>."
                )
        return ".", ""

    def place(self, rows: Any) -> str:
        """Say where these rows are in the source, as in `lines 4, 9`."""
        lines = list(dict.fromkeys(np.atleast_1d(self.lines[rows]).tolist()))
        return self.parts.place(self.row_word, lines)

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.place(row)}: {problem}")

    def without_totals(self, record: dict[str, Any]) -> "Table":
        """Drop a spreadsheet's last rows if they are totals or averages, which would pass for points."""
        totals = np.full(len(self), False)
        edges = [0, *np.searchsorted(self.lines, self.parts.offsets[1:], "right"), len(self)]
        for first, end in itertools.pairwise(edges):
            for row in range(end - 1, first, -1):
                label = next((cell for cell in map(cell_text, self.columns.row(self.rows[row])) if cell), "")
                if label.lower().strip(" :") not in _TOTALS:
                    break
                totals[row] = True
        return self.leave_out(totals, "a place of its own, being a total", record)

    def leave_out(self, missing: Array, lacking: str, record: dict[str, Any]) -> "Table":
        """Drop rows that lack something needed, saying which."""
        if not missing.any():
            return self
        if missing.all():
            raise InputError(
                f"{self.source}: no selected row has {lacking}. Check the column and the selection."
            )
        count = int(missing.sum())
        warn(f"{self.source}: left out {counted(count, 'row')} without {lacking} ({self.place(missing)}).")
        record.setdefault("left_out", []).append(
            {"lacking": lacking, "count": count, "lines": self.lines[missing][:100].tolist()}
        )
        return self.take(~missing)


def held_table(source: str, names: list[str], columns: list[Any], count: int, row_word: str = "row") -> Table:
    require_row_limit(count, source)
    positions = np.arange(count)
    return Table(source, names, HeldColumns(columns), positions, positions + 1, row_word, usual_decimal=None)


def require_row_limit(count: int, source: str) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{source} is over the limit of 5 million rows. Split it, or keep only one region.")


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip()
