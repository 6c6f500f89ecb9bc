"""Whether an algorithm's players are given something of the environment, which should be secret."""

import ast
from contextlib import suppress
from pathlib import Path

from mpb_dist.experiment.choices import Algorithm, Choice
from mpb_dist.experiment.given import given
from mpb_dist.experiment.paths import CLASS_FILE_PREFIX
from mpb_dist.experiment.snapshot import snapshot_of


def seen_of(environment: Choice, algorithm: Algorithm) -> str | None:
    """Why the algorithm's players can read something of the environment, if they can, and the mend."""
    if not given(environment).code:
        return "that is an installed package, and players see those. To hide it, name it by its file."
    secret = {path for path in snapshot_of(environment).original_files if not _only_marks_a_package(path)}
    for shared in (snapshot_of(choice).original_files & secret for choice in algorithm.choices):
        if shared:
            return f"both are given {min(shared)}. Keep the environment and all it loads in files of its own."
    copied = _copied_secrets(environment)
    for choice in algorithm.choices:
        if names := sorted(copied & _copied_secrets(choice)):
            return f"both use {names[0]} from the script. Give the policy what it may know as `options`."
    return None


def _only_marks_a_package(path: Path) -> bool:
    with suppress(OSError, SyntaxError, ValueError):
        if path.name == "__init__.py":
            module = ast.parse(path.read_bytes())
            return len(module.body) == (ast.get_docstring(module) is not None)
    return False


def _copied_secrets(choice: Choice) -> set[str]:
    """Of a class from a script: the names of the environments and the tables of floats that its copy has."""
    snapshot = snapshot_of(choice)
    if not (choice.source and choice.source.name.startswith(CLASS_FILE_PREFIX) and snapshot.named):
        return set()
    names = set()
    for statement in ast.parse(snapshot.source(next(iter(snapshot.named))).read_bytes()).body:
        match statement:
            case ast.ClassDef(name, body=body) if any(getattr(each, "name", "") == "step" for each in body):
                names.add(name)
            case ast.Assign([ast.Name(name)], value):
                floats = [each for each in ast.walk(value) if type(getattr(each, "value", 0)) is float]
                names.update([name] if len(floats) > 1 else [])
    return names
