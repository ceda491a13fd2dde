"""`atlas add-labels` with labels of one hemisphere, or of a part of the brain."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from impec_brainseg import load_atlas
from impec_brainseg.features.atlas_making.coverage import find_coverage
from impec_brainseg.io.tables.label_tables import format_labels
from impec_brainseg.numerics.grid import Volume, affine
from support.command import refusal, run
from support.phantoms import saved

PHANTOM = load_atlas("phantom")
AREAS = PHANTOM.layers["areas"]
TWINS = AREAS.labels.array % 1000
X, Y, _ = AREAS.labels.grid.points()
ELSEWHERE = affine(Rotation.from_rotvec([0.2, 0, -0.25]).as_matrix() * [1.1, 1.05, 1.1], (20, -9, 4))


def other_brain(array, path):
    return saved(Volume(array, AREAS.labels.grid).moved(ELSEWHERE), path)


def carried(tmp_path, shared, layer=None, code=0):
    command = ["atlas", "add-labels", "phantom", "--shared", f"areas={shared}", "--layer", f"new={layer or shared}"]
    said = run(*command, "-o", tmp_path / "out", code=code).err
    return said, None if code else load_atlas(tmp_path / "out").layers["new"].labels.array


def test_a_hemisphere_is_fitted_to_its_side_and_mirrored(tmp_path):
    said, new = carried(tmp_path, other_brain(TWINS * (X < 0), tmp_path / "half.nii.gz"))
    assert "half.nii.gz is a right hemisphere" in said
    assert ((new > 0) == (TWINS > 0)).all()
    assert min(np.mean((new == TWINS)[(TWINS > 0) & side]) for side in (X < 0, X > 0)) > 0.9


@pytest.mark.long
def test_labels_that_name_their_side_stay_on_it(tmp_path):
    (table := tmp_path / "names.tsv").write_bytes(format_labels(AREAS.table))
    left = AREAS.labels.array * (AREAS.labels.array < 1000)
    said, new = carried(tmp_path, f"{other_brain(left, tmp_path / 'left.nii.gz')},{table}")
    assert "The other side has no labels" in said
    assert not new[X < -0.01].any()
    assert np.mean((new == left)[left > 0]) > 0.9


def test_a_hemisphere_whose_shape_contradicts_its_table_is_refused(tmp_path):
    (table := tmp_path / "names.tsv").write_bytes(format_labels(AREAS.table))
    shared = f"{other_brain(TWINS * (X < 0), tmp_path / 'mirrored.nii.gz')},{table}"
    assert "shape of a right hemisphere" in carried(tmp_path, shared, code=2)[0]


@pytest.mark.long
def test_a_hemisphere_cannot_place_a_layer_of_both(tmp_path):
    half, whole = other_brain(TWINS * (X > 0), tmp_path / "half.nii"), other_brain(TWINS, tmp_path / "whole.nii")
    assert "whole.nii has labels in the hemisphere" in carried(tmp_path, half, whole, code=2)[0]


def test_a_brain_without_its_back_is_not_stretched(tmp_path):
    end = np.quantile(Y[TWINS > 0], 0.9)
    said, new = carried(tmp_path, other_brain(TWINS * (end >= Y), tmp_path / "front.nii.gz"))
    assert ("only a part of V1_L" in said, "does not reach" in said) == (True, True)
    assert not new[end + 2 < Y].any()
    assert np.mean((new == TWINS)[(TWINS > 0) & (end - 1 > Y)]) > 0.9


def test_a_part_with_too_few_whole_labels_is_refused(tmp_path):
    part = other_brain(PHANTOM.layers["tissues"].labels.array * (np.median(Y) > Y), tmp_path / "part.nii.gz")
    command = ["atlas", "add-labels", "phantom", "--shared", f"tissues={part}", "--layer", f"new={part}"]
    assert "would be stretched" in refusal(*command, "-o", tmp_path / "out")


@pytest.mark.parametrize(("side", "kept"), [("", True), ("left", X > 0), ("right", X < 0)])
def test_three_tissues_tell_the_side_of_a_turned_brain(side, kept):
    own = PHANTOM.layers["tissues"].labels
    assert find_coverage(own, own.with_array(own.array * kept).moved(ELSEWHERE), 0).side == side
