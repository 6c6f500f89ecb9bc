"""The steps of every command that plays into a folder. A `run` is a study of one experiment."""

import json
import logging
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from mpb_dist.core.errors import GameError, InputError, argument, resume_call
from mpb_dist.display import Progress, counter
from mpb_dist.experiment import layout
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import Snapshots, snapshot_of
from mpb_dist.launch.accounts import Account, Tolerance
from mpb_dist.launch.batches import Backend, missing_batches, seat_checks
from mpb_dist.launch.destination import Destination
from mpb_dist.results import transaction
from mpb_dist.results.folder import Folder

log = logging.getLogger(__name__)


def with_snapshots(experiments: Iterable[Experiment], out: Path, tolerance: Tolerance) -> list[Experiment]:
    """The copies lie in `out`, so a command that is killed leaves nothing anywhere else."""
    snapshots = Snapshots(transaction.scratch(out), keep_going=tolerance.keep_going)
    return [each.with_secret(out).with_snapshots(snapshots) for each in experiments]


class Study:
    """Experiments with their snapshots, and the one folder that is locked and has admitted them."""

    command = "run"
    most_notices: int | None = None

    def __init__(self, folder: Folder, begun: Path | None, destinations: Sequence[Destination]) -> None:
        """`begun` is the state of the folder that they go on from, if any."""
        self.folder, self.begun, self.destinations = folder, begun, destinations
        self._said: set[str] = set()

    def play(
        self, backend: Backend, tolerance: Tolerance, progress: Progress | None, *, lasting: bool
    ) -> None:
        """Of a folder that is `lasting`, an error says how to go on."""
        self._open_accounts(backend, tolerance)
        # Every seat is tried before anything in the folder changes.
        backend.play(seat_checks(self.destinations, backend), lambda _: None)
        self.compare(backend)
        home, state = self.folder.path, self._next_state()
        try:
            if state != home and not self._holds_results():
                transaction.commit(home)
                state = home
            self._play_into(state, backend, progress)
            if state != home:
                transaction.commit(home)
        except BaseException as error:
            if lasting:
                error.add_note(self._how_to_go_on(error))
            raise

    def compare(self, backend: Backend) -> None:
        """Decides what is kept."""
        for each in self.destinations:
            each.compare(self.folder, backend.watches)
            self.notify(each.notices)

    def is_as_begun(self) -> bool:
        return all(each.is_as_begun for each in self.destinations)

    def stage(self, staged: Path) -> None:
        """Writes the folder's next state, as far as it has been played."""
        for each in self.destinations:
            each.stage(staged, self.folder.path)

    def finish(self, state: Path) -> None:
        """Writes what follows from the transcripts."""
        for each in self.destinations:
            self.notify(each.finish())

    def notify(self, notices: Iterable[str]) -> None:
        """Says each notice once, however many experiments have it."""
        for notice in (notice for notice in notices if notice not in self._said):
            self._said.add(notice)
            if self.most_notices is None or len(self._said) <= self.most_notices:
                log.warning("%s", notice)
            elif len(self._said) == self.most_notices + 1:
                log.warning("There are more notices. Those of the players are in each %s.", layout.SUMMARY)

    def _open_accounts(self, backend: Backend, tolerance: Tolerance) -> None:
        for each in self.destinations:
            self.notify(each.asked.notices())
            has_rivals = backend.can_keep_going and len(each.asked.algorithms) > 1
            for algorithm in each.asked.algorithms:
                each.accounts[algorithm.label] = Account(algorithm.label, tolerance, has_rivals=has_rivals)
                each.accounts[algorithm.label].check_snapshots(algorithm)
            choices = (choice for algorithm in each.asked.algorithms for choice in algorithm.choices)
            if backend.sandbox != "none":
                self.notify(filter(None, (snapshot_of(choice).stray_notice() for choice in choices)))

    def _next_state(self) -> Path:
        """The folder to play in. If only missing batches are added, that is the one that was begun."""
        home = self.folder.path
        if self.begun and self.is_as_begun():
            if self.begun == home:
                with transaction.preparing(home):
                    transaction.discard_update(home)
            return self.begun
        with transaction.staging(home) as staged:
            self.stage(staged)
        return home / layout.UPDATE

    def _holds_results(self) -> bool:
        folders = (self.folder.path, *layout.points(self.folder.path))
        return any((folder / layout.SUMMARY).exists() or layout.transcripts(folder) for folder in folders)

    def _play_into(self, state: Path, backend: Backend, progress: Progress | None) -> None:
        for each in self.destinations:
            each.begin(state)
        _share_runs(self.destinations)
        batches = missing_batches(self.destinations, backend)
        rounds = sum(len(batch.runs) * batch.experiment.horizon for batch in batches)
        try:
            backend.play(batches, counter(rounds, progress))
        except BaseException:
            with suppress(InputError):  # this must not hide the error that ended the play
                for each in self.destinations:
                    each.settle_accounts()
            raise
        backend.dismiss()
        for each in self.destinations:
            each.borrow()
            each.settle_accounts()
        self.finish(state)

    def _how_to_go_on(self, error: BaseException) -> str:
        out = self.folder.path
        go_on = f"To go on: {resume_call(out, self.command)}"
        is_pending = (out / layout.UPDATE).exists() and layout.current(out) == out
        if is_pending and self.folder.update:
            go_on = "To go on, give the same command again."
        elif isinstance(error, GameError) and error.player is None and self.destinations[0].asked.environment:
            go_on += (
                "\nThat plays the environment as it was. Once you have mended it, it is another game: give "
                f"the experiment's own file with {argument('force', True)}."
            )
        elif isinstance(error, GameError) and (self.destinations[0].folder / layout.COPIES).exists():
            go_on += (
                "\nThat plays the policies as they were, with the files that they import or list. To play "
                f"them as they are now, give the experiment's own file with {argument('update', True)}."
            )
        if is_pending:
            return f"{out} is as it was, and what was played since is in {out / layout.UPDATE}. {go_on}"
        return f"Finished batches are kept. {go_on}"


def _share_runs(destinations: Sequence[Destination]) -> None:
    """An algorithm that several experiments have in common is played for one, and the others link to that."""
    alike: dict[tuple[int, Hashable], list[tuple[int, Destination, str]]] = defaultdict(list)
    for each in destinations if len(destinations) > 1 else ():
        game = json.dumps([each.asked.game.record(), each.asked.horizon, each.asked.seed])
        for label, fingerprint in each.fingerprints.items():
            held = sum(map(len, each.held(label).values()))
            roots = (snapshot_of(choice).root for choice in each.named[label].choices)
            alike[each.runs[label], (game, fingerprint.digest(), *roots)].append((held, each, label))
    for (runs, _), group in alike.items():
        _, lender, its_label = max(group, key=lambda member: member[0])
        lent = set(lender.held(its_label).values())
        for held, each, label in group:
            if (
                held < runs
                and (each, label) != (lender, its_label)
                and lent.issuperset(each.held(label).values())
            ):
                each.borrowed[label] = lender, its_label
