"""What a Compose file tells its coordinator."""

import json
import os
import signal
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, NoReturn, Self

from pydantic import BaseModel

from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.orders import Setup
from mpb_dist.deploy.container import JOIN_SECONDS, LINKS, SOCKET
from mpb_dist.display import Advance
from mpb_dist.launch.backends.external import ExternalBackend
from mpb_dist.launch.batches import Backend, Batch
from mpb_dist.launch.command import NEVER_JOINED

# Linux bounds one argument at 128 KiB, and all of them at about 2 MiB.
_WORD_CHARACTERS = 100_000
MOST_CHARACTERS = 1_500_000
STOP_SECONDS = 5  # for the game to notice by itself which player has gone


class Group(BaseModel):
    """Algorithms that have the same programs, and so share a container for each player."""

    labels: list[str]
    roots: list[Path | None]


class Job(BaseModel):
    format: Literal[1, 2] = 1  # 2 has the last two fields
    experiment: dict[str, Any]
    roots: list[Path | None]  # the folder that each player has at /policies
    timeout_seconds: float
    further: list[Group] = []  # with containers of their own, whose links are numbered on from the first's
    own_images: list[str] = []  # the services whose images hold nothing of ours

    def words(self) -> list[str]:
        fields = self.model_dump(mode="json", exclude={"further", "own_images"} if self.format == 1 else None)
        text = json.dumps(fields)  # ASCII, which every YAML reader passes on as it is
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

    def backend(self) -> Backend:
        first = self._backend(0, self.roots)
        further: dict[str, Backend] = {}
        for number, group in enumerate(self.further, 1):
            further |= dict.fromkeys(group.labels, self._backend(number, group.roots))
        return _Containers(first, further, self.own_images)

    def _backend(self, group: int, roots: Sequence[Path | None]) -> Backend:
        links = [LINKS / str(group * len(roots) + player) for player in range(len(roots))]
        if not all(map(os.path.ismount, links)):
            raise InputError("a link has no volume of its own. Write the file again with `mpb-dist compose`.")

        def open_sockets(_: list[str]) -> None:
            for link in links:
                (link / SOCKET).chmod(0o666)  # the player is another user, and the volume keeps the rest out

        addresses = [f"ipc://{link / SOCKET}" for link in links]
        timeout = self.timeout_seconds
        setup = Setup(addresses=addresses, timeout_seconds=timeout, join_seconds=timeout + JOIN_SECONDS)
        return ExternalBackend(setup, roots, "container", open_sockets)


class _Containers(Backend):
    """Gives each batch to its group's containers.

    Compose may stop every container as soon as one exits. Our players wait for the coordinator, but a program
    in its own image exits when it likes. So with such images, SIGTERM ends the game only after a while, and
    does not interrupt the report that follows the game.
    """

    sandbox = "container"
    starts_players_here = False

    def __init__(self, first: Backend, further: Mapping[str, Backend], own_images: Sequence[str]) -> None:
        self._first = first
        self._further = further
        self._own_images = own_images
        self._stopping = False

    def __enter__(self) -> Self:
        if self._own_images:
            signal.signal(signal.SIGTERM, self._stop_soon)
            signal.signal(signal.SIGALRM, self._stop)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])  # the container's first step blocked it
        return self

    def play(self, batches: Sequence[Batch], advance: Advance) -> None:
        try:
            for batch in batches:
                self._further.get(batch.algorithm.label, self._first).play([batch], advance)
        except GameError as error:
            # A program that never joined cannot be seen to leave, but the partners that Compose stopped can.
            if self._stopping and error.kind == "left" and error.round is None:
                self._stop()
            if error.kind == "absent" and self._own_images:
                error.add_note(NEVER_JOINED)
            raise

    def _stop_soon(self, *_: object) -> None:
        if not self._stopping:
            self._stopping = True
            signal.alarm(STOP_SECONDS)

    def _stop(self, *_: object) -> NoReturn:
        raise GameError(
            "the containers were stopped, as Compose does when a program exits. For its last output, "
            f"run `docker compose logs {' '.join(self._own_images)}`.",
            kind="left",
        ) from None

    def __exit__(self, *_: object) -> None:
        if self._own_images:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            signal.alarm(0)
        with ExitStack() as stack:
            for backend in {id(each): each for each in (self._first, *self._further.values())}.values():
                stack.push(backend.__exit__)
