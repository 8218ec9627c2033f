"""Finding the names, the units and the first row of data among the top rows of a text file or a sheet."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import zip_longest

from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.headers import Heading, is_unit_row, names_coordinates
from kdbridge.errors import InputError, counted, listing, warn

TOP_ROWS = 300
COMMENT_MARKS = ("#", "%", "//", ">")
_TITLE_WORDS = {"of", "the", "from", "for", "near", "vents", "locations", "positions", "coordinates"}
_TITLE_WORDS |= {"catalog", "catalogue"}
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
    strays: tuple[int, ...] = ()  # rows above `first` that look like data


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


def hides_data(comment: list[str]) -> bool:
    return count_numbers([comment[0].lstrip("#%/ "), *comment[1:]]) >= 2


def warn_of_hidden(lines: list[int], source: str, row_word: str) -> None:
    if lines:
        warn(
            f"{source}: {counted(len(lines), 'row')} behind a comment mark, not read ({row_word} "
            f"{listing(lines)})."
        )


@dataclass(frozen=True)
class _Body:
    """The shape of a table's first rows of data.

    `width` is their usual length, `used` the columns that they fill, and `numeric` those with numbers.
    """

    width: int
    used: list[int]
    numeric: list[int]

    @classmethod
    def of(cls, rows: list[list[str]], width: int) -> "_Body":
        columns = [list(own) for own in zip_longest(*(row[:width] for row in rows[:20]), fillvalue="")]
        used = [i for i, column in enumerate(columns) if _filled(column)]
        numeric = [i for i in used if 2 * count_numbers(columns[i]) > _filled(columns[i])]
        return cls(width, used or list(range(width)), numeric)

    def fits(self, row: list[str]) -> bool:
        """Whether a row is as long as the data, but for empty cells at the end of either."""
        return len(row) > max(self.used, default=0) and not _filled(row[self.width :])

    def over_numbers(self, row: list[str]) -> list[str]:
        """A row's cells in the columns of numbers, with "" for one that is missing."""
        return [row[i] if i < len(row) and not cells.is_missing(row[i]) else "" for i in self.numeric]


def find_layout(rows: list[list[str]], source: str, *, is_spaced: bool = False) -> Layout:
    """Find the layout. `is_spaced` says that the rows were cut at spaces, so that a title has cells too."""
    numbers = [count_numbers(row) for row in rows]
    widths = Counter(len(row) for row, count in zip(rows, numbers) if count >= 2 and not is_comment(row, 0))
    width = widths.most_common(1)[0][0] if widths else max(map(len, rows), default=0)
    comments = [is_comment(row, width) for row in rows]
    plain = [_uncommented(row) if comment else row for row, comment in zip(rows, comments)]
    data = [i for i, count in enumerate(numbers) if count >= 2 and not comments[i]]
    # Years as column names, or numbers in a title, do not start the data.
    named = [i for i, row in enumerate(plain) if _may_be_names(row, numbers[i]) and names_coordinates(row)]
    start = next((i for i in data if i not in named and len(rows[i]) == width), len(rows))
    body = _Body.of([rows[i] for i in data if i >= start], width)
    header = _best_header([i for i in named if i < start] or named[:1], plain, comments, body)
    if header is None and not data:
        raise InputError(
            f"{source} has no coordinates: no row has two numbers. It should have a row for each point, in "
            "columns parted by commas, semicolons, tabs or spaces."
        )
    if header is None:
        above = [i for i in range(start) if _may_head(plain[i], numbers[i], body, is_spaced or comments[i])]
        if len(above) > 1 and is_unit_row(plain[above[-1]]):
            above.pop()
        header = _best_header(above, plain, comments, body)
    if header is None:
        # Rows that lack a coordinate are still rows, to be counted.
        partial = (i for i in range(start) if numbers[i] and not comments[i] and _is_data(rows[i], width))
        layout = Layout([str(column + 1) for column in range(width)], (), next(partial, start), False)
    else:
        layout = _under_header(plain, numbers, comments, header, body)

    def is_stray(i: int) -> bool:
        if i == header or i in named or comments[i]:
            return False
        if is_spaced:
            return numbers[i] >= 2 and _is_data(rows[i], width)
        is_row = header is None and body.fits(rows[i]) and count_numbers(body.over_numbers(rows[i]))
        return numbers[i] >= 2 or bool(is_row)

    return replace(layout, strays=tuple(filter(is_stray, range(min(layout.first, len(rows))))))


def is_title(names: list[str]) -> bool:
    """Whether these are the words of a sentence, which happen to be as many as the columns."""
    return not _TITLE_WORDS.isdisjoint(name.lower() for name in names[1:])


def _may_head(row: list[str], numbers: int, body: _Body, may_be_prose: bool) -> bool:
    """Whether a row may name the columns, though it names no coordinates."""
    filled, heads = _filled(row), body.over_numbers(row)
    if filled < 2 or (heads and not any(heads)):  # a row of data that lacks its numbers
        return False
    has_words_first = all(heads[:2]) and not count_numbers(heads[:2])
    if numbers:  # one name may be a year
        return not may_be_prose and has_words_first and filled >= max(4, len(body.used)) and body.fits(row)
    if filled >= len(body.used) - 1 and not _filled(row[body.width :]):
        return True
    if may_be_prose or not has_words_first:
        return False
    # Some columns may have no name, and some names no data.
    is_most = 2 * _filled(heads) > len(heads) and not is_title(" ".join(row).split()[:4])
    return len(row) == body.width or is_most


def _under_header(
    rows: list[list[str]], numbers: list[int], comments: list[bool], header: int, body: _Body
) -> Layout:
    names = [" ".join(cells.cleaned(name).split()) for name in rows[header]]
    if header and not comments[header - 1] and not numbers[header - 1]:
        names = _with_groups(names, rows[header - 1])
    first, units = header + 1, []
    below = next((i for i in range(first, len(rows)) if _filled(rows[i])), None)
    if below is not None and not numbers[below] and _holds_units(rows[below], body):
        first, units = below + 1, rows[below] if len(rows[below]) >= len(names) or not comments[below] else []
    # R writes row names with no name above them.
    data = [row for row, count in zip(rows[first:], numbers[first:]) if count >= 2]
    if (
        body.width == len(names) + 1
        and data
        and all(row[0].strip().isdecimal() and row[-1].strip() for row in data)
    ):
        indexes = [int(row[0]) for row in data]
        if indexes == sorted(set(indexes)):
            names, units = ["", *names], ["", *units]
    return Layout([name or str(i + 1) for i, name in enumerate(names)], tuple(units), first, True)


def _holds_units(row: list[str], body: _Body) -> bool:
    """Whether a row has units. A row of data without its numbers may have one in a name, such as Km Hill."""
    has_none = body.numeric and body.fits(row) and not any(body.over_numbers(row))
    is_marked = row[0].strip().lower() in ("unit", "units") or "---" in row[0]
    return is_unit_row(row) and (is_marked or not has_none)


def _with_groups(names: list[str], above: list[str]) -> list[str]:
    """Tell repeated names of coordinates apart by the row above, as with Start and End over Lat, Lon."""
    counts = Counter(names)
    joined, group = {}, ""
    for i, (name, over) in enumerate(zip_longest(names, above[: len(names)], fillvalue="")):
        group = over.strip() or group
        if counts[name] > 1 and Heading.of(name).axis is not None:
            joined[i] = f"{group} {name}".strip()
    is_clear = len(set(joined.values())) == len(joined)
    return [joined.get(i, name) for i, name in enumerate(names)] if is_clear else names


def _best_header(
    candidates: list[int], rows: list[list[str]], comments: list[bool], body: _Body
) -> int | None:
    """Choose the row of column names: the last that fits the data, preferring one that is no comment."""
    candidates = [i for i in candidates if not comments[i] or body.fits(rows[i])]
    under_another = {i for i in candidates if i - 1 in candidates and _only_units(rows[i])}
    return max(
        candidates,
        key=lambda i: (i not in under_another, body.fits(rows[i]), not comments[i], i),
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
