"""Excel 2003 XML (SpreadsheetML), which the Global Volcanism Program serves under the suffix .xls."""

import html
import math
import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from kdbridge.catalog.formats.workbook_limits import MOST_EMPTY_CELLS, Extent, cell_name
from kdbridge.catalog.tables.table import quoted, require_row_limit
from kdbridge.errors import InputError
from kdbridge.progress import progress
from kdbridge.units import NUMBER

MOST_DEPTH = 30  # a cell's text is at level 6, and its fonts add a few
_LAST_INDEX = {"Row": 1_048_576, "Cell": 16_384}  # Excel's own
_PATH = ("Workbook", "Worksheet", "Table", "Row", "Cell", "Data")
_NUMBER = re.compile(NUMBER)
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# A section that is left alone; or an ampersand, or a < that opens no tag.
_LOOSE = re.compile(
    r"(?s)(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?:#?\w{1,30};)?|<(?![!?]|/?[A-Za-z_][^<>]*>)",
)


@dataclass
class Worksheet:
    """A sheet's filled cells, by row and then by column, each from 0."""

    filled: dict[int, dict[int, Any]] = field(default_factory=dict)
    extent: Extent = field(default_factory=Extent)

    def rows(self) -> list[list[Any]]:
        columns = range(self.extent.widest[1])
        rows: list[list[Any]] = [[""] * len(columns)] * self.extent.lowest[0]  # the blank ones are shared
        for number, cells in self.filled.items():
            rows[number] = [cells.get(column, "") for column in columns]
        return rows


def is_excel_xml(text: str) -> bool:
    top = text[:20_000].lstrip()
    is_workbook = top.startswith("<") and re.search(r"<(\w{1,20}:)?Workbook[\s>]", top)
    return bool(is_workbook) and "urn:schemas-microsoft-com:office:spreadsheet" in top


def worksheets(text: str, source: str) -> dict[str, Worksheet]:
    """Read every sheet, and refuse a workbook that would fill the memory.

    Programs that write this format by hand leave characters such as < and & bare, as in `crust (< 15 km)`.
    Those are taken as text.
    """
    text = re.sub(r"^\s*<\?xml\s[^>]*>", "", text)
    with progress(f"Reading {source}"):
        try:
            sheets = _Scan(source).parse(text)
        except expat.ExpatError:
            try:
                sheets = _Scan(source).parse(_CONTROLS.sub(" ", _LOOSE.sub(_escaped, text)))
            except expat.ExpatError as error:
                raise InputError(
                    f"{source} is not whole XML ({error}). Fetch it again, or save it as xlsx or CSV."
                ) from None
    for name, sheet in sheets.items():
        sheet.extent.require_compact(f"{source} [{name}]")
    extents = [sheet.extent for sheet in sheets.values()]
    if sum(own.cells for own in extents) > max(MOST_EMPTY_CELLS, 10 * sum(own.filled for own in extents)):
        raise InputError(
            f"{source} is over the limit of 10 million empty cells, in all its sheets. Delete what is stray "
            "in them, or save the table as CSV."
        )
    return sheets


def _escaped(loose: re.Match[str]) -> str:
    return loose[1] or html.escape(html.unescape(loose[0]))


def _value(text: str, kind: str) -> Any:
    """Convert a cell's text to what the same cell of an xlsx file gives."""
    bare = text.strip()
    if kind == "Number" and _NUMBER.fullmatch(bare) and math.isfinite(float(bare)):
        return float(bare)
    if kind == "DateTime":
        return bare.removesuffix(".000").removesuffix("T00:00:00").replace("T", " ")
    if kind == "Boolean" and bare in ("0", "1"):
        return bare == "1"
    return text if bare else ""


class _Scan:
    """Collects the cells as the XML is parsed. A row or a cell follows the last, unless it has an Index.

    Prefixes are dropped and not resolved, since hand-written files leave some undeclared.
    """

    def __init__(self, source: str) -> None:
        self._source = source
        self._sheets: dict[str, Worksheet] = {}
        self._sheet = Worksheet()
        self._depth = 0
        self._on_path = 0  # how many of the open elements follow _PATH; a cell's comment has Data too
        self._row = self._column = self._next_row = self._next_column = 0
        self._merged_rows: dict[int, range] = {}  # by column, those under its latest merged cell
        self._kind = ""
        self._texts: list[str] = []

    def parse(self, text: str) -> dict[str, Worksheet]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(text, True)
        return self._sheets

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError(
            f"{self._source} has a DOCTYPE, which can define XML entities and which a workbook has no use "
            "for. Remove it, or save the table as xlsx or CSV."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        depth, self._depth = self._depth, self._depth + 1
        if depth >= MOST_DEPTH:
            raise InputError(
                f"{self._source} is over the limit of {MOST_DEPTH} levels of XML. Save it as xlsx or CSV."
            )
        tag = tag.rpartition(":")[2]
        if depth != self._on_path or depth >= len(_PATH) or tag != _PATH[depth]:
            if tag == "Row" and self._on_path > _PATH.index("Table"):
                raise self._damaged("a row is inside another element")
            return
        self._on_path += 1
        own = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "Data":
            self._kind, self._texts = own.get("Type", ""), []
        elif tag == "Cell":
            self._start_cell(own)
        elif tag == "Row":
            self._row, self._next_column = self._position(tag, own, self._next_row), 0
            self._next_row = self._row + 1 + self._count(own, "Span")
            require_row_limit(self._row, self._source)
        elif tag == "Worksheet":
            name = own.get("Name", "")
            if not name or name in self._sheets:
                name = f"{name or 'Sheet'} ({len(self._sheets) + 1})"
            if name in self._sheets:
                raise InputError(f"{self._source} has several sheets named {quoted(name)}. Rename one.")
            self._sheet = self._sheets[name] = Worksheet()
            self._row, self._next_row, self._merged_rows = 0, 0, {}

    def _start_cell(self, own: dict[str, str]) -> None:
        row, column = self._row, self._position("Cell", own, self._next_column)
        across, down = self._count(own, "MergeAcross"), self._count(own, "MergeDown")
        self._column, self._next_column = column, column + 1 + across
        if across or down:
            self._require_uncovered()
            self._sheet.extent.merged.append(((row, column), (row + down, column + across)))
            self._merged_rows[column] = range(row + 1, row + down + 1)

    def _text(self, text: str) -> None:
        if self._on_path == len(_PATH):
            self._texts.append(text)

    def _end(self, _: str) -> None:
        self._depth -= 1
        if self._depth >= self._on_path:
            return
        self._on_path -= 1
        if _PATH[self._depth] == "Data" and (value := _value("".join(self._texts), self._kind)) != "":
            self._require_uncovered()
            self._sheet.filled.setdefault(self._row, {})[self._column] = value
            self._sheet.extent.include(self._row + 1, self._column + 1)

    def _require_uncovered(self) -> None:
        if self._row in self._merged_rows.get(self._column, ()):
            raise self._damaged(f"{cell_name((self._row + 1, self._column + 1))} lies under a merged cell")

    def _position(self, tag: str, own: dict[str, str], following: int) -> int:
        if "Index" not in own:
            return following
        index = self._count(own, "Index")
        if not following < index <= _LAST_INDEX[tag]:
            raise self._damaged(
                f"a {tag.lower()} has Index {index:,}, where {following + 1:,} to {_LAST_INDEX[tag]:,} fit"
            )
        return index - 1

    def _count(self, own: dict[str, str], name: str) -> int:
        if name not in own:
            return 0
        if not re.fullmatch(r"\s*[0-9]{1,9}\s*", own[name]):
            raise self._damaged(f"{name} is {quoted(own[name])}, which is no count")
        return int(own[name].strip())

    def _damaged(self, fault: str) -> InputError:
        return InputError(
            f"{self._source} [{next(reversed(self._sheets))}] is damaged near row {self._row + 1}: {fault}. "
            "Fetch it again, or save it as xlsx or CSV."
        )
