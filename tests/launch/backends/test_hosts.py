"""A coordinator and players started by hand, over TCP on loopback."""

import json
import re
import socket
import stat
import subprocess
import sys
from contextlib import ExitStack
from itertools import islice

import pytest
import zmq

import mpb_dist
from mpb_dist.core.curve import Keys, make_keys
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.link import Link
from mpb_dist.core.messages import PROTOCOL, Hello, encode
from mpb_dist.core.orders import Setup
from mpb_dist.launch.backends.external import ExternalBackend
from mpb_dist.launch.backends.hosts import become_player, link_addresses
from mpb_dist.launch.backends.key_files import read_keys, write_keys
from mpb_dist.launch.run import play
from mpb_dist.launch.sandbox import bubblewrap
from tests.launch.backends import kinds
from tests.launch.backends.kinds import assert_played_as_here, write_game
from tests.support import COMMAND, ROOT, cli, wait_until, write

POLICY = """
    import pathlib, sys, time
    import mpb_dist

    class Waits(mpb_dist.Policy):
        def act(self, t):
            assert not {"typer", "matplotlib", "rich"} & set(sys.modules)
            here = pathlib.Path(__file__).parent
            if t == 5 and (here / "hold").exists():
                (here / "reached").touch()
                while (here / "hold").exists():
                    time.sleep(0.02)
            return int(self.seat.rng.integers(2))

        def observe(self, t, reward, joint_action):
            pass
"""
EXPERIMENT = """
    problem = "B"
    actions = [2, 2]
    means = [0.1, 0.5, 0.9, 0.3]
    horizon = 200
    runs = 2
    seed = 5
    algorithms = ["mkl-ucb-intervals", { label = "mine", players = ["mucb-intervals", "mine.py:Waits"] }]
"""


def is_turned_away(address, keys):
    """Says hello as a player does. True if the coordinator hangs up without sending a frame."""
    with zmq.Context() as context:
        link = Link(context)
        link.socket.linger = 0
        link.connect(address, keys)
        try:
            link.send(encode(Hello(protocol=PROTOCOL)))
            wait_until(lambda: link.turned_away() or link.socket.poll(0))
            return link.receive() is None
        finally:
            link.close()


@pytest.mark.system
def test_strangers_get_nothing_and_the_digests_are_those_of_a_local_game(tmp_path):
    experiment = write(tmp_path / "experiment.toml", EXPERIMENT)
    write(tmp_path / "mine.py", POLICY)
    far = write(tmp_path / "far/mine.py", POLICY).parent
    (far / "hold").touch()
    write_keys(tmp_path / "keys", 2)
    own = [read_keys(tmp_path / f"keys/player-{player}.key", "player", 1)[0] for player in range(2)]
    # A stranger's pair, the other link's pair, and no keys at all. Two know the right coordinator's key.
    wrong = [Keys(make_keys()[1].secret, own[1].peer), Keys(own[0].secret, own[1].peer), own[0], None]
    with ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen([*COMMAND, *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        listen = ("--listen", "127.0.0.1:0", "--keys", "keys/coordinator.key")
        coordinator = start("coordinator", "experiment.toml", *listen, "--wait", "120")
        invitations = [coordinator.stderr.readline() for _ in range(3)][1:]
        addresses = [re.search(r"tcp://\S+", line)[0] for line in invitations]
        assert "mine.py" in invitations[1] and "mine.py" not in invitations[0]
        for address in addresses:  # connections that never say a word
            stack.enter_context(socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2]))))
        assert all(is_turned_away(addresses[1], keys) for keys in wrong)
        players = [
            start("player", address, "--keys", f"keys/player-{player}.key", "--policies", "far")
            for player, address in enumerate(addresses)
        ]
        wait_until((far / "reached").exists)
        assert all(is_turned_away(addresses[1], keys) for keys in wrong)
        second = cli("player", addresses[1], "--keys", "keys/player-1.key", cwd=tmp_path, status=3)
        assert "the seat is taken" in second.stderr
        (far / "hold").unlink()
        for process in (coordinator, *players):
            assert process.wait(120) == 0, process.stderr.read()
    over_tcp = mpb_dist.load(tmp_path / "results")
    assert over_tcp.sandbox == "none"
    for isolation in {"none", bubblewrap.choose("auto")}:
        assert over_tcp.digests == mpb_dist.run(experiment, jobs=1, sandbox=isolation).digests


def play_by_hand(folder, options, *players):
    """Each of `players` is what follows that player's address."""
    with ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen([*COMMAND, *words], cwd=folder, stderr=subprocess.PIPE, text=True)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        started = [start("coordinator", "experiment.toml", "--listen", "127.0.0.1:0", *options)]
        invitations = list(
            islice((line for line in started[0].stderr if "Waiting for" in line), len(players))
        )
        for line, words in zip(invitations, players, strict=True):
            started.append(start("player", re.search(r"tcp://\S+", line)[0], *words))
        for process in started:
            assert process.wait(400) == 0, process.stderr.read()
    return mpb_dist.load(folder / "results"), invitations


@pytest.mark.system
def test_each_kind_of_rule_plays_other_rewards_on_drawn_means(tmp_path):
    game = write_game(tmp_path, '"poisson"', "{ shuffle = [0.5, 1, 2, 4] }")
    write(tmp_path / "notes.txt", "")
    options = (
        "--algorithm",
        "moss",
        "--algorithm",
        "own",
        "--algorithm",
        "rules.py:Arrays",
        "--files",
        "notes.txt",
    )
    results, invitations = play_by_hand(tmp_path, options, (), ())
    assert "holds notes.txt, rules.py" in invitations[0]
    assert_played_as_here(results, game)


@pytest.mark.system
def test_a_collision_game_is_played_as_here(tmp_path):
    game = kinds.write_collision_game(tmp_path)
    assert_played_as_here(play_by_hand(tmp_path, (), (), (), ())[0], game)


@pytest.mark.system
def test_an_environment_stays_with_the_coordinator(tmp_path):
    game = kinds.write_environment_game(tmp_path)
    write(tmp_path / "far/follower.py", kinds.FOLLOWER)
    results, invitations = play_by_hand(tmp_path, (), *[("--policies", "far")] * 2)
    assert "drift" not in "".join(invitations)
    kinds.assert_environment_played_as_here(results, game)


@pytest.mark.system
def test_a_program_plays_from_another_host_but_never_under_another_algorithms_label(tmp_path):
    command = [sys.executable, str(ROOT / "tests/program_player.py"), "none"]
    mixed = f'{{ label = "mixed", players = ["mkl-dsee", {{ command = {command} }}] }}'
    keys = 'problem = "C"\nactions = [2, 2]\nmeans = [0.1, 0.5, 0.9, 0.3]\nhorizon = 50\nseed = 5\n'
    game = write(tmp_path / "experiment.toml", f'{keys}algorithms = ["mkl-dsee", {mixed}]')
    refused = cli("coordinator", game, "--listen", "127.0.0.1:0", cwd=tmp_path, status=2)
    assert "are played by different programs" in refused.stderr
    results, invitations = play_by_hand(tmp_path, ("--algorithm", "mixed"), (), ("--", *command))
    assert "its program is" in invitations[1]
    assert results.digests["mixed"] == mpb_dist.run(game, sandbox="none", jobs=1).digests["mixed"]


def test_a_player_that_never_comes_is_named_with_the_option_that_waits_longer(tmp_path):
    experiment = mpb_dist.Experiment(problem="A", actions=[2], means=[0.1, 0.2], horizon=9)
    setup = Setup(addresses=["tcp://127.0.0.1:*"], timeout_seconds=9, join_seconds=0.1)
    with pytest.raises(GameError, match=r"player 0 .*`wait`") as raised:
        play(experiment, ExternalBackend(setup, [None], "none", print, "wait"), tmp_path)
    assert raised.value.kind == "absent"


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "[::]", "127.0.0.1.invalid"])
def test_an_address_beyond_loopback_is_refused_without_keys(host):
    with pytest.raises(InputError, match="needs keys"):
        link_addresses([f"{host}:7100"], 2, keyed=False)


def test_both_ends_of_a_link_refuse_it_too_before_any_socket_is_used(tmp_path):
    class Untouchable:
        pass

    link = Link.__new__(Link)
    link.socket = Untouchable()  # it has no bind or connect, so nothing leaves even if the guard fails
    for step in (link.bind, link.connect):
        with pytest.raises(InputError, match="needs keys"):
            step("tcp://0.0.0.0:7100")
    with pytest.raises(InputError, match="no one place"):
        become_player("127.0.0.1:0", None, tmp_path)


def test_one_address_stands_for_consecutive_ports():
    assert link_addresses(["localhost:7100"], 2, keyed=False) == [
        f"tcp://127.0.0.1:{p}" for p in (7100, 7101)
    ]
    assert link_addresses(["tcp://[::1]:9", "127.0.0.2:7"], 2, keyed=False)[0] == "tcp://[::1]:9"
    for listen in (["localhost:65535"], ["localhost:1"] * 3, ["localhost"], ["ipc:///link/socket"]):
        with pytest.raises(InputError, match=r"not an address|an address for each"):
            link_addresses(listen, 2, keyed=False)


def test_key_files_are_private_distinct_and_never_overwritten(tmp_path):
    cli("keys", tmp_path, "--players", 2)
    files = {path: path.read_text() for path in tmp_path.iterdir()}
    assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}
    secrets = [end["secret"] for text in files.values() for end in json.loads(text)["links"]]
    assert len(set(secrets)) == 4
    assert all(sum(secret in text for text in files.values()) == 1 for secret in secrets)
    with pytest.raises(InputError, match="exists already"):
        write_keys(tmp_path, 3)
    assert files == {path: path.read_text() for path in tmp_path.iterdir()}


def test_a_key_file_that_cannot_serve_is_refused_with_the_mend(tmp_path):
    write_keys(tmp_path, 2)
    path = tmp_path / "coordinator.key"
    good = json.loads(path.read_text())
    with pytest.raises(InputError, match="is a coordinator's file"):
        read_keys(path, "player", 1)
    with pytest.raises(InputError, match="--players 3"):
        read_keys(path, "coordinator", 3)
    for fields, mend in [
        (good | {"format": 2}, "format 2"),
        (good | {"links": [{"secret": "~" * 40, "peer": "#" * 40}] * 2}, "damaged"),
        ([], "not a key file"),
    ]:
        path.write_text(json.dumps(fields))
        with pytest.raises(InputError, match=mend):
            read_keys(path, "coordinator", 2)
    (tmp_path / "player-0.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        read_keys(tmp_path / "player-0.key", "player", 1)
