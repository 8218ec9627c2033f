"""A column of UTM zones: several in one file, north and south."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion

from kdbridge.catalog.coordinates.positions import Coordinates
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.table import Table, cell_text
from kdbridge.catalog.tables.vocabulary import hemisphere, translated
from kdbridge.errors import InputError, listing, warn
from kdbridge.geo.bodies import EARTH, Body
from kdbridge.geo.crs import apply, km_per_crs_unit, transformer, unbound, with_datum_shift
from kdbridge.units import KM_PER_UNIT, Array

_BANDS = "CDEFGHJKLMNPQRSTUVWX"  # of 8° each, from 80°S
_METRES_PER_DEGREE, _FALSE_NORTHING = 110_950, 10_000_000
_BAND_SLACK_DEG = 0.7
_NARROWEST_ZONE_M = 150_000
_ZONE = re.compile(r"(?i)(?:(?:utm|zon[ae]|huso|fuso)[ _]*){0,2}(-?\d\d?)(?:\.0)?[ _-]?(\D{0,20})")
_BESIDE_ZONE = {"utm", "zone", "number", "no", "nr", "num", "grid", "wgs", "nad", "code", "id", "band"}

Zone = tuple[int, bool]  # its number, and whether it is south


@dataclass(frozen=True)
class _Column:
    """A column of UTM zones: each row's number, or 0, and its mark: a letter, north, south, or nothing.

    `everywhere` has the numbers of the rows that were not selected too.
    """

    name: str
    says_utm: bool
    texts: Array
    numbers: Array
    marks: Array
    everywhere: set[int]


def in_one_system(
    coordinates: Coordinates, crs: CRS | None, units: str | None = None
) -> tuple[Coordinates, CRS | None]:
    """Move all points into one UTM zone, and return its CRS too. A table without zones is unchanged.

    That zone is the one of `crs`, whose datum holds for every row, or else the commonest.
    """
    table, unit = coordinates.table, units or coordinates.unit
    if coordinates.kind == "degrees" or (crs and Body.from_crs(crs) != EARTH):
        return coordinates, crs
    column = _zone_column(table)
    if column is None:
        return coordinates, crs
    own_km = km_per_crs_unit(crs) if crs and crs.is_projected else 0.001
    in_metres = 1000 * (KM_PER_UNIT[unit] if unit else own_km)
    values, given = coordinates.values * in_metres, _zone_of(crs)
    if not _holds_utm_zones(column, values, crs, table.source):
        return coordinates, crs
    south, problems = _hemispheres(column, values[:, 1], given, table)
    if south is None:
        return coordinates, crs
    good = ~table.bad_among(problems)
    table, values, numbers, south = table.take(good), values[good], column.numbers[good], south[good]
    counts = Counter(zip(numbers.tolist(), south.tolist()))
    target = given or min(counts, key=lambda zone: (-counts[zone], zone))
    system = crs if crs and given else _utm(target, crs)
    for zone in counts.keys() - {target}:
        rows = (numbers == zone[0]) & (south == zone[1])
        values[rows] = apply(transformer(_utm(zone, system), system), values[rows])
    lost = dict.fromkeys(
        np.flatnonzero(np.isnan(values[:, 0])).tolist(), "it is too far from the other zones."
    )
    if set(counts) != {given}:
        datum = "" if crs else " The datum was taken as WGS 84; give <<crs>> for another."
        warn(
            f"{table.source}: column {column.name!r} puts the points in UTM "
            f"{listing([_shown(zone) for zone in sorted(counts)])}. Places, given and printed, are in "
            f"{_shown(target)}.{datum}"
        )
    return replace(coordinates, table=table, values=values / in_metres, kind="plane").without_bad(
        lost
    ), system


def is_utm(crs: CRS) -> bool:
    return _zone_of(crs) is not None


def _zone_of(crs: CRS | None) -> Zone | None:
    """The UTM zone of a CRS, or None. It is found from the parameters, since names vary."""
    operation = unbound(crs).coordinate_operation if crs and crs.is_projected else None
    if operation is None or operation.method_name != "Transverse Mercator":
        return None
    values = [float(parameter.value) * parameter.unit_conversion_factor for parameter in operation.params]
    if len(values) != 5:
        return None
    latitude, longitude, scale, easting, northing = values
    number, south = (np.degrees(longitude) + 183) / 6, northing > 1
    usual = (0, round(number), 0.9996, 500_000, _FALSE_NORTHING * south)
    is_utm = np.allclose((latitude, number, scale, easting, northing), usual, rtol=1e-7, atol=1e-7)
    return (round(number), bool(south)) if is_utm else None


def _utm(zone: Zone, like: CRS | None) -> CRS:
    number, south = zone
    if like is None:
        return CRS((32700 if south else 32600) + number)
    base = unbound(like).geodetic_crs
    assert base is not None
    conversion = UTMConversion(str(number), "S" if south else "N")
    built = ProjectedCRS(conversion, f"{base.name} / UTM zone {number}{'NS'[south]}", geodetic_crs=base)
    return with_datum_shift(CRS(built.to_wkt()), like)


def _shown(zone: Zone) -> str:
    return f"zone {zone[0]} {'south' if zone[1] else 'north'}"


def _parsed(text: str) -> tuple[int, str]:
    match = _ZONE.fullmatch(cells.cleaned(text))
    if not match or not 1 <= abs(int(match[1])) <= 60:
        return 0, ""
    number, mark = int(match[1]), _mark(match[2])
    return (0, "") if mark is None else (abs(number), "south" if number < 0 else mark)


def _mark(text: str) -> str | None:
    text = text.strip(" ()")
    if len(text) <= 1:
        return text.upper() if text.upper() in _BANDS else None
    return {"N": "north", "S": "south"}.get(hemisphere(text) or "")


def _zone_column(table: Table) -> _Column | None:
    headings = [set(translated(table.heading(index)[:100])) for index in range(len(table.names))]
    named = [i for i, words in enumerate(headings) if words & {"zone", "utm"} and words <= _BESIDE_ZONE]
    for index in sorted(named, key=lambda index: "utm" not in headings[index]):
        everywhere = {text: _parsed(text) for text in set(map(cell_text, table.columns.cells(index)))}
        texts = table.text(index)
        numbers = np.array([everywhere[text][0] for text in texts])
        if 2 * np.count_nonzero(numbers) <= np.count_nonzero(texts != ""):
            continue
        marks = np.array([everywhere[text][1] for text in texts], dtype="U5")
        for other, words in enumerate(headings):
            if other != index and (marks == "").any():
                marks = np.where(marks == "", _marks_in(table, other, words), marks)
        present = {number for number, _ in everywhere.values()} - {0}
        return _Column(table.names[index], "utm" in headings[index], texts, numbers, marks, present)
    return None


def _marks_in(table: Table, index: int, words: set[str]) -> Array | str:
    """Read each row's mark from a column of hemispheres or of latitude bands; "" for any other column.

    As a hemisphere S is south, but as a band it is 32 to 40°N.
    """
    kind = words - {"utm", "zone", "latitude", "grid"}
    if kind not in ({"hemisphere"}, {"n", "s"}, {"band"}, {"letter"}):
        return ""
    meaning = {"N": "north", "S": "south"} if kind in ({"hemisphere"}, {"n", "s"}) else {}
    meaning |= {"S": "bandS"} if kind == {"band"} else {}
    marks = (_mark(text) or "" for text in table.text(index))
    return np.array([meaning.get(mark, mark) for mark in marks], dtype="U5")


def _holds_utm_zones(column: _Column, values: Array, crs: CRS | None, source: str) -> bool:
    """Whether a column holds UTM zones. One that is only called zone may number those of a map or rift."""
    easting, northing = values.T
    if np.mean((easting > 0) & (easting < 1e6) & (northing > -1e7) & (northing < 1.1e7)) < 0.5:
        return False
    if np.abs(values).max() <= 360:
        return False
    given, is_marked = _zone_of(crs), np.mean(column.marks != "") > 0.5
    fits_bands = all(
        np.mean(_in_band(mark, northing[column.marks == mark])) > 0.5
        for mark in set(column.marks) & set(_BANDS) - {"N", "S"}
    )
    is_certain = column.says_utm or (is_marked and fits_bands)
    if crs and crs.is_projected and not given:
        if is_certain:
            warn(f"{source}: the zones in column {column.name!r} were not used, since <<crs>> is not UTM.")
        return False
    if is_certain or (given and column.everywhere == {given[0]}):
        return True
    # Points in neighbouring zones have eastings near opposite edges.
    present = set(column.numbers.tolist()) - {0}
    is_several = np.ptp(easting) > _NARROWEST_ZONE_M if len(present) > 1 else len(column.everywhere) > 1
    if not is_marked and is_several and (given[0] in column.everywhere if given else len(present) > 1):
        return True
    warn(f"{source}: column {column.name!r} was not taken as UTM zones. If it holds them, call it utm_zone.")
    return False


def _in_band(letter: str, northing: Array) -> Array:
    edge = -80 + 8 * _BANDS.index(letter)
    latitude = (northing - (_FALSE_NORTHING if edge < 0 else 0)) / _METRES_PER_DEGREE
    return (latitude > edge - _BAND_SLACK_DEG) & (latitude < edge + 8 + 4 * (letter == "X") + _BAND_SLACK_DEG)


def _hemispheres(
    column: _Column, northing: Array, given: Zone | None, table: Table
) -> tuple[Array | None, dict[int, str]]:
    """Find which rows are in the southern hemisphere, and which rows are bad.

    The first is None if the hemisphere is unknown and is not needed.
    """
    marks, known = column.marks, column.numbers > 0
    has_one_zone = len(set(column.numbers[known].tolist())) == 1
    letters = set(marks[known]) & set(_BANDS)
    problems = {
        row: f"{column.texts[row]!r} in column {column.name!r} is not a UTM zone. Write it as in 11N."
        for row in np.flatnonzero(~known).tolist()
    }
    south = (marks == "south") | np.isin(marks, list(_BANDS[: _BANDS.index("N")]))
    for letter in letters - {"N", "S"}:
        for row in np.flatnonzero(known & (marks == letter) & ~_in_band(letter, northing)).tolist():
            problems[row] = f"northing {northing[row]:.10g} is not in latitude band {letter}. Mend one."
    first = int(column.numbers[known][0])
    which = f"<<crs=EPSG:{32600 + first}>> for north or <<crs=EPSG:{32700 + first}>> for south"
    if "S" in letters:
        with_s = known & (marks == "S")
        may_be_band = np.mean(_in_band("S", northing[with_s])) > 0.5
        is_band = may_be_band and (not given[1] if given else bool(letters & {"R", "T"}))
        if may_be_band and not given and not is_band:
            raise InputError(
                f"{table.source}: in zone {column.texts[with_s][0]!r}, S may be the southern hemisphere, or "
                f"the latitude band from 32 to 40°N. Say which: give {which}, or the zone on your own datum."
            )
        south |= with_s & (not is_band)
    if (unmarked := known & (marks == "")).any():
        stated = set(south[known & ~unmarked].tolist())
        if given or len(stated) == 1:
            south[unmarked] = given[1] if given else stated.pop()
        elif has_one_zone and not stated:
            warn(f"{table.source}: zone {first} has no hemisphere. To place the field, give {which}.")
            return None, {}
        else:
            raise InputError(
                f"{table.source}: column {column.name!r} has UTM zones with no hemisphere. Give {which}, or "
                "one of the zones on your own datum."
            )
    if has_one_zone and given and column.everywhere == {given[0]}:  # a blank can only be that zone
        blank = np.array([cells.is_missing(text) for text in column.texts], dtype=bool)
        column.numbers[blank], south[blank] = given
        problems = {row: problem for row, problem in problems.items() if not blank[row]}
    return south, problems
