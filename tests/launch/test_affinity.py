import os
import subprocess
import sys

import pytest

from mpb_dist.launch.affinity import OneCore, Tuner
from tests.support import require

# A parent with a second thread and a child, as a sandbox and its player are. Both end with their input.
FAMILY = """
import subprocess, sys, threading
child = subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"])
thread = threading.Thread(target=child.wait)
thread.start()
print(thread.native_id, child.pid, flush=True)
"""


def settings_chosen(cost, windows=400):
    """`cost(on, window)` is the seconds that an exchange takes."""
    switches, chosen, now = [False], [], 0.0
    tuner = Tuner(switches.append)
    for window in range(windows):
        chosen.append(switches[-1])
        now += 100 * cost(switches[-1], window)
        tuner.tick(now, 100 * window)
    return chosen


@pytest.mark.parametrize("faster", [False, True])
def test_the_faster_setting_gets_nearly_all_the_time(faster):
    chosen = settings_chosen(lambda on, _: 1e-4 if on == faster else 2e-4)
    assert 390 <= chosen.count(faster) < 400


def test_the_choice_follows_a_change_of_load():
    chosen = settings_chosen(lambda on, window: 1e-4 if on == (window < 100) else 2e-4)
    assert chosen[:100].count(True) >= 90
    assert chosen[250:].count(True) <= 5


def test_players_that_think_for_long_keep_all_the_cores():
    assert not any(settings_chosen(lambda *_: 0.05))


def test_a_game_moves_whole_to_a_core_of_its_own_and_back():
    require(sys.platform == "linux" and len(os.sched_getaffinity(0)) >= 2, "needs Linux and two cores")
    cores = os.sched_getaffinity(0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", FAMILY], **pipes) as first,
        subprocess.Popen([sys.executable, "-c", FAMILY], **pipes) as second,
    ):
        families = [[parent.pid, *map(int, parent.stdout.readline().split())] for parent in (first, second)]
        games = [OneCore(family[:1]) for family in families]
        for game in games:
            game.switch(True)
        held = [{core for member in family for core in os.sched_getaffinity(member)} for family in families]
        for game in games:
            game.switch(False)
        assert len(held[0]) == len(held[1]) == 1
        assert held[0] != held[1]
        assert all(os.sched_getaffinity(member) == cores for family in families for member in family)
    assert os.sched_getaffinity(0) == cores
