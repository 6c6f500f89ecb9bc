"""The syntax trees of live functions and classes, and the names that they use.

`inspect.getsource` finds no class of a notebook, and in a script it finds the first of that name. A code
object knows its own cell and line, so the search here starts from one.
"""

import __future__

import ast
import inspect
import linecache
import symtable
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType

from mpb_dist.core.errors import InputError

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def function_node(function: FunctionType) -> Function:
    code = function.__code__
    nodes = [
        node for node in _nodes_around(code) if isinstance(node, Function) and is_compiled_from(code, node)
    ]
    if not nodes:
        raise InputError(f"the source of {function.__name__} cannot be found")
    return nodes[-1]  # the innermost, where one lambda holds another


def class_node(cls: type) -> ast.ClassDef | None:
    """The statement that made the class, found through any of its methods."""
    for method in own_methods(cls):
        code = method.__code__
        for node in _nodes_around(code):
            if _defines(node, cls) and isinstance(node, ast.ClassDef):
                inner = (each for each in ast.walk(node) if isinstance(each, Function))
                if any(is_compiled_from(code, each) for each in inner):
                    return node
        raise InputError(f"the source of {cls.__name__} cannot be found")
    return None


def newest_class_node(cls: type) -> ast.ClassDef:
    """For a class with no method to go by: the last of its name in its file, or in the newest cell."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    for text in ["".join(linecache.getlines(file))] if file else _typed_texts():
        if nodes := [node for node in _nodes(text) if isinstance(node, ast.ClassDef) and _defines(node, cls)]:
            return max(nodes, key=lambda node: node.lineno)
    raise InputError(f"the source of {cls.__name__} cannot be found")


def own_methods(cls: type) -> list[FunctionType]:
    """The functions written in the body of the class, without their decorators."""
    # Python 3.14 adds a function that evaluates the annotations.
    members = [member for key, member in vars(cls).items() if not key.startswith("__annotate")]
    functions = [function for member in members for function in _inside(member)]
    return [each for each in functions if each.__code__.co_qualname.startswith(f"{cls.__qualname__}.")]


def _inside(member: object, depth: int = 0) -> Iterator[FunctionType]:
    if depth > 5 or isinstance(member, type):
        return
    inner = [inspect.getattr_static(member, "__wrapped__", None)]
    if isinstance(member, staticmethod | classmethod):
        inner = [member.__func__]
    elif isinstance(member, property):
        inner = [member.fget, member.fset]
    elif isinstance(member, cached_property):
        inner = [member.func]
    elif isinstance(member, FunctionType):
        yield member
        inner += [value for value in closure(member).values() if isinstance(value, FunctionType)]
    for each in filter(callable, inner):
        yield from _inside(each, depth + 1)


def closure(function: FunctionType) -> dict[str, object]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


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


def _nodes(text: str) -> Iterator[ast.AST]:
    with suppress(SyntaxError, ValueError):
        yield from ast.walk(ast.parse(text))


def _nodes_around(code: CodeType) -> Iterator[ast.AST]:
    """Those of its file or cell. Code from `%%time` or `python -c` is known by its bytecode."""
    own = "".join(linecache.getlines(code.co_filename))
    return _nodes(own or next((text for text in _typed_texts() if _compiles_to(text, code)), ""))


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


def _compiles_to(text: str, code: CodeType) -> bool:
    if code.co_name.strip("<>") not in text:
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            found = [
                compile(text, "<cell>", "exec", code.co_flags & __future__.annotations.compiler_flag, True)
            ]
    except (SyntaxError, ValueError):
        return False
    for each in found:
        found += [inner for inner in each.co_consts if isinstance(inner, CodeType)]
    return _essence(code) in map(_essence, found)


def _essence(code: CodeType) -> tuple[object, ...]:
    constants = [_essence(each) if isinstance(each, CodeType) else repr(each) for each in code.co_consts]
    return code.co_qualname, code.co_firstlineno, code.co_code, code.co_names, constants


def _defines(node: ast.AST, cls: type) -> bool:
    return isinstance(node, ast.ClassDef) and node.name == cls.__qualname__.rpartition(".")[2]


def is_compiled_from(code: CodeType, node: Function) -> bool:
    if not isinstance(node, ast.Lambda):
        first_line = min(each.lineno for each in (node, *node.decorator_list))
        return node.name == code.co_name and first_line == code.co_firstlineno
    if code.co_name != "<lambda>" or node.lineno != code.co_firstlineno:
        return False
    # Several lambdas may share a line, but only one has a body around all the code's instructions.
    start, end = (node.body.lineno, node.body.col_offset), (node.end_lineno or 0, node.end_col_offset or 0)
    places = [(line or 0, column or 0) for line, _, column, last in code.co_positions() if last]
    return any(start <= place < end for place in places) and all(place < end for place in places)
