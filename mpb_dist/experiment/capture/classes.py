"""A Policy subclass, given in Python, as a name by which a player's process can load it."""

import atexit
import hashlib
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.policy import Policy
from mpb_dist.experiment.capture.class_changes import refuse_changed_attributes
from mpb_dist.experiment.capture.class_writer import ClassWriter, import_path
from mpb_dist.experiment.capture.modules import imported_names, local_home, local_imports, python_files

_PREFIX = "mpb-dist-classes-"


def is_temporary(path: Path) -> bool:
    """Whether it is the copy of a class, which goes when this process ends."""
    return any(part.startswith(_PREFIX) for part in path.parts)


def name_of_class(policy: type) -> tuple[str, list[str]]:
    """The module or file form of the class, and the user's further modules that it imports."""
    found = import_path(policy)
    # The built-in algorithms are no subclasses of Policy. The player judges whatever is installed.
    if found and _is_installed(found[0]):
        return ":".join(found), []
    if not issubclass(policy, Policy):
        raise InputError(f"{policy.__name__} is not a policy. Make it a subclass of mpb_dist.Policy.")
    try:
        named = _in_own_file(*found) if found else None
        if not named:
            writer = ClassWriter(None if found else policy.__module__)
            name = writer.define(policy)
            named = _store(writer.text(), name)
    except (InputError, OSError) as error:
        raise InputError(
            f"{policy.__name__} cannot be handed to the players' processes: {error}. Move the class into a "
            f'file, and name it as "mine.py:{policy.__name__}".'
        ) from None
    if found:
        refuse_changed_attributes(policy)
    return named


def _is_installed(module: str) -> bool:
    """By its place on disk, since a module may be loaded from any file under any name."""
    loaded = sys.modules.get(module.partition(".")[0])
    spec = getattr(loaded, "__spec__", None)
    return spec is not None and local_home(module) is None


def _in_own_file(module: str, attribute: str) -> tuple[str, list[str]] | None:
    """The file form, if the file works with nothing but its neighbours on the import path."""
    file = Path(getattr(sys.modules[module], "__file__", None) or "").absolute()
    if file.suffix != ".py" or not file.is_file():
        return None
    source = file.read_bytes()
    homes = [home for home in local_imports(source) if home != file]
    if "" in imported_names(source) or any(home.parent != file.parent for home in homes):
        return None
    folder = file.parent.resolve()
    return f"{folder / file.name}:{attribute}", [str(folder / home.name) for home in homes]


def _store(text: str, name: str) -> tuple[str, list[str]]:
    """Write the text beside copies of the local modules that it imports."""
    homes = local_imports(text)
    main = Path(f"copy_of_{name}.py")
    contents = {main: text.encode()}
    for home in homes:
        contents |= {file.relative_to(home.parent): file.read_bytes() for file in python_files(home)}
    # Named by content, so that the same class makes an equal experiment and a redefined one does not.
    folder = _temporary_folder() / hashlib.sha256(repr(contents).encode()).hexdigest()[:16]
    for relative, content in contents.items():
        if not (folder / relative).exists():
            (folder / relative).parent.mkdir(parents=True, exist_ok=True)
            (folder / relative).write_bytes(content)
    return f"{folder / main}:{name}", [str(folder / home.name) for home in homes]


@cache
def _temporary_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX)).resolve()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
