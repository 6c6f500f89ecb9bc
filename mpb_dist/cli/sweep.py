"""`sweep`."""

import math
from typing import Annotated, Any

from typer import Argument

from mpb_dist.cli import options
from mpb_dist.cli.terminal import number, progress_bar, say, show_table
from mpb_dist.launch.settings import TIMEOUT_SECONDS
from mpb_dist.results.folder import resumed_folder

MOST_ROWS = 60
File = Annotated[str, Argument(metavar="FILE", help="A sweep file, or the folder of an earlier sweep.")]


def sweep(
    source: File,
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
    """Play a grid of experiments, here or on a Dask cluster, and write one table and one plot."""
    from mpb_dist.sweep import sweep
    from mpb_dist.sweep.playing import read_sweep
    from mpb_dist.sweep.sweep_folder import PLOT, TABLE

    given = {"horizon": horizon, "runs": runs, "seed": seed, "algorithms": algorithms}
    plan = read_sweep(source, {key: value for key, value in given.items() if value})
    say(plan.describe())
    out = resumed_folder(source, out, resume)
    with (
        options.output_folder(out, reuse=resume or force, stem="sweep-results") as folder,
        progress_bar("sweeping") as bar,
    ):
        results = sweep(
            plan,
            folder,
            jobs=jobs,
            timeout_seconds=timeout,
            sandbox=sandbox,
            scheduler=scheduler,
            resume=resume,
            force=force,
            progress=bar,
        )
    numbers = ("mean regret", "95% interval", "runs")
    rows = [[*(str(row[axis]) for axis in plan.axes), *_cells(row)] for row in results.rows[:MOST_ROWS]]
    show_table((*plan.axes, "algorithm", *numbers), rows, numbers=numbers)
    if len(results.rows) > MOST_ROWS:
        say(f"These are the first {MOST_ROWS} rows of {len(results.rows):,}.")
    say(
        f"The table is {folder / TABLE} and the plot {folder / PLOT} (sandbox: "
        f"{' and '.join(results.sandboxes)}, seed: {'by point' if results.seed is None else results.seed})."
    )


def _cells(row: dict[str, Any]) -> list[str]:
    interval = "" if math.isnan(row["low"]) else f"{number(row['low'])} to {number(row['high'])}"
    return [row["algorithm"], number(row["mean_regret"]), interval, f"{row['runs']:,}"]
