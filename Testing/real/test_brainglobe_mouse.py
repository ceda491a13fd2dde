"""A real mouse as brainglobe-atlasapi writes it, against that library's own answers and the mouse's own header."""

import os
import subprocess
import sys

import numpy as np
import pytest

from impec_brainseg import import_atlas, load_atlas, segment
from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.sampling import nearest
from support.command import run
from support.measures import dice
from support.places import REPOSITORY
from support.real_data import SOURCES, read

pytestmark = pytest.mark.long


def written(folder, *more):
    command = [sys.executable, "-P", REPOSITORY / "Testing/support/brainglobe_writer.py"]
    command += [SOURCES / "mouse1_T2w.nii.gz", SOURCES / "mouse1_dseg.nii.gz", folder, *more]
    home = dict.fromkeys(("HOME", "USERPROFILE", "BRAINGLOBE_CONFIG_DIR", "XDG_CACHE_HOME"), str(folder))
    done = subprocess.run(command, env=os.environ | home, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    source = folder / "brainglobe-atlasapi/atlases/test_mouse_150um"
    import_atlas(source, folder / "atlas", levels=["structures=finest", 1, "deep=finest,S102"], contrasts="T2w")
    return folder


@pytest.fixture(scope="module")
def mouse(shared, tmp_path_factory):
    return written(tmp_path_factory.mktemp("brainglobe"))


def where(layer, *abbreviations):
    return layer.labels.with_array(layer.lookup({one.index: one.abbreviation in abbreviations for one in layer.table}))


@pytest.mark.parametrize("symmetric", [False, True])
def test_every_point_has_brainglobes_structure_and_side(mouse, tmp_path, symmetric):
    folder = written(tmp_path, "symmetric") if symmetric else mouse
    atlas, answers = load_atlas(folder / "atlas"), np.load(folder / "answers.npz")
    assert (atlas.templates["T2w"].array == answers["reference"]).all()
    for layer, level in ((atlas.layers["structures"], "finest"), (atlas.layers["level1"], "level1")):
        names = {one.index: one.abbreviation for one in layer.table}
        found = layer.labels.padded_to(atlas.grid).array[tuple(answers["points"].T)]
        expected = [f"{one}_{side[0].upper()}" for one, side in zip(answers[level], answers["sides"], strict=True)]
        assert [names[index] for index in found] == expected
    assert "Ma et al. 2019" in atlas.credits[0]


def test_the_mouse_lies_as_its_own_header_says(mouse):
    atlas, original = load_atlas(mouse / "atlas"), read("mouse1_T2w.nii.gz")
    back = nearest(atlas.templates["T2w"], original.grid.points(float) - original.grid.centre[:, None, None, None])
    assert np.corrcoef(back.ravel(), original.array.ravel())[0, 1] > 0.9999
    assert [one.abbreviation for one in atlas.layers["structures"].table if "S99" in one.abbreviation] == ["S99_L"]


def test_it_segments_another_mouse_and_lends_a_branch_to_that_mouses_atlas(mouse, tmp_path):
    truth, atlas = read("mouse2_dseg.nii.gz"), load_atlas(mouse / "atlas")
    on_left = truth.grid.points()[0] > truth.filled_points()[0].mean()
    thalamus = np.isin(truth.array, (7, 27))
    found = Volume.of(segment(SOURCES / "mouse2_T2w.nii.gz", atlas=atlas).labels["structures"]).array
    indices = {one.abbreviation: one.index for one in atlas.layers["structures"].table}
    assert dice(found == indices["S7_L"], thalamus & on_left) > 0.9
    assert dice(found == indices["S7_R"], thalamus & ~on_left) > 0.9

    layer = f"own={SOURCES / 'mouse2_dseg.nii.gz'}"
    run("atlas", "create", tmp_path / "two", "--template", SOURCES / "mouse2_T2w.nii.gz", "--layer", layer)
    deep = f"deep={mouse}/atlas/seg-deep_dseg.nii.gz,{mouse}/atlas/seg-deep_dseg.tsv"
    other = ["--template", mouse / "atlas/template_T2w.nii.gz", "--layer", deep]
    run("atlas", "add-labels", tmp_path / "two", *other, "-o", tmp_path / "more")
    carried = where(load_atlas(tmp_path / "more").layers["deep"], "S7_L")
    assert dice(nearest(carried, truth.grid.points()) > 0, thalamus & on_left) > 0.9
