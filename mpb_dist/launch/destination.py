"""An experiment on its way into a results folder."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from mpb_dist.core.errors import InputError
from mpb_dist.core.files import write_whole
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.stored import MANIFEST, Fingerprint, Manifest
from mpb_dist.launch.fingerprints import Fingerprints
from mpb_dist.results import layout
from mpb_dist.results.folder import Folder
from mpb_dist.results.summary import write_summary
from mpb_dist.results.update import Continued, continue_in, link_batch

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Destination:
    """Making one readies the folder, which must have admitted the experiment."""

    asked: Experiment
    home: Folder
    fingerprints: dict[str, Fingerprint]
    title: str = ""  # tells it from the others in an error
    # For an algorithm's place, another destination and place that have the very same runs.
    borrowed: dict[int, tuple["Destination", int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.home.manifest:
            begun = continue_in(self.home, self.asked, self.fingerprints)
        else:
            self.home.begin(self.asked, self.fingerprints)
            begun = Continued(self.home, self.asked, dict.fromkeys(self.fingerprints, self.asked.runs), [])
        self.folder, self.experiment, self.runs, self.notices = begun

    def missing(self) -> list[list[range]]:
        """For each algorithm, the runs to play."""
        return [
            [] if place in self.borrowed else self.folder.missing(place, self.runs[algorithm.label])
            for place, algorithm in enumerate(self.experiment.algorithms)
        ]

    def missing_rounds(self) -> int:
        return sum(len(runs) for gaps in self.missing() for runs in gaps) * self.experiment.horizon

    def borrow(self) -> None:
        for place, (other, there) in self.borrowed.items():
            for path, runs in layout.transcripts(other.folder.path, there).items():
                link_batch(path, self.folder.transcript(place, runs), len(self.experiment.actions))

    def finish(self) -> list[str]:
        """Once all is played. Returns the players' notices."""
        self.folder.remove_broken_games()
        notices = write_summary(self.folder.path, self.experiment)
        try:
            self.home.finish_update()
        except BaseException:  # Ctrl-C must not leave the move half done
            self.home.finish_update()
            raise
        return notices


@contextmanager
def watching_for_edits(destinations: Sequence[Destination]) -> Iterator[None]:
    """Players that start after an edit load the new file, so no later command may keep those results."""
    try:
        yield
    finally:
        fingerprints, edited = Fingerprints(), set[str]()
        for each in destinations:
            with suppress(InputError):
                now = fingerprints.of(each.asked)
                if labels := [label for label, then in each.fingerprints.items() if then != now[label]]:
                    manifest = Manifest.read(each.folder.path / MANIFEST)
                    for label in manifest.fingerprints.keys() & labels:
                        manifest.fingerprints[label].gap = "its files changed while it was being played"
                    write_whole(each.folder.path / MANIFEST, manifest.model_dump_json())
                    edited.update(labels)
        for label in sorted(edited):
            log.warning(
                "The files of %s changed while it was played, so its runs may mix two versions.", label
            )
