"""What the stress test returns. docs/stress.md describes the keys."""

from pydantic import BaseModel

from mpb_dist.verdict import Verdict


class Coverage(BaseModel):
    """How hard one algorithm was looked at. Only games that were compared with a plain game count."""

    algorithm: str
    games: int = 0
    rounds: int = 0  # summed over the runs
    instances: dict[str, int] = {}  # the longest horizon at which each was played
    conditions: dict[str, int] = {}  # the games in which each was confirmed to be in effect
    not_tried: dict[str, str] = {}  # conditions, each with the reason
    agreement_checked: bool = False  # the problem is A, and a player stated its joint actions
    # Summed over the players. They count the package's exact comparisons, and are None without any.
    ties: int | None = None
    settled: int | None = None
    narrowest: float | None = None


class StressVerdict(Verdict):
    seed: str  # text, since JSON readers round long numbers
    sweeps: int  # finished
    sandbox: str
    pythons: dict[str, str]  # the versions that each named interpreter reported
    coverage: list[Coverage]
