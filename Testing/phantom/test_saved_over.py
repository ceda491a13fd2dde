"""`edit` with the result's own files, saved over by another program, and with files of another layer."""

import gzip
import shutil

import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError, load_result
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.core.result.saved_over import is_counted, is_untouched
from impec_brainseg.io.gzip_sums import ends_with
from support.command import refusal, run
from support.phantoms import index_of, labels
from support.places import REPOSITORY

NIFTI, NRRD = ".nii.gz", ".seg.nrrd"
V1 = index_of("areas", "V1_L")


@pytest.fixture
def folder(phantom_folder, tmp_path):
    return shutil.copytree(phantom_folder, tmp_path / "result")


def own(folder, ending, layer="areas"):
    return next(folder.glob(f"*_seg-{layer}_dseg{ending}"))


def voxels(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path))


def save_over(path, change, target=None, **fields):
    """As ITK-SNAP and Slicer do, through ITK."""
    image = sitk.ReadImage(path)
    array = sitk.GetArrayFromImage(image).astype(np.int16)
    change(array)
    changed = sitk.GetImageFromArray(array)
    changed.CopyInformation(image)
    for key, value in (
        {key: image.GetMetaData(key) for key in image.GetMetaDataKeys() if key[:3] == "Seg"} | fields
    ).items():
        changed.SetMetaData(key, value)
    sitk.WriteImage(changed, target or path, True)
    return target or path


def erase(count, index=V1, leaving=0):
    return lambda array: array.put(np.flatnonzero(array == index)[:count], leaving)


def edit(folder, path, layer="areas"):
    said = run("edit", folder, path, "--layer", layer).err
    return int(said.splitlines()[-1].split()[0]), said


def check_whole(folder, expected, layer="areas"):
    files = read_result(folder)
    assert (voxels(own(folder, NIFTI, layer)) == expected).all()
    assert (voxels(own(folder, NRRD, layer)) == expected).all()
    volumes = {row["index"]: row["volume_mm3"] for row in files.volumes if row["layer"] == layer}
    assert volumes == pytest.approx({index: (expected == index).sum() * files.grid.voxel_mm3 for index in volumes})


@pytest.mark.parametrize("endings", [[NIFTI], [NRRD], [NIFTI, NRRD]])
def test_an_edit_in_place_is_counted_again_and_again_and_can_be_undone(folder, phantom_result, endings):
    for count, saved in ((40, endings), (7, endings[:1])):
        for ending in saved:
            expected = voxels(path := save_over(own(folder, ending), erase(count)))
        assert path.name in refusal("where", folder, "--label", "V1_L")
        assert edit(folder, path)[0] == count
        check_whole(folder, expected)
    assert edit(folder, folder / "head_unedited-areas.nii.gz")[0] == 47
    assert (labels(load_result(folder)) == labels(phantom_result)).all()
    assert load_result(folder).volumes == phantom_result.volumes
    assert not list(folder.glob("*set-aside*"))


@pytest.mark.parametrize("ending", [NIFTI, NRRD])
def test_an_edit_that_keeps_every_count_is_seen_from_python(folder, ending):
    def exchange(array):
        array.put([np.flatnonzero(array == index)[0] for index in (V1, V1 + 1000)], [V1 + 1000, V1])

    path = save_over(own(folder, ending), exchange)
    result = load_result(folder)
    for ask in (lambda: result.volumes, lambda: result.labels["tissues"], result.cortex):
        with pytest.raises(InputError, match=f"{path.name} changed"):
            ask()
    assert result.edit("areas", path) == 2
    assert (labels(result) == voxels(path)).all()


def test_saving_again_with_no_change_is_no_edit(folder, phantom_result):
    for ending in (NIFTI, NRRD):
        save_over(own(folder, ending), erase(0))
    sitk.WriteImage(sitk.Cast(sitk.ReadImage(own(folder, NIFTI))[::-1, 1:], sitk.sitkFloat32), own(folder, NIFTI))
    assert (labels(load_result(folder)) == labels(phantom_result)).all()
    assert edit(folder, own(folder, NRRD))[0] == 0


def test_what_an_edit_does_not_count_is_set_aside(folder):
    other = save_over(own(folder, NRRD), erase(3)).read_bytes()
    count, said = edit(folder, save_over(own(folder, NIFTI), erase(9)))
    assert (count, "head_set-aside-areas-1.seg.nrrd" in said) == (9, True)
    assert (folder / "head_set-aside-areas-1.seg.nrrd").read_bytes() == other
    segment = {"Segment28_ID": "mine", "Segment28_Name": "mine", "Segment28_LabelValue": "99", "Segment28_Layer": "0"}
    assert edit(folder, save_over(own(folder, NRRD), erase(5, leaving=99), **segment))[0] == 5
    assert (voxels(folder / "head_set-aside-areas-2.seg.nrrd") == 99).sum() == 5


def test_the_other_copy_undoes_a_mistake(folder, phantom_result):
    shutil.copy(own(folder, NIFTI, "structures"), own(folder, NIFTI))
    assert "give head_seg-areas_dseg.seg.nrrd" in refusal("cortex", folder)
    assert edit(folder, own(folder, NRRD))[0] == 0
    check_whole(folder, labels(phantom_result))


def test_two_layers_are_counted_in_turn(folder):
    tissues = save_over(own(folder, NIFTI, "tissues"), erase(11, 1, 2))
    expected = voxels(tissues)
    count, said = edit(folder, save_over(own(folder, NRRD), erase(4)))
    assert (count, "--layer tissues" in said, edit(folder, tissues, "tissues")[0]) == (4, True, 11)
    check_whole(folder, expected, "tissues")


def test_labels_that_are_lost_for_good_are_not_guessed(folder):
    edit(folder, save_over(own(folder, NIFTI), erase(4)))
    kept = [save_over(own(folder, ending), erase(4)).read_bytes() for ending in (NIFTI, NRRD)]
    assert "another folder" in refusal("edit", folder, own(folder, NIFTI), "--layer", "areas")
    assert [own(folder, ending).read_bytes() for ending in (NIFTI, NRRD)] == kept


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_results_of_earlier_releases(tmp_path, version):
    shutil.unpack_archive(REPOSITORY / "Testing" / "formats" / version / "result.zip", tmp_path)
    files = read_result(folder := tmp_path / "result")
    for layer in files.layers:
        assert is_untouched(files, layer)
        assert is_counted(files, layer, voxels(own(folder, NIFTI, layer)))
    expected = voxels(save_over(own(folder, NIFTI), erase(6)))
    assert edit(folder, own(folder, NIFTI))[0] == 6
    check_whole(folder, expected)


@given(st.binary(min_size=1, max_size=400), st.binary(max_size=3000), st.binary(max_size=40))
def test_checksums_tell_whether_the_voxels_are_the_same(head, tail, other):
    whole = gzip.compress(head + tail)
    assert ends_with(whole, len(head), gzip.compress(tail))
    changed = (other + tail)[: len(tail)]
    assert ends_with(whole, len(head), gzip.compress(changed)) == (changed == tail)
    assert not ends_with(other, len(head), gzip.compress(tail))


@pytest.mark.parametrize("ending", [NIFTI, NRRD])
def test_another_layers_file_is_refused_by_name(phantom_folder, ending):
    result = load_result(phantom_folder)
    for given_layer in result.labels:
        for layer in set(result.labels) - {given_layer}:
            with pytest.raises(InputError, match=f"looks like the {given_layer} "):
                result.edit(layer, own(phantom_folder, ending, given_layer))
    with pytest.raises(InputError, match="looks like the brain mask"):
        result.edit("tissues", phantom_folder / "head_desc-brain_mask.nii.gz")


@pytest.mark.parametrize(("ending", "kept"), [(NIFTI, "cortex_L"), (NRRD, "CSF")])
def test_all_but_one_structure_may_be_erased(phantom_folder, tmp_path, ending, kept):
    index, result = index_of("structures", kept), load_result(phantom_folder)
    before = labels(result, "structures")

    def change(array):
        array[array != index] = 0

    drawn = save_over(own(phantom_folder, ending, "structures"), change, tmp_path / f"drawn{ending}")
    assert result.edit("structures", drawn) == ((before > 0) & (before != index)).sum()
