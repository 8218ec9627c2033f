"""Opening a table by the name of a column, where it has too few numbers to be found by them."""

import csv
import gzip
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kdbridge.catalog.formats import sheets
from kdbridge.catalog.formats.decoding import decode
from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.formats.layout import TOP_ROWS
from kdbridge.catalog.formats.sources import DECIMALS, MAX_BYTES, STANDARD_INPUT, Source, open_source
from kdbridge.catalog.tables.bad_rows import BadRows
from kdbridge.catalog.tables.headers import is_unit_row
from kdbridge.catalog.tables.missing import same_name
from kdbridge.catalog.tables.table import HeldColumns, Table, cell_text, require_row_limit
from kdbridge.errors import InputError, listing
from kdbridge.files import local_file, record_input

Rows = list[tuple[int, list[Any]]]  # each with its line


def open_with_column(
    source: Source, column: str, sheet: Any, encoding: str | None, decimal: str | None
) -> Layer:
    """Open a source in the usual way; or if that does not find the column, from the row that names it."""
    if isinstance(source, str) and source == STANDARD_INPUT:
        record_input(Path(STANDARD_INPUT), content := sys.stdin.buffer.read(MAX_BYTES + 1))
        source = io.BytesIO(content)
    try:
        layer = open_source(source, sheet=sheet, encoding=encoding, decimal=decimal, is_catalogue=True)
        index, table = layer.table.index_of(column), layer.table
        if re.match(r"\W*\d+(?![\d^³⁶⁹])", "".join(table.units[index : index + 1])):
            raise InputError(
                f"{table.source}: the first row of ages was taken for units. Put another row first."
            )
        return layer
    except InputError as error:
        if isinstance(source, str | os.PathLike):
            with (path := local_file(source)).open("rb") as stream:
                name, content = path.name, stream.read(MAX_BYTES + 1)
        else:
            name, content = (
                "the stream",
                source.getvalue() if isinstance(source, io.BytesIO | io.StringIO) else b"",
            )
        candidates = list(_readings(content, name, sheet, encoding)) if len(content) <= MAX_BYTES else []
        found = [own for reading in candidates if (own := _table(*reading, column)) is not None]
        if not found and candidates and "has no coordinates" in error.template:
            first = max((rows[0][1] for _, _, rows in candidates if rows), key=len, default=[])
            raise InputError(
                f"{name} has no column {column!r}. Its first row has: {listing(first, 30)}."
            ) from None
        if not found:
            raise
    if len(names := list(dict.fromkeys(own.source for own in found))) > 1:
        raise InputError(f"Several sheets have a column {column!r}: {listing(names)}. Choose with <<sheet>>.")
    table = max(found, key=lambda own: len(own.names))
    return Layer(replace(table, decimal=DECIMALS[decimal] if decimal else None))


def _readings(
    content: bytes | str, name: str, sheet: Any, encoding: str | None
) -> Iterator[tuple[str, str | None, Rows]]:
    """Each way to cut the content into rows: its name, and its delimiter unless it is a sheet."""
    with suppress(InputError, OSError, EOFError):
        if isinstance(content, bytes) and content.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
            for title, rows in sheets._sheets(content, name, sheet).items():
                yield f"{name} [{title}]", None, list(enumerate(rows, 1))
            return
        if isinstance(content, bytes) and content.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES)
        lines = (content if isinstance(content, str) else decode(content, name, encoding)).splitlines()
        top = "\n".join(lines[:TOP_ROWS])
        # The first of these is in no text, and so leaves each line whole.
        for delimiter in ["\x1f", *(mark for mark in ",;\t| " if mark in top)]:
            reader = csv.reader(
                map(str.strip, lines) if delimiter == " " else lines,
                delimiter=delimiter,
                skipinitialspace=True,
            )
            with suppress(csv.Error):
                yield name, delimiter, [(reader.line_num, row) for row in reader]


def _table(source: str, delimiter: str | None, rows: Rows, column: str) -> Table | None:
    headers = ([cell_text(cell).lstrip("# ") for cell in row] for _, row in rows[:TOP_ROWS])
    found = ((at, names) for at, names in enumerate(headers) if any(same_name(column, own) for own in names))
    at, names = next(found, (0, []))
    if not names:
        return None
    body = [(line, row) for line, row in rows[at + 1 :] if any(map(cell_text, row)) and not _is_comment(row)]
    first = list(map(cell_text, body[0][1])) if body else []
    units = tuple(first) if is_unit_row(first) and not re.search(r"\d", "".join(first)) else ()
    body, bad = body[bool(units) :], BadRows()
    for line, row in body:
        if len(row) != len(names):
            bad.add(line, f"it has {len(row)} fields, and there are {len(names)} columns. Mend it.")
    body = [(line, row) for line, row in body if line not in bad.problems]
    require_row_limit(len(body), source)
    return Table(
        source,
        names,
        HeldColumns([[row[index] for _, row in body] for index in range(len(names))]),
        np.arange(len(body)),
        np.array([line for line, _ in body], dtype=int),
        "line" if delimiter else "row",
        units=units,
        usual_decimal="." if delimiter == "," else None,
        bad=bad,
    )


def _is_comment(row: list[Any]) -> bool:
    return bool(re.match(r"#(?!\d|N/A)|//|%", cell_text(row[0])))
