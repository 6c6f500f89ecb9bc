"""How an audit's games are played."""

from typing import NamedTuple

from mpb_dist.launch.pool import Pool
from mpb_dist.launch.settings import Advance


class Workers(NamedTuple):
    pool: Pool
    sandbox: str
    timeout_seconds: float
    advance: Advance
