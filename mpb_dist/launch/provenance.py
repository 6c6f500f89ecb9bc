"""What a batch was played from. Its transcript records that, and a later command keeps it only if it holds.

A batch of portable built-ins needs no record, so its transcript has none.
"""

import hashlib
import json
import logging
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from threading import Lock
from zipfile import ZipFile

from mpb_dist.core.errors import InputError, argument
from mpb_dist.core.files import FOLDER_SIGNATURE, Signature, signature, whole
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.paths import real
from mpb_dist.experiment.snapshot import entry_of, snapshot_of
from mpb_dist.experiment.stored import Fingerprint
from mpb_dist.launch import versions
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.results.played_from import A_FILE, A_FOLDER, ENTRY, UNREADABLE, Provenance

UNRECORDED = "the folder does not record the versions and files that it was played with"
log = logging.getLogger(__name__)


def change_since(found: Provenance, watches: Sequence["Watch"]) -> str | None:
    """Why the same snapshots might now play differently. A package that was added since is no reason."""
    if found.doubt:
        return found.doubt
    for watch, then, opened in zip(watches, found.versions, found.opened, strict=False):
        for name, version in then.items():
            if watch.versions.get(name) != version:
                is_hash = len(version) == 32 and version.isalnum()
                return (
                    f"{name} changed"
                    if is_hash
                    else f"it was played with {name} {version}, which has changed"
                )
        for name, entry in opened.items():
            if (now := _entry(watch.root, name)) != entry:
                fate = "is no longer found" if now == UNREADABLE else "has changed"
                return f"it reads {name}, which {fate}"
    return None


Watches = Callable[[Experiment, Algorithm], Sequence["Watch"]]  # as `Backend.watches` gives them


class Watch:
    """Keeps track of all that one choice reads outside its snapshot. Make it before its players start."""

    def __init__(self, choice: Choice, sandbox: str, *, here: bool = True) -> None:
        """Players that are not started `here` load files of their own, of which little can be known."""
        self._snapshot = snapshot = snapshot_of(choice)
        self.root = snapshot.root or Path(Path.cwd().anchor)
        self.is_portable = versions.is_portable(snapshot)
        self._title, self._lock = choice.title, Lock()
        self._log = snapshot.opened_log
        self._log_bytes = 0
        self._in_copy: dict[Path, set[str]] = defaultdict(set)  # what an environment did in its snapshot
        self._warned: set[Path] = set()
        # The files of the log, by what `core.opened_files` says was done with them.
        self._done: dict[str, dict[Path, Signature]] = defaultdict(dict)
        installed = versions.Installed({}, {})
        if here and choice.command:
            with suppress(InputError):  # the check of its seat will say that it cannot start
                runtime = PlayerSpec.of(choice, sandbox).runtime
                installed = versions.of_command(runtime) if runtime else installed
        elif here:
            installed = versions.of_policy(choice, snapshot)
        self.versions = installed.versions | ({} if snapshot.built_in else {"the sandbox": sandbox})
        self.doubt = ""
        # A change to a file that was surely read stops the batch. A change to another raises a doubt.
        self._read: dict[Path, Signature] = {} if choice.command else installed.files
        self._unsure: dict[Path, Signature] = installed.files if choice.command else {}
        self._code: dict[Path, Signature] = {}
        for name, (path, then) in snapshot.originals.items():
            if sandbox == "bwrap":
                self._read |= {path: then} if snapshot.source(name) == path else {}
            elif here and not choice.command:
                (self._code if name.endswith(".py") else self._unsure)[path] = then
            else:
                is_code = name.endswith(".py") or name == next(iter(snapshot.named))
                (self._read if is_code else self._unsure)[path] = then
        if here and sandbox == "none" and choice.command:
            self.doubt = "nothing shows which files a command reads when it has no sandbox"
        elif not (here or self.is_portable):
            self.doubt = "nothing shows what the players that someone else started have loaded"

    def check(self) -> dict[str, str]:
        """Returns `Provenance.opened`. Raises `InputError` if what the player read has changed under it."""
        with self._lock:
            self._read_log()
            read, written, has_children = self._done["read"], self._done["write"], bool(self._done["start"])
            if has_children:
                self.doubt = (
                    self.doubt or "it starts other processes, and nothing shows which files they read"
                )
            for path in self._kept_in_copy():
                self.doubt = self.doubt or f"the environment reads and writes {path.name}"
            for path in read.keys() & written.keys():
                self.doubt = self.doubt or f"it reads and writes {path}"
            # Its children import the original code, and they may write files unseen.
            sure = self._read | (self._code if has_children else {})
            sure |= (
                {} if has_children else {path: self._unsure.get(path, then) for path, then in read.items()}
            )
            for path, then in (self._unsure | read | sure).items():
                if path not in written and signature(path) != then:
                    self._changed(path, surely=path in sure)
            copied = self._unsure.keys()
            paths = [
                path for path in (*read, *self._done["list"]) if path not in copied and path not in written
            ]
            paths += [path for path in self._done["miss"] if path not in written and not signature(path)]
            names = [name for path in paths for name in self._names(path)]
            # A folder in which it writes is made again if need be.
            known = {*written, *copied, *self._code, *(folder for path in written for folder in path.parents)}
            for path in {*self._done["find"], *self._done["measure"]} - known:
                if self._snapshot.root and path.is_relative_to(self.root) and signature(path):
                    is_measured = path in self._done["measure"] and path.is_file()
                    names += [name + "/" * (not is_measured) for name in self._names(path)]
            return {name: _entry(self.root, name) for name in names}

    def _kept_in_copy(self) -> set[Path]:
        """Files that it writes and then reads, or writes only if they are missing. A log is neither."""
        return {
            path
            for path, done in self._in_copy.items()
            if "write" in done and ("read" in done or ("miss" in done and "append" not in done))
        }

    def warn_of_uncopied(self) -> None:
        """For an environment, after `check`. Files of the system and hidden ones are left out."""
        with self._lock:
            for path in sorted(self._kept_in_copy() - self._warned):
                self._warned.add(path)
                log.warning(
                    "The environment writes %s and looks for it again, but its copy lasts for one command. "
                    "The next may play another game. Make the file beforehand, and list it under `files`.",
                    path.name,
                )
            for path in sorted(self._done["read"].keys() - self._done["write"].keys() - self._warned):
                self._warned.add(path)
                if path.is_file() and not re.search(r"^/(etc|usr)/|/\.|\.(py|so|pyd)$", path.as_posix()):
                    log.warning(
                        "The environment reads %s, and not a copy. An audit or a replay of the results will "
                        "read that file as it is then. List it under `files`, and use a relative path.",
                        path,
                    )

    def _names(self, path: Path) -> Iterator[str]:
        """A path outside the root may have been reached from it, as by "..", and then moves with it."""
        if not path.is_relative_to(self.root):
            yield path.as_posix()
        with suppress(ValueError):  # it is on another drive
            yield Path(os.path.relpath(path, self.root)).as_posix()

    def _changed(self, path: Path, *, surely: bool) -> None:
        if surely:
            raise InputError(
                f"{path} changed while {self._title} was reading it in place, so that batch is not saved. "
                f"To play with the file as it is now, use {argument('update', True)}."
            )
        self.doubt = "its files changed while it was being played"
        self._unsure.pop(path, None)
        self._done["write"][path] = None
        log.warning("%s changed during play. If %s reads it, its runs mix two versions.", path, self._title)

    def _read_log(self) -> None:
        if self._log and self._log.exists():
            with self._log.open("rb") as lines:
                lines.seek(self._log_bytes)
                for line in (line for line in lines if line.endswith(b"\n")):
                    self._log_bytes += len(line)
                    action, path, then = json.loads(line)
                    if action == "read" and then == [*FOLDER_SIGNATURE]:
                        continue  # a folder is opened only as a handle. A listing has a line of its own
                    if any(map(Path(path).is_relative_to, (self._log.parent, real(self._log.parent)))):
                        self._in_copy[Path(path)].add(action)
                        continue
                    self._done[action].setdefault(Path(path), then and tuple(then))


def why_not_kept(
    transcript: Path, then: Fingerprint | None, now: Fingerprint, watches: Sequence[Watch]
) -> str | None:
    """`then` is what the manifest of the transcript's folder says of its algorithm."""
    found = Provenance.read(transcript)
    if found and found.fingerprint == now.digest():
        return change_since(found, watches)
    if not found and (then is None or then.versions or then.gap):
        return UNRECORDED
    is_portable = all(watch.is_portable for watch in watches)
    return (then and then.change(now)) or (None if is_portable and not found else UNRECORDED)


def change_of_one(transcript: Path, place: int, watch: Watch) -> str | None:
    """`change_since` for one of a batch's choices alone, or with the place -1 for its environment."""
    if not (found := Provenance.read(transcript)):
        return None if watch.is_portable else UNRECORDED
    found.versions, found.opened = found.versions[place:], found.opened[place:]
    found.doubt = found.doubt if place >= 0 else ""  # a doubt may be about any of the players
    return change_since(found, [watch])


def save(played: Path, transcript: Path, fingerprint: str, watches: Sequence[Watch]) -> None:
    """Gives a finished batch its provenance and then its name, by which it counts as played."""
    opened = [watch.check() for watch in watches]
    doubt = next((watch.doubt for watch in watches if watch.doubt), "")
    found = Provenance(
        fingerprint=fingerprint, versions=[w.versions for w in watches], opened=opened, doubt=doubt
    )
    with whole(transcript) as partial:
        played.replace(partial)
        with ZipFile(partial, "a") as archive:
            archive.writestr(ENTRY, json.dumps(found.model_dump()))


def _entry(root: Path, name: str) -> str:
    """A hash of a file, or of the names in a folder. A final slash asks only which of the two it is."""
    path = Path(os.path.normpath(root / name))
    try:
        if name.endswith("/"):
            return A_FOLDER if path.is_dir() else A_FILE if path.exists() else UNREADABLE
        if path.is_dir():
            names = sorted(set(os.listdir(path)) - {"__pycache__"})  # noqa: PTH208
            return hashlib.sha256(ascii(names).encode()).hexdigest()[:32]
        return _file_entry(path, signature(path))
    except (OSError, ValueError, InputError):
        return UNREADABLE


@lru_cache(100_000)
def _file_entry(path: Path, _: Signature) -> str:
    return entry_of(path)
