import io
import signal
import sys


def main() -> None:
    # There is nothing to tidy during the imports, so Ctrl-C may simply end them.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # for what the console's encoding lacks
    from mpb_dist import cli

    cli.main()


if __name__ == "__main__":
    main()
