"""A grid of experiments, played on this machine or on a Dask cluster."""

import os
from collections.abc import Mapping
from typing import Any

from mpb_dist.display import notebook_progress
from mpb_dist.launch.run import choose_backend
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Progress, Settings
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
    progress: Progress | None = None,
) -> SweepResults:
    """Play a sweep file, a dict with its keys, or the folder of an earlier sweep.

    Without `out`, the folder is temporary and lasts as long as the returned object. The other arguments and
    the errors are those of `mpb_dist.run`.
    """
    given, path = source_and_out(source, out, resume=resume, update=update)
    plan = read_sweep(given, {})
    backend = choose_backend(scheduler, Settings(jobs, timeout_seconds, sandbox, memory))
    with notebook_progress("sweeping", progress) as bar:
        if path:
            return play(plan, backend, path, resume=resume, force=force, update=update, progress=bar)
        return in_temporary_folder(lambda path: play(plan, backend, path, progress=bar, lasting=False))
