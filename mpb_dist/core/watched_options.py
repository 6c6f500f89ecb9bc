"""Options as a dict that notes which of them are read, so that a misspelt one can be reported."""

import os
from collections.abc import Callable
from copy import deepcopy
from typing import Any, Self


def _reads_one(method: Callable[..., Any]) -> Callable[..., Any]:
    def watched(self: "WatchedOptions", key: Any, /, *default: Any) -> Any:
        self.unread.discard(key)
        return method(self, key, *default)

    return watched


def _reads_all(method: Callable[..., Any]) -> Callable[..., Any]:
    def watched(self: "WatchedOptions", /, *arguments: Any) -> Any:
        self.unread.clear()
        return method(self, *arguments)

    return watched


class WatchedOptions(dict[str, Any]):
    """A method that may reveal any option marks them all as read, so that no notice is false."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.unread = set(super().keys())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Each run has a copy. An option is read once it is read in any of them."""
        copy = type(self)(deepcopy(dict(super().items()), memo))
        copy.unread = self.unread
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (list(self.items()),)

    __getitem__ = _reads_one(dict.__getitem__)
    __contains__ = _reads_one(dict.__contains__)
    get = _reads_one(dict.get)
    pop = _reads_one(dict.pop)
    setdefault = _reads_one(dict.setdefault)

    # With `__iter__` replaced, `dict(options)` and `**options` go through these methods too.
    __iter__ = _reads_all(dict.__iter__)
    __reversed__ = _reads_all(dict.__reversed__)
    __len__ = _reads_all(dict.__len__)
    __eq__ = _reads_all(dict.__eq__)
    __ne__ = _reads_all(dict.__ne__)
    __repr__ = _reads_all(dict.__repr__)
    keys = _reads_all(dict.keys)
    values = _reads_all(dict.values)
    items = _reads_all(dict.items)
    popitem = _reads_all(dict.popitem)

    def __bool__(self) -> bool:
        """`options or {}` reads nothing."""
        return super().__len__() > 0


_unread: set[str] = set()  # the unread options of the present seat or environment


def watch(options: dict[str, Any]) -> WatchedOptions:
    global _unread
    watched = WatchedOptions(options)
    _unread = watched.unread
    return watched


if hasattr(os, "register_at_fork"):  # a forked child may read options without this process seeing it
    os.register_at_fork(before=lambda: _unread.clear())
