import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.core.labelling.propagation import vote_labels
from impec_brainseg.core.registration.correlation import LocalCorrelation
from impec_brainseg.core.registration.deformable import unfolded
from impec_brainseg.core.registration.landmark_fit import fit_points
from impec_brainseg.core.registration.search import ROTATIONS
from impec_brainseg.numerics.grid import Grid, Volume, affine, move
from impec_brainseg.numerics.mapping import SpatialMapping, jacobian, least_jacobian, to_voxels
from impec_brainseg.numerics.rbf import outer_products
from impec_brainseg.numerics.rotation_sampling import uniform_rotations
from impec_brainseg.numerics.sampling import linear, linear_with_gradient, scattered
from impec_brainseg.numerics.separable import blur, regrid
from impec_brainseg.numerics.threads import itk_threads

seeds = st.integers(0, 10_000)


def random_grid(rng, shape=(5, 6, 7)):
    axes = Rotation.from_quat(rng.normal(size=4)).as_matrix() * rng.uniform(0.1, 2, 3) * rng.choice([-1, 1], 3)
    return Grid(shape, affine(axes, rng.normal(0, 50, 3)))


@given(seeds)
def test_a_grid_puts_voxels_where_itk_does(seed):
    grid = random_grid(np.random.default_rng(seed))
    image = Volume(np.zeros(grid.shape, np.uint8), grid).image()
    assert np.allclose(image.TransformIndexToPhysicalPoint((3, 2, 1)), grid.points(float)[:, 1, 2, 3])
    assert Grid.of(image).matches(grid)


@given(seeds)
def test_interpolation_and_its_gradient_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    array, index = (
        rng.normal(size=(5, 6, 7)).astype(np.float32),
        rng.integers(-2, 8, (3, 50)) + rng.uniform(0.1, 0.9, (3, 50)),
    )

    def reference(at):
        return ndimage.map_coordinates(array.astype(float), at, order=1, mode="nearest")

    assert np.allclose(linear(array, index), reference(index), atol=1e-4)
    gradients = [(reference(index + step[:, None]) - reference(index)) / 0.01 for step in 0.01 * np.eye(3)]
    assert np.allclose(linear_with_gradient(array, index.astype(np.float32))[1], gradients, atol=1e-3)


def test_blur_agrees_with_scipy_inside():
    array = np.random.default_rng(0).normal(size=(30, 30, 30))
    ours = blur(Volume(array, Grid(array.shape, affine(np.diag([0.5, 1, 0.4])))), 1.0).array
    inner = (slice(11, -11),) * 3
    assert np.allclose(ours[inner], ndimage.gaussian_filter(array, (2, 1, 2.5))[inner], atol=1e-4)


@pytest.mark.parametrize("spacing", [0.8, 1, 2.3])
def test_a_large_volume_is_regridded_in_bands_as_scipy_does_it(spacing):
    array = np.random.default_rng(0).integers(0, 1000, (61, 75, 70), np.int16)
    grid = Grid(array.shape, np.eye(4))
    target = grid.with_spacing(spacing, 30)  # So wide a margin leaves whole bands empty.
    smooth = np.pad(ndimage.gaussian_filter(array.astype(float), 1.5, mode="constant"), 1)
    theirs = ndimage.map_coordinates(smooth, target.points(float) + 1, order=1)
    assert np.allclose(regrid(Volume(array, grid), target, 1.5, zero_outside=True).array, theirs, atol=0.01)


@given(seeds)
def test_scattering_is_the_transpose_of_interpolation(seed):
    rng = np.random.default_rng(seed)
    array, values, index = rng.normal(size=(5, 1, 7)), rng.normal(size=40), rng.uniform(-1, 8, (3, 40))
    assert np.sum(scattered(values, index, array.shape) * array) == pytest.approx(
        linear(array, index) @ values, abs=1e-4
    )


def test_a_window_s_hessian_is_what_least_squares_leave_of_the_image_gradients():
    rng = np.random.default_rng(2)
    fixed, gradients = rng.normal(size=(5, 5, 5)), rng.normal(size=(3, 27)).astype("f4")
    metric = LocalCorrelation(fixed, np.pad(np.ones((3, 3, 3), bool), 1), True, variance_floor=1e-9)
    design = np.stack([np.ones(27), fixed.reshape(-1)[metric.voxels]], 1)
    left = gradients.T - design @ np.linalg.lstsq(design, gradients.T)[0]
    assert np.allclose(metric.residual_products(gradients)[:, 13], np.sum(outer_products(left.T), 1), atol=1e-3)


@given(seeds)
def test_a_cell_s_least_jacobian_is_that_of_its_worst_corner(seed):
    steps = np.random.default_rng(seed).normal(0, 0.3, (3, 3, 4, 5)).astype("f4")
    cell = (steps + np.indices(steps.shape[1:]))[:, 1:, 2:, 1:3]
    corners = [
        np.linalg.det(
            [
                cell[:, 1, j, i] - cell[:, 0, j, i],
                cell[:, k, 1, i] - cell[:, k, 0, i],
                cell[:, k, j, 1] - cell[:, k, j, 0],
            ]
        )
        for k, j, i in np.ndindex(2, 2, 2)
    ]
    assert least_jacobian(steps)[1, 2, 1] == pytest.approx(min(corners), abs=1e-4)


@pytest.mark.parametrize("signed", [True, False])
def test_the_correlations_gradient_agrees_with_finite_differences(signed):
    rng = np.random.default_rng(1)
    fixed = rng.normal(size=(8, 8, 8))
    metric = LocalCorrelation(fixed, np.pad(np.ones((6, 6, 6), bool), 1), signed)
    moving, direction = (
        (fixed.reshape(-1)[metric.voxels] + rng.normal(size=216)).astype("f4"),
        rng.normal(size=216).astype("f4"),
    )
    derivative = (metric(moving + 0.01 * direction)[0] - metric(moving - 0.01 * direction)[0]) / 0.02 * 216
    assert metric(moving)[1] @ direction == pytest.approx(derivative, rel=0.02)


@given(seeds)
def test_a_smooth_mapping_is_undone_by_its_inverse(seed):
    rng = np.random.default_rng(seed)
    grid = Grid((16, 16, 16), np.eye(4))
    field = Volume(
        6 * ndimage.gaussian_filter(rng.normal(size=(3, *grid.shape)), (0, 3, 3, 3), mode="wrap").astype("f4"), grid
    )
    mapping, points = SpatialMapping.from_forward(random_grid(rng).matrix, field), rng.uniform(4, 11, (3, 50))
    assert np.abs(mapping.to_atlas(mapping.to_scan(points)) - points).max() < 0.05


def test_a_uniform_stretch_has_its_own_volume_as_jacobian():
    grid = random_grid(np.random.default_rng(3))
    assert np.allclose(
        jacobian(Volume(0.1 * (grid.points().T - grid.centre).T.astype("f4"), grid)).array, 1.1**3, atol=1e-3
    )


def test_a_fold_is_smoothed_away():
    field = Volume(np.zeros((3, 12, 12, 12), np.float32), Grid((12, 12, 12), np.eye(4)))
    field.array[0, 6, 6, 6] = 2.5
    assert least_jacobian(to_voxels(field)).min() < 0 < least_jacobian(to_voxels(unfolded(field))).min()


@given(seeds)
def test_a_landmark_fit_recovers_a_pose_and_never_mirrors(seed):
    rng = np.random.default_rng(seed)
    pose, points = (
        affine(1.3 * Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3)),
        rng.normal(size=(3, 7)),
    )
    assert np.allclose(fit_points(points, move(pose, points), scaled=True), pose)
    assert np.linalg.det(fit_points(points, -points)) > 0


def test_the_search_leaves_no_rotation_far_from_one_that_it_tries():
    others = Rotation.from_quat(np.random.default_rng(0).normal(size=(300, 4))).as_matrix()
    traces = np.einsum("aij,bij->ab", others, uniform_rotations(ROTATIONS)).max(1)
    assert np.degrees(np.arccos((traces.min() - 1) / 2)) < 16


@given(seeds)
def test_voting_invents_no_label_and_keeps_labels_at_their_voxels(seed):
    rng = np.random.default_rng(seed)
    labels = Volume(rng.choice([0, 3, 900, -7], (5, 6, 7)), random_grid(rng))
    assert (vote_labels(labels, labels.grid.points(float)) == labels.array).all()
    assert set(vote_labels(labels, move(labels.grid.matrix, rng.uniform(-2, 8, (3, 200))))) <= {0, 3, 900, -7}


def test_simpleitks_threads_are_put_back():
    from impec_brainseg.numerics.threads import use_threads

    before = sitk.ProcessObject.GetGlobalDefaultNumberOfThreads()
    with use_threads(before + 1), itk_threads():
        assert sitk.ProcessObject.GetGlobalDefaultNumberOfThreads() == before + 1
    assert sitk.ProcessObject.GetGlobalDefaultNumberOfThreads() == before
