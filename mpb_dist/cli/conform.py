"""`conform`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mpb_dist.cli.blocks import Without
from mpb_dist.cli.terminal import Json, conclude, progress_bar, show_table
from mpb_dist.launch.settings import Settings


def conform(
    command: Annotated[
        list[str],
        Argument(metavar="-- COMMAND...", help="The program and its arguments, without the address."),
    ],
    files: Annotated[
        list[Path] | None, Option(metavar="PATH", help="A file or folder that it reads. May be repeated.")
    ] = None,
    *,
    settings: Annotated[Settings, Without("jobs")],
    as_json: Json = False,
) -> None:
    """Check a player in any language against the protocol."""
    from mpb_dist.conform import conform

    keywords = {name: value for name, value in vars(settings).items() if name != "jobs"}
    with progress_bar("checking") as bar:
        verdict = conform(command, files=files or (), progress=bar, **keywords)
    if not as_json:
        show_table(*verdict.table()[:2])
    conclude(verdict, as_json=as_json)
