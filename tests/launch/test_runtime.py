"""Finding a command's program and its installation, and the limit on its memory."""

import shutil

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
            assert first_on_path("node", words, home) == str(folder / "node")


def first_on_path(name, words, home):
    variables = dict(line.split("=", 1) for line in find_runtime(words, home / "work/game").variables)
    return shutil.which(name, path=variables["PATH"])


@pytest.mark.parametrize(
    ("words", "text"),
    [
        (["./run"], "#!/usr/bin/env python3\n"),
        (["./run"], "#!/usr/bin/env -S python3 -u\n"),
        (["./run"], '#!/bin/sh\n# no ruby here\nexec python3 bot.py "$@"\n'),
        (["./run"], '#!/usr/bin/env bash\nexec "$(dirname "$0")/bot.py" "$@"\n'),
        (["./run"], '#!/bin/sh\nexec "${CHOSEN:-python3}" bot.py\n'),
        (["./run"], "#!/bin/sh\n. ~/venv/bin/activate\n"),
        (["./run"], '#!/usr/bin/perl\nexec "python3", @ARGV; # not ruby\n'),
        (["sh", "run"], "python3 bot.py\n"),
        (["sh", "-c", 'exec python3 bot.py "$0"'], ""),
    ],
)
def test_a_script_finds_the_runtime_that_the_users_shell_would(home, monkeypatch, words, text):
    python = program(home / "venv/bin/python3")
    program(home / "venv/bin/python")
    program(home / "other/bin/ruby")
    program(home / "work/game/run", text)
    program(home / "work/game/bot.py", "#!/usr/bin/env python3\n")
    monkeypatch.setenv("PATH", f"{python.parent}:{home}/other/bin:/usr/bin:/bin")
    assert folders(words, home) == {"venv"}
    assert first_on_path("python3", words, home) == str(python)


def test_the_variables_by_which_a_wrapper_finds_its_runtime_are_passed_on_and_no_others(home, monkeypatch):
    program(home / "jdk/bin/java")
    program(home / "work/game/run", '#!/bin/sh\necho $TOKEN; exec "${JAVA_HOME}/bin/java" Bot\n')
    monkeypatch.setenv("JAVA_HOME", str(home / "jdk"))
    monkeypatch.setenv("TOKEN", "secret")
    assert folders(["./run"], home) == {"jdk"}
    assert find_runtime(["./run"], home / "work/game").variables[:-1] == (f"JAVA_HOME={home}/jdk",)


def test_a_shim_of_pyenv_is_told_the_folders_version(home, monkeypatch):
    monkeypatch.delenv("PYENV_VERSION", raising=False)
    write(home / "work/.python-version", "3.12.1\n")
    shim = program(home / ".pyenv/shims/python")
    assert "PYENV_VERSION=3.12.1" in find_runtime([str(shim)], home / "work/game").variables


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
