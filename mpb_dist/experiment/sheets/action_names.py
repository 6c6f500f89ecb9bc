"""Which action, or which joint arm, a cell of a sheet names."""

import math
import re
from collections.abc import Sequence
from itertools import takewhile
from string import ascii_lowercase

from mpb_dist.core.arms import JointArms
from mpb_dist.core.errors import InputError
from mpb_dist.experiment.complaints import by, shown
from mpb_dist.experiment.numbers import decimal_number
from mpb_dist.experiment.sheets.cells import is_index, is_number

_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")
_JOINT_ACTION = re.compile(r"\D*\d{1,9}(?:(?:[^\d.]+)\d{1,9})+\D*")
_SEPARATORS = (r"[,;]", r"[/|+&:]", r" x ", r"-", r"_", r" +", r"\B")  # the last splits "AB" into letters


def numbers_in(names: Sequence[str]) -> list[int] | None:
    """The numbers in names that differ in nothing else: 0, 1 or "a1", "a2"."""
    distinct = {
        name: f"{decimal_number(name):.0f}" if is_index(name) else name.lower() for name in set(names)
    }
    if any(len(name) > 100 for name in distinct):
        return None
    parts = {name: found for name, text in distinct.items() if (found := _NUMBERED.fullmatch(text))}
    if len(parts) < len(distinct) or len({(found[1], found[3]) for found in parts.values()}) != 1:
        return None
    if any(found[1] == "-" or re.fullmatch(r"\d*[.,]", found[1]) for found in parts.values()):
        return None  # numbers such as -1 and 0.5 are levels of a setting, and do not count actions
    numbers = {name: int(found[2]) for name, found in parts.items()}
    return [numbers[name] for name in names]


def letters_in(names: Sequence[str], count: int) -> list[int] | None:
    """The names' places in the alphabet, if they are its first `count` letters."""
    letters = ascii_lowercase[:count]
    folded = [name.casefold() for name in names]
    return list(map(letters.index, folded)) if set(folded) == set(letters) and count <= 26 else None


def split_joint_actions(names: Sequence[str], players: Sequence[int]) -> list[list[str]] | None:
    """A column per player from names such as "(0, 1)", if `players` holds their number of parts."""
    if all(name.isdecimal() and len(name) == len(names[0]) > 1 for name in names):
        names = [f"({' '.join(name)})" for name in names]  # 00, 01, 10, 11
    if not all(len(name) < 1000 and _JOINT_ACTION.fullmatch(name) for name in names):
        return _split_named_actions(names, players)
    parts = [re.findall(r"\d+", name) for name in names]
    if len({len(part) for part in parts}) != 1 or len(parts[0]) not in players:
        return None
    columns = [list(column) for column in zip(*parts, strict=True)]
    # "p0_a1" is no joint action: its first number is the player's, and is the same in every row.
    varying = sum(len(set(column)) > 1 for column in columns)
    return columns if varying > 1 or names[0].startswith(("(", "[")) else None


def _split_named_actions(names: Sequence[str], players: Sequence[int]) -> list[list[str]] | None:
    """A column per player from names such as "(L, R)", "left-right" or "AB"."""
    if min(players) < 2 or any(len(name) > 1000 or is_number(name) for name in names) or numbers_in(names):
        return None
    for separator in _SEPARATORS:
        pattern = re.compile(separator)
        parts = (pattern.split(name.strip("()[] ")) for name in names)
        fitting = list(takewhile(lambda part: len(part) in players, parts))
        if len(fitting) == len(names) and len(set(map(len, fitting))) == 1:
            columns = [[cell.strip(" '\"") for cell in column] for column in zip(*fitting, strict=True)]
            counts = [len(set(map(str.casefold, column))) for column in columns]
            # Joint actions use most combinations of their parts. "red car" and "blue van" do not.
            if max(counts) < math.prod(counts) < 2 * len(names):
                return columns
    return None


def orders_arms(names: Sequence[str], actions: tuple[int, ...]) -> bool:
    """Whether the names are joint actions, or numbers small enough to be those of the joint arms."""
    if split_joint_actions(names, (len(actions), sum(count > 1 for count in actions))):
        return True
    numbers = numbers_in(names)
    return numbers is not None and max(numbers) <= max(math.prod(actions), len(names))


def number_actions(
    names: Sequence[str], count: int, owner: str, remarks: list[str]
) -> tuple[list[int], list[str]]:
    """The action, from 0, that each name stands for, and how the file writes each action."""
    numbers = numbers_in(names)
    if numbers is not None:
        first = 0 if 0 in numbers else 1
        if max(numbers) < first + count:
            return [number - first for number in numbers], [str(first + action) for action in range(count)]
        if len(set(numbers)) != count or max(numbers) - first == count:
            raise InputError(
                f"the file numbers {owner} from {min(numbers)} to {max(numbers)}, but there are {count:,}. "
                f"Number them 0 to {count - 1} or 1 to {count}, or mend the actions."
            )
    spellings = {name.casefold(): name for name in reversed(names)}
    order = list(dict.fromkeys(name.casefold() for name in names))
    if len(order) != count:
        raise InputError(
            f"the file has {len(order):,} names for {owner}, {shown([spellings[name] for name in order])}, "
            f"but there are {count:,}. Mend the names or the actions."
        )
    # Numbers and letters have an order of their own, so that sorting the rows changes nothing.
    values: Sequence[float | None] = numbers or list(map(decimal_number, names))
    if None not in values:
        sizes = dict(zip(map(str.casefold, names), values, strict=True))
        order.sort(key=lambda name: sizes[name] or 0)
    elif letters_in(order, count):
        order.sort()
    written = [spellings[name] for name in order]
    if count > 1:
        remarks.append(
            f"The means file names {owner}. They are numbered from 0 in the order {shown(written)}."
        )
    places = {name: place for place, name in enumerate(order)}
    return [places[name.casefold()] for name in names], written


def refuse_repeats(names: list[str], lines: list[int]) -> None:
    seen: dict[str, int] = {}
    for name, line in zip(names, lines, strict=True):
        if name and seen.setdefault(name, line) != line:
            raise InputError(
                f"the arm {shown(name)} is repeated, on lines {seen[name]} and {line}. Keep one."
            )


def place_rows(
    columns: list[list[str]], lines: list[int], actions: tuple[int, ...], remarks: list[str]
) -> list[int]:
    """The joint arm of each row, from a column per player, per player with a choice, or of arm numbers."""
    choosers = [player for player, count in enumerate(actions) if count > 1]
    if len(columns) == 1:
        columns = split_joint_actions(columns[0], (len(actions), len(choosers))) or columns
    if len(columns) in (len(actions), len(choosers)):
        players = range(len(actions)) if len(columns) == len(actions) else choosers
        noun, counts = "joint action", [actions[player] for player in players]
        owners = [f"player {player}'s actions" for player in players]
    else:
        noun, counts, owners = "joint arm", [JointArms(actions).count], ["the joint arms"]
    for column in columns:
        if "" in column:
            raise InputError(f"line {lines[column.index('')]}: an action is missing. Fill the empty cell.")
    numbered = [number_actions(*each, remarks) for each in zip(columns, counts, owners, strict=True)]
    arms = JointArms(counts)
    placed = [arms.join(parts) for parts in zip(*(numbers for numbers, _ in numbered), strict=True)]

    def name(arm: int) -> str:
        parts = [written[part] for part, (_, written) in zip(arms.split(arm), numbered, strict=True)]
        text = ", ".join(shown(part)[1:-1] for part in parts)
        return f"{noun} ({text})" if len(parts) > 1 else f"{noun} {text}"

    faults: list[str] = []
    seen: dict[int, int] = {}
    for arm, line in zip(placed, lines, strict=True):
        if arm in seen and not faults:
            faults.append(f"{name(arm)} is repeated, on lines {seen[arm]} and {line}")
        seen.setdefault(arm, line)
    if missing := [arm for arm in range(arms.count) if arm not in seen]:
        others = f", and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        faults.append(f"{name(missing[0])} is missing{others}")
    if faults:
        raise InputError(
            f"{'; '.join(faults)}. Actions {by(actions)} need {arms.count:,} means, one for each."
        )
    return placed
