"""Did the players coordinate, and without communication? docs/audit.md describes the checks."""

from mpb_dist.audit.auditing import audit
from mpb_dist.audit.verdict import Audit

__all__ = ["Audit", "audit"]
