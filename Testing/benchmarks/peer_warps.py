"""Truths that the peers find in real images: warps between animals, and RIKEN's brain in the atlas's shape.

They take minutes, so they are kept in `.bench-cache`.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from benchmarks.running import cached, measured
from benchmarks.tools import ANTS_CORRELATION
from impec_brainseg.core.registration.landmark_fit import fit_points
from impec_brainseg.io.frames import RAS_LPS, flip_ras_lps
from impec_brainseg.numerics.grid import Volume, affine, move
from impec_brainseg.numerics.sampling import sample
from impec_brainseg.numerics.separable import coarsen, regrid
from support import real_data


def write_for_peers(folder, template, mask, scan, start):
    """`start` takes the template's points to the scan's."""
    images = {"template": template, "mask": mask, "scan": scan}
    images |= {f"axis{axis}": template.with_array(along) for axis, along in enumerate(template.grid.points())}
    for name, volume in images.items():
        sitk.WriteImage(volume.image(), folder / f"{name}.nii")
    sitk.WriteTransform(
        sitk.AffineTransform(start[:3, :3].ravel().tolist(), start[:3, 3].tolist()), folder / "start.mat"
    )
    np.savetxt(folder / "start.txt", RAS_LPS @ start @ RAS_LPS)


def _in_fixed(tool, fixed, moving, start):
    """Where a tool puts each voxel of one stripped brain in another, and which voxels it puts anywhere."""
    margin_mm = 10 * fixed.grid.spacing_mm.max()
    box = fixed.grid.crop(fixed.grid.box_around(fixed.filled_points(every=7)))
    fixed = regrid(fixed, box.with_spacing(fixed.grid.spacing_mm, margin_mm), zero_outside=True)
    mask = fixed.with_array(ndimage.binary_dilation(fixed.array > 0, iterations=3))
    with tempfile.TemporaryDirectory() as folder:
        write_for_peers(Path(folder), fixed, mask, moving, start)
        measured("-m", "benchmarks.tools", folder, tool)
        points = np.load(Path(folder) / "answer.npz")["in_atlas"]
    return points, ndimage.binary_erosion(np.abs(points).max(0) < 200, iterations=2, border_value=1)


def _stripped(name):
    if name == "NMT":
        image, mask = "tpl-NMT2Sym_res-05_T1w", "tpl-NMT2Sym_res-05_brainmask"
    elif name == "Yerkes19":
        image, mask = "MacaqueYerkes19_T1w_1.0mm", "MacaqueYerkes19_T1w_1.0mm_brain_mask"
    else:
        image, mask = f"{name}_T2w", f"{name}_T2w"
    image, mask = (real_data.read(f"{one}.nii.gz") for one in (image, mask))
    brain = image.with_array(np.maximum(image.array, 0).astype(np.float32) * (mask.array > 0))
    return coarsen(brain, 1.0) if name == "NMT" else brain


def animal_warp(atlas, tool, first, second):
    """What a tool finds between two brains beyond an affine, stretched from the second's box to the atlas's."""

    def found():
        fixed, moving = _stripped(first), _stripped(second)
        start = affine(np.eye(3), moving.filled_points().mean(1) - fixed.filled_points().mean(1))
        points, known = _in_fixed(tool, fixed, moving, start)
        brain, own = known & (moving.array > 0), moving.grid.points(float)
        design = np.vstack([points[:, brain], np.ones(brain.sum())]).T
        fitted = np.linalg.lstsq(design, own[:, brain].T, None)[0].T
        field = np.where(known, move(affine(fitted[:, :3], fitted[:, 3]), points) - own, 0)
        # The brains' boxes differ in their corners, so the field is continued from the nearest brain voxel.
        away, nearest = ndimage.distance_transform_edt(~brain, return_indices=True)
        outside = ndimage.gaussian_filter(field[(slice(None), *nearest)], (0, 3, 3, 3))
        return moving.with_array(field + np.minimum(away / 6, 1) * (outside - field)), own[:, brain]

    field, own = cached(("warp", tool, first, second), found)
    ours = atlas.mask.filled_points(every=7)
    stretch = ours.std(1) / own.std(1)
    to_atlas = affine(np.diag(stretch), ours.mean(1) - stretch * own.mean(1))
    return Volume(field.array * stretch[:, None, None, None], field.grid.moved(to_atlas))


def riken_as_template(atlas):
    """The atlas with RIKEN's 0.2 mm T1w brain in place of its own, carried by the mean of ANTs' and greedy's warps."""

    def found():
        riken = real_data.read("RIKENMarmoset15_AverageT1w_restore_dedrift_brain.nii.gz")
        own = atlas.mask.with_array(atlas.templates["T1w"].array[atlas.mask.box_in(atlas.grid)] * atlas.mask.array)
        landmarks = np.array([mark.position for mark in atlas.landmarks]).T
        start = np.linalg.inv(fit_points(landmarks, flip_ras_lps(real_data.RIKEN_LANDMARKS).T))
        fixed, moving = (coarsen(one, 0.3) for one in (riken, own))
        points = np.mean([_in_fixed(tool, fixed, moving, start)[0] for tool in (ANTS_CORRELATION, "greedy, NCC")], 0)
        return own.with_array(sample(riken, sample(moving.with_array(points), own.grid.points())))

    return replace(atlas, templates={"T1w": cached(("RIKEN",), found).padded_to(atlas.grid)})
