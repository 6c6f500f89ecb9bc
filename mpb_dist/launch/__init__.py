"""Starting the coordinator and the players, and seeing an experiment through."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path

from mpb_dist.core.experiment import Experiment
from mpb_dist.core.reading import read_experiment
from mpb_dist.launch.cluster import open_venue
from mpb_dist.launch.conducting import conduct
from mpb_dist.launch.venue import TIMEOUT_SECONDS
from mpb_dist.report import preloading, write_report
from mpb_dist.results import Results


def run(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    scheduler: object = None,
    resume: bool = False,
    force: bool = False,
) -> Results:
    """Play an experiment, or its file, with each player in a process of its own.

    With `out`, a results folder is written there. Without, the transcripts stay in a temporary folder for as
    long as the returned object lives. `scheduler` is a Dask address, cluster or client. The other arguments
    are those of `mpb-dist run`. Raises `InputError` for bad input, and `GameError` if the game breaks.
    """
    experiment = read_experiment(experiment)
    with open_venue(scheduler, jobs=jobs, timeout_seconds=timeout_seconds, sandbox=sandbox) as venue:
        if out is None:
            folder = tempfile.mkdtemp(prefix="mpb-results-")
            try:
                results = conduct(experiment, venue, Path(folder), lasting=False)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            weakref.finalize(results, shutil.rmtree, folder, ignore_errors=True)
            return results
        with preloading():
            results = conduct(experiment, venue, Path(out), resume=resume, force=force)
    write_report(results)
    return results
