"""Playing an environment again from the recorded actions, to learn what it showed and whether it repeats.

The user's code runs in a process of its own: `python -m mpb_dist.launch.environment_again FOLDER`. That reads
an `Order` from its standard input, and writes a file for each of the order's runs.
"""

import os
import shutil
import sys
import tempfile
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Lock
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import seeds
from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import GameError
from mpb_dist.core.games import EnvironmentGame
from mpb_dist.core.games.outcomes import OutcomeDigest
from mpb_dist.core.messages import SHOWN_TYPES, Shown, pack_shown, unpack_shown
from mpb_dist.core.orders import Order
from mpb_dist.core.transcript import Transcript
from mpb_dist.core.waiting import wait_for, watch_launcher
from mpb_dist.launch import interpreter
from mpb_dist.launch.game_processes import POLL_SECONDS, START_SECONDS
from mpb_dist.launch.process import Process

_LOCK = Lock()  # an algorithm's batches may be played at once
_TYPES = {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}  # by numpy's kind


class Unrepeatable(GameError):
    """The environment went otherwise than in the game, so no player can be judged on that game."""

    def __init__(self, title: str, cause: str) -> None:
        super().__init__(
            f"The environment {title} does not repeat itself: played again from the recorded actions, "
            f"{cause}.\nDraw its random numbers from self.rng alone, and keep all its state on self."
        )


class EnvironmentAgain:
    """What the environment returned in the runs that have been played again."""

    _folder: Path | None = None

    def play(self, order: Order, timeout_seconds: float, check: Callable[[], None] = lambda: None) -> None:
        """Plays the order's runs from its transcript, if it has an environment. Raises `Unrepeatable`."""
        if not isinstance(order.game, EnvironmentGame):
            return
        with _LOCK:
            if not self._folder:
                self._folder = Path(tempfile.mkdtemp(prefix="mpb-environment-"))
                weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        command = [*interpreter.command(__name__), str(self._folder)]
        process = Process.start(command, interpreter.environment(), "talking")

        def next_line() -> bytes | None:
            check()
            try:
                return process.lines.get(timeout=POLL_SECONDS)
            except Empty:
                return None

        try:
            assert process.popen.stdin
            process.popen.stdin.write(order.model_dump_json().encode() + b"\n")
            process.popen.stdin.flush()
            while (
                line := wait_for(next_line, timeout_seconds + START_SECONDS, check)
            ) is not None and line.isspace():
                pass
            if (line or b"").strip() != b"done":
                cause = line.decode().strip() if line else process.ending(1) or "it did not return in time"
                raise Unrepeatable(order.game.title, cause)
        finally:
            process.end()

    def shown(self, run: int, player: int) -> Iterator[dict[str, NDArray[Any]]]:
        """What the player was shown before round 1, and then in each page."""
        for page in self._pages(run):
            yield unpack_shown(page["shown"][player % len(page["shown"])], page["rounds"])

    def payments(self, run: int, player: int) -> Iterator[tuple[Floats, NDArray[np.bool_]]]:
        """For each page: the player's means or rewards, and which of those are rewards."""
        for page in self._pages(run):
            if "values" in page:
                values = np.frombuffer(page["values"]).reshape(page["rounds"], -1)
                yield values[:, player], np.frombuffer(page["are_rewards"], np.bool_)

    def _pages(self, run: int) -> Iterator[dict[str, Any]]:
        """Each page has a file, so that reading hundreds of runs side by side keeps none open."""
        for path in sorted(self._folder.glob(f"{run}/*")) if self._folder else ():
            yield msgpack.unpackb(path.read_bytes())


def step_again(order: Order, folder: Path, on_step: Callable[[], None] = lambda: None) -> str | None:
    """Writes what each run returns. Returns the first way in which it departs from the transcript."""
    game = order.game
    assert isinstance(game, EnvironmentGame) and order.transcript
    with Transcript(Path(order.transcript)) as transcript, game.modules():
        kind = game.load()
        for run in order.run_numbers:
            environment, digest = kind.__new__(kind), OutcomeDigest()
            environment.rng = np.random.Generator(
                seeds.bit_generator(seeds.environment_seed(order.seed, run))
            )
            environment.options = deepcopy(game.environment.get("options", {}))
            environment.actions, environment.problem = game.actions, game.problem
            environment.horizon = order.horizon
            kind.__init__(environment)
            digest.add_shown(first := environment.start())
            (folder / str(run)).mkdir(exist_ok=True)
            _write(folder, run, 0, {"rounds": 1, "shown": _stacked([_copied(first)])})
            streams = range(game.information.streams(game.players))
            sources = [seeds.bit_generator(seeds.reward_seed(order.seed, run, stream)) for stream in streams]
            for page in transcript.pages(run):
                values, are_rewards = np.empty((page.rounds, game.players)), np.zeros(page.rounds, np.bool_)
                shown = []
                for place, actions in enumerate(page.actions.T.tolist()):
                    outcome = environment.step(page.first_round + place, tuple(actions))
                    are_rewards[place] = outcome.means is None
                    values[place] = outcome.rewards if outcome.means is None else outcome.means
                    shown.append(_copied(outcome.shown))
                    digest.add_shown(outcome.shown)
                    digest.add_regrets(outcome.regret)
                    on_step()
                variates = np.array([game.rewards.draw(bits, page.rounds) for bits in sources])
                drawn = game.rewards.pay(variates, game.rewards.prepare(np.where(are_rewards, 1.0, values.T)))
                wrong = np.where(are_rewards, values.T, drawn) != (
                    page.rewards if page.draws is None else page.draws
                )
                for place in np.flatnonzero(wrong.any(axis=0))[:1]:
                    return f"it gives another reward in round {page.first_round + place} of run {run}"
                fields = {"values": values.tobytes(), "are_rewards": are_rewards.tobytes()}
                _write(
                    folder, run, page.first_round, {"rounds": page.rounds, "shown": _stacked(shown), **fields}
                )
            header = transcript.header
            if (
                not header.broken
                and digest.hexdigest() != (header.shown_digests or [])[run - header.first_run]
            ):
                return f"it shows other values, or gives another regret, in run {run}"
    return None


def _copied(shown: Any) -> list[dict[str, NDArray[Any]]]:
    """One dict for all the players, or one for each. A later step may alter the arrays that it returned."""
    dicts = [shown] if shown is None or isinstance(shown, Mapping) else shown
    return [{name: np.array(value) for name, value in sorted((own or {}).items())} for own in dicts]


def _stacked(rounds: list[list[dict[str, NDArray[Any]]]]) -> list[Shown]:
    """What each player was shown in these rounds, or once for all."""
    stacked = []
    for player in range(max(map(len, rounds))):
        own = [each[player % len(each)] for each in rounds]
        types = {name: SHOWN_TYPES[_TYPES[value.dtype.kind]] for name, value in own[0].items()}
        stacked.append(
            pack_shown({name: np.array([row[name] for row in own], types[name]) for name in types})
        )
    return stacked


def _write(folder: Path, run: int, first_round: int, page: dict[str, Any]) -> None:
    (folder / str(run) / f"{first_round:012}").write_bytes(msgpack.packb(page))


def main(folder: Path) -> None:
    """Writes an empty line now and then while it works. The last line is `done`, or what went wrong."""
    orders: SimpleQueue[bytes] = SimpleQueue()
    watch_launcher(lambda: os._exit(1), orders.put)
    reports = os.fdopen(os.dup(1), "w", encoding="utf-8", errors="replace")
    os.dup2(2, 1)  # what the environment prints goes to standard error
    next_report = 0.0

    def on_step() -> None:
        nonlocal next_report
        if time.monotonic() > next_report:
            print(file=reports, flush=True)
            next_report = time.monotonic() + POLL_SECONDS

    try:
        cause = step_again(Order.model_validate_json(orders.get()), folder, on_step)
    except Exception as error:
        cause = f"it raises {error!r:.300}".replace("\n", " ")
    print(cause or "done", file=reports, flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
