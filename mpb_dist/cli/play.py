"""`run` and `paper`."""

from pathlib import Path

from mpb_dist.cli import options
from mpb_dist.cli.terminal import number, progress_bar, say, show_table
from mpb_dist.core import paper as published
from mpb_dist.core.errors import InputError
from mpb_dist.launch.cluster import open_venue
from mpb_dist.launch.conducting import conduct
from mpb_dist.launch.venue import TIMEOUT_SECONDS, LocalVenue
from mpb_dist.report import preloading, write_overview, write_report
from mpb_dist.results import Results
from mpb_dist.results.bands import band

COLUMNS = ("mean regret", "95% interval", "sd of a run", "runs")


def run(
    source: options.Source,
    out: options.Out = None,
    horizon: options.Horizon = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    algorithms: options.Algorithms = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    sandbox: options.Sandbox = options.SandboxChoice.AUTO,
    resume: options.Resume = False,
    force: options.Force = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Play an experiment and write a results folder."""
    experiment = options.experiment_from(source, horizon, runs, seed, algorithms)
    if resume and out is None and Path(source).is_dir():
        out = Path(source)
    with options.output_folder(out, reuse=resume or force) as folder:
        with (
            open_venue(scheduler, jobs=jobs, timeout_seconds=timeout, sandbox=sandbox) as venue,
            progress_bar("playing") as bar,
            preloading(),
        ):
            results = conduct(experiment, venue, folder, resume=resume, force=force, progress=bar)
        show_results(results, folder)


def show_results(results: Results, folder: Path) -> None:
    """Prints the table, then draws the report."""
    show_table(("algorithm", *COLUMNS), _rows(results), numbers=COLUMNS)
    write_report(results)
    say(f"Results are in {folder} (sandbox: {results.sandbox}, seed: {results.experiment.seed}).")


def paper(
    out: options.Out = None,
    horizon: options.Horizon = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    algorithms: options.Algorithms = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    sandbox: options.Sandbox = options.SandboxChoice.AUTO,
    resume: options.Resume = False,
    force: options.Force = False,
) -> None:
    """Play the paper's three experiments, and print our regret beside the published figures."""
    labels = {name: keys["algorithms"] for name, keys in published.EXPERIMENTS.items()}
    for label in set(algorithms or ()).difference(*labels.values()):
        raise InputError(
            f"--algorithm {label} is not one of the paper's. Use `mpb-dist run paper-a` or the like."
        )
    chosen = {name: [a for a in known if a in (algorithms or known)] for name, known in labels.items()}
    panels, rows = {}, []
    with options.output_folder(out, reuse=resume or force) as folder:
        with LocalVenue(jobs=jobs, timeout_seconds=timeout, sandbox=sandbox) as venue, preloading():
            for name in filter(chosen.get, chosen):
                experiment = options.experiment_from(name, horizon, runs, seed, chosen[name])
                with progress_bar(name) as bar:
                    results = conduct(
                        experiment, venue, folder / name, resume=resume, force=force, progress=bar
                    )
                panels[f"Problem {experiment.problem}"] = results
                comparable = experiment.horizon == published.EXPERIMENTS[name]["horizon"]
                for row in _rows(results):
                    figure = published.PUBLISHED.get((name, row[0]), "") if comparable else ""
                    rows.append((experiment.problem, *row, figure))
        show_table(("problem", "algorithm", *COLUMNS, "the paper"), rows, numbers=(*COLUMNS, "the paper"))
        for results in panels.values():
            write_report(results)
        write_overview(panels, folder / "regret.png")
    say(f"Results are in {folder} (sandbox: {results.sandbox}). The figure is {folder / 'regret.png'}.")


def _rows(results: Results) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for label, regret in results.regret.items():
        mean, low, high = (float(value[0]) for value in band([regret[:, None]]))
        spread = (
            (f"{number(low)} to {number(high)}", number(regret.std(ddof=1))) if len(regret) > 1 else ("", "")
        )
        rows.append((label, number(mean), *spread, f"{len(regret):,}"))
    return rows
