"""`sweep`."""

from typing import Annotated

from typer import Argument, Exit

from mpb_dist.cli.options import Overrides, Saving, Scheduler
from mpb_dist.cli.report import Figures, redraw_sweep
from mpb_dist.cli.table import print_table
from mpb_dist.cli.terminal import progress_bar, say
from mpb_dist.core.errors import GameError
from mpb_dist.experiment.algorithms import missing_allowed
from mpb_dist.experiment.layout import SWEEP_PLOT, SWEEP_TABLE
from mpb_dist.launch.accounts import Tolerance
from mpb_dist.launch.settings import Settings

File = Annotated[str, Argument(metavar="FILE", help="A sweep file, or the folder of an earlier sweep.")]


def sweep(
    source: File,
    saving: Saving,
    overrides: Overrides,
    settings: Settings,
    tolerance: Tolerance,
    scheduler: Scheduler = None,
    figures: Figures = None,
) -> None:
    """Play a grid of experiments, here or on a Dask cluster, and write one table and one plot."""
    from mpb_dist.sweep import sweep
    from mpb_dist.sweep.playing import read_sweep
    from mpb_dist.sweep.table import shown_table

    source, saving = saving.going_on_from(source)
    with missing_allowed(tolerance.keep_going):
        plan = read_sweep(source, {key: value for key, value in overrides.given().items() if value})
    say(plan.describe())
    keywords = saving.keywords() | vars(settings) | vars(tolerance)
    with saving.folder("sweep-results") as folder, progress_bar("sweeping") as bar:
        results = sweep(plan, folder, scheduler=scheduler, progress=bar, **keywords)
    print_table(shown_table(results))
    if figures:
        redraw_sweep(folder, figures)
    sandbox = f"sandbox: {' and '.join(results.sandboxes)}, " if any(results.sandboxes) else ""
    say(
        f"The table is {folder / SWEEP_TABLE} and the plot {folder / SWEEP_PLOT} "
        f"({sandbox}seed: {'by point' if results.seed is None else results.seed})."
    )
    if any(not final.runs for final in results.samples):
        raise Exit(GameError.exit_code)
