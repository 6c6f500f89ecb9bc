"""From a plan to a finished sweep folder, on any backend."""

import json
import logging
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.core.open_files import allow_open_files
from mpb_dist.experiment.stored import MANIFEST, SUMMARY, Manifest
from mpb_dist.launch.batches import Backend, missing_batches, seat_checks
from mpb_dist.launch.destination import Destination, watching_for_edits
from mpb_dist.launch.fingerprints import Fingerprints
from mpb_dist.launch.settings import Progress, counter
from mpb_dist.results import layout
from mpb_dist.sweep.plan import Plan, read_plan, title
from mpb_dist.sweep.sweep_folder import PLOT, SweepFolder, stored_plan
from mpb_dist.sweep.table import SweepResults, write_table

MOST_NOTICES = 10
log = logging.getLogger(__name__)


def read_sweep(
    source: Plan | str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]
) -> Plan:
    """From a sweep file, its keys, or a sweep's folder. `overrides` are the command line's."""
    if isinstance(source, Plan):
        return source
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112 (never raises)
        return read_plan(source, overrides)
    plan = stored_plan(Path(source))
    if overrides:
        raise InputError(f"a sweep's folder is played as it is. To change {min(overrides)}, give its file.")
    return plan


def play(
    plan: Plan,
    backend: Backend,
    out: Path,
    *,
    resume: bool = False,
    force: bool = False,
    update: bool = False,
    progress: Progress | None = None,
    lasting: bool = True,
) -> SweepResults:
    with SweepFolder(out, resume=resume, force=force, update=update) as folder, backend:
        (plan, places), notify = folder.admit(plan), _notifier()
        titles = list(map(title, plan.values()))
        asked = {place: plan.experiments[place] for place in places}
        notify([*plan.notices, *(notice for each in asked.values() for notice in each.notices())])
        # Every seat of every point is tried before anything is written or removed.
        backend.play(seat_checks((asked[place], titles[place]) for place in places), lambda _: None)
        folder.begin(plan)
        fingerprints, points = Fingerprints(), []
        # All at once, so that all hold the same copies of the policies.
        for place, experiment in asked.items():
            with folder.point(place) as point:
                point.admit(experiment)
                points.append(Destination(experiment, point, fingerprints.of(experiment), titles[place]))
        notify(notice for point in points for notice in point.notices)
        _share_runs(points)
        try:
            with watching_for_edits(points):
                _play_points(points, backend, progress)
        except BaseException as error:
            if lasting:
                again = "give the same command again" if update else resume_call(out, "sweep")
                error.add_note(f"Finished batches are kept. To go on: {again}")
            raise
        for destination in points:
            destination.borrow()
        for destination in points:
            with destination.home:
                notify(destination.finish())
        results = write_table(out, plan)
        from mpb_dist.sweep.plot import write_plot  # matplotlib is slow to load, and bad input need not wait

        write_plot(results, out / PLOT)
    return results


def _share_runs(points: list[Destination]) -> None:
    """An algorithm that an axis does not touch is played at one point, and the others link to its runs."""
    alike: dict[str, list[tuple[int, Destination, int]]] = defaultdict(list)
    for point in points:
        game = json.dumps(point.experiment.record() | {"algorithms": None, "runs": None})
        recorded = Manifest.read(point.folder.path / MANIFEST).fingerprints
        for place, (algorithm, gaps) in enumerate(
            zip(point.experiment.algorithms, point.missing(), strict=True)
        ):
            now, runs = point.fingerprints.get(algorithm.label), point.runs[algorithm.label]
            if now and (gaps or algorithm.label not in recorded or not recorded[algorithm.label].change(now)):
                alike[f"{game} {runs} {now.model_dump_json()}"].append((sum(map(len, gaps)), point, place))
    for group in alike.values():
        _, lender, there = min(group, key=lambda member: member[0])
        lent = set(layout.transcripts(lender.folder.path, there).values())
        for missing, point, place in group:
            own = layout.transcripts(point.folder.path, place).values()
            if missing and (point, place) != (lender, there) and lent.issuperset(own):
                point.borrowed[place] = lender, there


def _play_points(points: list[Destination], backend: Backend, progress: Progress | None) -> None:
    unfinished = [point for point in points if point.missing_rounds()]
    advance = counter(sum(point.missing_rounds() for point in unfinished), progress)
    # Each lock takes a file descriptor, and most of those are left to the processes' pipes.
    size = max(1, min(1024, allow_open_files() // 4))
    for start in range(0, len(unfinished), size):
        with ExitStack() as locks:
            for point in unfinished[start : start + size]:
                locks.enter_context(point.home)
            backend.play(missing_batches(unfinished[start : start + size], backend), advance)


def _notifier() -> Callable[[Iterable[str]], None]:
    """Says each notice once, however many points have it."""
    said: set[str] = set()

    def notify(notices: Iterable[str]) -> None:
        for notice in notices:
            if notice not in said and len(said) <= MOST_NOTICES:
                said.add(notice)
                log.warning(
                    "%s", notice if len(said) <= MOST_NOTICES else f"There are more in each {SUMMARY}."
                )

    return notify
