"""A sweep's folder: its manifest, its table and plot, and a results folder for each point."""

import json
import math
import secrets
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, Field

from mpb_dist.core.errors import InputError, argument, resume_call
from mpb_dist.core.files import write_whole
from mpb_dist.core.transcript import refuse_newer
from mpb_dist.experiment import stored
from mpb_dist.experiment.keys import SEED_BITS
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.results.folder import Folder, holds_another, taken
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.plan import Plan

FORMAT = 1
MANIFEST = "sweep.json"  # written first: it marks the folder as ours, and lets it be resumed
TABLE = "sweep.csv"
PLOT = "sweep.png"
POINTS = "points"


class Manifest(BaseModel):
    format: Literal[1] = 1
    # None if the grid gives the points different ones. It is text, which no JSON reader rounds.
    seed: Annotated[str, Field(pattern=r"^[0-9]{1,39}$")] | None
    axes: Annotated[dict[str, Annotated[list[Value], Field(min_length=1)]], Field(min_length=1)]

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / MANIFEST
        try:
            fields = json.loads(path.read_text("utf-8-sig"))
            refuse_newer(fields["format"], FORMAT, path)
            return cls.model_validate(fields)
        except FileNotFoundError:
            raise InputError(f"{folder} is a folder with no {MANIFEST}. Give a sweep file.") from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{path} is damaged. Start again from the sweep file, with {argument('force', True)}."
            ) from None


def point_folder(folder: Path, place: int) -> Path:
    """Values are users' text, so a point goes by its place."""
    return folder / POINTS / f"{place:04}"


def stored_plan(folder: Path) -> Plan:
    """The plan that a sweep's folder was begun with. It needs none of the original files."""
    axes, experiments = Manifest.read(folder).axes, []
    for place in range(math.prod(map(len, axes.values()))):
        path = point_folder(folder, place)
        if not (path / stored.MANIFEST).exists():
            raise InputError(
                f"{path} holds no experiment. Complete the sweep from its file: "
                f"give it with {argument('out', str(folder))} and {argument('resume', True)}."
            )
        experiments.append(read_experiment(path))
    return Plan(axes, experiments)


class SweepFolder:
    """A context manager, which holds the lock. `admit` changes nothing on disk; `begin` does.

    A point is locked only while it is worked on, since there may be more points than file descriptors.
    """

    def __init__(self, path: Path, *, resume: bool, force: bool) -> None:
        self.path = path
        self._lock = Folder(path, resume=resume, force=force)
        self._resume, self._force = resume, force
        self._seed: str | None = None

    def __enter__(self) -> Self:
        self._lock.__enter__()
        self._resume = self._resume and (self.path / MANIFEST).exists()
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.__exit__()

    def point(self, place: int) -> Folder:
        """To play a point that has been begun."""
        return Folder(point_folder(self.path, place), resume=True)

    def admit(self, plan: Plan) -> Plan:
        """The plan with its seed, if it may be played into this folder."""
        found = [name for name in (MANIFEST, TABLE, PLOT) if (self.path / name).exists()]
        if self._resume:
            self._seed = self._begun_with(plan).seed
        elif found and not self._force:
            raise taken(self.path, f"a sweep ({', '.join(found)})")
        elif any(experiment.seed is None for experiment in plan.experiments):
            self._seed = str(secrets.randbits(SEED_BITS))
        elif plan.seed() is not None:
            self._seed = str(plan.seed())
        return replace(plan, experiments=[self._admit(place, plan) for place in range(len(plan.experiments))])

    def _begun_with(self, plan: Plan) -> Manifest:
        manifest = Manifest.read(self.path)
        if list(manifest.axes.items()) != list(plan.axes.items()):
            raise holds_another(self.path, "a sweep of another grid", "sweep")
        return manifest

    def _admit(self, place: int, plan: Plan) -> Experiment:
        experiment = plan.experiments[place].with_secret(self.path)
        if experiment.seed is None and self._seed:
            experiment = experiment.model_copy(update={"seed": int(self._seed)})
        with Folder(point_folder(self.path, place), resume=self._resume, force=self._force) as point:
            try:
                return point.admit(experiment)
            except InputError as error:
                if self._resume:
                    error.add_note(
                        f"To complete the whole sweep as it was begun: {resume_call(self.path, 'sweep')}"
                    )
                raise

    def begin(self, plan: Plan) -> None:
        """Every point is begun at once, so that all hold the same copies of the policies."""
        if self._force:
            self._clear(len(plan.experiments))
        if not self._resume:
            manifest = Manifest(seed=self._seed, axes=plan.axes)
            write_whole(self.path / MANIFEST, manifest.model_dump_json(indent=1) + "\n")
        for place, experiment in enumerate(plan.experiments):
            with self.point(place) as point:
                point.begin(experiment)

    def _clear(self, points: int) -> None:
        """The points that we are about to write, and those of the sweep that was here. No file of others."""
        paths = {point_folder(self.path, place) for place in range(points)}
        if (self.path / MANIFEST).exists():
            found = self.path.glob(f"{POINTS}/{'[0-9]' * 4}/{stored.MANIFEST}")
            paths.update(manifest.parent for manifest in found)
        try:
            for name in (TABLE, PLOT):
                (self.path / name).unlink(missing_ok=True)
            for path in filter(Path.is_dir, sorted(paths)):
                with Folder(path) as point:
                    point.clear()
                with suppress(OSError):
                    path.rmdir()
        except OSError as error:
            raise InputError(f"cannot prepare {self.path}: {error.filename}: {error.strerror}") from None
