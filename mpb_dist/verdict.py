"""What the audit and the stress test conclude."""

import textwrap
from typing import Literal

from pydantic import BaseModel

Outcome = Literal["pass", "fail", "unknown"]
EXIT_CODES: dict[Outcome, int] = {"pass": 0, "fail": 1, "unknown": 4}


class Finding(BaseModel):
    """A reason why the verdict is not a pass."""

    check: str
    algorithm: str | None = None
    player: int | None = None
    run: int | None = None
    round: int | None = None
    message: str
    command: str | None = None  # repeats it

    def __str__(self) -> str:
        place = {"player": self.player, "run": self.run, "round": self.round}
        where = [self.algorithm, *(f"{name} {value}" for name, value in place.items() if value is not None)]
        lines = [f"{', '.join([self.check, *filter(None, where)])}:", textwrap.indent(self.message, "  ")]
        if self.command:
            # One player's replay cannot show a split, only that player's side of it.
            purpose = "To inspect that round" if self.check == "coordination" else "To repeat it"
            lines.append(f"  {purpose}: {self.command}")
        return "\n".join(lines)


class Verdict(BaseModel):
    """Each tool adds what it covered. `--json` prints the whole."""

    format: Literal[1] = 1
    verdict: Outcome
    findings: list[Finding]

    def __bool__(self) -> bool:
        """So that `assert audit(...)` holds for a pass alone."""
        return self.verdict == "pass"

    def __str__(self) -> str:
        return "\n\n".join([*map(str, self.findings), f"Verdict: {self.verdict}"])
