"""How an audit's games are played."""

from typing import NamedTuple

from mpb_dist.launch.batches import Batch
from mpb_dist.launch.command import PlayerSpec
from mpb_dist.launch.pool import Pool
from mpb_dist.launch.settings import Advance, Settings


class Workers(NamedTuple):
    pool: Pool
    jobs: int
    sandbox: str  # the one in force
    settings: Settings
    advance: Advance

    def specs(self, batch: Batch) -> list[PlayerSpec]:
        return batch.specs(self.sandbox, self.settings.memory_bytes)
