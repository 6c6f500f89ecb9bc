"""What each player of an algorithm runs."""

import shlex
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict


class Choice(BaseModel):
    """What one player runs."""

    model_config = ConfigDict(frozen=True)

    name: str = ""  # an entry point's name, "/absolute/path/mine.py:Mine" or "package.module:Class"
    options: dict[str, Any] = {}
    files: tuple[str, ...] = ()  # further files and folders that it may read, absolute
    command: tuple[str, ...] = ()  # in place of a name: any program that speaks the protocol
    folder: str | None = None  # the working folder, absolute; None is the one that holds the files
    import_path: tuple[str, ...] = ()  # further folders in which a policy finds the user's modules, absolute
    image: str | None = None  # a command's own, under Compose

    @property
    def title(self) -> str:
        """What to call it."""
        return self.name or shlex.join(self.command)

    @property
    def source(self) -> Path | None:
        """The policy's file, if it is named by one."""
        home = self.name.rpartition(":")[0]
        return Path(home) if home.endswith(".py") and ("/" in home or "\\" in home) else None

    def record(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)


class PlayedChoice(Choice):
    """An environment, as a results folder has it."""

    fingerprint: str  # a hash of its snapshot and its options


class Algorithm(BaseModel):
    """One curve of the results: what each player runs, under a label."""

    model_config = ConfigDict(frozen=True)

    label: str
    choices: tuple[Choice, ...]  # one for all the players, or one each

    def choice(self, player: int) -> Choice:
        return self.choices[player if len(self.choices) > 1 else 0]

    def record(self) -> dict[str, Any]:
        if len(self.choices) == 1:
            return {"label": self.label, **self.choices[0].record()}
        return {"label": self.label, "players": [choice.record() for choice in self.choices]}
