"""A class and all that it uses, as a graph of plain data that two processes can compare."""

import hashlib
import inspect
import io
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from enum import Enum
from functools import cached_property
from random import Random
from types import FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.capture import bytecode, sources
from mpb_dist.experiment.capture.imported import import_path, is_library, members_of
from mpb_dist.experiment.capture.literals import reduced
from mpb_dist.experiment.complaints import shown

GENERATORS = (Random, np.random.Generator, np.random.RandomState)
OF_A_LIBRARY = "of a library"  # the content of an object whose class a library defines
_MISSING = object()
_SCALARS = frozenset((type(None), bool, int, float, complex, str, bytes))
_MOST_ITEMS = 1000  # a longer collection of scalars is described by its hash


class Node(NamedTuple):
    """One value. Two values are the same if their kinds, contents and parts are."""

    kind: str
    content: str
    shown: str  # for messages
    parts: dict[str, Any]  # the number of each part's node; while the graph is built, the part itself
    blank: bool = False  # whether an empty cache might hold this value


MISSING_NODE = Node("missing", "", "not set", {}, blank=True)


class Description:
    """`nodes[0]` is the class. What a library defines goes by its name, and the user's code is followed."""

    def __init__(self, cls: type) -> None:
        self.nodes: list[Node] = []
        self.functions: list[FunctionType] = []
        self.modules: dict[str, int] = {}  # the user's, with the numbers of their nodes
        self.names: set[str] = set()  # all that the functions mention
        self.our_bases = tuple(base for base in cls.__mro__ if base.__module__.startswith("mpb_dist."))
        # An installed package is followed too, if it defines a class between this one and our base class.
        homes = {
            base.__module__.partition(".")[0] for base in cls.__mro__ if issubclass(base, self.our_bases)
        }
        self._packages = homes - {"mpb_dist"}
        self._values: list[object] = []  # keeps their ids from being used again
        self._numbers: dict[int, int] = {}
        self._number(cls)
        while len(self.nodes) < len(self._values):
            try:
                node = self._node(self._values[len(self.nodes)])
            except Exception:  # a proxy or a mock may raise anything when it is inspected
                node = Node("opaque", "", "an object", {})
            self.nodes.append(node._replace(parts={key: self._number(v) for key, v in node.parts.items()}))
            if len(self.nodes) == len(self._values):
                self._follow_modules()

    def _number(self, value: object) -> int:
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._values)
            self._values.append(value)
        return self._numbers[id(value)]

    def _follow_modules(self) -> None:
        """Of a module's globals, only those count that some function mentions."""
        for number in self.modules.values():
            members = members_of(self._values[number])
            for name in sorted(self.names):
                if not sources.is_special(name):
                    self.nodes[number].parts[name] = self._number(members.get(name, _MISSING))

    def _is_users(self, module: str) -> bool:
        return module.partition(".")[0] in self._packages or not is_library(module)

    def _node(self, value: Any) -> Node:
        kind = type(value)
        if value is _MISSING:
            return MISSING_NODE
        if kind in _SCALARS:
            return _scalar(value)
        if kind in (list, tuple, dict, set, frozenset, MappingProxyType):
            return _collection(value)
        if issubclass(kind, ModuleType):
            if value.__name__ != "__main__" and self._is_users(value.__name__):
                self.modules[value.__name__] = len(self.nodes)
            return Node("module", value.__name__, value.__name__, {})
        if callable(value) and (found := import_path(value)) and not self._is_users(found[0]):
            return Node("library", ".".join(found), ".".join(found), {})
        if issubclass(kind, type):
            return self._class(value)
        if kind is FunctionType:
            return self._function(value)
        return self._object(value)

    def _class(self, cls: type) -> Node:
        parts: dict[str, object] = {}
        for base in reversed(cls.__mro__):
            if base is cls or self._is_users(base.__module__):
                parts |= sources.attributes(base)
        parts |= {"__bases__": cls.__bases__, "__class__": type(cls)}
        return Node("class", "", cls.__name__, parts)

    def _function(self, function: FunctionType) -> Node:
        code, attributes = function.__code__, vars(function)
        if "__wrapped__" in attributes and not self._is_users(function.__globals__.get("__name__", "")):
            # A library's decorator keeps its own state. Of functools.singledispatch, the registry counts.
            kept = {key: attributes.get(key) for key in ("__wrapped__", "registry")}
            return Node("object", code.co_qualname, function.__name__, kept)
        self.functions.append(function)
        self.names |= bytecode.mentioned(code)
        scope = sources.scope(function)
        variables = [name for name in bytecode.outer_variables(code) if not sources.is_special(name)]
        parts = {name: scope.get(name, _MISSING) for name in variables}
        parts |= {f"import {name}": sys.modules[name] for name in bytecode.imported_modules(function)}
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        parts["__defaults__"] = _Attributes(defaults | (function.__kwdefaults__ or {}))
        parts["__dict__"] = _Attributes({k: v for k, v in attributes.items() if not sources.is_special(k)})
        return Node("function", sources.fingerprint(code), function.__name__, parts)

    def _object(self, value: Any) -> Node:
        kind = type(value)
        name = f"a {kind.__name__}"
        if kind is _Attributes:
            return Node("variables", "", "", value)
        if issubclass(kind, io.IOBase):  # a notebook has its own class for sys.stdout
            return Node("stream", "", name, {})
        if kind is np.ndarray or issubclass(kind, np.generic):
            return _array(np.asarray(value))
        if kind is np.memmap:  # which may be too large to read
            return Node("array", f"{value.filename} {value.offset} {value.shape}", name, {})
        parts: dict[str, object] = {"__class__": kind}
        if not self._is_users(kind.__module__):
            for module in (kind.__module__, kind.__module__.partition(".")[0]):
                if any(member is value for member in members_of(sys.modules.get(module)).values()):
                    return Node("library", module, name, parts)  # such as os.environ
            if issubclass(kind, staticmethod | classmethod):
                return Node("object", "", name, parts | {"__wrapped__": value.__func__})
            if wrapped := inspect.getattr_static(value, "__wrapped__", None):  # lru_cache, numba
                return Node("object", "", name, parts | {"__wrapped__": wrapped})
        if issubclass(kind, property):
            return Node("object", "", name, parts | {"get": value.fget, "set": value.fset, "del": value.fdel})
        if issubclass(kind, Enum):
            return Node("object", str(value.name), shown(value), parts | {"value": value.value})
        if issubclass(kind, GENERATORS):
            seed = getattr(getattr(getattr(value, "bit_generator", None), "seed_seq", None), "state", None)
            return Node("generator", repr(seed), name, {"__state__": _Attributes(_reduced_parts(value))})
        owner = "" if self._is_users(kind.__module__) else OF_A_LIBRARY
        return Node("object", owner, name, parts | _reduced_parts(value))


class _Attributes(dict[str, object]):
    """Named values, such as a function's defaults, which messages show as `f.x` and not as `f['x']`."""


def _reduced_parts(value: object) -> dict[str, object]:
    """What `copy` would take of the object. One that cannot be copied, such as a lock, has no parts."""
    try:
        function, arguments, state, items, pairs, _ = reduced(value)
    except InputError:
        return {}
    parts = {"__new__": function, "__args__": arguments, "__items__": [*(items or ())]}
    parts["__pairs__"] = dict(pairs or ())
    match state:
        case (dict() | None as attributes, dict(slots)):
            state = (attributes or {}) | slots
    if state is not None and not (isinstance(state, dict) and all(type(key) is str for key in state)):
        return parts | {"__state__": state}
    for key, item in (state or {}).items():
        is_cached = isinstance(inspect.getattr_static(type(value), key, None), cached_property)
        if not is_cached and (key == "__wrapped__" or not sources.is_special(key)):
            parts[key] = item
    return parts


def _scalar(value: Any) -> Node:
    text = hex(value) if type(value) is int else repr(value)  # Python refuses to write a huge decimal
    return Node("scalar", text if len(text) < 100 else _hash(text.encode()), shown(value), {}, _blank(value))


def _collection(value: Any) -> Node:
    kind = type(value).__name__
    items: Iterable[tuple[object, object]]
    if isinstance(value, Mapping):
        items = value.items()
    elif isinstance(value, set | frozenset):
        items = [(item, item) for item in sorted(value, key=_key)]
    else:
        if len(value) > _MOST_ITEMS and _SCALARS.issuperset(map(type, value)):
            return Node(kind, _hash(repr(value).encode()), shown(value), {}, blank=True)
        items = enumerate(value)
    parts, seen = {}, Counter[str]()
    for key, item in items:
        written = _key(key)
        parts[f"[{written}]" + (f"#{seen[written]}" if seen[written] else "")] = item
        seen[written] += 1
    return Node(kind, "", f"a {kind} of {len(value)}", parts, blank=True)


def _key(key: object) -> str:
    """Its `repr`, less what differs between processes: addresses, modules' names and the order of a set."""
    if type(key) in _SCALARS:
        return repr(key)
    if isinstance(key, tuple | frozenset):
        return ", ".join(map(_key, key) if isinstance(key, tuple) else sorted(map(_key, key)))
    return re.sub(r" at 0x\w+|[\w<>]+\.(?=[A-Za-z_<])|_+\b", "", repr(key))


def _array(array: Any) -> Node:
    if array.dtype.hasobject:
        return Node("array", str(array.shape), "an array", {"__items__": array.tolist()})
    # A long double has padding, whose bytes are arbitrary.
    data = repr(array.tolist()).encode() if array.dtype.char in "gG" else array.tobytes()
    blank = not array.size or _blank(array.flat[-1].item())
    words = f"an array of shape {array.shape}" if array.size > 8 else shown(array.tolist())
    return Node("array", f"{array.dtype.str} {array.shape} {_hash(data)}", words, {}, blank)


def _blank(scalar: object) -> bool:
    return not scalar or scalar == -1 or (isinstance(scalar, float) and not math.isfinite(scalar))


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
