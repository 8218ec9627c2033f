"""Installed fonts for the letters that matplotlib's own lacks, such as Japanese, Chinese and Korean ones."""

import functools
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kdbridge.errors import warn

_PREFERRED = ("cjk", "sourcehan", "pingfang", "hiragino", "wqy", "droidsansfallback", "gothic", "notosans")
# matplotlib's settings and its parser of mathematics are the whole process's, so threads take turns to draw.
matplotlib_in_use = threading.RLock()


def settle_fonts(figure: Any) -> None:
    """Give each text the fonts that it needs, and warn once if there is none."""
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    is_lacking = False
    for text in figure.findobj(Text):
        if text.get_text().isascii() or getattr(text, "_settled", None) == text.get_text():
            continue
        own = str(findfont(text.get_fontproperties()))
        families, found_all = _fallbacks(_missing(own, frozenset(text.get_text())))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))
        text._settled, is_lacking = text.get_text(), is_lacking or not found_all
    if is_lacking:
        warn(
            "No installed font has some letters of the figures' text, so they are drawn as boxes. For "
            "Japanese, Chinese and Korean, install Noto Sans CJK (Debian, Ubuntu: fonts-noto-cjk)."
        )


@contextmanager
def drawing(figure: Any) -> Iterator[None]:
    """With its fonts settled, and without matplotlib's own warning for each letter that is missing."""
    with matplotlib_in_use:
        settle_fonts(figure)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield


def _missing(path: str, letters: frozenset[str]) -> frozenset[str]:
    from matplotlib.font_manager import get_font

    font = get_font(path)
    return frozenset(own for own in letters if own.isprintable() and not font.get_char_index(ord(own)))


@functools.cache
def _fallbacks(letters: frozenset[str]) -> tuple[list[str], bool]:
    """Their families, and whether those have every letter."""
    from matplotlib.font_manager import fontManager, get_font

    families: list[str] = []
    for path in _installed() if letters else ():
        with suppress(OSError, RuntimeError, ValueError):  # a damaged font, or one of bitmaps
            if (rest := _missing(path, letters)) != letters and "lastresort" not in path.lower():
                fontManager.addfont(path)  # matplotlib's list of fonts may be older than this one
                families, letters = [*families, get_font(path).family_name], rest
        if not letters:
            break
    return families, not letters


@functools.cache
def _installed() -> list[str]:
    from matplotlib.font_manager import findSystemFonts

    def rank(path: str) -> tuple[int, bool, str]:
        place = next((number for number, word in enumerate(_PREFERRED) if word in path.lower()), 99)
        return place, "regular" not in path.lower(), path

    return sorted(findSystemFonts(), key=rank)
