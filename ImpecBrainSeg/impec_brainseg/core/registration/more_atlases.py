"""Fitting further atlases to a scan that one has been fitted to."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...progress import Advance
from ..preparation.inputs import Inputs
from .backends import register
from .fit import Fit, prepare
from .poses import FAIR_MATCH, PoseFinder
from .start import Start
from .templates import Templates


def fit_further(inputs: Inputs, first: Fit, advance: Advance) -> list[Fit]:
    """Each finds its own pose, on the scan with the first fit's bias correction."""
    fits = []
    for atlas in inputs.more_atlases:
        templates, scan = Templates(atlas, first.start.pose.variant), first.prepared.pair.scan
        pose = PoseFinder(scan, first.prepared.pair.excluded, templates, list(atlas.templates)).best(
            [first.in_true.atlas_to_scan]
        )
        if not pose or pose.match < FAIR_MATCH:
            raise InputError(
                f"{inputs.scan.file_name} does not match the brain of {atlas.title}. Leave that atlas out."
            )
        start = Start(pose, np.eye(4), medium=first.start.medium)
        prepared = prepare(scan, start, templates, lesion=first.prepared.pair.excluded, bias_correction=False)
        fit = register(prepared, start, atlas)
        fits.append(replace(fit, start=replace(start, header_to_true=first.start.header_to_true)))
        advance(len(fits) / len(inputs.more_atlases))
    return fits
