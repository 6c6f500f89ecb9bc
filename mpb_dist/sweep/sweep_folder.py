"""A sweep's manifest, which says what each of its points is, and reading a sweep back from its folder."""

import json
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field

from mpb_dist.core.errors import InputError, argument
from mpb_dist.core.files import write_whole
from mpb_dist.core.transcript import refuse_newer
from mpb_dist.experiment import layout
from mpb_dist.experiment.model import read_experiment
from mpb_dist.experiment.stored import Manifest
from mpb_dist.sweep.grid import Value
from mpb_dist.sweep.plan import Sweep

FORMAT = 3  # 2 adds `points`, and 3 `left_out`
LeftOut = dict[int, list[str] | None]  # by a point's place: some of its labels, or None for all of it


class SweepManifest(BaseModel):
    format: Annotated[int, Field(ge=1, le=FORMAT)] = 1
    # None if the grid gives the points different ones. It is text, which no JSON reader rounds.
    seed: Annotated[str, Field(pattern=r"^[0-9]{1,39}$")] | None
    axes: Annotated[dict[str, Annotated[list[Value], Field(min_length=1)]], Field(min_length=1)]
    points: list[list[Value]] | None = None  # by place, if they are not the product of the axes
    left_out: LeftOut = {}  # what stays on disk, but does not belong in one table with the rest

    def listed(self) -> list[tuple[Value, ...]]:
        return list(map(tuple, self.points or product(*self.axes.values())))

    def in_order(self) -> list[tuple[int, dict[str, Value]]]:
        """Each point's place and values, in the order of the axes' values. The last grid's come first."""
        ranks = [{value: rank for rank, value in enumerate(values)} for values in self.axes.values()]
        points = sorted(
            enumerate(self.listed()), key=lambda point: list(map(dict.__getitem__, ranks, point[1]))
        )
        return [(place, dict(zip(self.axes, values, strict=True))) for place, values in points]

    def left_out_of(self, folder: Path) -> LeftOut:
        """Version 0.2.0 did not record this, and showed an edited policy's old points beside its new."""
        left_out = dict(self.left_out)
        newest: dict[tuple[str, ...], dict[str, str]] = {}
        for place, _ in self.in_order() if self.format < FORMAT else ():
            with suppress(InputError):
                point = Manifest.read(layout.current(layout.point_folder(folder, place)) / layout.MANIFEST)
                for label, found in point.fingerprints.items():
                    files = newest.setdefault((label, *found.rule), found.files)
                    if found.versions and any(
                        files.get(name, old) != old for name, old in found.files.items()
                    ):
                        left_out[place] = [*(left_out.get(place) or ()), label]
        return left_out

    def write(self, folder: Path) -> None:
        """In the oldest format that can hold it."""
        self.format = 3 if self.left_out else 2 if self.points else 1
        unused = {key for key in ("points", "left_out") if not getattr(self, key)}
        write_whole(folder / layout.SWEEP, self.model_dump_json(indent=1, exclude=unused) + "\n")

    @classmethod
    def read(cls, folder: Path) -> Self:
        path = folder / layout.SWEEP
        try:
            fields = json.loads(path.read_text("utf-8-sig"))
            refuse_newer(fields["format"], FORMAT, path)
            return cls.model_validate(fields)
        except FileNotFoundError:
            raise InputError(f"{folder} is a folder with no {layout.SWEEP}. Give a sweep file.") from None
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"{path} is damaged. Start again from the sweep file, with {argument('force', True)}."
            ) from None


def stored_sweep(folder: Path) -> Sweep:
    """The sweep as its table shows it. It needs none of the original files."""
    state = layout.current(folder)
    manifest = SweepManifest.read(state)
    left_out, points, experiments = manifest.left_out_of(state), [], []
    for place, values in enumerate(manifest.listed()):
        path, labels = layout.point_folder(state, place), left_out.get(place, [])
        if labels is None:
            continue
        if not (layout.current(path) / layout.MANIFEST).exists():
            raise InputError(
                f"{path} holds no experiment. Complete the sweep from its file: "
                f"give it with {argument('out', str(folder))} and {argument('resume', True)}."
            )
        experiment = read_experiment(path)
        if algorithms := tuple(each for each in experiment.algorithms if each.label not in labels):
            points.append(values)
            experiments.append(experiment.model_copy(update={"algorithms": algorithms}))
    return Sweep(manifest.axes, experiments, points=points)
