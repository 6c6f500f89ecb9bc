"""Any bytes either parse or raise our one error. The tests feed these targets from Hypothesis.

For a coverage-guided search: `pip install atheris`, then `python -m tests.fuzz -max_total_time=600`.
"""

import io
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

if __name__ == "__main__":
    import atheris

    sys.modules.pop("zipfile", None)  # only what is imported from here on is instrumented
    atheris.instrument_imports(include=["mpb_dist", "coordinator", "players", "zipfile"]).__enter__()

import zipfile

import msgpack

from coordinator.engine import Engine
from mpb_dist import InputError, Policy
from mpb_dist.core import transcript
from mpb_dist.core.errors import ProtocolError
from mpb_dist.core.messages import FROM_COORDINATOR, FROM_PLAYER, Feedback, Plan, decode, encode
from players.adapters import adapt
from players.algorithms.mkl_ucb_intervals import MklUcbIntervals
from tests.harness import order_for

ORDER = order_for(problem="B", actions=[2, 3], means=[0.5] * 6, horizon=9, runs=2)


class Stay(Policy):
    def act(self, t):
        return (0, 0) if t % 2 else 1


def adapter(player, algorithm=Stay):
    return adapt(ORDER.seat(player), algorithm)


def frame_from_player(frame):
    """Returns the error, or None if the frame was a message and, if a plan, was played."""
    game = Engine(ORDER)
    honest = adapter(0).answer(game.opening()[0])
    try:
        if isinstance(message := decode(frame, FROM_PLAYER), Plan):
            game.advance({0: honest, 1: message})
    except ProtocolError as error:
        return error
    return None


def frame_from_coordinator(frame, algorithm=MklUcbIntervals):
    player = adapter(0, algorithm)
    player.answer(Engine(ORDER).opening()[0])
    try:
        if isinstance(message := decode(frame, FROM_COORDINATOR), Feedback):
            player.answer(message)
    except ProtocolError as error:
        return error
    return None


def transcript_file(content):
    """Returns the error, or all that the file holds."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(content)
        file.flush()
        try:
            with transcript.Transcript(Path(file.name)) as opened:
                pages = [page for run in opened.runs for page in opened.pages(run)]
                rounds = [
                    (page.arms.tolist(), page.rewards.tolist(), page.expects.tolist()) for page in pages
                ]
                return opened.header, opened.curves().tobytes(), rounds
        except InputError as error:
            return error


@cache
def sound_game():
    """The frames of a real game by sender, and its transcript."""
    frames, players = {"player": [], "coordinator": []}, [adapter(0), adapter(1)]
    with tempfile.TemporaryDirectory() as folder:
        with transcript.writing(Path(folder, "game"), ORDER.game.problem) as writer:
            game = Engine(ORDER, writer.add)
            feedback = game.opening()
            while feedback:
                plans = {player: players[player].answer(message) for player, message in feedback.items()}
                frames["coordinator"] += map(encode, feedback.values())
                frames["player"] += map(encode, plans.values())
                feedback = game.advance(plans)
            writer.finish(game.totals.header(game.exchanges, []), game.totals.curves)
        return frames, Path(folder, "game").read_bytes()


def with_entry(name, content):
    """The sound transcript with one entry replaced, which gets past the zip file's own checksums."""
    changed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(sound_game()[1])) as sound, zipfile.ZipFile(changed, "w") as archive:
        for entry in sound.namelist():
            archive.writestr(entry, content if entry == name else sound.read(entry))
    return changed.getvalue()


TARGETS = [
    frame_from_player,
    frame_from_coordinator,
    lambda frame: frame_from_coordinator(frame, Stay),
    transcript_file,
    lambda content: transcript_file(with_entry("batch.json", content)),
    lambda content: transcript_file(with_entry("0/1", content)),
]


def search():
    frames, archive = sound_game()
    entries = zipfile.ZipFile(io.BytesIO(archive))
    patterned = {**msgpack.unpackb(frames["player"][0]), "periods": b"\1\0\0\0" * 2}
    samples = [
        [*frames["player"], msgpack.packb(patterned)],
        [*frames["coordinator"], encode(ORDER.seat(0))],
        frames["coordinator"],
        *([content] for content in (archive, entries.read("batch.json"), entries.read("0/1"))),
    ]
    with tempfile.TemporaryDirectory() as corpus, suppress(SystemExit):
        for target, contents in enumerate(samples):
            for number, content in enumerate(contents):
                Path(corpus, f"{target}-{number}").write_bytes(bytes([target]) + content)
        # pydantic's checks show no coverage, so a sound sample would else be dropped as redundant.
        flags = [*sys.argv, "-keep_seed=1", "-reduce_inputs=0", corpus]
        atheris.Setup(flags, lambda data: data and TARGETS[data[0] % len(TARGETS)](data[1:]))
        atheris.Fuzz()


if __name__ == "__main__":
    search()
