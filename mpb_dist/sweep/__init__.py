"""A grid of experiments, played on this machine or on a Dask cluster."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpb_dist.launch.cluster import open_venue
from mpb_dist.launch.venue import TIMEOUT_SECONDS
from mpb_dist.sweep.playing import play, read_sweep
from mpb_dist.sweep.table import SweepResults

__all__ = ["SweepResults", "sweep"]


def sweep(
    source: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    scheduler: object = None,
    resume: bool = False,
    force: bool = False,
) -> SweepResults:
    """Play a sweep file, a dict with its keys, or the folder of an earlier sweep.

    Without `out`, the folder is temporary and lasts as long as the returned object. The other arguments and
    the errors are those of `mpb_dist.run`.
    """
    plan = read_sweep(source, {})
    if out is None and resume and not isinstance(source, Mapping) and Path(source).is_dir():
        out = source
    with open_venue(scheduler, jobs=jobs, timeout_seconds=timeout_seconds, sandbox=sandbox) as venue:
        if out is not None:
            return play(plan, venue, Path(out), resume=resume, force=force)
        folder = tempfile.mkdtemp(prefix="mpb-sweep-")
        try:
            results = play(plan, venue, Path(folder), resume=False, force=False)
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            error.__notes__ = [note for note in getattr(error, "__notes__", ()) if folder not in note]
            raise
    weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
    return results
