"""Areas' targets in two scans of one head."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from impec_brainseg.api.plans import planner_of
from impec_brainseg.numerics.grid import affine, move
from support.phantoms import subject_of


def rescanned(head, seed):
    """A real head in another pose on the same grid, with shading and noise; and the matrix from there back."""
    rng, grid = np.random.default_rng(seed), head.grid
    turn = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix()
    back = affine(turn, grid.centre - turn @ grid.centre + rng.normal(0, 1, 3))
    values = ndimage.affine_transform(head.array.astype(np.float32), grid.inverse @ back @ grid.matrix, order=3)
    values *= np.exp((grid.points().T - grid.centre) @ rng.normal(0, 0.012, 3)).T
    return head.with_array(np.abs(values + rng.normal(0, 0.04 * np.percentile(values, 90), grid.shape))), back


def area_targets(result, side=""):
    """(3, N) in the scan."""
    areas = [one for one in subject_of(result).files.table("areas") if side in ("", one.hemisphere)]
    return np.array([result._locator.targets.of("areas", one).point for one in areas]).T


def depths_from_above_mm(result, targets):
    head = planner_of(result).head
    return head.pia.heights_mm(head.to_frame(targets), np.eye(3)[:, 2:])


def apart_mm(first, second, back):
    return np.linalg.norm(move(back, second) - first, axis=0)
