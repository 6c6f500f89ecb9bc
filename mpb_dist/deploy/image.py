"""Where Compose gets the image: it is built from mpb-dist's source, and no registry holds it."""

import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mpb_dist import __version__
from mpb_dist.core.errors import InputError
from mpb_dist.launch.interpreter import PACKAGES_FOLDER

IMAGE = f"mpb-dist:{__version__}"


def image_keys(image: str | None) -> dict[str, str]:
    """The coordinator's keys. The players name the same image, so it is built once."""
    if image is not None:
        if len(image.split()) != 1:
            raise InputError(f"--image: {image!r} is not the name of an image")
        return {"image": image}
    for folder in _places():
        if (folder / "Dockerfile").is_file() and (folder / "mpb_dist" / "deploy").is_dir():
            return {"image": IMAGE, "build": str(folder)}
    logging.getLogger(__name__).warning(
        "mpb-dist's source is not at hand, so build the image first: run `docker build -t %s .` in a clone.",
        IMAGE,
    )
    return {"image": IMAGE}


def _places() -> Iterator[Path]:
    yield Path()
    yield PACKAGES_FOLDER
    with suppress(PackageNotFoundError, ValueError, KeyError):  # where `pip install .` was run
        origin = urlsplit(json.loads(distribution("mpb-dist").read_text("direct_url.json") or "")["url"])
        if origin.scheme == "file":
            yield Path(url2pathname(origin.path))
