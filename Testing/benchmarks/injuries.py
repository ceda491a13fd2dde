"""The lesion search on healthy scans, and on injuries painted into real and simulated heads.

The settings were chosen on the kinds in TUNED_ON and on hydrocephalus, with seeds under 1000.
"""

import itertools
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from benchmarks.running import print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.core.labelling.propagation import vote_labels
from impec_brainseg.core.result.layout import ERROR
from impec_brainseg.core.result.subject import Subject
from impec_brainseg.features.atlas_making.builtin import atlas_store
from impec_brainseg.features.lesions.sizing import lesion_rows
from impec_brainseg.numerics.sampling import nearest, sample
from support.anomalies import opened_ventricles
from support.injuries import HELD_OUT, TUNED_ON, Healthy, Injured
from support.marmoset import RIKEN_NUMBERS
from support.measures import dice
from support.phantoms import subject_of
from support.places import SHARED, unpublished
from support.real_data import SOURCES, mouse_atlas, read, riken_path
from support.simulation import Recipe, Simulation

MARMOSET_MM3 = 7900  # Volumes in other species are scaled to this.
RADII = (0.11, 0.15, 0.2)
LAB = (
    "clean only_t2 mp2rage surface_coil head_post wrapped ex_vivo_dark ex_vivo_bright one_hemisphere thick_slices epi "
    "front_slab top_slab infant"
)


def timed(scan, atlas, **options):
    started = time.perf_counter()
    files = subject_of(segment(scan.image(), atlas=atlas, **options)).files
    return files, time.perf_counter() - started


def whole(files, layer):
    return files.labels(layer).padded_to(files.grid).array


class Head:
    """`truth` reads labels that owe nothing to the product at points. `as_truth` numbers a result's alike."""

    def __init__(self, scan, atlas, truth, as_truth):
        self.atlas, self.truth, self.as_truth = atlas, truth, as_truth
        self.files, self.seconds = min((timed(scan, atlas) for _ in range(2)), key=lambda one: one[1])
        self.healthy = Healthy.of(scan, self.files)


def heads(marmoset, seed):
    def grouped(files):
        groups = {one.index: names.index(one.stem) + 1 for one in files.table("structures") if one.stem in names}
        return np.array([groups.get(index, 0) for index in range(2000)])[whole(files, "structures")]

    names, theirs = list(RIKEN_NUMBERS), read("Avgwmparc.nii.gz")
    theirs = theirs.with_array(sum(n * np.isin(theirs.array, RIKEN_NUMBERS[name]) for n, name in enumerate(names, 1)))
    areas, structures = (marmoset.layers[name].labels.array for name in ("areas", "structures"))
    in_atlas = marmoset.mask.with_array(np.where(areas > 0, areas + 2000, structures))
    for number, contrast in enumerate(("T1w", "T2w")):
        yield f"RIKEN {contrast}", Head(read(riken_path(contrast).name), marmoset, partial(nearest, theirs), grouped)
        one = Simulation(marmoset, Recipe(seed + number, contrast, spacing=(0.4,) * 3, field=(48, 54, 42)))
        yield (
            f"simulated {contrast}",
            Head(one.scan, marmoset, lambda at, one=one: nearest(in_atlas, one.to_atlas(at)), finest),
        )
    truth = partial(vote_labels, read("mouse3_dseg.nii.gz"))
    yield "mouse T2w", Head(read("mouse3_T2w.nii.gz"), mouse_atlas(), truth, lambda files: whole(files, "structures"))


def finest(files):
    return np.where(whole(files, "areas") > 0, whole(files, "areas") + 2000, whole(files, "structures"))


def trial(head, kind, seed, radius):
    injured, before = Injured(head.healthy, kind, seed, radius), head.files
    files, seconds = timed(injured.scan, head.atlas)
    grid, size_mm = files.grid, before.brain.filled_mm3 ** (1 / 3)
    scaled_mm3 = grid.voxel_mm3 * MARMOSET_MM3 / size_mm**3
    found = files.lesion.padded_to(grid).array > 0 if files.lesion else np.zeros(grid.shape, bool)
    figures = {"mm3": injured.truth.sum() * scaled_mm3, "time": seconds / head.seconds}
    if kind == "hydrocephalus":
        found = np.isin(
            whole(files, "structures"), [one.index for one in files.table("structures") if one.is_ventricle]
        )
        rest = np.isin(
            whole(before, "structures"), [one.index for one in files.table("structures") if one.is_ventricle]
        )
        figures["ventricles"] = found.sum() / (injured.truth | injured.moved(rest)).sum() - 1
    figures |= {
        "is_found": files.record.quality.verdict != "pass" and (found & injured.truth).any(),
        "dice": dice(found, injured.truth),
    }
    away = ndimage.distance_transform_edt(~injured.truth, grid.spacing_mm) / size_mm
    shell = (away > 0.1) & (away < 0.2) & head.healthy.brain
    truths = head.truth(grid.points()[:, shell]), head.truth(injured.came_from(shell))
    agreed = [
        np.mean((head.as_truth(one)[shell] == truth)[truth > 0])
        for one, truth in zip((before, files), truths, strict=True)
    ]
    figures["labels"] = agreed[1] - agreed[0]
    total = lesion_rows(Subject(files, atlas_store()))[0]
    figures["corrected"] = (total["corrected_mm3"] - injured.healthy_mm3()) / (injured.truth.sum() * grid.voxel_mm3)
    figures["spared"] = []
    for layer in {"structures", "areas"} & set(files.layers):
        labels = injured.moved(whole(before, layer))
        left, lost = (np.bincount(labels[one], minlength=3000) for one in (~injured.truth, injured.truth))
        figures["spared"] += [
            row["spared_mm3"] / (left[row["index"]] * grid.voxel_mm3) - 1
            for row, label in zip(
                (row for row in files.volumes if row["layer"] == layer), files.table(layer), strict=True
            )
            if lost[label.index] > 0.03 * left[label.index]
            and left[label.index] * scaled_mm3 > 20
            and not label.is_ventricle
        ]
    beside = (away > 0) & (away < 0.1) & head.healthy.brain
    in_atlas = files.mapping.to_atlas(grid.points()[:, beside])
    errors_mm = np.linalg.norm(in_atlas - before.mapping.to_atlas(injured.came_from(beside)), axis=0)
    return figures | {"held": np.mean(errors_mm < sample(files.open(ERROR).volume(), in_atlas))}


def injuries(marmoset, kinds, seed):
    trials = defaultdict(list)
    for _, head in heads(marmoset, seed):
        for kind in (one for one in kinds if one != "hydrocephalus" or head.healthy.ventricles.any()):
            for radius in RADII:
                seed += 1
                trials[kind].append(trial(head, kind, seed, radius / 2 if kind == "hydrocephalus" else radius))
    print_row(
        "Kind",
        "mm3",
        "Flagged",
        "Dice",
        "Spared, median error",
        "within 10 %",
        "Labels 2 to 4 mm away, median",
        "worst",
        "Bound holds",
        "Time",
    )
    for kind, own in trials.items():
        own = [one for one in own if one["mm3"] > 30]
        column = {name: [one[name] for one in own] for name in own[0]}
        spared = np.abs(np.concatenate(column["spared"]))
        print_row(
            kind,
            f"{min(column['mm3']):.0f} to {max(column['mm3']):.0f}",
            f"{sum(column['is_found'])} of {len(own)}",
            np.median(column["dice"]),
            *(f"{one:.0%}" for one in (np.median(spared), np.mean(spared < 0.1))),
            *(f"{one:+.3f}" for one in (np.median(column["labels"]), min(column["labels"]))),
            f"{np.mean(column['held']):.0%}",
            np.median(column["time"]),
        )
        print(f"The corrected volume errs by {np.median(column['corrected']):+.0%} of the lesion's, in the median.")
        print("Missed, mm3:", [round(one["mm3"]) for one in own if not one["is_found"]])
        if "ventricles" in column:
            print("The ventricles' volume errs by", np.round(column["ventricles"], 2))


def smallest(marmoset):
    print_row("Contrast", "Kind", "Found, mm3", "Missed, mm3")
    for contrast in ("T1w", "T2w"):
        scan = read(riken_path(contrast).name)
        healthy = Healthy.of(scan, timed(scan, marmoset)[0])
        for kind in ("tumour", "cavity", "infarct"):
            sizes = {True: [], False: []}
            for seed, radius in enumerate(np.linspace(0.05, 0.1, 6), 3000):
                one = Injured(healthy, kind, seed, radius)
                sizes[bool(timed(one.scan, marmoset)[0].lesion)].append(round(one.truth.sum() * scan.grid.voxel_mm3))
            print_row(contrast, kind, sorted(sizes[True]), sorted(sizes[False]))


def slightly_wide(marmoset):
    print_row("Contrast", "Lateral ventricles, mm3", "Found")
    for seed, (contrast, width_mm) in enumerate(itertools.product(("T1w", "T2w"), (0.21, 0.3, 0.41, 0.61)), 4000):
        source, truth = opened_ventricles(marmoset, width_mm)
        one = Simulation(source, Recipe(seed, contrast, field=(48, 54, 42)))
        rows = (
            row for row in timed(one.scan, marmoset)[0].volumes if row["abbreviation"].startswith("lateral_ventricle")
        )
        print_row(contrast, one.true_mm3(truth), sum(row["subvoxel_volume_mm3"] for row in rows))


def healthy_scans(marmoset, folder):
    macaque, scans = load_atlas("macaque"), SHARED / "data" / "scans"
    sets = {
        "RIKEN heads": [(riken_path(contrast), marmoset) for contrast in ("T1w", "T2w")],
        "mice, each with each other as the atlas": [
            (SOURCES / f"mouse{own}_T2w.nii.gz", mouse_atlas(other))
            for own in range(1, 6)
            for other in range(1, 6)
            if own != other
        ],
        "macaques": [
            (one, macaque)
            for one in (
                scans / "rhesus_T2w.nii.gz",
                scans / "fascicularis_T2w.nii.gz",
                SOURCES / "MacaqueYerkes19_T1w_1.0mm.nii.gz",
            )
        ],
        "simulations": (
            (
                Simulation(
                    marmoset, Recipe(seed, ("T1w", "T2w")[seed % 2], field=(54, 54, 54), any_pose=True)
                ).scan.image(),
                marmoset,
            )
            for seed in range(5000, 5050)
        ),
    }
    if script := unpublished("lab_scans.py"):
        subprocess.run([sys.executable, script, folder], check=True)
        sets["the RIKEN head's variants"] = [(folder / f"{name}.nii.gz", marmoset) for name in LAB.split()]
    print_row(
        "Healthy scans", "Number", "With a lesion", "With wide ventricles", "Seconds of the search, median", "most"
    )
    for title, own in sets.items():
        records = [subject_of(segment(scan, atlas=atlas)).files.record for scan, atlas in own]
        counts = [
            sum(bool(one.quality.measures[name]) for one in records) for name in ("lesion_mm3", "wide_ventricles_mm3")
        ]
        seconds = [one.seconds["Looking for injury"] for one in records]
        print_row(title, len(records), *counts, np.median(seconds), max(seconds))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        healthy_scans(load_atlas("marmoset"), Path(place))
    injuries(load_atlas("marmoset"), (*HELD_OUT, *TUNED_ON, "hydrocephalus"), 1000)
    smallest(load_atlas("marmoset"))
    slightly_wide(load_atlas("marmoset"))
