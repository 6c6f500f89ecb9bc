"""`mpb-dist table`: the final regrets of several folders side by side, before they are given a format."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mpb_dist.core.errors import bad_argument
from mpb_dist.experiment.complaints import suggestion
from mpb_dist.experiment.stored import Splits
from mpb_dist.results import Results, faulty_splits
from mpb_dist.results.samples import Sample, difference, final_regrets
from mpb_dist.results.splits import describe_splits


class Column(NamedTuple):
    title: str
    samples: Mapping[str, Sample]  # by label
    splits: Mapping[str, Splits] = {}  # of the algorithms whose players split where they must not
    paired: bool = False  # the samples are differences from the baseline


class Comparison(NamedTuple):
    labels: Sequence[str]
    columns: Sequence[Column]
    warnings: Sequence[str]


def compare(
    folders: Mapping[str, Results], algorithms: Sequence[str] = (), baseline: str | None = None
) -> Comparison:
    """`folders` are keyed by the titles of their columns."""
    known = list(dict.fromkeys(label for results in folders.values() for label in results.regret))
    check_labels("algorithm", algorithms, known)
    check_labels("baseline", [] if baseline is None else [baseline], known)
    labels, columns, warnings = list(dict.fromkeys(algorithms)) or known, [], []
    for title, results in folders.items():
        finals = {
            final.labels[0]: final for final in final_regrets(results.regret) if final.labels[0] in labels
        }
        splits = {label: found for label, found in faulty_splits(results).items() if label in finals}
        columns.append(Column(title, finals, splits))
        warnings += [
            f"* {title}: {describe_splits(label, found, len(finals[label].values))}"
            for label, found in splits.items()
        ]
        if baseline is None:
            continue
        if other := _met_same_draws(results, folders, baseline):
            (base,) = final_regrets({baseline: other.regret[baseline]})
            paired = {label: difference(final, base) for label, final in finals.items() if label != baseline}
            columns += [Column(title, paired, paired=True)] * bool(paired)
        else:
            warnings.append(
                f"{title} has no paired differences: {baseline} was not played on its game with its seed."
            )
    return Comparison(labels, columns, warnings)


def check_labels(argument: str, labels: Sequence[str], known: Sequence[str]) -> None:
    for label in labels:
        if label not in known:
            listed = ", ".join(map(repr, known))
            raise bad_argument(
                argument,
                f"there is no algorithm {label!r}.{suggestion(label, known)} The labels are {listed}.",
            )


def _met_same_draws(results: Results, folders: Mapping[str, Results], label: str) -> Results | None:
    """The folder itself if it has that algorithm, or else another of the same game and seed that has."""
    game = _game(results)
    return next(
        (each for each in (results, *folders.values()) if label in each.regret and _game(each) == game), None
    )


def _game(results: Results) -> tuple[object, ...]:
    played = results.experiment
    return played.problem, played.actions, played.rewards, played.means, played.horizon, played.seed
