"""A finished sweep as one tidy table."""

import json
import logging
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpb_dist.core.errors import InputError, argument, resume_call
from mpb_dist.core.files import write_whole
from mpb_dist.core.games import game_from_record
from mpb_dist.display import Progress, Table, html
from mpb_dist.display.wording import few, shortened
from mpb_dist.experiment import layout
from mpb_dist.experiment.stored import Manifest, Splits, Summary
from mpb_dist.report.comparison import Cell, Column, Comparison
from mpb_dist.report.formats import as_table
from mpb_dist.results import final_samples, load_so_far
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.finals import COLUMNS, Rows, cell_of, cells_of, no_runs, row_of
from mpb_dist.results.measures import REGRET, measure_of
from mpb_dist.results.samples import Sample, check_error, sample
from mpb_dist.results.splits import share_agreed
from mpb_dist.results.summary import summary_so_far
from mpb_dist.sweep.grid import SEAT, Value
from mpb_dist.sweep.plan import title
from mpb_dist.sweep.sweep_folder import SweepManifest

MOST_ROWS_SHOWN = 60
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResults:
    """A finished sweep. `mpb_dist.load(results.folder / row["folder"])` opens the point of a row."""

    folder: Path
    axes: dict[str, list[Value]]  # each axis's values, in the grid's order
    rows: list[dict[str, Any]]  # those of sweep.csv, one for each point and algorithm
    sandboxes: list[str]  # those in force at some point
    seed: int | None  # None if the points differ in it
    untouched: dict[str, list[str]] = field(default_factory=dict)  # by label: the axes that change nothing
    samples: list[Sample] = field(default_factory=list)  # what each row sums up

    def table(self, *, measure: str = "regret", error: str = "ci") -> list[dict[str, Any]]:
        """The rows for any measure. `error="quartiles"` adds the median and the quartiles."""
        return read_table(self.folder, measure, error).rows

    @property
    def crossed(self) -> list[str]:
        """The two seat axes, if there are exactly two and each point has a single algorithm."""
        seats = [axis for axis in self.axes if SEAT.fullmatch(axis)]
        return seats if len(seats) == 2 and self.has_one_team else []

    @property
    def has_one_team(self) -> bool:
        """Whether seat axes name each point's only algorithm, so that its label adds nothing."""
        points = {tuple(row[axis] for axis in self.axes) for row in self.rows}
        return len(points) == len(self.rows) and any(map(SEAT.fullmatch, self.axes))

    def __repr__(self) -> str:
        return f"<SweepResults over {', '.join(self.axes)}: {len(self.rows):,} rows, in {self.folder}>"

    def _repr_html_(self) -> str:
        return html(shown_table(self))


def shown_table(results: SweepResults) -> Table:
    if results.crossed:
        return as_table(cross_play(results), "ci")
    further = [key for key in ("agreement", "cause") if key in results.rows[0] and key not in results.axes]
    rows = [
        (
            *(str(row[axis]) for axis in results.axes),
            *(row["algorithm"], *cells_of(row), *(cell_of(key, row[key]) for key in further)),
        )
        for row in results.rows[:MOST_ROWS_SHOWN]
    ]
    note = f"These are the first {len(rows)} rows of {len(results.rows):,}." * (len(rows) < len(results.rows))
    return Table((*results.axes, "algorithm", *COLUMNS, *further), rows, (*COLUMNS, "agreement"), note)


def cross_play(results: SweepResults, measure: str = "regret") -> Comparison:
    """A matrix of the first seat axis against the other axes, beside the same matrix of the agreement."""
    down, columns, causes = next(filter(SEAT.fullmatch, results.axes)), dict[tuple[str, str], Column](), []
    for row, final in zip(results.rows, results.samples, strict=True):
        name, subject = (
            point_title(row, axes) for axes in ([down], [each for each in results.axes if each != down])
        )
        subject = subject or measure
        cells: dict[str, Cell | None] = {"": "no result" if row.get("cause") else "not stated"}
        cells |= {"": final} if final.runs else {}
        cells["agreement"] = None if measure == "agreement" else row["agreement"]
        for aspect, cell in cells.items():
            if cell is not None:
                columns.setdefault((aspect, subject), Column(subject, {}, aspect)).cells[name] = cell
        causes += [f"{row['algorithm']} ({shortened(row['cause'])})"] if row.get("cause") else []
    names = [f"{down} = {value}" for value in results.axes[down]]
    ordered = sorted(columns.values(), key=lambda column: column.aspect)
    warnings = [f"No result for {few(causes)}."] if causes else []
    return Comparison(["seats"], {name: [name] for name in names}, ordered, measure_of(measure), warnings)


def point_title(row: Mapping[str, Any], axes: Iterable[str]) -> str:
    return ", ".join(f"{axis} = {row[axis]}" for axis in axes)


def _unnamed_differences(axes: Iterable[str], records: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys in which the points' experiments differ. Empty if an axis may set other keys than its own."""
    varied = {axis.partition(".")[0].replace("options", "algorithms") for axis in axes}
    if not varied <= {"horizon", "runs", "seed", "means", "rewards", "algorithms"}:
        return []
    found: dict[tuple[str, object], set[str]] = defaultdict(set)
    for record in records:
        for key in ("problem", "actions", "means", "rewards", "horizon"):
            found[key, None].add(repr(record.get(key)))
        for entry in record["algorithms"] if "algorithms" not in varied else ():
            options = [choice.get("options") for choice in entry.get("players", [entry])]
            found["options", entry.get("label")].add(repr(options))
    return sorted({key for (key, _), values in found.items() if len(values) > 1} - varied)


def read_table(
    folder: Path, measure: str = "regret", error: str = "ci", progress: Progress | None = None
) -> SweepResults:
    """Reads the points' summaries, and for another measure than regret their transcripts.

    It logs what it leaves out.
    """
    check_error(error)
    chosen = measure_of(measure)
    state = layout.current(folder)
    manifest = SweepManifest.read(state)
    left_out = manifest.left_out_of(state)
    entries, sandboxes, seeds = list[_Entry](), set(), set()
    unfinished, stale, records = [], [], []
    for place, values in manifest.in_order():
        path, labels = layout.current(layout.point_folder(state, place)), left_out.get(place, [])
        if labels != []:
            stale.append(f"{', '.join(labels or ['every algorithm'])} {title(values)}")
        if labels is None:
            continue
        if (path / layout.SUMMARY).exists():
            summary = Summary.read(path / layout.SUMMARY)
        elif (path / layout.MANIFEST).exists():
            summary = summary_so_far(path, Manifest.read(path / layout.MANIFEST))
            unfinished.append(f"{', '.join(summary.broken) or 'the summary'} {title(values)}")
            labels = [*labels, *summary.broken]
        else:
            unfinished.append(f"every algorithm {title(values)}")
            continue
        sandboxes |= {summary.sandbox} if summary.results else set()
        records.append(summary.experiment)
        seeds.add(int(summary.experiment["seed"]))
        entries += (each for each in _entries(summary, values, place) if each.final.labels[0] not in labels)
    complete = f"Complete it with `{resume_call(folder, 'sweep')}`."
    if not entries:
        raise InputError(f"{folder} holds an unfinished sweep. {complete}")
    samples = [entry.final for entry in entries]
    if chosen != REGRET:
        points = {
            place: load_so_far(layout.point_folder(state, place)) for place in {e.place for e in entries}
        }
        finals = dict(zip(points, final_samples(list(points.values()), measure, (), progress), strict=True))
        samples = [finals[entry.place].get(entry.final.labels[0], entry.final) for entry in entries]
    further = ["agreement"] * any(map(SEAT.fullmatch, manifest.axes))
    further += ["cause"] * any(entry.cause for entry in entries)
    rows = Rows()
    for entry, final in zip(entries, samples, strict=True):
        row = entry.values | row_of(final, chosen, error)
        row["folder"] = layout.point_folder(Path(), entry.place).as_posix()
        rows.append(row | {key: getattr(entry, key) for key in further if key not in entry.values})
    if unfinished:
        log.warning("The sweep is unfinished, and lacks %s. %s", few(unfinished), complete)
    if manifest.format == 2 and (mixed := _unnamed_differences(manifest.axes, records)):
        log.warning(
            "The points differ in %s, which no axis names. Version 0.2.0 kept such points when a sweep was "
            "updated. To leave them out, give the sweep's file with %s.",
            " and ".join(mixed),
            argument("update", True),
        )
    if stale:
        log.warning(
            "Left out of the table and the plot: %s. That is no longer in the grid, and was not played to "
            "the end with the code, options and game of the other points. It stays on disk. To play it "
            "again, put it back in the grid.",
            few(stale),
        )
    shown = {axis: {row[axis] for row in rows} for axis in manifest.axes}
    axes = {
        axis: [value for value in values if value in shown[axis]] for axis, values in manifest.axes.items()
    }
    seed = seeds.pop() if len(seeds) == 1 else None
    untouched = _untouched(list(axes), rows, [entry.identity for entry in entries])
    return SweepResults(state.absolute(), axes, rows, sorted(sandboxes), seed, untouched, samples)


class _Entry(NamedTuple):
    """One algorithm at one point."""

    values: dict[str, Value]
    place: int
    final: Sample  # of regret
    identity: Hashable  # equal for the same runs of the same algorithm in the same game
    agreement: float | None = None
    cause: str | None = None  # if it broke


def _entries(summary: Summary, values: dict[str, Value], place: int) -> Iterator[_Entry]:
    """Reads the record as it is, since building an `Experiment` for each of many points would be slow."""
    record = dict(summary.experiment)
    algorithms = {algorithm["label"]: algorithm for algorithm in record.pop("algorithms")}
    limits = REGRET.limits(game_from_record(record), record["horizon"])
    for result in summary.results:
        final = sample((result.algorithm,), np.array(result.regret), limits)
        identity = hash(json.dumps([record, algorithms[result.algorithm], result.digests]))
        yield _Entry(values, place, final, identity, share_agreed(result.splits or Splits()))
    for label, cause in summary.broken.items():
        yield _Entry(values, place, no_runs(label), (place, label), cause=cause)


def _untouched(axes: Sequence[str], rows: Rows, played: Sequence[Hashable]) -> dict[str, list[str]]:
    """For each label, the axes along which its runs stay the same. `played` has each row's identity."""
    found: dict[str, list[str]] = {}
    for axis in axes:
        lines: dict[str, dict[tuple[Value, ...], list[Hashable]]] = {}  # along this axis, by label
        for row, games in zip(rows, played, strict=True):
            others = tuple(row[other] for other in axes if other != axis)
            lines.setdefault(row["algorithm"], {}).setdefault(others, []).append(games)
        for label, along in lines.items():
            if max(map(len, along.values())) > 1 and all(len(set(line)) == 1 for line in along.values()):
                found.setdefault(label, []).append(axis)
    return found


def write_table(folder: Path) -> SweepResults:
    results = read_table(folder)
    lines = (
        [
            _exact(cell) if key in results.axes else cell_of(key, cell) if key == "cause" else cell
            for key, cell in row.items()
        ]
        for row in results.rows
    )
    write_whole(folder / layout.SWEEP_TABLE, csv_text(list(results.rows[0]), lines))
    return results


def _exact(value: object) -> object:
    """The table rounds floats to ten digits, which could make two values of an axis look alike."""
    return Decimal(repr(value)) if isinstance(value, float) else value
