"""What a column's name says: which coordinate it holds, in what unit, and which way it counts."""

import re
import unicodedata
from dataclasses import dataclass

from kdbridge.units import LENGTH_WORDS

# Kind of coordinate and axis, by the word in the name.
_AXES = {
    **dict.fromkeys(["longitude", "lon", "long", "lng", "longitud", "longitudine", "lons"], ("degrees", 0)),
    **dict.fromkeys(["latitude", "lat", "latitud", "latitudine", "lats"], ("degrees", 1)),
    **dict.fromkeys(["easting", "eastings", "utme", "utmx", "este", "rechtswert"], ("plane", 0)),
    **dict.fromkeys(["northing", "northings", "utmn", "utmy", "norte", "hochwert"], ("plane", 1)),
    **dict.fromkeys(["westing", "westings"], ("plane", 0)),
    **dict.fromkeys(["southing", "southings"], ("plane", 1)),
    **dict.fromkeys(["x", "xcoord"], ("either", 0)),
    **dict.fromkeys(["y", "ycoord"], ("either", 1)),
}
_COMPASS = {"east": ("either", 0), "e": ("either", 0), "north": ("either", 1), "n": ("either", 1)}
_DEGREES = {"°", "deg", "degree", "degrees", "dd", "dms", "decimal", "dec"}
_DIRECTIONS = {"e", "w", "n", "s", "east", "west", "north", "south"}
_NEUTRAL = {
    "utm",
    "wgs",
    "nad",
    "coord",
    "coordinate",
    "point",
    "vent",
    "center",
    "centre",
    "positive",
    "zone",
}
_NEUTRAL |= {"planetocentric", "planetographic", "ocentric", "ographic", "to", "in"}
_NOT_A_PLACE = {
    "err",
    "error",
    "sd",
    "std",
    "sigma",
    "unc",
    "uncertainty",
    "min",
    "max",
    "sec",
    "axis",
    "dir",
}
_NOT_A_PLACE |= {"minutes", "seconds", "hem", "hemi", "hemisphere", "ref"}
_AGES = {"ma", "mya", "myr", "my", "ka", "kya", "kyr", "ky", "ga", "gya", "gyr", "gy"}
_AGES |= {"yr", "yrs", "year", "years", "bp", "ybp"}


def words(name: str) -> list[str]:
    name = re.sub(r"([a-z]{2})([A-Z])", r"\1 \2", name.replace("º", "°").replace("˚", "°"))
    return re.findall(r"[a-z]+|°", unicodedata.normalize("NFKD", name.lower()).replace("\u0301", ""))


@dataclass(frozen=True)
class Heading:
    """`kind` is degrees, plane or either. `extra_words` counts those not understood, as in `peak_east`."""

    kind: str = "either"
    axis: int | None = None
    unit: str | None = None
    direction: str | None = None
    planetographic: bool | None = None
    extra_words: int = 0

    @classmethod
    def of(cls, name: str) -> "Heading":
        parts = words(name)
        key = next((word for word in parts if word in _AXES and _AXES[word][0] != "either"), None)
        key = key or next((word for word in parts if word in _AXES), None)
        key = key or next((word for word in parts if word in _COMPASS), None)
        kind, axis = (_AXES | _COMPASS)[key] if key else ("either", None)
        rest = [word for word in parts if word != key]
        unit = next((LENGTH_WORDS[word] for word in rest if word in LENGTH_WORDS), None)
        if kind == "either":
            kind = "plane" if unit or "utm" in rest else "degrees" if _DEGREES.intersection(rest) else kind
        directions = {word[0] for word in rest if word in _DIRECTIONS}
        extra = sum(word not in {*LENGTH_WORDS, *_DEGREES, *_DIRECTIONS, *_NEUTRAL, *_AXES} for word in rest)
        if _NOT_A_PLACE.intersection(rest) or (extra and key in ("e", "n")):
            axis = None
        extra += key in ("e", "n") and kind == "either"  # beside x and y, n is a count
        direction = directions.pop() if len(directions) == 1 else None
        graphic = next(
            (word.endswith("ographic") for word in rest if word.endswith(("ographic", "ocentric"))), None
        )
        return cls(kind, axis, unit, direction, graphic, extra)


def names_a_direction(name: str) -> bool:
    """Whether it says easting, northing or the like, where x and y would leave the direction to the CRS."""
    return any(_AXES[word][0] == "plane" for word in words(name) if word in _AXES)


def names_coordinates(row: list[str]) -> bool:
    return {Heading.of(cell).axis for cell in row if len(cell) < 60} >= {0, 1}


def is_unit_row(row: list[str]) -> bool:
    """A row such as `, deg, deg, km3`, or a rule of dashes, under the names."""
    filled = [cell for cell in row if cell.strip()]
    known = {*LENGTH_WORDS, *_DEGREES, *_AGES, "mm", "unit", "units"}
    ruled = all(re.fullmatch(r"\s*[-=_:]{3,}\s*", cell) for cell in filled)
    return ruled or any(known.intersection(words(cell)) and len(cell) < 25 for cell in filled)
