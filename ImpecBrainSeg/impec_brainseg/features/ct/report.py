"""The picture by which a CT's alignment is checked, and its section of the report."""

import numpy as np
from PIL import Image

from ...core.drawing import pictures
from ...core.drawing.markup import Html, bullets, picture, tag
from ...core.result.subject import Subject
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import sample
from ...numerics.separable import coarsen
from .files import CT_PICTURE, CtEntry
from .fit import FINEST, CtFit

_VERDICTS = {
    "pass": "PASS: the CT fits the scan. Look over the outlines before you rely on it.",
    "warn": "WARN: look before you use this CT.",
    "fail": "FAIL: the CT could not be aligned, and no skull was stored.",
}
_CAPTION = (
    "Above, the CT's bone on the scan: it should follow the dark line round the brain. Below, the brain's outline on "
    "the CT. A head is nearly symmetric, so no check can tell if the CT's header swaps left and right."
)


def ct_picture(subject: Subject, head: Volume, fit: CtFit) -> Image.Image:
    files = subject.files
    pose, white = files.mapping.atlas_to_scan, pictures.white_level(files.corrected, files.brain.filled_points(17))
    density = fit.levels.density(coarsen(head, FINEST * fit.brain.size_mm / subject.true_scale))
    shown = density.with_array(density.array + 0.5)

    def bone_on_scan(points: Array) -> Array:
        at = move(pose, points)
        bone = (sample(density, at) > fit.bone) & density.grid.contains(at)
        return pictures.outlined(pictures.gray(files.corrected, at, white), 1 * bone, np.array([[0] * 3, pictures.INK]))

    def brain_on_ct(points: Array) -> Array:
        at = move(pose, points)
        brain = sample(fit.brain.distance, move(files.header_to_true, at)) < 0
        return pictures.outlined(
            pictures.gray(shown, at, 0.5 + 3 * fit.bone), 1 * brain, np.array([[0] * 3, [255, 70, 70]])
        )

    planes = [
        pictures.planes_across(subject.atlas_mask.grid, normal, (share,), 260)[0]
        for normal, share in ((pictures.SAGITTAL, 0.42), (pictures.CORONAL, 0.52), (pictures.AXIAL, 0.55))
    ]
    return pictures.stacked([pictures.drawn(planes, draw) for draw in (bone_on_scan, brain_on_ct)])


def ct_section(subject: Subject, entry: CtEntry) -> Html:
    png, remarks = subject.files.files.get(CT_PICTURE), bullets([*entry.reasons, *entry.warnings])
    return tag(
        "section",
        tag("h2", f"CT: {entry.file}"),
        tag("div", tag("strong", _VERDICTS[entry.verdict]), remarks, class_=entry.verdict),
        *([picture(pictures.decoded(png), "the CT on the scan"), tag("p", _CAPTION, class_="small")] if png else []),
    )
