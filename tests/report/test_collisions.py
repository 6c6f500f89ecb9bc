"""Results, tables and the report of a collision game, against plain counts over its trajectories."""

import math

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from mpb_dist import Experiment, InputError, Policy
from mpb_dist.display import styles
from mpb_dist.report import write_report
from mpb_dist.report.collisions import regret_parts, seats_figure
from mpb_dist.sweep.plan import read_plan
from mpb_dist.theory.statements import scope, statements
from tests.report.folders import Page, played
from tests.report.test_commands import printed

pytestmark = pytest.mark.filterwarnings("error")
NINE = [k / 10 for k in range(1, 10)]
GAME = {"problem": "collision", "players": 3, "actions": 4, "horizon": 150}
WANDERER = f"{__name__}:Wanderer"


class Wanderer(Policy):
    """Moves to a random arm after a collision or a draw of 0."""

    problems = ("collision",)
    arm, collisions = 0, 0

    def act(self, t):
        return self.arm

    def observe(self, t, reward, shown):
        self.collisions += shown.collided
        if shown.collided or not shown.draw:
            self.arm = int(self.seat.rng.integers(self.seat.arms))


def wandering(folder, **keys):
    algorithms = [{"name": WANDERER, "label": "w"}]
    return played(folder, **(GAME | keys), algorithms=algorithms, policies={"w": Wanderer})


@pytest.fixture(scope="module")
def shuffled(tmp_path_factory):
    return wandering(tmp_path_factory.mktemp("collision"), means={"shuffle": [0.2, 0.4, 0.6, 0.9]})


def test_the_measures_and_the_parts_of_regret_are_their_plain_counts(shuffled):
    assert shuffled.means.shape == (3, 3, 4)
    finals = {
        name: shuffled.curves("w", name)[1][:, -1] for name in ("regret", "reward", "optimal", "collisions")
    }
    parts = []
    for run in range(3):
        whole, means = shuffled.trajectory("w", run), shuffled.means[run, 0]
        crowd = np.array([np.bincount(column, minlength=4) for column in whole.actions.T])
        named, collided, gaps = (
            crowd.sum(axis=0),
            (crowd * (crowd > 1)).sum(axis=0),
            1.9 - (crowd == 1) @ means,
        )
        plain = [gaps.sum(), whole.rewards.sum() / 3, np.mean(gaps < 1e-9), collided.sum()]
        assert [values[run] for values in finals.values()] == pytest.approx(plain)
        assert shuffled.player_rewards["w"][run].tolist() == whole.rewards.sum(axis=1).tolist()
        parts.append(
            [0.2 * named[means == 0.2].sum(), np.maximum(means - 0.4, 0) @ (150 - named), means @ collided]
        )
    assert [curve[-1] for curve in regret_parts(shuffled, "w")[1].values()] == pytest.approx(
        np.mean(parts, axis=0)
    )
    with pytest.raises(InputError, match="no agreement"):
        shuffled.table(measure="agreement")


def test_a_replay_tells_the_policy_what_it_sensed(shuffled):
    _, counts = shuffled.trace("w", lambda policy: policy.collisions, player=2)
    assert counts[:, -1].tolist() == [shuffled.trajectory("w", run).collided[2].sum() for run in range(3)]


def test_the_seats_show_each_lone_player_on_its_arm_with_the_best_arm_on_top(shuffled):
    pixels = seats_figure(shuffled, "w")[0].axes[0].images[0].get_array()
    pixels, actions = pixels[:: len(pixels) // 4], shuffled.trajectory("w", 0).actions
    order = np.argsort(-shuffled.means[0, 0]).tolist()
    assert pixels[order.index(0), 0].tolist() == [0, 0, 0]  # all start on arm 0
    column = 590
    last = actions[:, int(151 ** ((column + 0.5) / 600)) - 1].tolist()
    for player, arm in enumerate(last):
        colour = styles.colour(player) if last.count(arm) == 1 else "black"
        assert tuple(pixels[order.index(arm), column]) == to_rgb(colour)


@pytest.mark.parametrize(("players", "constant"), [(3, 11.156), (6, 8.141), (9, 0)])
def test_anantharams_constant(players, constant):
    keys = GAME | {
        "players": players,
        "actions": 9,
        "means": {"shuffle": NINE},
        "seed": 1,
        "algorithms": [WANDERER],
    }
    floor, worst = statements(Experiment(**keys))
    assert worst.regret == pytest.approx(150 * sum(NINE[-players:]))
    assert (floor.constant, floor.regret) == pytest.approx((constant, constant * math.log(150)), abs=3e-3)


def test_the_page_has_the_parts_of_this_game_and_none_of_a_tables(shuffled):
    write_report(shuffled)
    page = Page(shuffled.folder)
    assert set(page.images) == {
        "regret-linear",
        "regret-log",
        "spread",
        "collisions",
        "parts-0",
        "seats-0",
        "players-0",
    }
    assert "Anantharam" in page.texts and "joint arm" not in "".join(page.texts)
    assert "Anantharam" in printed("theory", shuffled.folder)


def test_the_largest_game_with_means_for_each_player_gets_a_light_page(tmp_path):
    means = {"uniform": [0, 1], "per_player": True}
    results = wandering(tmp_path, players=64, actions=1000, horizon=3, runs=1, means=means)
    write_report(results)
    assert (tmp_path / "report.html").stat().st_size < 400_000
    assert "nan" not in " ".join(Page(tmp_path).texts).split() and "left out" in scope(results.experiment)


def test_senses_and_players_are_axes():
    grid = {"senses": [["draw"], []], "players": [2, 4]}
    plan = read_plan(GAME | {"means": [0.1, 0.2, 0.3, 0.4], "algorithms": [WANDERER], "grid": grid}, {})
    assert plan.axes == {"senses": ["[draw]", "[]"], "players": [2, 4]}
    assert [(each.game.senses, each.game.players) for each in plan.experiments] == [
        (("draw",), 2),
        (("draw",), 4),
        ((), 2),
        ((), 4),
    ]


def test_a_standard_instance_is_a_base_whose_players_can_change():
    points = read_plan({"base": "collision-3", "grid": {"players": [2, 9]}}, {}).experiments
    assert [point.actions for point in points] == [(9, 9), (9,) * 9]
