"""What an audit concludes. `--json` prints these fields, and docs/audit.md lists them."""

from typing import Literal

from pydantic import BaseModel, Field

from mpb_dist.core.problems import INFORMATION, Problem
from mpb_dist.display import Table
from mpb_dist.display.wording import number, percent
from mpb_dist.verdict import Grade, Verdict


class Miss(BaseModel):
    """A round in which a player expected another joint action than the one played."""

    run: int
    round: int
    expected: tuple[int, ...]
    played: tuple[int, ...]
    deviators: tuple[int, ...]  # the players who did not play their part of `expected`
    signal: bool  # the problem is B, and all who stated a joint action stated the same one
    expected_again: int | None  # the next round in which anybody expects it; None if it was dropped


class Coordination(BaseModel):
    outcome: Grade | Literal["reported", "not stated"]
    agreement: float | None  # the share of the stated rounds that are not split
    rounds: int | None = None  # this count and the next three are sums over the runs
    stated_rounds: int
    split_rounds: int
    signal_rounds: int
    splits: list[Miss]  # the first few of each run


class AlgorithmAudit(BaseModel):
    """The verdict is on all games. The other fields are of the recorded game."""

    algorithm: str
    verdict: Grade
    mean_regret: float
    frames: int
    information: Grade
    replay: Grade
    coordination: Coordination


class ExtraGame(BaseModel):
    name: str
    algorithm: str
    outcome: Grade
    folder: str | None
    seed: str
    horizon: int
    runs: int
    replayed_runs: list[int]
    mean_regret: float | None  # None if the game broke


class Audit(Verdict):
    """True only for a pass. As a string it lists the findings."""

    folder: str | None  # the results of the recorded game, if they were kept
    problem: Problem
    seed: str
    horizon: int
    runs: int  # the recorded game has runs 0 to `runs - 1`
    runs_left_out: int = 0
    min_agreement: float | None = None
    allow_prior: bool = False
    sandbox: str
    isolation: dict[str, Literal["closed", "open"]]
    algorithms: list[AlgorithmAudit]
    extra_games: list[ExtraGame] = Field(default_factory=list)
    broken: dict[str, str] = Field(default_factory=dict)  # the cause, for each algorithm that has no verdict
    not_tried: dict[str, str] = Field(default_factory=dict)  # further games, each with the reason
    limits: list[str]  # what a pass does not show

    def table(self) -> Table:
        checks = ("verdict", "information", "replay", "coordination")
        headers = ("algorithm", *checks, "stated", "agreed", "first split", "further games", "regret")
        return Table(headers, list(map(self._row, self.algorithms)), ("stated", "agreed", "regret"))

    def _row(self, found: AlgorithmAudit) -> tuple[str, ...]:
        coordination = found.coordination
        agreed, first_split = "", ""
        if coordination.agreement is not None:
            agreed, first_split = percent(coordination.agreement), "none"
        if coordination.splits:
            first_split = f"run {coordination.splits[0].run}, round {coordination.splits[0].round}"
        further = [game.outcome for game in self.extra_games if game.algorithm == found.algorithm]
        return (
            *(found.algorithm, found.verdict, found.information, found.replay, coordination.outcome),
            *(self._stated(coordination), agreed, first_split),
            worst(*further) if further else "not played",
            number(found.mean_regret),
        )

    def _stated(self, coordination: Coordination) -> str:
        mean = coordination.stated_rounds / self.runs
        digits = 0 if mean.is_integer() else 2
        return f"{mean:,.{digits}f} of {self.horizon:,}"

    def caveats(self) -> list[str]:
        caveats = [f"not tried: {', '.join(self.not_tried)}"] if self.not_tried else []
        if self.min_agreement == 0:
            return [*caveats, "coordination was not checked, as asked"]
        for found in self.algorithms if self.problem != "collision" else ():
            label, coordination = found.algorithm, found.coordination
            matters = INFORMATION[self.problem].must_agree or coordination.outcome == "unknown"
            if not coordination.stated_rounds:
                caveats.append(f"coordination was not checked for {label}, which states no joint action")
            elif matters and coordination.stated_rounds < self.runs * self.horizon:
                rounds = self._stated(coordination)
                caveats.append(f"coordination was checked for {label} in only {rounds} rounds a run")
        return caveats


def worst(*grades: Grade) -> Grade:
    return max(grades, key=("pass", "unknown", "fail").index, default="pass")
