"""An animal of a group whose template is being built, and the two things that are asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ....core.atlas.model import Atlas
from ....core.labelling.propagation import vote_labels
from ....core.preparation.bias import corrected, estimate_bias
from ....core.preparation.scans import read_scan
from ....core.registration.backends import fit_volume
from ....numerics.grid import Array, Grid, Volume
from ....numerics.mapping import SpatialMapping
from ....numerics.reorientation import ResamplingMap
from ....numerics.sampling import sample
from ....numerics.threads import use_threads
from ..creation import guess_mask, read_placed
from .channels import Channel


@dataclass(frozen=True)
class TemplateMember:
    """Its files, which lie in one frame. It is registered on the first of its scans."""

    scans: Mapping[str, Path]
    layers: Mapping[str, Path]
    mask: Path | None = None
    channels: Mapping[str, Channel] = field(default_factory=dict)

    def scan(self, contrast: str = "") -> Volume:
        return read_scan(self.scans[contrast or next(iter(self.scans))]).volume

    def brain(self) -> Volume:
        """From its mask, its labels, or a scan that is already stripped."""
        scan = self.scan()
        if self.mask:
            mask = read_placed(self.mask)
            return scan.with_array(sample(mask.with_array(mask.array > 0), scan.grid.points()) > 0.5)
        labelled = [read_placed(path, True, scan.grid).array > 0 for path in self.layers.values()]
        return scan.with_array(guess_mask(scan, np.any([np.zeros(scan.grid.shape, bool), *labelled], axis=0))[0])


@dataclass(frozen=True, eq=False)
class Fitting:
    animal: TemplateMember
    reference: Atlas
    pose: Array | None
    threads: int


def fit_animal(task: Fitting) -> tuple[SpatialMapping, float]:
    """From the reference to the animal, and how well they match."""
    with use_threads(task.threads):
        return fit_volume(task.reference, task.animal.scan(), next(iter(task.animal.scans.values())).name, task.pose)


@dataclass(frozen=True, eq=False, kw_only=True)
class Carrying:
    """`shape` takes the reference to the mean shape, and `mapping` takes it to the animal."""

    animal: TemplateMember
    reference: Atlas
    mapping: SpatialMapping
    shape: SpatialMapping
    grid: Grid
    with_labels: bool
    threads: int


@dataclass(frozen=True, eq=False)
class Carried:
    """On the new template's grid. Images have a median of 1 in the brain, and NaN where the scan shows nothing."""

    images: dict[str, Array]
    brain: Array | None
    labels: dict[str, Array]
    channels: dict[str, Array]


def carry_animal(task: Carrying) -> Carried:
    """The two mappings are composed, so that each file is resampled once."""
    animal, reference = task.animal, task.reference
    with use_threads(task.threads):
        points = task.mapping.to_scan(task.shape.grid_to_atlas(task.grid))
        images = {}
        in_brain = task.mapping.to_scan(reference.mask.filled_points(every=7))
        for contrast in animal.scans:
            scan = animal.scan(contrast)
            scan = corrected(
                scan, estimate_bias(scan, reference.mask.moved(task.mapping.atlas_to_scan), reference.size_mm)
            )
            values = sample(scan, points) / np.float32(np.median(sample(scan, in_brain)) or 1)
            images[contrast] = np.where(scan.grid.contains(points), values, np.float32("nan"))
        brain = sample(animal.brain(), points) if animal.mask or animal.layers else None
        layers = animal.layers if task.with_labels else {}
        labels = {name: vote_labels(read_placed(path, True), points) for name, path in layers.items()}
        resampling = ResamplingMap(task.grid, lambda at: task.mapping.to_scan(task.shape.to_atlas(at)))
        channels = animal.channels if task.with_labels else {}
        return Carried(images, brain, labels, {name: one.carried(resampling) for name, one in channels.items()})
