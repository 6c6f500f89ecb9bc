"""What a function's compiled code uses, and whether a definition compiles to it."""

import __future__

import ast
import dis
import re
import sys
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.util import resolve_name
from types import CodeType, FunctionType

# These differ with the lines and imports around a function, and do not change what it does.
_INCIDENTAL = ("NOP", "PUSH_NULL", "EXTENDED_ARG")
_FUTURE = __future__.annotations.compiler_flag


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@lru_cache(4096)
def _names(code: CodeType, *operations: str) -> list[str]:
    steps = (step for each in _nested(code) for step in dis.get_instructions(each))
    return [step.argval for step in steps if step.opname in operations]


def identifier(name: str) -> str:
    """marimo puts a cell's id into the names of its variables, and an id may hold hyphens."""
    return re.sub(r"\W", "", name) if name.startswith("_cell_") else name


def outer_variables(code: CodeType) -> list[str]:
    """The globals that the code reads, and the variables of the functions around it."""
    return sorted(map(identifier, {*_names(code, "LOAD_GLOBAL", "LOAD_NAME"), *code.co_freevars}))


def mentioned(code: CodeType) -> set[str]:
    """Its globals and attributes, and the strings that `getattr` could take for one."""
    words = (word for each in _nested(code) for word in (*each.co_names, *each.co_consts))
    return {word for word in words if isinstance(word, str) and word.isidentifier()}


def imported_modules(function: FunctionType) -> list[str]:
    """The modules that the function imports when it is called, if they are loaded already."""
    names = list(_names(function.__code__, "IMPORT_NAME"))
    with suppress(ImportError):
        names += [resolve_name(f".{name}", function.__globals__.get("__package__")) for name in names]
    return [name for name in names if name in sys.modules]


def is_from(code: CodeType, text: str) -> bool:
    """Whether the text compiles to the code. Code whose asserts pytest rewrote is taken on trust."""
    by_pytest = any(name.startswith("@py") for each in _nested(code) for name in each.co_names)
    return by_pytest or code in _compiled(text, code.co_flags & _FUTURE)


@lru_cache(256)
def _compiled(source: str | ast.Module, flags: int) -> list[CodeType]:
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return list(_nested(compile(source, "<source>", "exec", flags, dont_inherit=True)))
    return []


def compiles_to(function: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda, code: CodeType) -> bool:
    """Whether the definition gives the code, though it has moved or was compiled apart from its text.

    It is compiled in a stand-in for its place: a class of the same name, in a function with its variables.
    """
    # In a qualified name, "<locals>" follows each function, so the other owners are classes.
    classes = re.findall(r"(\w+)\.(?!<locals>)", code.co_qualname)
    owner = list(filter(str.isidentifier, classes[-1:]))
    variables = [
        name for name in map(identifier, code.co_freevars) if name.isidentifier() and name != "__class__"
    ]
    defined = owner or [getattr(function, "name", "_")]
    lines = [f"def _({', '.join(variables)}):"]
    lines += [f"global {name}" for name in defined if name not in variables]
    lines += [f"class {name}: pass" for name in owner] or ["pass"]
    module = ast.parse("\n ".join(lines))
    innermost = [node for node in ast.walk(module) if isinstance(node, ast.FunctionDef | ast.ClassDef)][-1]
    if isinstance(function, ast.Lambda):
        innermost.body.append(ast.copy_location(ast.Expr(function), function))
    else:
        innermost.body.append(function)
    name, wanted = getattr(function, "name", "<lambda>"), instructions(code)
    compiled = _compiled(module, code.co_flags & _FUTURE)
    return any(each.co_name == name and instructions(each) == wanted for each in compiled)


def instructions(code: CodeType) -> list[object]:
    """The code's arguments and steps, without the positions and names that depend on where it stands."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]
    offsets = [step.offset for step in steps]
    found: list[object] = [code.co_argcount, code.co_kwonlyargcount, code.co_varnames]
    for step in steps:
        value = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if step.opcode in dis.hasjrel:
            value = bisect_left(offsets, value)
        elif isinstance(value, CodeType):
            value = instructions(value)
        elif isinstance(value, frozenset):
            value = sorted(map(repr, value))
        elif isinstance(value, str) and step.opcode not in dis.hasconst:
            value = identifier(value)
        elif isinstance(value, str) and value == code.co_qualname:
            value = code.co_name  # the body of a class stores its qualified name
        found.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), repr(value)))
    return found
