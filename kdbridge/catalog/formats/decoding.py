"""Decoding bytes into text with plain newlines."""

import codecs
import re
import unicodedata
from contextlib import suppress

from kdbridge.catalog.tables.vocabulary import ENCODINGS, languages_of, split_words
from kdbridge.errors import InputError, warn

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# The degree sign is the one non-ASCII character that can change a number, and it gives a code page away.
_BY_DEGREE_SIGN = {b"\xb0": "cp1252", b"\xa1": "mac_roman", b"\xf8": "cp850"}


def decode(content: bytes, source: str, encoding: str | None) -> str:
    chosen = encoding or _marked(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"Encoding {encoding!r} is unknown. Give one such as utf-8 or cp1252.") from None
    except UnicodeError as error:
        if chosen:
            raise InputError(
                f"{source} is not valid {chosen} ({error}). Name the right <<encoding>>."
            ) from None
        chosen = _code_page(content)
        text = content.decode(chosen, errors="replace")
        if "\0" not in text:
            warn(f"{source} is not UTF-8, and was read as {chosen}. If names look wrong, give <<encoding>>.")
    text = unicodedata.normalize("NFC", text).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(
            f"{source} is not text, nor a format that kdbridge reads. Save it as CSV, xlsx, ods, "
            "shapefile, GeoPackage, GeoJSON or KML. If it is text, remove its NUL characters."
        )
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    top = content[:2000]
    if declared := re.match(rb"""\s*<\?xml[^>]{0,100}?encoding=["']([\w-]{1,30})["']""", top):
        with suppress(LookupError, UnicodeError):
            if content.decode(name := declared[1].decode()).lstrip().startswith("<?xml"):
                return name
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if top[offset::2].count(0) > 0.4 * len(top) and top[1 - offset :: 2].count(0) < 0.05 * len(top):
            return encoding
    return None


def _guess_encoding(top: bytes) -> str | None:
    """Guess the encoding: the one in which the headings give the most words of a language that uses it."""
    scores: dict[str, tuple[int, int]] = {}
    for language, encodings in ENCODINGS.items():
        for encoding in encodings:
            words = set(split_words(text := top.decode(encoding, errors="replace")))
            own = {word for word in words if len(word) > 1 and language in languages_of(word)}
            if language in ("German", "Icelandic"):  # only their accented words tell the encodings apart
                own -= set(split_words(top.decode("ascii", errors="replace")))
            if language == "Turkish" and not {"enlem", "boylam", "saga", "enlemi"} & own:
                continue
            scores[encoding] = max(scores.get(encoding, (0, 0)), (len(own), -text.count("\ufffd")))
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][0] else None


def _code_page(content: bytes) -> str:
    top = content[:1_000_000]
    if spoken := _guess_encoding(top[:20_000].rpartition(b"\n")[0] or top[:20_000]):
        return spoken
    if re.search(rb"[\x80-\xff]{4}", top):  # whole words outside ASCII: not a Western language
        from charset_normalizer import from_bytes

        lines = [line for line in top.splitlines() if not line.isascii()]
        if best := from_bytes(b"\n".join(lines)).best():
            return best.encoding
    for sign, encoding in _BY_DEGREE_SIGN.items():
        if re.search(rb"[\d(]" + sign, top):
            return encoding
    return "cp1252"
