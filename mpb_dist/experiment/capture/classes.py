"""A class that is given in Python, as a name by which another process can load it."""

import atexit
import hashlib
import shutil
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.loading.search import SearchPath
from mpb_dist.core.policy import Policy
from mpb_dist.experiment.capture.class_writer import ClassWriter
from mpb_dist.experiment.capture.comparison import difference
from mpb_dist.experiment.capture.imported import import_path
from mpb_dist.experiment.imports import follow
from mpb_dist.experiment.installed import home_of, is_installed
from mpb_dist.experiment.paths import CLASS_FILE_PREFIX, TEMPORARY_PREFIX, launching_script
from mpb_dist.experiment.paths import is_temporary as is_temporary


def name_of_class(cls: type, base: type = Policy) -> tuple[str, list[str]]:
    """The module or file form of a subclass of `base`, and its neighbours that count as listed."""
    found = import_path(cls)
    if found and found[0].startswith("mpb_dist."):
        return ":".join(found), []
    if not issubclass(cls, base):
        kind = "a policy" if base is Policy else "an environment"
        raise InputError(f"{cls.__name__} is not {kind}. Make it a subclass of mpb_dist.{base.__name__}.")
    if found and (named := _as_imported(*found)):
        _refuse_if_changed(cls, *found)
        return named
    try:
        writer = ClassWriter(cls.__module__)
        name = writer.define(cls)
        file = _store(writer.text(), name)
        if changed := difference(cls, file.stem, name, file):
            raise InputError(f"{changed} in what they would load")
        return f"{file}:{name}", []
    except (InputError, OSError) as error:
        raise InputError(
            f"{cls.__name__} cannot be handed to the game's processes: {error}. Move the class into a "
            f'file, and name it as "mine.py:{cls.__name__}". Give it values from your script as `options`.'
        ) from None


def _refuse_if_changed(cls: type, module: str, attribute: str) -> None:
    if getattr(getattr(sys.modules[module], "__spec__", None), "_initializing", False):
        return  # the module is still being imported, and names its own class
    try:
        changed = difference(cls, module, attribute)
    except InputError as error:
        # A player has another working folder, and may yet succeed. If it fails too, it shows the traceback.
        warnings.warn(f"{cls.__name__} was not checked for changes since its import: {error}.", stacklevel=2)
        return
    if changed:
        raise InputError(
            f"{changed} in its file, which the game loads afresh. Pass the value in the entry's `options` "
            "and read it from there, or reload the module if you edited it."
        )


def _as_imported(module: str, attribute: str) -> tuple[str, list[str]] | None:
    home = home_of(module)
    file = Path(getattr(sys.modules[module], "__file__", None) or "").absolute()
    if home and (
        is_installed(home) or (home.is_dir() and SearchPath((home.parent,)).file_of(module) == file)
    ):
        return f"{module}:{attribute}", []
    if file.suffix != ".py" or not file.is_file():
        return None
    folder = file.parent.resolve()
    imported, _ = follow(SearchPath((folder,)), folder / file.name, ())
    # A package comes whole, with its data.
    homes = [path.parent if path.name == "__init__.py" else path for path in imported]
    beside = [path for path in homes if path.parent == folder and path.name != file.name]
    return f"{folder / file.name}:{attribute}", [str(path) for path in beside if path != launching_script()]


def _store(text: str, name: str) -> Path:
    # Named by content, so that the same class makes an equal experiment and a redefined one does not.
    folder = _temporary_folder() / hashlib.sha256(text.encode()).hexdigest()[:16]
    path = folder / f"{CLASS_FILE_PREFIX}{name}.py"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    return path


@cache
def _temporary_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix=TEMPORARY_PREFIX)).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
