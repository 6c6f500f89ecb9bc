import json
from pathlib import Path

import numpy as np
import pytest

from mpb_dist import InputError
from mpb_dist.core import limits
from mpb_dist.experiment.model import read_experiment

START = '# Données: l\'été "2"\nproblem = "b"\nactions = [2, 3]\nhorizon = 1e5\n'
FILE = START + "means = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]\n"
MEANS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "game.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_experiment(tmp_path / "game.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "mac-roman"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(read, encoding, newline):
    assert read(FILE.replace("\n", newline).encode(encoding)) == read(FILE)


@pytest.mark.parametrize("written", [r'"{}\{}"', r'"{}\\{}"', r"'{}\{}'", r'".\{}\{}"', '"{}/{}"'])
@pytest.mark.parametrize("name", ["means", "table", "new", "Users"])
def test_windows_paths_are_found_beside_the_file(read, tmp_path, written, name):
    (tmp_path / "run é").mkdir()
    (tmp_path / f"run é/{name}.csv").write_text("\n".join(map(str, MEANS)))
    (tmp_path / f"run é/{name}.py").touch()
    means, policy = (written.format("run é", name + end) for end in (".csv", ".py:Mine"))
    experiment = read(f"{START}means = {means}\nalgorithms = [{policy}]")
    assert experiment.means == MEANS
    assert experiment.algorithms[0].choice(0).source == tmp_path / f"run é/{name}.py"


def test_no_break_spaces_from_a_web_page_change_nothing(read):
    assert read(FILE.replace(" ", "\xa0")) == read(FILE)


def test_labels_keep_their_escapes_and_their_hashes(read):
    labels = [r'"a\n#\"b\""', r'"$\alpha$"', "'''x # \"y\n'''", '"""it\'s "#" """']
    entries = ", ".join(f'{{ name = "mucb", label = {label} }}' for label in labels)
    found = [algorithm.label for algorithm in read(f"{FILE}algorithms = [{entries}]").algorithms]
    assert found == ['a\n#"b"', "$\\alpha$", 'x # "y\n', 'it\'s "#" ']


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FILE.replace("1e5", "100.000"), "horizon: 100.000 is ambiguous"),
        (FILE.replace("1e5", "100,000"), "line 4.*100_000"),
        (FILE.replace('"b"', "B"), "Put text in quotes"),
        (FILE.replace('"b"', "\u201cb\u201d"), "straight quotes"),
        (FILE.replace("0.1", "5%"), 'in quotes: "5%"'),
        (FILE.replace("0.1", "0,05"), "decimals with a point"),
        (FILE.replace("0.1", "nan"), "not a number"),
        (FILE + "horizon = 5\n", "given twice"),
        (FILE + "Horizon = 5\n", "given twice"),
        ("[experiment]\n" + FILE, r"Remove the line \[experiment\]"),
        (FILE + '[[algorithms]]\nname = "mucb"\nruns = 3', "go above the first"),
        (START + r'means = "C:\Users\me\means.csv"', "Windows drive"),
        ((FILE + 'algorithms = [{ name = "mucb", label = "é" }]').encode("cp1252"), "line 6.*as UTF-8"),
        (FILE.encode("utf-16")[:-1], "damaged"),
        (FILE + "seed = " + "[" * 5000, "nested too deeply"),
        ("", "problem, actions, means, horizon are missing"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_bad_file_is_named_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=f"game.toml: .*{cause}"):
        read(content)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "large.toml").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        read_experiment(tmp_path / "large.toml")


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "<f4"])
@pytest.mark.parametrize("order", "CF")
def test_an_array_file_is_read_in_any_layout(read, tmp_path, dtype, order):
    np.save(tmp_path / "means.npy", np.array([MEANS[:3], MEANS[3:]], dtype=dtype, order=order))
    assert read(START + 'means = "means.npy"').means == MEANS


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"descr": "<f8", "shape": (10**6, 10**6)}, "need 6 means"),
        ({"descr": "<f8", "shape": (6,)}, "cut short"),
        ({"descr": "<f8", "shape": (-2, -3)}, "damaged"),
        ({"descr": "|O", "shape": (6,)}, "object values"),
        ({"descr": "<U99999999", "shape": (6,)}, "not numbers"),
    ],
)
def test_an_array_files_header_is_not_trusted(read, tmp_path, header, cause):
    with (tmp_path / "means.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header | {"fortran_order": False})
        file.write(bytes(40))
    with pytest.raises(InputError, match=f"means.npy: .*{cause}"):
        read(START + 'means = "means.npy"')


def test_a_results_folder_gives_its_experiment_and_does_not_shadow_the_papers(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    experiment = read(FILE).seeded()
    Path("paper-a").mkdir()
    Path("paper-a/summary.json").write_text(json.dumps({"experiment": experiment.record()}))
    assert read_experiment("paper-a/summary.json") == read_experiment("./paper-a") == experiment
    assert read_experiment("paper-a").actions == (3, 3)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("papera", "Did you mean 'paper-a'"),
        ("gaem.toml", "Did you mean 'game.toml'"),
        (".", "no summary.json"),
    ],
)
def test_a_source_that_is_no_experiment_is_refused(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    Path("game.toml").touch()
    with pytest.raises(InputError, match=message):
        read_experiment(source)
