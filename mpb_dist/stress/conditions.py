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
# Every condition moves some addresses, so theirs comes first.
CONDITIONS = {
    "addresses": (
        "objects have other addresses",
        "Let nothing depend on id(), on a pointer, or on the order of a set of objects. Use a list.",
    ),
    "global-random": (
        "the global random generators are in another state",
        "Draw from seat.shared_rng, or from seat.rng for what the others need not know.",
    ),
    "hash-seed": (
        "strings have other hashes",
        "Let nothing depend on hash() or on the order of a set. Use a list, or sort the set.",
    ),
    "last-bits": (
        "the maths libraries are off in their last bits, as on another machine",
        "Use mpb_dist.log, exp and kl, which give the same bits everywhere, with + - * / and sqrt. Or "
        "compare integers or fractions.",
    ),
    "batch-split": (
        "the runs are split into other batches",
        "Keep all state in the instance: what is in the class or the module is shared with other runs.",
    ),
    "cpu-paths": (
        "numpy takes other CPU paths",
        'Sort with kind="stable", and let no decision turn on the last bits of a float.',
    ),
    "clock": (
        "the clock shows another date and time",
        "Let nothing depend on the clock or the date. Count rounds, and draw from seat.shared_rng.",
    ),
    "process-id": (
        "the processes have other ids",
        "Let nothing depend on the process id. Use seat.player, or draw from seat.shared_rng.",
    ),
    "host-name": (
        "the hosts have other names",
        "Let nothing depend on the host's name. Use seat.player, or draw from seat.shared_rng.",
    ),
    "environment": (
        "the environment variables differ, with the time zone and the locale",
        "Let nothing depend on the environment, the local time, or the order of a hash table.",
    ),
    "timing": ("the players start and answer late", "Let no decision depend on a clock."),
    "python": ("another interpreter plays", "Rely only on what Python and numpy promise across versions."),
}
FOR_ANY_PROGRAM = ("addresses", "batch-split", "environment", "timing")  # the others need a Python policy
BY_STAND_INS = ("last-bits", "clock", "host-name", "global-random")
# These are no conditions of the search. Each takes away one possible cause of a fault.
ONE_PRIVATE_SEED, EXACT_SUMS, IDLE_STAND_INS = "one-private-seed", "exact-sums", "idle-stand-ins"
YEAR_SECONDS = 366 * 86_400
LOCALES = ("de_DE.UTF-8", "tr_TR.UTF-8", "sv_SE.UTF-8", "ja_JP.UTF-8")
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
            ahead_seconds=(n := number("clock")) and YEAR_SECONDS + n % (2 * YEAR_SECONDS),
            host_suffix=f"-{n}" if (n := number("host-name")) else None,
            idle=IDLE_STAND_INS in self.names,
            skipped_process_ids=1 + n % 200 if (n := number("process-id")) else 0,
            address_seed=number("addresses"),
            exact_sums=EXACT_SUMS in self.names,
            delay_seed=number("timing"),
            start_seconds=0.001 + delay / 2**32 * START_SPREAD_SECONDS if (delay := number("timing")) else 0,
            one_private_seed=ONE_PRIVATE_SEED in self.names,
        )
        variables = {
            **spec.variables,
            VARIABLE: perturbation.model_dump_json(),
            "PYTHONHASHSEED": str(number("environment" if spec.runtime else "hash-seed") or 0),
        }
        if n := number("environment"):
            zone = f"OTHER{n % 23 - 11:+}:30"
            variables |= {"TZ": zone, "LANG": LOCALES[n % len(LOCALES)], f"MPB_DIST_{n}": "x" * (n % 4096)}
        if spec.runtime:
            # This moves the heap even where the system does not randomise addresses.
            variables["MALLOC_TOP_PAD_"] = str(2**17 + (number("addresses") or 0) % 2**17)
            return replace(spec, variables=variables)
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
        shown |= {name: fact != plain.facts.get(name) for name, fact in found.facts.items()}
        return [condition for condition in self.names if shown.get(condition)]


PLAIN = Conditions()
