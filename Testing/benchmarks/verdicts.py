"""The verdicts of runs that are broken on purpose."""

from dataclasses import replace
from unittest import mock

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks.running import ATLAS, print_row
from impec_brainseg import InputError, load_atlas, segment
from impec_brainseg.core import pipeline
from impec_brainseg.core.registration.poses import Pose
from impec_brainseg.numerics.grid import affine
from support.measures import dice
from support.phantoms import labels
from support.real_data import read
from support.simulation import Recipe, Simulation


def judged(title, atlas, scan, cortex=None, clicks=None):
    try:
        result = segment(scan.image(), clicks, atlas)
    except InputError:
        print_row(title, "", "refused", "", "")
        return
    overlap = "" if cortex is None else float(dice(labels(result) > 0, cortex))
    print_row(
        title, overlap, result.quality.verdict, result.quality.measures["pose_match"], result.quality.measures["match"]
    )


def forced(atlas, one, degrees, shift_mm):
    """The start is moved, but keeps the match of the right one, so only the later checks can notice."""
    centre, find = atlas.mask.grid.centre, pipeline.find_start
    turn = Rotation.from_rotvec(np.radians(degrees) * np.array([0.8, 0, 0.6])).as_matrix()

    def wrong_start(*arguments):
        start = find(*arguments)
        moved = start.pose.atlas_to_scan @ affine(turn, centre - turn @ centre + [0, shift_mm, 0])
        return replace(start, pose=Pose(moved, start.pose.contrast, start.pose.match))

    with mock.patch.object(pipeline, "find_start", wrong_start):
        judged(f"pose forced {degrees} degrees and {shift_mm} mm off", atlas, one.scan, one.truth("areas") > 0)


def main():
    atlas, rng = load_atlas(ATLAS), np.random.default_rng(0)
    print_row("Run", "Cortex Dice", "Verdict", "Match before warping", "Match after")
    recipe = Recipe(41, spacing=(0.5,) * 3, field=(60, 64, 50))
    for contrast, noise in (("T1w", 0.5), ("T1w", 1.0), ("T1w", 2.0), ("T2w", 0.6), ("T2w", 1.2)):
        one = Simulation(atlas, replace(recipe, noise=noise, contrast=contrast))
        judged(f"{contrast}, noise {noise} of the signal", atlas, one.scan, one.truth("areas") > 0, one.clicks())
    for contrast in ("T1w", "T2w"):
        one = Simulation(atlas, replace(recipe, contrast=contrast))
        brain = one.truth("tissues") > 0
        for title, level in (("filled", np.median(one.scan.array[brain])), ("empty", 60)):
            hollow = np.where(ndimage.binary_dilation(brain), rng.normal(level, 40, brain.shape), one.scan.array)
            judged(f"{contrast} head with no brain, {title}", atlas, one.scan.with_array(np.abs(hollow)))
        for degrees, shift_mm in ((25, 0), (0, 5), (45, 3), (180, 0)):
            forced(atlas, one, degrees, shift_mm)
    judged("pure noise", atlas, one.scan.with_array(rng.rayleigh(50, brain.shape)))
    for title, name in (
        ("mouse lemur", "lemur_anat.nii.gz"),
        ("macaque", "MacaqueYerkes19_T1w_1.0mm.nii.gz"),
        ("mouse", "mouse1_T2w.nii.gz"),
    ):
        judged(title, atlas, read(name))


if __name__ == "__main__":
    main()
