"""The `rewards` key: a family's name, or a table with `family` and its parameters."""

from collections.abc import Mapping
from dataclasses import fields

from mpb_dist.core.errors import InputError
from mpb_dist.core.rewards import FAMILIES, Family, family_class, from_record
from mpb_dist.experiment.complaints import about, known_keys, shown, suggestion
from mpb_dist.experiment.numbers import real_number

_EXAMPLE = 'Write rewards = "gaussian", or rewards = { family = "gaussian", sd = 0.5 }.'
_OTHER_NAMES = {"normal": "gaussian", "binary": "bernoulli", "exp": "exponential"}
_SYNONYMS = {
    **dict.fromkeys(("sigma", "std", "stdev", "variance", "noise"), "sd"),
    **dict.fromkeys(("name", "type", "distribution"), "family"),
    "alpha": "shape",
}


def read_rewards(value: object) -> Family:
    if isinstance(value, Family):
        return value
    table = {"family": value} if isinstance(value, str) else value
    if not isinstance(table, Mapping):
        raise InputError(f"{shown(value)} is not a family. {_EXAMPLE} The arms' means go under `means`.")
    written = next((name for key, name in table.items() if str(key).strip().lower() == "family"), None)
    if written is None:
        raise InputError(f"family is missing. {_EXAMPLE}")
    name = str(written).strip().lower()
    if name not in FAMILIES:
        hint = suggestion(_OTHER_NAMES.get(name, name), FAMILIES)
        raise InputError(f"unknown family {shown(written)}.{hint} The families are {', '.join(FAMILIES)}.")
    keys = ["family", *(field.name for field in fields(family_class(name)))]
    with about(name):
        given = known_keys(table, keys, {word: key for word, key in _SYNONYMS.items() if key in keys})
    for key in given.keys() - {"family"}:
        with about(key):
            given[key] = real_number(given[key])
    return from_record(given | {"family": name})
