import json
import shutil

import numpy as np
import pytest

from impec_brainseg import load_atlas, load_result
from impec_brainseg.core.atlas.checksums import atlas_checksum
from impec_brainseg.core.atlas.folder import write_atlas
from impec_brainseg.features.atlas_making.phantom import phantom_scan
from impec_brainseg.numerics.grid import Volume, affine, bounding_box
from support.command import refusal, run
from support.measures import mean_dice
from support.old_results import as_format_1
from support.phantoms import GRID, ball, labels, saved, truth

PHANTOM = load_atlas("phantom")


@pytest.fixture
def folder(tmp_path):
    write_atlas(PHANTOM, tmp_path / "atlas", False)
    return tmp_path / "atlas"


def test_an_atlas_survives_its_folder(folder):
    assert atlas_checksum(load_atlas(folder)) == atlas_checksum(PHANTOM)
    assert {row["layer"]: row["labels"] for row in run("atlas", "check", folder).rows}["areas"] == "28"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": 2}, "Update ImpecBrainSeg"),
        ({"mask": "../mask.nii.gz"}, "outside the atlas's folder"),
        ({"mask": "/mask.nii.gz"}, "outside the atlas's folder"),
        ({"mask": "absent.nii"}, "does not exist"),
        ({"mask": "other.nii.gz"}, "not on the grid"),
        ({"templates": {}}, '"templates" must be'),
        ({"layers": {"a/b": {}}}, "letters and digits"),
        ({"layers": {"a": {"labels": "seg-areas_dseg.nii.gz", "table": "seg-tissues_dseg.tsv"}}}, "table lacks"),
        ({"landmarks": [{"id": "a", "name": "a", "position": [900, 0, 0]}]}, "outside the template"),
    ],
)
def test_a_bad_atlas_is_refused_with_the_cause(folder, change, cause):
    saved(Volume(truth("tissues"), GRID), folder / "other.nii.gz")
    (folder / "atlas.json").write_text(json.dumps(json.loads((folder / "atlas.json").read_text()) | change))
    assert cause in refusal("atlas", "check", folder)


def test_a_table_with_its_sides_exchanged_is_refused(folder):
    table = folder / "seg-areas_dseg.tsv"
    table.write_text(table.read_text().replace("\tL\t", "\tX\t").replace("\tR\t", "\tL\t").replace("\tX\t", "\tR\t"))
    assert "left labels lie on the right" in refusal("atlas", "check", folder)


def test_a_created_atlas_segments_and_its_results_notice_when_it_changes(folder, phantom_file, tmp_path):
    shared = saved(
        PHANTOM.mask.with_array(PHANTOM.layers["areas"].labels.array % 1000).padded_to(PHANTOM.grid),
        tmp_path / "shared.nii.gz",
    )
    (tmp_path / "points.csv").write_text(
        "\n".join(f"{m.id},{-m.position[0]},{-m.position[1]},{m.position[2]}" for m in PHANTOM.landmarks)
    )
    create = [
        "atlas",
        "create",
        tmp_path / "mine",
        "--template",
        folder / "template_T1w.nii.gz",
        "--landmarks",
        tmp_path / "points.csv",
    ]
    tissues = f"tissues={folder / 'seg-tissues_dseg.nii.gz'},{folder / 'seg-tissues_dseg.tsv'}"
    assert "With no --mask" in run(*create, "--layer", f"areas={shared}", "--split", "areas", "--layer", tissues).err
    assert load_atlas(tmp_path / "mine").landmarks[3].twin == "L5"
    run("segment", phantom_file, "--atlas", tmp_path / "mine", "-o", tmp_path / "out")
    assert mean_dice(labels(load_result(tmp_path / "out")), truth("areas")) > 0.8
    shutil.move(tmp_path / "mine", tmp_path / "moved")
    old = as_format_1(load_result(tmp_path / "out"), tmp_path / "old")
    assert "--atlas" in refusal("probability", old, "--label", "1_L", "-o", tmp_path / "p.nii")
    assert run("where", old, "--label", "1_L", "--atlas", tmp_path / "moved").rows[0]["score"] != "n/a"
    run(*create, "--layer", f"areas={folder / 'seg-regions_dseg.nii.gz'}")
    assert "are not those" in refusal("probability", old, "--label", "1_L", "-o", tmp_path / "p.nii")
    run("probability", tmp_path / "out", "--label", "1_L", "-o", tmp_path / "p.nii")


def test_an_atlas_with_no_layer_gives_a_brain_mask(folder, phantom_file, tmp_path):
    run(
        "atlas",
        "create",
        tmp_path / "bare",
        "--template",
        folder / "template_T1w.nii.gz",
        "--mask",
        folder / "mask.nii.gz",
    )
    run("segment", phantom_file, "--atlas", tmp_path / "bare", "-o", tmp_path / "out")
    mask = saved(Volume(truth("tissues") > 0, GRID), tmp_path / "truth.nii.gz")
    assert float(run("atlas", "compare", mask, tmp_path / "out/head_desc-brain_mask.nii.gz").rows[0]["dice"]) > 0.95
    assert "needs a layer" in refusal(
        "segment", phantom_file, "--atlas", tmp_path / "bare", "--refine", "-o", tmp_path / "other"
    )


def test_creating_refuses_other_grids_and_nameless_labels(folder, phantom_file, tmp_path):
    create, areas = ["atlas", "create", tmp_path / "new", "--template"], folder / "seg-areas_dseg.nii.gz"
    assert "not on the template's grid" in refusal(*create, phantom_file, "--layer", f"a={areas}")
    assert "no name for the labels 4" in refusal(
        *create, folder / "template_T1w.nii.gz", "--layer", f"a={areas},{folder / 'seg-tissues_dseg.tsv'}"
    )
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("by", ["--template", "--shared"])
def test_labels_are_carried_from_another_brain_and_fill_the_cortex(phantom_file, tmp_path, by):
    regions, areas = (saved(Volume(truth(layer), GRID), tmp_path / f"{layer}.nii.gz") for layer in ("regions", "areas"))
    run(
        "atlas",
        "add-labels",
        "phantom",
        by,
        phantom_file if by == "--template" else f"regions={regions}",
        "--layer",
        f"new={areas}",
        "-o",
        tmp_path / "more",
    )
    new, own = (load_atlas(tmp_path / "more").layers[name].labels.array for name in ("new", "areas"))
    assert ((new > 0) == (own > 0)).all()
    assert mean_dice(new, own) > 0.85


def test_two_balls_compare_as_geometry_says(tmp_path):
    files = [
        saved(Volume(ball(GRID, GRID.centre, radius) * np.uint8(5), GRID), tmp_path / f"{radius}.nii.gz")
        for radius in (8, 10)
    ]
    row, whole = run("atlas", "compare", *files).rows
    expected = {
        "dice": 1024 / 1512,
        "jaccard": 0.512,
        "difference_mm3": 2044,
        "mean_distance_mm": 1.9,
        "distance_95_mm": 2.1,
        "share_disagreeing": 0.488,
    }
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, rel=0.07)
    assert (row["index"], whole["abbreviation"]) == ("5", "all")
    far = saved(
        phantom_scan().with_array(truth("areas")).moved(affine(np.eye(3), (300, 0, 0))), tmp_path / "far.nii.gz"
    )
    assert "do not overlap" in refusal("atlas", "compare", files[0], far)


def test_labels_beyond_a_cropped_map_still_count(tmp_path):
    small, large = (Volume(ball(GRID, GRID.centre, radius), GRID) for radius in (5, 10))
    files = saved(small.crop(bounding_box(small.array)), tmp_path / "a.nii.gz"), saved(large, tmp_path / "b.nii.gz")
    for order in (files, files[::-1]):
        assert float(run("atlas", "compare", *order).rows[0]["jaccard"]) == pytest.approx(1 / 8, rel=0.03)


def test_results_whose_numbers_mean_other_labels_are_not_compared(phantom_folder, tmp_path):
    other = shutil.copytree(phantom_folder, tmp_path / "other")
    table = other / "head_seg-tissues_dseg.tsv"
    table.write_text(table.read_text().replace("GM", "fat"))
    assert "1 is GM in the first result and fat in the second" in refusal("atlas", "compare", phantom_folder, other)


def test_a_result_agrees_with_itself(phantom_folder):
    assert {
        row["dice"] for row in run("atlas", "compare", phantom_folder, phantom_folder, "--layer", "regions").rows
    } == {"1"}
