"""Which variables a policy changes by playing. Those may differ from a fresh copy's: they are its caches."""

import ast
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from mpb_dist.experiment.capture import sources
from mpb_dist.experiment.capture.description import Description

_FILLING_METHODS = ("add", "append", "appendleft", "extend", "insert", "put", "setdefault", "update")
_LOCAL = "local "
_CONSTRUCTORS = ("__init__", "__post_init__", "__init_subclass__")


class Caches(NamedTuple):
    """Variables go by their bare names, whatever holds them. A function's locals are told apart by a mark."""

    assigned: list[str]  # globals, closures' variables and attributes that are set other than through `self`
    state: list[str]  # attributes that are set on a helper object after it is made
    filled: list[str]  # collections that get items


def caches_of(cls: type, description: Description) -> Caches:
    """A method that nothing in the class calls, such as a setter for the script's use, does not count."""
    called = description.names.union(*map(vars, description.our_bases))
    policies = {base.__name__ for base in cls.__mro__}
    caches, functions = Caches([], [], []), []
    of_instance = set()  # attributes that each instance of the policy has for itself
    for function in description.functions:
        code = function.__code__
        owner = code.co_qualname.rpartition(".")[0].rpartition(".")[2]
        is_used = owner in ("", "<locals>") or code.co_name in called or sources.is_special(code.co_name)
        if is_used and (node := sources.find_function(code)):
            functions.append(node)
            set_on_self = _note_changes(node, caches)
            if owner in policies:
                of_instance.update(set_on_self)
            elif code.co_name not in _CONSTRUCTORS:
                caches.state.extend(set_on_self)
    aliases = [pair for node in functions for pair in _aliases(node, functions)]
    aliases += [(f"self.{name}", name) for name in description.names - of_instance]
    aliases = [(alias, name) for alias, name in aliases if alias and name]
    while more := {name for alias, name in aliases if alias in caches.filled}.difference(caches.filled):
        caches.filled.extend(more)
    return caches


def _note_changes(function: sources.Function, caches: Caches) -> list[str]:
    """Adds to `assigned` and `filled`, and returns the attributes that the function sets through `self`."""
    first = _parameters(function)[:1]
    is_classmethod = first == ["cls"] and getattr(function, "name", "") != "__init_subclass__"
    set_on_self, own = [], _locals(function)
    for node in ast.walk(function):
        match node:
            case ast.Global(names) | ast.Nonlocal(names):
                caches.assigned.extend(set(names).intersection(sources.assigned_names(function)))
            case ast.Attribute(ast.Name(owner), name, ast.Store()) if owner in first and not is_classmethod:
                set_on_self.append(name)
            case ast.Attribute(holder, name, ast.Store()):
                (caches.state if _is_object(holder, own) else caches.assigned).append(name)
            case ast.Call(ast.Name("setattr"), [_, ast.Constant(str(name)), _]):
                caches.assigned.append(name)
            case ast.Call(ast.Name("next"), [ast.Name(name) | ast.Attribute(_, name), *_]):
                caches.assigned.append(name)
            case ast.Subscript(collection, _, ast.Store()) | ast.AugAssign(collection, ast.Add(), ast.List()):
                caches.filled.append(_variable(collection, own))
            case ast.Call(ast.Attribute(collection, method)) if method in _FILLING_METHODS:
                caches.filled.append(_variable(collection, own))
    return set_on_self


def _aliases(function: sources.Function, functions: list[sources.Function]) -> Iterator[tuple[str, str]]:
    """Pairs of a variable and another whose value it is given, by an assignment or as an argument."""
    variable = partial(_variable, own=_locals(function))
    for node in ast.walk(function):
        match node:
            case ast.Assign([ast.Name() | ast.Attribute() as target, *_], value):
                yield variable(target), variable(value)
            case ast.Call(ast.Name(callee) | ast.Attribute(_, callee), arguments, keywords):
                yield from ((each.arg, variable(each.value)) for each in keywords if each.arg)
                for called in functions:
                    if getattr(called, "name", None) == callee:
                        parameters = [name for name in _parameters(called) if name not in ("self", "cls")]
                        yield from zip(parameters, map(variable, arguments), strict=False)


def _parameters(function: sources.Function) -> list[str]:
    return [argument.arg for argument in (*function.args.posonlyargs, *function.args.args)]


def _locals(function: sources.Function) -> set[str]:
    """Without its parameters, whose defaults may be caches, and without any that may stand for a class."""
    names = set(sources.assigned_names(function))
    for node in ast.walk(function):
        match node:
            case ast.Global(declared) | ast.Nonlocal(declared):
                names -= set(declared)
            case ast.arg(name) | ast.Assign(
                [ast.Name(name)], ast.Name() | ast.Attribute(_, "__class__") | ast.Call(ast.Name("type"))
            ):
                names.discard(name)
    return names


def _is_object(holder: ast.expr, own: set[str]) -> bool:
    """Whether it is a local or lies in `self`, and so is taken to be neither a class nor a module."""
    name = _variable(holder, own)
    return name.startswith((_LOCAL, "self.")) and name != "self.__class__"


def _variable(node: ast.expr, own: set[str]) -> str:
    """`table` for `table`, `Mine.table`, `table[i][j]` and `table.get(i)`. Empty if it names no variable."""
    match node:
        case ast.Attribute(ast.Name("self"), name):
            return f"self.{name}"
        case ast.Name(name) if name in own:
            return _LOCAL + name
        case ast.Name(name) | ast.Attribute(_, name):
            return name
        case ast.Subscript(inner) | ast.Call(ast.Attribute(inner, "get" | "setdefault")):
            return _variable(inner, own)
    return ""
