"""Sums that do not depend on the order of their terms. If they end a split, that order was its cause."""

import builtins
import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from players.stressed.stand_ins import replace


@contextmanager
def exact_sums() -> Iterator[None]:
    with ExitStack() as stack:
        replace(stack, builtins, ["sum"], _sum)
        replace(stack, np, ["sum"], _array_sum)
        yield


def _sum(true: Any, terms: Iterable[Any], /, start: Any = 0) -> Any:
    terms = list(terms)
    total = true(terms, start)
    has_floats = total.dtype.kind == "f" if isinstance(total, np.ndarray) else isinstance(total, float)
    if not has_floats:
        return total
    return _exactly(total, np.array(np.broadcast_arrays(start, *terms), float), 0)


def _array_sum(true: Any, terms: Any, axis: Any = None, *arguments: Any, **keywords: Any) -> Any:
    total = true(terms, axis, *arguments, **keywords)
    if arguments or keywords or isinstance(axis, tuple) or np.asarray(total).dtype != np.float64:
        return total
    return _exactly(total, np.ravel(terms) if axis is None else np.asarray(terms), axis or 0)


def _exactly(total: Any, terms: Any, axis: int) -> Any:
    if not (terms.size and np.isfinite(total).all()):
        return total
    exact = np.apply_along_axis(math.fsum, axis, terms)
    return exact if isinstance(total, np.ndarray) else type(total)(exact)
