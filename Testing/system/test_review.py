"""Ratings: from the terminal and from the cohort's page in a real browser, into every table and into `group`."""

import json
import shutil
import subprocess
from dataclasses import replace

import pandas as pd
import pytest

from impec_brainseg import InputError, group, load_result, review
from impec_brainseg.core.result.folder import read_result
from support.cohorts import column, made_cohort
from support.command import refusal, run

NOTE = '=1+1 "ghosts" <marquee> 猿'
QUICK = {"layers": "structures", "voxelwise": False, "covariates": [], "overwrite": True}


@pytest.fixture(scope="module")
def made(phantom_folder, tmp_path_factory):
    """sub-4 has a warning, and sub-2 a volume that stands out."""
    files = read_result(phantom_folder)
    changes = {4: {"run": {"quality": replace(files.record.quality, verdict="warn")}}, 2: {"factors": {"GM": 1.6}}}
    weights = ["350,5", "401", "", "-1", "377,25", "360"]
    traits = [
        {
            "group": "ab"[number > 2],
            "weight g": weights[number],
            "hemisphere": "it's #1",
            "chip": f"0{985121012345678 + number}",
        }
        for number in range(6)
    ]
    animals = {f"sub-{number}": (traits[number], changes.get(number, {})) for number in range(6)}
    return made_cohort(files, tmp_path_factory.mktemp("cohort") / "a b#c", animals)


@pytest.fixture
def out(made, tmp_path):
    return shutil.copytree(made, tmp_path / made.name)


def ratings_in(out):
    """By scan, from each table."""
    tables = [
        pd.read_csv(out / f"{name}.tsv", sep="\t", dtype=str).fillna("") for name in ("status", "volumes", "measures")
    ]
    (found,) = {frozenset(zip(table["scan"], table["rating"], strict=True)) for table in tables}
    return {scan: rating for scan, rating in found if rating}


def test_a_volume_that_stands_out_is_marked(made):
    table = pd.read_csv(made / "volumes.tsv", sep="\t")
    assert table[table["outlier"] == "yes"][["scan", "abbreviation"]].to_numpy().tolist() == [["sub-2", "GM"]]
    assert "1 volumes stand out: GM" in (made / "index.html").read_text("utf-8")


def test_a_rating_is_kept_with_the_result_and_reaches_the_tables_every_answer_and_group(out, tmp_path):
    run("review", out / "sub-1/anat", "--reject", "--note", NOTE)
    run("review", out / "sub-0", "--accept")
    assert ratings_in(out) == {"sub-0": "accepted", "sub-1": "rejected"}
    moved = shutil.copytree(out / "sub-1/anat", tmp_path / "moved")
    assert load_result(moved).rating == "rejected"
    assert f"sub-1 was rejected in review ({NOTE})." in run("where", moved, "--label=V1_L").err
    assert "<marquee>" not in (moved / "sub-1_report.html").read_text("utf-8")
    found = group(out, tmp_path / "g", **QUICK)
    assert ({row["n"] for row in found["effects"]}, "sub-1/anat" in found["results"]) == ({5}, False)
    assert f"Left out: sub-1/anat was rejected in review ({NOTE})." in found["warnings"]
    assert "1 scan was rejected on inspection" in found["methods"]
    run("review", out / "sub-1/anat", "--clear")
    assert (ratings_in(out), group(out, tmp_path / "g", **QUICK)["effects"][0]["n"]) == ({"sub-0": "accepted"}, 6)
    assert "whole cohort" in refusal("review", out, "--accept")
    assert "Shorten it" in refusal("review", out / "sub-1", "--accept", "--note", "x" * 3000)
    with pytest.raises(InputError, match="accepted or rejected"):
        review(out / "sub-1", "good")


def test_a_typed_table_of_ratings_is_taken_whole_or_not_at_all(out, tmp_path):
    (tmp_path / "r.csv").write_text("Scan;Rating\nsub-0;Reject\nsub-1;so-so\n")
    assert ("'so-so'" in refusal("review", out, "--ratings", tmp_path / "r.csv"), ratings_in(out)) == (True, {})
    (tmp_path / "r.csv").write_text("Scan;Rating\nsub-0;Reject\nsub-1;\nsub-9;accepted\n", "utf-16")
    found = review(out, ratings=tmp_path / "r.csv")
    assert (ratings_in(out), "sub-9, which has no result" in found["warnings"][0]) == ({"sub-0": "rejected"}, True)


def test_the_measures_load_in_pandas_and_in_r_and_the_sidecar_explains_each_column(out):
    review(out / "sub-1", "rejected", note=NOTE)
    table = pd.read_csv(out / "measures.tsv", sep="\t")
    assert list(json.loads((out / "measures.json").read_text())) == list(table.columns)
    assert not table.duplicated(["participant_id", "session", "layer", "index"]).any()
    animals = table[table["abbreviation"] == "putamen_L"]
    assert animals["weight g"].fillna(0).tolist() == [350.5, 401, 0, -1, 377.25, 360]
    assert set(zip(animals["hemisphere"], animals["participant_hemisphere"], strict=True)) == {("L", "it's #1")}
    assert column(out / "measures.tsv", "chip")[0] == "0985121012345678"
    own = next(row for row in load_result(out / "sub-3/anat").volumes if row["abbreviation"] == "putamen_L")
    assert animals["subvoxel_volume_mm3"].iloc[3] == own["subvoxel_volume_mm3"]
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    script = "t <- read.delim('measures.tsv');"
    script += "cat(dim(t), sum(t$volume_mm3), sum(t$weight.g, na.rm = TRUE), sum(is.na(t$rating)))"
    said = subprocess.run(["Rscript", "-e", script], cwd=out, capture_output=True, text=True, check=True)
    expected = [*table.shape, table["volume_mm3"].sum(), table["weight g"].sum(), table["rating"].isna().sum()]
    assert (list(map(float, said.stdout.split())), said.stderr) == (pytest.approx(expected, rel=1e-6), "")


def test_in_a_browser_the_keyboard_rates_worst_first_and_the_ratings_reach_the_results(out, page, tmp_path):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)
        return page.inner_text("#title").split()[0]

    def picture():
        page.wait_for_function("document.querySelector('#sheet img').naturalWidth > 1200")
        return page.locator("#sheet").screenshot()

    page.goto((out / "index.html").as_uri())
    assert press("ArrowRight") == "sub-4"
    outlined = picture()
    assert page.locator("#sheet img").bounding_box()["height"] == 1080
    assert (press("o"), picture() != outlined) == ("sub-4", True)
    press("o", "r")
    page.keyboard.type(NOTE)  # Its letters are keys too.
    assert press("Enter") == "sub-2"
    third = press("a")
    assert press("a", "ArrowLeft", "u", "ArrowLeft", "ArrowLeft", "ArrowLeft") == "sub-4"
    assert (page.input_value("#note"), page.locator("marquee").count()) == (NOTE, 0)
    page.reload()
    assert (page.inner_text("#unsaved-count"), press("ArrowRight")) == ("3 ratings are", third)
    with page.expect_download() as download:
        press("s")
    download.value.save_as(saved := out / download.value.suggested_filename)
    assert "a rejected animal might be compared" in refusal("group", out, "-o", tmp_path / "g")
    run("review", out, "--ratings", saved)
    assert ratings_in(out) == {"sub-4": "rejected", "sub-2": "accepted"}
    assert read_result(out / "sub-4/anat").record.entries["review"]["note"] == NOTE
    run("review", out / "sub-2", "--reject")  # The older file, and the browser's memory, must not undo this.
    run("review", out, "--ratings", saved)
    page.reload()
    assert (page.is_hidden("#unsaved"), page.locator("td .rejected").count()) == (True, 2)
    assert group(out, tmp_path / "g", **QUICK)["effects"][0]["n"] == 4
