"""From a plan to a finished sweep folder, on any backend."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpb_dist.core.errors import InputError, resume_call
from mpb_dist.experiment.stored import SUMMARY
from mpb_dist.launch.batches import Backend, Destination, missing_batches, seat_checks
from mpb_dist.launch.settings import Advance, Progress, counter
from mpb_dist.results.summary import write_summary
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
    progress: Progress | None = None,
    lasting: bool = True,
) -> SweepResults:
    with SweepFolder(out, resume=resume, force=force) as folder, backend:
        plan, notify = folder.admit(plan), _notifier()
        titles = list(map(title, plan.values()))
        notify([*plan.notices, *(notice for each in plan.experiments for notice in each.notices())])

        def points() -> list[Destination]:
            return [Destination(each, folder.point(i), titles[i]) for i, each in enumerate(plan.experiments)]

        # Every seat of every point is tried before anything is written or removed.
        backend.play(seat_checks(p for p in points() if not (resume and _finished(p))), lambda _: None)
        folder.begin(plan)
        unfinished = [point for point in points() if not _finished(point)]
        advance = counter(sum(point.missing_rounds() for point in unfinished), progress)
        try:
            size = _points_at_once()
            for start in range(0, len(unfinished), size):
                notify(_play_points(unfinished[start : start + size], backend, advance))
        except BaseException as error:
            if lasting:
                error.add_note(f"Finished batches are kept. To go on: {resume_call(out, 'sweep')}")
            raise
        results = write_table(out, plan)
        from mpb_dist.sweep.plot import write_plot  # matplotlib is slow to load, and bad input need not wait

        write_plot(results, out / PLOT)
    return results


def _finished(point: Destination) -> bool:
    return (point.folder.path / SUMMARY).exists() and not point.missing_rounds()


def _play_points(points: list[Destination], backend: Backend, advance: Advance) -> list[str]:
    """Returns the players' notices."""
    with ExitStack() as locks:
        for point in points:
            # It was unlocked since it was begun, and its policies may have been edited.
            locks.enter_context(point.folder).admit(point.experiment)
        backend.play(missing_batches(points, backend), advance)
        return [notice for each in points for notice in write_summary(each.folder.path, each.experiment)]


def _points_at_once() -> int:
    """Each takes a file descriptor for its lock, and most of those are left to the processes' pipes."""
    try:
        import resource
    except ImportError:
        return 64
    allowed = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 1024 if allowed == resource.RLIM_INFINITY else max(1, min(1024, allowed // 4))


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
