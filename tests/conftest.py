import inspect
import re

import pytest

from mpb_dist.launch.sandbox.bubblewrap import find_obstacle
from tests import support, undrawn
from tests.support import ROOT, require

ALWAYS_DRAWN = [ROOT / "tests" / name for name in ("report", "platforms", "test_docs.py")]
DRAWN_IF_NAMED = [ROOT / "tests" / name for name in ("release", "results")]  # even in their system tests


def reads_report(test):
    """A quick test gets real reports only if its source names one. The others get empty files."""
    is_whole = test.get_closest_marker("system") and not any(map(test.path.is_relative_to, DRAWN_IF_NAMED))
    if is_whole or any(map(test.path.is_relative_to, ALWAYS_DRAWN)):
        return True
    return bool(re.search(r"report|regret\.png", inspect.getsource(test.function), re.IGNORECASE))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """This is a hook, and not a fixture, so that it also covers the fixtures that a module shares."""
    if reads_report(item):
        return (yield)
    with undrawn.no_reports(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(support, "drawing", False)
        return (yield)


@pytest.fixture(scope="session")
def sandbox():
    require(find_obstacle() is None, "needs bubblewrap")
