"""Whole commands, from start to last file, beside those of another commit: `python -m benchmarks.commands [COMMIT]`."""

import itertools
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.running import measured, print_row
from impec_brainseg import load_atlas
from support.phantoms import ball, saved
from support.places import REPOSITORY
from support.simulation import Recipe, Simulation

LAST_RELEASE = "165404f"


def commands(folder):
    """Titles, repeats and arguments. OUT stands for each version's own folder."""
    atlas, points = load_atlas("marmoset"), folder / "points.txt"
    segment = ["segment", folder / "scan.nii.gz", "--threads=2", "--overwrite", "-o", "OUT"]
    for spacing_mm in (0.16, 0.35):
        one = Simulation(atlas, Recipe(11, spacing=(spacing_mm,) * 3))
        np.savetxt(points, one.clicks())
        saved(one.scan, folder / "scan.nii.gz")
        yield f"segment at {spacing_mm} mm", 3, [*segment, "--landmarks", points]
    yield "segment, no landmarks", 3, segment
    yield "segment --refine", 1, [*segment, "--landmarks", points, "--refine"]
    point = one.to_scan(np.array([[5.0], [-9], [16.5]]))[:, 0]
    mask = saved(one.scan.with_array(ball(one.grid, point, 2)), folder / "mask.nii.gz")
    yield "where --point", 3, ["where", "OUT", "--point", *(point * [-1, -1, 1])]
    yield "where --label", 3, ["where", "OUT", "--label", "V1_L"]
    yield "involvement", 3, ["involvement", "OUT", mask]
    yield "stats", 3, ["stats", "OUT", folder / "scan.nii.gz"]
    yield "cortex", 3, ["cortex", "OUT"]
    yield "--help", 3, ["--help"]


def main(folder, commit):
    archive = subprocess.check_output(["git", "archive", commit, "ImpecBrainSeg"], cwd=REPOSITORY)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    versions = {"now": REPOSITORY / "ImpecBrainSeg", "before": folder / "ImpecBrainSeg"}
    for code in versions.values():  # as pip does
        subprocess.run([sys.executable, "-m", "compileall", "-q", code], check=True)
    print_row("Command", "Seconds", "Peak MB", f"{commit}, seconds", "Peak MB", "Times as long")
    for title, repeats, arguments in commands(folder):
        runs = {name: [] for name in versions}
        for _, name in itertools.product(range(repeats), versions):  # In turn, since a machine's speed drifts.
            own = [folder / name if one == "OUT" else one for one in arguments]
            runs[name].append(measured("-m", "impec_brainseg", *own, PYTHONPATH=str(versions[name])))
        (now, now_mb), (before, before_mb) = (np.median(one, axis=0).tolist() for one in runs.values())
        print_row(title, now, round(now_mb), before, round(before_mb), now / before)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), "".join(sys.argv[1:]) or LAST_RELEASE)
