"""Turning the text of a cell into a number: decimal marks, thousands separators and angles."""

import math
import re
from collections.abc import Iterable

from kdbridge.catalog.tables.vocabulary import EAST_OR_WEST, hemisphere
from kdbridge.units import NUMBER

MISSING = frozenset(
    {"", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n.d.", "-", "--", "?", ".", "<na>", "nat"}
    | {"#n/d", "#nv", "#н/д", "#yok"}  # #N/A in other languages' spreadsheets
)
_SAME_AS_ASCII = str.maketrans(
    {"−": "-", "–": "-", "—": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""}
    | {"’": "'", "′": "'", "´": "'", "‘": "'", "″": '"', "”": '"', "“": '"', "º": "°", "˚": "°"}
    | {chr(0xFEE0 + ord(narrow)): narrow for narrow in "+-.,0123456789"}  # full-width forms
)
_PLAIN = re.compile(NUMBER)
_SHORT_DECIMAL = re.compile(r"-?\d{1,20}(?:\.\d*)?")  # most cells, which need no closer look
_GROUPED = {
    ".": re.compile(
        r"[-+]?[1-9]\d{0,2}(?:([, '])\d{3})(?:\1\d{3})*(?:\.\d*)?|[-+]?[1-9]\d?(?:,\d\d)+,\d{3}(?:\.\d*)?"
    ),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:([. '])\d{3})(?:\1\d{3})*(?:,\d*)?"),
}
_PART = r"\d+(?:\.\d*)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEWO])? ?(?P<sign>[-+])? ?(?P<degrees>{_PART}) ?(?:°|DEG|D)?"
    rf"(?:(?<=[ °DG:])|:)? ?(?:(?<![\d.])(?P<minutes>{_PART}) ?(?:'|MIN|M)?:? ?"
    rf"(?:(?<![\d.])(?P<seconds>{_PART}) ?(?:\"|''|SEC)?)?)? ?(?P<after>[NSEWO])?"
)
_UNSPACED_MARKS = str.maketrans("度分秒도분초", "°'\"°'\"")
_WORD_AT_AN_END = re.compile(r"^[^\W\d_][^\d,;|\t+-]*|(?<![^\W\d_])[^\W\d_][^\d,;|\t°'\"]*$")
_LONGEST_ANGLE = 60
IN_METRES = re.compile(r"(-?\d[\d.,' ]{0,20}?) ?m ?([EN])")  # as in 523230 mE


def cleaned(text: str) -> str:
    return (text if text.isascii() else text.translate(_SAME_AS_ASCII)).strip()


def is_missing(text: str) -> bool:
    return cleaned(text).lower() in MISSING


def number(text: str, decimal: str) -> float | None:
    """The value of cleaned text, or None if it is not a number with this decimal mark."""
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[, ']" if decimal == "." else r"[. ']", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) and math.isfinite(float(text)) else None


def angle(text: str, heading: str = "") -> tuple[float, str] | None:
    """Parse an angle such as `120.5 W` or `9°30'15"S` into signed degrees and any hemisphere letter.

    The hemisphere may be a word of any known language, or a letter of the heading's. An O stays an O.
    """
    if len(text) > _LONGEST_ANGLE:
        return None
    if found := _english_angle(text):
        return found

    def as_letter(word: re.Match[str]) -> str:
        is_o = word[0].strip().upper() == EAST_OR_WEST
        return word[0] if is_o else hemisphere(word[0], heading) or word[0]

    return _english_angle(_WORD_AT_AN_END.sub(as_letter, text.translate(_UNSPACED_MARKS)))


def _english_angle(text: str) -> tuple[float, str] | None:
    # In 9d30m15s the last letter is seconds, not south.
    text = re.sub(r"(\dm ?[\d.,]+)s", r'\1"', " ".join(text.split()))
    match = _ANGLE.fullmatch(text.upper().replace(",", "."))
    if not match or (match["before"] and match["after"]):
        return None
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    if any("." in part for part in parts[:-1]) or any(float(part) > 60 for part in parts[1:]):
        return None
    letter = match["before"] or match["after"] or ""
    if match["sign"] == "-" and letter in ("S", "W"):
        return None  # twice negative, or said twice: there is no telling
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return (-size if match["sign"] == "-" or letter in ("S", "W") else size), letter


def looks_numeric(text: str) -> bool:
    text = cleaned(text)
    if _SHORT_DECIMAL.fullmatch(text) or number(text, ".") is not None or number(text, ",") is not None:
        return True
    if text.endswith(("E", "N")) and IN_METRES.fullmatch(text):
        return True
    # A bare E5 or N12 is more often a name than an angle.
    if not re.search(r"[°度도]|\d ?[NSEWnsew]$|\d[.,: ]\d", text):
        return False
    has_own_letter = re.fullmatch(r"[\d.,°'\" ]{4,40}[KGDBVLUTСЮВЗ]", text)  # its heading will tell
    return angle(text[:-1] if has_own_letter and "°" in text else text) is not None


def decimal_marks(texts: Iterable[str]) -> dict[str, str]:
    """Find the decimal marks that the cells need, each with the first cell that needs it."""
    found: dict[str, str] = {}
    for text in texts:
        if "," in text or ("." in text and not ("." in found and text.count(".") == 1)):
            with_point, with_comma = (number(text, mark) is not None for mark in ".,")
            if with_point != with_comma:
                found.setdefault("." if with_point else ",", text)
    return found
