"""The generator of an `ArrayPolicy`: numpy's methods, their arguments, and what to say of a bad one."""

import math
import operator
import sys
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mpb_dist.core import array_generator_samplers as samplers
from mpb_dist.core.arms import Floats
from mpb_dist.core.array_generator_streams import Prepare, Streams, word
from mpb_dist.core.elementwise import SMALLEST, checked

Shape = tuple[int, ...]
Size = int | Sequence[int] | None

# The values that a parameter may take: the least, the most, and the words for them.
_ANY = (-math.inf, math.inf, "a number other than NaN")
_FINITE = (-sys.float_info.max, sys.float_info.max, "a finite number")
_NOT_NEGATIVE = (0.0, math.inf, "a number of at least 0")
_GAMMA_SHAPE = (0.0, 1e300, "a number from 0 to 1e300")
_BETA_SHAPE = (SMALLEST, 1e300, "a number above 0 and at most 1e300, such as a count plus 1")

_METHODS = (
    "random, uniform, integers, normal, standard_normal, exponential, gamma, beta, permutation and choice"
)
_INSTEAD = {
    "binomial": "rng.random(p.shape) < p for each trial",
    "chisquare": "rng.gamma(df / 2, 2)",
    "dirichlet": "g = rng.gamma(alpha), and then g / g.sum(axis=1, keepdims=True)",
    "gumbel": "-mpb_dist.log(rng.exponential(size=size))",
    "laplace": "rng.exponential(size=size) - rng.exponential(size=size)",
    "lognormal": "mpb_dist.exp(rng.normal(mean, sigma))",
    "multinomial": "rng.choice(n, p=p) for each trial",
    "multivariate_normal": "rng.standard_normal((seat.runs, n)) and a Cholesky factor of the covariance",
    "permuted": "np.take_along_axis(x, rng.permutation(x.shape[1]), axis=1)",
    "rand": "rng.random(size)",
    "randint": "rng.integers(low, high)",
    "randn": "rng.standard_normal(size)",
    "shuffle": "np.take_along_axis(x, rng.permutation(x.shape[1]), axis=1)",
    "standard_exponential": "rng.exponential(size=size)",
    "standard_gamma": "rng.gamma(shape)",
    "standard_t": "rng.standard_normal(df.shape) / np.sqrt(rng.gamma(df / 2, 2 / df))",
}


class ArrayGenerator:
    """Random numbers for a batch of runs, from methods that work as those of numpy's `Generator`.

    The first axis of every result is the runs. With no `size` and no array among the arguments, the shape is
    (runs,). A run's draws depend on its seed, the round, the number of earlier calls in that round, and its
    own row of the arguments. They have the same bits in any batch and on any machine.
    """

    def __init__(self, seeds: Sequence[bytes]) -> None:
        self._streams = Streams(seeds)
        self._runs = len(seeds)

    def start_round(self, t: int) -> None:
        """Go on to round t's draws. It is round 0 at first, and naming the current round changes nothing."""
        self._streams.start_round(t)

    def random(self, size: Size = None, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """Uniform from 0 to under 1."""
        draws = self._standard(samplers.uniforms, self._shape("random", size))
        if _is_float32("random", dtype):
            return (np.floor(draws * 2**24) / 2**24).astype(np.float32)  # rounding to nearest could give 1
        return draws.copy()

    def uniform(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: Size = None) -> Floats:
        low, high = _parameter("uniform", "low", low, _FINITE), _parameter("uniform", "high", high, _FINITE)
        shape = self._shape("uniform", size, low, high)
        width = _parameter("uniform", "high - low", high - low, (0.0, _FINITE[1], "finite and at least 0"))
        return self._standard(samplers.uniforms, shape) * width + low

    def standard_normal(self, size: Size = None, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        draws = self._standard(samplers.normals, self._shape("standard_normal", size))
        return draws.astype(np.float32 if _is_float32("standard_normal", dtype) else np.float64)

    def normal(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        loc, scale = (
            _parameter("normal", "loc", loc, _ANY),
            _parameter("normal", "scale", scale, _NOT_NEGATIVE),
        )
        return self._standard(samplers.normals, self._shape("normal", size, loc, scale)) * scale + loc

    def exponential(self, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        scale = _parameter("exponential", "scale", scale, _NOT_NEGATIVE)
        return self._standard(samplers.exponentials, self._shape("exponential", size, scale)) * scale

    def gamma(self, shape: ArrayLike, scale: ArrayLike = 1.0, size: Size = None) -> Floats:
        shape = _parameter("gamma", "shape", shape, _GAMMA_SHAPE)
        scale = _parameter("gamma", "scale", scale, _NOT_NEGATIVE)
        shapes = np.empty(self._shape("gamma", size, shape, scale))
        shapes[...] = shape
        candidates = self._streams.draw(samplers.gamma_candidates, shapes.size // self._runs)
        return samplers.gamma(shapes.ravel(), *candidates).reshape(shapes.shape) * scale

    def beta(self, a: ArrayLike, b: ArrayLike, size: Size = None) -> Floats:
        a, b = _parameter("beta", "a", a, _BETA_SHAPE), _parameter("beta", "b", b, _BETA_SHAPE)
        shape = self._shape("beta", size, a, b)
        shapes = np.empty((2, *shape))
        shapes[0], shapes[1] = a, b
        candidates = self._streams.draw(samplers.gamma_candidates, math.prod(shape[1:]), parts=2)
        return samplers.beta(shapes.ravel(), *candidates).reshape(shape)

    def integers(
        self,
        low: ArrayLike,
        high: ArrayLike | None = None,
        size: Size = None,
        dtype: DTypeLike = np.int64,
        endpoint: bool = False,
    ) -> NDArray[Any]:
        """From `low` to under `high`, or with `endpoint` up to `high`. One bound alone is `high`, from 0."""
        low, high = (0, _whole("high", low)) if high is None else (_whole("low", low), _whole("high", high))
        shape = self._shape("integers", size, low, high)
        first, most = _integer_range(low, high, np.dtype(dtype), endpoint)
        if most.ndim:
            most = np.full(shape, most).ravel()
        draws = samplers.integers_up_to(most, *self._streams.draw(samplers.words, math.prod(shape[1:])))
        return np.asarray(draws.reshape(shape) + first).astype(dtype)

    def permutation(self, n: int) -> NDArray[np.int64]:
        """The numbers under n, in a random order for each run. The shape is (runs, n)."""
        n = _count("permutation", n, 0, "np.take_along_axis(x, rng.permutation(x.shape[1]), axis=1)")
        _, words = self._streams.draw(samplers.words, n)
        return words.reshape(self._runs, n).argsort(axis=1)  # the words of one run and call are never equal

    def choice(
        self, n: int, p: ArrayLike | None = None, *, size: Size = None, replace: bool = True
    ) -> NDArray[np.int64]:
        """A number under n for each run. `p` has the shape (runs, n), or (n,) if it is the same for all."""
        n = _count("choice", n, 1, "x[rng.choice(len(x))]")
        if not replace:
            raise ValueError("choice always replaces. For k different numbers, use rng.permutation(n)[:, :k]")
        shape = self._shape("choice", size)
        if p is None:
            return self.integers(n, size=shape)
        sums = _running_sums(p, self._runs, n)[:, None]
        draws = self._standard(samplers.uniforms, shape).reshape(self._runs, math.prod(shape[1:]), 1)
        chosen: NDArray[np.int64] = (sums > draws * sums[:, :, -1:]).argmax(axis=2)
        return chosen.reshape(shape)

    if not TYPE_CHECKING:  # a type checker should still report a method that does not exist

        def __getattr__(self, name):
            mend = f"Use {_INSTEAD[name]}" if name in _INSTEAD else "Build it from those, or write a Policy"
            raise AttributeError(f"an ArrayPolicy's generator has no {name!r}. It has {_METHODS}. {mend}")

    def _standard(self, prepare: Prepare, shape: Shape) -> Floats:
        """Draws of a distribution without parameters, in an array that must not be changed or handed out."""
        return self._streams.draw(prepare, math.prod(shape[1:]))[0].reshape(shape)

    def _shape(self, method: str, size: Size, *parameters: Any) -> Shape:
        """The shape of a result. Axes are matched as in numpy, from the last, and never by their lengths."""
        shapes = [each.shape for each in parameters if type(each) is np.ndarray]
        shape = _broadcast(method, shapes)
        if size is None:
            if not shape or shape[0] in (1, self._runs):
                return (self._runs, *shape[1:])
            raise ValueError(
                f"{method} got parameters of shape {shape}, whose first axis is not the runs ({self._runs} "
                f"here). If all runs share them, add size=(seat.runs, {', '.join(map(str, shape))})"
            )
        wanted = _lengths(method, size)
        if not wanted or wanted[0] != self._runs:
            raise ValueError(
                f"{method} got size={size}, whose first axis is not the runs ({self._runs} here). Write "
                "size=(seat.runs, n) for n draws in each run, or leave it out for one"
            )
        if shape and shape != wanted and _broadcast(method, [shape, wanted]) != wanted:
            raise ValueError(f"{method} got parameters of shape {shape}, which do not fit in size={size}")
        return wanted


def _broadcast(method: str, shapes: list[Shape]) -> Shape:
    if not shapes:
        return ()
    if shapes[0] == shapes[-1]:  # there are at most two
        return shapes[0]
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"{method} cannot broadcast the shapes {shapes[0]} and {shapes[1]} together. Axes are matched "
            "from the last, so an array x with one number for each run may need to be x[:, None]"
        ) from None


def _lengths(method: str, size: Any) -> Shape:
    try:
        lengths = tuple(map(operator.index, size if np.iterable(size) else (size,)))
        if not lengths or min(lengths) >= 0:
            return lengths
    except TypeError:
        pass
    raise ValueError(f"{method}'s size must be whole numbers, such as (seat.runs, 3), not {size!r:.80}")


def _parameter(method: str, name: str, value: Any, allowed: tuple[float, float, str]) -> Floats | float:
    least, most, description = allowed
    try:
        return checked(name, value, least, most)
    except ValueError as error:
        _, _, culprit = str(error).partition(", not ")
        raise ValueError(f"{method}'s {name} must be {description}, not {culprit}") from None


def _is_float32(method: str, dtype: DTypeLike) -> bool:
    if dtype is np.float64:
        return False
    if isinstance(dtype, (int, np.integer)):
        raise ValueError(f"{method}'s dtype must be float64 or float32, not {dtype}. Give size as one tuple")
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise ValueError(f"{method}'s dtype must be float64 or float32, not {np.dtype(dtype)}")
    return bool(np.dtype(dtype) == np.float32)


def _count(method: str, n: Any, least: int, for_array: str) -> int:
    if not isinstance(n, (int, np.integer)) or n < least:
        mend = f". For an array x, use {for_array}" if np.iterable(n) else ""
        raise ValueError(f"{method} takes one whole number of at least {least}, not {n!r:.80}{mend}")
    return int(n)


def _whole(name: str, value: Any) -> Any:
    """A bound of `integers`, as a Python integer or an array with at least one axis."""
    if isinstance(value, int):
        return int(value)
    array = np.asarray(value)
    if array.dtype.kind not in "biu":
        raise ValueError(
            f"{name} of integers must be of an integer type, not {value!r:.80}. Use int() or astype(int)"
        )
    return array if array.ndim else int(array)


def _integer_range(low: Any, high: Any, dtype: np.dtype[Any], endpoint: bool) -> tuple[Any, Any]:
    """The least integer and the most that may be added to it, both modulo 2^64."""
    beyond = 0 if endpoint else 1
    if _any(low > high if endpoint else low >= high):
        raise ValueError(
            f"integers needs low {'<=' if endpoint else '<'} high in every run, to have a choice"
        )
    least, most = _limits(dtype)
    if _any(low < least) or _any(high > most + beyond):
        raise ValueError(f"the bounds of integers do not fit in {dtype}. Narrow them, or name a wider dtype")
    first, end = (word(bound) if type(bound) is int else bound.astype(np.uint64) for bound in (low, high))
    return first, np.subtract(np.subtract(end, first), word(beyond))


@cache
def _limits(dtype: np.dtype[Any]) -> tuple[int, int]:
    if dtype.kind not in "biu":
        raise ValueError(f"the dtype of integers must be an integer type or bool, not {dtype}")
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _any(condition: Any) -> bool:
    return condition if type(condition) is bool else bool(np.count_nonzero(condition))


def _running_sums(p: Any, runs: int, n: int) -> Floats:
    """The cumulative probabilities of `choice`, in a row for each run or in one row for all."""
    chances = np.asarray(_parameter("choice", "p", p, _NOT_NEGATIVE))
    if chances.shape not in ((runs, n), (n,), (1, n)):
        raise ValueError(
            f"choice's p must have the shape (seat.runs, {n}) or ({n},), not {chances.shape}. "
            "A size must be given by name, as size=(seat.runs, k)"
        )
    sums: Floats = np.add.accumulate(chances.reshape(-1, n), axis=1)
    errors = np.abs(sums[:, -1] - 1.0)
    worst = errors.argmax()
    tolerance = 3.5e-4 if getattr(p, "dtype", None) == np.float32 else 1.5e-8  # as in numpy
    if errors[worst] > tolerance:
        raise ValueError(
            f"each row of choice's p must add up to 1, and one adds up to {sums[worst, -1]}. "
            "Divide p by p.sum(axis=-1, keepdims=True)"
        )
    return sums
