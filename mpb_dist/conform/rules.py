"""The rules of docs/protocol.md, each with the game that tries it. A game relies on the rules before it."""

from typing import NamedTuple

from mpb_dist.core.limits import JOINT_ARMS, PAGE_ROUNDS, SHOWN_BYTES
from mpb_dist.core.problems import INFORMATION


class Rule(NamedTuple):
    name: str
    text: str
    problems: tuple[str, ...] = tuple(INFORMATION)  # it is tried in each of these that the player accepts
    actions: tuple[int, ...] = (3, 2)
    player: int = 1
    horizon: int = 40
    runs: int = 1
    rewards: str = "bernoulli"
    withholds: bool = False  # its collision game has few of `senses` and `knows`. Otherwise it has them all
    shows: bool = False  # it has an environment that shows values


_PLAN = (
    "Answer each feedback with one plan, which has its turn, and legal actions for each run that is still "
    "open. The first feedback has no rounds, and the last is answered with empty arrays."
)
HELLO = Rule("hello", "Connect a PAIR socket to the last argument, and send hello first.")
EMPTY_SEAT = Rule("empty seat", "Answer a seat with ready, or refuse it. It may have no runs.", runs=0)
NEW_SEAT = Rule(
    "several batches", "A new seat starts afresh, with nothing carried over, whatever its game.", runs=3
)
ANOTHER_PLACE = Rule(
    "another place",
    "The seat says which player this is, of how many, and how many actions each has.",
    actions=(2, 4, 3),
    player=0,
)
# This rule has the same players as the one before it, so that it can reuse their processes.
STOP = ANOTHER_PLACE._replace(name="stop", text="After stop, exit with 0 and leave nothing running.")
RULES = (
    HELLO,
    EMPTY_SEAT,
    Rule("problem A", _PLAN, ("A",)),
    # The partner has one action here, so no expectation is broken. A later rule tries that.
    Rule("problem B", _PLAN, ("B",), actions=(1, 3)),
    Rule("problem C", _PLAN, ("C",)),
    Rule(
        "collisions",
        "In version 3, read feedback_collision, name one of the seat's `arms`, and send no `expects`.",
        ("collision",),
    ),
    Rule(
        "withheld keys",
        "Messages lack the keys that `knows` and `senses` do not give. Do without them, or refuse the seat.",
        ("collision",),
        withholds=True,
    ),
    Rule(
        "broken expectation",
        "In Problem B a plan ends after a round that it did not expect. Count the rounds that are reported.",
        ("B",),
    ),
    Rule(
        "several runs",
        "A feedback may list only some of a seat's runs. Plan for the open ones among them, in their order.",
        runs=20,
    ),
    NEW_SEAT,
    Rule(
        "page's end",
        f"A plan ends at every multiple of {PAGE_ROUNDS:,} rounds. Count the rounds that are reported.",
        horizon=PAGE_ROUNDS + 9,
    ),
    Rule(
        "many arms",
        "With 256 joint arms or more, each of `arms` takes two bytes.",
        ("B",),
        actions=(20, 15),
        horizon=320,
    ),
    Rule(
        "other rewards",
        "A player of version 2 takes a seat's `rewards`, and then reads each reward as a float64.",
        rewards="gaussian",
    ),
    Rule(
        "shown values",
        f"In version 3, a seat and feedback may have `shown`. A plan ends at {SHOWN_BYTES:,} bytes of it.",
        runs=2,
        shows=True,
    ),
    ANOTHER_PLACE,
    ANOTHER_PLACE._replace(
        name="no joint arms",
        text=f"Above {JOINT_ARMS:,} joint actions, `arms` has every player's action. Send no `expects`.",
        problems=("B",),
        actions=(300, 100, 100),
    ),
    STOP,
)
