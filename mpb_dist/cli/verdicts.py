"""How `audit` and `stress` end."""

from typing import Annotated, NoReturn

import typer

from mpb_dist.cli.terminal import show
from mpb_dist.core.verdict import EXIT_CODES, Verdict

Json = Annotated[bool, typer.Option("--json", help="Print the verdict as one JSON object.")]


def conclude(verdict: Verdict, *, as_json: bool) -> NoReturn:
    if as_json:
        print(verdict.model_dump_json(indent=1))
    else:
        show(f"\n{verdict}")
    raise typer.Exit(EXIT_CODES[verdict.verdict])
