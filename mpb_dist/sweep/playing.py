"""From a plan to a finished sweep folder, at any venue."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mpb_dist.core.errors import InputError
from mpb_dist.core.stored import SUMMARY
from mpb_dist.launch.conducting import Booking, Progress, counter, play_missing, try_seats
from mpb_dist.launch.venue import Advance, Venue
from mpb_dist.results.summary import write_summary
from mpb_dist.sweep.folder import PLOT, SweepFolder, resume_command, stored_plan
from mpb_dist.sweep.plan import Plan, read_plan, title
from mpb_dist.sweep.table import SweepResults, write_table

MOST_NOTICES = 10
log = logging.getLogger(__name__)


def read_sweep(source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any]) -> Plan:
    """From a sweep file, its keys, or a sweep's folder. `overrides` are the command line's."""
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):  # noqa: PTH112 (never raises)
        return read_plan(source, overrides)
    plan = stored_plan(Path(source))
    if overrides:
        raise InputError(f"a sweep's folder is played as it is. To change {min(overrides)}, give its file.")
    return plan


def play(
    plan: Plan, venue: Venue, out: Path, *, resume: bool, force: bool, progress: Progress | None = None
) -> SweepResults:
    with SweepFolder(out, resume=resume, force=force) as folder:
        plan, notify = folder.admit(plan), _notifier()
        titles = list(map(title, plan.values()))
        notify([*plan.notices, *(notice for each in plan.experiments for notice in each.notices())])

        def bookings() -> list[Booking]:
            return [Booking(each, folder.point(i), titles[i]) for i, each in enumerate(plan.experiments)]

        # Every seat of every point is tried before anything is written or removed.
        try_seats([booking for booking in bookings() if not (resume and _finished(booking))], venue)
        folder.begin(plan)
        unfinished = [booking for booking in bookings() if not _finished(booking)]
        advance = counter(sum(booking.missing_rounds() for booking in unfinished), progress)
        try:
            size = _points_at_once()
            for start in range(0, len(unfinished), size):
                notify(_play_points(unfinished[start : start + size], venue, advance))
        except BaseException as error:
            error.add_note(f"Finished batches are kept. To go on: {resume_command(out)}")
            raise
        results = write_table(out, plan)
        from mpb_dist.sweep.plot import write_plot  # matplotlib is slow to load, and bad input need not wait

        write_plot(results, out / PLOT)
    return results


def _finished(booking: Booking) -> bool:
    return (booking.folder.path / SUMMARY).exists() and not booking.missing_rounds()


def _play_points(bookings: list[Booking], venue: Venue, advance: Advance) -> list[str]:
    """Returns the players' notices."""
    with ExitStack() as locks:
        for booking in bookings:
            # It was unlocked since it was begun, and its policies may have been edited.
            locks.enter_context(booking.folder).admit(booking.experiment)
        play_missing(bookings, venue, advance)
        return [notice for each in bookings for notice in write_summary(each.folder.path, each.experiment)]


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
