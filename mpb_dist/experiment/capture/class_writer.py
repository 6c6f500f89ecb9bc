"""A module's text for a class that no module holds: one from a script, a notebook or a function.

Importing the script would run it again, and a pickle is code that nobody can read. So the class is written
out with all that it refers to. Code comes from its source; constants, defaults and base classes come from the
live objects, since a loop or a later cell may have changed what the source says.
"""

import ast
import builtins
import inspect
import re
import sys
from abc import ABCMeta
from collections import namedtuple
from collections.abc import Mapping
from enum import Enum
from random import Random
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.capture import sources
from mpb_dist.experiment.capture.imported import found_in_modules, import_path, public_path
from mpb_dist.experiment.capture.literals import filling, literal, making, reduced

_NEEDED_IN_ANNOTATIONS = ("ClassVar", "InitVar", "KW_ONLY", "dataclasses", "typing")  # dataclasses reads them
_GENERATORS = (Random, np.random.Generator, np.random.RandomState)


class ClassWriter:
    def __init__(self, own_module: str | None) -> None:
        self.own_module = own_module  # never imported, even where that is possible
        self.statements = ["from __future__ import annotations"]
        self.bound: dict[str, object] = {}
        self.names: dict[int, str] = {}  # of the modules, classes and functions that have a statement
        self.named: list[object] = []  # keeps their ids from being used again
        self.unfinished: set[int] = set()
        self.last: list[str] = []  # aliases of what was unfinished when they came up

    def text(self) -> str:
        return "\n\n".join([*self.statements, *self.last]) + "\n"

    def define(self, value: object) -> str:
        try:
            return self.write(value)
        except RecursionError:
            raise InputError("it refers to a value that contains itself") from None

    def write(self, value: Any) -> str:
        """An expression for the value, once the statements that it needs are written."""
        if id(value) in self.names:
            return self.names[id(value)]
        if isinstance(value, ModuleType):
            return self._import(value, value.__name__.rpartition(".")[2], value.__name__, "")
        found = import_path(value) if callable(value) else None
        if found and found[0] != self.own_module:
            return self._import(value, found[1].rpartition(".")[2], *public_path(value, *found))
        if expression := literal(value, self.write):
            return expression
        is_function = isinstance(value, FunctionType) or (callable(value) and hasattr(value, "__wrapped__"))
        home = getattr(value if is_function or isinstance(value, type) else type(value), "__module__", None)
        if home not in (self.own_module, "__main__") and (found := found_in_modules(value, self.own_module)):
            return self._import(value, found[1], *found)
        if isinstance(value, type):
            return self._class(value)
        return self._function(value) if is_function else self._object(value)

    def _object(self, value: object) -> str:
        parts = reduced(value)
        made = making(parts, self.write)
        if id(type(value)) in self.unfinished:
            raise InputError(f"a {type(value).__name__} is needed to define its own class")
        if id(value) in self.names:  # a method of its class uses it
            return self.names[id(value)]
        name = self._reserve(value, f"_{type(value).__name__.lower()}", {})
        self.statements.append(f"{name} = {made}")
        self.statements += filling(name, value, parts, self.write)
        return name

    def _import(self, value: object, wanted: str, module: str, path: str) -> str:
        if module == "__main__":
            raise InputError("the script itself cannot be imported")
        # The underscore keeps our own imports clear of the user's names.
        name = self._reserve(value, wanted if self.bound.get(wanted) is value else f"_{wanted}", {})
        first, _, rest = path.partition(".")
        self.statements.append(
            f"from {module} import {first} as {name}" if path else f"import {module} as {name}"
        )
        if rest:
            self.statements.append(f"{name} = {name}.{rest}")
        return name

    def _reserve(self, value: object, wanted: str, scope: Mapping[str, object]) -> str:
        """A name of its own: an older definition of a name may live on as a base class."""
        name = wanted if wanted.isidentifier() else "_anonymous"
        while self.bound.get(name, value) is not value or scope.get(name, value) is not value:
            name += "_"
        self.bound[name] = value
        self.names[id(value)] = name
        self.named.append(value)
        return name

    def _function(self, value: Any) -> str:
        function = inspect.unwrap(value)
        if not isinstance(function, FunctionType):
            raise InputError(f"a {type(value).__name__} cannot be written as text")
        node = sources.function_node(function)
        scope = {**function.__globals__, **sources.closure(function)}
        name = self._reserve(value, function.__name__, scope)
        self.unfinished.add(id(value))
        self._live_defaults(node, function)
        if function is not value and not getattr(node, "decorator_list", None):
            raise InputError(f"{function.__name__} is wrapped by a call, not by a decorator")
        if isinstance(node, ast.Lambda):
            return self._finish(value, f"{name} = {ast.unparse(node)}", scope)
        node.name = name
        if function is value:
            node.decorator_list = []  # this is the function under them, or they returned it unchanged
        return self._finish(value, ast.unparse(node), scope)

    def _class(self, cls: type) -> str:
        methods = sources.own_methods(cls)
        if not methods and (issubclass(cls, Enum) or "_field_defaults" in vars(cls)):
            return self._record_class(cls)
        module = getattr(sys.modules.get(cls.__module__), "__dict__", {})
        scope = dict(methods[0].__globals__ if methods else module)
        for method in methods:
            scope |= sources.closure(method)
        ordinary = type(cls) in (type, ABCMeta) and not {"_fields", "__dataclass_fields__"} & vars(cls).keys()
        node = sources.class_node(cls) or (None if ordinary else sources.newest_class_node(cls))
        node = node or _empty_class()
        name = node.name = self._reserve(cls, cls.__name__, scope)
        self.unfinished.add(id(cls))
        if "__orig_bases__" not in vars(cls):
            node.bases = [self._node(base) for base in cls.__bases__ if base is not object]
        for statement in node.body:
            if isinstance(statement, ast.FunctionDef):
                for method in methods:
                    if sources.is_compiled_from(method.__code__, statement):
                        self._live_defaults(statement, method)
        if ordinary:
            self._live_attributes(node, cls)
        self._finish(cls, ast.unparse(node), scope)
        return name

    def _record_class(self, cls: Any) -> str:
        """A named tuple or an enum, which a call may have made, so that no statement need define it."""
        name = self._reserve(cls, cls.__name__, {})
        if issubclass(cls, Enum):
            members = [f"    {key} = {self.write(each.value)}" for key, each in cls.__members__.items()]
            bases = ", ".join(map(self.write, cls.__bases__))
            self.statements.append("\n".join([f"class {name}({bases}):", *(members or ["    pass"])]))
        else:
            fields = (
                f"{cls.__name__!r}, {cls._fields}, defaults={self.write([*cls._field_defaults.values()])}"
            )
            self.statements.append(f"{name} = {self.write(namedtuple)}({fields}, rename=True)")
        return name

    def _live_attributes(self, node: ast.ClassDef, cls: type) -> None:
        """Give each attribute the value that it has now, which may have been set after the class was made."""
        pending = {key: value for key, value in vars(cls).items() if not _is_automatic(key, value)}
        for statement in node.body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                live = pending.get(statement.name)
                replaced = isinstance(live, FunctionType) and live not in sources.own_methods(cls)
                if statement.decorator_list or not replaced:
                    pending.pop(statement.name, None)
            elif isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
                target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
                if isinstance(target, ast.Name) and target.id in pending:
                    live = pending.pop(target.id)
                    if not callable(live) or live not in sources.own_methods(cls):
                        statement.value = self._node_or(live, statement.value)
        for key, value in pending.items():
            if key.isidentifier() and not key.startswith(f"_{cls.__name__}__"):
                node.body.append(ast.parse(f"{key} = {self._explained(key, value)}").body[0])

    def _live_defaults(self, node: sources.Function, function: FunctionType) -> None:
        arguments, keywords = node.args, function.__kwdefaults__ or {}
        if len(arguments.defaults) == len(function.__defaults__ or ()):
            arguments.defaults = list(map(self._node_or, function.__defaults__ or (), arguments.defaults))
        arguments.kw_defaults = [
            self._node_or(keywords[argument.arg], written)
            if written and argument.arg in keywords
            else written
            for argument, written in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        ]

    def _node(self, value: object) -> ast.expr:
        return ast.parse(self.write(value), mode="eval").body

    def _node_or(self, value: object, written: ast.expr) -> ast.expr:
        """The live value, or the expression in the source where the value cannot be written."""
        unfinished = set(self.unfinished)
        try:
            return written if isinstance(value, _GENERATORS) else self._node(value)
        except InputError:
            if self.unfinished != unfinished or id(value) in self.names:
                raise  # a definition was left half written
            return written

    def _finish(self, value: object, source: str, scope: Mapping[str, object]) -> str:
        now, later = sources.outside_names(source)
        now = [name for name in now if not re.fullmatch(r"__\w+__", name)]
        for name in [*now, *(name for name in _NEEDED_IN_ANNOTATIONS if name in source and name in scope)]:
            if name not in scope and name not in self.bound and not hasattr(builtins, name):
                raise InputError(f"its definition uses {name}, which only the function around it knows")
            self._bind(name, scope, source)
        self.statements.append(source)
        self.unfinished.discard(id(value))
        for name in later:
            self._bind(name, scope, source)
        return self.names[id(value)]

    def _bind(self, name: str, scope: Mapping[str, object], source: str) -> None:
        if name not in scope or re.fullmatch(r"__\w+__", name):
            return  # a builtin, one of our own names, or a mistake that the player will report
        value = scope[name]
        if name not in self.bound:
            self.bound[name] = value
            expression = self._explained(name, value)
            if expression != name:
                (self.last if id(value) in self.unfinished else self.statements).append(
                    f"{name} = {expression}"
                )
        elif self.bound[name] is not value and self._explained(name, value) != self.write(self.bound[name]):
            raise InputError(f"it uses the name {name} for two different things")
        if isinstance(value, ModuleType):  # `import scipy.stats` binds only scipy
            for path in sorted(set(re.findall(rf"\b{name}((?:\.\w+)+)", source))):
                parts = (value.__name__ + path).split(".")
                loaded = [
                    each for end in range(2, len(parts) + 1) if (each := ".".join(parts[:end])) in sys.modules
                ]
                self.statements.extend(f"__import__({module!r})" for module in loaded[-1:])

    def _explained(self, name: str, value: object) -> str:
        if isinstance(value, _GENERATORS):
            raise InputError(
                f"it uses the random generator {name}, of which each player would get an equal copy. "
                "Draw from self.seat.rng or self.seat.shared_rng"
            )
        try:
            return self.write(value)
        except InputError as error:
            raise InputError(f"it uses {name}, and {error}") from None


def _empty_class() -> ast.ClassDef:
    node = ast.parse("class Empty: pass").body[0]
    assert isinstance(node, ast.ClassDef)
    return node


def _is_automatic(key: str, value: object) -> bool:
    """Whether Python put this into the class by itself."""
    special = key.startswith("__") and key.endswith("__") and not isinstance(value, FunctionType)
    return (
        special
        or key.startswith(("_abc_", "__annotate"))
        or key == "_is_protocol"
        or inspect.ismemberdescriptor(value)
    )
