"""Tilted slices, the order of frames, and mosaics."""

import nibabel
import numpy as np
import pydicom
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.features.ct.image import read_ct
from impec_brainseg.features.ct.tilt import unsheared
from impec_brainseg.io.frames import ijk_to_ras
from impec_brainseg.io.images import nifti
from impec_brainseg.io.images.dicom.siemens import parse_csa
from impec_brainseg.io.images.dicom.timing import moment_s, past_midnight
from impec_brainseg.io.images.opening import open_image, open_nifti_bytes
from impec_brainseg.numerics.grid import Grid, Volume, affine, shear
from support import scanners
from support.scanners import converted, csa, shows_subject, subject, subject_on, write_mosaic, write_slices

TILTS = st.floats(-30, 30)
FACTORS = [0.4, 1, 0.8, 0.6]


@settings(max_examples=15)
@given(st.integers(0, 999), TILTS)
def test_tilted_slices_lie_where_they_say_and_stay_there_in_nifti(tmp_path_factory, seed, tilt):
    image = open_image(write_slices(tmp_path_factory.mktemp("tilt"), subject_on(seed, tilt)))
    assert shows_subject(image)
    again = open_nifti_bytes(nifti.encode(image.volume()), "a")
    assert again.grid.matches(image.grid)
    assert (again.placement.notes, again.placement.size_in_doubt) == ((), "")


def test_rounded_positions_make_no_shear(tmp_path):
    volume = subject_on()
    write_slices(
        tmp_path, volume, ImagePositionPatient=lambda k: list((volume.grid.matrix[:3] @ [k, 0, 0, 1]).round(3))
    )
    assert shear(open_image(tmp_path).grid.matrix) < 1e-9


@given(st.integers(0, 999), TILTS)
def test_a_square_grid_keeps_each_point_in_its_place(seed, tilt):
    volume = subject_on(seed, tilt)
    square = unsheared(volume)
    inside = volume.grid.crop((slice(0, 5), slice(1, 5), slice(1, 6))).contains(square.grid.points(float))
    assert shear(square.grid.matrix) < 1e-9
    assert inside.sum() >= 75
    assert np.allclose(square.array[inside], subject(square.grid.points(float))[inside], atol=1e-3)


def tilted_ct(degrees):
    down = [0, np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))]
    grid = Grid((40, 12, 12), affine(np.column_stack([[0, 0, 1], down, [1, 0, 0]]) * 0.4, (-2, -2, -8)))
    return Volume(subject(grid.points(float)), grid)


def test_the_file_that_dcm2niix_leaves_uncorrected_is_refused_where_its_slices_are_too_close(tmp_path):
    write_slices(tmp_path / "ct", tilted_ct(20), Modality="CT", GantryDetectorTilt=20, PixelRepresentation=1)
    theirs = converted(tmp_path / "ct", tmp_path / "out")
    assert nibabel.load(theirs / "theirs.nii").get_sform()[2, 2] < 0.95 * 0.4
    with pytest.raises(InputError, match=r"tilted slices.*_Tilt"):
        read_ct(theirs / "theirs.nii")
    assert not read_ct(theirs / "theirs_Tilt_1.nii").notes


def test_a_tilted_ct_whose_qform_lies_elsewhere_is_refused(tmp_path):
    volume = tilted_ct(15)
    image = nibabel.Nifti1Image(volume.array.T, None)
    image.set_sform(ijk_to_ras(volume.grid), 1)
    image.set_qform(affine(np.eye(3), (30, 0, 0)) @ ijk_to_ras(volume.grid), 1)
    nibabel.save(image, tmp_path / "ct.nii")
    with pytest.raises(InputError, match="tilted gantry"):
        read_ct(tmp_path / "ct.nii")


def dynamic(folder, **times):
    """Its instance numbers are shuffled."""
    numbers = np.random.default_rng(0).permutation(20).reshape(4, 5).tolist()
    for frame, factor in enumerate(FACTORS):
        own = {key: values[frame] for key, values in times.items()}
        write_slices(folder, subject_on(factor=factor), 1, 3 - frame, InstanceNumber=numbers[frame].__getitem__, **own)
    return open_image(folder)


@pytest.mark.parametrize(
    "times",
    [
        {"FrameReferenceTime": [0, 9000, 60000, 120000], "AcquisitionTime": ["100000"] * 4},
        {"TemporalPositionIdentifier": [1, 2, 9, 10]},
        {"AcquisitionTime": ["235800", "235930.5", "0001", "003000"]},
        {"AcquisitionTime": ["235800", "235930", "000100", "003000"], "AcquisitionDate": ["20250131"] * 4},
        {"AcquisitionTime": ["0900", "2100", "0800", "2000"], "AcquisitionDate": ["20250131"] * 2 + ["20250201"] * 2},
        {"AcquisitionDateTime": ["20241231235959", "20250101000000.5", "20250101000001", "202501010100"]},
        {"TriggerTime": [0, 80, 160, 1000]},
        {"AcquisitionNumber": [1, 2, 3, 4]},
        {"ImageIndex": [1, 6, 11, 16]},
    ],
)
def test_frames_follow_time_and_not_instance_numbers(tmp_path, times):
    image = dynamic(tmp_path, Modality=["PT"] * 4, **times)
    assert shows_subject(image, FACTORS)
    assert not image.order_in_doubt


def test_echoes_are_kept_apart_and_a_series_without_times_says_so(tmp_path):
    image = dynamic(tmp_path / "a", EchoTime=[4, 4, 12, 12], AcquisitionTime=["1000", "1001"] * 2)
    assert shows_subject(image, FACTORS)
    assert "2 echoes" in image.order_in_doubt
    assert "instance number" in dynamic(tmp_path / "b", Modality=["PT"] * 4).order_in_doubt


def test_enhanced_files_follow_their_frames_times(tmp_path):
    for number, (factor, moment) in enumerate([(1, "20250101235950"), (0.5, "20250102000010")]):
        path = scanners.write_enhanced(tmp_path / f"{2 - number}.dcm", 0, [(1, 4, "MAGNITUDE", factor)])
        file = pydicom.dcmread(path)
        file.InstanceNumber = 2 - number
        for frame in file.PerFrameFunctionalGroupsSequence:
            frame.FrameContentSequence[0].FrameAcquisitionDateTime = moment
        file.save_as(path)
    assert shows_subject(open_image(tmp_path), [1, 0.5])


@given(st.integers(0, 86_399), st.lists(st.integers(1, 3600), min_size=1, max_size=12))
def test_times_of_day_keep_their_order_from_any_start(start_s, steps_s):
    times = (start_s + np.cumsum([0, *steps_s])) % 86_400
    texts = [f"{one // 3600:02}{one // 60 % 60:02}{one % 60:02}" for one in times]
    assert np.diff(past_midnight([moment_s("", text) for text in texts])).tolist() == steps_s


def test_an_image_that_is_cut_short_is_not_left_out_and_a_private_file_is(tmp_path):
    last = write_slices(tmp_path, subject_on()) / "1_0_4"
    file = pydicom.dcmread(last, stop_before_pixels=True)
    file.SOPClassUID = "1.3.46.670589.11.0.0.12.2"
    file.save_as(tmp_path / "XX_0001")
    assert shows_subject(open_image(tmp_path))
    for lost in (10, 96, 140):
        last.write_bytes((write_slices(tmp_path, subject_on()) / last.name).read_bytes()[:-lost])
        with pytest.raises(InputError, match=r"truncated|missing"):
            open_image(tmp_path).volume()


@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans())
def test_a_mosaic_is_unpacked_as_dcm2niix_does(tmp_path_factory, seed, is_reversed):
    folder = tmp_path_factory.mktemp("mosaic")
    for frame, factor in enumerate([1, 0.5]):
        write_mosaic(folder / "in", subject_on(seed, factor=factor), frame, is_reversed)
    image = open_image(folder / "in")
    assert shows_subject(image, [1, 0.5])
    assert not image.placement.sides_in_doubt
    assert shows_subject(open_image(folder / "in/0.dcm"))
    assert shows_subject(open_image(converted(folder / "in", folder / "out") / "theirs.nii"), [1, 0.5])


def test_a_mosaic_with_only_its_count_is_in_doubt_and_one_with_none_is_named(tmp_path):
    image = open_image(write_mosaic(tmp_path / "a", tilted_ct(0), says="private"))
    assert shows_subject(image)
    assert "mosaic" in image.placement.sides_in_doubt
    with pytest.raises(InputError, match=r"b is a mosaic.*dcm2niix"):
        open_image(write_mosaic(tmp_path / "b", subject_on(), says=""))


@given(st.integers(0, 200), st.binary(max_size=12))
def test_a_damaged_csa_header_raises_nothing(place, noise):
    whole = csa(Other=[1, 2], B_value=[1000])
    assert parse_csa(whole) == {"B_value": ["1000"]}
    assert parse_csa(whole[:place]) == {}
    assert set(parse_csa(whole[:place] + noise + whole[place + len(noise) :])) <= {"B_value"}
