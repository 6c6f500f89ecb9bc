"""`command` in an algorithm's entry."""

import shutil

import pytest
import tomli_w

from mpb_dist import Experiment, InputError
from mpb_dist.experiment.commands import unlisted_folders
from tests.support import write


def read(folder, *algorithms):
    write(folder / "means.csv", "0.1\n0.2\n")
    keys = {"problem": "A", "actions": [2, 1], "means": "means.csv", "horizon": 9, "algorithms": algorithms}
    return Experiment.read(write(folder / "experiment.toml", tomli_w.dumps(keys)))


def test_arguments_that_are_files_count_as_listed_and_are_named_from_the_folder(tmp_path):
    game = tmp_path / "game"
    files = [write(path, "") for path in (game / "bin/run", game / "a b.js", game / "c/d", tmp_path / "far")]
    write(game / "modules/inner", "")
    words = ["bin\\run", "a b.js", f"--table={files[2]}", str(files[3]), "modules/inner", "..", "", "/bin/sh"]
    experiment = read(game, {"command": words, "files": "modules", "image": "node:22"})
    choice = experiment.algorithms[0].choice(1)
    assert choice.command == ("bin/run", "a b.js", "--table=c/d", "../far", *words[4:])
    assert choice.files == tuple(map(str, (game / "modules", *files)))
    assert (choice.folder, choice.image) == (str(game), "node:22")
    assert Experiment.read(write(tmp_path / "else/where.toml", experiment.toml())) == experiment
    shutil.rmtree(game)
    assert Experiment.from_record(experiment.record()) == experiment


def test_joined_paths_and_folders_below_the_experiments_count_as_listed(tmp_path):
    game = tmp_path / "game"
    for name in ("classes/Bot.class", "lib/a.jar", "b.jar", "c/d.jar", "../far/e.class"):
        write(game / name, "")
    words = ["java", "-cp", f"classes/:lib/*:b.jar:{game}/c/d.jar:.:../far:/usr/share:absent", "Bot"]
    experiment = read(game, {"command": words}, {"command": ["java", "--class-path=classes", "Other"]})
    first, second = (algorithm.choice(0) for algorithm in experiment.algorithms)
    assert first.command[2] == "classes/:lib/*:b.jar:c/d.jar:.:../far:/usr/share:absent"
    assert set(first.files) == {str(game / name) for name in ("classes", "lib", "b.jar", "c/d.jar")}
    assert second.files == (str(game / "classes"),)
    assert unlisted_folders(first) == (".", "../far")
    assert Experiment.read(write(tmp_path / "else/where.toml", experiment.toml())) == experiment


@pytest.mark.parametrize(
    "other",
    [
        "bots/mine.py:Mine",
        "outer.py:Mine",
        {"command": ["cat", "bots/mine.py"]},
        {"command": ["ls", "bots/b"]},
    ],
)
def test_a_folder_that_holds_another_entrys_files_is_not_listed(tmp_path, other):
    write(tmp_path / "bots/mine.py", "")
    write(tmp_path / "bots/b/Bot.class", "")
    write(tmp_path / "outer.py", "from bots.mine import Mine")
    experiment = read(tmp_path, {"players": [{"command": ["java", "-cp", "bots", "Bot"]}, other]})
    choice = experiment.algorithms[0].choice(0)
    assert (choice.files, unlisted_folders(choice)) == ((), ("bots",))


def test_a_venv_beside_the_experiment_is_a_runtime_and_no_listed_file(tmp_path):
    write(tmp_path / ".venv/pyvenv.cfg", "")
    python = write(tmp_path / ".venv/bin/python", "")
    (algorithm,) = read(
        tmp_path, {"players": ["mkl-ucb", {"command": [".venv/bin/python", "-V"]}]}
    ).algorithms
    assert (algorithm.choice(1).command, algorithm.choice(1).files) == ((str(python), "-V"), ())
    assert algorithm.label == "mkl-ucb + python -V"


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"command": "node 'my player.js'"}, r'write \["node", "my player.js"\]'),
        ({"command": []}, "names no program"),
        ({"command": ["node", 3]}, "3 is not text"),
        ({"command": ["a\0"]}, "NUL"),
        ({"command": ["node"], "name": "mkl-ucb"}, "give either"),
        ({"players": ["mkl-ucb", {"command": ["node"], "name": "mucb"}]}, "not both"),
        ({"name": "mkl-ucb", "image": "node:22"}, "image goes with a command"),
        ({"command": ["node"], "image": "node 22"}, "not the name of an image"),
        ({"command": ["node"], "folder": "means.csv"}, "not a folder"),
    ],
)
def test_a_bad_entry_is_refused_with_the_mend(tmp_path, entry, complaint):
    with pytest.raises(InputError, match=complaint):
        read(tmp_path, entry)


@pytest.mark.parametrize(
    "word",
    [
        *("experiment.toml", "./means.csv", "--from=means.csv", "link", "twin", "compose.yml"),
        *("old", "old/regret.csv", "old/transcripts/a.zip", "x.jar:means.csv"),
    ],
)
def test_an_argument_may_not_be_the_experiment_its_means_or_results(tmp_path, word):
    write(tmp_path / "old/summary.json", '{"format": 1, "experiment": {}}')
    write(tmp_path / "old/regret.csv", "")
    write(tmp_path / "old/transcripts/a.zip", "")
    write(tmp_path / "compose.yml", "# Written by `mpb-dist compose`. It holds the experiment")
    (tmp_path / "link").symlink_to("experiment.toml")
    (tmp_path / "twin").hardlink_to(write(tmp_path / "means.csv", ""))
    experiment = read(tmp_path, {"command": ["cat", word]})
    with pytest.raises(InputError, match="no player may see"):
        experiment.with_snapshots()
