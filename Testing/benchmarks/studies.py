"""Templates of four mice judged on the fifth, and the cost of a study: `[templates] [ants] [cohort] [group]`."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.running import measured, print_row
from impec_brainseg import load_atlas, segment
from impec_brainseg.core.labelling.propagation import vote_labels
from impec_brainseg.core.registration.backends import fit_volume
from impec_brainseg.core.registration.landmark_fit import fit_points
from impec_brainseg.features.atlas_making.templates.population import population_layer
from impec_brainseg.features.cortex.files import THICKNESS_TABLE, VERTEX_THICKNESS, common_file
from impec_brainseg.features.cortex.resampled import common_thickness
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.io.surfaces.gifti import encode_values
from impec_brainseg.io.tables.tsv import format_table
from impec_brainseg.numerics.sampling import resample
from impec_brainseg.numerics.threads import use_threads
from support.cohorts import altered
from support.measures import mean_dice
from support.phantoms import labels, subject_of
from support.real_data import SOURCES, atlas_of, mouse_atlas, read, riken_path


def mice(kind, numbers):
    return [SOURCES / f"mouse{number}_{kind}.nii.gz" for number in numbers]


def build(folder, numbers, *more):
    arguments = [
        *mice("T2w", numbers),
        "--contrast=T2w",
        "--labels",
        "structures",
        *mice("dseg", numbers),
        "--jobs=2",
        *more,
    ]
    seconds, _ = measured("-m", "impec_brainseg", "template", *arguments, "-o", folder)
    return load_atlas(folder), seconds


def templates(folder):
    print_row("Mouse left out", "Template of the four", "Mean single mouse", "Best single mouse", "Seconds to build")
    for fifth in range(1, 6):
        others, truth = [number for number in range(1, 6) if number != fifth], read(f"mouse{fifth}_dseg.nii.gz").array
        atlas, seconds = build(folder / str(fifth), others)
        group, *singles = (
            mean_dice(labels(segment(*mice("T2w", [fifth]), atlas=one), "structures"), truth)
            for one in (atlas, *map(mouse_atlas, others))
        )
        print_row(fifth, group, float(np.mean(singles)), max(singles), seconds)
    other, _ = build(folder / "other", others, "--start=3")
    with use_threads(None):
        mapping, _ = fit_volume(atlas, other.templates["T2w"], "the other template")
    points = atlas.mask.filled_points()[:, ::7]
    rigid = fit_points(points, mapping.to_scan(points))
    apart_mm = np.linalg.norm(mapping.to_scan(points) - rigid[:3, :3] @ points - rigid[:3, 3:], axis=0).mean()
    print(
        f"Started from another mouse, the shape differs by {apart_mm / atlas.grid.spacing_mm[0]:.2f} voxels on average."
    )


def labelled(image):
    """An atlas from a template that has no labels: those of mice 1 to 4 are carried to it, and vote."""
    carried = []
    for single in map(mouse_atlas, range(1, 5)):
        with use_threads(None):
            mapping, _ = fit_volume(single, image, "the template")
        carried.append(vote_labels(single.layers["structures"].labels, mapping.grid_to_atlas(image.grid)))
    fused = population_layer(carried, np.mean(np.array(carried) > 0, axis=0) >= 0.5, image.grid, None).labels
    return atlas_of("labelled", image, "T2w", fused)


def ants_template(folder):
    """Of mice 1 to 4. The last row takes away our finer grid and our own labels, so that only the images differ."""
    theirs, scans = folder / "ants.nii", mice("T2w", range(1, 5))
    their_seconds, _ = measured("-m", "benchmarks.ants_template", theirs, 2, *scans)
    ours, our_seconds = build(folder / "ours", range(1, 5), "--iterations=2")
    image, finer = open_image(theirs).volume(), ours.templates["T2w"]
    coarser = resample(finer, finer.grid.with_spacing(image.grid.spacing_mm))
    print_row("Template, two iterations", "Dice on mouse 5", "Seconds")
    for title, atlas, seconds in (
        ("ANTsPy build_template", labelled(image), their_seconds),
        ("ours", ours, our_seconds),
        ("ours, on ANTs' voxel and labelled as it is", labelled(coarser), ""),
    ):
        found = labels(segment(*mice("T2w", [5]), atlas=atlas), "structures")
        print_row(title, mean_dice(found, read("mouse5_dseg.nii.gz").array), seconds)


def cohort(folder):
    load_atlas("marmoset")
    print_row("Scans", "Jobs", "Threads", "Seconds", "Peak MB of a process")
    for count, jobs in ((2, 2), (20, 1), (20, 2)):
        (folder / "study.tsv").write_text(
            "subject\tscan\n" + "".join(f"{number}\t{riken_path()}\n" for number in range(count))
        )
        arguments = [folder / "study.tsv", "-o", folder / f"{count}-{jobs}", f"--jobs={jobs}", f"--threads={jobs}"]
        seconds, megabytes = measured("-m", "impec_brainseg", "cohort", *arguments)
        print_row(count, jobs, jobs, seconds, round(megabytes))


def group(folder):
    """200 animals, each the RIKEN head's result with volumes, a mapping and thicknesses of its own."""
    (result := segment(riken_path(), name="head")).cortex()
    files, random, lines = subject_of(result).files, np.random.default_rng(0), ["result,group,sex,age"]
    for number in range(200):
        rows = [
            row | {"thickness_mm": row["thickness_mm"] and row["thickness_mm"] + random.normal(0, 0.05)}
            for row in files.rows(THICKNESS_TABLE)
        ]
        own = {THICKNESS_TABLE: format_table(rows, list(rows[0])).encode()}
        for side, values in common_thickness(files).items():
            own[common_file(side, VERTEX_THICKNESS)] = encode_values(
                values + random.normal(0, 0.1, values.shape), side, ""
            )
        altered(files.revised(own), folder / str(number), number)
        lines.append(f"{number},{'ab'[number % 2]},{random.choice(['F', 'M'])},{random.uniform(2, 8):.1f}")
    (folder / "design.csv").write_text("\n".join(lines))
    print_row("`group` on 200 animals, with sex and age", "Seconds", "Peak MB")
    for flags in ([], ["--interaction=sex"], ["--measure=thickness"], ["--measure=thickness", "--no-voxelwise"]):
        seconds, megabytes = measured(
            "-m", "impec_brainseg", "group", folder / "design.csv", "-o", folder / "out", "--overwrite", *flags
        )
        print_row(" ".join(flags) or "volume", seconds, round(megabytes))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("templates", "ants", "cohort", "group"):
        with tempfile.TemporaryDirectory() as temporary:
            {"templates": templates, "ants": ants_template, "cohort": cohort, "group": group}[part](Path(temporary))
