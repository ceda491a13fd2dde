"""What features add to a result: what an edit keeps of it, and the report that is drawn from it."""

import shutil

import numpy as np
import pytest

from impec_brainseg import load_result, segment
from impec_brainseg.core.drawing.markup import pictures_in
from impec_brainseg.core.result.layout import REPORT
from impec_brainseg.core.result.report import with_report
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks, phantom_scan
from impec_brainseg.features.parts import PARTS
from impec_brainseg.numerics.grid import Volume, affine
from impec_brainseg.numerics.sampling import resample
from support.command import run
from support.ct import phantom_ct
from support.phantoms import EARS_AND_ORBITS, labels, subject_of
from support.places import REPOSITORY


@pytest.fixture(scope="module")
def grown(phantom_folder, tmp_path_factory):
    result = load_result(phantom_folder)
    result.cortex()
    result.add_ct(phantom_ct()[0].image())
    return result.save(tmp_path_factory.mktemp("grown")).parent


def framed_copy(grown, folder):
    result = load_result(grown)
    result.frame(EARS_AND_ORBITS)
    return result.save(folder).parent


def test_segmenting_a_scan_again_keeps_its_frame_and_its_ct_and_drops_its_cortex(grown, phantom_file, tmp_path):
    before = subject_of(load_result(framed_copy(grown, tmp_path))).files
    said = run("segment", phantom_file, "--atlas=phantom", "-o", tmp_path, "--overwrite", "--no-bias-correction").err
    after = subject_of(load_result(tmp_path)).files
    assert "head keeps the CT and the frame" in said
    assert (after.record.options.bias_correction, list(after.record.entries)) == (False, ["ct", "frame"])
    kept = [suffix for suffix in before.files if "skull" in suffix or "CT" in suffix or "frame" in suffix]
    assert [after.files[suffix] for suffix in kept] == [before.files[suffix] for suffix in kept]
    assert b"<h2>CT: " in after.files[REPORT]
    assert load_result(tmp_path).plan(label="V1_L").figures["depth_from_skull_mm"]


@pytest.mark.parametrize(("shift_mm", "is_kept"), [(0, True), (0.3, False)])
def test_they_stay_with_a_scan_that_was_saved_anew_but_not_with_a_head_that_moved(grown, tmp_path, shift_mm, is_kept):
    scan = resample(phantom_scan().moved(affine(np.eye(3), (0, shift_mm, 0))), phantom_scan().grid)
    result = segment(scan.image(), phantom_landmarks(), "phantom", name="head")
    result.save(framed_copy(grown, tmp_path), overwrite=True)
    assert list(subject_of(load_result(tmp_path)).files.record.entries) == ["ct", "frame"] * is_kept
    assert result.warnings[-1].startswith(f"head {'keeps' if is_kept else 'loses'} the CT and the frame")


def erase_some(result, layer):
    array = labels(result, layer)
    array[tuple(along[:5] for along in array.nonzero())] = 0
    assert result.edit(layer, Volume(array, subject_of(result).files.grid).image()) == 5
    return subject_of(result).files


def test_each_file_that_a_feature_adds_has_one_owner_and_no_file_of_the_run_has_any(grown, phantom_result):
    of_run = subject_of(phantom_result).files.files
    for suffix in subject_of(load_result(grown)).files.files:
        assert sum(part.owns(suffix) for part in PARTS) == (suffix not in of_run), suffix


def test_an_edit_drops_the_cortex_and_keeps_the_skulls_surfaces(grown):
    result = load_result(grown)
    before = subject_of(result).files.files
    files = erase_some(result, "areas")
    surfaces = {suffix: data for suffix, data in files.files.items() if suffix.endswith(".gii")}
    assert surfaces == {
        f"desc-{kind}_skull.surf.gii": before[f"desc-{kind}_skull.surf.gii"] for kind in ("outer", "inner")
    }
    assert (list(files.record.entries), result.ct_quality.verdict) == (["ct"], "pass")
    assert [title in files.files[REPORT].decode() for title in ("EDITED", "<h2>CT: ", "<h2>Cortex")] == [
        True,
        True,
        False,
    ]


def test_an_edit_of_a_layer_that_nothing_was_computed_from_keeps_all(grown):
    assert list(erase_some(load_result(grown), "regions").record.entries) == ["cortex", "ct"]


def test_the_report_depends_on_what_a_result_holds_and_not_on_its_history(grown, phantom_result):
    for subject in (subject_of(phantom_result), subject_of(load_result(grown))):
        assert with_report(subject, PARTS).files[REPORT] == subject.files.files[REPORT]


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_a_stored_results_report_is_drawn_anew_with_all_its_pictures(tmp_path, version):
    for name in ("v1/atlas", f"{version}/result"):
        shutil.unpack_archive(REPOSITORY / "Testing" / "formats" / f"{name}.zip", tmp_path)
    result = load_result(tmp_path / "result", tmp_path / "atlas" if version == "v1" else None)
    before = subject_of(result).files
    files = erase_some(result, "areas")
    assert pictures_in(files.files[REPORT]) == pictures_in(before.files[REPORT])
    assert files.files[REPORT].count(b"<img") == 13
    assert b"EDITED" in files.files[REPORT]
    assert load_result(result.save(tmp_path / "again")).volumes == result.volumes
    assert files.record.format == before.record.format
