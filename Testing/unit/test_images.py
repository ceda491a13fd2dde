import gzip
import subprocess
import sys

import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.scans import read_scan, scan_name
from impec_brainseg.io.frames import ijk_to_ras
from impec_brainseg.io.images import nifti
from impec_brainseg.io.images.opening import open_image, open_nifti_bytes
from impec_brainseg.numerics.grid import Grid, Volume, affine
from support.scanners import write_dicom

VOXELS = np.random.default_rng(0).integers(1, 250, (9, 8, 7)).astype(np.float32)  # i, j, k
OBLIQUE = affine(Rotation.from_rotvec([0.2, -0.1, 0.3]).as_matrix() * [0.3, 0.4, -0.6], (5, -7, 2))


def written(path, voxels=VOXELS, sform=OBLIQUE, qform=OBLIQUE, codes=(1, 1), units="mm"):
    image = nib.Nifti1Image(voxels, None)
    image.set_qform(qform, codes[1])
    image.set_sform(sform, codes[0])
    image.header.set_xyzt_units(units)
    image.to_filename(path)
    return path


def scan_of(path, has_landmarks=False, **options):
    return read_scan(path, Options(**options), has_landmarks=has_landmarks)


@given(st.integers(0, 999), st.sampled_from(["u1", "i2", "u2", "f4", "f8"]))
def test_what_is_written_reads_the_same_here_and_in_nibabel(seed, dtype):
    rng = np.random.default_rng(seed)
    axes = Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.uniform(0.1, 2, 3) * rng.choice([-1, 1], 3)
    whole = Volume(rng.uniform(0, 200, (5, 6, 7)).astype(dtype), Grid((5, 6, 7), affine(axes, rng.normal(0, 30, 3))))
    crop = whole.crop((slice(1, 4), slice(0, 6), slice(2, 5)))
    data = nifti.encode(crop, whole.grid)
    theirs = nib.Nifti1Image.from_bytes(gzip.decompress(data))
    assert (crop.padded_to(whole.grid).array == np.asarray(theirs.dataobj).T).all()
    assert np.allclose(theirs.get_sform(), ijk_to_ras(whole.grid), atol=1e-4)
    assert np.allclose(theirs.get_qform(), ijk_to_ras(whole.grid), atol=2e-3)
    assert open_nifti_bytes(data, "x").grid.matches(whole.grid)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.nhdr", "a.mha", "a.mhd", "a.hdr", "a.img"])
def test_every_format_gives_the_same_scan(tmp_path, name):
    folder = tmp_path / "mein Äffchen 猿"
    folder.mkdir()
    sitk.WriteImage(sitk.ReadImage(written(tmp_path / "clean.nii")), folder / name)
    scan = scan_of((folder / name).rename(folder / name.upper()) if name[2:] not in ("hdr", "img") else folder / name)
    assert (scan.volume.array == VOXELS.T).all()
    assert np.allclose(ijk_to_ras(scan.volume.grid), OBLIQUE, atol=1e-4)
    assert scan.name.lower() == "a"


SHIFTED = affine(np.eye(3), (3, 0, 0)) @ OBLIQUE


@pytest.mark.parametrize(
    "header",
    [
        {"codes": (0, 1)},
        {"codes": (2, 0)},
        {"qform": SHIFTED},
        {"qform": SHIFTED, "codes": (2, 1)},
        {"units": "micron"},
        {"units": "meter"},
    ],
)
def test_voxels_lie_where_itk_and_so_slicer_puts_them(tmp_path, header):
    path = written(tmp_path / "a.nii", **header)
    scan = scan_of(path)
    assert scan.volume.grid.matches(Grid.of(sitk.ReadImage(path)))
    assert bool(scan.notes) == ("codes" not in header or "qform" in header)


def test_a_sheared_sform_is_used_and_its_outputs_open_in_itk(tmp_path):
    sheared = OBLIQUE @ affine([[1, 0.02, 0], [0, 1, 0], [0, 0, 1]])
    scan = scan_of(written(tmp_path / "a.nii", sform=sheared, codes=(2, 0)))
    assert np.allclose(ijk_to_ras(scan.volume.grid), sheared, atol=1e-5)
    assert "sheared" in scan.notes[0]
    (tmp_path / "out.nii.gz").write_bytes(nifti.encode(scan.volume, facts=nifti.Facts(scan.header)))
    assert np.allclose(nib.load(tmp_path / "out.nii.gz").affine, sheared, atol=1e-5)
    assert sitk.ReadImage(tmp_path / "out.nii.gz").GetSize() == VOXELS.shape


@pytest.mark.parametrize("header", [{"codes": (0, 0)}, {"qform": OBLIQUE @ np.diag([-1, 1, 1, 1])}])
def test_a_header_that_leaves_the_sides_open_names_the_flag_that_settles_them(tmp_path, header):
    path = written(tmp_path / "a.nii", **header)
    with pytest.raises(InputError, match="--axes"):
        scan_of(path)
    assert "--axes" in scan_of(path, has_landmarks=True).notes[-1]
    signs = {np.sign(np.linalg.det(scan_of(path, axes=code).header_to_true)) for code in ("RAS", "LAS")}
    assert signs == {-1, 1}


def test_analyze_lies_where_itk_puts_it(tmp_path):
    nib.AnalyzeImage(VOXELS, np.diag([0.3, 0.4, 0.6, 1])).to_filename(tmp_path / "a.hdr")
    scan = scan_of(tmp_path / "a.img", axes="LAS")
    theirs = Grid.of(sitk.ReadImage(tmp_path / "a.hdr"))
    assert scan.volume.grid.matches(theirs)
    (tmp_path / "out.nii.gz").write_bytes(nifti.encode(scan.volume, facts=nifti.Facts(scan.header)))
    assert Grid.of(sitk.ReadImage(tmp_path / "out.nii.gz")).matches(theirs)


def test_echoes_are_averaged_and_unlike_volumes_need_a_choice(tmp_path):
    assert (scan_of(written(tmp_path / "a.nii", VOXELS[..., None])).volume.array == VOXELS.T).all()
    echoes = scan_of(written(tmp_path / "b.nii", np.stack([VOXELS, VOXELS / 2], -1)))
    assert np.allclose(echoes.volume.array, 0.75 * VOXELS.T)
    unlike = written(tmp_path / "c.nii", np.stack([VOXELS, VOXELS[::-1]], -1))
    with pytest.raises(InputError, match="--volume"):
        scan_of(unlike)
    assert (scan_of(unlike, volume=2).volume.array == VOXELS[::-1].T).all()


def write_series(folder, number, description, slices):
    folder.mkdir(exist_ok=True)
    series = pydicom.uid.generate_uid()
    for k in slices:
        write_dicom(
            folder / f"{description}{(5 * k) % 7}",
            VOXELS.T[k] + number,
            SeriesInstanceUID=series,
            SeriesNumber=number,
            SeriesDescription=description,
            InstanceNumber=9 - k,
            ImagePositionPatient=[1, 2, 0.6 * k],
            ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
            PixelSpacing=[0.4, 0.3],
        )


def test_a_dicom_folder_lists_its_series_and_reads_the_chosen_one(tmp_path):
    write_series(tmp_path, 3, "mprage", range(7))
    assert np.allclose(scan_of(tmp_path).volume.grid.matrix[:3], [[0, 0, 0.3, 1], [0, 0.4, 0, 2], [0.6, 0, 0, 0]])
    write_series(tmp_path / "deeper", 5, "rare", [0, 1, 2, 4, 5, 6])
    with pytest.raises(InputError, match=r"(?s)--series.*3  mprage.*5  rare"):
        scan_of(tmp_path)
    assert (scan_of(tmp_path, series="mprage").volume.array == VOXELS.T + 3).all()
    with pytest.raises(InputError, match="missing"):
        scan_of(tmp_path, series="5")


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "a.mha"])
@pytest.mark.parametrize("share", [0, 0.05, 0.7])
def test_a_cut_file_is_refused(tmp_path, name, share):
    sitk.WriteImage(sitk.ReadImage(written(tmp_path / "clean.nii")), tmp_path / name)
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: int(share * len(data))])
    with pytest.raises(InputError, match=r"empty|truncated"):
        scan_of(tmp_path / name)


@pytest.mark.parametrize(
    ("voxels", "cause"),
    [
        (VOXELS[:, :, 0], "not a 3D"),
        (VOXELS[:, :, :1], "not a 3D"),
        (VOXELS * 0 + 4, "constant"),
        (VOXELS * np.nan, "constant"),
        (VOXELS[:3, :3, :3].repeat(9, 0).repeat(9, 1).repeat(9, 2), "label map"),
    ],
)
def test_what_is_no_scan_is_refused_with_the_cause(tmp_path, voxels, cause):
    with pytest.raises(InputError, match=cause):
        scan_of(written(tmp_path / "a.nii", voxels))


@pytest.mark.parametrize(("side", "cause"), [(2000, "more than the limit"), (990, "truncated")])
def test_a_header_that_lies_takes_no_memory(tmp_path, side, cause):
    data = bytearray(written(tmp_path / "a.nii").read_bytes())
    data[42:48] = np.full(3, side, "<i2").tobytes()
    (tmp_path / "a.nii").write_bytes(data)
    capped = "import resource, runpy; resource.setrlimit(resource.RLIMIT_DATA, (2**30,) * 2); "
    capped += "runpy.run_module('impec_brainseg', run_name='__main__')"
    done = subprocess.run(
        [sys.executable, "-c", capped, "segment", "a.nii"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)


@given(st.integers(0, 347), st.binary(min_size=1, max_size=8))
def test_a_damaged_header_reads_or_is_refused(place, junk):
    data = bytearray(nib.Nifti1Image(VOXELS, OBLIQUE).to_bytes())
    data[place : place + len(junk)] = junk
    try:
        image = open_nifti_bytes(bytes(data), "x")
        shapes = {frame.shape for frame in image.frames()}
    except InputError:
        return
    assert shapes == {image.grid.shape}


@given(st.text())
def test_any_name_becomes_a_plain_file_name(text):
    name = scan_name("scan.nii", text)
    assert name
    assert not set(name) & set('/\\:\0"')
    assert len(name.encode()) <= 180


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.nii does not exist"):
        open_image(tmp_path / "absent.nii")


def test_a_truncated_metaimage_gives_no_false_reason(tmp_path):
    sitk.WriteImage(sitk.Image(9, 9, 9, sitk.sitkFloat32), tmp_path / "a.mha")
    (tmp_path / "a.mha").write_bytes((tmp_path / "a.mha").read_bytes()[:-900])
    with pytest.raises(InputError, match=r"a\.mha is truncated or damaged\. Copy"):
        open_image(tmp_path / "a.mha")
