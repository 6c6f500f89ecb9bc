"""Keeping a failure: its experiment file, and the command that plays it again."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from mpb_dist.core import copies
from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment
from mpb_dist.core.files import write_whole
from mpb_dist.core.reading.classes import is_temporary
from mpb_dist.results.folder import free_folder
from mpb_dist.stress.arena import Played
from mpb_dist.stress.conditions import CONDITIONS, Weather


def keep(game: Played, folder: Path, flags: Sequence[str]) -> str:
    """Writes to `folder`, or to a numbered one if that exists. Returns the command."""
    experiment, weather = game.trial.experiment, game.weather
    experiment.toml()  # which may refuse, before a folder is made for it
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder.parent}: {error.strerror}. Give another --out.") from None
    folder = free_folder(str(folder))
    # The user's own files are named in place, so that the command shows whether an edit has mended them.
    if any(choice.source and is_temporary(choice.source) for choice in game.trial.algorithm.choices):
        moved, _ = copies.keep(experiment, folder)
        experiment = Experiment.from_record(copies.redirect(experiment.record(), moved, folder))
    path = folder.absolute() / "experiment.toml"
    write_whole(path, experiment.toml())
    words = ["mpb-dist", "stress", str(path), "--repeat", _name(weather)]
    return shlex.join([*words, *(["--python", weather.python] if weather.python else []), *flags])


def _name(weather: Weather) -> str:
    return f"{'+'.join(weather.conditions)}:{weather.seed}:{weather.draw}" if weather.conditions else "plain"


def weather_named(name: str, pythons: Sequence[str]) -> Weather:
    """From the value of --repeat: `plain`, or CONDITION[+CONDITION...][:SEED:DRAW]."""
    found = re.fullmatch(r"([a-z+-]+)(?::(\d{1,40}):(\d{1,18}))?", str(name), re.ASCII)
    conditions = tuple(dict.fromkeys(found[1].split("+"))) if found and name != "plain" else ()
    if not found or not CONDITIONS.keys() >= set(conditions):
        raise InputError(
            f"repeat: {name!r} names no game. Copy it from a finding's command, or give plain or one of "
            f"{', '.join(CONDITIONS)}."
        )
    if len(pythons) != ("python" in conditions):
        raise InputError("repeat: the condition python takes one --python, and the others take none.")
    return Weather(conditions, int(found[2] or 0), int(found[3] or 0), next(iter(pythons), None))
