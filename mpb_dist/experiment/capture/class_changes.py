"""Attributes set on an imported class, which the players would miss when they load its file afresh."""

import ast
import inspect
from contextlib import suppress
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown


def refuse_changed_attributes(policy: type) -> None:
    written: dict[str, object] = {}
    for cls in reversed(policy.__mro__):
        literals = _literals(cls)
        written |= dict.fromkeys(vars(cls), ...) if literals is None else literals
    for key, value in written.items():
        live = inspect.getattr_static(policy, key, value)
        if value is not ... and not hasattr(live, "__get__") and _differs(live, value):
            raise InputError(
                f"{policy.__name__}.{key} is {shown(live)} here but {shown(value)} in its file, which the "
                "players load afresh. Pass the value in the entry's `options` and read it from "
                "`seat.options`, or reload the module if you edited it."
            )


def _literals(cls: type) -> dict[str, object] | None:
    """What the class's source gives each attribute: a literal, or ... where only running it would tell."""
    try:
        nodes = list(ast.walk(ast.parse(Path(inspect.getfile(cls)).read_bytes())))
    except (OSError, SyntaxError, TypeError, ValueError):
        return None
    classes = [node for node in nodes if isinstance(node, ast.ClassDef) and node.name == cls.__name__]
    if len(classes) != 1:
        return None
    found: dict[str, object] = {}
    for statement in classes[0].body:
        if not isinstance(statement, ast.FunctionDef):
            found |= {
                node.id: ... for node in ast.walk(statement) if isinstance(node, ast.Name) and _stores(node)
            }
        match statement:
            case ast.Assign([ast.Name(key)], value) | ast.AnnAssign(ast.Name(key), _, ast.expr() as value):
                with suppress(TypeError, ValueError):
                    literal = ast.literal_eval(value)
                    if literal not in ([], {}, set()):  # a cache or a registry fills by itself
                        found[key] = literal
    for node in nodes:
        if isinstance(node, ast.Attribute) and _stores(node) and ast.unparse(node.value) != "self":
            found[node.attr] = ...  # the file sets it again
    return found


def _stores(node: ast.Name | ast.Attribute) -> bool:
    return isinstance(node.ctx, ast.Store)


def _differs(live: object, written: object) -> bool:
    try:
        return bool(live != written)
    except ValueError:  # an array
        return True
