"""What became of a player that broke off, in the words of the launcher's own errors."""

import json
import signal
import textwrap
from contextlib import suppress

from mpb_dist.core.errors import GameError
from mpb_dist.launch.child import KEPT_LINES, Child

ANSWER_SECONDS = 5


def with_last_words(error: GameError, host: Child) -> GameError:
    """The coordinator is outside the room, so only the host knows how a player ended and what it printed."""
    assert host.process.stdin and host.process.stdout
    if error.player is None:
        return error
    with suppress(OSError, ValueError):
        host.process.stdin.write(b"%d\n" % error.player)
        host.close_input()
        host.end(ANSWER_SECONDS)
        status, output = json.loads(host.process.stdout.read())
        message = str(error)
        if status is not None and "it left the game" in message and "is gone" not in output:
            ending = (
                f"was killed by {signal.Signals(-status).name}"
                if status < 0
                else f"exited with status {status}"
            )
            message = f"{message.partition('it left the game')[0]}it {ending}"
        return GameError(with_output(message, output), error.player, error.run, error.round)
    return error


def with_output(message: str, output: str) -> str:
    """A player prints its failure as well as sending it, so its output is cut where that begins."""
    lines, repeated = output.splitlines(), message.splitlines()
    while lines and lines[-1].startswith("player: the coordinator is gone"):
        lines.pop()
    while lines and repeated and repeated.pop().endswith(lines[-1]):
        lines.pop()
    said = textwrap.indent("\n".join(lines[-KEPT_LINES:]), "  ")
    return f"{message}\nIts last output:\n{said}" if said else message
