"""From an exception in a player to the `failure` message that tells the user what to mend."""

import importlib
import linecache
import traceback
from pathlib import Path

from mpb_dist.core import loading
from mpb_dist.core.errors import InputError, ProtocolError
from mpb_dist.core.lockstep import construct
from mpb_dist.core.messages import Failure
from mpb_dist.core.moves import PolicyError
from mpb_dist.core.policy import Policy, TooManyToList
from players.adapters.mixed_rows import MixedRows
from players.adapters.planner import LookAheadFailed

_IMPORTERS = (Path(importlib.__file__).parent, Path(loading.__file__).parent)
CONSTRUCTOR = """Begin the constructor with these two lines:
    def __init__(self, seat):
        super().__init__(seat)"""


def failure_from(error: BaseException, with_parent: bool = True) -> Failure:
    """`with_parent` says that the coordinator is of this release, and so knows the key `mixed_rows`."""
    # A policy may refuse its seat from its constructor.
    refusal = error.__cause__ if isinstance(error, PolicyError) and error.round is None else error
    if isinstance(refusal, InputError):
        return Failure(message=str(refusal), refused=True)
    if isinstance(cause := error.__cause__ or error, TooManyToList):
        return Failure(message=f"it lists the joint actions, and {cause}", refused=True)
    if isinstance(error, LookAheadFailed):
        return Failure(message=str(error), run=error.run, round=error.round, look_ahead=True)
    if isinstance(error, MixedRows) and with_parent:
        return Failure(message=str(error), run=error.run, round=error.round, mixed_rows=True)
    if isinstance(error, ProtocolError):
        return Failure(message=f"it could not follow the coordinator, which sent {error}")
    if isinstance(error, PolicyError):
        return Failure(message=str(error) or _traceback(error.__cause__), run=error.run, round=error.round)
    return Failure(message=_traceback(error))


def _traceback(error: BaseException | None) -> str:
    """The traceback from the policy's own first frame on, with any advice."""
    assert error
    summary, ours = traceback.TracebackException.from_exception(error), Path(__file__).parent
    while summary.stack and (
        Path(summary.stack[0].filename).parent in (ours, ours / "adapters")
        or summary.stack[0].filename == construct.__code__.co_filename
        or _is_importing(summary.stack[0].filename)
    ):
        del summary.stack[0]
    summary.stack[:] = [frame for frame in summary.stack if not _is_importing(frame.filename)]
    text = f"it raised {type(error).__name__}\n{''.join(summary.format())}".rstrip()
    return "\n".join(filter(None, (text, _advice(error)))).encode(errors="replace").decode()


def _is_importing(file: str) -> bool:
    return file.startswith("<frozen importlib") or Path(file).parent in _IMPORTERS


def _advice(error: BaseException) -> str | None:
    if isinstance(error, ModuleNotFoundError | FileNotFoundError):
        return "If that is a file of yours, list it under `files`: a sealed player sees no others."
    if isinstance(error, AttributeError) and _lacks_base(error.obj, error.name):
        return f"{type(error.obj).__name__} has not called the constructor of its base class. {CONSTRUCTOR}"
    if isinstance(error, TypeError) and _in_passing_the_seat(error):
        return (
            f"A policy's constructor takes the seat alone, and its options are in seat.options. {CONSTRUCTOR}"
        )
    return None


def _lacks_base(policy: object, name: str | None) -> bool:
    """Whether the missing attribute is one that the constructor of a base class of ours would have set."""
    if not isinstance(policy, Policy):
        return False
    bases = [base for base in type(policy).__mro__ if base.__module__.startswith("mpb_dist.")]
    constructors = [base.__init__.__code__ for base in bases if "__init__" in vars(base)]  # type: ignore[misc]
    return any(name in code.co_names for code in constructors)


def _in_passing_the_seat(error: TypeError) -> bool:
    """Whether it arose in the call of the constructor itself, or in a bare `super().__init__()`."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    source = linecache.getline(frame.f_code.co_filename, line).strip()
    return frame.f_code is construct.__code__ or source.startswith("super().__init__()")
