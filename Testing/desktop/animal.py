"""A user's files, made from the RIKEN head. The marmoset atlas must be installed, since its sources are used."""

import io
import shutil
import subprocess
from contextlib import redirect_stderr

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from impec_brainseg import load_atlas
from impec_brainseg.features.atlas_making.builtin import download_folder
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.images import nifti
from impec_brainseg.numerics.grid import Grid, Volume, affine, move
from impec_brainseg.numerics.sampling import nearest
from support import ct, other_images, real_data
from support.measures import dice
from support.places import REPOSITORY

LONG_NAME = "sub-marmoset07_ses-20250131_acq-mprage_run-02_desc-later_T1w"
POSE = affine(Rotation.from_euler("xz", [12, -9], degrees=True).as_matrix(), (31, -14, 8))


def placed(ras):
    """From the RIKEN head's RAS to the animal's."""
    return flip_ras_lps(move(POSE, flip_ras_lps(np.array(ras, float)).T).T)


def write_files(folder):
    """The scan is left-handed and oblique, and lies away from the origin."""
    real_data.SOURCES = folder / "sources"
    real_data.SOURCES.mkdir(exist_ok=True)
    with redirect_stderr(io.StringIO()):  # Slicer would log the licence as an error.
        load_atlas("marmoset@1")  # Its sources hold all of RIKEN's files.
    for file in download_folder("marmoset").glob("*-*"):
        shutil.copy(file, real_data.SOURCES / file.name.partition("-")[2])
    t1, t2 = (real_data.read(real_data.riken_path(contrast).name).moved(POSE) for contrast in ("T1w", "T2w"))
    sitk.WriteImage(t1.image(), str(folder / "animal.nii.gz"))
    sitk.WriteImage(t2.image(), str(folder / "t2.nii.gz"))
    sitk.WriteImage(t1.moved(affine(0.98 * np.eye(3), (2, 0, 0))).image(), str(folder / f"{LONG_NAME}.nii.gz"))
    sitk.WriteImage(ct.simulated_ct(1)[0].image(), str(folder / "ct.nii.gz"))
    write_series(t2, folder)
    pet = other_images.pet(1, other_images.FOCAL, pose="near").image
    sitk.WriteImage(pet.moved(POSE).image(), str(folder / "pet.nii.gz"))


def write_injured(folder):
    """The T2w head with a cavity in oedema. Returns its file, the cavity's centre in RAS, and the lesion's volume."""
    head, centre = real_data.read(real_data.riken_path("T2w").name), np.array([-5.5, -2.0, 3.0])
    distance_mm = np.linalg.norm(head.grid.points().T - flip_ras_lps(centre), axis=-1).T
    gray = np.median(head.array[real_data.riken_cortex(head.grid)])
    values = np.select([distance_mm < 2, distance_mm < 3], [2.2 * gray, 1.45 * head.array], head.array)
    sitk.WriteImage(head.with_array(values).moved(POSE).image(), str(path := folder / "injured.nii.gz"))
    return path, placed([centre])[0], 4 / 3 * np.pi * 3**3


def write_cohort(folder):
    """Of the healthy head and the injured one. Returns its folder, and the cavity's centre."""
    _, centre, _ = write_injured(folder)
    (folder / "scans.csv").write_text("scan\nanimal.nii.gz\ninjured.nii.gz\n")
    command = ["-m", "impec_brainseg", "cohort", folder / "scans.csv", "-o", folder / "cohort", "--jobs=2"]
    subprocess.run(
        [shutil.which("PythonSlicer"), *command], cwd=REPOSITORY / "ImpecBrainSeg", check=True, capture_output=True
    )
    return folder / "cohort", centre


def write_series(scan, folder):
    """Sixty noisy volumes, with voxels twice as wide."""
    coarse = scan.array[::2, ::2, ::2]
    frames = coarse + np.random.default_rng(0).normal(0, 0.02 * coarse.max(), (60, *coarse.shape))
    grid = Grid(coarse.shape, scan.grid.matrix @ affine(2 * np.eye(3)))
    (path := folder / "bold.nii.gz").write_bytes(nifti.encode(Volume(frames.astype(np.float32), grid)))
    return path


def cortex_dice(areas, pose=POSE):
    """Against RIKEN's own cortex, on the head's grid. On another, rounding decides voxels that lie between two."""
    grid = real_data.read(real_data.riken_path().name).grid
    return dice(nearest(areas, move(pose, grid.points())) > 0, real_data.riken_cortex(grid))
