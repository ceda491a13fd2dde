"""Windows without long paths, simulated: a path that will be too long is refused before the work."""

import re
import shutil
from dataclasses import replace

import pytest

from impec_brainseg import InputError, load_atlas
from impec_brainseg.core.atlas.folder import write_atlas
from impec_brainseg.core.result.layout import longest_suffix
from impec_brainseg.features.cortex.files import CORTEX_FILES
from impec_brainseg.features.ct.files import CT, SKULL, SKULL_SURFACES
from impec_brainseg.features.diffusion.maps import MAP_FILES
from impec_brainseg.io import long_paths
from impec_brainseg.io.places import check_writable
from impec_brainseg.io.staging import publish, staging
from support.command import refusal


@pytest.fixture(autouse=True)
def _windows(monkeypatch):
    monkeypatch.setattr(long_paths, "paths_are_limited", lambda: True)


def folder_of(length, parent):
    return parent / ("d" * (length - len(str(parent)) - 1))


def excess(message):
    assert "%]" not in message  # No work has begun.
    return int(re.search(r"too long for Windows.* by (\d+),", message)[1])


def test_the_limit_is_that_of_the_staged_file(tmp_path):
    with staging(tmp_path) as new:
        room = 259 - len(str(new / "x")) + 1
    check_writable(tmp_path, ["x" * room])
    for name in ("x" * (room + 1), "x" * (room - 1) + "\N{MONKEY}", "x" * (room - 11) + "/a"):
        with pytest.raises(InputError, match="by 1,"):
            publish(tmp_path, {name: b""})
    assert not list(tmp_path.iterdir())


def test_no_feature_adds_a_longer_name_than_is_counted():
    assert max(map(len, [*CORTEX_FILES, *MAP_FILES, CT, SKULL, *SKULL_SURFACES.values()])) <= len(longest_suffix())


def test_segment_asks_for_just_the_room_that_saving_needs(phantom_file, phantom_result, tmp_path):
    length = 200 - excess(refusal("segment", phantom_file, "--atlas=phantom", "-o", folder_of(200, tmp_path)))
    assert phantom_result.save(folder_of(length, tmp_path)).exists()
    with pytest.raises(InputError, match="by 1,"):
        phantom_result.save(folder_of(length + 1, tmp_path))


def test_an_atlas_of_a_long_name_counts(phantom_file, tmp_path):
    write_atlas(replace(load_atlas("phantom"), name="n" * 60, layers={}), tmp_path / "a", False)
    said = refusal("segment", phantom_file, "--atlas", tmp_path / "a", "-o", folder_of(150, tmp_path))
    assert (excess(said), "n" * 60 in said) == (
        150 + 32 + len(f"/head_space-{'n' * 60}_desc-preproc_T1w.nii.gz") - 259,
        True,
    )


@pytest.mark.parametrize(
    ("command", "length", "longest"),
    [
        ("longitudinal {scan} {scan} --atlas phantom --visits first second", 170, "visits/second/second_space"),
        ("cohort {study} --atlas phantom", 180, "anat/sub-head_space"),
        ("template {scan} {scan} --contrast T1w --labels areas {scan} {scan}", 200, "population-labels"),
        ("template {scan} {scan} --contrast T1w", 200, ".template-state"),
        ("atlas add-labels phantom --aligned --layer averylongname={areas}", 203, "seg-averylong"),
        ("group {study}/design.tsv --effect group", 200, "statmap"),
        ("plan {result} --label putamen_L", 215, "path.mrk.json"),
        ("plan {result} --label putamen_L --chamber 5", 215, "craniotomy.mrk.json"),
    ],
)
def test_each_command_counts_its_longest_name(phantom_file, phantom_folder, tmp_path, command, length, longest):
    (tmp_path / "study").mkdir()
    shutil.copy(phantom_file, tmp_path / "study")
    (tmp_path / "study/design.tsv").write_text("result\tgroup\n" + "a\t1\nb\t2\n")
    places = {"scan": phantom_file, "study": tmp_path / "study", "result": phantom_folder}
    words = command.format(**places, areas=phantom_folder / "head_seg-areas_dseg.nii.gz").split()
    said = refusal(*words, "-o", folder_of(length, tmp_path))
    assert (excess(said) > 0, longest in said) == (True, True), said
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_a_result_that_was_moved_too_deep_is_not_worked_on(phantom_folder, tmp_path):
    assert excess(refusal("cortex", shutil.copytree(phantom_folder, folder_of(190, tmp_path)))) == 11


def test_the_atlas_store_is_checked_before_the_download(tmp_path, monkeypatch):
    monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(folder_of(175, tmp_path)))
    said = refusal("atlas", "install", "marmoset")
    assert (excess(said) > 0, "IMPEC_BRAINSEG_HOME" in said, list(tmp_path.iterdir())) == (True, True, [])
