"""What an atlas's content must satisfy, whichever way it was made."""

import numpy as np

from ...errors import InputError
from ...numerics.grid import move
from .model import AREAS, Atlas, Layer

LARGEST_INDEX = 65535  # Slicer's colour tables hold a row for every index up to the largest.


def check_atlas(atlas: Atlas, place: str) -> None:
    for contrast, template in atlas.templates.items():
        brain = template.array[atlas.mask.box_in(atlas.grid)][atlas.mask.array]
        if (template.array.dtype.kind == "f" and not np.isfinite(template.array).all()) or brain.min() == brain.max():
            raise InputError(f"{place}: the {contrast} template is constant in the brain, or holds NaN. Replace it.")
    if atlas.other_areas and AREAS not in atlas.layers:
        raise InputError(f"{place} has other_areas, but no layer called {AREAS} to compare them with. Remove them.")
    for name, layer in {**atlas.layers, **atlas.other_areas}.items():
        _check_layer(layer, f"{place}, layer {name}")
    for landmark in atlas.landmarks:
        if not atlas.grid.contains(landmark.position):
            raise InputError(f"{place}: {landmark.title} lies outside the template. Give it in RAS millimetres.")


def _check_layer(layer: Layer, place: str) -> None:
    listed = [label.index for label in layer.table]
    if max(*listed, layer.labels.array.max()) > LARGEST_INDEX:
        raise InputError(f"{place} has an index above {LARGEST_INDEX}. Renumber its labels.")
    present = np.flatnonzero(np.bincount(layer.labels.array.reshape(-1))[1:]) + 1
    if layer.population:
        present = np.setdiff1d(np.union1d(present, layer.population.labels), [0])
    if not present.size:
        raise InputError(f"{place}: the label map is empty. Replace it, or remove the layer.")
    if unlisted := np.setdiff1d(present, listed).tolist():
        shown = ", ".join(map(str, unlisted[:10]))
        raise InputError(f"{place}: the label map has values that its table lacks ({shown}). Add them to the table.")
    sparse = Layer(layer.labels.with_array(layer.labels.array[::2, ::2, ::2]), layer.table)
    sides = sparse.lookup({label.index: " LR".index(label.hemisphere or " ") for label in layer.table})
    if (sides == 1).any() and (sides == 2).any():
        left, right = (move(layer.labels.grid.matrix, 2 * np.mean(np.nonzero(sides == side), 1)) for side in (1, 2))
        towards_left = (left - right) / (np.linalg.norm(left - right) or 1)
        if towards_left[0] < -0.7:
            raise InputError(f"{place}: the left labels lie on the right. Correct the table's sides or the header.")


def check_same_labels(first: Atlas, other: Atlas) -> None:
    """Atlases can vote together only if each index means the same in both."""
    for name, layer in first.layers.items():
        own = {label.index: label.abbreviation for label in layer.table}
        if name not in other.layers or any(own.get(one.index) != one.abbreviation for one in other.layers[name].table):
            raise InputError(
                f"{other.title} cannot be fused with {first.title}: its {name} are missing, or are other labels. "
                "Give atlases with the same layers and tables, and the one with most labels first."
            )
