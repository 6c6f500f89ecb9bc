"""An environment in a real coordinator: loaded from its snapshot, printing, hanging and raising."""

import pytest

from mpb_dist import Experiment, GameError, InputError
from mpb_dist.core.transcript import Transcript
from mpb_dist.launch.batches import Batch
from mpb_dist.launch.game_processes import GameProcesses
from mpb_dist.launch.settings import Settings

SOURCE = """
import time
import mpb_dist
from helper import SCALE

class Mine(mpb_dist.Environment):
    def step(self, t, actions):
        print('{"type": "broken"}')
        if t == 3:
            exec(self.options.get("then", ""))
        return mpb_dist.Outcome(means=0.5, regret=SCALE * float(open("data.txt").read()))
"""


def experiment_in(folder, name="Mine", **options):
    for file, text in {"mine.py": SOURCE, "helper.py": "SCALE = 2", "data.txt": "1.5"}.items():
        (folder / file).write_text(text)
    environment = {"name": f"{folder}/mine.py:{name}", "files": [folder / "data.txt"], "options": options}
    return Experiment(problem="A", actions=[2], environment=environment, horizon=5, seed=1).with_snapshots()


def regrets(experiment, folder, timeout_seconds=100):
    batch = Batch(experiment, experiment.algorithms[0], range(4, 6), folder / "batch.zip")
    with GameProcesses.local(batch.specs("none"), Settings(timeout_seconds=timeout_seconds)) as game:
        game.play(batch.order("none"))
    with Transcript(folder / "batch.zip") as transcript:
        return transcript.curves()[:, -1].tolist()


def test_it_plays_from_its_snapshot_whatever_it_prints(tmp_path):
    experiment = experiment_in(tmp_path)
    stored = Experiment.from_record(experiment.record())
    (tmp_path / "helper.py").write_text("SCALE = 0")
    (tmp_path / "data.txt").write_text("7")
    assert regrets(experiment, tmp_path) == [15, 15]
    assert stored.game == experiment.game != stored.with_snapshots().game


@pytest.mark.system
def test_an_exception_shows_the_users_own_file(tmp_path):
    with pytest.raises(GameError, match="in round 3 of run 4: it raised ZeroDivisionError") as raised:
        regrets(experiment_in(tmp_path, then="1 / 0"), tmp_path)
    assert f'"{tmp_path}/mine.py", line 10, in step' in str(raised.value)
    assert "mpb_dist/core" not in str(raised.value)
    with pytest.raises(InputError, match="no class 'Yours'"):
        regrets(experiment_in(tmp_path, "Yours"), tmp_path)


@pytest.mark.system
@pytest.mark.parametrize(
    "code", ["time.sleep(999)", "sum(range(10**15))", "__import__('ctypes').string_at(0)"]
)
def test_a_hang_or_a_crash_ends_the_game_and_blames_no_player(tmp_path, code):
    with pytest.raises(GameError, match=r'mine.py", line 10,? in step') as raised:
        regrets(experiment_in(tmp_path, then=code), tmp_path, timeout_seconds=5)
    assert (raised.value.player, raised.value.run, raised.value.round) == (None, 4, 3)
    assert not list(tmp_path.glob("*.place*"))
