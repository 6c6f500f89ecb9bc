"""A folder or a sweep changes in one step, wherever the command is stopped.

An audit hook sees each write, rename and removal before it happens. What the folder holds at that moment is
what kill -9 would leave. Each batch is played once, by real processes, and afterwards comes from a cache.
"""

import errno
import os
import re
import shutil
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

import mpb_dist
from mpb_dist import Experiment, InputError
from mpb_dist.core.files import write_whole
from mpb_dist.experiment.stored import Fingerprint
from mpb_dist.launch import run, versions
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend
from mpb_dist.launch.settings import Settings
from mpb_dist.results.folder import source_and_out
from mpb_dist.sweep import playing, plot
from mpb_dist.sweep.table import read_table
from tests.support import write
from tests.undrawn import no_reports

GAME = {"problem": "A", "actions": [2], "means": [0.1, 0.4], "horizon": 5, "seed": 1}
POLICY = "import mpb_dist\n\nclass Mine(mpb_dist.Policy):\n    def act(self, t):\n        return {}\n"
NEEDS_ROOM = {"open", "os.mkdir", "os.link", "os.symlink"}
CHANGES = NEEDS_ROOM | {"os.rename", "os.remove", "os.rmdir"}
watchers = []


def audit_hook(event, arguments):
    if watchers and event in CHANGES and (event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        with unwatched() as (watcher,):
            watcher(event)


sys.addaudithook(audit_hook)


@contextmanager
def unwatched():
    paused, watchers[:] = watchers[:], []
    try:
        yield paused
    finally:
        watchers[:] = paused


@contextmanager
def before_each_change(watcher):
    watchers.append(watcher)
    try:
        yield
    finally:
        watchers.clear()


class Cached(Backend):
    def __init__(self, folder):
        self._folder, self._transcripts = folder, {}

    def play(self, batches, advance):
        for batch in (batch for batch in batches if batch.runs):
            key = Fingerprint.of(batch.algorithm, 1).digest(), batch.runs, batch.experiment.horizon
            if key not in self._transcripts:
                with unwatched(), LocalBackend(Settings(1, sandbox="none")) as backend:
                    backend.play([replace(batch, transcript=self._folder / "new.zip", watches=())], advance)
                    self._transcripts[key] = (self._folder / "new.zip").read_bytes()
            batch.play(CachedGame(self._transcripts[key]), "none", advance)

    def __exit__(self, *_):
        pass


class CachedGame:
    def __init__(self, transcript):
        self._transcript = transcript

    def play(self, order, *_):
        write_whole(Path(order.transcript), self._transcript)


class Run:
    """The new command edits the policy, adds a run and an algorithm, and lists a folder with a link."""

    def __init__(self, home, backend):
        self.home, self.out, self.backend = home, home / "out", backend
        write(home / "data/weights.txt", "1")
        (home / "data/current").symlink_to("weights.txt")

    def keys(self, new):
        write(self.home / "mine.py", POLICY.format(int(new)))
        mine = {"name": f"{self.home}/mine.py:Mine", "label": "mine", "files": [self.home / "data"] * new}
        return GAME | {"runs": 1 + new, "algorithms": ["mucb", mine, *["mkl-ucb"] * new]}

    def play(self, source, **mode):
        source = Experiment(**source) if isinstance(source, dict) else source
        run.play(source, self.backend, self.out, **mode)

    def read(self):
        results = mpb_dist.load(self.out)
        for label in results.regret:
            results.curves(label)
        return results.digests


class Sweep(Run):
    """The new command edits the policy, drops a point and adds one."""

    def keys(self, new):
        keys = super().keys(new) | {"runs": 1, "grid": {"horizon": [5 + new, 6 + new]}}
        return keys | {"algorithms": [keys["algorithms"][1] | {"files": []}], "horizon": 5}

    def play(self, source, **mode):
        playing.play(playing.read_sweep(source, {}), self.backend, self.out, **mode)

    def read(self):
        table = read_table(self.out)
        return {row["horizon"]: mpb_dist.load(self.out / row["folder"]).digests for row in table.rows}


@pytest.fixture(scope="module")
def backend(tmp_path_factory):
    return Cached(tmp_path_factory.mktemp("batches"))


@pytest.fixture(params=[Run, pytest.param(Sweep, marks=pytest.mark.system)])
def command(request, tmp_path, backend, monkeypatch):
    monkeypatch.setattr(plot, "write_plot", lambda _, path: write_whole(path, b""))
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(versions, "library_folders", list)
    with no_reports():
        yield request.param(tmp_path, backend)


def contents(folder):
    """Scratch folders have random names, and no command reads them, so they count only by being there."""
    paths = (path for path in folder.rglob("*") if not path.parent.match(".scratch*"))
    found = {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in paths}
    return {name: content for name, content in found.items() if not re.search(r"\.scratch.*/", name)}


def restore(state, out):
    shutil.rmtree(out, ignore_errors=True)
    if state.exists():
        shutil.copytree(state, out, symlinks=True)


def stopped_states(command, keys, mode, stop):
    """Yields with the folder in each state in which the command can be left."""
    before, seen = command.home / "before", []
    restore(command.out, before)
    if stop == "kill":

        def note(_):
            if command.out.exists() and (found := contents(command.out)) not in seen:
                restore(command.out, command.home / f"state-{len(seen)}")
                seen.append(found)

        with before_each_change(note):
            command.play(keys, **mode)
        for number in range(len(seen)):
            restore(command.home / f"state-{number}", command.out)
            yield
        return
    for allowed in range(10_000):
        left = iter(range(allowed))

        def refuse(event, left=left):
            if event in NEEDS_ROOM and next(left, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        restore(before, command.out)
        try:
            with before_each_change(refuse):
                command.play(keys, **mode)
            return
        except InputError as error:
            assert "No space left" in str(error)
        if (found := contents(command.out)) not in seen:
            seen.append(found)
            yield


def follow_advice(command, error):
    """The advice of a reader is to resume the folder. With no such advice, nothing was begun there."""
    if "resume=True" in str(error):
        source, _ = source_and_out(command.out, None, resume=True, update=False)
        command.play(source, resume=True)
    else:
        assert re.search("is not a results folder|with no sweep.json", str(error))


SLOW = pytest.mark.system


@pytest.mark.parametrize(
    ("mode", "stop"),
    [
        ("update", "kill"),
        *(pytest.param(mode, "kill", marks=SLOW) for mode in ("force", "fresh")),
        *(pytest.param(mode, "full disk", marks=SLOW) for mode in ("update", "force", "fresh")),
    ],
)
def test_a_stopped_command_leaves_the_old_results_or_the_new(command, mode, stop):
    command.play(command.keys(new=True))
    new, old, how = command.read(), None, {} if mode == "fresh" else {mode: True}
    shutil.rmtree(command.out)
    if how:
        command.play(command.keys(new=False))
        old = command.read()
    keys, found, names = command.keys(new=True), [], []
    for _ in stopped_states(command, keys, how, stop):
        try:
            found.append(command.read())
        except InputError as error:
            assert old is None
            follow_advice(command, error)
        command.play(keys, **how or {"resume": True})
        assert command.read() == new
        names.append(set(contents(command.out)))
    assert len(names) > 10 and all(each == names[0] for each in names)
    assert not [name for name in names[0] if re.search(r"(^|/)\.", name)]
    if old:
        assert found == [old] * found.count(old) + [new] * found.count(new) and found[0] == old != found[-1]
