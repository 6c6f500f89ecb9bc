"""A snapshot: a private copy of all the user's files that one player is given.

It is taken before the first round. Players load it, and the results folder stores and compares it, so an edit
during play changes nothing. Only what is too large to copy is read in place.
"""

import errno
import hashlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from pydantic import Field, InstanceOf

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.core.files import Signature, signature
from mpb_dist.core.loading.names import is_built_in, registered
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.given import Given, given
from mpb_dist.experiment.listing import Listing, Part, link_text, parents
from mpb_dist.experiment.paths import launching_script, real
from mpb_dist.experiment.secret_files import refuse_secrets, refuse_strays

# How `Snapshot.files` describes what is no plain file.
EXECUTABLE, LINK, FOLDER = "*", "-> ", "/"
MOST_MOUNTS = 1000  # bubblewrap takes 9,000 arguments, and each mount needs six


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The seat names the policy relative to `root`, so it tells nothing of where the experiment lies."""

    algorithm: str  # as the seat has it
    root: Path | None = None  # the user's folder that holds all the files
    start: Path = Path()  # the working folder, relative to the root
    built_in: bool = False  # such players keep no state between seats, so one process may serve several
    hidden: frozenset[Path] = frozenset()  # real paths that stay out of sight, whatever folder they lie in
    store: Path | None = None  # the copy of the root
    named: Mapping[str, Path] = field(default_factory=dict)  # by name: the code first, then what it is given
    files: Mapping[str, str] = field(default_factory=dict)  # by name: a hash, or a link's text
    parts: Collection[Part] = ()  # the fewest files and folders that cover `files`
    links: Mapping[str, str] = field(default_factory=dict)  # the names of the targets of those that are links
    strays: Mapping[str, Path] = field(default_factory=dict)  # the links that were not followed
    refusal: str = ""  # why it could not be taken, if the other algorithms are to go on without it
    # Each original, and its signature from just before it was read.
    originals: Mapping[str, tuple[Path, Signature]] = field(default_factory=dict)

    @cached_property
    def in_place(self) -> dict[str, Path]:
        """What was too large to copy. The store has an empty file or folder of each name."""
        return {part.name: part.origin for part in self.parts if part.size_bytes > limits.FILE_BYTES}

    @cached_property
    def original_files(self) -> set[Path]:
        """The real paths of the user's files that it holds. An empty file tells nothing, and is left out."""
        return {real(path) for path, then in self.originals.values() if then and then[0]}

    @property
    def opened_log(self) -> Path | None:
        """Where its players note the files that they open, if they have no sandbox."""
        return self.store and self.store.with_name("opened")

    def source(self, name: str) -> Path:
        """Where the content of a name lies."""
        name = self.links.get(name, name)
        for outer in (*parents(name), name) if self.in_place else ():
            if outer in self.in_place:
                return self.in_place[outer] / os.path.relpath(f"/{name}", f"/{outer}")
        assert self.store
        return self.store / name

    def code(self) -> list[Path]:
        """Its Python files."""
        names = (name for name, entry in self.files.items() if name.endswith(".py") and is_file(entry))
        return list(map(self.source, names))

    def mounts(self, inside: Path, most: int = MOST_MOUNTS) -> list[tuple[Path, Path]]:
        """What to bind, and where, so that the player finds its root at `inside`. Outer folders come first.

        A player can write beside a file that is bound alone, but not inside a folder that is bound whole.
        """
        names = [part.name for part in self.parts]
        if len(names) > most:
            tops = (name for name in self.named if self.named.keys().isdisjoint(parents(name)))
            names = list(dict.fromkeys((*tops, *self.in_place)))
        return [(self.source(name), inside / name) for name in names]

    def stray_notice(self) -> str:
        links = ", ".join(f"{name} (to {target})" for name, target in list(self.strays.items())[:5])
        more = f" and {len(self.strays) - 5:,} more" if len(self.strays) > 5 else ""
        return links and (
            f"A sealed player cannot follow these links: {links}{more}. A link is followed only if its "
            "target is listed under `files`, or lies under the experiment's folder and is neither a secret "
            "nor a file of another entry."
        )


class SnapshotChoice(Choice):
    """A choice that carries its snapshot, and so plays the same in every experiment that is made from it."""

    snapshot: InstanceOf[Snapshot] = Field(exclude=True, repr=False)

    @classmethod
    def of(cls, choice: Choice, snapshot: Snapshot) -> "SnapshotChoice":
        return cls.model_construct(**{**vars(choice), "snapshot": snapshot})


def snapshot_of(choice: Choice) -> Snapshot:
    assert isinstance(choice, SnapshotChoice), "the experiment has not been through `Snapshots.take`"
    return choice.snapshot


class Snapshots:
    """Takes each snapshot once, however many experiments name it. A copy lasts as long as its `Snapshot`."""

    def __init__(self, folder: Path | None = None, *, keep_going: bool = False) -> None:
        """The copies are made in `folder`, or in the system's temporary folder."""
        self._folder, self._keep_going = folder, keep_going
        self._given: dict[Hashable, Given] = {}
        self._taken: dict[Hashable, Snapshot] = {}

    def take(
        self, algorithms: Collection[Algorithm], secrets: Iterable[Path], withheld: Collection[Path] = ()
    ) -> tuple[Algorithm, ...]:
        """The same algorithms with their snapshots, in which no player finds a secret.

        Nor does it find a partner's code or anything `withheld`, unless it imports or lists that very file.
        """
        secret = frozenset(filter(None, (*secrets, launching_script(), self._folder)))
        everyone = [self._files_of(choice) for algorithm in algorithms for choice in algorithm.choices]
        foreign = frozenset(real(path) for own in everyone for path in (own.code, *own.listed) if path)
        taken = []
        for algorithm in algorithms:
            partners = frozenset(filter(None, (self._files_of(choice).code for choice in algorithm.choices)))
            partners |= frozenset(withheld)
            choices = []
            for choice in algorithm.choices:
                if (key := (_without_options(choice), secret, partners, foreign)) not in self._taken:
                    try:
                        refuse_secrets(choice, self._files_of(choice), secret)
                        if self._keep_going:
                            refuse_strays(self._files_of(choice), everyone)
                        self._taken[key] = self._take(choice, secret | partners, foreign)
                    except InputError as error:
                        if not self._keep_going or error.kind == "folder":
                            raise
                        self._taken[key] = Snapshot(choice.title, refusal=str(error))
                choices.append(SnapshotChoice.of(choice, self._taken[key]))
            taken.append(algorithm.model_copy(update={"choices": tuple(choices)}))
        return tuple(taken)

    def take_environment(self, choice: Choice, secrets: Iterable[Path]) -> Choice:
        """An environment works inside its copy, so there a link stands for each part too large to copy.

        Its package comes with its data, but without the modules that it does not import, such as policies.
        """
        own = self._files_of(choice)
        found = (module for package in own.imported if package.is_dir() for module in package.rglob("*.py"))
        modules = [module for module in found if not any(map(module.is_relative_to, own.listed))]
        (taken,) = self.take([Algorithm(label="environment", choices=(choice,))], secrets, modules)[0].choices
        if (snapshot := snapshot_of(taken)).refusal:
            raise InputError(f"environment: {snapshot.refusal}")
        for name, origin in snapshot.in_place.items():
            assert snapshot.store
            if not (place := snapshot.store / name).is_symlink():
                place.rmdir() if place.is_dir() else place.unlink()
                place.symlink_to(origin)
        return taken

    def _files_of(self, choice: Choice) -> Given:
        if (key := _without_options(choice)) not in self._given:
            self._given[key] = given(choice)
        return self._given[key]

    def _take(self, choice: Choice, withheld: Iterable[Path], foreign: Collection[Path]) -> Snapshot:
        own = self._files_of(choice)
        # What a player is given by name is no secret from that player.
        hidden = frozenset(map(real, withheld)).difference(map(real, own.paths))
        entries = registered().get(choice.name)
        if own.root is None and entries and is_built_in(entries[0]):
            return Snapshot(own.seat_name(choice), built_in=True, hidden=hidden)
        for path in own.paths:
            if not path.exists():
                raise InputError(f"the policy needs {path}, which is gone. Put it back.")
        if own.code and own.code.is_dir():
            raise InputError(f"{own.code} is a folder. Name the file that defines the class.")
        try:
            scratch = Path(tempfile.mkdtemp(prefix="mpb-snapshot-", dir=self._folder)).absolute()
            snapshot = Snapshot(own.seat_name(choice), own.root, hidden=hidden, store=scratch / "files")
            try:
                snapshot = _filled(snapshot, own, foreign)
            finally:
                weakref.finalize(snapshot, shutil.rmtree, scratch, ignore_errors=True)
        except OSError as error:
            cause = f"cannot copy {error.filename or choice.title}: {error.strerror}"
            raise InputError(cause, kind="folder" if error.errno == errno.ENOSPC else "invalid") from None
        return snapshot


def _without_options(choice: Choice) -> Hashable:
    return choice.name, choice.command, choice.files, choice.folder, choice.import_path


def _filled(empty: Snapshot, own: Given, foreign: Collection[Path]) -> Snapshot:
    root, store = empty.root, empty.store
    if root is None or store is None:
        return empty
    named = {own.place(path).relative_to(root).as_posix(): path for path in own.paths}
    listing = Listing(named, empty.hidden, foreign, real(own.folders[0]))
    for name in (*listing.files, *listing.links, *listing.strays):
        if name.encode(errors="replace").decode() != name:
            raise InputError(
                f"the name of the file {name!a} is not UTF-8, so it cannot be stored. Rename it."
            )
    files = {name: LINK + link_text(name, target) for name, target in listing.links.items()}
    files |= {name: LINK + str(target) for name, target in listing.strays.items()}
    snapshot = replace(
        empty,
        start=own.folders[0].relative_to(root),
        named=named,
        files=files,
        parts=tuple(listing.parts.values()),
        links=listing.links,
        strays=listing.strays,
        originals={name: (origin, signature(origin)) for name, origin in listing.files.items()},
    )
    for name, origin in listing.files.items():
        if origin.is_dir():
            files[name] = FOLDER
        elif (source := snapshot.source(name)) == store / name and origin.is_file():
            source.parent.mkdir(parents=True, exist_ok=True)
            files[name] = entry_of(Path(shutil.copy2(origin, source)))
        else:
            files[name] = entry_of(origin)
    rest = {name: each for name, each in files.items() if not is_file(each)}
    rest = {name: each for name, each in rest.items() if snapshot.in_place.keys().isdisjoint(parents(name))}
    rest |= {name: FOLDER if origin.is_dir() else "" for name, origin in snapshot.in_place.items()}
    write_files(store, {snapshot.start.as_posix(): FOLDER} | rest, lambda _: b"")
    return snapshot


def is_file(entry: str) -> bool:
    return entry != FOLDER and not entry.startswith(LINK)


def entry_of(file: Path) -> str:
    """A hash of the file, with a mark if it can be executed."""
    if not file.is_file():
        raise InputError(f"{file} is neither a file nor a folder, so no player can be given it.")
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()[:32]
    return digest + EXECUTABLE * (os.name != "nt" and os.access(file, os.X_OK))


def write_files(folder: Path, files: Mapping[str, str], read: Callable[[str], bytes]) -> None:
    """Lays out a snapshot's `files`. Links come last, so that nothing is written through one."""
    for name, entry in sorted(files.items(), key=lambda item: item[1].startswith(LINK)):
        path = folder / name
        (path if entry == FOLDER else path.parent).mkdir(parents=True, exist_ok=True)
        if is_file(entry):
            path.write_bytes(read(name))
            if entry.endswith(EXECUTABLE):
                mode = path.stat().st_mode
                path.chmod(mode | (mode & 0o444) >> 2)
        elif entry != FOLDER and not os.path.lexists(path):
            try:
                path.symlink_to(entry.removeprefix(LINK))
            except OSError:
                if os.name != "nt":  # Windows allows few users a link, and its players read the originals
                    raise
