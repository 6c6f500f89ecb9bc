"""Importing matplotlib, which is slow and fails in some environments.

Import any module that uses matplotlib inside `importing_matplotlib` or `drawing`.
"""

import atexit
import gc
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import RLock

# matplotlib's settings are global, and it is not safe in two threads.
_lock = RLock()


@contextmanager
def importing_matplotlib() -> Iterator[None]:
    """Ignores an MPLBACKEND that is not installed, since writing files needs none. A valid one is kept."""
    with _lock, _uncollected():
        if "matplotlib" not in sys.modules:
            _provide_cache_folder()
            backend = os.environ.pop("MPLBACKEND", None)
            try:
                import matplotlib
            finally:
                if backend is not None:
                    os.environ["MPLBACKEND"] = backend
            if backend:
                with suppress(ValueError):
                    matplotlib.rcParams["backend"] = backend
        yield


def _provide_cache_folder() -> None:
    """Without a home folder, matplotlib complains at length or fails, by its version."""
    home = os.path.expanduser("~")  # noqa: PTH111 (never raises)
    told = os.environ.get("MPLCONFIGDIR") or all(map(os.environ.get, ("XDG_CACHE_HOME", "XDG_CONFIG_HOME")))
    if not told and not os.access(home, os.W_OK):
        os.environ["MPLCONFIGDIR"] = folder = tempfile.mkdtemp(prefix="mpb-matplotlib-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pauses the garbage collector. Importing and drawing make many objects and free few."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def drawing(*, math: bool = False) -> Iterator[None]:
    """For figures in our own style. The user's settings are back when it ends."""
    with importing_matplotlib():
        from mpb_dist.display.canvas import house_style

        with house_style(math=math):
            yield
