"""From a sweep to its finished folder, on any backend."""

import os
import secrets
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from mpb_dist.core.errors import InputError, argument, resume_call
from mpb_dist.display import Progress
from mpb_dist.experiment import layout
from mpb_dist.experiment.keys import SEED_BITS
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.accounts import STRICT, Tolerance
from mpb_dist.launch.batches import Backend
from mpb_dist.launch.destination import Destination
from mpb_dist.launch.playing import Study, with_snapshots
from mpb_dist.results import transaction
from mpb_dist.results.folder import Folder, holds_another, refusal, taken
from mpb_dist.sweep.old_points import Present
from mpb_dist.sweep.plan import Sweep, read_plan, title
from mpb_dist.sweep.sweep_folder import SweepManifest, stored_sweep
from mpb_dist.sweep.table import SweepResults, write_table


def read_sweep(
    source: Sweep | str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]
) -> Sweep:
    """From a sweep file, its keys, or a sweep's folder. `overrides` are the command line's."""
    if isinstance(source, Sweep):
        return source
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112 (never raises)
        return read_plan(source, overrides)
    sweep = stored_sweep(Path(source))
    if overrides:
        raise InputError(f"a sweep's folder is played as it is. To change {min(overrides)}, give its file.")
    return sweep


def play(
    sweep: Sweep,
    backend: Backend,
    out: Path,
    *,
    resume: bool = False,
    force: bool = False,
    update: bool = False,
    tolerance: Tolerance = STRICT,
    progress: Progress | None = None,
    lasting: bool = True,
) -> SweepResults:
    with Folder(out, resume=resume, force=force, update=update) as folder, backend:
        sweep = replace(sweep, experiments=with_snapshots(sweep.experiments, out, tolerance))
        study = folder.going_on(layout.SWEEP, lambda begun: _SweepStudy(folder, begun, sweep))
        study.play(backend, tolerance, progress, lasting=lasting)
    return replace(study.results, folder=out.absolute())


class _SweepStudy(Study):
    """Each point keeps its place, and new ones come after. Those that the grid no longer has stay on disk."""

    command = "sweep"
    most_notices = 10
    results: SweepResults

    def __init__(self, folder: Folder, begun: Path | None, sweep: Sweep) -> None:
        super().__init__(folder, begun, [])
        self._varied = sweep.varied
        self._old = SweepManifest.read(begun) if begun else self._first_manifest(sweep)
        if self._old.axes.keys() != sweep.axes.keys():
            cause = f"{folder.path} has the axes {', '.join(self._old.axes)}, and those cannot change"
            raise (
                refusal(cause, f"{argument('force', True)} to replace its results")
                if folder.update
                else self._other()
            )
        asked = [tuple(values[name] for name in self._old.axes) for values in sweep.values()]
        places = {point: place for place, point in enumerate(dict.fromkeys([*self._old.listed(), *asked]))}
        self._asked = [places[point] for point in asked]
        self._others = sorted(set(places.values()).difference(self._asked))
        was_updated = begun != folder.path or self._old.format > 1 or sweep.varied is None
        if folder.resume and (len(places) > len(self._old.listed()) or (self._others and not was_updated)):
            raise self._other()
        axes = {name: list(dict.fromkeys([*sweep.axes[name], *old])) for name, old in self._old.axes.items()}
        points = None if list(places) == list(product(*axes.values())) else list(map(list, places))
        left_out = self._old.left_out_of(begun) if begun else {}
        self._manifest = SweepManifest(seed=self._old.seed, axes=axes, points=points, left_out=left_out)
        self.destinations = list(map(self._admit, self._asked, sweep.experiments, map(title, sweep.values())))
        self.notify(sweep.notices)

    def _other(self) -> InputError:
        return holds_another(self.folder.path, "a sweep of another grid", "sweep")

    def _first_manifest(self, sweep: Sweep) -> SweepManifest:
        names = (layout.SWEEP, layout.SWEEP_TABLE, layout.SWEEP_PLOT)
        if (
            found := [name for name in names if (self.folder.path / name).exists()]
        ) and not self.folder.force:
            raise taken(self.folder.path, f"a sweep ({', '.join(found)})")
        needs_seed = any(experiment.seed is None for experiment in sweep.experiments)
        seed = secrets.randbits(SEED_BITS) if needs_seed else sweep.seed()
        points = [list(values.values()) for values in sweep.values()]
        return SweepManifest(seed=None if seed is None else str(seed), axes=sweep.axes, points=points)

    def _admit(self, place: int, experiment: Experiment, name: str) -> Destination:
        if experiment.seed is None and self._old.seed:
            experiment = experiment.model_copy(update={"seed": int(self._old.seed)})
        home, inner = self.folder, layout.point_folder(Path(), place)
        point = Folder(home.path / inner, resume=home.resume, force=home.force, update=home.update)
        earlier = (
            self.begun / inner if self.begun and (self.begun / inner / layout.MANIFEST).exists() else None
        )
        try:
            return Destination(point.admit(experiment, earlier), self.begun, inner, name)
        except InputError as error:
            if home.update and self._manifest.left_out.get(place, []) is None:  # it was of another game
                return Destination(experiment.seeded(), None, inner, name)
            if home.resume:
                error.add_note(
                    f"To complete the whole sweep as it was begun: {resume_call(home.path, 'sweep')}"
                )
            raise

    def compare(self, backend: Backend) -> None:
        super().compare(backend)
        left_out = self._manifest.left_out
        for place, point in zip(self._asked, self.destinations, strict=True):
            left_out[place] = [label for label in left_out.get(place) or () if label not in point.named]
        if self.begun and self._others and self._varied is not None:
            present, listed = Present(self._varied, backend.watches), self._manifest.listed()
            values = [dict(zip(self._manifest.axes, point, strict=True)) for point in listed]
            for place, point in zip(self._asked, self.destinations, strict=True):
                present.add(point, values[place])
            for place in self._others:
                point_folder = layout.point_folder(self.begun, place)
                left_out[place] = present.outdated(point_folder, values[place], left_out.get(place) or ())
        self._manifest.left_out = {place: labels for place, labels in left_out.items() if labels != []}

    def is_as_begun(self) -> bool:
        new, old = self._manifest, self._old
        is_same = (new.axes, new.listed(), new.left_out) == (old.axes, old.listed(), old.left_out)
        return is_same and super().is_as_begun()

    def stage(self, staged: Path) -> None:
        unchanged = [layout.point_folder(Path(), place) for place in self._others]
        for point in self.destinations:
            if point.is_as_begun:
                unchanged.append(point.inner)
            else:
                point.stage(staged, self.folder.path)
        for inner in unchanged:
            assert self.begun
            for path in transaction.results_files(self.begun / inner):
                transaction.link(path, staged / path.relative_to(self.begun))
        self._manifest.write(staged)

    def finish(self, state: Path) -> None:
        from mpb_dist.sweep.plot import write_plot  # matplotlib is slow to load, and bad input need not wait

        super().finish(state)
        self.results = write_table(state)
        write_plot(self.results, state / layout.SWEEP_PLOT)
