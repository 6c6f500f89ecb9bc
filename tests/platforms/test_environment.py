"""What a user's shell may hand the command."""

import json
import os
import subprocess
import sys

import pytest

from mpb_dist.core import files
from mpb_dist.core.errors import InputError
from mpb_dist.launch import interpreter
from tests.platforms.study import played, write_study
from tests.support import COMMAND, cli


def test_a_console_that_lacks_a_labels_letters_and_an_unknown_backend_stop_nothing(tmp_path):
    variables = os.environ | {"PYTHONIOENCODING": "cp1252", "MPLBACKEND": "Qt4Agg"}
    done = cli("run", "experiment.toml", cwd=write_study(tmp_path), env=variables, encoding="cp1252")
    header, _, *rows = done.stdout.splitlines()[:4]
    assert rows[1].startswith(r"\u03b2 ") and len(rows[1]) == len(header)
    played(tmp_path / "results")


@pytest.mark.system
@pytest.mark.parametrize("locale", [{"PYTHONIOENCODING": "utf-16"}, {"LC_ALL": "POSIX"}])
def test_every_output_survives_any_encoding_in_a_folder_with_an_accent(tmp_path, locale, sandbox):
    study = write_study(tmp_path / "é")
    variables = os.environ | locale | {"MPLBACKEND": "module://absent.backend_inline"}
    shell = {"cwd": study, "env": variables, "encoding": locale.get("PYTHONIOENCODING", "utf-8")}
    cli("run", "experiment.toml", **shell)
    assert played(study / "results") == "bwrap"
    assert "--horizon" in cli("run", "--help", **shell).stdout
    assert "mkl-ucb" in cli("table", "results", "--format", "latex", **shell | {"encoding": "utf-8"}).stdout
    verdict = json.loads(
        cli("audit", "experiment.toml", "--json", "--algorithm", "β", "--allow-prior", **shell).stdout
    )
    assert verdict["verdict"] == "pass" and "β" in str(verdict)


@pytest.mark.system
def test_with_ascii_file_names_a_game_plays_and_an_accent_in_its_folder_gets_the_mend(tmp_path):
    shell = {"env": os.environ | {"LC_ALL": "POSIX", "PYTHONUTF8": "0"}, "encoding": "ascii"}
    cli("run", "experiment.toml", cwd=write_study(tmp_path / "e"), **shell)
    refused = cli("run", "experiment.toml", cwd=write_study(tmp_path / "é"), status=2, **shell)
    assert "Set PYTHONUTF8=1" in refused.stderr


@pytest.mark.system
@pytest.mark.parametrize("home", [[], ["--setenv", "HOME", "/proc/absent"]])
def test_a_user_with_no_name_and_no_home_folder_plays_sealed(tmp_path, home, sandbox):
    nobody = [
        "bwrap",
        "--dev-bind",
        "/",
        "/",
        "--unshare-user",
        "--uid",
        "54321",
        "--gid",
        "54321",
        "--clearenv",
    ]
    words = [*nobody, "--setenv", "PATH", os.environ["PATH"], *home, *COMMAND, "run", "experiment.toml"]
    done = subprocess.run(words, cwd=write_study(tmp_path), capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert played(tmp_path / "results") == "bwrap"


def test_players_get_the_users_choice_of_blas_kernel_and_no_secret(monkeypatch):
    # No process may really be given a kernel: some crash on some processors.
    monkeypatch.setattr(os, "environ", {"OPENBLAS_CORETYPE": "Chosen", "TOKEN": "secret"})
    variables = interpreter.environment(sys.executable)
    assert variables["OPENBLAS_CORETYPE"] == "Chosen" and "TOKEN" not in variables
    del os.environ["OPENBLAS_CORETYPE"]
    assert "OPENBLAS_CORETYPE" not in interpreter.environment(sys.executable)


@pytest.mark.parametrize("refusals", [2, 99])
def test_on_windows_a_file_that_is_open_elsewhere_is_waited_for_then_named(tmp_path, monkeypatch, refusals):
    path, waits, replace = tmp_path / "regret.csv", [], os.replace
    path.write_text("old")

    def refusing(*paths):
        if len(waits) < refusals:
            raise PermissionError
        replace(*paths)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "os", type("Windows", (), vars(os) | {"name": "nt"}))
    monkeypatch.setattr(files.time, "sleep", waits.append)
    if refusals == 2:
        files.write_whole(path, "new")
    else:
        with pytest.raises(InputError, match="open in another program"):
            files.write_whole(path, "new")
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {
        path.name: "new" if refusals == 2 else "old"
    }
