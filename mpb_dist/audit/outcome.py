"""What an audit concludes. `--json` prints these fields, and docs/audit.md lists them."""

from typing import Literal

from pydantic import BaseModel, Field

from mpb_dist.core.problems import INFORMATION, Problem
from mpb_dist.display import Table
from mpb_dist.display.wording import number, percent
from mpb_dist.verdict import Outcome, Verdict


class Miss(BaseModel):
    """A round in which a player expected another joint action than the one played."""

    run: int
    round: int
    expected: tuple[int, ...]
    played: tuple[int, ...]
    deviators: tuple[int, ...]  # the players who did not play their part of `expected`
    signal: bool  # in Problem B, and nobody stated another expectation
    expected_again: int | None  # the next round in which anybody expects it; None if it was dropped


class Coordination(BaseModel):
    outcome: Outcome | Literal["reported", "not stated"]
    agreement: float | None  # the share of the stated rounds that are not split
    rounds: int | None = None  # these four are sums over the runs
    stated_rounds: int
    split_rounds: int
    signal_rounds: int
    splits: list[Miss]  # the first few of each run


class AlgorithmAudit(BaseModel):
    """The verdict is on all games. The other fields are of the recorded game."""

    algorithm: str
    verdict: Outcome
    mean_regret: float
    frames: int
    information: Outcome
    replay: Outcome
    coordination: Coordination


class ExtraGame(BaseModel):
    name: str
    algorithm: str
    outcome: Outcome
    folder: str | None
    seed: str
    horizon: int
    runs: int
    replayed_runs: list[int]
    mean_regret: float | None  # None if the game broke


class Audit(Verdict):
    """True for a pass alone. As a string it lists the findings."""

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
    limits: list[str]  # what a pass does not show

    def table(self) -> Table:
        checks = ("verdict", "information", "replay", "coordination")
        headers = ("algorithm", *checks, "stated", "agreed", "first split", "further games", "regret")
        return Table(headers, list(map(self._row, self.algorithms)), ("stated", "agreed", "regret"))

    def _row(self, found: AlgorithmAudit) -> tuple[str, ...]:
        coordination = found.coordination
        agreed = "" if coordination.agreement is None else percent(coordination.agreement)
        first = next(iter(coordination.splits), None)
        further = [game.outcome for game in self.extra_games if game.algorithm == found.algorithm]
        return (
            *(found.algorithm, found.verdict, found.information, found.replay, coordination.outcome),
            self._stated(coordination),
            agreed,
            f"run {first.run}, round {first.round}" if first else "none" if agreed else "",
            worst(*further) if further else "not played",
            number(found.mean_regret),
        )

    def _stated(self, coordination: Coordination) -> str:
        each, rest = divmod(coordination.stated_rounds, self.runs)
        return (
            f"{coordination.stated_rounds / self.runs:,.2f} of {self.horizon:,}"
            if rest
            else f"{each:,} of {self.horizon:,}"
        )

    def caveats(self) -> list[str]:
        if self.min_agreement == 0:
            return ["coordination was not checked, as asked"]
        caveats = []
        for found in self.algorithms:
            stated = found.coordination.stated_rounds
            if not stated:
                caveats.append(
                    f"coordination was not checked for {found.algorithm}, which states no joint action"
                )
            elif stated < self.runs * self.horizon and (
                INFORMATION[self.problem].must_agree or found.coordination.outcome == "unknown"
            ):
                rounds = self._stated(found.coordination)
                caveats.append(
                    f"coordination was checked for {found.algorithm} in only {rounds} rounds a run"
                )
        return caveats


def worst(*outcomes: str) -> Outcome:
    return "fail" if "fail" in outcomes else "unknown" if "unknown" in outcomes else "pass"
