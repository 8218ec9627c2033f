"""GMT's text, in which a line that starts with > begins a segment, and OGR/GMT, which adds a header."""

import re
from dataclasses import replace

from kdbridge.catalog.formats.layers import Layer, Request, read_content
from kdbridge.catalog.formats.text import read_text
from kdbridge.catalog.tables.table import quoted
from kdbridge.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PLACE = re.compile(rf"{_NUMBER}\s+{_NUMBER}(?!\S)")
_HEADER = re.compile(r"(?:[ \t]*(?:#.*)?\n)*")


def _header(text: str) -> str:
    found = _HEADER.match(text[:100_000])
    return found[0] if found and "@VGMT" in found[0] else ""


def is_layer(text: str) -> bool:
    """Whether its header gives shapes, a CRS or attributes. GDAL reads those."""
    return bool(re.search(r"@(G(MULTI)?(LINESTRING|POLYGON)|J[epw]|N\S)", _header(text)))


def read_gmt(text: str, request: Request) -> Layer:
    layer = read_content(_tidied(text, request.source).encode(), "gmt", request)
    if layer.crs is None and re.search(r"@J[epw]", _header(text)):
        raise InputError(
            f"{request.source} states a CRS that GDAL does not know. Mend its @J lines, or remove them and "
            "give <<crs>>."
        )
    if not layer.table.names and not re.search(r"(?m)^>|@G(MULTI|LINE|POLY)", text):
        table = read_text(text, request.source, request.decimal)  # bare points may have further columns
        layer = replace(layer, table=table) if len(table) == len(layer.table) else layer
    return replace(layer, has_great_circles=True)


def is_hole(line: str) -> bool:
    return bool(re.search(r"^>.*(?<![^\s>])-Ph\b|^#\s*@H\b", line))


def _tidied(text: str, source: str) -> str:
    """Rewrite OGR/GMT as GDAL itself writes it.

    GMT allows more, and GDAL would stop at a blank line, skip a row with commas, or lose a feature's values.
    """
    header: list[str] = []
    segments: list[list[str]] = [[]]
    values = ""
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith(">"):
            segments.append([">", "# @H"] if is_hole(line) else [">"])
        elif found := re.match(r"#\s*(?:@[PH]\s+)?(@D.*)", line):
            # Only points have several features in a segment, and then each follows its values.
            is_first = not any(map(_PLACE.match, segments[-1][:3]))
            segments[-1].insert(1 if is_first else len(segments[-1]), values := f"# {found[1]}")
        elif line.startswith("#"):
            if is_hole(line):
                segments[-1].append("# @H")
            elif segments == [[]] and "FEATURE_DATA" not in line:
                header.append(line)
        elif _PLACE.match(place := line.replace(",", " ")):
            segments[-1].append(place)
        elif line:
            raise InputError(f"{source}, line {number}: {quoted(line)} is not two plain numbers. Mend it.")
    top = "\n".join(header)
    stated = re.search(r"@G(MULTI)?(POINT|LINESTRING|POLYGON)", top)
    has_rings = re.search(r"(?m)^#\s*@[PH]\b", text)
    kind = stated[2] if stated else "POLYGON" if has_rings else "LINESTRING" if segments[1:] else "POINT"
    # A segment without values is a further part of the last feature. With none at all, each stands alone.
    is_multiple = bool(stated and stated[1]) if kind == "POINT" else bool(values)
    rows = [line for segment in segments if any(map(_PLACE.match, segment)) for line in segment]
    return "\n".join([top, f"# @G{'MULTI' * is_multiple}{kind}", "# FEATURE_DATA", *rows, ""])


def segment_headers(text: str) -> dict[int, str] | None:
    """The lines that begin segments, by number, if it is plain GMT text that may hold lines or polygons."""
    if ">" not in text or not re.search(r"(?m)^>", text) or re.search(r"@G(MULTI)?POINT", text[:1000]):
        return None
    lines = [*text.split("\n"), ""]
    return {
        number: f"{line} -Ph" if is_hole(lines[number]) and lines[number][:1] == "#" else line
        for number, line in enumerate(lines, 1)
        if line[:1] == ">"
    }


def label(header: str) -> str:
    """A segment's name: that given with -L, or else the words of its header that are not options."""
    if given := re.search(r"""(?<![^\s>])-L(?:"([^"]*)"|'([^']*)'|(\S+))""", header):
        return given[1] or given[2] or given[3] or ""
    return " ".join(re.sub(r"""(?<!\S)-[A-Z](?:"[^"]*"|\S*)""", "", header[1:]).split()).strip('"')
