"""`python undrawn.py ARGUMENT...` is `mpb-dist ARGUMENT...`, with empty files in place of the report."""

import gc
import os
from contextlib import contextmanager, nullcontext


def write_empty_report(results, **_):
    from mpb_dist.core.files import write_whole

    for name in ("report.html", "regret.png"):
        write_whole(results.folder / name, b"")


@contextmanager
def no_reports():
    """Loading matplotlib and drawing take longer than a short game does."""
    from mpb_dist.launch import run

    real = run.write_report, run.preloading
    run.write_report, run.preloading = write_empty_report, lambda *_: nullcontext()
    try:
        yield
    finally:
        run.write_report, run.preloading = real


def main():
    # The command would do these two before its imports, which here come first.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    from mpb_dist import __main__

    with no_reports():
        __main__.main()


if __name__ == "__main__":
    main()
