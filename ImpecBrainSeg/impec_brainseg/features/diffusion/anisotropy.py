"""A diffusion scan's FA as a second channel of the registration."""

from dataclasses import replace

import numpy as np

from ...core.atlas.model import FA, Atlas
from ...core.registration.contrast_synthesis import with_synthetic_template
from ...core.registration.deformable import GREEDY_LEVELS, fit_field
from ...core.registration.fit import Prepared
from ...core.registration.linear import fit_affine
from ...core.registration.pair import Pair
from ...core.registration.start import Start
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import resample, sample

FAINT = 0.3  # Of the brain's median b0. Below it FA is mostly noise, and is faded out.


def with_anisotropy(prepared: Prepared, start: Start, anisotropy: Volume) -> Prepared:
    """`anisotropy` lies in the header's frame."""
    first, mask, pose = prepared.pair, prepared.templates.mask, start.pose.atlas_to_scan
    level = np.median(sample(first.scan, move(pose, mask.filled_points(every=29))))
    weight = np.clip(first.scan.array / np.float32(FAINT * level or 1), 0, 1)
    scan = first.scan.with_array(resample(anisotropy.moved(start.header_to_true), first.scan.grid).array * weight)
    pair = replace(first, scan=scan, signed=True)
    image = _template(prepared.templates.atlas, first, pair, pose)
    # Nothing predicts the FA of the tissues round the brain.
    template = replace(first.template, image=mask.with_array(image * mask.array), compared=mask)
    return replace(prepared, others=(*prepared.others, replace(pair, template=template, has_bright_rim=False)))


def own_anisotropy(atlas: Atlas) -> Volume | None:
    return atlas.channels.get(FA) or atlas.templates.get(FA)


def _template(atlas: Atlas, first: Pair, pair: Pair, pose: Array) -> Array:
    if own := own_anisotropy(atlas):
        return own.array[atlas.mask.box_in(atlas.grid)].astype(np.float32)
    rough = fit_field(first, fit_affine(first, pose), levels=GREEDY_LEVELS[:2])
    return with_synthetic_template(pair, atlas, rough).template.image.array
