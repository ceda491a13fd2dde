import json
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg import InputError, load_result
from impec_brainseg.core.atlas.folder import read_atlas, write_atlas
from impec_brainseg.core.options import Options
from impec_brainseg.features.atlas_making.phantom import phantom_atlas, phantom_to_atlas
from impec_brainseg.features.atlas_making.standard import WM
from impec_brainseg.features.atlas_making.templates.channels import Channel, mean_channel
from impec_brainseg.features.atlas_making.templates.mean_shape import template_grid
from impec_brainseg.features.diffusion.coherence import better_table
from impec_brainseg.io.frames import axis_code, ijk_to_ras
from impec_brainseg.numerics.grid import Volume, affine
from impec_brainseg.numerics.reorientation import ResamplingMap
from impec_brainseg.numerics.tensors import principal, rotated
from support import diffusion as truth
from support.command import refusal, run
from support.diffusion import read_series

# The header is mirrored, and has the animal on its side with its nose up.
TO_HEADER = Rotation.from_euler("xy", (90, 70), degrees=True).as_matrix() @ np.diag([-1.0, 1, 1])


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diffusion")
    (grid, volumes), (b_values, gradients) = truth.phantom_series(), truth.scheme()
    header = grid.moved(affine(TO_HEADER))
    np.savetxt(folder / "dwi.bval", b_values[None])
    np.savetxt(folder / "dwi.bvec", truth.fsl_axes(header).T @ TO_HEADER @ gradients)
    return truth.save(folder / "dwi.nii", volumes, header)


@pytest.fixture(scope="module")
def folder(series):
    run(
        "segment",
        series,
        "--atlas",
        "phantom",
        "--axes",
        axis_code(truth.phantom_series()[0]),
        "-o",
        series.parent / "out",
    )
    return series.parent / "out"


def stored(folder, name):
    return folder / f"dwi_model-tensor_param-{name}_dwimap.nii.gz"


def voxels(path):
    return nibabel.load(path).get_fdata().T


def white(atlas_points):
    return ndimage.binary_erosion(truth.tissues(atlas_points) == WM)


def test_the_maps_and_the_table_hold_the_planted_values(folder):
    points = truth.phantom_series()[0].points(float)
    inside, result = white(phantom_to_atlas(points)), load_result(folder)
    assert np.median(voxels(stored(folder, "fa"))[inside]) == pytest.approx(truth.WHITE_FA, abs=0.015)
    row = next(row for row in result.diffusion if (row["layer"], row["index"]) == ("tissues", WM))
    assert row["fa_median"] == pytest.approx(truth.WHITE_FA, abs=0.02)
    assert row["md_median"] == pytest.approx(truth.WHITE_MD, rel=0.02)
    assert not any("dwi.bvec looks" in note or "Too few" in note for note in result.warnings)
    assert "<h2>Diffusion</h2>" in (folder / "dwi_report.html").read_text("utf-8")
    upright = Rotation.from_euler("x", -12, degrees=True).as_matrix() @ truth.scan_fibres(points[:, inside])
    assert np.median(truth.degrees(voxels(stored(folder, "rgb"))[:, inside], np.abs(upright))) < 5


def test_the_table_follows_an_edit(folder):
    result = load_result(folder)
    result.edit("tissues", sitk.ChangeLabel(result.labels["tissues"], {WM: 0}))
    row = next(row for row in result.diffusion if (row["layer"], row["index"]) == ("tissues", WM))
    assert (row["count"], row["fa_mean"]) == (0, None)


def test_tensors_turn_with_the_tissue(folder, tmp_path):
    grid = phantom_atlas().mask.grid.with_spacing(0.8)
    reference = truth.save(tmp_path / "grid.nii", np.zeros(grid.shape), grid)
    warp = ("warp", folder, stored(folder, "tensor"), "--to", "atlas", "--kind", "tensor", "--reference", reference)
    run(*warp, "-o", tmp_path / "tensor.nii")
    inside = white(grid.points())
    found = truth.fsl_axes(grid) @ principal(voxels(tmp_path / "tensor.nii")[:, inside])
    assert np.median(truth.degrees(found, truth.atlas_fibres(grid.points()[:, inside]))) < 6
    assert "xx, yy, zz" in refusal(*warp, "--convention", "mrtrix", "-o", tmp_path / "wrong.nii")


@pytest.mark.parametrize(("convention", "is_right_handed"), [("fsl", False), ("fsl", True), ("ants", True)])
def test_the_standards_tensors_turn_unasked_and_keep_their_form(folder, tmp_path, convention, is_right_handed):
    """The lower triangle's rows, along the fifth axis. ANTs' components follow the voxel axes as they are."""

    def axes(grid):
        return truth.fsl_axes(grid) if convention == "fsl" else truth.unit(grid.matrix[:3, 2::-1])

    def with_hand(grid):
        return grid if (np.linalg.det(grid.matrix) < 0) == is_right_handed else grid.reversed()

    scan = with_hand(truth.phantom_series()[0].moved(affine(TO_HEADER)))
    in_phantom = np.tensordot(TO_HEADER.T, scan.points(float), 1).reshape(3, -1)
    fibres = (axes(scan).T @ TO_HEADER @ truth.scan_fibres(in_phantom)).reshape(3, *scan.shape)
    rows, columns = np.tril_indices(3)
    lower = (1e-3 * fibres[rows] * fibres[columns]).T + 3e-4 * (rows == columns)
    image = nibabel.Nifti1Image(np.float32(lower[:, :, :, None]), ijk_to_ras(scan))
    image.header.set_intent("symmetric matrix", (3,))
    nibabel.save(image, tmp_path / "dt.nii")
    grid = with_hand(phantom_atlas().mask.grid.with_spacing(0.8))
    reference = truth.save(tmp_path / "grid.nii", np.zeros(grid.shape), grid)
    flags = ("--to", "atlas", "--reference", reference, "--convention", convention, "-o", tmp_path / "out.nii")
    said = run("warp", folder, tmp_path / "dt.nii", *flags).err
    assert ("--convention ants" in said) == (convention == "fsl" and is_right_handed)
    out, inside = nibabel.load(tmp_path / "out.nii"), white(grid.points())
    assert (out.shape[3:], out.header.get_intent()[:2]) == ((1, 6), ("symmetric matrix", (3,)))
    found = axes(grid) @ principal(out.get_fdata().T[[0, 1, 3, 2, 4, 5], 0][:, inside])
    assert np.median(truth.degrees(found, truth.atlas_fibres(grid.points()[:, inside]))) < 6


def test_vectors_turn_and_keep_their_length(folder, tmp_path):
    grid, points = phantom_atlas().mask.grid, truth.phantom_series()[0].points(float)
    ras = truth.save(tmp_path / "v.nii", 2 * np.tensordot(truth.FLIP, truth.atlas_fibres(grid.points()), 1), grid)
    inside = white(phantom_to_atlas(points))
    found = Volume.of(load_result(folder).warp(ras, "scan", kind="vector", convention="mrtrix")).array[:, inside]
    assert np.median(truth.degrees(truth.FLIP @ found, TO_HEADER @ truth.scan_fibres(points[:, inside]))) < 6
    assert np.allclose(np.linalg.norm(found, axis=0), 2, atol=1e-3)


@pytest.mark.parametrize(
    ("fault", "remedy"), [(np.diag([1, -1, 1]), "x, -y, z"), (np.eye(3)[[2, 1, 0]], "z, y, x")], ids=["flip", "swap"]
)
def test_a_wrong_table_is_named(series, fault, remedy):
    fitted = read_series(series)
    axes = fitted.components.to_lps
    wrong = fitted.tensors.with_array(rotated(fitted.tensors.array, axes @ fault @ axes.T))
    assert better_table(wrong, truth.tissues(phantom_to_atlas(truth.phantom_series()[0].points())) > 0, axes) == remedy


def test_a_chosen_volume_is_no_series(series):
    assert read_series(series, Options(volume=1)) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table[:, 1:], "each of its 18 volumes"),
        (lambda table: table * [[1], [1], [1], [0.001]], "s/mm"),
        (lambda table: table * [[1], [1], [0], [1]], "well-spread"),
        (lambda table: table[:, ::-1], "no brighter"),
    ],
)
def test_a_bad_table_is_refused(series, tmp_path, change, message):
    np.savetxt(tmp_path / "grad.b", change(np.vstack(truth.scheme()[::-1])))
    with pytest.raises(InputError, match=message):
        read_series(series, grad=tmp_path / "grad.b")


def test_channels_are_averaged_in_their_own_units(tmp_path):
    grid = template_grid(np.array([[-3.0, 3]] * 3), 1, 0, symmetric=True)
    fibre = np.array([1, 2, 2]) / 3

    def carried(scale, angle):
        turn = Rotation.from_euler("z", angle, degrees=True).as_matrix()
        ras = truth.FLIP @ turn @ fibre
        tensor = scale * (np.eye(3) + 3 * np.outer(ras, ras))[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        path = truth.save(tmp_path / "t.nii", np.multiply.outer(tensor, np.ones(grid.shape)), grid)
        return Channel(path, "mrtrix").carried(ResamplingMap(grid, lambda points: turn @ points))

    both = [carried(1, 50), carried(4, -20)]
    own = truth.fsl_axes(grid).T @ fibre
    expected = 2 * (np.eye(3) + 3 * np.outer(own, own))[np.triu_indices(3)]
    assert mean_channel(both, grid, False).array[:, 3, 3, 3] == pytest.approx(expected, abs=1e-4)
    assert mean_channel(both, grid, True).array[1:3, 3, 3, 3] == pytest.approx(0, abs=1e-4)
    ct = Channel(truth.save(tmp_path / "ct.nii", np.full(grid.shape, -1000), grid))
    halves = [ct.carried(ResamplingMap(grid, lambda points, by=by: points + by)) for by in (0, 3)]
    assert np.allclose(mean_channel(halves, grid, False).array, -1000)


def test_channels_are_stored_apart_from_templates(tmp_path):
    atlas = phantom_atlas()
    channels = {"FA": Volume(np.full(atlas.grid.shape, 0.5, np.float32), atlas.grid)}
    write_atlas(replace(atlas, channels=channels), tmp_path / "a", False)
    read = read_atlas(tmp_path / "a")
    assert json.loads((tmp_path / "a/atlas.json").read_text("utf-8"))["format"] == 1
    assert list(read.templates) == list(atlas.templates)
    assert (read.channels["FA"].array == 0.5).all()
