"""`mpb-dist table`: the final values of several folders side by side, before they are given a format."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Self

from pydantic import BaseModel, ValidationError

from mpb_dist.core.errors import bad_argument
from mpb_dist.display import Progress
from mpb_dist.display.wording import few, number, shortened
from mpb_dist.experiment import layout
from mpb_dist.experiment.stored import Splits
from mpb_dist.results import Results, faulty_splits, final_samples, no_such_label
from mpb_dist.results.measures import Measure, measure_of
from mpb_dist.results.played_from import NO_CONTENT, Provenance
from mpb_dist.results.samples import Sample, difference, pairing_notes
from mpb_dist.results.splits import describe_splits

Cell = Sample | str | float  # a float is a share
_VERDICTS = ("pass", "unknown", "fail")  # in the order of a leaderboard


@dataclass(frozen=True)
class Column:
    subject: str  # a folder's title, or after `transposed` a label
    cells: dict[str, Cell]  # by the name of the row
    aspect: str = ""  # what it says of the subject, such as "verdict", if not the measure itself
    splits: dict[str, Splits] = field(default_factory=dict)  # of the rows whose players split and must not

    @property
    def heading(self) -> str:
        return ": ".join(filter(None, (self.subject, self.aspect)))

    @property
    def samples(self) -> list[Sample]:
        return [cell for cell in self.cells.values() if isinstance(cell, Sample)]


@dataclass(frozen=True)
class Comparison:
    corner: Sequence[str]  # the headings of the columns that name the rows
    rows: Mapping[str, Sequence[str]]  # each row's name, and its cells under `corner`
    columns: Sequence[Column]
    measure: Measure
    warnings: Sequence[str] = ()

    def best_first(self, centre: str) -> Self:
        """Sorts the rows by their verdicts, if any, and then by that field of the first column's samples."""

        def key(row: str) -> tuple[int, float]:
            verdicts = [column.cells.get(row) for column in self.columns if column.aspect == "verdict"]
            worst = max(
                (_VERDICTS.index(v) if v in _VERDICTS else len(_VERDICTS) for v in verdicts), default=0
            )
            first = self.columns[0].cells.get(row)
            return worst, self.measure.rank(getattr(first, centre) if isinstance(first, Sample) else math.nan)

        return replace(self, rows={row: self.rows[row] for row in sorted(self.rows, key=key)})

    def transposed(self, points: Mapping[str, Mapping[str, str]]) -> Self:
        """A row for each subject. `points` has the axes' values by title, if all are points of one sweep."""
        subjects = list(dict.fromkeys(column.subject for column in self.columns))
        columns: dict[tuple[str, str], Column] = {}
        for aspect in dict.fromkeys(column.aspect for column in self.columns):
            for row in self.rows:
                for old in (each for each in self.columns if each.aspect == aspect and row in each.cells):
                    new = columns.setdefault((row, aspect), Column(row, {}, aspect))
                    new.cells[old.subject] = old.cells[row]
                    if row in old.splits:
                        new.splits[old.subject] = old.splits[row]
        if all(subject in points for subject in subjects):
            corner, rows = list(points[subjects[0]]), {each: list(points[each].values()) for each in subjects}
        else:
            corner = self.corner if self.corner == ["seats"] else ["folder"]
            rows = {each: [each] for each in subjects}
        return replace(self, corner=corner, rows=rows, columns=list(columns.values()))


def compare(
    folders: Mapping[str, Results],
    algorithms: Sequence[str] = (),
    baseline: str | None = None,
    measure: str = "regret",
    progress: Progress | None = None,
) -> Comparison:
    """`folders` are keyed by the titles of their columns."""
    known = list(
        dict.fromkeys(entry.label for each in folders.values() for entry in each.experiment.algorithms)
    )
    check_labels(known, algorithms, baseline)
    labels = list(dict.fromkeys(algorithms)) or known
    wanted = {*labels, baseline or labels[0]}
    finals = dict(zip(folders, final_samples(list(folders.values()), measure, wanted, progress), strict=True))
    columns, warnings, causes = [], [], []
    for title, results in folders.items():
        shown = {label: final for label, final in finals[title].items() if label in labels}
        splits = {label: found for label, found in faulty_splits(results).items() if label in shown}
        broken = {label: shortened(cause) for label, cause in results.broken.items() if label in labels}
        cells: dict[str, Cell] = {
            label: final if final.runs else "not stated" for label, final in shown.items()
        }
        columns.append(Column(title, cells | dict.fromkeys(broken, "no result"), splits=splits))
        for label, found in splits.items():
            warnings.append(f"* {title}: {describe_splits(label, found, len(shown[label].by_run))}")
        if baseline is not None:
            having = (other for other in chain([title], folders) if baseline in finals[other])
            twins = (other for other in having if _same_draws(results, folders[other]))
            if base := next((finals[twin][baseline] for twin in twins), None):
                paired = [difference(final, base) for label, final in shown.items() if label != baseline]
                paired = [each for each in paired if each.runs]
                columns.append(Column(title, {each.labels[0]: each for each in paired}, f"minus {baseline}"))
                warnings += [f"{title}: {note}" for note in pairing_notes(paired)]
            else:
                warnings.append(
                    f"{title} has no paired differences: {baseline} has no results on its game with its seed."
                )
        if verdicts := _verdicts(results):
            columns.append(
                Column(title, {label: verdicts.get(label, "not audited") for label in shown}, "verdict")
            )
            columns[-1].cells.update(dict.fromkeys(broken, "broken"))
            columns.append(Column(title, {k: number(v) for k, v in results.seconds.items()}, "seconds"))
        if len(folders) == 1:
            columns.append(Column(title, dict(broken), "cause"))
        else:
            causes += [f"{label} in {title} ({cause})" for label, cause in broken.items()]
    warnings += [f"No result for {few(causes)}."] if causes else []
    columns = [column for column in columns if column.cells or not column.aspect]
    return Comparison(
        ["algorithm"], {label: [label] for label in labels}, columns, measure_of(measure), warnings
    )


def check_labels(known: Iterable[str], algorithms: Sequence[str], baseline: str | None = None) -> None:
    labels = dict.fromkeys(known)
    for argument, label in (*(("algorithm", label) for label in algorithms), ("baseline", baseline)):
        if label is not None and label not in labels:
            raise bad_argument(argument, no_such_label(label, labels))


def _same_draws(first: Results, second: Results) -> bool:
    one, other = first.experiment, second.experiment
    return first is second or (
        (one.horizon, one.seed) == (other.horizon, other.seed)
        and one.game == other.game
        and (not one.environment or _same_inputs(first, second))
    )


def _same_inputs(first: Results, second: Results) -> bool:
    """A package that only one of the two had installed makes no difference."""
    (versions, hashes), (other_versions, other_hashes) = map(_environment_inputs, (first, second))
    return hashes == other_hashes and all(
        other_versions.get(name, each) == each for name, each in versions.items()
    )


def _environment_inputs(results: Results) -> tuple[dict[str, str], set[str]]:
    """The packages that its environment was played with, and the hashes of what it read outside its copy."""
    for found in filter(None, map(Provenance.read, layout.transcripts(results.folder))):
        return found.versions[-1], set(found.opened[-1].values()).difference(NO_CONTENT)
    return {}, set()


class _EntryVerdict(BaseModel):
    algorithm: str
    verdict: str


class _AuditVerdicts(BaseModel):
    """The part of an audit's verdict that a table shows."""

    seed: str
    algorithms: list[_EntryVerdict]


def _verdicts(results: Results) -> dict[str, str]:
    """By label. Empty unless the folder is an audit's."""
    path = results.folder / layout.AUDIT
    try:
        audit = _AuditVerdicts.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return {}
    except (OSError, ValidationError):
        audit = None
    if audit is None or audit.seed != str(results.experiment.seed):
        logging.getLogger(__name__).warning("%s is no verdict on these results, so it is left out.", path)
        return {}
    return {entry.algorithm: entry.verdict for entry in audit.algorithms}
