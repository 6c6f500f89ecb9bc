"""The errors that users meet. Code should test their `kind` and other fields, never their text."""

import os
import shlex
from typing import Literal

InputKind = Literal["invalid", "argument", "seat", "folder", "sandbox"]
GameKind = Literal[
    "raised", "protocol", "left", "timeout", "absent", "memory", "mixed-rows", "look-ahead", "debugger",
    "time-limit", "environment",
]  # fmt: skip

_FLAGS = {"most_runs": "runs", "pythons": "python"}
on_command_line = False  # the command sets it, so that advice names flags and not Python's arguments

# A player's exit statuses that have a meaning to the launcher.
DEBUGGER_STATUS = 4  # the user left the debugger
CUT_OFF_STATUS = 75  # the link broke first, so the player's exit did not cause the failure


class InputError(Exception):
    """A file, argument or folder cannot be used. The message names the cause and what to do.

    `kind` says which, and `argument` is Python's name for an argument that is at fault.
    """

    exit_code = 2

    def __init__(self, *message: object, kind: InputKind = "invalid", argument: str | None = None) -> None:
        super().__init__(*message)
        self.kind = kind
        self.argument = argument


class GameError(Exception):
    """The game broke. `player`, `run` and `round` say where, and are None where they do not apply.

    `kind` says how. A policy `raised` an exception, or the user left its `debugger`. A player broke the
    `protocol`, `left`, met its `timeout`, stayed `absent` or used too much `memory`. An `ArrayPolicy` has
    `mixed-rows` if a run plays differently alone than in its batch. The `environment` is the coordinator, the
    sandbox or the cluster. A failed `look-ahead` is no fault: the launcher plays the batch again without it.
    """

    exit_code = 3

    def __init__(
        self,
        message: str,
        player: int | None = None,
        run: int | None = None,
        round: int | None = None,
        *,
        kind: GameKind = "environment",
    ) -> None:
        super().__init__(message)
        self.player = player
        self.run = run
        self.round = round
        self.kind = kind


class ProtocolError(GameError):
    """The bytes on a link are not what the protocol allows at this point."""

    def __init__(self, message: str, *where: int | None) -> None:
        super().__init__(message, *where, kind="protocol")


def argument(name: str, value: object = None) -> str:
    """An argument as the user would write it: `force=True` in Python, `--force` on the command line."""
    if not on_command_line:
        return f"`{name}`" if value is None else f"{name}={value!r}"
    flag = f"--{_FLAGS.get(name, name).removesuffix('_seconds').replace('_', '-')}"
    return flag if value is None or value is True else f"{flag} {value}"


def bad_argument(name: str, complaint: str) -> InputError:
    return InputError(f"{argument(name)}: {complaint}", kind="argument", argument=name)


def resume_call(folder: str | os.PathLike[str], function: str = "run") -> str:
    """The command, or the Python call, that completes the folder of a `run` or a `sweep`."""
    if on_command_line:
        return f"mpb-dist {function} {shlex.quote(os.fspath(folder))} --resume"
    return f"{function}({os.fspath(folder)!r}, resume=True)"
