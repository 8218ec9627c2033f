"""A run's tables, as text to print: those of its summary, and those that are only files."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

from kdbridge.output.tables import shown, span
from kdbridge.record.report.stored import StoredRun
from kdbridge.record.schema.checking import checked
from kdbridge.record.schema.parts import Pair, Row
from kdbridge.units import NUMBER

_MOST_ROWS, _MOST_FROM_A_FILE = 200, 12
_TITLES = {
    "levels": "Contours",
    "sites": "Sites",
    "sources": "Sources",
    "bandwidths": "Bandwidths",
    "orientations": "Bandwidths with the axes turned",
    "fields": "Fields",
    "migration": "Migration of the centre",
    "backtest": "Backtest: each age forecast from older events",
    "leave_one_out": "Scores, with each place left out",
    "forecast": "Scores, for the younger vents",
    "calibration": "Unseen vents inside each contour",
    "alignments": "Alignments",
    "sweep": "Sensitivity to the smoothing",
    "lags": "Sample variogram",
    "polygons": "Means over polygons",
    "network": "Stations to add",
    "cases": "Cases",
    "invariance": "Invariance",
}
_FILE_TITLES = {
    "sensitivity": "The mean with each alternative fixed",
    "branches": "Branches",
    "cross_validation_as_mapped": "Cross-validation, as mapped",
    "cross_validation": "Cross-validation, by Hevesi's scores",
    "rates": "The rate at the end of the record",
    "events": "The events, and the vents that were merged into each",
    "ripley": "Ripley's K and L",
    "clusters": "Each point's cluster",
    "vents": "The vents that were drawn",
}
_UNITS = {"per_km2": "per km²", "km2": "km²", "km": "km", "deg": "°", "per_myr": "per Myr", "myr": "Myr"}
_TOO_LONG = ("crs", "call")
_PLACES = ("x", "y", "centre_x", "centre_y", "longitude", "latitude")


@dataclass(frozen=True)
class Table:
    """With few rows and many columns it is turned, so that it fits a page."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""

    @property
    def is_turned(self) -> bool:
        return len(self.rows) <= 4 and len(self.headings) > 6


def tables(run: StoredRun) -> Iterator[Table]:
    for key, title in _TITLES.items():
        if isinstance(entries := run.summary.get(key), list) and entries:
            rows = [flat for entry in checked(entries, list[Row], key) for flat in _flattened(entry)]
            note = f"The first {_MOST_ROWS} of {len(rows):,} rows. summary.json has them all."
            yield _table(title, rows[:_MOST_ROWS], note * (len(rows) > _MOST_ROWS))
    for path in run.files(".csv"):
        if path.stem in _FILE_TITLES:
            most = _MOST_FROM_A_FILE if path.stem in ("clusters", "vents") else _MOST_ROWS
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
                try:
                    rows = list(itertools.islice(csv.DictReader(stream), most + 1))
                except csv.Error:
                    run.notice(f"{path.name} cannot be read as a table, so it is not shown.")
                    continue
            parsed = [{str(key): _parsed(cell) for key, cell in row.items()} for row in rows[:most]]
            note = f"The first {most} rows of {path.name}." * (len(rows) > most)
            yield _table(_FILE_TITLES[path.stem], parsed, note)


def _flattened(entry: Row) -> list[dict[str, Any]]:
    parts = {f"share_of {part['name']}": part["share"] for part in entry.get("sources", ())}
    parts |= {f"fractile {level}%": own for level, own in checked(entry.get("fractiles", {}), dict).items()}
    return [{**entry, **parts, **site} for site in entry.get("sites") or [{}]]


def _parsed(cell: Any) -> Any:
    if isinstance(cell, str) and re.fullmatch(NUMBER, cell):
        return int(cell) if cell.isdigit() else float(cell)
    return cell or None


def _table(title: str, rows: list[dict[str, Any]], note: str) -> Table:
    cells = [{key: _cell(key, value) for key, value in row.items() if key not in _TOO_LONG} for row in rows]
    keys = list(dict.fromkeys(key for row in cells for key, text in row.items() if text))
    return Table(
        title, list(map(_heading, keys)), [[row.get(key) or "–" for key in keys] for row in cells], note
    )


def _cell(key: str, value: Any) -> str:
    if isinstance(value, list) and key.endswith(("_interval", "_range")):
        return span(checked(value, cast(Any, Pair), key))
    if value is None or isinstance(value, list | dict):
        return ""
    return f"{value:.8g}" if key in _PLACES and isinstance(value, float) else shown(value)


def _heading(key: str) -> str:
    key, _, name = key.partition(" ")
    suffix = next((suffix for suffix in _UNITS if key.endswith(f"_{suffix}")), None)
    text = key.removesuffix(f"_{suffix}").replace("_", " ")
    text = text if len(text) == 1 or text == "p value" else text.capitalize()
    return f"{text}, {_UNITS[suffix]}" if suffix else f"{text} {name}".strip()
