"""The public interface of the installed mpb-dist, as JSON data. Run by a release, it prints what to pin."""

import dataclasses
import inspect
import json
from importlib import import_module
from importlib.metadata import entry_points

import typer.main

from mpb_dist.cli import app

MODULES = (
    "mpb_dist",
    "mpb_dist.audit",
    "mpb_dist.conform",
    "mpb_dist.stress",
    "mpb_dist.sweep",
    "mpb_dist.theory",
)


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """A class's own public methods with their parameters, and its fields."""
    fields = getattr(cls, "model_fields", None) or getattr(cls, "_fields", ())
    found = {name: [] for name in fields}
    if dataclasses.is_dataclass(cls):
        found["__init__"] = parameters(cls)
    for owner in (each for each in cls.__mro__ if each.__module__.startswith("mpb_dist")):
        for name in vars(owner):
            if not name.startswith(("_", "model_")):
                value = getattr(cls, name)
                found[name] = parameters(value) if inspect.isroutine(value) and callable(value) else []
    return found


def interface():
    """Each name with its parameters: [name, kind, default or None]."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) else []
            if inspect.isclass(value):
                found |= {f"{path}.{member}": each for member, each in members(value).items()}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[f"mpb-dist {name}"] = [
            [str(place), "POSITIONAL_ONLY", None if each.required else str(each.default)]
            for place, each in enumerate(arguments)
        ] + [
            [flag, "KEYWORD_ONLY", None if each.required else str(each.default)]
            for each in command.params
            for flag in each.opts
            if each not in arguments
        ]
    return found | {f"algorithm {name}": [] for name in entry_points(group="mpb_dist.policies").names}


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in sorted(interface().items()))
    print("{\n" + ",\n".join(lines) + "\n}")
