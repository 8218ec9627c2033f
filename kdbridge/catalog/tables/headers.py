"""What a column's name says: which coordinate it holds, in what unit, and which way it counts."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from kdbridge.catalog.tables.vocabulary import COMPASS, GRIDS, split_words, translated
from kdbridge.units import LENGTH_WORDS

# Kind of coordinate and axis, by the English word in the name. The first that a name has decides.
_KEYS = [
    {"longitude": ("degrees", 0), "latitude": ("degrees", 1)}
    | {"easting": ("plane", 0), "northing": ("plane", 1), "westing": ("plane", 0), "southing": ("plane", 1)},
    {"x": ("either", 0), "y": ("either", 1)},
    {"east": ("either", 0), "e": ("either", 0), "north": ("either", 1), "n": ("either", 1)},
    {"west": ("degrees", 0), "south": ("degrees", 1)},
]
_DIRECTIONS = {*COMPASS, "e", "w", "n", "s", "o"}
_OPPOSITE = {"e": "w", "w": "e", "n": "s", "s": "n"}
_NEUTRAL = {"utm", "wgs", "nad", "coordinate", "point", "vent", "centre", "zone", "to", "in", "d", "degrees"}
_NEUTRAL |= {"positive", "negative", "planetocentric", "planetographic", "ocentric", "ographic"}
_UNDERSTOOD = {*LENGTH_WORDS, *_DIRECTIONS, *_NEUTRAL, *_KEYS[0], *_KEYS[1]}
_TELLING = {"degrees", "utm", *COMPASS, *_KEYS[0], *_KEYS[1]}
_NOT_A_PLACE = {"err", "error", "sd", "std", "sigma", "unc", "uncertainty", "max", "axis", "hemisphere"}
_NOT_A_PLACE |= {"minutes", "seconds", "diam", "diameter", "radius", "length", "width", "size", "extent"}
_NOT_A_PLACE |= {"velocity", "vel", "speed", "displacement", "slope", "gradient", "scale", "count"}
_NOT_A_PLACE |= {"offset", "offsets", "delta", "shift", "residual", "diff", "difference"}
_NOT_A_PLACE |= {"errors", "stdev", "stddev", "rms", "accuracy", "precision", "uncert", "δ"}
_NO_LABEL = {*LENGTH_WORDS, *_DIRECTIONS, *_KEYS[0], *_KEYS[1], "degrees", "d", "coordinate", "in"}
_NO_LABEL |= {"positive", "negative"}
_BESIDE_A_LETTER = {*GRIDS, "start", "end"}  # words that leave no doubt of E and N
# Also a width, a length, lutetium, an estimate and so on.
_TWO_FACED = {
    "breite",
    "breidd",
    "lange",
    "laenge",
    "lengd",
    "lu",
    "ls",
    "bt",
    "bb",
    "saga",
    "est",
    "ns",
    "ew",
}
_USUALLY_LENGTHS = {"este", "norte"}
_AGES = {"ma", "mya", "myr", "my", "ka", "kya", "kyr", "ky", "ga", "gya", "gyr", "gy"}
_AGES |= {"yr", "yrs", "year", "years", "bp", "ybp"}
_LONGEST = 200


def words(name: str) -> list[str]:
    """Split a name into its words of Latin letters, in lower case and untranslated."""
    name = re.sub(r"([a-z]{2})([A-Z])", r"\1 \2", name.replace("º", "°").replace("˚", "°"))
    return re.findall(r"[a-z]+|°", unicodedata.normalize("NFKD", name.lower()).replace("\u0301", ""))


@dataclass(frozen=True)
class Heading:
    """What a column's name says about the coordinate in it.

    `kind` is degrees, plane or either. `extra_words` counts those not understood, as in `peak_east`.

    `direction` is e, w, n or s, or o where that may be east or west. `is_compass` marks a name such as
    North, with no word for the coordinate. `is_doubtful` marks one that often means something else.

    `label` has the words and numbers that tell one pair of columns from another, as in `start` or `nad 27`.
    `needs_twin` marks a name such as Yb, which is a coordinate only beside an Xb.
    """

    kind: str = "either"
    axis: int | None = None
    unit: str | None = None
    direction: str | None = None
    planetographic: bool | None = None
    extra_words: int = 0
    is_compass: bool = False
    is_doubtful: bool = False
    label: frozenset[str] = frozenset()
    needs_twin: bool = False

    @staticmethod
    @functools.lru_cache(maxsize=4096)
    def of(name: str) -> "Heading":
        name = re.sub(r"(?<![\w)])[-−](?=[A-Za-z])", " negative ", name[:_LONGEST])
        parts, written = translated(name), set(split_words(name))
        key = next((word for keys in _KEYS for word in parts if word in keys), None)
        kind, axis = next((keys[key] for keys in _KEYS if key and key in keys), ("either", None))
        rest = [word for word in parts if word != key]
        unit = next((LENGTH_WORDS[word] for word in rest if word in LENGTH_WORDS), None)
        direction = _direction(parts if key in _KEYS[3] else rest, axis)
        if kind == "either" and (unit or "utm" in rest):
            kind = "plane"
        elif kind == "either" and ("degrees" in rest or direction in ("w", "s")):
            kind = "degrees"
        elif kind == "either" and written & _USUALLY_LENGTHS:
            kind = "plane"
        extra = sum(word not in _UNDERSTOOD for word in rest)
        others = set(translated(" ".join(sorted(written - _TWO_FACED))))
        is_doubtful = key in _KEYS[3] or (bool(written & _TWO_FACED) and not others & _TELLING)
        is_size = unit and is_doubtful and kind == "degrees"
        is_unclear = key in ("e", "n", *_KEYS[3]) and not _UNDERSTOOD.issuperset(set(rest) - _BESIDE_A_LETTER)
        if _NOT_A_PLACE.intersection(rest) or is_unclear or is_size:
            axis = None
        # These yield to a plainer pair: beside x and y, n is a count, and Longitud (km) is a length.
        extra += kind == "either" and key in _KEYS[2] and (key in ("e", "n") or key not in written)
        extra += kind == "degrees" and unit is not None
        graphic = next(
            (word.endswith("ographic") for word in rest if re.fullmatch("(planet)?o(graph|centr)ic", word)),
            None,
        )
        label = frozenset([*rest, *re.findall("[0-9]+", name)]) - _NO_LABEL
        needs_twin = (
            key in _KEYS[1]
            and key not in written
            and any(re.fullmatch("[xy][abif]", word) for word in written)
        )
        is_compass = key in _KEYS[2] | _KEYS[3]
        return Heading(
            kind, axis, unit, direction, graphic, extra, is_compass, is_doubtful, label, needs_twin
        )


def _direction(parts: list[str], axis: int | None) -> str | None:
    """The compass direction in which the values rise, if the words name just one."""
    named = {word[0] for word in parts if word in _DIRECTIONS} & set("ns" if axis else "ewo")
    if len(named) != 1:
        return None
    direction = named.pop()
    return _OPPOSITE.get(direction, direction) if "negative" in parts else direction


def names_a_direction(name: str) -> bool:
    """Whether a name says easting, northing or the like. Plain x and y leave the direction to the CRS."""
    is_named = any(_KEYS[0][word][0] == "plane" for word in translated(name) if word in _KEYS[0])
    return is_named or not _USUALLY_LENGTHS.isdisjoint(split_words(name))


def names_coordinates(row: list[str]) -> bool:
    return {Heading.of(cell).axis for cell in row if len(cell) < 60 and cell} >= {0, 1}


def is_placeholder(name: str) -> bool:
    """Whether a name is one that a program made up, such as V1 or Column 2."""
    return bool(re.fullmatch(r"(?i)(v|var|x|c|f|col|column|field|unnamed)?[ _:.]*\d*", name.strip()))


def is_unit_row(row: list[str]) -> bool:
    """Whether a row under the names holds units, such as `, deg, deg, km3`, or is a rule of dashes."""
    filled = [cell for cell in row if cell.strip()]
    known = {*LENGTH_WORDS, *_AGES, "degrees", "mm", "unit", "units"}
    ruled = all(re.fullmatch(r"\s*[-=_:]{3,}\s*", cell) for cell in filled)
    return ruled or any(len(cell) < 25 and known.intersection(translated(cell)) for cell in filled)
