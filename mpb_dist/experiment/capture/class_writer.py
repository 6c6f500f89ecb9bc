"""A module's text for a class that no module holds: one from a script, a notebook or a function.

Importing the script would run it again, and a pickle is code that nobody can read. So the class is written
out with all that it refers to. Code comes from its source; constants, defaults and base classes come from the
live objects, since a loop or a later cell may have changed what the source says. The writer need not notice
every change: `comparison` checks its text against the live class.
"""

import ast
import builtins
import inspect
import re
import sys
from abc import ABCMeta
from collections import Counter, namedtuple
from collections.abc import Mapping
from enum import Enum
from types import FunctionType, ModuleType
from typing import Any, cast

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.capture import sources
from mpb_dist.experiment.capture.description import GENERATORS
from mpb_dist.experiment.capture.imported import found_in_modules, import_path, public_path
from mpb_dist.experiment.capture.literals import filling, literal, making, reduced

_NEEDED_IN_ANNOTATIONS = ("ClassVar", "InitVar", "KW_ONLY", "dataclasses", "typing")  # dataclasses reads them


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
        decorated = getattr(node, "decorator_list", None)
        if function is not value and not (decorated and _can_decorate(node, sources.scope(function))):
            if not isinstance(value, FunctionType):
                raise InputError(f"{function.__name__} is wrapped by a call, or by a decorator that is gone")
            function, node = value, sources.function_node(value)
        if "__class__" in function.__code__.co_freevars:
            raise InputError(f"{function.__name__} calls super() outside the class in which it was written")
        scope = sources.scope(function)
        name = self._reserve(value, function.__name__, scope)
        self.unfinished.add(id(value))
        self._live_defaults(node, function)
        if isinstance(node, ast.Lambda):
            self._finish(value, f"{name} = {ast.unparse(node)}", scope)
        else:
            node.name = name
            if function is value:
                node.decorator_list = []  # this is the function under them, or they returned it unchanged
            self._finish(value, ast.unparse(node), scope)
        for key, attribute in vars(value).items() if function is value else ():
            if not sources.is_special(key):
                self.statements.append(f"{name}.{key} = {self._explained(f'{name}.{key}', attribute)}")
        return name

    def _class(self, cls: type) -> str:
        methods = sources.own_methods(cls)
        if not methods and (issubclass(cls, Enum) or "_field_defaults" in vars(cls)):
            return self._record_class(cls)
        module = getattr(sys.modules.get(cls.__module__), "__dict__", {})
        scope = sources.scope(methods[0]) if methods else dict(module)
        for method in methods:
            scope |= sources.closure(method)
        ordinary = _is_ordinary(cls)
        node = sources.class_node(cls) or (None if ordinary else sources.newest_class_node(cls))
        node = node or cast(ast.ClassDef, ast.parse("class Empty: pass").body[0])
        name = node.name = self._reserve(cls, sources.as_typed(cls.__name__), scope)
        self.unfinished.add(id(cls))
        # marimo's file marks a class with this decorator, which is no part of its cell.
        node.decorator_list = [it for it in node.decorator_list if ast.unparse(it) != "app.class_definition"]
        if "__orig_bases__" not in vars(cls):
            node.bases = [self._node(base) for base in cls.__bases__ if base is not object]
        for statement in node.body:
            if isinstance(statement, ast.FunctionDef):
                for method in methods:
                    if sources.is_compiled_from(method.__code__, statement):
                        self._live_defaults(statement, method)
        if ordinary:
            self._live_attributes(node, cls, scope)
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

    def _live_attributes(self, node: ast.ClassDef, cls: Any, scope: Mapping[str, object]) -> None:
        """Give each attribute the value that it has now, which may have been set after the class was made."""
        live, methods = sources.attributes(cls), sources.own_methods(cls)
        pending = dict(live)
        others = [each for each in node.body if not isinstance(each, ast.FunctionDef | ast.ClassDef)]
        stores = Counter(name for each in others for name in sources.assigned_names(each))
        for statement in list(node.body):
            match statement:
                case ast.FunctionDef(name):
                    if _still_defines(node, name, live) and _can_decorate(statement, {**scope, **live}):
                        pending.pop(name, None)
                    else:
                        node.body.remove(statement)
                case ast.ClassDef(name):
                    if getattr(live.get(name), "__qualname__", None) == f"{cls.__qualname__}.{name}":
                        self._live_attributes(statement, pending.pop(name, live[name]), scope)
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                    ast.Name(name), _, ast.expr() as value
                ):
                    if name not in pending or stores[name] > 1:
                        continue
                    if not any(each in methods for each in sources.functions_in(pending.pop(name))):
                        statement.value = self._node_or(live[name], value)
        for key in filter(str.isidentifier, pending if _is_ordinary(cls) else ()):
            node.body.append(ast.parse(f"{key} = {self._explained(key, live[key])}").body[0])
        node.body = node.body or [ast.Pass()]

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
            return written if isinstance(value, GENERATORS) else self._node(value)
        except InputError:
            if self.unfinished != unfinished or id(value) in self.names:
                raise  # a definition was left half written
            return written

    def _finish(self, value: object, source: str, scope: Mapping[str, object]) -> str:
        now, later = sources.outside_names(source)
        now = [name for name in now if not sources.is_special(name)]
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
        if name not in scope or sources.is_special(name):
            return  # a builtin, one of our own names, or a mistake that the player will report
        value = scope[name]
        if name not in self.bound:
            self.bound[name] = value
            expression = self._explained(name, value)
            if expression != name:
                statements = self.last if id(value) in self.unfinished else self.statements
                statements.append(f"{name} = {expression}")
        elif self.bound[name] is not value and self._explained(name, value) != self.write(self.bound[name]):
            raise InputError(f"it uses the name {name} for two different things")
        if isinstance(value, ModuleType):  # `import scipy.stats` binds only scipy
            for path in sorted(set(re.findall(rf"\b{name}((?:\.\w+)+)", source))):
                module = value.__name__ + path
                while "." in module and module not in sys.modules:
                    module = module.rpartition(".")[0]
                if "." in module:
                    self.statements.append(f"__import__({module!r})")

    def _explained(self, name: str, value: object) -> str:
        if isinstance(value, GENERATORS):
            raise InputError(
                f"it uses the random generator {name}, of which each player would get an equal copy. "
                "Draw from self.seat.rng or self.seat.shared_rng"
            )
        try:
            return self.write(value)
        except InputError as error:
            raise InputError(f"it uses {name}, and {error}") from None


def _is_ordinary(cls: type) -> bool:
    """Whether its attributes are what its body set, with no metaclass or dataclass to rework them."""
    return type(cls) in (type, ABCMeta) and not {"_fields", "__dataclass_fields__"} & vars(cls).keys()


def _still_defines(node: ast.ClassDef, name: str, live: Mapping[str, object]) -> bool:
    """Whether the class's attribute of that name is still what the `def` statements in its body made."""
    statements = [each for each in node.body if isinstance(each, ast.FunctionDef) and each.name == name]
    if name not in live:
        return False
    functions = list(sources.functions_in(live[name]))
    if not node.decorator_list and not any(each.decorator_list for each in statements):
        functions = functions[:1]  # a wrapper around the method was put there later
    elif not functions and hasattr(live[name], "__get__"):
        return True  # a decorator made an object that hides the function
    return any(sources.is_compiled_from(each.__code__, it) for each in functions for it in statements)


def _can_decorate(method: sources.Function, scope: Mapping[str, object]) -> bool:
    """Whether its decorators still exist. One that a function or a marimo cell kept to itself does not."""
    decorators = getattr(method, "decorator_list", ())
    names = (name for each in decorators for name in sources.outside_names(ast.unparse(each))[0])
    return all(name in scope or hasattr(builtins, name) for name in names)
