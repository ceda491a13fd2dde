"""A file that states no orientation is asked about, and one that ITK wrote is not."""

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.options import Options
from impec_brainseg.core.preparation.scans import read_scan, read_second_scan
from impec_brainseg.core.preparation.viewer import placement_in_viewer
from impec_brainseg.io.images.masks import read_mask
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.io.images.text_headers import METAIMAGE, NRRD, read_text_header
from impec_brainseg.numerics.grid import Grid, affine
from support.scanners import shows_subject, subject_on, write_dicom, write_enhanced, write_slices

VOXELS = np.random.default_rng(0).integers(1, 250, (5, 6, 7)).astype("<f4")
DIRECTIONS = "space directions: (0.3,0,0) (0,0.4,0) (0,0,0.9)"
SPACING, UNIT = "ElementSpacing = 0.3 0.4 0.9", "TransformMatrix = 1 0 0 0 1 0 0 0 1"


def detached(path, lines, voxels=VOXELS):
    path.with_suffix(".raw").write_bytes(voxels.tobytes())
    if path.suffix == ".nhdr":
        sizes = f"dimension: {voxels.ndim}\nsizes: {' '.join(map(str, voxels.shape[::-1]))}"
        text = f"NRRD0004\ntype: float\n{sizes}\n{lines}\nendian: little\nencoding: raw\ndata file: "
    else:
        text = f"ObjectType = Image\nNDims = 3\nDimSize = 7 6 5\n{lines}\nElementType = MET_FLOAT\nElementDataFile = "
    path.write_text(f"{text}{path.stem}.raw\n")
    return path


def is_asked_about(source):
    with pytest.raises(InputError, match=r"cannot tell left from right.*--axes"):
        read_scan(source, Options())
    return {np.linalg.det(read_scan(source, Options(axes=code)).header_to_true) > 0 for code in ("RAS", "LAS")} == {
        0,
        1,
    }


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("a.nhdr", "spacings: 0.3 0.4 0.9"),
        ("a.nhdr", f"space dimension: 3\n{DIRECTIONS}"),
        ("a.nhdr", f"space: scanner-xyz\n{DIRECTIONS}"),
        ("a.nhdr", f"space: 3D-left-handed\n{DIRECTIONS}"),
        ("a.mhd", SPACING),
        ("a.mhd", f"{SPACING}\nAnatomicalOrientation = LAI"),
        ("a.mhd", f"{SPACING}\n{UNIT}\nAnatomicalOrientation = LAI"),
        ("a.mhd", f"{SPACING}\n{UNIT}\nAnatomicalOrientation = ???"),
    ],
)
def test_a_text_header_without_sides_is_asked_about_in_the_terminal_and_in_a_viewer(tmp_path, name, lines):
    path = detached(tmp_path / name, lines)
    assert is_asked_about(path)
    as_read = Grid.of(sitk.ReadImage(path))
    assert placement_in_viewer(as_read, path, as_read).sides_in_doubt


def test_a_header_without_a_voxel_size_is_asked_about(tmp_path):
    with pytest.raises(InputError, match=r"no voxel size.*--voxel-size"):
        read_scan(detached(tmp_path / "a.mhd", UNIT), Options())


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from(["nrrd", "nhdr", "mha", "mhd"]), st.booleans(), st.integers(0, 2))
def test_what_itk_wrote_is_not_asked_about(tmp_path_factory, seed, extension, is_mirrored, kind):
    volume = subject_on(seed).reversed() if is_mirrored else subject_on(seed)
    image = [lambda one: one, lambda one: sitk.Compose(one, one), lambda one: sitk.JoinSeries(one, one)][kind]
    path = tmp_path_factory.mktemp("itk") / f"a.{extension}"
    sitk.WriteImage(image(volume.image()), path)
    opened = open_image(path)
    assert shows_subject(opened, [1, 1] if kind else [1])
    assert not opened.placement.sides_in_doubt + opened.placement.size_in_doubt


def test_a_dicom_volume_that_itk_wrote_is_not_asked_about(tmp_path):
    sitk.WriteImage(sitk.Cast(sitk.Round(subject_on().image()), sitk.sitkUInt16), tmp_path / "a.dcm")
    assert shows_subject(open_image(tmp_path / "a.dcm"))
    assert not open_image(tmp_path / "a.dcm").placement.sides_in_doubt


def test_a_nrrd_space_with_time_keeps_its_sides(tmp_path):
    lines = "space: LAST\nspace directions: (1,0,0,0) (0,1,0,0) (0,0,1,0) (0,0,0,1)\nspace origin: (1,2,3,0)"
    grid = open_image(detached(tmp_path / "a.nhdr", lines, np.stack([VOXELS] * 2))).grid
    assert np.allclose(grid.matrix[:3], [[0, 0, 1, 1], [0, -1, 0, -2], [1, 0, 0, 3]])


@given(st.binary(max_size=200), st.sampled_from([NRRD, METAIMAGE]))
def test_any_bytes_read_as_a_header_without_sides(tmp_path_factory, data, reader):
    path = tmp_path_factory.getbasetemp() / "header"
    path.write_bytes(data)
    header = read_text_header(path, reader)
    assert header.sides_in_doubt(Grid((2, 2, 2), np.eye(4)))
    assert header.renamed() == ("", {})


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("without", ["ImageOrientationPatient", "ImagePositionPatient", "both"])
def test_classic_dicom_without_places_is_asked_about_and_keeps_its_sizes(tmp_path, seed, without):
    fields = ["ImageOrientationPatient", "ImagePositionPatient"] if without == "both" else [without]
    volume = subject_on(seed).with_array(VOXELS)
    assert is_asked_about(write_slices(tmp_path, volume, without=fields))
    found = open_image(tmp_path).volume()
    assert np.allclose(found.grid.spacing_mm, volume.grid.spacing_mm, atol=1e-4)
    assert any((found.array == VOXELS[::order]).all() for order in (1, -1))


def test_files_of_many_frames_without_places_are_asked_about(tmp_path):
    assert is_asked_about(write_dicom(tmp_path / "old.dcm", VOXELS, NumberOfFrames=5, PixelSpacing=[0.4, 0.3]))
    for name in ("a", "b"):
        (tmp_path / "series").mkdir(exist_ok=True)
        file = pydicom.dcmread(write_enhanced(tmp_path / "series" / name, shuffle=False))
        del file.SharedFunctionalGroupsSequence[0].PlaneOrientationSequence
        file.save_as(tmp_path / "series" / name)
    image = open_image(tmp_path / "series")
    assert np.allclose(image.grid.spacing_mm, subject_on().grid.spacing_mm, atol=1e-4)
    assert (image.frame_count, image.placement.is_placed) == (2, False)


def test_a_mask_or_a_second_scan_without_sides_must_lie_on_the_scans_voxels(tmp_path):
    bare = detached(tmp_path / "a.mhd", SPACING)
    mask = detached(tmp_path / "mask.mhd", SPACING, np.float32(VOXELS > 100))
    own = read_scan(bare, Options(axes="RAS"))
    assert read_mask(mask, scan=own.volume.grid).volume.array.sum() == np.sum(VOXELS > 100)
    assert (read_second_scan(bare, own, Options(axes="RAS")).volume.array == VOXELS).all()
    other = read_scan(own.volume.moved(affine(np.diag([-1, 1, 1]))).image(), Options(axes="RPS"))
    with pytest.raises(InputError, match="cannot tell left from right"):
        read_mask(mask, scan=other.volume.grid)
    with pytest.raises(InputError, match="cannot tell left from right"):
        read_second_scan(bare, other, Options(axes="RPS"))
