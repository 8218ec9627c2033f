"""GSLIB, or simplified Geo-EAS: a title, the number of columns, a name on each line, and then the rows."""

import re
from collections import Counter

from kdbridge.catalog.formats.layout import TOP_ROWS, Layout, count_numbers
from kdbridge.catalog.formats.text import free_format_table
from kdbridge.catalog.tables.table import Table

_TOP = 200_000  # characters
_MISSING_FROM = 1e21  # the format's usual trimming limit, either side of 0
_WITH_EXPONENT = re.compile(r"(?<![\w.])[-+]?(?:\d+(?:\.\d*)?|\.\d+)[eEdD][-+]?\d+(?![\w.])")


def column_count(text: str) -> int | None:
    """The number of columns that a GSLIB file declares, or None if the text is not GSLIB.

    A grid's size, or a remark, may follow the count.
    """
    lines = text[:_TOP].split("\n", TOP_ROWS + 1000)
    count = re.match(r"[ \t]*(\d{1,3})(?=\s|[,;]*$)", lines[1]) if len(lines) > 2 else None
    if not count or not 0 < (width := int(count[1])) <= len(lines) - 2:
        return None
    names = [_fields(line) for line in lines[2 : 2 + width]]
    rows = [fields for line in lines[2 + width :] if (fields := _fields(line))][:5]
    # A plain table's second line may start with a number too, but the next ones are then rows like it.
    is_bare = len(_fields(lines[1])) == 1
    are_names = all(count_numbers(name) < len(name) for name in names)
    are_names &= sum(count_numbers(name) >= (2 if is_bare else 1) for name in names) <= width / 2
    has_rows = any(map(count_numbers, rows))
    return width if are_names and (has_rows or is_bare) and (width > 1 or is_bare) else None


def read_gslib(text: str, width: int, source: str, decimal: str | None) -> Table:
    _, _, *labels, rest = f"{text}\n".split("\n", 2 + width)
    if re.search(r"[\d.](?:[dD][-+]?\d|[eE]\+?0?[2-9]\d)", rest):
        rest = _WITH_EXPONENT.sub(_plain_number, rest)
    body = rest.rstrip().split("\n")
    # After a wide gap come a name's unit and description.
    parts = [re.split(r"\s{2,}|\t", label.strip(" \t,;\"'"), maxsplit=1) for label in labels]
    if len({own[0] for own in parts}) < width:
        parts = [[" ".join(own)] for own in parts]
    names, units = [own[0] for own in parts], tuple("".join(own[1:]) for own in parts)
    lengths = Counter(len(_fields(line)) for line in body[:TOP_ROWS] if line.strip())
    usual = lengths.most_common(1)[0][0] if lengths else width
    if lengths and max(lengths) < width:
        body = _unwrapped(body, width)
    elif all(len(line.split()) != width for line in body[:TOP_ROWS]):  # Fortran ignores what follows
        names += [str(column + 1) for column in range(width, usual)]
    return free_format_table(body, 2 + width, Layout(names, units, 2 + width, True), source, decimal)


def _fields(line: str) -> list[str]:
    return re.findall(r"[^\s,;]+", line)


def _plain_number(match: re.Match[str]) -> str:
    text = match[0].lower().replace("d", "e")
    return "NaN" if abs(float(text)) >= _MISSING_FROM * (1 - 1e-6) else text


def _unwrapped(lines: list[str], width: int) -> list[str]:
    """Join each row that runs over several lines onto its first line, and leave the others blank."""
    joined, first, filled = [""] * len(lines), 0, 0
    for number, line in enumerate(lines):
        if not filled or filled >= width:
            first, filled = number, 0
        fields = _fields(line)
        joined[first] += "".join(f" {field}" for field in fields)
        filled += len(fields)
    return joined
