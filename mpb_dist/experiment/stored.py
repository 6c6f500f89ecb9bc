"""The two JSON files of a results folder. docs/results.md describes them."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from mpb_dist.core.errors import InputError
from mpb_dist.core.transcript import refuse_newer
from mpb_dist.experiment import copies
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.given import given
from mpb_dist.experiment.keys import read_keys
from mpb_dist.experiment.layout import ENVIRONMENT_COPIES, SUMMARY
from mpb_dist.experiment.paths import Origin
from mpb_dist.experiment.snapshot import snapshot_of

FORMAT = 1


class Stored(BaseModel):
    format: Literal[1] = 1
    experiment: dict[str, Any]
    policies: copies.Copies = {}
    environment_copies: copies.Copies = {}
    secrets: list[str] = []  # the files that the experiment and its means were read from
    broken: dict[str, str] = {}  # by label: why an algorithm has no results
    seconds: dict[str, float] = {}  # by label: how long an algorithm took

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            fields = json.loads(path.read_text("utf-8-sig"))
            if isinstance(fields, dict):
                refuse_newer(fields.get("format"), FORMAT, path)
            return cls.model_validate(fields)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{path} is damaged: {'.'.join(map(str, first['loc']))}: {first['msg']}"
            ) from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} is damaged: it is not JSON ({error})") from None

    def as_played(self, folder: Path) -> dict[str, Any]:
        """The experiment's record, with the folder's copies wherever the original files have changed."""
        record = self.experiment
        withheld = [*self.secrets, *self.policies, *self.environment_copies]
        if copies.changed(self.environment_copies, folder, withheld):
            record = record | {
                "environment": copies.redirect(record["environment"], self.environment_copies, folder)
            }
        changed = copies.changed(self.policies, folder, withheld)
        stale = {folder.resolve() / self.policies[origin] for origin in changed}
        if not stale:
            return record

        def read(entries: list[dict[str, Any]]) -> tuple[Algorithm, ...]:
            keys = read_keys(self.experiment | {"algorithms": entries}, Origin(stored=True))
            return tuple(keys["algorithms"])

        def is_stale(copied: Algorithm) -> bool:
            paths = [path for choice in copied.choices for path in given(choice).paths]
            return any(
                path.is_relative_to(each) or each.is_relative_to(path) for path in paths for each in stale
            )

        entries = self.experiment["algorithms"]
        moved = read([copies.redirect(each.record(), self.policies, folder) for each in read(entries)])
        played = [new.record() if is_stale(new) else old for old, new in zip(entries, moved, strict=True)]
        return record | {"algorithms": played}

    def secret_paths(self, folder: Path) -> list[Path]:
        """What was hidden from the players when it was played, and must be again."""
        copied = [folder / self.policies[secret] for secret in self.secrets if secret in self.policies]
        copied += [folder / ENVIRONMENT_COPIES] if self.environment_copies else []
        return [*map(Path, self.secrets), *copied]


class Fingerprint(BaseModel):
    """What an algorithm's snapshots and options were. A built-in has only a rule and options."""

    rule: list[str]  # each player's
    options: str  # a hash
    files: dict[str, str] = {}  # as `Snapshot.files` has them
    # Only version 0.2.0 wrote these two, and never for a built-in.
    versions: dict[str, str] = {}
    gap: str = ""

    @classmethod
    def declared(cls, rule: list[str], options: list[dict[str, Any]], *, ordered: bool = False) -> Self:
        text = json.dumps(options, sort_keys=not ordered)
        return cls(rule=rule, options=hashlib.sha256(text.encode()).hexdigest()[:32])

    @classmethod
    def of(cls, algorithm: Algorithm, players: int) -> Self:
        choices = list(map(algorithm.choice, range(players)))
        snapshots = list(map(snapshot_of, algorithm.choices))
        rule = [choice.title if choice.command else snapshot_of(choice).algorithm for choice in choices]
        # A user's policy can read the order of its options.
        ordered = not all(snapshot.built_in for snapshot in snapshots)
        found = cls.declared(rule, [choice.options for choice in choices], ordered=ordered)
        for player, snapshot in enumerate(snapshots):
            whose = f" of player {player}" if len(snapshots) > 1 else ""
            found.files |= {
                _printable(name + whose): _printable(each) for name, each in snapshot.files.items()
            }
        return found

    def files_of(self, player: int) -> dict[str, str]:
        """For an algorithm that has a choice for each player."""
        whose = f" of player {player}"
        return {name.removesuffix(whose): entry for name, entry in self.files.items() if name.endswith(whose)}

    def digest(self) -> str:
        text = json.dumps([self.rule, self.options, self.files], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def change(self, now: Self) -> str | None:
        """How it differs from what it is now, if it does."""
        if self.rule != now.rule:
            return f"it was {' with '.join(dict.fromkeys(self.rule))}"
        if self.options != now.options:
            return "its options changed"
        if files := sorted({name for name, _ in self.files.items() ^ now.files.items()}):
            return f"{', '.join(files[:3])}{' and more' * (len(files) > 3)} changed"
        return None


def _printable(name: str) -> str:
    """A file's name may be bytes that are no text, and JSON holds only text."""
    return name.encode(errors="backslashreplace").decode()


class Manifest(Stored):
    fingerprints: dict[str, Fingerprint] = {}  # by label, in the algorithms' order
    environment: Fingerprint | None = None
    fewer_runs: dict[str, int] = {}  # for each label that an update left with fewer than the experiment's
    copied: list[str] = []  # every file under policy-copies that is ours to remove

    def fingerprint(self, label: str) -> Fingerprint | None:
        """Version 0.1.0 recorded none, but the record itself says all about one of its built-ins."""
        if label in self.fingerprints or not self.experiment:
            return self.fingerprints.get(label)
        keys = read_keys(self.experiment, Origin(stored=True))
        for algorithm in (each for each in keys["algorithms"] if each.label == label):
            choices = list(map(algorithm.choice, range(len(keys["actions"]))))
            if all(choice.name.startswith(("mkl-", "mucb", "kl-ucb-")) for choice in choices):
                return Fingerprint.declared([c.name for c in choices], [c.options for c in choices])
        return None


class Splits(BaseModel):
    """How often the joint action played was not the one that a player stated. Counts are over all runs."""

    stated_rounds: int = 0
    split_rounds: int = 0
    split_runs: int = 0
    first_run: int | None = None  # of the earliest split
    first_round: int | None = None


class AlgorithmSummary(BaseModel):
    algorithm: str
    regret: list[float]
    mean_pulls: list[float]
    digests: list[str]
    exchanges: int
    notices: list[str]
    splits: Splits | None = None  # None in a folder of version 0.1.0
    ranked_pulls: list[float] | None = None  # with drawn means: each run's best arm first


class Summary(Stored):
    sandbox: str
    versions: dict[str, str]
    notices: list[str]
    results: list[AlgorithmSummary]


def results_within(folder: Path) -> str:
    """A sentence that names a few results folders inside this one, as `paper` and `sweep` write, if any."""
    found = [path for depth in ("*", "points/*") for path in sorted(folder.glob(f"{depth}/{SUMMARY}"))]
    names = ", ".join(str(path.parent) for path in found[:5])
    return names and f" It holds results folders, such as {names}."
