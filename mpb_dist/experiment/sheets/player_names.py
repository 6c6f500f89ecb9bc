"""Which player a heading, or the corner of a matrix, names."""

import re

from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import shown
from mpb_dist.experiment.sheets.action_names import numbers_in

_SERIES = (
    "a b c d e f g h",
    "first second third fourth fifth sixth seventh eighth",
    "one two three four five six seven eight",
    "row column",
    "rows columns",
    "row col",
)
_RANKS = {word: rank for series in _SERIES for rank, word in enumerate(series.split())}
_PLAYER = re.compile(
    r"(?<![a-z])(?:(?:player|agent|p)[ _]?(\d{1,2})(?!\d)"
    r"|(?:player|agent)[ _]?([a-h]|one|two)(?![a-z])"
    r"|(first|second|row|column)[ _](?:player|agent))"
)


def player_order(headings: list[str], players: int) -> list[int] | None:
    """Ranks for headings that differ only in a number, a letter or an ordinal: "Player B", "Player A"."""
    if numbers := numbers_in(headings):
        return numbers
    words = [set(re.findall(r"player|agent|action|[^\W_]+", text.lower())) for text in headings]
    shared = set.intersection(*words)
    ranks = [_RANKS.get(" ".join(each - shared), players) for each in words]
    return ranks if max(ranks) < players else None


def refuse_transposed(corner: str, label: str, above: str, first: int) -> None:
    """Refuse a matrix whose corner, or first row label, gives its rows to a later player than `first`."""
    sides = [side.strip() for side in re.split(r"[\\/]", corner)]
    # "action_1" is a player's heading in the corner, and an action anywhere else.
    cornered = _players_in(re.sub(r"(?i)^(action|a)(?=[ _]?\d+$)", "player", corner))
    both_sides = player_order(sides, 2) if len(sides) == 2 else None
    down = both_sides or cornered or _players_in(label)  # the rows' player comes first
    if not down:
        return
    across = [player for player in down + _players_in(above) if player != down[0]]
    if across and down[0] > across[0]:
        raise InputError(
            f"its rows are labelled {shown(corner or label)}, "
            "but the rows must be the first player's actions. Transpose it."
        )
    if not across and cornered and down[0] > first:
        raise InputError(
            f"its rows are labelled {shown(corner)}, but players count from 0 and the rows must be "
            f"player {first}'s actions. Transpose it if they are not, and write player_{first} in the corner."
        )


def _players_in(text: str) -> list[int]:
    names = ("".join(groups) for groups in _PLAYER.findall(text.lower()))
    return [int(name) if name.isdecimal() else _RANKS[name] for name in names]
