"""Helpers for writing the messages about bad input."""

import difflib
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from mpb_dist.core.errors import InputError

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


@contextmanager
def about(place: str) -> Iterator[None]:
    """Puts a file, key or line in front of the message of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


def shown(value: object) -> str:
    """A user's value, kept short and with its control characters escaped."""
    try:
        return _SHORT.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"


def by(shape: Iterable[int]) -> str:
    """A shape as text, such as "2 x 3"."""
    return " x ".join(map(str, shape))


def suggestion(word: str, known: Iterable[str], *, cutoff: float = 0.6) -> str:
    """A sentence to append, with its leading space, or nothing when no known word is near."""
    near = difflib.get_close_matches(word[:200], list(known), n=1, cutoff=cutoff)
    return f" Did you mean {near[0]!r}?" if near else ""


def known_keys(table: Mapping[Any, Any], keys: Sequence[str], synonyms: Mapping[str, str]) -> dict[str, Any]:
    """The table with its keys in lower case and without None values. Synonyms are suggested, not accepted."""
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = str(written).strip().lower()
        if key not in keys:
            hint = f" Did you mean {synonyms[key]!r}?" if key in synonyms else suggestion(key, keys)
            raise InputError(f"unknown key {shown(written)}.{hint} The keys are {', '.join(keys)}.")
        if key in found:
            raise InputError(f"{key} is given twice. Keep one.")
        found[key] = value
    return {key: value for key, value in found.items() if value is not None}
