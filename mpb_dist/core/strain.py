"""What the stress test and a stressed player tell each other, off the link. It is not a public interface.

The strain arrives in an environment variable. The player prints a receipt at each seat that has no runs.
"""

from pydantic import BaseModel

VARIABLE = "MPB_DIST_STRAIN"
MARK = "mpb-dist receipt: "


class Strain(BaseModel):
    """What a player does to itself. The defaults are those of the plain game."""

    random_seed: int = 0  # of Python's and numpy's global generators
    platform: int | None = None  # which other platform's logarithms it uses
    delay_seed: int | None = None
    start_seconds: float = 0
    one_private_seed: bool = False  # every player's `seat.rng` gives the same stream


class Receipt(BaseModel):
    """What the player finds to be true of itself. The launcher compares it with the plain game's."""

    number: int  # counts this process's receipts, from 1
    string_hash: int
    random_draws: tuple[float, float]  # the first of each global generator
    cpu_paths: list[str]
    logarithms_moved: bool
    waited_to_start: bool
    python: str  # its environment's folder
    versions: str
    # These cover the time since the last receipt.
    late_replies: int
    seats: int
    ties: int
    settled: int
    narrowest: float | None


def cpu_paths() -> list[str]:
    """The optional instruction sets that numpy uses in this process, by this numpy's names for them."""
    import numpy as np

    config: dict[str, dict[str, list[str]]] = np.show_config(mode="dicts")  # type: ignore[assignment]
    return list(config.get("SIMD Extensions", {}).get("found", []))
