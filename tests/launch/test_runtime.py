"""Finding a command's program and its installation, and the limit on its memory."""

import pytest

from mpb_dist import InputError
from mpb_dist.launch.runtime import find_runtime
from mpb_dist.launch.settings import read_memory
from tests.support import write


def program(path, text="#!/bin/sh\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode())
    path.chmod(0o755)
    return path


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / "home/work/game").mkdir(parents=True)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def folders(words, home):
    installation = find_runtime(list(map(str, words)), home / "work/game").installation
    return {path.relative_to(home).as_posix() for path in installation if path.is_dir()}


def test_a_runtime_under_the_home_is_found_by_name_by_a_script_and_through_a_link(home, monkeypatch):
    node = program(home / ".nvm/v22/bin/node")
    (home / "bin").mkdir()
    (home / "bin/node").symlink_to(node)
    program(home / "work/game/player.js", "#!/usr/bin/env node\n")
    for folder in (node.parent, home / "bin"):
        monkeypatch.setenv("PATH", f"{folder}:/usr/bin:/bin")
        for words in (["node", "player.js"], ["./player.js"], ["env", "A=b", "node"]):
            assert folders(words, home) == {".nvm/v22"}
            assert str(folder) in find_runtime(words, home / "work/game").path.split(":")


def test_a_venv_with_a_copy_of_its_python_brings_the_original(home):
    program(home / "conda/bin/python3")
    write(home / "work/game/.venv/pyvenv.cfg", f"home = {home / 'conda/bin'}")
    assert folders([program(home / "work/game/.venv/bin/python")], home) == {"work/game/.venv", "conda"}


@pytest.mark.parametrize("place", ["bin", ".", "work/bin", "work/game/bin", "work/game", "../bin"])
def test_no_installation_is_the_home_or_holds_the_experiment(home, place):
    assert folders([program(home / place / "runtime")], home) == set()


def test_of_a_personal_folder_only_programs_and_libraries_are_an_installation(home):
    write(home / ".local/share/keyrings/login", "")
    write(home / ".local/lib/library.so", "")
    assert folders([program(home / ".local/bin/runtime")], home) == {".local/bin", ".local/lib"}


@pytest.mark.parametrize(
    ("word", "complaint"),
    [
        ("absent", "on the PATH. Install it"),
        ("sound", 'write "./sound"'),
        ("node player.js", "No shell"),
        ("./absent", "Build it first"),
        ("./", "there is no file"),
        ("./plain", "chmod"),
        ("./bare", "no #! line"),
        ("./windows", "LF endings"),
        ("./orphan", "is run by '/no/such/python'"),
        ("./stray", "no program 'no-such-runtime'"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_mend(tmp_path, word, complaint):
    write(tmp_path / "plain", "#!/bin/sh\n")
    texts = {"sound": "#!/bin/sh\n", "bare": "echo\n", "windows": "#!/bin/sh\r\n"}
    texts |= {"orphan": "#!/no/such/python\n", "stray": "#!/usr/bin/env no-such-runtime\n"}
    for name, text in texts.items():
        program(tmp_path / name, text)
    with pytest.raises(InputError, match=complaint):
        find_runtime([word], tmp_path)


def test_sizes_are_read_as_people_write_them():
    sizes = ["512M", "512mb", "0.5G", "0.5 GiB", "524288k", 2**29, str(2**29)]
    assert {read_memory(size) for size in sizes} == {2**29}
    for size in ("500", "", "-1G", "0G", "lots", "1e3M", "1,5G", True, "9" * 15 + "T"):
        with pytest.raises(InputError, match="Give a unit"):
            read_memory(size)
