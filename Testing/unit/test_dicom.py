import locale
from functools import partial

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.core.preparation.scans import read_scan
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume
from support.scanners import converted, shows_subject, write_classic, write_enhanced


@settings(max_examples=12)
@given(st.integers(0, 999))
def test_shuffled_frames_are_sorted_by_place_time_echo_and_part(tmp_path_factory, seed):
    volumes = [(1, 4, "MAGNITUDE", 1), (1, 9, "MAGNITUDE", 0.8), (2, 4, "MAGNITUDE", 0.6), (1, 4, "PHASE", 0.1)]
    file = write_enhanced(tmp_path_factory.mktemp("dicom") / "IM_0001", seed, volumes)
    assert shows_subject(open_image(file), [1, 0.8, 0.6])


def test_dcm2niix_puts_the_voxels_in_the_same_places(tmp_path):
    file = write_enhanced(tmp_path / "scan.dcm", 5, shuffle=False)
    assert shows_subject(open_image(next(converted(tmp_path, tmp_path / "out").glob("theirs*.nii"))))
    assert shows_subject(open_image(file))


def test_a_folder_of_enhanced_files_is_one_series(tmp_path):
    write_enhanced(tmp_path / "a", volumes=[(1, 9, "MAGNITUDE", 0.5)])
    write_enhanced(tmp_path / "b", volumes=[(1, 4, "MAGNITUDE", 1)])
    assert shows_subject(open_image(tmp_path), [1, 0.5])


def test_real_and_imaginary_frames_give_the_magnitude(tmp_path):
    assert shows_subject(open_image(write_enhanced(tmp_path / "a", 0, [(1, 4, "REAL", 0.6), (1, 4, "IMAGINARY", 0.8)])))


def test_a_classic_series_gives_its_magnitude_and_a_phase_is_named(tmp_path):
    assert shows_subject(open_image(write_classic(tmp_path / "both", [("P", 0.3), ("M", 1)])))
    for source in write_classic(tmp_path / "p", [("P", 1)]), write_enhanced(tmp_path / "e", 0, [(1, 4, "PHASE", 1)]):
        with pytest.raises(InputError, match=r"is a phase image.*magnitude"):
            read_scan(source)


def test_missing_slices_and_cut_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="some are missing"):
        open_image(write_enhanced(tmp_path / "gap.dcm", order=[0, 1, 2, 4]))
    whole = write_enhanced(tmp_path / "cut.dcm").read_bytes()
    for length in range(150, len(whole), 211):
        (tmp_path / "cut.dcm").write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_scan(tmp_path / "cut.dcm")


@pytest.mark.parametrize("modality", ["", "MR"])
def test_a_series_that_itk_wrote_opens_as_itk_reads_it(tmp_path, request, modality):
    # Writing DICOM leaves the process in the C locale.
    request.addfinalizer(partial(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL)))
    image = sitk.GetImageFromArray(np.random.default_rng(0).integers(0, 999, (5, 6, 7), np.int16))
    image.SetSpacing((0.4, 0.5, 0.8))
    writer = sitk.ImageFileWriter()
    writer.KeepOriginalImageUIDOn()
    for k in range(5):
        piece = image[:, :, k]
        tags = {"0020|000e": "1.2.3", "0020|0037": r"1\0\0\0\1\0", "0020|0032": rf"0\0\{0.8 * k:.1f}"}
        for tag, value in (tags | ({"0008|0060": modality} if modality else {})).items():
            piece.SetMetaData(tag, value)
        writer.SetFileName(str(tmp_path / f"{k}.dcm"))
        writer.Execute(piece)
    opened = open_image(tmp_path)
    assert (opened.grid.matches(Volume.of(image).grid), opened.placement.size_in_doubt) == (True, "")
