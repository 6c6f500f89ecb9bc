"""What an algorithm is at this moment, so that a later command can tell whether it is still the same."""

import platform
import shutil
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from itertools import filterfalse, islice
from pathlib import Path

from mpb_dist import __version__
from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.copies import files_within
from mpb_dist.experiment.imports import imports_in
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import Fingerprint, hash_of
from mpb_dist.launch.installation import OUR_PACKAGES, site_folders
from mpb_dist.launch.interpreter import library_folders
from mpb_dist.launch.sandbox.policy_files import PolicyFiles

LARGE_LIBRARY_FILES = 200  # an installed library with more is known by its version alone
_INSTALLERS = {"pip", "setuptools", "uv", "wheel"}


class Fingerprints:
    """One instance reads each file once, however many experiments name it."""

    def __init__(self) -> None:
        self._hash = cache(hash_of)
        self._imports = cache(_imports)
        self._library = cache(_library)
        self._versions = cache(_versions)

    def of(self, experiment: Experiment) -> dict[str, Fingerprint]:
        return {each.label: self._of(experiment, each) for each in experiment.algorithms}

    def _of(self, experiment: Experiment, algorithm: Algorithm) -> Fingerprint:
        policies = PolicyFiles.for_players(experiment, algorithm)
        choices = [algorithm.choice(player) for player in range(len(policies))]
        rule = [c.title if c.command else p.algorithm for c, p in zip(choices, policies, strict=True)]
        found = Fingerprint.declared(rule, [choice.options for choice in choices])
        for choice, policy in zip(choices, policies, strict=True):
            if policy.built_in:
                continue
            found.versions = self._versions()
            try:
                files = self._files(choice, policy)
                for name, path in files.items():
                    known = found.files.get(name, "")  # two players may each have a file of one name
                    found.files[name] = known if self._hash(path) in known else known + self._hash(path)
            except OSError as error:
                found.gap = f"{error.filename} cannot be read"
            else:
                found.gap = found.gap if files else f"no file of {choice.title} can be found to compare"
        return found

    def _files(self, choice: Choice, policy: PolicyFiles) -> dict[str, Path]:
        """What the player is given, and the libraries that this imports."""
        files = {
            (inside / file.relative_to(origin)).as_posix(): file
            for origin, inside in policy.mounts(Path())
            for file in files_within(origin)
        }
        if choice.command:
            program = files and shutil.which(choice.command[0])
            return files | ({"its program": Path(program)} if program else {})
        seen = {Path(part).stem for name in files for part in Path(name).parts}
        seen |= {*OUR_PACKAGES, *sys.stdlib_module_names}
        own = set() if choice.source else _packages_of(choice.name)
        waiting = own.union(*map(self._imports, files.values()))
        while waiting := waiting - seen:
            seen.add(name := waiting.pop())
            library = self._library(name, name in own)
            files |= library
            # What an installed library imports is known by its version: the chain may have no end.
            followed = library.values() if name in own else filterfalse(_is_installed, library.values())
            waiting.update(*map(self._imports, followed))
        return files


def _packages_of(name: str) -> set[str]:
    module = name.rpartition(":")[0]
    modules = [module] if module else [e.module for e in entry_points(group="mpb_dist.policies", name=name)]
    return {each.partition(".")[0] for each in modules}


def _imports(path: Path) -> set[str]:
    """The top-level names that a Python file imports."""
    return {name.partition(".")[0] for dots, name in imports_in(path) if name and not dots}


def _is_installed(path: Path) -> bool:
    return any(map(path.is_relative_to, site_folders()))


def _library(name: str, however_large: bool) -> dict[str, Path]:
    """Its files, since a package can be edited or installed again under the same version."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return {}
    places = spec and (spec.submodule_search_locations or [spec.origin or ""] * spec.has_location)
    files: dict[str, Path] = {}
    for place in map(Path, filter(None, places or ())):
        large = any(islice(_sources(place), LARGE_LIBRARY_FILES, None))
        if however_large or not (large and place.parent in site_folders()):
            files |= {file.relative_to(place.parent).as_posix(): file for file in files_within(place)}
    return files


def _sources(place: Path) -> Iterator[Path]:
    return place.rglob("*.py") if place.is_dir() else iter(())


def _versions() -> dict[str, str]:
    """Of all that is installed, since a policy can import by a name that it computes."""
    found = {
        name.lower(): version
        for folder in reversed(library_folders())
        for name, _, version in (path.stem.partition("-") for path in sorted(folder.glob("*.dist-info")))
        if name not in _INSTALLERS
    }
    return found | {"mpb_dist": __version__, "python": platform.python_version()}
