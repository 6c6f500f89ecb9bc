"""A transcript's record of what its batch was played from. `mpb_dist.launch.provenance` fills it in."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Literal
from zipfile import BadZipFile, ZipFile

from pydantic import BaseModel

ENTRY = "played-from.json"
# What `Provenance.opened` has in the place of a hash.
UNREADABLE, A_FOLDER, A_FILE = NO_CONTENT = "unreadable", "folder", "file"


class Provenance(BaseModel):
    format: Literal[1] = 1
    fingerprint: str  # the digest of the algorithm's `Fingerprint`
    # For each of the algorithm's choices, and then for the environment if there is one:
    versions: list[dict[str, str]]  # see `mpb_dist.launch.versions`
    opened: list[dict[str, str]]  # a hash of all that it read beyond its snapshot, by the path from its root
    doubt: str = ""  # why these cannot show what it was played from

    @classmethod
    def read(cls, transcript: Path) -> "Provenance | None":
        with suppress(KeyError, OSError, ValueError, BadZipFile), ZipFile(transcript) as archive:
            return cls.model_validate(json.loads(archive.read(ENTRY)))
        return None
