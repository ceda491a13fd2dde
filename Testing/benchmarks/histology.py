"""The simulated figures of docs/histology.md: `python -m benchmarks.histology [SEED...]`. Tune on seeds below 200."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.running import ATLAS, measured, print_row
from impec_brainseg import load_atlas, sections, segment
from support.sections import Animal, cut_sections

SPACING_MM, PIXEL_MM = 0.8, 0.1
FAULTS = {"missing": (8, 21), "torn": (12, 25), "flipped": (10, 17, 28)}


def describe(errors):
    median, high = np.percentile(errors, (50, 90))
    return f"median {median:.3f} mm, 90th percentile {high:.3f} mm, {np.mean(errors <= 0.2):.0%} within 0.2 mm"


def measure(atlas, seed, folder):
    """Every third seed is one hemisphere."""
    animal, side = Animal(atlas, seed), "" if seed % 3 else "left"
    truth = cut_sections(animal, folder / "in", seed, SPACING_MM, PIXEL_MM, side, **FAULTS)
    result = segment(animal.scan().image(), atlas=atlas).save(folder / "mri")
    given = {"spacing": SPACING_MM, "pixel": PIXEL_MM, "points": folder / "in/points.csv", "hemisphere": side or None}
    for guide, source in (("MRI", result), ("atlas", None)):
        record = sections(folder / "in", folder / f"by-{guide}", result=source, atlas=atlas, **given)
        errors, rows = truth.errors_mm(record["points"]), record["sections"]
        print(f"seed {seed}, {side or 'whole'}, by {guide}: {describe(errors)}; {record['quality']['verdict']}")
        for column, value in (("flipped", "yes"), ("flipped", "unknown"), ("state", "torn"), ("state", "poor")):
            print(f"  {column} {value}: {[row['section'] for row in rows if row[column] == value]}", flush=True)
        yield guide, errors


def speed(atlas, seed, folder):
    """Of twice as many sections, with pixels twice as fine."""
    spacing, pixel = SPACING_MM / 2, PIXEL_MM / 2
    cut_sections(Animal(atlas, seed), folder / "in", seed, spacing, pixel, "")
    flags = ("--atlas", ATLAS, "--spacing", spacing, "--pixel", pixel, "-o", folder / "out")
    count = len(list(folder.glob("in/*.png")))
    print_row(f"{count} sections", *measured("-m", "impec_brainseg", "sections", folder / "in", *flags))


def main(seeds):
    atlas, errors = load_atlas(ATLAS), {"MRI": [], "atlas": []}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            for guide, own in measure(atlas, seed, Path(folder)):
                errors[guide].extend(own)
    for guide, own in errors.items():
        print(f"All, by {guide}: {describe(np.array(own))}")
    with tempfile.TemporaryDirectory() as folder:
        speed(atlas, seeds[0], Path(folder))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or range(200, 206))
