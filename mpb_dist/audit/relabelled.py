"""The check for prior knowledge that a learner can outgrow: the same means, with the arms in another order.

A rule that treats the arms alike may still gain from the order in which it tries them or breaks ties. It
gains most with the best arms first, or with them last. So it cannot do far better in the given order than in
both of those, and against one of them its gain lies in rounds that a tie or a head start explains. Nor does
it begin by clinging to one arm that pays nothing, unless it clings as long to others, or later on.
"""

from itertools import islice

import numpy as np

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.cells import ABOVE_EVEN, Cells
from mpb_dist.audit.further import Further, note_break
from mpb_dist.audit.secret_seed import beyond_luck, share_of_wins
from mpb_dist.core.arms import Floats
from mpb_dist.core.errors import argument
from mpb_dist.core.games import Game, game_from_record
from mpb_dist.core.transcript import Trajectory
from mpb_dist.display.wording import number

FIRST_RUNS, SETTLING_RUNS = 4, 24  # the first game can only raise a suspicion
SUSPICIOUS, FAR = 2, 3  # how many times greater the mean regret must be in the other order
LEAST_GAIN = 3  # the regret must also be greater by this many rounds on the worst arm
FEW_STAYS = 3
MOST_PAGES, MOST_ARMS = 8, 10  # how much of a run is searched for pulls that no order explains


def check_relabelled(further: Further) -> None:
    recorded, game = further.recorded, further.recorded.experiment.game
    if not (orders := _orders(game)):
        return
    least = LEAST_GAIN * float(np.ptp(Cells(game).means))

    def play(name: str, instance: Game, runs: int) -> AuditedGame | None:
        played = further.play(name, sealed=True, instance=instance, may_split=True, runs=runs)
        if played.error:
            note_break(played, "unknown", "prior", "The game breaks, so it may know the order of the means.")
        return None if played.error else played

    other = play("relabelled", orders[0], FIRST_RUNS)
    if not (other and other.regret.mean() > SUSPICIOUS * recorded.regret.mean() + least):
        return
    given = play("given-order", game, SETTLING_RUNS)
    other = given and play("relabelled", orders[0], SETTLING_RUNS)
    if not (given and other and _far_better(given.regret, other.regret, least)):
        return
    if not _far_better(_unexplained_pulls(given), _unexplained_pulls(other), LEAST_GAIN):
        if orders[1] == game:
            poor = play("poor-arms", _poor_arms(game), SETTLING_RUNS)
            if not (poor and _far_better(*_stays(poor, Cells(game)), least=1)):
                return
        else:
            second = play("relabelled-again", orders[1], SETTLING_RUNS)
            if not (second and _far_better(given.regret, second.regret, least)):
                return
    message = (
        f"Its mean regret is {number(float(given.regret.mean()))} with the means as given, and "
        f"{number(float(other.regret.mean()))} with the same means in another order ({SETTLING_RUNS} runs "
        "each).\nNeither luck nor the order of ties explains that, so it starts with knowledge of the arms, "
        "such as a bonus or earlier counts.\n"
        f"If it is meant to know the instance, give {argument('allow_prior', True)}."
    )
    other.note("unknown", "prior", message)


def _orders(game: Game) -> list[Game]:
    """The game with its best arms first, and with them last. The one less like the given game comes first.

    In a table each player's actions are reordered, which leaves the game as hard as it was.
    """
    record = game.record()
    if not isinstance(record.get("means"), list) or (cells := Cells(game)).best.all():
        return []
    if game.joint_arms:
        table = cells.means.reshape([count for count in game.actions if count > 1])
        for axis, action in enumerate(np.unravel_index(table.argmax(), table.shape)):
            worth = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1).max(axis=1)
            worth[action] = np.inf
            table = table.take(np.argsort(-worth, kind="stable"), axis)
        first = table.reshape(1, -1)
    else:
        # Where the means differ by player, player j's arm in the best assignment becomes arm j.
        seats = cells.best.reshape(cells.rows.shape).argmax(axis=1) if len(cells.rows) > 1 else []
        by_worth = np.argsort(-cells.rows.max(axis=0), kind="stable")
        first = cells.rows[:, list(dict.fromkeys([*seats, *by_worth]))]
    orders = sorted([first, first[:, ::-1]], key=lambda rows: rows.ravel()[cells.best].sum())
    games = [
        game_from_record(record | {"means": (rows if len(rows) > 1 else rows[0]).tolist()}) for rows in orders
    ]
    return [] if games[0] == game else games


def _far_better(given: Floats, other: Floats, least: float) -> bool:
    is_far = other.mean() > FAR * given.mean() + least
    return bool(is_far and share_of_wins(given, other) >= beyond_luck(len(given), len(other)))


def _poor_arms(game: Game) -> Game:
    """The game with one mean for all arms, which is below the given ones if the family allows."""
    means = np.array(game.record()["means"])
    level = max(min(0, means.min() - np.ptp(means)), game.rewards.mean_range[0])
    return game_from_record(game.record() | {"means": np.full(means.shape, float(level)).tolist()})


def _stays(game: AuditedGame, cells: Cells) -> tuple[Floats, Floats]:
    """For each run: how long it usually stays on an arm, and how long at first on a best one of `cells`.

    Each figure is the longest of a few stays in a row, since a rule may begin by trying each arm once. A
    first stay counts only if that arm is favoured later too, since a rule may just lose its patience.
    """
    usual, first = np.zeros((2, game.experiment.runs))
    for run in range(len(first)):
        for row in cells.played(Trajectory.join(islice(game.pages(run), MOST_PAGES))):
            starts = np.flatnonzero(np.r_[True, row[1:] != row[:-1]])
            lengths, visited = np.diff(starts, append=len(row)), row[starts]
            least_pulls = np.bincount(row % cells.arms, minlength=cells.arms).min()
            for cell in np.unique(visited):
                own = lengths[visited == cell]
                opening, *later = np.maximum.reduceat(own, np.arange(0, len(own), FEW_STAYS))
                if cells.best[cell] and own.sum() - opening > ABOVE_EVEN * least_pulls:
                    first[run] = max(first[run], opening)
                usual[run] = max(usual[run], np.mean(later) if later and cells.best[cell] else opening)
    return usual, first


def _unexplained_pulls(game: AuditedGame) -> Floats:
    """For each run, the pulls of worse arms that neither a tie nor a head start explains.

    At such a pull, a best arm has had the greater average ever since it last had as many pulls or more.
    """
    cells, found = Cells(game.experiment.game), np.zeros(game.experiment.runs)
    for run in range(len(found)):
        page = Trajectory.join(islice(game.pages(run), MOST_PAGES))
        played, rewards = cells.played(page), page.rewards if page.draws is None else page.draws
        for cell in np.argsort(-cells.pulls([page]) * ~cells.best)[: min(MOST_ARMS, (~cells.best).sum())]:
            rivals = np.flatnonzero(
                cells.best & (np.arange(len(cells.best)) // cells.arms == cell // cells.arms)
            )
            chosen = np.array([played == cell, played == rivals[cells.means[rivals].argmin()]])
            pulls, best_pulls = chosen.sum(axis=1).cumsum(axis=1)
            total, best_total = (chosen * rewards).sum(axis=1).cumsum(axis=1)
            ahead = (pulls > 0) & (best_total * pulls > total * best_pulls)
            rounds = np.arange(1, page.rounds + 1)
            last_level = np.maximum.accumulate(rounds * (ahead & (best_pulls >= pulls)))
            last_behind = np.maximum.accumulate(rounds * ~ahead)
            found[run] += np.diff(pulls) @ (last_level > last_behind)[:-1] * ~cells.best[cell]
    return found
