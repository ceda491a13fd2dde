"""A second weighting of the same head, as a further channel of the fit."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...numerics.grid import bounding_box
from ...numerics.sampling import nearest
from ..preparation.scans import Scan
from .fit import Prepared, prepare
from .pair import Pair
from .poses import FAIR_MATCH, PoseFinder
from .rigid import rigid_onto
from .start import Start


def second_pair(second: Scan, first: Prepared, start: Start, *, bias_correction: bool) -> Pair:
    """Its header is read as the first's is, and it is then aligned rigidly, since the animal may have moved."""
    templates, pose, near = first.templates, start.pose.atlas_to_scan, first.pair.scan
    brain = near.with_array(nearest(templates.mask, near.grid.moved(np.linalg.inv(pose)).points()))
    volume = second.volume.moved(start.header_to_true)
    if (matrix := rigid_onto(near, brain.crop(bounding_box(brain.array)), volume)) is None:
        raise InputError(
            f"{second.file_name} could not be aligned to the scan. Check that it shows the same animal, with the same "
            "voxel units. If it is turned by more than about 30 degrees, align it roughly first."
        )
    volume, contrasts = volume.moved(matrix), list(templates.brain)
    found = PoseFinder(volume, None, templates, contrasts).refined(pose)
    if not found or found.match < FAIR_MATCH:
        raise InputError(
            f"{second.file_name} matches none of the atlas's templates ({', '.join(contrasts)}). Leave it out."
        )
    own = replace(start, pose=replace(start.pose, contrast=found.contrast, signed=True), header_to_true=np.eye(4))
    pair = prepare(volume, own, templates, lesion=first.pair.excluded, bias_correction=bias_correction).pair
    return replace(pair, has_moved=True)
