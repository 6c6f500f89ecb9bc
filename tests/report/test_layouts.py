"""`table` and `report` for papers and for a field of entries, on folders played in memory."""

import csv
import io
import json
import logging
import shutil
import subprocess

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from mpb_dist import InputError, load
from mpb_dist.display import canvas, lettering
from mpb_dist.experiment.stored import Manifest
from mpb_dist.report import latex, write_report
from mpb_dist.results.summary import write_summary
from tests.report.folders import Page, played
from tests.report.test_commands import printed
from tests.support import require

FORMULA = r"$\alpha_1$ rule"
ALGORITHMS = ["mucb", {"name": "mkl-ucb", "label": FORMULA}, "mucb-tight"]
GAME = {"problem": "A", "actions": [2, 2], "means": [0.01, 0.02, 0.3, 0.03], "algorithms": ALGORITHMS}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    return played(tmp_path_factory.mktemp("layouts") / "short", horizon=400, runs=4, **GAME)


@pytest.fixture
def copy(short, tmp_path):
    return shutil.copytree(short.folder, tmp_path / "copy")


def rows(*words):
    return list(csv.reader(io.StringIO(printed("table", *words, "--format", "csv"))))


@pytest.mark.parametrize("measure", ["regret", "optimal"])
def test_sort_puts_the_best_first_whichever_way_the_measure_runs(short, measure):
    assert [row[0] for row in rows(short.folder, "--sort", "--measure", measure)[1:]] == [
        FORMULA,
        "mucb-tight",
        "mucb",
    ]


def test_transpose_gives_a_row_to_each_folder(short, tmp_path):
    longer = played(tmp_path / "longer", horizon=500, **GAME)
    head, *body = rows(
        short.folder, longer.folder, "--transpose", "--error", "quartiles", "--baseline", "mucb"
    )
    assert [row[0] for row in body] == ["short", "longer"]
    for row, results in zip(body, (short, longer), strict=True):
        cells = dict(zip(head, row, strict=True))
        found = [float(cells[f"mucb{end}"]) for end in (" lower quartile", "", " upper quartile")]
        assert found == pytest.approx(np.quantile(results.regret["mucb"], [0.25, 0.5, 0.75]))
        difference = results.regret["mucb-tight"] - results.regret["mucb"]
        assert float(cells["mucb-tight: minus mucb"]) == pytest.approx(np.median(difference))


def test_a_formula_is_typeset_only_on_request(short, copy):
    for kind in ("latex", "markdown"):
        assert FORMULA not in printed("table", short.folder, "--format", kind)
        assert FORMULA in printed("table", short.folder, "--format", kind, "--math")
    printed("report", copy, "--math", "--measure", "reward", "--figures", "svg", "--title", "5$ a pull")
    chart = (copy / "figures/reward-linear.svg").read_text("utf-8")
    assert (
        "\N{GREEK SMALL LETTER ALPHA}</tspan>" in chart and ">5$ a pull<" in chart and "mean reward" in chart
    )
    assert {"reward-linear", "regret-linear"} <= set(Page(copy).images)
    with pytest.raises(InputError, match=r"cannot typeset \$\\oops\$"):
        printed("report", copy, "--math", "--title", r"$\oops$")


def test_letters_reach_latex_as_themselves_or_with_a_note(caplog):
    with caplog.at_level(logging.WARNING):
        written = latex.text("₁ϵ\N{SCRIPT SMALL L}½“é”")
        assert not caplog.messages
        assert latex.text("Ж") == "{[}U+0416]" and "Ж" in caplog.messages[0]
    assert all(part in written for part in ("_1", r"\epsilon", r"\ell", "onehalf", "quotedblleft", r"\'e"))


@pytest.mark.system
def test_every_letter_compiles_without_a_package_in_text_and_in_a_formula(tmp_path):
    require(shutil.which("pdflatex"), "there is no pdflatex")
    letters = [*latex._MACROS, *"ǎỳạЖ多"]
    texts = [latex.text(f"{letter}a{letter}--{letter}") for letter in letters]
    texts += [latex.text(f"$x{letter}$", math=True) for letter in letters if not letter.isascii()]
    body = "\n\n".join(texts)
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}", "ascii"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[done.stdout.find("\n! ") :][:2000]


def test_a_cff_font_in_a_pdf_gets_a_note(tmp_path, monkeypatch, caplog):
    letter, builder, pen = "\U0010fff0", FontBuilder(1000, isTTF=False), T2CharStringPen(600, None)
    pen.moveTo((0, 0)), pen.lineTo((500, 0)), pen.lineTo((0, 500)), pen.closePath()
    builder.setupGlyphOrder(names := [".notdef", "one"])
    builder.setupCharacterMap({ord(letter): "one"})
    builder.setupCFF("Made", {}, dict.fromkeys(names, pen.getCharString()), {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (600, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Made", "styleName": "Regular", "psName": "Made"})
    builder.setupOS2(), builder.setupPost(), builder.save(tmp_path / "made.otf")
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    font_manager.fontManager.addfont(tmp_path / "made.otf")
    monkeypatch.setattr(lettering, "_families", lambda: [lettering.FONT, "Made"])
    for words, kind, noted in (("Ж", "pdf", False), (letter, "png", False), (letter, "pdf", True)):
        figure = Figure(figsize=(1, 1))
        figure.text(0, 0, words)
        canvas.rendered(figure, kind)
        assert ("Made, a CFF font" in caplog.text and "SVG" in caplog.text) == noted


def test_an_unfinished_folder_shows_what_is_finished_and_what_is_missing(short, copy, caplog):
    (copy / "summary.json").unlink()
    (copy / "transcripts/algorithm-0-runs-0-3.zip").unlink()
    before = sorted(copy.rglob("*"))
    head, first, second, _ = rows(copy)
    assert (head[-1], first[1], first[-1]) == ("cause", "", "unfinished: 0 of 4 runs were played")
    assert float(second[1]) == pytest.approx(short.regret[FORMULA].mean())
    assert "lacks runs of mucb." in caplog.text and "resume" in caplog.text
    assert sorted(copy.rglob("*")) == before


def broken(folder, **causes):
    manifest = Manifest.read(folder / "manifest.json")
    manifest.broken, manifest.seconds = causes, {"mucb-tight": 61.0}
    (folder / "manifest.json").write_text(manifest.model_dump_json(), "utf-8")
    write_summary(folder, load(folder).experiment)
    return load(folder)


def test_a_broken_entry_has_a_row_with_its_cause_and_the_others_keep_their_results(short, copy):
    results = broken(copy, mucb="player 0 raised:\n  line 3\n<b>KeyError")
    assert (list(results.regret), results.seconds) == ([FORMULA, "mucb-tight"], {"mucb-tight": 61})
    assert results.curves("mucb-tight")[1].tolist() == short.curves("mucb-tight")[1].tolist()
    assert [(row["runs"], row["cause"]) for row in results.table()][1:] == [
        (4, None),
        (0, results.broken["mucb"]),
    ]
    assert rows(copy, "--sort")[-1] == ["mucb", "", "", "", "player 0 raised: ... <b>KeyError"]
    with pytest.raises(InputError, match=r"(?s)has no results.*KeyError"):
        results.curves("mucb")
    write_report(results)
    page = Page(copy)
    assert "<b>KeyError" in "".join(page.texts)
    assert {name for name in page.images if name.startswith("pulls")} == {"pulls-1", "pulls-2"}


def test_a_folder_in_which_every_entry_broke_is_still_readable(copy):
    write_report(broken(copy, **dict.fromkeys(("mucb", FORMULA, "mucb-tight"), "it left")))
    assert printed("table", copy, "--sort", "--measure", "reward").count("it left") == 3


def test_an_audits_table_is_a_leaderboard(copy):
    broken(copy, mucb="it left")
    verdicts = [{"algorithm": FORMULA, "verdict": "fail"}, {"algorithm": "mucb-tight", "verdict": "pass"}]
    (copy / "audit.json").write_text(json.dumps({"seed": "1", "algorithms": verdicts}), "utf-8")
    head, *body = rows(copy, "--sort")
    assert head[4:] == ["verdict", "seconds", "cause"]
    assert [(row[0], *row[4:6]) for row in body] == [
        ("mucb-tight", "pass", "61.0"),
        (FORMULA, "fail", ""),
        ("mucb", "broken", ""),
    ]
    (copy / "audit.json").write_text(json.dumps({"seed": "2", "algorithms": verdicts}), "utf-8")
    assert "verdict" not in rows(copy)[0]
