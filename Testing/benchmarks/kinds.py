"""Scans as labs make them: simulated ones against their truth, and the RIKEN head's variants against its clean scan."""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.running import ATLAS, measured, print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.numerics.grid import Grid, Volume
from impec_brainseg.numerics.sampling import nearest
from impec_brainseg.numerics.separable import regrid
from support.measures import mean_dice
from support.phantoms import labels, saved
from support.places import unpublished
from support.simulation import Recipe, Simulation
from support.specimens import Specimen, Tube, with_void

RECIPE = Recipe(0, "T2w", spacing=(0.4,) * 3, field=(54, 54, 54), any_pose=True, bias=1.5, noise=0.04)
TUBES = {
    "in oil": Tube(),
    "in saline": Tube(2.4),
    "in agar, as bright as tissue": Tube(1.1),
    "in saline, 12 bubbles": Tube(2.0, bubbles=12),
    "in oil, no cerebellum": Tube(without=("bulb", "cerebellum")),
    "in saline, no cerebellum": Tube(2.2, without=("bulb", "cerebellum")),
    "left hemisphere in oil": Tube(side="L"),
    "right hemisphere in saline": Tube(2.2, side="R"),
}
LAB = {
    "clean": "mp2rage surface_coil head_post wrapped front_slab top_slab",
    "only_t2": "ex_vivo_dark ex_vivo_bright one_hemisphere thick_slices epi",
}


def row(title, result, truth):
    absent = [
        one["abbreviation"] for one in result.volumes if one["layer"] == "structures" and one["caveat"] == "absent"
    ]
    said = [reason[:60] for reason in result.quality.reasons]
    print_row(title, mean_dice(labels(result, "regions"), truth), result.quality.verdict, len(absent), said)


def simulated(atlas, first_seed):
    for seed, (title, tube) in enumerate(TUBES.items(), first_seed):
        one = Specimen(atlas, replace(RECIPE, seed=seed), tube)
        row(title, segment(one.scan.image(), atlas=atlas), one.truth("regions"))
    head = Simulation(atlas, replace(RECIPE, seed=first_seed, contrast="T1w"))
    row("a void of 5 mm radius", segment(with_void(head, (4, -6, 20), 5).image(), atlas=atlas), head.truth("regions"))


def from_the_lab(atlas, folder):
    if not (script := unpublished("lab_scans.py")):
        print(
            "The RIKEN head's variants are left out: lab_scans.py, which writes them, is not public.", file=sys.stderr
        )
        return
    subprocess.run([sys.executable, script, folder], check=True)
    for clean, names in LAB.items():
        regions = Volume.of(segment(folder / f"{clean}.nii.gz", atlas=atlas).labels["regions"])
        for name in names.split():
            result = segment(folder / f"{name}.nii.gz", atlas=atlas)
            truth = nearest(regions, Grid.of(result.labels["regions"]).points())
            row(name, result, truth * (truth < 1000) if name == "one_hemisphere" else truth)


def fine(atlas, folder):
    one = Specimen(atlas, replace(RECIPE, spacing=(0.2,) * 3, field=(32, 44, 28), any_pose=False), Tube(2.2))
    for voxel_mm in (0.1, 0.05):
        scan = regrid(one.scan, one.grid.with_spacing(voxel_mm))
        saved(scan.with_array(scan.array.astype(np.int16)), folder / "fine.nii.gz")
        figures = measured(
            "-m", "impec_brainseg", "segment", folder / "fine.nii.gz", "-o", folder / "out", "--overwrite"
        )
        print_row(
            f"{voxel_mm} mm, {scan.grid.size / 1e6:.0f} million voxels", f"{figures[0]:.0f} s", f"{figures[1]:.0f} MB"
        )


if __name__ == "__main__":
    print_row("Kind", "Regions' Dice", "Verdict", "Absent structures", "Reasons")
    simulated(load_atlas(ATLAS), 120)  # The settings were tried on seeds 60 to 69.
    with tempfile.TemporaryDirectory() as place:
        from_the_lab(load_atlas(ATLAS), Path(place))
        fine(load_atlas(ATLAS), Path(place))
