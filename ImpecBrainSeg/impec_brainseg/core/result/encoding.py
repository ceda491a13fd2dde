"""From a finished run to its files."""

from functools import partial

import numpy as np

from ...io.images import nifti
from ...io.points.output import encode_markups, encode_points
from ...io.tables import tsv
from ...numerics.grid import Array, Volume, picked
from ...numerics.mapping import SpatialMapping
from ...numerics.sampling import sample
from ...numerics.separable import regrid
from ...numerics.threads import chunks, thread_map, together
from ..atlas.model import AREAS, Atlas
from ..labelling.scan_labels import area_confidence
from . import layout
from .atlas_labels import pack_labels
from .run import Run

KEPT_RIM = 0.02  # Of the brain's size: the sigma of the rim kept round it in the atlas, about 0.8 mm in a marmoset.
LEVELS_IN_BRAIN = 4000  # Up to the brain's 99th percentile. A scan's noise is over a hundred of these steps wide.
FEWEST_LEVELS = 1000


def encode(run: Run) -> dict[str, bytes]:
    """All files but the report and run.json."""
    atlas, scan, labelling = run.inputs.atlas, run.inputs.scan, run.labelling
    encoder = layout.Encoder(scan.volume.grid, scan.header, atlas.synthetic)

    def on_scan() -> dict[str, bytes]:
        files = {layout.MASK: encoder.image(labelling.mask)}
        for name, layer in run.layers.items():
            files |= encoder.layer(name, layer.labels, layer.table)
        images = thread_map(encoder.image, labelling.probabilities.values())
        files.update(zip(map(layout.probability_file, labelling.probabilities), images, strict=True))
        if run.injury.lesion:
            files[layout.LESION_MASK] = encoder.image(run.injury.lesion)
        if AREAS in run.layers:
            files[layout.CONFIDENCE] = encoder.image(area_confidence(atlas, labelling))
        return files

    def in_atlas() -> bytes:
        steps, step = _in_atlas(run.corrected, run.fit.mapping, atlas)
        return nifti.encode(steps, atlas.grid, nifti.Facts(description=encoder.description, slope=step))

    files, corrected, warped = together(on_scan, partial(_whole_corrected, run, encoder), in_atlas)
    files[layout.corrected_file(run.contrast)] = corrected
    files[layout.corrected_file(run.contrast, atlas.name)] = warped
    return dict(files | _small_files(run))


def _small_files(run: Run) -> dict[str, bytes]:
    files = layout.transform_files(run.fit.mapping)
    if run.fit.error:
        files[layout.ERROR] = nifti.encode(run.fit.error)
    files[layout.ATLAS_LABELS] = pack_labels(run.inputs.atlas)
    files[layout.LANDMARKS] = encode_markups(run.landmarks)
    if pairs := run.inputs.pairs:
        files[layout.PAIRS] = encode_points([point for pair in pairs for point in pair.points], layout.PAIRS)
    files[layout.VOLUMES] = tsv.format_table(run.volumes, layout.VOLUME_COLUMNS).encode()
    return files


def _whole_corrected(run: Run, encoder: layout.Encoder) -> bytes:
    """In 16-bit steps, made slab by slab. A scan with too wide a range for them stays in floats."""
    scan, gain = run.inputs.scan.volume, run.fit.prepared.pair.gain
    if not gain:
        return encoder.image(scan)
    white = float(np.percentile(run.corrected.array[run.labelling.mask.box_in(run.corrected.grid)][::2, ::2, ::2], 99))
    step = max(float(max(scan.array.max(), -scan.array.min()) * gain.array.max()) / 32700, white / LEVELS_IN_BRAIN)
    whole = tuple(slice(0, count) for count in scan.grid.shape)
    if not 0 < step < white / FEWEST_LEVELS:
        return encoder.image(run.corrected_in(whole))

    def in_steps(slices: slice) -> Array:
        return np.rint(run.corrected_in((slices, *whole[1:])).array / np.float32(step))

    return encoder.packed_image(map(in_steps, chunks(len(scan.array), 8)), np.int16, step)


def _in_atlas(scan: Volume, mapping: SpatialMapping, atlas: Atlas) -> tuple[Volume, float]:
    """The brain and a rim, as 16-bit steps, and the size of a step. Further out nothing was registered."""
    rim_mm = KEPT_RIM * atlas.size_mm
    grid = atlas.grid.crop(atlas.grid.box_around(atlas.mask.grid.corners(), 3 * rim_mm))
    kept = regrid(atlas.mask, grid, rim_mm, zero_outside=True).array > 0.02
    seen_from_atlas = scan.moved(np.linalg.inv(mapping.atlas_to_scan))

    def in_slab(slices: slice) -> Array:
        slab = grid.slab(slices)
        points = picked(slab.points() + regrid(mapping.forward, slab).array, kept[slices])
        return np.where(seen_from_atlas.grid.contains(points), sample(seen_from_atlas, points), 0)

    values = np.concatenate(thread_map(in_slab, chunks(len(kept), 8)))
    step = float(max(np.percentile(values[::7], 99) / LEVELS_IN_BRAIN, values.max() / 32767) or 1)
    steps = np.zeros(grid.shape, np.int16)
    steps[kept] = np.rint(values / step)
    return Volume(steps, grid), step
