"""GeoJSON, and the CRS that it names. GDAL reports WGS 84 for any that it does not know."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyproj import CRS

from kdbridge.catalog.formats.layers import Layer, Request, read_content
from kdbridge.catalog.tables.table import quoted
from kdbridge.errors import InputError, warn
from kdbridge.geo.crs import as_crs

# The IAU's lists agree only on a body's first code, which is planetocentric degrees east.
_IAU_DEGREES = re.compile(r"(?i)(?:.*[:/])?IAU[-_ ]?(?:20\d\d)?[:/]+(?:[\d.]*[:/])?(\d+00)")
_USUAL = re.compile(r"(?i)(?:.*[:/])?(?:CRS:?84h?|WGS ?84)")
_WAY_OUT = 'Put a code such as EPSG:26911 or IAU_2015:49900 in its "crs", or remove that and give <<crs>>.'


def read_geojson(text: str, request: Request) -> Layer:
    stated = _stated_crs(text, request.source)
    try:
        layer = read_content(text.encode(), "json", request)
    except InputError:
        if stated is None:
            raise
        # GDAL fails on some spellings of a CRS, so it is shown none.
        layer = read_content(re.sub(r'(?i)"crs"(?=\s*:\s*\{)', '"_crs"', text).encode(), "json", request)
    if stated is None or layer.crs is None:
        return replace(layer, crs=stated or layer.crs, crs_is_default=stated is None)
    is_fallback = layer.crs.name == "WGS 84" and not stated.equals(layer.crs, ignore_axis_order=True)
    return replace(layer, crs=stated) if is_fallback else layer


def _stated_crs(text: str, source: str) -> CRS | None:
    """The file's CRS; None for none, or the format's own. One that is not understood is refused."""
    if not re.search(r'(?i)"crs"|\\u00', text):
        return None

    def inspect(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, value in pairs:
            if key.lower() == "crs" and isinstance(value, dict):
                _refuse_link(value, source)
        return {key.lower(): value for key, value in pairs}

    try:
        whole = json.loads(text, object_pairs_hook=inspect)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON ({error}). Export it again.") from None
    features = whole["features"] if isinstance(whole.get("features"), list) else []
    holders = [own for own in (whole, *features) if isinstance(own, dict)]
    holders += [own["geometry"] for own in holders if isinstance(own.get("geometry"), dict)]
    names = sorted({_name(own["crs"]) for own in holders if own.get("crs")})
    systems = [None if _USUAL.fullmatch(name) else _understood(name, source) for name in names]
    if any(own != systems[0] for own in systems):
        raise InputError(f"{source} names several CRSs: {', '.join(map(quoted, names))}. Export it in one.")
    return systems[0] if systems else None


def _refuse_link(crs: dict[str, Any], source: str) -> None:
    """GDAL would fetch it."""
    text = re.sub(r"https?://www\.opengis\.net/def/crs/", "", json.dumps(crs).lower())
    if any(sign in text for sign in ("://", "/vsi", '"link', '"url', '"href')):
        raise InputError(
            f"{source} gives its CRS as a link, {_name(crs)[:200]!r}, which is never opened. {_WAY_OUT}"
        )


def _name(crs: Any) -> str:
    """What a `crs` member says, in the forms of GeoJSON 2008 and its drafts, or as bare text."""
    if not isinstance(crs, dict):
        return str(crs).strip()
    said = crs["properties"] if isinstance(crs.get("properties"), dict) else crs
    if "code" in said:
        return f"{crs.get('type')}:{said['code']}"
    return str(next((said[key] for key in ("name", "urn", "href", "url") if key in said), crs)).strip()


def _understood(name: str, source: str) -> CRS:
    with suppress(InputError):
        crs = as_crs(name)
        # PROJ takes any other word for the nearest name in its database.
        if re.search(r"[:\[=]|^\d+$", name) or crs.name.lower() == name.lower():
            return crs
    if code := _IAU_DEGREES.fullmatch(name):
        with suppress(InputError):
            crs = as_crs(f"IAU_2015:{code[1]}")
            warn(f"{source} is in {name}, which was read as IAU_2015:{code[1]}, {crs.name}.")
            return crs
    raise InputError(f"{source} names its CRS as {quoted(name)}, which kdbridge cannot use. {_WAY_OUT}")
