"""Reading experiments as people write them. What is plain is accepted, and what is ambiguous is refused."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpb_dist.core import paper
from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment, Setting
from mpb_dist.core.reading.paths import locate
from mpb_dist.core.reading.toml_file import read_toml
from mpb_dist.core.reading.wording import about, shown, suggestion
from mpb_dist.core.stored import MANIFEST, SUMMARY, Stored, results_within

__all__ = ["build", "read_experiment", "read_toml"]
log = logging.getLogger(__name__)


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
        # Path.exists would raise in a folder that may not be read.
        stored = [name for name in (MANIFEST, SUMMARY) if os.path.exists(path / name)]  # noqa: PTH110
        if not stored:
            inner = results_within(Path(written))
            raise InputError(f"{written} is a folder with no summary.json. Give an experiment file.{inner}")
        path, written = path / stored[0], str(Path(written, stored[0]))
    if path.suffix.lower() == ".json":
        return _as_played(path, written).with_secret(path)
    return build(read_toml(path), path.parent, written).with_secret(path)


def _as_played(path: Path, origin: str) -> Experiment:
    stored = Stored.read(path)
    record = stored.as_played(path.parent)
    if record != stored.experiment:
        log.warning(
            "A policy's files have changed or gone since they were played. This uses the folder's old "
            "copies. To use them as they are now, give the experiment's own file."
        )
    return stored.guarded(build(record, path.parent, origin), path.parent)


def build(data: Mapping[str, Any], folder: Path, origin: str | Path) -> Experiment:
    """From the keys of an experiment file. Paths start at `folder`, and errors begin with `origin`."""
    with about(str(origin)):
        return Experiment.model_validate(data, context=Setting(folder=folder))
