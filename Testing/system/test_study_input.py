"""Every animal in a cohort's input is either processed or listed with the reason why not."""

from pathlib import Path

import pytest

from impec_brainseg.features.cohort.entries import Entry
from impec_brainseg.features.cohort.scans import read_study
from support.command import refusal, rows_of


def touched(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(b"x")
    return root


def found(source, contrast="auto"):
    study = read_study(source, contrast, source / "out")
    return {entry.name: entry.problem or entry.scan.name for entry in study.entries}, study.unused


def test_scans_beside_a_result_are_kept_and_litter_is_not(phantom_result, tmp_path):
    litter = (".Trashes/501/c.nii", "__MACOSX/day1/d.nii", "$RECYCLE.BIN/e.nii", "day1/._a.nii", "out/f.nii")
    study = touched(tmp_path / "study", "day1/a.nii", "day1/a.json", "day1/a.fcsv", "day1/b.nii", "g/g.xyz", *litter)
    phantom_result.save(study / "day1")
    (study / "linked").symlink_to(touched(tmp_path / "elsewhere", "h.nrrd"))
    (study / "loop").symlink_to(study)
    touched(study, "i/IM0001").joinpath("i/IM0001").write_bytes(bytes(128) + b"DICM")
    scans, unused = found(study)
    assert list(scans) == ["sub-a", "sub-b", "sub-i", "sub-h"]
    assert {Path(place).name for place in unused} == {"head_run.json", "g.xyz", "loop"}


def test_a_bids_session_gives_one_weighting_and_no_animal_vanishes(tmp_path):
    names = [
        "1/anat/sub-1_UNIT1",
        "2/anat/sub-2_part-mag_T2starw",
        "2/anat/sub-2_part-phase_T2starw",
        "3/ses-a/anat/sub-3_ses-a_acq-mprage_T1w",
        "3/ses-a/anat/sub-3_ses-a_acq-rare_T2w",
        "3/ses-b/anat/sub-3_ses-b_T2w",
        "4/anat/sub-4_FLAIR",
        "5/func/sub-5_bold",
    ]
    study = touched(tmp_path, *(f"sub-{name}.nii.gz" for name in names))
    (study / "participants.tsv").write_text("participant_id\nsub-1\nsub-6\n")
    scans, unused = found(study)
    assert list(scans) == ["sub-1", "sub-2_part-mag", "sub-3_ses-a_acq-mprage", "sub-3_ses-b", "sub-4", "sub-5"]
    assert ["has no magnitude image" in scans[name] for name in ("sub-1", "sub-4", "sub-5")] == [False, True, True]
    assert {Path(place).name.split(".")[0].split("_")[-1] for place in unused} == {"T2starw", "T2w", "FLAIR", "sub-6"}
    assert found(study, "T2w")[0]["sub-3_ses-a_acq-rare"] == "sub-3_ses-a_acq-rare_T2w.nii.gz"
    refusal("cohort", study, "-o", tmp_path / "out", "--atlas=phantom", "--contrast=T1w")
    assert {"sub-2", "sub-4", "sub-5"} < {row["scan"] for row in rows_of((tmp_path / "out/status.tsv").read_text())}
    assert "sub-6" in (tmp_path / "out/unused.tsv").read_text()


@pytest.mark.parametrize("name", ["list.xlsx", "list.csv"])
def test_a_table_s_columns_are_used_or_named(tmp_path, name):
    import openpyxl

    rows = [
        ["My study"],
        ["Animal ID", "weight", "Scan file", "Landmark", "lesion_mask"],
        [7, 350, "a\\a.nii", None, "m.nii"],
    ]
    rows.append(["b", None, "b.nii", "b.fcsv"])
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    (tmp_path / "list.csv").write_text("\n".join(",".join(str(cell or "") for cell in row) for row in rows))
    study = read_study(tmp_path / name, "auto", tmp_path / "out")
    assert study.entries == [
        Entry("sub-7", tmp_path / "a/a.nii", None, tmp_path / "m.nii"),
        Entry("sub-b", tmp_path / "b.nii", tmp_path / "b.fcsv"),
    ]
    assert list(study.unused) == [f"{name}, column weight"]
