"""One registration, by one tool, of a case that `registration.py` has put in a folder.

Each tool leaves its seconds, and where it puts the scan's voxels in the atlas. All are then scored by the same code.
"""

import os
import pickle
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.running import THREADS


def ours(method):
    from dataclasses import replace

    from impec_brainseg.core.registration.backends import register
    from impec_brainseg.core.registration.fit import prepare
    from impec_brainseg.core.registration.pair import Pair
    from impec_brainseg.core.registration.poses import PoseFinder
    from impec_brainseg.core.registration.simpleitk.backend import register_classic
    from impec_brainseg.core.registration.specimens import settled
    from impec_brainseg.core.registration.start import Start
    from impec_brainseg.core.registration.templates import Templates
    from impec_brainseg.numerics.threads import use_threads

    atlas, contrast, scan, pose = pickle.loads(Path("case.pickle").read_bytes())
    with use_threads(THREADS):
        started = time.perf_counter()
        templates = Templates(atlas)
        pair = Pair(templates.brain[contrast], scan)
        if method == "fast":
            finder = PoseFinder(scan, None, templates, [contrast])
            found, medium = settled(finder, scan, atlas, finder.refined(pose))
            start = Start(found, np.eye(4), medium=medium)
            mapping = register(prepare(scan, start, templates, bias_correction=False), start, atlas).in_true
        else:
            mapping = register_classic(replace(pair, template=replace(pair.template, compared=atlas.mask)), pose)
        return time.perf_counter() - started, mapping.grid_to_atlas(scan.grid)


def ants_syn(**settings):
    import ants

    fixed, mask, moving = (ants.image_read(f"{name}.nii") for name in ("template", "mask", "scan"))
    started = time.perf_counter()
    found = ants.registration(
        fixed, moving, "SyN", initial_transform=["start.mat"], mask=mask, outprefix="ants", **settings
    )
    seconds = time.perf_counter() - started
    carry = partial(ants.apply_transforms, moving, transformlist=found["invtransforms"], whichtoinvert=[True, False])
    return seconds, np.stack(
        [carry(ants.image_read(f"axis{axis}.nii"), defaultvalue=1e3).numpy().T for axis in range(3)]
    )


def greedy(metric):
    import SimpleITK as sitk
    from picsl_greedy import Greedy3D

    def run(arguments):
        Greedy3D().execute(f"-threads {THREADS} -V 0 {arguments}")

    common = f"-i template.nii scan.nii -gm mask.nii -m {metric} 2x2x2 -n 100x50x20"
    started = time.perf_counter()
    run(f"{common} -a -dof 12 -ia start.txt -o affine.txt")
    run(f"{common} -it affine.txt -o warp.nii -oinv inverse.nii -wp 0")
    seconds = time.perf_counter() - started
    for axis in range(3):
        run(f"-rf scan.nii -rb 1000 -rm axis{axis}.nii carried{axis}.nii -r affine.txt,-1 inverse.nii")
    return seconds, np.stack([sitk.GetArrayFromImage(sitk.ReadImage(f"carried{axis}.nii")) for axis in range(3)])


ANTS_CORRELATION = "ANTs SyN, correlation"
TOOLS = {
    "ours, fast": partial(ours, "fast"),
    "ours, classic": partial(ours, "classic"),
    "ANTsPy default SyN": ants_syn,
    ANTS_CORRELATION: partial(ants_syn, syn_metric="CC", syn_sampling=2, reg_iterations=(100, 70, 20)),
    "greedy, NCC": partial(greedy, "NCC"),
    "greedy, WNCC": partial(greedy, "WNCC"),
}

if __name__ == "__main__":
    os.chdir(sys.argv[1])
    seconds, in_atlas = TOOLS[sys.argv[2]]()
    np.savez("answer.npz", seconds=seconds, in_atlas=in_atlas)
