"""`table`, and the table that follows a game."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mpb_dist.cli.terminal import say, show, show_table
from mpb_dist.display import Table
from mpb_dist.experiment import paper
from mpb_dist.experiment.layout import MANIFEST, SUMMARY, SWEEP, current
from mpb_dist.results import Results, load, shown_table


class TableFormat(StrEnum):
    TEXT = "text"
    MARKDOWN = "markdown"
    LATEX = "latex"
    CSV = "csv"


class ErrorKind(StrEnum):
    CI = "ci"
    SE = "se"
    SD = "sd"


Labels = Annotated[
    list[str] | None,
    Option("--algorithm", metavar="LABEL", help="Show only this one. May be repeated, in the order wanted."),
]
Baseline = Annotated[
    str | None, Option(metavar="LABEL", help="Give each algorithm's paired difference from this one.")
]


def table(
    folders: Annotated[
        list[Path],
        Argument(metavar="DIR...", help="Results folders, or those that `paper` or `sweep` wrote."),
    ],
    format: Annotated[
        TableFormat, Option(case_sensitive=False, help="latex needs booktabs.")
    ] = TableFormat.TEXT,
    error: Annotated[
        ErrorKind,
        Option(case_sensitive=False, help="The 95% interval, the standard error, or the sd of one run."),
    ] = ErrorKind.CI,
    baseline: Baseline = None,
    algorithms: Labels = None,
) -> None:
    """Print the final regrets: a row for each algorithm, and a column for each folder."""
    from mpb_dist.report import formats
    from mpb_dist.report.comparison import compare

    found = compare(_titled(folders), algorithms or (), baseline)
    if format == TableFormat.TEXT:
        print_table(formats.as_table(found, error.value))
        return
    write = {"markdown": formats.as_markdown, "latex": formats.as_latex, "csv": formats.as_csv}[format]
    typer.echo(write(found, error.value).encode(), nl=False)  # a file's content, so UTF-8 on any console
    if format != TableFormat.MARKDOWN:  # a Markdown table includes its warnings
        for warning in found.warnings:
            say(f"note: {warning.removeprefix('* ')}")


def print_table(shown: Table) -> None:
    show_table(shown.headers, shown.rows, numbers=shown.numbers)
    if shown.note:
        show(shown.note)


def show_results(results: Results, folder: Path) -> None:
    shown = shown_table(results)
    show_table(shown.headers, shown.rows, numbers=shown.numbers)
    if shown.note:
        say(shown.note)
    say(f"Results are in {folder} (sandbox: {results.sandbox}, seed: {results.experiment.seed}).")


def _titled(folders: list[Path]) -> dict[str, Results]:
    """Titles each folder with the shortest end of its path that tells all the folders apart."""
    paths = {Path(os.path.abspath(f.parent if f.name == SUMMARY else f)): f for f in folders}  # noqa: PTH100
    depth = 1
    while len({path.parts[-depth:] for path in paths}) < len(paths):
        depth += 1
    found: dict[str, Results] = {}
    for path, given in paths.items():
        title = Path(*path.parts[-depth:]).as_posix()
        if inside := _inside(given):
            prefix = f"{title}: " if len(paths) > 1 else ""
            found |= {prefix + name if name else title: results for name, results in inside.items()}
        else:
            found[title] = load(given)
    return found


def _inside(folder: Path) -> dict[str, Results]:
    """The experiments in a folder that `paper` or `sweep` wrote."""
    if not holds_sweep(folder):
        return papers_in(folder)
    from mpb_dist.sweep.table import read_table

    swept = read_table(folder)
    points = {row["folder"]: ", ".join(f"{axis} = {row[axis]}" for axis in swept.axes) for row in swept.rows}
    return {title: load(swept.folder / point) for point, title in points.items()}


def papers_in(folder: Path) -> dict[str, Results]:
    inner = [] if _holds_results(folder) else [folder / name for name in paper.EXPERIMENTS]
    loaded = [load(each) for each in inner if _holds_results(each)]
    return {f"Problem {each.experiment.problem}": each for each in loaded}


def holds_sweep(folder: Path) -> bool:
    return os.path.exists(current(folder) / SWEEP)  # noqa: PTH110 (never raises)


def _holds_results(folder: Path) -> bool:
    return any(os.path.exists(current(folder) / name) for name in (MANIFEST, SUMMARY))  # noqa: PTH110
