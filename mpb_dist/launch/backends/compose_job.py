"""What a Compose file tells its coordinator."""

import json
import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel

from mpb_dist.core.errors import InputError
from mpb_dist.core.orders import Setup
from mpb_dist.deploy.container import JOIN_SECONDS, LINKS, SOCKET
from mpb_dist.launch.backends.external import ExternalBackend

# Linux bounds one argument at 128 KiB, and all of them at about 2 MiB.
_WORD_CHARACTERS = 100_000
MOST_CHARACTERS = 1_500_000


class Job(BaseModel):
    format: Literal[1] = 1
    experiment: dict[str, Any]
    roots: list[Path | None]  # the folder that each player has at /policies
    timeout_seconds: float

    def words(self) -> list[str]:
        text = json.dumps(self.model_dump(mode="json"))  # ASCII, which every YAML reader passes on as it is
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                f"this experiment takes {len(text):,} characters, and a Compose file can pass on "
                f"{MOST_CHARACTERS:,}. Round its means, or play it with `mpb-dist run`."
            )
        return [text[start : start + _WORD_CHARACTERS] for start in range(0, len(text), _WORD_CHARACTERS)]

    @classmethod
    def from_words(cls, words: list[str]) -> Self:
        try:
            return cls.model_validate_json("".join(words))
        except ValueError:
            raise InputError(
                "this Compose file is damaged, or of another version. Write it anew with `mpb-dist compose`."
            ) from None

    def backend(self) -> ExternalBackend:
        links = [LINKS / str(player) for player in range(len(self.roots))]
        if not all(map(os.path.ismount, links)):
            raise InputError("a link has no volume of its own. Write the file again with `mpb-dist compose`.")

        def open_sockets(_: list[str]) -> None:
            for link in links:
                (link / SOCKET).chmod(0o666)  # the player is another user, and the volume keeps the rest out

        addresses = [f"ipc://{link / SOCKET}" for link in links]
        timeout = self.timeout_seconds
        setup = Setup(addresses=addresses, timeout_seconds=timeout, join_seconds=timeout + JOIN_SECONDS)
        return ExternalBackend(setup, self.roots, "container", open_sockets)
