"""What may pass for an effect in a comparison of groups is refused, or said beside the numbers."""

import json
import shutil
from dataclasses import replace

import pytest

from impec_brainseg import InputError, group, load_result
from impec_brainseg.core.result.files import ResultFiles
from impec_brainseg.core.result.folder import read_result, write_result
from impec_brainseg.core.result.record import FusedAtlas, PairRecord
from impec_brainseg.io.images import nifti
from impec_brainseg.numerics.grid import Volume
from support.cohorts import altered
from support.command import refusal, run
from support.phantoms import GRID, labels

WAYS = {
    "--also": lambda run: {"input": replace(run.input, also="t2.nii")},
    "--mask": lambda run: {"input": replace(run.input, mask="mask.nii")},
    "--pairs": lambda run: {"input": replace(run.input, pairs=[PairRecord("1", (0, 0, 0), (1, 0, 0))])},
    "--refine": lambda run: {"options": replace(run.options, refine=True)},
    "fusion": lambda run: {"atlas": replace(run.atlas, fused_with=[FusedAtlas("other", "", [])])},
    "release": lambda run: {"versions": {**run.versions, "impec-brainseg": "0.0.1"}},
    "contrast": lambda _: {"contrast": "T2w"},
    "voxel size": lambda run: with_voxels(run, 0.9),
}


def with_voxels(run, size_mm):
    return {"quality": replace(run.quality, measures={**run.quality.measures, "coarsest_voxel_mm": size_mm})}


@pytest.fixture(scope="module")
def plain(phantom_folder, tmp_path_factory):
    folder, files = tmp_path_factory.mktemp("plain"), read_result(phantom_folder)
    for number in range(8):
        altered(files, folder / f"m{number}", number)
    return folder


@pytest.fixture
def study(plain, tmp_path):
    return shutil.copytree(plain, tmp_path / "study")


def remake(study, numbers, change, name="head"):
    for number in numbers:
        files = read_result(study / f"m{number}")
        shutil.rmtree(study / f"m{number}")
        record = replace(files.record, **change(files.record))
        write_result(ResultFiles.of(name, files.files, record), study / f"m{number}", False)


def table(study, **columns):
    """Animals 0 to 3 against 4 to 7."""
    columns = {"result": [f"m{number}" for number in range(8)], "group": "aaaabbbb", **columns}
    lines = [columns, *zip(*columns.values(), strict=True)]
    (study / "design.tsv").write_text("\n".join("\t".join(map(str, line)) for line in lines))
    return study / "design.tsv"


def compared(study, columns=(), **options):
    options = {"layers": "structures", "voxelwise": False, "overwrite": True} | options
    found = group(table(study, **dict(columns)), study / "out", **options)
    return {row["abbreviation"]: row for row in found["effects"]}, " ".join(found["warnings"])


@pytest.mark.parametrize("way", WAYS)
def test_a_way_of_making_warns_where_it_varies_and_is_refused_where_it_goes_with_the_groups(study, way):
    remake(study, (4, 5), WAYS[way])
    rows, warnings = compared(study)
    assert (f"differ in {way} (" in warnings, rows["putamen_L"]["caveat"]) == (True, "")
    remake(study, (6,), WAYS[way])
    with pytest.raises(InputError, match=f"differ in {way} .* in m4, m5, m6.*confounded with group"):
        compared(study)


def test_a_confound_is_let_through_by_a_flag_or_a_covariate_and_marks_every_row(study):
    remake(study, (4, 5, 6), WAYS["--also"])
    command = ["group", table(study), "-o", study / "out", "--no-voxelwise"]
    assert "--allow-confounded" in refusal(*command)
    outcome = run(*command, "--allow-confounded")
    assert "warning: The results differ in --also" in outcome.err
    assert all(row["caveat"].startswith("confounded") for row in outcome.rows)
    assert compared(study, {"also": "nnnnyyyn"})[0]["putamen_L"]["caveat"] == ""
    with pytest.raises(InputError, match="confounded with dose"):
        compared(study, {"dose": [1, 2, 1, 2, 8, 9, 9, 3]}, effect="dose", covariates=[])


def test_edits_are_a_way_of_making_until_they_are_undone(study, phantom_result):
    def edit(number, array):
        result = load_result(study / f"m{number}")
        result.edit("structures", Volume(array, GRID).image())
        result.save(study / f"m{number}", overwrite=True)

    for number in (4, 5, 6):
        shutil.rmtree(study / f"m{number}")
        phantom_result.save(study / f"m{number}")
    remake(study, (4, 5, 6), lambda run: {"input": replace(run.input, sha256="")})
    erased = labels(phantom_result, "structures")
    erased[tuple(along[:5] for along in erased.nonzero())] = 0
    for number in (4, 5, 6):
        edit(number, erased)
    with pytest.raises(InputError, match=r"differ in edits .*yes in m4, m5, m6"):
        compared(study)
    edit(6, labels(phantom_result, "structures"))
    warnings = compared(study)[1]
    assert "yes in m4, m5)" in warnings
    assert (warnings.count("have the same volumes"), "m4 and m5 have the same volumes" in warnings) == (3, True)


def test_a_lesion_that_goes_with_the_groups_only_warns(study):
    remake(study, range(4, 8), lambda run: {"input": replace(run.input, lesion="stroke.nii")})
    assert "differ in --lesion (no in m0, m1, m2, m3; yes in m4, m5, m6, m7), and that goes with" in compared(study)[1]


def test_voxel_sizes_are_compared_and_not_their_roundings(study):
    for number in range(8):
        remake(study, [number], lambda run, size=0.3449 + 2e-4 * (number > 3): with_voxels(run, size))
    assert compared(study)[1] == ""
    for number in range(8):
        remake(study, [number], lambda run, size=0.3 * 1.15**number: with_voxels(run, size))
    with pytest.raises(InputError, match="voxel size"):
        compared(study)


def test_the_caveats_of_the_results_reach_the_rows_that_rest_on_them(study):
    files = read_result(study / "m0")
    for number, marks in ((1, {"putamen_L": "void"}), (6, {"putamen_L": "void edited", "thalamus_R": "lesion"})):
        shutil.rmtree(study / f"m{number}")
        altered(files, study / f"m{number}", number, marks=marks)
    rows, warnings = compared(study)
    assert {name: row["caveat"] for name, row in rows.items() if row["caveat"]} == {
        "putamen_L": "edited void",
        "thalamus_R": "lesion",
    }
    assert rows["putamen_L"]["caveat_in"] == "edited: m6; void: m1, m6"
    assert "1 as void, 1 as lesion, 1 as edited" in warnings
    assert "edited void" in (study / "out/report.html").read_text("utf-8")
    remake(study, [2], lambda run: {"quality": replace(run.quality, verdict="warn")})
    assert compared(study)[0]["putamen_R"]["caveat_in"] == "warn: m2"


@pytest.mark.parametrize("column", ["marmoset_id", "Monkey No.", "Mouse", "animal", "ear tag"])
@pytest.mark.parametrize("again", ["m1", "M1", "m 01", "sub-m1"])
def test_an_animal_that_is_listed_twice_is_refused(plain, column, again):
    with pytest.raises(InputError, match="twice"):
        compared(plain, {column: [*(f"m{number}" for number in range(7)), again]})


def test_other_things_may_be_listed_twice(plain):
    names = ["1-11", "11-1", "n/a", "NA", "?", "m1", "m11", "f1"]
    assert "one animal" not in compared(plain, {"animal": names, "litter_id": "11234567", "mouse": "wkwkwkwk"})[1]
    assert "Two rows have the record_id 7. If they are one animal" in compared(plain, {"record_id": "12345677"})[1]


def test_two_sessions_of_a_bids_subject_are_refused_but_two_datasets_may_share_a_name(study):
    for number in (0, 7):
        remake(study, [number], lambda _: {}, f"sub-01_ses-{number}")
    assert "m0 and m7 have the same sub- name" in compared(study)[1]
    places = [f"d/sub-01/ses-{number}" if number in (0, 7) else f"m{number}" for number in range(8)]
    for number in (0, 7):
        shutil.move(study / f"m{number}", study / places[number])
    with pytest.raises(InputError, match="scans of one animal"):
        compared(study, {"result": places})


def test_one_image_for_two_animals_is_refused_under_any_name(study):
    brain = read_result(study / "m1").brain
    for number in range(8):
        (study / f"{number}.nii.gz").write_bytes(nifti.encode(brain.with_array(brain.array * (1.0 + number % 7))))
    with pytest.raises(InputError, match="m0 and m7 are given the same image"):
        compared(study, {"pet": [f"{number}.nii.gz" for number in range(8)]}, image_column="pet")


def test_a_point_among_decimal_commas_is_asked_about(plain):
    with pytest.raises(InputError, match=r"the point in 1\.350, beside 2,5, may mark decimals or thousands"):
        compared(plain, {"weight": ["1.350", *range(980, 987)], "age": ["2,5", *"3456723"]})


def follow(study, visits_of, notes=(), marks=()):
    """Turn each result into an animal that loses 1 % at each step. A visit is its name, its step and its years."""
    for number in range(8):
        folder, lines, visits = study / f"m{number}", [], visits_of(number)
        shutil.move(folder, study / "moved")
        for name, step, years in visits:
            shutil.copytree(study / "moved", folder / name)
            change = 100 * ((0.99 + 1e-5 * (number % 4)) ** (step - visits[0][1]) - 1)
            lines += [
                f"structures\t{index}\t{name}\t{change}\t{years}\t{dict(marks).get((number, index), '')}"
                for index in (1, 1001)
            ]
        shutil.move(study / "moved", folder / "template")
        (folder / "change.tsv").write_text("\n".join(["layer\tindex\tvisit\tchange_percent\tyears\tcaveat", *lines]))
        listed = [{"name": "head", "folder": name} for name, *_ in visits]
        record = {"format": 1, "files": [], "visits": listed, "warnings": dict(notes).get(number, [])}
        (folder / "longitudinal.json").write_text(json.dumps(record))


@pytest.mark.parametrize(
    ("visits", "baseline"),
    [([("x", 1, 0), ("y", 2, 1), ("z", 0, -1)], -0.995), ([("post", 2, "n/a"), ("pre", 0, "n/a")], -1.99)],
)
def test_change_runs_from_the_earliest_visit_to_the_latest_however_they_were_listed(study, visits, baseline):
    follow(study, lambda number: visits if number < 4 else sorted(visits, key=lambda visit: visit[1]))
    row = compared(study)[0]["cortex_L"]
    assert (row["baseline"], row["effect"]) == (pytest.approx(baseline, abs=0.01), pytest.approx(0, abs=1e-9))


def test_a_scans_number_does_not_turn_the_visits_round(study):
    follow(study, lambda number: [(f"m{number}_E9", 0, "n/a"), (f"m{number}_E4", 1, "n/a")])
    rows, warnings = compared(study)
    assert rows["cortex_L"]["baseline"] == pytest.approx(-1, abs=0.01)
    assert "are taken as given: m0_E9, m0_E4. Check that order" in warnings


def test_animals_that_dropped_out_are_compared_over_the_visits_that_all_have(study):
    follow(study, lambda number: [(f"m{number}_ses{step}", step, "n/a") for step in range(3 if number < 4 else 2)])
    rows, warnings = compared(study)
    assert rows["cortex_L"]["effect"] == pytest.approx(0, abs=1e-9)
    assert "different spans, and not all have dates. So change is taken from ses0 to ses1" in warnings


def test_spans_that_cannot_be_matched_are_refused(study):
    follow(study, lambda number: [(f"{number}{step}", step, "n/a") for step in range(3 if number < 4 else 2)])
    with pytest.raises(InputError, match=r"span .*3 visits in m0"):
        compared(study)


def test_rates_over_different_spans_and_the_doubts_about_visits_are_passed_on(study):
    note = "b differs in shape from the other visits as much as another animal would. Check that they show one animal."
    follow(study, lambda number: [("a", 0, 0), ("b", 1, 1 + number // 4)], {3: [note]}, {(5, 1001): "unlike"})
    rows, warnings = compared(study)
    assert "span that they were followed for (365 days in m0, m1, m2, m3; 730 days in m4" in warnings
    assert "The visits of m3 may be two animals" in warnings
    assert [rows[name]["caveat_in"] for name in ("cortex_L", "cortex_R")] == [
        "two_animals: m3",
        "two_animals: m3; unlike: m5",
    ]


def test_the_voxels_of_the_visits_mean_are_not_the_scans(study):
    follow(study, lambda _: [("a", 0, 0), ("b", 1, 1)])
    files = read_result(study / "m0/template")
    write_result(
        files.revised({}, replace(files.record, **with_voxels(files.record, 0.2))), study / "m0/template", True
    )
    assert "voxel" not in compared(study)[1]
