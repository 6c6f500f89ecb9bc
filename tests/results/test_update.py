"""An update plays only what a folder lacks, ends as a fresh command would, and loses nothing."""

import logging
import shutil
import sys

import pytest

import mpb_dist
from mpb_dist import Experiment, GameError, InputError
from mpb_dist.experiment.stored import Fingerprint
from mpb_dist.launch import run, versions
from mpb_dist.launch.backends.local import LocalBackend
from mpb_dist.launch.batches import Backend
from mpb_dist.launch.provenance import Watch, change_since
from mpb_dist.launch.settings import Settings
from mpb_dist.results import folder as folders
from mpb_dist.results.played_from import Provenance
from mpb_dist.sweep import plot
from mpb_dist.sweep.playing import play as play_sweep
from mpb_dist.sweep.playing import read_sweep
from tests.support import ROOT, cli, write

GAME = {"problem": "A", "actions": [3], "means": [0.2, 0.5, 0.6], "horizon": 30, "runs": 2}
POLICY = """
import mpb_dist
import helper

class Mine(mpb_dist.Policy):
    def act(self, t):
        return helper.action(t) * self.seat.options.get("scale", 1)
"""


class Recording(Backend):
    """Real processes, but none for the seat checks. It notes each batch, and can be interrupted."""

    def __init__(self, built_ins):
        self.built_ins, self.played, self.most, self.after_batch = built_ins, [], None, lambda: None

    def play(self, batches, advance):
        for batch in (batch for batch in batches if batch.runs):
            if len(self.played) == self.most:
                raise KeyboardInterrupt
            if ":" in batch.algorithm.choice(0).name:
                with LocalBackend(Settings(1, sandbox="none")) as fresh:
                    fresh.play([batch], advance)
            else:
                self.built_ins.play([batch], advance)
            self.played.append((batch.algorithm.label, batch.runs.start, batch.runs.stop))
            self.after_batch()

    def __exit__(self, *_):
        pass


@pytest.fixture(scope="module")
def built_ins():
    with LocalBackend(Settings(1, sandbox="none")) as backend:
        yield backend


class Study:
    def __init__(self, folder, built_ins):
        self.folder, self.out, self.backend = folder, folder / "out", Recording(built_ins)
        self.mine = {"name": f"{write(folder / 'mine.py', POLICY)}:Mine", "label": "mine"}
        self.mine["files"] = [self.edit("0")]

    def edit(self, action):
        return write(self.folder / "helper.py", f"def action(t):\n    return {action}\n")

    def play(self, *algorithms, mode="update", out=None, **keys):
        source = Experiment(**GAME | keys, algorithms=algorithms) if algorithms else self.out
        self.backend.played.clear()
        source, out = folders.source_and_out(
            source, out or self.out, resume=mode == "resume", update=mode == "update"
        )
        return run.play(source, self.backend, out, lasting=False, **{mode: True})

    def contents(self):
        files = (path for path in self.out.rglob("*") if path.is_file() and ".update" not in path.parts)
        return {path: path.read_bytes() for path in files}


@pytest.fixture
def study(tmp_path, built_ins, caplog):
    caplog.set_level(logging.WARNING)
    return Study(tmp_path, built_ins)


def test_runs_and_algorithms_are_added_and_those_no_longer_named_are_kept(study, caplog):
    first = study.play("mucb", "mkl-ucb")
    more = study.play("mucb-tight", "mkl-ucb", runs=5)
    assert study.backend.played == [("mkl-ucb", 2, 5), ("mucb-tight", 0, 5)]
    assert "mkl-ucb: 2 runs kept, and 3 more to play." in caplog.messages
    fresh = study.play(
        "mkl-ucb", "mucb-tight", runs=5, seed=first.experiment.seed, out=study.folder / "fresh"
    )
    assert more.digests == {"mucb": first.digests["mucb"], **fresh.digests}
    assert more.curves("mucb")[1][:, -1] == pytest.approx(first.regret["mucb"])
    for again in (study.play("mkl-ucb", runs=1), study.play(mode="resume")):
        assert (again.digests, study.backend.played) == (more.digests, [])
    assert [len(each) for each in study.play().digests.values()] == [5, 5, 5]
    assert not (study.out / ".update").exists()


@pytest.mark.parametrize(
    "change",
    [{"problem": "C"}, {"means": [0.2, 0.5, 0.7]}, {"horizon": 31}, {"seed": 1}, {"rewards": "gaussian"}],
)
def test_another_game_is_refused_by_its_key(study, change):
    study.play("mkl-dsee")
    before = study.contents()
    with pytest.raises(InputError, match=f"another value of {next(iter(change))}"):
        study.play("mkl-dsee", **change)
    assert study.contents() == before


def test_an_edited_policy_is_replaced_only_once_it_is_whole(study, caplog):
    old = study.play(study.mine, "mucb", runs=3)
    before = study.contents()
    study.edit("1 // (9 - t) * 0")
    with pytest.raises(GameError):
        study.play("mkl-ucb", study.mine, runs=1)
    assert study.contents() == before and mpb_dist.load(study.out).digests == old.digests
    study.edit("2")
    new = study.play("mkl-ucb", study.mine, runs=1)
    assert study.backend.played == [("mine", 0, 3), ("mkl-ucb", 0, 1)]
    assert "mine is played again, because helper.py changed." in caplog.messages
    assert new.regret["mine"].tolist() == [0, 0, 0] and new.digests["mucb"] == old.digests["mucb"]
    assert (study.out / "policy-copies/helper.py").read_text().endswith("return 2\n")
    assert study.play(study.mine).digests == new.digests and not study.backend.played


def test_an_earlier_version_stays_playable_beside_the_new_one(study):
    old = study.play(study.mine)
    study.edit("2")
    study.play(study.mine | {"label": "second"})
    study.play("mucb")
    moved = shutil.move(study.out, study.folder / "moved")
    again = run.play(moved, study.backend, study.folder / "again", lasting=False)
    assert again.digests["mine"] == old.digests["mine"] and again.regret["second"].tolist() == [0, 0]
    assert len(list(moved.glob("policy-copies/**/helper.py"))) == 2


def test_an_interrupted_update_goes_on_and_changed_options_play_again(study, caplog):
    study.play({"name": "mkl-dsee", "options": {"scale": 2}, "label": "x"})
    entries = ({"name": "mkl-dsee", "options": {"scale": 3}, "label": "x"}, "mucb")
    study.backend.most = 1
    with pytest.raises(KeyboardInterrupt):
        study.play(*entries)
    assert "x is played again, because its options changed." in caplog.messages
    study.backend.most = None
    done = study.play(*entries)
    assert study.backend.played == [("mucb", 0, 2)]
    assert study.play(*entries, seed=done.experiment.seed, out=study.folder / "f").digests == done.digests


def test_resume_does_not_mix_two_versions_of_a_policy(study, monkeypatch):
    monkeypatch.setattr("mpb_dist.core.limits.BATCH_RUNS", 1)
    study.backend.most, study.backend.after_batch = 1, lambda: study.edit("2")
    with pytest.raises(KeyboardInterrupt):
        study.play(study.mine, mode="force")
    study.backend.most, study.backend.after_batch = None, lambda: None
    assert study.play(mode="resume").regret["mine"] == pytest.approx([12, 12])
    assert study.backend.played == [("mine", 1, 2)]


def test_a_fingerprint_sees_an_installed_package_change_under_one_version(tmp_path, monkeypatch):
    site = tmp_path / "site"
    write(site / "labrules-1.0.dist-info/METADATA", "Name: labrules\nVersion: 1.0\n")
    write(site / "labrules/__init__.py", "import labtools\nclass Rule: ...\n")
    tools = write(site / "labtools.py", "WIDTH = 1\n")
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(versions, "library_folders", lambda: [site])
    experiment = Experiment(**GAME, algorithms=[{"name": "labrules:Rule", "label": "x"}, "mucb"])

    def measured():
        algorithms = experiment.with_snapshots().algorithms
        return [(Fingerprint.of(each, 1), Watch(each.choice(0), "bwrap")) for each in algorithms]

    first = [(f, Provenance(fingerprint="", versions=[w.versions], opened=[{}])) for f, w in measured()]

    def changes():
        pairs = zip(first, measured(), strict=True)
        return [old.change(new) or change_since(then, [watch]) for (old, then), (new, watch) in pairs]

    write(site / "other-2.0.dist-info/METADATA", "")
    assert changes() == [None, None]
    (site / "labrules-1.0.dist-info").rename(site / "labrules-1.1.dist-info")
    assert changes() == ["it was played with labrules 1.0, which has changed", None]
    (site / "labrules-1.1.dist-info").rename(site / "labrules-1.0.dist-info")
    tools.write_text("WIDTH = 2\n")
    assert changes() == ["labtools.py changed", None]
    assert "labrules" not in sys.modules


@pytest.mark.system
def test_the_command_updates_a_folder_of_the_first_release(tmp_path):
    shutil.copytree(ROOT / "tests/release/stored", tmp_path, dirs_exist_ok=True)
    old = mpb_dist.load(tmp_path / "results")
    said = cli("run", "experiment.toml", "--update", "--runs", old.experiment.runs + 1, cwd=tmp_path).stderr
    assert (
        "mine is played again, because the folder does not record" in said and "runs kept, and 1 more" in said
    )
    cli("run", "experiment.toml", "--out", "fresh", "--runs", old.experiment.runs + 1, cwd=tmp_path)
    assert mpb_dist.load(tmp_path / "results").digests == mpb_dist.load(tmp_path / "fresh").digests


def test_a_sweep_gains_points_and_plays_an_untouched_baseline_once(study, monkeypatch):
    monkeypatch.setattr(plot, "write_plot", lambda *_: None)

    def sweep(scales, out=study.out, **keys):
        keys |= {"algorithms": ["mkl-dsee", "mucb"], "grid": {"options.mkl-dsee.scale": scales}}
        study.backend.played.clear()
        results = play_sweep(read_sweep(GAME | keys, {}), study.backend, out, update=True)
        points = {row["options.mkl-dsee.scale"]: out / row["folder"] for row in results.rows}
        return results.seed, {scale: mpb_dist.load(path).digests for scale, path in points.items()}

    seed, _ = sweep([1, 3])
    assert [label for label, *_ in study.backend.played] == ["mkl-dsee", "mucb", "mkl-dsee"]
    _, updated = sweep([2, 3])
    assert study.backend.played == [("mkl-dsee", 0, 2)]
    assert sweep([1, 2, 3], study.folder / "fresh", seed=seed)[1] == updated
    assert len(play_sweep(read_sweep(study.out, {}), study.backend, study.out, resume=True).rows) == 6
    with pytest.raises(InputError, match="another value of horizon"):
        sweep([3], horizon=9)
