"""Finding the first thing that is wrong with a game."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpb_dist.results.agreement import agreement
from mpb_dist.stress.runner import StressGame


@dataclass(frozen=True)
class Fault:
    kind: Literal["broke", "split", "differs"]
    game: StressGame
    plain: StressGame  # the same trial without conditions; `game` itself if the plain game is at fault
    player: int | None
    run: int | None
    round: int | None
    expects: tuple[int, ...] = ()  # for a split: the joint arm that each player expected, or -1

    @property
    def in_plain_game(self) -> bool:
        return self.game is self.plain


def find_fault(plain: StressGame, game: StressGame | None = None) -> Fault | None:
    """The plain game's fault, if it has one; otherwise that of the other game."""
    for played in (plain, game) if game else (plain,):
        if error := played.error:
            return Fault("broke", played, plain, error.player, error.run, error.round)
        runs = sorted(played.digests) if played.trial.experiment.game.information.must_agree else []
        splits = (_split(plain, played, run) for run in runs)
        if fault := _earliest([first_difference(plain, played), *splits]):
            return fault
    return None


def first_difference(plain: StressGame, game: StressGame) -> Fault | None:
    """None if the digests are equal, or if either game broke."""
    runs = [run for run, digest in plain.digests.items() if game.digests.get(run, digest) != digest]
    return _earliest(_difference(plain, game, run) for run in runs)


def _earliest(faults: Iterable[Fault | None]) -> Fault | None:
    return min(filter(None, faults), key=lambda fault: fault.round or 0, default=None)


def _difference(plain: StressGame, game: StressGame, run: int) -> Fault:
    """Until the first difference all players had the same input, so the one that differs is at fault."""
    for before, after in zip(plain.pages(run), game.pages(run), strict=True):
        if len(differences := np.argwhere((before.actions != after.actions).T)):
            place, player = differences[0].tolist()
            return Fault("differs", game, plain, player, run, before.first_round + place)
    return Fault("differs", game, plain, None, run, None)  # the same actions drew other rewards


def _split(plain: StressGame, game: StressGame, run: int) -> Fault | None:
    arms = game.trial.experiment.game.joint_arms
    if not (splits := arms and agreement(game.pages(run), arms, 1).splits):
        return None
    split = splits[0]
    stated = Counter(arm for arm in split.expects if arm >= 0)
    # Under a condition the plain game tells who changed. In the plain game only a majority can.
    usual = stated.most_common(1)[0][0] if game is plain else arm_played(plain, run, split.round)
    odd = [player for player, arm in enumerate(split.expects) if arm not in (-1, usual)]
    player = (odd or split.deviators)[0]
    return Fault("split", game, plain, player, run, split.round, split.expects)


def arm_played(game: StressGame, run: int, round_number: int) -> int:
    """Only for a game that numbers its joint actions."""
    page, place = game.page_of(run, round_number)
    return int(page.arms[place])
