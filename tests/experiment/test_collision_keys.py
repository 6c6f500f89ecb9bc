"""The keys of a collision game."""

import itertools
import re
import tomllib

import numpy as np
import pytest

from mpb_dist import Experiment, InputError

ROW = [0.1, 0.5, 0.9]
ROWS = [ROW, [0.4, 0.3, 0.2]]


def game(**keys):
    usual = {"problem": "collision", "players": 2, "actions": 3, "means": ROW, "algorithms": "mucb"}
    return Experiment(**usual | {"horizon": 10, "seed": 1} | keys)


@pytest.mark.parametrize(
    "means", [ROW, ROWS, {"shuffle": ROW}, {"shuffle": ROW, "per_player": True}, {"uniform": [0.2, 0.4]}]
)
def test_it_reads_back_equal(means):
    experiment = game(means=means, senses=[], knows=["Shared seed", "rank"])
    assert (experiment.senses, experiment.knows) == ((), ("rank", "shared-seed"))
    assert Experiment(**tomllib.loads(experiment.toml())) == experiment == experiment.changed()
    assert experiment.record()["format"] == 3
    drawn = experiment.run_means(range(30))
    assert drawn.shape == (30, 2, 3)
    assert np.array_equal(drawn[:, 0], drawn[:, 1]) == (means is not ROWS and "per_player" not in means)
    assert np.array_equal(drawn[7:9], experiment.run_means([7, 8]))


def test_players_and_arms_can_be_changed_alone():
    assert game().changed(players=3).actions == (3, 3, 3)
    assert game().changed(actions=2, means=[0.1, 0.2]).actions == (2, 2)
    assert (game().senses, game().knows) == (("collision", "draw"), ("players",))


@pytest.mark.parametrize(
    ("text", "due"),
    [
        ("0.1,0.5,0.9", [ROW, ROW]),
        ("arm,mean\n0,0.1\n1,0.5\n2,0.9", [ROW, ROW]),
        ("0.1,0.5,0.9\n0.4,0.3,0.2", ROWS),
        ("player,arm 1,arm 2,arm 3\nplayer 1,0.1,0.5,0.9\nplayer 2,0.4,0.3,0.2", ROWS),
        (",0,1,2\n0,0.1,0.5,0.9\n1,0.4,0.3,0.2", ROWS),
    ],
)
def test_means_come_from_a_sheet_or_an_array(tmp_path, text, due):
    (tmp_path / "means.csv").write_text(text)
    np.save(tmp_path / "means.npy", np.array(due))
    for name in ("means.csv", "means.npy"):
        assert game(means=tmp_path / name).run_means([0])[0].tolist() == due


@pytest.mark.parametrize(
    "text", ["0.1,0.4\n0.5,0.3\n0.9,0.2", "player 0,player 1\n0.1,0.4\n0.5,0.3\n0.9,0.2"]
)
def test_a_transposed_sheet_is_refused(tmp_path, text):
    (tmp_path / "means.csv").write_text(text)
    with pytest.raises(InputError, match=r"(?i)transpose"):
        game(means=tmp_path / "means.csv")


@pytest.mark.parametrize(
    ("keys", "mend"),
    [
        ({"players": 4}, "Give at least 4 actions"),
        ({"players": None}, "Add players = 2."),
        ({"actions": [3, 2]}, "Write players = 2 and actions = 3"),
        ({"actions": 1001}, "limit of 1,000"),
        ({"means": [0.1, -0.5, 0.9], "rewards": "gaussian"}, "Add 0.5 to every mean"),
        ({"means": {"uniform": [-1, 1]}, "rewards": "gaussian"}, "Add 1 to every mean"),
        ({"means": np.transpose(ROWS)}, "Transpose it"),
        ({"means": ROW * 2}, "it has 6. Give 3 means"),
        ({"means": [ROW, [0.1]]}, "rows differ"),
        ({"means": [ROW, [0.1, 2, 0.3]]}, "player 1, arm 1: 2 is outside"),
        ({"means": {"shuffle": ROWS}}, "shuffle: it is shaped 2 x 3"),
        ({"means": {"shuffle": ROW, "per_player": "yes"}}, "neither true nor false"),
        ({"senses": ["colision"]}, "Did you mean 'collision'?"),
        ({"knows": "ranks"}, "Did you mean 'rank'?"),
        ({"problem": "collisions"}, "Did you mean 'collision'?"),
        ({"problem": "A", "senses": ["draw"]}, 'it belongs to problem = "collision"'),
    ],
)
def test_bad_keys_are_refused_with_the_mend(keys, mend):
    with pytest.raises(InputError, match=re.escape(mend)):
        game(**keys)


@pytest.mark.parametrize(
    "heading",
    [
        "arm,p0,p1",
        "arm,Ann,Bob",
        "arm\\player,0,1",
        "Channel,A,B",
        ",user 0,user 1",
        ",mu_user1,mu_user2",
        "id,player A,player B",
    ],
)
def test_a_square_sheet_with_a_row_for_each_arm_is_refused(tmp_path, heading):
    (sheet := tmp_path / "means.csv").write_text(f"{heading}\n0,0.1,0.2\n1,0.5,0.6\n")
    with pytest.raises(InputError, match="Transpose it"):
        game(actions=2, means=sheet)


@pytest.mark.parametrize("arms", [2, 3])
@pytest.mark.parametrize(
    "heading", ["arm,player,mean", "channel,user,mean", "mean,arm,player", "player,arm,mean"]
)
def test_a_row_for_each_player_and_arm_is_read_by_its_headings(tmp_path, heading, arms):
    lines = [heading]
    for player, arm in itertools.product(range(2), range(arms)):
        cells = {"arm": arm, "channel": arm, "player": player, "user": player, "mean": ROWS[player][arm]}
        lines.append(",".join(str(cells[name]) for name in heading.split(",")))
    (sheet := tmp_path / "means.csv").write_text("\n".join(lines))
    assert game(actions=arms, means=sheet).run_means([0])[0].tolist() == [row[:arms] for row in ROWS]


@pytest.mark.parametrize("separator", ["\n", ","])
def test_too_many_means_are_not_cut_into_a_row_for_each_player(tmp_path, separator):
    (sheet := tmp_path / "means.csv").write_text(separator.join(map(str, ROW * 2)))
    with pytest.raises(InputError, match="Give 3 means"):
        game(means=sheet)


def test_rows_that_are_labelled_as_players_outrank_the_corner(tmp_path):
    (sheet := tmp_path / "means.csv").write_text("arm,0,1\nplayer 0,0.1,0.5\nplayer 1,0.3,0.2\n")
    assert game(actions=2, means=sheet).means == ((0.1, 0.5), (0.3, 0.2))


def test_a_column_of_players_numbers_does_not_stand_in_for_a_missing_arm(tmp_path):
    (sheet := tmp_path / "means.csv").write_text("player,arm 0,arm 1\n0,0.1,0.5\n1,0.3,0.2\n")
    keys = {"problem": "collision", "players": 2, "means": sheet, "horizon": 9}
    assert Experiment(**keys, actions=2).means == ((0.1, 0.5), (0.3, 0.2))
    with pytest.raises(InputError, match="a row of 3 for each of the 2 players"):
        Experiment(**keys, actions=3)
