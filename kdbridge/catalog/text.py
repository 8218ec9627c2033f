"""Delimited and whitespace text."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kdbridge.catalog import cells
from kdbridge.catalog.headers import names_coordinates
from kdbridge.catalog.layout import COMMENT_MARKS, TOP_ROWS, Layout, count_numbers, find_layout, is_comment
from kdbridge.catalog.table import Table, require_row_limit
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
    """Columns are cut from the lines only when asked for, so that a wide file takes little memory."""

    records: list[str]
    delimiter: str | None
    plain: dict[int, Array] = field(default_factory=dict)

    def floats(self, index: int) -> Array | None:
        return self.plain.get(index)

    def row(self, position: int) -> list[Any]:
        return next(_split([self.records[position]], self.delimiter))[0]

    def cells(self, index: int) -> list[Any]:
        return [row[index] if index < len(row) else "" for row, _ in _split(self.records, self.delimiter)]


def read_text(text: str, source: str, decimal: str | None) -> Table:
    require_row_limit(text.count("\n") - TOP_ROWS, source)
    lines = text.split("\n")
    while lines and not lines[-1].strip():
        lines.pop()
    if not lines:
        raise InputError(f"{source} is empty. It should have a row for each point.")
    try:
        with progress(f"Reading {source}"):
            return _table(lines, source, decimal)
    except csv.Error as error:
        raise InputError(
            f"{source} cannot be split into columns ({error}). Look for an unclosed quote."
        ) from None


def _table(lines: list[str], source: str, decimal: str | None) -> Table:
    preamble = next((i for i, line in enumerate(lines) if not line.lstrip().startswith(COMMENT_MARKS)), 0)
    skipped = max(0, preamble - 5)  # a long block of comments must not crowd the data out of the sample
    top = lines[skipped : skipped + TOP_ROWS]
    delimiter = max(_DELIMITERS, key=lambda candidate: _fitness(top, candidate))
    rows, ends = zip(*_split(top, delimiter))
    layout = find_layout(list(rows), source)
    start = skipped + (ends[layout.first - 1] if layout.first else 0)
    sample = [row for row in rows[layout.first :] if any(row)]
    usual = _usual_decimal(sample, delimiter)

    body = lines[start:]
    plain = _plain_numbers(body, sample, delimiter, len(layout.names)) if (decimal or usual) == "." else None
    if plain:
        records, numbers = body, np.arange(start + 1, len(lines) + 1)
    else:
        records, numbers = _records(body, start, delimiter, layout, source)
    require_row_limit(len(records), source)
    columns = TextColumns(records, delimiter, plain or {})
    positions = np.arange(len(records))
    return Table(
        source,
        layout.names,
        columns,
        positions,
        numbers,
        "line",
        layout.has_header,
        layout.units,
        decimal,
        usual,
    )


def _split(lines: list[str], delimiter: str | None) -> Iterator[tuple[list[str], int]]:
    """Each record's fields, and how many lines have been used by its end."""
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


def _fitness(lines: list[str], delimiter: str | None) -> tuple[float, ...]:
    """How well a delimiter cuts the lines into equal rows with numbers in them."""
    lines = [line for line in lines if line.strip() and not line.lstrip().startswith(COMMENT_MARKS)] or lines
    rows = [
        row for line in lines[-60:] for row, _ in _split([line], delimiter)
    ]  # a stray quote spoils one line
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
    body: list[str], sample: list[list[str]], delimiter: str | None, width: int
) -> dict[int, Array] | None:
    """The numeric columns by NumPy's parser, if every line is a full row of data."""
    if not sample or any(len(row) != width or is_comment(row, width) for row in sample):
        return None
    numeric = [
        i for i in range(width) if all(cells.number(row[i].strip(), ".") is not None for row in sample)
    ]
    kinds = np.dtype([(str(i), "f8" if i in numeric else "U1") for i in range(width)])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = np.loadtxt(body, dtype=kinds, delimiter=delimiter, quotechar='"', comments=None, ndmin=1)
    except ValueError:
        return None
    if len(table) != len(body) or (0 not in numeric and np.isin(table["0"], list("#%/> ")).any()):
        return None
    return {index: table[str(index)] for index in numeric}


def _records(
    body: list[str], start: int, delimiter: str | None, layout: Layout, source: str
) -> tuple[list[str], Array]:
    """The lines that hold data, with their numbers, once each is known to fit the columns."""
    width = len(layout.names)
    records, numbers, used = [], [], 0
    for row, end in _split(body, delimiter):
        first, used = used, end
        if not "".join(row).strip() or is_comment(row, width) or row == layout.names:
            continue
        where = f"{source}, line {start + first + 1}"
        if end - first > 1 and _swallows_rows(body[first:end], delimiter, width):
            raise InputError(f"{where}: a quote opens here and runs over the rows below. Close or remove it.")
        # Among spaces, a short row gives no sign of which field is absent.
        short = delimiter is None and len(row) < width and count_numbers(row) >= 2
        if short or ("".join(row[width:]).strip() and (delimiter or count_numbers(row) >= 2)):
            raise InputError(
                f"{where} has {len(row)} fields, where the table has {width} columns. Put quotes around "
                "text or numbers that contain the delimiter, and NA where a value is missing."
            )
        records.append(" ".join(body[first:end]))
        numbers.append(start + first + 1)
    return records, np.array(numbers, dtype=int)


def _swallows_rows(lines: list[str], delimiter: str | None, width: int) -> bool:
    whole = [row for line in lines if len(row := line.split(delimiter)) >= width and count_numbers(row) >= 2]
    return len(whole) > 1
