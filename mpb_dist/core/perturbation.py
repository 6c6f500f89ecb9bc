"""What the stress test and a stressed player tell each other. It is not a public interface.

The perturbation arrives in an environment variable. At each seat that has no runs, the player's notices are
a confirmation.
"""

from pydantic import BaseModel

VARIABLE = "MPB_DIST_PERTURBATION"
PRODUCTS = ("dot", "vdot", "inner", "matmul", "tensordot", "einsum")  # numpy's linear algebra outside linalg


class Perturbation(BaseModel):
    """What a player does to itself. The defaults are those of the plain game."""

    random_seed: int = 0  # of Python's and numpy's global generators
    platform: int | None = None  # which other platform's last bits it has
    ahead_seconds: int | None = None  # of its clock
    host_suffix: str | None = None
    idle: bool = False  # the stand-ins for all those are in place, and change nothing
    skipped_process_ids: int = 0
    address_seed: int | None = None
    delay_seed: int | None = None
    start_seconds: float = 0
    one_private_seed: bool = False  # every player's `seat.rng` gives the same stream
    exact_sums: bool = False


class Confirmation(BaseModel):
    """What the player finds to be true of itself. The launcher compares it with the plain game's."""

    string_hash: int
    random_draws: tuple[float, float]  # the first of each global generator
    cpu_paths: list[str]
    logarithms_moved: bool
    waited_to_start: bool
    python: str  # its environment's folder
    versions: str
    facts: dict[str, str] = {}  # by condition: something that it changes
    # What the policy uses. They help to explain a failure, and to say what a pass leaves out.
    called: dict[str, str] = {}  # the stand-ins, each with the library that called it, if one did
    libraries: list[str] = []
    unreached: list[str] = []
    # These cover the time since the last confirmation.
    late_replies: int
    seats: int
    ties: int
    settled: int
    narrowest: float | None

    def as_notices(self) -> list[str]:
        text = self.model_dump_json()
        return [text[start : start + 1000] for start in range(0, len(text), 1000)]


def cpu_paths() -> list[str]:
    """The optional instruction sets that numpy uses in this process, by this numpy's names for them."""
    import numpy as np

    config: dict[str, dict[str, list[str]]] = np.show_config(mode="dicts")  # type: ignore[assignment]
    return list(config.get("SIMD Extensions", {}).get("found", []))
