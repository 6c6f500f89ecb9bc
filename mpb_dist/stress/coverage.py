"""What the stress test returns. docs/stress.md describes the keys."""

from pydantic import BaseModel, Field

from mpb_dist.display import Table
from mpb_dist.stress.trials import OWN
from mpb_dist.verdict import Verdict

COLUMNS = ("games", "rounds", "longest run", "exact ties", "in high precision", "narrowest margin")


class Coverage(BaseModel):
    """How hard one algorithm was looked at. Only games that were compared with a plain game count."""

    algorithm: str
    games: int = 0
    rounds: int = 0  # summed over the runs
    instances: dict[str, int] = {}  # the longest horizon at which each was played
    conditions: dict[str, int] = {}  # the games in which each was confirmed to be in effect
    not_tried: dict[str, str] = {}  # conditions, each with the reason
    own_runs: bool = False  # the experiment was played as it is, with all its runs and rounds
    agreement_checked: bool = False  # the problem is A, and a player stated its joint actions
    # The tally of mpb_dist's exact comparisons, summed over the players. None for a rule that makes none.
    ties: int | None = None
    settled: int | None = None
    narrowest: float | None = None

    def longest_ties(self) -> int:
        """Or the longest game of all, if there is no instance with ties."""
        ties = (rounds for name, rounds in self.instances.items() if name != OWN)
        return max(ties, default=self.instances.get(OWN, 0))

    def cells(self) -> tuple[str, ...]:
        counts = (self.games, self.rounds, max(self.instances.values(), default=0), self.ties, self.settled)
        margin = "" if self.narrowest is None else f"{self.narrowest:.1e}"
        return (self.algorithm, *("" if count is None else f"{count:,}" for count in counts), margin)


class StressVerdict(Verdict):
    seed: str  # text, since JSON readers round long numbers
    sweeps: int  # the finished passes over the instances
    sandbox: str
    pythons: dict[str, str]  # the versions that each named interpreter reported
    coverage: list[Coverage]
    broken: dict[str, str] = Field(default_factory=dict)  # the cause, for each algorithm with no verdict

    def table(self) -> Table:
        return Table(("algorithm", *COLUMNS), [each.cells() for each in self.coverage], COLUMNS)

    def caveats(self) -> list[str]:
        names = {
            name for each in self.coverage for name in each.not_tried if name.startswith(("last", "tied"))
        }
        return [f"not tried: {', '.join(sorted(names))}"] if self and names else []
