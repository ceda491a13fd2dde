"""Connectomes and parcellations, against connections planted in the phantom."""

import numpy as np
import pytest
import SimpleITK as sitk

from impec_brainseg import load_atlas, load_result, parcellate
from impec_brainseg.core.result.folder import read_result
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.clustering import adjusted_rand
from impec_brainseg.numerics.grid import Volume
from impec_brainseg.numerics.sampling import nearest
from support.command import refusal, run
from support.connections import area, as_ras, planted, planted_series, planted_tracts, points_in, write_tck

LABEL = "A3b_L"


@pytest.fixture(scope="module")
def files(phantom_folder):
    return read_result(phantom_folder)


def recovery(truth, image):
    return adjusted_rand(truth.array[truth.array > 0], nearest(Volume.of(image), truth.filled_points()))


def test_streamlines_are_counted_and_weighed(files, phantom_folder, tmp_path):
    random = np.random.default_rng(0)
    v1, a10 = (points_in(area(files, name), 6, random) for name in ("V1_L", "A10_R"))
    lines = np.concatenate([as_ras(v1, a10)[:3], as_ras(a10, v1)[:2], as_ras(v1, v1)[:1], as_ras(v1, v1 + 99)[:1]])
    tracts, weights = write_tck(tmp_path / "a.tck", lines), tmp_path / "weights.txt"
    outcome = run("connectome", phantom_folder, tracts)
    rows = {row["abbreviation"]: row for row in outcome.rows}
    assert (rows["V1_L"]["A10_R"], rows["A10_R"]["V1_L"], rows["V1_L"]["V1_L"]) == ("5", "5", "1")
    assert "1 of 7 streamlines" in outcome.err
    weights.write_text("# sift\n1 2 3 4 0.5 6 7\n")
    rows = {row["abbreviation"]: row for row in load_result(phantom_folder).connectome(tracts, weights=weights)}
    assert (rows["V1_L"]["A10_R"], rows["V1_L"]["V1_L"]) == (10.5, 6)
    weights.write_text("1 2")
    assert "7 streamlines, for 2 weights" in refusal("connectome", phantom_folder, tracts, "--weights", weights)
    assert "do not overlap" in refusal("connectome", phantom_folder, write_tck(tracts, lines * 10))


def test_the_search_finds_the_nearest_labelled_voxel(files, phantom_folder, tmp_path):
    ends, labels = points_in(files.brain, 150, np.random.default_rng(1)), files.labels("areas")
    distances = np.linalg.norm(labels.filled_points()[:, None] - ends[..., None], axis=0)
    truth = labels.array[labels.array > 0][distances.argmin(1)] * (distances.min(1) < 1)
    rows = load_result(phantom_folder).connectome(write_tck(tmp_path / "a.tck", as_ras(ends, ends)), radius=1)
    assert [row[row["abbreviation"]] for row in rows] == [np.sum(truth == one.index) for one in files.table("areas")]


def test_parts_are_found_across_animals_and_become_a_layer(files, phantom_folder, tmp_path):
    truth, out = planted(files, LABEL, 3), tmp_path / "parts"
    tracts = [write_tck(tmp_path / f"{seed}.tck", planted_tracts(files, truth, seed)) for seed in (1, 2)]
    command = ["parcellate", phantom_folder, phantom_folder, "--label", LABEL, "--tracts", *tracts, "-o", out]
    (chosen,) = (row for row in run(*command, "--max-parts", 4).rows if row["chosen"] == "yes")
    assert chosen["parts"] == "3"
    assert float(chosen["consistency"]) > 0.8
    assert recovery(truth, sitk.ReadImage(out / "2-head_space-scan_parts.nii.gz")) > 0.9
    assert "--overwrite" in refusal(*command)
    layer = f"parts={out / 'atlas_parts.nii.gz'},{out / 'parts.tsv'}"
    run("atlas", "add-labels", "phantom", "--on-grid", "--layer", layer, "-o", tmp_path / "atlas")
    atlas = load_atlas(tmp_path / "atlas")
    assert [one.abbreviation for one in atlas.layers["parts"].table] == ["A3b-1_L", "A3b-2_L", "A3b-3_L"]
    written = open_image(out / "atlas_parts.nii.gz").labels().array
    assert (atlas.layers["parts"].labels.padded_to(atlas.grid).array == written).all()


@pytest.mark.parametrize("count", [1, 2])
def test_a_series_gives_the_planted_parts_and_no_others(files, phantom_folder, count):
    truth = planted(files, LABEL, count)
    found = parcellate(phantom_folder, LABEL, series=planted_series(files, truth, 3, 48).image(), max_parts=3)
    assert found["parts"] == count
    assert found["columns"]
    assert recovery(truth, found["scans"][0]) > 0.9
    assert any("No real structure" in note for note in found["warnings"]) == (count == 1)


def test_forced_parts_and_gradients_are_called_so(files, phantom_folder, tmp_path):
    whole, path = planted(files, LABEL, 1), tmp_path / "a.tck"
    command = ["parcellate", phantom_folder, "--label", LABEL, "--tracts", path, "--max-parts", 2]
    write_tck(path, planted_tracts(files, whole, 4))
    forced = run(*command, "--parts", 2)
    assert "do not support 2 parts" in forced.err
    assert forced.out == run(*command, "--parts", 2).out
    write_tck(path, planted_tracts(files, whole, 4, gradient=True))
    said = run(*command).err  # An even gradient lies at the limit of separation, on either side of which it is doubted.
    assert "gradient" in said or "left whole" in said
    assert "both sides" in refusal(*command, "--label", "A3b")
    assert "of its own" in refusal(*command, "--tracts", path)
