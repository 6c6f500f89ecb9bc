"""`compose`, and the commands for separate hosts: `keys`, `coordinator` and `player`."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mpb_dist.cli.blocks import Timeout, Without
from mpb_dist.cli.options import Overrides, Saving, Source, output_folder
from mpb_dist.cli.table import show_results
from mpb_dist.cli.terminal import progress_bar, say
from mpb_dist.core.errors import InputError
from mpb_dist.core.orders import Setup
from mpb_dist.experiment.model import Experiment
from mpb_dist.launch.run import play
from mpb_dist.launch.settings import TIMEOUT_SECONDS, check_seconds

KeyFile = Annotated[
    Path | None, Option(metavar="FILE", help="This end's file from `mpb-dist keys`. Needed beyond loopback.")
]


def compose(
    source: Source,
    overrides: Overrides,
    timeout: Timeout = TIMEOUT_SECONDS,
    image: Annotated[
        str | None, Option(metavar="NAME", help="An image of your own, with packages that a policy needs.")
    ] = None,
    user: Annotated[
        str | None,
        Option(
            metavar="UID:GID", help="Run every container as this user.", show_default="the folder's owner"
        ),
    ] = None,
    rootless: Annotated[
        bool, Option("--rootless", help="For rootless Docker or Podman, if your files are closed to others.")
    ] = False,
    memory: Annotated[
        str | None, Option(metavar="SIZE", help="The memory of each player's container.", show_default="2G")
    ] = None,
) -> None:
    """Print a Docker Compose file that plays an experiment with each player in a container."""
    from mpb_dist.launch.backends.compose import compose_file

    check_seconds("timeout_seconds", timeout)
    experiment = overrides.experiment(source)
    sys.stdout.write(
        compose_file(
            experiment, timeout_seconds=timeout, image=image, user=user, memory=memory, rootless=rootless
        )
    )


def coordinate_containers(words: list[str]) -> None:
    """What a Compose file runs in the coordinator's container."""
    from mpb_dist.deploy.container import FOLDER
    from mpb_dist.launch.backends.compose_job import Job

    job = Job.from_words(words)
    experiment = Experiment.from_record(job.experiment)
    say(experiment.describe())
    backend = job.backend()
    if not os.access(FOLDER, os.W_OK | os.X_OK):
        raise InputError(
            f"user {os.getuid()} may not write to the Compose file's folder. Move the file to a folder "
            "of your own, or write it again without --user."
        )
    os.chdir(FOLDER)
    with output_folder(None, reuse=False) as folder:
        results = play(experiment, backend, folder)
    show_results(results, folder)


def keys(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them.")],
    players: Annotated[int, Option(metavar="M", help="How many players the game has.")],
) -> None:
    """Make the key files for a game on separate hosts."""
    from mpb_dist.launch.backends.key_files import file_name, write_keys

    write_keys(folder, players)
    say(f"Wrote {folder / file_name(None)} and a file for each player. Give each host its own file alone.")


def coordinator(
    source: Source,
    listen: Annotated[
        list[str],
        Option(metavar="HOST:PORT", help="Player 0's link; the others take the next ports. Or one for each."),
    ],
    keys: KeyFile = None,
    wait: Annotated[float, Option(metavar="SECONDS", help="How long to wait for a player to join.")] = 600,
    *,
    saving: Annotated[Saving, Without("update")],
    overrides: Overrides,
    timeout: Timeout = TIMEOUT_SECONDS,
) -> None:
    """Play with players that you start with `mpb-dist player`. Keeping their hosts apart is your job."""
    from mpb_dist.launch.backends.external import ExternalBackend, common_root, snapshots_by_player
    from mpb_dist.launch.backends.hosts import link_addresses, refuse_several_programs
    from mpb_dist.launch.backends.key_files import read_keys

    check_seconds("timeout_seconds", timeout)
    check_seconds("wait", wait)
    source, saving = saving.going_on_from(source)
    experiment = overrides.experiment(source)
    refuse_several_programs(experiment)
    players, by_player = len(experiment.actions), snapshots_by_player(experiment)
    roots = [common_root(policies) for policies in by_player]
    setup = Setup(
        keys=read_keys(keys, "coordinator", players) if keys else [],
        addresses=link_addresses(listen, players, keyed=bool(keys)),
        timeout_seconds=timeout,
        join_seconds=wait,
    )

    if experiment.problem == "collision" and "rank" not in experiment.knows and not listen[-1].endswith(":0"):
        say("Note: a player could work out its rank from its port. To avoid that, give --listen the port 0.")

    def invite(addresses: list[str]) -> None:
        for player, (address, root) in enumerate(zip(addresses, roots, strict=True)):
            invitation = f"Waiting for player {player} at {address}"
            paths = {each.root / name for each in by_player[player] if each.root for name in each.named}
            if (choice := experiment.algorithms[0].choice(player)).command:
                invitation += f" (its program is {choice.title})"
            elif root and paths:
                held = sorted(path.relative_to(root).as_posix() for path in paths)
                invitation += f" (its --policies holds {', '.join(held)})"
            say(invitation)

    backend = ExternalBackend(setup, roots, "none", invite, join_argument="wait")
    with saving.folder() as folder:
        with progress_bar("playing") as bar:
            results = play(experiment, backend, folder, progress=bar, **saving.keywords())
        show_results(results, folder)


def player(
    address: Annotated[str, Argument(metavar="HOST:PORT", help="The coordinator, and this player's port.")],
    command: Annotated[
        list[str] | None,
        Argument(metavar="[-- COMMAND...]", help="A program to play, if the experiment has a `command`."),
    ] = None,
    keys: KeyFile = None,
    policies: Annotated[
        Path, Option(metavar="DIR", help="The folder with this player's policy files.")
    ] = Path(),
) -> None:
    """Be one player of the game that `mpb-dist coordinator` holds."""
    from mpb_dist.launch.backends.hosts import become_player

    become_player(address, keys, policies, command or ())
