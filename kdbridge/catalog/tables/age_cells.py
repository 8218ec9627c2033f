"""An age as a geologist writes it in a cell: 12 ± 3, 10-20, <5, ~31, 900 ka or AD 1730."""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

from kdbridge.catalog.tables import cells, dates
from kdbridge.catalog.tables.age_headings import MA_PER_UNIT, unit_in_heading

UNDATED = cells.MISSING | {
    *("undated", "not dated", "no date", "no age", "no data", "unknown", "not known", "unk", "unk.", "n.a."),
    *("n.a", "n.d", "n/d", "??", "???", "---", "not determined", "undetermined", "not available", "missing"),
    *("tbd", "age unknown", "unknown age", "sin datar", "desconocida", "inconnu", "non daté", "unbekannt"),
}
_LONGEST = 80
_ERAS = {"ad": "CE", "ce": "CE", "bc": "BCE", "bce": "BCE", "bp": "BP", "b2k": "b2k"}
_UNIT_WORDS = re.compile(
    r"(?:(?:thousand|million|billion)s?(?: of)? )?(?:[kmg]?(?:a|y|ya|yrs?|years?)|annum|bya|byr)"
)
_DIGITS = r"(?:\d+(?:[.,']\d+| \d{3}(?!\d))*\.?|[.,]\d+)(?:e[-+]?\d+)?"
_NUMBERS = re.compile(_DIGITS, re.IGNORECASE)
_QUALIFIERS = {
    "about": r"~|≈|∼|≃|circa|ca?\.?(?![a-z])|about|approx(?:imately|\.)?|around",
    "below": r"<=?|=<|≤|⩽|＜|less than|under|up to|at most|max\.?",
    "above": r">=?|=>|≥|⩾|＞|more than|greater than|over|at least|min\.?",
    "younger": r"younger than|after|post-?",
    "older": r"older than|before|pre-?",
}
_QUALIFIER = re.compile("|".join(f"(?P<{name}>{words}) ?" for name, words in _QUALIFIERS.items()))
_PLUS_MINUS = re.compile(r" ?(?:±|\+ ?/ ?-|\+ ?-|-/\+|\\pm) ?")
_SIGMAS = re.compile(r"[ ,(\[]+([12]) ?(?:σ|sigma|sd|se|s)[)\]]?(?![a-z])")
_VALUE = rf"((?:cal )?(?:ad|ce|bce?) ?)?(-?{_DIGITS}) ?((?:b2k|[a-z ])*?)"
_ONE = re.compile(_VALUE)
_RANGE = re.compile(rf"(?:between |from )?{_VALUE} ?(?:--?|to|and|\.\.|~) ?{_VALUE}")
_WITH_ERROR = re.compile(rf"{_VALUE} ?(?:±|\+({_DIGITS}) ?/? ?-)({_DIGITS}) ?(%?) ?((?:b2k|[a-z ])*)")
_ERROR = re.compile(rf"±?({_DIGITS}) ?(%?) ?([a-z ]*)")

Reader = Callable[[str], float | None]  # of digits, with the column's decimal mark


class Scale(NamedTuple):
    """What a number counts: its unit, and its era if that is BP, b2k, or for a calendar year CE or BCE."""

    unit: str = "a"
    era: str | None = None

    @property
    def is_calendar(self) -> bool:
        return self.era in ("CE", "BCE")


class Written(NamedTuple):
    """A number with its own scale, if it has one."""

    number: float
    scale: Scale | None


class Cell(NamedTuple):
    """`form` is exact, error, range, or a qualifier. `other` is an error of 1σ, or a range's second end."""

    form: str
    value: Written
    other: Written | None = None
    is_percent: bool = False
    states_sigmas: bool = False


@functools.lru_cache(1000)
def scale_named(text: str) -> Scale | None:
    """The scale that these words name, if they name nothing else.

    >>> scale_named("cal kyr B.P."), scale_named("BC"), scale_named("Holocene")
    (Scale(unit='ka', era='BP'), Scale(unit='a', era='BCE'), None)
    """
    text = re.sub(r"(?<=[a-z])(bp|b2k)\b", r" \1", text.lower().replace(".", "").replace("_", " "))
    text = text.replace("before present", "bp").replace("b p", "bp")
    parts = [word for word in text.split() if word not in ("cal", "calibrated", "ago", "old")]
    eras = {_ERAS[word] for word in parts if word in _ERAS}
    unit: str | None = "a"
    if rest := " ".join(word for word in parts if word not in _ERAS):
        unit = unit_in_heading(f"age {rest}") if _UNIT_WORDS.fullmatch(rest) else None
    if unit is None or unit not in MA_PER_UNIT or len(eras) > 1 or not parts:
        return None
    scale = Scale(unit, eras.pop() if eras else None)
    return None if scale.is_calendar and unit != "a" else scale


def is_undated(text: str) -> bool:
    return " ".join(cells.cleaned(text).lower().split()) in UNDATED


def numbers_in(text: str) -> list[str]:
    return _NUMBERS.findall(text[:_LONGEST])


def _tidied(text: str) -> tuple[str, int]:
    """The text in one spelling, and how many σ its error is: 0 if it does not say."""
    text = _PLUS_MINUS.sub("±", " ".join(text.lower().replace("‐", "-").replace("‑", "-").split()))
    if sigmas := _SIGMAS.search(text) if "±" in text or "+" in text else None:
        text = f"{text[: sigmas.start()]} {text[sigmas.end() :]}"
    text = re.sub(r"(?<=[a-z])\.(?!\d)", "", text)
    if "±" in text or "+" in text or not re.search(r"\d ?[(\[]\d", text):  # 1.23(4) may mean several things
        text = re.sub(r"[()\[\]]", " ", text)
    return " ".join(text.split()), int(sigmas[1]) if sigmas else 0


def parse_age(text: str, number: Reader) -> Cell | None:
    """Parse a cell that is not a plain number; None if it is no age."""
    if len(text) > _LONGEST:
        return None
    if re.match(r"\d{4}[-/]\d\d?[-/]", text) and (day := dates.instant(text)):
        return Cell("exact", Written(day.year + (day.timetuple().tm_yday - 1) / 366, Scale("a", "CE")))
    (text, sigmas), form = _tidied(text), "exact"
    if qualifier := _QUALIFIER.match(text):
        form, text = str(qualifier.lastgroup), text[qualifier.end() :]
    if text.endswith("?"):
        form, text = "about" if form == "exact" else form, text.rstrip("? ")
    try:
        if match := _ONE.fullmatch(text):
            return Cell(form, _written(match[1], match[2], match[3], number))
        if match := _WITH_ERROR.fullmatch(text):
            before, digits, after, plus, minus, percent, last = match.groups()
            sizes = [_written(None, own or minus, last, number) for own in (plus, minus)]
            value = _written(before, digits, after, number)
            # In 1.2 Ma ± 50 ka each has its unit, but a single one serves both.
            value = Written(value.number, value.scale or sizes[0].scale)
            error = Written(
                (sizes[0].number + sizes[1].number) / 2 / (sigmas or 1), sizes[0].scale or value.scale
            )
            return Cell(
                "error" if form in ("exact", "about") else form, value, error, bool(percent), bool(sigmas)
            )
        if form in ("exact", "about") and (match := _RANGE.fullmatch(text)):
            first, last = (_written(match[at], match[at + 1], match[at + 2], number) for at in (1, 4))
            return Cell(
                "range",
                Written(first.number, first.scale or last.scale),
                Written(last.number, last.scale or first.scale),
            )
    except ValueError:
        pass
    return None


def parse_error(text: str, number: Reader) -> Cell | None:
    """Parse a cell of a column of errors, such as ±3, 50 ka or 5%."""
    text, sigmas = _tidied(text[:_LONGEST])
    if not (match := _ERROR.fullmatch(text)):
        return None
    try:
        size = _written(None, match[1], match[3], number)
    except ValueError:
        return None
    return Cell("error", Written(size.number / (sigmas or 1), size.scale), None, bool(match[2]), bool(sigmas))


def _written(before: str | None, digits: str, after: str, number: Reader) -> Written:
    words = f"{before or ''} {after}".strip()
    value, scale = number(digits), scale_named(words) if words else None
    if value is None or (words and scale is None):
        raise ValueError(digits)
    return Written(value, scale)
