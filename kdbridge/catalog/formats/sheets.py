"""Workbooks: xlsx, ods, Excel 2003 XML and their relatives."""

import io
import zipfile
from typing import Any

import numpy as np

from kdbridge.catalog.formats.excel_xml import worksheets
from kdbridge.catalog.formats.layout import (
    TOP_ROWS,
    count_numbers,
    find_layout,
    hides_data,
    is_comment,
    warn_of_hidden,
)
from kdbridge.catalog.formats.workbook_limits import Span, ods_extents, xlsx_extent
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import Heading
from kdbridge.catalog.tables.table import HeldColumns, Table, cell_text, require_row_limit
from kdbridge.errors import InputError, listing


def read_sheet(content: bytes | str, source: str, sheet: str | None, decimal: str | None) -> Table:
    """Read a workbook's table. Content that is text is Excel 2003 XML."""
    sheets = (
        _xml_sheets(content, source, sheet) if isinstance(content, str) else _sheets(content, source, sheet)
    )
    if not sheets:
        raise InputError(f"{source} has no sheets. Save it again, or as CSV.")
    tops = {name: [list(map(cell_text, row)) for row in rows[:TOP_ROWS]] for name, rows in sheets.items()}
    with_data = [name for name, top in tops.items() if any(count_numbers(row) >= 2 for row in top)]
    name = choose_part(with_data or list(sheets)[:1], None, source, "sheet")
    rows, source = sheets[name], f"{source} [{name}]"
    layout = find_layout(tops[name], source)
    width = len(layout.names)
    kept, hidden = [], []
    for number, row in enumerate(rows[layout.first :], layout.first):
        if (
            isinstance(row[0], str)
            and is_comment(row[:1], 0)
            and is_comment(texts := [*map(cell_text, row)], width)
        ):
            hidden += [number + 1] if hides_data(texts) else []
        elif row.count("") < len(row):
            kept.append(number)
    warn_of_hidden(hidden, source, "row")
    require_row_limit(len(kept), source)
    columns = HeldColumns([[rows[number][index] for number in kept] for index in range(width)])
    marks = cells.decimal_marks(
        cell for row in rows[layout.first : TOP_ROWS] for cell in row if isinstance(cell, str)
    )
    usual = (
        ","
        if list(marks) == [","]
        else None
        if any("," in cell for row in tops[name] for cell in row if cells.looks_numeric(cell))
        else "."
    )
    lines = np.array(kept, dtype=int) + 1
    return Table(
        source,
        layout.names,
        columns,
        np.arange(len(kept)),
        lines,
        "row",
        layout.has_header,
        layout.units,
        decimal,
        usual,
        strays=tuple(row + 1 for row in layout.strays),
    )


def _sheets(content: bytes, source: str, wanted: str | None) -> dict[str, list[list[Any]]]:
    """The rows of the sheet that is wanted, or of all, with merged cells spread over what they span."""
    from python_calamine import CalamineError, CalamineWorkbook

    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    in_ods = ods_extents(archive, source) if archive and "content.xml" in archive.namelist() else {}
    for name, extent in in_ods.items():  # an ods file is read whole as it is opened
        extent.require_compact(f"{source} [{name}]")
    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in [choose_part(book.sheet_names, wanted, source, "sheet")] if wanted else book.sheet_names:
            if archive and not in_ods:
                xlsx_extent(archive, name).require_compact(f"{source} [{name}]")
            sheet = book.get_sheet_by_name(name)
            sheets[name] = sheet.to_python(skip_empty_area=False)
            _fill_merged_cells(
                sheets[name], in_ods[name].merged if name in in_ods else sheet.merged_cell_ranges or []
            )
    except BaseException as error:
        # A damaged file can make the library panic, which is no Exception.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from None
    return sheets


def _xml_sheets(text: str, source: str, wanted: str | None) -> dict[str, list[list[Any]]]:
    book, sheets = worksheets(text, source), {}
    for name in [choose_part(list(book), wanted, source, "sheet")] if wanted and book else book:
        sheets[name] = book[name].rows()
        _fill_merged_cells(sheets[name], book[name].extent.merged)
    return sheets


def _fill_merged_cells(rows: list[list[Any]], merged: list[Span]) -> None:
    """Copy each merged cell's value into the rows that it spans, except rows that are otherwise empty."""
    has_own = [any(cell != "" for cell in row) for row in rows] if merged else []
    for (top, left), (bottom, right) in merged:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        value = rows[top][left]
        for number in range(top + 1, min(bottom + 1, len(rows))):
            if has_own[number]:
                rows[number][left] = value
        # Latitude may stand over degrees, minutes and seconds.
        if (
            isinstance(value, str)
            and right - left <= 3
            and len(value) < 30
            and Heading.of(value).axis is not None
        ):
            for column in range(left + 1, min(right + 1, len(rows[top]))):
                rows[top][column] = value


def choose_part(names: list[str], wanted: str | None, source: str, what: str) -> str:
    """Choose a sheet or layer by name or by number from 1. With neither, there must be only one."""
    if wanted is None:
        if len(names) == 1:
            return names[0]
        raise InputError(f"{source} has several {what}s: {listing(names)}. Choose one with <<sheet>>.")
    wanted = str(wanted)
    for name in sorted(names, key=lambda name: name != wanted):
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"{source} has no {what} {wanted!r}. Give <<sheet>> one of: {listing(names)}.")
