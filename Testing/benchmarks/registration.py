"""Our registration beside its peers, from the same start: `python -m benchmarks.registration [CASES [TOOLS]]`."""

import hashlib
import itertools
import pickle
import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.families import FAMILIES, member
from benchmarks.peer_warps import write_for_peers
from benchmarks.running import ATLAS, cached, measured, print_row
from benchmarks.tools import TOOLS
from impec_brainseg import load_atlas
from impec_brainseg.core.atlas.model import Atlas
from impec_brainseg.core.labelling.parcels import Parcels
from impec_brainseg.core.labelling.propagation import vote
from impec_brainseg.core.preparation.bias import corrected, estimate_bias
from impec_brainseg.core.registration.landmark_fit import fit_points
from impec_brainseg.core.registration.pair import VOXELS_ACROSS, scan_near_brain
from impec_brainseg.core.registration.templates import Templates
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume, affine, move
from impec_brainseg.numerics.separable import regrid, sigma_to_reach
from support import real_data
from support.measures import dice, mean_dice
from support.simulation import missed

SEEDS = (1002, 1005)  # A T1w and a T2w head of each family. No setting was chosen on seeds over 1000.


@dataclass
class Case:
    """`truth` is a label map of `layer` on the scan's grid, or a mask of all its labels together."""

    group: str
    atlas: Atlas
    contrast: str
    scan: Volume
    start: np.ndarray
    layer: str
    truth: np.ndarray
    to_atlas: object = None


def landmark_start(atlas, ras_rows):
    return fit_points(np.array([mark.position for mark in atlas.landmarks]).T, flip_ras_lps(ras_rows).T)


def simulated_case(atlas, family, seed):
    one = member(family, seed)
    start = landmark_start(atlas, one.clicks())
    return Case(family, atlas, one.recipe.contrast, one.scan, start, "areas", one.truth("areas"), one.to_atlas)


def centres(labels, indices):
    return move(labels.grid.matrix, np.array(ndimage.center_of_mass(labels.array > 0, labels.array, indices)).T)


def real_cases():
    marmoset, mouse = load_atlas(ATLAS), real_data.mouse_atlas()
    for contrast in ("T1w", "T2w"):
        scan = open_image(real_data.riken_path(contrast)).volume()
        start = landmark_start(marmoset, missed(real_data.RIKEN_LANDMARKS, 0.5, 1))
        yield Case(f"RIKEN {contrast}", marmoset, contrast, scan, start, "areas", real_data.riken_cortex(scan.grid))
    layer = mouse.layers["structures"]
    seven = [label.index for label in layer.table[::5][:7]]
    for number in range(2, 6):
        labels = real_data.read(f"mouse{number}_dseg.nii.gz")
        start = fit_points(centres(layer.labels, seven), missed(centres(labels, seven).T, 0.2, number).T)
        yield Case("mice", mouse, "T2w", real_data.read(f"mouse{number}_T2w.nii.gz"), start, "structures", labels.array)
    macaque, scan = load_atlas("macaque"), real_data.read("MacaqueYerkes19_T1w_1.0mm.nii.gz")
    brain = real_data.read("MacaqueYerkes19_T1w_1.0mm_brain_mask.nii.gz")
    start = affine(np.eye(3), brain.filled_points().mean(1) - macaque.mask.filled_points().mean(1))
    yield Case("Yerkes19 brain mask", macaque, "T1w", scan, start, "tissues", brain.array > 0)


def cases(wanted):
    yield from (case for case in real_cases() if case.group.startswith(wanted))
    for family, seed in itertools.product(FAMILIES, SEEDS):
        if family.startswith(wanted):
            yield simulated_case(load_atlas(ATLAS), family, seed)


def write_case(case, folder):
    """Every tool gets the same N4-corrected crop of the scan, which is returned, and the brain-only template."""
    atlas, template = case.atlas, Templates(case.atlas).brain[case.contrast]
    near = scan_near_brain(
        case.scan.with_array(np.maximum(case.scan.array, 0).astype(np.float32)), template, case.start
    )
    near = corrected(near, estimate_bias(near, atlas.mask.moved(case.start), atlas.size_mm))
    voxel_mm = max(atlas.size_mm / VOXELS_ACROSS, atlas.grid.spacing_mm.min())
    grid = atlas.mask.grid.with_spacing(voxel_mm, 8 * voxel_mm)
    fixed = regrid(template.image, grid, sigma_to_reach(atlas.grid, voxel_mm), zero_outside=True)
    mask = Volume(regrid(atlas.mask, grid, zero_outside=True).array > 0.5, grid)
    write_for_peers(folder, fixed, mask, near, case.start)
    (folder / "case.pickle").write_bytes(pickle.dumps((atlas, case.contrast, near, case.start)))
    return near


def run_tool(tool, case, near, folder):
    """Dice, the mean displacement error in the brain in mm, seconds and megabytes."""
    _, megabytes = measured("-m", "benchmarks.tools", folder, tool)
    answer, parcels = np.load(folder / "answer.npz"), Parcels.of(case.atlas)
    found = (
        near.with_array(parcels.indices[case.layer][vote(parcels, answer["in_atlas"])]).padded_to(case.scan.grid).array
    )
    error_mm = np.nan
    if case.to_atlas:
        true = case.to_atlas(near.grid.points())
        brain = vote(parcels, true) > 0
        error_mm = np.minimum(np.linalg.norm(answer["in_atlas"] - true, axis=0)[brain], 5).mean()
    overlap = dice(found > 0, case.truth) if case.truth.dtype == bool else mean_dice(found, case.truth)
    return float(overlap), float(error_mm), float(answer["seconds"]), round(megabytes)


def main(wanted="", tools=""):
    figures = defaultdict(list)
    for case in cases(wanted):
        with tempfile.TemporaryDirectory() as folder:
            near = write_case(case, Path(folder))
            for tool in (tool for tool in TOOLS if tool.startswith(tools)):
                run = partial(run_tool, tool, case, near, Path(folder))
                key = tool, hashlib.sha256(case.scan.array.tobytes()).hexdigest()
                figures[case.group, tool].append(run() if tool.startswith("ours") else cached(key, run))
                print(case.group, tool, figures[case.group, tool][-1], file=sys.stderr, flush=True)
    print_row("Cases", "Tool", "Dice", "Error, mm", "Seconds", "Peak MB")
    for (group, tool), rows in figures.items():
        overlap, error_mm, seconds, _ = np.mean(rows, axis=0).tolist()
        print_row(
            group, tool, f"{overlap:.3f}", "" if np.isnan(error_mm) else error_mm, seconds, max(row[3] for row in rows)
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
