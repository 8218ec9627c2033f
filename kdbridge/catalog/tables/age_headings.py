"""The unit that a column of ages names in its heading."""

import itertools
import math
import re

from kdbridge.catalog.tables.headers import words

MA_PER_UNIT = {"a": 1e-6, "ka": 1e-3, "Ma": 1.0, "Ga": 1e3}
CALENDAR, UNCLEAR = "calendar", "unclear"


def _set(text: str) -> set[str]:
    return set(text.split())


def _each(text: str, value: float) -> dict[str, float]:
    return dict.fromkeys(text.split(), value)


_YEARS = _set("y ya yr yrs year years a annum bp ybp ano anos an ans anni jahre")
_YEARS_PER_UNIT = {
    **_each("ka kya ky kyr kyrs kyear kyears kiloyear kiloyears kiloannum millennia tya", 1e3),
    **_each("ma mya my myr myrs myear myears megayear megayears megaannum myo", 1e6),
    **_each("ga gya gy gyr gyrs gigayear gigayears gigaannum bya byr byrs", 1e9),
}
_FACTORS = {
    **_each("thousand thousands kilo miles milliers tausend", 1e3),
    **_each("million millions mega mio millones milioni millionen", 1e6),
    **_each("billion billions giga bn milliards", 1e9),
}
_INITIALS = {"k": 1e3, "m": 1e6, "g": 1e9, "b": 1e9}  # only just before a word for years
_OTHER_TIMES = _set("second seconds hour hours day days week weeks month months sol sols")
_OTHER_TIMES |= _set("decade decades century centuries hundred hundreds mil mill log")
_ERAS = {"ad", "ce", "bc", "bce", "date"}
_ELAPSED = _set("age ages ago bp ybp before old since edad idade alter eta")
# What a heading may say in brackets that is no unit: the method, and which of several values it is.
_REMARKS = _set("k ar u th pb he c cl be rb sr tl osl crater count counts model isochron plateau")
_REMARKS |= _set("best mean median min max approx est estimate estimated preferred measured cal set")
_REMARKS |= _set("err error sd se s sigma uncertainty")
_SUPERSCRIPTS = str.maketrans({"³": "^3", "⁴": "^4", "⁵": "^5", "⁶": "^6", "⁹": "^9"})


def unit_in_heading(heading: str) -> str | None:
    """The unit that a heading of ages names: a key of MA_PER_UNIT, CALENDAR, UNCLEAR, or None.

    >>> [unit_in_heading(name) for name in ("age_kyrBP", "Age (10^6 yr)", "eruption_year", "age")]
    ['ka', 'Ma', 'calendar', None]
    """
    parts = _parts(heading)
    if _OTHER_TIMES.intersection(parts):
        return UNCLEAR
    named = {_YEARS_PER_UNIT[word] for word in parts if word in _YEARS_PER_UNIT}
    factor = _factor(heading, parts)
    if len(named) > 1 or (named and factor not in (1, *named)):
        return UNCLEAR
    if named or factor != 1:
        years = named.pop() if named else factor
        return next((unit for unit, ma in MA_PER_UNIT.items() if math.isclose(years, ma * 1e6)), UNCLEAR)
    is_elapsed = bool(_ELAPSED.intersection(parts))
    if _ERAS.intersection(parts) - ({"date"} if is_elapsed else set()):
        return CALENDAR
    if not is_elapsed and {"year", "yr", "ano"}.intersection(parts):
        return CALENDAR
    if _YEARS.intersection(parts):
        return "a"
    bracketed = re.findall(r"[^\W\d_]+", " ".join(re.findall(r"[(\[](.*?)[)\]]", heading.lower())))
    return UNCLEAR if set(bracketed) - _REMARKS - {"σ"} else None


def era_in_heading(heading: str) -> str | None:
    """What a heading counts from: BP, b2k, CE or BCE. One that names both of the last two counts CE."""
    parts = set(_parts(heading))
    if parts & {"bp", "ybp"} or "before present" in heading.lower().replace("_", " "):
        return "b2k" if "b2k" in heading.lower() else "BP"
    return "CE" if parts & {"ad", "ce"} else "BCE" if parts & {"bc", "bce"} else None


def _parts(heading: str) -> list[str]:
    """Split a heading into words, joining abbreviations such as m.y. and parting those such as agekaBP."""
    text = re.sub(r"(?i)(?<![a-z])([kmgb])\.y(?![a-z])\.?(a(?![a-z]))?", r"\1yr", heading)
    text = re.sub(r"(?i)(?<![a-z])([a-z])\.([a-z])(?![a-z])", r"\1\2", text)
    text = re.sub(r"(?i)b2k", "bp", text).replace("ñ", "n")
    parts: list[str] = []
    for word in words(text):
        glued = re.fullmatch(r"(age|cal)?(\w*?)(bp|ago)?", word)
        is_unit = glued and glued[2] in {*_YEARS, *_YEARS_PER_UNIT, ""}
        parts += [part for part in glued.groups() if part] if glued and is_unit else [word]
    # These are ordinary words too, and count as units only at the end of a heading.
    ends = [index > 0 and set(parts[index + 1 :]) <= _ELAPSED - {"age"} for index in range(len(parts))]
    return [word for word, last in zip(parts, ends) if last or word not in ("a", "an", "y", "my")]


def _factor(heading: str, parts: list[str]) -> float:
    factor = math.prod(_FACTORS.get(word, 1.0) for word in parts)
    for word, following in itertools.pairwise(parts):
        if following in _YEARS - {"bp"}:
            factor *= _INITIALS.get(word, 1.0)
    text = heading.translate(_SUPERSCRIPTS).lower()
    if power := re.search(r"(?<!\d)(?:10 ?(?:\^|\*\*)|10?e)\+?(\d)(?!\d)", text):
        return factor * 10.0 ** int(power[1])
    if zeros := re.search(r"(?<!\d)(?:1|')((?:[, ]?000)+)(?!\d)", text):
        return factor * 10.0 ** zeros[1].count("0")
    return factor
