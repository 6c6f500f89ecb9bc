"""The report's content, against the transcripts that it is drawn from."""

import base64
import shutil
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from mpb_dist import InputError, Policy, load
from mpb_dist.display import canvas, lettering
from mpb_dist.report import excerpt, tables, write_report
from mpb_dist.report.commitments import Commitments
from mpb_dist.report.curves import curves_figure
from mpb_dist.report.eliminations import Eliminations
from mpb_dist.report.page import panel_of
from mpb_dist.report.pulls import pulls_figure
from mpb_dist.results import Results, final_samples, mean_curves
from mpb_dist.results.samples import Sample
from mpb_dist.theory.statements import Statement
from players.algorithms.mkl_dsee import MklDsee
from tests.report.folders import HOSTILE_LABELS, Page, hostile, played

pytestmark = pytest.mark.filterwarnings("error")
GAME = {"actions": [2, 3], "means": [0.1, 0.2, 0.3, 0.9, 0.4, 0.5]}
OVERALL = {"regret-linear", "regret-log", "spread"}


class AlwaysOne(Policy):
    def act(self, t):
        return 1


@pytest.fixture(scope="module")
def problem_b(tmp_path_factory):
    algorithms = ["mkl-ucb-intervals", "mucb-intervals"]
    return played(tmp_path_factory.mktemp("b"), problem="B", horizon=1000, algorithms=algorithms, **GAME)


def words_in(image):
    svg = ElementTree.fromstring(base64.b64decode(image.partition(",")[2]))
    return [element.text for element in svg.findall(".//{*}text")]


def test_the_page_has_every_part_and_points_to_nothing_outside(problem_b):
    write_report(problem_b)
    page = Page(problem_b.folder)
    assert set(page.images) == OVERALL | {
        "differences",
        "pulls-0",
        "pulls-1",
        "eliminations-0",
        "eliminations-1",
    }
    links = [
        value
        for _, attributes in page.elements
        for key, value in attributes.items()
        if key in ("src", "href")
    ]
    assert all(link.startswith(("#", "data:")) for link in links)
    regret = problem_b.regret["mkl-ucb-intervals"].mean()
    assert {f"{regret:,.1f}", "Bound for Problem B, M = 2", "n0*", "none"} <= set(page.texts)
    assert f"numpy {np.__version__}" in "".join(page.texts)
    assert (problem_b.folder / "regret.png").read_bytes().startswith(b"\x89PNG")
    assert (problem_b.folder / "report.html").stat().st_size < 400_000


def test_hostile_labels_stay_text_whatever_the_users_matplotlib_settings(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        write_report(hostile(tmp_path))
        assert matplotlib.rcParams["text.usetex"]
    page = Page(tmp_path)
    assert set(HOSTILE_LABELS) <= set(page.texts)
    assert not [tag for tag, attributes in page.elements if tag == "script" or "onerror" in attributes]
    one_line = [label.replace("\n", " ") for label in HOSTILE_LABELS]
    assert set(one_line) <= set(words_in(page.images["spread"]))
    assert set(one_line[1:]) <= set(words_in(page.images["regret-linear"]))


def test_a_letter_is_drawn_in_a_font_that_has_it_or_else_spelt_out():
    text, fonts = lettering.drawable("Ж \N{MATHEMATICAL SCRIPT CAPITAL A} \U0010fffd")
    assert text == "Ж \N{MATHEMATICAL SCRIPT CAPITAL A} \\U0010fffd"
    assert len(fonts) == 2
    assert lettering.fitted("a\x00b", 30) == r"a\x00b"
    assert lettering.fitted("x" * 999 + "7", 10) == "xxxx…xxx7"


@pytest.mark.parametrize(
    ("problem", "actions", "means", "horizon", "runs"),
    [
        ("B", [2, 2], [0.1, 0.2, 0.3, 0.4], 1, 1),
        ("C", [1], [0], 1, 2),
        ("A", [2, 2, 2], [1] * 8, 20, 2),
        ("B", [3], [0, 5e-324, 0], 20, 2),
        ("A", [64, 64], np.linspace(0, 1, 4096), 100, 1),
        ("B", [2] * 4 + [1] * 60, [0] * 15 + [1], 400, 1),
        pytest.param("C", [2] * 12 + [1] * 52, np.linspace(0, 1, 4096), 5000, 1, marks=pytest.mark.system),
    ],
)
def test_extreme_games_get_a_light_page_with_no_nan(tmp_path, problem, actions, means, horizon, runs):
    write_report(played(tmp_path, problem=problem, actions=actions, means=means, horizon=horizon, runs=runs))
    page = Page(tmp_path)
    assert set(page.images) > OVERALL
    assert "nan" not in " ".join(page.texts).split()
    assert (tmp_path / "report.html").stat().st_size < 400_000


def test_curves_come_from_the_table_or_else_from_the_transcripts(problem_b, tmp_path):
    rounds, runs = problem_b.curves("mucb-intervals")
    table = (problem_b.folder / "regret.csv").read_text()
    results = load(shutil.copytree(problem_b.folder, tmp_path / "copy"))
    header, *rows = table.splitlines(keepends=True)
    for saved in ("", table.replace(",", ";"), header + "".join(reversed(rows)), table):
        (results.folder / "regret.csv").write_text(saved)
        if saved == table:
            shutil.rmtree(results.folder / "transcripts")
        curve = mean_curves(results, results.regret)["mucb-intervals"]
        assert curve.rounds.tolist() == rounds.tolist()
        assert curve.band.mean == pytest.approx(runs.mean(axis=0))
    with pytest.raises(InputError, match=r"transcript .* is missing"):
        write_report(results)


def test_theory_is_drawn_only_where_it_fits_the_scale(problem_b):
    panel = panel_of(problem_b)
    label, top = "mkl-ucb-intervals", panel.data_top
    lines = [
        Statement(label, "near", 1.5 * top, "", "bound"),
        Statement(label, "far", 10 * top, "", "bound"),
        Statement(label, "vacuous", top, "", "vacuous"),
    ]
    figure = curves_figure([panel._replace(statements=lines)])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [*problem_b.regret, "near"]
    assert 1.5 * top < figure.axes[0].get_ylim()[1] < 2 * top


def test_a_bound_that_the_data_exceed_is_marked():
    sample = Sample(("x",), np.zeros(2), mean=500, low=400, high=600)
    bounds = [Statement("x", "bound", value, "", "bound") for value in (399, 401, 501)]
    remarks = [row[-1] for row in tables.theory_table(bounds, {"x": sample}, 100).rows]
    assert ["EXCEEDED" in remarks[0], "by chance" in remarks[1], "under it" in remarks[2]] == [True] * 3


def test_differences_are_taken_run_by_run(problem_b):
    results = load(problem_b.folder)
    results.regret = {"a": np.array([0.0, 100, 900]), "b": np.array([-2.0, 98, 898])}
    (finals,) = final_samples([results])
    (difference,) = tables.paired_differences(finals)
    assert (difference.labels, difference.low, difference.high) == (("b", "a"), -2, -2)
    assert tables.difference_table([difference], finals).rows[0][-3:] == ("3", "0", "0")


def test_the_heat_map_has_player_0_down_and_player_1_across(problem_b):
    (axes,) = pulls_figure(problem_b, "mkl-ucb-intervals").axes
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells[0, 1] == f"{problem_b.mean_pulls['mkl-ucb-intervals'][3]:,.0f}\nμ = 0.9"
    assert (axes.get_ylabel(), axes.get_xlabel()) == ("action of player 0", "action of player 1")


def test_the_timeline_has_each_elimination_and_who_signalled(problem_b):
    expected = []
    for run in range(3):
        trajectory = problem_b.trajectory("mkl-ucb-intervals", run)
        for t, (arm, candidate) in enumerate(zip(trajectory.arms, trajectory.expects[0], strict=True), 1):
            did, due = divmod(int(arm), 3), divmod(int(candidate), 3)
            if who := ", ".join(str(player) for player in (0, 1) if did[player] != due[player]):
                expected.append((str(run), str(t), str(due), str(GAME["means"][candidate]), who))
    timeline = Eliminations(problem_b, "mkl-ucb-intervals")
    assert len(expected) == 15
    assert timeline.table().rows == expected
    marks = [t for line in timeline.figure().axes[0].lines for t in line.get_xdata()]
    assert sorted(marks) == sorted(int(row[1]) for row in expected)


def test_a_policy_that_states_nothing_is_not_said_to_agree(tmp_path):
    results = played(tmp_path, problem="B", horizon=20, policies={"mkl-ucb-intervals": AlwaysOne}, **GAME)
    timeline = Eliminations(results, "mkl-ucb-intervals")
    assert timeline.figure() is None
    assert "No player said" in timeline.describe()


def test_commitments_show_each_players_arm_or_its_own_action(tmp_path):
    results = played(
        tmp_path,
        problem="C",
        actions=[2, 2],
        means=[0, 0, 1, 0],
        horizon=1000,
        runs=1,
        algorithms=[
            "mkl-dsee",
            {"label": "mixed", "players": ["mkl-dsee", {"name": "mkl-dsee", "options": {"scale": 2}}]},
        ],
        policies={"mixed": [MklDsee, AlwaysOne]},
    )
    seen = []
    for algorithm in results.experiment.algorithms:
        figure = Commitments(results, algorithm).figure()
        (key,) = figure.legends
        pairs = zip(key.get_patches(), key.get_texts(), strict=True)
        names = {patch.get_facecolor()[:3]: text.get_text() for patch, text in pairs}
        pixels = figure.axes[0].images[0].get_array()
        pixels = pixels[:: len(pixels) // 3]
        seen += [[names[tuple(pixel)] for pixel in pixels[:, column]] for column in (0, -1)]
    assert seen[0] == ["exploring"] * 3
    assert seen[1] == ["best arm"] * 3
    assert seen[3] == ["(0, 0), μ = 0", "another own action", "(0, 1), μ = 0"]


def test_a_timeline_reads_a_bounded_part_and_says_so(tmp_path, monkeypatch):
    results = played(tmp_path, problem="C", horizon=40_000, runs=2, **GAME)
    read, pages = [], Results.pages
    monkeypatch.setattr(excerpt, "MOST_PAGES", 6)
    monkeypatch.setattr(Results, "pages", lambda *given: (read.append(p) or p for p in pages(*given)))
    timeline = Commitments(results, results.experiment.algorithms[0])
    timeline.figure()
    assert len(read) == 2
    assert timeline.describe() == "Run 0 of 2, the first 16,384 rounds."


def test_algorithms_beyond_those_drawn_are_still_in_the_tables(problem_b, tmp_path, monkeypatch):
    monkeypatch.setattr(canvas, "MOST_DRAWN", 1)
    write_report(load(shutil.copytree(problem_b.folder, tmp_path / "copy")))
    page = Page(tmp_path / "copy")
    assert "pulls-1" not in page.images
    assert "mucb-intervals" in page.texts
    assert "the first 1 of 2 algorithms" in "".join(page.texts)
