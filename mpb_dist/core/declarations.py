"""What a policy's class may declare about the seats that it can take. They are checked before the game.

problems = "AB"                   letters, "collision", or a tuple of those
options = MyOptions               a subclass of `Options`
reward_families = ("bernoulli",)  the only families that it plays
needs_divergence = True           it calls `seat.rewards.kl` or one of its inverses
must_sense = ("collision",)       words that a collision game must have in `senses`
must_know = ("players",)          and in `knows`
"""

import re
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from mpb_dist.core.errors import InputError
from mpb_dist.core.messages import SeatMessage
from mpb_dist.core.policy import Policy
from mpb_dist.core.problems import INFORMATION, KNOWS, SENSES, Problem
from mpb_dist.core.rewards import Family


class Options(BaseModel):
    """An algorithm's options. Subclasses declare them as fields, each with a default and a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def declared_options(algorithm: type) -> type[BaseModel] | None:
    """None for a policy that takes whatever options the experiment has."""
    declared = getattr(algorithm, "options", None)
    return declared if isinstance(declared, type) and issubclass(declared, BaseModel) else None


def checked_options(algorithm: type, name: str, options: dict[str, Any]) -> dict[str, Any]:
    """What `seat.options` holds: with the defaults filled in if they are declared, and otherwise as given."""
    declared = declared_options(algorithm)
    if declared is None:
        return options
    known = list(declared.model_fields)
    for key in options:
        if key not in known:
            guess = "".join(f"Did you mean {match!r}? " for match in get_close_matches(key, known, 1))
            mend = f"Its options are: {', '.join(known)}." if known else "It takes none."
            raise InputError(f"options: {name} has no option {key!r}. {guess}{mend}")
    try:
        return declared.model_validate(dict(options)).model_dump() if known else {}
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, ("options", *first["loc"])))
        raise InputError(f"{key} of {name} is {first['input']!r}: {first['msg']}") from None


def declared_problems(algorithm: Any) -> tuple[str, ...]:
    if all(each is Policy or "problems" not in vars(each) for each in algorithm.__mro__):
        return tuple(INFORMATION)
    declared = algorithm.problems
    text = re.sub("(?i)collision", "collision", declared if isinstance(declared, str) else " ".join(declared))
    return tuple(problem for problem in INFORMATION if problem in text)


def check_game(algorithm: Any, seat: SeatMessage) -> None:
    name, rewards = seat.algorithm, seat.family
    if seat.problem not in declared_problems(algorithm):
        raise InputError(_other_problem(algorithm, name, seat.problem))
    if seat.problem == "collision":
        _check_words(algorithm, name, "sense", seat.senses or [], SENSES)
        _check_words(algorithm, name, "know", seat.knows or [], KNOWS)
    if not lists_family(algorithm, rewards):
        reason = f"it plays {' or '.join(algorithm.reward_families)} rewards only"
    elif getattr(algorithm, "needs_divergence", False) and not rewards.has_divergence:
        reason = "it needs a KL divergence, which only an exponential family has"
    else:
        return
    raise InputError(
        f"{name} cannot play {rewards.family} rewards: {reason}. Change `rewards` or `algorithms`."
    )


def _other_problem(algorithm: type, name: str, problem: Problem) -> str:
    problems = declared_problems(algorithm)
    letters = " or ".join(each for each in problems if each != "collision")
    plays = [f"Problem {letters}"] * bool(letters) + ["collision games"] * ("collision" in problems)
    game = "a collision game" if problem == "collision" else f"Problem {problem}"
    message = (
        f"{name} needs what {game} does not give: it plays {' or '.join(plays)}. "
        "Change `problem` or `algorithms`."
    )
    # A rule that reads the joint action or a collision would only raise an error without them.
    if algorithm.__module__.startswith("players.") and "A" in problems and problem != "collision":
        message += (
            f" To watch it fail there, name a subclass of your own that allows it:\n"
            f"    from {algorithm.__module__} import {algorithm.__name__}\n"
            f'    class Mine({algorithm.__name__}):\n        problems = "{problem}"'
        )
    return message


def _check_words(algorithm: type, name: str, verb: str, given: list[str], words: tuple[str, ...]) -> None:
    needed = getattr(algorithm, f"must_{verb}", ())
    for word in (needed,) if isinstance(needed, str) else needed:
        if word not in words:
            raise InputError(f"must_{verb} of {name} holds {word!r}. It may hold: {', '.join(words)}.")
        if word not in given:
            raise InputError(
                f'{name} must {verb} "{word}", which this game does not give. Add "{word}" to `{verb}s`, '
                "or change `algorithms`."
            )


def lists_family(algorithm: type, rewards: Family) -> bool:
    return rewards.family in getattr(algorithm, "reward_families", (rewards.family,))
