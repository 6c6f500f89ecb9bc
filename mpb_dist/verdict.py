"""What a check concludes: the audit, the stress test or the conformance test."""

import textwrap
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from mpb_dist.core.errors import GameError
from mpb_dist.display import Table, html

Grade = Literal["pass", "fail", "unknown"]
EXIT_CODES: dict[Grade, int] = {"pass": 0, "fail": 1, "unknown": 4}
BROKEN = "broken"  # the check of a finding whose algorithm broke, while the others went on
# With this variable a player leaves out the early check for mixed rows, so that a tool can find the cause.
SKIP_MIXING_CHECK = "MPB_DIST_SKIP_MIXING_CHECK"


def first_few(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


class Finding(BaseModel):
    """A reason why the verdict is not a pass."""

    check: str
    algorithm: str | None = None
    player: int | None = None
    run: int | None = None
    round: int | None = None
    message: str
    command: str | None = None  # a shell command that repeats the finding

    def __str__(self) -> str:
        heading = ", ".join(filter(None, (self.check, self._where())))
        return f"{heading}:\n{textwrap.indent(self._text(), '  ')}"

    def _where(self) -> str:
        place = {"player": self.player, "run": self.run, "round": self.round}
        where = [self.algorithm, *(f"{name} {value}" for name, value in place.items() if value is not None)]
        return ", ".join(filter(None, where))

    def _text(self) -> str:
        # One player's replay cannot show a split, only that player's side of it.
        purpose = "To inspect that round" if self.check == "coordination" and self.round else "To repeat it"
        return f"{self.message}\n{purpose}: {self.command}" if self.command else self.message


class Verdict(BaseModel):
    """Each tool adds what it covered. `--json` prints the whole."""

    format: Literal[1] = 1
    verdict: Grade
    findings: list[Finding]

    def __bool__(self) -> bool:
        """True only for a pass, so that a test can `assert audit(...)`."""
        return self.verdict == "pass"

    def __str__(self) -> str:
        return "\n\n".join([*map(str, self.findings), self._last_line()])

    @property
    def exit_code(self) -> int:
        broke = any(finding.check == BROKEN for finding in self.findings)
        return GameError.exit_code if broke else EXIT_CODES[self.verdict]

    def table(self) -> Table | None:
        """What was checked, to be shown above the findings."""
        return None

    def caveats(self) -> list[str]:
        """What was not checked, although a reader of the verdict would assume that it was."""
        return []

    def _last_line(self) -> str:
        caveats = "; ".join(self.caveats())
        return f"Verdict: {self.verdict}" + (caveats and f" ({caveats})")

    def _repr_html_(self) -> str:
        rows = [(finding.check, finding._where(), finding._text()) for finding in self.findings]
        checked = self.table()
        findings = Table(("check", "where", "finding"), rows)
        return html(Table(*checked) if checked else "", findings, self._last_line())
