"""Results outlive their atlas: its next version, a colleague's copy of it, and its absence."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk

from impec_brainseg import load_atlas, load_result, segment
from impec_brainseg.core.atlas.folder import write_atlas
from impec_brainseg.core.atlas.model import Layer
from impec_brainseg.core.atlas.store import home, installed_folder
from impec_brainseg.core.atlas.versions import AtlasVersion
from impec_brainseg.features.atlas_making.recipes import recipes
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume
from support.command import refusal, run
from support.old_results import as_format_1
from support.phantoms import ball, saved
from support.real_data import RIKEN_LANDMARKS, riken_path


@pytest.fixture(scope="module")
def first(shared):
    return segment(riken_path(), RIKEN_LANDMARKS, "marmoset@1", name="head")


@pytest.fixture
def own_home(first, tmp_path, monkeypatch):
    """With a copy of version 1, and no way to download."""
    shutil.copytree(home() / "atlases/marmoset", tmp_path / "home/atlases/marmoset")
    monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("IMPEC_BRAINSEG_MIRROR", str(tmp_path / "nothing"))
    return tmp_path / "home"


def with_changed_areas(atlas, every):
    layer = atlas.layers["areas"]
    array = layer.labels.array.copy()
    array.flat[np.flatnonzero((array > 0) & (array < 1000))[::every]] = layer.table[0].index
    return replace(atlas, layers={**atlas.layers, "areas": Layer(layer.labels.with_array(array), layer.table)})


@pytest.fixture
def next_version(own_home, monkeypatch):
    known = dict(recipes())
    version = AtlasVersion("marmoset", 99)
    write_atlas(with_changed_areas(load_atlas("marmoset@1"), 3), installed_folder(version), overwrite=False)
    known[version] = known[AtlasVersion("marmoset", 1)]
    monkeypatch.setattr("impec_brainseg.features.atlas_making.builtin.recipes", lambda: known)
    return version


def test_a_result_is_under_12_megabytes_and_its_scan_in_the_atlas_is_true(first, tmp_path):
    assert sum(path.stat().st_size for path in first.save(tmp_path).parent.iterdir()) < 12e6
    stored = open_image(tmp_path / "head_space-marmoset_desc-preproc_T1w.nii.gz").volume()
    exact = sitk.GetArrayFromImage(first.warp(tmp_path / "head_desc-preproc_T1w.nii.gz", "atlas"))
    brain = load_atlas("marmoset@1").mask.padded_to(stored.grid).array
    assert np.abs(stored.array - exact)[brain].max() < 0.002 * np.median(exact[brain])


def test_an_old_result_opens_with_version_1_beside_a_newer_one(first, next_version, tmp_path):
    assert (load_atlas("marmoset").title, load_atlas("marmoset@1").title) == ("marmoset@99", "marmoset@1")
    assert load_result(as_format_1(first, tmp_path / "old")).where(label="V1_L") == first.where(label="V1_L")
    assert "marmoset@1" in refusal("atlas", "check", "marmoset@98")


def test_a_cohort_does_not_mix_versions(first, next_version, tmp_path):
    (tmp_path / "study.tsv").write_text(f"scan\tsubject\n{riken_path()}\ta\n")
    as_format_1(first, tmp_path / "out/sub-a/anat")
    (tmp_path / "out/sub-a/anat/head_run.json").rename(tmp_path / "out/sub-a/anat/sub-a_run.json")
    assert "--atlas marmoset@1" in refusal("cohort", tmp_path / "study.tsv", "-o", tmp_path / "out")


def test_a_copy_that_was_rounded_differently_serves_and_another_atlas_does_not(first, own_home, tmp_path):
    old, atlas = as_format_1(first, tmp_path / "old"), load_atlas("marmoset@1")
    write_atlas(with_changed_areas(atlas, 5000), own_home / "atlases/marmoset", overwrite=True)
    assert load_result(old).where(label="V2_L")[0]["score"] == pytest.approx(
        first.where(label="V2_L")[0]["score"], abs=0.01
    )
    write_atlas(with_changed_areas(atlas, 5), own_home / "atlases/marmoset", overwrite=True)
    assert "are not those" in refusal("where", old, "--label", "V2_L")


def test_with_no_atlas_and_no_network_a_result_still_answers(first, own_home, tmp_path):
    new, old = first.save(tmp_path / "new"), as_format_1(first, tmp_path / "old")
    grid = open_image(riken_path()).grid
    lesion = saved(Volume(ball(grid, grid.centre, 6), grid), tmp_path / "lesion.nii.gz")
    questions = [("where", "--label", "V1_L"), ("involvement", lesion), ("stats", riken_path())]
    answers = [run(command, old, *rest).rows for command, *rest in questions]
    shutil.rmtree(own_home)
    for (command, *rest), expected in zip(questions, answers, strict=True):
        for row, other in zip(run(command, new, *rest).rows, expected, strict=True):
            assert all(row[key] == other[key] or abs(float(row[key]) - float(other[key])) < 0.002 for key in row)
    where, involvement, stats = (run(command, old, *rest) for command, *rest in questions)
    assert (where.rows[0]["score"], "marmoset@1 atlas is missing" in where.err) == ("n/a", True)
    assert "Without the atlas" in where.err
    at_target = run("where", old, "--point", *(answers[0][0][f"scan_{axis}"] for axis in "RAS"))
    assert float(at_target.rows[0]["acpc_A"]) == pytest.approx(float(answers[0][0]["acpc_A"]), abs=0.1)
    assert [row["volume_mm3"] for row in involvement.rows] == [row["volume_mm3"] for row in answers[1]]
    assert stats.rows == answers[2]
    for number, result in enumerate((new, old)):
        run("warp", result, lesion, "--to", "atlas", "-o", tmp_path / f"{number}.nii.gz")
    assert (tmp_path / "0.nii.gz").read_bytes() == (tmp_path / "1.nii.gz").read_bytes()
    assert "needs the marmoset@1 atlas" in refusal("probability", old, "--label", "V1_L", "-o", tmp_path / "p.nii")
