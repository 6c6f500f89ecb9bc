"""An audit from start to end: the recorded game, the further games, and the verdict."""

import logging
import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

from mpb_dist.audit.audited_game import AuditedGame
from mpb_dist.audit.coordination import check_coordination
from mpb_dist.audit.further import Further, FurtherCheck, clear_further, play_checks
from mpb_dist.audit.isolation import check_isolation
from mpb_dist.audit.playing import Leaked, Workers, recording
from mpb_dist.audit.prior import check_prior
from mpb_dist.audit.relabelled import check_relabelled
from mpb_dist.audit.replays import check_replays, single_runs
from mpb_dist.audit.sameness import check_later_runs, check_sealed, check_tied, check_written
from mpb_dist.audit.secret_seed import check_secret_seed
from mpb_dist.audit.verdict import AlgorithmAudit, Audit, Coordination, ExtraGame, worst
from mpb_dist.core.errors import bad_argument
from mpb_dist.core.files import write_whole
from mpb_dist.display import Progress, counter, notebook_progress
from mpb_dist.display.wording import counted
from mpb_dist.experiment.algorithms import missing_allowed
from mpb_dist.experiment.layout import AUDIT
from mpb_dist.experiment.model import Experiment, read_experiment
from mpb_dist.experiment.paths import real
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.playing import with_snapshots
from mpb_dist.launch.pool import Pool
from mpb_dist.launch.sandbox.bubblewrap import choose
from mpb_dist.launch.settings import TIMEOUT_SECONDS, Settings
from mpb_dist.results.folder import Folder
from mpb_dist.verdict import BROKEN, Finding, Grade

MOST_RUNS = 20
OTHER_INSTANCES = ("easy-instance", "relabelled", "tied-instance")
LIMITS = (
    "knowledge written into a policy, its options or its files that the further games do not bring out",
    "cheating that changed no action or stated expectation in these runs",
    "what a policy does with other seeds, means or horizons than those of these games",
    "what it does with channels that the recorded game lacked, such as the network or your other folders",
)


def audit(
    experiment: Experiment | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    most_runs: int = MOST_RUNS,
    min_agreement: float | None = None,
    allow_prior: bool = False,
    jobs: int | None = None,
    timeout_seconds: float = TIMEOUT_SECONDS,
    sandbox: str = "auto",
    memory: str | int | None = None,
    force: bool = False,
    keep_going: bool = False,
    time_limit_seconds: float | None = None,
    progress: Progress | None = None,
) -> Audit:
    """Audit each algorithm of an experiment, or of its file, on the first `most_runs` runs.

    The recorded game goes to the results folder `out`, and the further games to folders within it. Without
    one they go to a temporary folder, which stays only if a finding's command needs it. `progress` is called
    with the rounds done and the rounds to do. The other arguments are those of `mpb-dist audit`. Raises
    `InputError` for bad input, and `GameError` if the recorded game breaks.
    """
    _check_options(most_runs, min_agreement)
    tolerance = Tolerance(keep_going, time_limit_seconds)
    with missing_allowed(keep_going):
        whole = read_experiment(experiment)
        covered = whole.changed(runs=most_runs) if whole.runs > most_runs else whole
    if min_agreement and not whole.game.joint_arms:
        raise bad_argument("min_agreement", "no joint action can be stated in this game. Leave it out.")
    settings = Settings(jobs, timeout_seconds, sandbox, memory)
    checks = _further_checks(whole, covered, allow_prior)
    players, in_force = len(covered.actions), choose(sandbox)
    rounds = covered.horizon * covered.runs * len(covered.algorithms) * (1 + players + len(checks))
    path = Path(tempfile.mkdtemp(prefix="mpb-audit-") if out is None else out)
    keep, jobs = out is not None, settings.most_jobs(players)
    try:
        with (
            Folder(path, force=force) as folder,
            notebook_progress("auditing", progress) as bar,
            Pool(jobs) as pool,
        ):
            workers = Workers(pool, jobs, in_force, settings, counter(rounds, bar))
            (admitted,) = with_snapshots([folder.admit(covered)], path, tolerance)
            verdict = _examine(admitted, folder, workers, checks, min_agreement, tolerance)
        keep = keep or any(finding.command for finding in verdict.findings)
    finally:
        if not keep:
            shutil.rmtree(path, ignore_errors=True)
    verdict.runs_left_out, verdict.allow_prior = whole.runs - covered.runs, bool(allow_prior)
    if allow_prior:
        verdict.limits.append("whether a policy knew the best arm beforehand, which was allowed")
    if keep and verdict.folder:
        write_whole(path / AUDIT, verdict.model_dump_json(indent=1))
    if not keep:
        verdict.folder = None
        for game in verdict.extra_games:
            game.folder = None
    return verdict


def _check_options(most_runs: object, min_agreement: object) -> None:
    if not (isinstance(most_runs, int) and most_runs >= 1):
        raise bad_argument("most_runs", f"{most_runs!r} is not a whole number from 1 up")
    if not (min_agreement is None or (isinstance(min_agreement, int | float) and 0 <= min_agreement <= 1)):
        raise bad_argument("min_agreement", f"{min_agreement!r} is not a share from 0 to 1, such as 0.99")


def _further_checks(whole: Experiment, covered: Experiment, allow_prior: bool) -> list[FurtherCheck]:
    """The games of one check follow one another, so that they can have the same processes."""

    def sealed(further: Further) -> None:
        check_sealed(further, whole.runs)
        check_written(further)

    def in_a_workspace(further: Further) -> None:
        check_tied(further)
        check_secret_seed(further, given=whole.seed is not None)

    def prior(further: Further) -> None:
        check_prior(further)
        if not any(game.findings for game in further.games):
            check_relabelled(further)

    later = [partial(check_later_runs, all_runs=whole.runs)] * (whole.runs > covered.runs)
    return [sealed, in_a_workspace, *later, *[prior] * (not allow_prior)]


def _examine(
    experiment: Experiment,
    folder: Folder,
    workers: Workers,
    checks: list[FurtherCheck],
    min_agreement: float | None,
    tolerance: Tolerance,
) -> Audit:
    for notice in experiment.notices():
        logging.getLogger(__name__).warning("%s", notice)
    verdict = Audit(
        verdict="fail",
        findings=[],
        folder=None,
        problem=experiment.problem,
        seed=str(experiment.seed),
        horizon=experiment.horizon,
        runs=experiment.runs,
        min_agreement=min_agreement,
        sandbox=workers.sandbox,
        isolation={},
        algorithms=[],
        limits=list(LIMITS),
    )
    if experiment.environment:
        verdict.limits.append("whether the environment shows the players more than the game should allow")
        verdict.not_tried = dict.fromkeys(OTHER_INSTANCES, "an environment has no other instances.")
    probe = workers.pool.submit(check_isolation, workers.sandbox)
    try:
        with recording(experiment, folder, workers, tolerance) as recorded:
            clear_further(folder.path)
            verdict.isolation, unsealed = probe.result()
            _check(verdict, recorded, workers, checks, "unknown" if unsealed else "pass")
    except Leaked as leaked:
        verdict.findings, verdict.isolation = [leaked.finding], probe.result()[0]
        return verdict
    verdict.folder = str(folder.path)
    verdict.broken = {game.algorithm.label: game.account.cause for game in recorded if game.account.cause}
    verdict.findings += [
        Finding(check=BROKEN, algorithm=label, message=cause) for label, cause in verdict.broken.items()
    ]
    verdict.findings += [unsealed] if unsealed else []
    verdict.verdict = worst(
        "unknown" if verdict.broken else "pass", *(each.verdict for each in verdict.algorithms)
    )
    return verdict


def _check(
    verdict: Audit,
    recorded: list[AuditedGame],
    workers: Workers,
    checks: list[FurtherCheck],
    isolation: Grade,
) -> None:
    """Makes every check that follows the recorded game, and adds each algorithm that has not broken."""
    recorded = [game for game in recorded if not game.account.cause]
    for game in recorded:
        game.to_replay = list(range(verdict.runs)) if game.grade("environment") == "pass" else []
        _check_secrets(game)
    coordinations = [check_coordination(game, verdict.min_agreement) for game in recorded]
    check_replays([[game] for game in recorded], workers)
    further = play_checks(recorded, checks, workers, verdict.min_agreement)
    check_replays([games for games in further if all(game.grade() != "fail" for game in games)], workers)
    for game, games, coordination in zip(recorded, further, coordinations, strict=True):
        if not game.account.cause:
            _add(verdict, game, games, coordination, isolation)


def _add(
    verdict: Audit,
    game: AuditedGame,
    further: list[AuditedGame],
    coordination: Coordination,
    isolation: Grade,
) -> None:
    label = game.algorithm.label
    if game.grade("coordination") != "pass":  # the replays may have found a use of the private generator
        coordination.outcome = game.grade("coordination")
    verdict.algorithms.append(
        AlgorithmAudit(
            algorithm=label,
            verdict=worst(isolation, *(each.grade() for each in (game, *further))),
            mean_regret=float(game.regret.mean()),
            frames=game.frames,
            information=worst(game.grade("environment"), game.grade("information")),
            replay=worst(isolation, game.grade("environment"), game.grade("replay")),
            coordination=coordination,
        )
    )
    verdict.findings += _findings(game, further)
    verdict.extra_games += [
        ExtraGame(
            name=each.name,
            algorithm=label,
            outcome=each.grade(),
            folder=str(each.path),
            seed=str(each.experiment.seed),
            horizon=each.experiment.horizon,
            runs=each.experiment.runs,
            replayed_runs=each.to_replay if each.replayed else [],
            mean_regret=None if each.error else float(each.regret.mean()),
        )
        for each in further
    ]
    if game.on_arrays and (single := single_runs(game)) < game.experiment.runs - 1:
        verdict.limits.append(
            f"that {label} never mixes rows: each player replayed {counted(single, 'run')} singly, and the "
            "others together in another order"
        )
    if coordination.agreement is None and game.arms:
        verdict.limits.append(f"whether {label} coordinates, until it states whole joint actions")


def _findings(recorded: AuditedGame, further: list[AuditedGame]) -> list[Finding]:
    """One fault shows in many games, so a further game adds only the kinds of finding that are new."""
    findings = [found for _, found in recorded.findings]
    findings.sort(key=lambda found: found.check == "coordination")
    listed = {(grade, found.check) for grade, found in recorded.findings}
    for game in further:
        for grade, found in game.findings:
            if (grade, found.check) not in listed:
                listed.add((grade, found.check))
                findings.append(found)
    return findings


def _check_secrets(game: AuditedGame) -> None:
    if exposure := game.experiment.exposure(game.algorithm):
        game.note("unknown", "replay", f"A replay proves nothing here: {exposure}")
    given = {real(Path(file)) for choice in game.algorithm.choices for file in choice.files}
    if secret := next((path for path in game.experiment.secret_paths() if real(path) in given), None):
        message = (
            f"`files` gives the players {secret}, which holds the means or the seed, so a replay proves "
            "nothing. Take it out of `files`."
        )
        game.note("unknown", "replay", message)
