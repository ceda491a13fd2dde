"""Opening a scan for a viewer, and taking it back with all that its header left in doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.preparation.intensities import combine_frames
from ..core.preparation.viewer import placement_as_shown, placement_in_viewer
from ..io.images.choices import ChoiceNeededError, VolumeNeededError
from ..io.images.image_file import ImageFile
from ..io.images.nifti_header import Placement
from ..io.images.opening import ImageSource, Loaded, extension, open_image, stem
from ..numerics.grid import Grid, Volume


@dataclass(frozen=True)
class ScanChoice:
    """A scan of a folder, or a volume of a series. `title` is a line for a person."""

    path: str
    series: str = ""
    volume: int = 0
    title: str = ""


def open_scan(choice: ScanChoice) -> Loaded | list[ScanChoice]:
    """The scan, or what there is to choose from if that does not settle which."""
    try:
        image = open_image(choice.path, choice.series)
    except ChoiceNeededError as error:
        return [replace(choice, series=one.series, title=one.title) for one in error.choices]
    notes = list(image.placement.notes)
    try:
        array = combine_frames(image, choice.volume, notes)
    except VolumeNeededError:
        return [replace(choice, volume=n, title=_volume_title(image, n)) for n in range(1, image.frame_count + 1)]
    return Loaded(image_stem(image), array, replace(image.placement, notes=tuple(notes)))


def _volume_title(image: ImageFile, number: int) -> str:
    title = f"{image.name}, volume {number}"
    if not image.diffusion:
        return title
    b_values = image.diffusion.b_values
    return f"{title} of a diffusion series" + ("" if b_values is None else f", b = {b_values[number - 1]:.0f}")


def opened_image(source: ImageSource, series: str | None = None) -> ImageFile:
    """Its header is read now, and its frames when they are needed. `series` is None where no flag can name one."""
    return open_image(source, series)


def image_stem(image: ImageFile) -> str:
    return stem(Path(image.name))


def header_facts(scan: Loaded) -> dict[str, Any]:
    """For a viewer to keep as JSON, and to give to `as_opened`."""
    placement = scan.placement
    return {
        "shape": placement.grid.shape,
        "matrix": placement.grid.matrix.tolist(),
        "notes": placement.notes,
        "sides_in_doubt": placement.sides_in_doubt,
        "size_in_doubt": placement.size_in_doubt,
        "is_placed": placement.is_placed,
    }


def as_opened(name: str, shown: Volume, facts: Mapping[str, Any]) -> Loaded:
    """A scan from `open_scan`. Moving, cropping or resampling it since does not settle its sides."""
    grid = Grid(tuple(facts["shape"]), np.array(facts["matrix"]))
    placement = placement_as_shown(shown.grid, grid, Placement(grid, size_in_doubt=facts["size_in_doubt"]))
    doubts = {"sides_in_doubt": facts["sides_in_doubt"], "is_placed": facts.get("is_placed", True)}
    return Loaded(name, shown.array, replace(placement, notes=tuple(facts["notes"]), **doubts))


def has_own_header(file: Path) -> bool:
    """Whether this one file says where its whole scan lies."""
    return file.is_file() and extension(file) not in ("", ".dcm")


def as_read_by_viewer(name: str, shown: Volume, file: Path, as_read: Grid) -> Loaded:
    """A scan that the viewer read itself. `as_read` is what its reader makes of the file's header."""
    return Loaded(name, shown.array, placement_in_viewer(shown.grid, file, as_read))
