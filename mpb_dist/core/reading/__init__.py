"""Reading experiments as people write them. What is plain is accepted, and what is ambiguous is refused."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpb_dist.core import paper
from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment, Setting
from mpb_dist.core.reading.paths import locate
from mpb_dist.core.reading.text import read_text
from mpb_dist.core.reading.toml_file import read_toml
from mpb_dist.core.reading.wording import about, shown, suggestion

__all__ = ["build", "read_experiment", "read_toml"]


def read_experiment(source: str | os.PathLike[str] | Experiment) -> Experiment:
    """From a TOML file, the name of one of the paper's experiments, or a results folder or its summary."""
    if isinstance(source, Experiment):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{shown(source)} is not an experiment. Give an Experiment or the path of its file.")
    written = os.fspath(source)
    name = written.lower().replace("_", "-")
    # A folder of that name is likely to hold the results of this very experiment, and must not shadow it.
    if name in paper.EXPERIMENTS and not Path(written).is_file():
        return Experiment(**paper.EXPERIMENTS[name])
    try:
        path = locate(written, Path())
    except InputError as error:
        raise InputError(f"{error}{suggestion(name, paper.EXPERIMENTS, cutoff=0.8)}") from None
    if path.is_dir():
        path /= "summary.json"
        if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises in a folder that may not be read)
            raise InputError(f"{written} is a folder with no summary.json. Give an experiment file.")
        written = str(Path(written, path.name))
    data = _read_summary(path) if path.suffix.lower() == ".json" else read_toml(path)
    return build(data, path.parent, written)


def build(data: Mapping[str, Any], folder: Path, origin: str | Path) -> Experiment:
    """From the keys of an experiment file. Paths start at `folder`, and errors begin with `origin`."""
    with about(str(origin)):
        return Experiment.model_validate(data, context=Setting(folder=folder))


def _read_summary(path: Path) -> Any:
    with about(str(path)):
        try:
            # A summary grows with the runs, so the limit on files that people write does not fit it.
            summary = json.loads(read_text(path, most_bytes=2**31))
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON ({error}).") from None
        if not isinstance(summary, dict) or "experiment" not in summary:
            raise InputError('it has no "experiment" key. Give a TOML experiment file or a results folder.')
    return summary["experiment"]
