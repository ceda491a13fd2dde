"""The atlas itself: templates, brain and layers, at the chosen voxel size."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ....core.atlas.model import Atlas, Layer, cut_to_brain
from ....errors import InputError
from ....io.brainglobe.folders import BrainGlobeFolder, Structure
from ....io.brainglobe.planes import AGAIN
from ....io.images.limits import MOST_VOXELS
from ....labels import Label
from ....numerics.grid import Array, Volume, bounding_box
from ....numerics.morphology import closed_mask
from ....numerics.threshold import tissue_threshold
from ....progress import Progress
from ..colors import distinct_colors, shaded
from .blocks import Blocks, majority
from .hemispheres import NONE, check_named_sides, right_side
from .hierarchy import LevelChoice, abbreviations, in_tree_order, label_indices

USUAL_VOXELS = 20_000_000  # A little more than the built-in macaque has, and finer than most MRI of a brain.
FEWEST_ACROSS = 16  # Voxels along an axis. Fewer hold no anatomy to register on.
BLANK_SHARE = 0.05  # More labels than this on a template's zeros are no longer a difference of outlines.
PART_SHARE = 0.15  # A brain fills more than this of a template, even one with a head.


def blocks_for(source: BrainGlobeFolder, voxel_mm: float | None) -> Blocks:
    """The whole numbers of its voxels that come nearest to that size; without one, to USUAL_VOXELS."""

    def near(size_mm: float) -> Blocks:
        return Blocks(source.shape, tuple(max(int(size_mm / one + 0.5), 1) for one in source.spacing_mm))

    if voxel_mm is None:
        finest_first = (near(step * min(source.spacing_mm)) for step in itertools.count(1))
        return next(one for one in finest_first if math.prod(one.shape) <= USUAL_VOXELS)
    most_mm = min(np.multiply(source.shape, source.spacing_mm)) / FEWEST_ACROSS
    if not 0 < voxel_mm <= max(most_mm, *source.spacing_mm):
        raise InputError(f"--voxel-size is in millimetres. For {source.name}, give over 0 and up to {most_mm:.2g}.")
    if math.prod(near(voxel_mm).shape) > MOST_VOXELS:
        raise InputError(f"{source.name} would have over {MOST_VOXELS:,} voxels. Give a larger --voxel-size.")
    return near(voxel_mm)


def imported_atlas(
    source: BrainGlobeFolder,
    blocks: Blocks,
    *,
    name: str,
    licence: str,
    references: Mapping[str, str],
    levels: Sequence[LevelChoice],
    sides: str,
    progress: Progress,
) -> tuple[Atlas, list[str]]:
    """The atlas, and what the user should know of it. `references` names one for each contrast."""
    structures, grid = in_tree_order(source.structures), blocks.grid(np.array(source.spacing_mm))
    # Structures are numbered from 1 until the layers are made, and one more number stands for all unlisted ids.
    number_of = {one.id: number for number, one in enumerate(structures, 1)}
    lookups = [np.arange(len(structures) + 2)]
    for owners in (level.owners(structures) for level in levels):
        lookups.append(np.array([0, *(number_of[owners[one]] if one in owners else 0 for one in number_of), 0]))
    done = itertools.count()

    def counted(planes: Iterator[Array]) -> Iterator[Array]:
        for plane in planes:
            progress("Reading", next(done) / (source.shape[0] * (1 + len(references))))
            yield plane

    annotation, images = (
        counted(source.annotation()),
        [counted(source.references[one]()) for one in references.values()],
    )
    (finest, *by_level), counts = _voted(blocks, annotation, number_of, lookups)
    if counts[-1] >= counts[1:-1].sum() or not finest.any():
        raise InputError(f"The annotation of {source.name} is empty, or mostly of ids that it does not list. {AGAIN}")
    labelled, on_right, notes = Volume(finest > 0, grid), None, list[str]()
    brain = _brain(labelled)
    if sides != NONE:
        on_right, notes = right_side(source, blocks, brain, labelled, sides)
        check_named_sides(source.name, structures, finest, on_right)
    if counts[-1]:
        share = counts[-1] / counts[1:].sum()
        notes.append(f"{100 * share:.2g}% of the annotation has ids that the atlas does not list. They got no label.")
    layers = {}
    for level, lookup, numbers in zip(levels, lookups[1:], by_level, strict=True):
        if not numbers.any():
            raise InputError(f"No voxel is left in {level.layer}. Give another branch, or a smaller --voxel-size.")
        layers[level.layer] = _layer(Volume(numbers, grid), structures, on_right)
        if lost := [
            structures[one - 1].acronym for one in np.setdiff1d(lookup[counts > 0], np.append(np.unique(numbers), 0))
        ]:
            notes.append(
                f"{len(lost)} structures of {level.layer} are too small for these voxels, and are left out: "
                f"{', '.join(lost[:8])}{' and more' if lost[8:] else ''}. A smaller --voxel-size keeps more."
            )
    templates = {
        one: Volume(np.nan_to_num(blocks.means(image), False), grid)
        for one, image in zip(references, images, strict=True)
    }
    for contrast, template in templates.items():
        if (blank := np.mean(template.array[labelled.array] == 0)) > BLANK_SHARE:
            notes.append(
                f"The {contrast} template is blank under {blank:.0%} of the labels. Was its download cut short?"
            )
    head = next(iter(templates.values())).array[::2, ::2, ::2]
    if (share := labelled.array.mean() / max(np.mean(head > tissue_threshold(head)), 1e-9)) < PART_SHARE:
        notes.append(
            f"The labels cover only {share:.0%} of what the template shows, and are taken to be the brain. If they are "
            "a part of it, do not segment with this atlas: carry them into another with `atlas add-labels`."
        )
    facts = source.facts
    credit = f"BrainGlobe's {source.name}, version {facts['version']}: {facts['citation']} {facts['atlas_link']}"
    mask, layers = cut_to_brain(brain, layers)
    return Atlas(name, facts["species"], licence, (credit.strip(),), templates, mask, layers), notes


def _brain(labelled: Volume) -> Volume:
    """With its gaps closed, since some atlases leave out the ventricles or the white matter."""
    near = labelled.crop(bounding_box(labelled.array))
    return near.with_array(closed_mask(near, 0.1 * near.filled_mm3 ** (1 / 3))).padded_to(labelled.grid)


def _voted(
    blocks: Blocks, annotation: Iterator[Array], number_of: Mapping[int, int], lookups: Sequence[Array]
) -> tuple[list[Array], Array]:
    """A map for each lookup, and the source's voxels of each number. Parts vote together for their parent."""
    unlisted, known = len(number_of) + 1, {**number_of, 0: 0}
    ids, numbers = np.array(sorted(known.items())).T
    kind, counts = np.min_scalar_type(unlisted), np.zeros(unlisted + 1, np.int64)

    def numbered(plane: Array) -> Array:
        """Only where a run of one id starts is it looked up."""
        flat = plane.ravel()
        starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
        places, lengths = np.searchsorted(ids, flat[starts]) % len(ids), np.diff(starts, append=flat.size)
        found = np.where(ids[places] == flat[starts], numbers[places], unlisted).astype(kind)
        np.add.at(counts, found, lengths)
        return np.repeat(found, lengths).reshape(plane.shape)

    maps = [np.empty(blocks.shape, kind) for _ in lookups]
    for at, fine in enumerate(blocks.of(map(numbered, annotation))):
        for voted, lookup in zip(maps, lookups, strict=True):
            voted[at] = majority(lookup.astype(kind)[fine])
    return maps, counts


def _layer(numbers: Volume, structures: Sequence[Structure], on_right: Array | None) -> Layer:
    (indices, offset), short = label_indices(structures), abbreviations(structures)
    labels = np.array([0, *indices.values()], np.uint16)[numbers.array]
    present = [structures[number - 1] for number in np.unique(numbers.array[numbers.array > 0]).tolist()]
    colors = {indices[one.id]: one.color for one in present if one.color not in ("", "#000000")}
    colors = colors if len(set(colors.values())) > 1 else {}  # Some atlases give all structures one colour.
    if len(colors) < len(present):
        colors = {**distinct_colors(labels, [indices[one.id] for one in present]), **colors}
    table = [Label(indices[one.id], one.name, short[one.id], "", colors[indices[one.id]]) for one in present]
    if on_right is None:
        return Layer(numbers.with_array(labels), tuple(table))
    labels[on_right & (labels > 0)] += offset
    left = [Label(one.index, one.name, f"{one.abbreviation}_L", "L", one.color) for one in table]
    right = [Label(one.index + offset, one.name, f"{one.abbreviation}_R", "R", shaded(one.color)) for one in table]
    used = set(np.unique(labels).tolist())
    return Layer(numbers.with_array(labels), tuple(one for one in left + right if one.index in used))
