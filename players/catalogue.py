"""The installed algorithms, described for `mpb-dist algorithms`."""

from importlib.metadata import entry_points
from typing import Any

from players.loading import GROUP, declared_options, find


def catalogue() -> list[dict[str, Any]]:
    return [_describe(name) for name in sorted(entry_points(group=GROUP).names)]


def _describe(name: str) -> dict[str, Any]:
    try:
        algorithm = find(name, None)
    except Exception as error:  # one broken package must not hide the rest
        return {"name": name, "problems": "", "summary": f"Cannot be loaded: {error}", "options": []}
    declared = declared_options(algorithm)
    fields = declared.model_fields.items() if declared else ()
    return {
        "name": name,
        "problems": "".join(algorithm.problems),
        "summary": (algorithm.__doc__ or "").strip().partition("\n")[0],
        "options": [{"name": key, "default": f.default, "description": f.description} for key, f in fields],
    }
