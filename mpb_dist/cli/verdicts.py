"""How `audit` and `stress` end."""

import textwrap
from typing import Annotated, NoReturn

import typer

from mpb_dist.cli.terminal import show
from mpb_dist.core.verdict import EXIT_CODES, Verdict

Json = Annotated[bool, typer.Option("--json", help="Print the verdict as one JSON object.")]


def conclude(verdict: Verdict, *, as_json: bool) -> NoReturn:
    if as_json:
        print(verdict.model_dump_json(indent=1))
        raise typer.Exit(EXIT_CODES[verdict.verdict])
    for finding in verdict.findings:
        place = {"player": finding.player, "run": finding.run, "round": finding.round}
        where = [
            finding.algorithm,
            *(f"{name} {value}" for name, value in place.items() if value is not None),
        ]
        show(f"\n{', '.join([finding.check, *filter(None, where)])}:")
        show(textwrap.indent(finding.message, "  "))
        if finding.command:
            show(f"  To repeat it: {finding.command}")
    show(f"\nVerdict: {verdict.verdict}")
    raise typer.Exit(EXIT_CODES[verdict.verdict])
