"""An audit from start to end: play and record, then put the four checks together."""

import logging
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from mpb_dist.audit.coordination import check_coordination
from mpb_dist.audit.isolation import check_isolation
from mpb_dist.audit.outcome import AlgorithmAudit, Audit, with_command, worst
from mpb_dist.audit.recorded_game import Leaked, record
from mpb_dist.audit.replays import check_replays
from mpb_dist.audit.surroundings import code_of
from mpb_dist.audit.workers import Workers
from mpb_dist.core.errors import InputError, bad_argument
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.launch.pool import Pool
from mpb_dist.launch.sandbox.bubblewrap import choose
from mpb_dist.launch.sandbox.visibility import real
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Progress, Settings, counter
from mpb_dist.results import load
from mpb_dist.results.folder import Folder
from mpb_dist.verdict import Finding, Outcome

MOST_RUNS = 20
LIMITS = (
    "knowledge written into a policy, its options or its files, such as the means or the seed",
    "cheating that changed no action or stated expectation in these runs",
    "what a policy does with other seeds, means or horizons",
    "what it does with channels that the recorded game lacked, such as the network or your other folders",
)


def audit(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    most_runs: int = MOST_RUNS,
    min_agreement: float | None = None,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    force: bool = False,
    progress: Progress | None = None,
) -> Audit:
    """Audit each algorithm of an experiment, or of its file, on the first `most_runs` runs.

    The recorded game goes to the results folder `out`. Without one it goes to a temporary folder, which stays
    only if a finding's command needs it. `progress` is called with the rounds done and the rounds to do. The
    other arguments are those of `mpb-dist audit`. Raises `InputError` for bad input, and `GameError` if the
    game breaks.
    """
    whole = read_experiment(experiment)
    _check_options(most_runs, min_agreement)
    settings = Settings(jobs, timeout_seconds, sandbox)
    covered = whole.changed(runs=most_runs) if whole.runs > most_runs else whole
    players = len(covered.actions)
    rounds = covered.horizon * covered.runs * len(covered.algorithms) * (1 + players)
    workers = Workers(
        Pool(settings.most_jobs(players)), choose(sandbox), timeout_seconds, counter(rounds, progress)
    )
    path = Path(tempfile.mkdtemp(prefix="mpb-audit-") if out is None else out)
    keep = out is not None
    try:
        with Folder(path, force=force) as folder, workers.pool:
            verdict = _examine(folder.admit(covered).with_secret(path), folder, workers, min_agreement)
        verdict.runs_left_out = whole.runs - covered.runs
        keep = keep or any(finding.command for finding in verdict.findings)
    finally:
        if not keep:
            shutil.rmtree(path, ignore_errors=True)
    return verdict if keep else verdict.model_copy(update={"folder": None})


def _check_options(most_runs: object, min_agreement: object) -> None:
    if not (isinstance(most_runs, int) and most_runs >= 1):
        raise bad_argument("most_runs", f"{most_runs!r} is not a whole number from 1 up")
    if not (min_agreement is None or (isinstance(min_agreement, int | float) and 0 <= min_agreement <= 1)):
        raise bad_argument("min_agreement", f"{min_agreement!r} is not a share from 0 to 1, such as 0.99")


def _examine(experiment: Experiment, folder: Folder, workers: Workers, floor: float | None) -> Audit:
    for notice in experiment.notices():
        logging.getLogger(__name__).warning("%s", notice)
    channels, unsealed = check_isolation(workers.sandbox)
    scope: dict[str, Any] = {
        "problem": experiment.problem,
        "seed": str(experiment.seed),
        "horizon": experiment.horizon,
        "runs": experiment.runs,
        "sandbox": workers.sandbox,
        "isolation": channels,
        "limits": LIMITS,
    }
    stamps = _stamps(experiment)
    try:
        frames, leaks = record(experiment, folder, workers)
    except Leaked as leaked:
        return Audit(verdict="fail", findings=[leaked.finding], folder=None, algorithms=[], **scope)
    results = load(folder.path)
    departures = check_replays(experiment, results, workers)
    for path, _ in stamps - _stamps(experiment):
        raise InputError(f"{path} changed during the audit, so the replays prove nothing. Audit it again.")

    verdict = Audit(verdict="unknown", findings=[], folder=str(folder.path), algorithms=[], **scope)
    for algorithm in experiment.algorithms:
        label, given = algorithm.label, _given_secret(experiment, algorithm)
        departed = [finding for finding in departures if finding.algorithm == label]
        coordination, split = check_coordination(results, label, floor)
        information: Outcome = "fail" if label in leaks else "pass"
        replay: Outcome = "fail" if departed else "unknown" if unsealed or given else "pass"
        found = filter(None, (leaks.get(label), *departed, given, split))
        verdict.findings += [with_command(finding, folder.path, workers.sandbox) for finding in found]
        verdict.algorithms.append(
            AlgorithmAudit(
                algorithm=label,
                verdict=worst(information, replay, coordination.outcome),
                mean_regret=float(results.regret[label].mean()),
                frames=frames[label],
                information=information,
                replay=replay,
                coordination=coordination,
            )
        )
        if coordination.agreement is None:
            verdict.limits.append(f"whether {label} coordinates, until its act() returns whole joint actions")
    verdict.findings += [unsealed] if unsealed else []
    verdict.verdict = worst(*(algorithm.verdict for algorithm in verdict.algorithms))
    return verdict


def _stamps(experiment: Experiment) -> set[tuple[Path, int]]:
    """The policies' code, which may be edited while an audit runs."""
    code = {file for algorithm in experiment.algorithms for file in code_of(algorithm)}
    return {(file, file.stat().st_mtime_ns) for file in code}


def _given_secret(experiment: Experiment, algorithm: Algorithm) -> Finding | None:
    given = {real(Path(file)) for choice in algorithm.choices for file in choice.files}
    for secret in experiment.secret_paths():
        if real(secret) in given:
            message = (
                f"`files` gives the players {secret}, which holds the means or the seed, so a replay proves "
                "nothing. Take it out of `files`."
            )
            return Finding(check="replay", algorithm=algorithm.label, message=message)
    return None
