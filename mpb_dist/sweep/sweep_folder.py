"""A sweep's folder: its manifest, its table and plot, and a results folder for each point."""

import json
import secrets
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field

from mpb_dist.core.errors import InputError, argument, resume_call
from mpb_dist.core.files import write_whole
from mpb_dist.core.transcript import refuse_newer
from mpb_dist.experiment import stored
from mpb_dist.experiment.keys import SEED_BITS
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.results import layout
from mpb_dist.results.folder import Folder, holds_another, preparing, refusal, taken
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.plan import Plan

FORMAT = 2  # adds `points`
MANIFEST = "sweep.json"  # written first: it marks the folder as ours, and lets it be resumed
TABLE = "sweep.csv"
PLOT = "sweep.png"
POINTS = "points"


class Manifest(BaseModel):
    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    # None if the grid gives the points different ones. It is text, which no JSON reader rounds.
    seed: Annotated[str, Field(pattern=r"^[0-9]{1,39}$")] | None
    axes: Annotated[dict[str, Annotated[list[Value], Field(min_length=1)]], Field(min_length=1)]
    points: list[list[Value]] | None = None  # by place, if they are not the product of the axes

    def listed(self) -> list[tuple[Value, ...]]:
        return list(map(tuple, self.points or product(*self.axes.values())))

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
    manifest = Manifest.read(folder)
    experiments = [_stored_point(folder, place) for place in range(len(manifest.listed()))]
    return Plan(manifest.axes, experiments, points=manifest.points)


def _stored_point(folder: Path, place: int) -> Experiment:
    path = point_folder(folder, place)
    if not (path / stored.MANIFEST).exists():
        raise InputError(
            f"{path} holds no experiment. Complete the sweep from its file: "
            f"give it with {argument('out', str(folder))} and {argument('resume', True)}."
        )
    return read_experiment(path)


class SweepFolder:
    """A context manager, which holds the lock. `admit` changes nothing on disk; `begin` does.

    A point is locked only while it is worked on, since there may be more points than file descriptors.
    """

    def __init__(self, path: Path, *, resume: bool, force: bool, update: bool) -> None:
        self.path = path
        self._lock = Folder(path, resume=resume, force=force, update=update)
        self._resume, self._force, self._update = resume, force, update
        self._seed: str | None = None

    def __enter__(self) -> Self:
        self._lock.__enter__()
        if not (self.path / MANIFEST).exists():
            self._resume = self._update = False
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.__exit__()

    def point(self, place: int) -> Folder:
        path = point_folder(self.path, place)
        return Folder(path, resume=self._resume, force=self._force, update=self._update)

    def admit(self, plan: Plan) -> tuple[Plan, list[int]]:
        """If it may be played here: the folder's whole plan, with its seed, and the places to play."""
        found = [name for name in (MANIFEST, TABLE, PLOT) if (self.path / name).exists()]
        places = list(range(len(plan.experiments)))
        if self._resume or self._update:
            manifest = Manifest.read(self.path)
            self._seed = manifest.seed
            plan, places = self._merged(manifest, plan)
        elif found and not self._force:
            raise taken(self.path, f"a sweep ({', '.join(found)})")
        elif any(experiment.seed is None for experiment in plan.experiments):
            self._seed = str(secrets.randbits(SEED_BITS))
        elif plan.seed() is not None:
            self._seed = str(plan.seed())
        experiments = list(plan.experiments)
        for place in places:
            experiments[place] = self._admit(place, experiments[place])
        return replace(plan, experiments=experiments), places

    def _merged(self, manifest: Manifest, plan: Plan) -> tuple[Plan, list[int]]:
        """Each point keeps its place, and new ones come after. Those that the grid no longer has are kept."""
        other = holds_another(self.path, "a sweep of another grid", "sweep")
        if manifest.axes.keys() != plan.axes.keys():
            was = f"{self.path} has the axes {', '.join(manifest.axes)}, and those cannot change"
            raise refusal(was, f"{argument('force', True)} to replace its results") if self._update else other
        asked = (tuple(values[name] for name in manifest.axes) for values in plan.values())
        experiments = dict(zip(asked, plan.experiments, strict=True))
        places = {
            point: place for place, point in enumerate(dict.fromkeys([*manifest.listed(), *experiments]))
        }
        if self._resume and not len(places) == len(experiments) == len(manifest.listed()):
            raise other
        for point in places.keys() - experiments.keys():
            path = point_folder(self.path, places[point])
            if not (path / stored.SUMMARY).exists():
                raise InputError(
                    f"{path} is unfinished, and the grid no longer has it. Put its values back, or first "
                    f"complete the sweep with `{resume_call(self.path, 'sweep')}`."
                )
        whole = [experiments.get(point) or _stored_point(self.path, place) for point, place in places.items()]
        axes = {name: list(dict.fromkeys([*plan.axes[name], *old])) for name, old in manifest.axes.items()}
        points = None if list(places) == list(product(*axes.values())) else list(places)
        return Plan(axes, whole, plan.notices, points), [places[point] for point in experiments]

    def _admit(self, place: int, experiment: Experiment) -> Experiment:
        experiment = experiment.with_secret(self.path)
        if experiment.seed is None and self._seed:
            experiment = experiment.model_copy(update={"seed": int(self._seed)})
        with self.point(place) as point:
            try:
                return point.admit(experiment)
            except InputError as error:
                if self._resume:
                    error.add_note(
                        f"To complete the whole sweep as it was begun: {resume_call(self.path, 'sweep')}"
                    )
                raise

    def begin(self, plan: Plan) -> None:
        if self._force:
            self._clear(len(plan.experiments))
        for figure in layout.figures(self.path) if not self._resume else ():
            figure.unlink()
        if not self._resume:
            points = [list(point) for point in plan.points] if plan.points else None
            manifest = Manifest(
                format=FORMAT if points else 1, seed=self._seed, axes=plan.axes, points=points
            )
            fields = manifest.model_dump_json(indent=1, exclude=None if points else {"points"})
            write_whole(self.path / MANIFEST, fields + "\n")

    def _clear(self, points: int) -> None:
        """The points that we are about to write, and those of the sweep that was here. No file of others."""
        paths = {point_folder(self.path, place) for place in range(points)}
        if (self.path / MANIFEST).exists():
            found = self.path.glob(f"{POINTS}/{'[0-9]' * 4}/{stored.MANIFEST}")
            paths.update(manifest.parent for manifest in found)
        with preparing(self.path):
            for name in (TABLE, PLOT):
                (self.path / name).unlink(missing_ok=True)
            for path in filter(Path.is_dir, sorted(paths)):
                with Folder(path) as point:
                    point.clear()
                with suppress(OSError):
                    path.rmdir()
