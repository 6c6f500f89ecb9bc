"""Which members of a Dask cluster have other versions than ours. That often works, so none is refused."""

import sys
from importlib.metadata import version
from typing import Any

from mpb_dist import __version__

# Any version of Dask answers this, with no pickle either way.
QUESTION = {"op": "versions", "packages": ["mpb_dist"]}


def difference(who: str, answer: Any, *, with_ours: bool = False) -> str:
    """A sentence on the versions that differ, or "".

    mpb-dist's own is compared only `with_ours`, since an editable install may report it wrongly.
    """
    theirs = answer.get("packages", {}) if isinstance(answer, dict) else {}
    pairs = {
        "mpb-dist": (with_ours and theirs.get("mpb_dist"), __version__),
        "Dask": (theirs.get("distributed"), version("distributed")),
        "Python": (".".join(theirs.get("python", "").split(".")[:2]), "{}.{}".format(*sys.version_info)),
    }
    differing = {name: (there, here) for name, (there, here) in pairs.items() if there and there != here}
    if not differing:
        return ""
    there = " and ".join(f"{name} {pair[0]}" for name, pair in differing.items())
    here = " and ".join(f"{name} {pair[1]}" for name, pair in differing.items())
    return f"{who} has {there}, where this command has {here}."


def with_mend(differences: list[str]) -> str:
    """The differences and what to do, to append to the message of a failure that they may have caused."""
    said = [sentence for sentence in dict.fromkeys(differences) if sentence]
    return " ".join(["", *said, "Install the same versions everywhere."]) if said else ""
