"""Users' text in a figure: on one line, short enough to fit, and in fonts that have its letters."""

import re
import unicodedata
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.mathtext import MathTextParser

from mpb_dist.core.errors import bad_argument
from mpb_dist.display.wording import FORMULA, printable

FONT = "DejaVu Sans"  # comes with matplotlib
typesetting = ContextVar("typesetting", default=False)  # whether $...$ in users' text is a formula


def fitted(text: str, columns: int) -> str:
    """Puts the text on one line. A long one is cut in the middle, since labels tend to differ at the ends."""
    line = printable(" ".join(text.split()))
    if not typesetting.get():
        return _cut(line, columns)
    parts = FORMULA.split(line)
    parts[::2] = (_cut(words, columns).replace("$", r"\$") for words in parts[::2])
    for formula in parts[1::2]:
        try:
            MathTextParser("path").parse(formula)
        except (ValueError, RecursionError) as error:
            cause = str(error).strip().splitlines()[-1]
            raise bad_argument(
                "math", f"matplotlib cannot typeset {formula} ({cause}). Correct it."
            ) from None
    return "".join(parts)


def _cut(line: str, columns: int) -> str:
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
    if typesetting.get():  # a command such as \alpha takes about one letter's room
        text = FORMULA.sub(lambda found: re.sub(r"\\[A-Za-z]+", "m", re.sub(r"[${}_^]", "", found[0])), text)
    return em * sum(map(_advance, text))


@cache
def _advance(letter: str) -> float:
    """A letter's width in ems. One that our font lacks comes from another font, or is spelt out."""
    if not letter.isascii() and _font_with(letter) != FONT:
        return 1.1 if _font_with(letter) else sum(map(_advance, ascii(letter)[1:-1]))
    font = font_manager.get_font(_file(FONT))
    font.set_size(100, 72)
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 65536 / 100 if letter.isprintable() else 0.0


def drawable(text: str) -> tuple[str, list[str]]:
    """The text and the fonts to draw it in. A letter that no font here has is spelt out as its code."""
    fonts = {letter: _font_with(letter) for letter in text if not letter.isascii()}
    spelt = "".join(letter if fonts.get(letter, FONT) else ascii(letter)[1:-1] for letter in text)
    return spelt, list(dict.fromkeys([FONT, *filter(None, fonts.values())]))


def is_cff(family: str) -> bool:
    """Whether the font has PostScript outlines, which matplotlib embeds in a PDF as if they were TrueType."""
    with Path(_file(family)).open("rb") as font:
        start = font.read(16)
        font.seek(int.from_bytes(start[12:]) if start.startswith(b"ttcf") else 0)  # a collection's first font
        return font.read(4) == b"OTTO"


def _file(family: str) -> str:
    return font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)


@cache
def _font_with(letter: str) -> str | None:
    """Prefers a TrueType font, which is safe in a PDF."""
    first = None
    for family in (each for each in _families() if ord(letter) in _letters(each)):
        if not is_cff(family):
            return family
        first = first or family
    return first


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
        font = FT2Font(_file(family))
        if font.scalable:
            return frozenset(font.get_charmap())
    return frozenset()
