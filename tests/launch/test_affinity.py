import os
import subprocess
import sys
from itertools import permutations

import pytest

from mpb_dist.launch.affinity import Cores, Tuner
from tests.support import require

# A parent with a second thread and a child, as a sandbox and its player are. Both end with their input.
FAMILY = """
import subprocess, sys, threading
child = subprocess.Popen([sys.executable, "-c", "import sys; sys.stdin.read()"])
thread = threading.Thread(target=child.wait)
thread.start()
print(thread.native_id, child.pid, flush=True)
"""


def placements_chosen(cost, windows=400):
    """`cost(placement, window)` is the seconds that an exchange takes."""
    placed, chosen, now = ["anywhere"], [], 0.0
    tuner = Tuner(placed.append)
    for window in range(windows):
        chosen.append(placed[-1])
        now += 100 * cost(placed[-1], window)
        tuner.tick(now, 100 * window)
    return chosen


@pytest.mark.parametrize("order", list(permutations(["anywhere", "apart", "together"])))
def test_the_fastest_placement_gets_nearly_all_the_time(order):
    chosen = placements_chosen(lambda placement, _: 1e-4 * (1 + order.index(placement)))
    assert 385 <= chosen.count(order[0]) < 400


def test_the_choice_follows_a_change_of_load():
    chosen = placements_chosen(
        lambda placement, window: 1e-4 * (1 + ((placement == "together") != (window < 100)))
    )
    assert chosen[:100].count("together") >= 90
    assert chosen[250:].count("together") <= 5


def test_players_that_think_for_long_keep_all_the_cores():
    assert set(placements_chosen(lambda *_: 0.05)) == {"anywhere"}


@pytest.mark.parametrize(
    ("games", "placement", "cores_used"),
    [([[0], [1]], "together", 2), ([[0, 1]], "together", 1), ([[0, 1]], "apart", 2)],
)
def test_a_process_moves_whole_to_one_core_and_back(games, placement, cores_used):
    require(sys.platform == "linux" and len(os.sched_getaffinity(0)) >= 2, "needs Linux and two cores")
    cores = os.sched_getaffinity(0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", FAMILY], **pipes) as first,
        subprocess.Popen([sys.executable, "-c", FAMILY], **pipes) as second,
    ):
        families = [[parent.pid, *map(int, parent.stdout.readline().split())] for parent in (first, second)]
        games = [Cores([families[member][0] for member in game]) for game in games]
        for game in games:
            game.place(placement)
        held = [{core for member in family for core in os.sched_getaffinity(member)} for family in families]
        for game in games:
            game.place("anywhere")
        assert len(held[0]) == len(held[1]) == 1
        assert len(held[0] | held[1]) == cores_used
        assert all(os.sched_getaffinity(member) == cores for family in families for member in family)
    assert os.sched_getaffinity(0) == cores
