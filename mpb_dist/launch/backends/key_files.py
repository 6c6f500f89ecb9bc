"""Key files: one for the coordinator, with its end of every link, and one for each player."""

import json
import os
import shlex
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, Field
from zmq.utils import z85

from mpb_dist.core import limits
from mpb_dist.core.curve import Keys, make_keys
from mpb_dist.core.errors import InputError
from mpb_dist.core.transcript import refuse_newer

FORMAT = 1
Role = Literal["coordinator", "player"]


def _checked(key: str) -> str:
    try:
        z85.decode(key)
    except Exception:  # pyzmq raises several types for bad text
        raise ValueError("not Z85") from None
    return key


Key = Annotated[str, Field(min_length=40, max_length=40), AfterValidator(_checked)]


class _End(BaseModel):
    secret: Key
    peer: Key


class _KeyFile(BaseModel):
    format: Literal[1]
    role: Role
    links: Annotated[list[_End], Field(min_length=1)]


def file_name(player: int | None) -> str:
    return "coordinator.key" if player is None else f"player-{player}.key"


def write_keys(folder: Path, players: int) -> None:
    if not 1 <= players <= limits.PLAYERS:
        raise InputError(f"--players: {players} is not a number from 1 to {limits.PLAYERS}")
    links = [make_keys() for _ in range(players)]
    files = {folder / file_name(None): _text("coordinator", [ours for ours, _ in links])}
    files |= {folder / file_name(player): _text("player", [link[1]]) for player, link in enumerate(links)}
    for path in filter(os.path.lexists, files):
        raise InputError(f"{path} exists already, and nothing was written. Give another folder.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path, text in files.items():
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"cannot write keys to {folder}: {error.strerror}. Give another folder.") from None


def _text(role: Role, ends: list[Keys]) -> str:
    links = [_End(**end._asdict()) for end in ends]
    return _KeyFile(format=1, role=role, links=links).model_dump_json(indent=1) + "\n"


def read_keys(path: Path, role: Role, links: int) -> list[Keys]:
    try:
        fields = json.loads(path.read_bytes())
        refuse_newer(fields.get("format") if isinstance(fields, dict) else None, FORMAT, path)
        stored = _KeyFile.model_validate(fields)
        shared = os.name == "posix" and path.stat().st_mode & 0o077
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):  # the cause is left out, since it would quote a secret
        raise InputError(
            f"{path} is not a key file, or is damaged. Make keys with `mpb-dist keys`."
        ) from None
    if shared:
        raise InputError(f"{path} is open to other users. Close it: chmod 600 {shlex.quote(str(path))}")
    if stored.role != role:
        raise InputError(f"{path} is a {stored.role}'s file. Give the {role}'s own.")
    if len(stored.links) != links:
        raise InputError(
            f"{path} has keys for {len(stored.links)} players, and the game has {links}. Make new ones with "
            f"`mpb-dist keys --players {links}`."
        )
    return [Keys(end.secret, end.peer) for end in stored.links]
