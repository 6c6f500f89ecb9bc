"""An experiment on its way into a results folder: which earlier batches it keeps, and which runs it lacks."""

from contextlib import suppress
from pathlib import Path

from mpb_dist.core.errors import InputError, argument, resume_call
from mpb_dist.core.files import write_whole
from mpb_dist.core.transcript import BROKEN_SUFFIX
from mpb_dist.experiment import layout
from mpb_dist.experiment.choices import Algorithm
from mpb_dist.experiment.layout import MANIFEST, SUMMARY
from mpb_dist.experiment.model import Experiment
from mpb_dist.experiment.snapshot import snapshot_of
from mpb_dist.experiment.stored import Fingerprint, Manifest
from mpb_dist.launch.accounts import Account
from mpb_dist.launch.provenance import Watches, change_of_one, why_not_kept
from mpb_dist.results import transaction
from mpb_dist.results.folder import Folder, differences, refusal
from mpb_dist.results.summary import write_summary
from mpb_dist.results.update import (
    carry_environment,
    is_copy,
    link_batch,
    link_copies,
    set_aside,
    write_manifest,
)

Batches = dict[Path, range]  # transcripts, with their runs


class Destination:
    """The folder of a `run`, or of one point of a sweep. `inner` is its path inside the command's folder."""

    def __init__(self, asked: Experiment, begun: Path | None, inner: Path = Path(), title: str = "") -> None:
        """`begun` is the state of the command's folder that it goes on from, if any."""
        self.asked, self.inner, self.title = asked, inner, title  # the title begins its errors
        self._earlier = begun / inner if begun and (begun / inner / MANIFEST).exists() else None
        self._old = Manifest.read(self._earlier / MANIFEST) if self._earlier else Manifest(experiment={})
        before = Experiment.from_record(self._old.experiment).algorithms if self._earlier else ()
        self._before = {algorithm.label: algorithm for algorithm in before}
        self._kept: dict[str, Batches] = {}
        self._held_before: dict[str, int] = {}  # the runs that it has before this command plays any
        self.runs: dict[str, int] = {}  # of every algorithm that the folder will hold, in their order
        self.accounts: dict[str, Account] = {}  # of the algorithms that are asked for
        self.notices: list[str] = []
        self.is_as_begun = self._earlier is not None  # so that its missing batches can simply be added
        self.folder = Path()  # where it is played, once that is known
        # For a label, another destination that has the very same runs.
        self.borrowed: dict[str, tuple[Destination, str]] = {}

    def compare(self, home: Folder, watches: Watches) -> None:
        """Decides which batches are kept. The algorithms that are asked for must have their snapshots."""
        # An algorithm that has already broken leaves its earlier runs on disk, as one that is not named does.
        spared = {label for label in self._before if label in self.accounts and self.accounts[label].cause}
        self.named = {each.label: each for each in self.asked.algorithms if each.label not in spared}
        players = self.asked.game.players
        self.fingerprints = {label: Fingerprint.of(each, players) for label, each in self.named.items()}
        self._watches = watches
        for place, label in enumerate(self._before):
            self._compare(place, label, home)
        self.runs |= {label: self.asked.runs for label in self.named if label not in self.runs}
        self.runs = {label: runs for label, runs in self.runs.items() if runs}
        same_runs = list(self.runs.items()) == [(label, self._wanted(label)) for label in self._before]
        self.is_as_begun = self.is_as_begun and same_runs and not self._edited()
        self.is_as_begun = self.is_as_begun and self.named.keys().isdisjoint(self._old.broken)
        if self._earlier and not self.is_as_begun and (self._earlier / layout.AUDIT).exists():
            self.notices.append(
                f"The verdicts in {layout.AUDIT} are removed, since the runs change. Audit again."
            )
        pending = home.path / layout.UPDATE / self.inner
        if not self.is_as_begun and not home.force and pending != self._earlier:
            with suppress(InputError):
                self._keep_pending(pending, Manifest.read(pending / MANIFEST))

    def _wanted(self, label: str) -> int:
        return self._old.fewer_runs.get(label, int(self._old.experiment["runs"]))

    def _edited(self) -> list[str]:
        """The labels whose snapshots or options the earlier manifest does not have."""
        return [label for label, now in self.fingerprints.items() if self._old.fingerprint(label) != now]

    def _compare(self, place: int, label: str, home: Folder) -> None:
        assert self._earlier
        held = layout.transcripts(self._earlier, place)
        if label not in self.named and (label in self._old.broken or label in self.accounts):
            self._kept[label], self.runs[label] = held, self._wanted(label)
            self._refuse_another_environment(label, held)
            return
        if label not in self.named:
            kept = _without_gaps(held)
            if kept != held and (self._earlier / SUMMARY).exists():
                raise InputError(
                    f"a transcript of {label!r} is missing. First mend the folder with "
                    f"`{resume_call(self._earlier)}`.",
                    kind="folder",
                )
            self.runs[label] = sum(map(len, kept.values()))
            self._refuse_another_environment(label, kept)
        else:
            reasons = {path: self._why_not_kept(label, path, self._old) for path in held}
            kept = {path: runs for path, runs in held.items() if not reasons[path]}
            asked = self._wanted(label) if home.resume else self.asked.runs
            self.runs[label] = max([asked, *(runs.stop for runs in held.values())])
            for reason in dict.fromkeys(filter(None, reasons.values())):
                self.notices.append(f"{label} is played again, because {reason}.")
            if label in self._old.broken:
                self.notices.append(f"{label} is tried again, because it broke.")
                self.accounts[label].go_on_from(self._old.seconds.get(label, 0) if kept else 0)
        self._kept[label] = kept
        self.is_as_begun = self.is_as_begun and kept == held
        if (count := sum(map(len, kept.values()))) and not home.resume:
            more = f", and {self.runs[label] - count:,} more to play" if count < self.runs[label] else ""
            unnamed = "" if label in self.named else ", though it is not named"
            self.notices.append(f"{label}: {count:,} run{'s' * (count != 1)} kept{more}{unnamed}.")

    def _refuse_another_environment(self, label: str, kept: Batches) -> None:
        """The runs of an algorithm that is not named may stay only if the environment plays as it did."""
        for path in kept if self.asked.environment else ():
            if change := change_of_one(path, -1, self._watches(self.asked, self.asked.algorithms[0])[-1]):
                raise refusal(
                    f"the environment may now play another game, because {change}. So the runs of {label!r} "
                    "cannot stay beside new ones, unless you name it too",
                    f"{argument('force', True)} to replace the results",
                )

    def _why_not_kept(self, label: str, transcript: Path, manifest: Manifest) -> str | None:
        watches = self._watches(self.asked, self.named[label])
        return why_not_kept(transcript, manifest.fingerprint(label), self.fingerprints[label], watches)

    def _keep_pending(self, pending: Path, manifest: Manifest) -> None:
        """The batches that an interrupted update has played, and that this one would play again."""
        if differences(self.asked, manifest):
            return
        for place, algorithm in enumerate(Experiment.from_record(manifest.experiment).algorithms):
            if (label := algorithm.label) in self.named and label not in manifest.broken:
                kept = self._kept.setdefault(label, {})
                lacking = _gaps(kept, self.runs[label])
                for path, runs in layout.transcripts(pending, place).items():
                    fits = any(runs[0] in gap and runs[-1] in gap for gap in lacking)
                    if fits and not self._why_not_kept(label, path, manifest):
                        kept[path] = runs

    def stage(self, staged: Path, home: Path) -> None:
        """Writes the folder's next state, as far as it has been played. Both are the command's folders."""
        folder, old, earlier = staged / self.inner, self._old, self._earlier or Path()
        copied = {
            label for label in self._before if label in self.named and is_copy(self.named[label], earlier)
        }
        fresh = [each for label, each in self.named.items() if label not in copied]
        has_files = {each.label for each in fresh if any(snapshot_of(c).root for c in each.choices)}
        moved = [label for label in has_files if _paths(self._before.get(label)) != _paths(self.named[label])]
        carried = {label: each for label, each in self._before.items() if label in self.runs}
        if self._earlier and (moved or has_files.intersection(self._edited())):
            others = [each for label, each in carried.items() if label in copied or label not in self.named]
            carried, manifest = set_aside(others, old, earlier, folder, home / self.inner)
        elif self._earlier:  # the copies stay as they are
            names = link_copies({name: name for name in old.copied}, earlier, folder)
            manifest = Manifest(experiment={}, policies=old.policies, copied=names)
            fresh = [each for each in fresh if each.label not in has_files]
        else:
            manifest = Manifest(experiment={})
        most = max(self.runs.values())
        manifest.secrets = old.secrets
        manifest.broken = {label: cause for label, cause in old.broken.items() if label not in self.named}
        manifest.seconds = {label: time for label, time in old.seconds.items() if self._kept.get(label)}
        manifest.fewer_runs = {label: runs for label, runs in self.runs.items() if runs < most}
        known = old.fingerprints | self.fingerprints
        manifest.fingerprints = {label: known[label] for label in self.runs if label in known}
        # An algorithm that is played from the folder's copies keeps its record, but for its options.
        for label in copied:
            carried[label] = _with_options_of(self.named[label], carried[label])
        entries = carried | {label: each for label, each in self.named.items() if label not in copied}
        merged = self.asked.model_copy(
            update={"algorithms": tuple(map(entries.get, self.runs)), "runs": most}
        )
        if self._earlier and old.environment:  # it is the same, so its record and its copies stay
            merged = merged.model_copy(
                update={"environment": Experiment.from_record(old.experiment).environment}
            )
            carry_environment(old, earlier, folder, manifest)
        write_manifest(folder, merged, fresh, manifest)
        for label, batches in self._kept.items():
            for path, runs in batches.items():
                link_batch(path, layout.transcript_path(folder, self.place(label), runs), merged.game.players)

    def place(self, label: str) -> int:
        return list(self.runs).index(label)

    def held(self, label: str) -> Batches:
        return layout.transcripts(self.folder, self.place(label))

    def missing(self) -> dict[str, list[range]]:
        """The runs to play, for each algorithm that has some."""
        labels = (label for label in self.runs if label in self.named and label not in self.borrowed)
        labels = (label for label in labels if not self.accounts[label].cause)
        return {label: gaps for label in labels if (gaps := _gaps(self.held(label), self.runs[label]))}

    def begin(self, state: Path) -> None:
        """`state` is the state of the command's folder in which it is played."""
        self.folder = state / self.inner
        self._held_before = {label: sum(map(len, self.held(label).values())) for label in self.named}

    def settle_accounts(self) -> None:
        """Notes in the manifest which algorithms broke, and how long each has taken in all."""
        manifest = Manifest.read(self.folder / MANIFEST)
        before = manifest.model_copy(deep=True)
        for label, account in self.accounts.items():
            manifest.broken.pop(label, None)
            manifest.broken |= {label: account.cause} if account.cause else {}
            held = self._held_before.get(label, self.runs[label])
            # If the time of the runs that were kept is not known, neither is the sum.
            if held < self.runs[label] and (label in manifest.seconds or not held):
                earlier = manifest.seconds[label] if held else 0
                manifest.seconds[label] = round(earlier + account.seconds, 3)
        if manifest != before:
            write_whole(self.folder / MANIFEST, manifest.model_dump_json())

    def borrow(self) -> None:
        with transaction.preparing(self.folder):
            for label, (lender, its_label) in self.borrowed.items():
                self.accounts[label] = lender.accounts[its_label]
                for path, runs in lender.held(its_label).items():
                    place = layout.transcript_path(self.folder, self.place(label), runs)
                    link_batch(path, place, self.asked.game.players)

    def finish(self) -> list[str]:
        """Once all is played, writes the summary. Returns the players' notices."""
        finished = {path.stem for path in layout.transcripts(self.folder)}
        # What a broken algorithm played and printed stays, for `replay` and for its author.
        broken = tuple(
            f"algorithm-{self.place(label)}-" for label, each in self.accounts.items() if each.cause
        )
        with transaction.preparing(self.folder):
            for path in self.folder.glob(f"{layout.TRANSCRIPTS}/algorithm-*{BROKEN_SUFFIX}"):
                if not path.name.startswith(broken):
                    path.unlink()
            for path in layout.outputs(self.folder):
                if "-".join(path.stem.split("-")[:5]) not in finished and not path.name.startswith(broken):
                    path.unlink()
        return write_summary(self.folder, self.asked)


def _paths(algorithm: Algorithm | None) -> object:
    return algorithm and [choice.record() | {"options": None} for choice in algorithm.choices]


def _with_options_of(asked: Algorithm, stored: Algorithm) -> Algorithm:
    places = range(max(len(asked.choices), len(stored.choices)))
    choices = (stored.choice(p).model_copy(update={"options": asked.choice(p).options}) for p in places)
    return Algorithm(label=stored.label, choices=tuple(choices))


def _gaps(held: Batches, runs: int) -> list[range]:
    done = sorted(held.values(), key=lambda batch: batch.start)
    edges = zip([0, *(batch.stop for batch in done)], [*(batch.start for batch in done), runs], strict=True)
    return [range(start, stop) for start, stop in edges if start < stop]


def _without_gaps(held: Batches) -> Batches:
    """Of an algorithm that will not be played: its batches up to the first that was never finished."""
    end = next(iter(_gaps(held, 2**62))).start
    return {path: runs for path, runs in held.items() if runs.stop <= end}
