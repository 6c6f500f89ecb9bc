"""The keys of an experiment, checked in an order that meets each limit before anything large is read."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

from mpb_dist.core import limits
from mpb_dist.core.errors import InputError
from mpb_dist.core.problems import INFORMATION, KNOWS, SENSES, Problem
from mpb_dist.core.rewards import BERNOULLI
from mpb_dist.experiment.algorithms import read_algorithms, read_environment
from mpb_dist.experiment.complaints import about, known_keys, shown, suggestion
from mpb_dist.experiment.means import as_list, read_collision_means, read_means
from mpb_dist.experiment.numbers import whole_number
from mpb_dist.experiment.paths import Origin
from mpb_dist.experiment.rewards import read_rewards

FORMAT = 3  # 2 added `rewards`, drawn means and `command`, and 3 collision games and `environment`
SEED_BITS = 128
KEYS = (
    "problem",
    "actions",
    "players",
    "rewards",
    "means",
    "environment",
    "senses",
    "knows",
    "horizon",
    "runs",
    "seed",
    "algorithms",
    "format",
)
_EXAMPLES = {"problem": '"A"', "actions": "[2, 2]", "means": "[0.1, 0.2, 0.3, 0.4]", "horizon": "10_000"}
_SYNONYMS = {
    word: key
    for key, words in {
        "problem": "setting",
        "actions": "k arms shape",
        "players": "m agents",
        "means": "mu probabilities payoffs",
        "rewards": "family distribution noise sd",
        "environment": "env game model",
        "senses": "sensing feedback observes",
        "knows": "knowledge known",
        "horizon": "t rounds steps",
        "runs": "repetitions repeats trials",
        "algorithms": "policy policies",
        "format": "version",
    }.items()
    for word in words.split()
}
_DEFAULT_RUNS = 10


def read_keys(data: object, origin: Origin) -> dict[str, Any]:
    """The canonical value of each field of `Experiment`."""
    given = _given(data)
    with about("problem"):
        problem = _problem(given["problem"])
    colliding = problem == "collision"
    actions = _actions(given["actions"], given.get("players"), colliding=colliding, listed="means" in given)
    with about("senses"):
        senses = _words(given.get("senses"), SENSES, SENSES, problem)
    with about("knows"):
        knows = _words(given.get("knows"), KNOWS, ("players",), problem)
    with about("horizon"):
        horizon = whole_number(given["horizon"], 1, limits.HORIZON)
    with about("runs"):
        runs = whole_number(given.get("runs", _DEFAULT_RUNS), 1, limits.RUNS)
    with about("seed"):
        seed = whole_number(given["seed"], 0, 2**SEED_BITS - 1) if "seed" in given else None
    with about("rewards"):
        rewards = read_rewards(given.get("rewards", BERNOULLI))
    means = environment = None
    if "environment" in given:
        with about("environment"):
            environment = read_environment(given["environment"], origin)
    else:
        with about("means"):
            means = (read_collision_means if colliding else read_means)(
                given["means"], actions, rewards, origin
            )
    default = INFORMATION[problem].default_algorithm
    algorithms = read_algorithms(given.get("algorithms", default), len(actions), origin)
    if runs * len(algorithms) > limits.TOTAL_RUNS:
        raise InputError(
            f"runs: {runs:,} runs of {len(algorithms):,} algorithms are above the limit of "
            f"{limits.TOTAL_RUNS:,} in all. Split the experiment."
        )
    return {
        "problem": problem,
        "actions": actions,
        "rewards": rewards,
        "means": means,
        "environment": environment,
        "senses": senses,
        "knows": knows,
        "horizon": horizon,
        "runs": runs,
        "seed": seed,
        "algorithms": algorithms,
    }


def check_format(data: Mapping[str, Any]) -> None:
    """Of an experiment or a sweep. It comes first, since a newer format may have keys that we do not know."""
    with about("format"):
        if whole_number(data.get("format", FORMAT), 1, 2**31) > FORMAT:
            raise InputError(
                f"{data['format']} is newer than this version reads ({FORMAT}). Upgrade mpb-dist."
            )


def _given(data: object) -> dict[str, Any]:
    if not isinstance(data, Mapping):
        raise InputError(f"an experiment is a table of keys, not {shown(data)}.")
    check_format(data)
    if "grid" in data:
        raise InputError("[grid] makes this a sweep. Play it with `mpb-dist sweep`.")
    for key, value in data.items():
        if key not in KEYS and isinstance(value, Mapping) and not _EXAMPLES.keys().isdisjoint(value):
            raise InputError(f"the keys belong at the top of the file. Remove the line [{key}].")
    given = known_keys(data, KEYS, _SYNONYMS)
    if "means" in given and "environment" in given:
        raise InputError("an environment stands in the place of means. Remove one of the two.")
    missing = [
        key for key in _EXAMPLES if key not in given and not (key == "means" and "environment" in given)
    ]
    if "means" in missing and as_list(given.get("rewards")) is not None:
        raise InputError("rewards names a family, such as \"gaussian\". Did you mean 'means'?")
    if missing:
        tables = ["[[algorithms]]"] * _has_tables(given.get("algorithms"))
        tables += [
            f"[{key}]" for key in ("rewards", "means", "environment") if isinstance(given.get(key), Mapping)
        ]
        raise InputError(
            f"{', '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing. "
            f"Add, for example: {'; '.join(f'{key} = {_EXAMPLES[key]}' for key in missing)}"
            + (f" (above any {' or '.join(tables)} line)." if tables else ".")
        )
    return given


def _has_tables(algorithms: object) -> bool:
    return any(isinstance(entry, Mapping) for entry in as_list(algorithms) or ())


def _problem(value: object) -> Problem:
    letter = re.sub(r"^PROBLEM[ _-]*", "", value.strip().upper()) if isinstance(value, str) else ""
    for problem in INFORMATION:
        if problem.upper() == letter:
            return problem
    hint = suggestion(letter.lower(), ["collision"])
    raise InputError(f'{shown(value)} is not a problem.{hint} Write "A", "B" or "C", or "collision".')


def _words(
    value: object, known: tuple[str, ...], default: tuple[str, ...], problem: Problem
) -> tuple[str, ...]:
    """The value of `senses` or `knows`."""
    if isinstance(value, set | frozenset):
        value = list(value)
    if problem != "collision":
        if value is None or (isinstance(value, list | tuple) and not value):
            return ()
        raise InputError(f'it belongs to problem = "collision", and this is Problem {problem}. Remove it.')
    if value is None:
        return default
    listed, words = as_list(value), set()
    for written in [value] if listed is None else listed:
        word = re.sub("[ _]", "-", str(written).strip().lower())
        if word not in known:
            raise InputError(
                f"unknown word {shown(written)}.{suggestion(word, known)} Give a list of any of "
                f"{', '.join(map(json.dumps, known))}, or [] for none."
            )
        words.add(word)
    return tuple(word for word in known if word in words)


def _actions(value: object, players: object, *, colliding: bool, listed: bool) -> tuple[int, ...]:
    """`listed` says that the game has a table of means."""
    with about("players"):
        count = None if players is None else whole_number(players, 1, limits.PLAYERS)
    with about("actions"):
        written = as_list(value)
        if written is None:
            if isinstance(value, str) and not value.strip().isdecimal():
                raise InputError(f"{shown(value)} is text. Write a list with a count per player: [2, 2].")
            each = whole_number(value, 1, limits.JOINT_ARMS)
            if count is None:
                other_way = "" if colliding else f", or write a count per player: [{each}, {each}]"
                raise InputError(
                    f"one number does not say how many players there are. Add players = 2{other_way}."
                )
            written = [each] * count
        if not 1 <= len(written) <= limits.PLAYERS:
            raise InputError(f"it lists {len(written):,} players. The limit is 1 to {limits.PLAYERS}.")
        if count not in (None, len(written)):
            raise InputError(
                f"it lists {len(written)} players, but players = {count}. Drop players, or mend one."
            )
        actions = tuple(whole_number(each, 1, limits.JOINT_ARMS) for each in written)
        arms = math.prod(actions)
        if colliding:
            _check_shared_arms(actions)
        elif listed and arms > limits.JOINT_ARMS:
            size = f"{arms:,}" if arms < 10**12 else f"about 10^{round(math.log10(arms))}"
            raise InputError(
                f"these make {size} joint arms, above the limit of {limits.JOINT_ARMS:,}. "
                "Use fewer players or actions."
            )
    return actions


def _check_shared_arms(actions: tuple[int, ...]) -> None:
    players, arms = len(actions), max(actions)
    if min(actions) < arms:
        raise InputError(
            f"in a collision game all share the arms. Write players = {players} and actions = {arms}."
        )
    if arms > limits.COLLISION_ARMS:
        raise InputError(f"{arms:,} arms are above a collision game's limit of {limits.COLLISION_ARMS:,}.")
    if players > arms:
        raise InputError(
            f"there are more players ({players}) than arms ({arms}), so some would always collide. "
            f"Give at least {players} actions, or lower `players` to {arms}."
        )
