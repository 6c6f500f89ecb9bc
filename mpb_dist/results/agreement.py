"""Whether the players of one run expected the joint arms that were played, and who departed from them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mpb_dist.core.arms import JointArms
from mpb_dist.core.transcript import Trajectory


class Split(NamedTuple):
    """A round in which some player expected another joint arm than the one played."""

    round: int
    played: int
    expects: tuple[int, ...]  # per player, or -1
    expected: int  # the commonest wrong expectation; in a tie, that of the first player
    deviators: tuple[int, ...]  # the players whose action was not their part of `expected`

    @property
    def unanimous(self) -> bool:
        """Whether all who stated an arm stated the same one. The deviators then left it on purpose."""
        return set(self.expects) <= {-1, self.expected}


@dataclass
class Agreement:
    stated_rounds: int = 0  # the rounds in which at least one player said what it expected
    split_rounds: int = 0
    unanimous_rounds: int = 0  # the split rounds that are `Split.unanimous`: in Problem B, the signals
    splits: list[Split] = field(default_factory=list)  # only the first few are kept
    last_expected: dict[int, int] = field(default_factory=dict)  # by joint arm: the last round it was stated
    expected_again: dict[int, int] = field(
        default_factory=dict
    )  # by a split's round: when its arm was next stated

    def dropped(self, split: Split) -> bool:
        """Whether nobody ever expected that arm again."""
        return self.last_expected[split.expected] == split.round


def agreement(pages: Iterable[Trajectory], arms: JointArms, most_splits: int) -> Agreement:
    found, last = Agreement(), np.zeros(arms.count + 1, np.int64)
    for page in pages:
        said = page.stated != 0
        places = (said & (page.stated != page.arms + 1)).any(axis=0).nonzero()[0]
        found.stated_rounds += int(said.any(axis=0).sum())
        found.split_rounds += len(places)
        spoken, greatest = page.stated[:, places], page.stated[:, places].max(axis=0)
        found.unanimous_rounds += int(((spoken == 0) | (spoken == greatest)).all(axis=0).sum())
        found.splits += [
            _split(page, int(place), arms) for place in places[: most_splits - len(found.splits)]
        ]
        _note_returns(found, page)
        for stated in page.stated:
            np.maximum.at(last, stated, page.first_round + np.arange(len(stated)))
    found.last_expected = {split.expected: int(last[split.expected + 1]) for split in found.splits}
    return found


def _note_returns(found: Agreement, page: Trajectory) -> None:
    """Fills in `expected_again` for the splits whose arm is stated again in this page."""
    waiting = [split for split in found.splits if split.round not in found.expected_again]
    for arm in {split.expected for split in waiting}:
        rounds = page.first_round + (page.stated == arm + 1).any(axis=0).nonzero()[0]
        for split in waiting:
            if split.expected == arm and len(rounds) and rounds[-1] > split.round:
                found.expected_again[split.round] = int(rounds[rounds.searchsorted(split.round, "right")])


def _split(page: Trajectory, place: int, arms: JointArms) -> Split:
    played, expects = int(page.arms[place]), tuple(int(stated) - 1 for stated in page.stated[:, place])
    expected = Counter(arm for arm in expects if arm not in (-1, played)).most_common(1)[0][0]
    deviators = tuple(p for p in range(arms.players) if arms.part(played, p) != arms.part(expected, p))
    return Split(page.first_round + place, played, expects, expected, deviators)
