"""The table of merged events, by which a reviewer can check how they were defined."""

from typing import Any

import numpy as np

from kdbridge.catalog import Catalog
from kdbridge.catalog.tables.headers import words
from kdbridge.density.mix import Mix
from kdbridge.runs.framework.outcome import Outcome

_NAME_WORDS = ("name", "id", "label", "vent", "cone", "sample", "nombre", "nom")


def add_events(outcome: Outcome, catalog: Catalog, age_sd: str | None = None) -> None:
    """Add events.csv, if vents were merged. `age_sd` names the column of their errors."""
    if isinstance(catalog, Mix):
        rows = [
            {"source": name} | row
            for name, source in catalog.sources.items()
            for row in _event_rows(source.catalog, None)
        ]
    else:
        rows = _event_rows(catalog, age_sd)
    if rows:
        outcome.tables["events"] = rows


def _event_rows(catalog: Catalog, age_sd: str | None) -> list[dict[str, Any]]:
    merger = catalog._merger
    if merger is None or (table := merger.vents.table) is None:
        return []
    columns: dict[str, Any] = {"event": np.arange(len(catalog)) + 1}
    if catalog.reading["geometry"] != "none":
        columns["x"], columns["y"] = catalog.plane.written(catalog.points).T
    if catalog.ages is not None:
        errors = catalog.age_errors(age_sd)
        columns |= {"age_ma": catalog.ages, "age_sd_ma": np.where(errors > 0, errors, np.nan)}
    if catalog.weights is not None:
        columns["weight"] = catalog.weights
    columns["vents"] = np.bincount(merger.event_of)[merger.kept]
    listed = {f"member_{table.row_word}s": table.lines.tolist()}
    named = (name for word in _NAME_WORDS for name in table.names if word in words(name))
    if name := next(named, None):
        listed["members"] = table.text(table.names.index(name)).tolist()
    cells = {key: values.tolist() for key, values in columns.items()}
    for key, labels in listed.items():
        members: dict[int, list[str]] = {}
        for event, label in zip(merger.event_of.tolist(), labels):
            members.setdefault(event, []).append(str(label))
        cells[key] = ["; ".join(members[event]) for event in merger.kept.tolist()]
    return [dict(zip(cells, row)) for row in zip(*cells.values())]
