"""The syntax trees of live functions and classes, and the names that they use.

`inspect.getsource` finds no class of a notebook, and in a script it finds the first of that name. A code
object knows its own cell and line, so the search here starts from one. A definition counts only if it
compiles to that code, since the file or the cell may have been edited.
"""

import ast
import copy
import inspect
import linecache
import re
import symtable
import sys
import tokenize
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cached_property, lru_cache
from types import CodeType, FunctionType
from typing import TypeVar

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.capture import bytecode

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda
Definition = TypeVar("Definition", bound=ast.AST)


def function_node(function: FunctionType) -> Function:
    """A tree that the caller may change."""
    if node := find_function(function.__code__):
        return copy.deepcopy(node)
    raise _not_found(function.__name__)


def find_function(code: CodeType) -> Function | None:
    return _find(code, code.co_filename)[0]


def class_node(cls: type) -> ast.ClassDef | None:
    """The statement that made the class, found through any of its methods. The caller may change it."""
    for method in own_methods(cls):
        code = method.__code__
        for node in reversed(_find(code, code.co_filename)[1]):
            if _defines(node, cls):
                return copy.deepcopy(_as_compiled(node, [each.__code__ for each in own_methods(cls)]))
        raise _not_found(cls.__name__)
    return None


def _not_found(name: str) -> InputError:
    return InputError(f"the source of {name} cannot be found, or has been edited since it was run")


@lru_cache(4096)
def _find(code: CodeType, file: str) -> tuple[Function | None, list[ast.ClassDef]]:
    """The definition that compiles to this code, and the classes around it.

    `file` is the code's own. It is an argument for the cache's sake, since equal code may stand in two cells.
    """
    for text in _texts(file):
        named = [node for node in _nodes(text) if isinstance(node, Function) and _has_name(node, code)]
        for node in sorted(named, key=lambda node: abs(_first_line(node) - code.co_firstlineno)):
            compiled = _as_compiled(node, [code])
            # A line holds one `def` at most, but it may hold several lambdas.
            in_place = _first_line(node) == code.co_firstlineno and not isinstance(node, ast.Lambda)
            if (in_place and bytecode.is_from(code, text)) or bytecode.compiles_to(compiled, code):
                classes = (each for each in _nodes(text) if isinstance(each, ast.ClassDef))
                return compiled, [
                    each for each in classes if each.lineno <= node.lineno <= (each.end_lineno or 0)
                ]
    return None, []


def _has_name(node: Function, code: CodeType) -> bool:
    return getattr(node, "name", "<lambda>") in (code.co_name, as_typed(code.co_name))


def _first_line(node: Function) -> int:
    return min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))


def is_compiled_from(code: CodeType, node: Function) -> bool:
    found = find_function(code)
    return found is not None and (found.lineno, found.col_offset) == (node.lineno, node.col_offset)


def as_typed(name: str) -> str:
    """marimo keeps a cell's `_c` to that cell by compiling it as `_cell_<id>_c`."""
    return re.sub(r"^_cell_[^_]+(?=_)", "", name)


def _as_compiled(node: Definition, codes: Iterable[CodeType]) -> Definition:
    """The tree, with the names that marimo gave the cell's own variables."""
    names = (name for code in codes for name in bytecode.outer_variables(code))
    if not (renamed := {as_typed(name): name for name in names if as_typed(name) != name}):
        return node
    node = copy.deepcopy(node)
    for each in ast.walk(node):
        if isinstance(each, ast.Name):
            each.id = renamed.get(each.id, each.id)
    return node


def fingerprint(code: CodeType) -> str:
    """What a function does, in a form that stays the same when it is moved out of its cell or closure."""
    node = find_function(code)
    if node is None:
        return repr(bytecode.instructions(code))
    arguments = inspect.getargs(code), code.co_argcount, code.co_posonlyargcount
    if isinstance(node, ast.Lambda):
        return f"{arguments}: {ast.unparse(node.body)}"
    statements = node.body if ast.get_docstring(node) is None else node.body[1:]
    return f"{arguments}: " + "\n".join(map(ast.unparse, statements))


def newest_class_node(cls: type) -> ast.ClassDef:
    """For a class with no method to go by: the last of its name in its file, or in the newest cell."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    for text in ["".join(linecache.getlines(file))] if file else _typed_texts():
        if nodes := [node for node in _nodes(text) if isinstance(node, ast.ClassDef) and _defines(node, cls)]:
            return copy.deepcopy(max(nodes, key=lambda node: node.lineno))
    raise _not_found(cls.__name__)


def attributes(cls: type) -> dict[str, object]:
    """What the user put on the class itself, under the names that its body would use."""
    private = f"_{cls.__qualname__.rpartition('.')[2].lstrip('_')}__"  # what Python puts for a leading `__`
    found = {}
    for key, value in list(vars(cls).items()):
        is_method = callable(value) or isinstance(value, classmethod | property)
        is_pythons = (
            (is_special(key) and not is_method)
            or key.startswith(("_abc_", "__annotate", "_is_protocol", "_is_runtime_protocol"))
            or (issubclass(cls, Enum) and key.startswith("_") and key.endswith("_"))
            or inspect.ismemberdescriptor(value)
        )
        if not is_pythons:
            found[key.replace(private, "__", 1)] = value
    return found


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def own_methods(cls: type) -> list[FunctionType]:
    """The functions written in the body of the class, without their decorators."""
    functions = [function for member in attributes(cls).values() for function in functions_in(member)]
    return [each for each in functions if each.__code__.co_qualname.startswith(f"{cls.__qualname__}.")]


def functions_in(member: object, depth: int = 0) -> Iterator[FunctionType]:
    """The member of a class, if it is a function, and the functions that it wraps."""
    if depth > 5 or isinstance(member, type):
        return
    inner = [inspect.getattr_static(member, "__wrapped__", None)]
    if isinstance(member, staticmethod | classmethod):
        inner = [member.__func__]
    elif isinstance(member, property):
        inner = [member.fget, member.fset, member.fdel]
    elif isinstance(member, cached_property):
        inner = [member.func]
    elif isinstance(member, FunctionType):
        yield member
        inner += [value for value in closure(member).values() if isinstance(value, FunctionType)]
    for each in filter(callable, inner):
        yield from functions_in(each, depth + 1)


def closure(function: FunctionType) -> dict[str, object]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


def scope(function: FunctionType) -> dict[str, object]:
    """The variables that the function can read from outside."""
    variables = {**function.__globals__, **closure(function)}
    renamed = [name for name in variables if name.startswith("_cell_")]
    return variables | {bytecode.identifier(name): variables[name] for name in renamed}


def assigned_names(tree: ast.AST) -> list[str]:
    return [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store]


def outside_names(source: str) -> tuple[list[str], list[str]]:
    """The names that a statement takes from outside: while it is run, and when its functions are called."""
    try:
        top = symtable.symtable(f"from __future__ import annotations\n{source}", "<policy>", "exec")
    except SyntaxError:
        raise InputError("it assigns to a variable of the function around it") from None
    now = {symbol.get_name() for symbol in top.get_symbols() if symbol.is_referenced()}
    later: set[str] = set()
    tables = [(table, False) for table in top.get_children()]
    while tables:
        table, deferred = tables.pop()
        at_once = table.get_name() in ("listcomp", "setcomp", "dictcomp", "genexpr")
        deferred = deferred or (isinstance(table, symtable.Function) and not at_once)
        (later if deferred else now).update(
            each.get_name() for each in table.get_symbols() if each.is_global()
        )
        tables.extend((child, deferred) for child in table.get_children())
    return sorted(now), sorted(later - now)


@lru_cache(256)
def _nodes(text: str) -> list[ast.AST]:
    """The classes, functions and calls in the text. They are shared, and must not be changed."""
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return [
            node for node in ast.walk(ast.parse(text)) if isinstance(node, Function | ast.ClassDef | ast.Call)
        ]
    return []


def _texts(file: str) -> Iterator[str]:
    """Where code may have come from. That of `%%time` or `python -c` does not name its own text."""
    yield "".join(linecache.getlines(file))
    with suppress(OSError, SyntaxError, ValueError), tokenize.open(file) as reloaded:
        yield reloaded.read()
    yield from _typed_texts()


def _typed_texts() -> Iterator[str]:
    """The notebook's cells, newest first, each followed by the body of its cell magic; or Python's `-c`."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    cells = [entry[2] for entry in list(linecache.cache.values()) if len(entry) == 4 and entry[1] is None]
    for text in map("".join, reversed(cells)):
        yield text
        yield from _magic_bodies(text, shell.transform_cell) if shell else ()
    yield from sys.orig_argv[-len(sys.argv) :][:1] if sys.argv[:1] == ["-c"] else ()


def _magic_bodies(text: str, as_python: Callable[[str], str]) -> Iterator[str]:
    for node in _nodes(as_python(text)) if "%%" in text or "run_cell_magic" in text else ():
        match node:
            case ast.Call(ast.Attribute(attr="run_cell_magic"), [_, _, ast.Constant(str(body))]):
                yield as_python(body)
                yield from _magic_bodies(body, as_python)


def _defines(node: ast.ClassDef, cls: type) -> bool:
    return node.name == as_typed(cls.__qualname__.rpartition(".")[2])
