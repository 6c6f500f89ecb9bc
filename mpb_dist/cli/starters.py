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
    COLLISION = "collision"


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
    *,
    environment: Annotated[
        bool, Option("--environment", help="Also write an environment, in the place of the means.")
    ] = False,
) -> None:
    """Write a starter experiment and policy."""
    starter, kind = files("mpb_dist.cli.starter"), "collision" if problem == "collision" else "table"
    game = (starter / f"{kind}.template").read_text("utf-8")
    sources = {"mine.py": f"problem_{problem.lower()}.py"}
    if environment:
        sources["drift.py"] = f"drift_{kind}.py"
        game = game.partition("means = ")[0]  # they come last
        game += 'environment = { name = "drift.py:Drift", options = { change = 1_000 } }\n'
    text = Template(game + (starter / "experiment.template").read_text("utf-8")).substitute(
        problem=problem,
        seed=secrets.randbits(63),  # the most that TOML promises to hold
        baseline=INFORMATION[problem.value].default_algorithm,
        exploration=50 if problem in ("B", "C") else 0.5,
    )
    experiment = folder / "experiment.toml"
    contents = {experiment: text.encode()} | {
        folder / name: (starter / each).read_bytes() for name, each in sources.items()
    }
    for path in filter(Path.exists, contents):
        raise InputError(f"{path} exists already, and nothing was written. Give another folder.")
    for path, content in contents.items():
        write_whole(path, content)
    *others, last = map(str, contents)
    say(f"Wrote {', '.join(others)} and {last}. Play them with: mpb-dist run {shlex.quote(str(experiment))}")
