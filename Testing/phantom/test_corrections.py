import numpy as np
import pytest
from scipy import ndimage

from impec_brainseg import InputError, load_result, segment
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.mapping import least_jacobian, to_voxels
from support.command import refusal, run
from support.phantoms import GRID, index_of, labels, saved, subject_of, truth


def row_of(result, abbreviation):
    return next(row for row in result.volumes if row["abbreviation"] == abbreviation)


def test_an_edit_moves_volumes_regions_and_the_mask_and_can_be_undone(phantom_folder, phantom_result, tmp_path):
    result = load_result(phantom_folder)
    result.cortex()
    folder = result.save(tmp_path / "result").parent
    areas = labels(result)
    areas[:2, :2, :2] = index_of("areas", "V1_L")
    drawn = saved(Volume(areas, GRID), tmp_path / "drawn.nii.gz")
    assert "8 voxels" in run("edit", folder, drawn, "--layer", "areas").err
    result = load_result(folder)
    for name in ("V1_L", "occipital_L"):
        for column in ("volume_mm3", "subvoxel_volume_mm3"):
            assert row_of(result, name)[column] == pytest.approx(row_of(phantom_result, name)[column] + 1, abs=1e-3)
    corner = flip_ras_lps(GRID.matrix[:3, 3])
    assert {"V1_L", "occipital_L"} <= {row["abbreviation"] for row in result.where(corner)}
    assert subject_of(result).files.brain.array[0, 0, 0]
    assert "edited by hand" in " ".join(result.warnings)
    assert not [*folder.glob("*thickness*"), *folder.glob("*.gii"), *folder.glob("*columns*")]
    report = (folder / "head_report.html").read_text()
    assert "EDITED" in report
    assert "thickness by area" not in report
    assert result.edit("areas", phantom_folder / "head_seg-areas_dseg.seg.nrrd") == 8
    assert result.volumes == phantom_result.volumes
    assert "Check the" in refusal("edit", folder, phantom_folder / "head_seg-regions_dseg.nii.gz", "--layer", "areas")


def test_labels_fill_a_given_mask_and_the_fit_is_pulled_to_it(phantom_file, phantom_result):
    mask = ndimage.binary_erosion(truth("tissues") > 0, iterations=2)
    result = segment(phantom_file, phantom_landmarks(), "phantom", mask=Volume(mask, GRID).image())
    assert ((labels(result, "tissues") > 0) == mask).all()
    total = sum(row["subvoxel_volume_mm3"] for row in result.volumes if row["layer"] == "tissues")
    assert total == pytest.approx(mask.sum() / 8, rel=0.02)
    subject = subject_of(result)
    points = subject.files.mapping.to_scan(subject.atlas_mask.filled_points())
    index = np.rint(GRID.inverse[:3, :3] @ points + GRID.inverse[:3, 3:]).astype(int)
    assert mask[tuple(index)].mean() > 0.92
    assert least_jacobian(to_voxels(subject.files.mapping.forward)).min() > 0
    deep = subject.atlas_mask.with_array(ndimage.binary_erosion(subject.atlas_mask.array, iterations=8)).filled_points()
    moves = subject.files.mapping.to_scan(deep) - subject_of(phantom_result).files.mapping.to_scan(deep)
    assert np.linalg.norm(moves, axis=0).mean() < 0.1
    with pytest.raises(InputError, match="not a mask of the brain"):
        segment(phantom_file, phantom_landmarks(), "phantom", mask=Volume(np.roll(mask, 25, 1), GRID).image())


def test_the_mapping_passes_through_pairs_locally_and_again_from_its_own_file(phantom_file, phantom_result, tmp_path):
    start, far = (
        np.array([phantom_result.where(label=name)[0][f"scan_{axis}"] for axis in "RAS"])
        for name in ("putamen_L", "V1_R")
    )
    end = start + np.array([1.2, 0, 0.5])
    in_atlas = phantom_result.warp_points([start, far], "atlas")
    result = segment(phantom_file, phantom_landmarks(), "phantom", pairs=[[start, end]])
    assert result.warp_points(in_atlas, "scan") == pytest.approx(np.array([end, far]), abs=0.06)
    assert least_jacobian(to_voxels(subject_of(result).files.mapping.forward)).min() > 0
    stored = result.save(tmp_path).with_name("head_pairs.tsv")
    again = segment(phantom_file, phantom_landmarks(), "phantom", pairs=stored)
    assert np.mean(labels(again) != labels(result)) < 1e-5
    with pytest.raises(InputError, match="folding"):
        segment(phantom_file, phantom_landmarks(), "phantom", pairs=[[start, end], [start, 2 * start - end]])


def test_one_structures_mask_is_no_layer_and_labels_that_vanish_are_named(phantom_folder):
    result = load_result(phantom_folder)
    index = index_of("structures", "putamen_L")
    inside = labels(result, "structures") == index
    with pytest.raises(InputError, match="one part's mask"):
        result.edit("structures", Volume(inside.astype(np.uint8), GRID).image())
    result.edit("structures", Volume((index * inside).astype(np.uint16), GRID).image())
    assert "left 25 of the structures with no voxel: cortex_L" in result.warnings[-1]
