"""Diffusion series that carry their own table, and tables whose vectors are not of unit length."""

import re
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError
from impec_brainseg.api.scans import ScanChoice, open_scan
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.features.cohort.scans import read_study
from impec_brainseg.features.diffusion.tensor_fit import fit_series
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.io.tables.gradients import GradientFiles, find_gradients
from impec_brainseg.numerics.grid import Grid, Volume, affine
from impec_brainseg.numerics.tensors import mean_diffusivity
from support import diffusion as truth
from support.diffusion import read_series
from support.scanners import (
    converted,
    subject_on,
    with_private,
    write_bruker,
    write_enhanced,
    write_mosaic,
    write_slices,
)

FIBRE = truth.unit(np.array([1.0, 2, -3]))  # in LPS
TENSOR = (3e-4 * np.eye(3) + 1.2e-3 * np.outer(FIBRE, FIBRE))[np.triu_indices(3)]
B_VALUES, GRADIENTS = (one[..., 1:] for one in truth.scheme(7))


def factors(b_values=B_VALUES, gradients=GRADIENTS):
    return 100 * truth.signals(FIBRE, 1.5e-3, 3e-4, b_values, gradients)


def has_the_tensor(path):
    return np.abs(read_series(path).tensors.array.T - TENSOR).max() < 5e-6


def write_classic_series(folder, seed=1, maker="", is_shuffled=False):
    """The standard's fields, or the maker's own."""
    numbers = np.arange(40).reshape(8, 5) + 1
    numbers = np.random.default_rng(0).permuted(numbers, axis=0) if is_shuffled else numbers
    for frame, (b, gradient, factor) in enumerate(zip(B_VALUES.tolist(), GRADIENTS.T.tolist(), factors(), strict=True)):
        fields = {
            "Manufacturer": maker,
            "InstanceNumber": numbers[frame].tolist().__getitem__,
            "ScanningSequence": "EP",
        }
        if maker in ("", "CANON_MEC"):
            fields |= {"DiffusionBValue": float(b), "DiffusionGradientOrientation": gradient}
        write_slices(folder, subject_on(seed, factor=factor), 1, frame, **fields)
        for path in folder.glob(f"1_{frame}_*"):
            if maker == "SIEMENS":
                with_private(path, 0x19, "SIEMENS MR HEADER", {0x0C: ("IS", b), 0x0E: ("FD", gradient)})
            elif maker == "Philips":
                with_private(path, 0x2001, "Philips Imaging DD 001", {0x03: ("FL", b)})
                parts = {0xB0 + n: ("FL", one) for n, one in enumerate(gradient)}
                with_private(path, 0x2005, "Philips MR Imaging DD 001", parts)
            elif maker == "GE MEDICAL SYSTEMS":
                with_private(path, 0x43, "GEMS_PARM_01", {0x39: ("IS", [b + 10**9, 8, 0, 0])})
    return folder


@pytest.mark.parametrize(("seed", "maker"), [(1, ""), (2, "SIEMENS"), (3, "Philips")])
def test_a_classic_series_gives_its_tensor_even_if_its_numbers_are_shuffled(tmp_path, seed, maker):
    assert has_the_tensor(write_classic_series(tmp_path, seed, maker, is_shuffled=True))


@pytest.mark.parametrize(("seed", "is_reversed"), [(1, False), (2, True), (5, False)])
def test_mosaics_and_what_dcm2niix_makes_of_them_give_the_same_tensor(tmp_path, seed, is_reversed):
    for frame, (b, gradient, factor) in enumerate(zip(B_VALUES, GRADIENTS.T, factors(), strict=True)):
        volume = subject_on(seed, factor=factor)
        write_mosaic(tmp_path / "in", volume, frame, is_reversed, B_value=[b], DiffusionGradientDirection=gradient)
    assert has_the_tensor(tmp_path / "in")
    assert has_the_tensor(converted(tmp_path / "in", tmp_path / "nifti") / "theirs.nii")


def test_a_nrrd_from_dcm2niix_gives_the_tensor(tmp_path):
    """Its measurement frame is the oblique voxel axes. It is a rotation only for cubic voxels."""
    volume = subject_on(3)
    grid = Grid(volume.grid.shape, affine(volume.grid.matrix[:3, :3] / volume.grid.spacing_mm))
    for frame, (b, gradient, factor) in enumerate(zip(B_VALUES, GRADIENTS.T, factors(), strict=True)):
        cubic = Volume(factor * volume.array, grid)
        write_mosaic(tmp_path / "in", cubic, frame, B_value=[b], DiffusionGradientDirection=gradient)
    theirs = converted(tmp_path / "in", tmp_path / "out", "-e", "y") / "theirs.nrrd"
    assert has_the_tensor(theirs.rename(tmp_path / "alone.nrrd"))


def test_an_enhanced_file_gives_its_tensor(tmp_path):
    volumes = [(1, 4, "MAGNITUDE", factor) for factor in factors()]
    file = pydicom.dcmread(write_enhanced(tmp_path / "a.dcm", 4, volumes, shuffle=False))
    for number, frame in enumerate(file.PerFrameFunctionalGroupsSequence):
        frame.MRDiffusionSequence = [item := pydicom.Dataset()]
        item.DiffusionBValue = float(B_VALUES[number // 5])
        item.DiffusionGradientDirectionSequence = [inner := pydicom.Dataset()]
        inner.DiffusionGradientOrientation = GRADIENTS[:, number // 5].tolist()
    file.save_as(tmp_path / "a.dcm")
    assert has_the_tensor(tmp_path / "a.dcm")


def write_nrrd(path, seed=0, space="LPS", is_mirrored=False, is_interleaved=False, change=lambda lines: lines):
    """Two shells, in a measurement frame that is turned and may be mirrored."""

    def vectors(matrix):
        return " ".join("(" + ",".join(map(str, column)) + ")" for column in matrix.T)

    b_values = B_VALUES * np.r_[1, 1, 1, 1, 1, 0.5, 0.5, 0.5]
    to_space = np.diag([{"L": 1, "R": -1}[space[0]], {"P": 1, "A": -1}[space[1]], 1])
    frame = Rotation.random(random_state=seed + 1).as_matrix() * [1, (-1) ** seed, 1]
    volume = subject_on(seed).reversed() if is_mirrored else subject_on(seed)
    array = np.multiply.outer(factors(b_values), volume.array).astype("<f4")
    axes = vectors(to_space @ volume.grid.matrix[:3, 2::-1])
    layout = ("8 7 6 5", f"none {axes}", "list space space space")
    sizes, axes, kinds = layout if is_interleaved else ("7 6 5 8", f"{axes} none", "space space space list")
    stored = frame.T @ to_space @ GRADIENTS * np.sqrt(b_values / 1000)
    lines = ["NRRD0005", "type: float", "dimension: 4", f"space: {space}", f"sizes: {sizes}", f"kinds: {kinds}"]
    lines += [f"space directions: {axes}", "endian: little", "encoding: raw", f"measurement frame: {vectors(frame)}"]
    lines += ["modality:=DWMRI", "DWMRI_b-value:=1000"]
    lines += [f"DWMRI_gradient_{n:04}:= {x} {y} {z}" for n, (x, y, z) in enumerate(stored.T)]
    voxels = np.moveaxis(array, 0, -1) if is_interleaved else array
    path.write_bytes("\n".join([*change(lines), "", ""]).encode() + voxels.tobytes())
    return path


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from(["LPS", "RAS", "LAS"]), st.booleans(), st.booleans())
def test_a_nrrd_gives_its_tensor_in_any_space_and_measurement_frame(tmp_path_factory, seed, space, mirrored, first):
    assert has_the_tensor(write_nrrd(tmp_path_factory.mktemp("nrrd") / "a.nrrd", seed, space, mirrored, first))


def test_a_nrrd_may_state_a_repeated_gradient_once(tmp_path):
    def repeated(lines):
        return [*(line for line in lines if "_0001" not in line), "DWMRI_NEX_0000:=2"]

    encoding = open_image(write_nrrd(tmp_path / "a.nrrd", change=repeated)).diffusion
    assert np.allclose(encoding.b_values, [0, 0, 1000, 1000, 1000, 500, 500, 500])


def write_paravision(scan, kind):
    groups = ["(5, <FG_SLICE>, <>, 0, 2)", f"(3, <{kind}>, <diffusion>, 0, 0)"]
    return write_bruker(scan, factors=(1, 0.5, 0.4), VisuFGOrderDesc=groups)


def write_parrec(place):
    """nibabel's header of a real series, with noise for voxels."""
    head = shutil.copyfile(Path(nibabel.__file__).parent / "tests/data/DTI.PAR", place.with_suffix(".PAR"))
    with head.open() as stream:
        count = np.prod(nibabel.parrec.PARRECHeader.from_fileobj(stream).get_rec_shape())
    np.random.default_rng(0).integers(1, 99, count, "<u2").tofile(place.with_suffix(".REC"))
    return head


UNREAD = {
    "PAR/REC": write_parrec,
    "ParaVision 5": lambda place: write_paravision(place, "FG_MOVIE"),
    "ParaVision 6": lambda place: write_paravision(place, "FG_DIFFUSION"),
    "GE": lambda place: write_classic_series(place, maker="GE MEDICAL SYSTEMS"),
    "Canon": lambda place: write_classic_series(place, maker="CANON_MEC"),
    "too few gradients": lambda place: write_nrrd(place.with_suffix(".nrrd"), change=lambda lines: lines[:-1]),
    "in memory": lambda place: sitk.ReadImage(write_nrrd(place.with_suffix(".nrrd"))),
}


@pytest.mark.parametrize("kind", UNREAD)
def test_a_table_that_is_not_read_is_named_and_its_series_is_never_averaged(tmp_path, kind):
    source = UNREAD[kind](tmp_path / "5")
    with pytest.raises(InputError, match=r"is a diffusion series, but .*\.bvec.*--volume"):
        read_series(source)
    with pytest.raises(InputError, match="is a diffusion series"):
        read_scan(source)
    assert read_series(source, Options(volume=1)) is None


def test_a_viewer_is_offered_the_volumes_of_a_diffusion_series(tmp_path):
    choices = open_scan(ScanChoice(str(write_classic_series(tmp_path))))
    assert [choice.title.rpartition(", ")[2] for choice in choices[:2]] == ["b = 0", "b = 1000"]
    assert np.allclose(open_scan(choices[0]).array, subject_on(factor=100).array, atol=1)


def test_a_cohort_passes_over_a_scanners_diffusion_scans(tmp_path):
    for name in ("ParaVision 5", "ParaVision 6", "GE"):
        UNREAD[name](tmp_path / name / "5")
    write_classic_series(tmp_path / "m1/dwi", maker="SIEMENS")
    with pytest.raises(InputError, match=r"(?s)holds no scans.*dwi: .*diffusion"):
        read_study(tmp_path, "auto", tmp_path / "out")
    write_slices(tmp_path / "m1/t1", subject_on(), 2)
    write_slices(write_classic_series(tmp_path / "both"), subject_on(), 2)
    study = read_study(tmp_path, "auto", tmp_path / "out")
    assert [entry.scan.name for entry in study.entries] == ["both", "t1"]
    assert ["diffusion" in why for why in study.unused.values()] == [True] * 4


SHELLS, ONE_SHELL = np.r_[0, 0, [500, 1500] * 8], np.r_[0, 0, [1500] * 16]


@pytest.mark.parametrize(
    ("true", "stated", "lengths", "said"),
    [
        (SHELLS, SHELLS, np.sqrt(SHELLS / 1500), "as it stands.*bear that out"),
        (SHELLS, SHELLS, 0.6 * np.sqrt(SHELLS / 1500), "as it stands.*bear that out"),
        (SHELLS, ONE_SHELL, np.sqrt(SHELLS / 1500), "scaled by their squares.*bear that out"),
        (ONE_SHELL, ONE_SHELL, 0.6, "1500 and not 540.*cannot tell.*vectors of length 1"),
    ],
)
@pytest.mark.parametrize("kurtosis", [0, 1])
def test_the_signals_say_whether_short_vectors_scale_b(tmp_path, true, stated, lengths, said, kurtosis):
    volume, gradients = subject_on(), truth.scheme()[1]
    clean = np.multiply.outer(factors(true, gradients) * np.exp(kurtosis * (7e-4 * true) ** 2 / 6), volume.array)
    path = truth.save(tmp_path / "a.nii", clean + np.random.default_rng(0).normal(0, 100, clean.shape), volume.grid)
    np.savetxt(tmp_path / "a.bval", stated[None])
    np.savetxt(tmp_path / "a.bvec", truth.fsl_axes(volume.grid).T @ gradients * lengths)
    image, notes = open_image(path), []
    fitted = fit_series(image, find_gradients(path, image, GradientFiles()), notes)
    assert np.median(mean_diffusivity(fitted.tensors.array)) == pytest.approx(7e-4, rel=0.02 + 0.2 * kurtosis)
    assert re.search(said, notes[0])
