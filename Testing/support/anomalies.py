"""Atlases changed in ways that no smooth warp can follow, to simulate scans from."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from impec_brainseg.core.atlas.model import Layer
from impec_brainseg.features.atlas_making.standard import CSF, GM, WM
from support.phantoms import ball

PATCH_CENTRE, PATCH_RADIUS_MM, THINNING_MM = np.array([5.0, -9.0, 16.5]), 3.5, 0.6


def _turned_into(atlas, where, tissue, model, factors=None):
    """The voxels become a tissue, as bright as the `model` voxels are, times a factor for each contrast."""
    box, tissues = atlas.mask.box_in(atlas.grid), atlas.layers["tissues"]
    templates = {contrast: one.with_array(one.array.copy()) for contrast, one in atlas.templates.items()}
    for contrast, template in templates.items():
        template.array[box][where] = np.median(template.array[box][model]) * (factors or {}).get(contrast, 1)
    layers = {
        name: Layer(one.labels.with_array(one.labels.array * ~where), one.table) for name, one in atlas.layers.items()
    }
    layers["tissues"] = Layer(
        tissues.labels.with_array(np.where(where, tissue, tissues.labels.array).astype(np.uint8)), tissues.table
    )
    return replace(atlas, templates=templates, layers=layers)


def deep(atlas):
    """Where all fluid is in the ventricles and the cisterns beside them."""
    return atlas.mask.with_array(
        ndimage.distance_transform_edt(atlas.mask.array, atlas.mask.grid.spacing_mm) > 0.15 * atlas.size_mm
    )


def wide_ventricles(atlas):
    """Twice as wide: the deep fluid grows by 0.4 mm on every side, but not into the cortex."""
    inner, spacing_mm = deep(atlas).array, atlas.mask.grid.spacing_mm
    fluid = (atlas.layers["tissues"].labels.array == CSF) & inner
    grown = (
        (ndimage.distance_transform_edt(~fluid, spacing_mm) < 0.41) & inner & (atlas.layers["areas"].labels.array == 0)
    )
    return _turned_into(atlas, grown, CSF, atlas.layers["areas"].labels.array > 0, {"T1w": 0.4, "T2w": 1.8})


def opened_ventricles(atlas, width_mm):
    """The lateral ventricles wider by so much on every side, but not into the cortex; and their mask."""
    structures, cortex = atlas.layers["structures"], atlas.layers["areas"].labels.array > 0
    own = np.isin(structures.labels.array, [one.index for one in structures.table if one.stem == "lateral_ventricle"])
    grown = (ndimage.distance_transform_edt(~own, atlas.mask.grid.spacing_mm) <= width_mm) & ~cortex & atlas.mask.array
    return _turned_into(atlas, grown, CSF, cortex, {"T1w": 0.35, "T2w": 2.0}), atlas.mask.with_array(grown)


def thin_cortex(atlas):
    """In a patch, the deepest part of the cortex is white matter."""
    tissues, grid = atlas.layers["tissues"].labels.array, atlas.mask.grid
    patch, near = (
        ball(grid, PATCH_CENTRE, PATCH_RADIUS_MM),
        ndimage.distance_transform_edt(tissues != WM, grid.spacing_mm),
    )
    return _turned_into(atlas, patch & (tissues == GM) & (near < THINNING_MM + 0.01), WM, patch & (tissues == WM))
