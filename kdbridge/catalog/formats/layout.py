"""Finding the names, the units and the first row of data among the top rows of a text file or a sheet."""

import re
from collections import Counter
from dataclasses import dataclass

from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import is_unit_row, names_coordinates
from kdbridge.errors import InputError

TOP_ROWS = 300
COMMENT_MARKS = ("#", "%", "//", ">")
_ERROR = (
    r"#(?:N/[AD]|NV|Н/Д|YOK|[¡¿]?[^\W\d_]{3,12}(?:/0)?[!?])"  # such as #REF! and #DIV/0!, in any language
)
_SPREADSHEET_ERROR = re.compile(_ERROR, re.IGNORECASE)
_DATA_BEHIND_A_MARK = re.compile(rf"{_ERROR}(?![^\s,;|])|#\d\w*(?![^\s,;|])|>=? ?\d", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    names: list[str]
    units: tuple[str, ...]
    first: int
    has_header: bool
    unmatched: str = ""  # a comment that puts latitude first, but does not fit the columns


def count_numbers(row: list[str]) -> int:
    return sum(map(cells.looks_numeric, row))


def starts_like_data(text: str) -> bool:
    """Whether text that starts with a comment mark looks like data: #N/A, a vent #12, or an age of >5."""
    return bool(_DATA_BEHIND_A_MARK.match(text.lstrip()))


def is_comment(row: list[str], width: int) -> bool:
    """Whether a row is a comment. One such as `#12, 3.5, 4.1` that fits the table is data."""
    first = row[0].strip() if row else ""
    if not first.startswith(COMMENT_MARKS) or _SPREADSHEET_ERROR.fullmatch(first):
        return False
    return not (starts_like_data(first) and len(row) == width and count_numbers(row[1:]) >= 2)


def find_layout(rows: list[list[str]], source: str) -> Layout:
    numbers = [count_numbers(row) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, numbers) if count >= 2 and not is_comment(row, 0))
    width = widths.most_common(1)[0][0] if widths else max(map(len, rows), default=0)
    comments = [is_comment(row, width) for row in rows]
    plain = [_uncommented(row) if comment else row for row, comment in zip(rows, comments)]
    data = [i for i, count in enumerate(numbers) if count >= 2 and not comments[i]]
    # Years as column names, or numbers in a title, do not start the data.
    named = [i for i, row in enumerate(plain) if _may_be_names(row, numbers[i]) and names_coordinates(row)]
    start = next((i for i in data if i not in named and len(rows[i]) == width), len(rows))
    header = _best_header([i for i in named if i < start] or named[:1], plain, comments, width)
    if header is None and not data:
        raise InputError(
            f"{source} has no coordinates: no row has two numbers. It should have a row for each point, in "
            "columns parted by commas, semicolons, tabs or spaces."
        )
    if header is None:
        above = [i for i in range(start) if not numbers[i] and _filled(plain[i]) >= max(2, width - 1)]
        above = [i for i in above if len(plain[i]) <= width]
        if len(above) > 1 and is_unit_row(plain[above[-1]]):
            above.pop()
        header = _best_header(above, plain, comments, width)
    if header is None:
        # Rows that lack a coordinate are still rows, to be counted.
        partial = (i for i in range(start) if numbers[i] and not comments[i] and _is_data(rows[i], width))
        return Layout([str(column + 1) for column in range(width)], (), next(partial, start), False)
    return _under_header(plain, numbers, comments, header, width)


def _under_header(
    rows: list[list[str]], numbers: list[int], comments: list[bool], header: int, width: int
) -> Layout:
    names = [" ".join(cells.cleaned(name).split()) for name in rows[header]]
    first, units = header + 1, []
    below = next((i for i in range(first, len(rows)) if _filled(rows[i])), None)
    if below is not None and not numbers[below] and is_unit_row(rows[below]):
        first, units = below + 1, rows[below] if len(rows[below]) >= len(names) or not comments[below] else []
    # R writes row names with no name above them.
    body = [row for row, count in zip(rows[first:], numbers[first:]) if count >= 2]
    if (
        width == len(names) + 1
        and body
        and all(row[0].strip().isdecimal() and row[-1].strip() for row in body)
    ):
        indexes = [int(row[0]) for row in body]
        if indexes == sorted(set(indexes)):
            names, units = ["", *names], ["", *units]
    return Layout([name or str(i + 1) for i, name in enumerate(names)], tuple(units), first, True)


def _best_header(
    candidates: list[int], rows: list[list[str]], comments: list[bool], width: int
) -> int | None:
    """Choose the row of column names: the last that fits the data, preferring one that is no comment."""
    candidates = [i for i in candidates if not comments[i] or len(rows[i]) == width]
    under_another = {i for i in candidates if i - 1 in candidates and _only_units(rows[i])}
    return max(
        candidates,
        key=lambda i: (i not in under_another, len(rows[i]) == width, not comments[i], i),
        default=None,
    )


def _only_units(row: list[str]) -> bool:
    return is_unit_row(row) and not any(
        word in cell.lower() for cell in row for word in ("lon", "lat", "ing", "x")
    )


def _may_be_names(row: list[str], numbers: int) -> bool:
    return numbers < 2 or not {"lat", "latitude", "northing"}.isdisjoint(cell.strip().lower() for cell in row)


def _uncommented(row: list[str]) -> list[str]:
    first = row[0].lstrip("#%/> \t")
    return [first, *row[1:]] if first or len(row) == 1 or not row[0].endswith(" ") else row[1:]


def _is_data(row: list[str], width: int) -> bool:
    """Whether a row is data, even if incomplete or mistyped, and not a title with a year or a version."""
    if all(cells.looks_numeric(cell) or cells.is_missing(cell) for cell in row[1:] or row):
        return True
    precise = sum(bool(re.fullmatch(r"-?\d+[.,]\d{3,}|\d{6,7}", cell.strip())) for cell in row)
    return precise >= (1 if len(row) == width else 2)


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)
