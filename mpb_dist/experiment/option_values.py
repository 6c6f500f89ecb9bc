"""An algorithm's options, as plain data that a message, a summary and an experiment file can all hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import about, shown
from mpb_dist.experiment.means import as_list
from mpb_dist.experiment.text import storable

_DEEPEST = 16


def read_options(value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{shown(value)} is not a table. Write options = {{ scale = 10 }}.")
    return _Copier().table(value, depth=0)


class _Copier:
    def __init__(self) -> None:
        self.size = 0

    def table(self, table: Mapping[Any, Any], depth: int) -> dict[str, Any]:
        copied = {}
        for key, value in table.items():
            if not isinstance(key, str):
                raise InputError(f"the key {shown(key)} is not text. Put it in quotes.")
            with about(shown(key)):
                copied[self.value(key, depth)] = self.value(value, depth + 1)
        return copied

    def value(self, value: object, depth: int) -> Any:
        self.size += 1 + (len(value) if isinstance(value, str) else 0)
        if depth > _DEEPEST or self.size > limits.OPTION_VALUES:
            raise InputError(
                f"options are limited to {limits.OPTION_VALUES:,} values and characters, nested {_DEEPEST} "
                "deep. Put the data in a file, and list that under files."
            )
        if isinstance(value, Mapping):
            return self.table(value, depth)
        if (items := as_list(value)) is not None:
            return [self.value(item, depth + 1) for item in items]
        return _scalar(value.item() if isinstance(value, np.generic | np.ndarray) else value)


def _scalar(value: object) -> object:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return storable(value)
    if isinstance(value, int):
        if -(2**63) <= value < 2**63:
            return int(value)
        raise InputError(f"{shown(value)} does not fit in 64 bits. Give it as text.")
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        raise InputError(f"{value} is not finite. Give a large number, or text.")
    raise InputError(f"{shown(value)} is not plain data. Use numbers, text, true, false, lists and tables.")
