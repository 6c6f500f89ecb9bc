"""What a policy's class may declare about the seats that it can take. They are checked before the game.

problems = "AB"
options = MyOptions               a subclass of `Options`
reward_families = ("bernoulli",)  the only families that it plays
needs_divergence = True           it calls `seat.rewards.kl` or one of its inverses
"""

from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from mpb_dist.core.errors import InputError
from mpb_dist.core.problems import Problem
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


def check_game(algorithm: Any, name: str, problem: Problem, rewards: Family) -> None:
    if problem not in algorithm.problems:
        raise InputError(
            f"{name} needs what Problem {problem} does not give: it plays Problem "
            f"{' or '.join(algorithm.problems)}. Change `problem` or `algorithms`."
        )
    if not lists_family(algorithm, rewards):
        reason = f"it plays {' or '.join(algorithm.reward_families)} rewards only"
    elif getattr(algorithm, "needs_divergence", False) and not rewards.has_divergence:
        reason = "it needs a KL divergence, which only an exponential family has"
    else:
        return
    raise InputError(
        f"{name} cannot play {rewards.family} rewards: {reason}. Change `rewards` or `algorithms`."
    )


def lists_family(algorithm: type, rewards: Family) -> bool:
    return rewards.family in getattr(algorithm, "reward_families", (rewards.family,))
