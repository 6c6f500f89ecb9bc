"""The old home of PolicyError, until the tests import it from the core."""

from mpb_dist.core.moves import PolicyError as PolicyError
