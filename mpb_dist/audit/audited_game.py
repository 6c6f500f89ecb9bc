"""One algorithm's part in one of the audit's games, and what was found in it."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mpb_dist.audit.recording import RecordedPart
from mpb_dist.audit.verdict import worst
from mpb_dist.core.arms import Floats, JointArms
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.transcript import Trajectory
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.accounts import Account
from mpb_dist.launch.environment_again import EnvironmentAgain
from mpb_dist.results import Results, load
from mpb_dist.results.agreement import Agreement, agreement
from mpb_dist.verdict import Finding, Grade

LISTED_SPLITS = 32  # the most splits of one run that the verdict lists


@dataclass(eq=False)
class AuditedGame:
    experiment: Experiment
    algorithm: Algorithm
    path: Path  # its results folder, as the user would type it
    sandbox: str  # the sandbox that the audit uses
    account: Account = field(default_factory=Account)  # the same in all of the algorithm's games
    name: str = ""  # a further game's name; empty for the recorded game
    sealed: bool = False  # whether each player has its own sandbox, as under `run`, or all share a workspace
    error: GameError | InputError | None = None  # what ended the game early
    to_replay: list[int] = field(default_factory=list)  # the runs that the replay check is to cover
    replayed: bool = False
    must_be_predictable: bool = False  # no action may depend on a private generator
    on_arrays: set[int] = field(default_factory=set)  # the players whose rule is an `ArrayPolicy`
    environment: EnvironmentAgain = field(default_factory=EnvironmentAgain)  # empty if the game has none
    frames: int = 0  # that the information check read
    written: dict[Path, bytes] = field(default_factory=dict)  # what the players left in the workspace
    each_replays_all: bool = True  # if not, the players share out the runs of `to_replay`
    findings: list[tuple[Grade, Finding]] = field(default_factory=list)

    @property
    def arms(self) -> JointArms | None:
        return self.experiment.game.joint_arms

    @cached_property
    def results(self) -> Results:
        return load(self.path)

    def pages(self, run: int) -> Iterator[Trajectory]:
        return self.results.pages(self.algorithm.label, run)

    def part(self, run: int, player: int) -> RecordedPart:
        return RecordedPart(
            self.experiment.game, player, self.pages(run), self.environment.shown(run, player)
        )

    @cached_property
    def agreements(self) -> list[Agreement]:
        runs = range(self.experiment.runs)
        if self.arms is None:  # a player states a joint action by its number, so none was stated
            return [Agreement() for _ in runs]
        return [agreement(self.pages(run), self.arms, LISTED_SPLITS) for run in runs]

    def grade(self, check: str | None = None) -> Grade:
        return worst(*(grade for grade, finding in self.findings if check in (None, finding.check)))

    @property
    def regret(self) -> Floats:
        return self.results.regret[self.algorithm.label]

    def note(self, grade: Grade, check: str, message: str, **where: Any) -> None:
        """Adds a finding. Its command replays the player that it names, or else plays the game again."""
        finding = Finding(check=check, algorithm=self.algorithm.label, message=message, **where)
        if self.name:
            finding.message = f'In the further game "{self.name}":\n{message}'
        if finding.player is not None or self.name:
            finding.command = shlex.join(self._command(finding))
        self.findings.append((grade, finding))

    def _command(self, finding: Finding) -> list[str]:
        folder = f"./{self.path}" if str(self.path).startswith("-") else str(self.path)
        words = ["mpb-dist", "run", folder]
        if finding.player is not None:
            words = ["mpb-dist", "replay", folder, "--algorithm", self.algorithm.label]
            words += ["--run", str(finding.run or 0), "--player", str(finding.player)]
            if finding.round and not self.algorithm.choice(finding.player).command:
                words += ["--round", str(finding.round)]
        return words + (["--sandbox", "none"] if self.sandbox == "none" else [])
