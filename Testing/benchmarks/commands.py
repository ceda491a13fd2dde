"""Whole commands, from start to last file, beside ANTs' registration alone."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.registration import run_tool, simulated_case, write_case
from benchmarks.running import measured, print_row
from benchmarks.tools import ANTS_CORRELATION
from impec_brainseg import load_atlas
from support.phantoms import ball, saved
from support.simulation import Recipe, Simulation


def command(title, *arguments, repeats=3):
    seconds, megabytes = np.median(
        [measured("-m", "impec_brainseg", *arguments) for _ in range(repeats)], axis=0
    ).tolist()
    print_row(title, seconds, round(megabytes))


def main(folder):
    atlas = load_atlas("marmoset")
    print_row("Command", "Seconds", "Peak MB")
    case = simulated_case(atlas, Recipe(11))
    print_row(
        f"{ANTS_CORRELATION}, registration alone",
        *run_tool(ANTS_CORRELATION, case, write_case(case, folder), folder)[2:],
    )
    for spacing_mm in (0.16, 0.35):
        one = Simulation(atlas, Recipe(11, spacing=(spacing_mm,) * 3))
        np.savetxt(folder / "points.txt", one.clicks())
        segment = [
            "segment",
            saved(one.scan, folder / "scan.nii.gz"),
            "--threads=2",
            "--overwrite",
            "-o",
            folder / "out",
        ]
        command(
            f"segment at {spacing_mm} mm",
            *segment,
            "--landmarks",
            folder / "points.txt",
            repeats=1 if spacing_mm < 0.3 else 3,
        )
    command("segment, no landmarks", *segment)
    command("segment --refine", *segment, "--landmarks", folder / "points.txt", "--refine")
    point = one.to_scan(np.array([[5.0], [-9], [16.5]]))[:, 0]
    command("where --point", "where", folder / "out", "--point", *(point * [-1, -1, 1]))
    command("where --label", "where", folder / "out", "--label", "V1_L")
    command(
        "probability --label",
        "probability",
        folder / "out",
        "--label",
        "V1_L",
        "--overwrite",
        "-o",
        folder / "p.nii.gz",
    )
    command(
        "involvement",
        "involvement",
        folder / "out",
        saved(one.scan.holding(ball(one.grid, point, 2)), folder / "mask.nii.gz"),
    )
    command("stats", "stats", folder / "out", folder / "scan.nii.gz")
    command("cortex", "cortex", folder / "out", repeats=1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
