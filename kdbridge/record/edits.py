"""Telling a file that was edited from one that was only opened.

A GIS writes to a GeoPackage and to a raster's .aux.xml when it merely shows them, so those go by what they
hold. A summary and a report have nobody to keep their checksum, so each carries its own: its seal.
"""

import json
import math
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from kdbridge.record.corrections import is_from_earlier_release
from kdbridge.record.provenance import checksum
from kdbridge.record.schema.parts import Record

AUXILIARY = ".aux.xml"

# Tables and triggers that programs keep up by themselves, and what they note of a raster that they show.
_HOUSEKEEPING = re.compile(
    r"sqlite_|rtree_|gpkg_(extensions|ogr_contents)$|trigger_(insert|delete)_feature_count_"
)
_NOTED_ON_OPENING = re.compile(
    r"/Histograms|STATISTICS_|IMAGE_STRUCTURE|PyramidResamplingType|SourceBandIndex|RepresentationType"
    r"|MDI DataType"
)
_NOTED_ON_WRITING = re.compile(r"MDI kdbridge_|/(Description|UnitType|NoDataValue|SRS|GeoTransform)$")
_CONTOUR_COLUMNS = {"fid", "geom", "level", "probability", "sigma", "area_km2"}

_GENERATOR = re.compile(rb'<meta name="generator" content="kdbridge [^"]*">')
_REPORT_SEAL = re.compile(rb'\n<meta name="seal" content="([0-9a-f]{64})">')
_REPORT_OF_0_2 = re.compile(
    rb'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    rb'<meta name="generator" content="kdbridge 0\.2\.0">\n(?:<(?:meta|link) [^>]*>\n){3}'
    rb"<title>[^<]*</title>\n<style>[^<]*</style>\n</head>\n<body>\n"
    rb'<header>\n<h1>[^<]*</h1>\n(?:<p class="subject">[^<]*</p>)?</header>\n<main>\n'
    rb'<section id="result">\n<h2>Result</h2>\n(?:<p>[^<]*</p>)*</section>\n<section id="warnings">\n'
    rb"<h2>Warnings</h2>\n(?:<ul>(?:<li>[^<]*</li>)*</ul>|<p>The run gave none\.</p>)\n</section>\n"
    rb'(?:<section id="(?:assumptions|viewer|figures|tables|methods)"\.\.\.</section>\n)*'
    rb'<section id="record"\.\.\.</section>\n</main>\n(?:<script\.\.\.</script>\n)*</body>\n</html>'
)


def is_rewritten_on_opening(name: str) -> bool:
    return name.endswith((".gpkg", AUXILIARY))


def content_checksum(path: Path) -> str:
    """A checksum that an edit changes, and that opening the file in a GIS does not."""
    with suppress(sqlite3.Error, ElementTree.ParseError):
        if path.suffix == ".gpkg":
            return checksum(repr(_tables(path)).encode())
        if path.name.endswith(AUXILIARY):
            return checksum(repr(sorted(_entries(path))).encode())
    return checksum(path)


def has_users_entries(auxiliary: Path, *, is_a_result: bool) -> bool:
    """Whether an .aux.xml holds more than statistics and, if it is a result, than what a run puts there."""
    raster = auxiliary.with_name(auxiliary.name.removesuffix(AUXILIARY))

    def is_made_by_a_program(place: str, text: str) -> bool:
        if is_a_result:
            return bool(_NOTED_ON_WRITING.search(place))
        is_description = place.endswith("/Description")  # GDAL repeats the band's own
        return is_description and (not raster.is_file() or text.encode() in raster.read_bytes())

    try:
        return not all(is_made_by_a_program(*entry) for entry in _entries(auxiliary))
    except ElementTree.ParseError:
        return True


def _entries(auxiliary: Path) -> Iterator[tuple[str, str]]:
    """The place and the text of each entry of an .aux.xml, but for statistics and the like."""

    def within(element: ElementTree.Element, parent: str) -> Iterator[tuple[str, str]]:
        place = " ".join([f"{parent}/{element.tag}", *element.attrib.values()])
        text = (element.text or "").strip()
        if element.tag == "SRS":  # GDAL writes it anew each time, in other words
            yield f"{parent}/SRS", re.sub(r",(AUTHORITY|AXIS)\[[^]]*\]", "", text)
        elif not _NOTED_ON_OPENING.search(place):
            if text or (element.attrib and element.tag not in ("Metadata", "PAMRasterBand", "Subdataset")):
                yield place, text
            for child in element:
                yield from within(child, place)

    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    return within(ElementTree.parse(auxiliary, parser).getroot(), "")


def _tables(geopackage: Path) -> dict[str, list[dict[str, Any]]]:
    """The rows of each table, and under sqlite_master the definitions of all that is not housekeeping."""
    with tempfile.TemporaryDirectory() as folder:
        # From a copy, with its log, which holds the latest edits while a GIS has the file open.
        for suffix in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{geopackage}{suffix}", Path(folder, f"copy{suffix}"))
        with closing(sqlite3.connect(Path(folder, "copy"))) as database:
            database.row_factory = sqlite3.Row
            tables: dict[str, list[dict[str, Any]]] = {"sqlite_master": []}
            listed = "SELECT type, name, sql FROM sqlite_master WHERE type != 'index' ORDER BY name"
            for kind, name, sql in database.execute(listed).fetchall():
                if _HOUSEKEEPING.match(name):
                    continue
                if not name.startswith("gpkg_"):  # the standard's own come and go while they are empty
                    tables["sqlite_master"].append({"name": name, "sql": sql})
                quoted = name.replace('"', '""')
                if kind == "table" and (rows := database.execute(f'SELECT * FROM "{quoted}"').fetchall()):
                    tables[name] = [dict(row) for row in rows]
    for layer in tables.get("gpkg_contents", ()):
        for derived in ("min_x", "min_y", "max_x", "max_y"):
            layer.pop(derived, None)
    return tables


def has_only_contours(geopackage: Path, levels: Any, written: float) -> bool:
    """Whether a GeoPackage of release 0.1 or 0.2, which kept no checksum of its contents, looks as written.

    `levels` are those of its run's summary, if it has any, and `written` is the latest time of that run.
    """
    try:
        tables = _tables(geopackage)
    except sqlite3.Error:
        return False
    rows = tables.get("contours", [])
    dates = [str(own.get("last_change")) for own in tables.get("gpkg_contents", ())]
    usual = {"sqlite_master", "contours", "gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys"}
    is_as_written = (
        tables.keys() <= usual
        and [own["name"] for own in tables["sqlite_master"]] == ["contours"]
        and len(dates) == 1
        and dates[0] <= datetime.fromtimestamp(written, timezone.utc).isoformat()
        and [row.get("fid") for row in rows] == list(range(1, len(rows) + 1))
        and all(row.keys() <= _CONTOUR_COLUMNS and row.get("geom") for row in rows)
    )
    if not is_as_written or not isinstance(levels, list) or not all(isinstance(own, dict) for own in levels):
        return is_as_written
    drawn = [own | {"level": own["level_per_km2"]} for own in levels if own.get("level_per_km2") is not None]
    return len(drawn) == len(rows) and all(
        any(all(_is_same(row[key], own[key]) for key in row.keys() & own.keys()) for own in drawn)
        for row in rows
    )


def _is_same(one: Any, other: Any) -> bool:
    return math.isclose(one, other) if isinstance(one, float) and isinstance(other, float) else one == other


def seal_of(summary: Record) -> str:
    run = {key: value for key, value in summary["run"].items() if key != "seal"}
    return checksum(json.dumps({**summary, "run": run}, sort_keys=True).encode())


def is_summary_unedited(summary: Record) -> bool:
    """One that was only printed, or is from an earlier release, has no seal. Only added keys show then."""
    if is_from_earlier_release(summary) or not (summary.get("files") or "seal" in summary["run"]):
        keys = list(summary)
        return (keys[0], keys[-1]) == ("format", "versions")
    return summary["run"].get("seal") == seal_of(summary)


def sealed_report(page: bytes) -> bytes:
    seal = f'\n<meta name="seal" content="{checksum(page)}">'.encode()
    return _GENERATOR.sub(lambda found: found[0] + seal, page, count=1)


def is_report(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        return bool(_GENERATOR.search(stream.read(2**16)))
    return False


def is_report_unedited(path: Path) -> bool:
    """Release 0.2 sealed none, so its pages go by their outline, with the long parts left out."""
    page = path.read_bytes()
    if _REPORT_SEAL.search(page):
        return page == sealed_report(_REPORT_SEAL.sub(b"", page, count=1))
    long_parts = rb'(?s)(<section id="(?!result|warnings)\w+").*?(</section>)|(<script).*?(</script>)'
    return bool(_REPORT_OF_0_2.fullmatch(re.sub(long_parts, rb"\1\3...\2\4", page).rstrip()))
