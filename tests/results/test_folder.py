"""Nothing in a results folder is lost, and what was stored opens."""

import json
import shutil

import pytest

import mpb_dist
from mpb_dist import Experiment, GameError, InputError
from mpb_dist.core import limits
from mpb_dist.results.csv_files import csv_text
from mpb_dist.results.folder import Folder, free_folder
from mpb_dist.results.update import replace_results
from tests.support import ROOT, write

STORED = ROOT / "tests/release/stored/built-ins"
POLICY = """
import pathlib, mpb_dist

class Brittle(mpb_dist.Policy):
    seated = 0

    def __init__(self, seat):
        super().__init__(seat)
        Brittle.seated += 1
        assert Brittle.seated <= 4 or pathlib.Path(__file__).with_name("mended").exists()

    def act(self, t):
        return self.seat.rng.integers(2)
"""


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_of_format_1_opens_whole_and_plays_again_to_the_same_digests():
    results, summary = mpb_dist.load(STORED), json.loads((STORED / "summary.json").read_text())
    again = mpb_dist.run(Experiment(**summary["experiment"]), jobs=1)
    assert again.digests == results.digests
    for label, regret in results.regret.items():
        assert (
            regret.tolist()
            == again.regret[label].tolist()
            == results.curves(label)[1][:, -1].round(9).tolist()
        )
        for field in ("arms", "rewards", "expects"):
            assert (
                getattr(results.trajectory(label, 1), field) == getattr(again.trajectory(label, 1), field)
            ).all()


def test_resume_keeps_the_finished_batches_and_ends_with_the_same_digests(tmp_path, monkeypatch, caplog):
    policy, out = write(tmp_path / "brittle.py", POLICY), tmp_path / "out"
    game = {"problem": "C", "actions": [2], "means": [0.2, 0.7], "horizon": 50, "runs": 8}
    experiment, plain = Experiment(**game, algorithms=[f"{policy}:Brittle"]), {"jobs": 1, "sandbox": "none"}
    with monkeypatch.context() as patch, pytest.raises(GameError, match="AssertionError") as raised:
        patch.setattr(limits, "BATCH_RUNS", 2)
        mpb_dist.run(experiment, out, **plain)
    assert raised.value.run == 4
    finished = {path: path.stat().st_mtime_ns for path in out.glob("transcripts/*")}
    assert len(finished) == 2

    with pytest.raises(InputError, match="they differ in horizon"):
        mpb_dist.run(experiment.changed(horizon=51), out, resume=True, **plain)
    write(policy, POLICY + "# edited\n")
    # The folder alone is enough: it has the seed that was drawn, and the policy as it was.
    assert "old copies" not in caplog.text
    resumed = mpb_dist.run(out, out, resume=True, **plain)
    assert "This uses the folder's old copies" in caplog.text
    assert finished == {path: path.stat().st_mtime_ns for path in finished}
    write(tmp_path / "mended", "")
    assert resumed.digests == mpb_dist.run(experiment.changed(seed=resumed.experiment.seed), **plain).digests


def test_results_are_replaced_only_by_force_which_removes_only_our_files(stored, tmp_path):
    theirs = [write(stored / name, "mine") for name in ("notes.txt", "transcripts/mine.zip")]
    policy = write(tmp_path / "brittle.py", POLICY)
    first = Experiment(
        problem="A", actions=[2], means=[0, 1], horizon=5, runs=1, algorithms=[f"{policy}:Brittle"]
    )
    before = contents(stored)
    with pytest.raises(InputError, match=r"already holds results.*force=True"):
        mpb_dist.run(first, stored)
    with pytest.raises(InputError, match="needs what Problem A does not give"):
        mpb_dist.run(first.changed(algorithms=["mkl-ucb-pooled"]), stored, force=True)
    assert contents(stored) == before

    assert len(mpb_dist.run(first, stored, force=True).regret) == 1
    assert len(list(stored.glob("transcripts/*"))) == 2
    theirs.append(write(stored / "policy-copies/mine.txt", "mine"))
    with Folder(stored, force=True) as folder:
        builtin = folder.admit(first.changed(algorithms=["mkl-ucb"]))
        replace_results(folder, builtin.with_snapshots(), lambda _: None)
    assert set(contents(stored)) == {*theirs, stored / "manifest.json"}


def test_two_commands_do_not_share_a_folder(tmp_path, monkeypatch):
    with Folder(tmp_path / "out"):
        with pytest.raises(InputError, match="another mpb-dist command is writing"):
            mpb_dist.run("paper-c", tmp_path / "out", force=True)
        assert (tmp_path / "out").is_dir()
    monkeypatch.chdir(tmp_path)
    assert [free_folder("results").name for _ in range(3)] == ["results", "results-2", "results-3"]


def test_a_damaged_or_missing_transcript_is_named(stored):
    results, (first, second, *_) = mpb_dist.load(stored), sorted(stored.glob("transcripts/*"))
    first.write_bytes(first.read_bytes()[:-30])
    second.unlink()
    labels = list(results.regret)
    with pytest.raises(InputError, match=f"{first.name} is damaged"):
        results.trajectory(labels[0], 0)
    with pytest.raises(InputError, match=r"is missing.*resume=True"):
        results.curves(labels[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2, "anything": []}', "has format 2, and this mpb-dist reads up to 1"),
        ('{"format": 1, "exper', "summary.json is damaged"),
        ("[]", "summary.json is damaged"),
    ],
)
def test_a_summary_that_cannot_be_read_is_refused_clearly(stored, text, message):
    write(stored / "summary.json", text)
    with pytest.raises(InputError, match=message):
        mpb_dist.load(stored)


def test_a_label_stays_text_in_a_spreadsheet():
    rows = [("=1+1", -1.5), ('a,"b"\nc', float("nan"))]
    assert csv_text(("label", "x"), rows) == 'label,x\r\n\'=1+1,-1.5\r\n"a,""b""\nc",\r\n'


@pytest.mark.parametrize("inner", ["paper-a", "points/0000"])
@pytest.mark.parametrize("read", [mpb_dist.load, Experiment.read])
def test_a_folder_of_results_folders_is_refused_with_their_names(tmp_path, inner, read):
    write(tmp_path / inner / "summary.json", "{}")
    with pytest.raises(InputError, match=f"such as .*{inner}"):
        read(tmp_path)
