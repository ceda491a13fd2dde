import json
import shutil

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image

from impec_brainseg import load_atlas, sections
from impec_brainseg.numerics.grid import Volume
from support.command import refusal, rows_of, run
from support.sections import Animal, cut_sections, read

SPACING_MM, PIXEL_MM = 1.6, 0.16
FLAGS = ("--spacing", SPACING_MM, "--pixel", PIXEL_MM, "--atlas", "marmoset")


@pytest.fixture(scope="module")
def animal(marmoset):
    return Animal(marmoset, 1)


@pytest.fixture(scope="module")
def series(animal, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sections") / "in"
    return folder, cut_sections(animal, folder, 1, SPACING_MM, PIXEL_MM, missing=[5], torn=[8])


@pytest.fixture(scope="module")
def output(series):
    folder = series[0]
    run("sections", folder, *FLAGS, "--points", folder / "points.csv", "-o", folder.parent / "out")
    return folder.parent / "out"


def table(folder, name):
    return rows_of((folder / f"{name}.tsv").read_text())


def test_points_reach_the_atlas_and_are_all_counted(series, output):
    errors = series[1].errors_mm(table(output, "points"))
    assert np.median(errors) < 0.2
    assert sum(int(row["count"]) for row in table(output, "counts") if row["layer"] == "areas") == len(errors)


def test_the_cut_and_the_damage_are_found(series, output):
    record = json.loads((output / "sections.json").read_text())
    assert (record["format"], record["cut"]["direction"]) == (1, "back to front")
    assert np.mean(list(record["cut"]["shrinkage_percent"].values())) == pytest.approx(series[1].shrinkage, abs=5)
    states = {int(row["section"]): row["state"] for row in table(output, "sections")}
    assert (states[5], states[8], states[10]) == ("missing", "torn", "good")


def test_label_images_hold_the_true_areas(marmoset, series, output):
    found = [
        np.asarray(Image.open(output / f"labels/s{int(row['section']):03}_dseg.png"))[
            int(float(row["y"])), int(float(row["x"]))
        ]
        for row in table(output, "points")
    ]
    true = read(marmoset.layers["areas"].labels, (series[1].ras * [-1, -1, 1]).T, order=0)
    assert np.mean((found == true)[true > 0]) > 0.75


def test_the_stack_lies_on_the_atlas(animal, output):
    stack = Volume.of(sitk.ReadImage(output / "stack.nii.gz"))
    true = read(animal.density, stack.grid.points(float).reshape(3, -1)[:, ::7])
    assert np.corrcoef(true, stack.array.ravel()[::7])[0, 1] > 0.85


def test_a_hemisphere_is_flipped_back(animal, tmp_path):
    truth = cut_sections(animal, tmp_path / "in", 2, SPACING_MM, PIXEL_MM, "right", flipped=[6, 11])
    given = {"spacing": SPACING_MM, "pixel": PIXEL_MM, "points": tmp_path / "in/points.csv"}
    record = sections(tmp_path / "in", tmp_path / "out", hemisphere="right", **given)
    assert [row["section"] for row in record["sections"] if row["flipped"] == "yes"] == [6, 11]
    assert np.median(truth.errors_mm(record["points"])) < 0.25


def test_a_scan_guides_and_mirrored_swaps_the_sides(phantom_folder, tmp_path):
    truth = cut_sections(Animal(load_atlas("phantom"), 0, warp_mm=0), tmp_path / "in", 2, 2.5, PIXEL_MM)
    given = {"spacing": 2.5, "pixel": PIXEL_MM, "points": tmp_path / "in/points.csv"}
    record = sections(tmp_path / "in", tmp_path / "out", result=phantom_folder, mirrored=True, **given)
    truth.ras[:, 0] *= -1
    assert np.median(truth.errors_mm(record["points"])) < 0.5


def test_shuffled_sections_fail(series, tmp_path):
    paths = sorted(series[0].glob("*.png"))[::2]
    for number, at in enumerate(np.random.default_rng(0).permutation(len(paths))):
        shutil.copy(paths[at], tmp_path / f"s{number}.png")
    run("sections", tmp_path, *FLAGS, "--spacing", 2 * SPACING_MM, "-o", tmp_path / "out", code=3)


def test_bad_input_is_refused_and_nothing_is_written(series, output, tmp_path):
    (tmp_path / "far.csv").write_text("section,x,y\n3,9000,4")
    start = ("sections", series[0], *FLAGS, "-o", tmp_path / "out")
    assert "micrometres" in refusal(*start, "--pixel", 160)
    assert "is not in s003.png" in refusal(*start, "--points", tmp_path / "far.csv")
    assert "--overwrite" in refusal(*start, "-o", output)
    assert not (tmp_path / "out").exists()
