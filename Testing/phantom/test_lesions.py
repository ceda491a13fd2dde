"""A lesion in the phantom, through the result's tables, its report, edits and a comparison of groups."""

from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import InputError, group, load_result, segment
from impec_brainseg.core.drawing.markup import pictures_in
from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.features.lesions.sizing import FIGURES
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume, affine
from impec_brainseg.numerics.sampling import nearest
from support.cohorts import altered
from support.command import refusal, run
from support.injuries import injured_phantom
from support.measures import dice
from support.phantoms import GRID, index_of, labels, saved, subject_of

SCAN, TRUTH = injured_phantom()
TRUE_MM3 = TRUTH.sum() * GRID.voxel_mm3


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("injured")
    said = run("segment", saved(SCAN, place / "head.nii.gz"), "--atlas", "phantom", "-o", place / "out").err
    assert "Quality: warn" in said
    assert "It is a proposal" in said
    return place / "out"


def mask_in(folder):
    return open_image(folder / "head_desc-lesion_mask.nii.gz").volume().array


def test_the_mask_and_the_volumes_agree_with_what_was_painted(folder):
    result, mask = load_result(folder), mask_in(folder) > 0
    assert dice(mask, TRUTH) > 0.85
    for row in result.volumes:
        inside = np.sum(labels(result, row["layer"])[mask] == row["index"]) * GRID.voxel_mm3
        assert (row["lesion_mm3"], row["spared_mm3"]) == pytest.approx((inside, row["volume_mm3"] - inside), abs=1e-3)
    assert sum(row["lesion_mm3"] for row in result.volumes if row["layer"] == "tissues") == pytest.approx(
        result.quality.measures["lesion_mm3"]
    )


def test_the_command_gives_the_total_and_then_only_the_labels_involved(folder):
    outcome = run("lesion", folder)
    total, *rows = outcome.rows
    assert (total["layer"], float(total["lesion_mm3"])) == ("total", pytest.approx(TRUE_MM3, rel=0.2))
    assert float(total["corrected_mm3"]) == pytest.approx(float(total["lesion_mm3"]), rel=0.12)  # Nothing swelled.
    assert abs(float(total["midline_shift_mm"])) < 0.25
    sizes = [float(row["lesion_mm3"]) for row in rows]
    assert sizes == sorted(sizes, reverse=True)
    assert {row["abbreviation"] for row in rows} == {
        one["abbreviation"] for one in load_result(folder).volumes if one["lesion_mm3"]
    }
    assert f"The lesion has {float(total['lesion_mm3']):.3g} mm3" in outcome.err


def test_no_lesion_is_an_answer_only_if_one_was_looked_for(phantom_folder, tmp_path):
    outcome = run("lesion", phantom_folder)
    assert [float(row["lesion_mm3"]) for row in outcome.rows] == [0]
    assert "No lesion was found" in outcome.err
    run(
        "segment",
        saved(SCAN, tmp_path / "head.nii"),
        "--atlas",
        "phantom",
        "--no-lesion-search",
        "-o",
        tmp_path / "off",
    )
    assert not list((tmp_path / "off").glob("*lesion*"))
    assert "it was made with --no-lesion-search" in refusal("lesion", tmp_path / "off")


def test_involvement_puts_its_hits_first_and_has_a_total(folder, tmp_path):
    outcome = run("involvement", folder, saved(SCAN.with_array(TRUTH), tmp_path / "mask.nii.gz"))
    *rows, total = outcome.rows
    are_hits = [bool(float(row["volume_mm3"] or 0)) for row in rows]
    assert are_hits == sorted(are_hits, reverse=True)
    assert len({row["layer"] for row, is_hit in zip(rows, are_hits, strict=True) if is_hit}) > 1
    assert (total["layer"], float(total["volume_mm3"])) == ("total", pytest.approx(TRUE_MM3, rel=0.03))
    assert "In total the mask covers" in outcome.err


def test_the_report_shows_the_lesion_and_questions_there_say_that_it_is_proposed(folder, phantom_folder):
    assert len(pictures_in((folder / "head_report.html").read_bytes())["the lesion"]) == 2
    assert "the lesion" not in pictures_in((phantom_folder / "head_report.html").read_bytes())
    centre = load_result(folder).quality.measures["lesion_foci"][0]["centre_ras"]
    assert "in or beside the proposed lesion" in run("where", folder, "--point", *centre).err


def test_a_scan_in_other_units_and_another_order_has_the_same_lesion(folder):
    other = SCAN.reversed().moved(affine(10 * np.eye(3)))
    result = segment(other.image(), atlas="phantom")
    found = nearest(subject_of(result).files.lesion, 10 * GRID.points(float)) > 0
    assert dice(found, mask_in(folder) > 0) > 0.95
    totals = [[one.lesion()[0][name] for name in FIGURES] for one in (result, load_result(folder))]
    assert totals[0] == pytest.approx(totals[1], rel=0.1, abs=0.1)


def test_an_edit_moves_the_lesions_voxels_between_labels(folder):
    result, mask = load_result(folder), mask_in(folder) > 0
    drawn = labels(result, "structures")
    drawn[mask] = index_of("structures", "thalamus_R")
    result.edit("structures", Volume(drawn, GRID).image())
    hit = {row["abbreviation"]: row for row in result.volumes if row["layer"] == "structures" and row["lesion_mm3"]}
    assert list(hit) == ["thalamus_R"]
    assert (hit["thalamus_R"]["lesion_mm3"], hit["thalamus_R"]["caveat"]) == (
        pytest.approx(mask.sum() * GRID.voxel_mm3),
        "lesion edited",
    )


@pytest.fixture
def study(folder, phantom_folder, tmp_path):
    for number in range(8):
        altered(read_result(folder if number > 3 else phantom_folder), tmp_path / f"m{number}", number)
    rows = (f"m{number}\t{'stroke' if number > 3 else 'sham'}" for number in range(8))
    (tmp_path / "design.tsv").write_text("\n".join(["result\tgroup", *rows]))
    return tmp_path


def test_groups_are_compared_on_what_is_spared_and_the_lesions_are_counted(study, folder):
    found = group(study / "design.tsv", study / "out", measure="spared", voxelwise=False)
    most = max(
        (row for row in load_result(folder).lesion() if row["layer"] == "areas"), key=lambda row: row["share_of_label"]
    )
    effect = next(row for row in found["effects"] if row["abbreviation"] == most["abbreviation"])
    assert effect["percent"] == pytest.approx(-100 * most["share_of_label"], abs=5)
    assert found["with_lesion"] == ["m4", "m5", "m6", "m7"]
    counts = open_image(study / "out" / "desc-lesions_count.nii.gz").volume()
    assert (counts.array.max(), counts.array.sum() * counts.grid.voxel_mm3) == (4, pytest.approx(4 * TRUE_MM3, rel=0.3))
    assert b"Where the lesions overlap" in (study / "out" / "report.html").read_bytes()
    assert "use --measure spared" in " ".join(
        group(study / "design.tsv", study / "out", voxelwise=False, overwrite=True)["warnings"]
    )


def test_a_result_from_before_the_search_has_no_spared_volumes(study):
    files = read_result(study / "m0")
    table = b"\n".join(b"\t".join(line.split(b"\t")[:-2]) for line in files.files["volumes.tsv"].splitlines())
    measures = {name: one for name, one in files.record.quality.measures.items() if name != "was_searched"}
    record = replace(files.record, quality=replace(files.record.quality, measures=measures))
    write_result(files.revised({"volumes.tsv": table}, record), study / "m0", True)
    with pytest.raises(InputError, match="did not measure lesions"):
        group(study / "design.tsv", study / "out", measure="spared")
    assert "by an earlier release" in refusal("lesion", study / "m0")
