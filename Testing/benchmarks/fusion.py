"""One mouse labels the others, and four the fifth, beside ANTs' joint label fusion: `[ours]`."""

import itertools
import os
import sys
import tempfile
import time

import numpy as np

from benchmarks.running import ENVIRONMENT, print_row
from impec_brainseg import segment
from support.measures import mean_dice
from support.phantoms import labels
from support.real_data import SOURCES, mouse_atlas, read


def ours(number, others):
    scan = read(f"mouse{number}_T2w.nii.gz").image()
    return labels(segment(scan, atlas=[mouse_atlas(one) for one in others]), "structures")


def by_ants(number, others):
    """ANTsPy's default SyN. The fusion compares patches by correlation, since the mice differ in brightness."""
    os.environ.update(ENVIRONMENT)
    import ants

    def image(mouse, kind):
        return ants.image_read(str(SOURCES / f"mouse{mouse}_{kind}.nii.gz"))

    target, warped, carried = image(number, "T2w"), [], []
    with tempfile.TemporaryDirectory() as folder:
        for one in others:
            found = ants.registration(target, image(one, "T2w"), "SyN", outprefix=f"{folder}/{one}")
            warped.append(found["warpedmovout"])
            carried.append(ants.apply_transforms(target, image(one, "dseg"), found["fwdtransforms"], "genericLabel"))
        mask = ants.threshold_image(sum(carried[1:], carried[0]), 1, None)
        fused = ants.joint_label_fusion(
            target,
            mask,
            warped,
            rad=2,
            label_list=carried,
            r_search=1,
            usecor=True,
            max_lab_plus_one=True,
            output_prefix=f"{folder}/",
        )
    return np.rint(fused["segmentation"].numpy().T).astype(int)


if __name__ == "__main__":
    print_row("Mouse", "Tool", "Dice", "Seconds")
    for mouse in range(2, 6):
        print_row(mouse, "from mouse 1", mean_dice(ours(mouse, [1]), read(f"mouse{mouse}_dseg.nii.gz").array), "")
    for tool, mouse in itertools.product([ours] if sys.argv[1:] else [ours, by_ants], range(1, 6)):
        started = time.perf_counter()
        labelled = tool(mouse, [one for one in range(1, 6) if one != mouse])
        seconds = time.perf_counter() - started
        print_row(mouse, tool.__name__, mean_dice(labelled, read(f"mouse{mouse}_dseg.nii.gz").array), seconds)
