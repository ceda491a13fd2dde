import numpy as np
import pytest

from impec_brainseg.features.cortex.laplace import solve
from impec_brainseg.features.cortex.ribbon import build_ribbon
from impec_brainseg.features.cortex.streamlines import trace
from impec_brainseg.features.cortex.surfaces import hemisphere_surfaces
from impec_brainseg.labels import Label
from impec_brainseg.numerics.grid import Grid, Volume, affine

TABLE = (Label(1, "a", "a", "L", "#ff0000"), Label(2, "b", "b", "L", "#00ff00"), Label(3, "a", "c", "R", "#0000ff"))
GRID = Grid((52, 52, 52), affine(np.eye(3) * 0.35, -8.87))
POINTS = GRID.points()


def measured(white_mm, pial_mm, areas):
    """The first two are signed distances, positive outside that boundary. Voxels hold partial volumes."""
    white, within = (np.clip(0.5 - distance / 0.35, 0, 1).astype(np.float32) for distance in (white_mm, pial_mm))
    labels = Volume((areas * (within - white > 0.5)).astype(np.uint8), GRID)
    ribbon = build_ribbon(labels, TABLE, Volume(within - white, GRID), Volume(white, GRID), 0.25)
    potential = solve(ribbon)
    return ribbon, potential, labels, trace(ribbon, potential, labels.filled_points(), labels, 6.0)


@pytest.mark.parametrize("thickness_mm", [1.0, 1.6, 2.5])
def test_a_shell_has_its_own_thickness_depth_and_area(thickness_mm):
    radius = np.linalg.norm(POINTS, axis=0)
    ribbon, potential, labels, lines = measured(radius - 5, radius - 5 - thickness_mm, 1)
    assert np.isfinite(lines.thickness_mm).mean() > 0.99
    assert np.nanmean(np.abs(lines.thickness_mm - thickness_mm)) < 0.1
    assert np.nanmean(np.abs(lines.depth - (1 - (radius[labels.array > 0] - 5) / thickness_mm))) < 0.05
    surfaces = hemisphere_surfaces(ribbon, potential, labels, 1, 6.0)
    assert surfaces.vertex_mm2().sum() == pytest.approx(4 * np.pi * (5 + thickness_mm / 2) ** 2, rel=0.03)
    assert np.abs(np.linalg.norm(surfaces.points["pial"], axis=0) - 5 - thickness_mm).mean() < 0.06
    assert np.linalg.det(surfaces.points["white"].T[surfaces.triangles]).sum() > 0


@pytest.mark.parametrize("other", [2, 3], ids=["a sulcus", "the midline"])
def test_banks_that_touch_are_kept_apart(other):
    outside = np.abs(POINTS).max(0) - 7.5
    *_, labels, lines = measured(
        np.maximum(1.5 - np.abs(POINTS[0]), outside), outside, np.where(POINTS[0] > 0, 1, other)
    )
    middle = np.abs(labels.filled_points()[1:]).max(0) < 4
    assert np.abs(lines.thickness_mm[middle] - 1.5).mean() < 0.15


def test_columns_turn_a_slanted_border_upright():
    radius = np.linalg.norm(POINTS, axis=0)
    *_, labels, lines = measured(radius - 5, radius - 7, np.where(POINTS[2] > radius - 6, 1, 2))
    upright = np.where(labels.filled_points()[2] > 0, 1, 2)
    assert np.mean(lines.label != upright) < 0.4 * np.mean(labels.array[labels.array > 0] != upright)
    assert 0.5 <= lines.confidence.min() < lines.confidence.max() == 1
