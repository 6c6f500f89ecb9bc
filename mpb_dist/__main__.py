import gc
import io
import os
import signal
import sys


def main() -> None:
    # There is nothing to tidy during the imports, so Ctrl-C may simply end them.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for what the console's encoding lacks
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the command does no linear algebra
    # Searching the libraries' objects for garbage, as they load and at exit, is a fifth of a short command.
    gc.disable()
    from mpb_dist import cli

    gc.freeze()
    gc.enable()
    try:
        cli.main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
