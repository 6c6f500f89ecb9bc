"""Sweeps with real processes. Most tests share one backend, since starting its processes is the main cost."""

import csv
import json
import logging
import shutil
from pathlib import Path

import pytest

import mpb_dist
from mpb_dist import GameError, InputError
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend
from mpb_dist.launch.run import play as play_experiment
from mpb_dist.launch.settings import Settings
from mpb_dist.results.folder import Folder
from mpb_dist.sweep import plot, sweep
from mpb_dist.sweep.playing import play, read_sweep
from tests.support import cli, write

GAME = {"problem": "C", "actions": [2], "means": [0.4, 0.6], "horizon": 200, "runs": 3}
SCALES = {**GAME, "grid": {"options.scale": [1, 5, 20]}}


@pytest.fixture(scope="module")
def backend():
    with LocalBackend(Settings(jobs=1, sandbox="none")) as backend:
        yield backend


class Watched(Backend):
    """A backend that records its batches, and is interrupted after some."""

    def __init__(self, backend, batches=None):
        self.backend, self.left, self.played = backend, batches, []
        self.jobs_for = backend.jobs_for

    def play(self, batches, advance):
        for batch in batches:
            if batch.runs and len(self.played) == self.left:
                raise KeyboardInterrupt
            self.backend.play([batch], advance)
            self.played += [batch.title] * bool(batch.runs)

    def __exit__(self, *_):
        pass


@pytest.fixture
def run(backend, tmp_path, monkeypatch):
    monkeypatch.setattr(plot, "write_plot", lambda _, path: path.write_bytes(b""))  # slow, and tested apart

    def run(source=SCALES, at=backend, **mode):
        kept_open = at if isinstance(at, Watched) else Watched(at)
        return play(read_sweep(source, {}), kept_open, tmp_path / "out", **mode)

    return run


def points(results):
    return [mpb_dist.load(results.folder / row["folder"]) for row in results.rows]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_each_point_is_what_a_run_with_the_sweeps_one_seed_gives(run, backend, tmp_path):
    results = run()
    assert int(json.loads((results.folder / "sweep.json").read_text())["seed"]) == results.seed
    for scale, row, point in zip((1, 5, 20), results.rows, points(results), strict=True):
        entry = {"name": "mkl-dsee", "options": {"scale": scale}}
        experiment = mpb_dist.Experiment(**GAME, seed=results.seed, algorithms=[entry])
        alone = play_experiment(experiment, Watched(backend), tmp_path / str(scale))
        regret = alone.regret["mkl-dsee"]
        assert point.digests == alone.digests
        assert (row["options.scale"], row["runs"]) == (scale, 3)
        assert (row["mean_regret"], row["sd"]) == pytest.approx((regret.mean(), regret.std(ddof=1)))
        assert row["low"] <= row["mean_regret"] <= row["high"]


def test_the_command_writes_a_tidy_table_a_plot_and_ordinary_results(tmp_path):
    keys = """
    base = "paper-c"
    actions = [4]
    [grid]
    "=x" = [{ value = "=1+1" }, { value = 0.12345678901234, runs = 1 }]
    """
    write(tmp_path / "sweep.toml", keys)
    done = cli("sweep", "sweep.toml", "--horizon", "50", "--jobs", "1", cwd=tmp_path)
    assert "2 points" in done.stderr and "=1+1" in done.stdout
    out = tmp_path / "sweep-results"
    header, *rows = csv.reader((out / "sweep.csv").read_text().splitlines())
    assert header == ["'=x", "algorithm", "mean_regret", "low", "high", "sd", "runs", "folder"]
    assert [(row[0], row[6], row[7]) for row in rows] == [
        ("'=1+1", "10", "points/0000"),
        ("0.12345678901234", "1", "points/0001"),
    ]
    assert rows[1][3:6] == ["", "", ""]
    assert (out / "sweep.png").read_bytes().startswith(b"\x89PNG")
    point = mpb_dist.load(out / rows[1][7])
    assert len(point.trajectory("mkl-dsee", 0).arms) == 50
    assert float(rows[1][2]) == pytest.approx(point.regret["mkl-dsee"][0])
    assert not list(out.rglob("report.html"))


@pytest.mark.parametrize("from_folder", [False, True])
def test_an_interrupted_sweep_plays_only_what_is_missing_with_its_drawn_seed(
    run, backend, tmp_path, from_folder
):
    with pytest.raises(KeyboardInterrupt) as interruption:
        run(at=Watched(backend, batches=1))
    assert f"sweep('{tmp_path / 'out'}', resume=True)" in interruption.value.__notes__[0]
    second = Watched(backend)
    results = run(tmp_path / "out" if from_folder else SCALES, at=second, resume=True)
    assert second.played == ["at options.scale = 5", "at options.scale = 20"]
    resumed = [point.digests for point in points(results)]
    assert resumed == [point.digests for point in points(run(SCALES | {"seed": results.seed}, force=True))]


def test_a_point_that_was_deleted_is_played_again_from_the_file(run):
    results = run()
    table = (results.folder / "sweep.csv").read_text()
    shutil.rmtree(results.folder / "points/0001")
    with pytest.raises(InputError, match="Complete the sweep from its file"):
        run(results.folder, resume=True)
    assert (run(resume=True).folder / "sweep.csv").read_text() == table


@pytest.mark.parametrize(
    ("source", "flags", "message"),
    [
        (SCALES, {}, "already holds a sweep"),
        (SCALES, {"resume": True, "force": True}, "one or the other"),
        (GAME | {"grid": {"options.scale": [1, 5]}}, {"resume": True}, "another grid"),
        (SCALES | {"horizon": 201}, {"resume": True}, "they differ in horizon"),
    ],
)
def test_a_refused_sweep_leaves_the_folder_as_it_was(run, source, flags, message):
    before = contents(folder := run().folder)
    with pytest.raises(InputError, match=message):
        run(source, **flags)
    assert contents(folder) == before


def test_a_bad_seat_at_the_last_point_is_named_before_force_removes_anything(run):
    before = contents(folder := run().folder)
    with pytest.raises(InputError, match=r"at options.scale = -1: .*greater than 0"):
        sweep(GAME | {"grid": {"options.scale": [1, -1]}}, folder, force=True, jobs=1, sandbox="none")
    assert contents(folder) == before


def test_force_removes_the_old_points_and_no_file_of_the_users(run):
    folder = run().folder
    mine = [write(folder / name, "mine") for name in ("notes.txt", "points/0002/notes.txt")]
    run(GAME | {"grid": {"runs": [2]}}, force=True)
    assert all(path.read_text() == "mine" for path in mine)
    assert sorted(path.name for path in folder.glob("points/*")) == ["0000", "0002"]
    assert list(folder.glob("points/0002/*")) == mine[1:]
    assert len(mpb_dist.load(folder / "points/0000").regret["mkl-dsee"]) == 2


def test_no_other_command_can_write_to_the_sweep_or_to_a_point_in_play(run, backend, tmp_path):
    class Intruded(Watched):
        def play(self, batches, advance):
            if batches[0].runs:
                with pytest.raises(InputError, match="another mpb-dist command"):
                    run(force=True)
                with pytest.raises(InputError, match="another mpb-dist command"):
                    Folder(tmp_path / "out/points/0002", resume=True).__enter__()
            super().play(batches, advance)

    run(at=(intruded := Intruded(backend)))
    assert len(intruded.played) == 3


def test_a_sweep_may_have_more_points_than_file_descriptors(run):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = max(int(path.name) for path in Path("/dev/fd").iterdir()) * 2 + 20
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, limits[1]))
    try:
        results = run(GAME | {"runs": 1, "horizon": 2, "grid": {"seed": range(most)}})
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert [row["seed"] for row in results.rows] == list(range(most))


def test_a_notice_that_every_point_has_is_given_once(run, caplog):
    with caplog.at_level(logging.WARNING):
        run(SCALES | {"means": [0.5, 0.5]})
    assert caplog.text.count("share the best mean") == 1


def test_a_broken_game_names_its_point(tmp_path):
    policy = """
    import mpb_dist

    class Mine(mpb_dist.Policy):
        def act(self, t):
            return 1 // (7 - t) * 0
    """
    keys = {"algorithms": f"{write(tmp_path / 'mine.py', policy)}:Mine", "grid": {"horizon": [6, 8]}}
    with pytest.raises(GameError, match=r"at horizon = 8: player 0 .* round 7") as error:
        sweep(GAME | keys, jobs=1, sandbox="none")
    assert not hasattr(error.value, "__notes__")  # the folder was temporary, so there is nothing to resume
