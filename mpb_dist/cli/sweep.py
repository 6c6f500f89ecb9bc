"""`sweep`."""

from typing import Annotated

from typer import Argument

from mpb_dist.cli import options
from mpb_dist.cli.report import Figures, redraw_sweep
from mpb_dist.cli.table import print_table
from mpb_dist.cli.terminal import progress_bar, say
from mpb_dist.launch.settings import TIMEOUT_SECONDS
from mpb_dist.results.folder import resumed_folder

File = Annotated[str, Argument(metavar="FILE", help="A sweep file, or the folder of an earlier sweep.")]


def sweep(
    source: File,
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
    figures: Figures = None,
) -> None:
    """Play a grid of experiments, here or on a Dask cluster, and write one table and one plot."""
    from mpb_dist.sweep import sweep
    from mpb_dist.sweep.playing import read_sweep
    from mpb_dist.sweep.sweep_folder import PLOT, TABLE
    from mpb_dist.sweep.table import shown_table

    given = {"horizon": horizon, "runs": runs, "seed": seed, "algorithms": algorithms, "files": files}
    plan = read_sweep(source, {key: value for key, value in given.items() if value})
    say(plan.describe())
    out = resumed_folder(source, out, resume or update)
    with (
        options.output_folder(out, reuse=resume or update or force, stem="sweep-results") as folder,
        progress_bar("sweeping") as bar,
    ):
        results = sweep(
            plan,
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
    print_table(shown_table(results))
    if figures:
        redraw_sweep(folder, figures)
    say(
        f"The table is {folder / TABLE} and the plot {folder / PLOT} (sandbox: "
        f"{' and '.join(results.sandboxes)}, seed: {'by point' if results.seed is None else results.seed})."
    )
