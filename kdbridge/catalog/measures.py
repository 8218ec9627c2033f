"""Columns of areas and of lengths, in the unit that their headings name."""

import re
import unicodedata

import numpy as np

from kdbridge.catalog.model import Catalog
from kdbridge.catalog.tables.headers import words
from kdbridge.catalog.tables.table import Table
from kdbridge.errors import InputError, listing, warn
from kdbridge.units import KM2_PER_UNIT, KM_PER_UNIT, LENGTH_WORDS, Array, area_unit

_AREA_WORDS = {"area", "areas", "superficie", "footprint"}
_PLAIN_WORDS = _AREA_WORDS | {"site", "total"}
_LABEL_WORDS = {"id", "code", "no", "nr", "num", "number", "name", "type", "class", "err", "error", "sd"}
_SMALL_LENGTHS = {"cm", "mm", "yd", "yards", "nmi", "deg", "degrees", "°", "arcsec", "px", "pixels"}


def areas_km2(table: Table) -> Array | None:
    """The column of areas, with NaN where it is blank; None if there is no such column."""
    found = {}
    for index, name in enumerate(table.names):
        heading = table.heading(index)
        parts = set(words(re.sub(r"(?i)^area(?=sq|km|m2|ha$)", "area ", heading)))
        unit = area_unit(re.sub(r"(?i)area", " ", heading))
        is_area = _AREA_WORDS & parts or (unit and parts <= {"size", "site", "ha", "hectares", "acres"})
        if not is_area or _LABEL_WORDS & parts:
            continue
        parsed = table.parse(index)
        if unit is None and np.isnan(parsed.values).all():
            continue  # such as the name of a district
        if unit is None and not _has_only(heading, _PLAIN_WORDS):
            raise InputError(
                f"{table.source}, column {name!r} seems to hold areas, in a unit that is not understood. "
                "Call it area_km2, area_ha or area_m2, or if it is something else, leave area out of its "
                "name."
            )
        if unit is None:
            warn(f"{table.source}, column {name!r} names no unit, so the areas were taken as km².")
        found[name] = table.numbers(index) * KM2_PER_UNIT[unit or "km2"]
    if not found:
        return None
    first, *others = found.values()
    if not all(np.allclose(first, other, rtol=0.01, equal_nan=True) for other in others):
        raise InputError(f"{table.source}: the areas in {listing(list(found))} differ. Keep only one column.")
    return first


def _has_only(heading: str, known: set[str]) -> bool:
    letters = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", heading))
    return len(letters) <= len(words(heading)) and set(words(heading)) <= known


def lengths_km(catalog: Catalog, column: str) -> Array:
    """Read a column of lengths as km. Its values are in km unless the heading names another unit."""
    assert catalog.table is not None
    table, values = catalog.table, catalog.numbers(column)
    parts = words(table.heading(table.index_of(column)))
    if _SMALL_LENGTHS.intersection(parts):
        raise InputError(
            f"{table.source}, column {column!r} is in a unit that is not read. Give it in m or km."
        )
    if unit := next((LENGTH_WORDS[word] for word in reversed(parts) if word in LENGTH_WORDS), None):
        return values * KM_PER_UNIT[unit]
    warn(
        f"{table.source}, column {column!r} names no unit, so it was taken as km. If not, end its name in _m."
    )
    return values
