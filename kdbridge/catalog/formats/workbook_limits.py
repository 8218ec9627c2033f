"""Measuring a workbook's sheets before it is opened, to refuse those that would fill the memory.

The library that reads one holds every cell up to the last, filled or not, and knows nothing of the merged
cells of an ods file.
"""

import html
import re
import zipfile
from dataclasses import dataclass, field
from xml.parsers import expat

from kdbridge.errors import InputError

MOST_EMPTY_CELLS = 10_000_000  # unless a tenth of the sheet is filled
MOST_CELLS = 50_000_000

Span = tuple[tuple[int, int], tuple[int, int]]  # the first and the last row and column, from 0
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>(?!</)"""
)


@dataclass
class Extent:
    """How many of a sheet's cells are filled, and how far they reach.

    `lowest` and `widest` are the row and column, from 1, of the filled cells that lie farthest out.
    """

    filled: int = 0
    lowest: tuple[int, int] = (0, 0)
    widest: tuple[int, int] = (0, 0)
    merged: list[Span] = field(default_factory=list)

    def include(self, row: int, column: int, count: int = 1) -> None:
        self.filled += count
        self.lowest = max(self.lowest, (row, column))
        if column > self.widest[1]:
            self.widest = row, column

    @property
    def cells(self) -> int:
        return self.lowest[0] * self.widest[1]

    def require_compact(self, source: str) -> None:
        cells = self.cells
        if cells > max(MOST_EMPTY_CELLS, 10 * self.filled):
            far = " and ".join(dict.fromkeys(map(cell_name, (self.lowest, self.widest))))
            raise InputError(
                f"{source} reaches out to {far}, so it spans {cells:,} cells that are nearly all empty, and "
                "the limit is 10 million. Delete what is stray there, or save the table as CSV."
            )
        if cells > MOST_CELLS:
            raise InputError(f"{source} is over the limit of 50 million cells in a sheet. Save it as CSV.")


def cell_name(cell: tuple[int, int]) -> str:
    (row, column), letters = cell, ""
    while column:
        column, last = divmod(column - 1, 26)
        letters = chr(ord("A") + last) + letters
    return f"{letters}{row}"


def xlsx_extent(archive: zipfile.ZipFile, sheet: str) -> Extent:
    extent, columns = Extent(), {}
    for member in _xlsx_members(archive, sheet):
        for letters, row in map(re.Match.groups, _FILLED_CELL.finditer(archive.read(member))):
            if letters not in columns:
                columns[letters] = sum((c - 64) * 26**place for place, c in enumerate(letters.upper()[::-1]))
            extent.include(int(row), columns[letters])
    return extent


def _xlsx_members(archive: zipfile.ZipFile, sheet: str) -> list[str]:
    """Find the file in an xlsx archive that holds a sheet, or those of all sheets if that is unclear."""
    names = archive.namelist()

    def tags(member: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(member).decode(errors="replace") if member in names else ""
        return [
            {key: html.unescape(value) for key, value in re.findall(r'\b(\w{1,20})="([^"]*)"', found)}
            for found in re.findall(rf"<(?:\w+:)?{tag}\s[^<]*", text)
        ]

    ids = {own.get("id") for own in tags("xl/workbook.xml", "sheet") if own.get("name") == sheet}
    targets = [
        own.get("Target", "")
        for own in tags("xl/_rels/workbook.xml.rels", "Relationship")
        if own.get("Id") in ids
    ]
    found = [name for name in names for target in targets if name in (target.lstrip("/"), f"xl/{target}")]
    return found or [name for name in names if re.search(r"(?i)worksheets/[^/]+\.xml$", name)]


def ods_extents(archive: zipfile.ZipFile, source: str) -> dict[str, Extent]:
    scan = _OdsScan()
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = scan.start
    try:
        with archive.open("content.xml") as stream:
            parser.ParseFile(stream)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(
            f"{source} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from None
    return scan.extents


class _OdsScan:
    """Measures the sheets of an ods file by counting rows and cells as its XML is parsed.

    Rows and cells have no address in this format, and one element may stand for many.
    """

    def __init__(self) -> None:
        self.extents: dict[str, Extent] = {}
        self._extent, self._row, self._rows, self._column = Extent(), 0, 0, 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        if not tag.endswith(("table", "table-row", "table-cell")):
            return
        own = {key.rpartition(" ")[2]: value for key, value in attributes.items()}
        if tag == "table":
            self._extent, self._row, self._rows = Extent(), 0, 0
            self.extents[own.get("name", "")] = self._extent
        elif tag == "table-row":
            self._row, self._column = self._row + self._rows, 0
            self._rows = int(own.get("number-rows-repeated", 1))
        elif tag.endswith("table-cell"):
            repeats = int(own.get("number-columns-repeated", 1))
            if "value-type" in own:
                self._extent.include(self._row + self._rows, self._column + repeats, self._rows * repeats)
            down, across = (int(own.get(f"number-{side}-spanned", 1)) - 1 for side in ("rows", "columns"))
            if down > 0 or across > 0:
                self._extent.merged.append(
                    ((self._row, self._column), (self._row + down, self._column + across))
                )
            self._column += repeats
