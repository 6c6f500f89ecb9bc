"""`python -m players ADDRESS`: one player on one link."""

import gc
import json
import sys
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from mpb_dist.core.errors import InputError
from players import program
from players.conversation import LoadAdapter
from players.loading import catalogue


def main(load: LoadAdapter = program.load_adapter, play: Callable[..., int] = program.play) -> int:
    parser = ArgumentParser(prog="python -m players", description=__doc__)
    task = parser.add_mutually_exclusive_group(required=True)
    task.add_argument("address", nargs="?", help="the link, such as ipc:///link/socket")
    task.add_argument("--catalogue", action="store_true", help="print the installed algorithms as JSON")
    parser.add_argument("--policies", type=Path, help="the folder in which the seat's policy file is found")
    parser.add_argument("--with-parent", action="store_true", help="exit when standard input ends")
    parser.add_argument(
        "--look-ahead",
        action="store_true",
        help="plan ahead for an IndexPolicy: the parent restarts it if that fails",
    )
    arguments = parser.parse_args()
    gc.freeze()  # our own modules hold no garbage, and searching them slows the game and the exit
    if arguments.catalogue:
        # On a line of its own, whatever an import printed before it.
        print("\n" + json.dumps(catalogue(), default=str))
        return 0
    try:
        return play(
            arguments.address,
            arguments.policies,
            load,
            arguments.look_ahead,
            with_parent=arguments.with_parent,
        )
    except InputError as error:
        print(f"player: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:  # while it waits for a coordinator
        return 130


if __name__ == "__main__":
    sys.exit(main())
