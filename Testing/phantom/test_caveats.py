"""A doubt reaches the answers that it touches, and only those, by every way in."""

from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import load_result, segment
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.features.atlas_making.phantom import phantom_landmarks
from impec_brainseg.io.frames import flip_ras_lps
from impec_brainseg.io.tables import tsv
from impec_brainseg.numerics.grid import Volume
from support.command import run
from support.connections import as_ras, points_in, write_tck
from support.phantoms import GRID, ball, index_of, labels, saved, subject_of


def target(result, label):
    (row,) = result.where(label=label)
    return [row[f"scan_{axis}"] for axis in "RAS"]


def warnings_of(folder, ask):
    result = load_result(folder)
    before = result.warnings
    ask(result)
    return [note for note in result.warnings if note not in before]


def told(*arguments):
    return [line.removeprefix("warning: ") for line in run(*arguments).err.splitlines() if line.startswith("warning")]


def test_a_mark_reaches_its_label_and_its_places_but_not_the_rest_of_a_coarser_label(phantom_folder, tmp_path):
    files = read_result(phantom_folder)
    rows = [row | {"caveat": "void" * (row["abbreviation"] in ("V1_L", "GM"))} for row in files.volumes]
    write_result(files.revised({"volumes.tsv": tsv.format_table(rows, list(rows[0])).encode()}), tmp_path, False)
    left, right = (target(load_result(tmp_path), label) for label in ("V1_L", "V1_R"))
    (note,) = warnings_of(tmp_path, lambda result: result.where(label="V1_L"))
    assert note.startswith("V1_L lies partly where the scan shows no tissue")
    assert (
        warnings_of(tmp_path, lambda result: result.where(left)) == told("where", tmp_path, "--point", *left) == [note]
    )
    assert not warnings_of(tmp_path, lambda result: (result.where(right), result.where(label="V1_R")))
    assert [note in load_result(tmp_path).plan(point).warnings for point in (left, right)] == [True, False]


def test_marks_reach_the_tables_that_hold_their_labels(phantom_folder, phantom_file, tmp_path):
    files = read_result(phantom_folder)
    marks = {"V1_L": "void small", "V2_L": "void", "A10_R": "edited"}
    rows = [row | {"caveat": marks.get(row["abbreviation"], "")} for row in files.volumes]
    write_result(files.revised({"volumes.tsv": tsv.format_table(rows, list(rows[0])).encode()}), tmp_path, False)
    void, edited = told("stats", tmp_path, phantom_file)
    assert (void[:29], edited) == ("V1_L, V2_L: each lies partly ", "A10_R: it was edited by hand.")
    assert not told("stats", tmp_path, phantom_file, "--layer=structures")
    spot = Volume(ball(GRID, flip_ras_lps(target(load_result(tmp_path), "A10_R")), 1).astype(np.uint8), GRID)
    assert warnings_of(tmp_path, lambda one: one.involvement(spot.image())) == [edited]
    ends = points_in(files.brain, 5, np.random.default_rng(0))
    tracts = write_tck(tmp_path / "a.tck", as_ras(ends, ends))
    series = Volume(np.random.default_rng(0).random((3, *GRID.shape), np.float32), GRID).image()
    for ask in (
        lambda one: one.connectome(tracts),
        lambda one: one.time_series(series),
        lambda one: one.correlations(series),
        lambda one: one.cortex(),
    ):
        assert warnings_of(tmp_path, ask)[-2:] == [void, edited]


def test_a_marked_lesion_reaches_its_labels_its_place_and_the_paths_through_it(phantom_result, phantom_file, tmp_path):
    deep, other = target(phantom_result, "putamen_L"), target(phantom_result, "putamen_R")
    fine = GRID.with_spacing(0.3)
    lesion = Volume(ball(fine, flip_ras_lps(deep), 1.5).astype(np.uint8), fine)
    folder = segment(phantom_file, phantom_landmarks(), "phantom", lesion=lesion.image()).save(tmp_path).parent
    result = load_result(folder)
    stored = read_result(folder).open("desc-lesion_mask.nii.gz").volume()
    assert (stored.grid.matches(GRID), stored.filled_mm3) == (True, pytest.approx(lesion.filled_mm3, rel=0.15))
    marked = {row["abbreviation"] for row in result.volumes if "lesion" in row["caveat"]}
    assert "putamen_L" in marked
    assert not [name for name in marked if name.endswith("_R")]
    assert "marked lesion" in " ".join(told("where", folder, "--point", *deep))
    assert "marked lesion" in " ".join(warnings_of(folder, lambda one: one.track(np.add(deep, (0, 0, 6)), deep)))
    assert result.plan(deep).warnings[0].startswith("The target lies in or beside the marked lesion")
    assert result.plan(np.add(deep, (0, 0, -2.8))).warnings[0] == "The path crosses or grazes the marked lesion."
    assert "lesion" not in " ".join(result.plan(other).warnings)


def test_a_lesion_whose_place_was_not_stored_reaches_every_plan(phantom_folder, tmp_path):
    files = read_result(phantom_folder)
    write_result(
        files.revised({}, replace(files.record, input=replace(files.record.input, lesion="a.nii"))), tmp_path, False
    )
    assert "A lesion was marked (a.nii)" in " ".join(load_result(tmp_path).plan(label="V1_L").warnings)


def test_an_edit_reaches_the_place_that_it_erased(phantom_folder):
    result = load_result(phantom_folder)
    areas, kept = labels(result), target(result, "V1_R")
    voxel = np.argwhere(areas == index_of("areas", "V1_L"))[50]
    areas[tuple(voxel)] = 0
    result.edit("areas", Volume(areas, GRID).image())
    caveats = subject_of(result).caveats
    at_erased = caveats.touching(points=(GRID.matrix @ [*voxel, 1])[:3, None])
    assert "The areas were edited by hand at this place." in [one.text for one in at_erased]
    assert not caveats.touching(points=flip_ras_lps(kept)[:, None])


@pytest.mark.parametrize("verdict", ["warn", "fail"])
def test_a_verdict_reaches_every_answer_in_python_and_in_the_terminal(phantom_folder, phantom_file, tmp_path, verdict):
    files = read_result(phantom_folder)
    quality = replace(files.record.quality, verdict=verdict, reasons=["It is odd."])
    write_result(ResultFiles.of(files.name, files.files, replace(files.record, quality=quality)), tmp_path, False)
    notes = warnings_of(tmp_path, lambda result: result.stats(phantom_file))
    assert notes[-1] == f"The segmentation's verdict is {verdict}: It is odd."
    assert ("probably wrong" in notes[0]) == (verdict == "fail")
    assert notes == told("stats", tmp_path, phantom_file) == warnings_of(tmp_path, lambda result: result.jacobian())


@pytest.mark.long
def test_an_image_that_misses_part_of_the_brain_warns_in_python_as_in_the_terminal(phantom_folder, tmp_path):
    half = GRID.crop((slice(0, GRID.shape[0] // 2), slice(0, GRID.shape[1]), slice(0, GRID.shape[2])))
    frames = np.random.default_rng(0).random((3, *half.shape), np.float32)
    slab, series = (
        saved(Volume(frames[0], half), tmp_path / "a.nii.gz"),
        saved(Volume(frames, half), tmp_path / "b.nii.gz"),
    )
    (note,) = warnings_of(phantom_folder, lambda result: result.stats(slab))
    assert "a.nii.gz covers only" in note
    assert told("stats", phantom_folder, slab) == [note]
    for ask in (
        lambda one: one.time_series(series),
        lambda one: one.correlations(series),
        lambda one: one.seed_correlation(series, "GM"),
    ):
        assert warnings_of(phantom_folder, ask) == [note.replace("a.nii", "b.nii")]


def test_a_doubtful_ct_reaches_the_answers_that_use_it(phantom_folder, tmp_path):
    files = read_result(phantom_folder)
    entry = {
        "file": "ct.nii",
        "verdict": "warn",
        "reasons": ["Too large."],
        "measures": {},
        "ct_to_scan_lps": np.eye(4).tolist(),
    }
    write_result(files.revised({}, files.record.with_entry("ct", entry)), tmp_path, False)
    note, ends = (
        "The CT's verdict is warn: Too large.",
        [target(load_result(tmp_path), one) for one in ("V1_L", "V1_R")],
    )
    assert note in load_result(tmp_path).plan(label="V1_L").warnings
    assert warnings_of(tmp_path, lambda result: result.track(*ends, in_ct=True)) == [note]
    assert not warnings_of(tmp_path, lambda result: result.track(*ends))
