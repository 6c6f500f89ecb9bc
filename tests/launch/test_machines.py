"""Limits and settings that containers, clusters and other systems have."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest

import mpb_dist
from mpb_dist.core.open_files import allow_open_files
from mpb_dist.launch import addresses, settings
from mpb_dist.launch.backends.hosts import link_addresses
from mpb_dist.launch.process import Process
from tests.launch.backends import kinds
from tests.support import ROOT, require, write


@pytest.mark.parametrize(
    ("own", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/job", {"job/cpu.max": "10000 100000", "other/cpu.max": "1 1"}, 1),
        ("2:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "400", "cpu/cpu.cfs_period_us": "100"}, 4),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
    ],
)
def test_the_default_jobs_respect_a_quota_of_processor_time(tmp_path, monkeypatch, own, files, cores):
    for name, text in files.items():
        write(tmp_path / name, f"{text}\n")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(settings, "GROUPS", tmp_path)
    monkeypatch.setattr(settings, "OWN_GROUPS", write(tmp_path / "own", f"5:memory:/\n{own}\n"))
    assert settings.Settings().most_jobs(1) == cores


def test_an_exit_status_is_read_from_a_descriptor_above_1023():
    import fcntl

    require(allow_open_files() > 1100, "needs a limit above 1,100 open files")
    low, theirs = os.pipe()
    with (
        subprocess.Popen(["true"]) as parent,
        os.fdopen(fcntl.fcntl(low, fcntl.F_DUPFD, 1050), "rb", 0) as high,
    ):
        process = Process(parent, None, high)
        assert process.status() is None
        os.write(theirs, b"7")
        assert process.status() == 7
    os.close(low)
    os.close(theirs)


def test_listening_on_a_name_that_means_loopback_is_announced(monkeypatch, caplog):
    monkeypatch.setattr(socket, "gethostbyname", lambda host: {"mine": "127.0.1.1"}.get(host, host))
    link_addresses(["localhost:7100"], 2, keyed=True)
    assert not caplog.messages
    assert link_addresses(["mine:7100"], 2, keyed=True) == ["tcp://127.0.1.1:7100", "tcp://127.0.1.1:7101"]
    (notice,) = caplog.messages
    assert "mine means 127.0.1.1" in notice and "0.0.0.0" in notice


@pytest.mark.parametrize("isolation", ["none", "bwrap"])
@pytest.mark.system
def test_no_argument_variable_or_path_tells_a_player_its_rank(tmp_path, isolation, sandbox):
    game = mpb_dist.Experiment.read(kinds.write_collision_game(tmp_path)).changed(algorithms=["own"], runs=1)
    results = mpb_dist.run(game, sandbox=isolation, jobs=1)
    kinds.assert_no_rank_is_told([path.read_text() for path in sorted(results.folder.glob("output/*"))])


def test_windows_gets_loopback_even_if_pyzmq_offers_ipc(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with ExitStack() as stack:
        assert addresses.local_links(2, stack) == (None, [addresses.LOOPBACK] * 2)


@pytest.mark.parametrize(("user", "apt_status"), [(0, 0), (0, 100), (1000, 0)])
def test_make_installs_only_the_systems_bubblewrap_and_goes_on_without(tmp_path, user, apt_status):
    require(make := shutil.which("make"), "needs make")
    stand_ins = {
        "uname": "echo Linux",
        "id": f"echo {user}",
        "apt-get": f'echo apt-get "$@"; exit {apt_status}',
    }
    for name, line in stand_ins.items():
        write(tmp_path / name, f"#!/bin/sh\n{line}\n").chmod(0o755)
    said = subprocess.check_output([make, "sandbox"], cwd=ROOT, env={"PATH": str(tmp_path)}, text=True)
    assert ("--no-install-recommends bubblewrap" in said) == (user == 0)
    assert ("sudo apt install bubblewrap" in said) == (user != 0 or apt_status != 0)
