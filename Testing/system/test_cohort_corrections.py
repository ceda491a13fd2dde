"""What a user has done to a cohort's result outlasts every later run, until they ask for it to go."""

import json
import shutil

import numpy as np
import pytest
from scipy import ndimage

from impec_brainseg import cohort, load_result, review
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.features.atlas_making.phantom import phantom_scan
from impec_brainseg.numerics.grid import Volume, affine
from support.cohorts import bids_errors, column, copies
from support.command import refusal, rows_of, run
from support.measures import dice
from support.phantoms import EARS_AND_ORBITS, GRID, ball, labels, saved, truth

LESION = ball(GRID, (6, 4, 6), 2.5) & (truth("tissues") > 0)
LESION_MM3 = LESION.sum() * GRID.voxel_mm3


def mask_at(path, array=LESION):
    return saved(Volume(array.astype(np.uint8), GRID), path)


@pytest.fixture(scope="module")
def first(phantom_file, tmp_path_factory):
    root = tmp_path_factory.mktemp("first")
    copies(phantom_file, root / "study", *(f"sub-{name}/anat/sub-{name}_T1w.nii.gz" for name in "12"))
    cohort(root / "study", root / "out", atlas="phantom", jobs=2)
    return root


@pytest.fixture
def root(first, tmp_path, monkeypatch):
    """A finished cohort of two, moved as a whole."""
    monkeypatch.chdir(shutil.copytree(first, tmp_path / "moved"))
    return tmp_path / "moved"


def again(*flags, code=0):
    said = run("cohort", "study", "-o", "out", "--atlas=phantom", *flags, code=code).err
    with open("out/status.tsv", encoding="utf-8") as table:
        return [row["status"] for row in rows_of(table.read())], said


def of_scan(root, scan, name):
    return {row[name] for row in rows_of((root / "out/measures.tsv").read_text()) if row["scan"] == scan}


@pytest.mark.parametrize("prefix", [("--prefix", "sub-1"), pytest.param((), marks=pytest.mark.long)])
def test_an_animal_that_was_segmented_by_hand_stays_in_the_tables_until_it_is_discarded_by_name(root, prefix):
    scan, lesion = "study/sub-1/anat/sub-1_T1w.nii.gz", mask_at(root / "drawn.nii.gz")
    run("segment", scan, "--atlas=phantom", "--lesion", lesion, *prefix, "-o", "out/sub-1/anat", "--overwrite")
    (own,) = (path for path in root.glob("out/sub-1/anat/*_run.json") if b"drawn.nii.gz" in path.read_bytes())
    before = own.read_bytes()
    for flags in ((), ("--overwrite",)):
        statuses, said = again(*flags)
        assert (statuses, own.read_bytes()) == (["kept", "skipped"], before)
        assert "sub-1: It holds a segmentation of your own (lesion mask), so it was kept.\n" in said
        assert set(column(root / "out/volumes.tsv", "scan")) == {"sub-1", "sub-2"}
        assert float(*of_scan(root, "sub-1", "brain_lesion_mm3")) == pytest.approx(LESION_MM3)
        assert "outdated" not in (root / "out/measures.tsv").read_text()
    assert "has no scan 3" in refusal("cohort", "study", "-o", "out", "--discard-corrections", 3)
    assert again("--discard-corrections", 2)[0] == ["kept", "skipped"]
    assert again("--discard-corrections", "sub-1")[0] == ["done", "skipped"]
    assert (again()[0], of_scan(root, "sub-1", "brain_lesion_mm3")) == (["skipped"] * 2, {"0"})


def test_only_the_animal_whose_input_changed_is_redone_and_its_acceptance_lapses(root):
    for name in "12":
        review(f"out/sub-{name}", "accepted", note="fine")
    mask_at(root / "study/sub-2/anat/sub-2_label-lesion_roi.nii.gz")
    statuses, said = again()
    assert statuses == ["skipped", "done"]
    assert float(*of_scan(root, "sub-2", "brain_lesion_mm3")) == pytest.approx(LESION_MM3)
    assert "since its input had changed (lesion mask)" in column(root / "out/status.tsv", "message")[1]
    assert "sub-2 was accepted in review (fine), and has been segmented again since" in said
    assert column(root / "out/status.tsv", "rating") == ["accepted", "n/a"]
    assert column(root / "out/status.tsv", "review_note") == ["fine"] * 2


@pytest.mark.parametrize("work", ["edit", "saved over", "frame"])
def test_work_on_a_result_is_kept_and_marked_when_its_input_changes(root, work):
    result, folder = load_result("out/sub-1/anat"), root / "out/sub-1/anat"
    erased = labels(result, "areas") * ~LESION
    if work == "saved over":
        saved(Volume(erased, GRID), folder / "sub-1_seg-areas_dseg.nii.gz")
    else:
        result.frame(EARS_AND_ORBITS) if work == "frame" else result.edit("areas", Volume(erased, GRID).image())
        result.save(folder, overwrite=True)
    assert again()[0] == ["skipped"] * 2
    assert ("outdated" in of_scan(root, "sub-1", "caveat")) == (work == "saved over")
    before = {path: path.read_bytes() for path in folder.glob("*_dseg.nii.gz")}
    saved(phantom_scan().moved(affine(np.eye(3), 2)), root / "study/sub-1/anat/sub-1_T1w.nii.gz")
    statuses, said = again("--overwrite")
    assert (statuses, {path: path.read_bytes() for path in before}) == (["kept", "skipped"], before)
    assert "Its input has changed since (scan). To segment it again, add --discard-corrections sub-1." in said
    assert all("outdated" in words for words in of_scan(root, "sub-1", "caveat"))


def test_a_result_stays_in_the_tables_when_its_scan_is_damaged_and_nothing_foreign_is_replaced(root):
    (root / "study/sub-1/anat/sub-1_T1w.nii.gz").write_bytes(b"")
    shutil.rmtree(root / "study/sub-2")
    statuses, said = again(code=2)
    assert (statuses, "outdated" in of_scan(root, "sub-1", "caveat")) == (["bad input"], True)
    assert "No longer in the input, and so not in the tables: sub-2" in said
    (root / "out/cohort.json").unlink()  # As an earlier release left it, and the table is then the user's own.
    assert "measures.tsv is not from a cohort's run" in refusal("review", "out/sub-1", "--accept")


def test_a_cohort_from_before_the_record_is_skipped_and_reviewed(root):
    for name in ("cohort.json", "measures.tsv", "measures.json"):
        (root / "out" / name).unlink()
    run("review", "out/sub-2/anat", "--reject")
    assert column(root / "out/status.tsv", "rating") == ["n/a", "rejected"]
    assert again()[0] == ["skipped"] * 2


@pytest.mark.long
def test_cortex_is_added_without_segmenting_again_and_outlasts_a_new_segmentation(root):
    date = read_result(root / "out/sub-1/anat").record.date
    assert again("--cortex", "--jobs=2")[0] == ["skipped"] * 2
    assert read_result(root / "out/sub-1/anat").record.date == date
    own = {row["abbreviation"]: row["thickness_mm"] for row in load_result("out/sub-1/anat").cortex()}
    mask_at(root / "study/sub-2/anat/sub-2_desc-lesion_mask.nii.gz")
    rows = cohort("study", "out", atlas="phantom")["measures"]
    assert {
        row["abbreviation"]: row["thickness_mm"] for row in rows if row["thickness_mm"] and row["scan"] == "sub-1"
    } == own
    assert any(row["thickness_mm"] for row in rows if row["scan"] == "sub-2")
    assert bids_errors(root / "out") == []
    assert not any("unfitted" in (row["thickness_caveat"] or "") for row in rows)
    record = json.loads((run_file := root / "out/sub-1/anat/sub-1_run.json").read_text())
    record["versions"]["impec-brainseg"] = "0.1.0"
    del record["cortex"]["mesh"]
    run_file.write_text(json.dumps(record))
    again("--cortex")
    assert all("unfitted" in words for words in of_scan(root, "sub-1", "thickness_caveat") - {"NA"})
    assert json.loads(run_file.read_text())["cortex"]["mesh"]


@pytest.mark.long
def test_a_second_weighting_is_used_if_it_can_be(root):
    saved(phantom_scan("T2w"), root / "study/sub-1/anat/sub-1_T2w.nii.gz")
    (root / "study/sub-2/anat/sub-2_T2w.nii.gz").write_bytes(b"not an image")
    assert again("--no-second-weighting")[0] == ["skipped"] * 2
    assert again("--jobs=2")[0] == ["done"] * 2
    records = [read_result(root / f"out/sub-{name}/anat").record for name in "12"]
    assert [one.input.also for one in records] == ["sub-1_T2w.nii.gz", None]
    assert "The second weighting was left out" in records[1].warnings[0]
    assert "took part in that registration (1 of 2 scans)." in (root / "out/index.html").read_text("utf-8")


@pytest.mark.long
def test_a_table_of_visits_brings_each_kind_of_file_and_none_passes_for_change(phantom_file, phantom_result, tmp_path):
    """The later visit is 2 % smaller in each direction. Only the first has the corrections."""

    smaller = ndimage.binary_erosion(truth("tissues") > 0)
    mask_at(tmp_path / "mask.nii.gz", smaller)
    saved(phantom_scan("T2w"), tmp_path / "t2.nii.gz")
    saved(phantom_scan().moved(affine(np.eye(3) * 0.98)), tmp_path / "b.nii.gz")
    start = np.array([phantom_result.where(label="putamen_L")[0][f"scan_{axis}"] for axis in "RAS"])
    ends = {"1_from": start, "1_to": np.add(start, [0, 0.8, 0])}
    (tmp_path / "pairs.csv").write_text("\n".join(f"{name},{r},{a},{s}" for name, (r, a, s) in ends.items()))
    lines = [
        "subject,day,scan,mask,pairs,also,group",
        "m,28,b.nii.gz,,,,x",
        f"m,0,{phantom_file},mask.nii.gz,pairs.csv,t2.nii.gz,x",
    ]
    (tmp_path / "list.csv").write_text("\n".join(lines))
    out = tmp_path / "out"
    rows = cohort(tmp_path / "list.csv", out, atlas="phantom", longitudinal=True)["measures"]
    later = [row for row in rows if row["session"] == "ses-28"]
    assert {(row["days"], row["group"]) for row in later} == {(28, "x")}
    assert [row["change_percent"] for row in later] == pytest.approx([100 * (0.98**3 - 1)] * len(later), abs=0.5)
    before, after = (read_result(out / f"sub-m/ses-{day}/anat") for day in (0, 28))
    assert dice(before.brain.padded_to(GRID).array > 0, smaller) == 1
    assert after.record.brain_mm3 == pytest.approx(0.98**3 * smaller.sum() * GRID.voxel_mm3, rel=0.025)
    (pair,) = before.record.point_pairs
    assert before.mapping.to_scan(pair.source) == pytest.approx(pair.target, abs=0.1)
    assert after.mapping.to_scan(pair.source) == pytest.approx(0.98 * pair.target, abs=0.1)
    for page in (after.files["report.html"].decode(), (out / "sub-m/report.html").read_text("utf-8")):
        assert all(
            words in page for words in ("to the mean alone", "for all visits alike", "Ashburner", "second weighting")
        )
        assert "registered to the scan by" not in page
        assert "% a year" not in page

    run(
        "segment",
        phantom_file,
        "--atlas=phantom",
        "--lesion",
        mask_at(tmp_path / "l.nii.gz"),
        "--prefix=sub-m_ses-0",
        "-o",
        out / "sub-m/ses-0/anat",
        "--overwrite",
    )
    found = cohort(tmp_path / "list.csv", out, atlas="phantom", longitudinal=True, overwrite=True)
    assert [row["status"] for row in found["scans"]] == ["kept"] * 2
    assert "copy sub-m_ses-0_desc-lesion_mask.nii.gz beside the scan" in " ".join(found["warnings"])
    assert all("outdated" in words for words in column(out / "change.tsv", "caveat"))
    found = cohort(tmp_path / "list.csv", out, atlas="phantom", longitudinal=True, discard_corrections="sub-m_ses-28")
    assert [row["status"] for row in found["scans"]] == ["kept"] * 2
    (tmp_path / "list.csv").write_text("subject,day,scan\nm,28,b.nii.gz\nm,56,b.nii.gz")
    (row, _) = cohort(tmp_path / "list.csv", out, atlas="phantom", longitudinal=True, overwrite=True)["scans"]
    assert "would remove your work" in row["messages"][0]
    assert read_result(out / "sub-m/ses-0/anat").record.input.lesion == "l.nii.gz"
