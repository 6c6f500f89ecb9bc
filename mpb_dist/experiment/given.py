"""What a player is given: its policy's file, the user's modules that this imports, and its `files`."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mpb_dist.core.errors import InputError
from mpb_dist.core.loading.names import is_built_in, registered, replaces_built_in, with_folders
from mpb_dist.core.loading.search import SearchPath, import_base
from mpb_dist.experiment.choices import Choice
from mpb_dist.experiment.imports import follow, imports_in
from mpb_dist.experiment.installed import home_of, is_installed
from mpb_dist.experiment.paths import is_temporary, launching_script


class Given(NamedTuple):
    """All paths are absolute."""

    folders: tuple[Path, ...] = ()  # the working folder, then further ones to import from
    code: Path | None = None  # the file that holds the class
    imported: tuple[Path, ...] = ()  # modules, and packages that come whole
    listed: tuple[Path, ...] = ()

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(filter(None, (self.code, *self.imported, *self.listed))))

    @property
    def class_file(self) -> Path | None:
        return self.code if self.code and is_temporary(self.code) else None

    @property
    def root(self) -> Path | None:
        """The innermost folder that holds it all."""
        folders = [*self.folders, *(self.place(path).parent for path in self.paths)]
        if self.code and not self.class_file:
            folders.append(import_base(self.code, self.folders[0]))
        return common_folder(folders) if folders else None

    def place(self, path: Path) -> Path:
        """Where the player finds it. The copy of a class stands where its script or notebook does."""
        return self.folders[:2][-1] / path.name if path == self.class_file else path

    def seat_name(self, choice: Choice) -> str:
        """The `algorithm` of its seat, with paths that start at the root."""
        name, root = choice.title, self.root
        if root and choice.source:
            name = f"{self.place(choice.source).relative_to(root).as_posix()}:{name.rpartition(':')[2]}"
        elif (entries := registered().get(choice.name)) and replaces_built_in(entries):
            name = entries[0].value  # so that a machine that lacks it does not play the built-in
        if root is None or choice.command:
            return name
        return with_folders(name, [folder.relative_to(root) for folder in self.folders])


def given(choice: Choice) -> Given:
    listed = tuple(map(Path, choice.files))
    further = tuple(map(Path, choice.import_path))
    working = Path(choice.folder) if choice.folder else _usual_folder(choice)
    if choice.command:
        return Given((working,), listed=listed) if listed and working else Given()
    search, code = _search(choice, working, further), choice.source
    whole: list[Path] = []
    if module := _module_of(choice):
        if not (code := search.file_of(module)) and (outside := _folder_of(module)):
            further, working = (outside, *further), working or outside
            search = _search(choice, working, further)
            code = search.file_of(module)
        whole = [file.parent for file in search.files_of(module)[:1] if code and file.name == "__init__.py"]
    if working is None or not (code or listed):
        return Given()
    files, _ = follow(search, code, listed)
    # A package that is installed for editing is in every player's sight already, with its data.
    whole += [file.parent for file in files if file.name == "__init__.py" and _is_editable(file.parent)]
    further = () if further == (working,) else further
    return Given((working, *further), code, (*(file for file in files if file != code), *whole), listed)


def common_folder(folders: Iterable[Path]) -> Path:
    paths = list(folders)
    try:
        return Path(os.path.commonpath(paths))
    except ValueError:
        drives = " and ".join(sorted({path.anchor for path in paths}))
        raise InputError(f"the policies' files lie on {drives}. Move them to one drive.") from None


def settled(choice: Choice, folder: Path, anchored: bool) -> Choice:
    """The choice with the folders that it works in and imports from, where they are not the usual ones.

    `folder` is the user's. It is `anchored` if the entry gave it, or gave a path that starts there.
    """
    module, source = _module_of(choice), choice.source
    further = list(map(Path, choice.import_path))
    code = source or (SearchPath.of(None, folder, further).file_of(module) if module else None)
    if not code and module and (outside := _folder_of(module)):
        further, code = [outside, *further], SearchPath((outside,)).file_of(module)
    if not (code or choice.files):
        return choice
    usual = _usual_folder(choice)
    if source and is_temporary(source):
        usual, script = None, launching_script()
        if script and (choice.files or any(_loose_folder(name) for _, name in imports_in(source))):
            further = list(dict.fromkeys((script.parent, *further)))
    elif not anchored:
        homes = (folder, *further) if code and not source else ()
        folder = next((home for home in homes if code and code.is_relative_to(home)), usual or folder)
    # What only this process's own path leads to, as after PYTHONPATH or `sys.path.append`.
    while True:
        _, missing = follow(_search(choice, folder, further), code, map(Path, choice.files))
        found = [
            each for each in map(_loose_folder, sorted(missing)) if each and each not in (*further, folder)
        ]
        if not found:
            break
        further = list(dict.fromkeys((*further, folder, *found)))
    path = () if further == [folder] else tuple(map(str, further))
    is_usual = folder == usual and not (code and not source)
    return choice.model_copy(update={"folder": None if is_usual else str(folder), "import_path": path})


def _usual_folder(choice: Choice) -> Path | None:
    """The innermost one that holds its code and its files."""
    source = choice.source
    bases = [import_base(source, source.parent)] if source and not is_temporary(source) else []
    listed = (Path(path) for path in choice.files)
    folders = [*bases, *(path if bases and bases[0].is_relative_to(path) else path.parent for path in listed)]
    return common_folder(folders) if folders else source and source.parent


def _search(choice: Choice, working: Path | None, further: Iterable[Path]) -> SearchPath:
    source = choice.source if choice.source and not is_temporary(choice.source) else None
    return SearchPath.of(source, working, list(further)) if working else SearchPath(())


def _module_of(choice: Choice) -> str | None:
    """The module of a policy that is not named by its file, and is no built-in."""
    if choice.source or choice.command:
        return None
    if ":" in choice.name:
        return choice.name.rpartition(":")[0]
    entries = registered().get(choice.name)
    return entries[0].module if entries and not is_built_in(entries[0]) else None


def _folder_of(module: str) -> Path | None:
    """Where this process finds a module that is not installed. A command lacks its folder on its path."""
    top = module.partition(".")[0]
    folders = [_loose_folder(top), None if home_of(top) else Path.cwd()]
    return next((folder for folder in folders if folder and SearchPath((folder,)).file_of(module)), None)


def _loose_folder(module: str) -> Path | None:
    home = home_of(module)
    return home.parent.resolve() if home and not is_installed(home) else None


def _is_editable(package: Path) -> bool:
    home = home_of(package.name)
    beside_ours = package.with_name("mpb_dist").is_dir()  # of that checkout a player sees our packages alone
    return home is not None and home.resolve() == package.resolve() and is_installed(home) and not beside_ours
