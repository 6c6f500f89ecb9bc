"""The reward families. To add one, write `name.py` with a subclass `Name` of `Family`, and list it here."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from importlib import import_module
from typing import Any

from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards.bernoulli import Bernoulli
from mpb_dist.core.rewards.family import Family

__all__ = ["BERNOULLI", "FAMILIES", "Family", "family_class", "from_record"]

FAMILIES = (
    "bernoulli",
    "gaussian",
    "poisson",
    "exponential",
    "pareto",
)
BERNOULLI = Bernoulli()


def family_class(name: object) -> type[Family]:
    if name not in FAMILIES:
        raise InputError(f"unknown family {name!r:.80}. The families are {', '.join(FAMILIES)}.")
    found: type[Family] = getattr(import_module(f"{__name__}.{name}"), str(name).title().replace("_", ""))
    return found


def from_record(record: Mapping[str, Any] | None) -> Family:
    """The inverse of `Family.record`, or an `InputError`. Where there is no record, rewards are Bernoulli."""
    if record is None:
        return BERNOULLI
    parameters = dict(record)
    cls = family_class(parameters.pop("family", None))
    for key in parameters.keys() - {field.name for field in fields(cls)}:
        raise InputError(f"{cls.family} rewards have no parameter {key!r:.80}.")
    for field in fields(cls):
        if field.default is MISSING and field.name not in parameters:
            example = f'{{ family = "{cls.family}", {field.name} = {field.metadata.get("example", 1)} }}'
            raise InputError(f"{field.name} is missing. Write, for example: rewards = {example}.")
    return cls(**parameters)
