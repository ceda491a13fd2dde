"""An atlas from a user's own files."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.atlas.manifest import parse_landmarks
from ...core.atlas.model import Atlas, Layer, cut_to_brain
from ...core.atlas.validation import LARGEST_INDEX
from ...errors import InputError
from ...io.images.opening import open_image
from ...io.images.segmentations import read_segments
from ...io.names import is_alphanumeric
from ...io.points.landmarks import Landmark, match_points
from ...io.points.lists import read_points
from ...io.tables.color_tables import read_color_table
from ...labels import Label
from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, bounding_box
from ...numerics.morphology import closed_mask
from ...numerics.threshold import tissue_threshold
from .colors import distinct_colors
from .recipes import marmoset_facts
from .sides import Part, midline_of, paired_layer


@dataclass(frozen=True)
class LayerFiles:
    name: str
    labels: Path
    table: Path | None = None

    @classmethod
    def parse(cls, text: str) -> "LayerFiles":
        """From NAME=FILE[,TABLE]."""
        name, _, rest = text.partition("=")
        if not is_alphanumeric(name) or not rest:
            raise InputError(
                f"{text!r} is not a layer. Give NAME=FILE or NAME=FILE,TABLE, with letters and digits in NAME."
            )
        splits = [(rest[:at], rest[at + 1 :]) for at, letter in enumerate(rest) if letter == ","]
        labels, table = (
            (rest, "") if Path(rest).exists() else next((one for one in splits if Path(one[0]).exists()), (rest, ""))
        )
        return cls(name, Path(labels), Path(table) if table else None)


def read_placed(path: Path, labels: bool = False, like: Grid | None = None) -> Volume:
    """A volume whose sides are certain. With `like`, it must lie on that grid or on a crop of it, as .seg.nrrd do."""
    image = open_image(path)
    if image.placement.sides_in_doubt:
        raise InputError(
            f"{path.name} cannot tell left from right: {image.placement.sides_in_doubt}. Correct its header."
        )
    if labels and image.frame_count > 1:
        raise InputError(
            f"{path.name} holds {image.frame_count} volumes, or segments that overlap. A layer needs one label map."
        )
    volume = image.labels() if labels else image.volume()
    if like is None:
        return volume
    box = volume.box_in(like)
    if any(
        along.start < 0 or along.stop > count for along, count in zip(box, like.shape, strict=True)
    ) or not like.crop(box).matches(volume.grid):
        raise InputError(f"{path.name} is not on the template's grid. Resample it to that grid.")
    return volume.padded_to(like)


def layer_of(labels: Volume, table: Path | None) -> Layer:
    """With no table, labels are named by their numbers. Missing colours are chosen, and abbreviations made unique."""
    present = np.setdiff1d(labels.array, [0]).tolist()
    if not present or present[-1] > LARGEST_INDEX:
        raise InputError(
            f"A label map is empty, or has an index above {LARGEST_INDEX}. Check it, or renumber its labels."
        )
    listed = (
        read_color_table(table) if table else [Label(index, f"label {index}", str(index), "", "") for index in present]
    )
    if table and (nameless := sorted(set(present) - {label.index for label in listed})):
        raise InputError(
            f"{table.name} has no name for the labels {', '.join(map(str, nameless[:10]))}. Add them to it."
        )
    listed = [label for label in listed if label.index in set(present)]
    colors = distinct_colors(labels.array, present)
    uses = Counter(label.abbreviation for label in listed)
    unique = Counter((label.abbreviation, label.hemisphere) for label in listed)

    def finished(label: Label) -> Label:
        ending = (
            label.hemisphere if unique[label.abbreviation, label.hemisphere] == 1 and label.hemisphere else label.index
        )
        abbreviation = f"{label.abbreviation}_{ending}" if uses[label.abbreviation] > 1 else label.abbreviation
        return replace(label, abbreviation=abbreviation, color=label.color or colors[label.index])

    return Layer(labels, tuple(map(finished, listed)))


def read_layer(files: LayerFiles, like: Grid | None = None) -> Layer:
    labels = read_placed(files.labels, True, like)
    return layer_of(labels, files.table or (files.labels if read_segments(files.labels) else None))


def _is_one_side_on_both(layer: Layer, brain: Volume) -> bool:
    """Whether one hemisphere's rows of a table are used for both."""
    sided = {label.index: True for label in layer.table if label.hemisphere}
    if len({label.hemisphere for label in layer.table} - {""}) != 1:
        return False
    leftwards = layer.labels.with_array(layer.lookup(sided)).filled_points(every=7)[0] - midline_of(brain)
    return bool(leftwards.size and abs(np.mean(leftwards > 0) - 0.5) < 0.25)


def side_notes(layers: Mapping[str, Layer], brain: Volume) -> list[str]:
    return [
        f"The table of {name} names one side only, but its labels lie on both sides of the brain's middle. If they "
        f"are two hemispheres, one has the wrong side: add --split {name}."
        for name, layer in layers.items()
        if _is_one_side_on_both(layer, brain)
    ]


def split_by_side(layer: Layer, brain: Volume) -> Layer:
    if any(label.hemisphere for label in layer.table) and not _is_one_side_on_both(layer, brain):
        raise InputError("That layer's table already gives sides. Leave it out of --split.")
    if any(re.search(r"(?<![a-z])(left|right)(?![a-z])", one.name.lower()) for one in layer.table if one.hemisphere):
        raise InputError("That layer's table already gives sides. Take them out of its names, or leave out --split.")
    parts = [Part(one.index, one.name, one.stem, one.color) for one in layer.table]
    return paired_layer(layer.labels, parts, midline_of(brain))


def guess_mask(template: Volume, labelled: Array) -> tuple[Array, str]:
    """The brain, and how it was found."""
    parts, _ = ndimage.label(template.array > tissue_threshold(template.array[::2, ::2, ::2]))
    bright = ndimage.binary_fill_holes(parts == np.bincount(parts.reshape(-1), minlength=2)[1:].argmax() + 1)
    spans = [[along.stop - along.start for along in bounding_box(mask)] for mask in (labelled, bright)]
    if np.min(np.divide(spans[0], spans[1])) > 0.4:
        closed = closed_mask(template.with_array(labelled), 0.1 * (labelled.sum() * template.grid.voxel_mm3) ** (1 / 3))
        if not 0.4 < closed.sum() / bright.sum() < 0.7:  # Between these, it is a cortex in a stripped brain.
            return closed, "the labels, with their gaps closed"
    return bright | labelled, "all of the template that is not background"


def read_landmarks(path: Path) -> tuple[Landmark, ...]:
    """The usual seven get their names and hints; other points keep their labels."""
    points = [point for point in read_points(path) if point.position is not None]
    usual = parse_landmarks(marmoset_facts())
    try:
        positions = match_points(points, usual, path.name).positions
    except InputError:
        positions = {}
    has_names = any(re.search(r"[^\W\d_]{3}", point.label) for point in points)
    by_order = has_names and not any(_is_usual(point.label, usual) for point in points)
    if len(positions) == len(points) and not by_order:
        return tuple(
            replace(one, position=positions[one.id], twin=one.twin if one.twin in positions else "")
            for one in usual
            if one.id in positions
        )
    return tuple(
        Landmark(f"P{number}", point.label or f"point {number}", point.position, point.description)
        for number, point in enumerate(points, 1)
        if point.position is not None
    )


def _is_usual(label: str, usual: Sequence[Landmark]) -> bool:
    return any(name.casefold() in label.casefold() for one in usual for name in (one.id, one.name, *one.aliases))


def create_atlas(
    *,
    facts: Mapping[str, str],
    credits: Sequence[str],
    templates: Mapping[str, Path],
    mask: Path | None,
    landmarks: Path | None,
    layers: Sequence[LayerFiles],
    split: Sequence[str],
) -> tuple[Atlas, list[str]]:
    """The atlas, and notes on what was assumed. `facts` are its name, species and licence."""
    grid = open_image(next(iter(templates.values()))).grid
    notes = []
    images = {contrast: read_placed(path, like=grid) for contrast, path in templates.items()}
    images = {
        contrast: one.with_array(np.nan_to_num(one.array.astype(np.float32), posinf=0, neginf=0))
        for contrast, one in images.items()
    }
    read = {files.name: read_layer(files, grid) for files in layers}
    if len(read) < len(layers) or set(split) - set(read):
        raise InputError("Each --layer needs a name of its own, and --split one of those names.")
    labelled = np.any([np.zeros(grid.shape, bool), *(layer.labels.array > 0 for layer in read.values())], axis=0)
    if mask:
        inside = np.nan_to_num(read_placed(mask, like=grid).array) > 0.5
        if outside := np.count_nonzero(labelled & ~inside):
            notes.append(f"The mask was widened by {outside} voxels that have labels.")
    else:
        inside, way = guess_mask(next(iter(images.values())), labelled)
        notes.append(f"With no --mask, the brain was taken to be {way}. Look at mask.nii.gz.")
    brain = Volume(inside | labelled, grid)
    if not brain.array.any():
        raise InputError("The mask is empty. Give a mask of the brain.")
    read = {name: split_by_side(layer, brain) if name in split else layer for name, layer in read.items()}
    notes += side_notes(read, brain)
    marks = read_landmarks(landmarks) if landmarks else ()
    by_name = {name.casefold(): mark.position for mark in marks for name in (mark.name, *mark.aliases)}
    anterior, posterior = (
        by_name.get(f"{end} commissure", by_name.get(f"{end[0]}c")) for end in ("anterior", "posterior")
    )
    cut_mask, cut_layers = cut_to_brain(brain, read)
    atlas = Atlas(
        name=facts["name"],
        species=facts["species"],
        licence=facts["licence"],
        credits=tuple(credits),
        templates=images,
        mask=cut_mask,
        layers=cut_layers,
        landmarks=marks,
        anterior_commissure=anterior,
        posterior_commissure=posterior,
    )
    return atlas, notes
