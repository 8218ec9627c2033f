"""Reading tables of text, separated by a delimiter or by whitespace."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from kdbridge.catalog.formats.layout import (
    COMMENT_MARKS,
    TOP_ROWS,
    Layout,
    count_numbers,
    find_layout,
    hides_data,
    is_comment,
    starts_like_data,
    warn_of_hidden,
)
from kdbridge.catalog.formats.preamble import with_names_above
from kdbridge.catalog.formats.text_lines import Lines
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.bad_rows import BadRows
from kdbridge.catalog.tables.headers import names_coordinates
from kdbridge.catalog.tables.table import Table, require_row_limit
from kdbridge.errors import InputError
from kdbridge.progress import progress
from kdbridge.units import Array

_DELIMITERS = ("\t", ";", "|", ",", None)
# A field among spaces: quoted, or an angle with its letter, or a word with its unit in brackets.
_SPACED_FIELD = re.compile(
    r'"((?:[^"]|"")*)"(?!\S)|((?:\d+° )?(?:\d+[\'′] )?[\d.,°\'"′″]+ [NSEW](?!\S)|\S+(?: [(\[][^)\]]*[)\]])?)'
)


@dataclass(frozen=True)
class TextColumns:
    """A text table's columns, cut from its lines only when asked for, so a wide file takes little memory."""

    records: list[str] | Lines
    delimiter: str | None
    plain: dict[int, Array] = field(default_factory=dict)

    def floats(self, index: int) -> Array | None:
        return self.plain.get(index)

    def row(self, position: int) -> list[Any]:
        return next(_split([self.records[position]], self.delimiter))[0]

    def cells(self, index: int) -> list[Any]:
        return [row[index] if index < len(row) else "" for row, _ in _split(self.records, self.delimiter)]


def read_text(text: str, source: str, decimal: str | None) -> Table:
    lines = Lines.of(text)
    require_row_limit(len(lines) - TOP_ROWS, source)
    if not lines:
        raise InputError(f"{source} is empty. It should have a row for each point.")
    try:
        with progress(f"Reading {source}"):
            return _table(lines, source, decimal)
    except csv.Error as error:
        raise InputError(
            f"{source} cannot be split into columns ({error}). Look for an unclosed quote."
        ) from None


def _table(lines: Lines, source: str, decimal: str | None) -> Table:
    preamble = next((i for i, line in enumerate(lines) if line.strip() and not _is_remark(line)), 0)
    skipped = max(0, preamble - 5)  # a long block of comments must not crowd the data out of the sample
    top = list(islice(lines, skipped, skipped + TOP_ROWS))
    delimiter = max(_DELIMITERS, key=lambda candidate: _delimiter_score(top, candidate))
    # One stray quote must not hide the rows below it.
    rows, ends = zip(*((row or [""], end) for row, _, end in _closed_records(top, delimiter, 2)))
    layout = find_layout(list(rows), source, is_spaced=delimiter is None)
    start = skipped + (ends[layout.first - 1] if layout.first else 0)
    if data := [
        row for row in rows[layout.first :] if count_numbers(row) >= 2 and not is_comment(row, len(row))
    ]:
        width = Counter(map(len, data)).most_common(1)[0][0]
        above, sample = (
            list(islice(lines, max(start, preamble)))[-TOP_ROWS:],
            [row for row in data if len(row) == width],
        )
        layout = with_names_above(layout, above, sample, is_spaced=delimiter is None)
    table = _body_table(lines.after(start), start, delimiter, layout, source, decimal)
    return replace(table, strays=tuple(skipped + ends[row] for row in layout.strays))


def free_format_table(body: list[str], start: int, layout: Layout, source: str, decimal: str | None) -> Table:
    """Make a table from lines whose fields are separated by spaces, commas or both.

    `start` is the number of lines above them in the file.
    """
    require_row_limit(len(body), source)
    sample = [line.split() for line in body[:TOP_ROWS] if line.strip()]
    fitting = sum(len(row) == len(layout.names) and not row[0].endswith((",", ";")) for row in sample)
    if 2 * fitting < len(sample):  # otherwise any commas are decimal marks
        mark = ";" if any(";" in field for row in sample for field in row) else ","
        body = [line.replace(mark, " ") for line in body]
    return _body_table(body, start, None, layout, source, decimal)


def _body_table(
    body: list[str] | Lines,
    start: int,
    delimiter: str | None,
    layout: Layout,
    source: str,
    decimal: str | None,
) -> Table:
    sample = [row for line in islice(body, TOP_ROWS) for row, _ in _split([line], delimiter) if any(row)]
    usual, bad = _usual_decimal(sample, delimiter), BadRows()
    plain = _plain_numbers(body, sample, delimiter, len(layout.names)) if (decimal or usual) == "." else None
    if plain:
        records, numbers = body, np.arange(start + 1, start + len(body) + 1)
    else:
        records, numbers = _records(list(body), start, delimiter, layout, source, bad)
    require_row_limit(len(records), source)
    return Table(
        source,
        layout.names,
        TextColumns(records, delimiter, plain or {}),
        np.arange(len(records)),
        numbers,
        "line",
        layout.has_header,
        layout.units,
        decimal,
        usual,
        bad=bad,
        unmatched=layout.unmatched,
    )


def _is_remark(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS) and not starts_like_data(line)


def _split(lines: Iterable[str], delimiter: str | None) -> Iterator[tuple[list[str], int]]:
    """Split lines into records, and yield each one's fields with the count of lines read so far."""
    if delimiter is None:
        for used, line in enumerate(lines, 1):
            line = (
                re.sub(r"^(\s*[#%]+)\s+", r"\1", line).partition(" # ")[0]
                if "#" in line or "%" in line
                else line
            )
            yield [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_FIELD.findall(line)], used
        return
    # A stray quote in a comment must not open a field.
    safe = (line.replace('"', "") if line.startswith("# ") else line for line in lines)
    reader = csv.reader(safe, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield row, reader.line_num


def _delimiter_score(lines: list[str], delimiter: str | None) -> tuple[float, ...]:
    """Score a delimiter by how well it cuts the lines into equal rows with numbers in them."""
    lines = [line for line in lines if line.strip() and not _is_remark(line)] or lines
    rows = [
        row for line in lines[-60:] for row, _ in _split([line], delimiter)
    ]  # a stray quote spoils one line
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    tops = (row for line in lines[:10] for row, _ in _split([line], delimiter))
    if (
        delimiter
        and len(set(map(len, rows[-20:]))) == 1
        and any(len(row) == usual and not count_numbers(row) and names_coordinates(row) for row in tops)
    ):
        return (3,)  # even if the rows are unreadable, no other cut is right
    numeric = [(len(row), count) for row in rows if (count := count_numbers(row)) >= 2]
    if not numeric:
        # Names with nothing under them still show the delimiter, and a title above them is no data.
        return (
            (2,)
            if delimiter and names_coordinates(rows[-1])
            else (-1, max(map(len, rows)) if delimiter else 0)
        )
    width, regular = Counter(width for width, _ in numeric).most_common(1)[0]
    share = np.mean([count / length for length, count in numeric])
    # Commas and spaces also occur inside fields, so between those two the cleaner cut wins.
    blanks = np.mean([not cell.strip() for row in rows for cell in row])
    certain = delimiter in ("\t", ";", "|") and (regular == len(numeric) or bool(blanks < 0.1))
    return len(numeric) > len(rows) / 3, certain, round(regular / len(rows), 1) + float(share), -width


def _usual_decimal(sample: list[list[str]], delimiter: str | None) -> str | None:
    texts = [cells.cleaned(cell) for row in sample for cell in row]
    marks = cells.decimal_marks(texts)
    if len(marks) == 1:
        return next(iter(marks))
    commas = any("," in text and cells.looks_numeric(text) for text in texts)
    points = any("." in text and cells.looks_numeric(text) for text in texts)
    if delimiter == ";" and (commas or points):
        return "," if commas and not points else None
    return None if commas else "."


def _plain_numbers(
    body: list[str] | Lines, sample: list[list[str]], delimiter: str | None, width: int
) -> dict[int, Array] | None:
    """Read the numeric columns quickly with NumPy, or return None unless every line is a full row."""
    if not sample or any(len(row) != width or is_comment(row, width) for row in sample):
        return None
    numeric = [
        i for i in range(width) if all(cells.number(row[i].strip(), ".") is not None for row in sample)
    ]
    kinds = np.dtype([(str(i), "f8" if i in numeric else "U1") for i in range(width)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = np.loadtxt(
                iter(body), dtype=kinds, delimiter=delimiter, quotechar='"', comments=None, ndmin=1
            )
    except ValueError:
        return None
    if len(table) != len(body) or (0 not in numeric and np.isin(table["0"], list("#%/> ")).any()):
        return None
    return {index: table[str(index)] for index in numeric}


def _records(
    body: list[str], start: int, delimiter: str | None, layout: Layout, source: str, bad: BadRows
) -> tuple[list[str], Array]:
    """Collect the lines of data with their line numbers, and record those that do not fit as bad."""
    width = len(layout.names)
    records, numbers, disabled = [], [], []
    for row, first, end in _closed_records(body, delimiter, width):
        line = start + first + 1
        if row is None:
            bad.add(line, "a quote opens here and runs over the rows below. Close or remove it.")
        elif not "".join(row).strip() or row == layout.names:
            continue
        elif is_comment(row, width) or (delimiter is None and body[first].lstrip().startswith("# ")):
            fits = len(row) == width or (delimiter and not row[0].lstrip().startswith(">"))
            disabled += [line] if fits and hides_data(row) else []
        elif _misfits(row, width, delimiter):
            bad.add(
                line,
                f"{len(row)} fields, where the table has {width} columns. Put quotes around text or "
                "numbers that contain the delimiter, and NA where a value is missing.",
            )
        else:
            records.append(" ".join(body[first:end]))
            numbers.append(line)
    warn_of_hidden(disabled, source, "line")
    return records, np.array(numbers, dtype=int)


def _misfits(row: list[str], width: int, delimiter: str | None) -> bool:
    if delimiter:
        return bool("".join(row[width:]).strip())
    # Among spaces, a short row gives no sign of which field is absent.
    return len(row) != width and count_numbers(row) >= 2


def _closed_records(
    body: list[str], delimiter: str | None, width: int
) -> Iterator[tuple[list[str] | None, int, int]]:
    """Yield each record's fields, first line and end. The fields are None where a quote is left open."""
    first = 0
    while first < len(body):
        resumed = first
        with suppress(csv.Error):  # a field that never ends
            for row, used in _split(map(body.__getitem__, range(resumed, len(body))), delimiter):
                end = resumed + used
                if end - first > 1 and _swallows_rows(body[first:end], delimiter, width):
                    break
                yield row, first, end
                first = end
        if first < len(body):
            yield None, first, first + 1
            first += 1


def _swallows_rows(lines: list[str], delimiter: str | None, width: int) -> bool:
    whole = [row for line in lines if len(row := line.split(delimiter)) >= width and count_numbers(row) >= 2]
    return len(whole) > 1
