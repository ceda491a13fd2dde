"""Simulated revisits of one animal, with a known change."""

import json
from dataclasses import replace

import numpy as np
import pytest

from impec_brainseg import load_result, longitudinal, segment
from impec_brainseg.io.frames import grid_from_ras
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import affine
from impec_brainseg.numerics.sampling import resample
from impec_brainseg.numerics.separable import blur
from support.command import refusal, rows_of, run
from support.measures import mean_dice
from support.phantoms import ball, labels, saved
from support.revisits import Revisit
from support.simulation import Recipe, Simulation

RECIPE = Recipe(300, spacing=(0.4,) * 3, field=(46, 52, 40), noise=0.03)
LOSS = {"structures:hippocampus_R": 0.12}


@pytest.fixture(scope="module")
def visits(marmoset):
    first = Simulation(marmoset, RECIPE)
    return first, Revisit(first, 1, LOSS, spacing=(0.45, 0.45, 0.45))


@pytest.fixture(scope="module")
def animal(visits, tmp_path_factory):
    folder = tmp_path_factory.mktemp("animal")
    scans = [saved(one.scan, folder / f"{name}.nii.gz") for one, name in zip(visits, ("early", "late"), strict=True)]
    run("longitudinal", *scans, "--ages", "18m", "2y", "-o", folder / "out")
    return folder


def changes(rows, visit, layer):
    rows = [row for row in rows if (row["visit"], row["layer"]) == (visit, layer)]
    return {row["abbreviation"]: float(row["change_percent"]) for row in rows}


@pytest.mark.long
def test_a_loss_is_found_at_its_size_and_nothing_else_moves(animal, visits):
    rows = rows_of((animal / "out/change.tsv").read_text())
    assert list(rows[0])[:8] == [
        "layer",
        "index",
        "name",
        "abbreviation",
        "hemisphere",
        "visit",
        "volume_mm3",
        "change_percent",
    ]
    found = changes(rows, "late", "structures")
    assert found.pop("hippocampus_R") == pytest.approx(visits[1].true_change("structures")[1007], rel=0.15)
    assert np.median(np.abs(list(found.values()))) < 0.4
    assert np.median(np.abs(list(changes(rows, "late", "areas").values()))) < 0.8
    assert float(rows[-1]["rate_percent_per_year"]) == pytest.approx(2 * float(rows[-1]["change_percent"]), abs=1e-3)
    late = load_result(animal / "out/visits/late")
    assert mean_dice(labels(late, "regions"), visits[1].truth("regions")) > 0.9
    local = open_image(animal / "out/late_change.nii.gz").volume().array
    assert local[visits[0].truth("structures") == 1007].mean() < -7
    assert json.loads((animal / "out/longitudinal.json").read_text())["warnings"] == []
    assert "--overwrite" in refusal(
        "longitudinal", animal / "early.nii.gz", animal / "late.nii.gz", "-o", animal / "out"
    )


@pytest.mark.long
def test_the_order_of_the_visits_changes_no_volume(animal, marmoset):
    swapped = longitudinal([animal / "late.nii.gz", animal / "early.nii.gz"], marmoset)
    assert "by its name early is earlier" in swapped.warnings[0]
    volumes = {(row["visit"], row["layer"], row["index"]): row["volume_mm3"] for row in swapped.change}
    for row in rows_of((animal / "out/change.tsv").read_text()):
        assert float(row["volume_mm3"]) == pytest.approx(
            volumes[row["visit"], row["layer"], int(row["index"])], rel=1e-6
        )


@pytest.mark.long
def test_growth_and_a_new_lesion(marmoset, visits):
    grown = Revisit(visits[0], 2, growth=1.05)
    lesion = ball(grown.grid, grown.to_scan(np.array([[6.0], [-8], [14]]))[:, 0], 2)
    later = grown.scan.with_array(np.where(lesion, 0.55 * grown.scan.array, grown.scan.array))
    followed = longitudinal([visits[0].scan.image(), later.image()], marmoset, names=["a", "b"])
    found = list(changes(followed.change, "b", "structures").values())
    assert np.percentile(np.abs(np.array(found) - 100 * (1.05**3 - 1)), 85) < 1.5
    assert "new lesion" in followed.warnings[0]
    marked = [row for row in followed.change if "unlike" in row["caveat"] and row["layer"] == "areas"]
    assert {row["hemisphere"] for row in marked} == {"L"}


@pytest.mark.long
def test_another_animal_is_warned_of(marmoset, visits):
    other = Simulation(marmoset, replace(RECIPE, seed=301, warp_mm=0.35))
    followed = longitudinal([visits[0].scan.image(), other.scan.image()], marmoset)
    assert "another animal" in followed.warnings[0]
    assert all("two_animals" in row["caveat"] for row in followed.change)


@pytest.mark.long
def test_volumes_below_the_voxel_favour_no_side_and_no_pose(marmoset):
    def volumes(shift_mm):
        grid = grid_from_ras((61, 85, 67), affine(np.eye(3) / 2, np.array([-16.5, -13, -3]) + shift_mm))
        head = blur(marmoset.templates["T1w"], 0.2)
        scan = resample(head.with_array(head.array + head.array[..., ::-1]), grid)
        rows = segment(scan.image(), atlas=marmoset).volumes
        return {(row["layer"], row["abbreviation"]): row["subvoxel_volume_mm3"] for row in rows}

    centred, shifted = volumes(0), volumes(0.2)
    regions = marmoset.layers["regions"]
    drawn = {label.abbreviation: np.sum(regions.labels.array == label.index) for label in regions.table}
    for region in ("limbic", "prefrontal"):  # The atlas's own sides differ a little.
        left, right = (centred["regions", name] / drawn[name] for name in (f"{region}_L", f"{region}_R"))
        assert left == pytest.approx(right, rel=0.015)
    assert min(centred.values()) > 0
    assert np.median([abs(shifted[key] / centred[key] - 1) for key in centred]) < 0.015
    assert centred["tissues", "WM"] == pytest.approx(
        np.sum(marmoset.layers["tissues"].labels.array == 2) * 0.008, rel=0.03
    )
