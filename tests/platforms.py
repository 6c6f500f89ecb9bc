"""Stand-ins for another machine's logarithms and exponentials."""

import math
from contextlib import contextmanager

import numpy as np
import pytest


@contextmanager
def other_platform(seed):
    """Inside, each result of log, log1p, exp and expm1 is up to 8 units off in the last place."""

    def moved(function):
        def wrapper(argument):
            value = np.asarray(function(argument))
            scrambled = (value.view(np.int64) % 1_000_003 + 1) * (7919 * seed + 104_729) % 1009
            result = value + np.where(value == 0, 0, (scrambled % 3 - 1) * 8 * np.spacing(value))
            return result if isinstance(argument, np.ndarray) else float(result)

        return wrapper

    with pytest.MonkeyPatch.context() as patch:
        for library in (math, np):
            for name in ("log", "log1p", "exp", "expm1"):
                patch.setattr(library, name, moved(getattr(library, name)))
        yield
