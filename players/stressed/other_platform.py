"""Stand-ins for the functions whose last bits differ on another machine.

Like the real ones, each is a fixed function of its arguments and gives a scalar what it gives an array. A
result with few digits, such as log2 8 or the root of 1/4, is exact everywhere and stays as it is. None is
moved past a whole number.
"""

import ast
import builtins
import math
import operator
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from players.stressed.sources import MATMUL, OPERATORS
from players.stressed.stand_ins import StandIn, replace, when_imported

UNITS = 8  # in the last place: the error for which docs/determinism.md derives the margin
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = (
    *("log", "log1p", "log2", "log10", "exp", "expm1", "exp2", "logaddexp", "logaddexp2", "cbrt"),
    *(prefix + name for name in _TRIGONOMETRIC for prefix in ("", "a", "arc")),
    *("atan2", "arctan2", "erf", "erfc", "gamma", "lgamma"),
)
POWERS = ("pow", "power", "float_power")
PRODUCTS = ("dot", "vdot", "inner", "matmul", "tensordot", "einsum")  # numpy's linear algebra outside linalg
LINEAR_ALGEBRA = (
    *("inv", "pinv", "solve", "lstsq", "det", "slogdet", "cholesky", "qr", "svd", "norm", "multi_dot"),
    *("eig", "eigh", "eigvals", "eigvalsh", "matrix_power", "cho_solve", "solve_triangular", "lu_solve"),
)
DISTRIBUTIONS = ("pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")
EXACT_EXPONENTS = (0.5, 2, -1)  # for an array, numpy takes a square root, a product or a quotient instead
_SHORT = 2**33  # a 53-bit mantissa that is a multiple of this has at most 20 significant bits


@contextmanager
def other_platform(number: int, units: int = UNITS) -> Iterator[None]:
    """Puts the stand-ins of the platform with this number in place. Names imported meanwhile keep them."""
    salt = 7919 * (number % 2**20) + 104_729
    # Each library brings its own code for these functions, so it need not agree with another.
    libm, numpy, scipy = (_Platform(salt + offset, units) for offset in (0, 2, 4))
    with ExitStack() as stack:
        replace(stack, math, FUNCTIONS[1:], libm.call)
        replace(stack, math, ["log"], libm.logarithm)
        replace(stack, math, POWERS, libm.power)
        replace(stack, builtins, POWERS, libm.power)
        OPERATORS[ast.Pow] = StandIn("the operator **", operator.pow, libm.power)
        OPERATORS[ast.AugAssign] = StandIn("the operator **", operator.ipow, libm.power)
        # The stand-in for @ only notes its use: its last bits depend on the order of a sum inside BLAS.
        OPERATORS[ast.MatMult] = StandIn(MATMUL, operator.matmul, operator.call)
        stack.callback(OPERATORS.clear)
        replace(stack, np, [name for name in (*FUNCTIONS, *PRODUCTS) if name in vars(np)], numpy.call)
        replace(stack, np, [name for name in POWERS if name in vars(np)], numpy.power)
        replace(stack, np.linalg, LINEAR_ALGEBRA, numpy.call)
        for name in ("scipy.special", "scipy.linalg", "scipy.stats"):
            stack.enter_context(when_imported(name, partial(_replace_in_scipy, stack, scipy)))
        yield


def _replace_in_scipy(stack: ExitStack, platform: "_Platform", module: ModuleType) -> None:
    if module.__name__ == "scipy.stats":
        for kind in ("rv_continuous", "rv_discrete"):
            replace(stack, getattr(module, kind), DISTRIBUTIONS, platform.call, f"scipy.stats.{kind}")
    else:
        names = module.__all__ if module.__name__ == "scipy.special" else LINEAR_ALGEBRA
        replace(stack, module, names, platform.call)


class _Platform:
    def __init__(self, salt: int, units: int) -> None:
        self._salt, self._units = salt, units

    def call(self, true: Any, /, *arguments: Any, **keywords: Any) -> Any:
        result = true(*arguments, **keywords)
        if type(result) is float:
            return self._move(result)
        # What a ufunc returns is new, or is its `out`. Another function may return a view of its input.
        in_place = isinstance(true, np.ufunc) or true is operator.ipow or keywords.get("out") is result
        return self._moved(result, keywords.get("where", True), in_place)

    def logarithm(self, true: Any, argument: float, /, *base: float) -> float:
        value: float = true(argument, *base)
        # With a base, Python divides two natural logarithms, so each is moved before the division.
        return self._move(true(argument)) / self._move(true(*base)) if base else self._move(value)

    def power(self, true: Any, /, *arguments: Any, **keywords: Any) -> Any:
        base, exponent, *_ = *arguments, None, None
        exact = (1, *EXACT_EXPONENTS) if isinstance(base, np.ndarray) else (1,)
        if isinstance(exponent, int | float) and exponent in exact:
            return true(*arguments, **keywords)
        return self.call(true, *arguments, **keywords)

    def _moved(self, result: Any, where: Any, in_place: bool) -> Any:
        if isinstance(result, np.float64):
            return np.float64(self._move(float(result)))
        if isinstance(result, tuple):
            parts = [self._moved(part, where, in_place) for part in result]
            return getattr(type(result), "_make", tuple)(parts)
        if not (isinstance(result, np.ndarray | np.generic) and result.dtype.kind == "f"):
            return result
        if isinstance(result, np.generic):
            return self._moved(np.asarray(result), where, True)[()]
        result = result if in_place else result.copy("K")
        self._move_array(np.asarray(result), where)
        return result

    def _direction(self, mantissa: Any) -> Any:
        """-1, 0 or 1, for an integer or for each of an array of them."""
        return (mantissa % 1_000_003 + 1) * self._salt % 1_000_033 % 3 - 1

    def _move(self, value: float) -> float:
        if not math.isfinite(value) or value.is_integer():
            return value
        mantissa = int(math.frexp(value)[0] * 2**53)
        moved: float = value + self._direction(mantissa) * self._units * math.ulp(value)
        floor = math.floor(value)
        return moved if mantissa % _SHORT and floor < moved < floor + 1 else value

    def _move_array(self, values: Any, where: Any) -> None:
        with np.errstate(all="ignore"):
            mantissas = (np.frexp(values)[0].astype(np.float64) * 2**53).astype(np.int64)
            steps = self._direction(mantissas).astype(values.dtype) * self._units
            moved, floor = values + steps * np.spacing(abs(values)), np.floor(values)
            within = (floor < values) & (floor < moved) & (moved < floor + 1)
            np.copyto(values, moved, where=within & (mantissas % _SHORT != 0) & where)
