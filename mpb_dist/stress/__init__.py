"""Would the players make the same moves on another machine? docs/stress.md is the manual."""

import logging
import math
import os
import shutil
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from mpb_dist.core.errors import InputError, bad_argument
from mpb_dist.experiment.algorithms import missing_allowed
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.experiment.snapshot import Snapshots
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.environment_again import Unrepeatable
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Settings, check_seconds
from mpb_dist.stress.causes import Diagnosis
from mpb_dist.stress.conditions import CONDITIONS
from mpb_dist.stress.coverage import StressVerdict
from mpb_dist.stress.explaining import explain
from mpb_dist.stress.faults import Fault
from mpb_dist.stress.gaps import find_gaps
from mpb_dist.stress.repeating import conditions_named, keep
from mpb_dist.stress.runner import Runner
from mpb_dist.stress.search import Search
from mpb_dist.verdict import BROKEN, Finding, Grade

__all__ = ["StressVerdict", "stress"]

BUDGET_SECONDS = 30.0
PATIENCE_SECONDS = 150.0  # the games without which there is no verdict may pass the default budget by this
OUT = "stress-failures"
_OPEN = (
    "not-tried",
    "undecided",
    "environment",
    BROKEN,
)  # the checks whose findings leave the verdict unknown
log = logging.getLogger(__name__)


def stress(
    experiment: Experiment | str | os.PathLike[str],
    *,
    budget_seconds: float | None = None,
    sweeps: int | None = None,
    pythons: Iterable[str | os.PathLike[str]] = (),
    repeat: str | None = None,
    out: str | os.PathLike[str] = OUT,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    memory: str | int | None = None,
    keep_going: bool = False,
    time_limit_seconds: float | None = None,
) -> StressVerdict:
    """Check that no algorithm's moves depend on the machine that plays it. True only for a pass.

    The search ends after `budget_seconds`, or after `sweeps` passes over the instances, whichever comes
    first. By default it ends after 30 seconds, or later if it has not yet played enough for a verdict.
    Each failure gets a new folder under `out`. The other arguments are those of `mpb-dist stress`. Raises
    `InputError` for bad input, and `GameError` if the plain game breaks on the experiment's own means.
    """
    tolerance = Tolerance(keep_going, time_limit_seconds)
    with missing_allowed(keep_going):
        experiment = read_experiment(experiment).seeded()
    settings = Settings(jobs, timeout_seconds, sandbox, memory)
    interpreters = _interpreters(pythons)
    conditions = None if repeat is None else conditions_named(repeat, interpreters)
    deadline = time.monotonic() + _seconds(budget_seconds, sweeps, repeating=conditions is not None)
    latest = deadline + PATIENCE_SECONDS if budget_seconds is None else deadline
    experiment = experiment.with_snapshots(Snapshots(keep_going=keep_going))
    for notice in experiment.notices():
        log.warning("%s", notice)
    with Runner(experiment.game.players, settings) as runner:
        search = Search(runner, experiment, interpreters, deadline, latest, tolerance)
        if conditions:
            search.repeat(conditions)
        else:
            search.run(sweeps)
        runner.accounts = {}  # the time limit is for the search, and not for finding a cause
        findings: list[Finding] = []
        asked = conditions.names if conditions else tuple(CONDITIONS)
        for algorithm in experiment.algorithms:
            if fault := search.faults.get(algorithm.label):
                findings.append(_finding(fault, runner, settings, None if conditions else Path(out)))
            elif cause := search.broken.get(algorithm.label):
                findings.append(Finding(check=BROKEN, algorithm=algorithm.label, message=cause))
            else:
                findings += find_gaps(search, algorithm, asked)
    return StressVerdict(
        verdict=_grade(findings),
        findings=findings,
        seed=str(experiment.seed),
        sweeps=search.finished_passes,
        sandbox=runner.sandbox,
        pythons=search.versions,
        coverage=list(search.coverage.values()),
        broken=search.broken,
    )


def _finding(fault: Fault, runner: Runner, settings: Settings, out: Path | None) -> Finding:
    """With `out`, a small game that shows the fault is saved there."""
    label = fault.game.trial.algorithm.label
    try:
        for game in dict.fromkeys([fault.plain, fault.game]):
            runner.check_environment(game)
    except Unrepeatable as error:
        return Finding(check="environment", algorithm=label, message=str(error))
    log.warning("%s has failed. Looking for the cause, which is outside the budget.", label)
    cause = Diagnosis(runner).cause(fault, shrink=bool(out))
    finding = explain(cause)
    try:
        finding.command = keep(cause.fault.game, out / finding.check, settings) if out else None
    except InputError as error:
        log.warning("The failure of %s is not saved: %s", label, error)
    return finding


def _seconds(budget_seconds: float | None, sweeps: int | None, *, repeating: bool) -> float:
    if sweeps is not None and not (isinstance(sweeps, int) and sweeps >= 1):
        raise bad_argument("sweeps", f"{sweeps!r} is not a whole number of 1 or more")
    if budget_seconds is None:
        return math.inf if sweeps or repeating else BUDGET_SECONDS
    check_seconds("budget_seconds", budget_seconds)
    return budget_seconds


def _interpreters(pythons: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Links are not resolved, since a virtual environment's Python links to one without its packages."""
    paths = []
    for python in [pythons] if isinstance(pythons, str | os.PathLike) else pythons:
        if not (found := shutil.which(os.path.expanduser(python))):  # noqa: PTH111
            raise bad_argument("pythons", f"there is no program {python}. Name one such as .venv/bin/python.")
        paths.append(str(Path(found).absolute()))
    return list(dict.fromkeys(paths))


def _grade(findings: Sequence[Finding]) -> Grade:
    if any(finding.check not in _OPEN for finding in findings):
        return "fail"
    return "unknown" if findings else "pass"
