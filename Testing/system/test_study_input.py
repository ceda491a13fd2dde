"""Every animal in a cohort's input is either processed or listed with the reason why not."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from impec_brainseg import InputError
from impec_brainseg.features.cohort.beside import side_file
from impec_brainseg.features.cohort.entries import Entry
from impec_brainseg.features.cohort.scans import read_study
from impec_brainseg.features.cohort.sessions import timeline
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
    assert {Path(place).name.split(".")[0].split("_")[-1] for place in unused} == {"T2starw", "FLAIR", "sub-6"}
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


def taken(source, **options):
    study = read_study(source, "auto", source / "out", **options)
    given = {one.name: {role: path.name for role, path in one.given.items()} for one in study.entries}
    return given, study


@pytest.mark.parametrize(
    ("ending", "role"),
    [
        ("label-lesion_roi.nii.gz", "lesion"),
        ("T1w_label-lesion_roi.nii", "lesion"),
        ("run-1_space-orig_label-L_desc-manual_mask.nii.gz", "lesion"),
        ("desc-lesion_mask.nii.gz", "lesion"),
        ("Lesion_Mask.nrrd", "lesion"),
        ("lesion.seg.nrrd", "lesion"),
        ("desc-brain_mask.nii.gz", "mask"),
        ("run-1_T1w_brainmask.nii.gz", "mask"),
        ("pairs.tsv", "pairs"),
        ("landmarks.mrk.json", "landmarks"),
        ("run-1_T1w.fcsv", "landmarks"),
        ("acq-rare_T2w.nii.gz", "also"),
    ],
)
def test_a_file_beside_a_scan_is_known_by_its_name_and_by_no_other_session(tmp_path, ending, role):
    scans = [f"sub-1/ses-{name}/anat/sub-1_ses-{name}_run-1_T1w.nii.gz" for name in "ab"]
    given, study = taken(touched(tmp_path, *scans, f"sub-1/ses-a/anat/sub-1_ses-a_{ending}"))
    assert given == {"sub-1_ses-a_run-1": {role: f"sub-1_ses-a_{ending}"}, "sub-1_ses-b_run-1": {}}
    assert not study.unused


def test_a_mask_that_no_scan_takes_is_named_first_and_two_that_could_be_are_asked_about(tmp_path):
    endings = {
        1: ["FLAIR", "space-MNI_label-lesion_roi", "roi", "run-2_label-lesion_roi"],
        2: ["desc-a_label-lesion_roi", "desc-b_label-lesion_roi"],
        3: ["label-lesion_roi", "T1w_label-lesion_roi"],
        4: ["T2w", "T2w_label-lesion_roi"],
    }
    names = [f"sub-{n}/anat/sub-{n}_{ending}.nii.gz" for n, own in endings.items() for ending in ("T1w", *own)]
    given, study = taken(touched(tmp_path, *names), takes_also=False)
    assert [given[f"sub-{n}"].get("lesion") for n in (1, 3, 4)] == [
        None,
        "sub-3_T1w_label-lesion_roi.nii.gz",
        "sub-4_T2w_label-lesion_roi.nii.gz",
    ]
    assert "could each be the lesion mask" in study.entries[1].problem
    assert "is named for sub-4_T2w.nii.gz" in study.entries[3].notes[0]
    assert [Path(place).name for place in study.unused][-2:] == ["sub-1_FLAIR.nii.gz", "sub-4_T2w.nii.gz"]
    assert "another space" in study.unused[str(tmp_path / names[2])]


def test_in_a_plain_folder_a_mask_is_no_animal_and_a_lesioned_animal_is_no_mask(tmp_path):
    names = ["m1_T1w.nii", "m1_label-lesion_roi.nii", "m2.nii", "m2_post.nii", "m2_lesion.nii", "m2_brain_mask.nii"]
    (tmp_path / "participants.tsv").write_text("animal;group\nM2;sham\n")
    given, study = taken(touched(tmp_path, *names))
    assert given == {
        "sub-m1T1w": {"lesion": names[1]},
        "sub-m2": {"mask": names[5]},
        "sub-m2lesion": {},
        "sub-m2post": {},
    }
    assert ([one.traits["group"] for one in study.entries], study.unused) == (["", "sham", "", ""], {})


@given(st.text("ab_-.sub-label-lesion_roimaskniigz猿 ", min_size=1, max_size=40))
def test_no_name_breaks_the_reading_of_names(name):
    side = side_file(Path(f"x{name}.nii.gz"))
    assert side is None or side.role in ("lesion", "mask")


def test_a_tables_own_column_overrules_what_lies_beside(tmp_path):
    touched(tmp_path, "a.nii", "a_label-lesion_roi.nii", "a_pairs.tsv", "b.nii", "second.nii")
    (tmp_path / "list.csv").write_text("T1w,T2w,lesion,brain mask\na.nii,,,m.nii\nb.nii,second.nii,l.nii,\n")
    assert taken(tmp_path / "list.csv")[0] == {
        "sub-a": {"mask": "m.nii", "pairs": "a_pairs.tsv"},
        "sub-b": {"lesion": "l.nii", "also": "second.nii"},
    }
    (tmp_path / "list.csv").write_text("scan,T2,pair,mask\nb.nii,41.5,3,yes\n")
    given, study = taken(tmp_path / "list.csv")
    assert (given, study.entries[0].traits) == ({"sub-b": {}}, {"T2": "41.5", "pair": "3", "mask": "yes"})


@pytest.mark.parametrize(
    ("heading", "cells", "sessions", "days"),
    [
        ("session", "post pre", "post pre", None),
        ("Scan date", "2025-03-29 2025-03-01", "20250329 20250301", 28),
        ("day", "7 -7", "7 minus7", 14),
        ("age (weeks)", "30.5 26.5", "30p5 26p5", 28),
    ],
)
def test_a_table_gives_an_animals_visits_and_their_order(tmp_path, heading, cells, sessions, days):
    lines = [f"M1\t{name}.nii\t{cell}" for name, cell in zip("ab", cells.split(), strict=True)]
    (tmp_path / "list.tsv").write_text("\n".join([f"animal\tscan\t{heading}", *lines]))
    given, study = taken(tmp_path / "list.tsv", longitudinal=True)
    assert (list(given), study.unused) == ([f"sub-M1_ses-{one}" for one in sessions.split()], {})
    times = timeline(tmp_path / "sub-M1", study.entries)
    assert (times.order, times.years and times.years[1] * 365.25) == ([1, 0], days and pytest.approx(days))


@pytest.mark.parametrize(
    ("text", "message"),
    [("scan\na.nii\nb.nii", "whose scan"), ("scan,subject,visit\na.nii,m,1\nb.nii,m,1", "two scans for sub-m_ses-1")],
)
def test_a_table_whose_visits_cannot_be_told_is_refused(tmp_path, text, message):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        taken(tmp_path / "list.csv", longitudinal=True)
