"""Finding column names above a text table that are not delimited as its rows are."""

import re
from collections.abc import Iterator
from dataclasses import replace

from kdbridge.catalog.formats.layout import COMMENT_MARKS, Layout, is_title
from kdbridge.catalog.tables.headers import Heading, names_coordinates
from kdbridge.catalog.tables.vocabulary import hemisphere

_NUMBERED = re.compile(r"(?i)(?:col(?:umn)?\.? ?)?\(?(\d\d?) ?[):=.-]? +(\S.*)")
_LONGEST_LINE = 5000


def with_names_above(layout: Layout, above: list[str], sample: list[list[str]], is_spaced: bool) -> Layout:
    """Take the column names from the lines above the table, if those give better ones."""
    width = len(sample[0])
    lines = [line.strip() for line in above if line.strip() and len(line) < _LONGEST_LINE]
    comments = [line.lstrip("#%/> \t") for line in lines if line.startswith(COMMENT_MARKS)]
    if names_coordinates(layout.names):
        fitting = _fitting(lines[-1], width) if is_spaced and lines and len(layout.names) > width else None
        return replace(layout, names=fitting, units=()) if fitting else layout
    if layout.has_header and lines and not lines[-1].startswith(COMMENT_MARKS):
        return _unnamed(layout, width, comments) if is_spaced and is_title(layout.names) else layout
    if names := _in_comments(comments, width):
        return replace(layout, names=names, units=(), has_header=True)
    is_counted = all(row[0].strip().isdecimal() for row in sample)
    if is_counted and comments and (names := _fitting(comments[-1], width - 1)):  # the mark heads a column
        return replace(layout, names=["#", *names], units=(), has_header=True)
    return layout if layout.has_header and not is_title(layout.names) else _unnamed(layout, width, comments)


def _unnamed(layout: Layout, width: int, comments: list[str]) -> Layout:
    def puts_north_first(comment: str) -> bool:
        headings = map(Heading.of, re.split(r"[\s,;|/]+", comment))
        return [heading.axis for heading in headings if heading.kind != "either" and not heading.is_doubtful][
            :2
        ] == [1, 0]

    unmatched = next(filter(puts_north_first, reversed(comments)), "")
    return Layout(
        [str(column + 1) for column in range(width)], (), layout.first, False, unmatched, layout.strays
    )


def _in_comments(comments: list[str], width: int) -> list[str] | None:
    """Find the column names in the comments, either on one line or as a numbered list."""
    for comment in reversed(comments):
        if names := _fitting(comment, width):
            return names
    numbered = {int(match[1]): match[2] for match in map(_NUMBERED.fullmatch, comments) if match}
    names = [numbered.get(column, str(column)) for column in range(1, width + 1)]
    return names if names_coordinates(names) and 0 not in numbered else None


def _fitting(line: str, width: int) -> list[str] | None:
    for parts in _partings(line):
        names = [name.strip(" \"'") for name in parts if name.strip()]
        if len(names) == width and names_coordinates(names) and not names[0].endswith(":"):
            return names
    return None


def _partings(line: str) -> Iterator[list[str]]:
    for listed in (line, line.partition(":")[2], line.partition("=")[2]):
        yield re.split(r"[,;|\t]", listed)
        yield re.split(r"\s{2}", listed)
        yield (words := re.findall(r"[^\s,;|]+(?: [(\[][^)\]]{0,30}[)\]])?", listed))
        joined: list[str] = []
        for word in words:  # Latitud Sur is one name
            if joined and Heading.of(joined[-1]).kind == "degrees" and hemisphere(word, joined[-1]):
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        yield joined
