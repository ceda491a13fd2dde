"""A million simulated streamlines of 50 points, on the sample marmoset. The target is 10 s and 1 GB."""

import tempfile
from pathlib import Path

import numpy as np

from impec_brainseg import segment
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.io.frames import RAS_LPS
from support.connections import as_ras, points_in, write_tck, write_with_nibabel
from support.real_data import RIKEN_LANDMARKS, riken_path

from .running import measured, print_row

COUNT, POINTS = 1_000_000, 50


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, random = Path(name), np.random.default_rng(0)
        result = segment(riken_path(), RIKEN_LANDMARKS).save(folder / "result")
        ends = as_ras(*(points_in(read_result(result).brain, COUNT, random) for _ in range(2)))
        lines = np.linspace(ends[:, 0], ends[:, 1], POINTS, axis=1, dtype=np.float32)
        header = {"voxel_to_rasmm": RAS_LPS, "voxel_sizes": (1, 1, 1), "dimensions": (1, 1, 1), "voxel_order": "LPS"}
        print_row("File", "Seconds", "MB")
        for path in (write_tck(folder / "a.tck", lines), write_with_nibabel(folder / "a.trk", lines, header)):
            print_row(path.suffix, *measured("-m", "impec_brainseg", "connectome", result, path))


if __name__ == "__main__":
    main()
