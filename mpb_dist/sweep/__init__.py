"""A grid of experiments, played on this machine or on a Dask cluster."""

import os
from collections.abc import Mapping
from functools import partial
from typing import Any

from mpb_dist.display import Progress, notebook_progress
from mpb_dist.experiment.algorithms import missing_allowed
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.run import choose_backend
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Settings
from mpb_dist.results.folder import in_temporary_folder, source_and_out
from mpb_dist.sweep.plan import Sweep
from mpb_dist.sweep.playing import play, read_sweep
from mpb_dist.sweep.table import SweepResults

__all__ = ["SweepResults", "sweep"]


def sweep(
    source: Sweep | str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    memory: str | int | None = None,
    scheduler: object = None,
    resume: bool = False,
    force: bool = False,
    update: bool = False,
    keep_going: bool = False,
    time_limit_seconds: float | None = None,
    progress: Progress | None = None,
) -> SweepResults:
    """Play a sweep file, a dict with its keys, or the folder of an earlier sweep.

    Without `out`, the folder is temporary and lasts as long as the returned object. The other arguments and
    the errors are those of `mpb_dist.run`.
    """
    given, path = source_and_out(source, out, resume=resume, update=update)
    with missing_allowed(keep_going):
        plan = read_sweep(given, {})
    backend = choose_backend(scheduler, Settings(jobs, timeout_seconds, sandbox, memory))
    with notebook_progress("sweeping", progress) as bar:
        into = partial(play, plan, backend, tolerance=Tolerance(keep_going, time_limit_seconds), progress=bar)
        if path:
            return into(path, resume=resume, force=force, update=update)
        return in_temporary_folder(partial(into, lasting=False))
