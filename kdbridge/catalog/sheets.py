"""Workbooks: xlsx, ods and their relatives."""

import io

import numpy as np

from kdbridge.catalog import cells
from kdbridge.catalog.layout import TOP_ROWS, count_numbers, find_layout, is_comment
from kdbridge.catalog.table import HeldColumns, Table, cell_text, require_row_limit
from kdbridge.errors import InputError, listing


def read_sheet(content: bytes, source: str, sheet: str | None, decimal: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [choose_part(book.sheet_names, sheet, source, "sheet")] if sheet else book.sheet_names
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from None
    tops = {name: [list(map(cell_text, row)) for row in rows[:TOP_ROWS]] for name, rows in sheets.items()}
    with_data = [name for name, top in tops.items() if any(count_numbers(row) >= 2 for row in top)]
    name = choose_part(with_data or names[:1], None, source, "sheet")
    rows, source = sheets[name], f"{source} [{name}]"
    layout = find_layout(tops[name], source)
    width = len(layout.names)
    kept = [
        number
        for number, row in enumerate(rows[layout.first :], layout.first)
        if any(cell != "" for cell in row)
        and not (isinstance(row[0], str) and is_comment(list(map(cell_text, row)), width))
    ]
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
    )


def choose_part(names: list[str], wanted: str | None, source: str, what: str) -> str:
    """The sheet or layer named, or numbered from 1, or the only one."""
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
