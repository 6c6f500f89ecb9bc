"""The further games: those that a check plays to find what the recorded game cannot show."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.coordination import check_coordination
from mpb_dist.audit.playing import Stage, Workers
from mpb_dist.core.errors import GameError
from mpb_dist.core.games import Game
from mpb_dist.experiment.layout import MANIFEST
from mpb_dist.launch.environment_again import Unrepeatable
from mpb_dist.results import place_of
from mpb_dist.results.folder import Folder
from mpb_dist.results.transaction import remove_results
from mpb_dist.verdict import Grade

FOLDER = "extra-games"
BREAKS_SEALED = "The game breaks when it is played as `mpb-dist run` plays it."


class Further:
    """Plays and keeps the further games of one check on one algorithm."""

    def __init__(self, recorded: AuditedGame, workers: Workers, min_agreement: float | None) -> None:
        self.recorded = recorded
        self.games: list[AuditedGame] = []
        self.workers, self._min_agreement = workers, min_agreement
        self.stage = Stage(recorded.experiment, workers._replace(advance=self.advance))
        self._uncounted = recorded.experiment.runs * recorded.experiment.horizon  # for the progress bar

    def play(
        self,
        name: str,
        *,
        sealed: bool,
        instance: Game | None = None,
        files: Mapping[Path, bytes] | None = None,
        may_split: bool = False,
        **changes: Any,
    ) -> AuditedGame:
        """Plays the recorded experiment with some keys changed. A game that breaks has its `error` set."""
        recorded = self.recorded
        experiment = recorded.experiment.model_copy(update={"algorithms": (recorded.algorithm,), **changes})
        if instance:
            experiment = experiment.with_game(instance)
        place = place_of(recorded.experiment, recorded.algorithm.label)
        path = recorded.path / FOLDER / f"algorithm-{place}-{name}"
        game = AuditedGame(
            experiment, recorded.algorithm, path, recorded.sandbox, recorded.account, name, sealed
        )
        game.on_arrays = recorded.on_arrays
        self.stage.play(game, files or {})
        self.games = [*(other for other in self.games if other.name != name), game]
        # A share of agreement below 1 depends on luck and the means, so only the recorded game must reach it.
        must_agree = experiment.game.information.must_agree and self._min_agreement in (None, 1)
        if must_agree and not (game.error or may_split):
            check_coordination(game, self._min_agreement)
        return game

    def advance(self, rounds: int | None = None) -> None:
        counted = self._uncounted if rounds is None else min(rounds, self._uncounted)
        self._uncounted -= counted
        self.workers.advance(counted)


FurtherCheck = Callable[[Further], None]


def play_checks(
    recorded: Sequence[AuditedGame],
    checks: Sequence[FurtherCheck],
    workers: Workers,
    min_agreement: float | None,
) -> list[list[AuditedGame]]:
    """Returns each algorithm's further games. One that has failed or was not replayed plays none."""

    def work(task: tuple[AuditedGame, FurtherCheck]) -> list[AuditedGame]:
        game, check = task
        with workers.working_for(game.account) as own:
            further = Further(game, own, min_agreement)
            if game.grade() != "fail" and game.to_replay and not game.account.cause:
                with further.stage:
                    check(further)
            further.advance()
        return further.games

    played = iter(workers.pool.map(work, product(recorded, checks)))
    return [[game for _ in checks for game in next(played)] for _ in recorded]


def note_break(game: AuditedGame, grade: Grade, check: str, meaning: str) -> None:
    error, where = game.error, {}
    if isinstance(error, GameError) and error.round:
        where = {"player": error.player, "run": error.run, "round": error.round}
    if error and error.kind == "mixed-rows":  # that fails, whichever check played the game
        grade, check, meaning = "fail", "sealed", BREAKS_SEALED
    elif isinstance(error, Unrepeatable):
        grade, check, meaning = "unknown", "environment", "No player can be judged on it."
    game.note(grade, check, f"{meaning}\n{error}", **where)


def clear_further(folder: Path) -> None:
    """Removes an earlier audit's further games, and no file that the user put beside them."""
    for manifest in folder.glob(f"{FOLDER}/algorithm-*/{MANIFEST}"):
        with Folder(manifest.parent, force=True):
            remove_results(manifest.parent)
        with suppress(OSError):
            manifest.parent.rmdir()
            (folder / FOLDER).rmdir()
