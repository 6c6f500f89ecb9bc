"""What the audit and the stress test conclude."""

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


class Verdict(BaseModel):
    """Each tool adds what it covered. `--json` prints the whole."""

    format: Literal[1] = 1
    verdict: Outcome
    findings: list[Finding]

    def __bool__(self) -> bool:
        """So that `assert audit(...)` holds for a pass alone."""
        return self.verdict == "pass"
