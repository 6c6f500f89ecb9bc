"""What a reward family provides, to players as `seat.rewards` and to the coordinator."""

import math
import sys
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpb_dist.core.arms import Floats
from mpb_dist.core.elementwise import Values, apply, checked
from mpb_dist.core.errors import InputError

# Of a mean or a parameter. The longest run's rewards can then be summed, squared, and summed over all runs.
LARGEST = 1e100


@dataclass(frozen=True)
class Family:
    """One distribution of rewards for each mean. The fields of a subclass are its parameters.

    A subclass draws and computes with + - * /, `sqrt` and `mpb_dist.core.arithmetic` alone, so that its
    results have the same bits on every machine.
    """

    family: ClassVar[str]
    support: ClassVar[tuple[float, float]] = (0.0, math.inf)  # no reward lies outside
    mean_range: ClassVar[tuple[float, float]] = (1 / LARGEST, LARGEST)
    dtype: ClassVar[np.dtype[Any]] = np.dtype("<f8")  # of a reward on a link and in a transcript
    variate_dtype: ClassVar[np.dtype[Any]] = np.dtype(np.float64)  # of what `draw` returns
    has_divergence: ClassVar[bool] = True  # if not, `kl` and its inverses raise `InputError`

    def record(self) -> dict[str, Any]:
        """As plain data, in the form that an experiment file has."""
        return {"family": self.family, **asdict(self)}

    def __str__(self) -> str:
        parameters = ", ".join(f"{name} {value:g}" for name, value in asdict(self).items())
        return f"{self.family} ({parameters})" if parameters else self.family

    def check_mean(self, mean: float) -> None:
        least, most = self.mean_range
        if least <= mean <= most:
            return
        if mean >= self.support[0] and mean != 0:
            span = f"from {least:g} to {most:g}"
            raise InputError(f"{mean:g} could overflow. Rescale the rewards, so that each mean is {span}.")
        raise InputError(
            f"{mean:g} cannot be the mean of {self.family} rewards. Give a mean "
            f'{"above 0" if least else "of 0 or more"}, or choose rewards = "gaussian".'
        )

    def variance(self, mean: Values) -> Values:
        """Of one reward, for a mean or an array of them."""
        raise NotImplementedError

    # Drawing has two steps, because the coordinator draws before it knows which arms will be played.

    def draw(self, bits: "np.random.BitGenerator", rounds: int) -> NDArray[Any]:
        """A variate for each of a stream's next rounds. Only the last call may ask for an odd number."""
        raise NotImplementedError

    def prepare(self, means: Floats) -> NDArray[Any]:
        """What `pay` needs to know of each mean, in an array of the same shape."""
        return means

    def pay(self, variates: NDArray[Any], prepared: NDArray[Any]) -> NDArray[Any]:
        """The rewards, of type `dtype`, element by element. The two arrays are broadcast together."""
        raise NotImplementedError

    @overload
    def kl(self, p: float, q: float) -> float: ...
    @overload
    def kl(self, p: ArrayLike, q: ArrayLike) -> Floats | float: ...
    def kl(self, p: ArrayLike, q: ArrayLike) -> Values:
        """The divergence from the distribution of mean p to that of mean q, on numbers or arrays."""
        return apply(self._kl, self._mean("p", p), self._mean("q", q))

    @overload
    def kl_upper(self, mean: float, level: float) -> float: ...
    @overload
    def kl_upper(self, mean: ArrayLike, level: ArrayLike) -> Floats | float: ...
    def kl_upper(self, mean: ArrayLike, level: ArrayLike) -> Values:
        """The largest q with kl(mean, q) <= level."""
        return apply(self._upper, self._mean("mean", mean), checked("level", level, 0))

    @overload
    def kl_lower(self, mean: float, level: float) -> float: ...
    @overload
    def kl_lower(self, mean: ArrayLike, level: ArrayLike) -> Floats | float: ...
    def kl_lower(self, mean: ArrayLike, level: ArrayLike) -> Values:
        """The smallest q with kl(mean, q) <= level."""
        return apply(self._lower, self._mean("mean", mean), checked("level", level, 0))

    def _mean(self, name: str, value: ArrayLike) -> Floats | float:
        if not self.has_divergence:
            raise InputError(
                f"{self.family} rewards have no KL divergence here, since they are no exponential family in "
                "their mean. Use a rule that needs none, such as moss or mucb, or another family."
            )
        least, most = self.support
        return checked(name, value, max(least, -sys.float_info.max), min(most, sys.float_info.max))

    # The three formulas, in the sense of `mpb_dist.core.elementwise`.

    def _kl(self, p: Values, q: Values) -> Values:
        raise NotImplementedError

    def _upper(self, mean: Values, level: Values) -> Values:
        raise NotImplementedError

    def _lower(self, mean: Values, level: Values) -> Values:
        raise NotImplementedError

    def _check_parameter(self, name: str, least: float, advice: str) -> None:
        """Makes the parameter a float, so that equal families have equal records."""
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, int | float) or not value >= least:
            raise InputError(f"{name}: {value!r:.80} is not possible. {advice}")
        if value > LARGEST:
            raise InputError(f"{name}: a number so large could overflow. Give one of at most {LARGEST:g}.")
        object.__setattr__(self, name, value + 0.0)


def uniforms(words: NDArray[np.uint64]) -> Values:
    """The odd multiples of 2^-53 between 0 and 1, each as likely, from random 64-bit words."""
    return ((words >> 11) | 1).view(np.int64) * (1 / 2**53)
