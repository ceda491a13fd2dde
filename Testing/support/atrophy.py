"""Cortex made thinner or thicker at either boundary, in two ways that share nothing.

Pushing moves the boundary and all that lies near it. Painting moves nothing: it turns a part of the cortex's last
voxels into white matter or fluid.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from impec_brainseg.features.atlas_making.standard import CSF, WM
from impec_brainseg.labels import find_labels
from support.revisits import Revisit
from support.simulation import Simulation

PUSH_REACH_MM = 0.7
FLUID = {"T1w": 0.4, "T2w": 1.8}  # against the cortex


@dataclass(frozen=True)
class Atrophy:
    """`boundary` is "white" or "pial". A negative `mm` pushes it thicker. Without a `region`, all cortex changes."""

    boundary: str
    mm: float
    painted: bool = False
    region: str = ""

    def __str__(self):
        way = "painted" if self.painted else "pushed"
        return f"{self.region or 'all'}, {self.boundary}, {-self.mm:+.2f} mm, {way}"


def chosen_labels(atlas, region):
    """The layer and the indices of a region, or of the whole cortex."""
    if not region:
        return "regions", [label.index for label in atlas.layers["regions"].table]
    layer, found = find_labels({name: one.table for name, one in atlas.layers.items()}, region)
    return layer, [label.index for label in found]


def chosen_mask(atlas, region):
    layer, indices = chosen_labels(atlas, region)
    return atlas.mask.with_array(np.isin(atlas.layers[layer].labels.array, indices))


def measured_mm3(rows, atlas, region, column="subvoxel_volume_mm3"):
    layer, indices = chosen_labels(atlas, region)
    return sum(row[column] for row in rows if row["layer"] == layer and row["index"] in indices)


def changed(atlas, atrophy):
    """The atlas to simulate from, the push, and each voxel's share of the region's cortex."""
    own, tissues = chosen_mask(atlas, atrophy.region), atlas.layers["tissues"].labels.array
    beyond = tissues == WM if atrophy.boundary == "white" else np.isin(tissues, (0, CSF))
    if not atrophy.painted:
        return atlas, _push(own, beyond, atrophy.mm), own
    assert atrophy.mm > 0
    layer = own.array & ndimage.binary_dilation(beyond)
    # Face neighbours make a layer that is five sixths of a voxel thick, over all directions.
    share = layer * np.float32(atrophy.mm / (5 / 6 * own.grid.spacing_mm[0]))
    templates, box = {}, atlas.mask.box_in(atlas.grid)
    for contrast, template in atlas.templates.items():
        image = template.array.astype(np.float32)
        cortex = _level(image[box], own.array)
        other = _level(image[box], beyond) if atrophy.boundary == "white" else FLUID[contrast] * cortex
        image[box] = np.maximum(image[box] + share * (other - cortex), 0)
        templates[contrast] = template.with_array(image)
    return replace(atlas, templates=templates), None, own.with_array(own.array - share)


def _level(image, mask):
    """The brightness of a tissue nearby, away from its edge."""
    pure = ndimage.binary_erosion(mask).astype(np.float32)
    return ndimage.gaussian_filter(image * pure, 4) / (ndimage.gaussian_filter(pure, 4) + 1e-12)


def _push(own, beyond, mm):
    spacing_mm = own.grid.spacing_mm
    margins = np.full(3, 10)
    grid = own.grid.with_spacing(spacing_mm, margins * spacing_mm)
    inside, beyond = np.pad(own.array, 10), np.pad(beyond, 10, mode="edge")
    height = ndimage.distance_transform_edt(~beyond, spacing_mm) - ndimage.distance_transform_edt(beyond, spacing_mm)
    height = ndimage.gaussian_filter(height, 1.5)
    normal = np.tensordot(grid.inverse[:3, :3].T, np.array(np.gradient(height)), 1)
    normal /= np.maximum(np.linalg.norm(normal, axis=0), 0.7)
    near = np.minimum(3 * ndimage.gaussian_filter(inside.astype(float), 0.5 / spacing_mm), 1)
    return replace(own, array=(-mm * normal * near * np.exp(-0.5 * (height / PUSH_REACH_MM) ** 2)), grid=grid)


def atrophied(atlas, recipe, atrophy):
    """The simulation, and the true volume of the region's cortex in it."""
    source, push, shares = changed(atlas, atrophy)
    one = Simulation(source, recipe, push=push)
    return one, one.true_mm3(shares)


def revisited(first, seed, atrophy):
    """A later scan of the same animal, and the true share of the region's cortex that it has lost."""
    source, push, shares = changed(first.atlas, atrophy)
    later = Revisit(first, seed, source=source, push=push)
    return later, 1 - later.true_mm3(shares) / first.true_mm3(chosen_mask(first.atlas, atrophy.region))
