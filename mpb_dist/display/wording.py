"""Numbers and names as the page, the figures and the terminal write them."""

import math
import re
from collections.abc import Sequence

from mpb_dist.core.games.game import counted as counted

FORMULA = re.compile(r"((?<!\\)\$(?:[^$\\]|\\.)+\$)")  # its `split` has the formulas at the odd places
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def number(value: float) -> str:
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "infinite"
    return f"{value:,.1f}" if 10 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"


def count(value: float) -> str:
    return f"{value:,.0f}" if value < 1e12 else number(value)


def interval(low: float, high: float) -> str:
    return "" if math.isnan(low) else f"{number(low)} to {number(high)}"


def brief(value: float) -> str:
    """A short number for the tick of an axis, such as 20k."""
    if abs(value) >= 1e12:
        return f"{value:.5g}"
    for unit, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(unit, 1e4):
            return f"{value / unit:.5g}{suffix}"
    return f"{value + 0.0:,.5g}"


def percent(share: float) -> str:
    """Uses enough digits that a share below 1 is never shown as 100%."""
    digits = next((digits for digits in range(1, 12) if round(100 * share, digits) < 100), 0)
    return f"{share:.{digits}%}"


def ordinal(place: int) -> str:
    endings = {} if place % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{place:,}{endings.get(place % 10, 'th')}"


def few(items: Sequence[str]) -> str:
    return "; ".join(items[:3]) + (f"; and {len(items) - 3:,} more" if len(items) > 3 else "")


def shortened(message: str) -> str:
    """A message for a table's cell: its first line, and the line of a traceback's error or else its last."""
    lines = [line.strip() for line in message.splitlines() if line.strip()]
    errors = [line for line in lines[1:] if re.match(r"[\w.]+(Error|Exception): ", line)]
    line = " ... ".join(dict.fromkeys(lines[:1] + (errors or lines)[-1:]))
    return line if len(line) <= 160 else f"{line[:90]} ... {line[-65:]}"


def printable(text: str) -> str:
    """Spells out control codes, since XML forbids some and others would reorder the text around them."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
