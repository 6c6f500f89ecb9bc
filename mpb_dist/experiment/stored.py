"""The two JSON files of a results folder. docs/results.md describes them."""

import hashlib
import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ValidationError

from mpb_dist.core.errors import InputError
from mpb_dist.core.transcript import refuse_newer
from mpb_dist.experiment import copies
from mpb_dist.experiment.keys import read_keys
from mpb_dist.experiment.paths import Origin

FORMAT = 1
MANIFEST = "manifest.json"  # written first: it marks the folder as ours, and lets it be resumed
SUMMARY = "summary.json"  # written once every run is played


class Stored(BaseModel):
    format: Literal[1] = 1
    experiment: dict[str, Any]
    policies: copies.Copies = {}
    secrets: list[str] = []  # the files that the experiment and its means were read from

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
        """The experiment's record, naming the folder's copies if the originals have changed or gone."""
        if copies.unchanged(self.policies, folder):
            return self.experiment
        algorithms = [each.record() for each in read_keys(self.experiment, Origin(stored=True))["algorithms"]]
        return copies.redirect(self.experiment | {"algorithms": algorithms}, self.policies, folder)

    def secret_paths(self, folder: Path) -> list[Path]:
        """What was hidden from the players when it was played, and must be again."""
        copied = [folder / self.policies[secret] for secret in self.secrets if secret in self.policies]
        return [*map(Path, self.secrets), *copied]


class Fingerprint(BaseModel):
    """What an algorithm was when it was played. A built-in has only the first two."""

    rule: list[str]  # each player's
    options: str  # a hash
    files: dict[str, str] = {}  # a hash of each, by its path from the policy's folder
    versions: dict[str, str] = {}
    gap: str = ""  # why these cannot show that it is still the same

    @classmethod
    def declared(cls, rule: list[str], options: list[dict[str, Any]]) -> Self:
        text = json.dumps(options, sort_keys=True)
        return cls(rule=rule, options=hashlib.sha256(text.encode()).hexdigest()[:32])

    def change(self, now: Self) -> str | None:
        """Why it may not be the same now, if so. A package that was installed since is no reason."""
        if gap := self.gap or now.gap:
            return gap
        if self.rule != now.rule:
            return f"it was {' with '.join(dict.fromkeys(self.rule))}"
        if self.options != now.options:
            return "its options changed"
        if files := sorted({name for name, _ in self.files.items() ^ now.files.items()}):
            return f"{', '.join(files[:3])}{' and more' * (len(files) > 3)} changed"
        for package, version in self.versions.items():
            if now.versions.get(package) != version:
                return f"it was played with {package} {version}, which has changed"
        return None


def hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


class Manifest(Stored):
    fingerprints: dict[str, Fingerprint] = {}  # by label, in the algorithms' order
    fewer_runs: dict[str, int] = {}  # for each label that an update left with fewer than the experiment's
    copied: list[str] = []  # every file under policy-copies that is ours to remove


class Splits(BaseModel):
    """How often the joint action played was not the one that a player stated. Counts are over all runs."""

    stated_rounds: int = 0
    split_rounds: int = 0
    split_runs: int = 0
    first_run: int | None = None  # of the earliest split
    first_round: int | None = None


class Outcome(BaseModel):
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
    results: list[Outcome]


def results_within(folder: Path) -> str:
    """A sentence that names a few results folders inside this one, as `paper` and `sweep` write, if any."""
    found = [path for depth in ("*", "points/*") for path in sorted(folder.glob(f"{depth}/{SUMMARY}"))]
    names = ", ".join(str(path.parent) for path in found[:5])
    return names and f" It holds results folders, such as {names}."
