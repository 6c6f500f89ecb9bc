"""Blocks of options that several commands share.

A command takes a block as one parameter, whose type is a dataclass. The user sees a flag for each field.
"""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any, get_args, get_origin

from typer import Option


class SandboxChoice(StrEnum):
    AUTO = "auto"
    BWRAP = "bwrap"
    NONE = "none"


# The flags of `Settings` and `Tolerance`, whose own modules know nothing of the command line.
Jobs = Annotated[
    int | None, Option(metavar="N", help="Batches played at once.", show_default="from the cores and players")
]
Timeout = Annotated[
    float, Option("--timeout", metavar="SECONDS", help="How long a player may take over one reply.")
]
Sandbox = Annotated[SandboxChoice, Option(help="auto seals the players if bubblewrap works here.")]
Memory = Annotated[
    str | None,
    Option(
        metavar="SIZE",
        help="The most resident memory for each player, such as 500M or 2G.",
        show_default="4G for a command, otherwise none",
    ),
]
KeepGoing = Annotated[
    bool, Option("--keep-going", help="If an algorithm breaks, play the others to the end.")
]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="SECONDS", help="The most that one algorithm may take in all."),
]
_SETTINGS = {"jobs": Jobs, "timeout_seconds": Timeout, "sandbox": Sandbox, "memory": Memory}
_SETTINGS |= {"keep_going": KeepGoing, "time_limit_seconds": TimeLimit}


class Without:
    """Leaves fields of a block at their defaults: `settings: Annotated[Settings, Without("jobs")]`."""

    def __init__(self, *names: str) -> None:
        self.names = names


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with a parameter for each field of its blocks."""
    parameters: list[inspect.Parameter] = []
    blocks: dict[str, tuple[Any, list[str]]] = {}  # for each parameter, its dataclass and the fields offered
    for parameter in inspect.signature(command).parameters.values():
        hint = parameter.annotation
        block, without = get_args(hint) if get_origin(hint) is Annotated else (hint, Without())
        if not is_dataclass(block):
            parameters.append(parameter)
            continue
        fields = inspect.signature(block).parameters  # type: ignore[arg-type]
        names = [name for name in fields if name not in without.names]
        blocks[parameter.name] = block, names
        for name in names:
            parameters.append(fields[name].replace(annotation=_SETTINGS.get(name, fields[name].annotation)))

    @wraps(command)
    def call(**given: Any) -> None:
        for name, (block, names) in blocks.items():
            given[name] = block(**{field: given.pop(field) for field in names})
        command(**given)

    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    call.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call
