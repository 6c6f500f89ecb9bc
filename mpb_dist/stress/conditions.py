"""The conditions that should not matter: how each is imposed on a player, and how that is confirmed."""

import random
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

from mpb_dist.core.perturbation import VARIABLE, Confirmation, Perturbation, cpu_paths
from mpb_dist.launch.command import PlayerSpec

# Each with what it does to a game, and the usual mend. They are tried as causes in this order: a policy that
# draws from a global generator also depends on the batch split, and it is the generator that must go.
CONDITIONS = {
    "global-random": (
        "the global random generators are in another state",
        "Draw from seat.shared_rng or seat.rng, and never from the functions of `random` or `numpy.random`.",
    ),
    "hash-seed": (
        "strings have other hashes",
        "Let nothing depend on hash() or on the order of a set. Use a list, or sort the set.",
    ),
    "last-bits": (
        "log and exp are off in their last bits",
        "Compare integers or fractions, or call mpb_dist.best_arm.",
    ),
    "batch-split": (
        "the runs are split into other batches",
        "Keep all state in the instance: what is in the class or the module is shared with other runs.",
    ),
    "cpu-paths": (
        "numpy takes other CPU paths",
        'Sort with kind="stable", and let no decision turn on the last bits of a float.',
    ),
    "timing": ("the players start and answer late", "Let no decision depend on a clock."),
    "python": ("another interpreter plays", "Rely only on what Python and numpy promise across versions."),
}
ONE_PRIVATE_SEED = (
    "one-private-seed"  # no condition of the search: it tells whether `seat.rng` caused a split
)
START_SPREAD_SECONDS = 0.3


@dataclass(frozen=True)
class Conditions:
    """The conditions of one game. With none, all players are pinned alike: that is the plain game.

    What a condition does to a player depends on the seed and the draw, and not on the other conditions.
    """

    names: tuple[str, ...] = ()
    seed: int = 0
    draw: int = 0
    python: str | None = None  # for the condition of that name

    def only(self, conditions: Iterable[str]) -> Self:
        kept = tuple(conditions)
        return replace(self, names=kept, python=self.python if "python" in kept else None)

    def without(self, condition: str) -> Self:
        return self.only(other for other in self.names if other != condition)

    def python_of(self, player: int) -> str | None:
        """Every other player gets the named interpreter, so two draws in a row reach them all."""
        return self.python if (player + self.draw) % 2 == 0 else None

    def applied(self, spec: PlayerSpec, player: int) -> PlayerSpec:
        def number(condition: str) -> int | None:
            draws = random.Random(f"{self.seed} {self.draw} {player} {condition}")
            return 1 + int(draws.random() * (2**32 - 1)) if condition in self.names else None

        perturbation = Perturbation(
            random_seed=number("global-random") or 0,
            platform=number("last-bits"),
            delay_seed=number("timing"),
            start_seconds=0.001 + delay / 2**32 * START_SPREAD_SECONDS if (delay := number("timing")) else 0,
            one_private_seed=ONE_PRIVATE_SEED in self.names,
        )
        variables = {
            VARIABLE: perturbation.model_dump_json(),
            "PYTHONHASHSEED": str(number("hash-seed") or 0),
        }
        python = self.python_of(player)
        # Another interpreter's numpy may have other names for the paths, or be unable to do without them.
        if "cpu-paths" in self.names and not python and (paths := cpu_paths()):
            variables["NPY_DISABLE_CPU_FEATURES"] = " ".join(paths[(player + self.draw) % len(paths) :])
        return replace(spec, python=python or sys.executable, module="players.stressed", variables=variables)

    def batches(self, runs: int) -> list[range]:
        """Under a split, the later runs go first."""
        if "batch-split" not in self.names or runs == 1:
            return [range(runs)]
        cut = 1 + self.draw % (runs - 1)
        return [range(cut, runs), range(cut)]

    def in_effect(self, plain: Confirmation, found: Confirmation, player: int) -> list[str]:
        """The conditions that show in a player's confirmation, beside that of the plain game."""
        elsewhere = self.python_of(player) is not None
        shown = {
            "global-random": all(a != b for a, b in zip(plain.random_draws, found.random_draws, strict=True)),
            "hash-seed": found.string_hash != plain.string_hash,
            "last-bits": found.logarithms_moved,
            "batch-split": found.seats > plain.seats,
            "cpu-paths": len(found.cpu_paths) < len(plain.cpu_paths) and not elsewhere,
            "timing": found.waited_to_start and found.late_replies > 0,
            "python": elsewhere and found.python != plain.python,
        }
        return [condition for condition in self.names if shown[condition]]


PLAIN = Conditions()
