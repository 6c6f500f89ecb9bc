"""`seat.N` as an axis, and a sweep's other measures."""

import csv
import io

import pytest

import mpb_dist
from mpb_dist import InputError
from mpb_dist.display.canvas import house_style
from mpb_dist.display.choices import DEFAULTS
from mpb_dist.sweep import heat_map, sweep
from mpb_dist.sweep.plan import read_plan
from tests.report.test_commands import printed

GAME = {"problem": "A", "actions": [2, 2], "means": [0.1, 0.2, 0.3, 0.9], "horizon": 60, "runs": 2, "seed": 1}


def teams(grid, **keys):
    points = read_plan({**GAME, **keys, "grid": grid}, {}).experiments
    return [
        {each.label: [choice.name for choice in each.choices] for each in point.algorithms}
        for point in points
    ]


def test_a_seat_axis_fills_its_seat_in_each_algorithm_of_the_base():
    algorithms = ["moss", {"name": "mucb", "label": "old"}]
    assert teams({"seat": {"1": ["imed", "old"]}}, algorithms=algorithms) == [
        {"moss + imed": ["moss", "imed"], "old + imed": ["mucb", "imed"]},
        {"moss + old": ["moss", "mucb"], "old + old": ["mucb", "mucb"]},
    ]
    assert teams({"seat.0": ["imed"], "seat.1": ["moss"]}, algorithms=algorithms) == [
        {"imed + moss": ["imed", "moss"]}
    ]


def test_an_option_reaches_the_seats_of_the_member_or_the_team_that_it_names():
    algorithms = [{"name": "mkl-dsee", "label": label} for label in ("lo", "hi", "idle")]
    grid = {"seat.0": ["lo"], "seat.1": ["hi", "lo"], "options.scale": [2], "options.hi.scale": [3]}
    keys = {**GAME, "problem": "C", "algorithms": algorithms}
    points = read_plan({**keys, "grid": grid | {"options.lo + lo.scale": [4]}}, {}).experiments
    assert [[each.options["scale"] for each in point.algorithms[0].choices] for point in points] == [
        [2, 3],
        [4, 4],
    ]
    with pytest.raises(InputError, match="no algorithm has the label 'idle'"):
        read_plan({**keys, "grid": grid | {"options.idle.scale": [4]}}, {})


@pytest.mark.parametrize(
    ("grid", "cause"), [({"seat.2": ["moss"]}, "seats are 0 to 1"), ({"seat.0": ["mos"]}, "'moss'")]
)
def test_a_bad_seat_is_refused_with_the_mend(grid, cause):
    with pytest.raises(InputError, match=cause):
        teams(grid)


@pytest.mark.parametrize("name", ["seat", "seat.0", "Senses", "knows", "environment"])
def test_tables_with_a_value_are_an_axis_of_the_users_own_whatever_its_name(name):
    plan = read_plan({**GAME, "grid": {name: [{"value": "brief", "horizon": 7}]}}, {})
    assert (plan.axes, plan.experiments[0].horizon) == ({name: ["brief"]}, 7)


@pytest.mark.system
def test_two_seats_give_a_matrix_of_regret_and_agreement(tmp_path):
    results = sweep({**GAME, "grid": {"seat.0": ["mucb", "moss"], "seat.1": ["mucb", "imed"]}}, tmp_path)
    pair = mpb_dist.run(mpb_dist.Experiment(**GAME, algorithms=[{"players": ["moss", "mucb"]}]))
    regret, agreement = pair.regret["moss + mucb"].mean(), pair.agreement["moss + mucb"]
    first, second = csv.DictReader(io.StringIO(printed("table", tmp_path, "--format", "csv")))
    assert (second["seats"], float(second["seat.1 = mucb"])) == ("seat.0 = moss", pytest.approx(regret))
    assert [float(row["seat.1 = mucb: agreement"]) for row in (first, second)] == pytest.approx(
        [1, agreement]
    )
    with house_style():
        maps = heat_map.draw(results, DEFAULTS).axes
    cells = [{text.get_position(): text.get_text() for text in axes.texts}[0, 1] for axes in maps]
    assert [float(cell.strip("%")) for cell in cells] == pytest.approx([regret, 100 * agreement], abs=0.06)
    reward = pair.player_rewards["moss + mucb"].mean()
    assert results.table(measure="reward")[2]["mean_reward"] == pytest.approx(reward)
    printed("report", tmp_path, "--measure", "optimal", "--error", "quartiles", "--figures", "svg")
    assert "median share of optimal rounds" in (tmp_path / "figures/sweep.svg").read_text("utf-8")


@pytest.mark.system
def test_an_unfinished_sweep_shows_its_finished_algorithms(tmp_path, caplog):
    results = sweep({**GAME, "algorithms": ["mucb", "moss"], "grid": {"horizon": [30, 40]}}, tmp_path)
    for path in (*tmp_path.glob("points/*/summary.json"), *tmp_path.glob("points/0001/*/algorithm-1-*")):
        path.unlink()
    first, second = csv.DictReader(io.StringIO(printed("table", tmp_path, "--transpose", "--format", "csv")))
    found = [float(cell) for cell in (first["mucb"], first["moss"], second["mucb"])]
    assert found == pytest.approx([row["mean_regret"] for row in results.rows[:3]])
    assert (second["horizon"], second["moss"]) == ("40", "") and "moss at horizon = 40" in caplog.text
