"""The user's modules that a policy imports.

They are read from the sources, since a policy is never run in the process that knows the means.
"""

import ast
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from mpb_dist.core.loading.search import SearchPath, files_in, module_parts

_NEVER_RUN = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")


def follow(search: SearchPath, code: Path | None, listed: Iterable[Path]) -> tuple[list[Path], set[str]]:
    """The user's files that these import, at any depth; and the top-level names that are none of those."""
    starts = [path for path in listed if path.suffix == ".py"]
    files = []
    if code:
        inner = [folder for folder in code.parents if any(top in folder.parents for top in search.first[:1])]
        files = [*filter(Path.is_file, (folder / "__init__.py" for folder in reversed(inner))), code]
    missing: set[str] = set()
    queue = list(dict.fromkeys((*files, *starts)))
    for file in queue:
        for level, module in imports_in(file):
            if level:
                found = list(files_in(file.parents[level - 1 : level], module))
            elif not (found := search.files_of(module)):
                missing.add(module.partition(".")[0])
            queue += [each for each in found if each not in queue]
    return [file for file in queue if file in files or file not in starts], missing


def imports_in(file: Path) -> tuple[tuple[int, str], ...]:
    """Each module that a file may import, with its number of leading dots."""
    try:
        return (
            _imports(file.read_bytes(), module_parts(file) == file.parent.parts)
            if file.suffix == ".py"
            else ()
        )
    except OSError:
        return ()


@lru_cache(1024)
def _imports(source: bytes, is_package: bool) -> tuple[tuple[int, str], ...]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return tuple(dict.fromkeys(_walk(ast.parse(source), is_package)))
    except (SyntaxError, ValueError, RecursionError):  # the player will report it
        return ()


def _walk(tree: ast.AST, is_package: bool) -> Iterator[tuple[int, str]]:
    nodes = [tree]
    for node in nodes:
        match node:
            case ast.If(test) if ast.unparse(test) in _NEVER_RUN:
                nodes += node.orelse
                continue
            case ast.Import(names):
                yield from ((0, alias.name) for alias in names)
            case ast.ImportFrom(module, names, level):
                yield from ((level, ".".join(filter(None, (module, alias.name)))) for alias in names)
            case ast.Call(function, [ast.Constant(str(name)), *_]) if _imports_by_name(function):
                yield len(name) - len(name.lstrip(".")), name.lstrip(".")
            case ast.Assign([ast.Name("__all__")], ast.List(items) | ast.Tuple(items)) if is_package:
                yield from ((1, str(item.value)) for item in items if isinstance(item, ast.Constant))
        nodes += ast.iter_child_nodes(node)


def _imports_by_name(function: ast.expr) -> bool:
    return getattr(function, "attr", getattr(function, "id", None)) in ("import_module", "__import__")
