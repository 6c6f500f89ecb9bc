"""`table`, and the table that follows a game."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from mpb_dist.cli.terminal import progress_bar, say, show, show_table
from mpb_dist.core.errors import resume_call
from mpb_dist.display import Progress, Table
from mpb_dist.display.wording import number
from mpb_dist.experiment import paper
from mpb_dist.experiment.layout import MANIFEST, SUMMARY, SWEEP, current
from mpb_dist.results import Results, load_so_far, only, shown_table
from mpb_dist.results.measures import MEASURES, measure_of
from mpb_dist.results.samples import FIELDS

if TYPE_CHECKING:
    from mpb_dist.sweep.table import SweepResults

MOST_TIMES_SHOWN = 5
log = logging.getLogger(__name__)


class TableFormat(StrEnum):
    TEXT = "text"
    MARKDOWN = "markdown"
    LATEX = "latex"
    CSV = "csv"


class ErrorKind(StrEnum):
    CI = "ci"
    SE = "se"
    SD = "sd"
    QUARTILES = "quartiles"


Labels = Annotated[
    list[str] | None,
    Option("--algorithm", metavar="LABEL", help="Show only this one. May be repeated, in the order wanted."),
]
Baseline = Annotated[
    str | None, Option(metavar="LABEL", help="Give each algorithm's paired difference from this one.")
]
MeasureName = Annotated[
    str, Option("--measure", metavar="NAME", help=f"What to compare: {', '.join(MEASURES)}.")
]
Math = Annotated[bool, Option("--math", help="Typeset $...$ in labels and titles.")]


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
        Option(
            case_sensitive=False,
            help="The 95% interval, the standard error, the sd of a run, or the quartiles.",
        ),
    ] = ErrorKind.CI,
    baseline: Baseline = None,
    algorithms: Labels = None,
    measure: MeasureName = "regret",
    sort: Annotated[bool, Option("--sort", help="Put the best first, by the first column.")] = False,
    transpose: Annotated[bool, Option("--transpose", help="Give a row to each folder or point.")] = False,
    math: Math = False,
) -> None:
    """Print the final regrets, or another measure: a row for each algorithm, and a column for each folder."""
    from mpb_dist.report import formats
    from mpb_dist.report.comparison import compare
    from mpb_dist.sweep.table import cross_play, point_title, read_table

    measure, points = measure_of(measure).name, {}
    swept = read_table(folders[0]) if len(folders) == 1 and holds_sweep(folders[0]) else None
    with reading_bar() as bar:
        if swept and swept.has_one_team and not (algorithms or baseline):
            found = cross_play(read_table(folders[0], measure, progress=bar), measure)
        else:
            found = compare(
                _points(swept) if swept else _titled(folders), algorithms or (), baseline, measure, bar
            )
    if swept:
        points = {
            point_title(row, swept.axes): {axis: str(row[axis]) for axis in swept.axes} for row in swept.rows
        }
    found = found.best_first(FIELDS[error][0]) if sort else found
    found = found.transposed(points) if transpose else found
    if format == TableFormat.TEXT:
        print_table(formats.as_table(found, error.value))
        return
    write = {"markdown": formats.as_markdown, "latex": formats.as_latex}.get(format)
    text = write(found, error.value, math=math) if write else formats.as_csv(found, error.value)
    typer.echo(text.encode(), nl=False)  # this is a file's content, so it is UTF-8 on any console
    if format != TableFormat.MARKDOWN:  # a Markdown table includes its warnings
        for warning in found.warnings:
            say(f"note: {warning.removeprefix('* ')}")


@contextmanager
def reading_bar() -> Iterator[Progress]:
    """A progress bar that appears only if transcripts are read."""
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(progress_bar("reading transcripts")))
        yield lambda done, total: bar()(done, total)


def print_table(shown: Table) -> None:
    show_table(shown.headers, shown.rows, numbers=shown.numbers)
    if shown.note:
        show(shown.note)


def show_results(results: Results, folder: Path) -> None:
    shown = shown_table(results)
    show_table(shown.headers, shown.rows, numbers=shown.numbers)
    if shown.note:
        say(shown.note)
    if len(results.seconds) > 1:
        slowest = sorted(results.seconds.items(), key=lambda entry: -entry[1])[:MOST_TIMES_SHOWN]
        say(f"Seconds, slowest first: {', '.join(f'{label} {number(time)}' for label, time in slowest)}.")
    sandbox = f"sandbox: {results.sandbox}, " if results.regret else ""  # it is known only from finished runs
    say(f"Results are in {folder} ({sandbox}seed: {results.experiment.seed}).")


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
            found[title] = _load(given)
    return found


def _inside(folder: Path) -> dict[str, Results]:
    """The experiments in a folder that `paper` or `sweep` wrote."""
    from mpb_dist.sweep.table import read_table

    return _points(read_table(folder)) if holds_sweep(folder) else papers_in(folder, _load)


def _load(folder: Path) -> Results:
    results = load_so_far(folder)
    if not (results.folder / SUMMARY).exists():
        lacking = f", and lacks runs of {', '.join(results.broken)}" if results.broken else ""
        log.warning("%s is unfinished%s. Complete it with `%s`.", folder, lacking, resume_call(folder))
    return results


def _points(swept: "SweepResults") -> dict[str, Results]:
    from mpb_dist.sweep.table import point_title

    labels: dict[tuple[str, str], set[str]] = {}  # a point may also hold algorithms that the sweep leaves out
    for row in swept.rows:
        labels.setdefault((point_title(row, swept.axes), row["folder"]), set()).add(row["algorithm"])
    return {title: only(load_so_far(swept.folder / point), kept) for (title, point), kept in labels.items()}


def papers_in(folder: Path, load: Callable[[Path], Results]) -> dict[str, Results]:
    inner = [] if _holds_results(folder) else [folder / name for name in paper.EXPERIMENTS]
    loaded = [load(each) for each in inner if _holds_results(each)]
    return {f"Problem {each.experiment.problem}": each for each in loaded}


def holds_sweep(folder: Path) -> bool:
    return os.path.exists(current(folder) / SWEEP)  # noqa: PTH110 (never raises)


def _holds_results(folder: Path) -> bool:
    return any(os.path.exists(current(folder) / name) for name in (MANIFEST, SUMMARY))  # noqa: PTH110
