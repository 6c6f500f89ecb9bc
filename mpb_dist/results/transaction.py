"""Changing a results folder or a sweep in one step.

The next state is built beside the present one, and one rename commits it. It then moves in, by steps that
can be repeated. Until those end, `layout.current` sends readers to the committed state.
"""

import os
import shutil
import tempfile
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.files import PARTIAL, whole
from mpb_dist.core.transcript import BROKEN_SUFFIX
from mpb_dist.experiment import layout
from mpb_dist.experiment.stored import Manifest


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yields an empty folder to fill. If the block ends well, that becomes the folder's pending update."""
    with preparing(folder):
        staged = scratch(folder) / "staged"
        staged.mkdir()
        yield staged
        discard_update(folder)
        staged.rename(folder / layout.UPDATE)


def commit(folder: Path) -> None:
    """Makes the pending update the folder's state."""
    with preparing(folder):
        (folder / layout.UPDATE).rename(folder / layout.COMMITTED)
        _move_in(folder)


def recover(folder: Path) -> None:
    """Finishes the move of a command that was stopped, and removes what it left half done."""
    if (folder / layout.COMMITTED).exists():
        _move_in(folder)
    elif (folder / layout.UPDATE / layout.SUMMARY).exists():  # it is whole, and readers already go there
        commit(folder)
    for point in layout.points(folder) if (folder / layout.SWEEP).exists() else ():
        recover(point)  # version 0.2.0 updated a sweep point by point
    tidy(folder)


def discard_update(folder: Path) -> None:
    if (folder / layout.UPDATE).exists():
        _discard(folder / layout.UPDATE)


def scratch(folder: Path) -> Path:
    """A new folder inside this one, which lasts until `tidy`."""
    with preparing(folder):
        (folder / layout.SCRATCH).mkdir(exist_ok=True)
        return Path(tempfile.mkdtemp(dir=folder / layout.SCRATCH))


def tidy(folder: Path) -> None:
    shutil.rmtree(folder / layout.SCRATCH, ignore_errors=True)
    for inner in (layout.TRANSCRIPTS, layout.OUTPUT, layout.FIGURES, ""):
        for path in (folder / inner).glob(f"*{PARTIAL}"):
            with suppress(OSError):
                path.unlink()
    remove_if_empty(folder / layout.TRANSCRIPTS)


def results_files(folder: Path) -> list[Path]:
    """The files that are ours in a results folder. The manifest lists some of them, so it comes last."""
    copied = []
    with suppress(InputError):
        copied = [folder / name for name in Manifest.read(folder / layout.MANIFEST).copied]
    inside = folder.resolve() / layout.COPIES
    found = [
        *(folder / name for name in (layout.SUMMARY, *layout.DERIVED)),
        *layout.figures(folder),
        *layout.transcripts(folder),
        *folder.glob(f"{layout.TRANSCRIPTS}/algorithm-*{BROKEN_SUFFIX}"),
        *layout.outputs(folder),
        *(
            path
            for path in copied
            if path.name != ".." and (path.parent.resolve() / path.name).is_relative_to(inside)
        ),
        folder / layout.MANIFEST,
    ]
    return list(filter(os.path.lexists, found))


def remove_results(folder: Path, but: Container[Path] = ()) -> None:
    """Removes our files and no others."""
    for path in results_files(folder):
        if path not in but and (path.is_symlink() or not path.is_dir()):
            path.unlink()
    for parent, _, _ in os.walk(folder / layout.COPIES, topdown=False):
        remove_if_empty(Path(parent))
    for name in (layout.FIGURES, layout.OUTPUT, layout.TRANSCRIPTS):
        remove_if_empty(folder / name)


def _move_in(folder: Path) -> None:
    committed = folder / layout.COMMITTED
    new = {folder / path.relative_to(committed): path for path in _entries(committed)}
    if (committed / layout.SWEEP).exists():
        for path in (folder / layout.SWEEP_TABLE, folder / layout.SWEEP_PLOT, *layout.figures(folder)):
            path.unlink(missing_ok=True)
        for point in layout.points(folder):
            if (committed / point.relative_to(folder)).exists() or (folder / layout.SWEEP).exists():
                discard_update(point)
                remove_results(point, but=new)
                tidy(point)
                remove_if_empty(point)
    else:
        remove_results(folder, but=new)
    # A summary says that its folder is finished, so each comes after the files that it speaks of.
    for place in sorted(new, key=lambda place: place.name == layout.SUMMARY):
        link(new[place], place)
    _discard(committed)


def _entries(folder: Path) -> Iterator[Path]:
    """Every file, link and empty folder, but for what a writer left half done."""
    for parent, folders, files in os.walk(folder):
        yield from (Path(parent, name) for name in files if not name.endswith(PARTIAL))
        yield from filter(Path.is_symlink, (Path(parent, name) for name in folders))
        if not (folders or files) and layout.COPIES in Path(parent).relative_to(folder).parts:
            yield Path(parent)


def _discard(path: Path) -> None:
    """It goes by one rename, so that no command finds half of it."""
    trash = scratch(path.parent)
    path.rename(trash / "trash")
    shutil.rmtree(trash, ignore_errors=True)


def link(file: Path, place: Path) -> None:
    """A second name for a file that is never changed, or a copy where the file system has no hard links."""
    if file.is_dir() and not file.is_symlink():
        if place.is_symlink() or place.is_file():
            place.unlink()
        place.mkdir(parents=True, exist_ok=True)
        return
    place.parent.mkdir(parents=True, exist_ok=True)
    if os.path.lexists(place):
        if os.path.samestat(file.lstat(), place.lstat()):
            return
        place.unlink()
    if file.is_symlink():
        place.symlink_to(file.readlink())
        return
    try:
        place.hardlink_to(file)
    except OSError:
        with whole(place) as partial:
            shutil.copy2(file, partial)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def preparing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {error.filename or folder}: {error.strerror}") from None
