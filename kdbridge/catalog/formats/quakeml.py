"""QuakeML: a row for each event, at its preferred origin and with its preferred magnitude."""

import io
import re
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

from kdbridge.catalog.formats.layers import Layer
from kdbridge.catalog.tables import cells
from kdbridge.catalog.tables.bad_rows import BadRows
from kdbridge.catalog.tables.table import held_table, require_row_limit
from kdbridge.errors import InputError, counted, listing, warn
from kdbridge.geo.bodies import EARTH
from kdbridge.progress import progress

COLUMNS = ["id", "time", "longitude", "latitude", "depth_km", "magnitude", "magnitude_type", "type", "place"]
_PATHS = {
    "origin": ("time/value", "longitude/value", "latitude/value", "depth/value", "evaluationstatus"),
    "magnitude": ("mag/value", "type", "evaluationstatus"),
}
_WITHDRAWN = "not existing"

Part = list[str]  # of an origin or a magnitude: the text at each of its paths


@dataclass
class _Event:
    name: str
    kind: str
    place: str
    preferred: dict[str, str] = field(default_factory=dict)
    parts: dict[str, list[tuple[str, Part]]] = field(default_factory=dict)
    references: dict[str, list[str]] = field(default_factory=dict)


def is_quakeml(text: str) -> bool:
    top = text[:20_000].lstrip()
    return top.startswith("<") and bool(re.search(r"(?i)<(\w{1,20}:)?quakeml[\s>/]", top))


def read_quakeml(text: str, source: str) -> Layer:
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which QuakeML has no use for. Export it again.")
    try:
        with progress(f"Reading {source}"):
            events, shared = _parsed(text, source)
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not whole XML ({error}). Fetch or export it again.") from None
    rows, bad, undecided = [], BadRows(), []
    for number, event in enumerate(events, 1):
        origin, choices = _preferred(event, "origin", shared)
        if origin is None and choices:
            bad.add(
                number, f"its preferred origin, {event.preferred['origin']}, is not in the file. Mend it."
            )
        undecided += [number] if choices > 1 and not event.preferred["origin"] else []
        time, lon, lat, depth, _ = origin or [""] * 5
        size, scale, _ = _preferred(event, "magnitude", shared)[0] or [""] * 3
        depth_m = cells.number(depth, ".")
        depth_km = depth if depth_m is None else depth_m / 1000
        rows.append([event.name, time, lon, lat, depth_km, size, scale, event.kind, event.place])
    if undecided:
        warn(
            f"{source} has {counted(len(undecided), 'event')} with several origins and no preferredOriginID "
            f"({listing(undecided)}). The first that is not rejected was used."
        )
    table = held_table(
        source, COLUMNS, [[row[i] for row in rows] for i in range(len(COLUMNS))], len(rows), "event"
    )
    if withdrawn := [number for number, event in enumerate(events, 1) if event.kind.lower() == _WITHDRAWN]:
        warn(
            f"{source}: left out {counted(len(withdrawn), 'event')} of type {_WITHDRAWN!r} "
            f"({listing(withdrawn)})."
        )
    left_out = {*withdrawn, *bad.problems}
    table = table.take([row for row in range(len(rows)) if row + 1 not in left_out])
    return Layer(replace(table, usual_decimal=".", bad=bad), crs_is_default=True, body=EARTH)


def _parsed(text: str, source: str) -> tuple[list[_Event], dict[tuple[str, str], Part]]:
    """Parse the events, and any origins and magnitudes listed outside them, as real-time QuakeML does."""
    events: list[_Event] = []
    shared: dict[tuple[str, str], Part] = {}
    depth = 0
    stream = io.StringIO(re.sub(r"^\s*<\?xml[^>]*>", "", text).lstrip())
    for step, element in ElementTree.iterparse(stream, ("start", "end")):
        depth += 1 if step == "start" else -1
        if step == "start":
            continue
        space, _, name = element.tag.rpartition("}")
        # An agency's own elements may have the same names.
        element.tag = name.lower() if not space or "quakeml" in space.lower() else ""
        if depth != 2:
            continue
        if element.tag == "event":
            events.append(_event(element))
            require_row_limit(len(events), source)
        elif element.tag in _PATHS:
            shared[element.tag, _public_id(element)] = _part(element)
        element.clear()
    return events, shared


def _event(element: ElementTree.Element) -> _Event:
    event = _Event(_public_id(element), _text(element, "type"), _text(element, "description/text"))
    for kind in _PATHS:
        event.preferred[kind] = _text(element, f"preferred{kind}id")
        event.parts[kind] = [(_public_id(part), _part(part)) for part in element.findall(kind)]
        event.references[kind] = [(own.text or "").strip() for own in element.findall(f"{kind}reference")]
    return event


def _preferred(event: _Event, kind: str, shared: dict[tuple[str, str], Part]) -> tuple[Part | None, int]:
    """The origin or magnitude to use, and how many the event has."""
    wanted = event.preferred[kind]
    names = dict.fromkeys([*event.references[kind], wanted])
    parts = event.parts[kind] + [
        (name, shared[kind, name]) for name in names if name and (kind, name) in shared
    ]
    if wanted and len(parts) > 1:
        return next((part for name, part in parts if name == wanted), None), len(parts)
    in_order = sorted((part for _, part in parts), key=lambda part: part[-1].lower() == "rejected")
    return next(iter(in_order), None), len(parts)


def _part(element: ElementTree.Element) -> Part:
    return [_text(element, path) for path in _PATHS[element.tag]]


def _text(element: ElementTree.Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _public_id(element: ElementTree.Element) -> str:
    return next((value.strip() for key, value in element.items() if key.lower() == "publicid"), "")
