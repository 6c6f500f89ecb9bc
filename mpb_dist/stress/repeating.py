"""Keeping a failure: its experiment file, and the command that plays it again."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from mpb_dist.core.errors import argument, bad_argument
from mpb_dist.core.files import write_whole
from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.layout import ENVIRONMENT_COPIES
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.paths import is_temporary
from mpb_dist.launch.settings import Settings
from mpb_dist.results.folder import free_folder, refusal
from mpb_dist.stress.conditions import CONDITIONS, Conditions
from mpb_dist.stress.runner import StressGame


def keep(game: StressGame, folder: Path, settings: Settings) -> str:
    """Writes to `folder`, or to a numbered one if that exists. Returns the command."""
    experiment, conditions = game.trial.experiment, game.conditions
    experiment.toml()  # if this raises, no folder has been made yet
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise refusal(f"cannot make {folder.parent}: {error.strerror}") from None
    folder = free_folder(str(folder))
    # The user's own files are named in place, so that the command shows whether an edit has mended them.
    record, environment = experiment.record(), experiment.environment_entry
    if _is_temporary(game.trial.algorithm):
        moved, _ = copies.keep(experiment.algorithms, folder)
        record["algorithms"] = [copies.redirect(game.trial.algorithm.record(), moved, folder)]
    if environment and _is_temporary(environment):
        moved, _ = copies.keep([environment], folder, ENVIRONMENT_COPIES)
        record["environment"] = copies.redirect(record["environment"], moved, folder)
    if record != experiment.record():
        experiment = Experiment.from_record(record)
    path = folder.absolute() / "experiment.toml"
    write_whole(path, experiment.toml())
    name = f"{'+'.join(conditions.names)}:{conditions.seed}:{conditions.draw}"
    words = ["mpb-dist", "stress", str(path), "--repeat", name if conditions.names else "plain"]
    if conditions.python:
        words += ["--python", conditions.python]
    for flag, field in (("--sandbox", "sandbox"), ("--timeout", "timeout_seconds"), ("--memory", "memory")):
        if getattr(settings, field) != getattr(Settings, field):
            words += [flag, str(getattr(settings, field))]
    return shlex.join(words)


def _is_temporary(algorithm: Algorithm) -> bool:
    """Whether it has a class from a script or a notebook, whose file will be gone."""
    return any(choice.source and is_temporary(choice.source) for choice in algorithm.choices)


def conditions_named(name: str, pythons: Sequence[str]) -> Conditions:
    """From the value of --repeat: `plain`, or CONDITION[+CONDITION...][:SEED:DRAW]."""
    found = re.fullmatch(r"([a-z+-]+)(?::(\d{1,40}):(\d{1,18}))?", str(name), re.ASCII)
    conditions = tuple(dict.fromkeys(found[1].split("+"))) if found and name != "plain" else ()
    if not found or not CONDITIONS.keys() >= set(conditions):
        raise bad_argument(
            "repeat",
            f"{name!r} names no game. Copy it from a finding's command, or give plain or one of "
            f"{', '.join(CONDITIONS)}.",
        )
    if len(pythons) != conditions.count("python"):
        raise bad_argument(
            "repeat",
            f"the condition python takes one interpreter in {argument('pythons')}; others take none.",
        )
    return Conditions(conditions, int(found[2] or 0), int(found[3] or 0), next(iter(pythons), None))
