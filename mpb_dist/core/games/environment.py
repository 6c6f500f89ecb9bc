"""A game whose rounds are played by the user's `Environment`."""

import struct
import traceback
from array import array
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mpb_dist.core import limits, seeds
from mpb_dist.core.arms import Floats, Integers
from mpb_dist.core.environment import Environment, Outcome
from mpb_dist.core.errors import GameError, InputError
from mpb_dist.core.games.game import Bandit, Game, Observations, with_collisions
from mpb_dist.core.games.outcomes import BadOutcome, OutcomeDigest, ShownQueues, first_illegal, numbers
from mpb_dist.core.loading import Source
from mpb_dist.core.loading.user_modules import UserModules
from mpb_dist.core.messages import Shown
from mpb_dist.core.rewards import from_record
from mpb_dist.core.trajectory import Trajectory
from mpb_dist.core.transcript import OF_THE_ENVIRONMENT, Header
from mpb_dist.core.watched_options import watch

# Where the user's code is: the run and the round, in which 0 stands for `start`.
PLACE = struct.Struct("<qq")
LOADING, OUTSIDE = (-1, 0), (-1, -1)
_COLUMNS = 4096  # that are turned into Python's numbers at a time
_FREE_COLLISIONS = (
    "The environment gave no regret for a round in which every player collided. mpb-dist applies collisions "
    "to the rewards alone, so `regret` must count the mean of a player who collides as 0."
)
_OUR_FOLDER = Path(__file__).parents[1]


class Location(NamedTuple):
    """Where the environment's snapshot lies on this machine."""

    algorithm: str  # the class's name, with paths that start at the store
    store: Path | None = None  # None for a class in an installed package
    root: Path | None = None  # the user's folder, of which the store is a copy
    opened_log: Path | None = None  # where the coordinator notes the files that it opens outside the store


@dataclass(frozen=True)
class EnvironmentGame(Game):
    # The experiment's key `environment`. Once there is a snapshot, it also has that one's `fingerprint`.
    environment: dict[str, Any] = field(compare=False)
    location: Location | None = field(default=None, compare=False)
    identity: str = field(init=False)  # equal for the same code and options, wherever the files lie

    plays_ahead = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "identity", self.environment.get("fingerprint") or repr(self.environment))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        rules = record["problem"], tuple(record["actions"]), from_record(record.get("rewards"))
        senses, knows = (tuple(record.get(key, ())) for key in ("senses", "knows"))
        return cls(*rules, dict(record["environment"]), senses=senses, knows=knows)

    def record(self) -> dict[str, Any]:
        return self.public_record() | {"environment": deepcopy(self.environment)}

    @property
    def title(self) -> str:
        """The class and its file, without the folders."""
        return Path(self.environment["name"]).name

    def _describe_means(self) -> str:
        return f"environment {self.title}"

    def notices(self, horizon: int) -> list[str]:
        return self._unchecked_notices()  # a run may well be shorter than the list of its joint actions

    def fault(self, cause: str, run: int, t: int) -> GameError:
        """The error for what went wrong at a `PLACE`."""
        when = f"in round {t} of run {run}" if t > 0 else f"at the start of run {run}"
        if self.location and self.location.store and self.location.root:
            cause = cause.replace(str(self.location.store), str(self.location.root))
        message = f"the environment {self.title} broke the game {when if run >= 0 else 'as it was loaded'}"
        cause = cause[-8000:].encode(errors="replace").decode()
        return GameError(f"{message}: {cause}", None, run if run >= 0 else None, t if t > 0 else None)

    def modules(self) -> UserModules:
        """Call `load`, and use the class, inside `with game.modules()`."""
        return self._source.modules

    def load(self) -> type[Environment]:
        loaded: type[Environment] = self._source.load((Environment,))
        return loaded

    @cached_property
    def _source(self) -> Source:
        assert self.location, "the experiment has not been through `with_snapshots`"
        return Source(self.location.algorithm, self.location.store)

    def bandit(self, seed: int, runs: range, horizon: int) -> "EnvironmentBandit":
        return EnvironmentBandit(self, seed, runs, horizon)


class EnvironmentBandit(Bandit):
    """Call `start` first. Every fault of the environment is raised as a `GameError` that names no player."""

    def __init__(self, game: EnvironmentGame, seed: int, runs: range, horizon: int) -> None:
        self._game, self._seed, self._runs, self._horizon = game, seed, runs, horizon
        self._streams = game.information.streams(game.players)
        self._environments: list[Environment] = []
        self._options = watch(game.environment.get("options", {}))
        self._opening = ShownQueues(game, len(runs))
        self._shown = ShownQueues(game, len(runs))
        self._digests = [OutcomeDigest() for _ in runs]
        self._played = np.zeros(len(runs), np.int64)
        self._regrets = np.zeros((len(runs), min(horizon, limits.PAGE_ROUNDS)))  # of each run's page
        arms = game.actions[0] if game.problem == "collision" else game.joint_arms and game.joint_arms.count
        self._pulls = np.zeros(arms or 0, np.int64)
        self.place: Any = bytearray(
            PLACE.pack(*OUTSIDE)
        )  # a `PLACE`. The coordinator puts a mapped file here

    def start(self) -> list[Shown | None]:
        game = self._game
        PLACE.pack_into(self.place, 0, *LOADING)
        with self._calling():
            kind = game.load()
            for run, number in enumerate(self._runs):
                PLACE.pack_into(self.place, 0, number, 0)
                environment = kind.__new__(kind)  # so that a constructor finds these attributes too
                environment.rng = np.random.Generator(
                    seeds.bit_generator(seeds.environment_seed(self._seed, number))
                )
                environment.options = deepcopy(self._options)
                environment.actions, environment.problem = game.actions, game.problem
                environment.horizon = self._horizon
                kind.__init__(environment)
                self._opening.add(run, shown := environment.start())
                self._digests[run].add_shown(shown)
                self._environments.append(environment)
        self._shown = ShownQueues(game, len(self._runs), self._opening)
        return [self._opening.take(player, range(len(self._runs))) for player in range(game.players)]

    def play(
        self, arms: Integers, variates: NDArray[Any], runs: Integers, rounds: Integers | None = None
    ) -> Observations:
        game, family = self._game, self._game.rewards
        owners, t = runs, self._played[runs] + 1  # each column's run and round
        if rounds is not None:
            owners, t = (
                runs.repeat(rounds),
                (t - rounds.cumsum() + rounds).repeat(rounds) + np.arange(arms.shape[1]),
            )
        self._played[runs] += 1 if rounds is None else rounds
        numbering = game.joint_arms
        actions = (
            np.array([numbering.part(arms[0], each) for each in range(game.players)]) if numbering else arms
        )
        values, regrets, are_rewards = array("d"), array("d"), np.zeros(len(t), np.bool_)
        with self._calling():
            for start in range(0, len(t), _COLUMNS):
                part = slice(start, start + _COLUMNS)
                places = zip(owners[part].tolist(), t[part].tolist(), strict=True)
                self._step(places, zip(*actions[:, part].tolist(), strict=True), values, regrets, are_rewards)
        given, regret = np.frombuffer(values).reshape(-1, self._streams).T, np.frombuffer(regrets)
        if illegal := first_illegal(family, given, are_rewards, regret):
            column, complaint = illegal
            raise game.fault(complaint, self._runs[owners[column]], int(t[column]))
        self._regrets[owners, (t - 1) % limits.PAGE_ROUNDS] = regret
        draws = family.pay(variates, family.prepare(np.where(are_rewards, 1.0, given)))
        draws[:, are_rewards] = given[:, are_rewards]
        return with_collisions(arms, draws) if game.problem == "collision" else {"rewards": draws}

    def _step(
        self,
        places: Iterable[tuple[int, int]],
        joint_actions: Iterable[tuple[int, ...]],
        values: "array[float]",
        regrets: "array[float]",
        are_rewards: NDArray[np.bool_],
    ) -> None:
        """Calls `step` at each place. What it returns is copied at once, since a later call may alter it."""
        environments, streams, queues = self._environments, self._streams, self._shown
        one_for_each = not self._game.information.shared_reward
        silent = bool(queues.layouts) and not any(queues.layouts)  # it is known to show nothing
        mark, place, first_run = PLACE.pack_into, self.place, self._runs.start
        for (run, t), actions in zip(places, joint_actions, strict=True):
            mark(place, 0, first_run + run, t)
            outcome = environments[run].step(t, actions)
            if not isinstance(outcome, Outcome):
                raise BadOutcome(
                    f"`step` returned {outcome!r:.80}. Return mpb_dist.Outcome(means=..., regret=...)."
                )
            value, name, regret = outcome.means, "means", outcome.regret
            if (value is None) == (outcome.rewards is None):
                raise BadOutcome("its outcome needs either `means` or `rewards`, and not both.")
            if value is None:
                value, name, are_rewards[len(regrets)] = outcome.rewards, "rewards", True
            if isinstance(value, float):
                values.fromlist([value] * streams)
            else:
                values.fromlist(numbers(value, name, streams, one_for_each=one_for_each))
            regrets.append(
                regret if isinstance(regret, float) else numbers(regret, "regret", 1, one_for_each=False)[0]
            )
            if not (silent and outcome.shown is None):
                queues.add(run, outcome.shown)
                self._digests[run].add_shown(outcome.shown)
                silent = not any(queues.layouts)

    def shown(self, player: int, runs: Integers) -> Shown | None:
        return self._shown.take(player, runs.tolist())

    def longest_plans(self) -> list[int] | None:
        sizes = self._shown.row_bytes
        return [-(-limits.SHOWN_BYTES // max(size, 1)) for size in sizes] if sizes else None

    def tally(self, run: int, page: Trajectory, cuts: Integers) -> dict[str, Floats]:
        regrets = self._regrets[run, : page.rounds]
        self._digests[run].add_regrets(regrets)
        if len(self._pulls):
            np.add.at(self._pulls, page.arms.ravel(), 1)
        each_round = {"regret": regrets, "optimal": regrets <= 0}
        if page.draws is not None:
            each_round["collisions"] = page.collided.sum(axis=0)
            if (each_round["optimal"] & (each_round["collisions"] == self._game.players)).any():
                self.notices = (_FREE_COLLISIONS,)
        return {name: np.add.reduceat(each, cuts[:-1], dtype=float) for name, each in each_round.items()}

    def totals(self) -> dict[str, Any]:
        return {
            "pulls": self._pulls.tolist(),
            "shown_digests": [each.hexdigest() for each in self._digests],
            "unread_options": [(OF_THE_ENVIRONMENT, option) for option in sorted(self._options.unread)],
        }

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with self._game.modules():
                yield
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # its sys.exit() too
            run, t = PLACE.unpack(self.place)
            if isinstance(error, InputError) and not t:
                raise InputError(f"environment: {error}") from None
            cause = str(error) if isinstance(error, BadOutcome) else _raised(error)
            raise self._game.fault(cause, run, t) from None
        finally:
            PLACE.pack_into(self.place, 0, *OUTSIDE)


def _raised(error: BaseException) -> str:
    summary = traceback.TracebackException.from_exception(error)
    summary.stack[:] = users_frames(summary.stack)
    text = f"it raised {type(error).__name__}\n{''.join(summary.format())}".rstrip()
    if isinstance(error, ModuleNotFoundError | FileNotFoundError):
        text += "\nIf that is a file of yours, list it under the environment's `files`: it plays from a copy."
    return text


def users_frames(stack: list[traceback.FrameSummary]) -> list[traceback.FrameSummary]:
    """The stack from the point at which we called the user's code."""
    callers = (__file__, *map(str, (_OUR_FOLDER / "loading").glob("*.py")))
    first = max((place for place, frame in enumerate(stack) if frame.filename == __file__), default=-1)
    return [
        frame
        for frame in stack[first + 1 :]
        if frame.filename not in callers and "importlib" not in frame.filename
    ]


def shown_again(
    game: EnvironmentGame, seed: int, header: Header, run: int, pages: Iterable[Trajectory], player: int
) -> tuple[Shown | None, Iterator[Shown | None]]:
    """What a player was shown before round 1, and in each round of these pages, as its messages had it.

    The environment is played again in this process. Raises `GameError` if it does not repeat itself.
    """
    bandit = game.bandit(seed, range(run, run + 1), header.horizon)
    changed = GameError(
        f"the environment {game.title} does not repeat run {run}, so what it showed is not known. Draw its "
        "random numbers from self.rng alone, and keep all its state on self."
    )

    def each_round() -> Iterator[Shown | None]:
        streams, only = range(game.information.streams(game.players)), np.zeros(1, np.intp)
        sources = [seeds.bit_generator(seeds.reward_seed(seed, run, stream)) for stream in streams]
        for page in pages:
            variates = np.array([game.rewards.draw(bits, page.rounds) for bits in sources])
            for place in range(page.rounds):
                arms = page.arms.reshape(-1, page.rounds)[:, place, None]
                if (
                    bandit.play(arms, variates[:, place, None], only)["rewards"][:, 0]
                    != page.rewards[streams, place]
                ).any():
                    raise changed
                if place == page.rounds - 1:
                    bandit.tally(0, page, np.array([0, page.rounds]))
                    due = (header.shown_digests or [])[run - header.first_run]
                    if page.first_round + place == header.horizon and bandit.totals()["shown_digests"] != [
                        due
                    ]:
                        raise changed
                yield [bandit.shown(each, only) for each in range(game.players)][player]

    return bandit.start()[player], each_round()
