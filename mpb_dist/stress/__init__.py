"""Hunting for the conditions that should not matter and do. docs/stress.md is the manual."""

import logging
import math
import os
import shutil
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from mpb_dist.core.errors import InputError
from mpb_dist.core.experiment import Experiment
from mpb_dist.core.reading import read_experiment
from mpb_dist.core.verdict import Finding, Outcome
from mpb_dist.launch.venue import TIMEOUT_SECONDS, check_settings
from mpb_dist.stress.arena import Arena
from mpb_dist.stress.causes import Inquiry
from mpb_dist.stress.conditions import CONDITIONS
from mpb_dist.stress.explaining import explain
from mpb_dist.stress.gaps import find_gaps
from mpb_dist.stress.hunt import Hunt
from mpb_dist.stress.repeating import keep, weather_named
from mpb_dist.stress.verdict import StressVerdict

__all__ = ["StressVerdict", "stress"]

BUDGET_SECONDS = 30.0
OUT = "stress-failures"
_OPEN = ("not-tried", "undecided")  # the checks whose findings leave the verdict unknown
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
) -> StressVerdict:
    """Whether each algorithm plays the same under all that should not matter. True for a pass alone.

    The hunt ends after `budget_seconds` or `sweeps`, whichever comes first; given neither, after 30 seconds.
    Each failure gets a new folder under `out`. The other arguments are those of `mpb-dist stress`. Raises
    `InputError` for bad input, and `GameError` if the plain game breaks on the experiment's own means.
    """
    experiment = read_experiment(experiment).seeded()
    check_settings(jobs, timeout_seconds)
    interpreters = _interpreters(pythons)
    weather = None if repeat is None else weather_named(repeat, interpreters)
    deadline = time.monotonic() + _seconds(budget_seconds, sweeps, repeating=weather is not None)
    flags = ["--sandbox", str(sandbox)] * (sandbox != "auto")
    flags += ["--timeout", str(timeout_seconds)] * (timeout_seconds != TIMEOUT_SECONDS)
    players = len(experiment.actions)
    for notice in experiment.notices():
        log.warning("%s", notice)
    with Arena(players=players, jobs=jobs, timeout_seconds=timeout_seconds, sandbox=sandbox) as arena:
        hunt = Hunt(arena, experiment, interpreters, deadline)
        if weather:
            hunt.repeat(weather)
        else:
            hunt.run(sweeps)
        findings: list[Finding] = []
        for label in hunt.coverage:
            if label not in hunt.faults:
                findings += find_gaps(hunt, label, weather.conditions if weather else tuple(CONDITIONS))
                continue
            log.warning("%s has failed. Looking for the cause, which is outside the budget.", label)
            cause = Inquiry(arena).cause(hunt.faults[label], shrink=not weather)
            findings.append(finding := explain(cause))
            if not weather:
                try:
                    finding.command = keep(cause.fault.game, Path(out, finding.check), flags)
                except InputError as error:
                    log.warning("The failure of %s is not saved: %s", label, error)
    return StressVerdict(
        verdict=_outcome(findings),
        findings=findings,
        seed=str(experiment.seed),
        sweeps=hunt.sweeps,
        sandbox=arena.sandbox,
        pythons=hunt.versions,
        coverage=list(hunt.coverage.values()),
    )


def _seconds(budget_seconds: float | None, sweeps: int | None, *, repeating: bool) -> float:
    if sweeps is not None and not (isinstance(sweeps, int) and sweeps >= 1):
        raise InputError(f"sweeps: {sweeps!r} is not a whole number of 1 or more")
    if budget_seconds is None:
        return math.inf if sweeps or repeating else BUDGET_SECONDS
    if not (isinstance(budget_seconds, int | float) and 0 < budget_seconds < math.inf):
        raise InputError(f"budget: {budget_seconds!r} is not a number of seconds above 0")
    return budget_seconds


def _interpreters(pythons: Iterable[str | os.PathLike[str]]) -> list[str]:
    """Absolute, with links kept: a virtual environment's Python is a link to one without its packages."""
    paths = []
    for python in [pythons] if isinstance(pythons, str | os.PathLike) else pythons:
        if not (found := shutil.which(os.path.expanduser(python))):  # noqa: PTH111
            raise InputError(f"python: there is no program {python}. Name one such as .venv/bin/python.")
        paths.append(str(Path(found).absolute()))
    return list(dict.fromkeys(paths))


def _outcome(findings: Sequence[Finding]) -> Outcome:
    if any(finding.check not in _OPEN for finding in findings):
        return "fail"
    return "unknown" if findings else "pass"
