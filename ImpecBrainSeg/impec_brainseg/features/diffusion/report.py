"""The diffusion maps' section of the report."""

from collections.abc import Sequence

import numpy as np
from PIL import Image

from ...core.drawing import pictures
from ...core.drawing.markup import Html, bullets, picture, tag
from ...core.result.subject import Subject
from ...numerics.grid import Array, Volume, move
from ...numerics.sampling import nearest
from .maps import COLOURS

WHITE_FA = 0.8
_CAPTION = (
    "Above, FA. Below, the fibres' direction in the animal: red is left to right, green back to front, and blue "
    "bottom to top. The corpus callosum should be red at the midline. Tensors were fitted by weighted least squares, "
    "with no correction of motion or distortion. The scan was registered by {}."
)


def diffusion_section(subject: Subject, registered_by: str, warnings: Sequence[str]) -> Html:
    return tag(
        "section",
        tag("h2", "Diffusion"),
        *([tag("div", bullets(warnings), class_="warn")] if warnings else []),
        picture(_picture(subject), "FA and direction colours"),
        tag("p", _CAPTION.format(registered_by), class_="small"),
    )


def _picture(subject: Subject) -> Image.Image:
    stored = Volume(np.stack(list(subject.files.open(COLOURS).frames())), subject.files.grid)
    pose = subject.files.mapping.atlas_to_scan

    def colours(points: Array) -> Array:
        return np.moveaxis(nearest(stored, move(pose, points)), 0, -1) / WHITE_FA

    def coloured(points: Array) -> Array:
        return np.asarray(255 * np.minimum(colours(points), 1), np.uint8)

    def gray(points: Array) -> Array:
        lengths = np.linalg.norm(colours(points), axis=-1, keepdims=True)
        return np.asarray(255 * np.minimum(lengths, 1).repeat(3, -1), np.uint8)

    planes = [
        pictures.planes_across(subject.atlas_mask.grid, normal, (share,), 260)[0]
        for normal, share in ((pictures.SAGITTAL, 0.48), (pictures.CORONAL, 0.55), (pictures.AXIAL, 0.62))
    ]
    return pictures.stacked([pictures.drawn(planes, draw) for draw in (gray, coloured)])
