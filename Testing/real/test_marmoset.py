import itertools
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.transform import Rotation

from impec_brainseg import load_atlas, load_result, segment
from impec_brainseg.core.atlas.checksums import atlas_checksum
from impec_brainseg.core.registration.simpleitk import backend as simpleitk
from impec_brainseg.features.atlas_making.colors import touching
from impec_brainseg.io.images.opening import open_image
from impec_brainseg.numerics.grid import Volume, affine
from impec_brainseg.numerics.mapping import least_jacobian, to_voxels
from support.command import run
from support.measures import dice, mean_dice
from support.phantoms import index_of, labels, subject_of
from support.real_data import RIKEN_LANDMARKS, read, riken_cortex, riken_path
from support.simulation import Recipe, Simulation, missed


def cortex_dice(result):
    return dice(labels(result) > 0, riken_cortex(open_image(riken_path()).grid))


def test_the_atlas_has_the_layers_of_the_design(marmoset):
    assert {name: len(layer.table) for name, layer in marmoset.layers.items()} == {
        "tissues": 3,
        "structures": 31,
        "areas": 232,
        "regions": 14,
        "nuclei": 40,
    }
    for layer in marmoset.layers.values():
        assert set(np.unique(layer.labels.array)[1:]) == {label.index for label in layer.table}
    areas = marmoset.layers["areas"]
    assert index_of("areas", "V1_R", marmoset) == index_of("areas", "V1_L", marmoset) + 1000
    assert (
        areas.labels.with_array(areas.labels.array == index_of("areas", "V1_L", marmoset)).filled_points()[0].min()
        > -0.01
    )
    colors = {label.index: np.array(label.rgb) for label in areas.table}
    assert (
        min(np.abs(colors[a] - colors[b]).max() for a, b in touching(areas.labels.array) if (a < 1000) == (b < 1000))
        > 0.15
    )


@pytest.mark.long
def test_two_installs_at_once_give_one_whole_atlas_which_can_be_removed(marmoset, tmp_path, monkeypatch):
    monkeypatch.setenv("IMPEC_BRAINSEG_HOME", str(tmp_path))
    command = [sys.executable, "-m", "impec_brainseg", "atlas", "install", "marmoset"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as killed:
        next(line for line in killed.stderr if b"Assembling" in line)
        killed.kill()
    assert {row["installed"] for row in run("atlas", "list").rows} == {"no"}
    assert [process.wait() for process in [subprocess.Popen(command), subprocess.Popen(command)]] == [0, 0]
    assert atlas_checksum(load_atlas("marmoset")) == atlas_checksum(marmoset)
    run("atlas", "remove", "marmoset")
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_fast_labels_the_real_head(riken_result):
    assert cortex_dice(riken_result) > 0.845
    assert riken_result.quality.verdict == "pass"
    assert len(np.unique(labels(riken_result, "regions"))) == 15
    assert len(np.unique(labels(riken_result))) > 225


def test_the_warp_has_no_fold_and_its_inverse_undoes_it(riken_result):
    files = subject_of(riken_result).files
    assert least_jacobian(to_voxels(files.mapping.forward)).min() > 0
    points = files.brain.filled_points()
    assert np.linalg.norm(files.mapping.to_scan(files.mapping.to_atlas(points)) - points, axis=0).mean() < 0.1 * 0.5


@pytest.mark.long
@pytest.mark.parametrize("contrast", ["T1w", "T2w"])
def test_classic_labels_the_real_head_and_needs_its_field_for_that(marmoset, monkeypatch, contrast):
    def classic():
        return segment(riken_path(contrast), missed(RIKEN_LANDMARKS, 0.5, 1), marmoset, method="classic")

    result, least = classic(), 0.845
    assert cortex_dice(result) > least
    assert result.quality.verdict == "pass"
    assert len(np.unique(labels(result))) > 225
    result.cortex()
    assert any("were not fitted" in one for one in result.warnings)
    monkeypatch.setattr(
        simpleitk, "_field", lambda images, *_: Volume(np.zeros((3, *images.grid.shape), "f4"), images.grid)
    )
    assert cortex_dice(classic()) < least - 0.01


@pytest.mark.long
def test_classic_follows_an_animal_that_is_far_from_the_template(marmoset):
    one = Simulation(marmoset, Recipe(23, field=(46, 54, 40)))
    result = segment(one.scan.image(), one.clicks(), marmoset, method="classic")
    assert mean_dice(labels(result), one.truth("areas")) > 0.58  # The finest level alone gives 0.35.


@pytest.mark.parametrize("contrast", ["T1w", "T2w"])
def test_a_real_head_turned_at_random_needs_no_clicks(marmoset, contrast):
    turn = affine(Rotation.from_quat(np.random.default_rng(ord(contrast[1])).normal(size=4)).as_matrix(), (40, 0, -9))
    result = segment(open_image(riken_path(contrast)).volume().moved(turn).image(), atlas=marmoset)
    assert cortex_dice(result) > 0.845
    assert subject_of(result).files.record.contrast == contrast


@pytest.mark.long
def test_a_brain_is_found_in_a_field_five_times_its_length(marmoset):
    one = Simulation(marmoset, Recipe(21, spacing=(0.7,) * 3, field=(170,) * 3, any_pose=True))
    assert mean_dice(labels(segment(one.scan.image(), atlas=marmoset)), one.truth("areas")) > 0.7


def test_an_infants_reversed_matter_registers(marmoset):
    one = Simulation(marmoset, Recipe(22, spacing=(0.45,) * 3, field=(50, 56, 44), reversed_matter=True, scale=0.9))
    result = segment(one.scan.image(), one.clicks(), marmoset)
    assert mean_dice(labels(result), one.truth("areas")) > 0.7
    assert "contrast is not the template's" in result.warnings[-1]


@pytest.mark.long
def test_another_species_fails(marmoset):
    for head in (read("lemur_anat.nii.gz"), read("MacaqueYerkes19_T1w_1.0mm.nii.gz")):
        assert segment(head.image(), atlas=marmoset).quality.verdict == "fail"


def test_each_surface_is_one_clean_piece_that_workbench_can_smooth(riken_result, tmp_path):
    import nibabel

    if not shutil.which("wb_command"):
        pytest.skip("Connectome Workbench is not installed")
    result = load_result(riken_result.save(tmp_path))
    result.cortex()
    result.save(tmp_path, overwrite=True)
    for side, kind in itertools.product("LR", ("white", "midthickness", "pial")):
        surface, values = (
            next(tmp_path.glob(f"*hemi-{side}_{one}.gii")) for one in (f"{kind}.surf", "thickness.shape")
        )
        points, triangles = nibabel.load(surface).agg_data()
        a, b, c = points[triangles.T]
        assert np.linalg.norm(np.cross(b - a, c - a), axis=1).min() > 0
        links = sparse.coo_array((np.ones(triangles.size), (triangles.ravel(), np.roll(triangles, 1, 1).ravel())))
        assert csgraph.connected_components(links)[0] == 1
        subprocess.run(["wb_command", "-metric-smoothing", surface, values, "0.5", tmp_path / "a.func.gii"], check=True)
        assert np.isfinite(nibabel.load(tmp_path / "a.func.gii").agg_data()).all()
