"""The conditions that should not matter: how each is imposed on a player, and how that is confirmed."""

import json
import operator
import random
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel

from mpb_dist.launch.command import PlayerSpec
from mpb_dist.verdict import SKIP_MIXING_CHECK

# Each condition with what it does to a game, and the usual mend. They are tried as causes in this order.
# Every condition moves some addresses, so `addresses` comes first. A policy that draws from a global
# generator also depends on the batch split, and it is the generator that must go.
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
        "Keep all state in the instance: what is in the class, the module or a file is shared between runs.",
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
# The search never uses these three. The diagnosis does: each takes away one possible cause of a fault.
ONE_PRIVATE_SEED, EXACT_SUMS, IDLE_STAND_INS = "one-private-seed", "exact-sums", "idle-stand-ins"
LOCALES = ("de_DE.UTF-8", "tr_TR.UTF-8", "sv_SE.UTF-8", "ja_JP.UTF-8")
SUPERVISOR = str(Path(__file__).with_name("stressed_supervisor.py"))


class Confirmation(BaseModel):
    """What a Python player reports of itself after each game. players/stressed/player.py writes it."""

    # By condition: some values. The condition took effect if each differs from the plain game's.
    facts: dict[str, list[str]]
    versions: str = ""
    # What the policy uses. This helps to explain a failure, and to say what a pass leaves out.
    called: dict[str, str] = {}  # the stand-ins, each with the library that called it, if one did
    linear_algebra: bool = False
    on_arrays: bool = False  # its rule is an `ArrayPolicy`
    vectorised: bool = False  # one instance plays all the runs, so more runs cost little
    shared: list[str] = []  # what it has changed outside its instances
    libraries: list[str] = []
    unreached: list[str] = []  # the arithmetic that no stand-in can reach
    # The tally of exact comparisons in that game.
    ties: int
    settled: int
    narrowest: float | None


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
        """The player's process under these conditions. It is told a random number for each of them."""
        numbers = {}
        for condition in self.names:
            draws = random.Random(f"{self.seed} {self.draw} {player} {condition}")
            numbers[condition] = 1 + int(draws.random() * (2**32 - 1))
        variables = {
            **spec.variables,
            "MPB_DIST_CONDITIONS": json.dumps(numbers),
            SKIP_MIXING_CHECK: "1",  # that check would blame mixed rows for a global generator or a clock
            "PYTHONHASHSEED": str(numbers.get("environment" if spec.runtime else "hash-seed", 0)),
        }
        if n := numbers.get("environment"):
            zone = f"OTHER{n % 23 - 11:+}:30"
            variables |= {"TZ": zone, "LANG": LOCALES[n % len(LOCALES)], f"MPB_DIST_{n}": "x" * (n % 4096)}
        if spec.runtime:
            # This moves the heap even where the system does not randomise addresses.
            variables["MALLOC_TOP_PAD_"] = str(2**17 + numbers.get("addresses", 0) % 2**17)
            return replace(spec, variables=variables, supervisor=SUPERVISOR)
        python = self.python_of(player)
        # Another interpreter's numpy may have other names for the paths, or be unable to do without them.
        if "cpu-paths" in self.names and not python and (paths := cpu_paths()):
            variables["NPY_DISABLE_CPU_FEATURES"] = " ".join(paths[(player + self.draw) % len(paths) :])
        python = python or sys.executable
        return replace(spec, python=python, module="players.stressed", variables=variables, talking=True)

    def batches(self, runs: int) -> list[range]:
        """Under a split, the later runs go first."""
        if "batch-split" not in self.names or runs == 1:
            return [range(runs)]
        cut = 1 + self.draw % (runs - 1)
        return [range(cut, runs), range(cut)]

    def in_effect(self, plain: Confirmation, found: Confirmation, player: int) -> list[str]:
        """The conditions that a player confirms, by comparison with its confirmation of the plain game."""
        # Another interpreter's numpy may have other CPU paths without our doing.
        names = self.without("cpu-paths").names if self.python_of(player) else self.names
        return [
            name
            for name in names
            if name in found.facts and all(map(operator.ne, plain.facts[name], found.facts[name]))
        ]


PLAIN = Conditions()


def cpu_paths() -> list[str]:
    """The optional instruction sets that numpy uses in this process, by this numpy's names for them."""
    config: dict[str, dict[str, list[str]]] = np.show_config(mode="dicts")  # type: ignore[assignment]
    return list(config.get("SIMD Extensions", {}).get("found", []))
