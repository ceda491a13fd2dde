"""Results and an atlas as each format stored them. The files are never made anew: they stand for what users have."""

import shutil

import numpy as np
import pytest
import SimpleITK as sitk

from impec_brainseg import load_atlas, load_result, review
from impec_brainseg.api.alignment import placed_image
from support.command import rows_of
from support.places import REPOSITORY


@pytest.fixture
def stored(tmp_path):
    for name in ("atlas", "result"):
        shutil.unpack_archive(REPOSITORY / "Testing" / "formats" / "v1" / f"{name}.zip", tmp_path)
    return tmp_path


def test_a_format_1_atlas_opens_whole(stored):
    atlas = load_atlas(stored / "atlas")
    assert [len(layer.table) for layer in atlas.layers.values()] == [3, 26, 28, 14]
    assert np.allclose(atlas.landmarks[3].position, [2.9, -16.2, 11.2])
    assert atlas.layers["regions"].population.shares.max() == 1


def test_a_format_1_result_opens_whole_and_answers(stored):
    result = load_result(stored / "result", stored / "atlas")
    areas = sitk.GetArrayFromImage(result.labels["areas"])
    assert result.quality.verdict == "pass"
    assert [row["volume_mm3"] for row in result.volumes if row["abbreviation"] == "V1_L"] == [
        np.count_nonzero(areas == 1)
    ]
    assert sitk.GetArrayFromImage(result.probability("V1_L"))[areas == 1].mean() > 0.8
    assert result.where(label="occipital_L")[0]["template_R"] < -2
    assert len(result.cortex()) == 28


def test_a_format_2_result_answers_without_its_atlas(tmp_path):
    shutil.unpack_archive(REPOSITORY / "Testing" / "formats" / "v2" / "result.zip", tmp_path)
    result = load_result(tmp_path / "result")
    areas = sitk.GetArrayFromImage(result.labels["areas"])
    assert sitk.GetArrayFromImage(result.probability("V1_L"))[areas == 1].mean() > 0.8
    assert result.where(label="occipital_L")[0]["template_R"] < -2
    assert not result.warnings
    row = result.where([-5.25, -12.25, 6.75])[0]
    assert [row[key] for key in ("frame_ap", "registration_error_mm")] == pytest.approx([-7.531, 1.26], abs=0.02)


def test_an_alignment_of_format_1_still_places_its_image(tmp_path):
    for name in ("result", "alignments-1"):  # The second holds an image, and the files that `align` added for it.
        shutil.unpack_archive(REPOSITORY / "Testing" / "formats" / "v2" / f"{name}.zip", tmp_path)
    image = placed_image(load_result(tmp_path / "result"), tmp_path / "epi.nii.gz")
    assert image.from_header(image.as_stated.grid.centre) == pytest.approx([4.214, -0.109, 2.194], abs=1e-3)


def test_a_cohort_and_a_rating_of_format_1_still_give_their_tables(tmp_path):
    for name in ("result", "cohort-1"):  # The second holds the cohort's own files, and the result's rated run.json.
        shutil.unpack_archive(REPOSITORY / "Testing" / "formats" / "v2" / f"{name}.zip", tmp_path)
    result = load_result(tmp_path / "result")
    assert (result.rating, result.warnings) == ("rejected", ["head was rejected in review (ghosts)."])
    review(tmp_path / "result", "accepted")
    (row, *_), statuses = (rows_of((tmp_path / f"{name}.tsv").read_text()) for name in ("measures", "status"))
    assert (row["participant_id"], row["group"], row["rating"]) == ("sub-1", "stroke", "accepted")
    assert [one["status"] for one in statuses] == ["kept", "bad input"]
