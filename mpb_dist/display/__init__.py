"""What a notebook shows: tables as HTML, and a bar while long work goes on."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from threading import Lock
from typing import NamedTuple

Progress = Callable[[int, int], None]  # is told the work done and the total
Advance = Callable[[int], None]  # is told the work done since its last call
REFRESH_SECONDS = 0.25
# These classes keep Jupyter from typesetting what stands between two dollar signs.
_AS_TEXT = 'class="tex2jax_ignore mathjax_ignore"'
_one_bar = Lock()  # held while a bar is shown, so that nested calls show no second one


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[str] = ()  # the headers of the columns that hold numbers
    note: str = ""


def html(*parts: Table | str) -> str:
    """For a `_repr_html_`. A string is a paragraph that keeps its line breaks. All text is escaped."""
    shown = (_table(part) if isinstance(part, Table) else _paragraph(part) for part in parts)
    return f"<div {_AS_TEXT}>{''.join(shown)}</div>"


def _escaped(text: str) -> str:
    return escape(text.encode(errors="backslashreplace").decode())


def _paragraph(text: str) -> str:
    return text and f'<p style="white-space: pre-wrap">{_escaped(text)}</p>'


def _table(table: Table) -> str:
    sides = ["right" if header in table.numbers else "left" for header in table.headers]

    def row(tag: str, cells: Sequence[str]) -> str:
        written = (
            f'<{tag} style="text-align: {side}; white-space: pre-wrap">{_escaped(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{''.join(written)}</tr>"

    head, body = row("th", table.headers), "".join(row("td", cells) for cells in table.rows)
    return body and f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{_paragraph(table.note)}"


def counter(total: int, progress: Progress | None) -> Advance:
    """Adds up the work of any number of threads, and tells `progress`."""
    done, lock = 0, Lock()

    def advance(work: int) -> None:
        nonlocal done
        with lock:
            done += work
            if progress:
                progress(done, total)

    return advance


@contextmanager
def notebook_progress(title: str, progress: Progress | None = None) -> Iterator[Progress | None]:
    """Yields the caller's `progress`. If that is None, it yields a bar in a notebook, and None elsewhere.

    Any thread may call the bar with the work done and the total. It is removed when the block ends.
    """
    # A notebook has imported IPython already. IPython in a terminal has no kernel, and shows no HTML.
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    if progress or ipython is None or not in_notebook or not _one_bar.acquire(blocking=False):
        yield progress
        return
    nothing, due = {"text/html": "", "text/plain": ""}, 0.0

    def show(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + REFRESH_SECONDS
            share = min(1, done / max(1, total))
            bar = f'{_escaped(title)} <progress value="{share:.3f}"></progress> {share:.0%}'
            output.update({"text/html": bar, "text/plain": f"{title} {share:.0%}"}, raw=True)

    try:
        output = ipython.display.display(nothing, raw=True, display_id=True)
        try:
            show(0, 1)
            yield show
        finally:
            output.update(nothing, raw=True)
    finally:
        _one_bar.release()
