"""Counts and means in the spellings that people use."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Integral, Real

import numpy as np

from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import Family
from mpb_dist.experiment.complaints import shown

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?"
_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[eE][+-]?\d{1,4})?) ?(%?)", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([, '\u2019])\d{3}(?:\1\d{3})*|(?:\.\d{3}){2,})|\d+(?:_\d+)+")
# Groups of thousands that read in one way only, as in 1 200, 1,200.5 and 1.200,5.
_THOUSANDS = re.compile(
    r"([+-]?[1-9]\d{0,2}(?:(?:[ '\u2019]\d{3})+|(?:,\d{3})+(?=\.)|(?:\.\d{3})+(?=,)|(?:,\d{3}){2,}$))"
    r"([.,]\d+)?",
    re.ASCII,
)
_LOOK_ALIKES = str.maketrans({"\u2212": "-", "\udca0": " ", "\u200b": None, "\ufeff": None})


class AmbiguousNumber(InputError):
    """A number that reads in two ways. A sheet with one is refused, even if another delimiter fits."""


class WrittenFloat(float):
    """A float that remembers its spelling, since the author of `horizon = 100.000` does not mean 100."""

    def __init__(self, text: str) -> None:
        self.text = text


def plain(text: str) -> str:
    """The text trimmed, with ASCII in place of no-break spaces, full-width digits and the like."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)
    return text.strip()


def whole_number(value: object, least: int, most: int) -> int:
    number = _exact(value.text.replace("_", "") if isinstance(value, WrittenFloat) else value)
    if number is None or not number.is_finite() or number != number.to_integral_value():
        raise InputError(
            f"{shown(value)} is not a whole number. Write one such as {max(least, min(most, 10))}."
        )
    if number < least:
        raise InputError(f"{shown(value)} is too small. The least is {least}.")
    if number > most:
        raise InputError(f"{shown(value)} is above the limit of {most:,}.")
    return int(number)


def _exact(value: object) -> Decimal | None:
    if isinstance(value, bool):
        return None
    if isinstance(value, Integral):
        return Decimal(int(value))
    if isinstance(value, float | np.floating | Decimal):
        return Decimal(str(value))
    if not isinstance(value, str) or len(value) > 100:
        return None
    text = plain(value)
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        raise InputError(
            f"{text} is ambiguous: the point may mark decimals or thousands. "
            f"Write {text.replace('.', '')} if you mean that."
        )
    if _GROUPED.fullmatch(text):
        return Decimal(re.sub(r"\D", "", text))
    return Decimal(text) if re.fullmatch(_DECIMAL, text) else None


def is_decimal_number(text: str) -> bool:
    return len(text) < 400 and bool(_NUMBER.fullmatch(text) or _THOUSANDS.fullmatch(text))


def decimal_number(text: str) -> float | None:
    """The value of "0.05", "0,05", "5e-2" or "5%", or None for other text."""
    found = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if not found:
        return None
    digits = found[1].replace(",", ".")
    # Dividing a float by 100 rounds twice, and "0.7%" would then differ from 0.007.
    return float(Decimal(digits).scaleb(-2)) if found[2] else float(digits)


def real_number(value: object, *, thousands: bool = True) -> float:
    """`thousands` says that the number may be 1,000 or more, which makes "1,500" ambiguous."""
    number = value
    if isinstance(value, str):
        text = plain(value)
        if thousands and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
            raise AmbiguousNumber(
                f"{text} is ambiguous: the comma may mark decimals or thousands. "
                f"Write {text.replace(',', '.')} or {text.replace(',', '')}."
            )
        if thousands and (grouped := _THOUSANDS.fullmatch(text)):
            text = re.sub(r"[^\d+-]", "", grouped[1]) + (grouped[2] or "")
        number = decimal_number(text)
    if isinstance(value, np.float16 | np.float32 | Decimal):
        number = float(str(value))  # 0.1, and not the 0.10000000149 that widening gives
    if isinstance(number, bool) or not isinstance(number, float | Real) or number != number:
        raise InputError(f'{shown(value)} is not a number. Write one such as 0.05, "5%" or 1500.')
    try:
        return float(number) + 0.0  # -0.0 becomes 0.0
    except OverflowError:
        return -math.inf if number < 0 else math.inf


def read_mean(value: object, rewards: Family) -> float:
    least, most = rewards.mean_range
    if isinstance(value, float) and least < value <= most:  # a short cut, since there may be a million means
        return float(value) + 0.0  # -0.0 becomes 0.0
    mean = real_number(value, thousands=most > 1)
    if most == 1 and mean > 1 and "%" in str(value):
        raise InputError(f"{shown(value)} is outside [0, 1]. A mean is a probability.")
    rewards.check_mean(mean)
    return mean
