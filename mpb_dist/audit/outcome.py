"""What an audit concludes. `--json` prints these fields, and docs/audit.md lists them."""

import shlex
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from mpb_dist.core.problems import Problem
from mpb_dist.verdict import Finding, Outcome, Verdict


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
    stated_rounds: int  # these three are sums over the runs
    split_rounds: int
    signal_rounds: int
    splits: list[Miss]  # the first few of each run


class AlgorithmAudit(BaseModel):
    algorithm: str
    verdict: Outcome
    mean_regret: float
    frames: int
    information: Outcome
    replay: Outcome
    coordination: Coordination


class Audit(Verdict):
    """True for a pass alone. As a string it lists the findings."""

    folder: str | None  # the results of the recorded game, if they were kept
    problem: Problem
    seed: str
    horizon: int
    runs: int  # it covers runs 0 to `runs - 1`
    runs_left_out: int = 0
    sandbox: str
    isolation: dict[str, Literal["closed", "open"]]
    algorithms: list[AlgorithmAudit]
    limits: list[str]  # what a pass does not show


def worst(*outcomes: str) -> Outcome:
    return "fail" if "fail" in outcomes else "unknown" if "unknown" in outcomes else "pass"


def with_command(finding: Finding, folder: Path, sandbox: str) -> Finding:
    """Adds the command that brings the finding's player to its round."""
    if finding.algorithm is None or finding.player is None:
        return finding
    place = f"./{folder}" if str(folder).startswith("-") else str(folder)
    words = ["mpb-dist", "replay", place, "--algorithm", finding.algorithm]
    words += ["--run", str(finding.run or 0), "--player", str(finding.player)]
    words += ["--round", str(finding.round)] if finding.round else []
    words += ["--sandbox", "none"] if sandbox == "none" else []
    return finding.model_copy(update={"command": shlex.join(words)})
