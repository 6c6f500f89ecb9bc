"""`algorithms` and `init`."""

import json
import secrets
import shlex
import subprocess
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

from typer import Argument, Option

from mpb_dist.cli.terminal import say, show_table
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.files import write_whole
from mpb_dist.core.problems import INFORMATION
from mpb_dist.launch import interpreter


class ProblemChoice(StrEnum):
    A = "A"
    B = "B"
    C = "C"


def algorithms() -> None:
    """List the installed algorithms, with the problems that they play and their options."""
    command = [*interpreter.command("players"), "--catalogue"]
    listing = subprocess.run(command, env=interpreter.environment(), capture_output=True, encoding="utf-8")
    if listing.returncode:
        raise GameError(f"the player program could not list its algorithms:\n{listing.stderr}")
    rows = []
    for entry in json.loads(listing.stdout.splitlines()[-1]):
        choices = [f"{o['name']} = {json.dumps(o['default'])}: {o['description']}" for o in entry["options"]]
        rows.append((entry["name"], ", ".join(entry["problems"]), "\n  ".join([entry["summary"], *choices])))
    show_table(("name", "problems", "rule and options"), rows)


def init(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
    problem: Annotated[
        ProblemChoice, Option(case_sensitive=False, help="The problem, which decides the kind of rule.")
    ] = ProblemChoice.A,
) -> None:
    """Write a starter experiment and policy."""
    experiment, policy = folder / "experiment.toml", folder / "mine.py"
    for path in filter(Path.exists, (experiment, policy)):
        raise InputError(f"{path} exists already, and nothing was written. Give another folder.")
    starter = files("mpb_dist.cli.starter")
    text = Template((starter / "experiment.template").read_text("utf-8")).substitute(
        problem=problem,
        seed=secrets.randbits(63),  # the most that TOML promises to hold
        baseline=INFORMATION[problem.value].default_algorithm,
        exploration=0.5 if problem == "A" else 50,
    )
    write_whole(experiment, text.encode())
    write_whole(policy, (starter / f"problem_{problem.lower()}.py").read_bytes())
    say(f"Wrote {experiment} and {policy}. Play them with: mpb-dist run {shlex.quote(str(experiment))}")
