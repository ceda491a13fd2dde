"""Finding a brain with no hint: every rotation of a coarse template is tried at every plausible place."""

import numpy as np

from ...numerics.deferred import ndimage
from ...numerics.grid import Array, Grid, Volume, affine, move
from ...numerics.rotation_sampling import uniform_rotations
from ...numerics.sampling import resample
from ...numerics.separable import blur, coarsen, regrid
from ...numerics.threads import chunks, thread_map
from ...numerics.threshold import tissue_threshold
from .pair import Template

VOXELS_ACROSS = 7.5  # Of the brain's size: 2.7 mm in a marmoset.
ROTATIONS = 2400  # Any rotation is then within about 14 degrees of one, which moves the cortex by about a voxel.
MOST_PLACES, PER_PLACE = 12_000, 3
SAME_DEGREES = 25  # Poses nearer than this, and hardly a voxel, refine to the same one.


def _band_passed(image: Volume, voxel_mm: float, floor: float) -> Volume:
    """The logarithm's difference of Gaussians, with one local contrast, whatever the coil and the weighting."""
    logarithm = image.with_array(np.log(np.maximum(image.array, 0) / np.float32(floor) + 1))
    detail = blur(logarithm, 0.35 * voxel_mm).array - blur(logarithm, 1.0 * voxel_mm).array
    return image.with_array(detail / np.sqrt(blur(image.with_array(detail**2), 0.7 * voxel_mm).array + 0.02**2))


class PoseSearch:
    """A scan, ready to be searched for brains of about `size_mm`."""

    def __init__(self, scan: Volume, size_mm: float) -> None:
        self._size_mm, self._voxel_mm = size_mm, size_mm / VOXELS_ACROSS
        fine = coarsen(scan, self._voxel_mm / 2.5)
        threshold = tissue_threshold(fine.array[::2, ::2, ::2])
        tissue = fine.with_array(fine.array > threshold)
        self.tissue_mm3 = tissue.filled_mm3
        corners = fine.grid.corners()
        shape = np.ceil(np.ptp(corners, axis=1) / self._voxel_mm).astype(int) + 1
        grid = Grid(tuple(shape.tolist()), affine(np.eye(3) * self._voxel_mm, corners.min(1)))
        level = float(np.median(fine.array[tissue.array])) if tissue.array.any() else 1.0
        self._band_passed = resample(_band_passed(fine, self._voxel_mm, 0.15 * level), grid)
        solid = resample(blur(tissue, 0.15 * size_mm), grid).array  # A brain's centre has tissue all round it.
        places = np.flatnonzero(solid > 0.75 * solid.max())
        brightness = resample(blur(fine, 0.15 * size_mm), grid).array.reshape(-1)[places]
        self._places = np.array(np.unravel_index(places[np.argsort(-brightness)[:MOST_PLACES]], grid.shape))

    def poses(self, template: Template, count: int, scale: float = 1.0) -> list[Array]:
        """The best distinct poses, best first. Scores do not compare across templates, so each gets its own list."""
        outline = template.compared.filled_points()
        centre = outline.mean(1)
        radius = int(np.percentile(np.linalg.norm(outline.T - centre, axis=1), 99) * scale / self._voxel_mm + 0.5)
        offsets = np.indices([2 * radius + 1] * 3).reshape(3, -1) - radius
        offsets = offsets[:, np.linalg.norm(offsets, axis=0) <= radius + 0.2]
        rotations = uniform_rotations(ROTATIONS)
        bank = self._filter_bank(template, centre, rotations, offsets * (self._voxel_mm / scale))
        padded = np.pad(self._band_passed.array, radius)
        strides = np.array(padded.strides) // padded.itemsize
        places = strides @ (self._places + radius)
        steps = strides @ offsets

        def best_at(part: slice) -> tuple[Array, Array]:
            scores = padded.reshape(-1)[places[part, None] + steps] @ bank.T
            rows, best, highest = np.arange(len(scores)), [], []
            for _ in range(PER_PLACE):  # several times faster than a partition
                best.append(scores.argmax(1))
                highest.append(scores[rows, best[-1]])
                scores[rows, best[-1]] = -np.inf
            return np.stack(best, 1), np.stack(highest, 1)

        winners, scores = map(np.concatenate, zip(*thread_map(best_at, chunks(len(places), 128)), strict=True))
        kept: list[tuple[Array, Array]] = []
        least_trace = 1 + 2 * np.cos(np.radians(SAME_DEGREES))
        same_mm = 1.5 * self._voxel_mm
        for entry in np.argsort(-scores.reshape(-1), kind="stable"):
            rotation = rotations[winners.flat[entry]]
            at = move(self._band_passed.grid.matrix, self._places[:, entry // PER_PLACE])
            if all(
                np.sum(rotation * other) < least_trace or np.linalg.norm(at - there) > same_mm for other, there in kept
            ):
                kept.append((rotation, at))
                if len(kept) == count:
                    break
        return [affine(scale * rotation, at - scale * rotation @ centre) for rotation, at in kept]

    def _filter_bank(self, template: Template, centre: Array, rotations: Array, offsets_mm: Array) -> Array:
        """For each rotation, a row of unit length: the template's pattern at the offsets."""
        outline = template.compared
        level = float(np.median(template.image.array[ndimage.binary_erosion(outline.array, iterations=4)]))
        pattern = outline.with_array(
            _band_passed(template.image, self._voxel_mm, 0.15 * level or 1.0).array * outline.array
        )
        # The pattern is smooth, so the nearest voxel of a finer copy does as well as interpolation, in far less time.
        finer = regrid(pattern, outline.grid.with_spacing(outline.grid.spacing_mm / 2, self._voxel_mm), 0, True)
        to_index, shape = affine(np.eye(3), 0.5) @ finer.grid.inverse, finer.grid.shape
        rotated = (to_index[:3, :3] @ rotations.transpose(0, 2, 1)).astype(np.float32)
        middle = move(to_index, centre).astype(np.float32)[:, None]
        last = np.array(shape, np.int32)[:, None] - 1

        def rows(part: slice) -> Array:
            index = (rotated[part] @ offsets_mm.astype(np.float32) + middle).astype(np.int32)
            np.minimum(np.maximum(index, 0, out=index), last, out=index)
            block = finer.array.reshape(-1).take((index[:, 0] * shape[1] + index[:, 1]) * shape[2] + index[:, 2])
            return np.asarray(block / np.sqrt(np.einsum("ro,ro->r", block, block) + 1e-12)[:, None])

        return np.concatenate(thread_map(rows, chunks(len(rotations), 100)))
