"""What commands print. Users' text is never read as markup, nor sent to the terminal as control codes."""

import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, NoReturn

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Column, Table
from rich.text import Text

from mpb_dist.display import Progress as OnProgress
from mpb_dist.verdict import Verdict

Json = Annotated[bool, typer.Option("--json", help="Print the verdict as one JSON object.")]


def conclude(verdict: Verdict, *, as_json: bool) -> NoReturn:
    if as_json:
        print(json.dumps(json.loads(verdict.model_dump_json()), indent=1))  # in ASCII, for any console
    else:
        show(f"\n{verdict}")
    raise typer.Exit(verdict.exit_code)


_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_notices = Console(stderr=True, soft_wrap=True)


def plain(text: str) -> Text:
    # Escaped here and not by the stream, so that a table's columns are measured as they will be printed.
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    text = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return Text(text.encode(encoding, "backslashreplace").decode(encoding))


def say(text: str) -> None:
    """Prints to standard error, since standard output is for results."""
    _notices.print(plain(text))


def show(text: str) -> None:
    Console(soft_wrap=True).print(plain(text))


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, numbers: Sequence[str] = ()) -> None:
    """The columns named in `numbers` are aligned to the right."""
    columns = (
        Column(plain(h), justify="right" if h in numbers else "left", overflow="fold") for h in headers
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(plain, row))
    console = Console()
    # In a file or a pipe no width is known, and a folded cell would be hard to search for.
    (console if console.is_terminal else Console(width=200)).print(table)


class Notices(logging.Handler):
    """Prints each notice once, though every point of a sweep may log it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (notice := record.getMessage()) not in self._said:
            self._said.add(notice)
            say(f"note: {notice}")


@contextmanager
def progress_bar(title: str) -> Iterator[OnProgress]:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=_notices, transient=True, refresh_per_second=4, disable=not _notices.is_terminal
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
