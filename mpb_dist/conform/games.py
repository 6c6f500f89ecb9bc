"""Playing a rule's game: the real coordinator, the player under test, and partners of ours."""

import math
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpb_dist.conform.rules import Rule
from mpb_dist.core.errors import InputError
from mpb_dist.core.limits import JOINT_ARMS
from mpb_dist.core.problems import KNOWS
from mpb_dist.core.transcript import Transcript
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.sandbox.bubblewrap import choose
from mpb_dist.launch.settings import Settings

SEED = 0x6D70_622D_6469_7374  # fixed, so that a verdict repeats
PARTNER = Path(__file__).with_name("partner.py")


class Games:
    """One set of processes serves every game that it can, as in a real experiment."""

    def __init__(self, entry: Mapping[str, Any], settings: Settings, scratch: Path) -> None:
        self.sandbox = choose(settings.sandbox)
        self._entry = entry
        self.settings = settings
        self._transcript = scratch / "transcript.zip"
        # The partner is loaded from a copy, so that its process need not import this package.
        self._partner = {"name": f"{shutil.copy(PARTNER, scratch)}:Partner"}
        self._environment = f"{shutil.copy(PARTNER.with_name('showing.py'), scratch)}:Showing"
        self._game: GameProcesses | None = None
        self._places = (0, 0)

    def start(self, rule: Rule) -> GameProcesses:
        """The processes for the rule's game, once every player has said hello."""
        places = rule.player, len(rule.actions)
        if places != self._places:
            self.close()
        if self._game is None:
            specs = self._batch(rule, "A", {}).specs(self.sandbox, self.settings.memory_bytes)
            self._game, self._places = GameProcesses.local(specs, self.settings), places
            self._game.greet()
        return self._game

    def play(self, rule: Rule, problem: str) -> list[str]:
        """Returns each run's digest. Raises as `GameProcesses.play` does."""
        if not rule.withholds:
            return self._play(rule, problem, {"knows": KNOWS})
        # A player may refuse a seat that tells it too little, so it gets the poorest that it accepts.
        for told in ({"senses": (), "knows": ()}, {"knows": ()}):
            with suppress(InputError):
                return self._play(rule, problem, told)
        return self._play(rule, problem, {})

    def _play(self, rule: Rule, problem: str, told: Mapping[str, Any]) -> list[str]:
        batch = self._batch(rule, problem, told)  # its snapshots last only as long as it does
        try:
            self.start(rule).play(batch.order(self.sandbox))
        except BaseException:
            self.close()
            raise
        if not rule.runs:
            return []
        with Transcript(self._transcript) as transcript:
            return transcript.header.digests

    def close(self) -> None:
        if self._game:
            self._game.close()
        self._game = None

    def _batch(self, rule: Rule, problem: str, told: Mapping[str, Any]) -> Batch:
        """`told` has the keys `senses` and `knows` of a collision game, where they are not the defaults."""
        players = [self._entry if each == rule.player else self._partner for each in range(len(rule.actions))]
        arms = math.prod(rule.actions)
        game: dict[str, Any] = {"actions": rule.actions}
        if problem == "collision":
            arms = max(rule.actions)
            game = {"players": len(players), "actions": arms, **told}
        if rule.shows or arms > JOINT_ARMS:
            game["environment"] = {"name": self._environment, "options": {"shows": rule.shows}}
        else:
            game["means"] = [(1 + arm) / (1 + arms) for arm in range(arms)]
        experiment = Experiment(
            problem=problem,
            **game,
            rewards=rule.rewards,
            horizon=rule.horizon,
            seed=SEED,
            algorithms=[{"label": "conform", "players": players}],
        ).with_snapshots()
        transcript = self._transcript if rule.runs else None
        return Batch(experiment, experiment.algorithms[0], range(rule.runs), transcript)
