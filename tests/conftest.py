import pytest

from mpb_dist.launch.sandbox.bubblewrap import find_obstacle
from tests.support import require


@pytest.fixture(scope="session")
def sandbox():
    require(find_obstacle() is None, "needs bubblewrap")
