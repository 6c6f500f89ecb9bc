"""Users' text in a figure: on one line, short enough to fit, and in fonts that have its letters."""

import unicodedata
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from mpb_dist.display.wording import printable

FONT = "DejaVu Sans"  # comes with matplotlib


def fitted(text: str, columns: int) -> str:
    """Puts the text on one line. A long one is cut in the middle, since labels tend to differ at the ends."""
    line = printable(" ".join(text.split()))
    if width(line) <= columns:
        return line
    kept = columns // 2
    while width(short := f"{line[:kept]}…{line[-kept:]}") > columns and kept > 1:
        kept -= 1
    return short


def width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def inches(text: str, em: float) -> float:
    """Estimates the width of the text. Asking matplotlib would cost as much as drawing it."""
    return em * sum(map(_advance, text))


@cache
def _advance(letter: str) -> float:
    """A letter's width in ems. One that our font lacks comes from another font, or is spelt out."""
    if not letter.isascii() and _font_with(letter) != FONT:
        return 1.1 if _font_with(letter) else sum(map(_advance, ascii(letter)[1:-1]))
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[FONT])))
    font.set_size(100, 72)
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 65536 / 100 if letter.isprintable() else 0.0


def drawable(text: str) -> tuple[str, list[str]]:
    """The text and the fonts to draw it in. A letter that no font here has is spelt out as its code."""
    fonts = {letter: _font_with(letter) for letter in text if not letter.isascii()}
    spelt = "".join(letter if fonts.get(letter, FONT) else ascii(letter)[1:-1] for letter in text)
    return spelt, list(dict.fromkeys([FONT, *filter(None, fonts.values())]))


@cache
def _font_with(letter: str) -> str | None:
    return next((family for family in _families() if ord(letter) in _letters(family)), None)


@cache
def _families() -> list[str]:
    upright = (
        font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)
    )
    # The last-resort font has a placeholder for every letter, and the cm fonts have symbols for letters.
    names = {font.name for font in upright if not font.name.lstrip(".").startswith(("Last", "cm"))}
    return [FONT, *sorted(names - {FONT}, key=lambda name: ("Sans" not in name, name))]


@cache
def _letters(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that is listed may be broken or gone
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        font = FT2Font(path)
        if font.scalable:
            return frozenset(font.get_charmap())
    return frozenset()
