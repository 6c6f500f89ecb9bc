"""`run` and `paper`."""

import mpb_dist
from mpb_dist.cli import options
from mpb_dist.cli.table import show_results
from mpb_dist.cli.terminal import progress_bar, say, show_table
from mpb_dist.core.errors import InputError
from mpb_dist.experiment import paper as published
from mpb_dist.launch.settings import TIMEOUT_SECONDS
from mpb_dist.report import write_overview
from mpb_dist.results.finals import COLUMNS, cells_of
from mpb_dist.results.folder import resumed_folder


def run(
    source: options.Source,
    out: options.Out = None,
    horizon: options.Horizon = None,
    runs: options.Runs = None,
    seed: options.Seed = None,
    algorithms: options.Algorithms = None,
    files: options.Files = None,
    jobs: options.Jobs = None,
    timeout: options.Timeout = TIMEOUT_SECONDS,
    sandbox: options.Sandbox = options.SandboxChoice.AUTO,
    resume: options.Resume = False,
    update: options.Update = False,
    force: options.Force = False,
    memory: options.Memory = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Play an experiment and write a results folder."""
    out = resumed_folder(source, out, resume or update)
    experiment = options.experiment_from(source, horizon, runs, seed, algorithms, files)
    with options.output_folder(out, reuse=resume or update or force) as folder:
        with progress_bar("playing") as bar:
            results = mpb_dist.run(
                experiment,
                folder,
                jobs=jobs,
                timeout_seconds=timeout,
                sandbox=sandbox,
                memory=memory,
                scheduler=scheduler,
                update=update,
                resume=resume,
                force=force,
                progress=bar,
            )
        show_results(results, folder)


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
    update: options.Update = False,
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
    with options.output_folder(out, reuse=resume or update or force) as folder:
        for name in filter(chosen.get, chosen):
            experiment = options.experiment_from(name, horizon, runs, seed, chosen[name])
            with progress_bar(name) as bar:
                results = panels[f"Problem {experiment.problem}"] = mpb_dist.run(
                    experiment,
                    folder / name,
                    jobs=jobs,
                    timeout_seconds=timeout,
                    sandbox=sandbox,
                    resume=resume,
                    update=update,
                    force=force,
                    progress=bar,
                )
            comparable = experiment.horizon == published.EXPERIMENTS[name]["horizon"]
            for row in results.table():
                figure = published.PUBLISHED.get((name, row["algorithm"]), "") if comparable else ""
                rows.append((experiment.problem, row["algorithm"], *cells_of(row), figure))
        show_table(("problem", "algorithm", *COLUMNS, "the paper"), rows, numbers=(*COLUMNS, "the paper"))
        write_overview(panels, folder / "regret.png")
    say(f"Results are in {folder} (sandbox: {results.sandbox}). The figure is {folder / 'regret.png'}.")
