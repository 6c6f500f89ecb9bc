"""A Policy subclass, given in Python, as a name by which a player's process can load it."""

import atexit
import hashlib
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.loading.search import SearchPath
from mpb_dist.core.policy import Policy
from mpb_dist.experiment.capture.class_changes import refuse_changed_attributes
from mpb_dist.experiment.capture.class_writer import ClassWriter
from mpb_dist.experiment.capture.imported import import_path
from mpb_dist.experiment.imports import follow
from mpb_dist.experiment.installed import home_of, is_installed
from mpb_dist.experiment.paths import TEMPORARY_PREFIX, launching_script
from mpb_dist.experiment.paths import is_temporary as is_temporary


def name_of_class(policy: type) -> tuple[str, list[str]]:
    """The module or file form of the class, and the neighbours of its file that count as listed."""
    found = import_path(policy)
    home = home_of(found[0]) if found else None
    if found and (found[0].startswith("mpb_dist.") or (home and is_installed(home))):
        return ":".join(found), []  # the player judges whatever is installed
    if not issubclass(policy, Policy):
        raise InputError(f"{policy.__name__} is not a policy. Make it a subclass of mpb_dist.Policy.")
    if found and (named := _in_own_file(*found, home)):
        refuse_changed_attributes(policy)
        return named
    try:
        writer = ClassWriter(policy.__module__)
        name = writer.define(policy)
        return f"{_store(writer.text(), name)}:{name}", []
    except (InputError, OSError) as error:
        raise InputError(
            f"{policy.__name__} cannot be handed to the players' processes: {error}. Move the class into a "
            f'file, and name it as "mine.py:{policy.__name__}".'
        ) from None


def _in_own_file(module: str, attribute: str, home: Path | None) -> tuple[str, list[str]] | None:
    file = Path(getattr(sys.modules[module], "__file__", None) or "").absolute()
    if home and home.is_dir() and SearchPath((home.parent,)).file_of(module) == file:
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
    path = _temporary_folder() / hashlib.sha256(text.encode()).hexdigest()[:16] / f"copy_of_{name}.py"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    return path


@cache
def _temporary_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix=TEMPORARY_PREFIX)).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
